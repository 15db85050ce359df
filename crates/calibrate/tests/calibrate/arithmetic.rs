use std::sync::Arc;

use calibrate::{Calibrated, Calibration, Overscan, OverscanMode, Section, Trim};
use pixels::{Rect, Size, SourceError, TileSource};

use crate::{image, read_all};

#[test]
fn sections_count_from_one_and_include_both_ends() {
    let size = Size::new(1056, 1024);
    for (text, expected) in [
        ("[1025:1056,1:1024]", Rect::new(1024, 0, 32, 1024)),
        (" [  17: 528,   1: 520] ", Rect::new(16, 0, 512, 520)),
        ("[1056:1025,1024:3]", Rect::new(1024, 2, 32, 1022)),
        ("[*,5]", Rect::new(0, 4, 1056, 1)),
        ("[1:4, :]", Rect::new(0, 0, 4, 1024)),
    ] {
        assert_eq!(text.parse::<Section>().unwrap().rect(size).unwrap(), expected, "{text}");
    }
    for text in ["", "BIASSEC", "[0:5,1:5]", "[1:5]", "[1:5,1:5,1:2]", "[1:9:2,*]", "[-1:5,*]"] {
        assert!(text.parse::<Section>().unwrap_err().to_string().contains("not a section"));
    }
    let outside = "[1025:1057,*]".parse::<Section>().unwrap().rect(size).unwrap_err();
    assert!(outside.to_string().contains("[1025:1057,*] lies outside the 1056x1024 image"));
}

#[test]
fn the_scene_comes_back_from_a_raw_frame() {
    // The second is wider than the pieces in which a tile is calibrated.
    for size in [Size::new(300, 200), Size::new(20_000, 4)] {
        let scene = |x: usize, y: usize| 1000.0 + (x % 90 + 3 * y) as f64;
        let bias = |x: usize, y: usize| ((7 * x + y) % 11) as f64;
        let dark = |x: usize, y: usize| 30.0 + ((x + 5 * y) % 13) as f64;
        let flat = |x: usize, _: usize| 1.0 - 0.3 * x as f64 / size.width as f64;
        let kept = Rect::new(8, 2, size.width, size.height);
        let raw = image(Size::new(size.width + 8, size.height + 2), 0, |x, y, _| {
            let light = |x, y| bias(x, y) + dark(x, y) * 2.0 / 3.0 + flat(x, y) * scene(x, y);
            300.0 + 0.5 * y as f64 + if x < 8 || y < 2 { 0.0 } else { light(x - 8, y - 2) }
        });
        let strip = Rect::new(0, 0, 8, size.height + 2);
        let overscan = Overscan::measure(&raw, strip, OverscanMode::ByRow).unwrap();
        let master = |f: &dyn Fn(usize, usize) -> f64| Arc::new(image(size, 0, |x, y, _| f(x, y)));
        let calibration = (Calibration::new(size).with_overscan(overscan.trimmed(kept).unwrap()))
            .and_then(|c| c.with_bias(master(&bias)))
            .and_then(|c| c.with_dark(master(&dark), 2.0 / 3.0))
            .and_then(|c| c.with_flat(master(&flat)))
            .unwrap();
        let frame = Calibrated::new(Trim::new(raw, kept).unwrap(), calibration).unwrap();
        for (i, value) in read_all(&frame).into_iter().enumerate() {
            assert!((f64::from(value) / scene(i % size.width, i / size.width) - 1.0).abs() < 1e-6);
        }
    }
}

#[test]
fn a_pixel_that_a_master_lacks_has_no_data() {
    let size = Size::new(6, 1);
    let with = |at, odd| Arc::new(image(size, 0, move |x, _, _| if x == at { odd } else { 1.0 }));
    let flat = image(size, 0, |x, _, _| [1.0, 1.0, f64::NAN, 0.0, -1.0, 0.5][x]);
    let calibration = (Calibration::new(size).with_bias(with(0, f64::NAN)))
        .and_then(|c| c.with_dark(with(1, f64::NAN), 1.0))
        .and_then(|c| c.with_flat(Arc::new(flat)))
        .unwrap();
    let mut tile = [10.0; 6];
    calibration.apply(size.rect(), &mut tile).unwrap();
    assert!(tile[..5].iter().all(|value| value.is_nan()));
    assert_eq!(tile[5], 16.0);
}

#[test]
fn saturation_is_that_of_the_raw_pixels() {
    struct SaturatedAt(usize, usize);
    impl TileSource for SaturatedAt {
        fn size(&self) -> Size {
            Size::new(10, 10)
        }

        fn fill(&self, rect: Rect, _: &mut [f32], at: &mut Vec<u32>) -> Result<(), SourceError> {
            at.push(rect.index(self.0, self.1) as u32);
            Ok(())
        }
    }
    let size = Size::new(6, 5);
    let calibration = Calibration::new(size).with_bias(Arc::new(image(size, 0, |_, _, _| 9.0)));
    let trimmed = Trim::new(SaturatedAt(4, 5), Rect::new(2, 3, 6, 5)).unwrap();
    let frame = Calibrated::new(trimmed, calibration.unwrap()).unwrap();
    let mut saturated = Vec::new();
    frame.fill(size.rect(), &mut [0.0; 30], &mut saturated).unwrap();
    assert_eq!(saturated, [2 * 6 + 2]);
}

#[test]
fn wrong_shapes_and_scales_are_errors() {
    let (size, other) = (Size::new(8, 8), Size::new(4, 16));
    let blank = |size| Arc::new(image(size, 0, |_, _, _| 1.0));
    let new = || Calibration::new(size);
    let untrimmed = Overscan::measure(&blank(other), other.rect(), OverscanMode::Level).unwrap();
    for (error, expected) in [
        (new().with_bias(blank(other)).err(), "bias is 4x16 where 8x8"),
        (new().with_dark(blank(other), 1.0).err(), "dark is 4x16"),
        (new().with_flat(blank(other)).err(), "flat is 4x16"),
        (new().with_overscan(untrimmed).err(), "overscan is 4x16"),
        (new().with_dark(blank(size), f64::INFINITY).err(), "cannot be scaled"),
        (Calibrated::new(blank(other), new()).err(), "frame is 4x16"),
        (Trim::new(blank(size), other.rect()).err(), "outside"),
    ] {
        assert!(error.unwrap().to_string().contains(expected), "{expected}");
    }
}
