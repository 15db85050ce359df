//! Lets a star that is saturated in long exposures be made from the short ones.
//!
//! The whole star gives way. With its core alone from frames of other seeing, it would have a step
//! in its profile, and the wrong flux.

use pixels::{FWHM_PER_SIGMA, NeighbourIndex, Rect, Size, TileSource};

use crate::Frame;
use crate::gridded::GriddedFrame;
use crate::holes::Hole;

/// Saturated stars that a frame lists, at most.
const MAX_CORES: usize = 2000;
/// A core is a star's if the pixels beside it on all four sides have this share of its height.
const MIN_SHOULDER_SHARE: f32 = 0.02;
/// An exposure is shorter than another if that is this many times as long.
const MIN_EXPOSURE_RATIO: f64 = 1.5;
/// A star gives way out to this many FWHM from its core, in the worst seeing. Beyond that, frames
/// differ by under 1% of its flux.
const MARGIN_FWHM: f64 = 3.0;

/// The box around each star's `saturated` pixels, which are rising indices into these `values`.
pub(super) fn cores(size: Size, values: &[f32], saturated: &[u32], sky: f32) -> Vec<Rect> {
    let (mut done, mut open): (Vec<Rect>, Vec<Rect>) = Default::default();
    let is_next = |a: &u32, b: &u32| a + 1 == *b && !(*b as usize).is_multiple_of(size.width);
    for run in saturated.chunk_by(is_next) {
        let first = run[0] as usize;
        let run = Rect::new(first % size.width, first / size.width, run.len(), 1);
        done.extend(open.extract_if(.., |core| core.rows().end < run.y));
        let touching = open.extract_if(.., |core| core.intersection(run.grown(1, size)).area() > 0);
        let joined = touching.fold(run, Rect::union);
        open.push(joined);
    }
    let light = |x: usize, y: usize| values[y * size.width + x] - sky;
    let is_star = |core: &Rect| {
        let ([x, y], around) = (core.centre().map(|at| at as usize), core.grown(1, size));
        let (right, last) = (around.columns().end - 1, around.rows().end - 1);
        let sides = [(around.x, y), (right, y), (x, around.y), (x, last)];
        !sides.iter().any(|&(i, j)| light(i, j) < MIN_SHOULDER_SHARE * light(x, y))
    };
    done.into_iter().chain(open).filter(is_star).take(MAX_CORES).collect()
}

/// Whether `other` is a shorter exposure than `own`.
pub(crate) fn is_shorter(other: &Frame, own: &Frame) -> bool {
    let seconds = other.exposure.time.seconds().zip(own.exposure.time.seconds());
    seconds.is_some_and(|(other, own)| own >= MIN_EXPOSURE_RATIO * other && own > 0.0)
}

/// For each frame, the stars that it leaves to a shorter exposure, which shows them unsaturated.
pub(crate) fn holes(frames: &[GriddedFrame]) -> Vec<Vec<Hole>> {
    let margin =
        MARGIN_FWHM * FWHM_PER_SIGMA * frames.iter().map(GriddedFrame::sigma).fold(0.0, f64::max);
    let index =
        |own: &GriddedFrame| NeighbourIndex::new(own.frame.cores.iter().map(|core| core.centre()));
    let cores = Vec::from_iter(frames.iter().map(index));
    let of_frame = |own: &GriddedFrame| {
        let shorter =
            frames.iter().zip(&cores).filter(|(other, _)| is_shorter(&other.frame, &own.frame));
        let shorter = Vec::from_iter(shorter.take_while(|_| !own.frame.cores.is_empty()));
        let hole = |&core: &Rect| {
            let place =
                own.transform.invert_point(core.centre()).filter(|_| !shorter.is_empty())?;
            let scale = own.transform.scale(place);
            let radius = 0.5 * core.width.max(core.height) as f64 / scale;
            let serves = |&(other, cores): &(&GriddedFrame, &NeighbourIndex)| {
                let (at, scale) = (other.transform.apply(place), other.transform.scale(place));
                let reach = (radius + margin) * scale;
                let is_inside = [-reach, reach]
                    .iter()
                    .all(|step| other.frame.size().holds(at.map(|own| own + step)));
                is_inside
                    && other.trust_at(at) > 0.5
                    && cores.nearest(at, (radius + 1.0) * scale).is_none()
            };
            shorter.iter().any(serves).then_some(Hole { core, margin: margin * scale })
        };
        own.frame.cores.iter().filter_map(hole).collect()
    };
    frames.iter().map(of_frame).collect()
}
