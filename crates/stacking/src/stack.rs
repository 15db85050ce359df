//! The stages from a grid to a finished stack.

use align::SkyGrid;
use coadd::Product;
use notices::Notice;
use pixels::Size;

use crate::gridded::GriddedFrame;
use crate::placement::reference_index;
use crate::stages::psf::{self, PsfStamps};
use crate::stages::shared_noise::SharedNoise;
use crate::stages::{combine, review, sky};
use crate::{
    Clip, Context, Error, Exposure, FrameSet, Levels, Notices, Options, Psf, Snr, Span, Warp,
    Weighting,
};

/// All that is decided before a pixel is combined.
pub struct Stack {
    grid: SkyGrid,
    warps: Vec<Warp>,
    weighting: Weighting,
    clip: Clip,
    shared_noise: SharedNoise,
}

/// What is known only once the pixels are combined.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    /// The stack's PSF.
    pub psf: Psf,
    /// The S/N of the star that the weights suit.
    pub snr: Snr,
    /// For each warp, the samples left out as outliers.
    pub rejected: Vec<u64>,
}

impl Stack {
    /// Measures and registers `exposures`, and warps them on to the default grid.
    pub fn of(
        exposures: Vec<Exposure>,
        options: &Options,
        context: &Context<'_>,
        notices: &mut Notices,
    ) -> Result<Self, Error> {
        let ids = Vec::from_iter(exposures.iter().map(|exposure| exposure.id.clone()));
        let outcomes = crate::measure(exposures, Ok::<_, Error>, context)?;
        let mut frames = Vec::new();
        for (id, outcome) in ids.into_iter().zip(outcomes) {
            match outcome {
                Ok(frame) => frames.push(frame),
                Err(reason) => notices.refuse(id, reason.into()),
            }
        }
        let frames = FrameSet::register(frames, options, context, notices)?;
        let grid = frames.grid(options.footprint)?;
        Self::new(frames, grid, options, context, notices)
    }

    /// Warps `frames` on to `grid`: finds their weights and backgrounds, and chooses the clipping.
    ///
    /// The grid must be one that [`FrameSet::grid`] or [`FrameSet::grid_at`] gives.
    pub fn new(
        frames: FrameSet,
        grid: SkyGrid,
        options: &Options,
        context: &Context<'_>,
        notices: &mut Notices,
    ) -> Result<Self, Error> {
        options.check()?;
        frames.check_grid(&grid)?;
        let FrameSet { frames, scaled_by } = frames;
        let on_grid = |frame| GriddedFrame::new(frame, &grid, options.kernel);
        let frames_on_grid = Vec::from_iter(frames.into_iter().map(on_grid));
        let weighting = Weighting::optimal(&frames_on_grid, scaled_by, options)?;
        let weights = &weighting.solution.weights;
        let backgrounds = sky::backgrounds(&frames_on_grid, weights, options.sky, context)?;
        let warp = |((gridded, background), &weight)| Warp { gridded, background, weight };
        let warps =
            Vec::from_iter(frames_on_grid.into_iter().zip(backgrounds).zip(weights).map(warp));
        let (clip, shared_noise) =
            (Clip::choose(&warps, options, notices), SharedNoise::of(&warps));
        Ok(Self { grid, warps, weighting, clip, shared_noise })
    }

    /// Combines the warps, and hands each tile of the stack to all of `products`.
    pub fn run(
        &self,
        products: &[&dyn Product],
        context: &Context<'_>,
        notices: &mut Notices,
    ) -> Result<Results, Error> {
        let Self { grid, warps, weighting, clip, shared_noise } = self;
        let reference = self.reference().frame();
        let stacker = clip.stacker(warps).with_shared_noise(shared_noise.pixel);
        let (response, excess_noise) = (stacker.response().0.to_vec(), stacker.response().1);
        let stamps = PsfStamps::new(warps, reference, grid);
        let products = [products, &[&stamps]].concat();
        let model_stars = combine::model_stars(reference, grid);
        let totals = context.combine("stacking", stacker, &model_stars, &products)?;
        if totals.covered == 0 {
            return Err(Notice::EmptyStack.into());
        }

        let psf = stamps.into_psf(warps, &response);
        let share = |&count: &u64| count as f64 / totals.covered as f64;
        let rejected_shares = Vec::from_iter(totals.rejected.iter().map(share));
        let snr =
            weighting.snr(&response, excess_noise, &rejected_shares, shared_noise.snr_left())?;
        review::filters(warps, notices);
        review::rejections(warps, &rejected_shares, notices);
        review::lost_snr(clip, *shared_noise, snr, notices);
        review::variance_range(warps, notices);
        Ok(Results { psf, snr, rejected: totals.rejected })
    }

    /// The grid of the stack.
    pub fn grid(&self) -> &SkyGrid {
        &self.grid
    }

    /// The frames that go in, in order of time. [`coadd::Tile::rejected`] and
    /// [`Results::rejected`] take the same indices.
    pub fn warps(&self) -> &[Warp] {
        &self.warps
    }

    /// The frame that sets the flux scale.
    pub fn reference(&self) -> &Warp {
        &self.warps[reference_index(self.warps.iter().map(Warp::placement))]
    }

    /// What the weights were chosen for.
    pub fn weighting(&self) -> &Weighting {
        &self.weighting
    }

    /// How the samples are clipped.
    pub fn clip(&self) -> &Clip {
        &self.clip
    }

    /// The sky, saturation, gain and noise of the stack.
    pub fn levels(&self) -> Levels {
        Levels::of(&self.warps, self.shared_noise)
    }

    /// The size that [`Results::psf`] will have.
    pub fn psf_size(&self) -> Size {
        psf::size(&self.warps)
    }

    /// The summed exposure in seconds, if every frame states one.
    pub fn total_exposure(&self) -> Option<f64> {
        self.warps.iter().map(|warp| warp.frame().exposure.time.total_seconds()).sum()
    }

    /// The time that the dated frames span.
    pub fn span(&self) -> Option<Span> {
        let weighted = |warp: &Warp| Some((warp.frame().exposure.time.span()?, warp.weight));
        Span::of_weighted(&Vec::from_iter(self.warps.iter().filter_map(weighted)))
    }
}
