use coadd::{Method, Tiling, mask};
use pixels::Size;
use simulate::{Exposure, Night, Trail, star_grid};

use crate::{Stack, frames_of, restored, row, sky_rms, stack, stack_in_tiles};

const SIZE: Size = Size::new(512, 384);

fn restore(night: &Night, edit: impl Fn(usize, &mut [f32])) -> Stack {
    let frames = frames_of(night, edit);
    let method = restored(&frames);
    stack(frames, method)
}

fn clean_mean(night: &Night) -> Stack {
    stack(frames_of(&Night { defects: false, ..night.clone() }, |_, _| ()), Method::Mean)
}

fn index(x: f64, y: f64) -> usize {
    SIZE.rect().index(x.round() as usize, y.round() as usize)
}

#[test]
fn stars_of_every_brightness_keep_their_flux() {
    for (count, moffat_beta) in [(3, None), (5, Some(2.5)), (9, None), (21, Some(4.0))] {
        let mut night = Night { moffat_beta, ..Night::mixed(SIZE, count, 11) };
        night.frames.iter_mut().for_each(|frame| frame.cosmic_rays = 10);
        let (made, truth) = (restore(&night, |_, _| ()), clean_mean(&night));
        for flux in [2e3, 2e4, 2e5] {
            let sum = |stack: &Stack| -> f32 {
                let stars = night.stars.iter().filter(|star| star.flux == flux);
                let rows =
                    stars.flat_map(|star| (-9..=9).map(|dy| index(star.x, star.y + f64::from(dy))));
                rows.map(|middle| stack.image[middle - 9..=middle + 9].iter().sum::<f32>()).sum()
            };
            let ratio = sum(&made) / sum(&truth);
            assert!((ratio - 1.0).abs() < 0.005, "{ratio} for {flux} ADU in {count} frames");
        }
    }
}

#[test]
fn rays_on_and_beside_stars_are_removed() {
    let mut night = Night::paper(SIZE);
    // This flux has an S/N of 20 in a frame of the middle seeing.
    night.stars = star_grid(SIZE, 24.0, &[20.0 * sky_rms(&night, 0) * 7.2], 3);
    let ray = |number: usize| {
        let (star, [dx, dy]) =
            (&night.stars[number], [number % 5, number / 5 % 5].map(|k| k as f64 - 2.0));
        (number % night.frames.len(), index(star.x + dx, star.y + dy))
    };
    let rays: Vec<(usize, usize)> = (0..night.stars.len()).map(ray).collect();
    let made = restore(&night, |frame, values| {
        let own = rays.iter().filter(|ray| ray.0 == frame);
        own.for_each(|&(_, pixel)| values[pixel] += 20.0 * sky_rms(&night, frame) as f32);
    });
    let removed = rays.iter().filter(|&&(_, pixel)| made.mask[pixel] & mask::REJECTED != 0).count();
    assert!(removed as f64 >= 0.95 * rays.len() as f64, "{removed} of {}", rays.len());
}

#[test]
fn a_faint_trail_is_mostly_removed() {
    for (count, frame) in [(5, 0), (21, 0), (21, 10), (21, 20)] {
        let mut night = Night { stars: Vec::new(), ..Night::paper(SIZE) };
        night.frames.truncate(count);
        let trail =
            Trail { peak: 3.0 * sky_rms(&night, frame), line: [[0.0, 40.0], [511.0, 300.0]] };
        night.frames[frame].trail = Some(trail);
        let truth = clean_mean(&night);
        let left = |stack: Stack| -> f32 {
            let near = |&i: &usize| trail.distance([(i % 512) as f64, (i / 512) as f64]) < 10.0;
            (0..SIZE.area()).filter(near).map(|i| stack.image[i] - truth.image[i]).sum()
        };
        let share = left(restore(&night, |_, _| ()))
            / left(stack(frames_of(&night, |_, _| ()), Method::Mean));
        assert!(share.abs() < 0.25, "{share} is left from frame {frame} of {count}");
    }
}

#[test]
fn of_two_frames_the_one_with_the_ray_is_rejected() {
    let frame = |sigma| Exposure { sigma, cosmic_rays: 60, ..Exposure::default() };
    let night = Night { frames: vec![frame(1.1), frame(2.4)], ..Night::paper(SIZE) };
    let (made, truth) = (restore(&night, |_, _| ()), clean_mean(&night));
    let spoilt = (0..SIZE.area())
        .filter(|&i| (made.image[i] - truth.image[i]).abs() > 6.0 * truth.variance[i].sqrt());
    let struck = night.ray_pixels(0).len() + night.ray_pixels(1).len();
    assert!(spoilt.count() < struck / 30);
}

#[test]
fn the_tiling_changes_no_bit() {
    let mut night = Night::mixed(Size::new(301, 203), 7, 2);
    night.frames.iter_mut().for_each(|frame| frame.cosmic_rays = 200);
    night.frames[2].trail = Some(Trail { peak: 90.0, line: [[0.0, 10.0], [300.0, 190.0]] });
    let bits = |widening: f64, tile: Size, workers: usize| {
        let mut frames = frames_of(&night, |_, _| ());
        frames.iter_mut().for_each(|frame| frame.sigma *= widening);
        let method = restored(&frames);
        stack_in_tiles(frames, method, Tiling::new(tile, workers)).bits()
    };
    // Wide stars make a tile's margin taller than the tile.
    for widening in [1.0, 5.0] {
        let whole = bits(widening, Size::new(512, 512), 1);
        assert!(bits(widening, Size::new(64, 64), 2) == whole);
        assert!(bits(widening, Size::new(160, 32), 3) == whole);
    }
}

#[test]
fn reading_in_strips_changes_no_bit() {
    let mut night = Night::mixed(Size::new(4201, 151), 5, 2);
    night.frames.iter_mut().for_each(|frame| frame.cosmic_rays = 2000);
    night.frames[2].trail = Some(Trail { peak: 90.0, line: [[0.0, 1.0], [4200.0, 150.0]] });
    let bits = |(widening, clips): (f64, bool), streams: bool, width: usize| {
        let mut frames = frames_of(&night, |_, _| ());
        frames.iter_mut().for_each(|f| (f.sigma, f.streams) = (f.sigma * widening, streams));
        let method = if clips { restored(&frames) } else { Method::Mean };
        stack_in_tiles(frames, method, Tiling::new(Size::new(width, 64), 2)).bits()
    };
    for case in [(1.0, true), (5.0, true), (1.0, false)] {
        let whole = bits(case, false, 4201);
        // Strips of 8, 12 and 28 rows.
        for width in [4201, 2800, 1200] {
            assert!(bits(case, true, width) == whole, "{case:?} {width}");
        }
    }
}

#[test]
fn a_last_tile_of_one_row_or_column_is_judged_as_any_other() {
    let mut night = Night::mixed(Size::new(65, 65), 7, 2);
    night.frames[2].trail = Some(Trail { peak: 120.0, line: [[0.0, 62.0], [64.0, 63.0]] });
    night.frames[3].trail = Some(Trail { peak: 120.0, line: [[62.0, 0.0], [63.0, 64.0]] });
    let mask = |tiling| {
        let frames = frames_of(&night, |_, _| ());
        let method = restored(&frames);
        stack_in_tiles(frames, method, tiling).mask
    };
    let whole = mask(Tiling::new(Size::new(96, 96), 1));
    assert!(whole[64 * 65..].iter().filter(|&&bits| bits != 0).count() > 30);
    // On one thread, the order in which tiles are taken follows from the number of workers.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for workers in [1, 4, 8] {
        assert!(pool.install(|| mask(Tiling::new(Size::new(64, 64), workers))) == whole);
    }
}

#[test]
fn a_missing_sample_stays_out_and_takes_its_weight_with_it() {
    let frames = || {
        vec![row(&[1.0, 1.0], 0.1, 1.0), row(&[1.0, f32::NAN], 0.1, 3.0), row(&[1.0; 2], 0.1, 1.0)]
    };
    for method in [Method::Mean, restored(&frames())] {
        let made = stack(frames(), method);
        assert_eq!((made.image, made.used), (vec![1.0, 1.0], vec![3, 2]));
    }
}
