//! Stars and galaxies, and ways to scatter them.

use pixels::Size;
use rand::Rng;
use serde::Serialize;

use crate::random::Stream;

/// A point source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Star {
    /// Column on the sky.
    pub x: f64,
    /// Row on the sky.
    pub y: f64,
    /// Total ADU in a frame of scale 1.
    pub flux: f64,
}

/// An elliptical source. It is always blurred by a Gaussian, also where stars are Moffat.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Galaxy {
    /// Column on the sky.
    pub x: f64,
    /// Row on the sky.
    pub y: f64,
    /// Total ADU in a frame of scale 1, with any light that falls outside the frame.
    pub flux: f64,
    /// How the light falls off.
    pub profile: Profile,
    /// The profile's length along the major axis, in unbinned pixels.
    pub size: f64,
    /// 1 − minor axis / major axis.
    pub ellipticity: f64,
    /// The major axis, in degrees from +x towards +y.
    pub angle: f64,
}

/// How a galaxy's light falls off with radius r.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Profile {
    /// exp(−r² / 2 size²).
    #[default]
    Gaussian,
    /// exp(−r / size).
    Exponential,
}

/// Isolated stars about `spacing` pixels apart and at least that far from the edges.
///
/// Each is offset at random by up to an eighth of the spacing. They take the `fluxes` in turn.
pub fn star_grid(size: Size, spacing: f64, fluxes: &[f64], seed: u64) -> Vec<Star> {
    let mut rng = Stream::Stars.rng(seed, 0, 0);
    let jitter = spacing / 8.0;
    let nodes = |length: usize| {
        let room = length as f64 - 1.0 - 2.0 * (spacing + jitter);
        let count = (room / spacing + 1.0) as usize;
        (0..count).map(move |k| spacing + jitter + k as f64 * spacing)
    };
    let mut offset = move || rng.random_range(-jitter..=jitter);
    nodes(size.height)
        .flat_map(|y| nodes(size.width).map(move |x| (x, y)))
        .zip(fluxes.iter().cycle())
        .map(|((x, y), &flux)| Star { x: x + offset(), y: y + offset(), flux })
        .collect()
}

/// Stars anywhere in the field, with fluxes between `faintest` and `brightest`.
///
/// Counts follow a power law that doubles with each magnitude, as in the Milky Way.
pub fn random_stars(
    size: Size,
    count: usize,
    [faintest, brightest]: [f64; 2],
    seed: u64,
) -> Vec<Star> {
    /// N(>F) ∝ F to this power. One magnitude fainter gives 10^(0.4 × 0.75) ≈ 2 times the stars.
    const COUNTS_SLOPE: f64 = -0.75;
    let mut rng = Stream::Stars.rng(seed, 1, 0);
    let star = |_| Star {
        x: rng.random::<f64>() * size.width as f64 - 0.5,
        y: rng.random::<f64>() * size.height as f64 - 0.5,
        flux: rng
            .random_range(brightest.powf(COUNTS_SLOPE)..=faintest.powf(COUNTS_SLOPE))
            .powf(1.0 / COUNTS_SLOPE),
    };
    (0..count).map(star).collect()
}
