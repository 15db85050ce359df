//! Readies a finished image for [`measure::detect`], and reviews its catalogue.

use measure::detect::{Catalog, Image};
use measure::{Border, Highlights};
use ndarray::Array2;
use notices::Notice;
use pixels::{Rect, Size, SourceError, TileSource, stats};
use rayon::prelude::*;

use crate::Detector;
use crate::defects::check_mask;

/// Rows that one thread reads at a time, which bounds its buffer.
const BAND_ROWS: usize = 64;
/// Beyond this [`Catalog::confusion`], hidden stars and not noise set the errors.
const MAX_CONFUSION: f64 = 2.0;

/// The values of `plane`.
pub fn load(plane: &dyn TileSource) -> Result<Array2<f32>, SourceError> {
    load_with(plane, |value| value)
}

/// Which pixels of a stack are saturated in some frame, from its plane of [`coadd::mask`] bits.
pub fn saturated_in_stack(mask: &dyn TileSource) -> Result<Array2<bool>, SourceError> {
    load_with(mask, |bits| bits as u8 & (coadd::mask::SATURATED | coadd::mask::GAVE_WAY) != 0)
}

/// An image that another program made: without its constant margins and the pixels that are
/// non-zero in `mask`, and with its saturation flagged.
pub fn without_defects(
    mut image: Image,
    detector: Detector,
    mask: Option<&dyn TileSource>,
) -> Result<Image, SourceError> {
    if !image.pixels.is_standard_layout() {
        image.pixels = image.pixels.as_standard_layout().into_owned();
    }
    let pixels = &mut image.pixels;
    let size = Size::new(pixels.ncols(), pixels.nrows());
    check_mask(mask, size)?;
    if let Some((border, values)) = Border::find(pixels.view()).zip(pixels.as_slice_mut()) {
        border.blank(size.rect(), values);
    }
    let sky = pixels.as_slice().and_then(stats::sampled_median_and_sigma).unwrap_or_default();
    let detector = detector.with_measured_saturation(sky, || {
        let mut highlights = Highlights::default();
        highlights.add(0, pixels.view());
        highlights.flat_top_level(pixels.view())
    });
    image.gain = detector.gain();
    image.saturated =
        detector.saturation().map(|level| pixels.mapv(|value| f64::from(value) >= level));
    if let Some(mask) = mask {
        let is_bad = load_with(mask, |bits| bits != 0.0)?;
        pixels.zip_mut_with(&is_bad, |value, &bad| *value = if bad { f32::NAN } else { *value });
    }
    Ok(image)
}

/// What a person should know before trusting `catalog`.
pub fn review(catalog: &Catalog) -> Option<Notice> {
    (catalog.confusion > MAX_CONFUSION).then_some(Notice::CrowdedField)
}

fn load_with<T: Copy + Default + Send>(
    plane: &dyn TileSource,
    convert: impl Fn(f32) -> T + Sync,
) -> Result<Array2<T>, SourceError> {
    let Size { width, height } = plane.size();
    let mut values = vec![T::default(); width * height];
    let read_band = |(band, rows): (usize, &mut [T])| -> Result<(), SourceError> {
        let mut tile = vec![0.0; rows.len()];
        let rect = Rect::new(0, band * BAND_ROWS, width, rows.len() / width);
        plane.fill(rect, &mut tile, &mut Vec::new())?;
        rows.iter_mut().zip(tile).for_each(|(value, pixel)| *value = convert(pixel));
        Ok(())
    };
    values.par_chunks_mut(BAND_ROWS * width.max(1)).enumerate().try_for_each(read_band)?;
    Ok(Array2::from_shape_vec((height, width), values)?)
}
