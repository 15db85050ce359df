//! A combined master's file: written for the user, and read back by a run that would make the same.

use std::path::Path;
use std::sync::Arc;

use calibrate::{Master, MasterKind};
use fits_io::{HduChoice, Header, Metadata, mjd_to_iso};
use notices::Notice;
use pixels::Size;

use super::master::{LabelledMaster, label};
use super::prepared::PreparedFrame;
use crate::chip::FrameInfo;
use crate::digest::Digest;
use crate::fault::{self, Fault};
use crate::library::Recipe;
use crate::lock::Lock;
use crate::plane_io::{self, by_bands};
use crate::product::CREATOR;
use crate::resources::Resources;
use crate::store::Stored;
use crate::{Settings, datasums};

/// The card that holds the rms of a master's random error.
pub(super) const NOISE_CARD: &str = "MSTNOISE";
/// The card that holds a hash of all that went into it.
const DIGEST_CARD: &str = "MSTHASH";
/// The card that tells whether the bias is still in it.
const BIAS_CARD: &str = "MSTBIAS";
/// The card that tells whether its overscan is off, by this program or before.
const OVERSCAN_CARD: &str = "MSTOSCAN";
/// Rows copied at a time, which bounds the buffer.
const BAND_ROWS: usize = 64;

/// Gives room for a master's pixels.
pub(super) type Room<'a> = &'a dyn Fn() -> Result<Stored, Notice>;

/// Where the master of a recipe is kept.
pub(super) struct Published<'a> {
    folder: &'a Path,
    recipe: &'a Recipe,
    digest: String,
}

impl<'a> Published<'a> {
    pub fn new(folder: &'a Path, recipe: &'a Recipe, size: Size, settings: &Settings) -> Self {
        let (input, mut steps) = (&settings.input, settings.calibration.without_files());
        (steps.fringe, steps.running_sky) = (None, None);
        let basis = format!(
            "{CREATOR} {size} {:?}",
            (&input.exposure, &input.saturation, input.verify, steps)
        );
        let digest = Digest::default().text(&basis).number(recipe.digest).finish();
        Self { folder, recipe, digest: format!("{digest:016x}") }
    }

    /// None unless the file is there, is sound, and was made of the same.
    pub fn read(&self, room: Room<'_>, resources: &Resources<'_>) -> Option<LabelledMaster> {
        let image =
            fits_io::open(self.folder.join(&self.recipe.name), &HduChoice::Auto).ok()?.remove(0);
        let (header, metadata) = (image.header(), Metadata::of(&image));
        header.text(DIGEST_CARD).filter(|own| *own == self.digest)?;
        // Another run may replace the file at any time.
        let (reader, stored) = (image.reader(&resources.scratch).ok()?.summing(), room().ok()?);
        by_bands(&reader, BAND_ROWS, |band, values| Ok(stored.write(band, values)?)).ok()?;
        datasums::check_one(&reader).ok().filter(Option::is_none)?;
        let flag = |key| Some(header.value(key)? == &true.into());
        Some(LabelledMaster {
            master: Master::ready(Arc::new(stored), header.number(NOISE_CARD)?).ok()?,
            label: label(&self.recipe.name, self.recipe.frames.len()),
            holds_bias: flag(BIAS_CARD)?,
            is_overscanned: flag(OVERSCAN_CARD)?,
            was_unit_range: false,
            unit: metadata.unit,
            is_rate: metadata.is_rate,
            exposure: header.number("EXPTIME"),
            temperature: self.recipe.temperature,
            notices: Vec::new(),
        })
    }

    pub fn write(&self, master: &LabelledMaster, mut header: Header) -> Result<(), Fault> {
        fault::make_folder(self.folder, Notice::CannotWrite)?;
        // It keeps a run that starts meanwhile from clearing the unfinished file.
        let _lock = Lock::wait_for(self.folder, &self.recipe.name)?;
        header.set(NOISE_CARD, master.master.noise(), "rms of the random error of a pixel");
        header.set(BIAS_CARD, master.holds_bias, "whether the bias is still in it");
        header.set(OVERSCAN_CARD, master.is_overscanned, "whether the overscan is off");
        // One with warnings is made anew in each run, so that they are given again.
        if master.notices.is_empty() {
            header.set(DIGEST_CARD, self.digest.as_str(), "of all that went into it");
        }
        let pixels = master.master.pixels();
        let path = self.folder.join(&self.recipe.name);
        let writer = plane_io::writer(&path, pixels.size(), header.written_len())?;
        by_bands(pixels, BAND_ROWS, |band, values| Ok(writer.write(0, band, values)?))?;
        Ok(writer.finish(&[header], &[])?.commit()?)
    }
}

/// For the master of `count` frames like `first`: all that matches it to frames again, and the
/// steps that it has been through.
pub(super) fn header(recipe: &Recipe, first: &PreparedFrame, count: usize) -> Header {
    let (info, kind, mut header) = (&first.info, recipe.kind, Header::default());
    let FrameInfo { metadata, exposure, .. } = info;
    header.set("IMAGETYP", format!("master {}", kind.name()), "");
    header.set("CREATOR", CREATOR, "");
    let (camera, is_flat) = (&metadata.camera, kind == MasterKind::Flat);
    for (key, number, comment) in [
        ("EXPTIME", exposure.filter(|_| kind == MasterKind::Dark), "[s]"),
        ("CCD-TEMP", recipe.temperature, ""),
        ("EGAIN", info.camera_gain(), "[e-/ADU] of its frames"),
        ("GAINSET", camera.gain_setting, ""),
        ("OFFSET", camera.offset, ""),
    ] {
        header.set(key, number.unwrap_or(f64::NAN), comment);
    }
    for (key, text) in [
        ("DATE-OBS", recipe.mjd.map(mjd_to_iso).as_deref()),
        ("BUNIT", metadata.unit.as_deref().filter(|_| !is_flat)),
        ("FILTER", info.filter().filter(|_| is_flat)),
        ("INSTRUME", metadata.instrument.as_deref()),
        ("DETECTOR", metadata.detector.as_deref()),
        ("READOUTM", camera.readout_mode.as_deref()),
        ("ROWORDER", camera.is_bottom_up.map(|up| if up { "BOTTOM-UP" } else { "TOP-DOWN" })),
    ] {
        text.inspect(|&text| header.set(key, text, ""));
    }
    for (keys, pair) in [
        (["XBINNING", "YBINNING"], metadata.binning.map(|pair| pair.map(|own| own as usize))),
        (["XORGSUBF", "YORGSUBF"], camera.window),
    ] {
        keys.into_iter()
            .zip(pair.into_iter().flatten())
            .for_each(|(key, own)| header.set(key, own, ""));
    }
    for step in first.steps.described() {
        header.set(step.keyword, step.detail, step.name);
    }
    header.set("NCOMBINE", count, "frames combined");
    header
}
