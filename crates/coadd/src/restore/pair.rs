//! Where two frames have data and disagree, Appendix B's discriminator says which holds a ray.

use pixels::{RayTest, Rect};

use super::model::Rules;
use crate::cube::Cube;
use crate::flags::SampleFlags;

pub(super) fn flag(
    rules: &Rules,
    cube: &Cube,
    disputed: impl Iterator<Item = [usize; 2]>,
    rejected: &mut SampleFlags,
) {
    for [x, y] in disputed {
        let mut present = (0..cube.frames).filter(|&frame| !cube.at(frame, x, y).is_nan());
        let (Some(a), Some(b)) = (present.next(), present.next()) else { continue };
        let value = |frame: usize| cube.at(frame, x, y);
        let (higher, lower) = if value(a) > value(b) { (a, b) } else { (b, a) };

        let noise = [higher, lower].map(|frame| cube.noise.at(x, y)[frame]);
        let photons = (noise[0].photon + noise[1].photon) * value(lower).max(0.0);
        let rms = (noise[0].variance + noise[1].variance + photons).sqrt() * cube.unit;
        if value(higher) - value(lower) < rules.threshold * rms {
            continue;
        }
        let at = |frame: usize, dx: isize, dy: isize| {
            let (x, y) = (x.wrapping_add_signed(dx), y.wrapping_add_signed(dy));
            let inside = cube.rect.columns().contains(&x) && cube.rect.rows().contains(&y);
            if inside { cube.at(frame, x, y) } else { f32::NAN }
        };
        // Light that both frames show all round the pixel, as on a galaxy, counts as sky.
        let sides = [(-1, 0), (1, 0), (0, -1), (0, 1)];
        let both = sides.map(|(dx, dy)| at(higher, 3 * dx, 3 * dy).min(at(lower, 3 * dx, 3 * dy)));
        let floor = both.into_iter().fold(value(lower), f32::min).max(0.0);
        let [left, right, below, above] = sides.map(|(dx, dy)| at(higher, dx, dy) - floor);
        let test = RayTest::new(rules.sigmas[higher], noise[0].variance.sqrt() * cube.unit);
        if test.under_ray(value(higher) - floor, [left, right], [below, above]).is_some() {
            rejected.add_all(higher, Rect::new(x, y, 1, 1));
        }
    }
}
