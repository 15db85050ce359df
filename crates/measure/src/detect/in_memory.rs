//! Searches whose image or whose results are held in memory.

use std::sync::{Mutex, PoisonError};

use ndarray::{Array2, s};
use pixels::{Rect, Size, SourceError, TileSource};

use super::catalog::Catalog;
use super::error::{Error, Failure};
use super::image::{Image, Output, TiledImage};
use super::options::Options;
use super::source::Source;
use super::tiled;

/// The memory that [`sources`] holds for each pixel, its input included. Each thread also holds the
/// tile that it is searching.
pub const BYTES_PER_PIXEL: u64 = 13;

/// Finds, measures and classes the sources of `image`.
///
/// The result is the same, bit for bit, for any number of threads.
pub fn sources(image: Image, options: &Options) -> Result<Catalog, Error> {
    let Image { pixels, variance, saturated, psf, gain, noise_scale } = image;
    if saturated.as_ref().is_some_and(|own| own.dim() != pixels.dim()) {
        return Err(Error::Shape);
    }
    let plane = |values| Box::new(Plane { values, saturated: None }) as Box<dyn TileSource>;
    let bare = TiledImage::new(Plane { values: pixels, saturated });
    let image = TiledImage { variance: variance.map(plane), psf, gain, noise_scale, ..bare };
    collect(&image, options, u64::MAX).map_err(|own| match own {
        Failure::Unsearchable(error) => error,
        other => {
            unreachable!("an array is always read, has no limit and is not cancelled: {other}")
        }
    })
}

/// [`search`](tiled::search), with the sources and any S/N image held in the catalogue. They do not
/// count against the `memory`.
pub fn collect(image: &TiledImage<'_>, options: &Options, memory: u64) -> Result<Catalog, Failure> {
    let Size { width, height } = image.pixels.size();
    let snr = options.snr_image.then(|| Array2::zeros((height, width)));
    let collected = Collected(Mutex::new((Vec::new(), snr)));
    let catalog = tiled::search(image, options, memory, &collected)?;
    let (mut sources, snr_image) = collected.0.into_inner().unwrap_or_else(PoisonError::into_inner);
    sources.sort_by_cached_key(Source::catalog_key);
    Ok(Catalog { sources, snr_image, ..catalog })
}

struct Plane {
    values: Array2<f32>,
    saturated: Option<Array2<bool>>,
}

impl TileSource for Plane {
    fn size(&self) -> Size {
        Size::new(self.values.ncols(), self.values.nrows())
    }

    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        let part = s![rect.rows(), rect.columns()];
        ndarray::aview_mut1(tile)
            .into_shape_with_order((rect.height, rect.width))?
            .assign(&self.values.slice(part));
        if let Some(all) = &self.saturated {
            saturated.extend((0..).zip(all.slice(part)).filter(|own| *own.1).map(|own| own.0));
        }
        Ok(())
    }
}

/// The sources, and any S/N image.
struct Collected(Mutex<(Vec<Source>, Option<Array2<f32>>)>);

impl Output for Collected {
    fn sources(&self, sources: Vec<Source>) -> Result<(), SourceError> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).0.extend(sources);
        Ok(())
    }

    fn snr(&self, rect: Rect, values: &[f32]) -> Result<(), SourceError> {
        let values = ndarray::aview1(values).into_shape_with_order((rect.height, rect.width))?;
        if let Some(image) = &mut self.0.lock().unwrap_or_else(PoisonError::into_inner).1 {
            image.slice_mut(s![rect.rows(), rect.columns()]).assign(&values);
        }
        Ok(())
    }
}
