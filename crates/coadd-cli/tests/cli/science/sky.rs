//! What is taken off the frames as sky, and what stays.

use pixels::{InMemory, Rect, Size, TileSource};
use simulate::{Exposure, Galaxy, Night, Pointing, Profile, random_stars};

use super::{SEEDS, Stack, assert_within, even_night, extremes, median, rms, stack_with};
use crate::harness::Sandbox;

#[test]
fn a_large_galaxy_keeps_its_flux_under_differing_gradients() {
    let (size, centre, radius) = (Size::new(600, 600), [290.0, 310.0], 196.0);
    let (profile, [x, y]) = (Profile::Exponential, centre);
    let galaxy = Galaxy { x, y, flux: 6e6, profile, size: 28.0, ellipticity: 0.2, angle: 30.0 };
    let mut night = Night { galaxies: vec![galaxy], ..Night::mixed(size, 7, 3) }.dithered(6.0, 0.0);
    night.stars.retain(|star| (star.x - x).hypot(star.y - y) > radius + 30.0);
    for (k, frame) in night.frames.iter_mut().enumerate() {
        frame.gradient = [90.0 * (k as f64 - 2.0), 400.0 - 130.0 * k as f64];
    }
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &night);
    let stack = sandbox.stack("raw", &["align.reference=raw/frame-001.fits"]);
    let mut alone = Night { noise: false, stars: Vec::new(), ..night.clone() };
    (alone.frames[0].sky, alone.frames[0].gradient) = (0.0, [0.0; 2]);
    let truth =
        Stack { image: InMemory::new(size, alone.render(0)), ..sandbox.read_stack("out/s") };
    assert_within(0.01, stack.flux(centre, radius), truth.flux(centre, radius));
    let rejected: f64 = stack.column("rejected_pixels").iter().sum();
    assert!(rejected < 500.0, "{rejected}");
}

#[test]
fn each_sky_mode_leaves_what_it_should_of_a_gradient() {
    let (sandbox, mut night) = (Sandbox::new(), even_night(5, 3e4));
    night.frames.iter_mut().skip(1).for_each(|frame| frame.gradient = [120.0, 0.0]);
    sandbox.write_night("raw", &night);
    let slope = |mode: &str| {
        let stack = sandbox.stack("raw", &[mode, "stack.method=mean"]);
        let mean = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
        mean(stack.empty_sky(&night, |[x, _]| x > 360.0))
            - mean(stack.empty_sky(&night, |[x, _]| x < 40.0))
    };
    assert!(slope("stack.sky=constant") > 9.0);
    assert!(slope("stack.sky=match").abs() < 0.2 && slope("stack.sky=subtract").abs() < 0.2);
}

#[test]
fn a_glow_on_the_detector_is_named_and_is_subtracted_unless_a_galaxy_would_go_too() {
    let (size, settings) = (Size::new(640, 640), ["align.reference=raw/frame-001.fits"]);
    let from_corner = |(x, y): (usize, usize)| (x as f32).hypot(y as f32) / 330.0;
    let glow =
        Vec::from_iter(size.rect().pixels().map(|at| 600.0 * (-from_corner(at).powi(2)).exp()));
    for seed in SEEDS {
        let stars = random_stars(size, 60, [6e3, 4e4], seed);
        let mut night = Night { seed, size, stars, ..even_night(9, 0.0) }.dithered(30.0, 0.0);
        let stack = stack_with(&night, &settings, |_| Some(glow.clone()));
        assert_eq!(stack.codes(), ["glow-subtracted"]);
        assert!(rms(&stack.empty_sky(&night, |[x, y]| x.min(y) > 100.0)) < 1.2);

        night.galaxies =
            vec![Galaxy { x: 440.0, y: 430.0, flux: 1e6, size: 50.0, ..Galaxy::default() }];
        assert_eq!(stack_with(&night, &settings, |_| Some(glow.clone())).codes(), ["glow-stays"]);
        assert_eq!(stack_with(&night, &settings, |_| None).codes(), Vec::<&str>::new());

        // At the pivot of a flip, a galaxy keeps its place on the detector too.
        night = night.dithered(3.0, 0.0);
        (night.galaxies[0].x, night.galaxies[0].y) = (319.5, 319.5);
        night.frames.iter_mut().step_by(2).for_each(|frame| frame.rotation = 180.0);
        let codes = stack_with(&night, &[], |_| Some(glow.clone())).codes().join(" ");
        assert!(codes.contains("glow-stays"), "{codes}");
    }
}

/// Frames of 512² at each of the `corners` of a field that clouds of nebula fill. The skies differ
/// in level, and the stack's should be even: this is its range, in units of one frame's noise.
fn unevenness_of_sky(corners: &[[f64; 2]], gradient: impl Fn(usize) -> [f64; 2]) -> f64 {
    const CELL: usize = 32;
    let far = |axis: usize| 512 + corners.iter().map(|at| at[axis] as usize).max().unwrap();
    let field = Size::new(far(0), far(1));
    let cloud =
        |simulate::Star { x, y, flux }| Galaxy { x, y, flux, size: 28.0, ..Galaxy::default() };
    let frame = |(k, &[x, y]): (usize, &[f64; 2])| Exposure {
        shift: [-x, -y],
        sky: 1000.0 + 40.0 * k as f64,
        gradient: gradient(k),
        ..Exposure::default()
    };
    let night = Night {
        pointing: Some(Pointing::default()),
        stars: random_stars(field, field.area() / 2000, [4e3, 4e4], 1),
        galaxies: random_stars(field, field.area() / 8000, [1e5, 1e6], 2)
            .into_iter()
            .map(cloud)
            .collect(),
        frames: corners.iter().enumerate().map(frame).collect(),
        ..Night::default()
    };
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &night);
    let stack =
        sandbox.stack("raw", &["align.reference=raw/frame-001.fits", "align.footprint=union"]);
    assert_eq!(stack.set_aside(), []);
    let frames = vec![Exposure { sky: 0.0, ..Exposure::default() }];
    let truth = Night { size: field, noise: false, frames, ..night }.render(0);
    let size = stack.image.size();
    // A cell that lies well inside any frame must have data. One on the stack's rim need not.
    let is_inside_a_frame = |cell: Rect| {
        let inner = |&[x, y]: &[f64; 2]| Rect::new(x as usize + 4, y as usize + 4, 504, 504);
        corners.iter().any(|corner| inner(corner).intersection(cell) == cell)
    };
    let level = |cell: Rect| {
        let pixels = cell.rows().flat_map(|y| cell.columns().map(move |x| (x, y)));
        let errors = pixels
            .map(|(x, y)| stack.image.values()[y * size.width + x] - truth[y * field.width + x]);
        let is_whole = errors.clone().filter(|error| error.is_finite()).count() == CELL * CELL;
        (is_whole || is_inside_a_frame(cell)).then(|| median(errors))
    };
    let cells = size.rect().split(Size::new(CELL, CELL)).filter(|cell| cell.area() == CELL * CELL);
    let [lowest, highest] = extremes(cells.filter_map(level));
    (highest - lowest) / (1000.0f64 / 3.0).sqrt()
}

#[test]
fn a_nebula_leaves_no_mark_on_the_sky_of_dithered_frames() {
    let corners = [[0.0, 0.0], [50.0, 10.0], [20.0, 45.0], [35.0, 25.0], [9.0, 17.0]];
    let range = unevenness_of_sky(&corners, |_| [0.0; 2]);
    assert!(range < 0.5, "{range}");
}

#[test]
fn the_panels_of_a_mosaic_meet_on_a_nebula() {
    let corners = [[330.0, 0.0], [337.0, 3.0], [0.0, 0.0], [6.0, 9.0], [660.0, 4.0], [666.0, 8.0]];
    let range = unevenness_of_sky(&corners, |k| if k < 2 { [0.0; 2] } else { [30.0, -20.0] });
    assert!(range < 0.5, "{range}");
}

#[test]
fn vignetting_does_not_tilt_a_row_of_panels() {
    const STEP: f64 = 350.0;
    let field = Size::new(512 + 2 * STEP as usize, 512);
    let frame = |k: usize| Exposure { shift: [-STEP * (k / 2) as f64, 0.0], ..Exposure::default() };
    let night = Night {
        pointing: Some(Pointing::default()),
        stars: random_stars(field, field.area() / 2000, [4e3, 4e4], 1),
        frames: (0..6).map(frame).collect(),
        ..Night::default()
    };
    let sandbox = Sandbox::new();
    sandbox.write_edited(&night, |_, values, _| {
        for (index, value) in values.iter_mut().enumerate() {
            let radius = ((index % 512) as f32 - 255.5).hypot((index / 512) as f32 - 255.5);
            *value *= 1.0 - 0.02 * (radius / 362.0).powi(2);
        }
    });
    let stack =
        sandbox.stack("raw", &["align.reference=raw/frame-003.fits", "align.footprint=union"]);
    assert_eq!(stack.set_aside(), []);
    let middle = |panel: u8| {
        let pixels = stack.ring([256.0 + STEP * f64::from(panel), 256.0], 0.0, 60.0);
        median(pixels.map(|i| stack.image.values()[i]))
    };
    let levels = [0, 1, 2].map(middle);
    let noise = (1000.0f64 / 3.0).sqrt();
    assert!(levels.iter().all(|level| (level - levels[0]).abs() < 0.1 * noise), "{levels:?}");
}
