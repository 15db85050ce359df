//! From raw frames to a stack.

use std::fs;

use fits_io::{Format, Header, Plane, Writer};
use pixels::Size;
use simulate::{Calibration, Detector, Exposure, Night, PixelType, star_grid};

use super::{SIZE, assert_within, even_night, largest, median, rms};
use crate::harness::Sandbox;

const SECTIONS: [&str; 2] = ["calibration.overscan=BIASSEC", "calibration.trim=TRIMSEC"];
const FRAMES: [&str; 3] =
    ["calibration.bias=raw/bias", "calibration.dark=raw/dark", "calibration.flat=raw/flat"];

fn raw_night(night: Night) -> (Sandbox, Night) {
    let detector = Detector { bias_drift: 100.0, vignetting: 0.3, ..Detector::default() };
    let night = Night { detector: Some(detector), pixel_type: PixelType::U16, ..night };
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &night);
    (sandbox, night)
}

fn every_step() -> Vec<&'static str> {
    [&SECTIONS[..], &FRAMES[..]].concat()
}

#[test]
fn flux_and_variance_hold_from_centre_to_corner() {
    let size = Size::new(640, 640);
    let frame = |exposure_time| Exposure { exposure_time, cosmic_rays: 30, ..Exposure::default() };
    let frames = [60.0, 60.0, 90.0, 60.0, 40.0, 60.0].map(frame).into();
    let night = Night { size, frames, stars: star_grid(size, 40.0, &[1e5], 1), ..Night::default() };
    let (sandbox, night) = raw_night(night.dithered(8.0, 0.0));
    let stack = sandbox.stack("raw/*.fits", &every_step());

    let radius = |[x, y]: [f64; 2]| (x - 320.0).hypot(y - 320.0);
    let [centre, corners] = [0.0..130.0, 310.0..460.0].map(|zone| {
        let mut part = night.clone();
        part.stars.retain(|star| zone.contains(&radius([star.x, star.y])));
        let sky = stack.empty_sky(&night, |at| zone.contains(&radius(at)));
        assert_within(0.05, rms(&sky).powi(2), 1.0);
        assert!(largest(&sky) < 5.5);
        stack.flux_ratio(&part, 7.0)
    });
    assert_within(0.005, corners, centre);
    assert_eq!(stack.report["calibration"][0], "overscan from [641:664,1:640]");
    assert!(
        ["OVERSCAN", "TRIM", "ZEROCOR", "DARKCOR", "FLATCOR"]
            .iter()
            .all(|key| stack.header.contains(key))
    );
}

#[test]
fn the_variance_counts_the_masters_noise_where_there_is_no_dither() {
    let (sandbox, night) = raw_night(even_night(30, 5e4));
    let stack = sandbox.stack("raw/*.fits", &every_step());
    // Without dither, the detector's hot and dead pixels are holes. No other pixel may be one.
    let noiseless = Night { noise: false, ..night.clone() };
    let dark = noiseless.render_calibration(Calibration::Dark { exposure_time: 60.0 }, 0);
    let (usual, response) = (median(dark.iter().copied()) as f32, night.response());
    let is_sound = |at: [f64; 2]| {
        let [x, y] = at.map(|k| k as usize);
        let is_hot = dark[night.frame_size(0).rect().index(x, y)] > usual + 500.0;
        !is_hot && response[SIZE.rect().index(x, y)] > 0.0
    };
    assert_within(0.05, rms(&stack.empty_sky(&night, is_sound)).powi(2), 1.0);
}

#[test]
fn a_missing_flat_fails_only_the_stack_of_its_filter() {
    let (sandbox, night) = raw_night(even_night(3, 5e4));
    sandbox.write_night("blue", &Night { filter: "B".into(), seed: 2, ..night });
    sandbox
        .write("p.toml", "[input]\nframes = ['raw', 'blue']\n[calibration]\nflat = ['raw/flat']");
    sandbox.run("run p.toml").exits(1).complains("no flat for filter B");
    assert!(
        sandbox.path("out/field_R.fits").exists() && !sandbox.path("out/field_B.fits").exists()
    );
}

#[test]
fn masters_that_a_run_wrote_give_the_same_stack() {
    let (sandbox, _) = raw_night(even_night(3, 5e4));
    let from_raw = sandbox.stack("raw/*.fits", &every_step());
    fs::rename(sandbox.path("out/masters"), sandbox.path("ready")).unwrap();
    let ready = ["bias", "dark", "flat"].map(|kind| format!("calibration.{kind}=ready/{kind}*"));
    let from_masters =
        sandbox.stack("raw/*.fits", &[SECTIONS[0], SECTIONS[1], &ready[0], &ready[1], &ready[2]]);
    let differences = from_raw.image.values().iter().zip(from_masters.image.values());
    let differences: Vec<f64> =
        differences.map(|(a, b)| f64::from(a - b)).filter(|d| d.is_finite()).collect();
    assert!(
        differences.len() > SIZE.area() * 99 / 100 && rms(&differences) < 0.05,
        "{}",
        rms(&differences)
    );
}

#[test]
fn calibrated_frames_are_not_calibrated_twice() {
    let (sandbox, _) = raw_night(even_night(1, 5e4));
    let mut done = even_night(3, 5e4);
    done.frames.iter_mut().for_each(|frame| frame.cards = vec![("CALSTAT".into(), "BDF".into())]);
    sandbox.write_night("done", &done);
    let stack = sandbox.stack("done", &FRAMES);
    stack.assert_warns("skips: bias, dark, flat");
    assert!(stack.bits() == sandbox.stack("done", &[]).bits());
}

#[test]
fn an_unfit_master_fails_the_stack_with_the_cause() {
    let (sandbox, night) = raw_night(even_night(3, 5e4));
    let refused = |lights: &Night, settings: &[&str], cause: &str| {
        sandbox.write_night("lights", lights);
        let settings: String = settings.iter().map(|setting| format!(" --set {setting}")).collect();
        sandbox.run(&format!("stack lights/*.fits -o s.fits{settings}")).exits(1).complains(cause);
        assert!(!sandbox.path("s.fits").exists());
    };
    refused(&Night { filter: "B".into(), ..night.clone() }, &FRAMES, "no flat for filter B");
    refused(&Night { size: Size::new(200, 200), ..night.clone() }, &FRAMES, "is 424x320");
    let frames = vec![Exposure { exposure_time: 20.0, ..Exposure::default() }; 3];
    refused(&Night { frames, ..night }, &FRAMES[1..2], "without a bias a dark cannot be scaled");
}

#[test]
fn a_bias_level_that_would_come_off_twice_or_never_is_caught() {
    let (sandbox, _) = raw_night(even_night(3, 5e4));
    let write_bias = |level: f32| {
        let values = vec![level; SIZE.area()];
        fits_io::write_image(sandbox.path("b.fits"), &Default::default(), SIZE, &values).unwrap();
    };
    let command =
        "stack raw/*.fits -o s.fits --set calibration.trim=TRIMSEC --set calibration.bias=b.fits";
    write_bias(500.0);
    sandbox.run(&format!("{command} --set {}", SECTIONS[0])).exits(1).complains("still holds");
    write_bias(0.0);
    sandbox.run(command).succeeds().complains("nothing takes the bias level off");
}

/// Writes an image of the usual size as the only HDU of a file.
fn write_named(
    sandbox: &Sandbox,
    name: &str,
    extname: Option<&str>,
    header: Header,
    values: &[f32],
) {
    let plane = Plane { extname, size: SIZE, format: Format::F32, header_cards: 60 };
    let writer = Writer::create(sandbox.path(name), &[plane]).unwrap();
    writer.write(0, SIZE.rect(), values).unwrap();
    writer.finish(&[header], &[]).unwrap().commit().unwrap();
}

#[test]
fn a_chip_in_a_file_of_its_own_gets_its_own_bias() {
    let (sandbox, night) = (Sandbox::new(), even_night(1, 5e4));
    write_named(&sandbox, "light.fits", Some("CCD2"), Header::default(), &night.render(0));
    for (chip, level) in [("CCD1", 10.0), ("CCD2", 40.0)] {
        let name = format!("bias-{chip}.fits");
        write_named(&sandbox, &name, Some(chip), Header::default(), &vec![level; SIZE.area()]);
    }
    let stack = sandbox.stack("light.fits", &["calibration.bias=bias-*"]);
    assert!((stack.column("sky")[0] - (night.frames[0].sky - 40.0)).abs() < 1.0);
}

#[test]
fn a_dark_that_is_a_rate_is_not_scaled() {
    let (sandbox, night) = (Sandbox::new(), even_night(1, 5e4));
    let header = |seconds: f64| {
        let mut header = Header::default();
        header.set("BUNIT", "adu/s", "");
        header.set("EXPTIME", seconds, "");
        header.set("ZEROCOR", "done", "");
        header
    };
    write_named(&sandbox, "light.fits", None, header(300.0), &night.render(0));
    write_named(&sandbox, "dark.fits", None, header(100.0), &vec![20.0; SIZE.area()]);
    let stack = sandbox.stack("light.fits", &["calibration.dark=dark.fits"]);
    assert!((stack.column("sky")[0] - (night.frames[0].sky - 20.0)).abs() < 1.0);
}

#[test]
fn a_lone_raw_flat_that_keeps_its_bias_is_warned_of() {
    let (sandbox, _) = raw_night(even_night(3, 5e4));
    let flat = format!("calibration.flat=raw/flat/{}", sandbox.list("raw/flat")[0]);
    sandbox.stack("raw/*.fits", &[SECTIONS[1], &flat]).assert_warns("still hold their bias");
}

#[test]
fn calibration_frames_in_another_unit_are_refused_and_unlabelled_ones_warned_of() {
    let (sandbox, night) = (Sandbox::new(), even_night(1, 5e4));
    let write = |name: &str, unit: Option<&str>, values: &[f32]| {
        let mut header = Header::default();
        unit.inspect(|&unit| header.set("BUNIT", unit, ""));
        header.set("EXPTIME", 60.0, "");
        write_named(&sandbox, &format!("{name}.fits"), None, header, values);
    };
    write("light", Some("electrons"), &night.render(0));
    for (name, unit) in [("b1", Some("e-")), ("b2", Some("ADU")), ("plain", None)] {
        write(name, unit, &vec![40.0; SIZE.area()]);
    }
    let refuses = |settings: &str, words: &str| {
        let run = sandbox.run(&format!("stack light.fits -o s.fits --set calibration.{settings}"));
        run.exits(1).complains(words);
    };
    refuses("bias=b2.fits", "b2.fits in ADU");
    refuses("bias=b?.fits", "some frames are in e- and some in ADU");
    refuses("bias=b1.fits --set calibration.dark=b2.fits", "it is in ADU and b1.fits in e-");
    sandbox.stack("light.fits", &["calibration.bias=plain.fits"]).assert_warns("has no BUNIT");
}
