//! The grid that the settings ask for: reads it, refuses a senseless one, and puts frames on it.

use std::path::{Path, PathBuf};

use align::Wcs;
use fits_io::{HduChoice, Header};
use notices::Notice;
use pixels::Size;
use stacking::{FrameSet, GivenGrid, Notices, Options};

use super::job::Job;
use crate::chip::Chip;
use crate::fault::Fault;
use crate::fields::{Field, Identity};
use crate::file_list::has_fits_ending;
use crate::settings::Grid;
use crate::{head_file, wcs_cards};

/// A grid is absurd if it has over this many pixels, and this many for each of the frames'.
const MAX_SMALL_AREA: f64 = (1u64 << 26) as f64;
const MAX_PIXELS_PER_INPUT: f64 = 100.0;
/// Its pixels may be this many times as wide as the frames', which resampling bins by at most, or as
/// narrow.
const MAX_SCALE_RATIO: f64 = 64.0;

/// What the header of a stack takes from its grid.
#[derive(Default)]
pub(super) struct Adopted {
    /// The WCS cards of a grid that was given.
    pub cards: Option<Header>,
    /// The name of the flux unit.
    pub unit: Option<String>,
    /// As [`Products::field_files`](super::Products::field_files).
    pub field_files: Vec<PathBuf>,
}

pub(super) enum Wanted {
    /// The reference's, or one of `align.pixel_scale`.
    Own,
    File(Box<(GivenGrid, Header)>),
    Field(Box<Field>),
    NewField(Identity),
}

impl Wanted {
    /// It needs only headers, so a grid is refused before any frame is measured.
    pub fn of(job: &Job<'_>) -> Result<Self, Notice> {
        let wanted = match &job.settings.align.grid {
            Grid::Auto => Self::Own,
            Grid::File(path) => Self::File(Box::new(read(path)?)),
            Grid::Field => {
                let identity = Identity::of(job.object, &job.inputs, job.settings);
                let field = Field::find(&identity, job.settings)?;
                field.map_or(Self::NewField(identity), |field| Self::Field(Box::new(field)))
            }
        };
        check(wanted.grid().as_ref(), job).map_err(|cause| match &wanted {
            Self::Field(field) if cause == Notice::GridUntouched => field.missed(),
            _ => cause,
        })?;
        Ok(wanted)
    }

    /// For [`Options::grid`].
    pub fn grid(&self) -> Option<GivenGrid> {
        match self {
            Self::Own => None,
            Self::File(file) => Some(file.0.clone()),
            Self::Field(field) => Some(field.grid.clone()),
            Self::NewField(_) => Some(GivenGrid::new(None, None)),
        }
    }

    /// Moves the `frames` on to the grid, and gives those of a field its flux unit.
    pub fn adopt(
        self,
        frames: FrameSet,
        job: &Job<'_>,
        options: &mut Options,
        notices: &mut Notices,
    ) -> Result<(FrameSet, Adopted), Fault> {
        let unit = frames.reference().unit.clone();
        let field = match self {
            Self::Own => {
                return Ok((
                    frames.project(options, notices)?,
                    Adopted { unit, ..Adopted::default() },
                ));
            }
            Self::File(file) => {
                let adopted = Adopted { cards: Some(file.1), unit, field_files: Vec::new() };
                return Ok((frames.project(options, notices)?, adopted));
            }
            Self::Field(field) => *field,
            Self::NewField(identity) => {
                let grid = frames.field_grid(options)?;
                grid.size.map_or(Ok(()), |size| check_size(size, job))?;
                Field::create(identity, &grid, job.settings)?
            }
        };
        options.grid = Some(field.grid.clone());
        let (frames, unit) = field.scale(frames.project(options, notices)?, notices)?;
        Ok((frames, Adopted { cards: Some(field.cards), unit: unit.name, field_files: unit.files }))
    }
}

/// The grid of a FITS image or a .head file, and the cards of its WCS.
fn read(path: &Path) -> Result<(GivenGrid, Header), Notice> {
    let refuse = |cause: &dyn std::fmt::Display| {
        Notice::BadGrid(format!("align.grid {}: {cause}", path.display()))
    };
    let (header, size) = if has_fits_ending(&path.to_string_lossy()) {
        let images =
            fits_io::open(path, &HduChoice::Auto).map_err(|error| refuse(&error.cause_notice()))?;
        (images[0].header().clone(), Some(images[0].size()))
    } else {
        let (sections, rest) = head_file::read(path).map_err(|cause| refuse(&cause))?;
        let head = sections.into_iter().next().unwrap_or(rest);
        let side = |key| head.number(key).filter(|side| *side >= 1.0 && side.fract() == 0.0);
        let size =
            side("NAXIS1").zip(side("NAXIS2")).map(|(x, y)| Size::new(x as usize, y as usize));
        if size.is_none() && (head.contains("NAXIS1") || head.contains("NAXIS2")) {
            return Err(refuse(
                &"NAXIS1 and NAXIS2 must be whole numbers over 0; give both, or neither",
            ));
        }
        (head_file::merged(&head, &Header::default()), size)
    };
    let cards = wcs_cards::moved(&header, [0.0; 2]);
    // The usual remedy for a WCS is to solve the frame again.
    let fault = |cause: align::WcsError| {
        refuse(&format!(
            "{}; correct its cards",
            cause.to_string().split("; ").next().unwrap_or_default()
        ))
    };
    match wcs_cards::read(&cards).map_err(fault)? {
        Some(wcs) => Ok((GivenGrid::new(Some(wcs), size), cards)),
        None => Err(refuse(
            &"it has no WCS; give a FITS image or a .head file with CTYPE, CRVAL, CRPIX and CD",
        )),
    }
}

/// Refuses a `grid`, or a pixel scale, that the frames' headers show to be wrong.
fn check(grid: Option<&GivenGrid>, job: &Job<'_>) -> Result<(), Notice> {
    let (wcs, size) = grid.map_or((None, None), |grid| (grid.wcs.as_ref(), grid.size));
    size.map_or(Ok(()), |size| check_size(size, job))?;
    let scale_at = |wcs: &Wcs, pixel| wcs.tangent_at(pixel).pixel_scale();
    let middle = |wcs: &Wcs| size.map_or(wcs.reference_pixel(), |size| size.rect().centre());
    let Some(wanted) = wcs.map(|wcs| scale_at(wcs, middle(wcs))).or(job.settings.align.pixel_scale)
    else {
        return Ok(());
    };
    let stated = |chip: &Chip| {
        let cards = chip.wcs_cards(chip.size().rect()).ok()?;
        Some((wcs_cards::read(&cards).ok()??, chip.size()))
    };
    let frames = Vec::from_iter(job.inputs.chips.iter().filter_map(stated));
    let Some((first, first_size)) = frames.first() else { return Ok(()) };
    if grid.is_some_and(|grid| frames.iter().all(|(wcs, size)| grid.is_clear_of(wcs, *size))) {
        return Err(Notice::GridUntouched);
    }
    let own = scale_at(first, first_size.rect().centre());
    let side = |pixels: usize| (pixels as f64 * own / wanted) as usize;
    check_size(size.unwrap_or(Size::new(side(first_size.width), side(first_size.height))), job)?;
    if wanted.max(own) > MAX_SCALE_RATIO * wanted.min(own) {
        return Err(Notice::BadGrid(format!(
            "the grid's pixels of {wanted:.4} arcseconds differ over {MAX_SCALE_RATIO} times from the \
             frames', of {own:.4}; check align.grid and align.pixel_scale"
        )));
    }
    Ok(())
}

/// Refuses a grid whose file could not be read back, or would be nearly all empty or interpolated.
pub(super) fn check_size(size: Size, job: &Job<'_>) -> Result<(), Notice> {
    let inputs: f64 = job.inputs.chips.iter().map(|chip| chip.size().area() as f64).sum();
    let limit = (MAX_PIXELS_PER_INPUT * inputs).clamp(MAX_SMALL_AREA, fits_io::MAX_AREA as f64);
    match size.width.max(size.height) > fits_io::MAX_SIDE || size.area() as f64 > limit {
        true => Err(Notice::GridTooLarge { size }),
        false => Ok(()),
    }
}
