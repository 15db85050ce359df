//! Takes clumps of hot pixels out of the star lists.
//!
//! In one frame they pass for sharp stars, and can outnumber the real ones. Over a night they
//! stay where they are on the detector, while a wider kind of source moves.

use measure::{Measurement, Star};

use crate::frame::Frame;

/// No clump is wider than this sigma, in pixels.
const WIDEST: f64 = 0.85;
/// Real stars are at least this many times as wide as the clumps.
const CONTRAST: f64 = 1.3;
/// A source is fixed if this share of the other frames has one within `STILL` pixels of it.
const MOSTLY: f64 = 0.6;
const STILL: f64 = 0.35;
/// Frames that each is compared with, at most.
const WITNESSES: usize = 5;

pub(super) fn discard(frames: &mut [Frame]) {
    let is_sharp =
        |frame: &&Frame| frame.measured.seeing.is_some_and(|seeing| seeing.sigma < WIDEST);
    if frames.len() < 3 || !frames.iter().any(|frame| is_sharp(&frame)) {
        return;
    }
    let witnesses: Vec<usize> =
        (0..frames.len()).step_by(frames.len().div_ceil(WITNESSES)).collect();
    let is_fixed = |own: usize, star: &Star| {
        let others = witnesses.iter().filter(|&&other| other != own).map(|&other| &frames[other]);
        let shows = |frame: &&Frame| {
            let is_twin =
                |twin: &Star| (twin.x - star.x).abs().max((twin.y - star.y).abs()) < STILL;
            frame.measured.stars.iter().any(is_twin)
        };
        others.clone().filter(shows).count() as f64 >= MOSTLY * others.count() as f64
    };
    let without_clumps = |(index, frame): (usize, &Frame)| -> Measurement {
        frame.measured.without(|star| star.sigma < WIDEST && is_fixed(index, star))
    };
    // Sharp stars that are in register stay put too, but then so do the galaxies among them.
    let shows_real_stars = |&index: &usize| {
        let (before, after) =
            (frames[index].measured.seeing, without_clumps((index, &frames[index])));
        let stars: Vec<&Star> = after.stars.iter().filter(|star| star.stellar).collect();
        let moving = stars.iter().filter(|star| !is_fixed(index, star)).count();
        let is_wider = before.zip(after.seeing).is_some_and(|(a, b)| b.sigma > CONTRAST * a.sigma);
        is_wider && moving >= 3 && 2 * moving > stars.len()
    };
    if 2 * witnesses.iter().filter(|index| shows_real_stars(index)).count() > witnesses.len() {
        let cleaned: Vec<Measurement> = frames.iter().enumerate().map(without_clumps).collect();
        frames.iter_mut().zip(cleaned).for_each(|(frame, cleaned)| frame.measured = cleaned);
    }
}
