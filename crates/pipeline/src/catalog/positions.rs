//! Reads the list of positions at which an image is to be measured.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use fits_io::{HduChoice, StoredTable};
use measure::detect::{Ellipse, Position};
use notices::Notice;

use super::read::Input;
use crate::product;
use crate::tables::headings::{Heading, keyed, pair, sky_position};
use crate::tables::{Kind, Table};

/// A list is copied once, and has spare room while it grows.
pub(super) const BYTES_PER_ROW: u64 = 3 * size_of::<Position>() as u64;

/// Pairs of names for pixels that count from 1, and for those of photutils, which count from 0.
const FROM_ONE: &str = "xwinimage:ywinimage ximage:yimage x:y xpix:ypix";
const FROM_ZERO: &str = "xcentroid:ycentroid xfit:yfit";
const KRON: [&str; 4] = ["aimage", "bimage", "thetaimage", "kronradius"];
/// Two grids are alike if no place moves between them by more than this beyond their shift.
const SAME_GRID_PX: f64 = 0.05;

const LIST: Kind = Kind {
    position: |headings| sky_position(headings).or(pixel_position(headings).map(|own| own.0)),
    names: "ra and dec, or x and y, in the first line",
    renewal: "write it again",
};

/// The list at `path`.
pub(super) fn open(path: &Path) -> Result<Table, Notice> {
    if !path.is_file() {
        return Err(fault(path, "there is no such file; give a table of positions"));
    }
    // The tables of a stack have columns X and Y too.
    if fits_io::open(path, &HduChoice::Auto)
        .is_ok_and(|all| all.iter().any(|own| product::is_ours(own.header())))
    {
        return Err(fault(path, "it is an image; give its catalogue, which coadd detect writes"));
    }
    Table::open(path, LIST).map_err(|cause| fault(path, cause))
}

/// The list that `table` holds.
pub(super) fn hold(table: &fits_io::Table) -> Result<Table, Notice> {
    let name = Path::new(&table.name);
    let kind = Kind { names: "ra and dec, or x and y", ..LIST };
    Table::stored(&StoredTable::held(name, table)?, kind).map_err(|cause| fault(name, cause))
}

fn fault(list: &Path, cause: impl Display) -> Notice {
    Notice::BadPositions(format!("{}: {cause}", list.display()))
}

/// One for each row of the `table` of this `name`, or the number of rows if they are over the
/// `most` that there is room for.
pub(super) fn read(
    (mut table, name): (Table, &Path),
    image: &Input,
    most: usize,
    notices: &mut Vec<Notice>,
) -> Result<Result<Arc<[Position]>, usize>, Notice> {
    let fault = |cause: String| fault(name, cause);
    let (positions, mut left) = (rows(&mut table, image, most, notices).map_err(fault)?, 0);
    while table.advance().map_err(fault)? {
        left += 1;
    }
    if !positions.is_empty() && !positions.iter().any(|own| image.size().holds(own.centre)) {
        notices.push(Notice::PositionsOutside { count: positions.len() });
    }
    Ok(if left == 0 { Ok(positions.into()) } else { Err(most + left) })
}

/// The columns of x and y, and the number of their first pixel.
fn pixel_position(headings: &[Heading]) -> Option<([usize; 2], f64)> {
    let counted = |(pairs, first)| Some((pair(headings, pairs)?, first));
    [(FROM_ONE, 1.0), (FROM_ZERO, 0.0)].into_iter().find_map(counted)
}

fn rows(
    table: &mut Table,
    image: &Input,
    most: usize,
    notices: &mut Vec<Notice>,
) -> Result<Vec<Position>, String> {
    let (sky, pixels) = (sky_position(&table.headings), pixel_position(&table.headings));
    let on_sky = sky.zip(image.wcs.as_ref().ok().and_then(Option::as_ref));
    if on_sky.is_none() && pixels.is_none() {
        let name = image.name.display();
        return Err(format!("it has RA and Dec, and {name} has no WCS; give columns x and y"));
    }
    notices.extend((sky.is_some() && on_sky.is_none()).then_some(Notice::PositionsInPixels));
    let kron: Option<Vec<usize>> = KRON.iter().map(|key| keyed(&table.headings, key)).collect();

    let (mut positions, mut shift) = (Vec::new(), Shift::default());
    while positions.len() < most && table.advance()? {
        let pixel = match pixels {
            Some(([x, y], first)) => [table.number(x)? - first, table.number(y)? - first],
            None => [f64::NAN; 2],
        };
        let mut position = Position::new(match on_sky {
            Some((columns, wcs)) => {
                table.sky(columns)?.and_then(|own| wcs.sky_to_pixel(own)).unwrap_or([f64::NAN; 2])
            }
            None => pixel,
        });
        shift.add([position.centre[0] - pixel[0], position.centre[1] - pixel[1]]);
        if let Some(&[major, minor, angle, radius]) = kron.as_deref() {
            let [major, minor] = [table.number(major)?, table.number(minor)?];
            let (angle, radius) = (table.number(angle)?, table.number(radius)?);
            let is_sound = minor > 0.0 && major >= minor && radius > 0.0 && angle.is_finite();
            position.kron = is_sound.then_some((Ellipse { major, minor, angle }, radius));
        }
        positions.push(position);
    }
    // The ellipses are in the list's pixels.
    if !shift.is_all() {
        positions.iter_mut().for_each(|own| own.kron = None);
    }
    Ok(positions)
}

/// How the pixels of the image differ from those of a list.
#[derive(Default)]
struct Shift {
    first: Option<[f64; 2]>,
    rows: usize,
    spread: f64,
}

impl Shift {
    fn add(&mut self, [x, y]: [f64; 2]) {
        if (x + y).is_finite() {
            let first = self.first.get_or_insert([x, y]);
            (self.rows, self.spread) =
                (self.rows + 1, self.spread.max((x - first[0]).hypot(y - first[1])));
        }
    }

    /// Whether they are shown to differ by a shift alone.
    fn is_all(&self) -> bool {
        self.spread <= SAME_GRID_PX
            && self.first.is_some_and(|[x, y]| self.rows > 1 || x.hypot(y) <= SAME_GRID_PX)
    }
}
