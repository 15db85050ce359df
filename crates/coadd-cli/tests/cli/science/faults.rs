//! Faults that users of other stackers have met.

use std::fs;

use pixels::Size;
use simulate::{Exposure, HotPixel, Night, Star};

use super::{SIZE, Stack, assert_within, even_night, extremes, largest, rms, stack_of};
use crate::harness::Sandbox;

/// Pixel `index` with the sky put back.
fn with_sky(stack: &Stack, index: usize) -> f64 {
    f64::from(stack.image.values()[index]) + stack.card("SKYLEVEL")
}

/// `level` everywhere but at pixel 50.
fn except<T: Copy>(level: T, odd: T) -> [T; 256] {
    std::array::from_fn(|index| if index == 50 { odd } else { level })
}

#[test]
fn a_masked_sample_takes_its_weight_out_of_the_denominator() {
    let sandbox = Sandbox::new();
    sandbox.write_bare("a.fits", &[1f32; 256]);
    sandbox.write_bare("b.fits", &except(1.0, f32::NAN));
    let stack = sandbox.stack("a.fits b.fits", &[]);
    assert_eq!([with_sky(&stack, 49), with_sky(&stack, 50)], [1.0; 2]);
    assert_eq!(stack.used.values()[49..51], [2.0, 1.0]);
}

#[test]
fn a_masked_sample_close_to_the_mean_stays_out() {
    let (sandbox, night) = (Sandbox::new(), even_night(5, 2e4));
    sandbox.write_night("raw", &night);
    let mask: Vec<u8> = (0..SIZE.area()).map(|index| u8::from(index == 5000)).collect();
    fits_io::write_image(sandbox.path("mask.fits"), &Default::default(), SIZE, &mask).unwrap();
    for restore in ["stack.restore=true", "stack.restore=false"] {
        let stack = sandbox.stack("raw", &["input.mask=mask.fits", restore]);
        assert!(stack.image.values()[5000].is_nan());
        assert_eq!(stack.used.values()[4999..5001], [5.0, 0.0]);
    }
}

#[test]
fn frames_in_different_units_give_the_variance_in_the_stacks() {
    let (sandbox, night) = (Sandbox::new(), even_night(3, 5e4));
    sandbox.write_edited(&night, |frame, values, header| {
        values.iter_mut().for_each(|value| *value *= (1 << frame) as f32);
        header.set("GAIN", night.gain / f64::from(1 << frame), "");
    });
    let stack = sandbox.stack("raw", &["align.reference=raw/frame-002.fits"]);
    assert_within(0.005, stack.flux_ratio(&night, 8.0), 2.0);
    assert_within(0.03, rms(&stack.empty_sky(&night, |_| true)), 1.0);
    stack.column("weight").into_iter().for_each(|weight| assert_within(0.02, weight, 1.0 / 3.0));
    assert_within(0.01, stack.card("GAIN"), 3.0 * night.gain / 2.0);
}

#[test]
fn unsigned_integers_are_averaged_without_overflow_or_rounding() {
    let sandbox = Sandbox::new();
    sandbox.write_bare("a.fits", &[60000u16; 256]);
    sandbox.write_bare("b.fits", &[60001u16; 256]);
    assert_eq!(with_sky(&sandbox.stack("a.fits b.fits", &[]), 0), 60000.5);
}

#[test]
fn zero_scatter_breaks_nothing() {
    let sandbox = Sandbox::new();
    for (index, value) in [100u16, 100, 100, 101, 5000].into_iter().enumerate() {
        sandbox.write_bare(&format!("{index}.fits"), &except(100, value));
    }
    for restore in ["stack.restore=true", "stack.restore=false"] {
        assert_within(0.005, with_sky(&sandbox.stack("*.fits", &[restore]), 50), 100.0);
    }
}

#[test]
fn a_ray_is_rejected_when_the_gain_is_zero() {
    let mut night = even_night(5, 2e4);
    for frame in &mut night.frames {
        (frame.cosmic_rays, frame.cards) = (20, vec![("GAIN".into(), "0".into())]);
    }
    let stack = stack_of(&night, &[]);
    assert!(largest(&stack.empty_sky(&night, |_| true)) < 5.5);
    stack.assert_warns("no gain is known");
}

#[test]
fn faulty_frames_are_named_and_the_rest_are_stacked() {
    let (sandbox, mut night) = (Sandbox::new(), even_night(20, 5e4));
    night.frames[8].scale = 0.0;
    night.frames[11].scale = 0.05;
    sandbox.write_edited(&night, |frame, values, _| match frame {
        2 => values.fill(0.0),
        5 => values.fill(f32::NAN),
        _ => {}
    });
    let stack = sandbox.stack("raw", &[]);
    let expected = [(2, "blank"), (5, "blank"), (8, "clouded"), (11, "clouded")];
    assert_eq!(stack.set_aside().len(), expected.len(), "{:?}", stack.set_aside());
    for ((frame, reason), (faulty, cause)) in stack.set_aside().into_iter().zip(expected) {
        assert!(frame == faulty && reason.contains(cause), "{frame}: {reason}");
        stack.assert_warns(&format!("frame-{:03}.fits was set aside", frame + 1));
    }
    assert_eq!(stack.card("NCOMBINE"), 16.0);
    assert_within(0.003, stack.flux_ratio(&night, 8.0), 1.0);
}

#[test]
fn a_copy_counts_once() {
    let sandbox = Sandbox::new();
    let paths = sandbox.write_night("raw", &even_night(4, 2e4));
    let once = sandbox.stack("raw", &[]);
    fs::copy(&paths[1], sandbox.path("raw/frame-002-copy.fits")).unwrap();
    let twice = sandbox.stack("raw", &[]);
    twice.assert_warns("frame-002-copy.fits was set aside: it is the same exposure as");
    assert!(once.bits() == twice.bits());
}

#[test]
fn long_and_short_exposures_keep_the_count_rate() {
    let frame = |seconds: f64| Exposure {
        exposure_time: seconds,
        scale: seconds / 30.0,
        sky: 1000.0 * seconds / 30.0,
        ..Exposure::default()
    };
    let night = Night { frames: [30.0, 10.0, 30.0, 10.0].map(frame).into(), ..even_night(0, 6e4) };
    let starless = Night { stars: Vec::new(), ..night.clone() };
    for stack in [stack_of(&starless, &[]), stack_of(&night, &[])] {
        assert_within(0.002, stack.card("SKYLEVEL") / stack.card("EXPTIME"), 1000.0 / 30.0);
        assert_within(0.04, stack.column("weight")[0] / stack.column("weight")[1], 3.0);
        assert_eq!(stack.card("TEXPTIME"), 80.0);
    }
    assert_within(0.003, stack_of(&night, &[]).flux_ratio(&night, 8.0), 1.0);
}

#[test]
fn the_order_of_the_inputs_changes_no_bit() {
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &Night::mixed(SIZE, 5, 4).dithered(5.0, 0.2));
    let in_order = sandbox.stack("raw", &[]);
    for (from, to) in [(1, "e"), (2, "b"), (3, "d"), (4, "a"), (5, "c")] {
        let from = sandbox.path(&format!("raw/frame-00{from}.fits"));
        fs::rename(from, sandbox.path(&format!("{to}.fits"))).unwrap();
    }
    let shuffled = sandbox.stack("c.fits a.fits e.fits d.fits b.fits", &[]);
    assert!(in_order.bits() == shuffled.bits());
    assert!(shuffled.header.text("DATE-OBS").unwrap().starts_with("2026-01-10T21:00:00"));
}

#[test]
fn a_lone_bright_star_keeps_its_flux_and_loses_its_ray() {
    let frames = (0..7)
        .map(|k| Exposure { sigma: (2.0 + 0.5 * f64::from(k)) / 2.3548, ..Exposure::default() });
    let (size, stars) = (Size::new(96, 96), vec![Star { x: 48.3, y: 47.6, flux: 3e5 }]);
    let night = Night { size, stars, frames: frames.collect(), ..Night::default() };
    let sandbox = Sandbox::new();
    sandbox.write_edited(&night, |frame, values, _| {
        values[53 * 96 + 52] += if frame == 3 { 3e4 } else { 0.0 }
    });
    let stack = sandbox.stack("raw", &[]);
    assert_within(0.003, stack.flux_ratio(&night, 12.0), 1.0);
    assert_eq!(stack.used.values()[53 * 96 + 52], 6.0);
    stack.assert_warns("too few stars to measure seeing");
}

#[test]
fn dithered_hot_pixels_leave_no_holes_or_rings() {
    let hot_pixels = HotPixel::scattered(SIZE, 150, 3);
    let night = Night { hot_pixels, ..even_night(9, 3e4) }.dithered(9.0, 0.0);
    let inner = |[x, y]: [f64; 2]| (20.0..380.0).contains(&x) && (20.0..300.0).contains(&y);
    assert!(largest(&stack_of(&night, &[]).empty_sky(&night, inner)) < 5.5);
    let mean = stack_of(&night, &["stack.method=mean"]).empty_sky(&night, inner);
    assert!(extremes(mean)[0] > -5.5);
}
