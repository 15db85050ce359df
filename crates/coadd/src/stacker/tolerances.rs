//! Widens each frame's rejection tolerances, in every section, by what the model stars need.

use pixels::SourceError;
use rayon::prelude::*;

use super::plan::Plan;
use super::section::Section;
use crate::frame::Frame;
use crate::restore::{Shortfall, shortfalls_on, usual_shortfall};

/// `unit` is a typical sky rms. No more than `fitters` stars are in hand at once.
pub(super) fn fit(
    sections: &mut [Section],
    frames: &[Frame<'_>],
    stars: &[[usize; 2]],
    unit: f32,
    fitters: usize,
) -> Result<(), SourceError> {
    let on_star = |&star: &[usize; 2]| -> Result<Vec<(usize, Shortfall)>, SourceError> {
        let section = sections.iter().find(|section| section.holds(star));
        let Some((section, model)) = section.and_then(|own| Some((own, own.model()?))) else {
            return Ok(Vec::new());
        };
        let shortfalls =
            shortfalls_on(model, &section.frames(frames), &section.weights, unit, star)?;
        Ok(section.members.iter().zip(shortfalls).filter_map(|(&k, own)| Some((k, own?))).collect())
    };
    let share = |stars: &[[usize; 2]]| stars.iter().map(on_star).collect::<Result<Vec<_>, _>>();
    let shares = stars.par_chunks(stars.len().div_ceil(fitters).max(1)).map(share);
    let mut seen = vec![Vec::new(); frames.len()];
    for (frame, shortfall) in shares.collect::<Result<Vec<_>, _>>()?.concat().concat() {
        seen[frame].push(shortfall);
    }
    let usual = Vec::from_iter(seen.iter().map(|own| usual_shortfall(own)));
    for Section { members, plan, .. } in sections {
        if let Plan::Restored(model) = plan {
            model.widen(members.iter().map(|&frame| usual[frame]));
        }
    }
    Ok(())
}
