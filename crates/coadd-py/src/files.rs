//! What the package makes of its arguments: files on disk, and files that are held in arrays.

use std::path::PathBuf;

use fits_io::{FitsFile, HduChoice, HeldHdu, Image};
use numpy::PyUntypedArray;
use pipeline::held::GivenFrame;
use pyo3::prelude::*;

use crate::array;
use crate::cards::{self, Card};
use crate::failure::Failure;

#[derive(FromPyObject)]
pub struct Hdu<'py> {
    cards: Vec<Card>,
    data: Option<Bound<'py, PyUntypedArray>>,
}

#[derive(FromPyObject)]
pub struct File<'py> {
    name: PathBuf,
    /// None for one on disk.
    hdus: Option<Vec<Hdu<'py>>>,
}

#[derive(FromPyObject)]
pub struct Frame<'py> {
    file: File<'py>,
    variance: Option<File<'py>>,
    flags: Option<File<'py>>,
    masks: Vec<File<'py>>,
}

impl Hdu<'_> {
    fn lend(self) -> PyResult<HeldHdu> {
        let header = cards::header(self.cards);
        match self.data {
            Some(data) => array::lend(header, &data),
            None => Ok(HeldHdu::empty(header)),
        }
    }

    /// As the only HDU of a file of this `name`.
    pub fn image(self, name: &str) -> Result<Image, Failure> {
        File { name: name.into(), hdus: Some(vec![self]) }.image()
    }
}

impl File<'_> {
    pub fn lend(self) -> PyResult<FitsFile> {
        let Some(hdus) = self.hdus else { return Ok(FitsFile::at(self.name)) };
        Ok(FitsFile::held(self.name, hdus.into_iter().map(Hdu::lend).collect::<PyResult<_>>()?))
    }

    fn image(self) -> Result<Image, Failure> {
        Ok(self.lend()?.open(&HduChoice::Auto).map_err(Failure::of)?.remove(0))
    }
}

impl Frame<'_> {
    pub fn lend(self) -> Result<GivenFrame, Failure> {
        let mut frame = GivenFrame::new(self.file.lend()?);
        frame.variance = self.variance.map(File::image).transpose()?;
        frame.flags = self.flags.map(File::image).transpose()?;
        frame.masks = self.masks.into_iter().map(File::image).collect::<Result<_, _>>()?;
        Ok(frame)
    }
}
