//! Odd images, bad input, and repeatability.

use measure::detect::{self, Catalog, Error, Image, Options, Psf};
use ndarray::Array2;
use pixels::Size;
use rand::prelude::*;
use rand_pcg::Pcg64Mcg;
use simulate::{Night, Star, random_stars};

use crate::scene::*;

fn field() -> Night {
    let mut night = Night { moffat_beta: Some(3.0), ..night(300, Vec::new()) };
    night.stars = random_stars(night.size, 250, [1e3, 1e6], 8);
    night
}

/// Checks `catalog` against the bright, isolated stars of [`field`], in pixels scaled by `unit`.
#[track_caller]
fn assert_has_the_bright_stars(catalog: &Catalog, unit: f64) {
    let stars = field().stars;
    let is_clear = |star: &&Star| {
        let near =
            stars.iter().filter(|other| (other.x - star.x).hypot(other.y - star.y) < 2.0 * FWHM);
        near.count() == 1 && [star.x, star.y].iter().all(|at| (10.0..290.0).contains(at))
    };
    let bright = Vec::from_iter(stars.iter().filter(|star| star.flux > 5e4).filter(is_clear));
    assert!(!bright.is_empty());
    for star in bright {
        let source = source_at(catalog, [star.x, star.y]).expect("a bright star is found");
        // A total flux ends at 4 FWHM, which leaves out 0.3% of this Moffat profile.
        assert!(
            (source.psf_flux.value / unit / star.flux - 1.0).abs() < 0.03,
            "{star:?} {source:?}"
        );
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let with = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let catalog = pool.install(|| search(image(&field())));
        assert_has_the_bright_stars(&catalog, 1.0);
        format!("{catalog:?}")
    };
    assert_eq!(with(1), with(5));
}

#[test]
fn the_unit_of_the_pixels_changes_nothing() {
    let in_unit = |unit: f32| {
        let catalog = search(Image::new(render(&field(), 0) * unit));
        assert_has_the_bright_stars(&catalog, unit.into());
        catalog.sources
    };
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

/// The error that `image` calls for, if any. It must have a PSF and noisy pixels.
fn expected_refusal(image: &Image) -> Option<Error> {
    // Noise is measured from differences along both axes, which need 2×2 pixels with data.
    let shows_noise =
        image.pixels.windows((2, 2)).into_iter().any(|block| block.iter().all(|v| v.is_finite()));
    if !image.pixels.iter().any(|value| value.is_finite()) {
        Some(Error::NoData)
    } else {
        (image.variance.is_none() && !shows_noise).then_some(Error::NoNoise)
    }
}

#[test]
fn an_odd_image_is_refused_for_cause_or_gives_sources_that_lie_on_it() {
    let mut rng = Pcg64Mcg::seed_from_u64(9);
    let (mut refusals, mut sources) = (0, 0);
    for case in 0..100 {
        let shape = (rng.random_range(1..70), rng.random_range(1..70));
        let odd = [f32::NAN, f32::INFINITY, 50.0, 1e4, -1e4, 1e30];
        let oddness = rng.random_range(0.0..0.5f64).powi(2);
        let mut image = Image::new(Array2::from_shape_simple_fn(shape, || {
            let is_odd = rng.random_bool(oddness);
            if is_odd { *odd.choose(&mut rng).unwrap() } else { rng.random_range(-2.0..2.0) }
        }));
        image.variance = rng.random_bool(0.5).then(|| Array2::ones(shape));
        image.saturated = Some(Array2::from_shape_simple_fn(shape, || rng.random_bool(oddness)));
        let fwhm = rng.random_range(0.5..9.0);
        image.psf = Some(Psf::gaussian(fwhm).unwrap());
        let expected = expected_refusal(&image);
        let outcome = detect::sources(image, &Options::default());
        assert_eq!(outcome.as_ref().err(), expected.as_ref(), "case {case}, {shape:?}");
        refusals += usize::from(outcome.is_err());
        for source in outcome.iter().flat_map(|catalog| &catalog.sources) {
            // A star that the edge cuts may have its centre a little outside.
            let margin = 2.0 * fwhm;
            let is_on = |at: f64, side: usize| (-margin..side as f64 + margin).contains(&at);
            let is_on_image = is_on(source.x.value, shape.1) && is_on(source.y.value, shape.0);
            assert!(is_on_image && source.psf_flux.value.is_finite(), "case {case}: {source:?}");
            sources += 1;
        }
    }
    assert!(refusals > 0 && sources > 0, "the cases must reach both outcomes");
}

#[test]
fn a_single_row_or_column_needs_a_variance_plane() {
    let mut rng = Pcg64Mcg::seed_from_u64(10);
    for shape in [(1, 1), (1, 60), (60, 1)] {
        let noise = Array2::from_shape_simple_fn(shape, || rng.random_range(-1.0..1.0));
        let mut image = Image::new(noise);
        image.psf = Some(Psf::gaussian(FWHM).unwrap());
        let with = |variance: Option<f32>| {
            let mut image = image.clone();
            image.variance = variance.map(|variance| Array2::from_elem(shape, variance));
            detect::sources(image, &Options::default()).map(|catalog| catalog.sources.len())
        };
        assert_eq!(with(None), Err(Error::NoNoise));
        assert_eq!(with(Some(0.0)), Err(Error::NoData));
        assert_eq!(with(Some(1.0 / 3.0)), Ok(0));
    }
}

#[test]
fn a_star_is_measured_among_pixels_without_data() {
    let mut rng = Pcg64Mcg::seed_from_u64(11);
    for seed in 0..30 {
        let size = Size::new(rng.random_range(30..70), rng.random_range(30..70));
        let [x, y] = [size.width, size.height].map(|side| rng.random_range(8.0..side as f64 - 8.0));
        let star = Star { x, y, flux: 2e4 };
        let mut image = image(&Night { size, seed, ..night(0, vec![star]) });
        for (value, variance) in image.pixels.iter_mut().zip(image.variance.as_mut().unwrap()) {
            match rng.random_range(0..20) {
                0 => {
                    *value = *[f32::NAN, f32::INFINITY, f32::NEG_INFINITY].choose(&mut rng).unwrap()
                }
                // The value would be a source if its variance did not mask it.
                1 => {
                    *value = 1e6;
                    *variance = *[0.0, -1.0, f32::NAN, f32::INFINITY].choose(&mut rng).unwrap();
                }
                _ => {}
            }
        }
        let catalog = search(image);
        let [source] = catalog.sources[..] else { panic!("seed {seed}: {:?}", catalog.sources) };
        // The star's photon and sky noise give errors of about 0.7% and 0.015 px.
        assert!((source.psf_flux.value / star.flux - 1.0).abs() < 0.03, "seed {seed}: {source:?}");
        assert!((source.x.value - x).hypot(source.y.value - y) < 0.1, "seed {seed}: {source:?}");
    }
}
