//! What a stack measures of itself, against the truth and against whole stacks.

use pixels::{FWHM_PER_SIGMA, Size};
use simulate::{Exposure, Night, random_stars, star_grid};

use super::depth::snr_per_flux;
use super::{SEEDS, SIZE, Stack, assert_within, even_night, rms, stack_of, stack_with};
use crate::harness::Sandbox;

impl Stack {
    #[track_caller]
    pub(super) fn measured(&self, key: &str) -> f64 {
        self.report["measured"][key].as_f64().unwrap_or_else(|| panic!("no measured.{key}"))
    }
}

fn dithered(seed: u64, count: usize, pixels: f64) -> Night {
    Night { seed, ..even_night(count, 2e4) }.dithered(pixels, 0.0)
}

/// An image whose pixels follow from their column and row.
fn pattern(value: impl Fn(f64, f64) -> f64) -> Option<Vec<f32>> {
    Some(SIZE.rect().pixels().map(|(x, y)| value(x as f64, y as f64) as f32).collect())
}

#[test]
fn the_fwhm_is_that_of_the_stars_whatever_source_the_weights_suit() {
    let sandbox = Sandbox::new();
    let night = dithered(1, 6, 8.0);
    sandbox.write_night("raw", &night);
    for source in ["weights.source_fwhm=0", "weights.source_fwhm=10"] {
        let stack = sandbox.stack("raw", &[source, "output.catalog=true"]);
        assert_within(0.02, stack.measured("fwhm"), FWHM_PER_SIGMA * 1.5);
        assert_within(1e-9, stack.card("FWHM"), stack.measured("fwhm"));
        sandbox.run("detect out/s.fits -o out/s.csv").succeeds();
        assert_eq!(
            sandbox.csv("out/s.csv").iter().filter(|row| row.number("SNR") > 20.0).count(),
            night.stars.len()
        );
    }
}

#[test]
fn the_gain_is_that_over_a_whole_stack_with_equal_weights() {
    for seed in SEEDS {
        let size = Size::new(640, 480);
        let night =
            Night { stars: star_grid(size, 60.0, &[2e4], seed), ..Night::mixed(size, 8, seed) };
        let reference = "align.reference=raw/frame-001.fits";
        let equal = stack_of(&night, &[reference, "weights.objective=equal"]);
        for method in ["stack.method=clipped", "stack.method=mean"] {
            let stack = stack_of(&night, &[reference, method]);
            let truth = snr_per_flux(&stack, &night) / snr_per_flux(&equal, &night);
            assert!(truth > 1.04, "{truth}");
            assert_within(0.02, stack.measured("snr_gain"), truth);
            assert_within(0.05, stack.measured("noise_ratio"), 1.0);
            assert_within(0.005, stack.measured("equal_fwhm"), equal.measured("fwhm"));
        }
    }
}

#[test]
fn the_median_is_measured_to_lose_what_it_does_and_keeps_its_weights() {
    let stack = stack_of(&even_night(15, 2e4), &["stack.method=median"]);
    // The median of 15 Gaussian samples has 1.525 times the variance of their mean.
    assert_within(0.03, stack.measured("snr_gain"), 1.525f64.sqrt().recip());
    assert_eq!(stack.report["objective"], "matched-filter");
}

#[test]
fn no_time_is_saved_by_weighting_mixed_exposures_by_their_time() {
    let frame = |seconds: f64| Exposure {
        exposure_time: seconds,
        scale: seconds / 60.0,
        sky: 3000.0 * seconds / 60.0,
        ..Exposure::default()
    };
    let (sandbox, frames) = (Sandbox::new(), [300.0, 5.0, 300.0, 5.0, 5.0].map(frame).into());
    sandbox.write_night("raw", &Night { frames, ..even_night(0, 1e5) });
    let stack = sandbox.stack("raw", &[]);
    // Scaled to one flux, the variances are as 1/t.
    let truth = ((2.0f64 / 300.0 + 3.0 / 5.0) / 25.0 * 615.0).sqrt();
    assert_within(0.05, stack.measured("snr_gain"), truth);
    let report = serde_json::from_value(stack.report).unwrap();
    assert!(pipeline::Summary::of(&report).time_saved.unwrap().abs() < 0.01);
}

#[test]
fn weights_that_lose_give_way_to_a_simple_rule() {
    for seed in SEEDS {
        // The sharp frame looks best, but has a ripple that the measure of its noise cannot see.
        let mut night = dithered(seed, 6, 4.0);
        night.frames.iter_mut().skip(1).for_each(|frame| frame.sigma = 2.0);
        night.frames[0].sigma = 1.2;
        let ripple =
            |frame| pattern(|x, y| 11.0 * (x / 3.0).sin() * (y / 3.5).sin()).filter(|_| frame == 0);
        let stack = stack_with(&night, &[], ripple);
        assert!(stack.codes().contains(&"simpler-weights"), "{:?}", stack.codes());
        assert_ne!(stack.report["objective"], "matched-filter");
        assert_eq!(stack.header.text("WOBJECT").as_deref(), stack.report["objective"].as_str());
        assert_within(0.03, stack.column("weight")[0], 1.0 / 6.0);
        assert!(stack.measured("snr_gain") >= 0.99);

        let chosen = stack_with(&night, &["weights.flux=100"], ripple);
        assert!(chosen.column("weight")[0] > 0.22 && chosen.measured("snr_gain") < 0.99);
    }
}

#[test]
fn each_pattern_is_named() {
    for seed in SEEDS {
        let phase = seed as f64;
        let fringes = pattern(|x, y| 15.0 * ((x + 80.0).hypot(1.3 * y - 90.0) / 5.0 + phase).sin());
        let stack = stack_with(&dithered(seed, 9, 20.0), &[], |_| fringes.clone());
        assert!(stack.codes().contains(&"fixed-pattern"), "{:?}", stack.codes());

        let blank = Night { seed: 100 + seed, ..even_night(1, 0.0) };
        let warm = Vec::from_iter(blank.render(0).into_iter().map(|value| 0.6 * (value - 1000.0)));
        let stack = stack_with(&dithered(seed, 12, 1.0), &[], |_| Some(warm.clone()));
        assert_eq!(stack.codes(), ["warm-pixels"]);

        let ripple = |frame: usize| {
            let (sin, cos) = (phase + 0.7 * frame as f64).sin_cos();
            pattern(|x, y| 7.0 * ((x * cos + y * sin) / 4.0).sin())
        };
        let stack = stack_with(&dithered(seed, 8, 8.0), &[], ripple);
        assert_eq!(stack.codes(), ["changing-pattern"]);
    }
}

#[test]
fn unresolved_stars_raise_the_noise_and_draw_no_notice() {
    for (seed, dither) in SEEDS.zip([0.0, 1.0, 15.0]) {
        let mut night = Night::mixed(SIZE, 8, seed).dithered(dither, 0.0);
        night.stars = random_stars(SIZE, 6000, [60.0, 1e5], seed);
        let stack = stack_of(&night, &[]);
        assert!(stack.measured("noise_ratio") > 1.5);
        assert_eq!(stack.codes(), Vec::<&str>::new());
    }
}

#[test]
fn the_stars_check_the_gain_of_sky_subtracted_frames() {
    let size = Size::new(700, 600);
    let fluxes = Vec::from_iter((0..9).map(|k| 1e4 * 2f64.powi(k)));
    let (sandbox, night) = (
        Sandbox::new(),
        Night { size, stars: star_grid(size, 40.0, &fluxes, 1), ..even_night(12, 0.0) },
    );
    sandbox
        .write_edited(&night, |_, values, _| values.iter_mut().for_each(|value| *value -= 1000.0));
    for (gain, said) in [(3.0, None), (0.3, Some(10.0)), (30.0, Some(0.1))] {
        let stack = sandbox.stack("raw", &[&format!("input.gain={gain}")]);
        let message = stack.report["warnings"][0].as_str();
        let factor =
            message.map(|text| text.split(' ').find_map(|word| word.parse::<f64>().ok()).unwrap());
        assert_eq!(factor.is_some(), said.is_some(), "{gain}: {message:?}");
        factor.zip(said).into_iter().for_each(|(factor, said)| assert_within(0.5, factor, said));
    }
}

#[test]
fn var_holds_after_shifts_on_the_sky_and_on_stars() {
    let mut pulls = Vec::new();
    for seed in 1..7 {
        let night = Night { seed, ..even_night(12, 4e5) }.dithered(8.0, 0.0);
        let settings = ["align.reference=raw/frame-001.fits"];
        let stack = stack_of(&night, &settings);
        assert_within(0.015, rms(&stack.empty_sky(&night, |_| true)), 1.0);

        // The stars cancel between two draws of the noise.
        let again = stack_of(&Night { seed: seed + 100, ..night.clone() }, &settings);
        let cores = night.stars.iter().flat_map(|star| stack.ring([star.x, star.y], 0.0, 3.0));
        let pull = |i: usize| {
            let [a, b] = [&stack, &again].map(|s| [s.image.values()[i], s.variance.values()[i]]);
            f64::from((a[0] - b[0]) / (a[1] + b[1]).sqrt())
        };
        pulls.extend(cores.map(pull));
    }
    // The stars of one pair give this to 3% only.
    assert_within(0.04, rms(&pulls), 1.0);
}
