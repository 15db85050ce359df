//! Chooses each frame's calibration, and makes the masters for it once a run.

mod combine;
mod doubts;
mod readout;
mod recipe;
mod shelf;
mod store;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use fits_io::{Image, Kind};
use pixels::{Mesh, Size, SourceError, TileSource};

use crate::frame::Bench;
use crate::settings;
use combine::Ingredient;
use readout::Readout;
pub(crate) use recipe::{Recipe, Step};
pub(crate) use shelf::may_serve_as;
use shelf::{Entry, Shelf};

/// A bias, a dark with NaN for its hot pixels, or a normalised flat with NaN for its dead ones.
pub(crate) struct Master {
    /// Its file's name, and how many frames went into it.
    label: String,
    pixels: Arc<dyn TileSource>,
    /// Its smooth part.
    pub levels: Mesh,
    /// The rms of its random error; 0 if that is not known.
    noise: f64,
    /// Whether a dark still holds the bias, and so cannot be scaled.
    holds_bias: bool,
    is_overscanned: bool,
    /// BUNIT.
    unit: Option<String>,
    /// Of the detector, in degrees.
    temperature: Option<f64>,
    notes: Vec<String>,
}

/// A master's kind, the files and HDUs that go into it, and its size.
type Key = (Kind, Vec<(PathBuf, usize)>, Size);

/// The calibration files of a run.
pub(crate) struct Library {
    files: [(Kind, Vec<PathBuf>, OnceLock<Shelf>); 3],
    /// Where combined masters are written.
    folder: Option<PathBuf>,
    made: Mutex<HashMap<Key, Result<Arc<Master>, String>>>,
}

impl Library {
    /// Nothing is read until a frame needs it.
    pub fn new(
        bias: Vec<PathBuf>,
        dark: Vec<PathBuf>,
        flat: Vec<PathBuf>,
        folder: PathBuf,
    ) -> Self {
        let files = [(Kind::Bias, bias), (Kind::Dark, dark), (Kind::Flat, flat)];
        let files = files.map(|(kind, files)| (kind, files, OnceLock::new()));
        Self { files, folder: Some(folder), made: Mutex::default() }
    }

    /// A library that leaves no file behind.
    pub fn unpublished(settings: &settings::Calibration) -> Result<Self, SourceError> {
        let [bias, dark, flat] =
            [&settings.bias, &settings.dark, &settings.flat].map(|l| l.expand());
        Ok(Self { folder: None, ..Self::new(bias?, dark?, flat?, PathBuf::new()) })
    }

    /// The calibration of a light frame. Its masters are made if this is their first use.
    pub fn recipe(&self, image: &Image, bench: &Bench<'_>) -> Result<Recipe, SourceError> {
        let (light, settings) = (Entry::light(image, bench.settings)?, &bench.settings.calibration);
        let applied = light.metadata.applied;
        let mut recipe = Recipe::new(Readout::of(image, applied, settings)?);
        self.add_bias_and_dark(&mut recipe, &light, Kind::Light, bench)?;
        if let Some(flats) = self.shelf(Kind::Flat, bench).filter(|_| !applied.flat) {
            let size = recipe.readout.kept.size();
            let flats = shelf::in_filter(flats.for_camera(&light, size)?, &light)?;
            if flats[0].filter() != light.filter() {
                recipe
                    .notes
                    .push("the flat could not be matched by filter: a header names none".into());
            }
            recipe.flat = Some(self.master(Kind::Flat, &flats, size, bench)?);
        }
        let skipped = [
            ("overscan", settings.overscan.is_some() && recipe.readout.overscan.is_none()),
            (
                "bias",
                self.shelf(Kind::Bias, bench).is_some()
                    && (applied.bias || applied.dark || applied.flat),
            ),
            ("dark", self.shelf(Kind::Dark, bench).is_some() && recipe.dark.is_none()),
            ("flat", self.shelf(Kind::Flat, bench).is_some() && recipe.flat.is_none()),
        ];
        let skipped: Vec<&str> = skipped.iter().filter(|step| step.1).map(|step| step.0).collect();
        if !skipped.is_empty() {
            let steps = skipped.join(", ");
            recipe
                .notes
                .push(format!("the header shows earlier calibration, so this skips: {steps}"));
        }
        doubts::check(&mut recipe, &light)?;
        let inherited: Vec<String> = recipe.masters().flat_map(|m| m.notes.clone()).collect();
        recipe.notes.extend(inherited);
        Ok(recipe)
    }

    /// Adds what `frame`, a light, flat or dark, still needs taken off.
    fn add_bias_and_dark(
        &self,
        recipe: &mut Recipe,
        frame: &Entry,
        kind: Kind,
        bench: &Bench<'_>,
    ) -> Result<(), SourceError> {
        let (applied, size) = (frame.metadata.applied, recipe.readout.kept.size());
        if kind == Kind::Bias || applied.dark || applied.flat {
            return Ok(());
        }
        if let Some(biases) = self.shelf(Kind::Bias, bench).filter(|_| !applied.bias) {
            let biases = biases.for_camera(frame, size)?;
            recipe.bias = Some(self.master(Kind::Bias, &biases, size, bench)?);
        }
        let Some(darks) = self.shelf(Kind::Dark, bench).filter(|_| kind != Kind::Dark) else {
            return Ok(());
        };
        let darks = shelf::nearest_exposure(darks.for_camera(frame, size)?, frame.exposure);
        let dark = self.master(Kind::Dark, &darks, size, bench)?;
        let ratio = match frame.metadata.is_rate && darks[0].metadata.is_rate {
            true => Some(1.0),
            false => frame.exposure.zip(darks[0].exposure).map(|(own, dark)| own / dark),
        };
        let seconds = |entry: &Entry| entry.exposure.map_or("unknown".into(), |s| format!("{s} s"));
        let (own, theirs) = (seconds(frame), seconds(darks[0]));
        let scale = match ratio.filter(|ratio| ratio.is_finite()) {
            _ if dark.holds_bias && applied.bias => {
                Err("the frame's bias is off and the dark's is not; set calibration.bias")
            }
            Some(ratio) if !dark.holds_bias => Ok(ratio),
            _ if darks[0].has_exposure(frame.exposure) => Ok(1.0),
            Some(_) => Err("without a bias a dark cannot be scaled; set calibration.bias"),
            None => Err("a dark cannot be scaled without both; add EXPTIME to the header"),
        };
        match scale {
            Ok(scale) => recipe.dark = Some((dark, scale)),
            // Flats are short, and hold next to no dark current.
            Err(_) if kind == Kind::Flat => {}
            Err(cause) => {
                return Err(
                    format!("its exposure is {own} and the dark's {theirs}: {cause}").into()
                );
            }
        }
        Ok(())
    }

    fn shelf(&self, wanted: Kind, bench: &Bench<'_>) -> Option<&Shelf> {
        let (kind, files, shelf) = self.files.iter().find(|(kind, ..)| *kind == wanted)?;
        (!files.is_empty()).then(|| shelf.get_or_init(|| Shelf::open(*kind, files, bench.settings)))
    }

    fn master(
        &self,
        kind: Kind,
        entries: &[&Entry],
        size: Size,
        bench: &Bench<'_>,
    ) -> Result<Arc<Master>, SourceError> {
        let made = || self.made.lock().unwrap_or_else(PoisonError::into_inner);
        let sources = entries.iter().map(|entry| (entry.image.path().into(), entry.image.hdu()));
        let key = (kind, sources.collect(), size);
        if let Some(master) = made().get(&key) {
            return Ok(master.clone()?);
        }
        let master = self.make(kind, entries, size, bench).map(Arc::new);
        let master = master.map_err(|cause| format!("no master {}: {cause}", shelf::name(kind)));
        made().insert(key, master.clone());
        Ok(master?)
    }

    fn make(
        &self,
        kind: Kind,
        entries: &[&Entry],
        size: Size,
        bench: &Bench<'_>,
    ) -> Result<Master, SourceError> {
        let prepare = |entry: &Entry| {
            let is_trimmed = entries.len() == 1 && entry.image.size() == size;
            let readout = match Readout::of(
                &entry.image,
                entry.metadata.applied,
                &bench.settings.calibration,
            ) {
                // A ready master has lost its overscan, and often the cards that say so.
                Ok(readout) if readout.kept.size() == size => readout,
                _ if is_trimmed => Readout::whole(&entry.image),
                Ok(readout) => {
                    return Err(format!("it trims to {}, not {size}", readout.kept.size()).into());
                }
                Err(cause) => return Err(cause),
            };
            let mut recipe = Recipe::new(readout);
            let is_alone = entries.len() == 1;
            if kind == Kind::Flat && is_alone && is_ready_flat(&entry.image) {
                recipe.readout.overscan = None;
            } else {
                self.add_bias_and_dark(&mut recipe, entry, kind, bench)?;
            }
            if entry.metadata.unit.is_some() {
                doubts::check_units(&recipe, entry)?;
            }
            Ingredient::new(kind, entry, recipe, is_alone, bench)
        };
        let mut faults =
            self.shelf(kind, bench).map_or(Vec::new(), |shelf| shelf.unreadable.clone());
        let mut ingredients = Vec::new();
        for entry in entries {
            match prepare(entry) {
                Ok(ingredient) => ingredients.push(ingredient),
                Err(cause) if cause.is::<fits_io::Error>() => faults.push(cause.to_string()),
                Err(cause) => faults.push(format!("{}: {cause}", entry.image.path().display())),
            }
        }
        if ingredients.is_empty() {
            return Err(faults.pop().unwrap_or_default().into());
        }
        let mut master = combine::master(kind, ingredients, self.folder.as_deref(), bench)?;
        let left_out = |fault| format!("left out of the master {}: {fault}", shelf::name(kind));
        master.notes.extend(faults.into_iter().map(left_out));
        Ok(master)
    }
}

/// A lone flat is a master, unless it is as the camera wrote it.
fn is_ready_flat(flat: &Image) -> bool {
    let label = flat.header().text("IMAGETYP").unwrap_or_default().to_uppercase();
    !flat.is_integer() || flat.header().contains("NCOMBINE") || label.contains("MASTER")
}
