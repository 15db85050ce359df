//! Cloud, or the shadow of a dome or a tree, over part of a frame.

use measure::Surface;
use pixels::{Mesh, stats};

/// A place with less than this share of the usual (S/N)² adds next to nothing, and gets no weight.
pub(crate) const CLOUDED_DEPTH_SHARE: f64 = 0.03;
/// Nor does a place where the stars miss the surface by this share of their flux.
const MAX_MISFIT_SHARE: f32 = 0.04;
/// The clear part of a frame is within this share of this quantile of its nodes.
const CLEAR_SHARE: f32 = 0.02;
const CLEAR_QUANTILE: f64 = 0.95;

/// Its meshes are in the frame's own pixels.
pub(crate) struct Cloud {
    /// The flux of a star over that in the frame's clearest part.
    transparency: Mesh,
    /// The factor on the frame's weight: 1 where the transparency is known, 0 where it is not.
    trust: Mesh,
    /// What undoes the dimming. It is NaN well inside the parts without trust.
    pub gain: Mesh,
}

impl Cloud {
    /// From a `surface` through the flux ratios of a frame's stars. It comes with the ratio in the
    /// clearest part. None if no part can be used.
    pub fn of(surface: &Surface) -> Option<(Self, f64)> {
        let misfits = surface.misfits.zip(&surface.values, |misfit, value| misfit / value.max(0.0));
        // `max` also takes the NaN of a place without light.
        let fit =
            misfits.map(|_, share| (1.0 - (share / MAX_MISFIT_SHARE).powi(2)).max(0.0).powi(2));
        let nodes = surface.values.values().iter().zip(fit.values());
        let mut known = Vec::from_iter(nodes.filter(|(_, fit)| **fit > 0.5).map(|(&own, _)| own));
        let high = stats::quantile(&mut known, CLEAR_QUANTILE)? as f32;
        known.retain(|&own| own >= (1.0 - CLEAR_SHARE) * high);
        let clear = stats::median(&mut known)?;

        let least = CLOUDED_DEPTH_SHARE.sqrt() as f32;
        let transparency = surface.values.map(|_, value| (value / clear as f32).max(least));
        let fit = fit.zip(&transparency, |fit, own| if own > least { fit } else { 0.0 });
        // Weight ends a node before the fit does, and the pixels a node after. So no weight reaches
        // a wrong pixel, and no star is cut where it has weight.
        let (trust, near) = (fit.filtered(f32::min), fit.filtered(f32::max));
        let gain =
            transparency.zip(&near, |own, near| if near > 0.0 { own.recip() } else { f32::NAN });
        (trust.mean() > 0.0).then_some((Self { transparency, trust, gain }, clear))
    }

    pub fn transparency_at(&self, point: [f64; 2]) -> f64 {
        self.transparency.within(point).into()
    }

    pub fn trust_at(&self, point: [f64; 2]) -> f64 {
        self.trust.within(point).into()
    }

    /// The mean transparency, in which a place without weight counts as dark.
    pub fn mean_transparency(&self) -> f64 {
        self.transparency.zip(&self.trust, |own, trust| if trust > 0.0 { own } else { 0.0 }).mean()
    }
}
