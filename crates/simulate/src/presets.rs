//! Ready-made nights.

use pixels::Size;
use rand::Rng;

use crate::random::Stream;
use crate::{Exposure, Galaxy, Night, PixelType, Pointing, Profile, Trail};
use crate::{random_stars, star_grid};

impl Night {
    /// The paper's 21 frames, with sigma from 1 to 3 pixels, of a grid of isolated stars.
    ///
    /// The stars have 200, 2,000, 20,000 and 200,000 ADU.
    pub fn paper(size: Size) -> Self {
        let frame = |k| Exposure { sigma: 1.0 + f64::from(k) / 10.0, ..Exposure::default() };
        Self::of_grid(size, 1, (0..21).map(frame).collect())
    }

    /// The stars of [`Night::paper`], under seeing, sky and transparency that all vary.
    pub fn mixed(size: Size, frames: usize, seed: u64) -> Self {
        let mut rng = Stream::Conditions.rng(seed, 0, 0);
        let frame = |_| Exposure {
            sigma: rng.random_range(1.2..2.8),
            sky: rng.random_range(600.0..2500.0),
            scale: rng.random_range(0.55..1.0),
            ..Exposure::default()
        };
        Self::of_grid(size, seed, (0..frames).map(frame).collect())
    }

    /// Stars at random under the conditions of [`Night::mixed`], with cosmic rays in every frame.
    pub fn field(size: Size, frames: usize, seed: u64) -> Self {
        const PIXELS_PER_STAR: usize = 2000;
        const PIXELS_PER_COSMIC_RAY: usize = 20_000;
        let stars = random_stars(size, size.area().div_ceil(PIXELS_PER_STAR), [2e3, 1e6], seed);
        let mut night = Self { stars, ..Self::mixed(size, frames, seed) };
        for frame in &mut night.frames {
            frame.cosmic_rays = size.area().div_ceil(PIXELS_PER_COSMIC_RAY);
        }
        night
    }

    /// A small, dithered 16-bit night of a galaxy and its field, with cosmic rays and a trail.
    pub fn demo() -> Self {
        let size = Size::new(400, 300);
        let mut night = Self {
            moffat_beta: Some(4.0),
            saturation: Some(60_000.0),
            pixel_type: PixelType::U16,
            pointing: Some(Pointing::default()),
            object: "demo".into(),
            stars: random_stars(size, 220, [400.0, 1.5e6], 7),
            galaxies: demo_galaxies(),
            ..Self::mixed(size, 11, 7)
        };
        night.frames.iter_mut().for_each(|frame| frame.cosmic_rays = 15);
        night.frames[3].trail = Some(Trail { peak: 600.0, line: [[0.0, 45.0], [399.0, 225.0]] });
        night.dithered(8.0, 0.3)
    }

    /// Shifts every frame but the first by up to `pixels` on each axis, and turns it by up to
    /// `degrees`, at random.
    pub fn dithered(mut self, pixels: f64, degrees: f64) -> Self {
        let mut rng = Stream::Dither.rng(self.seed, 0, 0);
        for frame in self.frames.iter_mut().skip(1) {
            frame.shift = frame.shift.map(|shift| shift + rng.random_range(-pixels..=pixels));
            frame.rotation += rng.random_range(-degrees..=degrees);
        }
        self
    }

    fn of_grid(size: Size, seed: u64, frames: Vec<Exposure>) -> Self {
        let stars = star_grid(size, 44.0, &[2e2, 2e3, 2e4, 2e5], seed);
        Self { size, seed, stars, frames, ..Self::default() }
    }
}

/// A disc with its bulge, a companion, and a few in the distance.
fn demo_galaxies() -> Vec<Galaxy> {
    let galaxy = |[x, y, flux, size, ellipticity, angle]: [f64; 6]| Galaxy {
        x,
        y,
        flux,
        profile: Profile::Exponential,
        size,
        ellipticity,
        angle,
    };
    [
        [210.0, 156.0, 1.1e6, 19.0, 0.62, 32.0],
        [210.0, 156.0, 9e4, 2.5, 0.25, 32.0],
        [276.0, 102.0, 6e4, 4.0, 0.15, 100.0],
        [72.0, 234.0, 2.5e4, 6.0, 0.8, 140.0],
        [344.0, 252.0, 8e3, 2.5, 0.4, 70.0],
        [100.0, 66.0, 6e3, 3.0, 0.5, 10.0],
    ]
    .map(galaxy)
    .to_vec()
}
