//! Has `stacking` take fringes or a running sky off the frames, if the settings ask for that.

use pixels::Size;
use stacking::{Frame, Notices, Options, SkyPattern, remove_patterns};

use crate::fault::Fault;
use crate::masters::Step;
use crate::resources::Resources;
use crate::settings::{Calibration, Fringe};
use crate::store;

pub(super) fn remove(
    frames: Vec<Frame>,
    options: &Options,
    resources: &Resources<'_>,
    notices: &mut Notices,
) -> Result<Vec<Frame>, Fault> {
    let Some(kind) = kind(&resources.settings.calibration) else { return Ok(frames) };
    let spool = |sizes: &[Size]| store::spool(resources.scratch_folder, sizes);
    Ok(remove_patterns(frames, kind, &spool, options, &resources.context, notices)?)
}

/// None for given fringes, which each frame's own steps name.
pub(super) fn step(settings: &Calibration) -> Option<Step> {
    let (keyword, name, detail) = match kind(settings)? {
        SkyPattern::Fringe => ("FRINGCOR", "fringe", "from the other lights".to_owned()),
        SkyPattern::RunningSky(count) => {
            ("SKYCOR", "running sky", format!("from {count} neighbours"))
        }
        _ => return None,
    };
    Some(Step { keyword, name, detail })
}

fn kind(settings: &Calibration) -> Option<SkyPattern> {
    let fringe = settings.fringe.as_ref().map(|fringe| match fringe {
        Fringe::Auto => SkyPattern::Fringe,
        Fringe::Files(_) => SkyPattern::GivenFringe,
    });
    settings.running_sky.map(SkyPattern::RunningSky).or(fringe)
}
