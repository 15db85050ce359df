//! The report of a finished stack.

use coadd::Totals;
use pixels::SourceError;

use super::grid::Motion;
use super::{Ledger, Stack, review};
use crate::masters::Step;
use crate::report::{Alignment, FrameReport, Fwhm, Report, SCHEMA, Snr};

pub(super) fn of(
    stack: &Stack<'_>,
    totals: &Totals,
    ledger: &mut Ledger,
) -> Result<Report, SourceError> {
    let (weighting, clip) = (&stack.weighting, &stack.plan.clip);
    let solution = &weighting.solution;
    let rejected: Vec<f64> =
        totals.rejected.iter().map(|&n| n as f64 / totals.covered as f64).collect();
    let (response, excess_noise) = stack.plan.stacker.response();
    let lost: f64 = response.iter().zip(&rejected).map(|(u, share)| u * share).sum();
    let delivered = weighting.score(response)?.snr / excess_noise * (1.0 - lost).sqrt();
    let left = stack.plan.shared_noise.snr_left();
    let snr = Snr {
        optimal: left * solution.snr,
        equal: left * solution.equal.snr,
        delivered: left * delivered,
    };
    review::filters(stack, ledger);
    review::rejections(stack, &rejected, ledger);
    review::noise(stack, snr, ledger);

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
        snr,
        fwhm: Fwhm { optimal: known(solution.fwhm), equal: known(solution.equal.fwhm) },
        clip: clip.clone(),
        total_exposure: stack.members().map(|member| member.frame.total_exposure()).sum(),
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
            resampled: view.motion == Motion::Interpolated,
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
