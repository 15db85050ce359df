//! Tells the afterglow of a bright star from a source. Infrared arrays, and some CCDs, go on
//! releasing charge for minutes where a bright star fell.

use pixels::{SourceError, TileSource, read, stats};

use super::sighting::Sighting;
use crate::Warp;

/// An afterglow is sought in this many frames after the star.
const FRAMES: usize = 12;
/// The star was at least this many times as bright. Afterglows have about 1% of its light or less.
const MIN_CONTRAST: f64 = 20.0;

/// Whether a far brighter source lay on the pixels of `seen` in an earlier frame, by their `times`.
pub(super) fn explains(
    seen: &Sighting,
    warps: &[Warp],
    times: &[f64],
) -> Result<bool, SourceError> {
    let own = warps[seen.frame].frame();
    let is_earlier =
        |&k: &usize| times[k] < times[seen.frame] && warps[k].frame().shares_detector(own);
    let mut earlier = Vec::from_iter((0..warps.len()).filter(is_earlier));
    earlier.sort_by(|&a, &b| times[b].total_cmp(&times[a]));
    for index in earlier.into_iter().take(FRAMES) {
        if seen.height > 0.0 && light(&warps[index], seen.on_detector)? > MIN_CONTRAST * seen.height
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The level over the sky at a `place` on the detector, in the stack's units. It is the median of a
/// few pixels, which a ray does not raise.
fn light(warp: &Warp, place: [f64; 2]) -> Result<f64, SourceError> {
    let frame = warp.frame();
    let rect = frame.size().around(place, 1.5);
    if rect.area() == 0 {
        return Ok(0.0);
    }
    let mut values = read::values(frame, rect)?;
    values.retain(|value| !value.is_nan());
    let sky = f64::from(frame.measured.sky.mesh.at(place));
    Ok(stats::median(&mut values).map_or(0.0, |level| (level - sky) / warp.scale_at(place)))
}
