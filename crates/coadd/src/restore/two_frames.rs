//! Where two frames have data and disagree, Appendix B's discriminator says which holds a ray.

use pixels::{RayTest, Rect};

use super::model::RejectionModel;
use crate::flags::SampleFlags;
use crate::sample_ring::SampleRing;

/// At each `disputed` pixel, rejects the higher sample if it passes the lower by `threshold` times
/// the rms of their difference, and is sharper than a star of that frame.
pub(super) fn flag(
    model: &RejectionModel,
    ring: &SampleRing,
    disputed: impl Iterator<Item = [usize; 2]>,
    rejected: &mut SampleFlags,
) {
    for [x, y] in disputed {
        let mut present = (0..ring.frames).filter(|&frame| !ring.at(frame, x, y).is_nan());
        let (Some(a), Some(b)) = (present.next(), present.next()) else { continue };
        let value = |frame: usize| ring.at(frame, x, y);
        let (higher, lower) = if value(a) > value(b) { (a, b) } else { (b, a) };

        let noise = [higher, lower].map(|frame| ring.noise.at(x, y)[frame]);
        let photons = (noise[0].photon + noise[1].photon) * value(lower).max(0.0);
        let rms = (noise[0].variance + noise[1].variance + photons).sqrt() * ring.unit;
        if value(higher) - value(lower) < model.threshold * rms {
            continue;
        }
        let at = |frame: usize, dx: isize, dy: isize| {
            let (x, y) = (x.wrapping_add_signed(dx), y.wrapping_add_signed(dy));
            if ring.rect.contains(x, y) { ring.at(frame, x, y) } else { f32::NAN }
        };
        // Light that both frames show all round the pixel, as on a galaxy, counts as sky.
        let sides = [(-1, 0), (1, 0), (0, -1), (0, 1)];
        let both = sides.map(|(dx, dy)| at(higher, 3 * dx, 3 * dy).min(at(lower, 3 * dx, 3 * dy)));
        let floor = both.into_iter().fold(value(lower), f32::min).max(0.0);
        let [left, right, below, above] = sides.map(|(dx, dy)| at(higher, dx, dy) - floor);
        let test =
            RayTest::new(model.zones.at(x, y).sigmas[higher], noise[0].variance.sqrt() * ring.unit);
        if test.under_ray(value(higher) - floor, [left, right], [below, above]).is_some() {
            rejected.add_all(higher, Rect::new(x, y, 1, 1));
        }
    }
}
