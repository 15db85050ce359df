//! `coadd init`.

use simulate::Detector;

use super::*;

#[test]
fn the_file_for_a_raw_night_calibrates_it_from_any_folder() {
    let night = Sandbox::new();
    let raw = Night { detector: Some(Detector::default()), ..small_night() };
    night.write_night("o'brien\"[1]", &raw);
    night.write("elsewhere/p.toml", night.run("init o'brien\"[1]").succeeds().stdout);
    night.run("run elsewhere/p.toml").succeeds();

    let steps = night.json("elsewhere/out/field_R.json")["calibration"].to_string();
    for step in ["overscan", "trim", "bias", "dark", "flat"] {
        assert!(steps.contains(step), "no {step} in {steps}");
    }
    assert_eq!(night.image("elsewhere/out/field_R.fits", 0).values().len(), raw.size.area());
}

#[test]
fn frames_that_are_calibrated_already_get_no_calibration() {
    let raw = Night { detector: Some(Detector::default()), ..small_night() };
    let night = observed(&with_cards(raw, "CALSTAT", &["BDF"]));
    let settings = night.run("init raw").succeeds().says("# 4 light frames").stdout;
    assert_eq!(settings.lines().filter(|l| !l.starts_with('#') && l.contains(" = ")).count(), 2);
}

#[test]
fn earlier_products_are_not_frames() {
    let night = observed(&small_night());
    night.run("run").succeeds();
    night.run("init .").succeeds().says("raw\"] # 4 light frames");
    night.run("init out").exits(2).complains("no light frame");
}
