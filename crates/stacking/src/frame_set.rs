//! The stages that relate the frames to each other, before there is a grid.

use std::collections::HashSet;

use align::SkyGrid;
use coadd::Stacker;
use notices::Notice;
use pixels::Size;

use crate::placement::Scaled;
use crate::stages::scale::ScaledBy;
use crate::stages::{census, gain_check, grid, hot_pixels, register, scale, screen};
use crate::star_list::StarList;
use crate::{Context, Error, Footprint, Frame, Notices, Options};

/// The usable frames of one field, each with its place and flux scale against a reference.
pub struct FrameSet {
    /// In order of time. There is at least one.
    pub(crate) frames: Vec<Scaled>,
    pub(crate) scaled_by: ScaledBy,
    /// In the reference's pixels.
    pub(crate) stars: StarList,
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
        let frames = screen::usable(frames, options.reference.as_ref(), notices)?;
        let frames = register::place(frames, options, notices)?;
        context.check_cancelled()?;
        let clumps = hot_pixels::Clumps::find(&frames);
        let (frames, stars) = census::take(frames, &clumps)?;
        gain_check::of(&frames).into_iter().for_each(|notice| notices.warn(notice));
        let (frames, scaled_by) = scale::to_reference(frames, &stars, options.local, notices)?;
        let frames = hot_pixels::masked(frames, &clumps, context, notices)?;
        notices.pass_on(frames.iter().map(|own| &own.frame));
        Ok(Self { frames, scaled_by, stars })
    }

    /// The reference's grid, cut or widened to `footprint`.
    pub fn grid(&self, footprint: Footprint) -> Result<SkyGrid, Error> {
        Ok(grid::covering(&self.frames, footprint)?)
    }

    /// A grid of `size` that starts at the reference's pixel `origin`.
    pub fn grid_at(&self, origin: [f64; 2], size: Size) -> SkyGrid {
        grid::at(&self.frames, origin, size)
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
