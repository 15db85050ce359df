//! The smooth light that is taken off a detection image: nebulae, and what cloud leaves of the sky.

use measure::detect::{background_cell, background_level};
use pixels::{FWHM_PER_SIGMA, Mesh, Rect, Size, read};
use rayon::prelude::*;

use super::sums::DetectionSums;
use crate::stages::sky::bumps;
use crate::warp::mean_sigma;
use crate::{Context, Error};

/// It is read from pieces of about so many pixels.
const PIECE_PX: usize = 1 << 17;

/// That of the mean of all the frames, in the unit of the `sums`.
///
/// It is a catalogue's, in which a median keeps a bright star's cell from leaving a ring. The true
/// bumps and dips that this flattens are put back from cells of half the size.
pub(super) fn of(sums: &DetectionSums<'_>, context: &Context<'_>) -> Result<Mesh, Error> {
    let side = background_cell(FWHM_PER_SIGMA * mean_sigma(sums.warps));
    let [levels, _] = in_cells(sums, side, context)?;
    let smooth = levels.median_filtered().without_gaps();
    let [levels, errors] = in_cells(sums, side / 2, context)?;
    let departures = levels.map(|place, own| own - smooth.at(place));
    Ok(bumps::significant(&departures, &errors).map(|place, own| own + smooth.at(place)))
}

/// The level of each cell of about this `side`, and its error.
fn in_cells(
    sums: &DetectionSums<'_>,
    side: usize,
    context: &Context<'_>,
) -> Result<[Mesh; 2], Error> {
    let size = sums.planes[0].size();
    let (counts, mut cells) =
        (Size::new((size.width / side).max(1), (size.height / side).max(1)), Vec::new());
    let nodes = Mesh::from_cells(size, counts, |cell| {
        cells.push(cell);
        f32::NAN
    });
    let pieces =
        cells.chunks(counts.width).flat_map(|row| row.chunks((PIECE_PX / (side * side)).max(1)));
    let measure = |cells: &[Rect]| {
        context.check_cancelled()?;
        levels(sums, cells)
    };
    let measured = Vec::from_iter(pieces)
        .into_par_iter()
        .map(measure)
        .collect::<Result<Vec<_>, _>>()?
        .concat();
    Ok([0, 1].map(|part| nodes.with_values(measured.iter().map(|own| own[part]))))
}

/// The level of each of a row of `cells`, and its error.
fn levels(sums: &DetectionSums<'_>, cells: &[Rect]) -> Result<Vec<[f32; 2]>, Error> {
    let piece = cells[0].union(cells[cells.len() - 1]);
    let mut totals = [(); 2].map(|()| vec![0.0; piece.area()]);
    for (index, plane) in sums.planes.iter().enumerate() {
        totals[index % 2]
            .iter_mut()
            .zip(read::values(plane, piece)?)
            .for_each(|(sum, own)| *sum += own);
    }
    let [light, weight] = totals;
    let level = |cell: &Rect| {
        let indices = || cell.pixels().map(|(x, y)| piece.index(x, y));
        let means = Vec::from_iter(indices().map(|index| light[index] / weight[index]));
        [
            background_level(&means, cell.size()),
            indices().map(|index| weight[index]).sum::<f32>().sqrt().recip(),
        ]
    };
    Ok(cells.iter().map(level).collect())
}
