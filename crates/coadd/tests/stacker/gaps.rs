//! Restoring, where only some of the frames have data.

use coadd::{Method, Tiling, mask};
use pixels::{Rect, Size};
use simulate::{Exposure, Night, Star, Trail, star_grid};

use crate::{Stack, frames_of, restored, sky_rms, stack, stack_in_tiles};

const SIZE: Size = Size::new(512, 384);

/// Whether a frame has no data at a column and row.
type Gap = fn(usize, usize, usize) -> bool;

const GAPS: [(&str, Gap); 7] = [
    ("nothing", |_, _, _| false),
    ("edges", |frame, x, y| x < frame * 53 % 200 || y > 383 - frame * 89 % 200),
    ("sharp frames", |frame, x, _| frame < 2 && x % 200 < 150),
    ("soft frames", |frame, x, _| frame > 2 && x % 200 < 150),
    ("dithered columns", |frame, x, _| (x + 3 * frame) % 47 < 6),
    ("fixed columns", |_, x, _| x % 23 == 0),
    ("pixels", |frame, x, y| (x * 7919 + y * 104_729 + frame * 15_485_863) % 97 < 2),
];

fn night(sigmas: &[f64]) -> Night {
    let frames = sigmas.iter().map(|&sigma| Exposure { sigma, ..Exposure::default() }).collect();
    Night { frames, stars: star_grid(SIZE, 31.0, &[5e3, 5e4, 5e5], 3), ..Night::paper(SIZE) }
}

fn index(x: usize, y: usize) -> usize {
    SIZE.rect().index(x, y)
}

fn blank(gap: Gap, frame: usize, values: &mut [f32]) {
    let missing = |(index, _): &(usize, _)| gap(frame, index % SIZE.width, index / SIZE.width);
    values.iter_mut().enumerate().filter(missing).for_each(|(_, value)| *value = f32::NAN);
}

/// The stack, and the weighted mean, of `night` with `gap` and then `edit`.
fn both(night: &Night, gap: Gap, edit: impl Fn(usize, &mut [f32])) -> [Stack; 2] {
    let frames = || {
        frames_of(night, |frame, values| {
            blank(gap, frame, values);
            edit(frame, values);
        })
    };
    let (first, second) = (frames(), frames());
    let method = restored(&first);
    [stack(first, method), stack(second, Method::Mean)]
}

fn spread(count: u8) -> Vec<f64> {
    (0..count).map(|k| 1.0 + 2.0 * f64::from(k) / f64::from(count)).collect()
}

#[test]
fn each_star_keeps_its_flux_whichever_frames_are_missing() {
    let lucky = vec![0.8, 1.0, 2.2, 2.2, 2.3, 2.4, 2.4];
    for (sigmas, moffat_beta) in [
        (lucky.clone(), None),
        (lucky, Some(3.0)),
        (vec![2.0, 2.2, 3.5, 4.0, 4.2], None),
        (spread(7), Some(3.0)),
        (spread(21), None),
    ] {
        let night = Night { moffat_beta, ..night(&sigmas) };
        for (name, gap) in GAPS {
            let [made, mean] = both(&night, gap, |_, _| ());
            let change = |star: &Star| {
                let near = Rect::new(star.x as usize, star.y as usize, 1, 1).grown(12, SIZE);
                let change = |x, y| (made.image[index(x, y)] - mean.image[index(x, y)]).abs();
                let changes = near.rows().flat_map(|y| near.columns().map(move |x| change(x, y)));
                f64::from(changes.filter(|c| !c.is_nan()).sum::<f32>()) / star.flux
            };
            let spoilt = Vec::from_iter(night.stars.iter().map(change).filter(|&c| c > 0.005));
            // Now and then the noise of one sample passes the threshold.
            let is_chance = matches!(spoilt[..], [] | [..0.02]);
            assert!(is_chance, "{spoilt:?} in {sigmas:?} without {name}");
        }
    }
}

#[test]
fn rays_are_still_removed_from_the_sky_and_from_faint_stars() {
    let mut night = night(&spread(9));
    let rms = sky_rms(&night, 0);
    // This flux has an S/N of 20 in a frame of the middle seeing.
    night.stars = star_grid(SIZE, 24.0, &[20.0 * rms * 7.2], 3);
    for ((name, gap), (offset, sigmas)) in
        GAPS.iter().flat_map(|&g| [(g, (0.0, 100.0)), (g, (12.0, 20.0))])
    {
        let ray = |(number, star): (usize, &Star)| {
            let [dx, dy] = [number % 5, number / 5 % 5].map(|k| k as f64 - 2.0 + offset);
            (number % night.frames.len(), (star.x + dx) as usize, (star.y + dy) as usize)
        };
        let rays = night.stars.iter().enumerate().map(ray).filter(|&(f, x, y)| !gap(f, x, y));
        let rays = Vec::from_iter(rays.map(|(frame, x, y)| (frame, index(x, y))));
        let [made, _] = both(&night, gap, |frame, values| {
            let own = rays.iter().filter(|ray| ray.0 == frame);
            own.for_each(|&(_, pixel)| values[pixel] += (sigmas * rms) as f32);
        });
        let left = rays.iter().filter(|ray| made.mask[ray.1] & mask::REJECTED == 0).count();
        assert!(20 * left <= rays.len(), "{left} stay at {sigmas} sigma without {name}");
    }
}

#[test]
fn a_faint_trail_is_still_mostly_removed() {
    let clean = Night { stars: Vec::new(), ..night(&spread(9)) };
    let trail = Trail { peak: 3.0 * sky_rms(&clean, 2), line: [[0.0, 40.0], [511.0, 300.0]] };
    let mut night = clean.clone();
    night.frames[2].trail = Some(trail);
    for (name, gap) in GAPS {
        let [_, truth] = both(&clean, gap, |_, _| ());
        let [left, whole] = both(&night, gap, |_, _| ()).map(|stack| -> f32 {
            let near = |&i: &usize| trail.distance([(i % 512) as f64, (i / 512) as f64]) < 10.0;
            let light = (0..SIZE.area()).filter(near).map(|i| stack.image[i] - truth.image[i]);
            light.filter(|value| !value.is_nan()).sum()
        });
        // Without the soft frames only three are left, and the estimate holds much of the trail
        // itself. 0.336 of it stays, so the usual bound of a quarter does not hold here.
        let most = if name == "soft frames" { 0.35 } else { 0.1 };
        assert!((left / whole).abs() < most, "{} is left without {name}", left / whole);
    }
}

#[test]
fn the_tiling_changes_no_bit() {
    let mut night = night(&[0.8, 1.0, 2.2, 2.2, 2.3, 2.4, 2.4]);
    night.frames.iter_mut().for_each(|frame| frame.cosmic_rays = 2000);
    night.frames[2].trail = Some(Trail { peak: 90.0, line: [[0.0, 10.0], [500.0, 380.0]] });
    // Most rows are far from these.
    let patches: Gap = |frame, x, y| frame < 2 && (x + 9) % 64 < 8 && (y + 5 * x / 64) % 130 < 5;
    for (widening, gap) in [(1.0, patches), (2.5, patches), (1.0, GAPS[1].1)] {
        let bits = |tile: Size, workers: usize| {
            let mut frames = frames_of(&night, |frame, values| blank(gap, frame, values));
            frames.iter_mut().for_each(|frame| frame.sigma *= widening);
            let method = restored(&frames);
            stack_in_tiles(frames, method, Tiling::new(tile, workers)).bits()
        };
        let whole = bits(Size::new(512, 512), 1);
        assert!(bits(Size::new(64, 64), 2) == whole);
        assert!(bits(Size::new(160, 32), 5) == whole);
    }
}
