//! A stack as a stretched PNG.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use notices::Notice;
use pixels::stats::{median_and_sigma, quantile};
use pixels::{InMemory, Size, TileSource};

/// Pixels sampled to set the stretch: ten of them lie above [`WHITE_QUANTILE`].
const SAMPLES: usize = 20_000;
/// Black lies this many sigma under the sky.
const BLACK_SIGMA: f64 = 2.0;
/// The stretch is linear up to this many sigma over black, and logarithmic beyond.
const KNEE_SIGMA: f64 = 6.0;
/// White is at this quantile, so that only the cores of bright stars burn out.
const WHITE_QUANTILE: f64 = 0.9995;
/// White is at least this many knees over black, so that an empty field stays dark.
const MIN_WHITE_KNEES: f64 = 8.0;
/// The worst value of a map, of 255. Black is no data.
const DARK_GREY: f64 = 60.0;
/// Pixels: twice the side at which the index shows it, for dense screens.
const THUMBNAIL_SIDE: usize = 192;

/// An 8-bit picture, top row first.
pub(crate) struct Picture {
    size: Size,
    greys: Vec<u8>,
}

impl Picture {
    /// Stretches `image` with the first FITS row at the bottom. No data is black.
    pub fn stretch(image: &InMemory) -> Self {
        let values = image.values();
        // An odd step does not keep to the same columns.
        let sampled = values.iter().step_by((values.len() / SAMPLES) | 1);
        let mut sample: Vec<f32> = sampled.copied().filter(|value| value.is_finite()).collect();
        let (sky, sigma) = median_and_sigma(&mut sample).unwrap_or_default();
        let brightest = quantile(&mut sample, WHITE_QUANTILE).unwrap_or_default();
        let sigma = if sigma > 0.0 { sigma } else { (brightest - sky) / 100.0 };
        let (black, knee) = (sky - BLACK_SIGMA * sigma, KNEE_SIGMA * sigma);
        let white = ((brightest - black) / knee).max(MIN_WHITE_KNEES);

        let (black, per_knee) = (black as f32, knee.recip() as f32);
        let per_grey = 255.0 / (white as f32).ln_1p();
        let grey =
            |value: &f32| ((1.0 + ((value - black) * per_knee).max(0.0)).ln() * per_grey) as u8;
        Self::of(image, grey)
    }

    /// Shades a `map` from white at the first of two values to dark grey at the second.
    pub fn shade(map: &InMemory, [white, dark]: [f64; 2]) -> Self {
        let share = |value: f32| ((f64::from(value) - white) / (dark - white)).clamp(0.0, 1.0);
        Self::of(map, |&value| (255.0 - (255.0 - DARK_GREY) * share(value)) as u8)
    }

    fn of(image: &InMemory, grey: impl Fn(&f32) -> u8) -> Self {
        let rows = image.values().chunks_exact(image.size().width.max(1)).rev();
        let mut greys = Vec::with_capacity(image.size().area());
        rows.for_each(|row| greys.extend(row.iter().map(&grey)));
        Self { size: image.size(), greys }
    }

    /// A small copy for the index.
    pub fn thumbnail(&self) -> Self {
        let bin = self.size.width.max(self.size.height).div_ceil(THUMBNAIL_SIDE).max(1);
        let mean = |cell: pixels::Rect| {
            let row = |y| &self.greys[y * self.size.width..][cell.columns()];
            let sum: usize = cell.rows().flat_map(row).map(|&grey| usize::from(grey)).sum();
            (sum / cell.area()) as u8
        };
        Self {
            size: Size::new(self.size.width.div_ceil(bin), self.size.height.div_ceil(bin)),
            greys: self.size.rect().split(Size::new(bin, bin)).map(mean).collect(),
        }
    }

    /// The picture as a PNG in base64, for a `data:` URL.
    pub fn to_base64(&self) -> Result<String, Notice> {
        Ok(STANDARD.encode(self.to_png().map_err(Notice::internal)?))
    }

    fn to_png(&self) -> Result<Vec<u8>, png::EncodingError> {
        let mut bytes = Vec::new();
        let mut encoder =
            png::Encoder::new(&mut bytes, self.size.width as u32, self.size.height as u32);
        encoder.set_color(png::ColorType::Grayscale);
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.greys)?;
        writer.finish()?;
        Ok(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sky_is_dark_grey_and_a_star_white_in_any_unit_with_the_first_row_lowest() {
        for unit in [1.0, 1e-16] {
            let mut values: Vec<f32> = (0..10_000).map(|i| (i % 7 - 3) as f32 * unit).collect();
            values[..2].copy_from_slice(&[1e4 * unit, f32::NAN]);
            let picture = Picture::stretch(&InMemory::new(Size::new(100, 100), values));
            let lowest_row = &picture.greys[9_900..];
            assert_eq!(lowest_row[..2], [255, 0]);
            assert!((20..60).contains(&lowest_row[3]), "the sky is {}", lowest_row[3]);
        }
    }
}
