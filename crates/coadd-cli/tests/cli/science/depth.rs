//! S/N, flux and variance against the same frames without defects.

use pixels::{InMemory, Size, TileSource};
use simulate::{Night, Star, Trail, star_grid};

use super::{Stack, assert_within, even_night, extremes, largest, median, rms, stack_of};
use crate::harness::Sandbox;

const SIZE: Size = Size::new(800, 640);

fn struck_night(count: usize, moffat_beta: Option<f64>, fluxes: &[f64]) -> Night {
    let stars = star_grid(SIZE, 36.0, fluxes, 2);
    let mut night = Night { moffat_beta, stars, ..Night::mixed(SIZE, count, count as u64) };
    night.frames.iter_mut().for_each(|frame| frame.cosmic_rays = 60);
    night.frames[1].trail = Some(Trail { peak: 400.0, line: [[0.0, 100.0], [799.0, 380.0]] });
    night
}

/// The rms of a pixel of empty sky.
fn pixel_rms(stack: &Stack, night: &Night) -> f64 {
    median(stack.variance.values().iter().copied()).sqrt() * rms(&stack.empty_sky(night, |_| true))
}

/// The S/N for each ADU of a star in the reference frame, under the best Gaussian filter.
pub(super) fn snr_per_flux(stack: &Stack, night: &Night) -> f64 {
    snr_per_flux_over(pixel_rms(stack, night), stack, night)
}

/// The same, against a sky whose pixels have `pixel_rms`.
fn snr_per_flux_over(pixel_rms: f64, stack: &Stack, night: &Night) -> f64 {
    let (width, scale) = (stack.image.size().width, night.frames[stack.reference()].scale);
    let filtered = |[x, y]: [f64; 2], sigma: f64| -> f64 {
        let weight = |i: usize| {
            (-0.5 * (((i % width) as f64 - x).hypot((i / width) as f64 - y) / sigma).powi(2)).exp()
        };
        stack
            .ring([x, y], 0.0, 4.0 * sigma)
            .map(|i| weight(i) * f64::from(stack.image.values()[i]))
            .sum()
    };
    // The frames' noise is white, so that of the filter follows from that of a pixel.
    let snr = |sigma: f64| {
        let signal: f64 = night.stars.iter().map(|star| filtered([star.x, star.y], sigma)).sum();
        let flux: f64 = night.stars.iter().map(|star| star.flux * scale).sum();
        signal / flux / (pixel_rms * sigma * std::f64::consts::PI.sqrt())
    };
    extremes((12..30).map(|tenths| snr(f64::from(tenths) / 10.0)))[1]
}

/// The report's `snr.delivered` for each ADU of its star.
fn reported_snr_per_flux(stack: &Stack) -> f64 {
    stack.report["snr"]["delivered"].as_f64().unwrap() / stack.report["flux"].as_f64().unwrap()
}

#[test]
fn rejecting_defects_costs_neither_depth_nor_flux() {
    for (count, beta) in [(5, None), (9, Some(3.0)), (50, Some(4.0))] {
        let night = struck_night(count, beta, &[6e3, 2e4]);
        let clean = stack_of(
            &Night { defects: false, ..night.clone() },
            &["stack.method=mean", "align.reference=raw/frame-001.fits"],
        );
        let stack = stack_of(&night, &["align.reference=raw/frame-001.fits"]);
        assert_within(0.01, snr_per_flux(&stack, &night), snr_per_flux(&clean, &night));
        assert_within(0.005, stack.flux_ratio(&night, 10.0), clean.flux_ratio(&night, 10.0));
        assert!(largest(&stack.empty_sky(&night, |_| true)) < 5.5);
    }
}

#[test]
fn the_delivered_snr_and_the_variance_are_those_measured() {
    for (beta, method) in [
        (None, "stack.method=clipped"),
        (Some(3.0), "stack.method=clipped"),
        (None, "stack.restore=false"),
        (None, "stack.method=median"),
    ] {
        let night = struck_night(12, beta, &[8e3]);
        // So faint a star adds no photon noise, which the measurement leaves out too.
        let stack = stack_of(&night, &[method, "weights.flux=10"]);
        assert_within(0.03, rms(&stack.empty_sky(&night, |_| true)), 1.0);
        // Only a linear stack treats these bright stars as it does faint ones. The next test covers
        // the others.
        if method == "stack.method=clipped" {
            assert_within(0.03, reported_snr_per_flux(&stack), snr_per_flux(&stack, &night));
        }
    }
}

/// A trimmed mean is not linear: a star far above the noise is trimmed by seeing, and a faint one
/// by noise. So stars of the report's own flux are put into the frames, and measured in the
/// difference from the stack without them, where the noise nearly cancels.
#[test]
fn the_delivered_snr_of_a_faint_star_is_that_measured_for_every_method() {
    const FLUX: f64 = 100.0;
    for (count, beta) in [(5, None), (12, None), (12, Some(3.0))] {
        let night = struck_night(count, beta, &[8e3]);
        let between = |star: &Star| Star { x: star.x + 18.0, y: star.y + 18.0, flux: FLUX };
        let stars = night.stars.iter().map(between).collect();
        let mut faint = Night { stars, noise: false, defects: false, ..night.clone() };
        faint.frames.iter_mut().for_each(|frame| frame.sky = 0.0);
        let (plain, injected) = (Sandbox::new(), Sandbox::new());
        plain.write_night("raw", &night);
        injected.write_edited(&night, |frame, values, _| {
            values.iter_mut().zip(faint.render(frame)).for_each(|(value, light)| *value += light);
        });
        for method in ["stack.method=clipped", "stack.restore=false", "stack.method=median"] {
            let settings = [method, &format!("weights.flux={FLUX}")];
            let [without, with] =
                [&plain, &injected].map(|sandbox| sandbox.stack("raw", &settings));
            assert_eq!(with.reference(), without.reference());
            let change = with.image.values().iter().zip(without.image.values()).map(|(a, b)| a - b);
            // The added light raises the sky that is taken off.
            let sky = median(change.clone()) as f32;
            let image = InMemory::new(SIZE, change.map(|change| change - sky).collect());
            let added = Stack { image, ..with };
            let measured = snr_per_flux_over(pixel_rms(&without, &night), &added, &faint);
            let ratio = reported_snr_per_flux(&added) / measured;
            println!("{method}, {count} frames, beta {beta:?}: reported / measured = {ratio:.3}");
            assert_within(0.03, ratio, 1.0);
        }
    }
}

#[test]
fn every_objective_is_at_least_as_good_as_equal_weights() {
    let (sandbox, night) = (Sandbox::new(), Night::mixed(super::SIZE, 6, 9));
    sandbox.write_night("raw", &night);
    for objective in weights::Objective::ALL {
        let stack = sandbox.stack("raw", &[&format!("weights.objective={objective}")]);
        let snr = |key: &str| stack.report["snr"][key].as_f64().unwrap();
        assert_eq!(stack.report["objective"], objective.name());
        assert!(snr("optimal") >= snr("equal"), "{objective}");
        assert_within(1e-9, stack.column("weight").iter().sum(), 1.0);
    }
}

#[test]
fn a_frame_with_a_ray_beside_every_star_is_not_excused() {
    let rms = (1000.0f32 / 3.0).sqrt();
    for (flux, dither) in [(2100.0, 0.0), (2100.0, 4.0), (2e4, 0.0)] {
        let (sandbox, night) = (Sandbox::new(), even_night(9, flux).dithered(dither, 0.0));
        let ray = |frame: usize, star: &simulate::Star| {
            let [x, y] = night.position(frame, [star.x + 2.0, star.y + 2.0]);
            super::SIZE.rect().index(x.round() as usize, y.round() as usize)
        };
        sandbox.write_edited(&night, |frame, values, _| {
            let struck = night.stars.iter().filter(|_| frame == 0);
            struck.for_each(|star| values[ray(0, star)] += 20.0 * rms);
        });
        let stack = sandbox.stack("raw", &["align.reference=raw/frame-001.fits"]);
        let removed = night.stars.iter().filter(|star| stack.used.values()[ray(0, star)] == 8.0);
        assert!(removed.count() * 100 >= 95 * night.stars.len(), "{flux} ADU, {dither} px");
    }
}

#[test]
fn stars_that_the_wind_has_trailed_keep_their_flux() {
    let (sandbox, night) = (Sandbox::new(), even_night(8, 1e5));
    let width = super::SIZE.width;
    sandbox.write_edited(&Night { noise: false, ..night.clone() }, |frame, values, _| {
        let step = [0, 1, width, 0, width + 1, 1, 0, width][frame];
        let at = |index: usize, k: usize| {
            values[(index + k * step + values.len() - 3 * step) % values.len()]
        };
        let noise = Night { stars: Vec::new(), ..night.clone() }.render(frame);
        let trailed = |index: usize| (0..7).map(|k| at(index, k)).sum::<f32>() / 7.0;
        *values = (0..values.len()).map(|index| trailed(index) + noise[index] - 1000.0).collect();
    });
    let (stack, mean) = (sandbox.stack("raw", &[]), sandbox.stack("raw", &["stack.method=mean"]));
    assert_within(0.003, stack.flux_ratio(&night, 12.0), mean.flux_ratio(&night, 12.0));
}
