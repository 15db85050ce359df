//! Finds how each frame's transparency varies over the field.
//!
//! Stars give only ratios between frames. So the frames that are clear are found first, and the
//! others are measured against them.

mod clear;
mod compare;
mod focus;
mod sightings;
mod standards;
mod variables;

use measure::surface::{Reading, are_at_odds, varies};
use measure::{Star, Surface};
use notices::Notice;
use pixels::{FWHM_PER_SIGMA, NeighbourIndex, SourceError, TileSource};
use rayon::prelude::*;

use crate::Notices;
use crate::cloud::Cloud;
use crate::placement::Listed;
use crate::star_list::{ISOLATION_FWHM, NEIGHBOUR_FLUX_SHARE, StarList};
use sightings::Sightings;
use standards::Standards;

/// Nodes along a frame's longer side, at most. Its stars support no more.
const MAX_NODES: usize = 40;
/// Cloud that takes less than this share of a frame's light draws no warning.
const MAX_THIN_LOSS: f64 = 0.02;

/// What the stars show of one frame.
pub(crate) enum Weather {
    /// It is as transparent in one place as in another.
    Even,
    /// With the ratio of its fluxes to those of the star list, where it is clearest.
    Patchy(Box<Cloud>, f64),
    /// Its transparency varies too fast to be followed anywhere.
    Broken,
}

impl Weather {
    /// Whether it would show in photometry.
    pub fn is_thick(&self) -> bool {
        match self {
            Self::Even => false,
            Self::Patchy(cloud, _) => cloud.mean_transparency() < 1.0 - MAX_THIN_LOSS,
            Self::Broken => true,
        }
    }
}

pub(crate) struct Clouds {
    /// For each frame.
    pub weather: Vec<Weather>,
    /// The star list, with the fluxes of a clear sky. Stars that have none are marked as damaged.
    pub list: StarList,
    /// Whether the frames that set the scale are known to be clear.
    has_clear_frames: bool,
}

impl Clouds {
    /// Of what correcting the `frames` leaves in doubt.
    pub fn warn(&self, frames: &[Listed], notices: &mut Notices) {
        let all = || frames.iter().zip(&self.weather);
        let doubtful = all().filter(|(_, weather)| weather.is_thick() && !self.has_clear_frames);
        notices.warn_of(doubtful.map(|(own, _)| &own.frame), Notice::NoClearFrames);
        // Any other such frame is set aside.
        let lost = all().filter(|(own, weather)| {
            own.placement.is_reference && matches!(weather, Weather::Broken)
        });
        notices.warn_of(lost.map(|(own, _)| &own.frame), Notice::BrokenCloud);
    }
}

/// None on a steady night. `ratios` are the frames' typical fluxes over those of the `list`.
pub(crate) fn find(
    frames: &[Listed],
    ratios: &[Option<f64>],
    list: &StarList,
) -> Result<Option<Clouds>, SourceError> {
    let serves = serving(frames, list);
    let all =
        frames.par_iter().zip(ratios).map(|(own, &ratio)| Sightings::of(own, ratio, list, &serves));
    let mut all: Vec<Sightings<'_>> = all.collect::<Result<_, _>>()?;
    if !all.par_iter().any(|own| varies(&own.readings(), own.frame.size())) {
        return Ok(None);
    }
    variables::leave_out(&mut all, list.sources.len());
    let power = focus::wing_power(&all);
    all.iter_mut().for_each(|own| own.add_wings(power));
    let Some(standards) = Standards::of(&all, list.sources.len()) else { return Ok(None) };
    let weather = |(index, own): (usize, &Sightings<'_>)| match standards.is_clear[index] {
        true => Weather::Even,
        false => weather(own, &standards.readings(own)),
    };
    let weather: Vec<Weather> = all.par_iter().enumerate().map(weather).collect();
    let has_clear_frames = standards.is_certain;
    let is_steady = weather.iter().all(|own| matches!(own, Weather::Even));
    Ok((!is_steady).then(|| Clouds {
        weather,
        list: standards.applied_to(list, &all),
        has_clear_frames,
    }))
}

/// Whether each source of the `list` is a star that no neighbour spoils, in the worst seeing.
fn serving(frames: &[Listed], list: &StarList) -> Vec<bool> {
    let sigma = |own: &Listed| own.frame.sigma() / own.placement.by_stars.scale([0.0; 2]);
    let fwhm = FWHM_PER_SIGMA * frames.iter().map(sigma).fold(0.0, f64::max);
    let mut serves = Vec::from_iter(list.sources.iter().map(|star| star.stellar));
    let places = NeighbourIndex::new(list.sources.iter().map(Star::position));
    for (row, star) in list.sources.iter().enumerate() {
        places.within(star.position(), ISOLATION_FWHM * fwhm, |other, _| {
            serves[row] &=
                other == row || list.sources[other].flux < NEIGHBOUR_FLUX_SHARE * star.flux;
        });
    }
    serves
}

fn weather(own: &Sightings<'_>, readings: &[Reading]) -> Weather {
    let size = own.frame.size();
    let Some(surface) = Surface::if_varying(readings, size, MAX_NODES) else {
        return Weather::Even;
    };
    if surface.range < own.tolerance && !are_at_odds(readings) {
        return Weather::Even;
    }
    Cloud::of(&surface, readings).map_or(Weather::Broken, |(cloud, clear)| {
        Weather::Patchy(Box::new(cloud), clear * own.ratio)
    })
}
