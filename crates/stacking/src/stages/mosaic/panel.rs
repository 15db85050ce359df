//! One pointing of a mosaic, measured and scaled as a night of its own.

use align::Wcs;
use measure::Star;
use notices::Notice;
use pixels::TileSource;
use rayon::prelude::*;

use super::split::Pointing;
use crate::outline::Bounds;
use crate::placement::{Scaled, ScaledBy, bounds_of, reference_index};
use crate::stages::hot_pixels::Clumps;
use crate::stages::scale::{self, Scales};
use crate::stages::{census, gain_check};
use crate::star_list::StarList;
use crate::{Error, Frame, Notices};

/// Positions are in the pixels of its own reference, the leader, and fluxes on that frame's scale.
pub(crate) struct Panel {
    pub frames: Vec<Scaled>,
    pub scaled_by: ScaledBy,
    pub stars: StarList,
    /// As [`Scales::standards`].
    pub standards: Vec<Star>,
    /// As [`Pointing::refusal`].
    pub refusal: Option<Notice>,
    /// They are given only if the panel is used.
    pub notices: Notices,
}

impl Panel {
    /// Lists the stars of each of the `pointings`, and scales its frames.
    pub fn of_all(
        pointings: Vec<Pointing>,
        clumps: &Clumps,
        local: bool,
    ) -> Result<Vec<Self>, Error> {
        let list = |Pointing { frames, refusal, notices }| {
            census::take(frames, clumps).map(|(frames, stars)| (frames, stars, refusal, notices))
        };
        let listed: Vec<_> = pointings.into_par_iter().map(list).collect::<Result<_, _>>()?;
        // How the wings follow the seeing is best known from the whole night.
        let frames = listed.iter().flat_map(|(frames, ..)| frames);
        let measurements = Vec::from_iter(frames.map(|own| &own.frame.measured));
        let mut all = measure::wing_corrections(&measurements).into_iter();
        let corrections =
            listed.iter().map(|(frames, ..)| all.by_ref().take(frames.len()).collect());
        let corrections: Vec<Vec<f64>> = corrections.collect();
        let panels = listed.into_par_iter().zip(corrections).map(|(listed, corrections)| {
            let (frames, stars, refusal, mut notices) = listed;
            gain_check::of(&frames).into_iter().for_each(|notice| notices.warn(notice));
            let Scales { frames, scaled_by, standards } =
                scale::to_reference(frames, corrections, &stars, local, &mut notices)?;
            Ok(Self { frames, scaled_by, stars, standards, refusal, notices })
        });
        panels.collect()
    }

    pub fn leader(&self) -> &Frame {
        &self.frames[reference_index(self.frames.iter().map(|own| &own.placement))].frame
    }

    pub fn wcs(&self) -> Option<&Wcs> {
        self.leader().exposure.usable_wcs()
    }

    /// The leader's WCS without its distortion, which holds far outside it too.
    pub fn tangent(&self) -> Option<Wcs> {
        self.wcs().map(|wcs| wcs.plane_at(self.leader().centre()))
    }

    /// The box around its frames.
    pub fn bounds(&self) -> Bounds {
        bounds_of(&self.frames).unwrap_or_default()
    }

    /// Whether one of its frames shows a `point`.
    pub fn shows(&self, point: [f64; 2]) -> bool {
        self.frames.iter().any(|own| own.frame.size().holds(own.placement.transform.apply(point)))
    }
}
