//! `coadd detect`, and the catalogue of a run.

use std::os::unix::process::ExitStatusExt;

use pixels::Size;
use simulate::{Exposure, Night, Pointing, Star, random_stars, star_grid};

use crate::harness::{PROGRAM, Row, Sandbox};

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
fn iraf_coefficients_that_are_parted_by_the_end_of_a_card_stay_apart() {
    let (sandbox, night) = (Sandbox::new(), night());
    let mut header = night.header(0);
    for (axis, kind, name) in [(1, "RA---TNX", "lngcor"), (2, "DEC--TNX", "latcor")] {
        header.set(&format!("CTYPE{axis}"), kind, "");
        // A correction of 0. The first card is full, and the second starts with a blank.
        let start = format!("wtype=tnx {name} = \"3. 1. 1. 0. -1. 1. -1. 1.");
        header.set(&format!("WAT{axis}_001"), format!("{start:0<68}"), "");
        header.set(&format!("WAT{axis}_002"), " 0.\"", "");
    }
    fits_io::write_image(sandbox.path("tnx.fits"), &header, night.size, &night.render(0)).unwrap();
    sandbox.run("detect tnx.fits -o tnx.csv").succeeds();
    assert_true_to_the_night(&sandbox.csv("tnx.csv"));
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
    sandbox.run("stack raw -o all.fits --set output.detection=true --set catalog.positions=cat.fits --set catalog.apertures=3,5").succeeds();
    let mut verify = sandbox.command("fitsverify");
    verify.args([
        "-q",
        "cat.fits",
        "snr.fits",
        "empty.fits",
        "all.detection.fits",
        "all.forced.fits",
    ]);
    let verdict = verify.output().unwrap();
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

#[test]
fn every_kind_of_list_gives_the_same_places() {
    let (sandbox, stars) = (with_stack(), night().stars);
    sandbox.run("detect deep.fits -o found.fits").succeeds();
    let found = sandbox.table("found.fits");
    let list = |head: &str, line: fn(&Row) -> String| {
        head.to_owned() + &String::from_iter(found.iter().map(line))
    };
    sandbox.write(
        "sky.csv",
        list("name,RA,Dec\n", |row| format!("a,{},{}\n", row.text("RA"), row.text("DEC"))),
    );
    sandbox.write(
        "photutils.txt",
        list("xcentroid ycentroid\n", |row| format!("{} {}\n", row.place()[0], row.place()[1])),
    );
    let head = "#   1 FLUX_APER  Flux [count]\n#   3 X_IMAGE  Position along x [pixel]\n#   4 Y_IMAGE  Position along y [pixel]\n";
    sandbox.write(
        "extractor.cat",
        list(head, |row| format!("   7.5  9.1  {}   {}\n", row.text("X"), row.text("Y"))),
    );
    for name in ["found.fits", "sky.csv", "photutils.txt", "extractor.cat"] {
        let ran = sandbox.run(&format!("detect deep.fits -o at.csv --at {name}")).succeeds();
        assert_eq!(ran.says(&format!("{} measured", stars.len())).stderr, "");
        let rows = sandbox.csv("at.csv");
        assert_true_to_the_night(&rows);
        assert!(
            rows.iter()
                .zip(&found)
                .all(|(own, found)| (own.number("X") - found.number("X")).abs() < 1e-5)
        );
    }
}

#[test]
fn a_list_keeps_its_rows_and_its_faults_are_told() {
    let (sandbox, stars) = (with_stack(), night().stars);
    let at = |list: &str| {
        sandbox.write("list.csv", list);
        sandbox.run("detect deep.fits -o at.csv --at list.csv")
    };
    let Star { x, y, flux } = stars[0];
    at(&format!("x,y\n-50,9\n{0},{1}\n,7\n{0},{1}\n", x + 1.0, y + 1.0)).succeeds();
    let fluxes = Vec::from_iter(sandbox.csv("at.csv").iter().map(|row| row.number("FLUX_PSF")));
    assert!(fluxes[0].is_nan() && fluxes[2].is_nan() && fluxes[1] == fluxes[3]);
    assert!((fluxes[1] / flux - 1.0).abs() < 0.02);

    let from_zero = String::from_iter(stars.iter().map(|own| format!("{},{}\n", own.x, own.y)));
    at(&format!("x,y\n{from_zero}"))
        .succeeds()
        .complains("lie (+1.0, +1.0) px")
        .complains("[positions-offset]");
    at("ra,dec\n1,2\n").succeeds().complains("[positions-outside]");
    sandbox
        .run("detect deep.fits -o at.csv --at list.csv --set run.memory=20MiB")
        .exits(1)
        .complains("[too-little-memory]");
    at("x,y,A_IMAGE,B_IMAGE,THETA_IMAGE,KRON_RADIUS\n50,50,1e300,1,0,1e9\n1e300,-1e19,1,1,0,3\n")
        .succeeds();
    assert_eq!(sandbox.csv("at.csv")[0].number("FLAGS_AUTO") % 2.0, 1.0, "the ellipse is cut");
    at("10 20\n").exits(1).complains("name them ra and dec, or x and y");
    at("ra,dec\n100,200\n").exits(1).complains("list.csv: line 2: RA 100, Dec 200 is no place");
    sandbox
        .run("detect raw/frame-001.fits -o at.csv --at deep.fits")
        .exits(1)
        .complains("it is an image");
    sandbox.run("detect deep.fits -o list.csv --at list.csv").exits(2).complains("twice");
}

#[test]
fn each_aperture_has_its_columns() {
    let sandbox = with_stack();
    sandbox.run("detect deep.fits -o all.csv --aperture 2,4,9").succeeds();
    sandbox.run("detect deep.fits -o one.csv --aperture 4").succeeds();
    for (all, one) in sandbox.csv("all.csv").iter().zip(sandbox.csv("one.csv")) {
        assert_eq!(all.text("FLUX_APER_2"), one.text("FLUX_APER"));
        assert!(all.number("APER_SHARE") < 0.7 && all.number("APER_SHARE_3") > 0.995);
        assert!(
            (all.number("FLUX_APER_3") - all.number("FLUX_APER")).abs()
                < 5.0 * all.number("FLUXERR_APER_3")
        );
    }
    sandbox
        .run("detect deep.fits -o c.csv --aperture 1,2,3,4,5,6,7,8,9")
        .exits(2)
        .complains("from 1 to 8");
}

#[test]
fn a_signal_ends_a_search_and_leaves_no_file() {
    const SIGTERM: i32 = 15;
    let (sandbox, size) = (Sandbox::new(), Size::new(2000, 2000));
    let stars = random_stars(size, 60_000, [1e3, 1e6], 1);
    sandbox.write_night(
        "raw",
        &Night { size, stars, frames: vec![Exposure::default()], ..Night::default() },
    );
    let arguments = "detect raw/frame-001.fits -o c.fits --snr-image snr.fits";
    let mut search = sandbox.command(PROGRAM).args(arguments.split(' ')).spawn().unwrap();
    while sandbox.list("").len() == 1 && search.try_wait().unwrap().is_none() {}
    sandbox.command("sh").args(["-c", &format!("kill {}", search.id())]).status().unwrap();
    assert_eq!(search.wait().unwrap().signal(), Some(SIGTERM));
    assert_eq!(sandbox.list(""), ["raw"]);
}

#[test]
fn many_tiles_give_the_same_rows_for_any_threads_and_memory() {
    let (sandbox, size) = (Sandbox::new(), Size::new(3100, 300));
    let stars = random_stars(size, 5000, [2e3, 1e6], 1);
    sandbox.write_night(
        "raw",
        &Night { size, stars, frames: vec![Exposure::default()], ..Night::default() },
    );
    let [tight, ample] = ["run.threads=1 --set run.memory=40MiB", "run.threads=3"].map(|machine| {
        sandbox.run(&format!("detect raw/frame-001.fits -o c.fits --set {machine}")).succeeds();
        sandbox.read("c.fits")
    });
    assert!(tight == ample);
    let rows = sandbox.table("c.fits");
    assert!(rows.len() > 4200 && rows.is_sorted_by_key(|row| -row.number("SNR")));
    assert!((1..).zip(&rows).all(|(number, row)| row.number("NUMBER") == f64::from(number)));
}
