//! Tables, as lists of columns.

use fits_io::{Column, ColumnValues, Table};
use numpy::prelude::*;
use numpy::{Element, PyReadonlyArray1, PyReadonlyArray3};
use pixels::{InMemory, Size, TileSource};
use pyo3::exceptions::PyNotImplementedError;
use pyo3::prelude::*;

use crate::array::give;
use crate::cards::{self, Card, Fields};

/// Its name and cards, and the name, unit and cells of each column.
type Parts<Card, Cells> = (String, Vec<Card>, Vec<(String, String, Cells)>);
pub type FromPython<'py> = Parts<Card, Cells<'py>>;
pub type ToPython<'py> = Parts<Fields, Bound<'py, PyAny>>;

#[derive(FromPyObject)]
pub enum Cells<'py> {
    F64(PyReadonlyArray1<'py, f64>),
    F32(PyReadonlyArray1<'py, f32>),
    I32(PyReadonlyArray1<'py, i32>),
    I64(PyReadonlyArray1<'py, i64>),
    Bool(PyReadonlyArray1<'py, bool>),
    Images(PyReadonlyArray3<'py, f32>),
    Text(Vec<String>),
}

pub fn from_python((name, cards, columns): FromPython<'_>) -> Table {
    let column = |(name, unit, cells): (String, String, Cells<'_>)| {
        let values: ColumnValues = match cells {
            Cells::F64(own) => own.as_array().to_vec().into(),
            Cells::F32(own) => own.as_array().to_vec().into(),
            Cells::I32(own) => own.as_array().to_vec().into(),
            Cells::I64(own) => own.as_array().to_vec().into(),
            Cells::Bool(own) => own.as_array().to_vec().into(),
            Cells::Text(own) => own.into(),
            Cells::Images(own) => {
                let (size, own) = (Size::new(own.shape()[2], own.shape()[1]), own.as_array());
                let images = own.outer_iter().map(|image| Vec::from_iter(image.iter().copied()));
                Vec::from_iter(images.map(|values| InMemory::new(size, values))).into()
            }
        };
        Column::new(&name, &unit, values)
    };
    Table { name, header: cards::header(cards), columns: columns.into_iter().map(column).collect() }
}

pub fn to_python(py: Python<'_>, table: Table) -> PyResult<ToPython<'_>> {
    let column = |column: Column| {
        Ok((column.name().to_owned(), column.unit().to_owned(), cells(py, column.into_values())?))
    };
    let columns = table.columns.into_iter().map(column).collect::<PyResult<_>>()?;
    Ok((table.name, cards::fields(&table.header), columns))
}

fn cells(py: Python<'_>, values: ColumnValues) -> PyResult<Bound<'_, PyAny>> {
    fn numbers<T: Element>(py: Python<'_>, values: Vec<T>) -> PyResult<Bound<'_, PyAny>> {
        Ok(values.into_pyarray(py).into_any())
    }
    match values {
        ColumnValues::F64(own) => numbers(py, own),
        ColumnValues::F32(own) => numbers(py, own),
        ColumnValues::I32(own) => numbers(py, own),
        ColumnValues::I64(own) => numbers(py, own),
        ColumnValues::Bool(own) => numbers(py, own),
        ColumnValues::Text(own) => own.into_pyobject(py),
        ColumnValues::Images(own) => {
            let size = own.first().map(InMemory::size).unwrap_or_default();
            let values = own.iter().flat_map(InMemory::values).copied().collect();
            give(py, values, &[own.len(), size.height, size.width])
        }
        _ => Err(PyNotImplementedError::new_err("a column is of an unknown type")),
    }
}
