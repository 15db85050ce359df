//! The stages that relate the frames to each other, before there is a grid.

use std::collections::HashSet;

use align::{SkyGrid, Wcs};
use coadd::Stacker;
use measure::Star;
use notices::Notice;
use pixels::Size;

use crate::ensemble::Ensemble;
use crate::stages::mosaic::{self, Panel};
use crate::stages::{grid, hot_pixels, motion, project, register, screen, solve, unit};
use crate::{
    Context, Error, Exposure, Footprint, Frame, GivenGrid, Hints, Notices, Options, Refcat,
    Tracking, outline,
};

/// A field's grid that is to cover all frames gets this share of the reference's length more on
/// each side, for the pointings of other filters and nights.
const FIELD_MARGIN_SHARE: f64 = 0.03;

/// The usable frames of one field, each with its place and flux scale against a reference.
pub struct FrameSet {
    pub(crate) ensemble: Ensemble,
    /// Of a grid that was given.
    pub(crate) extent: Option<Size>,
    pub(crate) tracking: Option<Tracking>,
}

impl FrameSet {
    /// Screens and registers `frames`, measures them on the stars that they agree on, and masks
    /// their hot pixels. Those that cannot be used are set aside.
    pub fn register(
        frames: Vec<Frame>,
        options: &Options,
        context: &Context<'_>,
        notices: &mut Notices,
    ) -> Result<Self, Error> {
        if frames.len() > Stacker::MOST_FRAMES {
            let (frames, limit) = (frames.len(), Stacker::MOST_FRAMES);
            return Err(Notice::TooManyFrames { frames, limit }.into());
        }
        options.check()?;
        let mut indices = HashSet::new();
        if let Some(id) = frames.iter().map(Frame::id).find(|id| !indices.insert(id.index())) {
            let message = format!("{id} has the index of another exposure; give each its own");
            return Err(Notice::BadArgument(message).into());
        }
        let mut frames = screen::usable(frames, options.reference.as_ref(), notices)?;
        if let Some(grid) = &options.grid {
            frames = project::near(frames, grid, notices)?;
        }
        if options.motion.is_some() {
            frames = motion::dated(frames, notices)?;
        }
        if let Some(reference) = &options.reference {
            register::check_given(&frames, reference, notices)?;
        }
        let pointings = mosaic::into_pointings(frames, options, notices)?;
        context.check_cancelled()?;
        let clumps = hot_pixels::Clumps::find(pointings.iter().flat_map(|own| &own.frames));
        let panels = Panel::of_all(pointings, &clumps, options.local)?;
        context.check_cancelled()?;
        let mut ensemble = mosaic::join(panels, options, notices)?;
        ensemble.frames = hot_pixels::masked(
            ensemble.frames,
            &clumps,
            options.motion.is_some(),
            context,
            notices,
        )?;
        notices.pass_on(ensemble.frames.iter().map(|own| &own.frame));
        Ok(Self { ensemble, extent: None, tracking: None })
    }

    /// Gives the frames the WCS that their stars have in a `refcat`, and the stack a
    /// [zero point](crate::Results::zero_point) if that has magnitudes. It comes before
    /// [`Self::project`].
    ///
    /// If there is no solution it warns, and takes away a WCS that the catalogue refutes.
    pub fn solve(
        mut self,
        (refcat, hints): (&dyn Refcat, &Hints),
        options: &Options,
        context: &Context<'_>,
        notices: &mut Notices,
    ) -> Result<Self, Error> {
        let footprint = if options.is_wide() { Footprint::Union } else { Footprint::Reference };
        let bounds = grid::covering(&self.ensemble, footprint)?;
        solve::against(&mut self.ensemble, bounds, (refcat, hints), context, notices)?;
        Ok(self)
    }

    /// The WCS of the pixels in which the frames are placed.
    pub fn wcs(&self) -> Option<&Wcs> {
        self.ensemble.plane.as_ref()
    }

    /// Moves the frames on to [`Options::grid`], or else to pixels of [`Options::pixel_scale`].
    pub fn project(mut self, options: &Options, notices: &mut Notices) -> Result<Self, Error> {
        let grid = match (&options.grid, options.pixel_scale) {
            (Some(grid), _) => grid,
            (None, Some(scale)) => {
                &GivenGrid::new(Some(project::north_up(&self.ensemble, scale)?), None)
            }
            (None, None) => return Ok(self),
        };
        project::on_to(&mut self.ensemble, grid, notices)?;
        Ok(Self { extent: grid.size, ..self })
    }

    /// A grid for these frames and for later ones of the field, to [`Self::project`] each on to.
    pub fn field_grid(&self, options: &Options) -> Result<GivenGrid, Error> {
        let [reference, bounds] = [Footprint::Reference, options.footprint]
            .map(|own| grid::covering(&self.ensemble, own));
        let share = if options.footprint == Footprint::Union { FIELD_MARGIN_SHARE } else { 0.0 };
        let bounds = outline::grown(bounds?, (share * outline::length(reference?)).round());
        Ok(project::field(&self.ensemble, bounds, options.pixel_scale)?)
    }

    /// The exposure that sets the flux scale and the default grid.
    pub fn reference(&self) -> &Exposure {
        &self.ensemble.reference().frame.exposure
    }

    /// Sound stars, with their total fluxes in the stack's unit.
    pub fn standards(&self) -> Vec<Star> {
        project::best(&self.ensemble.standards)
    }

    /// The exposure time that the stack's unit stands for, if the reference states one.
    pub fn unit_seconds(&self) -> Option<f64> {
        self.ensemble.unit_seconds
    }

    /// Takes the flux unit of an earlier stack on this grid, from its [`Self::standards`]. Where
    /// those cannot give it, that stack's [`Self::unit_seconds`] serve, with a warning.
    pub fn in_unit_of(
        mut self,
        standards: &[Star],
        seconds: Option<f64>,
        notices: &mut Notices,
    ) -> Self {
        let factor = unit::factor(standards, &self.standards()).unwrap_or_else(|| {
            notices.warn(Notice::FieldUnscaled);
            seconds.zip(self.unit_seconds()).map_or(1.0, |(earlier, own)| earlier / own)
        });
        self.ensemble.rescale(factor);
        self.ensemble.unit_seconds = seconds;
        self
    }

    /// The grid that was given, or else the reference's, cut or widened to `footprint`.
    pub fn grid(&self, footprint: Footprint) -> Result<SkyGrid, Error> {
        if let Some(size) = self.extent {
            return Ok(self.grid_at([0.0; 2], size));
        }
        let [x, y] = grid::covering(&self.ensemble, footprint)?;
        let [width, height] =
            [x, y].map(|[first, last]| ((last - first) as usize).saturating_add(1));
        Ok(self.grid_at([x[0], y[0]], Size::new(width, height)))
    }

    /// A grid of `size` that starts at the reference's pixel `origin`.
    pub fn grid_at(&self, origin: [f64; 2], size: Size) -> SkyGrid {
        SkyGrid::on_reference(self.ensemble.plane.as_ref(), origin, size)
    }

    /// Refuses a grid whose pixels are not the reference's, since its WCS would mislabel the stack.
    pub(crate) fn check_grid(&self, grid: &SkyGrid) -> Result<(), Notice> {
        let is_real = grid.size().area() > 0 && grid.origin().iter().all(|at| at.is_finite());
        if !is_real || *grid != self.grid_at(grid.origin(), grid.size()) {
            let message =
                "the grid is empty, or is not on the reference's pixels; use FrameSet::grid_at";
            return Err(Notice::BadArgument(message.to_owned()));
        }
        Ok(())
    }
}
