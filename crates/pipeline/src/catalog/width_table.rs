//! WIDTHMAP, the table in which a stack tells its catalogue how its stars vary.

use fits_io::{Cell, Column, StoredTable, Table};
use measure::detect::PsfMap;
use pixels::{Mesh, Size, TileSource};
use stacking::StarWidths;

const COLUMNS: [&str; 4] = ["X", "Y", "LN_SIGMA", "LN_SIGMA_VAR"];

/// For a stack of this `size`.
pub(crate) fn write(StarWidths { mean, variance, .. }: &StarWidths, size: Size) -> Table {
    let cells = mean.size();
    let along =
        |axis: usize| Vec::from_iter((0..cells.area()).map(|node| place(node, cells, size)[axis]));
    let values = [along(0), along(1), mean.values().to_vec(), variance.values().to_vec()];
    let columns = COLUMNS.into_iter().zip(["pixel", "pixel", "", ""]).zip(values);
    Table::new(
        "WIDTHMAP",
        columns.map(|((name, unit), own)| Column::new(name, unit, own)).collect(),
    )
}

/// That among a stack's `tables`. None if it has none, or the stack no longer has its `size`.
pub(super) fn read(tables: &[StoredTable], size: Size) -> Option<PsfMap> {
    let is_ours = |table: &&StoredTable| table.columns().iter().map(|own| &own.name).eq(COLUMNS);
    let mut rows = tables.iter().find(is_ours)?.rows().ok()?;
    let mut nodes = Vec::new();
    while rows.advance().ok()? {
        nodes.push([0, 1, 2, 3].map(|column| match rows.cell(column) {
            Cell::Number(value) => value as f32,
            Cell::Text(_) => f32::NAN,
        }));
    }
    let across = nodes.iter().take_while(|own| own[1] == nodes[0][1]).count();
    let cells = Size::new(across, nodes.len().checked_div(across)?);
    let mesh = |column: usize| {
        let mut values = nodes.iter().map(|own| own[column]);
        Mesh::from_cells(size, cells, |_| values.next().unwrap_or(f32::NAN))
    };
    let is_in_place =
        nodes.iter().enumerate().all(|(node, own)| own[..2] == place(node, cells, size));
    is_in_place.then(|| PsfMap::of_frames(&mesh(2), &mesh(3)))
}

/// The pixel of a `node`, from 1.
fn place(node: usize, cells: Size, size: Size) -> [f32; 2] {
    let along =
        |index: usize, count: usize, side: usize| ((2 * index + 1) * side / (2 * count) + 1) as f32;
    [
        along(node % cells.width, cells.width, size.width),
        along(node / cells.width, cells.height, size.height),
    ]
}
