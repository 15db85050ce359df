//! The warnings that only the finished stack can give.

use std::collections::BTreeSet;
use std::ops::Range;

use pixels::stats;

use super::{Ledger, Stack};
use crate::report::Snr;

/// Far too many rejections are this share, ten times the median frame's and more than a trail ...
const ODD_SHARE: f64 = 0.02;
/// ... or this share, whatever the other frames have.
const EXCESSIVE_SHARE: f64 = 0.15;
/// Pixels rejected across a satellite's trail.
const TRAIL_WIDTH: f64 = 25.0;
/// Masters that leave less than this share of the S/N are warned of.
const NOISY_MASTERS: f64 = 0.8;
/// The sky variances that a 32-bit float holds, with room for the stars'.
const SINGLE_PRECISION: Range<f64> = 1e-41..1e34;

/// `shares` are each frame's rejected pixels over those of the stack.
pub(super) fn rejections(stack: &Stack<'_>, shares: &[f64], ledger: &mut Ledger) {
    let (size, typical) = (stack.grid.size, stats::median(&mut shares.to_vec()).unwrap_or(0.0));
    let trail = TRAIL_WIDTH * (size.width as f64).hypot(size.height as f64) / size.area() as f64;
    let limit = (10.0 * typical).max(trail).clamp(ODD_SHARE, EXCESSIVE_SHARE);
    for (member, share) in stack.members().zip(shares).filter(|&(_, &share)| share > limit) {
        let warning = format!(
            "{:.0}% of its pixels were rejected; look in it for cloud, stray light or bad tracking",
            100.0 * share
        );
        ledger.warn_of([&member.frame], &warning);
    }
}

pub(super) fn filters(stack: &Stack<'_>, ledger: &mut Ledger) {
    let named = stack.members().filter_map(|member| member.frame.metadata.filter.as_ref());
    let filters: BTreeSet<&str> = named.map(|filter| filter.value.as_str()).collect();
    if filters.len() > 1 {
        let filters = Vec::from_iter(filters).join(", ");
        ledger
            .warn(format!("the stack mixes the filters {filters}, and FILTER is the reference's"));
    }
}

pub(super) fn noise(stack: &Stack<'_>, snr: Snr, ledger: &mut Ledger) {
    let (clip, left) = (&stack.plan.clip, stack.plan.shared_noise.snr_left());
    if clip.weight_exponent < 1.0 && !clip.restored {
        ledger.warn(format!(
            "the weights were narrowed to the power {:.2} so that rays can be clipped; with the \
             clipping, that gives up {:.1}% of the S/N",
            clip.weight_exponent,
            100.0 * (1.0 - snr.delivered / snr.optimal)
        ));
    }
    if left < NOISY_MASTERS {
        ledger.warn(format!(
            "the masters' own noise costs {:.0}% of the S/N; take more calibration frames, or \
             dither further",
            100.0 * (1.0 - left)
        ));
    }
    let weighted = stack.views.iter().zip(stack.weighting.weights());
    if !SINGLE_PRECISION
        .contains(&weighted.map(|(view, u)| u * u * view.sky_variance().pixel).sum())
    {
        ledger.warn("VAR is beyond the range of 32-bit floats; rescale the frames");
    }
}
