//! A trial stack, which tells where each frame lies and where its sources are.

use std::sync::Arc;

use align::{Kernel, Transform};
use notices::Notice;
use pixels::{FWHM_PER_SIGMA, Rect, Size, SourceError, TileSource, stats};

use super::request::SkyPattern;
use super::source_mask::{Detections, SourceMask};
use crate::pattern::Pattern;
use crate::warp::mean_sigma;
use crate::{
    AlignMethod, Context, Error, Exposure, Footprint, Frame, Notices, Options, Stack, Warp, outline,
};

/// Two frames are at different positions if the stars move by this many FWHM between them.
const MIN_DITHER_FWHM: f64 = 2.0;
/// A helper's fringes count as no more than this factor from the median's, since a fit to faint
/// ones is mostly noise.
const MAX_AMPLITUDE_FACTOR: f64 = 4.0;

/// The filter for wide sources is no wider than this many stars, which bounds its cost.
const MAX_WIDE_FILTER_FACTOR: f64 = 30.0;

pub(super) struct Survey {
    /// For each frame; None for one that the trial set aside.
    places: Vec<Option<Place>>,
    /// The least motion between two positions, in pixels.
    min_dither: f64,
    usual_scale: f64,
    /// Whether a source is about as wide as the dither, and too faint for its mask to hold it.
    pub has_wide_source: bool,
}

struct Place {
    /// Where the middle of the trial's grid lies on the frame.
    middle: [f64; 2],
    sources: SourceMask,
    /// Of its rough pattern.
    scale: f64,
}

impl Survey {
    /// Stacks `frames` less their `rough` patterns. None if that leaves no stars that move.
    pub fn take(
        frames: &[Arc<Frame>],
        rough: Vec<Option<Pattern>>,
        options: &Options,
        context: &Context<'_>,
    ) -> Result<Option<Self>, Error> {
        let scales =
            Vec::from_iter(rough.iter().map(|own| own.as_ref().map_or(0.0, |own| own.scale)));
        let trial = |(index, pattern): (usize, Option<Pattern>)| {
            Some(trial(index, &frames[index], pattern?))
        };
        let exposures = rough.into_iter().enumerate().filter_map(trial).collect();
        let align =
            if options.align == AlignMethod::Wcs { options.align } else { AlignMethod::Auto };
        let options = Options { align, kernel: Kernel::Bilinear, ..Options::default() };
        let notices = &mut Notices::default();
        let stack = match of_one_pointing(exposures, &options, context, notices) {
            Err(Error::Notice(_)) if notices.frames_set_aside().len() == frames.len() => {
                return Ok(None);
            }
            Err(Error::Notice(Notice::NoUsableFrames)) => return Ok(None),
            stack => stack?,
        };
        let (size, sigma) = (stack.grid().size(), mean_sigma(stack.warps()));
        let detections = Detections::new(size);
        stack.combine_only("finding sources", &detections, context)?;
        let wide = (typical_dither(stack.warps()) / 3.0)
            .clamp(3.0 * sigma, MAX_WIDE_FILTER_FACTOR * sigma);
        let has_wide_source = detections.show_wide_source(sigma, wide);
        let on_sky = detections.into_mask(sigma);

        let mut places = Vec::from_iter(frames.iter().map(|_| None));
        for warp in stack.warps() {
            let (index, transform): (_, &Transform) =
                (warp.frame().id().index(), &warp.gridded.transform);
            let sources = on_sky.seen_through(transform, warp.frame().size());
            let middle = transform.apply(size.rect().centre());
            places[index] = Some(Place { middle, sources, scale: scales[index] });
        }
        let usual_scale = stats::median(&mut scales.clone()).unwrap_or(0.0);
        Ok(Some(Self {
            places,
            min_dither: MIN_DITHER_FWHM * FWHM_PER_SIGMA * sigma,
            usual_scale,
            has_wide_source,
        }))
    }

    /// Whether the sources of the frame at `index` are known.
    pub fn covers(&self, index: usize) -> bool {
        self.places[index].is_some()
    }

    /// True too if that is not known.
    pub fn are_apart(&self, a: usize, b: usize) -> bool {
        self.places[a]
            .as_ref()
            .zip(self.places[b].as_ref())
            .is_none_or(|(a, b)| outline::distance(a.middle, b.middle) >= self.min_dither)
    }

    /// The strength of the fringes in the frame at `index`, over that in the median frame.
    pub fn amplitude(&self, index: usize) -> f64 {
        let own = self.places[index].as_ref().filter(|_| self.usual_scale > 0.0);
        let ratio = own.map_or(1.0, |own| own.scale / self.usual_scale);
        ratio.clamp(MAX_AMPLITUDE_FACTOR.recip(), MAX_AMPLITUDE_FACTOR)
    }

    /// The `frame` at `index`, with NaN on its sources.
    pub fn without_sources<'a>(&'a self, index: usize, frame: &'a Frame) -> impl TileSource + 'a {
        WithoutSources { frame, sources: self.places[index].as_ref().map(|own| &own.sources) }
    }
}

pub(super) fn too_little_dither(kind: SkyPattern) -> Notice {
    let setting = if kind == SkyPattern::Fringe { "fringe" } else { "running_sky" };
    Notice::TooLittleDither { setting, fwhm: MIN_DITHER_FWHM }
}

/// The rms distance between two frames, in pixels.
fn typical_dither(warps: &[Warp]) -> f64 {
    let centre = warps[0].gridded.grid_size().rect().centre();
    let places = Vec::from_iter(warps.iter().map(|warp| warp.gridded.transform.apply(centre)));
    let square = |a: &[f64; 2], b: &[f64; 2]| (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2);
    let sum: f64 = places.iter().flat_map(|a| places.iter().map(move |b| square(a, b))).sum();
    sum.sqrt() / places.len() as f64
}

/// The calibrated `frame` as an exposure of its own, less a `pattern`.
fn trial(index: usize, frame: &Arc<Frame>, pattern: Pattern) -> Exposure {
    let own = &frame.exposure;
    let mut exposure = Exposure::new(crate::ExposureId::new(index, own.id.name()), frame.clone());
    (exposure.wcs, exposure.time) = (own.wcs.clone(), own.time.clone());
    (exposure.is_rate, exposure.may_be_infinite) = (own.is_rate, false);
    exposure.pattern = Some(pattern);
    exposure
}

struct WithoutSources<'a> {
    frame: &'a Frame,
    sources: Option<&'a SourceMask>,
}

impl TileSource for WithoutSources<'_> {
    fn size(&self) -> Size {
        self.frame.size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], flags: &mut Vec<u32>) -> Result<(), SourceError> {
        self.frame.fill(rect, tile, flags)?;
        self.sources.inspect(|sources| sources.blank(rect, tile));
        Ok(())
    }
}

/// The stack over all that the `exposures` of the reference's pointing cover.
fn of_one_pointing(
    exposures: Vec<Exposure>,
    options: &Options,
    context: &Context<'_>,
    notices: &mut Notices,
) -> Result<Stack, Error> {
    let frames = crate::stages::measure::all(exposures, context, notices)?;
    let frames = crate::FrameSet::register(frames, options, context, notices)?;
    let grid = frames.grid(Footprint::Union)?;
    Stack::new(frames, grid, options, context, notices)
}
