//! A stack that is ready to be combined, with the files that its frames came from.

use std::collections::BTreeMap;

use align::Wcs;
use fits_io::{Header, Image, Metadata};
use notices::Notice;
use stacking::{FrameSet, Notices, Results, Stack, Warp};

use super::grid::{self, Adopted, Wanted};
use super::job::Job;
use super::{options, patterns, solve};
use crate::fault::Fault;
use crate::frame::{self, Measured};
use crate::masters::{CalibrationSteps, Step};
use crate::refcat::Catalogue;
use crate::resources::Resources;
use crate::settings::{Footprint, Grid};
use crate::wcs_cards;

pub(super) struct PreparedStack<'a> {
    pub job: &'a Job<'a>,
    pub stack: Stack,
    pub adopted: Adopted,
    /// The WCS of the frames' pixels before they were solved, and after.
    planes: [Option<Wcs>; 2],
    /// The calibration of each frame, by the index of its id.
    steps: BTreeMap<usize, CalibrationSteps>,
}

impl<'a> PreparedStack<'a> {
    /// Takes the inputs of `job` through every stage before the combining.
    pub fn new(
        job: &'a Job<'a>,
        resources: &mut Resources<'_>,
        notices: &mut Notices,
    ) -> Result<Self, Fault> {
        let mut options = options::of(job.settings, &job.inputs)?;
        let wanted = Wanted::of(job)?;
        (options.grid, options.growth) = (wanted.grid(), job.needs_preview);
        let catalogue =
            Catalogue::open(job.refcat, job.settings, resources.scratch_folder, job.progress)?;
        let Measured { frames, steps } =
            frame::measure(&job.inputs, job.masters, resources, notices)?;
        let context = &resources.context;
        let frames = patterns::remove(frames, &options, resources, notices)?;
        let mut frames = FrameSet::register(frames, &options, context, notices)?;
        let stated = frames.wcs().cloned();
        if let Some(catalogue) = catalogue {
            frames = solve::against(&catalogue, frames, job, (&options, context), notices)?;
        }
        let planes = [stated, frames.wcs().cloned()];
        let (frames, adopted) = wanted.adopt(frames, job, &mut options, notices)?;
        let frames = frames.follow(&options, context, notices)?;
        let grid = frames.grid(options.footprint)?;
        grid::check_size(grid.size(), job)?;
        Ok(Self {
            job,
            stack: Stack::new(frames, grid, &options, context, notices)?,
            adopted,
            planes,
            steps,
        })
    }

    /// As [`Stack::with_better_weights`].
    pub fn with_better_weights(
        self,
        results: &Results,
        resources: &Resources<'_>,
        notices: &mut Notices,
    ) -> Result<Self, Fault> {
        Ok(Self {
            stack: self.stack.with_better_weights(results, &resources.context, notices)?,
            ..self
        })
    }

    pub fn image(&self, warp: &Warp) -> &Image {
        self.job.inputs.chips[index(warp)].image()
    }

    pub fn reference_image(&self) -> &Image {
        self.image(self.stack.reference())
    }

    /// The filter.
    pub fn band(&self) -> Option<&str> {
        self.stack.reference().frame().exposure().band.as_deref()
    }

    /// Whether the grid's pixels are the reference's own.
    pub fn has_reference_pixels(&self) -> bool {
        let (grid, [stated, solved]) = (self.stack.grid(), &self.planes);
        let own =
            self.stack.reference().frame().exposure().wcs.as_ref().ok().and_then(Option::as_ref);
        self.adopted.cards.is_none()
            && own == stated.as_ref()
            && solved.as_ref().map(|wcs| wcs.with_origin(grid.origin())).as_ref() == grid.wcs()
    }

    /// In arcseconds: by the WCS at the middle of the grid, or else as the reference states it.
    pub fn pixel_scale(&self) -> Option<f64> {
        let grid = self.stack.grid();
        let by_wcs =
            grid.wcs().map(|wcs| wcs.tangent_at(grid.size().rect().centre()).pixel_scale());
        let stated = || Metadata::of(self.reference_image()).pixel_scale;
        by_wcs.or_else(|| stated().filter(|_| self.has_reference_pixels()))
    }

    /// The cards of the grid's WCS; or none, and why.
    pub fn wcs_cards(&self) -> Result<(Header, Option<Notice>), Notice> {
        let (grid, index) = (self.stack.grid(), index(self.stack.reference()));
        if !self.has_reference_pixels() || self.planes[0] != self.planes[1] {
            let given =
                self.adopted.cards.as_ref().map(|cards| wcs_cards::moved(cards, grid.origin()));
            return Ok((given.or(grid.wcs().map(wcs_cards::of_tangent)).unwrap_or_default(), None));
        }
        let (chip, [x, y]) = (&self.job.inputs.chips[index], grid.origin());
        let [left, bottom] = chip.wcs_origin(self.steps[&index].readout.kept);
        Ok(wcs_cards::whole(&*chip.wcs_header()?, [x + left, y + bottom]))
    }

    /// Whether its depth may vary widely, and every frame states its exposure.
    pub fn has_exposure_plane(&self) -> bool {
        let align = &self.job.settings.align;
        (align.footprint == Footprint::Union
            || align.grid != Grid::Auto
            || align.pixel_scale.is_some())
            && self
                .stack
                .warps()
                .iter()
                .all(|warp| warp.frame().exposure().time.seconds().is_some())
    }

    /// The steps applied to any frame, each once.
    pub fn calibration_steps(&self) -> Vec<Step> {
        let mut steps = Vec::new();
        let of_warp = |warp| self.steps[&index(warp)].described();
        for step in self.stack.warps().iter().flat_map(of_warp) {
            if !steps.contains(&step) {
                steps.push(step);
            }
        }
        steps.extend(patterns::step(&self.job.settings.calibration));
        steps
    }
}

fn index(warp: &Warp) -> usize {
    warp.frame().exposure().id.index()
}
