//! Checks an input image, and measures the variance, PSF and noise scale if they are not given.

use ndarray::{Array2, ArrayView2};
use pixels::{Mesh, Rect, Size, stats};
use rayon::prelude::*;

use super::background;
use super::error::Error;
use super::options::Options;
use super::planes::Planes;
use super::psf::Psf;
use crate::measurement::{self, Measurement};
use crate::view::View;

/// An image, and what is known of it. Whatever is `None` is measured or done without.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Image {
    /// The pixels, NaN where there is no data. They may have a background.
    pub pixels: Array2<f32>,
    /// The variance of each pixel, with the photon noise of the sources.
    pub variance: Option<Array2<f32>>,
    /// Which pixels are saturated.
    pub saturated: Option<Array2<bool>>,
    /// The PSF. It is changed if the bright stars show that it is wrong.
    pub psf: Option<Psf>,
    /// Electrons for one unit of pixel value.
    pub gain: Option<f64>,
    /// The rms of a sum of sky pixels, over the root of their summed `variance`. It is relied on
    /// only where the image is too small or too crowded for that to be measured.
    pub noise_scale: Option<f64>,
}

impl Image {
    /// An image of which nothing else is known.
    pub fn new(pixels: Array2<f32>) -> Self {
        Self { pixels, variance: None, saturated: None, psf: None, gain: None, noise_scale: None }
    }
}

/// An image that is ready to be searched.
pub(super) struct Prepared {
    pub planes: Planes,
    pub psf: Psf,
    pub background: Mesh,
    pub background_cell: usize,
    pub noise_scale: f64,
    /// One unit of `planes`, in the image's units.
    pub unit: f64,
}

pub(super) fn prepare(image: Image, options: &Options) -> Result<Prepared, Error> {
    let shape = image.pixels.dim();
    let others =
        [image.variance.as_ref().map(Array2::dim), image.saturated.as_ref().map(Array2::dim)];
    if others.into_iter().flatten().any(|other| other != shape) {
        return Err(Error::Shape);
    }
    let size = Size::new(shape.1, shape.0);
    let saturated = image.saturated.map_or_else(|| vec![false; size.area()], row_major);
    let (mut residual, variance) = (row_major(image.pixels), image.variance.map(row_major));
    residual.par_iter_mut().enumerate().for_each(|(index, value)| {
        let has_variance = variance.as_ref().is_none_or(|v| v[index].is_finite() && v[index] > 0.0);
        *value = if has_variance && value.is_finite() { *value } else { f32::NAN };
    });
    if residual.iter().all(|value| value.is_nan()) {
        return Err(Error::NoData);
    }

    let psf = options.fwhm.map(Psf::gaussian).transpose()?.or(image.psf);
    let noise_scale = image.noise_scale.filter(|scale| scale.is_finite() && *scale > 0.0);
    let needs_measuring = variance.is_none() || psf.is_none() || noise_scale.is_none();
    let measured = needs_measuring.then(|| measure(&residual, size, &saturated)).flatten();
    // A measured variance is stored as `f32`, in which squared physical units could overflow or
    // underflow. So without a variance plane, work in units of the sky rms.
    let rms = measured.as_ref().map(|measured| measured.noise.psf_scale).filter(|&rms| rms > 0.0);
    let unit = if variance.is_some() { 1.0 } else { rms.ok_or(Error::NoNoise)? };
    let psf = match psf {
        Some(psf) => psf,
        None => Psf::gaussian(measured.and_then(|m| m.seeing).ok_or(Error::NoStars)?.fwhm())?,
    };
    residual.par_iter_mut().for_each(|value| *value = (f64::from(*value) / unit) as f32);
    let background_cell =
        options.background_cell.unwrap_or(64.max(16 * psf.observed_fwhm() as usize));
    let background = background::remove(&mut residual, size, background_cell);
    let gain = image.gain.filter(|gain| gain.is_finite() && *gain > 0.0);
    let photon_variance = gain.map_or(0.0, |gain| 1.0 / (gain * unit));
    let variance = variance
        .unwrap_or_else(|| measure_variance(View { size, values: &residual }, photon_variance));
    let typical_rms = typical_variance(&residual, &variance).sqrt();
    let negligible = 1e-3 * typical_rms;
    let planes = Planes { size, residual, variance, saturated, photon_variance, negligible };
    let noise_scale = noise_scale.or(rms.map(|rms| rms / unit / typical_rms)).unwrap_or(1.0);
    Ok(Prepared { planes, psf, background, background_cell, noise_scale, unit })
}

fn typical_variance(pixels: &[f32], variance: &[f32]) -> f64 {
    let known = pixels.iter().zip(variance).filter(|(value, _)| value.is_finite());
    let sample = known.step_by((pixels.len() / 10_000) | 1).map(|(_, &variance)| variance);
    stats::median(&mut Vec::from_iter(sample)).unwrap_or(1.0)
}

fn row_major<T: Copy>(plane: Array2<T>) -> Vec<T> {
    if !plane.is_standard_layout() {
        return plane.iter().copied().collect();
    }
    let length = plane.len();
    let (mut values, first) = plane.into_raw_vec_and_offset();
    values.drain(..first.unwrap_or(0));
    values.truncate(length);
    values
}

fn measure(pixels: &[f32], size: Size, saturated: &[bool]) -> Option<Measurement> {
    let saturated = (0..).zip(saturated).filter(|(_, is_saturated)| **is_saturated);
    let saturated: Vec<u32> = saturated.map(|(index, _)| index).collect();
    measurement::frame(ArrayView2::from_shape((size.height, size.width), pixels).ok()?, &saturated)
}

/// The variance of an image that has no background and whose typical noise is 1.
fn measure_variance(image: View<'_>, photon_variance: f64) -> Vec<f32> {
    /// Side of the cells in which the noise is mapped. Each has about 1000 samples.
    const CELL_PX: usize = 32;
    /// Cells whose variances differ by more than this factor have a step in coverage between them.
    const COVERAGE_STEP_RATIO: f32 = 1.3;
    let cells = background::mesh(image.size, CELL_PX, |cell| differenced_variance(image, cell))
        .median_filtered();
    let mut known: Vec<f32> = cells.values().iter().copied().filter(|v| v.is_finite()).collect();
    let typical = stats::median(&mut known).unwrap_or(1.0) as f32;
    let cells: Vec<f32> = (cells.values().iter())
        .map(|cell| if cell.is_finite() { cell / typical } else { 1.0 })
        .collect();
    let Size { width, height } = image.size;
    let counts = background::cell_counts(image.size, CELL_PX);
    // A step in coverage may lie inside the quieter cell. That cell takes its noisiest neighbour's
    // variance, so that the noisy part makes no false sources.
    let conservative = |cell: usize| {
        let near = Rect::new(cell % counts.width, cell / counts.width, 1, 1).grown(1, counts);
        let values = near.rows().flat_map(|j| &cells[j * counts.width..][near.columns()]);
        let noisiest = values.copied().fold(0.0, f32::max);
        if noisiest > COVERAGE_STEP_RATIO * cells[cell] { noisiest } else { cells[cell] }
    };
    let sky: Vec<f32> = (0..counts.area()).map(conservative).collect();
    let mut variance = vec![0.0; image.size.area()];
    variance.par_chunks_mut(width).enumerate().for_each(|(y, row)| {
        let sky = &sky[y * counts.height / height * counts.width..];
        for (x, (variance, light)) in row.iter_mut().zip(image.row(y)).enumerate() {
            *variance = sky[x * counts.width / width] + light.max(0.0) * photon_variance as f32;
        }
    });
    variance
}

/// The clipped mean square of the mixed difference `I(x,y) − I(x+1,y) − I(x,y+1) + I(x+1,y+1)`,
/// which suppresses sources. For white noise it is 4 times the variance.
fn differenced_variance(image: View<'_>, cell: Rect) -> f32 {
    let mixed = |(x, y, value): (usize, usize, f32)| {
        let at = |dx, dy| image.at(x as isize + dx, y as isize + dy);
        (value - at(1, 0) - at(0, 1) + at(1, 1)).powi(2)
    };
    let mut squares: Vec<f32> = image.pixels(cell).map(mixed).filter(|v| v.is_finite()).collect();
    // The 80th percentile is at 1.28 sigma, so this clips at 4 sigma.
    let limit = 10.0 * stats::quantile(&mut squares, 0.8).unwrap_or(0.0) as f32;
    squares.retain(|&square| square <= limit);
    let mean = squares.iter().sum::<f32>() / squares.len() as f32;
    if squares.len() >= 64 && mean > 0.0 { mean } else { f32::NAN }
}
