//! The frames, scaled so that the star has unit flux in each.
//!
//! That removes their units, and makes the weights those of a common flux scale, `u`.

use std::cmp::Ordering;

use crate::per_frame::PerFrame;
use crate::psf::{Profiles, noise_area};
use crate::{Error, Frame, Limit, Options};

/// The variance of a pixel that holds a fraction P of the star's flux: constant + linear·P +
/// quadratic·P².
#[derive(Clone)]
pub struct Noise {
    pub constant: PerFrame,
    pub linear: PerFrame,
    pub quadratic: Option<PerFrame>,
}

/// The PSF and noise of each distinct frame, and the options: the input of every objective.
pub struct Model {
    pub profiles: Profiles,
    /// Equation 2: sky and read noise, and the star's photon noise.
    pub noise: Noise,
    /// Sky level per pixel, in units of the star's flux.
    pub sky: PerFrame,
    /// How many identical frames each entry is the mean of. `noise` is already divided by this.
    pub copies: PerFrame,
    pub options: Options,
}

impl Model {
    /// Makes one entry of each group, which lists the positions of identical, valid frames.
    pub fn new(frames: &[Frame], groups: &[&[usize]], options: &Options) -> Self {
        let each = |quantity: fn(&Frame) -> f64| -> PerFrame {
            groups.iter().map(|group| quantity(&frames[group[0]])).collect()
        };
        let unless =
            |limit, quantity| each(if options.limit == limit { |_| 0.0 } else { quantity });
        let copies: PerFrame = groups.iter().map(|group| group.len() as f64).collect();
        let sky_variance = unless(Limit::ZeroSky, |f| f.sky_variance / f.flux / f.flux);
        let photon = unless(Limit::ZeroFlux, |f| f.gain.map_or(0.0, |gain| 1.0 / (f.flux * gain)));
        Self {
            profiles: Profiles::new(&each(|f| f.sigma), options),
            noise: Noise {
                constant: sky_variance / &copies,
                linear: photon / &copies,
                quadratic: None,
            },
            sky: unless(Limit::ZeroSky, |f| f.sky.max(0.0) / f.flux),
            copies,
            options: options.clone(),
        }
    }

    /// The variance in each frame of a pixel at about half the star's peak, P = 1/(4πσ² + 1).
    pub fn typical_variance(&self) -> PerFrame {
        let light = self.profiles.core_sigma().mapv(|sigma| 1.0 / noise_area(sigma));
        light * &self.noise.linear + &self.noise.constant
    }
}

/// Checks a request, before a model is made of it.
pub fn validate(frames: &[Frame], options: &Options) -> Result<(), Error> {
    options.validate()?;
    if frames.is_empty() {
        return Err(Error::NoFrames);
    }
    frames.iter().enumerate().try_for_each(|(index, frame)| frame.validate(index, options.limit))
}

/// A total order on the frames' values, so that sums round alike whatever the order of the input.
pub fn canonical_order(a: &Frame, b: &Frame) -> Ordering {
    let key = |f: &Frame| {
        [f.sigma, f.flux, f.sky, f.sky_variance, f.gain.unwrap_or(0.0)].map(f64::to_bits)
    };
    key(a).cmp(&key(b))
}
