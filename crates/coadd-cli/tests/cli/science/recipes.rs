//! The recipes of the manual, run as they are written, against the truth of their frames.

use std::path::Path;
use std::{env, fs};

use super::{Stack, assert_within, largest, median};
use crate::harness::{PROGRAM, Ran, Row, Sandbox};

/// Runs the `sh` blocks of a page, and saves each other block under the name that it gives.
fn follow(page: &str) -> (Sandbox, Ran) {
    let pages = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/recipes");
    let text = fs::read_to_string(pages.join(page)).unwrap();
    let mut script = String::new();
    for part in Vec::from_iter(text.split("```")).chunks_exact(2) {
        script += &match part[1].split_once('\n').unwrap() {
            ("sh", commands) => commands.to_owned(),
            (_, lines) => {
                let name = part[0].rsplit_once("Save this as `").unwrap().1.split('`').next();
                format!("cat >{} <<'EOF'\n{lines}EOF\n", name.unwrap())
            }
        };
    }
    let (sandbox, programs) = (Sandbox::new(), Path::new(PROGRAM).parent().unwrap());
    let path = format!("{}:{}", programs.display(), env::var("PATH").unwrap());
    let ran = sandbox.command("sh").env("PATH", path).args(["-ec", &script]).output().unwrap();
    (sandbox, Ran::from(ran).succeeds())
}

/// The same for a recipe that draws no warning.
fn follow_quietly(page: &str) -> Sandbox {
    let (sandbox, ran) = follow(page);
    assert_eq!(ran.stderr, "");
    sandbox
}

fn arcseconds_from(row: &Row, [ra, dec]: [f64; 2]) -> f64 {
    3600.0 * ((row.number("RA") - ra) * dec.to_radians().cos()).hypot(row.number("DEC") - dec)
}

/// Checks that most stars of `dir`/stars.csv are in a catalogue, at their places and `band`'s magnitudes.
#[track_caller]
fn assert_true_stars(sandbox: &Sandbox, dir: &str, catalogue: &str, band: &str) {
    let (stars, name) = (sandbox.csv(&format!("{dir}/stars.csv")), format!("{dir}/{catalogue}"));
    let rows = if name.ends_with(".csv") { sandbox.csv(&name) } else { sandbox.table(&name) };
    let misses = Vec::from_iter(stars.iter().filter_map(|star| {
        let place = [star.number("ra"), star.number("dec")];
        let row = rows.iter().find(|row| arcseconds_from(row, place) < 0.5)?;
        let miss = row.number("MAG_PSF") - star.number(band);
        // The mosaic's galaxy adds its light to the stars on its core, as their χ² shows.
        let is_sound = row.number("FLAGS") == 0.0 && row.number("CHI2") < 3.0;
        is_sound.then_some((miss, miss / row.number("MAGERR_PSF").hypot(0.01)))
    }));
    assert!(2 * misses.len() > stars.len(), "{} of {} in {name}", misses.len(), stars.len());
    let (offset, worst) = (
        median(misses.iter().map(|miss| miss.0)),
        largest(&Vec::from_iter(misses.iter().map(|miss| miss.1))),
    );
    assert!(offset.abs() < 0.01 && worst < 4.5, "{name}: {offset} mag, and at worst {worst} σ");
}

fn grid(stack: &Stack) -> [f64; 8] {
    ["NAXIS1", "NAXIS2", "CRPIX1", "CRPIX2", "CRVAL1", "CRVAL2", "CD1_1", "CD1_2"]
        .map(|key| stack.card(key))
}

#[test]
fn a_nightly_job() {
    let sandbox = follow_quietly("nightly.md");
    assert_true_stars(&sandbox, "observatory", "stacks/2026-01-10/cluster_r.cat.fits", "rmag");
    let stack = sandbox.read_stack("observatory/stacks/2026-01-10/cluster_r");
    assert_eq!(stack.card("NCOMBINE"), 9.0);
    assert!(["ZEROCOR", "DARKCOR", "FLATCOR"].iter().all(|key| stack.header.contains(key)));
    assert!(sandbox.text("observatory/stacks/2026-01-10/index.html").contains("cluster_r"));
}

#[test]
fn a_deep_field() {
    let sandbox = follow_quietly("deep-field.md");
    assert_true_stars(&sandbox, "deep", "stacks/deep_r.cat.fits", "rmag");
    let deep = sandbox.read_stack("deep/stacks/deep_r");
    assert_eq!(deep.card("NCOMBINE"), 18.0);
    let sources = sandbox.table("deep/stacks/deep_r.cat.fits");
    for day in [10, 17, 24] {
        let name = format!("deep/stacks/deep_r_2026-01-{day}");
        let night = sandbox.read_stack(&name);
        assert_eq!(grid(&night), grid(&deep));
        assert!(night.card("MAGLIM") < deep.card("MAGLIM") - 0.2);
        let rows = sandbox.table(&format!("{name}.forced.fits"));
        assert_eq!(rows.len(), sources.len());
        let pairs = rows.iter().zip(&sources).filter(|(row, _)| row.number("FLAGS") == 0.0);
        let ratios = pairs.map(|(row, source)| row.number("FLUX_PSF") / source.number("FLUX_PSF"));
        assert_within(0.01, median(ratios), 1.0);
    }
}

#[test]
fn colours() {
    let sandbox = follow_quietly("colours.md");
    let stack = |filter| sandbox.read_stack(&format!("cluster/out/cluster_{filter}"));
    let forced = |filter| format!("out/cluster_{filter}.forced.fits");
    let rows = |filter| sandbox.table(&format!("cluster/{}", forced(filter)));
    for filter in ["g", "r", "i"] {
        assert_true_stars(&sandbox, "cluster", &forced(filter), &format!("{filter}mag"));
        assert_eq!(grid(&stack(filter)), grid(&stack("r")));
        let places = |filter| Vec::from_iter(rows(filter).iter().map(Row::place));
        assert_eq!(places(filter), places("r"));
    }
}

#[test]
fn a_mosaic() {
    let sandbox = follow_quietly("mosaic.md");
    assert_true_stars(&sandbox, "wide", "out/wide_r.cat.fits", "rmag");
    for name in ["wide/wide", "wide/out/wide_r"] {
        let stack = sandbox.read_stack(name);
        assert_eq!(stack.card("NCOMBINE"), 24.0);
        assert!(stack.card("NAXIS1") >= 1040.0 && stack.card("NAXIS2") >= 720.0);
    }
}

#[test]
fn a_comet() {
    let sandbox = follow_quietly("comet.md");
    let found = sandbox.read_stack("comet/found");
    assert_within(0.01, found.card("MOTIONE"), 90.0);
    assert_within(0.01, found.card("MOTIONN"), 45.0);

    // The first frame, whose middle is at 21:02:30, shows 60,000 ADU at (230, 185).
    let hours = 24.0 * (sandbox.read_stack("comet/given").card("MJD-TRK") - 61_050.0) - 21.0417;
    let (east, north) = (-30.5 * 1.5 + 90.0 * hours, -14.5 * 1.5 + 45.0 * hours);
    let place = [150.0 + east / 3600.0 / 30f64.to_radians().cos(), 30.0 + north / 3600.0];
    let comet = &sandbox.csv("comet/given.csv")[0];
    assert!(arcseconds_from(comet, place) < 0.3, "{comet:?}");
    assert!((comet.number("MAG_AUTO") - (28.0 - 2.5 * 6e4f64.log10())).abs() < 0.1, "{comet:?}");
}

#[test]
fn survey_frames() {
    let sandbox = follow_quietly("survey.md");
    assert_true_stars(&sandbox, "archive", "gridded.csv", "rmag");
    let stack = sandbox.read_stack("archive/tile");
    assert_eq!(stack.frames().len(), 6);
    assert!(stack.frames().iter().all(|frame| frame["variance_plane"] == true));
    assert_eq!(sandbox.image("archive/gridded.weight.fits", 0).values().len(), 360 * 360);
}
