//! Finds the header, its separator and its columns, and cuts the rows to match.

use super::numbers::DecimalMark;

/// The titles that a column may have and the units that it may state, both as [`squeezed`].
struct Kind {
    name: &'static str,
    titles: &'static [&'static str],
    unit: &'static str,
    units: &'static [&'static str],
}

const PIXELS: &[&str] = &["px", "pix", "pixel", "pixels"];
const ADU: &[&str] = &["adu", "du", "dn", "counts", "adupx", "adupix", "adupixel"];
const ELECTRONS: &[&str] = &["e", "el", "electron", "electrons", "erms"];
const GAIN: &[&str] = &["eadu", "edu", "edn", "electronadu", "electronsadu"];

const SIGMA: Kind = Kind { name: "sigma", titles: &["sigma", "σ"], unit: "pixels", units: PIXELS };
const FWHM: Kind = Kind { name: "fwhm", titles: &["fwhm"], unit: "pixels", units: PIXELS };
const NAME: Kind = Kind {
    name: "name",
    titles: &["name", "file", "filename", "frame", "image", "path"],
    unit: "no unit",
    units: &[],
};
/// The numbers that follow the seeing, in the order of [`Row::numbers`].
const OTHERS: [Kind; 4] = [
    Kind { name: "sky", titles: &["sky", "background"], unit: "ADU", units: ADU },
    Kind { name: "flux", titles: &["flux"], unit: "ADU", units: ADU },
    Kind { name: "gain", titles: &["gain", "egain"], unit: "e-/ADU", units: GAIN },
    Kind {
        name: "read_noise",
        titles: &["readnoise", "rdnoise", "readnois", "readoutnoise", "ron"],
        unit: "e-",
        units: ELECTRONS,
    },
];
const NEEDED: &str = "sigma (or fwhm), sky, flux, gain and read_noise";
/// What spreadsheets call a row that sums up the others.
const SUMMARIES: [&str; 7] = ["total", "totals", "grandtotal", "sum", "mean", "average", "median"];
/// A space stands for any run of blanks.
const SEPARATORS: [u8; 5] = *b",;\t| ";

/// The cells of one frame.
pub(super) struct Row {
    pub line: usize,
    pub name: Option<String>,
    /// Seeing, sky, flux, gain and read noise.
    pub numbers: [String; 5],
}

pub(super) struct Columns {
    separator: u8,
    titles: Vec<String>,
    name: Option<usize>,
    numbers: [usize; 5],
    is_fwhm: bool,
}

impl Columns {
    /// Takes lines up to the header, which may follow a title or be a comment itself.
    pub fn find<'a>(lines: &mut impl Iterator<Item = (usize, &'a str)>) -> Result<Self, String> {
        // Fewer titles than this may be words of a remark.
        let mut nearest = (2, format!("no row names the columns; add a header with {NEEDED}"));
        for (line, text) in lines {
            let text = text.trim_start_matches(' ');
            for separator in SEPARATORS {
                let (header, is_comment) = uncommented(text, separator);
                let titles = split(header, separator);
                let kinds = || [&SIGMA, &FWHM, &NAME].into_iter().chain(&OTHERS);
                let is_known = |title: &&String| kinds().any(|kind| kind.is_titled(title));
                let known = titles.iter().filter(is_known).count();
                let is_remark = is_comment && titles.len() > known + 1;
                match Self::new(separator, titles) {
                    _ if is_remark => {}
                    Ok(columns) => return Ok(columns),
                    Err(cause) if known > nearest.0 => {
                        nearest = (known, format!("row {line}: {cause}"));
                    }
                    Err(_) => {}
                }
            }
        }
        Err(nearest.1)
    }

    fn new(separator: u8, mut titles: Vec<String>) -> Result<Self, String> {
        titles.truncate(titles.iter().rposition(|title| !title.is_empty()).map_or(0, |at| at + 1));
        let sigma = SIGMA.position(&titles)?;
        let mut numbers = [0; 5];
        let missing = |kind: &Kind| format!("no column is {}; the table needs {NEEDED}", kind.name);
        numbers[0] = match sigma {
            Some(sigma) => sigma,
            None => FWHM.position(&titles)?.ok_or_else(|| missing(&SIGMA))?,
        };
        for (number, kind) in numbers[1..].iter_mut().zip(&OTHERS) {
            *number = kind.position(&titles)?.ok_or_else(|| missing(kind))?;
        }
        let name = titles.iter().position(|title| NAME.is_titled(title));
        Ok(Self { separator, titles, name, numbers, is_fwhm: sigma.is_none() })
    }

    /// The frame on a line. None for a comment, a rule or an empty row.
    pub fn row(&self, line: usize, text: &str) -> Result<Option<Row>, String> {
        let is_comment = comment_at(text.trim_start_matches([' ', '\t', '"'])) == Some(0);
        if is_comment || !text.contains(char::is_alphanumeric) {
            return Ok(None);
        }
        let mut cells = split(text, self.separator);
        // Names and notes may hold a #, so only one in a number or past the end opens a comment.
        let is_text = |at: usize| at < self.titles.len() && !self.numbers.contains(&at);
        let comment = |at: usize| Some((at, comment_at(&cells[at]).filter(|_| !is_text(at))?));
        if let Some((at, start)) = (0..cells.len()).find_map(comment) {
            cells[at] = cells[at][..start].trim().to_owned();
            cells.truncate(at + 1);
        }
        let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |at| at + 1);
        let wanted = self.titles.len();
        if filled < wanted && text.matches('"').count() % 2 == 1 {
            return Err(format!("row {line} leaves a quote open; keep each cell on one line"));
        }
        // Between blanks, a missing value would shift its neighbours unseen.
        if filled > wanted || (self.separator == b' ' && filled < wanted) {
            return Err(format!(
                "row {line} has {filled} values for {wanted} columns; \
                 give one for each, in quotes if it holds the separator"
            ));
        }
        cells.resize(wanted, String::new());
        let name = self.name.map(|at| cells[at].clone()).filter(|name| !name.is_empty());
        if let Some(name) = name.as_ref().filter(|name| SUMMARIES.contains(&&*squeezed(name))) {
            return Err(format!(
                "row {line}, \"{name}\", seems to be no frame; remove or rename it"
            ));
        }
        Ok(Some(Row { line, name, numbers: self.numbers.map(|at| cells[at].clone()) }))
    }

    /// The title, as written, above one of [`Row::numbers`].
    pub fn title(&self, number: usize) -> &str {
        &self.titles[self.numbers[number]]
    }

    pub fn width_per_sigma(&self) -> f64 {
        if self.is_fwhm { pixels::FWHM_PER_SIGMA } else { 1.0 }
    }

    /// Spreadsheets separate with semicolons where the decimal mark is a comma.
    pub fn usual_mark(&self) -> DecimalMark {
        if self.separator == b';' { DecimalMark::Unknown } else { DecimalMark::ProbablyPoint }
    }
}

impl Kind {
    fn is_titled(&self, title: &str) -> bool {
        self.titles.contains(&squeezed(title_and_unit(title).0).as_str())
    }

    fn position(&self, titles: &[String]) -> Result<Option<usize>, String> {
        let mut found = titles.iter().enumerate().filter(|(_, title)| self.is_titled(title));
        let Some((at, title)) = found.next() else { return Ok(None) };
        if let Some((_, twin)) = found.next() {
            return Err(format!("both {title} and {twin} give {}; remove one", self.name));
        }
        let unit = squeezed(title_and_unit(title).1);
        if !unit.is_empty() && !self.units.contains(&unit.as_str()) {
            return Err(format!("column {title} must be in {}; convert it", self.unit));
        }
        Ok(Some(at))
    }
}

fn title_and_unit(title: &str) -> (&str, &str) {
    title.split_once(['(', '[']).unwrap_or((title, ""))
}

/// Only the letters and digits, in lower case.
fn squeezed(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A header without its marks of a comment, and whether it is one. A lone `#` may title a column.
fn uncommented(text: &str, separator: u8) -> (&str, bool) {
    let is_title = |rest: &&str| separator != b' ' && rest.starts_with(char::from(separator));
    let comment = text.strip_prefix('#').filter(|rest| !is_title(rest));
    let text = comment.unwrap_or(text);
    (text.split_once(" # ").map_or(text, |(header, _)| header), comment.is_some())
}

/// Where a comment begins. What a spreadsheet leaves of a failed formula is none.
fn comment_at(text: &str) -> Option<usize> {
    const FAILURES: [&str; 6] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"];
    text.find('#').filter(|&at| !FAILURES.iter().any(|failure| text[at..].starts_with(failure)))
}

/// Lines are cut one at a time, so that a stray quote cannot swallow the rows below it.
fn split(line: &str, separator: u8) -> Vec<String> {
    let is_blank = separator == b' ';
    let line = if is_blank { line.replace(char::is_whitespace, " ") } else { line.to_owned() };
    let mut reader = csv::ReaderBuilder::new();
    let mut reader = reader.has_headers(false).delimiter(separator).from_reader(line.as_bytes());
    let record = reader.records().flatten().next().unwrap_or_default();
    let is_padding = |c: char| c.is_whitespace() || matches!(c, '"' | '\u{200B}' | '\u{FEFF}');
    let cells = record.iter().filter(|cell| !(is_blank && cell.is_empty()));
    cells.map(|cell| cell.trim_matches(is_padding).to_owned()).collect()
}
