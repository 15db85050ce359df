//! Makes one master from its frames, and writes it for the user.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::sync::Arc;

use calibrate::{Calibrated, MaskedDark, NormalisedFlat, Trim};
use coadd::{BlockNoise, Clipping, Method, Stacker};
use fits_io::{Format, Header, Image, Kind, Plane, Writer, is_same_unit};
use pixels::{Levelled, Mesh, Size, SourceError, TileSource, stats};

use super::doubts::ADU;
use super::shelf::{self, Entry};
use super::store::Store;
use super::{Master, Recipe, is_ready_flat};
use crate::frame::Bench;

/// One frame in so many is cut from each tail of a pixel, for rays and the stars of sky flats.
const CLIPPED_ONE_IN: usize = 5;
/// A flat whose level is over this share of the saturation is not linear.
const LINEAR_SHARE: f64 = 0.95;

const NOISE_CARD: &str = "MSTNOISE";

/// A calibration frame with its own calibration applied.
pub(super) struct Ingredient {
    image: Image,
    /// What a master must say of itself to be matched to frames again.
    identity: Header,
    recipe: Recipe,
    pixels: Box<dyn TileSource>,
    level: f64,
    holds_bias: bool,
    is_overscanned: bool,
}

impl Ingredient {
    pub fn new(
        kind: Kind,
        entry: &Entry,
        mut recipe: Recipe,
        is_alone: bool,
        bench: &Bench<'_>,
    ) -> Result<Self, SourceError> {
        let reader = entry.image.reader(&bench.scratch)?;
        let raw = Trim::new(reader.clone(), recipe.readout.kept)?;
        let raw_level = levels(&raw)?.mean();
        let stated = entry.metadata.saturation.as_ref().map(|level| level.value);
        let ceiling = stated.into_iter().chain(entry.image.ceiling()).reduce(f64::min);
        if kind == Kind::Flat && ceiling.is_some_and(|top| raw_level > LINEAR_SHARE * top) {
            return Err("it is saturated".into());
        }
        // A ready dark may have lost its bias without a card to say so. Its level shows that.
        let mut bias_is_off = entry.metadata.applied.bias;
        if let (Kind::Dark, Some(bias), None) = (kind, &recipe.bias, recipe.readout.overscan)
            && (is_alone || !entry.image.is_integer())
            && (raw_level + entry.metadata.pedestal).abs() < 0.5 * bias.levels.mean()
        {
            (recipe.bias, bias_is_off) = (None, true);
        }
        let pixels = Calibrated::new(raw, recipe.calibration(&reader, entry.metadata.pedestal)?)?;
        let level = match kind {
            Kind::Flat => calibrate::flat_level(&pixels)?,
            _ => levels(&pixels)?.mean(),
        };
        let holds_bias = !bias_is_off && recipe.bias.is_none() && recipe.dark.is_none();
        let is_overscanned = recipe.readout.overscan.is_some() || entry.metadata.applied.overscan;
        let (image, identity) = (entry.image.clone(), identity(kind, entry));
        Ok(Self {
            image,
            identity,
            recipe,
            pixels: Box::new(pixels),
            level,
            holds_bias,
            is_overscanned,
        })
    }
}

/// The master of `ingredients`. If there are several, it is also written to `folder`.
pub(super) fn master(
    kind: Kind,
    mut ingredients: Vec<Ingredient>,
    folder: Option<&Path>,
    bench: &Bench<'_>,
) -> Result<Master, SourceError> {
    let (first, count) = (&ingredients[0], ingredients.len());
    let (holds_bias, is_overscanned, mut notes) =
        (first.holds_bias, first.is_overscanned, Vec::new());
    if ingredients.iter().any(|other| other.holds_bias != holds_bias) {
        return Err("some frames have their bias off and some do not; give one kind".into());
    }
    let unit_of = |frame: &Ingredient| frame.identity.text("BUNIT").unwrap_or(ADU.to_owned());
    let unit = unit_of(first);
    if let Some(other) = ingredients.iter().map(unit_of).find(|other| !is_same_unit(other, &unit)) {
        return Err(format!("some frames are in {unit} and some in {other}; give one kind").into());
    }
    let is_raw = count > 1 || !is_ready_flat(&first.image);
    if kind == Kind::Flat && is_raw && holds_bias && !is_overscanned {
        notes.push("the flats still hold their bias; set calibration.bias or overscan".into());
    }
    let mut header = first.identity.clone();
    for step in first.recipe.steps() {
        header.set(step.keyword, step.detail, step.name);
    }
    header.set("NCOMBINE", count, "frames combined");
    let name = file_name(kind, &ingredients);
    let (label, noise, combined): (_, _, Box<dyn TileSource>) = match count {
        1 => {
            let name = first.image.path().file_name().unwrap_or_default();
            let noise = first.image.header().number(NOISE_CARD).unwrap_or(0.0);
            (name.to_string_lossy().into_owned(), noise, ingredients.remove(0).pixels)
        }
        _ => {
            let (store, noise) = combine(kind, &ingredients, bench)?;
            (format!("{name} ({count} frames)"), noise, Box::new(store))
        }
    };
    header.set(NOISE_CARD, noise, "rms of the random error of a pixel");
    let pixels: Arc<dyn TileSource> = match kind {
        Kind::Dark => Arc::new(MaskedDark::new(combined)?),
        Kind::Flat => Arc::new(NormalisedFlat::new(combined)?),
        _ => Arc::new(combined),
    };
    let (unit, temperature) = (header.text("BUNIT"), header.number("CCD-TEMP"));
    if let Some(folder) = folder.filter(|_| count > 1) {
        publish(&pixels, header, folder, &name)?;
    }
    Ok(Master {
        label,
        levels: levels(&pixels)?,
        pixels,
        noise,
        holds_bias,
        is_overscanned,
        unit,
        temperature,
        notes,
    })
}

/// Appendix A's stack of frames that are brought to one level first, or it would pick the frames
/// of middling level and drop the rest. Its noise comes with it.
fn combine(kind: Kind, all: &[Ingredient], bench: &Bench<'_>) -> Result<(Store, f64), SourceError> {
    if all.len() > Stacker::MOST_FRAMES {
        return Err(format!("at most {} frames can be combined", Stacker::MOST_FRAMES).into());
    }
    let size = all[0].pixels.size();
    let mean_level = all.iter().map(|one| one.level).sum::<f64>() / all.len() as f64;
    let frames = all.iter().map(|Ingredient { pixels, level, .. }| {
        let (offset, factor, weight) = match kind {
            Kind::Flat => (0.0, 1.0 / level, *level),
            _ => (level - mean_level, 1.0, 1.0),
        };
        let source = Levelled::new(pixels, Mesh::constant(size, offset as f32), factor as f32);
        coadd::Frame::new(source, |_| BlockNoise { pixel: 1.0, wide: 1.0, photon: 0.0 }, weight)
    });
    let frames: Vec<coadd::Frame<'_>> = frames.collect();
    let weights: Vec<f64> = frames.iter().map(|frame| frame.weight).collect();
    let clipping = Clipping::against_rays(all.len().div_ceil(CLIPPED_ONE_IN), &weights);
    let single = noise_between(&frames[0].source, &frames[1].source)?;
    let stacker = Stacker::new(frames, Method::Trimmed(clipping));
    let (shares, excess) = stacker.response();
    let noise = single * excess * shares.iter().map(|share| share * share).sum::<f64>().sqrt();

    bench.progress.stage(&format!("master {}", shelf::name(kind)), 1);
    let store = Store::create(bench.scratch_folder, size)?;
    stacker.run(bench.budget.tiling(&stacker)?, |tile| {
        bench.check_cancelled()?;
        store.write(tile.rect(), tile.image())
    })?;
    Ok((store, noise))
}

/// The rms of one of two like frames, from their difference along the middle rows.
fn noise_between(a: &dyn TileSource, b: &dyn TileSource) -> Result<f64, SourceError> {
    let size = a.size();
    let height = size.height.min(16);
    let middle = pixels::Rect::new(0, (size.height - height) / 2, size.width, height);
    let [mut first, mut second] = [(); 2].map(|()| vec![0.0; middle.area()]);
    a.fill(middle, &mut first, &mut Vec::new())?;
    b.fill(middle, &mut second, &mut Vec::new())?;
    // A step along the row takes out any gradient, such as twilight's.
    let step = |i: usize| f64::from((first[i] - second[i]) - (first[i - 1] - second[i - 1])) / 2.0;
    let mut steps: Vec<f64> = (1..middle.area()).map(step).filter(|v| v.is_finite()).collect();
    Ok(stats::median_and_sigma(&mut steps).map_or(0.0, |(_, rms)| rms))
}

fn publish(
    pixels: &dyn TileSource,
    header: Header,
    folder: &Path,
    name: &str,
) -> Result<(), SourceError> {
    std::fs::create_dir_all(folder)
        .map_err(|cause| format!("cannot make {}: {cause}", folder.display()))?;
    let size = pixels.size();
    let plane =
        Plane { extname: None, size, format: Format::F32, header_cards: header.written_len() };
    let writer = Writer::create(folder.join(name), &[plane])?;
    let mut values = Vec::new();
    for band in size.rect().split(Size::new(size.width, 64)) {
        values.resize(band.area(), 0.0);
        pixels.fill(band, &mut values, &mut Vec::new())?;
        writer.write(0, band, &values)?;
    }
    Ok(writer.finish(&[header], &[])?.commit()?)
}

fn identity(kind: Kind, entry: &Entry) -> Header {
    let (metadata, mut header) = (&entry.metadata, Header::default());
    header.set("IMAGETYP", format!("master {}", shelf::name(kind)), "");
    header.set("CREATOR", crate::CREATOR, "");
    header.set("EXPTIME", entry.exposure.filter(|_| kind == Kind::Dark).unwrap_or(f64::NAN), "[s]");
    let filter = entry.filter().filter(|_| kind == Kind::Flat);
    header.set("CCD-TEMP", entry.temperature().unwrap_or(f64::NAN), "");
    let unit = metadata.unit.as_deref().filter(|_| kind != Kind::Flat);
    let texts = [unit, filter, metadata.instrument.as_deref(), metadata.detector.as_deref()];
    for (key, text) in ["BUNIT", "FILTER", "INSTRUME", "DETECTOR"].into_iter().zip(texts) {
        text.inspect(|&text| header.set(key, text, ""));
    }
    for (key, binning) in
        ["XBINNING", "YBINNING"].into_iter().zip(metadata.binning.iter().flatten())
    {
        header.set(key, *binning, "");
    }
    header
}

/// Like `flat_R_3fa2c1.fits`. The digits tell apart the masters of different cameras and nights.
fn file_name(kind: Kind, ingredients: &[Ingredient]) -> String {
    let mut hasher = DefaultHasher::new();
    for Ingredient { image, .. } in ingredients {
        (image.path().file_name(), image.hdu(), image.header().text("DATE-OBS")).hash(&mut hasher);
    }
    let identity = &ingredients[0].identity;
    let detail = identity.text("FILTER").or(identity.text("EXPTIME").map(|seconds| seconds + "s"));
    let safe = |c: char| if c.is_ascii_alphanumeric() || c == '.' { c } else { '-' };
    let detail: String =
        detail.iter().flat_map(|text| text.chars().take(24).map(safe).chain(['_'])).collect();
    format!("{}_{detail}{:06x}.fits", shelf::name(kind), hasher.finish() >> 40)
}

/// The medians of a coarse grid of cells, from a few rows of each.
fn levels(source: &dyn TileSource) -> Result<Mesh, SourceError> {
    const ROWS: usize = 4;
    let size = source.size();
    let count = |length: usize| (length / 24).clamp(1, 32);
    let (mut values, mut outcome) = (Vec::new(), Ok(()));
    let mesh = Mesh::from_cells(size, Size::new(count(size.width), count(size.height)), |cell| {
        let height = cell.height.min(ROWS);
        let middle = pixels::Rect { y: cell.y + (cell.height - height) / 2, height, ..cell };
        values.resize(middle.area(), 0.0);
        if outcome.is_ok() {
            outcome = source.fill(middle, &mut values, &mut Vec::new());
        }
        values.retain(|value| value.is_finite());
        stats::median(&mut values).map_or(f32::NAN, |median| median as f32)
    });
    outcome.map(|()| mesh.without_gaps())
}
