//! What a script can learn without reading English.

use serde_json::{Value, json};

use super::*;
use crate::harness::Ran;

impl Ran {
    /// The code at the end of each line of standard error. A line without one fails the test.
    #[track_caller]
    fn codes(&self) -> Vec<&str> {
        let code = |line| str::strip_suffix(line, ']')?.rsplit_once(" [").map(|(_, code)| code);
        let codes: Option<Vec<&str>> = self.stderr.lines().map(code).collect();
        codes.unwrap_or_else(|| panic!("a line has no code:\n{}", self.stderr))
    }
}

/// Six frames without a gain, of which the second is cut short and the third under cloud.
fn troubled_night() -> Sandbox {
    let mut frames = with_cards(Night::field(Size::new(192, 192), 6, 1), "GAIN", &[""]);
    frames.frames[2].scale = 0.0;
    let night = observed(&frames);
    night.write("raw/frame-002.fits", &night.read("raw/frame-002.fits")[..9000]);
    night
}

#[test]
fn each_warning_has_its_code_and_its_frames_in_the_report_and_the_log() {
    let night = troubled_night();
    let ran = night.run("run").succeeds();
    let report = night.json("out/field_R.json");
    let notices = report["notices"].as_array().unwrap();
    let column = |key| Value::from_iter(notices.iter().map(|notice| notice[key].clone()));

    assert_eq!(column("code"), json!(["file-truncated", "no-stars", "gain-unknown"]));
    assert_eq!(column("code"), json!(ran.codes()));
    assert_eq!(column("message"), report["warnings"]);
    assert_eq!(column("severity"), json!(["warning", "warning", "warning"]));

    let frames = report["frames"].as_array().unwrap();
    let paths_with = |code: Value| {
        let those = frames.iter().filter(|frame| frame["reason_code"] == code);
        Value::from_iter(those.map(|frame| frame["path"].clone()))
    };
    let expected = [json!("file-truncated"), json!("no-stars"), Value::Null].map(paths_with);
    assert_eq!(column("frames"), json!(expected));
    assert!(expected[1][0].as_str().unwrap().ends_with("frame-003.fits"));

    let again = night.run("run --strict").exits(1).says("up to date");
    assert_eq!(again.codes(), ["no-stars", "file-truncated", "strict-failure"]);
}

#[test]
fn a_failed_stack_has_its_code_in_the_log_and_in_the_index() {
    let night = observed(&small_night());
    for (setting, code) in [
        ("run.memory=1MiB", "too-little-memory"),
        ("input.gain=NOGAIN", "keyword-missing"),
        ("input.mask=NOMASK", "bad-mask"),
        ("calibration.overscan=NOSEC", "bad-section"),
        ("align.method=wcs", "reference-without-wcs"),
    ] {
        assert_eq!(night.run(&format!("run --set {setting}")).exits(1).codes(), [code]);
        let index = night.text("out/index.csv");
        assert!(index.contains(",problem,code,") && index.ends_with(&format!(",{code},,,,,,,\n")));
    }
    night.run("run").succeeds();
    let row = &night.csv("out/index.csv")[0];
    assert_eq!([row.text("problem"), row.text("code")], ["\"\"", ""]);
}

#[test]
fn a_master_or_a_catalogue_that_fails_gives_the_code_of_its_cause() {
    let night = observed(&Night { detector: Some(simulate::Detector::default()), ..small_night() });
    night.write("out/masters", "in the way");
    let ran = night.run("run --set calibration.bias=raw/bias").exits(1).complains("no master bias");
    assert_eq!(ran.codes(), ["cannot-write"]);

    let night = observed(&Night { stars: Vec::new(), defects: false, ..small_night() });
    let ran = night.run("run --set output.catalog=true").exits(1).complains("no catalogue");
    assert_eq!(ran.codes(), ["stacked-unaligned", "scaled-by-exposure", "image-unsearchable"]);
}

#[test]
fn a_syntax_error_quotes_its_line_before_its_code() {
    let night = Sandbox::new();
    night.write("pipeline.toml", "[input]\nframes = [raw]\n");
    let ran = night.run("run").exits(2).complains("frames = [raw] [bad-setting]");
    assert_eq!(ran.stderr.lines().count(), 1);
}

#[test]
fn every_command_ends_its_errors_in_a_code() {
    let night = observed(&small_night());
    night.write("junk.fits", "junk".repeat(1000));
    night.write("table.csv", "sigma,sky\n");
    for (arguments, status, codes) in [
        ("run absent.toml", 2, &["bad-setting"][..]),
        ("run --only nothing", 2, &["bad-argument"]),
        ("run --set input.frames=absent/*", 2, &["no-files"]),
        ("run --set input.group_by=NOKEY", 2, &["unknown-keyword"]),
        ("run --set output.dir=junk.fits/out", 1, &["cannot-write"]),
        ("run --set run.scratch=junk.fits/tmp", 1, &["scratch-unusable"]),
        ("stack raw -o raw/frame-001.fits", 1, &["would-overwrite"]),
        ("stack raw -o deep.fits.gz", 2, &["bad-argument"]),
        ("stack junk.fits -o deep.fits", 1, &["not-fits", "no-readable-files"]),
        ("measure junk.fits", 1, &["not-fits"]),
        ("detect absent.fits -o found.csv", 1, &["file-unreadable"]),
        ("weights table.csv", 2, &["bad-weight-table"]),
        ("init junk.fits", 2, &["bad-argument"]),
        ("simulate raw", 2, &["would-overwrite"]),
        ("man junk.fits", 1, &["cannot-write"]),
    ] {
        assert_eq!(night.run(arguments).exits(status).codes(), codes, "{arguments}");
    }
}

/// Removes what 0.1.2 did not write from a JSON `value`.
fn strip_codes(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(strip_codes),
        Value::Object(keys) => {
            keys.retain(|key, _| !["notices", "reason_code", "failure_code"].contains(&&**key));
            keys.values_mut().for_each(strip_codes);
        }
        _ => {}
    }
}

#[test]
fn a_report_and_a_record_without_codes_still_open_whole() {
    let night = troubled_night();
    night.run("run").succeeds();
    let [mut report, mut record] =
        ["out/field_R.json", "out/.coadd/field_R.json"].map(|name| night.json(name));
    [&mut report, &mut record].into_iter().for_each(strip_codes);

    let report: pipeline::report::Report = serde_json::from_value(report).unwrap();
    assert_eq!((report.warnings.len(), report.frames.len(), report.notices.len()), (3, 6, 0));
    night.write("out/.coadd/field_R.json", record.to_string());
    night.run("run --strict").exits(1).says("up to date").complains("frame-003.fits was set aside");
}
