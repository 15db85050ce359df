//! The detection image, against the limit that the frames set.

use std::f64::consts::PI;

use pixels::{InMemory, PIXEL_VARIANCE, Rect};
use simulate::{Exposure, Night, Star};

use super::uneven_frames::{EVEN, FIELD, Places, cloud};
use super::{Stack, assert_within, extremes, finite, rms};
use crate::harness::Sandbox;

const FAINT_FLUX: f64 = 600.0;
const SETTINGS: [&str; 3] =
    ["output.detection=true", "output.catalog=true", "align.reference=raw/frame-001.fits"];

/// Seeing from σ 1 to 3 px, with cosmic rays. Stars lie on whole pixels, and one in six is bright.
fn night() -> Night {
    let frame = |k: u8| Exposure {
        sigma: 1.0 + 0.2 * f64::from((k + 5) % 11),
        cosmic_rays: 60,
        ..Exposure::default()
    };
    let star = |k: u16| {
        let [x, y] = [k % 15, k / 15].map(|at| 36.0 + 40.0 * f64::from(at));
        let flux = if k.is_multiple_of(6) { 1e5 } else { FAINT_FLUX };
        Star { x: x + f64::from(k * k % 7), y: y + f64::from(k * k * 2 % 5), flux }
    };
    Night {
        size: FIELD,
        stars: (0..180).map(star).collect(),
        frames: (0..11).map(frame).collect(),
        ..Night::default()
    }
}

/// The pixels of the detection `image` that are far from every star.
fn empty_sky(image: &InMemory, night: &Night) -> Vec<f64> {
    let mut values = image.values().to_vec();
    for star in &night.stars {
        let [x, y] = night.position(0, [star.x, star.y]);
        let near = Rect::new(x as usize, y as usize, 1, 1)
            .grown(if star.flux > FAINT_FLUX { 22 } else { 13 }, FIELD);
        near.pixels().for_each(|(x, y)| values[FIELD.rect().index(x, y)] = f32::INFINITY);
    }
    finite(values.into_iter().filter(|own| !own.is_infinite()))
}

fn stacked(night: &Night, places: Places<'_>) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write_uneven(night, places);
    sandbox.stack("raw", &SETTINGS);
    sandbox
}

#[test]
fn faint_stars_reach_the_limit_and_the_catalogue_finds_them_there() {
    let (night, sandbox) = (night(), Sandbox::new());
    sandbox.write_night("raw", &night);
    sandbox.stack("raw", &SETTINGS);
    let image = sandbox.image("out/s.detection.fits", 0);
    let variance = 1000.0 / night.gain + (night.read_noise / night.gain).powi(2);
    let squared =
        |own: &Exposure| 1.0 / (4.0 * PI * (own.sigma.powi(2) + PIXEL_VARIANCE) * variance);
    let limit = FAINT_FLUX * night.frames.iter().map(squared).sum::<f64>().sqrt();
    let faint = night.stars.iter().filter(|own| own.flux == FAINT_FLUX);
    let peaks = finite(faint.map(|own| Stack::at(&image, own.x as usize, own.y as usize)));
    let share = peaks.iter().sum::<f64>() / peaks.len() as f64 / limit;
    println!("{share:.4} of the limit {limit:.2}");
    assert!((0.985..1.015).contains(&share));
    assert_within(0.03, rms(&empty_sky(&image, &night)), 1.0);
    assert!(extremes(image.values().iter().copied())[0] > -5.5, "a ring");

    let snr = |rows: Vec<crate::harness::Row>| {
        assert_eq!(rows.len(), night.stars.len());
        rows[30..].iter().map(|own| own.number("SNR")).sum::<f64>()
    };
    let deep = snr(sandbox.table("out/s.cat.fits"));
    sandbox.run("detect out/s.fits -o beside.fits").succeeds();
    assert_eq!(snr(sandbox.table("beside.fits")), deep);
    // The detection image stays, and is now that of another stack.
    sandbox.stack("raw", &["stack.threshold=6"]);
    sandbox.run("detect out/s.fits -o alone.fits").succeeds();
    assert!(deep > 1.025 * snr(sandbox.table("alone.fits")));
}

#[test]
fn dithers_and_cloud_leave_unit_noise_and_no_false_source() {
    let cloud =
        |frame: usize, at| cloud(if frame.is_multiple_of(3) { 0.0 } else { 0.6 }, frame, at);
    let mut night = night().dithered(12.0, 0.5);
    (night.frames[0].shift, night.frames[0].rotation) = Default::default();
    for places in [&|_, _| EVEN, &cloud] as [Places<'_>; 2] {
        let sandbox = stacked(&night, places);
        let sky = empty_sky(&sandbox.image("out/s.detection.fits", 0), &night);
        assert_within(0.03, rms(&sky), 1.0);
        assert!(extremes(sky)[1] < 5.5);
        assert_eq!(sandbox.table("out/s.cat.fits").len(), night.stars.len());
    }
}

#[test]
fn it_has_the_same_bits_for_any_threads_and_memory() {
    let (night, sandbox) = (night().dithered(12.0, 0.5), Sandbox::new());
    sandbox.write_night("raw", &night);
    let files = |machine: [&str; 2]| {
        sandbox.stack("raw", &[&SETTINGS[..], &machine].concat());
        [sandbox.read("out/s.detection.fits"), sandbox.read("out/s.cat.fits")]
    };
    assert!(
        files(["run.threads=1", "run.memory=48MiB"]) == files(["run.threads=3", "run.memory=1GiB"])
    );
}
