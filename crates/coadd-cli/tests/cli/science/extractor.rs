//! `coadd detect` beside Debian's `source-extractor`, on the stacks of real sequences.

use std::f64::consts::PI;

use pixels::{InMemory, Rect, TileSource, stats};

use super::real::sandbox_with;
use super::{data_start, largest};
use crate::harness::{Ran, Sandbox};

/// What one program says of a source. Positions count from 0.
#[derive(Clone, Copy)]
struct Reading {
    at: [f64; 2],
    /// In the aperture, over the background.
    sum: f64,
    background: f64,
    is_isolated_star: bool,
}

fn own_readings(sandbox: &Sandbox, radius: f64) -> Vec<Reading> {
    sandbox.run(&format!("detect out/s.fits -o own.csv --aperture {radius}")).succeeds();
    let rows = sandbox.csv("own.csv");
    let readings = rows.iter().map(|row| Reading {
        at: [row.number("X") - 1.0, row.number("Y") - 1.0],
        sum: row.number("FLUX_APER") * row.number("APER_SHARE"),
        background: row.number("BACKGROUND"),
        // Where frames end, both programs still sum the same pixels.
        is_isolated_star: matches!((row.text("CLASS"), row.text("FLAGS")), ("star", "0" | "32"))
            && row.number("FLUX_APER") > 30.0 * row.number("FLUXERR_APER"),
    });
    readings.collect()
}

fn extractor_readings(sandbox: &Sandbox, radius: f64) -> Vec<Reading> {
    sandbox.write("columns", "XWIN_IMAGE\nYWIN_IMAGE\nFLUX_APER\nBACKGROUND\nFLAGS\n");
    let arguments = format!(
        "out/s.fits[0] -PARAMETERS_NAME columns -CATALOG_NAME other.txt -CATALOG_TYPE ASCII \
         -FILTER N -DETECT_THRESH 3 -MASK_TYPE NONE -PHOT_APERTURES {}",
        2.0 * radius
    );
    let output = sandbox.command("source-extractor").args(arguments.split(' ')).output();
    Ran::from(output.expect("install source-extractor")).succeeds();
    let reading = |line: &str| {
        let cells = Vec::from_iter(line.split_whitespace().map(|cell| cell.parse().unwrap()));
        let [x, y, sum, background, flags]: [f64; 5] = cells.try_into().unwrap();
        Reading { at: [x - 1.0, y - 1.0], sum, background, is_isolated_star: flags == 0.0 }
    };
    sandbox.text("other.txt").lines().map(reading).collect()
}

/// Our reading and Source Extractor's, of each star that neither flags, and whose aperture touches
/// no other source's.
fn isolated_stars(sandbox: &Sandbox, radius: f64) -> Vec<[Reading; 2]> {
    let others = extractor_readings(sandbox, radius);
    // The windowed position of a faint neighbour can slide onto the star.
    let pair = |own: Reading| {
        let near = others.iter().filter(|other| distance(own.at, other.at) < 2.0);
        Some([own, *near.max_by(|a, b| a.sum.total_cmp(&b.sum))?])
    };
    // Whether a faint neighbour at the aperture's rim draws a flag hangs on hundredths of the noise.
    let all = own_readings(sandbox, radius);
    let is_alone = |own: &Reading| {
        all.iter().filter(|other| distance(own.at, other.at) < 2.0 * radius).count() == 1
    };
    let pairs = all.iter().copied().filter(is_alone).filter_map(pair);
    pairs.filter(|pair| pair.iter().all(|reading| reading.is_isolated_star)).collect()
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// Prints the figures of `values`, and returns their median and the largest in size.
fn summary(what: &str, values: impl Iterator<Item = f64>, bound: f64) -> (f64, f64) {
    let mut values = Vec::from_iter(values);
    let (count, most) = (values.len(), largest(&values));
    let within = values.iter().filter(|value| value.abs() < bound).count();
    let median = stats::median(&mut values).unwrap();
    println!("{what}: median {median:+.4}, largest {most:.4}, {within} of {count} within {bound}");
    (median, most)
}

fn assert_agreement(set: &str, radius: f64, least_stars: usize) {
    let sandbox = sandbox_with(set);
    sandbox.stack("set", &[]);
    let stars = isolated_stars(&sandbox, radius);
    assert!(stars.len() >= least_stars, "{} stars", stars.len());
    let distances = stars.iter().map(|[own, other]| distance(own.at, other.at));
    assert!(summary(&format!("{set}, distance"), distances, 0.1).1 < 0.1);
    let excesses = stars.iter().map(|[own, other]| own.sum / other.sum - 1.0);
    assert!(summary(&format!("{set}, flux"), excesses, 0.02).0.abs() < 0.02);
    // The two programs judge the background differently, which alone can move a faint star by 2%.
    let excesses = stars.iter().map(|[own, other]| {
        own.sum / (other.sum + PI * radius * radius * (other.background - own.background)) - 1.0
    });
    assert!(summary(&format!("{set}, flux over one background"), excesses, 0.02).1 < 0.02);
}

#[test]
#[ignore = "needs the shared data and source-extractor"]
fn isolated_saao_stars_agree() {
    assert_agreement("saao_bulge_crowded", 5.0, 20);
}

#[test]
#[ignore = "needs the shared data and source-extractor"]
fn isolated_microobservatory_stars_agree() {
    assert_agreement("microobs_hatp32_drift", 3.0, 180);
}

/// The light of `stamp` within `radius` of its middle, from a hundred points in each pixel.
fn enclosed(stamp: &InMemory, radius: f64) -> f64 {
    let side = stamp.size().width;
    let points = (0..10 * side).flat_map(|j| (0..10 * side).map(move |i| [i, j]));
    let middle = stamp.size().rect().centre();
    let inside = points.filter(|p| distance(p.map(|k| k as f64 / 10.0 - 0.45), middle) < radius);
    inside.map(|[i, j]| f64::from(stamp.values()[j / 10 * side + i / 10]) / 100.0).sum()
}

/// The FITS file `stack` of images `width` wide, with `flux` times `stamp` added at each place.
fn with_stars(stack: &[u8], width: usize, stamp: &InMemory, flux: f64, at: &[Rect]) -> Vec<u8> {
    let mut file = stack.to_vec();
    let pixels = file[data_start(stack)..].as_chunks_mut().0;
    for place in at {
        let indices = place.rows().flat_map(|y| place.columns().map(move |x| y * width + x));
        for (index, light) in indices.zip(stamp.values()) {
            pixels[index] = (f32::from_be_bytes(pixels[index]) + flux as f32 * light).to_be_bytes();
        }
    }
    file
}

#[test]
#[ignore = "needs the shared data and source-extractor"]
fn stars_added_to_the_bulge_show_which_background_is_true() {
    // As bright as the median of the isolated stars, and as far from their nearest neighbour.
    let (radius, sum, room) = (5.0, 2e5, 11.5);
    let sandbox = sandbox_with("saao_bulge_crowded");
    let size = sandbox.stack("set", &[]).image.size();
    let (stack, psf) = (sandbox.read("out/s.fits"), sandbox.image("out/s.fits", 4));
    let (real, side) = (own_readings(&sandbox, radius), psf.size().width);
    let mut stars = Vec::new();
    for first in (0..48).step_by(3) {
        let corners = || (first..size.width.min(size.height) - side).step_by(48);
        let grid = corners().flat_map(|y| corners().map(move |x| Rect::new(x, y, side, side)));
        let is_free = |place: &Rect| real.iter().all(|r| distance(r.at, place.centre()) > room);
        let places = Vec::from_iter(grid.filter(is_free));
        let flux = sum / enclosed(&psf, radius);
        sandbox.write("out/s.fits", with_stars(&stack, size.width, &psf, flux, &places));
        let is_added = |at| places.iter().any(|place| distance(at, place.centre()) < 1.0);
        stars.extend(isolated_stars(&sandbox, radius).into_iter().filter(|p| is_added(p[0].at)));
    }
    assert!(stars.len() >= 50, "{} stars", stars.len());
    let errors = |program: usize| stars.iter().map(move |pair| pair[program].sum / sum - 1.0);
    summary("added stars, Source Extractor", errors(1), 0.02);
    assert!(summary("added stars, coadd", errors(0), 0.02).0.abs() < 0.01);
}
