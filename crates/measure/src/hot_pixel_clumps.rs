//! Takes clumps of hot pixels out of the star lists of a night.
//!
//! In one frame they pass for sharp stars, and can outnumber the real ones. Over a night they
//! stay where they are on the detector, while a wider kind of source moves.

use crate::measurement::Measurement;
use crate::stars::Star;

/// No clump is wider than this sigma, in pixels: a FWHM of 2.
const MAX_CLUMP_SIGMA_PIXELS: f64 = 0.85;
/// Without the clumps the seeing must grow by this factor, or they were stars like the rest.
const MIN_WIDTH_RATIO: f64 = 1.3;
/// A source is stationary if this share of the other frames has one in its place. A faint clump is
/// not found in all.
const MIN_STATIONARY_SHARE: f64 = 0.6;
/// Two sources are in one place if they are this close along each axis, in pixels. It allows for
/// the centroid error of a faint one.
const SAME_PLACE_PIXELS: f64 = 0.35;
/// Frames that each is compared with, at most, which keeps the cost linear in their number.
const MAX_FRAMES_COMPARED: usize = 5;
/// Moving stars that a frame must show, since one or two may be cosmic rays.
const MIN_MOVING_STARS: usize = 3;

/// The measurements of `frames` from one detector without their clumps, and with the seeing of
/// what is left. None if they show no clumps, or are too few to tell.
pub fn without_hot_pixel_clumps(frames: &[&Measurement]) -> Option<Vec<Measurement>> {
    let is_sharp = |frame: &&Measurement| {
        frame.seeing.is_some_and(|seeing| seeing.sigma < MAX_CLUMP_SIGMA_PIXELS)
    };
    if frames.len() < 3 || !frames.iter().any(is_sharp) {
        return None;
    }
    let compared =
        Vec::from_iter((0..frames.len()).step_by(frames.len().div_ceil(MAX_FRAMES_COMPARED)));
    let is_stationary = |own: usize, star: &Star| {
        let others = compared.iter().filter(|&&other| other != own).map(|&other| frames[other]);
        let is_twin =
            |twin: &Star| (twin.x - star.x).abs().max((twin.y - star.y).abs()) < SAME_PLACE_PIXELS;
        let showing = others.clone().filter(|frame| frame.stars.iter().any(is_twin));
        showing.count() as f64 >= MIN_STATIONARY_SHARE * others.count() as f64
    };
    let cleaned = |index: usize| {
        frames[index]
            .without(|star| star.sigma < MAX_CLUMP_SIGMA_PIXELS && is_stationary(index, star))
    };
    // Sharp stars that are in register stay put too, but then so do the galaxies among them.
    let shows_real_stars = |&&index: &&usize| {
        let (before, after) = (frames[index].seeing, cleaned(index));
        let stars: Vec<&Star> = after.stars.iter().filter(|star| star.stellar).collect();
        let moving = stars.iter().filter(|star| !is_stationary(index, star)).count();
        let is_wider =
            before.zip(after.seeing).is_some_and(|(a, b)| b.sigma > MIN_WIDTH_RATIO * a.sigma);
        is_wider && moving >= MIN_MOVING_STARS && 2 * moving > stars.len()
    };
    let is_proven = 2 * compared.iter().filter(shows_real_stars).count() > compared.len();
    is_proven.then(|| (0..frames.len()).map(cleaned).collect())
}
