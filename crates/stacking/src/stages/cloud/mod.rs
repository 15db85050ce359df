//! Finds how each frame's transparency varies over the field.
//!
//! Stars give only ratios between frames. So the frames that are clear are found first, and the
//! others are measured against them.

mod clear;
mod focus;
mod sightings;

use measure::Surface;
use measure::surface::{Reading, are_at_odds, varies};
use pixels::{SourceError, TileSource};
use rayon::prelude::*;

use crate::cloud::Cloud;
use crate::placement::Listed;
use crate::star_list::StarList;
use clear::Standards;
use sightings::Sightings;

/// Nodes along a frame's longer side, at most. Its stars support no more.
const MAX_NODES: usize = 40;

/// What the stars show of one frame.
pub(crate) enum Weather {
    /// It is as transparent in one place as in another.
    Even,
    /// Its stars disagree, in no pattern that can be followed.
    Unknown,
    /// With the ratio of its fluxes to those of the star list, where it is clearest.
    Patchy(Cloud, f64),
    /// Its transparency varies too fast to be followed anywhere.
    Broken,
}

pub(crate) struct Clouds {
    /// For each frame.
    pub weather: Vec<Weather>,
    /// The star list, with the fluxes of a clear sky. Stars that have none are marked as damaged.
    pub list: StarList,
    /// Whether the frames that set the scale are known to be clear.
    pub has_clear_frames: bool,
}

/// None on a steady night. `ratios` are the frames' typical fluxes over those of the `list`.
pub(crate) fn find(
    frames: &[Listed],
    ratios: &[Option<f64>],
    list: &StarList,
) -> Result<Option<Clouds>, SourceError> {
    let all = frames.par_iter().zip(ratios).map(|(own, &ratio)| Sightings::of(own, ratio, list));
    let mut all: Vec<Sightings<'_>> = all.collect::<Result<_, _>>()?;
    if !all.par_iter().any(|own| varies(&own.readings(), own.frame.size())) {
        return Ok(None);
    }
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

fn weather(own: &Sightings<'_>, readings: &[Reading]) -> Weather {
    let size = own.frame.size();
    let surface = varies(readings, size).then(|| Surface::fit(readings, size, MAX_NODES)).flatten();
    let Some(surface) = surface.filter(|surface| surface.spans(own.tolerance)) else {
        return if readings.len() >= Surface::LEAST_READINGS && are_at_odds(readings) {
            Weather::Unknown
        } else {
            Weather::Even
        };
    };
    Cloud::of(&surface, readings)
        .map_or(Weather::Broken, |(cloud, clear)| Weather::Patchy(cloud, clear * own.ratio))
}
