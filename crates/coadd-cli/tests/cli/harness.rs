//! Runs the built program in a folder of its own.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use fits_io::{Cell, HduChoice, Scratch};
use pixels::InMemory;
use serde_json::Value;
use simulate::Night;
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_coadd");

/// A temporary working folder. Every name given to its methods starts there.
pub struct Sandbox(TempDir);

/// What one run of the program printed, and how it ended.
#[derive(Debug)]
pub struct Ran {
    /// None if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// One row of a table, by the names of its columns.
#[derive(Debug)]
pub struct Row(HashMap<String, String>);

impl Row {
    pub fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    /// Its X and Y, from 0.
    pub fn place(&self) -> [f64; 2] {
        [self.number("X") - 1.0, self.number("Y") - 1.0]
    }

    /// NaN if the cell is empty.
    pub fn number(&self, column: &str) -> f64 {
        if self.text(column).is_empty() { f64::NAN } else { self.text(column).parse().unwrap() }
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// `program`, set to run here with its output captured.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("TZ", "UTC");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs `coadd` with arguments that are separated by spaces.
    pub fn run(&self, arguments: &str) -> Ran {
        self.command(PROGRAM).args(arguments.split_whitespace()).output().unwrap().into()
    }

    /// Runs `coadd` after a shell command such as `ulimit -n 64`.
    pub fn run_under(&self, limit: &str, arguments: &str) -> Ran {
        let mut shell = self.command("sh");
        shell.args(["-c", &format!("{limit} && exec \"$@\""), "sh", PROGRAM]);
        shell.args(arguments.split_whitespace()).output().unwrap().into()
    }

    /// Writes a file, and any folder that it needs.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    /// Writes frame-001.fits and so on to `folder`.
    pub fn write_night(&self, folder: &str, night: &Night) -> Vec<PathBuf> {
        night.write(&self.path(folder)).unwrap()
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    /// The rows of a CSV file that has no quotes.
    pub fn csv(&self, name: &str) -> Vec<Row> {
        let text = self.text(name);
        let mut lines = text.lines().map(|line| line.split(',').map(String::from));
        let names = lines.next().unwrap();
        lines.map(|cells| Row(names.clone().zip(cells).collect())).collect()
    }

    /// The rows of the first table in a FITS file.
    pub fn table(&self, name: &str) -> Vec<Row> {
        let table = fits_io::open_tables(self.path(name)).unwrap().remove(0);
        let (mut stored, mut rows) = (table.rows().unwrap(), Vec::new());
        while stored.advance().unwrap() {
            let text = |index| match stored.cell(index) {
                Cell::Number(value) => value.to_string(),
                Cell::Text(bytes) => String::from_utf8_lossy(bytes).replace('\0', ""),
            };
            let names = table.columns().iter().map(|own| own.name.clone());
            rows.push(Row(names.zip((0..table.columns().len()).map(text)).collect()));
        }
        rows
    }

    /// The pixels of one HDU, where the primary is 0.
    pub fn image(&self, name: &str, hdu: usize) -> InMemory {
        let image = fits_io::open(self.path(name), &HduChoice::Index(hdu)).unwrap().remove(0);
        InMemory::load(&image.reader(&Scratch::new(self.0.path())).unwrap()).unwrap()
    }

    /// The names in `folder`, hidden ones too, sorted.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).into_iter().flatten();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().display().to_string()).collect();
        names.sort();
        names
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}{}", self.stdout, self.stderr);
        self
    }

    /// Checks that standard output holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "no {text:?} in:\n{}", self.stdout);
        self
    }

    /// Checks that standard error holds `text`.
    #[track_caller]
    pub fn complains(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} in:\n{}", self.stderr);
        self
    }
}
