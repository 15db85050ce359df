//! The paper's tables and the figures in its text.

use weights::{Centring, Frame, Limit, Objective, Optimiser, PsfShape, optimise, score};

use crate::published::{BLOCKS, Block, FLUXES, Varies};
use crate::{OPTIMISED, assert_near, greatest_difference, options, options_with};

/// The relative tolerance of a table's S/N, and that of its FWHM in pixels.
fn tolerances(table: u8) -> (f64, f64) {
    if table == 4 { (0.02, 0.05) } else { (0.01, 0.02) }
}

#[test]
fn tables_1_to_4() {
    for block in &BLOCKS {
        let (snr_tolerance, fwhm_tolerance) = tolerances(block.table);
        // A low S/N is printed to only one decimal.
        let tolerance_of = |snr: f64| (snr_tolerance * snr).max(0.06);
        for (row, flux) in FLUXES.into_iter().enumerate() {
            let found = optimise(&block.varies.frames(flux), &block.options()).unwrap();
            println!("{}", block.beside(row, &found));
            assert_near(found.snr, block.snr[row], tolerance_of(block.snr[row]));
            assert_near(found.equal.snr, block.equal_snr[row], tolerance_of(block.equal_snr[row]));
            assert_near(found.fwhm, block.fwhm[row], fwhm_tolerance);
            assert_near(found.equal.fwhm, block.equal_fwhm, fwhm_tolerance);
            if let Some(aperture) = block.aperture {
                assert_near(found.radius.unwrap(), aperture[row], 0.1);
            }
        }
    }
}

#[test]
#[ignore = "needs data/paper-tables.csv in $COADD_SHARED"]
fn the_figures_above_are_those_of_the_shared_table() {
    let shared = std::env::var("COADD_SHARED").expect("COADD_SHARED names the shared folder");
    let text = std::fs::read_to_string(format!("{shared}/data/paper-tables.csv")).unwrap();
    let cell = |cell: &str| cell.parse().map_or(cell.into(), |number: f64| number.to_string());
    let rows = text.lines().filter(|line| !line.starts_with('#')).skip(1);
    let rows = rows.map(|row| row.split(',').map(cell).collect::<Vec<_>>().join(","));

    let typed = BLOCKS.iter().flat_map(|block| {
        let &Block { table, objective, radius, equal_fwhm, .. } = block;
        let varies = if block.varies == Varies::Sky { "sky" } else { "sigma" };
        let (snr_tolerance, fwhm_tolerance) = tolerances(table);
        (0..FLUXES.len()).map(move |row| {
            let [flux, snr, fwhm, equal_snr] =
                [FLUXES, block.snr, block.fwhm, block.equal_snr].map(|column| column[row]);
            let aperture = block.aperture.map_or(String::new(), |radii| radii[row].to_string());
            format!(
                "{table},{objective},{radius},{varies},{flux},{snr},{fwhm},{equal_snr},\
                 {equal_fwhm},{aperture},{snr_tolerance},{fwhm_tolerance}"
            )
        })
    });
    assert_eq!(typed.collect::<Vec<_>>(), rows.collect::<Vec<_>>());
}

#[test]
fn daofind_just_takes_in_a_ring_and_keeps_it_when_the_weights_are_rounded() {
    let (frames, options) = (Varies::Seeing.frames(200.0), options(Objective::Daofind));
    let best = optimise(&frames, &options).unwrap();
    assert_near(best.radius.unwrap().powi(2), 5.0005, 0.0005);

    let rounded: Vec<f64> =
        best.weights.iter().map(|weight| format!("{weight:.5e}").parse().unwrap()).collect();
    assert_near(score(&frames, &options, &rounded).unwrap().snr, best.snr, 1e-4);
}

#[test]
fn profile_fit_with_stetsons_errors() {
    for (flux, expected) in FLUXES.into_iter().zip([6.65, 64.22, 151.46, 468.27]) {
        let found =
            score(&Varies::Seeing.frames(flux), &options(Objective::ProfileFit), &[1.0; 21]);
        assert_near(found.unwrap().snr, expected, 0.005);
    }
}

#[test]
fn star_on_a_pixel_corner() {
    let frames = Varies::Seeing.frames(200.0);
    let placed = |centring| options_with(Objective::MatchedFilter, |o| o.centring = centring);
    let centre = optimise(&frames, &placed(Centring::Centre)).unwrap();
    let corner = optimise(&frames, &placed(Centring::Corner)).unwrap();
    let with_centred_weights = score(&frames, &placed(Centring::Corner), &centre.weights).unwrap();

    assert_near(corner.equal.snr, 7.02, 0.005);
    assert_near(with_centred_weights.snr, 7.34, 0.005);
    assert!(corner.snr > with_centred_weights.snr);
    assert!(greatest_difference(&centre.weights, &corner.weights) < 0.07);

    let average = optimise(&frames, &placed(Centring::Average)).unwrap();
    assert_near(average.equal.snr, (centre.equal.snr + corner.equal.snr) / 2.0, 1e-9);
    assert!(corner.weights[0] < average.weights[0] && average.weights[0] < centre.weights[0]);
}

#[test]
fn two_gaussian_psf() {
    let options = options_with(Objective::Aperture, |o| o.psf = PsfShape::TwoGaussian);
    let found = optimise(&Varies::Seeing.frames(200.0), &options).unwrap();
    assert_near(found.equal.fwhm, 3.69, 0.005);
    assert_near(found.fwhm, 3.35, 0.005);
    assert_near(found.equal.snr, 4.79, 0.005);
    assert_near(found.snr, 5.10, 0.005);
}

/// Frames of one seeing, from different detectors under different skies.
fn mixed_detectors() -> [Frame; 3] {
    [(900.0, 300.0, 1.5, 9.0), (2500.0, 120.0, 3.0, 5.0), (40.0, 45.0, 0.8, 12.0)]
        .map(|(sky, flux, gain, noise)| Frame::from_detector(1.4, sky, flux, gain, noise))
}

#[test]
fn at_zero_flux_and_one_seeing_every_objective_is_inverse_variance() {
    // Conclusion 3: w = g² I / (g B + h²).
    let expected = [2.25 * 300.0 / 1431.0, 9.0 * 120.0 / 7525.0, 0.64 * 45.0 / 176.0];
    for &objective in Objective::ALL.iter().filter(|&&objective| objective != Objective::Equal) {
        let options = options_with(objective, |o| (o.limit, o.flat_error) = (Limit::ZeroFlux, 0.0));
        let found = optimise(&mixed_detectors(), &options).unwrap();
        assert!(greatest_difference(&found.raw_weights, &expected) < 1e-6, "{objective}");
    }
}

#[test]
fn at_zero_sky_and_one_seeing_the_best_stack_adds_up_the_electrons() {
    let gains = mixed_detectors().map(|frame| frame.gain.unwrap());
    for objective in OPTIMISED {
        let options = options_with(objective, |o| {
            (o.limit, o.flat_error, o.psf_error) = (Limit::ZeroSky, 0.0, 0.0);
        });
        let found = optimise(&mixed_detectors(), &options).unwrap();
        assert!(greatest_difference(&found.raw_weights, &gains) < 1e-6, "{objective}");
    }
}

#[test]
fn the_limits_are_the_asymptotes_of_figure_1() {
    let weights = |flux, limit| {
        let options = options_with(Objective::MatchedFilter, |o| o.limit = limit);
        optimise(&Varies::Seeing.frames(flux), &options).unwrap().weights
    };
    let faint = weights(1e-3, Limit::None);
    assert!(greatest_difference(&weights(200.0, Limit::ZeroFlux), &faint) < 1e-4);
    let bright = weights(1e12, Limit::None);
    assert!(greatest_difference(&weights(200.0, Limit::ZeroSky), &bright) < 1e-3);
}

#[test]
fn the_empirical_rule_is_within_a_tenth_of_the_aperture_weights() {
    let frames = Varies::Seeing.frames(1.0);
    let rule = optimise(&frames, &options(Objective::Empirical)).unwrap();
    let formula: Vec<f64> = frames.iter().map(|frame| (1.0 + frame.sigma).powi(-2)).collect();
    assert!(greatest_difference(&rule.raw_weights, &formula) < 1e-12);

    let aperture = optimise(&frames, &options(Objective::Aperture)).unwrap();
    let ratios = || rule.weights.iter().zip(&aperture.weights).map(|(rule, best)| rule / best);
    let (low, high) = (ratios().fold(f64::INFINITY, f64::min), ratios().fold(0.0, f64::max));
    // Conclusion 4 fits the rule's factor, which centres the residuals.
    let residual = (high - low) / (high + low);
    assert!(residual < 0.1, "{residual}");
}

#[test]
fn the_simplex_agrees_with_lbfgs() {
    for block in &BLOCKS {
        // A ring search runs the simplex tens of times, so those get a third of the frames.
        let searches_rings = block.table == 2 || block.table == 4;
        let frames = block.varies.frames(5000.0).into_iter();
        let frames: Vec<_> = frames.step_by(if searches_rings { 3 } else { 1 }).collect();
        let mut options = block.options();
        let fast = optimise(&frames, &options).unwrap();
        options.optimiser = Optimiser::Simplex;
        let simplex = optimise(&frames, &options).unwrap();

        assert_near(simplex.snr / fast.snr, 1.0, 1e-7);
        assert!(greatest_difference(&simplex.weights, &fast.weights) < 2e-3, "{options:?}");
    }
}
