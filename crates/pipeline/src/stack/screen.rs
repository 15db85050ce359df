//! Sets aside the frames that are unreadable, blank, empty or given twice, and puts the rest in order.

use std::cmp::Ordering;
use std::collections::HashMap;

use pixels::SourceError;

use super::{Ledger, impostors, reference};
use crate::frame::{Frame, Outcome};
use crate::settings::Align;

/// Lossy compression changes pixels by less than this share of the noise; a new exposure by √2.
const SAME_PIXELS: f64 = 0.3;

/// The frames to go on with, in an order that depends only on what they hold.
pub(super) fn usable(
    outcomes: Vec<Outcome>,
    align: &Align,
    ledger: &mut Ledger,
) -> Result<Vec<Frame>, SourceError> {
    let mut frames = Vec::new();
    for outcome in outcomes {
        match outcome {
            Ok(frame) => frames.push(frame),
            Err(refused) => ledger.set_aside.push(*refused),
        }
    }
    // A whole set of constant frames is a test of the arithmetic, or in a mosaic a dead detector.
    let is_blank = |frame: &Frame| frame.is_noiseless && frame.measured.stars.is_empty();
    if !frames.iter().all(|frame| is_blank(frame) && frame.image.detectors() <= 1) {
        for blank in frames.extract_if(.., |frame| is_blank(frame)) {
            ledger.set_aside(&blank, "it is blank: it shows neither noise nor stars");
        }
    }
    frames.sort_by(by_time_and_content);
    let mut frames = without_copies(frames, align, ledger);
    impostors::discard(&mut frames);
    drop_empty(&mut frames, ledger);
    if frames.is_empty() { Err(ledger.nothing_left()) } else { Ok(frames) }
}

/// Sets aside the frames that show nothing, where the others' stars would stand out.
fn drop_empty(frames: &mut Vec<Frame>, ledger: &mut Ledger) {
    const PLAIN: f64 = 40.0;
    // At worst, S/N falls in proportion to the exposure.
    let seconds = |frame: &Frame| frame.detector.exposure().unwrap_or(1.0);
    let best = |frame: &Frame| {
        frame
            .measured
            .stars
            .iter()
            .filter(|star| !star.damaged)
            .map(|star| star.snr)
            .fold(0.0, f64::max)
    };
    let mut starry: Vec<(f64, f64)> = frames.iter().map(|f| (best(f), seconds(f))).collect();
    starry.sort_by(|a, b| b.0.total_cmp(&a.0));
    // One source in one frame may be a glint.
    let is_witnessed = frames.iter().any(|frame| frame.measured.seeing.is_some());
    let Some(&(snr, exposure)) = starry.get(usize::from(!is_witnessed)) else { return };
    let is_empty = |frame: &mut Frame| {
        frame.measured.stars.is_empty()
            && !frame.measured.has_peaks
            && snr * (seconds(frame) / exposure).min(1.0) > PLAIN
    };
    for empty in frames.extract_if(.., is_empty) {
        ledger.set_aside(&empty, "it shows none of the others' stars: it may be clouded out");
    }
}

fn by_time_and_content(a: &Frame, b: &Frame) -> Ordering {
    let start = |frame: &Frame| frame.start_mjd().unwrap_or(f64::INFINITY);
    (start(a).total_cmp(&start(b)))
        .then_with(|| bits(a).cmp(bits(b)))
        .then_with(|| (a.path(), a.image.hdu()).cmp(&(b.path(), b.image.hdu())))
}

fn bits(frame: &Frame) -> impl Iterator<Item = u32> {
    frame.fingerprint.iter().map(|value| value.to_bits())
}

fn without_copies(frames: Vec<Frame>, align: &Align, ledger: &mut Ledger) -> Vec<Frame> {
    let mut kept: Vec<Frame> = Vec::new();
    let mut by_content: HashMap<Vec<u32>, usize> = HashMap::new();
    for mut frame in frames {
        let same_start = |&index: &usize| kept[index].start_mjd() == frame.start_mjd();
        let candidates = by_content.get(&Vec::from_iter(bits(&frame))).copied().into_iter();
        let mut candidates = candidates.chain((0..kept.len()).rev().take_while(same_start));
        let Some(index) = candidates.find(|&index| is_copy(&kept[index], &frame)) else {
            by_content.insert(bits(&frame).collect(), kept.len());
            kept.push(frame);
            continue;
        };
        // Lossy compression adds noise, and lengthens the name.
        let rank = |frame: &Frame| {
            let is_chosen = align.reference.as_ref().is_some_and(|to| reference::is_at(frame, to));
            (!is_chosen, frame.measured.noise.pixel, frame.path().as_os_str().len())
        };
        if rank(&frame) < rank(&kept[index]) {
            std::mem::swap(&mut frame, &mut kept[index]);
        }
        let original = kept[index].path().display();
        ledger.set_aside(&frame, format!("it is the same exposure as {original}"));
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
    let limit = varying as f64 * (SAME_PIXELS * a.measured.noise.pixel).powi(2);
    let mut sum = 0.0;
    varying >= 8
        && differences.into_iter().all(|difference| {
            sum += difference * difference;
            sum <= limit
        })
}
