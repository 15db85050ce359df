use std::path::Path;

use fits_io::{HduChoice, Image, Kind, Metadata, Scratch};
use pixels::{InMemory, Size};
use simulate::{Detector, Exposure, Night, PixelType, Pointing};

use crate::assert_near;

fn read(path: &Path) -> (Image, Vec<f32>) {
    let image = fits_io::open(path, &HduChoice::Auto).unwrap().remove(0);
    let reader = image.reader(&Scratch::new(std::env::temp_dir())).unwrap();
    (image, InMemory::load(&reader).unwrap().values().to_vec())
}

#[test]
fn files_hold_the_rendered_pixels_and_the_camera_cards() {
    for pixel_type in [PixelType::F32, PixelType::U16] {
        let dir = tempfile::tempdir().unwrap();
        let night = Night { pixel_type, ..Night::field(Size::new(60, 40), 3, 1) };
        let paths = night.write(&dir.path().join("new/folder")).unwrap();
        assert!(paths.len() == 3 && paths[2].ends_with("new/folder/frame-003.fits"));
        let (image, pixels) = read(&paths[2]);
        assert_eq!(pixels, night.render(2));
        assert_eq!(image.is_integer(), pixel_type == PixelType::U16);
        assert_eq!(image.header().text("DATE-OBS").unwrap(), "2026-01-10T21:02:00.000");
        let Metadata { gain, read_noise, exposure, kind, .. } = Metadata::of(&image);
        assert_eq!([gain, read_noise, exposure].map(|card| card.unwrap().value), [3.0, 5.0, 60.0]);
        assert_eq!(kind, Kind::Light);
    }
}

#[test]
fn an_exposure_adds_replaces_and_removes_cards() {
    let cards = [("GAIN", ""), ("FILTER", "V"), ("AIRMASS", "1.25")];
    let cards = cards.map(|(key, value)| (key.into(), value.into())).to_vec();
    let night =
        Night { frames: vec![Exposure { cards, ..Exposure::default() }], ..Night::default() };
    let header = night.header(0);
    let values = ["GAIN", "FILTER", "AIRMASS"].map(|key| header.value(key).cloned());
    assert_eq!(values, [None, Some("V".into()), Some(1.25.into())]);
}

#[test]
fn every_wcs_puts_a_star_at_the_same_place_on_the_sky() {
    let (shift, rotation) = ([7.0, -3.5], 33.0);
    let moved = Exposure { shift, rotation, mirror: true, binning: 2, ..Exposure::default() };
    let frames = vec![Exposure::default(), moved];
    let night = Night { pointing: Some(Pointing::default()), frames, ..Night::default() };
    for frame in 0..2 {
        let header = night.header(frame);
        let card = |key: String| header.number(&key).unwrap();
        // 100 pixels west and 50 north of the middle, at 0.4 arcseconds each.
        let pixel = night.position(frame, [355.5, 305.5]);
        for (i, arcseconds) in [(1, -40.0), (2, 20.0)] {
            let offset = |j: usize| pixel[j - 1] + 1.0 - card(format!("CRPIX{j}"));
            let degrees: f64 = (1..=2).map(|j| card(format!("CD{i}_{j}")) * offset(j)).sum();
            assert_near(degrees * 3600.0, arcseconds, 1e-9);
        }
    }
}

#[test]
fn a_raw_night_comes_with_its_calibration_frames() {
    let dir = tempfile::tempdir().unwrap();
    let detector = Some(Detector::default());
    Night { detector, ..Night::field(Size::new(60, 40), 1, 1) }.write(dir.path()).unwrap();
    for (file, kind, seconds) in [
        ("frame-001.fits", Kind::Light, 60.0),
        ("bias/bias-007.fits", Kind::Bias, 0.0),
        ("dark/dark-007.fits", Kind::Dark, 60.0),
        ("flat/flat-007.fits", Kind::Flat, 2.0),
    ] {
        let (image, _) = read(&dir.path().join(file));
        let metadata = Metadata::of(&image);
        assert_eq!((metadata.kind, metadata.exposure.unwrap().value), (kind, seconds));
        assert_eq!(image.size(), Size::new(84, 40));
        assert_eq!(image.header().text("BIASSEC").unwrap(), "[61:84,1:40]");
    }
}

#[test]
fn testdata_is_the_demo_night() {
    let remedy = "run `coadd simulate testdata --preset demo --force`";
    let (night, testdata) = (Night::demo(), Path::new("../../testdata"));
    for frame in 0..night.frames.len() {
        let (_, pixels) = read(&testdata.join(format!("frame-{:03}.fits", frame + 1)));
        // Another system's exp and ln may round a pixel the other way.
        let agree = pixels.iter().zip(night.render(frame)).all(|(a, b)| (a - b).abs() <= 1.0);
        assert!(agree && pixels.len() == night.size.area(), "{remedy}");
    }
}
