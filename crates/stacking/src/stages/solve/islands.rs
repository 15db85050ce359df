//! Parts of a mosaic that no stars tie together. Each has its own error of pointing, which one WCS
//! would take for distortion, so each is solved alone and moved to its true place on the plane.

use align::{CoordinateSystem, Wcs};
use notices::Notice;
use pixels::{TileSource, stats};

use super::extrapolation;
use super::search::Search;
use crate::astrometry::Pair;
use crate::ensemble::{Ensemble, Island};
use crate::placement::bounds_of;
use crate::stages::project;
use crate::{Context, Hints, Notices, Refcat, outline};

/// Moves the islands of the `ensemble`, and gives their stars. None unless it has some that solve.
/// Those that do not are moved as the others typically are, with a warning.
pub(super) fn place(
    ensemble: &mut Ensemble,
    refcat: &dyn Refcat,
    context: &Context<'_>,
    notices: &mut Notices,
) -> Result<Option<Vec<Pair>>, Notice> {
    let is_usable = |plane: &Wcs| plane.system().converts_to(CoordinateSystem::ICRS);
    let Some(plane) = ensemble.plane.clone().filter(is_usable) else { return Ok(None) };
    let (islands, mut outcomes, mut shifts) =
        (std::mem::take(&mut ensemble.islands), Vec::new(), Vec::new());
    for island in &islands {
        let bounds =
            bounds_of(ensemble.frames.iter().filter(|own| island.holds(own))).unwrap_or_default();
        let search = Search::new(ensemble, island.rows.iter().copied(), bounds, refcat);
        let (outcome, middle) = (search.run(&Hints::default(), context)?, outline::centre(bounds));
        let moved = outcome.as_ref().ok().and_then(|solved| solved.wcs.pixel_in(&plane, middle));
        shifts.extend(moved.map(|at| [at[0] - middle[0], at[1] - middle[1]]));
        outcomes.push(outcome);
    }
    let usual = [0, 1].map(|k| stats::median(&mut Vec::from_iter(shifts.iter().map(|own| own[k]))));
    let [Some(right), Some(up)] = usual else { return Ok(None) };

    let (mut pairs, mut doubt) = (Vec::new(), None);
    for (island, outcome) in islands.iter().zip(outcomes) {
        match outcome {
            Ok(solved) => {
                doubt =
                    doubt.or(extrapolation::of(&solved.pairs, &island.rows, &ensemble.standards));
                carry(ensemble, island, &|point| solved.wcs.pixel_in(&plane, point));
                pairs.extend(solved.pairs);
            }
            Err(failure) => {
                carry(ensemble, island, &|[x, y]| Some([x + right, y + up]));
                let frames = ensemble.frames.iter().filter(|own| island.holds(own));
                let cause = failure.cause + ". Its panel is placed by its header";
                notices.warn_of(frames.map(|own| &own.frame), Notice::Unsolved { cause });
            }
        }
    }
    doubt.into_iter().for_each(|notice| notices.warn(notice));
    Ok(Some(pairs))
}

/// Moves the frames and the sources of an `island` to their `place`.
fn carry(ensemble: &mut Ensemble, island: &Island, place: project::Place<'_>) {
    for own in ensemble.frames.iter_mut().filter(|own| island.holds(own)) {
        own.placement.carry(own.frame.size(), place);
    }
    for list in [&mut ensemble.stars.sources, &mut ensemble.standards] {
        let stars = Vec::from_iter(island.rows.iter().map(|&row| list[row]));
        island
            .rows
            .iter()
            .zip(project::moved(&stars, place))
            .for_each(|(&row, star)| list[row] = star);
    }
}
