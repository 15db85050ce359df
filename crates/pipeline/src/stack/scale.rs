//! Puts the frames on the reference's flux scale, and sets aside those that cloud has dimmed.

use pixels::stats;
use rayon::prelude::*;

use super::Ledger;
use super::member::{Member, reference};
use super::register::{RICH, clear_stars};
use crate::frame::Frame;

/// In a sparse field, stars set the scales only if they do so for this share of the frames.
const QUORUM: f64 = 0.8;
/// A scale with a larger relative error is worse than none.
const WORST_ERROR: f64 = 0.15;
/// A scale with a larger relative error is warned of.
const POOR_ERROR: f64 = 0.03;
/// More of the stars than this disagree with the scale only under patchy cloud.
const PATCHY: f64 = 0.2;
/// A frame with less than this share of the median frame's (S/N)² is clouded out.
const CLOUDED: f64 = 0.03;

/// Sets every `scale`, and returns whether every frame's seeing is known.
pub(super) fn set(members: &mut Vec<Member>, ledger: &mut Ledger) -> bool {
    let wings =
        measure::wing_corrections(&Vec::from_iter(members.iter().map(|m| &m.frame.measured)));
    members.iter_mut().zip(wings).for_each(|(member, wings)| member.wings = wings);
    let reference = reference(&*members);
    let by_stars: Vec<_> = members.par_iter().map(|member| by_stars(reference, member)).collect();
    let reference = &reference.frame;
    let measured = by_stars.iter().flatten().count();
    let has_seeing = reference.measured.seeing.is_some()
        && (clear_stars(reference) >= RICH || measured as f64 >= QUORUM * members.len() as f64);
    if !has_seeing {
        by_exposure(members, ledger);
        return false;
    }
    let those = |test: fn(&Fit) -> bool| {
        let fitted = members.iter().zip(&by_stars);
        fitted
            .filter(move |(_, fit)| fit.as_ref().is_some_and(test))
            .map(|(member, _)| &member.frame)
    };
    ledger.warn_of(
        those(|fit| fit.error > POOR_ERROR),
        "too few stars to fix the flux scale within 3%",
    );
    ledger.warn_of(
        those(|fit| fit.is_patchy),
        "its stars disagree on the flux scale, as under patchy cloud, so fluxes vary over the stack",
    );

    let mut scales = by_stars.into_iter();
    members.retain_mut(|member| match scales.next().flatten() {
        Some(fit) => {
            member.scale = fit.scale;
            true
        }
        None => {
            let reason = "it has too few unsaturated stars to measure its seeing and flux scale";
            ledger.set_aside(&member.frame, reason);
            false
        }
    });
    drop_clouded(members, ledger);
    true
}

struct Fit {
    scale: f64,
    /// Over the scale.
    error: f64,
    is_patchy: bool,
}

fn by_stars(reference: &Member, member: &Member) -> Option<Fit> {
    member.frame.measured.seeing?;
    if member.is_reference {
        return Some(Fit { scale: 1.0, error: 0.0, is_patchy: false });
    }
    let (theirs, own) = (&reference.frame.measured.stars, &member.frame.measured.stars);
    let pairs: Vec<_> =
        member.placement.pairs.iter().map(|&(a, b)| (&theirs[a], &own[b])).collect();
    let scale = measure::flux_scale(&pairs)?;
    let error = scale.error / scale.value;
    let is_patchy = pairs.len() >= RICH && scale.discordant > PATCHY;
    let scale = scale.value * member.wings / reference.wings;
    (error < WORST_ERROR).then_some(Fit { scale, error, is_patchy })
}

fn by_exposure(members: &mut [Member], ledger: &mut Ledger) {
    let seconds = Frame::seconds_in_values;
    let reference = &reference(&*members).frame;
    let (standard, unit) = (seconds(reference), reference.metadata.unit.clone());
    for member in members.iter_mut() {
        member.scale = seconds(&member.frame).zip(standard).map_or(1.0, |(own, base)| own / base);
    }
    ledger.warn(
        "too few stars to measure seeing and transparency, so the weights are by inverse \
         variance and the flux scales by exposure time",
    );
    let frames = || members.iter().map(|member| &member.frame);
    let unlike = frames().filter(|frame| seconds(frame).is_some() != standard.is_some());
    ledger.warn_of(unlike, "only some frames state an exposure, so this is taken as the same");
    let unlike = frames().filter(|frame| frame.metadata.unit != unit);
    ledger.warn_of(unlike, "BUNIT is not the reference's, and without stars it is not converted");
}

fn drop_clouded(members: &mut Vec<Member>, ledger: &mut Ledger) {
    // A short exposure is shallow too, but not for each second.
    let depths = |member: &Member| {
        let area = member.placement.transform.scale([0.0; 2]).powi(2);
        let depth = (member.scale / member.frame.measured.noise.psf_scale).powi(2) / area;
        let seconds = member.frame.detector.exposure().unwrap_or(1.0);
        [depth, depth / seconds, depth / (seconds * seconds)]
    };
    let medians = [0, 1, 2].map(|kind| {
        stats::median(&mut Vec::from_iter(members.iter().map(|member| depths(member)[kind])))
    });
    members.retain(|member| {
        let shares = [0, 1, 2].map(|kind| depths(member)[kind] / medians[kind].unwrap_or(0.0));
        let is_clouded = !member.is_reference && shares.iter().all(|&share| share < CLOUDED);
        if is_clouded {
            let percent = 100.0 * shares[0].sqrt();
            let reason =
                format!("it is clouded out: its stars have {percent:.0}% of the usual S/N");
            ledger.set_aside(&member.frame, reason);
        }
        !is_clouded
    });
}
