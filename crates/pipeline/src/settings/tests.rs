use std::fs;
use std::path::{Path, PathBuf};

use jiff::civil::date;
use weights::{Limit, Objective, Radius};

use super::keys::KEYS;
use super::*;

const FRAMES: &str = "[input]\nframes = \"raw\"\n";

/// The settings or the error, with the file's folder.
fn load(text: &str, overrides: &[&str]) -> (Result<Settings, String>, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pipeline.toml");
    fs::write(&path, text).unwrap();
    let overrides: Vec<_> = overrides.iter().map(|text| text.to_string()).collect();
    let settings = Settings::load(&path, &overrides, date(2026, 3, 14));
    (settings.map_err(|error| error.to_string()), folder.path().canonicalize().unwrap())
}

fn with(overrides: &[&str]) -> Settings {
    load(FRAMES, overrides).0.unwrap()
}

#[test]
fn paths_start_at_the_files_folder_and_take_the_night() {
    let (settings, folder) = load(FRAMES, &["run.scratch=tmp/{night}"]);
    let settings = settings.unwrap();
    assert_eq!(settings.output.dir, folder.join("out"));
    assert_eq!(settings.run.scratch, Some(folder.join("tmp/2026-03-14")));
    assert_eq!(with(&["output.dir=/data/out"]).output.dir, Path::new("/data/out"));
    for folder in ["2026-03-14", "2026_03_14", "1.10"] {
        assert!(with(&[&format!("output.dir={folder}")]).output.dir.ends_with(folder));
    }
}

#[test]
fn overrides_take_toml_values_and_bare_words() {
    let settings = with(&[
        "weights.objective=profile-fit",
        "weights.radius = 2.5",
        "weights.flux=faint",
        "stack.restore=false",
        "input.gain=egain",
        "input.read_noise=7",
        "input.group_by=[night,EXPTIME]",
        "calibration.trim=[1:10,1:20]",
    ]);
    let options = settings.weights.options();
    assert_eq!((options.objective, options.limit), (Objective::ProfileFit, Limit::ZeroFlux));
    assert_eq!(options.radius, Radius::Pixels(2.5));
    assert!(!settings.stack.restore);
    assert_eq!(settings.input.gain, Some(Quantity::Keyword("EGAIN".into())));
    assert_eq!(settings.input.read_noise, Some(Quantity::Number(7.0)));
    assert_eq!(settings.input.group_by, [GroupKey::Night, GroupKey::Keyword("EXPTIME".into())]);
    assert_eq!(settings.calibration.trim.as_deref(), Some("[1:10,1:20]"));
}

#[test]
fn memory_takes_binary_and_decimal_units() {
    for (text, bytes) in [("256MiB", 256 << 20), ("1.5 GB", 1_500_000_000), ("2g", 2 << 30)] {
        assert_eq!(with(&[&format!("run.memory={text}")]).run.memory, bytes);
    }
}

#[test]
fn a_fault_in_the_file_is_given_with_its_line_and_its_remedy() {
    for (text, expected) in [
        ("[stack]\nmetod = 1", "line 4: unknown key stack.metod; the nearest is stack.method"),
        ("threads = 2", "line 3: unknown key input.threads; the nearest is run.threads"),
        ("[wieghts]\nflux = 2", "line 4: unknown key wieghts.flux; the nearest is weights.flux"),
        ("[stack]\nfraction = 0.7", "line 4: stack.fraction = 0.7: expected a number from 0 to"),
        ("[stack]\nsky = \"flat\"", "expected one of \"match\", \"constant\", \"subtract\""),
        ("gain = nan", "expected a number above 0"),
        ("mask = \"lost.fits\"", "there is no file"),
        ("hdu = “auto”", "use straight quotes"),
        ("[output]\ndir = \"data\\results\"", "write folders with /"),
        ("[output]\nname = \"../{field}\"", "folders go in output.dir"),
        ("[output]\nname = \"{field\"", "braces in pairs"),
    ] {
        let error = load(&format!("{FRAMES}{text}"), &[]).0.unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
    assert!(load("", &[]).0.unwrap_err().contains("input.frames is required"));
}

#[test]
fn the_ranges_of_weights_are_those_that_the_optimiser_accepts() {
    for key in ["radius", "flat_error", "psf_error", "source_fwhm"] {
        for value in [-1.0, 0.0, 0.5, 1.0, 2.0, 200.0, 201.0, 500.0, 501.0] {
            if let Ok(settings) = load(FRAMES, &[&format!("weights.{key}={value}")]).0 {
                assert!(settings.weights.options().validate().is_ok(), "{key} = {value}");
            }
        }
    }
}

#[test]
fn every_key_is_in_the_manual_and_the_template() {
    let manual = include_str!("../../../../docs/settings.md");
    let template = include_str!("../../../../pipeline.toml");
    for (key, _) in KEYS {
        let name = key.split_once('.').unwrap().1;
        assert!(manual.contains(&format!("| `{name}` |")), "{key} is not in docs/settings.md");
        assert!(template.contains(&format!("{name} = ")), "{key} is not in pipeline.toml");
    }
}
