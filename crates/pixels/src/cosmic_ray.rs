//! Tells a cosmic-ray hit from a star, by its sharpness.

use crate::profile::PIXEL_VARIANCE;

/// The star/cosmic-ray discriminator D = αA − B of Fischer & Kochanski's Appendix B, on three
/// pixels in a line.
///
/// A is the star's profile (a, 1, a) and B is one hot pixel (0, 1, 0). Both are scaled to the same
/// S/N, which makes α = 1. A track is narrow one way only, so rows and columns are tested
/// separately.
#[derive(Clone, Copy, Debug)]
pub struct RayTest {
    /// D·image changes sign where the mean of the two neighbours is this fraction of the centre:
    /// (√(1 + 2a²) − 1) / 2a.
    shoulder: f32,
    /// The least central value, over the sky.
    floor: f32,
    /// How far the neighbours must fall below that fraction: one sky rms, so that noise does not
    /// turn faint stars into rays.
    margin: f32,
}

impl RayTest {
    /// The faintest ray that can be told from noise, in units of the sky rms.
    pub const THRESHOLD: f32 = 5.0;

    /// The test for stars of width `sigma` (pixels) on a sky of rms `noise`.
    pub fn new(sigma: f64, noise: f32) -> Self {
        let a = (-0.5 / (sigma * sigma + PIXEL_VARIANCE)).exp();
        let shoulder = ((1.0 + 2.0 * a * a).sqrt() - 1.0) / (2.0 * a);
        Self { shoulder: shoulder as f32, floor: Self::THRESHOLD * noise, margin: noise }
    }

    /// The same test for pixels from `floor` up, for a caller that has other evidence too.
    pub fn with_floor(self, floor: f32) -> Self {
        Self { floor, ..self }
    }

    /// The value that a pixel must pass to be a ray.
    pub fn floor(&self) -> f32 {
        self.floor
    }

    /// If `centre` is a ray, the value that its neighbours suggest for it. All values are over
    /// the sky; `row` and `column` hold the two neighbours each way.
    #[inline(always)]
    pub fn under_ray(&self, centre: f32, row: [f32; 2], column: [f32; 2]) -> Option<f32> {
        let narrowest = 0.5 * (row[0] + row[1]).min(column[0] + column[1]);
        let struck = centre > self.floor && narrowest + self.margin < self.shoulder * centre;
        struck.then_some(narrowest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tracks_are_rays_and_stars_are_not() {
        let test = RayTest::new(1.0, 10.0);
        assert_eq!(test.under_ray(500.0, [4.0, 6.0], [8.0, 8.0]), Some(5.0));
        assert!(test.under_ray(500.0, [600.0, 400.0], [0.0, 0.0]).is_some());
        for offset in 0..8 {
            let star = |x: f32| 1e4 * (-0.5 * (x - 0.5 * offset as f32).powi(2)).exp();
            let row = [star(-1.0), star(1.0)];
            assert_eq!(test.under_ray(star(0.0), row, [0.6 * star(0.0); 2]), None);
        }
    }
}
