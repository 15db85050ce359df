//! The table of frames that `coadd weights` reads, as people type it or spreadsheets save it.

mod columns;
mod numbers;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use notices::Notice;
use weights::{Frame, Solution};

use crate::{settings, text};
use columns::{Columns, Row};
use numbers::DecimalMark;

/// As many frames as a stack may have.
const MAX_ROWS: usize = coadd::Stacker::MOST_FRAMES;

/// What is wrong with a table, and the remedy. Rows are the lines of the file, from 1.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct WeightTableError {
    path: PathBuf,
    cause: String,
}

impl From<WeightTableError> for Notice {
    fn from(error: WeightTableError) -> Self {
        Self::BadWeightTable(error.to_string())
    }
}

/// Frames described by their seeing, sky, flux, gain and read noise.
#[derive(Clone, Debug)]
pub struct WeightTable {
    path: PathBuf,
    names: Vec<String>,
    frames: Vec<Frame>,
    lines: Vec<usize>,
}

impl WeightTable {
    /// Reads the table at `path`. docs/weights.md lists the forms that it may take.
    pub fn read(path: &Path) -> Result<Self, WeightTableError> {
        let text = text::read(path).map_err(|error| error.to_string());
        let table = text.and_then(|text| Self::parse(path, &text));
        table.map_err(|cause| WeightTableError { path: path.to_owned(), cause })
    }

    /// A table of `frames` that messages call by this `name`. Its rows count from 0.
    pub fn of(name: &str, frames: Vec<Frame>) -> Self {
        let lines = Vec::from_iter(0..frames.len());
        let names = lines.iter().map(|row| (row + 1).to_string()).collect();
        Self { path: name.into(), names, frames, lines }
    }

    /// Each frame's name, or else its number from 1.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The frames, in the order of the table.
    pub fn frames(&self) -> &[Frame] {
        &self.frames
    }

    /// The frames' weights. A flux in `settings` is that of the first frame, and scales the rest.
    pub fn optimise(&self, settings: &settings::Weights) -> Result<Solution, WeightTableError> {
        let factor =
            settings.flux.zip(self.frames.first()).map_or(1.0, |(flux, own)| flux / own.flux);
        let mut frames = self.frames.clone();
        frames.iter_mut().for_each(|frame| frame.flux *= factor);
        weights::optimise(&frames, &settings.options()).map_err(|error| {
            let cause = match error {
                weights::Error::BadFrame { index, quantity, value, requirement } => {
                    let row = self.lines[index];
                    format!("row {row}: {quantity} is {value:?}, but must be {requirement}")
                }
                other => other.to_string(),
            };
            WeightTableError { path: self.path.clone(), cause }
        })
    }

    fn parse(path: &Path, text: &str) -> Result<Self, String> {
        let mut lines = (1..).zip(text.lines());
        let columns = Columns::find(&mut lines)?;
        let rows = lines.filter_map(|(line, text)| columns.row(line, text).transpose());
        let rows: Vec<Row> = rows.take(MAX_ROWS + 1).collect::<Result<_, _>>()?;
        if rows.len() > MAX_ROWS {
            return Err(format!(
                "it is past the limit of {MAX_ROWS} rows, one for each frame; divide it"
            ));
        }
        if rows.is_empty() {
            return Err("there are no rows under the header; add one for each frame".into());
        }
        let cells = rows.iter().flat_map(|row| &row.numbers).map(String::as_str);
        let mark = DecimalMark::shown_by(cells).unwrap_or(columns.usual_mark());
        let frame = |row: &Row| {
            let number = |k: usize| {
                let at = |cause| format!("row {}, column {}: {cause}", row.line, columns.title(k));
                mark.positive(&row.numbers[k]).map_err(at)
            };
            let sigma = number(0)? / columns.width_per_sigma();
            Ok(Frame::from_detector(sigma, number(1)?, number(2)?, number(3)?, number(4)?))
        };
        let name = |(number, row): (usize, &Row)| row.name.clone().unwrap_or(number.to_string());
        Ok(Self {
            path: path.to_owned(),
            frames: rows.iter().map(frame).collect::<Result<_, String>>()?,
            names: (1..).zip(&rows).map(name).collect(),
            lines: rows.iter().map(|row| row.line).collect(),
        })
    }
}
