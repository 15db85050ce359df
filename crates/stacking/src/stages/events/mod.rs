//! Lists what moved, varied or crossed, which clipping takes out of the stack.
//!
//! The rejected samples show where to look. There each frame is read again beside a few others,
//! and what is as wide as a star and has a flux of its own is a *sighting*.

mod rejection_map;
mod sighting;
mod stamps;
mod streak;
mod tracks;

use align::SkyGrid;
use notices::Notice;
use pixels::{InMemory, Size, SourceError, TileSource};
use rayon::prelude::*;
pub(crate) use rejection_map::RejectionMap;
use sighting::{Shape, Sighting};
use stamps::Stamps;

use crate::{Context, Error, ExposureId, Notices, Warp};

/// A frame in which more stars than this vary is at fault itself: patchy cloud has
/// dimmed its stars, or they are misshapen.
const MAX_LONE_SIGHTINGS: usize = 3;
/// Sightings this many of their sigma apart are of one source.
const SAME_SOURCE_SIGMA: f64 = 2.0;
/// Under this sigma, in pixels, a star cannot be told from a ray, and one sighting is no event.
const MIN_SAMPLED_SIGMA_PIXELS: f64 = 0.7;
/// Events that get a picture, at most, and its side in the stars' sigma and at least in pixels.
const MAX_PICTURES: usize = 24;
const PICTURE_SIGMA: f64 = 32.0;
const MIN_PICTURE_PIXELS: f64 = 48.0;

/// What kind of thing an [`Event`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum EventKind {
    /// It went along a line from frame to frame, as a comet or an asteroid does.
    Moved,
    /// It flared or faded in its place.
    Varied,
    /// It left a streak in one frame, as a satellite does.
    Crossed,
}

impl EventKind {
    /// Its name in reports.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Moved => "moved",
            Self::Varied => "varied",
            Self::Crossed => "crossed",
        }
    }
}

/// Something real that the frames disagree on, so that the stack lacks some or all of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event {
    /// What it did.
    pub kind: EventKind,
    /// The middle of its path, in the grid's pixels.
    pub position: [f64; 2],
    /// The same as right ascension and declination in degrees, if the grid has a WCS.
    pub sky: Option<[f64; 2]>,
    /// The frames in which it stands out from the others, in order of time.
    pub frames: Vec<ExposureId>,
    /// The frame that shows it best, and to the right of that the same place in the others. Only
    /// the first two dozen events have one.
    pub picture: Option<InMemory>,
}

/// An event, as the indices of its warps and the place of each, the clearest first.
struct Found {
    kind: EventKind,
    places: Vec<(usize, [f64; 2])>,
}

/// The events behind the rejections of `warps`, by kind and then the clearest first.
pub(crate) fn find(
    map: &RejectionMap,
    warps: &[Warp],
    grid: &SkyGrid,
    context: &Context<'_>,
    notices: &mut Notices,
) -> Result<Vec<Event>, Error> {
    let of_frame = |frame: usize| -> Result<_, SourceError> {
        context.check_cancelled()?;
        let (streaks, blobs) = map.features(frame);
        let mut trails = Vec::new();
        for streak in streaks {
            let places = vec![(frame, streak.at([streak.length() / 2.0, 0.0]))];
            let is_trail = streak::is_trail(warps, frame, streak)?;
            trails.extend(is_trail.then_some(Found { kind: EventKind::Crossed, places }));
        }
        let sightings = blobs.into_iter().map(|blob| sighting::at(warps, frame, blob));
        Ok((trails, sightings.filter_map(Result::transpose).collect::<Result<Vec<_>, _>>()?))
    };
    let features = (0..warps.len()).into_par_iter().map(of_frame).collect::<Result<Vec<_>, _>>()?;
    let (trails, sightings): (Vec<_>, Vec<_>) = features.into_iter().unzip();
    let mut sightings = sightings.concat();
    sightings.sort_by(|a, b| b.snr.abs().total_cmp(&a.snr.abs()));

    let tracks = tracks::take(&mut sightings, &times(warps), grid.size());
    let mut found = Vec::from_iter(tracks.iter().map(|track| Found::of(EventKind::Moved, track)));
    found.extend(stationary(sightings, warps));
    found.extend(trails.into_iter().flatten());
    found.sort_by_key(|found| found.kind);
    let events =
        found.iter().enumerate().map(|(rank, found)| found.event(warps, grid, rank < MAX_PICTURES));
    let events = events.collect::<Result<Vec<_>, _>>()?;
    warn(&events, notices);
    Ok(events)
}

/// The middle of each exposure, or its place in the sequence unless all have times of their own.
fn times(warps: &[Warp]) -> Vec<f64> {
    let middles: Option<Vec<f64>> =
        warps.iter().map(|warp| Some(warp.frame().exposure.time.span()?.middle)).collect();
    let middles = middles.filter(|middles| middles.windows(2).all(|pair| pair[0] != pair[1]));
    middles.unwrap_or_else(|| (0..warps.len()).map(|index| index as f64).collect())
}

/// The stars and the streaks among the `sightings` that are on no track, grouped by their places.
fn stationary(mut sightings: Vec<Sighting>, warps: &[Warp]) -> Vec<Found> {
    let mut counts = vec![0; warps.len()];
    sightings.iter().for_each(|seen| counts[seen.frame] += usize::from(seen.shape == Shape::Star));
    sightings.retain(|seen| counts[seen.frame] <= MAX_LONE_SIGHTINGS);
    let mut found = Vec::new();
    while let Some(&best) = sightings.first() {
        let is_same =
            |seen: &mut Sighting| seen.distance(best.position) <= SAME_SOURCE_SIGMA * best.sigma;
        let group = Vec::from_iter(sightings.extract_if(.., is_same));
        let is_sure =
            group.len() > 1 || warps[best.frame].frame().sigma() > MIN_SAMPLED_SIGMA_PIXELS;
        if is_sure && group.iter().any(|seen| seen.shape == Shape::Star) {
            found.push(Found::of(EventKind::Varied, &group));
        } else if is_sure && best.shape == Shape::Streak {
            found.push(Found::of(EventKind::Crossed, &group));
        }
    }
    found
}

impl Found {
    fn of(kind: EventKind, sightings: &[Sighting]) -> Self {
        Self { kind, places: sightings.iter().map(|seen| (seen.frame, seen.position)).collect() }
    }

    fn event(
        &self,
        warps: &[Warp],
        grid: &SkyGrid,
        has_picture: bool,
    ) -> Result<Event, SourceError> {
        let middle = |axis: usize| {
            let along = || self.places.iter().map(|(_, at)| at[axis]);
            (along().fold(f64::INFINITY, f64::min) + along().fold(f64::NEG_INFINITY, f64::max))
                / 2.0
        };
        let position = [middle(0), middle(1)];
        let frames =
            std::collections::BTreeSet::from_iter(self.places.iter().map(|&(frame, _)| frame));
        Ok(Event {
            kind: self.kind,
            position,
            sky: grid.wcs().map(|wcs| wcs.pixel_to_sky(position)),
            frames: frames.into_iter().map(|frame| warps[frame].frame().id().clone()).collect(),
            picture: has_picture.then(|| picture(warps, self.places[0])).transpose()?,
        })
    }
}

fn picture(warps: &[Warp], (frame, place): (usize, [f64; 2])) -> Result<InMemory, SourceError> {
    let side = (PICTURE_SIGMA * warps[frame].gridded.sigma()).max(MIN_PICTURE_PIXELS);
    let stamps =
        Stamps::read(warps, frame, warps[frame].gridded.grid_size().around(place, side / 2.0))?;
    let size = stamps.own.size();
    let rows =
        stamps.own.values().chunks(size.width).zip(stamps.others.values().chunks(size.width));
    let values = rows.flat_map(|(own, others)| [own, &[f32::NAN], others].concat());
    Ok(InMemory::new(Size::new(2 * size.width + 1, size.height), values.collect()))
}

/// One notice for all that moved, and one for all that varied. Their positions count from 1.
fn warn(events: &[Event], notices: &mut Notices) {
    for same in events.chunk_by(|a, b| a.kind == b.kind) {
        let (count, [x, y]) = (same.len(), same[0].position.map(|at| at + 1.0));
        match same[0].kind {
            EventKind::Moved => notices.warn(Notice::MovingSource { count, x, y }),
            EventKind::Varied => notices.warn(Notice::VariableSource { count, x, y }),
            EventKind::Crossed => {}
        }
    }
}
