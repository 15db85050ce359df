//! Odd images, bad input, and repeatability.

use measure::detect::{self, Error, Image, Options, Psf};
use ndarray::Array2;
use rand::prelude::*;
use rand_pcg::Pcg64Mcg;
use simulate::{Night, random_stars};

use crate::scene::*;

fn field() -> Night {
    let mut night = Night { moffat_beta: Some(3.0), ..night(300, Vec::new()) };
    night.stars = random_stars(night.size, 250, [1e3, 1e6], 8);
    night
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let with = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        format!("{:?}", pool.install(|| search(image(&field()))))
    };
    assert_eq!(with(1), with(5));
}

#[test]
fn the_unit_of_the_pixels_changes_nothing() {
    let in_unit = |unit: f32| search(Image::new(render(&field(), 0) * unit)).sources;
    let plain = in_unit(1.0);
    for unit in [2f32.powi(-80), 2f32.powi(60)] {
        let scaled = in_unit(unit);
        assert_eq!(scaled.len(), plain.len());
        let ratio = scaled[9].psf_flux.value / plain[9].psf_flux.value;
        assert!((ratio / f64::from(unit) - 1.0).abs() < 1e-3);
    }
}

#[test]
fn what_cannot_be_searched_is_refused() {
    let refusal = |image| detect::sources(image, &Options::default()).unwrap_err();
    assert_eq!(refusal(Image::new(Array2::from_elem((40, 40), f32::NAN))), Error::NoData);
    assert_eq!(refusal(Image::new(Array2::zeros((0, 0)))), Error::NoData);
    assert_eq!(refusal(Image::new(Array2::ones((40, 40)))), Error::NoNoise);
    assert_eq!(refusal(Image::new(render(&night(100, Vec::new()), 0))), Error::NoStars);
    let mut image = Image::new(Array2::ones((40, 40)));
    image.variance = Some(Array2::ones((40, 41)));
    assert_eq!(refusal(image), Error::Shape);
    assert_eq!(Psf::from_image(Array2::ones((4, 5)).view(), 3.0).unwrap_err(), Error::BadPsf);
    let message = options(|options| options.threshold = f64::NAN).validate().unwrap_err();
    assert_eq!(message.to_string(), "the threshold is NaN; it must be from 2 to 1000000");
}

#[test]
fn any_image_gives_sources_that_lie_on_it() {
    let mut rng = Pcg64Mcg::seed_from_u64(9);
    for _ in 0..100 {
        let shape = (rng.random_range(1..70), rng.random_range(1..70));
        let odd = [f32::NAN, f32::INFINITY, 50.0, 1e4, -1e4, 1e30];
        let oddness = rng.random_range(0.0..0.5f64).powi(2);
        let mut image = Image::new(Array2::from_shape_simple_fn(shape, || {
            let is_odd = rng.random_bool(oddness);
            if is_odd { *odd.choose(&mut rng).unwrap() } else { rng.random_range(-2.0..2.0) }
        }));
        image.variance = rng.random_bool(0.5).then(|| Array2::ones(shape));
        image.saturated = Some(Array2::from_shape_simple_fn(shape, || rng.random_bool(oddness)));
        image.psf = Psf::gaussian(rng.random_range(0.5..9.0)).ok();
        let Ok(catalog) = detect::sources(image, &Options::default()) else { continue };
        for source in catalog.sources {
            assert!((-20.0..90.0).contains(&source.x.value) && source.psf_flux.value.is_finite());
        }
    }
}
