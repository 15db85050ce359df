//! The report of a finished stack, and the FRAMES table that repeats it.

use align::Model;
use coadd::Totals;
use fits_io::{Column, Table};
use pixels::{Size, SourceError, stats};

use super::grid::Motion;
use super::{Ledger, Stack};
use crate::masters::Step;
use crate::report::{Alignment, FrameReport, Fwhm, Report, SCHEMA, Snr};

/// Far too many rejections are this share, ten times the median frame's and more than a trail ...
const ODD_SHARE: f64 = 0.02;
/// ... or this share, whatever the other frames have.
const EXCESSIVE_SHARE: f64 = 0.15;
/// Pixels rejected across a satellite's trail.
const TRAIL_WIDTH: f64 = 25.0;

/// Masters that leave less than this share of the S/N are warned of.
const NOISY_MASTERS: f64 = 0.8;
const SINGLE_PRECISION: std::ops::Range<f64> = 1e-41..1e34;

pub(super) fn report(
    stack: &Stack<'_>,
    totals: &Totals,
    ledger: &mut Ledger,
) -> Result<Report, SourceError> {
    let (weighting, clip) = (&stack.weighting, &stack.plan.clip);
    let solution = &weighting.solution;
    let shares: Vec<f64> =
        totals.rejected.iter().map(|&n| n as f64 / totals.covered as f64).collect();
    let typical = stats::median(&mut shares.clone()).unwrap_or(0.0);
    let Size { width, height } = stack.grid.size;
    let one_trail =
        TRAIL_WIDTH * (width as f64).hypot(height as f64) / stack.grid.size.area() as f64;
    let limit = (10.0 * typical).max(one_trail).clamp(ODD_SHARE, EXCESSIVE_SHARE);
    for (member, share) in stack.members().zip(&shares).filter(|&(_, &share)| share > limit) {
        let warning = format!(
            "{:.0}% of its pixels were rejected; look in it for cloud, stray light or bad tracking",
            100.0 * share
        );
        ledger.warn_of([&member.frame], &warning);
    }

    let (response, excess_noise) = stack.plan.stacker.response();
    let achieved = weighting.score(response)?;
    let lost: f64 = response.iter().zip(&shares).map(|(u, share)| u * share).sum();
    let delivered = achieved.snr / excess_noise * (1.0 - lost).sqrt();
    // What the masters' noise leaves of the S/N, whatever the weights.
    let left = stack.plan.shared_noise.star.sqrt().recip();
    if left < NOISY_MASTERS {
        ledger.warn(format!(
            "the masters' own noise costs {:.0}% of the S/N; take more calibration frames, or dither further",
            100.0 * (1.0 - left)
        ));
    }
    let variances = stack.views.iter().zip(response).map(|(view, u)| u * u * view.variances()[0]);
    if !SINGLE_PRECISION.contains(&variances.sum::<f64>()) {
        ledger.warn(
            "VAR is out of the range of 32-bit floats; multiply the frames by a power of ten",
        );
    }
    if clip.weight_exponent < 1.0 && !clip.restored {
        ledger.warn(format!(
            "the weights were narrowed to the power {:.2} so that rays can be clipped; with the \
             clipping, that gives up {:.1}% of the S/N",
            clip.weight_exponent,
            100.0 * (1.0 - delivered / solution.snr)
        ));
    }
    let known = |fwhm: f64| weighting.has_seeing.then_some(fwhm);
    let mut frames = used_frames(stack, totals);
    frames.extend(ledger.set_aside.iter().cloned());
    let start = |frame: &FrameReport| frame.mjd.unwrap_or(f64::INFINITY);
    frames.sort_by(|a, b| start(a).total_cmp(&start(b)).then_with(|| a.path.cmp(&b.path)));
    let step = |step: Step| format!("{} {}", step.name, step.detail);
    Ok(Report {
        schema: SCHEMA,
        name: stack.job.name.to_owned(),
        reference: stack.reference().frame.path().to_owned(),
        objective: weighting.options.objective.name().to_owned(),
        flux: (weighting.options.limit != weights::Limit::ZeroFlux).then_some(weighting.flux),
        snr: Snr {
            optimal: left * solution.snr,
            equal: left * solution.equal.snr,
            delivered: left * delivered,
        },
        fwhm: Fwhm { optimal: known(solution.fwhm), equal: known(solution.equal.fwhm) },
        clip: clip.clone(),
        total_exposure: stack.members().map(|member| member.frame.detector.exposure()).sum(),
        calibration: calibration_steps(stack).into_iter().map(step).collect(),
        warnings: ledger.warnings(),
        frames,
    })
}

/// The steps applied to any frame, each once.
pub(super) fn calibration_steps(stack: &Stack<'_>) -> Vec<Step> {
    let mut steps = Vec::new();
    for step in stack.members().flat_map(|member| member.frame.recipe.steps()) {
        if !steps.contains(&step) {
            steps.push(step);
        }
    }
    steps
}

fn used_frames(stack: &Stack<'_>, totals: &Totals) -> Vec<FrameReport> {
    let weights = stack.weighting.weights();
    let raw_total: f64 = stack.members().zip(weights).map(|(member, u)| u / member.scale).sum();
    let centre = stack.reference().frame.size().rect().centre();
    let report = |index: usize| {
        let (view, member) = (&stack.views[index], stack.views[index].member);
        let (placement, transform) = (&member.placement, &member.placement.transform);
        let moved = transform.apply(centre);
        let alignment = Alignment {
            model: transform.model().name().to_owned(),
            shift: [moved[0] - centre[0], moved[1] - centre[1]],
            rotation: transform.rotation(centre),
            pixel_scale: transform.scale(centre),
            mirrored: transform.is_mirrored(centre),
            matched_stars: placement.pairs.len(),
            residual: placement.residual.or(member.is_reference.then_some(0.0)),
            resampled: view.motion == Motion::Interpolated && transform.model() != Model::Identity,
        };
        FrameReport {
            used: true,
            scale: Some(member.scale),
            weight: weights[index],
            raw_weight: weights[index] / member.scale / raw_total,
            rejected_pixels: stack.plan.clip.restored.then(|| totals.rejected[index]),
            alignment: Some(alignment),
            ..member.frame.report()
        }
    };
    (0..stack.views.len()).map(report).collect()
}

/// A row for each input. A missing number is NaN, and a missing count −1.
pub(super) fn table(report: &Report) -> Table {
    let frames = || report.frames.iter();
    let text = |name, cell: fn(&FrameReport) -> String| {
        Column::new(name, "", Vec::from_iter(frames().map(cell)))
    };
    let count = |name, cell: fn(&FrameReport) -> Option<usize>| {
        Column::new(name, "", Vec::from_iter(frames().map(|f| cell(f).map_or(-1, |n| n as i64))))
    };
    let number = |name, unit, cell: fn(&FrameReport) -> Option<f64>| {
        Column::new(name, unit, Vec::from_iter(frames().map(|f| cell(f).unwrap_or(f64::NAN))))
    };
    let columns = vec![
        text("PATH", |frame| frame.path.to_string_lossy().into_owned()),
        count("HDU", |frame| frame.hdu),
        Column::new("USED", "", Vec::from_iter(frames().map(|frame| frame.used))),
        text("REASON", |frame| frame.reason.clone().unwrap_or_default()),
        number("MJD", "d", |frame| frame.mjd),
        number("EXPOSURE", "s", |frame| frame.exposure),
        number("SKY", "", |frame| frame.sky),
        number("NOISE", "", |frame| frame.noise),
        number("SIGMA", "pixel", |frame| frame.sigma),
        number("FWHM", "pixel", |frame| frame.fwhm),
        number("ELLIPTICITY", "", |frame| frame.ellipticity),
        number("SCALE", "", |frame| frame.scale),
        number("GAIN", "", |frame| frame.gain),
        number("READ_NOISE", "", |frame| frame.read_noise),
        number("WEIGHT", "", |frame| Some(frame.weight)),
        number("RAW_WEIGHT", "", |frame| Some(frame.raw_weight)),
        count("COSMIC_PIXELS", |frame| frame.cosmic_pixels),
        count("REJECTED_PIXELS", |frame| frame.rejected_pixels.map(|n| n as usize)),
        number("SHIFT_X", "pixel", |frame| Some(frame.alignment.as_ref()?.shift[0])),
        number("SHIFT_Y", "pixel", |frame| Some(frame.alignment.as_ref()?.shift[1])),
        number("ROTATION", "deg", |frame| Some(frame.alignment.as_ref()?.rotation)),
        count("MATCHED_STARS", |frame| Some(frame.alignment.as_ref()?.matched_stars)),
        number("RESIDUAL", "pixel", |frame| frame.alignment.as_ref()?.residual),
    ];
    Table::new("FRAMES", columns)
}
