//! From light to the numbers that the camera reports.

use rand::Rng;
use rand_distr::Poisson;
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use crate::canvas::Canvas;
use crate::random::{Stream, normal};
use crate::{Calibration, Night, PixelType};

impl Night {
    /// A frame's pixels in ADU, as its file holds them: row by row, of [`Night::frame_size`].
    pub fn render(&self, frame: usize) -> Vec<f32> {
        let exposure = &self.frames[frame];
        let light = Canvas::of(self, exposure);
        let mut image = self.read_out(&light, exposure.exposure_time, frame as u64);
        if self.defects {
            self.add_defects(frame, &mut image);
        }
        self.digitise(image)
    }

    /// The pixels of a calibration frame. Each `index` has its own noise and bias drift.
    pub fn render_calibration(&self, calibration: Calibration, index: usize) -> Vec<f32> {
        let level = if let Calibration::Flat { level, .. } = calibration { level } else { 0.0 };
        let readout = (calibration.series_id() << 32) + index as u64;
        let light = Canvas::uniform(self.size, level);
        self.digitise(self.read_out(&light, calibration.exposure_time(), readout))
    }

    /// The true flat field of the unbinned detector, without overscan: 1 where nothing is lost.
    pub fn response(&self) -> Vec<f32> {
        let Some(detector) = &self.detector else { return vec![1.0; self.size.area()] };
        let pixels =
            (0..self.size.height).flat_map(|y| detector.row_pixels(self.seed, self.size, y));
        pixels.map(|pixel| pixel.response as f32).collect()
    }

    /// Applies the detector's signature and the noise to `light`. `readout` selects the random
    /// streams.
    fn read_out(&self, light: &Canvas, seconds: f64, readout: u64) -> Vec<f32> {
        let (active, whole) = (light.size, self.with_overscan(light.size));
        let mut image = vec![0.0; whole.area()];
        image.par_chunks_mut(whole.width.max(1)).enumerate().for_each(|(y, row)| {
            let mut rng = Stream::Noise.rng(self.seed, readout, y);
            let (exposed, overscan) = row.split_at_mut(active.width);
            let exposed = exposed.iter_mut().zip(&light.pixels[y * active.width..]);
            let Some(detector) = &self.detector else {
                return exposed
                    .for_each(|(out, &adu)| *out = self.noisy_adu(adu.into(), &mut rng) as f32);
            };
            let bias = detector.row_bias(self.seed, readout, active, y);
            for ((out, &adu), pixel) in exposed.zip(detector.row_pixels(self.seed, active, y)) {
                let charge = f64::from(adu) * pixel.response + pixel.dark_current * seconds;
                *out = (self.noisy_adu(charge, &mut rng) + bias + pixel.bias_pattern) as f32;
            }
            overscan.fill_with(|| (self.noisy_adu(0.0, &mut rng) + bias) as f32);
        });
        image
    }

    /// One reading of a pixel whose expected value is `adu`, with photon noise and read noise.
    #[inline]
    fn noisy_adu(&self, adu: f64, rng: &mut Pcg64Mcg) -> f64 {
        /// Above this many electrons, a Gaussian of the same mean and variance approximates the
        /// Poisson distribution, and one deviate serves for both photon and read noise.
        const MAX_POISSON_ELECTRONS: f64 = 30.0;
        if !self.noise {
            return adu;
        }
        let electrons = adu * self.gain;
        let (mean, photon_variance) = if electrons > MAX_POISSON_ELECTRONS {
            (electrons, electrons)
        } else {
            (Poisson::new(electrons).map_or(electrons, |poisson| rng.sample(poisson)), 0.0)
        };
        (mean + (photon_variance + self.read_noise.powi(2)).sqrt() * normal(rng)) / self.gain
    }

    /// Clips at saturation and, for 16-bit pixels, rounds to whole ADU.
    fn digitise(&self, mut image: Vec<f32>) -> Vec<f32> {
        if let Some(level) = self.saturation {
            image.iter_mut().for_each(|pixel| *pixel = pixel.min(level as f32));
        }
        if self.pixel_type == PixelType::U16 {
            image.iter_mut().for_each(|pixel| *pixel = f32::from((*pixel + 0.5) as u16));
        }
        image
    }
}
