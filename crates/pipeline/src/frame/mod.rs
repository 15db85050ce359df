//! One light frame: its pixels as a tile source, and what was measured from them.

mod detector;
mod filler;
mod layers;
mod mask;
mod survey;

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use fits_io::{Image, Metadata, Scratch};
use measure::Measurement;
use pixels::{Buffer, Size, SourceError, TileSource};
use rayon::prelude::*;

use crate::masters::{Library, Recipe};
use crate::memory::Budget;
use crate::night::SECONDS_PER_DAY;
use crate::report::FrameReport;
use crate::{Progress, Settings, Silent};
pub(crate) use detector::Detector;
use layers::Layers;
use mask::Masks;

/// A frame that has been read once and measured.
pub(crate) struct Frame {
    pub image: Image,
    pub metadata: Metadata,
    pub detector: Detector,
    pub recipe: Recipe,
    /// Trimmed, masked and calibrated.
    pub pixels: Layers,
    /// Its noise is above zero, also where the frame has none.
    pub measured: Measurement,
    pub is_noiseless: bool,
    /// How far over the sky a pixel saturates.
    pub headroom: Option<f64>,
    /// A few raw pixels, by which a copy is known whatever its name or format.
    pub fingerprint: Vec<f32>,
    /// Warnings. Frames that share one are reported together, so none holds a frame's own figures.
    pub notes: Vec<String>,
}

impl Frame {
    /// The extent after trimming.
    pub fn size(&self) -> Size {
        self.pixels.size()
    }

    pub fn path(&self) -> &Path {
        self.image.path()
    }

    pub fn start_mjd(&self) -> Option<f64> {
        self.metadata.start_mjd.as_ref().map(|start| start.value)
    }

    /// The time that its pixel values stand for: 1 s if they are rates, and else the exposure.
    pub fn seconds_in_values(&self) -> Option<f64> {
        if self.metadata.is_rate { Some(1.0) } else { self.detector.exposure() }
    }

    /// The seconds of exposure in it, which for an earlier stack are not its EXPTIME.
    pub fn total_exposure(&self) -> Option<f64> {
        self.of_stack("TEXPTIME").or(self.detector.exposure())
    }

    /// The start, middle and end of the exposure, as modified Julian dates.
    pub fn span(&self) -> Option<[f64; 3]> {
        let start = self.start_mjd()?;
        let days = self.detector.exposure().unwrap_or(0.0) / SECONDS_PER_DAY;
        let middle = self.of_stack("MJD-AVG").unwrap_or(start + days / 2.0);
        Some([start, middle, self.of_stack("MJD-END").unwrap_or(start + days)])
    }

    fn of_stack(&self, key: &str) -> Option<f64> {
        let header = self.image.header();
        header.number(key).filter(|_| header.contains("NCOMBINE"))
    }

    /// What is known of the frame before it meets the others.
    pub fn report(&self) -> FrameReport {
        let Measurement { sky, noise, stars, seeing, cosmic_pixels, .. } = &self.measured;
        let measured = |rms: f64| Some(if self.is_noiseless { 0.0 } else { rms });
        FrameReport {
            mjd: self.start_mjd(),
            exposure: self.detector.exposure(),
            sky: Some(sky.level),
            noise: measured(noise.psf_scale),
            pixel_noise: measured(noise.pixel),
            sigma: seeing.map(|seeing| seeing.sigma),
            fwhm: seeing.map(|seeing| seeing.fwhm()),
            ellipticity: seeing.map(|seeing| seeing.ellipticity),
            stars: Some(stars.len()),
            gain: self.detector.gain(),
            read_noise: self.detector.read_noise(),
            saturation: self.detector.saturation(),
            sources: self.detector.sources(),
            cosmic_pixels: Some(*cosmic_pixels),
            ..named(&self.image)
        }
    }
}

/// What measuring draws on.
pub(crate) struct Bench<'a> {
    pub settings: &'a Settings,
    pub masters: &'a Library,
    pub scratch: Scratch,
    pub scratch_folder: &'a Path,
    pub budget: Budget,
    pub progress: &'a dyn Progress,
}

/// A frame, or the report of why it cannot be used.
pub(crate) type Outcome = Result<Frame, Box<FrameReport>>;

impl<'a> Bench<'a> {
    /// Scratch files go to `folder`, unless the settings name another.
    pub fn new(
        settings: &'a Settings,
        masters: &'a Library,
        images: &[Image],
        folder: &'a Path,
        progress: &'a dyn Progress,
    ) -> Self {
        let scratch_folder = settings.run.scratch.as_deref().unwrap_or(folder);
        let budget = Budget::new(settings.run.memory, images);
        Self {
            settings,
            masters,
            scratch: Scratch::new(scratch_folder),
            scratch_folder,
            budget,
            progress,
        }
    }
    /// Measures `images` in parallel. The outcomes are in their order.
    pub fn measure(&self, images: &[Image]) -> Result<Vec<Outcome>, SourceError> {
        let largest = images.iter().map(|image| image.size().area()).max().unwrap_or(0);
        let workers = self.budget.measuring_workers(largest)?;
        let masks = Masks::open(self.settings.input.mask.as_ref(), &self.scratch)?;
        // Making a master takes the whole pool and the whole budget, so these come first.
        let recipes: Vec<_> = images.iter().map(|image| self.masters.recipe(image, self)).collect();

        self.progress.stage("measuring", images.len() as u64);
        let queue = Mutex::new(images.iter().zip(recipes).enumerate());
        let next = || queue.lock().ok()?.next().filter(|_| !self.progress.cancelled());
        let work = |_| {
            let mut buffer = Buffer::default();
            let measure = |(index, (image, recipe)): (usize, (&Image, Result<Recipe, _>))| {
                let survey = |recipe| survey::frame(image, recipe, &masks, self, &mut buffer);
                let outcome = recipe.and_then(survey).map_err(|cause| refusal(image, &cause));
                self.progress.advance();
                (index, outcome)
            };
            std::iter::from_fn(next).map(measure).collect::<Vec<_>>()
        };
        let mut outcomes: Vec<_> = (0..workers).into_par_iter().flat_map_iter(work).collect();
        self.check_cancelled()?;
        if let Some(fault) = self.scratch.fault() {
            return Err(format!("frames {fault}").into());
        }
        outcomes.sort_by_key(|&(index, _)| index);
        Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
    }

    pub fn check_cancelled(&self) -> Result<(), SourceError> {
        if self.progress.cancelled() { Err("stopped by a signal".into()) } else { Ok(()) }
    }
}

/// Measures each image of `files` by itself. One that cannot be measured has a `reason`.
pub fn measure_files(files: &[PathBuf], settings: &Settings) -> Vec<FrameReport> {
    let opened: Vec<_> = files.par_iter().map(|f| fits_io::open(f, &settings.input.hdu)).collect();
    let images: Vec<Image> = opened.iter().flatten().flatten().cloned().collect();
    let outcomes = Library::unpublished(&settings.calibration).and_then(|masters| {
        Bench::new(settings, &masters, &images, &std::env::temp_dir(), &Silent).measure(&images)
    });
    let outcomes = outcomes
        .unwrap_or_else(|cause| images.iter().map(|image| Err(refusal(image, &cause))).collect());
    let mut reports = outcomes.into_iter().map(|outcome| match outcome {
        Ok(frame) => FrameReport { used: true, ..frame.report() },
        Err(refused) => *refused,
    });
    let of_file = |(path, opened): (&PathBuf, Result<Vec<Image>, fits_io::Error>)| match opened {
        Ok(images) => reports.by_ref().take(images.len()).collect(),
        Err(error) => {
            let reason = Some(error.cause().to_owned());
            vec![FrameReport { path: path.clone(), reason, ..FrameReport::default() }]
        }
    };
    files.iter().zip(opened).flat_map(of_file).collect()
}

fn named(image: &Image) -> FrameReport {
    FrameReport { path: image.path().to_owned(), hdu: Some(image.hdu()), ..FrameReport::default() }
}

fn refusal(image: &Image, cause: &SourceError) -> Box<FrameReport> {
    let reason = match cause.downcast_ref::<fits_io::Error>() {
        Some(error) if error.path() == image.path() => error.cause().to_owned(),
        _ => cause.to_string(),
    };
    let mjd = Metadata::of(image).start_mjd.map(|start| start.value);
    Box::new(FrameReport { reason: Some(reason), mjd, ..named(image) })
}
