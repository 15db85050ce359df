//! The frames of a stack, on one plane and one flux scale.

use align::Wcs;
use measure::Star;
use notices::Notice;

use crate::Notices;
use crate::astrometry::Matches;
use crate::outline::Bounds;
use crate::placement::{Scaled, ScaledBy, bounds_of, reference_index};
use crate::star_list::StarList;

pub(crate) struct Ensemble {
    /// In order of time. There is at least one.
    pub frames: Vec<Scaled>,
    pub scaled_by: ScaledBy,
    pub stars: StarList,
    /// Sources with their total fluxes under a clear sky.
    pub standards: Vec<Star>,
    /// Of the pixels in which placements and stars are given.
    pub plane: Option<Wcs>,
    /// Empty unless only headers place some panels against the others.
    pub islands: Vec<Island>,
    /// With a reference catalogue, once the frames are solved.
    pub matches: Option<Matches>,
    /// The exposure time that the flux scale stands for.
    pub unit_seconds: Option<f64>,
}

/// Panels that stars tie together.
#[derive(Default)]
pub(crate) struct Island {
    pub panels: Vec<usize>,
    /// Of their sources, among the stars and the standards.
    pub rows: Vec<usize>,
}

impl Island {
    pub fn holds(&self, frame: &Scaled) -> bool {
        self.panels.contains(&frame.placement.panel)
    }
}

impl Ensemble {
    pub fn reference(&self) -> &Scaled {
        &self.frames[reference_index(self.frames.iter().map(|own| &own.placement))]
    }

    /// The box around all frames.
    pub fn bounds(&self) -> Option<Bounds> {
        bounds_of(&self.frames)
    }

    /// Sets aside the frames that are not `kept`, for this `reason`. False if that would leave none.
    ///
    /// Another frame takes over from a reference that goes, and the flux scale stays.
    pub fn retain(&mut self, kept: &[bool], reason: &Notice, notices: &mut Notices) -> bool {
        let mut kept = kept.iter();
        let lost = self.frames.extract_if(.., |_| kept.next() == Some(&false));
        lost.for_each(|own| notices.set_aside(&own.frame, reason.clone()));
        if self.frames.iter().all(|own| !own.placement.is_reference) {
            self.frames.iter_mut().take(1).for_each(|own| own.placement.is_reference = true);
        }
        !self.frames.is_empty()
    }

    /// Gives the stack a unit in which a star has `factor` times its present flux.
    pub fn rescale(&mut self, factor: f64) {
        self.frames.iter_mut().for_each(|own| own.scale /= factor);
        self.stars
            .sources
            .iter_mut()
            .chain(&mut self.standards)
            .for_each(|star| star.flux *= factor);
    }
}
