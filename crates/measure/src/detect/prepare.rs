//! Takes the background off a tile, and measures its variance and noise scale if they are not given.

use ndarray::ArrayView2;
use pixels::{Mesh, Rect, Size, read, stats};

use super::error::{Error, Failure};
use super::image::Window;
use super::photon_noise::PhotonNoise;
use super::planes::Planes;
use super::setup::Setup;
use super::{background, cells};
use crate::measurement::{self, Measurement};
use crate::view::View;

/// A tile that is ready to be searched.
pub(super) struct Prepared {
    pub planes: Planes,
    pub detection: Option<Vec<f32>>,
    pub background: Mesh,
    pub noise_scale: f64,
    /// One unit of `planes`, in the image's units.
    pub unit: f64,
}

pub(super) fn prepare(setup: &Setup<'_>, rect: Rect) -> Result<Prepared, Failure> {
    let (Setup { image, options, .. }, window) = (setup, setup.image.read(rect)?);
    if window.pixels.iter().all(|value| value.is_nan()) {
        return Err(Error::NoData.into());
    }
    let noise_scale = image.noise_scale.filter(|scale| scale.is_finite() && *scale > 0.0);
    let measured = (window.variance.is_none() || noise_scale.is_none()).then(|| measure(&window));
    let rms = measured.flatten().map(|own| own.noise.psf_scale).filter(|&rms| rms > 0.0);
    // A measured variance is stored as `f32`, in which squared physical units could overflow or
    // underflow. So without a variance plane, work in units of the sky rms.
    let unit = if window.variance.is_some() { 1.0 } else { rms.ok_or(Error::NoNoise)? };
    let Window { size, pixels: mut residual, variance, saturated: indices } = window;
    residual.iter_mut().for_each(|value| *value = (f64::from(*value) / unit) as f32);
    let background = background::remove(&mut residual, size, setup.background_cell, &[]);

    let (light, gain) =
        (View { size, values: &residual }, image.gain.filter(|own| own.is_finite() && *own > 0.0));
    let stated = gain.map_or(0.0, |gain| 1.0 / (gain * unit));
    let (photons, (variance, overstated)) = match variance {
        Some(own) => (PhotonNoise::measured(light, &own, stated), (own, Mesh::constant(size, 0.0))),
        None => (PhotonNoise::constant(size, stated), measure_variance(light, stated)),
    };
    let typical_rms = typical_variance(&residual, &variance).sqrt();
    let mut saturated = vec![false; size.area()];
    indices.into_iter().for_each(|index| saturated[index as usize] = true);

    let detection = image.detection.as_ref().filter(|_| options.suits_detection_image());
    let mut detection = detection.map(|own| read::values(own, rect)).transpose()?;
    for (value, light) in detection.iter_mut().flatten().zip(&residual) {
        *value = if light.is_nan() || value.is_infinite() { f32::NAN } else { *value };
    }
    let planes = Planes { size, residual, variance, overstated, saturated, photons, typical_rms };
    let noise_scale = noise_scale.or(rms.map(|rms| rms / unit / typical_rms)).unwrap_or(1.0);
    Ok(Prepared { planes, detection, background, noise_scale, unit })
}

fn typical_variance(pixels: &[f32], variance: &[f32]) -> f64 {
    let known = pixels.iter().zip(variance).filter(|(value, _)| value.is_finite());
    let sample = known.step_by((pixels.len() / 10_000) | 1).map(|(_, &variance)| variance);
    stats::median(&mut Vec::from_iter(sample)).unwrap_or(1.0)
}

/// As a frame is measured.
pub(super) fn measure(Window { size, pixels, saturated, .. }: &Window) -> Option<Measurement> {
    measurement::frame(ArrayView2::from_shape((size.height, size.width), pixels).ok()?, saturated)
}

/// The variance of an image that has no background and whose typical noise is 1, and
/// [`Planes::overstated`].
fn measure_variance(image: View<'_>, photon_variance: f64) -> (Vec<f32>, Mesh) {
    /// Side of the cells in which the noise is mapped. Each has about 1000 samples.
    const CELL_PX: usize = 32;
    /// Cells whose variances differ by more than this factor have a step in coverage between them.
    const COVERAGE_STEP_RATIO: f32 = 1.3;
    let mesh = cells::mesh(image.size, CELL_PX, |cell| differenced_variance(image, cell))
        .median_filtered();
    let typical = stats::finite_median(mesh.values().iter().copied()).unwrap_or(1.0) as f32;
    let cells: Vec<f32> = (mesh.values().iter())
        .map(|cell| if cell.is_finite() { cell / typical } else { 1.0 })
        .collect();
    let Size { width, height } = image.size;
    let counts = cells::counts(image.size, CELL_PX);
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
    variance.chunks_mut(width).enumerate().for_each(|(y, row)| {
        let sky = &sky[y * counts.height / height * counts.width..];
        for (x, (variance, light)) in row.iter_mut().zip(image.row(y)).enumerate() {
            *variance = sky[x * counts.width / width] + light.max(0.0) * photon_variance as f32;
        }
    });
    let raised = sky.iter().zip(&cells).map(|(sky, own)| sky - own);
    (variance, mesh.with_values(raised))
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
