//! The stages from a grid to a finished stack.

use align::SkyGrid;
use coadd::{Product, Tile, Totals};
use notices::Notice;
use pixels::{Size, SourceError};

use crate::coverage::Coverage;
use crate::gridded::GriddedFrame;
use crate::holes::Handover;
use crate::placement::{Scaled, reference_index};
use crate::shared_noise::SharedNoise;
use crate::stages::audit::{self, Audit, Patches};
use crate::stages::events::{self, RejectionMap};
use crate::stages::psf::widths::{StarWidths, WidthMap};
use crate::stages::psf::{self, PsfStamps};
use crate::stages::zero_point::{Calibrators, FluxStamps};
use crate::stages::{
    combine, grid, limit, local_weights, measure, review, saturation, sky, trails,
};
use crate::star_list::StarList;
use crate::{
    Astrometry, Clip, Context, Error, Event, Exposure, FrameSet, Levels, LocalPsf, Measured,
    Milestone, Notices, Options, Psf, Snr, Span, Tracking, Warp, Weighting, ZeroPoint,
};

/// All that is decided before a pixel is combined.
pub struct Stack {
    scene: Scene,
    warps: Vec<Warp>,
    weighting: Weighting,
    clip: Clip,
    shared_noise: SharedNoise,
    options: Options,
    /// The number of warnings that came before the weights, and so hold for any.
    earlier_warnings: usize,
}

/// What holds whatever the weights.
struct Scene {
    grid: SkyGrid,
    coverage: Coverage,
    /// On the grid.
    stars: StarList,
    tracking: Option<Tracking>,
    unit_seconds: Option<f64>,
    astrometry: Option<Astrometry>,
    calibrators: Option<Calibrators>,
}

/// What is known only once the pixels are combined.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    /// The stack's typical PSF.
    pub psf: Psf,
    /// Its PSF at the centres of n × n equal cells, row by row. n is 1 if it does not vary.
    pub psf_mesh: Vec<LocalPsf>,
    /// How its frames make the width of its stars vary. None if they do not.
    pub star_widths: Option<StarWidths>,
    /// The S/N of the star that the weights suit.
    pub snr: Snr,
    /// For each warp, the samples left out as outliers.
    pub rejected: Vec<u64>,
    /// What its pixels show.
    pub measured: Measured,
    /// The flux of a star at S/N 5 in a typical place, against the noise that is measured there.
    /// None if the seeing is unknown.
    pub depth: Option<f64>,
    /// The stack of ever more of its frames, if [`Options::growth`] asks for it and it has stars.
    pub growth: Vec<Milestone>,
    /// From the reference catalogue that the frames were [solved](FrameSet::solve) against.
    pub zero_point: Option<ZeroPoint>,
    /// What moved, varied or crossed.
    pub events: Vec<Event>,
}

impl Results {
    /// Whether the stack's stars have a higher S/N under a simple [`Rule`](crate::Rule) than under
    /// weights that were optimised for them.
    pub fn has_better_weights(&self) -> bool {
        self.measured.better.is_some()
    }
}

/// What the checks have kept of the tiles as they passed.
struct Combined<'a> {
    totals: Totals,
    /// The share with which each warp's stars reached the typical place.
    response: Vec<f64>,
    /// The factor by which clipping has raised the rms there.
    excess_noise: f64,
    stamps: PsfStamps,
    patches: Patches,
    rejections: RejectionMap,
    widths: Option<WidthMap<'a>>,
    flux_stamps: Option<FluxStamps>,
}

/// A product that is not shown the samples.
struct TilesOnly<'a>(&'a dyn Product);

impl Product for TilesOnly<'_> {
    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        self.0.accept(tile)
    }
}

impl Stack {
    /// Measures and registers `exposures`, and warps them on to the default grid.
    pub fn of(
        exposures: Vec<Exposure>,
        options: &Options,
        context: &Context<'_>,
        notices: &mut Notices,
    ) -> Result<Self, Error> {
        let frames = measure::all(exposures, context, notices)?;
        let frames = FrameSet::register(frames, options, context, notices)?;
        let frames = frames.project(options, notices)?.follow(options, context, notices)?;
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
        let FrameSet { mut ensemble, tracking, .. } = frames;
        grid::keep_to(&mut ensemble, &grid, tracking.is_some(), notices)?;
        let calibrators = Calibrators::of(&ensemble, &grid);
        let astrometry =
            ensemble.matches.filter(|_| grid.wcs().is_some()).map(|own| own.astrometry);
        let on_grid = |frame| {
            let footprint = grid::footprint(&frame, &grid);
            GriddedFrame::new(frame, footprint, &grid, options.kernel)
        };
        let frames = Vec::from_iter(ensemble.frames.into_iter().map(on_grid));
        let (coverage, stars) = (Coverage::of(&frames), ensemble.stars.on(&grid));
        let weighting = Weighting::optimal(&frames, &coverage, ensemble.scaled_by, options)?;
        let unit_seconds = ensemble.unit_seconds;
        let scene =
            Scene { grid, coverage, stars, tracking, unit_seconds, astrometry, calibrators };
        Self::weighted(frames, weighting, scene, options, context, notices)
    }

    fn weighted(
        mut frames: Vec<GriddedFrame>,
        weighting: Weighting,
        scene: Scene,
        options: &Options,
        context: &Context<'_>,
        notices: &mut Notices,
    ) -> Result<Self, Error> {
        let (weights, earlier_warnings) = (&weighting.solution.weights, notices.warnings().len());
        let (coverage, stars_stay) = (&scene.coverage, scene.tracking.is_none());
        let skies = sky::Frames { frames: &frames, weights, panels: &coverage.panels, stars_stay };
        let backgrounds = sky::backgrounds(skies, options.sky, context, notices)?;
        sky::distrust_bends(&mut frames, &backgrounds);
        let handovers = match stars_stay {
            true => saturation::hand_over(&frames, &scene.stars)?,
            false => frames.iter().map(|_| Handover::default()).collect(),
        };
        let weights =
            weights.iter().zip(coverage.shares(weights)).map(|(&own, share)| [own, share]);
        let warp = |(((gridded, background), weights), handover)| {
            Warp::new(gridded, background, weights, handover)
        };
        let mut warps = Vec::from_iter(
            frames.into_iter().zip(backgrounds).zip(weights).zip(handovers).map(warp),
        );
        let local = options.local.then(|| local_weights::solve(&warps, coverage, &weighting));
        for (warp, local) in warps.iter_mut().zip(local.transpose()?.flatten().unwrap_or_default())
        {
            warp.local = Some(local);
        }
        let (clip, shared_noise) =
            (Clip::choose(&warps, coverage, stars_stay, options, notices), SharedNoise::of(&warps));
        for members in coverage.panels.iter().filter(|_| clip.restored) {
            if let [a, b] = members[..] {
                [warps[a].trails, warps[b].trails] =
                    trails::of_pair([&warps[a], &warps[b]], context)?;
            }
        }
        let options = options.clone();
        Ok(Self { scene, warps, weighting, clip, shared_noise, options, earlier_warnings })
    }

    /// Combines the warps, hands each tile of the stack to all of `products`, and checks the
    /// result.
    ///
    /// If [`Results::has_better_weights`], go on with [`Self::with_better_weights`].
    pub fn run(
        &self,
        products: &[&dyn Product],
        context: &Context<'_>,
        notices: &mut Notices,
    ) -> Result<Results, Error> {
        let Self { scene, warps, weighting, shared_noise, .. } = self;
        let Scene { grid, coverage, stars, tracking, calibrators, .. } = scene;
        let Combined {
            totals,
            response,
            excess_noise,
            stamps,
            patches,
            rejections,
            widths,
            flux_stamps,
        } = self.combine(products, context)?;
        let (psf, psf_mesh) = stamps.into_psfs(warps, &response);
        let share = |(&count, warp): (&u64, &Warp)| {
            count as f64 / (totals.covered as f64).min(warp.gridded.footprint().area() as f64)
        };
        let rejected_shares = Vec::from_iter(totals.rejected.iter().zip(warps).map(share));
        let left = shared_noise.snr_left();
        let snr = weighting.snr(coverage, (&response, excess_noise), &rejected_shares, left)?;
        self.review(&rejected_shares, snr, notices);
        // Where the stars trail, each is rejected, is an event, and roughens the sky.
        let stars_stay = tracking.is_none();
        let heeded = if stars_stay { &mut *notices } else { &mut Notices::default() };
        let Audit { mut measured, noises, growth } =
            audit::measure(patches, warps, (*shared_noise, excess_noise), heeded)?;
        let known_psf = psf.known(weighting.has_seeing, measured.fwhm);
        let depth = known_psf.and_then(|own| limit::flux(&own.image, &noises, self.levels().gain));
        let total_flux = flux_stamps.and_then(|own| own.total(stars));
        let zero_point = calibrators
            .as_ref()
            .and_then(|own| own.zero_point(total_flux, measured.noise_ratio, notices));
        measured.better = measured.better.filter(|_| weighting.should_beat_rules);
        let events = match stars_stay {
            true => events::find(&rejections, warps, (grid, coverage), context, notices)?,
            false => Vec::new(),
        };
        let (rejected, star_widths) = (totals.rejected, widths.and_then(WidthMap::finish));
        Ok(Results {
            psf,
            psf_mesh,
            star_widths,
            snr,
            rejected,
            measured,
            depth,
            growth,
            zero_point,
            events,
        })
    }

    /// Hands each tile to all of `products`, and to those that the checks need.
    fn combine(
        &self,
        products: &[&dyn Product],
        context: &Context<'_>,
    ) -> Result<Combined<'_>, Error> {
        let Self { scene, warps, clip, shared_noise, options, .. } = self;
        let Scene { grid, coverage, stars, tracking, calibrators, .. } = scene;
        let stacker =
            |clip: &Clip| clip.stacker(warps, coverage).with_shared_noise(shared_noise.pixel);
        let (model_stars, main) = (combine::model_stars(stars, warps, coverage), stacker(clip));
        let (response, excess_noise) = main.response_at(coverage.point.map(|at| at as usize));
        let response = coverage.shares(&response);
        let (stamps, patches) = (
            PsfStamps::new(warps, stars, grid),
            Patches::new(warps, coverage, stars, options.growth),
        );
        let singled_out = clip.singling_out(options.threshold);
        // Trimming changes the flux of bright stars alone, so they are no measure of the rest.
        let flux_stamps =
            calibrators.as_ref().filter(|_| tracking.is_none() && singled_out.is_none());
        let flux_stamps = flux_stamps.map(|own| own.stamps(warps, stars, grid.size()));
        let rejections = RejectionMap::new(warps.iter().map(|warp| warp.gridded.footprint()));
        // This comes first, so that the patches keep its means and the main pass's image.
        if let Some(clip) = &singled_out {
            context.combine("checking", stacker(clip), &model_stars, &[&patches, &rejections])?;
        }
        let image_only = TilesOnly(&patches);
        let checks: &[&dyn Product] = match singled_out {
            Some(_) => &[&stamps, &image_only],
            None => &[&stamps, &patches, &rejections],
        };
        let (mut products, widths) =
            ([products, checks].concat(), WidthMap::new(warps, grid.size()));
        products.extend(widths.iter().map(|own| own as &dyn Product));
        products.extend(flux_stamps.iter().map(|own| own as &dyn Product));
        let totals = context.combine("stacking", main, &model_stars, &products)?;
        if totals.covered == 0 {
            return Err(Notice::EmptyStack.into());
        }
        Ok(Combined {
            totals,
            response,
            excess_noise,
            stamps,
            patches,
            rejections,
            widths,
            flux_stamps,
        })
    }

    /// Warns of what the frames, the `rejected_shares` of their samples and the `snr` show.
    fn review(&self, rejected_shares: &[f64], snr: Snr, notices: &mut Notices) {
        let warps = &self.warps;
        review::filters(warps, notices);
        review::coarse_grid(warps, notices);
        review::unchecked_cloud(warps, notices);
        if self.scene.tracking.is_none() {
            review::rejections(warps, rejected_shares, notices);
        }
        review::lost_snr(&self.clip, self.shared_noise, snr, notices);
        review::variance_range(warps, notices);
    }

    /// Hands each tile to `product`, and checks nothing.
    pub(crate) fn combine_only(
        &self,
        stage: &str,
        product: &dyn Product,
        context: &Context<'_>,
    ) -> Result<(), Error> {
        let Scene { coverage, stars, .. } = &self.scene;
        let stars = combine::model_stars(stars, &self.warps, coverage);
        context
            .combine(stage, self.clip.stacker(&self.warps, coverage), &stars, &[product])
            .map(drop)
    }

    /// Its frames, as they were before they came on to the grid.
    pub(crate) fn into_frames(self) -> Vec<Scaled> {
        self.warps.into_iter().map(|warp| warp.gridded.into_scaled()).collect()
    }

    /// The same frames with the simpler weights that did better in `results`, to be run into fresh
    /// products. The warnings about the first stack are withdrawn. It is this stack if none did.
    pub fn with_better_weights(
        self,
        results: &Results,
        context: &Context<'_>,
        notices: &mut Notices,
    ) -> Result<Self, Error> {
        let Some((rule, share)) = results.measured.better else { return Ok(self) };
        notices.keep_warnings(self.earlier_warnings);
        let (objective, loss_percent) = (self.weighting.name(), 100.0 * (1.0 - share));
        notices.warn(Notice::SimplerWeights { objective, rule: rule.name(), loss_percent });
        let frames = Vec::from_iter(self.warps.into_iter().map(|warp| warp.gridded));
        let weighting = self.weighting.by_rule(rule, &frames, &self.scene.coverage)?;
        Self::weighted(frames, weighting, self.scene, &self.options, context, notices)
    }

    /// The grid of the stack.
    pub fn grid(&self) -> &SkyGrid {
        &self.scene.grid
    }

    /// How well its WCS fits the catalogue that the frames were [solved](FrameSet::solve) against.
    pub fn astrometry(&self) -> Option<&Astrometry> {
        self.scene.astrometry.as_ref()
    }

    /// The motion that it follows. None if it follows the stars.
    pub fn tracking(&self) -> Option<Tracking> {
        self.scene.tracking
    }

    /// The exposure time that its values stand for, if the reference states one.
    pub fn unit_seconds(&self) -> Option<f64> {
        self.scene.unit_seconds
    }

    /// The indices of the warps at a place of typical depth, which its figures describe.
    pub fn typical_frames(&self) -> &[usize] {
        &self.scene.coverage.typical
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

    /// Whether the weights vary over the field.
    pub fn has_local_weights(&self) -> bool {
        self.warps[0].local.is_some()
    }

    /// How the samples are clipped.
    pub fn clip(&self) -> &Clip {
        &self.clip
    }

    /// The sky, saturation, gain and noise of the stack.
    pub fn levels(&self) -> Levels {
        Levels::of(&self.warps, self.shared_noise)
    }

    pub(crate) fn shared_noise(&self) -> SharedNoise {
        self.shared_noise
    }

    /// The size that [`Results::psf`] will have.
    pub fn psf_size(&self) -> Size {
        psf::size(&self.warps)
    }

    /// The summed exposure of the [typical frames](Self::typical_frames) in seconds, if each states
    /// one.
    pub fn total_exposure(&self) -> Option<f64> {
        self.typical_frames()
            .iter()
            .map(|&k| self.warps[k].frame().exposure.time.total_seconds())
            .sum()
    }

    /// The time that the dated frames span.
    pub fn span(&self) -> Option<Span> {
        let weighted = |warp: &Warp| Some((warp.frame().exposure.time.span()?, warp.weight));
        Span::of_weighted(&Vec::from_iter(self.warps.iter().filter_map(weighted)))
    }
}
