//! Chooses how the samples of a pixel are clipped, and sets up the stacker.

use coadd::{Clipping, Method, Stacker};
use measure::Star;
use notices::Notice;
use pixels::TileSource;

use crate::coverage::{self, Coverage};
use crate::star_list::StarList;
use crate::{Notices, Options, StackMethod, Warp};

/// Interpolation spreads a struck pixel over this many: the 2×2 around its new place.
const RAY_SPREAD_PIXELS: f64 = 4.0;
/// Stars on which the stacker learns how each frame's PSF departs from its model. It takes their
/// median, so a few may be struck.
const MODEL_STARS: usize = 7;

/// The parameters of Appendix A, as applied.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Clip {
    /// Whether the samples that agree with the clipped stack are given back.
    pub restored: bool,
    /// f, the share of the weight cut from each tail.
    pub fraction: f64,
    /// K, the most rays expected in one pixel. An automatic f removes that many.
    pub k_max: usize,
    /// R, the mean number of struck pixels in a frame.
    pub cosmic_pixels: f64,
    /// The power to which the weights are raised to keep f under one half; 1 if they are not.
    pub weight_exponent: f64,
    method: Method,
    recipe: Recipe,
}

/// What the method for any set of frames follows from.
#[derive(Clone, Copy, Debug)]
struct Recipe {
    method: StackMethod,
    fraction: Option<f64>,
    /// The threshold, if samples are given back.
    restore: Option<f64>,
    /// The threshold, if trimming is made to single samples out.
    single_out: Option<f64>,
    spoilt_pixels: f64,
}

impl Clip {
    /// The clipping at a typical place. Unless the `stars_stay`, they cross each pixel in many frames,
    /// and only the median can judge those.
    pub(crate) fn choose(
        warps: &[Warp],
        coverage: &Coverage,
        stars_stay: bool,
        options: &Options,
        notices: &mut Notices,
    ) -> Self {
        let Options { method, fraction, spoilt_pixels, .. } = *options;
        let restore = options.restore.then_some(options.threshold);
        let fraction = fraction.or((options.restore && !stars_stay).then_some(0.5));
        let recipe = Recipe { method, fraction, restore, single_out: None, spoilt_pixels };
        let members = if coverage.is_patchwork {
            coverage::picked(warps, &coverage.typical)
        } else {
            warps.iter().collect()
        };
        let (clip, notice) = recipe.applied_to(&members);
        notice.into_iter().for_each(|notice| notices.warn(notice));
        clip
    }

    pub(crate) fn stacker<'a>(&self, warps: &'a [Warp], coverage: &Coverage) -> Stacker<'a> {
        let mut frames = Vec::new();
        for members in &coverage.panels {
            // Interpolation makes a ray look like a star, and two frames cannot outvote it.
            let masks_rays = members.len() <= 2 && self.recipe.restores() && warps.len() > 1;
            frames.extend(members.iter().map(|&k| (k, warps[k].for_stacker(masks_rays))));
        }
        frames.sort_by_key(|&(index, _)| index);
        let frames = frames.into_iter().map(|(_, frame)| frame).collect();
        let method =
            |members: &[usize]| self.recipe.applied_to(&coverage::picked(warps, members)).0.method;
        if coverage.is_patchwork {
            Stacker::of_mosaic(frames, method)
        } else {
            Stacker::new(frames, self.method)
        }
    }

    /// Trimming cuts samples without singling out any. This is the same clipping, made to.
    pub(crate) fn singling_out(&self, threshold: f64) -> Option<Self> {
        let Method::Trimmed(clipping) = self.method else { return None };
        let recipe = Recipe { single_out: Some(threshold), ..self.recipe };
        Some(Self {
            method: Method::Restored { clipping, threshold },
            restored: true,
            recipe,
            ..*self
        })
    }
}

impl Recipe {
    fn restores(self) -> bool {
        self.method == StackMethod::Clipped && self.restore.is_some() && self.fraction != Some(0.0)
    }

    /// The clipping of some `warps`, and what it leaves undone.
    fn applied_to(self, warps: &[&Warp]) -> (Clip, Option<Notice>) {
        let total: f64 = warps.iter().map(|warp| warp.weight).sum();
        let share =
            |warp: &&Warp| if total > 0.0 { warp.weight / total } else { 1.0 / warps.len() as f64 };
        let (frames, weights) = (warps.len(), Vec::from_iter(warps.iter().map(share)));
        let (cosmic_pixels, k_max) = cosmic_rays(warps, self.spoilt_pixels);
        let clipping = match (self.method, self.fraction) {
            (StackMethod::Mean, _) => Clipping::fraction(0.0),
            (StackMethod::Median, _) => Clipping::MEDIAN,
            (StackMethod::Clipped, Some(fraction)) => Clipping::fraction(fraction),
            (StackMethod::Clipped, None) => Clipping::against_rays(k_max, &weights),
        };
        let (is_clipped, can_clip) = (self.method == StackMethod::Clipped, frames > 2);
        let threshold =
            self.restore.filter(|_| is_clipped).or(self.single_out.filter(|_| can_clip));
        let method = match (clipping.fraction_for(&weights), threshold) {
            (0.0, _) => Method::Mean,
            (_, Some(threshold)) => Method::Restored { clipping, threshold },
            (_, None) => Method::Trimmed(clipping),
        };
        let restored = matches!(method, Method::Restored { .. });
        // A median that only judges the samples costs nothing. It fails where half are struck, and
        // K rays on one pixel are rare enough already.
        let is_too_few = if restored { 2 * k_max >= frames + 2 } else { 2 * k_max > frames };
        let notice = match frames {
            _ if method == Method::Mean => None,
            2 if restored => Some(Notice::TrailsStay),
            ..=2 => Some(Notice::RaysStay),
            _ => (is_clipped && self.fraction.is_none() && is_too_few)
                .then_some(Notice::ClippedToMedian { frames, struck_pixels: cosmic_pixels.ceil() }),
        };
        let clip = Clip {
            restored,
            fraction: if can_clip { clipping.fraction_for(&weights) } else { 0.0 },
            k_max,
            cosmic_pixels,
            weight_exponent: if can_clip { clipping.exponent() } else { 1.0 },
            method: if can_clip || restored { method } else { Method::Mean },
            recipe: self,
        };
        (clip, notice)
    }
}

/// Appendix A's R, in the frames' own pixels, and its K on the grid.
fn cosmic_rays(warps: &[&Warp], spoilt_pixels: f64) -> (f64, usize) {
    let (frames, pixels) =
        (warps.len(), coverage::area(warps.iter().map(|warp| &warp.gridded)).area());
    let mean_of = |value: &dyn Fn(&Warp) -> f64| {
        warps.iter().copied().map(value).sum::<f64>() / frames as f64
    };
    let struck = |warp: &Warp| warp.frame().measured.cosmic_pixels as f64;
    let struck_share = mean_of(&|warp| {
        let spread = if warp.is_resampled() { RAY_SPREAD_PIXELS } else { 1.0 };
        spread * struck(warp) / warp.frame().size().area() as f64
    });
    let on_grid = struck_share * pixels as f64;
    (mean_of(&struck), coadd::coincident_rays(pixels, frames, on_grid, spoilt_pixels))
}

/// Where a few bright, sound `stars` of each panel lie.
pub(crate) fn model_stars(stars: &StarList, warps: &[Warp], coverage: &Coverage) -> Vec<[f64; 2]> {
    let of_panel = |members: &Vec<usize>| {
        let area = coverage::area(members.iter().map(|&k| &warps[k].gridded));
        // They are spread down the list, so that they show faint stars' needs too.
        let places = Vec::from_iter(stars.best_in(area).map(Star::position).take(4 * MODEL_STARS));
        let step = places.len().div_ceil(MODEL_STARS).max(1);
        places.into_iter().step_by(step)
    };
    coverage.panels.iter().flat_map(of_panel).collect()
}
