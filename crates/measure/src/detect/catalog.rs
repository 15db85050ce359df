//! What a search gives.

use ndarray::Array2;
use pixels::stats;

use super::source::Source;

/// The sources of an image, and how they were measured. A figure that varies is the typical one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Catalog {
    /// Highest S/N first, or in the order of [`Options::positions`](super::Options::positions).
    pub sources: Vec<Source>,
    /// FWHM of the PSF that was used, in pixels, before integration over the pixel.
    pub fwhm: f64,
    /// The stars that the PSF was fitted to; 0 if they gave no reason to change it.
    pub psf_stars: usize,
    /// How far the detection filter reaches, in pixels.
    pub filter_radius: f64,
    /// The radius of the aperture, in pixels.
    pub aperture_radius: f64,
    /// The radius of the profile fit, in pixels.
    pub fit_radius: f64,
    /// The noise of the filtered sky, over what independent pixels of the stated variance give.
    pub noise_scale: f64,
    /// The scatter of the filtered sky over its noise, in the tile where that is highest. Stars too
    /// crowded to fit raise it above 1.
    pub confusion: f64,
    /// The filtered image in units of its noise, if
    /// [`Options::snr_image`](super::Options::snr_image) asks for it.
    pub snr_image: Option<Array2<f32>>,
    /// How far the bright sources lie from the given positions, in x and y, if that is clearly
    /// enough to cost flux.
    pub position_offset: Option<[f64; 2]>,
}

impl Catalog {
    /// The figures of a whole image from those of its `tiles`, of which the first set the profile.
    pub(super) fn of_tiles(tiles: &[Self]) -> Option<Self> {
        let median =
            |figure: fn(&Self) -> f64| stats::median(&mut Vec::from_iter(tiles.iter().map(figure)));
        Some(Self {
            fwhm: median(|own| own.fwhm)?,
            filter_radius: median(|own| own.filter_radius)?,
            fit_radius: median(|own| own.fit_radius)?,
            noise_scale: median(|own| own.noise_scale)?,
            confusion: tiles.iter().map(|own| own.confusion).reduce(f64::max)?,
            ..tiles.first()?.clone()
        })
    }
}
