//! Lists what moved, varied or crossed, which clipping takes out of the stack.
//!
//! The rejected samples show where to look. There each frame is read again beside a few others,
//! and what is as wide as a star and has a flux of its own is a *sighting*.

mod afterglow;
mod rejection_map;
mod shape;
mod sighting;
mod stamps;
mod stationary;
mod streak;
mod tracks;

use align::SkyGrid;
use notices::Notice;
use pixels::{InMemory, Size, SourceError, TileSource};
use rayon::prelude::*;
pub(crate) use rejection_map::RejectionMap;
use sighting::{Shape, Sighting};
use stamps::Stamps;
pub(crate) use stamps::witnesses;

use crate::coverage::{self, Coverage};
use crate::{Context, Error, ExposureId, Notices, Warp, outline};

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
    /// Only one that moved has it.
    pub(crate) track: Option<Track>,
}

/// The sightings of something that moved.
#[derive(Clone, Debug)]
pub(crate) struct Track {
    /// The index of each warp, and the place on the grid.
    pub places: Vec<(usize, [f64; 2])>,
    /// Its width, in pixels.
    pub sigma: f64,
}

/// An event, as the indices of its warps and the place of each, the clearest first.
struct Found {
    kind: EventKind,
    places: Vec<(usize, [f64; 2])>,
    /// Of the clearest, in pixels.
    sigma: f64,
}

/// The events behind the rejections of `warps`, by kind and then the clearest first. There are none
/// if frames are out of register, since every star would be one.
pub(crate) fn find(
    map: &RejectionMap,
    warps: &[Warp],
    (grid, coverage): (&SkyGrid, &Coverage),
    context: &Context<'_>,
    notices: &mut Notices,
) -> Result<Vec<Event>, Error> {
    if warps.iter().any(Warp::is_out_of_register) {
        return Ok(Vec::new());
    }
    let times = times(warps);
    let of_frame = |frame: usize| -> Result<_, SourceError> {
        context.check_cancelled()?;
        let (streaks, blobs) = map.of(frame).features();
        let mut trails = Vec::new();
        for streak in streaks {
            let places = vec![(frame, streak.at([streak.length() / 2.0, 0.0]))];
            let is_trail =
                !warps[frame].trails.is_empty() || streak::is_trail(warps, frame, streak)?;
            trails.extend(is_trail.then_some(Found {
                kind: EventKind::Crossed,
                places,
                sigma: streak.half_width,
            }));
        }
        let mut sightings = Vec::new();
        for blob in blobs {
            if let Some(seen) = sighting::at(warps, frame, blob)?
                && !afterglow::explains(&seen, warps, &times)?
            {
                sightings.push(seen);
            }
        }
        Ok((trails, sightings))
    };
    let features = (0..warps.len()).into_par_iter().map(of_frame).collect::<Result<Vec<_>, _>>()?;
    let (trails, sightings): (Vec<_>, Vec<_>) = features.into_iter().unzip();
    let mut sightings = sightings.concat();
    let clearest_first = |a: &Sighting, b: &Sighting| b.snr.abs().total_cmp(&a.snr.abs());
    sightings.sort_by(clearest_first);

    let mut tracks = Vec::new();
    for members in &coverage.panels {
        let is_member = |frame: usize| members.binary_search(&frame).is_ok();
        let mut own = Vec::from_iter(sightings.extract_if(.., |seen| is_member(seen.frame)));
        let times = Vec::from_iter(
            (0..warps.len()).map(|k| if is_member(k) { times[k] } else { f64::NAN }),
        );
        let area = coverage::area(members.iter().map(|&k| &warps[k].gridded));
        tracks.extend(tracks::take(&mut own, &times, area.size()));
        sightings.append(&mut own);
    }
    sightings.sort_by(clearest_first);
    tracks.sort_by(|a, b| clearest_first(&a[0], &b[0]));
    let mut found = Vec::from_iter(tracks.iter().map(|track| Found::of(EventKind::Moved, track)));
    let (streaks, others): (Vec<_>, Vec<_>) =
        sightings.into_iter().partition(|seen| seen.shape == Shape::Streak);
    let variables = stationary::variables(&others, warps);
    found.extend(variables.iter().map(|star| Found::of(EventKind::Varied, star)));
    found.extend(streaks.into_iter().map(|streak| Found::of(EventKind::Crossed, &[streak])));
    found.extend(trails.into_iter().flatten());
    found.sort_by_key(|found| found.kind);
    let events = found
        .iter()
        .enumerate()
        .map(|(rank, found)| found.event(warps, &times, grid, rank < MAX_PICTURES));
    let events = events.collect::<Result<Vec<_>, _>>()?;
    warn(&events, notices);
    Ok(events)
}

/// The middle of each exposure. Unless all have times of their own, the rank of its name serves.
fn times(warps: &[Warp]) -> Vec<f64> {
    let middle = |warp: &Warp| Some(warp.frame().exposure.time.span()?.middle);
    let middles: Option<Vec<f64>> = warps.iter().map(middle).collect();
    let are_distinct = |middles: &Vec<f64>| {
        let are_one_exposure = |k: usize| warps[k - 1].frame().chip() != warps[k].frame().chip();
        (1..warps.len()).all(|k| middles[k - 1] != middles[k] || are_one_exposure(k))
    };
    middles.filter(are_distinct).unwrap_or_else(|| {
        let mut names = Vec::from_iter(warps.iter().map(|warp| warp.frame().id().name()));
        names.sort_unstable();
        let rank = |warp: &Warp| names.partition_point(|&name| name < warp.frame().id().name());
        warps.iter().map(|warp| rank(warp) as f64).collect()
    })
}

impl Found {
    fn of(kind: EventKind, sightings: &[Sighting]) -> Self {
        let places = sightings.iter().map(|seen| (seen.frame, seen.position)).collect();
        Self { kind, places, sigma: sightings[0].sigma }
    }

    fn event(
        &self,
        warps: &[Warp],
        times: &[f64],
        grid: &SkyGrid,
        has_picture: bool,
    ) -> Result<Event, SourceError> {
        let path = outline::around(self.places.iter().map(|&(_, at)| at));
        let position = outline::centre(path.expect("an event has a place"));
        let mut frames = Vec::from_iter(self.places.iter().map(|&(frame, _)| frame));
        frames.sort_by(|&a, &b| times[a].total_cmp(&times[b]).then(a.cmp(&b)));
        frames.dedup();
        Ok(Event {
            kind: self.kind,
            position,
            sky: grid.wcs().map(|wcs| wcs.pixel_to_sky(position)),
            frames: frames.into_iter().map(|frame| warps[frame].frame().id().clone()).collect(),
            picture: has_picture.then(|| picture(warps, self.places[0])).transpose()?,
            track: (self.kind == EventKind::Moved)
                .then(|| Track { places: self.places.clone(), sigma: self.sigma }),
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
