//! Tables of text: CSV, ECSV, Source Extractor's, and VizieR's, with its lines of units and dashes.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use csv::ByteRecord;
use encoding_rs_io::DecodeReaderBytes;
use fits_io::Cell;

use super::headings::Heading;
use super::kind::Kind;

/// The names must come within so many bytes. Gaia's ECSV has 40,000 before them.
const HEAD_BYTES: u64 = 1 << 20;
/// A file with a longer line is no table, and must not fill the memory.
const MAX_LINE_BYTES: usize = 1 << 22;
/// A row whose quotes run on for longer has lost one.
const MAX_QUOTED_BYTES: usize = 1 << 14;
const DELIMITERS: [u8; 5] = *b",;\t| ";

/// The rows that follow the names.
pub(super) struct TextTable {
    kind: Kind,
    rest: Box<dyn BufRead>,
    splitter: Splitter,
    names: ByteRecord,
    cells: ByteRecord,
    text: Vec<u8>,
    line: usize,
}

/// Splits a row, which may hold quotes.
struct Splitter {
    delimiter: u8,
    reader: csv::Reader<Cursor<Vec<u8>>>,
}

impl TextTable {
    /// Finds the line that names the columns, below any title or comments.
    pub fn open(bytes: impl Read + 'static, kind: Kind) -> Result<(Self, Vec<Heading>), String> {
        let (mut text, mut head) = (DecodeReaderBytes::new(bytes), Vec::new());
        text.by_ref()
            .take(HEAD_BYTES)
            .read_to_end(&mut head)
            .map_err(|cause| kind.unreadable(cause))?;
        let (lines, mut start) = (lines_of(&head), Vec::new());
        let names = numbered_names(&lines).or_else(|| find_names(&lines, kind));
        let (number, mut splitter, names) = names.ok_or_else(|| no_names(&lines, kind))?;
        let mut headings = headings_of(&names);
        add_ecsv_units(&mut headings, &lines[..number]);

        // VizieR follows the names with the units, and a line of dashes.
        let is_rule =
            |line: &&[u8]| line.contains(&b'-') && line.iter().all(|b| b"-|;,\t \r\n".contains(b));
        let rule = lines[number + 1..].iter().take(2).position(is_rule);
        if rule == Some(1) {
            let units = splitter.split(lines[number + 1]);
            for (heading, unit) in headings.iter_mut().zip(&units) {
                *heading = Heading::new(&heading.name, &String::from_utf8_lossy(unit));
            }
        }
        let line = number + 1 + rule.map_or(0, |rule| rule + 1);
        lines[line..].iter().for_each(|line| start.extend_from_slice(line));
        let rest = Box::new(BufReader::with_capacity(1 << 16, Cursor::new(start).chain(text)));
        let (cells, text) = (ByteRecord::new(), Vec::new());
        Ok((Self { kind, rest, splitter, names, cells, text, line }, headings))
    }

    /// The number of the present line, from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// Moves to the next row, past comments, empty rows and the names of a table that was
    /// appended. False after the last.
    pub fn advance(&mut self) -> Result<bool, String> {
        while self.read_row().map_err(|cause| self.kind.unreadable(cause))? {
            let is_blank = |cell: &[u8]| cell.trim_ascii().is_empty();
            if self.text.starts_with(b"#")
                || self.cells.iter().all(is_blank)
                || self.cells == self.names
            {
                continue;
            }
            let named =
                self.names.iter().rposition(|name| !is_blank(name)).map_or(0, |last| last + 1);
            if self.cells.len() < named || !self.cells.iter().skip(self.names.len()).all(is_blank) {
                let (line, cells, renewal) = (self.line, self.cells.len(), self.kind.renewal);
                return Err(format!(
                    "line {line} has {cells} cells for {named} columns; mend it, or {renewal}"
                ));
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// Splits the next line, with those that a quoted cell runs on into. False at the end.
    fn read_row(&mut self) -> io::Result<bool> {
        self.text.clear();
        while add_line(&mut self.rest, &mut self.text)? {
            self.line += 1;
            self.splitter.split_into(&self.text, &mut self.cells, self.names.len());
            let is_open = |cell: &[u8]| cell.ends_with(b"\n") || cell.ends_with(b"\r");
            if self.text.starts_with(b"#") || !self.cells.iter().next_back().is_some_and(is_open) {
                break;
            }
            if self.text.len() > MAX_QUOTED_BYTES {
                return Err(io::Error::other(format!("a quote is open at line {}", self.line)));
            }
        }
        Ok(!self.text.is_empty())
    }

    pub fn cell(&self, column: usize) -> Cell<'_> {
        Cell::Text(self.cells.get(column).unwrap_or_default())
    }
}

impl Splitter {
    fn new(delimiter: u8) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(delimiter).has_headers(false).flexible(true);
        Self { delimiter, reader: builder.from_reader(Cursor::default()) }
    }

    fn split(&mut self, line: &[u8]) -> ByteRecord {
        let mut cells = ByteRecord::new();
        self.split_into(line, &mut cells, 0);
        cells
    }

    /// Blanks may be repeated to align the columns, unless the cells are as many as `expected`.
    fn split_into(&mut self, line: &[u8], cells: &mut ByteRecord, expected: usize) {
        line.clone_into(self.reader.get_mut().get_mut());
        // Neither can fail in memory.
        _ = self.reader.seek_raw(io::SeekFrom::Start(0), csv::Position::new());
        _ = self.reader.read_byte_record(cells);
        if self.delimiter == b' ' && cells.len() != expected {
            *cells = cells.iter().filter(|cell| !cell.is_empty()).collect();
        }
    }
}

/// Appends the next `line` with its ending, which is any of LF, CRLF and CR. False at the end.
fn add_line(text: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<bool> {
    let start = line.len();
    while line.len() < MAX_LINE_BYTES {
        let buffer = text.fill_buf()?;
        let taken = match (line[start..].last(), buffer) {
            (Some(b'\r'), [b'\n', ..]) => 1,
            (Some(b'\r' | b'\n'), _) | (_, []) => return Ok(line.len() > start),
            _ => buffer
                .iter()
                .position(|b| matches!(b, b'\r' | b'\n'))
                .map_or(buffer.len(), |end| end + 1),
        };
        line.extend_from_slice(&buffer[..taken]);
        text.consume(taken);
    }
    Err(io::Error::other("a line is too long for a table"))
}

/// With their endings.
fn lines_of(head: &[u8]) -> Vec<&[u8]> {
    let (mut rest, mut read, mut lines) = (head, Vec::new(), Vec::new());
    while add_line(&mut rest, &mut read).unwrap_or(false) {
        lines.push(&head[head.len() - rest.len() - read.len()..][..read.len()]);
        read.clear();
    }
    lines
}

/// The index of the line that names a position, its delimiter, and the names. It is the last of the
/// first such lines before the numbers, since a title or a comment may name a position too.
fn find_names(lines: &[&[u8]], kind: Kind) -> Option<(usize, Splitter, ByteRecord)> {
    let mut splitters = DELIMITERS.map(Splitter::new);
    let (mut found, is_number) =
        (None, |cell: &[u8]| cell.trim_ascii().iter().any(u8::is_ascii_digit));
    for (number, line) in lines.iter().enumerate() {
        let bare = line.strip_prefix(b"#").unwrap_or(line);
        let split = splitters.iter_mut().map(|own| (own.delimiter, own.split(bare)));
        match split.into_iter().find(|(_, names)| (kind.position)(&headings_of(names)).is_some()) {
            Some((delimiter, names)) => found = Some((number, Splitter::new(delimiter), names)),
            None if line.starts_with(b"#") => {}
            None => {
                let is_row = |(_, own, names): &mut (_, Splitter, ByteRecord)| {
                    own.split(line).iter().filter(|cell| is_number(cell)).count() * 2
                        >= names.len().min(4)
                };
                if found.as_mut().is_some_and(is_row) {
                    break;
                }
            }
        }
    }
    found
}

/// The same for Source Extractor's header, in which a line such as `#  3 X_IMAGE` names a column.
/// A vector's later columns have no line.
fn numbered_names(lines: &[&[u8]]) -> Option<(usize, Splitter, ByteRecord)> {
    const MAX_COLUMNS: usize = 9999;
    let (mut names, count) =
        (ByteRecord::new(), lines.iter().take_while(|own| own.starts_with(b"#")).count());
    for line in &lines[..count] {
        let line = String::from_utf8_lossy(&line[1..]);
        let mut words = line.split_whitespace();
        let number = words
            .next()?
            .parse()
            .ok()
            .filter(|own| (names.len() + 1..=MAX_COLUMNS).contains(own))?;
        (names.len() + 1..number).for_each(|_| names.push_field(b""));
        names.push_field(words.next()?.as_bytes());
    }
    let mut splitter = Splitter::new(b' ');
    let cells = lines.get(count).map_or(0, |row| splitter.split(row).len());
    (names.len()..cells).for_each(|_| names.push_field(b""));
    (count > 1).then(|| (count - 1, splitter, names))
}

fn headings_of(names: &ByteRecord) -> Vec<Heading> {
    names.iter().map(|name| Heading::new(&String::from_utf8_lossy(name), "")).collect()
}

/// From the YAML of an ECSV file's `comments`, in which each unit follows its column's name.
fn add_ecsv_units(headings: &mut [Heading], comments: &[&[u8]]) {
    let (text, mut column) = (comments.concat(), None);
    for part in String::from_utf8_lossy(&text).split([',', '{', '}', '\n', '\r']) {
        let Some((key, value)) = part.trim_start_matches(['#', '-', ' ']).split_once(": ") else {
            continue;
        };
        match (key, value.trim().trim_matches(['\'', '"']), column) {
            ("name", name, _) => column = headings.iter().position(|own| own.name == name),
            ("unit", unit, Some(k)) => headings[k] = Heading::new(&headings[k].name, unit),
            _ => {}
        }
    }
}

fn no_names(lines: &[&[u8]], kind: Kind) -> String {
    let is_text = |line: &&&[u8]| !line.starts_with(b"#") && !line.trim_ascii().is_empty();
    match lines.iter().find(is_text) {
        None => format!("it is empty; {}", kind.renewal),
        Some(line) if line.contains(&0) || line.starts_with(b"<") || line.starts_with(b"PK") => {
            "it is no FITS table, CSV or ECSV; export the catalogue as one of those".into()
        }
        Some(line) => {
            let splits = DELIMITERS.map(|delimiter| Splitter::new(delimiter).split(line));
            kind.no_position(
                &splits
                    .iter()
                    .rev()
                    .max_by_key(|own| own.len())
                    .map(headings_of)
                    .unwrap_or_default(),
            )
        }
    }
}
