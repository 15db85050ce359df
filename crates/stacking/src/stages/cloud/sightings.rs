//! The flux of each listed star in one frame, also where a shadow has hidden it.

use measure::surface::{Reading, varies};
use measure::{Star, forced};
use pixels::{SourceError, TileSource, stats};

use crate::Frame;
use crate::placement::Listed;
use crate::stages::standards::MIN_FLUX_ERROR;
use crate::star_list::StarList;

/// A frame finds every star that has this S/N, and is among so many of its brightest.
const SURE_SNR: f64 = 20.0;
const SURE_STARS: usize = 3 * measure::MOST_STARS / 4;
/// Places at which a missing star is measured, at most.
const MAX_FORCED_STARS: usize = 200;
/// With so few stars, each that is missing is measured. With more, they must lie together.
pub(super) const FEW_STARS: usize = 100;
/// A missing star with more than this share of its flux was lost to a blend or a ray.
const MAX_HIDDEN_SHARE: f64 = 0.5;
/// Fluxes that span less than this share over a frame are taken as even.
const EVEN_RANGE: f64 = 0.02;

/// One star in one frame. Its value is its flux over that in the list, and over the frame's ratio.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub row: usize,
    pub reading: Reading,
}

pub(super) struct Sightings<'a> {
    pub frame: &'a Frame,
    /// Its typical flux over that of the list.
    pub ratio: f64,
    /// The range of its fluxes, as a share, that is no sign of cloud.
    pub tolerance: f64,
    /// In order of row.
    pub all: Vec<Sighting>,
}

impl<'a> Sightings<'a> {
    /// A frame without a `ratio` has none. Only the stars of the `list` that `serve` count.
    pub fn of(
        own: &'a Listed,
        ratio: Option<f64>,
        list: &StarList,
        serve: &[bool],
    ) -> Result<Self, SourceError> {
        let (frame, tolerance) = (&own.frame, tolerance(&own.frame));
        let Some(ratio) = ratio else {
            return Ok(Self { frame, ratio: 1.0, tolerance, all: Vec::new() });
        };
        let sighting = |(&row, star): (&usize, &Star)| {
            let value = star.flux / (ratio * list.sources[row].flux);
            let error = value * relative_error(frame, star);
            Sighting { row, reading: Reading { place: star.position(), value, error } }
        };
        let stars =
            own.rows.iter().zip(frame.stars()).filter(|&(&row, star)| star.stellar && serve[row]);
        let mut sightings = Self { frame, ratio, tolerance, all: stars.map(sighting).collect() };
        sightings.add_hidden(own, list, serve)?;
        Ok(sightings)
    }

    pub fn readings(&self) -> Vec<Reading> {
        self.all.iter().map(|own| own.reading).collect()
    }

    /// Makes the fluxes total ones, which go as the stars' width to this `power`.
    pub fn add_wings(&mut self, power: f64) {
        for Sighting { reading, .. } in &mut self.all {
            reading.value *= (self.frame.sigma_at(reading.place) / self.frame.sigma()).powf(power);
        }
    }

    /// Its flux for each second, over the list's flux. It compares frames of any exposure.
    pub fn rate(&self) -> f64 {
        self.ratio / self.frame.exposure.seconds_in_values().filter(|&own| own > 0.0).unwrap_or(1.0)
    }

    /// Each star that the `other` has too: here, and there.
    pub fn shared_with(&self, other: &Self) -> impl Iterator<Item = (Reading, Reading)> {
        let mut others = other.all.iter().peekable();
        self.all.iter().filter_map(move |own| {
            while others.next_if(|other| other.row < own.row).is_some() {}
            Some((own.reading, others.next_if(|other| other.row == own.row)?.reading))
        })
    }

    /// Measures the stars that the frame should have found and has not.
    fn add_hidden(
        &mut self,
        own: &Listed,
        list: &StarList,
        serve: &[bool],
    ) -> Result<(), SourceError> {
        let (frame, stars) = (self.frame, self.frame.stars());
        let mut noises = Vec::from_iter(stars.iter().step_by(8).map(|star| star.flux / star.snr));
        let Some(noise) = stats::median(&mut noises) else { return Ok(()) };
        let bright =
            list.sources.iter().take_while(|star| self.ratio * star.flux > SURE_SNR * noise);
        let placed = bright
            .enumerate()
            .map(|(row, star)| (row, star, own.placement.by_stars.apply(star.position())));
        let expected = placed.filter(|&(.., place)| frame.size().holds(place)).take(SURE_STARS);
        let missing =
            expected.filter(|(row, ..)| serve[*row] && own.rows.binary_search(row).is_err());
        let dark = |(row, star, place): (usize, &Star, _)| {
            let error = (noise / (self.ratio * star.flux)).hypot(MIN_FLUX_ERROR);
            Sighting { row, reading: Reading { place, value: 0.0, error } }
        };
        let missing = Vec::from_iter(missing.map(dark));
        let readings =
            || self.all.iter().chain(&missing).map(|own| own.reading).collect::<Vec<_>>();
        if missing.is_empty() || self.all.len() > FEW_STARS && !varies(&readings(), frame.size()) {
            return Ok(());
        }
        for &Sighting { row, reading } in
            missing.iter().step_by(missing.len().div_ceil(MAX_FORCED_STARS))
        {
            let flux = forced::flux(frame, reading.place, frame.sigma_at(reading.place))?;
            let value = flux.map(|flux| flux / (self.ratio * list.sources[row].flux));
            let value = value.filter(|&value| value < MAX_HIDDEN_SHARE);
            self.all
                .extend(value.map(|value| Sighting { row, reading: Reading { value, ..reading } }));
        }
        self.all.sort_by_key(|own| own.row);
        Ok(())
    }
}

/// A fit with a free width has twice the variance of one with a fixed width.
fn relative_error(frame: &Frame, star: &Star) -> f64 {
    let photons = frame.exposure.detector.gain().map_or(0.0, |gain| 1.0 / (gain * star.flux));
    (2.0 * (star.snr.powi(-2) + photons) + MIN_FLUX_ERROR.powi(2)).sqrt()
}

/// The fluxes are those of Gaussians. Where the focus changes, so does the light that they miss.
fn tolerance(frame: &Frame) -> f64 {
    let [sharpest, softest] = frame.seeing_map.as_ref().map_or([1.0; 2], |map| map.sigma_range());
    let wings = frame.measured.wings.map_or(0.0, |wings| (wings.value - 1.0).max(0.0));
    EVEN_RANGE + wings * (softest / sharpest).ln()
}
