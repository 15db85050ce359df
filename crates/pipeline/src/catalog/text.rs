//! The catalogue as CSV and as DS9 regions.

use measure::detect::{Catalog, Class, Source};

use super::columns::{self, Cells};
use super::detection::Detection;

/// A header line and a line for each source. A value that could not be measured is empty.
pub(super) fn csv(detection: &Detection) -> String {
    let columns = columns::of(detection);
    let cell = |cells: &Cells, row: usize| match cells {
        Cells::Precise(values) | Cells::Real(values) if !values[row].is_finite() => String::new(),
        Cells::Precise(values) => format!("{:.8}", values[row]),
        Cells::Real(values) => format!("{:?}", values[row] as f32),
        Cells::Whole(values) => values[row].to_string(),
        Cells::Words(values) => values[row].to_owned(),
    };
    let line = |cells: Vec<String>| cells.join(",") + "\n";
    let rows = (0..detection.catalog.sources.len())
        .map(|row| line(columns.iter().map(|column| cell(&column.cells, row)).collect()));
    let names = line(columns.iter().map(|column| column.name.to_owned()).collect());
    std::iter::once(names).chain(rows).collect()
}

pub(super) fn regions(catalog: &Catalog) -> String {
    let circle = |source: &Source| {
        let colour = match source.class {
            Class::Star => "green",
            Class::Galaxy => "magenta",
            Class::Cosmic => "red",
            _ => "yellow",
        };
        let (x, y, radius) = (source.x.value + 1.0, source.y.value + 1.0, catalog.aperture_radius);
        format!(
            "circle({x:.3},{y:.3},{radius:.3}) # color={colour} tag={{{}}}\n",
            source.class.name()
        )
    };
    let opening = "# Region file format: DS9 version 4.1\nimage\n".to_owned();
    std::iter::once(opening).chain(catalog.sources.iter().map(circle)).collect()
}
