//! Frames whose defects or faulty stars would mislead a measurement of each alone.

use pixels::{FWHM_PER_SIGMA, Size};
use simulate::{Exposure, HotPixel, Night, Star, random_stars, star_grid};

use super::{
    SEEDS, SIZE, Stack, assert_within, even_night, extremes, light_of, stack_of, stack_with,
};

/// `count` frames of one `sigma`, with noise, places and dithers from the `seed`.
fn night(seed: u64, count: usize, sigma: f64, spacing: f64) -> Night {
    let stars = star_grid(SIZE, spacing, &[6e3, 2e4, 6e4], seed);
    let frames = vec![Exposure { sigma, ..Exposure::default() }; count];
    Night { seed, stars, frames, ..even_night(0, 0.0) }
}

/// The light of `count` sharp blobs, as hot clumps or particle hits make.
fn blobs(count: usize, seed: u64) -> Vec<f32> {
    light_of(random_stars(SIZE, count, [1500.0, 2e4], seed), 0.5)
}

/// The lowest and the highest flux of the bright stars, over their true flux.
fn flux_range(stack: &Stack, night: &Night, radius: f64) -> [f64; 2] {
    let (reference, bright) =
        (stack.reference(), night.stars.iter().filter(|star| star.flux > 1e4));
    let flux = |star: &Star| stack.flux(night.position(reference, [star.x, star.y]), radius);
    extremes(bright.map(|star| flux(star) / star.flux / night.frames[reference].scale))
}

/// The highest S/N of a sum over 5×5 pixels of empty sky.
fn highest_false_source(stack: &Stack, night: &Night) -> f64 {
    let places =
        Vec::from_iter(night.stars.iter().map(|s| night.position(stack.reference(), [s.x, s.y])));
    let inner = pixels::Rect::new(20, 20, SIZE.width - 40, SIZE.height - 40)
        .pixels()
        .map(|(x, y)| [x as f64, y as f64]);
    let empty = inner.filter(|[x, y]| places.iter().all(|at| (at[0] - x).hypot(at[1] - y) > 11.0));
    let snr = |at| {
        let sum = |plane: &pixels::InMemory| {
            stack.ring(at, 0.0, 2.9).map(|i| f64::from(plane.values()[i])).sum::<f64>()
        };
        sum(&stack.image) / sum(&stack.variance).sqrt() / stack.card("NOISECOR")
    };
    extremes(empty.map(snr).filter(|snr| snr.is_finite()))[1]
}

#[test]
fn hits_that_outnumber_the_stars_set_neither_the_seeing_nor_the_scale() {
    for seed in SEEDS {
        let night = night(seed, 8, 1.9, 55.0).dithered(8.0, 0.0);
        let stack = stack_with(&night, &[], |frame| {
            (frame % 3 == 0).then(|| blobs(150, seed + frame as u64))
        });
        assert_eq!(stack.card("NCOMBINE"), 8.0);
        stack.column("sigma").into_iter().for_each(|sigma| assert_within(0.03, sigma, 1.9));
        stack.column("scale").into_iter().for_each(|scale| assert_within(0.02, scale, 1.0));
        assert_within(0.02, stack.card("FWHM"), FWHM_PER_SIGMA * 1.9);
    }
}

#[test]
fn hot_clumps_are_masked_whether_or_not_the_sky_moves() {
    for (seed, dither) in SEEDS.flat_map(|seed| [(seed, 0.0), (seed, 6.0)]) {
        let (night, clumps) = (night(seed, 7, 1.6, 50.0).dithered(dither, 0.0), blobs(120, seed));
        let stack = stack_with(&night, &[], |_| Some(clumps.clone()));
        assert!(stack.codes().contains(&"hot-pixels-masked"), "{:?}", stack.codes());
        assert_within(0.02, stack.card("FWHM"), FWHM_PER_SIGMA * 1.6);
        for (frame, truth) in stack.frames().iter().zip(&night.frames) {
            let moved = truth.shift[0] - night.frames[stack.reference()].shift[0];
            assert!((frame["alignment"]["shift"][0].as_f64().unwrap() - moved).abs() < 0.05);
        }
    }
}

#[test]
fn hot_pixels_under_a_small_drift_make_no_false_stars() {
    for seed in SEEDS {
        let mut night = Night {
            hot_pixels: HotPixel::scattered(SIZE, 120, seed),
            ..night(seed, 16, 1.5, 40.0)
        };
        for (rank, pixel) in night.hot_pixels.iter_mut().enumerate() {
            pixel.level = 90.0 * 1.03f64.powi(rank as i32);
        }
        for (index, frame) in night.frames.iter_mut().enumerate() {
            frame.shift = [0.15, 0.11].map(|rate| rate * index as f64);
        }
        let stack = stack_of(&night, &[]);
        assert_eq!(stack.codes(), ["hot-pixels-masked"]);
        assert!(highest_false_source(&stack, &night) < 5.5);
    }
}

#[test]
fn undersampled_stars_match_and_keep_their_flux() {
    for (seed, dither) in SEEDS.flat_map(|seed| [(seed, 0.0), (seed, 8.0)]) {
        let night = night(seed, 6, 0.8 / FWHM_PER_SIGMA, 40.0).dithered(dither, 0.0);
        let stack = stack_of(&night, &[]);
        assert_eq!((stack.card("NCOMBINE"), stack.codes()), (6.0, Vec::new()));
        flux_range(&stack, &night, 5.0)
            .into_iter()
            .for_each(|ratio| assert_within(0.02, ratio, 1.0));
    }
}

#[test]
fn a_doubled_frame_is_set_aside_however_sharp() {
    for (seed, jump) in SEEDS.zip([[11.0, 5.0], [-7.0, 2.0], [3.0, 60.0]]) {
        let mut night = night(seed, 6, 1.7, 40.0).dithered(5.0, 0.0);
        (night.frames[2].sigma, night.frames[2].scale) = (1.2, 0.6);
        let twin = |star: &Star| {
            let [x, y] = night.position(2, [star.x + jump[0], star.y + jump[1]]);
            Star { x, y, flux: 0.4 * star.flux }
        };
        let twins = light_of(night.stars.iter().map(twin).collect(), 1.2);
        let stack = stack_with(&night, &[], |frame| (frame == 2).then(|| twins.clone()));
        assert_eq!(stack.codes(), ["stars-doubled"]);
        assert_eq!(stack.frames()[2]["reason_code"], "stars-doubled");
        assert_within(0.005, stack.flux_ratio(&night, 8.0), 1.0);
    }
}

#[test]
fn doubled_frames_are_set_aside_though_they_are_the_most() {
    let night = night(1, 8, 1.5, 40.0);
    let twin = |star: &Star| Star { x: star.x + 9.0, y: star.y - 6.0, flux: 0.7 * star.flux };
    let twins = light_of(night.stars.iter().map(twin).collect(), 1.5);
    let stack = stack_with(&night, &[], |frame| (frame < 5).then(|| twins.clone()));
    assert_eq!(stack.codes(), ["stars-doubled"; 5]);
}

#[test]
fn stars_on_a_regular_grid_are_not_doubled() {
    let node = |k: usize| Star {
        x: 20.3 + 24.0 * (k % 15) as f64,
        y: 16.6 + 24.0 * (k / 15) as f64,
        flux: 2e4,
    };
    let stack = stack_of(&Night { stars: (0..180).map(node).collect(), ..even_night(5, 0.0) }, &[]);
    assert_eq!(stack.card("NCOMBINE"), 5.0);
}

#[test]
fn a_trailed_frame_is_named_and_is_not_the_reference_however_deep() {
    for seed in SEEDS {
        let mut night = night(seed, 5, 1.5, 40.0);
        night.frames[1].scale = 0.0;
        let along = |star: &Star| {
            let star = *star;
            (-5..=5).map(move |k| Star {
                x: star.x + f64::from(k),
                flux: 3.0 * star.flux / 11.0,
                ..star
            })
        };
        let trails = light_of(night.stars.iter().flat_map(along).collect(), 1.3);
        let stack = stack_with(&night, &[], |frame| (frame == 1).then(|| trails.clone()));
        stack.assert_warns("frame-002.fits: its stars are badly trailed");
        assert_ne!(stack.reference(), 1);
    }
}

#[test]
fn a_frame_that_finds_no_star_of_its_own_among_its_hits_is_measured_on_the_list() {
    let size = Size::new(700, 600);
    let stars = star_grid(size, 150.0, &[4e3], 1);
    let night = Night { size, stars, pointing: Some(Default::default()), ..even_night(5, 0.0) };
    // A frame lists its 800 brightest sources, and two stars are too few to be expected to match.
    let night = Night { stars: night.stars[..2].to_vec(), ..night };
    let far = |hit: &Star| night.stars.iter().all(|s| (s.x - hit.x).hypot(s.y - hit.y) > 14.0);
    let hits = Vec::from_iter(random_stars(size, 1100, [8e3, 2e4], 5).into_iter().filter(far));
    let hits = Night {
        stars: hits,
        noise: false,
        frames: vec![Exposure { sigma: 0.6, sky: 0.0, ..Exposure::default() }],
        ..night.clone()
    };
    let stack = stack_with(&night, &["align.reference=raw/frame-001.fits"], |frame| {
        (frame == 3).then(|| hits.render(0))
    });
    assert_eq!((stack.card("NCOMBINE"), stack.column("stars")[3]), (5.0, 2.0));
    assert_within(0.08, stack.column("sigma")[3], 1.5);
    assert_within(0.1, stack.column("scale")[3], 1.0);
}

#[test]
fn the_wings_of_neighbours_do_not_lower_the_scale_of_a_soft_frame() {
    let size = Size::new(800, 640);
    let stars = star_grid(size, 36.0, &[2e4], 2);
    let night = Night { moffat_beta: Some(3.0), stars, ..Night::mixed(size, 12, 12) };
    let stack = stack_of(&night, &[]);
    for (scale, truth) in stack.column("scale").into_iter().zip(&night.frames) {
        assert_within(0.03, scale, truth.scale / night.frames[stack.reference()].scale);
    }
}

#[test]
fn a_comet_that_the_telescope_follows_is_no_hot_clump() {
    let mut night = Night { stars: Vec::new(), ..even_night(7, 0.0) };
    night.frames.iter_mut().for_each(|frame| frame.sigma = 0.9);
    let (field, comet) = (star_grid(SIZE, 50.0, &[6e3], 1), Star { x: 181.3, y: 180.6, flux: 3e4 });
    let light = |frame: usize| {
        let along = |star: &Star| {
            let star = Star { x: star.x + 4.0 * frame as f64, ..*star };
            (-8..=8).map(move |k| Star { x: star.x + 0.5 * f64::from(k), ..star })
        };
        Some(light_of(field.iter().flat_map(along).chain([comet]).collect(), 0.9))
    };
    let unaligned = stack_with(&night, &["align.method=none"], light);
    assert_within(0.01, unaligned.flux([comet.x, comet.y], 4.0), comet.flux);
    assert_eq!(unaligned.report["events"].as_array().unwrap().len(), 0);
    assert!(stack_with(&night, &[], light).codes().contains(&"moving-source"));
}
