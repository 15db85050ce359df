//! Measures one frame: its sky, then its noise, stars, seeing and cosmic rays.

use ndarray::ArrayView2;
use pixels::{Mesh, RayTest};

use crate::curve_of_growth::{self, Aperture};
use crate::highlights::Highlights;
use crate::noise::{self, Noise, Survey};
use crate::peaks;
use crate::scale::Scale;
use crate::seeing::{self, Seeing};
use crate::sky::{self, Sky};
use crate::stars::{self, Star};
use crate::view::View;

/// Sharp pixels that are listed, at most. Hot ones lie all over a detector, so a part shows them.
const MAX_SHARP_PIXELS: usize = 2048;

/// The sky, noise, stars and seeing of one frame.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measurement {
    /// The background.
    pub sky: Sky,
    /// Its noise.
    pub noise: Noise,
    /// The sky's variance at each place, over the square of [`Noise::pixel`]. None if it is even.
    pub noise_map: Option<Mesh>,
    survey: Survey,
    /// The brightest sources, brightest first.
    pub stars: Vec<Star>,
    /// Whether anything as wide as a star stands out of the sky, even if it could not be fitted.
    pub has_peaks: bool,
    /// None if there are too few stars to tell.
    pub seeing: Option<Seeing>,
    /// The aperture correction: a star's flux in a wide aperture over that of its Gaussian fit.
    /// [`wing_corrections`](crate::wing_corrections) pools it over frames.
    pub wings: Option<Scale>,
    /// Pixels that Appendix B's discriminator calls cosmic rays or hot pixels.
    pub cosmic_pixels: usize,
    /// The row-major indices of the first 2,048 sharp pixels 5σ over the sky, in rising order.
    /// Those that other frames have too are hot.
    pub sharp_pixels: Vec<u32>,
}

impl Measurement {
    /// The rms of one pixel of sky at `point`.
    pub fn rms_at(&self, point: [f64; 2]) -> f64 {
        self.noise.pixel * f64::from(relative_rms(&self.noise_map, point))
    }

    /// [`Self::noise_map`] of the `image` that was measured, even or not. None if it is too small.
    pub fn measure_noise_map(&self, image: ArrayView2<'_, f32>) -> Option<Mesh> {
        View::with(image, |image| self.survey.map(image))
    }

    /// A copy without the sources for which `is_false` holds, and with the seeing of the rest.
    ///
    /// The aperture correction is dropped if the seeing changes by 10% or more, since its aperture
    /// was sized by the old seeing.
    pub fn without(&self, is_false: impl Fn(&Star) -> bool) -> Self {
        let others = self.stars.iter().filter(|star| !is_false(star));
        let mut stars: Vec<Star> = others.map(|star| Star { stellar: false, ..*star }).collect();
        let seeing = seeing::measure(&mut stars);
        let widths = seeing.zip(self.seeing).map(|(now, before)| now.sigma / before.sigma);
        let wings = self.wings.filter(|_| widths.is_some_and(|ratio| (ratio - 1.0).abs() < 0.1));
        Self { stars, seeing, wings, ..self.clone() }
    }
}

fn relative_rms(noise_map: &Option<Mesh>, point: [f64; 2]) -> f32 {
    noise_map.as_ref().map_or(1.0, |map| map.within(point).sqrt())
}

/// Measures `image`, or returns None if no pixel has data.
///
/// `saturated` lists the row-major indices of its saturated pixels, in rising order.
pub fn frame(image: ArrayView2<'_, f32>, saturated: &[u32]) -> Option<Measurement> {
    frame_with(image, saturated, &View::with(image, Highlights::of))
}

/// The same as [`frame`], for a caller that has already added every row of `image` to `highlights`.
///
/// Pixels may have been set to NaN since then, but none may have been raised.
pub fn frame_with(
    image: ArrayView2<'_, f32>,
    saturated: &[u32],
    highlights: &Highlights,
) -> Option<Measurement> {
    View::with(image, |image| {
        let sky = sky::measure(image)?;
        let survey = noise::measure(image, &sky);
        let (noise, noise_map) =
            (survey.noise, survey.is_uneven.then(|| survey.map(image)).flatten());
        // A noiseless synthetic image still has rounding errors, so the rms has a floor.
        let rms = noise.pixel.max(1e-6 * sky.level.abs()) as f32;
        let rms_at = |point| rms * relative_rms(&noise_map, point);
        let scan = peaks::scan(image, highlights, &sky.mesh, &rms_at);
        let mut peaks = scan.peaks(image).peekable();
        let has_peaks =
            peaks.peek().is_some_and(|peak| peak.contrast > RayTest::THRESHOLD * peak.rms);
        let mut stars = stars::find(image, &sky.mesh, &rms_at, peaks, saturated);
        let seeing = seeing::measure(&mut stars);
        let wings = seeing.and_then(|seeing| {
            let mut aperture = Aperture::new(&seeing);
            let sample = curve_of_growth::sample(&stars).into_iter();
            let measured = |s: Star| Some((s, aperture.parts(image, s.position(), &s, &stars)?));
            curve_of_growth::correction(sample.filter_map(measured))
        });
        let sigma = seeing.map_or(Seeing::ASSUMED_SIGMA, |seeing| seeing.sigma);
        let cosmic_pixels = scan.count_ray_pixels(&sky.mesh, sigma);
        let mut sharp_pixels = Vec::from_iter(scan.sharp_pixels(image.size).take(MAX_SHARP_PIXELS));
        sharp_pixels.sort_unstable();
        Some(Measurement {
            sky,
            noise,
            noise_map,
            survey,
            stars,
            has_peaks,
            seeing,
            wings,
            cosmic_pixels,
            sharp_pixels,
        })
    })
}
