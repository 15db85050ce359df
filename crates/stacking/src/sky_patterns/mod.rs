//! Takes off the patterns that the sky makes on the detector: fringes, and the infrared sky.
//!
//! A frame's pattern comes from other frames, whose sources lie elsewhere. A rough one first lets
//! a trial stack be made, which shows even the faint sources. They are hidden from the second.

mod amplitude;
mod estimate;
mod helpers;
mod request;
mod source_mask;
mod survey;

use std::sync::Arc;

use notices::Notice;
use pixels::SourceError;

use crate::pattern::Pattern;
use crate::stages::measure;
use crate::stages::screen::by_time_and_content;
use crate::{Context, Error, Exposure, Frame, Notices, Options, Spool};
use estimate::Estimator;
pub use request::SkyPattern;
use survey::Survey;

/// If sources hide more than this share of the detector in all of a frame's helpers, they are wider
/// than the dither, and their outer parts are in the pattern.
const MAX_HIDDEN_SHARE: f64 = 0.002;

/// The `frames` without their patterns, measured again. One that can have none is set aside.
pub fn remove_patterns(
    mut frames: Vec<Frame>,
    kind: SkyPattern,
    spool: Spool<'_>,
    options: &Options,
    context: &Context<'_>,
    notices: &mut Notices,
) -> Result<Vec<Frame>, Error> {
    let has_work =
        |frame: &Frame| kind != SkyPattern::GivenFringe || frame.exposure.fringe.is_some();
    if !frames.iter().any(has_work) {
        return Ok(frames);
    }
    frames.sort_by(by_time_and_content);
    // The trial's lists of stars take the place of these.
    frames.iter_mut().for_each(|frame| frame.measured.stars = Vec::new());
    if kind == SkyPattern::Fringe {
        // Fringes can pass for steps. True ones are found again once the fringes are off.
        frames.iter_mut().for_each(|frame| frame.defects.steps = Default::default());
    }
    // Each detector of a camera has a pattern of its own.
    frames.sort_by(|a, b| a.exposure.detector.name.cmp(&b.exposure.detector.name));
    let frames = Vec::from_iter(frames.into_iter().map(Arc::new));
    let of_detector = |frames: &[Arc<Frame>]| match kind {
        SkyPattern::GivenFringe => {
            Ok(frames.iter().map(|own| given(own)).collect::<Result<_, _>>()?)
        }
        _ => own_patterns(&Estimator { frames, kind, spool, context }, options),
    };
    let detectors = frames.chunk_by(|a, b| a.exposure.detector.name == b.exposure.detector.name);
    let patterns = detectors.map(of_detector).collect::<Result<Vec<_>, _>>()?.into_iter().flatten();

    let mut exposures = Vec::new();
    for (frame, pattern) in frames.into_iter().zip(patterns) {
        let frame = Arc::into_inner(frame).expect("the trial is over");
        match pattern {
            Ok((pattern, warning)) => {
                let mut exposure = Exposure { pattern, ..frame.into_exposure() };
                exposure.notices.extend(warning);
                exposures.push(exposure);
            }
            Err(reason) => notices.set_aside(&frame, reason),
        }
    }
    measure::all(exposures, context, notices)
}

/// A frame's pattern and any warning about it, or why the frame cannot be used.
type Found = Result<(Option<Pattern>, Option<Notice>), Notice>;

fn given(frame: &Frame) -> Result<Found, SourceError> {
    let Some(master) = frame.exposure.fringe.clone() else { return Ok(Ok((None, None))) };
    let scale = amplitude::fit(frame, master.pixels())?;
    Ok(Ok((Some(Pattern { master, scale, sources: Arc::default() }), None)))
}

fn own_patterns(estimator: &Estimator<'_>, options: &Options) -> Result<Vec<Found>, Error> {
    let rough = estimator.patterns(None)?;
    let covered = Vec::from_iter(rough.iter().map(|own| own.as_ref().map_or(0, |own| own.covered)));
    let rough = rough.into_iter().map(|own| Some(own?.pattern)).collect();
    let survey = Survey::take(estimator.frames, rough, options, estimator.context)?;
    let too_little = || survey::too_little_dither(estimator.kind);
    let survey = survey.ok_or_else(too_little)?;
    let patterns = estimator.patterns(Some(&survey))?;
    if 2 * patterns.iter().flatten().count() <= patterns.len() {
        return Err(too_little().into());
    }
    let found = |(own, covered): (Option<estimate::Estimate>, u64)| {
        let own = own.ok_or_else(too_little)?;
        let is_hidden = (own.covered as f64) < (1.0 - MAX_HIDDEN_SHARE) * covered as f64;
        Ok((
            Some(own.pattern),
            (is_hidden || survey.has_wide_source).then_some(Notice::SourceWiderThanDither),
        ))
    };
    Ok(patterns.into_iter().zip(covered).map(found).collect())
}
