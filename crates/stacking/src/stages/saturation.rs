//! Lets a star that is saturated in long exposures be made from the short ones.
//!
//! The whole star gives way. With its core alone from frames of other seeing, it would have a step
//! in its profile, and the wrong flux.

use measure::Star;
use pixels::{FWHM_PER_SIGMA, NeighbourIndex, RayTest, Rect, Size, SourceError, TileSource, read};

use crate::gridded::GriddedFrame;
use crate::holes::{Handover, Hole};
use crate::star_list::StarList;
use crate::{Frame, patch};

/// Saturated stars that a frame lists, at most.
const MAX_CORES: usize = 2000;
/// A core is a star's if the pixels beside it on all four sides have this share of its height.
const MIN_SHOULDER_SHARE: f32 = 0.02;
/// One that is this many times as long as it is wide has bled, and needs that on two sides only.
const BLEED_RATIO: usize = 2;
/// A frame whose stars are over this many times as long would spoil the neighbours of a core.
const MAX_WIDTH_RATIO: f64 = 1.75;
/// An exposure is shorter than another if that is this many times as long.
const MIN_EXPOSURE_RATIO: f64 = 1.5;
/// A star gives way out to this many FWHM from its core, in the worse seeing. Beyond that, frames
/// differ by under 1% of its flux.
const MARGIN_FWHM: f64 = 3.0;
/// It takes this many frames to outvote a cosmic ray.
const FRAMES_TO_OUTVOTE: usize = 3;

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
        let has_shoulders = |[a, b]: [(usize, usize); 2]| {
            let is_dark = |(i, j)| light(i, j) < MIN_SHOULDER_SHARE * light(x, y);
            !is_dark(a) && !is_dark(b)
        };
        let across = core.rows().any(|y| has_shoulders([(around.x, y), (right, y)]));
        let down = core.columns().any(|x| has_shoulders([(x, around.y), (x, last)]));
        // A trail of bled charge ends in the dark.
        (across || core.width > BLEED_RATIO * core.height)
            && (down || core.height > BLEED_RATIO * core.width)
    };
    done.into_iter().chain(open).filter(is_star).take(MAX_CORES).collect()
}

/// Whether `other` is a shorter exposure than `own`, and sharp enough to stand in for it.
fn may_serve(other: &GriddedFrame, own: &GriddedFrame) -> bool {
    let length = |own: &GriddedFrame| own.sigma() * own.frame.sigma() / own.frame.least_sigma();
    let seconds = other.frame.exposure.time.seconds().zip(own.frame.exposure.time.seconds());
    length(other) < MAX_WIDTH_RATIO * length(own)
        && seconds.is_some_and(|(other, own)| own >= MIN_EXPOSURE_RATIO * other && own > 0.0)
}

/// For each frame, the stars that it leaves to a shorter exposure, which shows them unsaturated.
pub(crate) fn hand_over(
    frames: &[GriddedFrame],
    stars: &StarList,
) -> Result<Vec<Handover>, SourceError> {
    if frames.iter().all(|own| own.frame.cores.is_empty()) {
        return Ok(frames.iter().map(|_| Handover::default()).collect());
    }
    let places = NeighbourIndex::new(stars.sources.iter().map(Star::position));
    let index =
        |own: &GriddedFrame| NeighbourIndex::new(own.frame.cores.iter().map(|core| core.centre()));
    let cores = Vec::from_iter(frames.iter().map(index));
    let (mut handovers, mut unjudged) = (Vec::new(), Vec::new());
    for own in frames {
        let shorter = Vec::from_iter((0..frames.len()).filter(|&k| may_serve(&frames[k], own)));
        let fwhm =
            FWHM_PER_SIGMA * shorter.iter().map(|&k| frames[k].sigma()).fold(own.sigma(), f64::max);
        let margin = MARGIN_FWHM * fwhm;
        let mut handover = Handover::default();
        for &core in own.frame.cores.iter().filter(|_| !shorter.is_empty()) {
            let Some(place) = own.transform.invert_point(core.centre()) else { continue };
            let scale = own.transform.scale(place);
            let radius = 0.5 * core.width.max(core.height) as f64 / scale;
            let patch = |&k: &usize| {
                Some((k, sound_patch(&frames[k], &cores[k], place, [radius, margin])?))
            };
            let patches = Vec::from_iter(shorter.iter().filter_map(patch).take(FRAMES_TO_OUTVOTE));
            if !patches.is_empty() {
                handover.holes.push(Hole { core, margin: margin * scale });
                handover.cores += 1;
                handover.marks.push(
                    own.grid_size()
                        .around(place, (0.5 * core.width.min(core.height) as f64 / scale) + 0.5),
                );
                let mark = |row: usize| own.grid_size().around(stars.sources[row].position(), 0.5);
                places
                    .within(place, radius + margin + fwhm, |row, _| handover.marks.push(mark(row)));
            }
            unjudged.extend(patches.iter().filter(|_| patches.len() < FRAMES_TO_OUTVOTE));
        }
        handovers.push(handover);
    }
    unjudged.sort_by_key(|&(k, patch): &(usize, Rect)| (k, patch.y, patch.x, patch.area()));
    unjudged.dedup();
    for (k, patch) in unjudged {
        handovers[k].holes.extend(rays(&frames[k].frame, patch)?);
    }
    Ok(handovers)
}

/// The pixels of a frame within `margin` of a core of this `radius` at a `place` of the grid. None
/// unless it shows them all, and none of its own `cores` is there.
fn sound_patch(
    own: &GriddedFrame,
    cores: &NeighbourIndex,
    place: [f64; 2],
    [radius, margin]: [f64; 2],
) -> Option<Rect> {
    let (size, at, scale) = (own.frame.size(), own.locate(place)?, own.transform.scale(place));
    let reach = (radius + margin) * scale;
    let is_inside = [-reach, reach].iter().all(|step| size.holds(at.map(|own| own + step)));
    let is_saturated = cores.nearest(at, (radius + 1.0) * scale).is_some();
    (is_inside && !is_saturated && own.trust_at(at) > 0.5).then(|| size.around(at, reach))
}

/// The pixels in a `rect` of a frame that Appendix B's discriminator calls rays.
fn rays(frame: &Frame, rect: Rect) -> Result<Vec<Hole>, SourceError> {
    let (values, measured, centre) = (read::values(frame, rect)?, &frame.measured, rect.centre());
    let test = RayTest::new(frame.least_sigma(), measured.rms_at(centre) as f32);
    let hole = |(x, y)| Hole { core: Rect::new(rect.x + x, rect.y + y, 1, 1), margin: 0.0 };
    Ok(patch::rays(&values, rect.size(), measured.sky.mesh.at(centre), test).map(hole).collect())
}
