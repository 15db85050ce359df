//! The stack's signal and variance on the pixels around the star.
//!
//! A pixel-integrated Gaussian is a product Ψ(x)Ψ(y), so a sum over frames is one matrix product,
//! and no frame's image is ever stored.

use std::f64::consts::SQRT_2;

use ndarray::{Array1, Array2, Axis};
use statrs::function::erf::erfc;

use crate::model::Noise;
use crate::per_frame::PerFrame;
use crate::psf::Profiles;

/// One number for each pixel of a [`Grid`].
pub type Image = Array2<f64>;

/// The pixels within some radius of the pixel that holds the star.
pub struct Grid {
    /// Coordinates of the rows and of the columns.
    axis: Array1<f64>,
    /// Squared distance from the central pixel.
    pub r2: Image,
    /// How many pixels each entry stands for; zero beyond the radius. A centred star is symmetric,
    /// so only one quadrant is computed.
    pub multiplicity: Image,
}

impl Grid {
    /// A grid for a star that lies `offset` pixels from the centre in both x and y.
    pub fn new(radius: f64, offset: f64) -> Self {
        // The margin keeps the pixels that lie exactly at `radius`, whichever way its square
        // rounds.
        let limit = radius * radius + 1e-9;
        let last = limit.sqrt() as i32;
        let mirrored = offset == 0.0;
        let first = if mirrored { 0 } else { -last };
        let axis: Array1<f64> = (first..=last).map(f64::from).collect();
        let copies = |x: f64| if mirrored && x > 0.0 { 2.0 } else { 1.0 };
        let shape = (axis.len(), axis.len());
        let r2 = Image::from_shape_fn(shape, |(y, x)| axis[x].powi(2) + axis[y].powi(2));
        let multiplicity = Image::from_shape_fn(shape, |(y, x)| {
            if r2[(y, x)] <= limit { copies(axis[x]) * copies(axis[y]) } else { 0.0 }
        });
        Self { axis, r2, multiplicity }
    }

    /// The sum of `image` over the pixels within the radius.
    pub fn sum(&self, image: &Image) -> f64 {
        self.multiplicity.iter().zip(image).map(|(multiplicity, value)| multiplicity * value).sum()
    }

    /// Equation 4: each frame's image of a star of unit flux at (`offset`, `offset`).
    pub fn star(&self, profiles: &Profiles, offset: f64) -> FrameImages {
        let factors = profiles.components.iter().map(|gaussian| {
            Array2::from_shape_fn((self.axis.len(), gaussian.sigma.len()), |(x, frame)| {
                gaussian.share.sqrt() * pixel_fraction(self.axis[x] - offset, gaussian.sigma[frame])
            })
        });
        FrameImages { factors: factors.collect(), side: self.axis.len() }
    }
}

/// The fraction of a 1-D Gaussian that falls in the pixel `x` from its centre: Ψ(x)/2 of equation
/// 5. It is written with erfc to keep its precision in the tail.
fn pixel_fraction(x: f64, sigma: f64) -> f64 {
    let scale = SQRT_2 * sigma;
    let part = (erfc((x.abs() - 0.5) / scale) - erfc((x.abs() + 0.5) / scale)) / 2.0;
    // Products of smaller values would be subnormal, and slow.
    if part > 1e-30 { part } else { 0.0 }
}

/// An image for each frame: the sum over `factors` of factor[x, frame] · factor[y, frame].
pub struct FrameImages {
    factors: Vec<Array2<f64>>,
    side: usize,
}

impl FrameImages {
    /// The sum of the images, each times its frame's coefficient.
    pub fn stack(&self, coefficients: &PerFrame) -> Image {
        let empty = Image::zeros((self.side, self.side));
        self.factors
            .iter()
            .fold(empty, |sum, factor| sum + (factor * coefficients).dot(&factor.t()))
    }

    /// The dot product of `image` with each frame's image: the transpose of [`Self::stack`].
    pub fn project(&self, image: &Image) -> PerFrame {
        let empty = PerFrame::zeros(self.factors[0].ncols());
        let terms =
            self.factors.iter().map(|factor| (image.dot(factor) * factor).sum_axis(Axis(0)));
        terms.fold(empty, |sum, term| sum + term)
    }

    fn squared(&self) -> Self {
        let pairs = self.factors.iter().flat_map(|a| self.factors.iter().map(move |b| a * b));
        Self { factors: pairs.collect(), side: self.side }
    }
}

/// The star as each frame records it, with its noise.
pub struct NoisyStar {
    star: FrameImages,
    star_squared: FrameImages,
    noise: Noise,
}

impl NoisyStar {
    pub fn new(star: FrameImages, noise: Noise) -> Self {
        Self { star_squared: star.squared(), star, noise }
    }

    /// Equation 4: the signal in the stack.
    pub fn signal(&self, u: &PerFrame) -> Image {
        self.star.stack(u)
    }

    /// Equation 6: the variance in the stack.
    pub fn variance(&self, u: &PerFrame) -> Image {
        let Noise { constant, linear, quadratic } = &self.noise;
        let u2 = u * u;
        let mut variance = self.star.stack(&(&u2 * linear)) + u2.dot(constant);
        if let Some(quadratic) = quadratic {
            variance += &self.star_squared.stack(&(u2 * quadratic));
        }
        variance
    }

    /// ∂f/∂u by the chain rule, from `by_signal` = ∂f/∂S and `by_variance` = ∂f/∂V at each pixel.
    pub fn gradient(&self, u: &PerFrame, by_signal: &Image, by_variance: &Image) -> PerFrame {
        let Noise { constant, linear, quadratic } = &self.noise;
        let mut by_u2 = self.star.project(by_variance) * linear + constant * by_variance.sum();
        if let Some(quadratic) = quadratic {
            by_u2 += &(self.star_squared.project(by_variance) * quadratic);
        }
        self.star.project(by_signal) + 2.0 * by_u2 * u
    }
}
