//! `coadd detect`, and the catalogue of a run.

use pixels::Size;
use simulate::{Exposure, Night, Pointing, star_grid};

use crate::harness::{Row, Sandbox};

fn night() -> Night {
    let size = Size::new(256, 200);
    let frame = |k: u8| Exposure { sigma: 1.3 + 0.1 * f64::from(k), ..Exposure::default() };
    let night = Night {
        size,
        stars: star_grid(size, 30.0, &[2e4, 1e5], 1),
        pointing: Some(Pointing::default()),
        frames: (0..5).map(frame).collect(),
        ..Night::default()
    };
    night.dithered(3.0, 0.0)
}

fn with_frames() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &night());
    sandbox
}

fn with_stack() -> Sandbox {
    let sandbox = with_frames();
    sandbox.run("stack raw -o deep.fits --set align.reference=raw/frame-001.fits").succeeds();
    sandbox
}

/// Checks that the CSV catalogue holds the night's stars, and nothing else.
fn assert_true_to_the_night(rows: &[Row]) {
    let night = night();
    assert_eq!(rows.len(), night.stars.len());
    let Pointing { dec, pixel_scale, .. } = Pointing::default();
    for star in &night.stars {
        let miss =
            |row: &Row| (row.number("X") - star.x - 1.0).hypot(row.number("Y") - star.y - 1.0);
        let row = rows.iter().find(|row| miss(row) < 0.1).expect("the star is found");
        for [flux, error] in [["FLUX_APER", "FLUXERR_APER"], ["FLUX_PSF", "FLUXERR_PSF"]] {
            let allowed = 0.01 * star.flux + 4.0 * row.number(error);
            assert!((row.number(flux) - star.flux).abs() < allowed, "{row:?}");
        }
        let north = (row.number("DEC") - dec) * 3600.0 / pixel_scale;
        assert!((north - (star.y - night.size.rect().centre()[1])).abs() < 0.1);
        assert_eq!(row.text("CLASS"), "star");
    }
}

#[test]
fn a_stack_gives_its_stars() {
    let sandbox = with_stack();
    for method in ["matched-filter", "daofind --radius 3"] {
        sandbox.run(&format!("detect deep.fits -o deep.csv --method {method}")).succeeds();
        assert_true_to_the_night(&sandbox.csv("deep.csv"));
    }
}

#[test]
fn a_plain_image_gives_its_stars() {
    let sandbox = with_frames();
    let ran = sandbox.run("detect raw/frame-001.fits -o one.csv --quiet").succeeds();
    assert_eq!(ran.stdout + &ran.stderr, "");
    assert_true_to_the_night(&sandbox.csv("one.csv"));
}

#[test]
fn regions_and_the_snr_image_are_written_on_request() {
    let (sandbox, stars) = (with_frames(), night().stars);
    let command = "detect raw/frame-001.fits -o c.fits --regions c.reg --snr-image snr.fits";
    sandbox.run(command).succeeds();
    sandbox.run(command).succeeds().says(&format!("{} star", stars.len()));
    assert_eq!(sandbox.text("c.reg").matches("circle(").count(), stars.len());
    let at_star = stars[0].y.round() as usize * 256 + stars[0].x.round() as usize;
    assert!(sandbox.image("snr.fits", 0).values()[at_star] > 100.0);
}

#[test]
fn no_image_is_overwritten() {
    let sandbox = with_frames();
    sandbox
        .run("detect raw/frame-001.fits -o raw/../raw/frame-001.fits")
        .exits(2)
        .complains("twice");
    sandbox
        .run("detect raw/frame-001.fits -o raw/frame-002.fits")
        .exits(2)
        .complains("is an image");
    sandbox.run("detect raw/frame-001.fits -o c.fits --snr-image ./c.fits").exits(2);
    assert_eq!(sandbox.list(""), ["raw"]);
}

#[test]
fn each_refusal_gives_its_cause() {
    let sandbox = with_frames();
    sandbox.write_night("blank", &Night { stars: Vec::new(), ..night() });
    let detect = |arguments| sandbox.run(&format!("detect -o c.fits {arguments}"));
    detect("none.fits").exits(1).complains("none.fits");
    detect("raw/frame-001.fits --galaxy-size 1").exits(2).complains("from 1.05 to 5");
    detect("raw/frame-001.fits --set run.memory=32MiB").exits(1).complains("needs 33 MiB");
    detect("raw/frame-001.fits --regions no/c.reg").exits(1).complains("no/c.reg");
    detect("blank/frame-001.fits").exits(1).complains("--fwhm");
    assert_eq!(sandbox.list(""), ["blank", "raw"]);
    detect("blank/frame-001.fits --fwhm 3").succeeds().says("0 found");
}

#[test]
#[ignore = "needs fitsverify"]
fn the_fits_files_are_valid() {
    let sandbox = with_stack();
    sandbox.run("detect deep.fits -o cat.fits --snr-image snr.fits").succeeds();
    sandbox.run("detect deep.fits -o empty.fits --threshold 1e6").succeeds();
    let mut verify = sandbox.command("fitsverify");
    let verdict = verify.args(["-q", "cat.fits", "snr.fits", "empty.fits"]).output().unwrap();
    crate::harness::Ran::from(verdict).succeeds();
}

#[test]
fn a_placeholder_for_saturation_flags_no_star() {
    let mut night = night();
    night.frames[0].cards = vec![("SATURATE".into(), "1".into())];
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &night);
    sandbox.run("detect raw/frame-001.fits -o one.csv").succeeds();
    assert_true_to_the_night(&sandbox.csv("one.csv"));
}
