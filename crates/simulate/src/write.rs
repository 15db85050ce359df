//! A night as files.

use std::path::{Path, PathBuf};
use std::{fs, io};

use fits_io::{Header, Staged};
use pixels::Size;
use rayon::prelude::*;

use crate::{Calibration, Night, PixelType};

/// Raw frames of each kind: enough for a median to hide a cosmic ray.
const CALIBRATION_FRAMES: usize = 7;
const FLAT_EXPOSURE_S: f64 = 2.0;
const FLAT_LEVEL_ADU: f64 = 20_000.0;

/// Why a night could not be written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WriteError {
    /// A folder could not be made.
    #[error("{}: cannot make this folder: {cause}; choose another", path.display())]
    Folder {
        /// The folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A file could not be written.
    #[error(transparent)]
    File(#[from] fits_io::Error),
}

impl Night {
    /// Writes `frame-001.fits` and so on into `dir`, which is made if need be, and returns their
    /// paths in the order of [`Night::frames`].
    ///
    /// With a [`Detector`](crate::Detector), the folders `bias`, `dark` and `flat` get seven raw
    /// frames each. The darks are as long as the longest exposure.
    pub fn write(&self, dir: &Path) -> Result<Vec<PathBuf>, WriteError> {
        make_folder(dir)?;
        let light = |frame| self.write_frame(dir, frame);
        let paths = (0..self.frames.len()).into_par_iter().map(light).collect::<Result<_, _>>();
        let paths = paths.map_err(WriteError::File)?;
        if self.detector.is_some() {
            let longest = self.frames.iter().map(|frame| frame.exposure_time).fold(0.0, f64::max);
            let flat = Calibration::Flat { exposure_time: FLAT_EXPOSURE_S, level: FLAT_LEVEL_ADU };
            for kind in [Calibration::Bias, Calibration::Dark { exposure_time: longest }, flat] {
                self.write_calibration(&dir.join(kind.name()), kind)?;
            }
        }
        Ok(paths)
    }

    /// Writes the night's description as JSON, with the name of each frame's file.
    pub fn write_truth(&self, path: &Path) -> Result<(), WriteError> {
        let mut truth = serde_json::json!(self);
        truth["size"] = serde_json::json!([self.size.width, self.size.height]);
        truth["start"] = self.start.to_string().into();
        for frame in 0..self.frames.len() {
            truth["frames"][frame]["file"] = self.file_name(frame).into();
        }
        Ok(Staged::bytes(path, format!("{truth:#}\n").as_bytes())?.commit()?)
    }

    pub(crate) fn write_frame(&self, dir: &Path, frame: usize) -> Result<PathBuf, fits_io::Error> {
        let path = dir.join(self.file_name(frame));
        self.write_file(&path, &self.header(frame), self.frame_size(frame), self.render(frame))?;
        Ok(path)
    }

    /// Numbers are padded so that names sort in the order taken.
    pub(crate) fn file_name(&self, frame: usize) -> String {
        let digits = self.frames.len().to_string().len().max(3);
        format!("frame-{:0digits$}.fits", frame + 1)
    }

    fn write_calibration(&self, dir: &Path, kind: Calibration) -> Result<(), WriteError> {
        make_folder(dir)?;
        Ok((0..CALIBRATION_FRAMES).into_par_iter().try_for_each(|index| {
            let path = dir.join(format!("{}-{:03}.fits", kind.name(), index + 1));
            let (header, size) =
                (self.calibration_header(kind, index), self.with_overscan(self.size));
            self.write_file(&path, &header, size, self.render_calibration(kind, index))
        })?)
    }

    fn write_file(
        &self,
        path: &Path,
        header: &Header,
        size: Size,
        pixels: Vec<f32>,
    ) -> Result<(), fits_io::Error> {
        match self.pixel_type {
            PixelType::F32 => fits_io::write_image(path, header, size, &pixels),
            PixelType::U16 => {
                let counts: Vec<u16> = pixels.into_iter().map(|pixel| pixel as u16).collect();
                fits_io::write_image(path, header, size, &counts)
            }
        }
    }
}

pub(crate) fn make_folder(path: &Path) -> Result<(), WriteError> {
    fs::create_dir_all(path).map_err(|cause| WriteError::Folder { path: path.to_owned(), cause })
}
