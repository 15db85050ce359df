//! Sets aside the frames that are blank, starless, doubled or given twice, and puts the rest in
//! order.

use std::cmp::Ordering;
use std::collections::HashMap;

use notices::Notice;
use pixels::{TileSource, stats};
use rayon::prelude::*;

use crate::frame::SOUND_SHARE;
use crate::{ExposureId, Frame, Notices};

/// Two frames whose pixels differ by less than this, in units of the sky rms, are one exposure.
/// Lossy compression stays under it, and a new exposure differs by √2.
const MAX_COPY_DIFFERENCE_SIGMA: f64 = 0.3;
/// Fingerprint pixels that must vary for a comparison to mean anything.
const MIN_VARYING_PIXELS: usize = 8;
/// A frame that should show a star at this S/N cannot have lost it to poor seeing alone.
const MIN_EXPECTED_SNR: f64 = 40.0;
/// A frame is doubled if this share of its bright sources have a twin at one offset.
const MIN_TWINNED_SHARE: f64 = 0.5;
/// The share must also be this many times a sound frame's, or the pattern is on the sky.
const MIN_TWINNED_OVER_USUAL: f64 = 2.0;

/// The frames to go on with, in order of start time, then of pixel values, then of id.
///
/// Of the copies of an exposure, the `reference` is the one that is kept.
pub(crate) fn usable(
    frames: Vec<Frame>,
    reference: Option<&ExposureId>,
    notices: &mut Notices,
) -> Result<Vec<Frame>, Notice> {
    let mut frames = without_blanks(frames, notices);
    frames.sort_by(by_time_and_content);
    let frames = without_copies(frames, reference, notices);
    let frames = without_doubled(without_starless(frames, notices), notices);
    if frames.is_empty() { Err(nothing_left(notices)) } else { Ok(frames) }
}

fn without_blanks(mut frames: Vec<Frame>, notices: &mut Notices) -> Vec<Frame> {
    let is_blank = |frame: &Frame| frame.is_noiseless && frame.stars().is_empty();
    // A whole set of constant frames is someone's test of the arithmetic, and is stacked. From a
    // camera of several detectors, it is a dead one.
    let is_test = |frame: &Frame| is_blank(frame) && !frame.exposure.detector.is_one_of_several;
    if !frames.iter().all(is_test) {
        for blank in frames.extract_if(.., |frame| is_blank(frame)) {
            notices.set_aside(&blank, Notice::Blank);
        }
    }
    frames
}

pub(crate) fn by_time_and_content(a: &Frame, b: &Frame) -> Ordering {
    let start = |frame: &Frame| frame.exposure.time.start_mjd.unwrap_or(f64::INFINITY);
    (start(a).total_cmp(&start(b)))
        .then_with(|| bits(a).cmp(bits(b)))
        .then_with(|| a.id().index().cmp(&b.id().index()))
}

fn bits(frame: &Frame) -> impl Iterator<Item = u32> {
    frame.fingerprint.iter().map(|value| value.to_bits())
}

/// `frames` are in order of time. An exact copy is found by its fingerprint, and a lossy one among
/// the frames of the same start.
fn without_copies(
    frames: Vec<Frame>,
    reference: Option<&ExposureId>,
    notices: &mut Notices,
) -> Vec<Frame> {
    let mut kept: Vec<Frame> = Vec::new();
    let mut by_content: HashMap<Vec<u32>, usize> = HashMap::new();
    for mut frame in frames {
        let start = frame.exposure.time.start_mjd;
        let same_start = |&index: &usize| kept[index].exposure.time.start_mjd == start;
        let candidates = by_content.get(&Vec::from_iter(bits(&frame))).copied().into_iter();
        let mut candidates = candidates.chain((0..kept.len()).rev().take_while(same_start));
        let Some(index) = candidates.find(|&index| is_copy(&kept[index], &frame)) else {
            by_content.insert(bits(&frame).collect(), kept.len());
            kept.push(frame);
            continue;
        };
        // Keep the reference, then the less noisy copy, then the shorter name: a.fits, not
        // a.fits.fz.
        let rank = |frame: &Frame| {
            (Some(frame.id()) != reference, frame.measured.noise.pixel, frame.id().name().len())
        };
        if rank(&frame) < rank(&kept[index]) {
            std::mem::swap(&mut frame, &mut kept[index]);
        }
        notices.set_aside(&frame, Notice::Duplicate { original: kept[index].id().to_string() });
    }
    kept
}

/// Only noise can tell a copy from a second exposure of the same scene.
fn is_copy(a: &Frame, b: &Frame) -> bool {
    if a.is_noiseless || b.is_noiseless || a.size() != b.size() {
        return false;
    }
    let differences = a.fingerprint.iter().zip(&b.fingerprint).map(|(a, b)| f64::from(a - b));
    let differences = differences.filter(|difference| difference.is_finite());
    // Masks and borders are alike in every frame, so only pixels that vary count.
    let varying = a.fingerprint.windows(2).filter(|pair| (pair[0] - pair[1]).abs() > 0.0).count();
    let limit = varying as f64 * (MAX_COPY_DIFFERENCE_SIGMA * a.measured.noise.pixel).powi(2);
    let mut sum = 0.0;
    varying >= MIN_VARYING_PIXELS
        && differences.into_iter().all(|difference| {
            sum += difference * difference;
            sum <= limit
        })
}

/// Sets aside the frames in which the telescope jumped. Either image of the field may match, and
/// the other would leave a faint twin of every star.
fn without_doubled(frames: Vec<Frame>, notices: &mut Notices) -> Vec<Frame> {
    let shares: Vec<f64> = frames.par_iter().map(|f| measure::twinned_share(f.stars())).collect();
    let usual = stats::quantile(&mut shares.clone(), SOUND_SHARE).unwrap_or(0.0);
    let limit = MIN_TWINNED_SHARE.max(MIN_TWINNED_OVER_USUAL * usual);
    let mut kept = Vec::new();
    for (frame, share) in frames.into_iter().zip(shares) {
        if share >= limit {
            notices.set_aside(&frame, Notice::StarsDoubled)
        } else {
            kept.push(frame)
        }
    }
    kept
}

/// Sets aside the frames that show nothing, where the others' stars would stand out.
fn without_starless(mut frames: Vec<Frame>, notices: &mut Notices) -> Vec<Frame> {
    let seconds = |frame: &Frame| frame.exposure.time.seconds().unwrap_or(1.0);
    let best_snr = |frame: &Frame| {
        frame.stars().iter().filter(|star| !star.damaged).map(|star| star.snr).fold(0.0, f64::max)
    };
    let mut best: Vec<(f64, f64)> = frames.iter().map(|f| (best_snr(f), seconds(f))).collect();
    best.sort_by(|a, b| b.0.total_cmp(&a.0));
    // One source in one frame may be a glint. Unless a frame shows a field of stars, the second
    // best frame sets the standard.
    let has_star_field = frames.iter().any(|frame| frame.measured.seeing.is_some());
    let Some(&(snr, exposure)) = best.get(usize::from(!has_star_field)) else { return frames };
    let is_starless = |frame: &mut Frame| {
        // At worst, S/N falls in proportion to the exposure.
        let expected_snr = snr * (seconds(frame) / exposure).min(1.0);
        frame.stars().is_empty() && !frame.measured.has_peaks && expected_snr > MIN_EXPECTED_SNR
    };
    for starless in frames.extract_if(.., is_starless) {
        notices.set_aside(&starless, Notice::NoStars);
    }
    frames
}

/// The failure of a stack that has no frame left. It takes the code that all the reasons share,
/// and quotes them if they read alike too.
pub(super) fn nothing_left(notices: &Notices) -> Notice {
    let failure = Notice::NoUsableFrames;
    let Some((first, rest)) = notices.frames_set_aside().split_first() else { return failure };
    if rest.iter().all(|other| other.reason.to_string() == first.reason.to_string()) {
        first.reason.reworded(format!("{failure}; for one, {first}"))
    } else if rest.iter().all(|other| other.reason.code() == first.reason.code()) {
        first.reason.reworded(failure.to_string())
    } else {
        failure
    }
}
