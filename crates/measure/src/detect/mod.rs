//! Detection, photometry and classes: the four ways of using a stack, and Appendix B.
//!
//! [`sources`] filters the image for peaks, fits the PSF to them and subtracts it, and searches
//! what is left for sources that their neighbours hid. Each pass also improves the background, the
//! PSF and the scale of the noise, since they are best seen with the sources gone.

mod aperture;
mod background;
mod classes;
mod companions;
mod describe;
mod field;
mod groups;
mod kernel;
mod neighbours;
mod noise_scale;
mod options;
mod peaks;
mod prepare;
mod profile_fit;
mod psf;
mod psf_fit;
mod psf_stars;
mod source;
mod survey;

use ndarray::Array2;

pub use options::{Error, Method, Options};
pub use prepare::Image;
pub use psf::Psf;
pub use source::{Class, Estimate, Source, flags};
use survey::Survey;

/// The memory that [`sources`] holds for each pixel, its input included.
pub const BYTES_PER_PIXEL: u64 = 13;

/// The sources of an image, and how they were measured.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Catalog {
    /// Highest S/N first.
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
    /// The scatter of the filtered sky over its noise. Stars too crowded to fit raise it above 1.
    pub confusion: f64,
    /// The filtered image in units of its noise, if [`Options::snr_image`] asks for it.
    pub snr_image: Option<Array2<f32>>,
}

/// Finds, measures and classes the sources of `image`, whose planes serve as working space.
///
/// The result is the same, bit for bit, for any number of threads.
pub fn sources(image: Image, options: &Options) -> Result<Catalog, Error> {
    /// In a crowded field, a fourth pass adds a few per cent.
    const PASSES: usize = 4;
    options.validate()?;
    let mut survey = Survey::new(prepare::prepare(image, options)?, options);
    let mut snr = vec![0.0; survey.field.size.area()];
    for pass in 0..PASSES {
        let added = survey.search(&mut snr);
        // A few more sources change too little for another search to be worth its time.
        if pass > 0 && added * 100 <= survey.objects.len() {
            break;
        }
        survey.improve_model();
    }
    Ok(describe::catalog(survey, snr))
}
