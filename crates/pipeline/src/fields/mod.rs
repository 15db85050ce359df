//! Keeps one grid for each field, and one flux unit for each of its filters, from night to night.
//!
//! A field is a folder. Its first stack writes the grid, with stars that pin it to the sky, and the
//! first of each filter writes the fluxes of its stars. Later stacks are matched to those.

mod files;
mod identity;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use files::{GridFile, StarsFile};
use fits_io::Header;
pub(crate) use identity::Identity;
use notices::Notice;
use pixels::Size;
use stacking::{FrameSet, GivenGrid, Notices};

use crate::fault::make_folder;
use crate::file_list::file_names;
use crate::lock::Lock;
use crate::plan::names::safe;
use crate::{Settings, wcs_cards};

const GRID_FILE: &str = "grid.json";
const STARS_FILE: &str = "stars.json";
const UNIT_PREFIX: &str = "unit-";
/// The lock under which any of the files is written.
const LOCK: &str = "fields";

/// A field that is kept.
pub(crate) struct Field {
    folder: PathBuf,
    pub grid: GivenGrid,
    /// Of the grid's WCS.
    pub cards: Header,
}

/// The flux unit of one filter of a field.
pub(crate) struct Unit {
    /// For BUNIT.
    pub name: Option<String>,
    /// All the files that the stack rests on.
    pub files: Vec<PathBuf>,
}

impl Field {
    /// The nearest field that a stack of this `identity` belongs to. One whose files are damaged may
    /// be that field, and fails the stack unless it has another name and another field fits.
    pub fn find(identity: &Identity, settings: &Settings) -> Result<Option<Self>, Notice> {
        let entries = fs::read_dir(root(settings)).into_iter().flatten().flatten();
        let folders =
            BTreeSet::from_iter(entries.map(|own| own.path()).filter(|own| is_field(own)));
        let is_named = |folder: &Path| {
            folder.file_name().is_some_and(|own| own.to_string_lossy().starts_with(&name(identity)))
        };
        let (mut found, mut damage) = (Vec::new(), None);
        for folder in folders {
            match files::read::<GridFile>(&folder.join(GRID_FILE)) {
                Ok(file) => {
                    let distance =
                        identity.distance(&file.identity, |sky| file.holds(sky), settings);
                    found.extend(distance.map(|own| (own, folder, file)));
                }
                Err(fault) if is_named(&folder) => return Err(fault),
                Err(fault) => damage = damage.or(Some(fault)),
            }
        }
        match found.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, folder, file)) => Self::open(folder, &file, settings).map(Some),
            None => damage.map_or(Ok(None), Err),
        }
    }

    /// The failure of a stack that belongs to it, and lies outside its grid.
    pub fn missed(&self) -> Notice {
        Notice::GridUntouched.reworded(format!(
            "no frame touches the grid that {} keeps for their field; lower input.field_radius or \
             give them another OBJECT, or remove that folder to start the field afresh",
            self.folder.display()
        ))
    }

    /// Keeps `grid` as that of a new field, unless another run has just made one.
    pub fn create(
        identity: Identity,
        grid: &GivenGrid,
        settings: &Settings,
    ) -> Result<Self, Notice> {
        let root = root(settings);
        make_folder(&root, Notice::CannotWrite)?;
        let _lock = Lock::wait_for(&root, LOCK)?;
        if let Some(field) = Self::find(&identity, settings)? {
            return Ok(field);
        }
        let folder = free_folder(&root, &identity);
        make_folder(&folder, Notice::CannotWrite)?;
        let cards = grid.wcs.as_ref().map(wcs_cards::of_tangent).unwrap_or_default();
        let size = grid.size.map_or([0; 2], |size| [size.width, size.height]);
        files::write(&folder.join(STARS_FILE), StarsFile::new(&grid.anchors, None, None))?;
        // This comes last: without it, the folder is no field.
        let path = folder.join(GRID_FILE);
        files::write(&path, GridFile::new(identity, size, settings.align.pixel_scale, &cards))?;
        Self::open(folder, &files::read(&path)?, settings)
    }

    fn open(folder: PathBuf, file: &GridFile, settings: &Settings) -> Result<Self, Notice> {
        let refuse = |cause: String| {
            Notice::BadFieldFile(format!(
                "{}: {cause}; remove that folder to start the field afresh",
                folder.display()
            ))
        };
        if settings.align.pixel_scale.is_some_and(|scale| Some(scale) != file.pixel_scale) {
            return Err(refuse("the field's grid was not made with this align.pixel_scale".into()));
        }
        let (cards, [width, height]) = (file.cards(), file.size);
        let wcs = wcs_cards::read(&cards).map_err(|cause| refuse(cause.to_string()))?;
        let mut grid = GivenGrid::new(wcs, Some(Size::new(width, height)));
        grid.anchors = files::read::<StarsFile>(&folder.join(STARS_FILE))?.stars();
        Ok(Self { folder, grid, cards })
    }

    /// Gives `frames`, which are on its grid, the unit of their filter. The first stack whose
    /// stars match the grid's sets that.
    pub fn scale(
        &self,
        frames: FrameSet,
        notices: &mut Notices,
    ) -> Result<(FrameSet, Unit), Notice> {
        let reference = frames.reference();
        let path = self.folder.join(format!(
            "{UNIT_PREFIX}{}.json",
            escaped(reference.band.as_deref().unwrap_or("nofilter"))
        ));
        let mut files =
            vec![self.folder.join(GRID_FILE), self.folder.join(STARS_FILE), path.clone()];
        if !path.exists() {
            let (_lock, name) = (Lock::wait_for(&self.folder, LOCK)?, reference.unit.clone());
            if !path.exists() {
                if notices.warnings().iter().all(|own| own.notice != Notice::FieldUnmatched) {
                    files::write(
                        &path,
                        StarsFile::new(&frames.standards(), frames.unit_seconds(), name.clone()),
                    )?;
                }
                files.retain(|file| file.exists());
                return Ok((frames, Unit { name, files }));
            }
        }
        let kept: StarsFile = files::read(&path)?;
        Ok((
            frames.in_unit_of(&kept.stars(), kept.seconds, notices),
            Unit { name: kept.unit, files },
        ))
    }
}

/// A run that was killed may have left a folder with the stars alone, which is none.
fn is_field(folder: &Path) -> bool {
    file_names(folder).any(|name| name == GRID_FILE || name.starts_with(UNIT_PREFIX))
}

/// A record must find the files again from any working folder.
fn root(settings: &Settings) -> PathBuf {
    let folder = settings.fields_folder();
    std::path::absolute(&folder).unwrap_or(folder)
}

fn name(identity: &Identity) -> String {
    let object = identity.object.as_deref().and_then(safe).unwrap_or_else(|| "field".into());
    identity
        .detector
        .as_deref()
        .and_then(safe)
        .map_or(object.clone(), |own| format!("{object}_{own}"))
}

fn free_folder(root: &Path, identity: &Identity) -> PathBuf {
    let name = name(identity);
    let numbered = (2..).map(|number| format!("{name}-{number}"));
    let mut folders = [name.clone()].into_iter().chain(numbered).map(|name| root.join(name));
    folders.find(|folder| !is_field(folder)).unwrap_or_default()
}

/// A `filter` as part of a file's name. r, R and r' stay apart, also where case is ignored.
fn escaped(filter: &str) -> String {
    let part = |byte: u8| match byte {
        b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' => char::from(byte).to_string(),
        b'A'..=b'Z' => format!("+{}", char::from(byte)),
        _ => format!("%{byte:02x}"),
    };
    filter.bytes().map(part).collect()
}
