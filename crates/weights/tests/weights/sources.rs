//! Galaxies, radii, extreme frames and the choice of flux.

use std::f64::consts::PI;

use weights::{Error, Frame, Limit, Objective, Radius, flux_factor_for_snr, optimise, score};

use crate::published::Varies;
use crate::{OPTIMISED, assert_near, greatest_difference, options, options_with};

#[test]
fn a_galaxy_is_a_star_seen_through_wider_seeing() {
    let frames = Varies::Seeing.frames(2000.0);
    let widened: Vec<_> = (frames.iter())
        .map(|frame| Frame::from_detector(frame.sigma.hypot(4.0), 1000.0, 2000.0, 3.0, 5.0))
        .collect();
    for objective in [Objective::MatchedFilter, Objective::Aperture, Objective::Empirical] {
        let galaxy = options_with(objective, |o| o.source_fwhm = 4.0 * 2.354_82);
        let found = optimise(&frames, &galaxy).unwrap();
        let expected = optimise(&widened, &options(objective)).unwrap();
        assert!(greatest_difference(&found.weights, &expected.weights) < 1e-4);
        assert_near(found.snr / expected.snr, 1.0, 1e-6);
        assert!(found.weights[0] < 1.5 * found.weights[20], "seeing hardly matters to a galaxy");
    }
}

#[test]
fn one_wide_frame_has_the_textbook_snr() {
    let frames = [Frame::from_measured(30.0, 5e4, 49.0, -0.3, None)];
    let filtered = optimise(&frames, &options(Objective::MatchedFilter)).unwrap();
    assert_near(filtered.snr * (4.0 * PI).sqrt() * 30.0 * 7.0 / 5e4, 1.0, 1e-4);
    assert_eq!((filtered.weights, filtered.radius), (vec![1.0], None));

    let aperture = optimise(&frames, &options(Objective::Aperture)).unwrap();
    assert_near(aperture.radius.unwrap() / 30.0, 1.5852, 1e-4);
}

#[test]
fn a_given_radius_is_kept_and_a_constant_one_is_that_of_equal_weights() {
    let frames = Varies::Seeing.frames(2000.0);
    for objective in [Objective::Daofind, Objective::Aperture, Objective::ProfileFit] {
        let within = |radius| optimise(&frames, &options_with(objective, |o| o.radius = radius));
        assert_eq!(within(Radius::Pixels(4.5)).unwrap().radius, Some(4.5));
        let automatic = within(Radius::Auto).unwrap();
        let constant = within(Radius::Constant).unwrap();
        assert_near(constant.radius.unwrap(), automatic.equal.radius.unwrap(), 1e-6);
    }
}

#[test]
fn identical_frames_get_identical_weights() {
    let [sharp, wide] = [1.0, 2.5].map(|sigma| Frame::from_detector(sigma, 800.0, 900.0, 2.0, 6.0));
    let frames = [sharp, wide, sharp, wide, wide];
    for &objective in Objective::ALL {
        let best = optimise(&frames, &options(objective)).unwrap();
        let [a, b] = [best.weights[0], best.weights[1]];
        assert_eq!(best.weights, [a, b, a, b, b]);
        let one_by_one = score(&frames, &options(objective), &best.weights).unwrap();
        assert_near(one_by_one.snr / best.snr, 1.0, 1e-9);
    }
}

#[test]
fn a_frame_of_zero_weight_adds_nothing() {
    let frames = Varies::Seeing.frames(2000.0);
    for objective in OPTIMISED {
        let without = score(&frames[..2], &options(objective), &[3.0, 1.0]).unwrap();
        let with = score(&frames[..3], &options(objective), &[0.3, 0.1, 0.0]).unwrap();
        assert_near(with.snr / without.snr, 1.0, 1e-7);
    }
}

#[test]
fn a_hopeless_frame_does_not_spoil_the_rest() {
    let mut frames: Vec<_> = Varies::Seeing.frames(200.0).into_iter().step_by(5).collect();
    let good = frames.clone();
    frames.push(Frame::from_measured(12.0, 1e-3, 1e4, 5e4, Some(3.0)));
    for objective in OPTIMISED {
        let with = optimise(&frames, &options(objective)).unwrap();
        let without = optimise(&good, &options(objective)).unwrap();
        assert_near(with.snr / without.snr, 1.0, 1e-6);
        assert!(with.weights[5] < 1e-6);
    }
}

#[test]
fn the_flux_factor_gives_the_snr_asked_for_in_any_units() {
    for unit in [1e-16, 1.0, 1e9] {
        let frames = |factor: f64| {
            [(0.3, 1.0), (1.7, 0.6), (2.2, 0.9)].map(|(sigma, flux)| {
                let variance = 40.0 * unit * unit;
                Frame::from_measured(sigma, flux * factor, variance, 80.0 * unit, Some(2.0 / unit))
            })
        };
        for (&objective, &limit) in Objective::ALL.iter().zip(Limit::ALL.iter().cycle()) {
            let options = options_with(objective, |o| o.limit = limit);
            let factor = flux_factor_for_snr(&frames(1.0), &options, 5.0).unwrap();
            assert_near(optimise(&frames(factor), &options).unwrap().snr, 5.0, 0.005);
        }
    }
}

#[test]
fn an_snr_that_flat_field_errors_forbid_is_an_error() {
    let found = flux_factor_for_snr(&Varies::Sky.frames(1.0), &options(Objective::ProfileFit), 1e5);
    assert_eq!(found, Err(Error::UnreachableSnr { snr: 1e5 }));
}
