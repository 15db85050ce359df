//! Reads each exposure whole, and measures it.

use std::sync::Mutex;

use calibrate::Patchwork;
use measure::{Border, Measurement, Seeing};
use ndarray::ArrayView2;
use notices::Notice;
use pixels::{Buffer, SourceError, stats};
use rayon::prelude::*;

use super::{plane_check, saturation};
use crate::defects::{Defects, check_mask};
use crate::whole_frame::WholeFrame;
use crate::{Context, Error, Exposure, Frame, Notices};

/// Pixels in a fingerprint. They also give the raw sky level, to 8% of its rms.
const FINGERPRINT_PIXELS: usize = 256;
/// Under this rms, in counts, most pixels hold no photon and the noise is far from Gaussian.
const FEW_COUNTS_RMS: f64 = 0.7;
/// A calibrated sky this many sigma below zero is no accident of the noise.
const NEGATIVE_SKY_SIGMA: f64 = 3.0;
/// A glow of this share of a frame's noise shows in a stack.
const MAX_GLOW_ERROR_SIGMA: f64 = 0.3;
/// Masters that cost one frame more than this share of its S/N are too few or too faint.
const MAX_MASTERS_LOSS: f64 = 0.35;
/// So many stars do not all lie on bad pixels by chance.
const MIN_MASKED_STARS: usize = 5;

/// Opens and measures `inputs` in parallel, as many at a time as the memory limit allows.
///
/// `open` may be costly, as when it decodes a file, and is `Ok` for inputs that are exposures
/// already. The outcomes are in the order of `inputs`, and one that fails does not stop the rest.
pub fn measure<I: Send, E: From<Error> + Send>(
    inputs: Vec<I>,
    open: impl Fn(I) -> Result<Exposure, E> + Sync,
    context: &Context<'_>,
) -> Result<Vec<Result<Frame, E>>, Error> {
    let workers = context.budget.measuring_workers()?;
    let progress = context.progress;
    progress.stage("measuring", inputs.len() as u64);
    let queue = Mutex::new(inputs.into_iter().enumerate());
    let next = || queue.lock().ok()?.next().filter(|_| !progress.cancelled());
    let work = |_| {
        let mut buffer = Buffer::default();
        let measure = |(index, input)| {
            let outcome = open(input).and_then(|exposure| Ok(frame(exposure, &mut buffer)?));
            progress.advance();
            (index, outcome)
        };
        std::iter::from_fn(next).map(measure).collect::<Vec<_>>()
    };
    let mut outcomes: Vec<_> = (0..workers).into_par_iter().flat_map_iter(work).collect();
    context.check_cancelled()?;
    outcomes.sort_by_key(|&(index, _)| index);
    Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
}

/// Measures `exposures`, and sets aside those that cannot be.
pub(crate) fn all(
    exposures: Vec<Exposure>,
    context: &Context<'_>,
    notices: &mut Notices,
) -> Result<Vec<Frame>, Error> {
    let ids = Vec::from_iter(exposures.iter().map(|exposure| exposure.id.clone()));
    let mut frames = Vec::new();
    for (id, outcome) in ids.into_iter().zip(measure(exposures, Ok::<_, Error>, context)?) {
        match outcome {
            Ok(frame) => frames.push(frame),
            Err(reason) => notices.refuse(id, reason.into()),
        }
    }
    Ok(frames)
}

/// Reads `exposure` into `buffer`, which is used again for the next, and measures it.
fn frame(mut exposure: Exposure, buffer: &mut Buffer) -> Result<Frame, Error> {
    let size = exposure.size();
    check_shape(&exposure)?;
    let stated = Box::new((exposure.detector.clone(), exposure.notices.clone()));
    let (mut whole, flagged) = WholeFrame::read(&exposure, buffer)?;
    let (values, highlights) = (whole.values(), &whole.highlights);

    let fingerprint = Vec::from_iter(size.scattered(FINGERPRINT_PIXELS).map(|index| values[index]));
    let mut sample: Vec<f32> = fingerprint.iter().copied().filter(|v| v.is_finite()).collect();
    let (raw_sky, raw_rms) = stats::median_and_sigma(&mut sample).unwrap_or_default();
    let flat_tops = || highlights.flat_top_level(whole.view());
    exposure.detector = exposure.detector.with_measured_saturation((raw_sky, raw_rms), flat_tops);
    let saturation = exposure.detector.saturation();
    if let Some(level) = saturation.filter(|&level| level <= raw_sky) {
        return Err(Notice::SkySaturated { sky: raw_sky, level }.into());
    }
    let level = saturation.map(|level| level as f32);
    let at_level = level.map_or(Vec::new(), |at| highlights.pixels_from(whole.view(), at));

    let typical_variance =
        exposure.variance.as_ref().map(plane_check::typical_value).transpose()?;
    exposure.notices.extend((typical_variance == Some(None)).then_some(Notice::VarianceEmpty));
    let mut defects = Defects {
        usable_variances: typical_variance.flatten().map(plane_check::usable),
        saturation: level.filter(|_| !at_level.is_empty()),
        border: Border::find(whole.view()),
        gap_value: measure::gap_value(size, values, &mut sample),
        hot_pixels: Default::default(),
        steps: Patchwork::default(),
    };
    // Only a frame that has zeros and nothing below them needs the closer look.
    let lowest = sample.iter().copied().reduce(f32::min);
    let is_clipped = lowest == Some(0.0) && measure::is_clipped_at_zero(size, values);
    if !exposure.calibration.does_nothing() || exposure.pattern.is_some() {
        whole.change(|band, rows| defects.correct(&exposure, band, rows))?;
    } else if defects.blanks_any(&exposure) {
        defects.correct(&exposure, size.rect(), whole.values_mut())?;
    }
    let places = exposure.detector.amplifier_places(size);
    if let Some(levels) = measure::amplifier_levels(size, whole.values(), &places) {
        defects.steps = Patchwork(places.into_iter().zip(levels).collect());
        whole.change(|band, rows| {
            defects.level(band, rows);
            Ok(())
        })?;
        exposure.notices.push(Notice::AmplifierSteps);
    }
    let mut saturated = [at_level, flagged].concat();
    saturated.sort_unstable();
    saturated.dedup();
    let mut measured =
        measure::frame_with(whole.view(), &saturated, &whole.highlights).ok_or(Notice::NoData)?;
    measured.stars.shrink_to_fit();

    let cores = saturation::cores(size, whole.values(), &saturated, measured.sky.level as f32);
    let (is_noiseless, headroom) =
        (measured.noise.pixel == 0.0, saturation.map(|level| level - raw_sky));
    let (seeing_map, plane) = (None, None);
    let mut frame = Frame {
        exposure,
        defects,
        measured,
        is_noiseless,
        seeing_map,
        plane,
        cores,
        headroom,
        fingerprint,
        stated,
    };
    settle_noise(&mut frame, whole.view(), typical_variance.flatten())?;
    let counts = check_counts(&frame.exposure, &frame.measured, &frame.fingerprint);
    frame.exposure.notices.extend(counts.or(is_clipped.then_some(Notice::ClippedAtZero)));
    if mask_hides_stars(&mut frame, &mut whole, &saturated)? {
        frame.exposure.notices.push(Notice::MaskHidesStars);
    }
    Ok(frame)
}

/// Whether a frame that shows no stars has some under its mask, as when a survey marks what it has
/// detected. It is read again into `whole`.
fn mask_hides_stars(
    frame: &mut Frame,
    whole: &mut WholeFrame<'_>,
    saturated: &[u32],
) -> Result<bool, SourceError> {
    let Frame { exposure, defects, measured, .. } = frame;
    if exposure.mask.is_none() || measured.seeing.is_some() {
        return Ok(false);
    }
    let mask = exposure.mask.take();
    let outcome = whole.change(|band, rows| defects.fill(exposure, band, rows, &mut Vec::new()));
    exposure.mask = mask;
    outcome?;
    let stars =
        measure::frame_with(whole.view(), saturated, &whole.highlights).map(|own| own.stars);
    let is_star = |own: &&measure::Star| own.stellar && own.sigma > Seeing::MAX_DEFECT_SIGMA;
    Ok(stars.iter().flatten().filter(is_star).count() >= MIN_MASKED_STARS)
}

/// Reconciles the noise of a frame's `image` with its detector, and with any variance plane, which
/// has this `typical` value.
fn settle_noise(
    frame: &mut Frame,
    image: ArrayView2<'_, f32>,
    typical: Option<f32>,
) -> Result<(), SourceError> {
    if frame.is_noiseless {
        let rms = rounding_noise(&frame.exposure, &frame.measured);
        (frame.measured.noise.pixel, frame.measured.noise.psf_scale) = (rms, rms);
        return Ok(());
    }
    typical.map_or(Ok(()), |typical| plane_check::apply(frame, image, typical))?;
    if frame.plane.is_none() {
        frame.keep_unexplained_noise();
    }
    let Frame { exposure, measured, .. } = frame;
    let (detector, notice) = exposure.detector.clone().with_checked_gain(measured);
    exposure.detector = detector;
    exposure.notices.extend(notice);
    exposure.notices.extend(check_sky_level(exposure, measured));
    exposure.notices.extend(check_glow(exposure, measured));
    exposure.notices.extend(check_masters_noise(exposure, measured));
    Ok(())
}

fn check_shape(exposure: &Exposure) -> Result<(), Notice> {
    let size = exposure.size();
    if size.area() == 0 {
        return Err(Notice::NoData);
    }
    if exposure.calibration.size() != size {
        let message =
            format!("it is {size}, and its calibration is for {}", exposure.calibration.size());
        return Err(Notice::MasterUnsuited(message));
    }
    let plane = exposure.variance.as_ref().map(|plane| plane.pixels.size());
    if let Some(plane) = plane.filter(|&plane| plane != size) {
        return Err(Notice::BadVariance(format!("it is {size} and its variance plane {plane}")));
    }
    check_mask(exposure.mask.as_deref(), size)
}

fn check_sky_level(exposure: &Exposure, measured: &Measurement) -> Option<Notice> {
    let is_negative = measured.sky.level < -NEGATIVE_SKY_SIGMA * measured.noise.pixel;
    (is_negative && !exposure.calibration.is_offset_alone()).then_some(Notice::NegativeSky)
}

fn check_glow(exposure: &Exposure, measured: &Measurement) -> Option<Notice> {
    let error = exposure.calibration.masters().error_of_scaled_glow();
    (error > MAX_GLOW_ERROR_SIGMA * measured.noise.pixel).then_some(Notice::GlowScaled)
}

/// Dither averages this noise down, but no faster than the frame's own.
fn check_masters_noise(exposure: &Exposure, measured: &Measurement) -> Option<Notice> {
    let share = exposure.calibration.masters().noise(measured.sky.level) / measured.noise.pixel;
    let loss = 1.0 - (1.0 - share.powi(2)).max(0.01).sqrt();
    // In tens, so that like frames share one warning.
    (loss > MAX_MASTERS_LOSS)
        .then(|| Notice::NoisyMasters { loss_percent: 10.0 * (10.0 * loss).round() })
}

fn check_counts(exposure: &Exposure, measured: &Measurement, sample: &[f32]) -> Option<Notice> {
    let varies = sample.windows(2).any(|pair| pair[0] != pair[1]);
    let is_sparse = measured.noise.pixel < FEW_COUNTS_RMS && measured.sky.level.abs() < 1.0;
    (exposure.detector.is_integer && is_sparse && varies).then_some(Notice::FewCounts)
}

/// The rms that stands in for that of a frame without noise, so that it can still be weighted:
/// 1/√12 for whole counts, and else a millionth of the largest value.
fn rounding_noise(exposure: &Exposure, measured: &Measurement) -> f64 {
    if exposure.detector.is_integer {
        return 12f64.sqrt().recip();
    }
    let brightest = measured.stars.first().map_or(0.0, |star| star.flux);
    let largest = measured.sky.level.abs().max(brightest);
    1e-6 * if largest > 0.0 { largest } else { 1.0 }
}
