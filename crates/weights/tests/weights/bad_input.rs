//! Bad input gets an error that says what is wrong.

use weights::{Error, Frame, Limit, Objective, Optimiser, Options, Radius, optimise, score};

use crate::{options, options_with};

fn good() -> Frame {
    Frame::from_detector(1.5, 1000.0, 200.0, 3.0, 5.0)
}

#[test]
fn a_bad_frame_is_named_with_its_quantity() {
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        for (frame, quantity) in [
            (Frame::from_measured(bad, 1.0, 1.0, 0.0, None), "sigma"),
            (Frame::from_measured(1.0, bad, 1.0, 0.0, None), "flux"),
            (Frame::from_measured(1.0, 1.0, bad, 0.0, None), "sky variance"),
            (Frame::from_measured(1.0, 1.0, 1.0, 0.0, Some(bad)), "gain"),
        ] {
            let message = optimise(&[good(), frame], &Options::default()).unwrap_err().to_string();
            assert!(message.starts_with(&format!("frame 2: {quantity} is {bad:?}")), "{message}");
        }
    }
    assert_eq!(optimise(&[], &Options::default()), Err(Error::NoFrames));
}

#[test]
fn a_bad_option_is_named() {
    let daofind = |change: fn(&mut Options)| options_with(Objective::Daofind, change);
    for (options, name) in [
        (daofind(|o| o.radius = Radius::Pixels(0.5)), "radius"),
        (daofind(|o| o.radius = Radius::Pixels(f64::INFINITY)), "radius"),
        (daofind(|o| o.flat_error = -0.1), "flat_error"),
        (daofind(|o| o.psf_error = f64::NAN), "psf_error"),
        (daofind(|o| o.source_fwhm = -1.0), "source_fwhm"),
    ] {
        assert!(optimise(&[good()], &options).unwrap_err().to_string().starts_with(name));
    }
}

#[test]
fn weights_must_describe_a_stack() {
    for weights in [&[1.0][..], &[0.0, 0.0], &[1.0, -0.1], &[1.0, f64::NAN]] {
        assert_eq!(
            score(&[good(); 2], &options(Objective::Equal), weights),
            Err(Error::BadWeights)
        );
    }
}

#[test]
fn the_zero_sky_limit_needs_a_gain() {
    let frames = [good(), Frame::from_measured(1.0, 1.0, 1.0, 0.0, None)];
    let options = options_with(Objective::Aperture, |o| o.limit = Limit::ZeroSky);
    assert_eq!(optimise(&frames, &options), Err(Error::NoGain { index: 1 }));
}

#[test]
fn the_simplex_declines_what_it_cannot_finish() {
    let frame = |step| Frame::from_detector(1.0, 1000.0 + f64::from(step), 200.0, 3.0, 5.0);
    let frames: Vec<_> = (0..1000).map(frame).collect();
    let options = options_with(Objective::Aperture, |o| o.optimiser = Optimiser::Simplex);
    assert!(optimise(&frames, &options).unwrap_err().to_string().ends_with("use lbfgs"));
}

#[test]
fn names_are_parsed_and_an_unknown_one_gets_the_choices() {
    for &objective in Objective::ALL {
        assert_eq!(objective.name().parse(), Ok(objective));
    }
    for radius in [Radius::Auto, Radius::Constant, Radius::Pixels(2.5)] {
        assert_eq!(radius.to_string().parse(), Ok(radius));
    }
    let message = "newton".parse::<Optimiser>().unwrap_err().to_string();
    assert_eq!(message, "unknown optimiser \"newton\": choose from lbfgs, simplex");
}
