//! Reads pipeline.toml and `--set` into [`Settings`].

use std::path::Path;

use fits_io::folder_of;
use jiff::civil::Date;
use notices::Notice;
use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use super::keys::KEYS;
use super::value::Value;
use super::{Footprint, Grid, Settings};
use crate::text::{self, line_after};

/// A setting that cannot be used. The message gives its place, and what would be right.
#[derive(Debug, thiserror::Error)]
#[error("{place}: {problem}")]
pub struct SettingsError {
    place: String,
    problem: String,
}

impl SettingsError {
    fn new(place: impl ToString, problem: impl ToString) -> Self {
        Self { place: place.to_string(), problem: problem.to_string() }
    }
}

impl From<SettingsError> for Notice {
    fn from(error: SettingsError) -> Self {
        Self::BadSetting(error.to_string())
    }
}

/// One `section.key = value`, and where it was written.
struct Assignment {
    place: String,
    key: String,
    value: toml::Value,
    /// The value as `--set` gave it.
    typed: Option<String>,
}

impl Settings {
    /// Reads the file at `path`, then `overrides`, which are each `section.key=value`.
    ///
    /// Relative paths start at the file's folder, and `{night}` in them becomes `night`.
    pub fn load(path: &Path, overrides: &[String], night: Date) -> Result<Self, SettingsError> {
        Self::load_with(path, read_overrides(overrides)?, night)
    }

    /// The same with `values` in place of overrides, each under its `section.key`. Without a `path`
    /// they change the defaults, as [`Self::from_overrides`] does.
    pub fn from_values(
        path: Option<&Path>,
        values: &serde_json::Map<String, serde_json::Value>,
        night: Date,
    ) -> Result<Self, SettingsError> {
        const PLACE: &str = "settings";
        let assignment = |(key, value): (&String, _)| {
            let value = Deserialize::deserialize(value)
                .map_err(|cause| SettingsError::new(PLACE, format!("{key} = {value}: {cause}")))?;
            Ok(Assignment { place: PLACE.into(), key: key.clone(), value, typed: None })
        };
        let overrides = values.iter().map(assignment).collect::<Result<_, _>>()?;
        match path {
            Some(path) => Self::load_with(path, overrides, night),
            None => Self::assemble(Vec::new(), overrides, Path::new(""), night),
        }
    }

    fn load_with(
        path: &Path,
        overrides: Vec<Assignment>,
        night: Date,
    ) -> Result<Self, SettingsError> {
        let assignments = read_file(path)?;
        // Absolute paths make a run from cron the same as one from the file's folder.
        let base = folder_of(path).canonicalize();
        let base = base.map_err(|cause| SettingsError::new(path.display(), cause))?;
        let settings = Self::assemble(assignments, overrides, &base, night)?;
        if settings.input.frames.is_empty() {
            let problem = "input.frames is required: put frames = [\"raw/*.fits\"] under [input]";
            return Err(SettingsError::new(path.display(), problem));
        }
        Ok(settings)
    }

    /// The defaults with `overrides`, whose relative paths start at the working folder.
    pub fn from_overrides(overrides: &[String], night: Date) -> Result<Self, SettingsError> {
        Self::assemble(Vec::new(), read_overrides(overrides)?, Path::new(""), night)
    }

    fn assemble(
        mut assignments: Vec<Assignment>,
        overrides: Vec<Assignment>,
        base: &Path,
        night: Date,
    ) -> Result<Self, SettingsError> {
        for assignment in overrides {
            // What is overridden is never checked: it may name a file that is not on this machine.
            assignments.retain(|earlier| earlier.key != assignment.key);
            assignments.push(assignment);
        }
        let mut settings = Self { night, ..Self::default() };
        settings.output.dir = base.join(&settings.output.dir);
        let has_footprint = assignments.iter().any(|own| own.key == "align.footprint");
        let night = &night.to_string();
        for Assignment { place, key, value, typed } in assignments {
            let mut setters = KEYS.iter().filter(|(name, _)| *name == key).peekable();
            if setters.peek().is_none() {
                return Err(SettingsError::new(place, unknown(&key)));
            }
            let given = Value { toml: &value, typed: typed.as_deref(), base, night };
            setters
                .try_for_each(|(_, set)| set(&mut settings, &given))
                .and_then(|()| settings.calibration.check())
                .and_then(|()| settings.align.check())
                .and_then(|()| settings.catalog.check())
                .map_err(|why| SettingsError::new(place, format!("{key} = {value}: {why}")))?;
        }
        settings.refcat.check().map_err(|why| SettingsError::new("refcat.colour", why))?;
        settings.check_detect_in().map_err(|why| SettingsError::new("catalog.detect_in", why))?;
        settings.check_detection().map_err(|why| SettingsError::new("output.detection", why))?;
        // One frame's footprint would lose the other detectors, or the other panels of a field.
        if !has_footprint && (settings.input.together || settings.align.grid != Grid::Auto) {
            settings.align.footprint = Footprint::Union;
        }
        Ok(settings)
    }
}

fn read_file(path: &Path) -> Result<Vec<Assignment>, SettingsError> {
    let text = text::read(path).map_err(|cause| SettingsError::new(path.display(), cause))?;
    let line_at = |offset| line_after(text.get(..offset).unwrap_or(&text));
    let place = |offset| format!("{}, line {}", path.display(), line_at(offset));
    let syntax_error = |error: toml::de::Error| {
        let offset = error.span().map_or(0, |span| span.start);
        let line = text.lines().nth(line_at(offset) - 1).unwrap_or_default();
        let cause = error.message().trim_end().replace('\n', ", ");
        let problem = format!("{cause}{}; the line is: {}", syntax_hint(line), line.trim());
        SettingsError::new(place(offset), problem)
    };

    let mut entries: Vec<(usize, String, Spanned<DeValue>)> = Vec::new();
    for (section, content) in DeTable::parse(&text).map_err(syntax_error)?.into_inner() {
        let is_section = KEYS.iter().any(|(key, _)| key.starts_with(&format!("{section}.")));
        match content.get_ref() {
            DeValue::Table(table) if is_section || !table.is_empty() => entries.extend(
                table
                    .iter()
                    .map(|(key, v)| (key.span().start, format!("{section}.{key}"), v.clone())),
            ),
            _ => entries.push((section.span().start, section.to_string(), content)),
        }
    }
    entries.sort_by_key(|(offset, ..)| *offset);
    let assignment = |(offset, key, value)| {
        let value = Deserialize::deserialize(ValueDeserializer::from(value));
        Ok(Assignment {
            place: place(offset),
            key,
            value: value.map_err(syntax_error)?,
            typed: None,
        })
    };
    entries.into_iter().map(assignment).collect()
}

/// The cause of a syntax error, where it is a character that the eye passes over.
fn syntax_hint(line: &str) -> &'static str {
    if line.contains(['“', '”', '‘', '’']) {
        "; use straight quotes, not curly ones"
    } else if line.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        "; the line holds a non-breaking space"
    } else if line.contains('\\') {
        "; write folders with /, not \\"
    } else {
        ""
    }
}

fn read_overrides(texts: &[String]) -> Result<Vec<Assignment>, SettingsError> {
    texts.iter().map(|text| read_override(text)).collect()
}

fn read_override(text: &str) -> Result<Assignment, SettingsError> {
    let place = format!("--set {text}");
    let Some((key, value)) = text.split_once('=') else {
        return Err(SettingsError::new(place, "expected section.key=value"));
    };
    let typed = value.trim();
    let value = typed.parse().unwrap_or_else(|_| bare(typed));
    Ok(Assignment { place, key: key.trim().to_owned(), value, typed: Some(typed.to_owned()) })
}

/// A bare word, or the list of them that a shell leaves of `["a","b"]`.
fn bare(text: &str) -> toml::Value {
    match text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        // With a colon it is an image section.
        Some(items) if !items.contains(':') => {
            items.split(',').map(str::trim).collect::<Vec<_>>().into()
        }
        _ => text.into(),
    }
}

fn unknown(key: &str) -> String {
    fn last_part(key: &str) -> &str {
        key.rsplit('.').next().unwrap_or(key)
    }
    let typed = key.to_lowercase();
    // A key under the wrong section is nearer than any misspelling in that section.
    let likeness = |known: &str| {
        2.0 * strsim::normalized_damerau_levenshtein(last_part(known), last_part(&typed))
            + strsim::jaro_winkler(known, &typed)
    };
    let names = KEYS.iter().map(|(name, _)| *name);
    let nearest = names.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
    format!("unknown key {key}; the nearest is {nearest}")
}
