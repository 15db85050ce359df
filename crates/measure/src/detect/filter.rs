//! The detection filter, which follows the width of the PSF over a tile.
//!
//! Each place blends the S/N under the two nearest kernels of a ladder of widths. A step from one
//! kernel to the next would make false peaks on bright galaxies.

use pixels::{Mesh, Rect};

use super::kernel::Kernel;
use super::options::Options;
use super::planes::Planes;
use super::psf::Psf;
use super::psf_field::PsfField;

/// The step in ln width from rung to rung. The blend of two has 99.6% of the noise of either.
const RUNG_LN_WIDTH: f64 = 0.18;
/// One kernel serves a range of ln widths up to this, and loses under 0.2% of the S/N.
const MAX_RANGE_OF_ONE_KERNEL: f64 = 0.12;

pub(super) struct Filter {
    /// Narrowest first.
    kernels: Vec<Kernel>,
    /// The place on the ladder, as an index into `kernels`.
    rungs: Mesh,
}

impl Filter {
    pub fn new(psf: &Psf, field: &PsfField<'_>, options: &Options) -> Self {
        let widths = field.widths().map(|_, own| own.clamp(-1.0, 1.0));
        let extreme = |pick| f64::from(widths.values().iter().copied().fold(f32::NAN, pick));
        let (low, high) = (extreme(f32::min as fn(f32, f32) -> f32), extreme(f32::max));
        let kernel = |width: f64| {
            Kernel::detection(options.method, (psf, width.exp()), options.filter_radius)
        };
        if high - low <= MAX_RANGE_OF_ONE_KERNEL {
            return Self {
                kernels: vec![kernel((low + high) / 2.0)],
                rungs: widths.map(|_, _| 0.0),
            };
        }
        let steps = ((high - low) / RUNG_LN_WIDTH).ceil();
        let step = (high - low) / steps;
        Self {
            kernels: (0..=steps as usize).map(|k| kernel(low + k as f64 * step)).collect(),
            rungs: widths.map(|_, own| ((f64::from(own) - low) / step) as f32),
        }
    }

    /// The kernel for the mean width of the tile.
    pub fn typical(&self) -> &Kernel {
        &self.kernels[self.rungs.mean().round() as usize]
    }

    /// The blend of what `snr` gives for the kernels of a `pixel`.
    pub fn blend(&self, pixel: [isize; 2], snr: impl Fn(&Kernel) -> f64) -> f64 {
        if let [kernel] = &self.kernels[..] {
            return snr(kernel);
        }
        let rung = self.rungs.at(pixel.map(|at| at as f64));
        let shares =
            self.kernels.iter().enumerate().map(|(k, kernel)| (self.share(k, rung), kernel));
        shares.filter(|own| own.0 > 0.0).map(|(share, kernel)| f64::from(share) * snr(kernel)).sum()
    }

    /// As [`Kernel::snr_band`].
    pub fn snr_band(&self, planes: &Planes, band: Rect, skip_saturated: bool, snr: &mut [f32]) {
        if let [kernel] = &self.kernels[..] {
            return kernel.snr_band(planes, band, skip_saturated, snr);
        }
        let [mut negated_rungs, mut part] = [(); 2].map(|()| vec![0.0; band.area()]);
        self.rungs.subtract_from(band, &mut negated_rungs);
        snr.fill(0.0);
        for (k, kernel) in self.kernels.iter().enumerate() {
            if negated_rungs.iter().any(|rung| self.share(k, -rung) > 0.0) {
                kernel.snr_band(planes, band, skip_saturated, &mut part);
                for ((sum, part), rung) in snr.iter_mut().zip(&part).zip(&negated_rungs) {
                    *sum += self.share(k, -rung) * part;
                }
            }
        }
    }

    /// The share of kernel `k` at a place on the ladder.
    fn share(&self, k: usize, rung: f32) -> f32 {
        (1.0 - (rung.clamp(0.0, (self.kernels.len() - 1) as f32) - k as f32).abs()).max(0.0)
    }
}
