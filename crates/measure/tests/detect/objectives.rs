//! Each method delivers the S/N that `weights` promises for it.

use measure::detect::{self, Method, Source};
use pixels::Size;
use simulate::{Night, Star, star_grid};
use weights::{Frame, Objective};

use crate::scene::*;

/// The measured S/N of stars on pixel centres in the paper's 21 frames, over the predicted.
fn delivered(objective: Objective, flux: f64, snr: fn(&Source) -> f64) -> f64 {
    let mut night = Night::paper(Size::new(600, 600));
    let centred = |star: Star| Star { x: star.x.round(), y: star.y.round(), flux };
    night.stars = star_grid(night.size, 36.0, &[flux], 6).into_iter().map(centred).collect();
    let frames: Vec<Frame> = (night.frames.iter())
        .map(|frame| {
            Frame::from_detector(frame.sigma, frame.sky, flux, night.gain, night.read_noise)
        })
        .collect();
    let mut goal = weights::Options::default();
    // The simulated frames have neither of Stetson's errors.
    (goal.objective, goal.flat_error, goal.psf_error) = (objective, 0.0, 0.0);
    goal.part_pixels = true;
    let best = weights::optimise(&frames, &goal).unwrap();

    let wanted = options(|options| match objective {
        Objective::Daofind => {
            (options.method, options.filter_radius) = (Method::Daofind, best.radius)
        }
        Objective::Aperture => options.aperture_radius = best.radius,
        _ => {}
    });
    let catalog = detect::sources(stack(&night, &best.weights, best.fwhm), &wanted).unwrap();
    let found = matches(&catalog, &night.stars);
    assert_eq!(found.len(), night.stars.len());
    let measured = mean(found.iter().map(|(_, source)| snr(source)));
    println!("{objective}: predicted {:.2}, measured {measured:.2}", best.snr);
    measured / best.snr
}

#[test]
fn the_matched_filter() {
    assert!((delivered(Objective::MatchedFilter, 1000.0, |source| source.snr) - 1.0).abs() < 0.03);
}

#[test]
fn daofind() {
    assert!((delivered(Objective::Daofind, 2000.0, |source| source.snr) - 1.0).abs() < 0.03);
}

#[test]
fn the_aperture() {
    let snr = |source: &Source| source.aperture_flux.value / source.aperture_flux.error;
    assert!((delivered(Objective::Aperture, 1000.0, snr) - 1.0).abs() < 0.03);
}

#[test]
fn the_profile_fit() {
    let snr = |source: &Source| source.psf_flux.value / source.psf_flux.error;
    assert!((delivered(Objective::ProfileFit, 1000.0, snr) - 1.0).abs() < 0.03);
}
