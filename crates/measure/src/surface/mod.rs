//! A smooth surface through readings at scattered places, such as the fluxes or widths of stars.
//!
//! It is a local regression. Each node takes the widest neighbourhood that a plane or a quadratic
//! describes within the errors, so the surface is as rich as the readings support and no richer.

mod local_fit;
mod polynomial;
mod reading;
mod variation;

use pixels::{Mesh, Size, stats};

use local_fit::Neighbours;
pub(crate) use polynomial::Polynomial;
pub use reading::Reading;
pub use variation::{are_at_odds, varies};

/// The neighbourhoods that are tried, widest first, in readings.
const NEIGHBOURHOODS: [usize; 4] = [160, 48, 18, 9];
/// Nodes between one reading and the next, along each axis.
const NODES_PER_READING: f64 = 1.5;
/// Nodes are at least this far apart, in pixels. Nothing finer leaves the stars a PSF.
const MIN_NODE_SPACING_PX: f64 = 32.0;
/// Readings from which the scatter is found, at most. They fix it to about 15%.
const SCATTER_READINGS: usize = 64;
/// This share of the readings lies within so many sigma of its neighbours' prediction. It is
/// small, so that the readings beside an edge do not count.
const SCATTER_QUANTILE: (f64, f64) = (0.4, 0.524);
/// A prediction's own error makes its miss this many times that of the reading.
const PREDICTION_NOISE_FACTOR: f64 = 1.2;
/// Stars scatter by no more than this beyond their errors, even in a crowd. More is a misfit.
const MAX_SCATTER: f64 = 0.03;
/// Among hundreds of nodes, some are off by this many times their error.
const NODE_SIGMA: f64 = 2.5;

/// The surface through some [`Reading`]s.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Surface {
    /// Its value.
    pub values: Mesh,
    /// The rms by which the readings around each node miss it, beyond their errors. It is 0 except
    /// where they change too fast to be followed, as at the edge of a shadow.
    pub misfits: Mesh,
    /// The rms by which all readings scatter about it, beyond their errors.
    pub scatter: f64,
    /// From its lowest node to its highest, less what their errors and the scatter may have made.
    pub range: f64,
}

impl Surface {
    /// Fewer readings give no surface.
    pub const LEAST_READINGS: usize = reading::LEAST_READINGS;

    /// [`Self::fit`], or None unless the `readings` [differ from place to place](varies).
    pub fn if_varying(readings: &[Reading], size: Size, most_nodes: usize) -> Option<Self> {
        varies(readings, size).then(|| Self::fit(readings, size, most_nodes)).flatten()
    }

    /// Fits the `readings` of an image of this `size`, with up to `most_nodes` along each side.
    /// Lone outliers are left out.
    pub fn fit(readings: &[Reading], size: Size, most_nodes: usize) -> Option<Self> {
        if readings.len() < Self::LEAST_READINGS {
            return None;
        }
        let mut kept = Neighbours::new(readings.to_vec(), size).without_outliers();
        let scatter = scatter(&mut kept);
        kept.readings.iter_mut().for_each(|own| own.error = own.error.hypot(scatter));

        let longer = size.width.max(size.height) as f64;
        let spacing = (size.area() as f64 / readings.len() as f64).sqrt() / NODES_PER_READING;
        let spacing = spacing.max(MIN_NODE_SPACING_PX).max(longer / most_nodes as f64);
        let nodes = |length: usize| ((length as f64 / spacing) as usize).max(2).min(length);
        let cells = Size::new(nodes(size.width), nodes(size.height));
        let (mut misfits, mut widest) = (Vec::new(), 0);
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        let values = Mesh::from_cells(size, cells, |_| 0.0).map(|node, _| {
            let (fit, taken) = kept.widest_fit(node, &NEIGHBOURHOODS[widest..]);
            // The next node is near, so it need try only one step wider.
            widest = (widest + taken).saturating_sub(1);
            (low, high) = (
                low.min(fit.value + NODE_SIGMA * fit.error),
                high.max(fit.value - NODE_SIGMA * fit.error),
            );
            misfits.push(fit.misfit as f32);
            fit.value as f32
        });
        Some(Self {
            misfits: values.with_values(misfits),
            values,
            scatter,
            range: high - low - scatter,
        })
    }
}

/// From how far each of the most precise readings misses the prediction of its neighbours.
fn scatter(all: &mut Neighbours) -> f64 {
    let mut precise = Vec::from_iter(0..all.readings.len());
    precise.sort_by(|&a, &b| all.readings[a].error.total_cmp(&all.readings[b].error));
    precise.truncate(SCATTER_READINGS);
    let (share, sigmas) = SCATTER_QUANTILE;
    let excess = |index: usize| {
        let miss = all.readings[index].value - all.predict(index, NEIGHBOURHOODS[2]);
        (miss / (sigmas * PREDICTION_NOISE_FACTOR)).powi(2) - all.readings[index].error.powi(2)
    };
    let variance = stats::quantile(&mut Vec::from_iter(precise.into_iter().map(excess)), share);
    variance.unwrap_or(0.0).max(0.0).sqrt().min(MAX_SCATTER)
}
