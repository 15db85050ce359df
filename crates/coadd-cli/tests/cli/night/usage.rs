//! What the commands print, and how they refuse.

use super::*;

#[test]
fn a_good_quiet_run_prints_nothing() {
    let ran = observed(&small_night()).run("run --quiet").succeeds();
    assert_eq!((ran.stdout.as_str(), ran.stderr.as_str()), ("", ""));
}

#[test]
fn a_log_has_times_a_table_of_frames_and_no_escape_codes() {
    let night = observed(&small_night());
    night.write("raw/\x1b[31m.fits", "junk");
    let ran = night.run("run").succeeds().says("frame-004.fits").says("equal weights");
    assert!(!ran.stderr.is_empty());
    for line in ran.stdout.lines().chain(ran.stderr.lines()) {
        assert!(line.split(' ').next().unwrap().parse::<jiff::Timestamp>().is_ok(), "{line}");
        assert!(!line.contains(char::is_control), "{line:?}");
    }
}

#[test]
fn bad_usage_or_settings_exit_with_2_and_do_nothing() {
    let night = observed(&small_night());
    for (arguments, cause) in [
        ("run lost.toml", "lost.toml"),
        ("run --set stack.metod=mean", "the nearest is stack.method"),
        ("run --set input.frames=lost/*.fits", "lost/*.fits: no FITS file is found"),
        ("run --set calibration.flat=flats", "flats: no FITS file"),
        ("run --shard 2/2", "from 0 to N-1"),
        ("run --night yesterday", "--night"),
        ("stack raw -o raw", "this is a folder"),
        ("stack raw -o a.json", "ends in .fits"),
        ("stack raw -o a.fits.gz", "not compressed"),
        ("stack raw -o a.fits.bz2", "not compressed"),
        ("stack lost.fits -o a.fits", "lost.fits"),
        ("measure lost/*.fits", "lost/*.fits"),
    ] {
        night.run(arguments).exits(2).complains(cause);
        assert_eq!(night.list(""), ["pipeline.toml", "raw"], "{arguments}");
    }
}

#[test]
fn stack_writes_the_same_pixels_as_run_and_only_a_report_beside_them() {
    let night = observed(&small_night());
    night.run("run").succeeds();
    night.run("stack raw/*.fits -o one/deep.fits").succeeds();
    assert_eq!(night.list("one"), ["deep.fits", "deep.json"]);
    assert!(night.pixels("one/deep.fits") == night.pixels("out/field_R.fits"));
}

#[test]
fn stack_warns_of_mixed_filters() {
    let night = observed(&with_cards(small_night(), "FILTER", &["g", "r"]));
    night.run("stack raw -o a.fits").succeeds().complains("mixes the filters g, r");
}

#[test]
fn measure_gives_each_frames_values_and_their_sources_and_names_a_bad_file() {
    let truth = small_night();
    let night = observed(&truth);
    night.run("measure raw").succeeds().says("gain: GAIN; read noise: RDNOISE");
    night.write("raw/junk.fits", "junk");
    let ran = night.run("measure raw --json --set input.gain=2").exits(1).complains("junk.fits");
    let frames = &serde_json::from_str::<serde_json::Value>(&ran.stdout).unwrap()["frames"];
    for (frame, truth) in frames.as_array().unwrap().iter().zip(&truth.frames) {
        assert!((frame["sky"].as_f64().unwrap() / truth.sky - 1.0).abs() < 0.01);
        assert_eq!(frame["gain"], 2.0);
    }
    assert!(frames[4]["reason"].is_string());
}

#[test]
fn the_manual_and_the_completions_know_the_options() {
    let sandbox = Sandbox::new();
    sandbox.run("man man1").succeeds();
    assert!(sandbox.text("man1/coadd-run.1").contains("shard"));
    sandbox.run("completions bash").succeeds().says("--shard");
}
