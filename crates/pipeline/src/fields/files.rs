//! The files that keep a field. Each is written once, and never changed.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use fits_io::{Header, Staged, Value};
use measure::Star;
use notices::Notice;
use pixels::Size;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::identity::Identity;
use crate::wcs_cards;

/// The version of their layout.
const SCHEMA: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    schema: u32,
    #[serde(flatten)]
    content: T,
}

/// `grid.json`.
#[derive(Serialize, Deserialize)]
pub(super) struct GridFile {
    pub identity: Identity,
    pub size: [usize; 2],
    /// `align.pixel_scale`, as it was set.
    pub pixel_scale: Option<f64>,
    /// The cards of the WCS. There are none if the frames had none.
    wcs: BTreeMap<String, serde_json::Value>,
}

impl GridFile {
    pub fn new(
        identity: Identity,
        size: [usize; 2],
        pixel_scale: Option<f64>,
        cards: &Header,
    ) -> Self {
        let json = |value: &Value| match value {
            Value::Text(text) => text.as_str().into(),
            number => number.number().into(),
        };
        let wcs = cards
            .cards()
            .iter()
            .filter_map(|card| Some((card.key().to_owned(), json(card.value()?))));
        Self { identity, size, pixel_scale, wcs: wcs.collect() }
    }

    /// Whether a point of the `sky` is on the grid, or might be.
    pub fn holds(&self, sky: [f64; 2]) -> bool {
        let Ok(Some(wcs)) = wcs_cards::read(&self.cards()) else { return true };
        wcs.sky_to_pixel(sky).is_some_and(|at| Size::new(self.size[0], self.size[1]).holds(at))
    }

    pub fn cards(&self) -> Header {
        let mut cards = Header::default();
        for (key, value) in &self.wcs {
            match value.as_str() {
                Some(text) => cards.set(key, text, ""),
                None => cards.set(key, value.as_f64().unwrap_or(f64::NAN), ""),
            }
        }
        cards
    }
}

/// `stars.json`, which pins the grid to the sky, or `unit-FILTER.json`, which keeps a flux unit.
#[derive(Serialize, Deserialize)]
pub(super) struct StarsFile {
    /// The exposure time that the fluxes stand for.
    pub seconds: Option<f64>,
    /// Their BUNIT.
    pub unit: Option<String>,
    /// x and y on the grid from 0, total flux, S/N and sigma.
    stars: Vec<[f64; 5]>,
}

impl StarsFile {
    pub fn new(stars: &[Star], seconds: Option<f64>, unit: Option<String>) -> Self {
        let rows = stars.iter().map(|own| [own.x, own.y, own.flux, own.snr, own.sigma]);
        Self {
            seconds,
            unit,
            stars: rows.filter(|row| row.iter().all(|own| own.is_finite())).collect(),
        }
    }

    pub fn stars(&self) -> Vec<Star> {
        self.stars
            .iter()
            .map(|&[x, y, flux, snr, sigma]| Star::new([x, y], flux, snr, sigma))
            .collect()
    }
}

/// A file that is damaged is refused: to make it anew would move the grid or the unit unnoticed.
pub(super) fn read<T: DeserializeOwned>(path: &Path) -> Result<T, Notice> {
    let parse = |bytes: Vec<u8>| match serde_json::from_slice::<Versioned<T>>(&bytes) {
        Ok(file) if file.schema == SCHEMA => Ok(file.content),
        Ok(_) => Err("it is from a later version of coadd".to_owned()),
        Err(cause) => Err(format!("it is damaged ({cause})")),
    };
    fs::read(path).map_err(|cause| cause.to_string()).and_then(parse).map_err(|cause| {
        let remedy = "restore it, or remove its folder to start the field afresh";
        Notice::BadFieldFile(format!("{}: {cause}; {remedy}", path.display()))
    })
}

pub(super) fn write<T: Serialize>(path: &Path, content: T) -> Result<(), Notice> {
    let json =
        serde_json::to_vec(&Versioned { schema: SCHEMA, content }).map_err(Notice::internal)?;
    Ok(Staged::bytes(path, &json)?.commit()?)
}
