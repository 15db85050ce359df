//! Suggests a settings file for the frames in a folder.

use std::collections::BTreeMap;
use std::path::Path;

use fits_io::{HduChoice, Kind, Metadata};
use notices::Notice;

use crate::file_list::folders_within;
use crate::plan::scan::{ScannedFile, scan};
use crate::summary::counted;
use crate::{FileList, PlanError, Settings};

const TEMPLATE: &str = include_str!("../../../pipeline.toml");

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
    let files = folders_within(root.clone()).and_then(|all| FileList::new(all, &root).expand());
    let files = files.map_err(Notice::from)?;
    let mut inputs = scan(&files, &Settings::default());
    inputs.retain(|input| !input.is_product && input.headers.as_ref().is_ok_and(|h| h.is_science));

    let of_kind = |kind| Vec::from_iter(inputs.iter().filter(|i| kind_of(i, &root) == kind));
    let lights = of_kind(Kind::Light);
    let Some(first) = lights.first() else {
        let message = at("no light frame was found here; give the folder that holds them");
        return Err(Notice::NoLights(message).into());
    };
    let mut values = BTreeMap::from([("frames", list(&lights, &inputs, "light frame"))]);
    if first.headers.as_ref().is_ok_and(|headers| headers.detectors > 1) {
        values.insert("hdu", "\"all\" # each file holds several detectors".into());
    }

    let image = fits_io::open(&first.path, &HduChoice::Auto).map_err(Notice::from)?.remove(0);
    let applied = Metadata::of(&image).applied;
    let is_raw = !(applied.bias || applied.dark || applied.flat);
    for (key, kind, is_wanted) in [
        ("bias", Kind::Bias, is_raw),
        ("dark", Kind::Dark, !applied.dark && !applied.flat),
        ("flat", Kind::Flat, !applied.flat),
    ] {
        let frames = of_kind(kind);
        if is_wanted && !frames.is_empty() {
            values.insert(key, list(&frames, &inputs, &format!("{key} frame")));
        }
    }
    // These cards often outlive the trimming, when they no longer fit the image.
    let fits = |key: &&str| {
        let section = image.header().text(key).and_then(|t| t.parse::<calibrate::Section>().ok());
        section.and_then(|s| s.rect(image.size()).ok()).is_some_and(|r| r != image.size().rect())
    };
    if is_raw && !applied.overscan && !applied.trim && fits(&"BIASSEC") {
        values.insert("overscan", "\"BIASSEC\"".into());
        values.extend(
            ["TRIMSEC", "DATASEC"].into_iter().find(fits).map(|k| ("trim", format!("{k:?}"))),
        );
    }
    Ok(TEMPLATE.lines().map(|line| filled(line, &values)).collect::<Vec<_>>().join("\n"))
}

/// By the header, or by a folder named as calibration frames' folders are.
fn kind_of(input: &ScannedFile, root: &Path) -> Kind {
    let folder = input.path.parent().filter(|&folder| folder != root).and_then(Path::file_name);
    let folder = folder.unwrap_or_default().to_string_lossy().to_lowercase();
    match (input.headers.as_ref().map_or(Kind::Unknown, |h| h.kind), folder.as_str()) {
        (kind @ (Kind::Bias | Kind::Dark | Kind::Flat), _) => kind,
        (_, "bias" | "biases") => Kind::Bias,
        (_, "dark" | "darks") => Kind::Dark,
        (_, "flat" | "flats") => Kind::Flat,
        _ => Kind::Light,
    }
}

/// The folders that hold `chosen`, as a TOML list with a comment.
///
/// A run tells labelled calibration frames from lights, so they may share a folder. It would take
/// an unlabelled light for a calibration frame, so there they are listed one by one.
fn list(chosen: &[&ScannedFile], all: &[ScannedFile], noun: &str) -> String {
    let is_unlabelled =
        |input: &&ScannedFile| input.headers.as_ref().is_ok_and(|h| h.kind == Kind::Unknown);
    let is_other =
        |input: &&ScannedFile| chosen.binary_search_by(|c| c.path.cmp(&input.path)).is_err();
    let shared: Vec<_> =
        all.iter().filter(is_unlabelled).filter(is_other).map(|i| i.path.parent()).collect();
    let entry = |input: &&ScannedFile| {
        let folder = input.path.parent().filter(|&folder| !shared.contains(&Some(folder)));
        toml::Value::from(folder.unwrap_or(&input.path).to_string_lossy().as_ref()).to_string()
    };
    let mut entries: Vec<String> = chosen.iter().map(entry).collect();
    entries.sort();
    entries.dedup();
    let count = counted(chosen.len(), noun);
    match &entries[..] {
        [only] => format!("[{only}] # {count}"),
        _ => format!("[ # {count}\n    {},\n]", entries.join(",\n    ")),
    }
}

/// A line of the template, with its key's value if there is one.
fn filled(line: &str, values: &BTreeMap<&str, String>) -> String {
    let key = line.trim_start_matches("# ").split(" = ").next().unwrap_or_default();
    values.get(key).map_or(line.to_owned(), |value| format!("{key} = {value}"))
}
