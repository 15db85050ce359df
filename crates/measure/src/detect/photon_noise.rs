//! The variance that light adds to a pixel, which is 1/gain, from place to place.
//!
//! A variance plane holds the photon noise of the observed counts, so it shows its own gain: from
//! one pixel to the next it changes by the change of the light over the gain.

use pixels::{Mesh, Rect, Size, stats};

use super::cells;
use crate::view::View;

/// The side of a cell in pixels, and the rows from one that is read to the next.
const CELL_PX: usize = 64;
const ROW_STEP: usize = 8;
/// With fewer pairs of pixels, a cell takes its neighbours' value.
const MIN_PAIRS: usize = 24;

/// For light over the background, and for light under it, which some planes leave out.
pub(super) struct PhotonNoise([Mesh; 2]);

/// The same at one place.
#[derive(Clone, Copy)]
pub(super) struct Photons([f64; 2]);

impl PhotonNoise {
    /// For a plane of `size` whose positive light alone adds this `variance` for each unit.
    pub fn constant(size: Size, variance: f64) -> Self {
        Self([variance, 0.0].map(|own| Mesh::constant(size, own as f32)))
    }

    /// As the `variance` of an image without background shows it. `stated` serves if it does not.
    pub fn measured(light: View<'_>, variance: &[f32], stated: f64) -> Self {
        let variance = View { values: variance, ..light };
        Self([(1.0, stated), (-1.0, 0.0)].map(|(sign, stated)| {
            let slopes =
                cells::mesh(light.size, CELL_PX, |cell| slope([light, variance], cell, sign));
            match slopes.values().iter().any(|own| own.is_finite()) {
                true => slopes.without_gaps(),
                false => Mesh::constant(light.size, stated as f32),
            }
        }))
    }

    pub fn at(&self, place: [f64; 2]) -> Photons {
        Photons(self.0.each_ref().map(|mesh| mesh.nearest(place).into()))
    }
}

impl Photons {
    /// The variance that some `light` adds.
    #[inline]
    pub fn of(self, light: f64) -> f64 {
        light * self.0[usize::from(light < 0.0)]
    }

    /// The `variance` of a pixel, with the photon noise of its observed `light` replaced by that of
    /// `model`. It is at least 0.3 of `variance`, and so stays positive.
    ///
    /// Weights from the observed counts would favour pixels that err low, and bias the flux low.
    #[inline]
    pub fn expected_variance(self, variance: f64, light: f64, model: f64) -> f64 {
        (variance + self.of(model.max(0.0)) - self.of(light)).max(0.3 * variance)
    }
}

/// The median change of the variance with the light, between neighbours whose light has this
/// `sign`. A step in coverage is rare, and does not move it.
fn slope(planes: [View<'_>; 2], cell: Rect, sign: f32) -> f32 {
    let mut slopes = Vec::with_capacity(cell.area() / ROW_STEP);
    for y in cell.rows().step_by(ROW_STEP) {
        let [lights, variances] = planes.map(|plane| plane.row(y)[cell.columns()].windows(2));
        let alike =
            lights.zip(variances).filter(|(own, _)| sign * own[0] > 0.0 && sign * own[1] > 0.0);
        let all =
            alike.map(|(light, variance)| (variance[1] - variance[0]) / (light[1] - light[0]));
        slopes.extend(all.filter(|own| own.is_finite()));
    }
    let median = stats::median(&mut slopes).filter(|_| slopes.len() >= MIN_PAIRS);
    median.map_or(f32::NAN, |own| own.max(0.0) as f32)
}
