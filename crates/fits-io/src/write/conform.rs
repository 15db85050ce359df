//! Mends or drops the cards of a sloppy header that would make a new file break the standard.

use crate::header::keywords::{is_among, is_structural};
use crate::header::wcs::{AxisKey, matrix_in_use};
use crate::time::Timestamp;
use crate::{Card, Header, Value, mjd_to_iso};

const TEXT_KEYS: &str = "ORIGIN AUTHOR CREATOR REFERENC TELESCOP INSTRUME OBSERVER OBJECT BUNIT";
const NUMBER_KEYS: &str = "EQUINOX MJD-OBS MJD-AVG DATAMIN DATAMAX OBSGEO-X OBSGEO-Y OBSGEO-Z \
    RESTFRQ RESTFREQ RESTWAV VELOSYS ZSOURCE VELANGL LONPOLE LATPOLE";
const RADESYS_VALUES: &str = "ICRS FK5 FK4 FK4-NO-E GAPPT";
const SPECSYS_VALUES: &str =
    "TOPOCENT GEOCENTR BARYCENT HELIOCEN LSRK LSRD GALACTOC LOCALGRP CMBDIPOL SOURCE";

/// The cards of `header` that suit an HDU with an image of this many `axes`, or none.
pub(super) fn conformed(header: &Header, axes: usize) -> Header {
    let mend = |card: &Card| {
        let Some(value) = &card.value else { return Some(card.clone()) };
        let key = match card.key() {
            "EPOCH" if !header.contains("EQUINOX") => "EQUINOX",
            "EPOCH" => return None,
            "BUNIT" | "DATAMIN" | "DATAMAX" if axes == 0 => return None,
            key if is_structural(key) => return None,
            key => key,
        };
        let value = match AxisKey::parse(key) {
            Some(axis_key) => mended_axis_value(header, &axis_key, value, axes)?,
            None => mended_value(key, value)?,
        };
        Some(Card { key: key.into(), value: Some(value), comment: card.comment.clone() })
    };
    let mut header: Header = header.cards().iter().filter_map(mend).collect();
    complete_wcs(&mut header, axes);
    header
}

/// `value` in the type and form that the standard requires of `key`. None drops the card.
fn mended_value(key: &str, value: &Value) -> Option<Value> {
    // A final letter names an alternative coordinate system.
    let is = |keys| is_among(key, keys) || (key.len() == 8 && is_among(&key[..7], keys));
    let among =
        |names| Some(value.to_string().trim().to_uppercase()).filter(|name| is_among(name, names));
    if key.starts_with("WCSAXES") {
        // Dropped: WCSAXES defaults to NAXIS, which is right once the cards of higher axes are
        // gone.
        None
    } else if key.starts_with("DATE") && key.len() <= 8 {
        iso_date(value.to_string().trim()).map(Value::Text)
    } else if is_among(key, TEXT_KEYS) {
        Some(Value::Text(value.to_string()))
    } else if is(NUMBER_KEYS) {
        let year = || Value::from(value.to_string().trim_start_matches(['J', 'B'])).number();
        value.number().or_else(year).map(Value::Real)
    } else if is("RADESYS RADECSYS") {
        among(RADESYS_VALUES).map(Value::Text)
    } else if is("SPECSYS SSYSOBS SSYSSRC") {
        among(SPECSYS_VALUES).map(Value::Text)
    } else {
        Some(value.clone())
    }
}

fn iso_date(text: &str) -> Option<String> {
    let moment = Timestamp::parse(text)?;
    if moment.hours.is_none() {
        return Some(moment.date.to_string());
    }
    // A time that is already in the standard's form keeps all its decimals.
    let rounded = mjd_to_iso(moment.mjd());
    let decimals = text.strip_prefix(rounded.get(..19)?);
    let is_digits = |digits: &str| !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit());
    let is_standard =
        decimals.is_some_and(|d| d.is_empty() || d.strip_prefix('.').is_some_and(is_digits));
    Some(if is_standard { text.to_owned() } else { rounded })
}

/// As [`mended_value`], for a WCS keyword of an axis. Those of axes beyond `axes` are dropped.
fn mended_axis_value(header: &Header, key: &AxisKey, value: &Value, axes: usize) -> Option<Value> {
    if key.axes[0] == 0 || key.axes[1] > axes {
        return None;
    }
    let number = value.number();
    match key.root {
        "CTYPE" | "CUNIT" | "CNAME" | "PS" => return Some(Value::Text(value.to_string())),
        // The standard allows only one way of giving the rotation.
        "PC" | "CD" => number.filter(|_| matrix_in_use(header, key.system) == Some(key.root)),
        "CROTA" => number.filter(|_| matrix_in_use(header, key.system).is_none()),
        "CDELT" => number.filter(|&step| step != 0.0),
        "CRDER" | "CSYER" => number.filter(|&error| error >= 0.0),
        _ => number,
    }
    .map(Value::Real)
}

/// States the standard's defaults for the parts that a coordinate system leaves out.
fn complete_wcs(header: &mut Header, axes: usize) {
    let is_primary_wcs =
        |card: &Card| AxisKey::parse(card.key()).is_some_and(|k| k.system.is_empty());
    if !header.cards().iter().any(is_primary_wcs) {
        return;
    }
    for axis in 1..=axes {
        for (root, default) in [("CTYPE", "".into()), ("CRPIX", 0.0.into()), ("CRVAL", 0.0.into())]
        {
            let (key, default): (String, Value) = (format!("{root}{axis}"), default);
            if !header.contains(&key) {
                header.set(&key, default, "default");
            }
        }
    }
}
