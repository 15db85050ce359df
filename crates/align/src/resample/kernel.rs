//! Interpolation kernels, tabulated by phase: the fractional position between two pixels.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// Steps of the table from one pixel to the next. Positions are rounded to within 0.001 px.
pub(super) const PHASES: usize = 512;
/// Taps before the pixel at floor(position).
pub(super) const LEADING_TAPS: usize = 2;

/// Pixels that a kernel spans along each axis: the support of Lanczos-3.
pub(super) const TAPS: usize = 6;

/// The weights of those pixels, padded with two zeros to fill a SIMD vector.
pub(super) type Taps = [f32; 8];

/// How values between pixels are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kernel {
    /// Keeps stars as sharp as they were.
    #[default]
    Lanczos3,
    /// Blurs a little, and never rings.
    Bilinear,
    /// Takes the nearest pixel, which for a shift moves the frame by whole pixels.
    Nearest,
}

pub(super) struct Table {
    pub taps: [Taps; PHASES],
    /// The mean over the phases of Σ tap², the factor on the variance of white noise.
    pub mean_variance_gain: f64,
}

impl Table {
    fn of(weight: fn(f64) -> f64) -> Self {
        let taps = std::array::from_fn(|phase| {
            let position = LEADING_TAPS as f64 + phase as f64 / PHASES as f64;
            let raw: [f64; 8] = std::array::from_fn(|tap| weight(tap as f64 - position));
            // Taps that sum to 1 keep a flat sky flat and a star's flux whole.
            raw.map(|tap| (tap / raw.iter().sum::<f64>()) as f32)
        });
        Self {
            taps,
            mean_variance_gain: taps.iter().map(variance_gain).sum::<f64>() / PHASES as f64,
        }
    }
}

/// Σ tap², the factor by which these taps multiply the variance of white noise.
pub(super) fn variance_gain(taps: &Taps) -> f64 {
    taps.iter().map(|&tap| f64::from(tap * tap)).sum()
}

fn lanczos3(x: f64) -> f64 {
    match x {
        0.0 => 1.0,
        _ if x.abs() >= 3.0 || x.fract() == 0.0 => 0.0,
        _ => 3.0 * (PI * x).sin() * (PI * x / 3.0).sin() / (PI * x).powi(2),
    }
}

impl Kernel {
    pub(super) fn table(self) -> &'static Table {
        static LANCZOS: LazyLock<Table> = LazyLock::new(|| Table::of(lanczos3));
        static BILINEAR: LazyLock<Table> =
            LazyLock::new(|| Table::of(|x| (1.0 - x.abs()).max(0.0)));
        static NEAREST: LazyLock<Table> =
            LazyLock::new(|| Table::of(|x| f64::from(-0.5 < x && x <= 0.5)));
        match self {
            Self::Lanczos3 => &LANCZOS,
            Self::Bilinear => &BILINEAR,
            Self::Nearest => &NEAREST,
        }
    }

    /// The kernel for masks and rays. It touches two pixels along each axis and has no lobes.
    pub(super) fn narrow(self) -> Self {
        if self == Self::Lanczos3 { Self::Bilinear } else { self }
    }

    /// The variance that the kernel adds to the profile of a star, in px².
    pub(super) fn blur_variance(self) -> f64 {
        match self {
            Self::Lanczos3 => 0.0,
            Self::Bilinear => 1.0 / 6.0,
            Self::Nearest => 1.0 / 12.0,
        }
    }

    /// The fraction of its variance reduction on white noise that the kernel achieves on correlated
    /// noise. `correlation` is the variance of large sums over that implied by single pixels. The
    /// exponents, −2 and −½, approximate the kernels' effect on noise that was interpolated before.
    pub(super) fn smoothing_fraction(self, correlation: f64) -> f64 {
        if self == Self::Lanczos3 {
            1.0 / (correlation * correlation)
        } else {
            1.0 / correlation.sqrt()
        }
    }
}
