//! What is known beforehand of how the PSF varies.

use pixels::{Mesh, PIXEL_VARIANCE, stats};

use super::local_psf::Departure;
use super::psf::SPREAD_LN_WIDTH;

/// How the PSF of an image changes from place to place. The stars correct it.
#[derive(Clone, Debug)]
pub struct PsfMap {
    /// The ln of the width over the typical one.
    widths: Mesh,
    spreads: Mesh,
}

impl PsfMap {
    /// A stack's nodes lie this far apart, or further if there would be too many.
    pub const NODE_SPACING_PX: usize = 16;

    /// For a stack whose frames have stars of Gaussian width σ after integration over the pixel:
    /// the weighted mean of ln σ at each node, and its variance. Both are NaN where there is no data.
    pub fn of_frames(mean: &Mesh, variance: &Mesh) -> Self {
        let spreads = variance.map(|_, own| own / SPREAD_LN_WIDTH.powi(2) as f32);
        Self { widths: from_typical(mean), spreads: from_typical(&spreads) }
    }

    /// From the Gaussian width at each node and the `typical` one, both before integration.
    pub(super) fn of_sigmas(sigmas: &Mesh, typical: f64) -> Self {
        let observed = |sigma: f64| 0.5 * (sigma * sigma + PIXEL_VARIANCE).ln();
        let widths = sigmas.map(|_, sigma| (observed(sigma.into()) - observed(typical)) as f32);
        Self { spreads: widths.map(|_, _| 0.0), widths }
    }

    pub(super) fn at(&self, place: [f64; 2]) -> Departure {
        [self.widths.at(place).into(), 0.0, 0.0, self.spreads.at(place).into()]
    }

    /// The error of the ln width at `place`. It is large only at a step, which may lie anywhere
    /// between two nodes.
    pub(super) fn error_at(&self, [x, y]: [f64; 2]) -> f64 {
        const REACH_PX: f64 = PsfMap::NODE_SPACING_PX as f64;
        /// A star feels a step from this share of the nodes' spacing away.
        const STAR_SHARE: f64 = 0.4;
        // A plane or a bowl has no third difference.
        let step = |dx: f64, dy: f64| {
            let at = |by: f64| f64::from(self.widths.at([x + by * dx, y + by * dy]));
            let about = |middle: f64| {
                at(middle + 1.5) - at(middle - 1.5) - 3.0 * (at(middle + 0.5) - at(middle - 0.5))
            };
            [-STAR_SHARE, 0.0, STAR_SHARE]
                .map(about)
                .into_iter()
                .fold(0.0, |most, own| own.abs().max(most))
        };
        0.25 * step(REACH_PX, 0.0).hypot(step(0.0, REACH_PX))
    }
}

/// Less its median. A node without data takes the value of any neighbour, so that it does not
/// disturb the last ones that have data.
fn from_typical(mesh: &Mesh) -> Mesh {
    let mut known = Vec::from_iter(mesh.values().iter().copied().filter(|own| own.is_finite()));
    let typical = stats::median(&mut known).unwrap_or_default() as f32;
    let grown = |mesh: &Mesh| mesh.filtered(|own, other| if own.is_finite() { own } else { other });
    grown(&grown(mesh)).map(|_, own| if own.is_finite() { own - typical } else { 0.0 })
}
