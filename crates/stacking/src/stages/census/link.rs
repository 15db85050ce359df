//! Links the frames' sources by their places on the sky, and keeps those that recur.

use measure::{Seeing, Star};
use pixels::{NeighbourIndex, TileSource};

use crate::placement::{Registered, reference_index};
use crate::stages::hot_pixels::Clumps;
use crate::stages::register::relative_depth;
use crate::star_list::SAME_SOURCE_SLACK_PIXELS;

/// A frame should have found a source that would have this S/N in it.
const SURE_SNR: f64 = 12.0;
/// So should a frame that is at least this deep, beside the one that shows the source best.
const LIKE_DEPTH_SHARE: f64 = 0.8;
/// A source that no ray could feign may lie in the shadow of this many frames for each that shows
/// it.
const MAX_SHADOWED_PER_SIGHTING: usize = 5;
/// A frame that has another source within this many sigma of it shows a blend, and no shadow.
const BLEND_SIGMA: f64 = 5.0;

/// One frame's fit to a source.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub frame: usize,
    /// In the frame's own pixels and units.
    pub source: Star,
    /// In the reference's pixels.
    pub place: [f64; 2],
}

/// The sightings of each source that two frames show, and enough of those that should.
/// A lone frame is taken at its word. A source's best sighting comes first.
pub(super) fn recurring(frames: &[Registered], clumps: &Clumps) -> Vec<Vec<Sighting>> {
    let reference = &frames[reference_index(frames.iter().map(|own| &own.placement))].frame;
    let depth = |own: &Registered| relative_depth(reference, &own.frame, &own.placement.pairs);
    let depths = Vec::from_iter(frames.iter().map(depth));
    let mut shows = vec![false; frames.len()];
    let recurs = |sightings: &Vec<Sighting>| {
        if sightings.len() < frames.len().min(2) {
            return false;
        }
        let best = sightings[0];
        let least_depth = depths[best.frame] * LIKE_DEPTH_SHARE.min(SURE_SNR / best.source.snr);
        shows.fill(false);
        sightings.iter().for_each(|seen| shows[seen.frame] = true);
        let denies = |&index: &usize| {
            let Registered { frame, placement } = &frames[index];
            !shows[index]
                && depths[index] > least_depth
                && frame.size().holds(placement.by_stars.apply(best.place))
        };
        let denials = (0..frames.len()).filter(denies).count();
        let is_dark = |index: usize| {
            let Registered { frame, placement } = &frames[index];
            let [x, y] = placement.by_stars.apply(best.place);
            let reach = BLEND_SIGMA * best.source.sigma.max(frame.sigma());
            frame.stars().iter().all(|own| (own.x - x).abs().max((own.y - y).abs()) > reach)
        };
        denials <= sightings.len()
            || denials <= MAX_SHADOWED_PER_SIGHTING * sightings.len()
                && sightings.iter().filter(|seen| is_plain(&seen.source)).count() > 1
                && (0..frames.len()).filter(denies).all(is_dark)
    };
    linked(frames, clumps).filter(recurs).collect()
}

/// Whether neither noise nor a ray could feign a `source`.
fn is_plain(source: &Star) -> bool {
    source.snr > SURE_SNR && source.sigma > Seeing::MAX_DEFECT_SIGMA
}

/// From the highest S/N down, each source that is still free takes the nearest of every other
/// frame.
fn linked(frames: &[Registered], clumps: &Clumps) -> impl Iterator<Item = Vec<Sighting>> {
    let mut all = Vec::new();
    for (index, Registered { frame, placement }) in frames.iter().enumerate() {
        all.extend(clumps.others(frame).filter_map(|&source| {
            let place = placement.by_stars.invert_point(source.position())?;
            Some(Sighting { frame: index, source, place })
        }));
    }
    let mut by_snr = Vec::from_iter(0..all.len());
    by_snr.sort_by(|&a, &b| all[b].source.snr.total_cmp(&all[a].source.snr));
    let places = NeighbourIndex::new(all.iter().map(|seen| seen.place));
    let mut is_free = vec![true; all.len()];
    by_snr.into_iter().filter_map(move |seed| {
        let best = is_free[seed].then_some(all[seed])?;
        let scale = frames[best.frame].placement.by_stars.scale(best.place);
        let mut near = Vec::new();
        places.within(
            best.place,
            (best.source.sigma + SAME_SOURCE_SLACK_PIXELS) / scale,
            |index, squared| {
                let is_other = all[index].frame != best.frame && is_free[index];
                near.extend(is_other.then_some((all[index].frame, squared, index)));
            },
        );
        near.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        near.dedup_by_key(|&mut (frame, ..)| frame);
        let members = std::iter::once(seed).chain(near.into_iter().map(|(.., index)| index));
        Some(members.inspect(|&index| is_free[index] = false).map(|index| all[index]).collect())
    })
}
