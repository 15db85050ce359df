//! The first of the two reads of a frame, in which it is measured.

use calibrate::Trim;
use fits_io::{Image, Metadata};
use measure::{Border, Highlights, Measurement};
use ndarray::ArrayView2;
use pixels::{Buffer, Rect, Size, SourceError, TileSource, stats};

use super::filler::{self, scattered};
use super::{Bench, Detector, Frame, Layers, Masks};
use crate::masters::Recipe;
use crate::product;

/// Rows read at a time: few enough to be still in the cache when their highlights are noted.
const BAND: usize = 16;
const FINGERPRINT: usize = 256;
/// Under this rms, in counts, the noise is far from Gaussian.
const FEW_COUNTS: f64 = 0.7;
/// A source narrower than this share of the seeing is a clump of hot or struck pixels.
const NARROWEST_STAR: f64 = 0.6;

/// Reads `image` into `buffer`, which is used again for the next, and measures it.
pub(super) fn frame(
    image: &Image,
    recipe: Recipe,
    masks: &Masks<'_>,
    bench: &Bench<'_>,
    buffer: &mut Buffer,
) -> Result<Frame, SourceError> {
    let (metadata, input) = (Metadata::of(image), &bench.settings.input);
    let mut detector = Detector::stated(image, &metadata, input)?;
    let reader = image.reader(&bench.scratch)?;
    let calibration = recipe.calibration(&reader, metadata.pedestal)?;
    let raw = Trim::new(reader, recipe.readout.kept)?;
    let size = raw.size();
    buffer.reset(size.area());
    let values = &mut **buffer;
    let highlights = by_bands(size, values, |band, rows| raw.fill(band, rows, &mut Vec::new()))?;

    let fingerprint = Vec::from_iter(scattered(size, FINGERPRINT).map(|index| values[index]));
    let mut sample: Vec<f32> = fingerprint.iter().copied().filter(|v| v.is_finite()).collect();
    let (raw_sky, spread) = stats::median_and_sigma(&mut sample).unwrap_or_default();
    if input.saturation.is_none() {
        let flat_tops = highlights.flat_top_level(view(size, values));
        detector.settle_saturation((raw_sky, spread), flat_tops, image.ceiling());
    }
    if let Some(level) = detector.saturation().filter(|&level| level <= raw_sky) {
        return Err(
            format!("its sky is saturated: {raw_sky:.5} reaches the level of {level}").into()
        );
    }
    let level = detector.saturation().map(|level| level as f32);
    let saturated = level.map_or(Vec::new(), |at| highlights.pixels_from(view(size, values), at));

    let pixels = Layers {
        raw,
        saturation: level.filter(|_| !saturated.is_empty()),
        border: Border::find(view(size, values)),
        filler: filler::find(size, values, &mut sample),
        unlit: recipe.readout.unlit(),
        mask: masks.of(image, recipe.readout.kept)?,
        calibration,
    };
    let highlights = if pixels.calibration.does_nothing() {
        pixels.correct(size.rect(), values)?;
        highlights
    } else {
        by_bands(size, values, |band, rows| pixels.correct(band, rows))?
    };
    let mut measured = measure::frame_with(view(size, values), &saturated, &highlights)
        .ok_or("it is blank: every pixel is null or masked")?;
    if let Some(seeing) = measured.seeing {
        measured.stars.retain(|star| star.sigma > NARROWEST_STAR * seeing.sigma);
    }
    measured.stars.shrink_to_fit();

    let mut notes = recipe.notes.clone();
    let is_noiseless = measured.noise.pixel == 0.0;
    if is_noiseless {
        let rms = rounding_noise(image, &measured);
        (measured.noise.pixel, measured.noise.psf_scale) = (rms, rms);
    } else {
        notes.extend(detector.cross_check(&measured));
    }
    let (image, headroom) = (image.clone(), detector.saturation().map(|level| level - raw_sky));
    let mut frame = Frame {
        image,
        metadata,
        detector,
        recipe,
        pixels,
        measured,
        is_noiseless,
        headroom,
        fingerprint,
        notes,
    };
    frame.notes.extend(doubts(&frame, input.mask.is_some()).map(String::from));
    Ok(frame)
}

fn doubts(frame: &Frame, is_masked: bool) -> impl Iterator<Item = &'static str> + use<> {
    let (image, sky, rms) = (&frame.image, frame.measured.sky.level, frame.measured.noise.pixel);
    let varies = frame.fingerprint.windows(2).any(|pair| pair[0] != pair[1]);
    // The MASK of an earlier stack also marks good pixels, and its bad ones are NaN already.
    let is_stack = product::is_ours(image.header());
    let doubts = [
        (
            !frame.recipe.steps().is_empty() && sky < -3.0 * rms && !frame.is_noiseless,
            "its sky is below zero once calibrated; check the bias and the dark",
        ),
        (
            image.is_integer() && rms < FEW_COUNTS && sky.abs() < 1.0 && varies,
            "it has so few counts that photons look like rays; set stack.method = \"mean\"",
        ),
        (
            !is_masked && image.mask_plane().is_some() && !is_stack,
            "a mask extension is not in use; name it in input.mask to apply it",
        ),
    ];
    doubts.into_iter().filter_map(|(holds, doubt)| holds.then_some(doubt))
}

/// Has `fill` set one band of `values` after another, and notes the highlights of each.
fn by_bands(
    size: Size,
    values: &mut [f32],
    fill: impl Fn(Rect, &mut [f32]) -> Result<(), SourceError>,
) -> Result<Highlights, SourceError> {
    let mut highlights = Highlights::default();
    let bands = size.rect().bands(BAND);
    for (band, rows) in bands.zip(values.chunks_mut(size.width * BAND)) {
        fill(band, rows)?;
        highlights.add(band.y, view(band.size(), rows));
    }
    Ok(highlights)
}

fn view(size: Size, values: &[f32]) -> ArrayView2<'_, f32> {
    ArrayView2::from_shape((size.height, size.width), values).expect("the values fill the size")
}

/// The rms that stands in for that of a frame without noise, so that it can still be weighted.
fn rounding_noise(image: &Image, measured: &Measurement) -> f64 {
    if image.is_integer() {
        return 12f64.sqrt().recip();
    }
    let brightest = measured.stars.first().map_or(0.0, |star| star.flux);
    let largest = measured.sky.level.abs().max(brightest);
    1e-6 * if largest > 0.0 { largest } else { 1.0 }
}
