//! Suggests a settings file for the frames in a folder.

mod entries;

use std::collections::BTreeMap;
use std::path::Path;

use fits_io::{HduChoice, Kind, Metadata};
use notices::Notice;

use crate::chip::{Chip, stated_section};
use crate::file_list::{Expansion, folders_within};
use crate::plan::scan::{ScannedFile, scan};
use crate::settings::Calibration;
use crate::text::{counted, printable};
use crate::{FileList, PlanError, Settings};
use entries::list;

const TEMPLATE: &str = include_str!("../../../../pipeline.toml");

/// A commented pipeline.toml for the frames in `folder` and the folders below it.
///
/// Its paths are absolute, so it may be saved anywhere.
pub fn suggest_settings(folder: &Path) -> Result<String, PlanError> {
    let at = |cause: &str| format!("{}: {cause}", folder.display());
    let root =
        folder.canonicalize().map_err(|cause| Notice::BadArgument(at(&cause.to_string())))?;
    if !root.is_dir() {
        let message = at("this is a file; give the folder that holds the frames");
        return Err(Notice::BadArgument(message).into());
    }
    let found = folders_within(root.clone()).and_then(|all| FileList::new(all, &root).expansion());
    let found = found.map_err(Notice::from)?;
    let mut inputs = scan(&found.files(), &[], &Settings::default());
    let (why_no_lights, left_out) =
        (why_no_lights(&inputs, &root, &found), left_out(&inputs, &found));
    inputs.retain(|input| !input.is_product && !input.is_auxiliary() && input.headers.is_ok());

    let (masks, frames): (Vec<_>, Vec<_>) =
        inputs.iter().partition(|input| is_named(input, &["badpix", "bpm"]));
    let of_kind =
        |kind| Vec::from_iter(frames.iter().copied().filter(|i| kind_of(i, &root) == kind));
    let lights = of_kind(Kind::Light);
    let Some(first) = lights.first() else {
        return Err(Notice::NoLights(at(&why_no_lights)).into());
    };
    let mut values = BTreeMap::from([("frames", list(&lights, &inputs, "light frame")?)]);
    if first.headers.as_ref().is_ok_and(|headers| headers.detectors > 1) {
        values.insert(
            "hdu",
            "\"all\" # a stack for each detector; \"together\" makes one of the camera".into(),
        );
    }

    if let [mask] = &masks[..] {
        values.insert("mask", entries::entry(&mask.path)?);
    }

    let settings = Calibration { overscan: Some("BIASSEC".into()), ..Calibration::default() };
    let chip = Chip::open(&fits_io::FitsFile::at(&first.path), &HduChoice::Auto, &settings)
        .map_err(Notice::from)?
        .remove(0);
    let (image, applied) = (chip.image(), Metadata::of(chip.image()).applied);
    let is_raw = !(applied.bias || applied.dark || applied.flat);
    for (key, kind, is_wanted) in [
        ("bias", Kind::Bias, is_raw),
        ("dark", Kind::Dark, !applied.dark && !applied.flat),
        ("flat", Kind::Flat, !applied.flat),
    ] {
        let frames = of_kind(kind);
        if is_wanted && !frames.is_empty() {
            values.insert(key, list(&frames, &inputs, &format!("{key} frame"))?);
        }
    }
    // These cards often outlive the trimming, when they no longer fit the image.
    let fits =
        |key: &&str| stated_section(image, key).is_some_and(|own| own != image.size().rect());
    if chip.has_own_overscans() {
        let count = chip.amplifier_places().len();
        values.insert("overscan", format!("\"BIASSEC\" # of each of {count} amplifiers"));
    } else if is_raw && !applied.overscan && !applied.trim && fits(&"BIASSEC") {
        values.insert("overscan", "\"BIASSEC\"".into());
        values.extend(
            ["TRIMSEC", "DATASEC"].into_iter().find(fits).map(|k| ("trim", format!("{k:?}"))),
        );
    }
    let remarks = left_out.iter().map(|reason| format!("# Look into this: {}", printable(reason)));
    let lines = remarks.chain(TEMPLATE.lines().map(|line| filled(line, &values)));
    Ok(lines.collect::<Vec<_>>().join("\n"))
}

/// By the header, or else by the name of its folder or its own.
fn kind_of(input: &ScannedFile, root: &Path) -> Kind {
    let folder = input.path.parent().filter(|&folder| folder != root).and_then(Path::file_name);
    let folder = folder.unwrap_or_default().to_string_lossy().to_lowercase();
    match (input.headers.as_ref().map_or(Kind::Unknown, |h| h.kind), folder.as_str()) {
        (kind @ (Kind::Bias | Kind::Dark | Kind::Flat), _) => kind,
        (_, "bias" | "biases") => Kind::Bias,
        (_, "dark" | "darks") => Kind::Dark,
        (_, "flat" | "flats") => Kind::Flat,
        _ if is_named(input, &["bias", "zero"]) => Kind::Bias,
        _ if is_named(input, &["dark", "drk"]) => Kind::Dark,
        _ if is_named(input, &["flat"]) => Kind::Flat,
        _ => Kind::Light,
    }
}

/// Whether its header does not say what it is, and its name begins with one of `words`.
fn is_named(input: &ScannedFile, words: &[&str]) -> bool {
    let name = input.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let first = name.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
    words.contains(&first) && input.headers.as_ref().is_ok_and(|own| own.kind == Kind::Unknown)
}

/// What a folder holds in place of lights.
fn why_no_lights(inputs: &[ScannedFile], root: &Path, found: &Expansion) -> String {
    let mut counts = BTreeMap::new();
    for input in inputs {
        let noun = match (&input.headers, kind_of(input, root)) {
            _ if input.is_product => "earlier product",
            _ if input.is_auxiliary() => "mask or weight file",
            (Err(_), _) => "unreadable file",
            (_, Kind::Bias) => "bias frame",
            (_, Kind::Dark) => "dark",
            _ => "flat",
        };
        *counts.entry(noun).or_insert(0) += 1;
    }
    let counts = Vec::from_iter(counts.iter().map(|(noun, &count)| counted(count, noun)));
    let remedy = match left_out(inputs, found) {
        reasons if reasons.is_empty() => "give the folder that holds the lights".to_owned(),
        reasons => reasons.join("; "),
    };
    format!("no light frame was found here, only {}; {remedy}", counts.join(", "))
}

/// The first file that cannot be read, and the files that are not tried.
fn left_out(inputs: &[ScannedFile], found: &Expansion) -> Vec<String> {
    let unreadable = inputs.iter().filter(|input| !input.is_product).find_map(|input| {
        Some(format!("{}: {}", input.path.display(), input.headers.as_ref().err()?))
    });
    unreadable.into_iter().chain(found.warning().map(|warning| warning.to_string())).collect()
}

/// A line of the template, with its key's value if there is one.
fn filled(line: &str, values: &BTreeMap<&str, String>) -> String {
    let key = line.trim_start_matches("# ").split(" = ").next().unwrap_or_default();
    values.get(key).map_or(line.to_owned(), |value| format!("{key} = {value}"))
}
