//! The libraries, given arrays and no file, against the program.

use align::Wcs;
use coadd::InMemoryStack;
use simulate::Pointing;
use stacking::{Context, ExposureId, Figure, Footprint, Notices, Options, Silent};

use super::*;

/// A frame as an array, with what its header would say.
fn exposure(night: &Night, index: usize) -> stacking::Exposure {
    let id = ExposureId::new(index, format!("frame {index}"));
    let mut exposure = stacking::Exposure::new(id, InMemory::new(night.size, night.render(index)));
    let header = night.header(index);
    let figure = |key| header.number(key).map(|value| Figure::stated(value, key));
    exposure.detector.gain = figure("GAIN");
    exposure.detector.read_noise = figure("RDNOISE");
    exposure.time.exposure = figure("EXPTIME");
    // Only the order of the dates reaches the pixels.
    exposure.time.start_mjd = Some(60_000.0 + index as f64);
    exposure.wcs = Wcs::from_cards(|key| header.number(key), |key| header.text(key));
    exposure
}

fn bits(values: &[f32]) -> Vec<u32> {
    let bits = |value: &f32| if value.is_nan() { f32::NAN.to_bits() } else { value.to_bits() };
    values.iter().map(bits).collect()
}

/// Stacks `night` both ways, and returns the grid of the one and the header of the other.
#[track_caller]
fn assert_same(night: &Night, options: &Options, settings: &[&str]) -> (align::SkyGrid, Header) {
    let exposures = Vec::from_iter((0..night.frames.len()).map(|index| exposure(night, index)));
    let context = Context::new(1 << 30, exposures.iter().map(|own| own.size()), &Silent);
    let mut notices = Notices::default();
    let stack = stacking::Stack::of(exposures, options, &context, &mut notices).unwrap();
    let product = InMemoryStack::new(stack.grid().size());
    let results = stack.run(&[&product], &context, &mut notices).unwrap();
    let planes = product.into_planes();

    let sandbox = Sandbox::new();
    sandbox.write_night("raw", night);
    let written = sandbox.stack("raw", settings);
    assert!(planes.image.iter().any(|&value| value > 100.0));
    assert!(planes.mask.iter().any(|bits| bits & coadd::mask::REJECTED != 0));
    assert_eq!(planes.size, written.image.size());
    assert!(bits(&planes.image) == bits(written.image.values()));
    assert!(bits(&planes.variance) == bits(written.variance.values()));
    assert!(planes.used.iter().map(|&n| f32::from(n)).eq(written.used.values().iter().copied()));
    assert!(planes.mask.iter().map(|&m| f32::from(m)).eq(written.mask.values().iter().copied()));
    assert!(bits(results.psf.image.values()) == bits(sandbox.image("out/s.fits", 4).values()));
    (stack.grid().clone(), written.header)
}

#[test]
fn registered_arrays_give_the_pixels_of_coadd_stack() {
    assert_same(&Night::field(SIZE, 7, 3), &Options::default(), &[]);
}

#[test]
fn dithered_arrays_give_its_pixels_and_its_wcs() {
    let night = Night { pointing: Some(Pointing::default()), ..Night::field(SIZE, 7, 4) };
    let mut options = Options::default();
    options.footprint = Footprint::Union;
    let (grid, header) =
        assert_same(&night.dithered(15.0, 0.5), &options, &["align.footprint=union"]);

    assert!(grid.size().width > SIZE.width);
    let written = Wcs::from_cards(|key| header.number(key), |key| header.text(key));
    let [own, written] = [grid.wcs().unwrap(), &written.unwrap().unwrap()]
        .map(|wcs| wcs.pixel_to_sky([12.0, 345.0]));
    assert!((own[0] - written[0]).abs() < 1e-9 && (own[1] - written[1]).abs() < 1e-9);
}
