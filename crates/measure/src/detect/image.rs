//! What is searched, and what takes the results.

use ndarray::Array2;
use pixels::{Rect, Size, SourceError, TileSource, read};

use super::psf::Psf;
use super::psf_map::PsfMap;
use super::source::Source;

/// An image in memory, and what is known of it. Whatever is `None` is measured or done without.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Image {
    /// The pixels, NaN where there is no data. They may have a background.
    pub pixels: Array2<f32>,
    /// The variance of each pixel, with the photon noise of the sources.
    pub variance: Option<Array2<f32>>,
    /// Which pixels are saturated.
    pub saturated: Option<Array2<bool>>,
    /// The typical PSF. It is changed if the bright stars show that it is wrong.
    pub psf: Option<Psf>,
    /// Electrons for one unit of pixel value. A variance plane shows its own at each place.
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

/// An image that is read a tile at a time. What it shares with [`Image`] means the same.
#[non_exhaustive]
pub struct TiledImage<'a> {
    /// The pixels. They tell which are saturated.
    pub pixels: Box<dyn TileSource + 'a>,
    /// The variance.
    pub variance: Option<Box<dyn TileSource + 'a>>,
    /// The same sky under a better filter than the image allows, in units of its noise. Sources are
    /// first sought in it.
    pub detection: Option<Box<dyn TileSource + 'a>>,
    /// Of a stack, the frames in each pixel.
    pub frames: Option<Box<dyn TileSource + 'a>>,
    /// The typical PSF.
    pub psf: Option<Psf>,
    /// How it varies.
    pub psf_map: Option<PsfMap>,
    /// The gain.
    pub gain: Option<f64>,
    /// The expected scale of the noise.
    pub noise_scale: Option<f64>,
}

impl<'a> TiledImage<'a> {
    /// An image of which nothing else is known.
    pub fn new(pixels: impl TileSource + 'a) -> Self {
        let (variance, detection, frames, psf, psf_map, gain, noise_scale) = Default::default();
        Self {
            pixels: Box::new(pixels),
            variance,
            detection,
            frames,
            psf,
            psf_map,
            gain,
            noise_scale,
        }
    }

    /// The pixels of a `window`, their variances and the indices of the saturated ones. A pixel
    /// without a positive variance has no data.
    pub(super) fn read(&self, window: Rect) -> Result<Window, SourceError> {
        let (mut pixels, saturated) = read::with_saturated(&self.pixels, window)?;
        let variance = self.variance.as_ref().map(|own| read::values(own, window)).transpose()?;
        for (index, value) in pixels.iter_mut().enumerate() {
            let has_variance =
                variance.as_ref().is_none_or(|v| v[index].is_finite() && v[index] > 0.0);
            *value = if has_variance && value.is_finite() { *value } else { f32::NAN };
        }
        Ok(Window { size: window.size(), pixels, variance, saturated })
    }
}

/// A part of a [`TiledImage`].
pub(super) struct Window {
    pub size: Size,
    pub pixels: Vec<f32>,
    pub variance: Option<Vec<f32>>,
    /// In rising order.
    pub saturated: Vec<u32>,
}

/// Takes the results of a search as they come: from any thread, and in any order.
pub trait Output: Sync {
    /// Takes some sources. [`Source::catalog_key`] puts them all in an order that is always the
    /// same.
    fn sources(&self, sources: Vec<Source>) -> Result<(), SourceError>;

    /// Takes a part of the S/N image, if [`Options::snr_image`](super::Options::snr_image) asks for
    /// it. Each pixel comes once.
    fn snr(&self, rect: Rect, values: &[f32]) -> Result<(), SourceError>;

    /// So many of all the tiles are done.
    fn progress(&self, _done: usize, _tiles: usize) {}

    /// Whether the search should give up. It is asked very often.
    fn cancelled(&self) -> bool {
        false
    }
}
