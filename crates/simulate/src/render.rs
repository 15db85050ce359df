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
        let readout = (calibration.series() << 32) + index as u64;
        let light = Canvas::uniform(self.size, level);
        self.digitise(self.read_out(&light, calibration.exposure_time(), readout))
    }

    /// The true flat field of the unbinned detector, without overscan: 1 where nothing is lost.
    pub fn response(&self) -> Vec<f32> {
        let Some(detector) = &self.detector else { return vec![1.0; self.size.area()] };
        let cells = (0..self.size.height).flat_map(|y| detector.cells(self.seed, self.size, y));
        cells.map(|cell| cell.response as f32).collect()
    }

    fn read_out(&self, light: &Canvas, seconds: f64, readout: u64) -> Vec<f32> {
        let (lit, whole) = (light.size, self.with_overscan(light.size));
        let mut image = vec![0.0; whole.area()];
        image.par_chunks_mut(whole.width.max(1)).enumerate().for_each(|(y, row)| {
            let mut rng = Stream::Noise.rng(self.seed, readout, y);
            let (exposed, overscan) = row.split_at_mut(lit.width);
            let exposed = exposed.iter_mut().zip(&light.pixels[y * lit.width..]);
            let Some(detector) = &self.detector else {
                return exposed
                    .for_each(|(out, &adu)| *out = self.count(adu.into(), &mut rng) as f32);
            };
            let bias = detector.row_bias(self.seed, readout, lit, y);
            for ((out, &adu), cell) in exposed.zip(detector.cells(self.seed, lit, y)) {
                let charge = f64::from(adu) * cell.response + cell.dark_current * seconds;
                *out = (self.count(charge, &mut rng) + bias + cell.bias_pattern) as f32;
            }
            overscan.fill_with(|| (self.count(0.0, &mut rng) + bias) as f32);
        });
        image
    }

    /// What is read from a pixel that expects `adu`.
    #[inline]
    fn count(&self, adu: f64, rng: &mut Pcg64Mcg) -> f64 {
        /// Above this many electrons a Gaussian stands in for Poisson's distribution.
        const MANY: f64 = 30.0;
        if !self.noise {
            return adu;
        }
        let electrons = adu * self.gain;
        let (mean, photon_variance) = if electrons > MANY {
            (electrons, electrons)
        } else {
            (Poisson::new(electrons).map_or(electrons, |poisson| rng.sample(poisson)), 0.0)
        };
        (mean + (photon_variance + self.read_noise.powi(2)).sqrt() * normal(rng)) / self.gain
    }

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
