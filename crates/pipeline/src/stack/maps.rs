//! The maps of depth and seeing that a stack's page shows.

use std::f64::consts::PI;
use std::sync::{Mutex, PoisonError};

use coadd::{Product, Tile};
use pixels::{FWHM_PER_SIGMA, InMemory, Mesh, PIXEL_VARIANCE, Size, SourceError};
use stacking::LocalPsf;

/// Cells along the stack's longer side, at most.
const MAX_CELLS_PER_SIDE: usize = 64;
/// Pixels that are read along each side of a cell.
const SAMPLES_PER_SIDE: usize = 2;
/// The S/N at the limit of detection.
const DETECTION_SNR: f64 = 5.0;

pub(crate) struct Maps {
    /// The flux of a star at the limit of detection. NaN where there is no data.
    pub depth: InMemory,
    /// In pixels. None if the seeing is unknown.
    pub fwhm: Option<InMemory>,
}

/// The product that keeps the least of a few variances in each cell, which is that of the sky.
pub(super) struct SkyVariances {
    cells: Size,
    /// Pixels from one sample to the next.
    step: usize,
    values: Mutex<Vec<f32>>,
}

impl SkyVariances {
    pub fn new(stack: Size) -> Self {
        let step = stack.width.max(stack.height).div_ceil(MAX_CELLS_PER_SIDE * SAMPLES_PER_SIDE);
        let [width, height] =
            [stack.width, stack.height].map(|own| own.div_ceil(step * SAMPLES_PER_SIDE));
        let cells = Size::new(width, height);
        Self { cells, step, values: Mutex::new(vec![f32::NAN; cells.area()]) }
    }

    /// For a stack with these `psfs`, and this [`noise_correlation`](stacking::Levels).
    pub fn finish(self, psfs: &[LocalPsf], noise_correlation: f64, has_seeing: bool) -> Maps {
        let (side, mut own) = (psfs.len().isqrt(), psfs.iter().map(|own| own.fwhm as f32));
        let mesh =
            Mesh::from_cells(self.cells, Size::new(side, side), |_| own.next().unwrap_or(f32::NAN));
        let fwhms = Vec::from_iter(
            self.cells.rect().pixels().map(|(i, j)| mesh.within([i as f64, j as f64])),
        );
        let variances = self.values.into_inner().unwrap_or_else(PoisonError::into_inner);
        let depth = |(&fwhm, variance): (&f32, f32)| {
            let area = 4.0 * PI * ((f64::from(fwhm) / FWHM_PER_SIGMA).powi(2) + PIXEL_VARIANCE);
            (DETECTION_SNR * noise_correlation * (area * f64::from(variance)).sqrt()) as f32
        };
        Maps {
            depth: InMemory::new(self.cells, fwhms.iter().zip(variances).map(depth).collect()),
            fwhm: has_seeing.then(|| InMemory::new(self.cells, fwhms)),
        }
    }
}

impl Product for SkyVariances {
    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        let (rect, side) = (tile.rect(), self.step * SAMPLES_PER_SIDE);
        let is_sampled = |at: &usize| at % self.step == self.step / 2;
        let columns = Vec::from_iter(rect.columns().filter(is_sampled));
        let mut values = self.values.lock().unwrap_or_else(PoisonError::into_inner);
        for y in rect.rows().filter(is_sampled) {
            for &x in &columns {
                let least = &mut values[y / side * self.cells.width + x / side];
                *least = least.min(tile.variance()[rect.index(x, y)]);
            }
        }
        Ok(())
    }
}
