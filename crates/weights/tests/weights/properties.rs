//! What holds for any night.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use weights::{Centring, Frame, Limit, Objective, Options, PsfShape, Radius, optimise, score};

use crate::{OPTIMISED, options_with};

fn frames() -> impl Strategy<Value = Vec<Frame>> {
    let frame = (0.3..4.0, 1.0..4.0, 1.0..5.0, 0.5..5.0, 1.0..20.0).prop_map(
        |(sigma, log_sky, log_flux, gain, read_noise)| {
            Frame::from_detector(sigma, 10f64.powf(log_sky), 10f64.powf(log_flux), gain, read_noise)
        },
    );
    vec(frame, 1..8)
}

fn any_options(objectives: &'static [Objective]) -> impl Strategy<Value = Options> {
    let radius = prop_oneof![
        3 => Just(Radius::Auto),
        1 => Just(Radius::Constant),
        1 => (1.0..8.0).prop_map(Radius::Pixels),
    ];
    let source = (select(Centring::ALL), select(PsfShape::ALL), select(&[0.0, 0.0, 3.0][..]));
    let limit = select(&[Limit::None, Limit::None, Limit::ZeroFlux, Limit::ZeroSky][..]);
    (select(objectives), radius, source, limit).prop_map(|(objective, radius, source, limit)| {
        options_with(objective, |o| {
            (o.radius, o.limit) = (radius, limit);
            (o.centring, o.psf, o.source_fwhm) = source;
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(1994),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_rule_beats_the_optimum(frames in frames(), options in any_options(&OPTIMISED)) {
        let best = optimise(&frames, &options)?;
        prop_assert!(best.snr >= best.equal.snr);
        for rule in [Objective::Equal, Objective::Empirical, Objective::InverseVariance] {
            let mut by_rule = options.clone();
            by_rule.objective = rule;
            let rival = score(&frames, &options, &optimise(&frames, &by_rule)?.weights)?;
            prop_assert!(best.snr >= rival.snr * (1.0 - 1e-9), "{rule}: {rival:?} beats {best:?}");
        }
    }

    #[test]
    fn no_other_weights_beat_the_optimum(
        frames in frames(),
        options in any_options(&OPTIMISED),
        log_changes in vec(vec(-1.0..1.0, 8), 12),
    ) {
        let best = optimise(&frames, &options)?;
        for (changes, size) in log_changes.iter().zip([0.03, 0.3, 3.0].iter().cycle()) {
            let changed = best.weights.iter().zip(changes).map(|(u, x)| u * f64::exp(size * x));
            let rival = score(&frames, &options, &changed.collect::<Vec<_>>())?;
            prop_assert!(best.snr >= rival.snr * (1.0 - 1e-4), "{rival:?} beats {best:?}");
        }
    }

    #[test]
    fn frame_order_changes_no_bit(
        (frames, order) in frames().prop_flat_map(|frames| {
            let order = Just((0..frames.len()).collect::<Vec<_>>()).prop_shuffle();
            (Just(frames), order)
        }),
        options in any_options(Objective::ALL),
    ) {
        let mut expected = optimise(&frames, &options)?;
        expected.weights = order.iter().map(|&i| expected.weights[i]).collect();
        expected.raw_weights = order.iter().map(|&i| expected.raw_weights[i]).collect();
        let shuffled: Vec<_> = order.iter().map(|&i| frames[i]).collect();
        prop_assert_eq!(optimise(&shuffled, &options)?, expected);
    }

    #[test]
    fn a_frames_unit_does_not_change_its_weight(
        frames in frames(),
        options in any_options(Objective::ALL),
        factor in (-16.0..9.0).prop_map(|exponent| 10f64.powf(exponent)),
    ) {
        let Frame { sigma, flux, sky, sky_variance, gain, .. } = frames[0];
        let mut rescaled = frames.clone();
        rescaled[0] = Frame::from_measured(
            sigma,
            flux * factor,
            sky_variance * factor * factor,
            sky * factor,
            gain.map(|gain| gain / factor),
        );
        let (before, after) = (optimise(&frames, &options)?, optimise(&rescaled, &options)?);
        prop_assert!((after.snr / before.snr - 1.0).abs() < 1e-7, "{before:?}, {after:?}");
        for (a, b) in before.weights.iter().zip(&after.weights) {
            prop_assert!((a - b).abs() < 1e-5, "{before:?}, {after:?}");
        }
    }
}
