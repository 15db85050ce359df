//! Cloud, or the shadow of a dome or a tree, over part of a frame.

use measure::Surface;
use measure::surface::Reading;
use pixels::{Mesh, Size, stats};

/// A place with less than this share of the usual (S/N)² adds next to nothing, and gets no weight.
pub(crate) const CLOUDED_DEPTH_SHARE: f64 = 0.03;
/// Nor does a place where the stars miss the surface by this share of their flux.
const MAX_MISFIT_SHARE: f32 = 0.04;
/// Nor one near a star that is under this share of the surface, by this many times its error.
const DIM_SHARE: f64 = 0.85;
const DIM_SIGMA: f64 = 3.0;
/// Nor one where the sky bends by this many times its rms from one cell to the next. Its mesh
/// is then wrong by a quarter of that.
const MAX_SKY_BEND_SIGMA: f32 = 2.5;
/// The clear part of a frame is within this share of this quantile of its nodes.
const CLEAR_SHARE: f32 = 0.02;
const CLEAR_QUANTILE: f64 = 0.95;
/// It is free of cloud if this share of the frame is level within that share.
const MIN_CLEAR_AREA_SHARE: f64 = 0.25;
const LEVEL_SHARE: f32 = 0.005;

/// Its meshes are in the frame's own pixels.
pub(crate) struct Cloud {
    /// The flux of a star over that in the frame's clearest part.
    transparency: Mesh,
    /// 1 where its stars show that the frame can be corrected, and 0 where it cannot.
    fit_to_stars: Mesh,
    /// The same where its sky can be taken off too.
    fit: Mesh,
    /// The factor on the frame's weight. It ends a node before `fit` does, so that no weight
    /// reaches a wrong pixel.
    trust: Mesh,
}

impl Cloud {
    /// From a `surface` through the `readings` of a frame's flux ratios. It comes with the ratio in
    /// the clearest part. None if no part can be used.
    pub fn of(surface: &Surface, readings: &[Reading]) -> Option<(Self, f64)> {
        let misfits = surface.misfits.zip(&surface.values, |misfit, value| misfit / value.max(0.0));
        let fit = misfits.map(|_, share| biweight(share / MAX_MISFIT_SHARE));
        let fit = without_dim_stars(fit, surface, readings);
        let nodes = surface.values.values().iter().zip(fit.values());
        let mut known = Vec::from_iter(nodes.filter(|(_, fit)| **fit > 0.5).map(|(&own, _)| own));
        let high = stats::quantile(&mut known, CLEAR_QUANTILE)? as f32;
        known.retain(|&own| own >= (1.0 - CLEAR_SHARE) * high);
        let clear = stats::median(&mut known)?;

        let least = CLOUDED_DEPTH_SHARE.sqrt() as f32;
        let transparency = surface.values.map(|_, value| (value / clear as f32).max(least));
        let fit = fit.zip(&transparency, |fit, own| if own > least { fit } else { 0.0 });
        let cloud =
            Self { transparency, trust: fit.filtered(f32::min), fit_to_stars: fit.clone(), fit };
        (cloud.trust.mean() > 0.0).then_some((cloud, clear))
    }

    /// Over a frame of this `size`, of which no part has weight.
    pub fn broken(size: Size) -> Self {
        let none = Mesh::constant(size, 0.0);
        Self {
            transparency: Mesh::constant(size, 1.0),
            fit_to_stars: none.clone(),
            fit: none.clone(),
            trust: none,
        }
    }

    /// Whether a part of the frame is evenly at its clearest, and so is free of the cloud.
    pub fn has_clear_part(&self) -> bool {
        let is_level =
            |own: f32, trust: f32| f32::from(trust > 0.0 && (own - 1.0).abs() < LEVEL_SHARE);
        self.transparency.zip(&self.trust, is_level).mean() > MIN_CLEAR_AREA_SHARE
    }

    /// Takes the weight from the places where the frame's `background` is too uneven to be taken
    /// off, on a sky of this `rms`. It replaces what an earlier background took.
    pub fn distrust_bends(&mut self, background: &Mesh, rms: f64) {
        let bends = background.curvature();
        let limit = MAX_SKY_BEND_SIGMA * rms as f32;
        self.fit = self.fit_to_stars.map(|point, own| own * biweight(bends.within(point) / limit));
        self.trust = self.fit.filtered(f32::min);
    }

    /// What undoes the dimming. It is NaN where there is no weight, and so cuts no star that has
    /// any.
    pub fn gain(&self) -> Mesh {
        self.transparency.zip(&self.fit, |own, fit| if fit > 0.0 { own.recip() } else { f32::NAN })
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

/// Takes from `fit` the nodes that are nearest to a star which the surface has passed over. In a
/// sparse field, one star may be all that shows a shadow.
fn without_dim_stars(fit: Mesh, surface: &Surface, readings: &[Reading]) -> Mesh {
    let is_dim = |own: &&Reading| {
        own.value + DIM_SIGMA * own.error < DIM_SHARE * f64::from(surface.values.within(own.place))
    };
    let dim = Vec::from_iter(readings.iter().filter(is_dim));
    fit.map(|[x, y], fit| {
        let squared = |own: &Reading| (own.place[0] - x).powi(2) + (own.place[1] - y).powi(2);
        let to_dim = dim.iter().map(|own| squared(own)).fold(f64::INFINITY, f64::min);
        if fit > 0.0 && readings.iter().any(|own| squared(own) < to_dim) { fit } else { 0.0 }
    })
}

/// Tukey's: it falls smoothly from 1 at 0, to 0 at 1 and for NaN.
fn biweight(x: f32) -> f32 {
    (1.0 - x * x).max(0.0).powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_stack_does_not_distrust_the_same_bends_again() {
        let (size, nodes) = (Size::new(400, 400), Size::new(8, 8));
        let whole = Mesh::from_cells(size, nodes, |_| 1.0);
        let mut cloud = Cloud { fit_to_stars: whole.clone(), ..Cloud::broken(size) };
        let background = whole.map(|[x, _], _| (x / 50.0).powi(2) as f32);
        let mut trust = || {
            cloud.distrust_bends(&background, 2.0);
            cloud.trust_at([200.0, 200.0])
        };
        let (first, second) = (trust(), trust());
        assert!(first > 0.1 && first < 0.99, "{first}");
        assert_eq!(first, second);
    }
}
