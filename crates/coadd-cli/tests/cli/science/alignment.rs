//! Frames that move.

use pixels::{Size, TileSource};
use simulate::{Exposure, HotPixel, Night, Pointing, random_stars, star_grid};

use super::{SIZE, Stack, assert_within, even_night, largest, rms, stack_of};
use crate::harness::Sandbox;

const FIRST: &str = "align.reference=raw/frame-001.fits";

/// The rms offset of the stars' centroids from the truth, and their mean second moment.
fn offset_and_moment(stack: &Stack, night: &Night) -> (f64, f64) {
    let width = stack.image.size().width;
    let (mut offsets, mut moment) = (Vec::new(), 0.0);
    for star in &night.stars {
        let mut sums = [0.0; 4];
        for index in stack.ring([star.x, star.y], 0.0, 8.0) {
            let (dx, dy) = ((index % width) as f64 - star.x, (index / width) as f64 - star.y);
            let terms = [1.0, dx, dy, dx * dx + dy * dy];
            (0..4).for_each(|k| sums[k] += terms[k] * f64::from(stack.image.values()[index]));
        }
        offsets.push(sums[1].hypot(sums[2]) / sums[0]);
        moment += sums[3] / sums[0] / night.stars.len() as f64;
    }
    (rms(&offsets), moment)
}

#[test]
fn dither_rotation_flips_and_binning_leave_the_stars_as_they_were() {
    let size = Size::new(512, 512);
    let (stars, frames) = (
        star_grid(size, 40.0, &[1e5, 3e5], 4),
        vec![Exposure { sigma: 1.8, ..Exposure::default() }; 9],
    );
    let still = Night { size, stars, frames, ..Night::default() };
    let mut moving = still.clone().dithered(15.0, 2.0);
    moving.frames[2].rotation += 180.0;
    moving.frames[4].mirror = true;
    moving.frames[5].rotation = 37.0;
    moving.frames[7].binning = 2;
    let (stack, unmoved) = (stack_of(&moving, &[FIRST]), stack_of(&still, &[FIRST]));
    assert_eq!(stack.set_aside(), []);
    let (offset, moment) = offset_and_moment(&stack, &still);
    assert!(offset < 0.03, "{offset}");
    assert_within(0.02, moment.sqrt(), offset_and_moment(&unmoved, &still).1.sqrt());
    assert_within(0.003, stack.flux_ratio(&moving, 10.0), 1.0);
    assert_within(0.03, rms(&stack.empty_sky(&moving, |_| true)), 1.0);

    let centre = size.rect().centre();
    for (index, frame) in stack.frames().iter().enumerate() {
        let truth = moving.position(index, centre);
        let miss =
            [0, 1].map(|k| frame["alignment"]["shift"][k].as_f64().unwrap() + centre[k] - truth[k]);
        assert!(largest(&miss) < 0.03, "frame {index}: {miss:?}");
    }
}

#[test]
fn the_header_gives_the_noise_of_wide_apertures() {
    let size = Size::new(900, 900);
    let night = Night { size, stars: star_grid(size, 150.0, &[1e5], 1), ..even_night(8, 0.0) }
        .dithered(3.0, 0.1);
    for kernel in ["align.kernel=lanczos3", "align.kernel=bilinear"] {
        let stack = stack_of(&night, &[kernel]);
        let is_free = |block: &pixels::Rect| {
            let [x, y] = block.centre();
            night.stars.iter().all(|star| (star.x - x).hypot(star.y - y) > 26.0)
        };
        let sum = |plane: &[f32], block: pixels::Rect| -> f64 {
            block
                .rows()
                .flat_map(|y| &plane[y * 900..][block.columns()])
                .map(|&v| f64::from(v))
                .sum()
        };
        let blocks = pixels::Rect::new(12, 12, 876, 876).split(Size::new(12, 12)).filter(is_free);
        let ratios =
            blocks.map(|b| sum(stack.image.values(), b) / sum(stack.variance.values(), b).sqrt());
        assert_within(0.04, stack.card("NOISECOR"), rms(&Vec::from_iter(ratios)));
    }
}

#[test]
fn registered_frames_are_left_untouched() {
    let night = Night::mixed(SIZE, 6, 8);
    let stack = stack_of(&night, &[]);
    assert!(stack.frames().iter().all(|frame| frame["alignment"]["resampled"] == false));
    assert!(stack.bits() == stack_of(&night, &["align.method=none"]).bits());
    assert_eq!(stack.card("NOISECOR"), 1.0);
}

#[test]
fn offsets_that_are_left_in_are_warned_of() {
    let mut night = even_night(4, 3e4);
    night.frames[2].shift = [0.6, 0.0];
    stack_of(&night, &["align.method=none", FIRST]).assert_warns("frame-003.fits: NOT REGISTERED");
}

#[test]
fn a_frame_of_another_field_is_set_aside_even_if_it_is_the_best() {
    let sandbox = Sandbox::new();
    sandbox.write_night("raw", &even_night(4, 3e4).dithered(5.0, 0.0));
    let other =
        Night { stars: random_stars(SIZE, 150, [3e4, 3e5], 9), seed: 2, ..even_night(1, 0.0) };
    sandbox.write_night("other", &other);
    let stack = sandbox.stack("raw other", &[]);
    assert_eq!(stack.card("NCOMBINE"), 4.0);
    stack.assert_warns("other/frame-001.fits was set aside");
}

#[test]
fn each_footprint_has_its_extent_and_its_wcs() {
    let (sandbox, mut night) = (Sandbox::new(), even_night(3, 5e4));
    night.pointing = Some(Pointing::default());
    (night.frames[1].shift, night.frames[2].shift) = ([20.5, 0.0], [-10.5, 7.5]);
    night.frames[2].rotation = 1.0;
    sandbox.write_night("raw", &night);
    let [reference, union, intersection] = ["reference", "union", "intersection"]
        .map(|footprint| sandbox.stack("raw", &[FIRST, &format!("align.footprint={footprint}")]));
    assert_eq!(reference.image.size(), SIZE);
    assert!(
        union.image.size().width >= SIZE.width + 30
            && union.image.values().iter().any(|v| v.is_nan())
    );
    assert!(intersection.image.size().width >= SIZE.width - 38);
    assert!(intersection.used.values().iter().all(|&used| used == 3.0));
    for stack in [union, intersection] {
        let moved = ["CRPIX1", "CRPIX2"].map(|key| stack.card(key) - reference.card(key));
        let star = night.stars[night.stars.len() / 2];
        assert_within(0.02, stack.flux([star.x + moved[0], star.y + moved[1]], 6.0), star.flux);
    }
}

#[test]
fn the_wcs_registers_a_field_without_stars() {
    let mut night =
        Night { pointing: Some(Pointing::default()), ..even_night(5, 5e4) }.dithered(12.0, 5.0);
    night.stars = vec![night.stars[night.stars.len() / 2]];
    for method in ["align.method=wcs", "align.method=auto"] {
        let stack = stack_of(&night, &[method, FIRST]);
        assert!(offset_and_moment(&stack, &night).0 < 0.05);
        assert_within(0.01, stack.flux_ratio(&night, 7.0), 1.0);
    }
}

#[test]
fn the_stack_does_not_take_a_wcs_that_the_other_frames_contradict() {
    let pointing = Some(Pointing { ra: 0.0, ..Pointing::default() });
    let mut night = Night { pointing, ..even_night(4, 5e4) }.dithered(3.0, 0.2);
    night.frames[0].sky = 100.0;
    let sound = stack_of(&night, &[]);
    assert_eq!((sound.reference(), sound.report["warnings"].to_string()), (0, "[]".into()));
    for (key, value) in [("CRPIX1", "210"), ("CRVAL1", "180"), ("CD1_1", "0.000111")] {
        night.frames[0].cards = vec![(key.into(), value.into())];
        let stack = stack_of(&night, &[]);
        stack.assert_warns("frame-001.fits: its WCS puts the stars far");
        assert!(stack.reference() != 0 && stack.set_aside().is_empty(), "{key}");
    }
    stack_of(&night, &[FIRST]).assert_warns("the stack has it");
}

#[test]
fn clumps_of_hot_pixels_do_not_outvote_a_few_stars() {
    let corners = HotPixel::scattered(Size::new(SIZE.width - 1, SIZE.height - 1), 60, 5);
    let clump =
        |at: &HotPixel| [0, 1, 2, 3].map(|k| HotPixel { x: at.x + k % 2, y: at.y + k / 2, ..*at });
    let mut night =
        Night { hot_pixels: corners.iter().flat_map(clump).collect(), ..even_night(8, 1e5) };
    night.stars = night.stars.iter().copied().step_by(7).collect();
    let night = night.dithered(10.0, 0.0);
    assert_within(0.01, stack_of(&night, &[]).flux_ratio(&night, 7.0), 1.0);
}

#[test]
fn a_lone_star_that_drifts_is_warned_of() {
    let mut night = even_night(4, 1e5).dithered(10.0, 0.0);
    night.stars = vec![night.stars[20]];
    stack_of(&night, &[]).assert_warns("NOT REGISTERED");
}
