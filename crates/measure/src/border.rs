//! The constant margins that registration by another program leaves.

use std::ops::Range;

use ndarray::ArrayView2;
use pixels::{Rect, Size, SourceError, TileSource, read};

use crate::view::View;

/// The shortest run of equal pixels along an edge that marks a margin. Noise does not make one this
/// long, even at an rms of 0.5 ADU.
const MIN_MARGIN_RUN_PX: usize = 48;

/// The columns of each row that hold real data.
#[derive(Clone, Debug)]
pub struct Border {
    data: Vec<Range<u32>>,
}

impl Border {
    /// Finds the margin of `image`, if it has one around noisy data.
    pub fn find(image: ArrayView2<'_, f32>) -> Option<Self> {
        View::with(image, |image| {
            let (right, top) = (image.size.width as isize - 1, image.size.height as isize - 1);
            let row = |y| (0..=right).map(|x| image.at(x, y)).collect();
            let column = |x| (0..=top).map(|y| image.at(x, y)).collect();
            let mut rows = Rows::new(fill_value([row(0), row(top), column(0), column(right)])?);
            (0..image.size.height).for_each(|y| rows.add(image.row(y)));
            rows.finish(image.size)
        })
    }

    /// The same for an image that is read a row at a time.
    pub fn of(image: &dyn TileSource) -> Result<Option<Self>, SourceError> {
        let size @ Size { width, height } = image.size();
        let row = |y| read::values(image, Rect::new(0, y, width, 1));
        let column = |x| read::values(image, Rect::new(x, 0, 1, height));
        if size.area() == 0 {
            return Ok(None);
        }
        let edges = [row(0)?, row(height - 1)?, column(0)?, column(width - 1)?];
        let Some(mut rows) = fill_value(edges).map(Rows::new) else { return Ok(None) };
        (0..height).try_for_each(|y| row(y).map(|own| rows.add(&own)))?;
        Ok(rows.finish(size))
    }

    /// Sets the margin to NaN in `tile`, which holds `rect` of the image.
    pub fn blank(&self, rect: Rect, tile: &mut [f32]) {
        let rows = tile.chunks_exact_mut(rect.width.max(1));
        for (span, row) in self.data[rect.rows()].iter().zip(rows) {
            let column = |x: u32| (x as usize).saturating_sub(rect.x).min(rect.width);
            row[..column(span.start)].fill(f32::NAN);
            row[column(span.end)..].fill(f32::NAN);
        }
    }
}

/// The rows that have been seen so far.
struct Rows {
    fill: f32,
    data: Vec<Range<u32>>,
    /// Of the pairs of adjacent pixels inside every fourth row: all, and those that differ.
    pairs: usize,
    changes: usize,
}

impl Rows {
    fn new(fill: f32) -> Self {
        Self { fill, data: Vec::new(), pairs: 0, changes: 0 }
    }

    fn add(&mut self, row: &[f32]) {
        let real = |value: &f32| *value != self.fill && !value.is_nan();
        let span = row.iter().position(real).unwrap_or(0)
            ..row.iter().rposition(real).map_or(0, |last| last + 1);
        if self.data.len().is_multiple_of(4) {
            self.pairs += span.len().saturating_sub(1);
            self.changes += row[span.clone()].windows(2).filter(|pair| pair[0] != pair[1]).count();
        }
        self.data.push(span.start as u32..span.end as u32);
    }

    /// In a constant or noiseless image the fill value is the sky, and not a margin. So over a
    /// quarter of the pairs must differ.
    fn finish(self, size: Size) -> Option<Border> {
        let is_noisy = self.changes * 4 > self.pairs && self.pairs * 40 > size.area();
        is_noisy.then_some(Border { data: self.data })
    }
}

/// The value of the longest run of equal pixels from a corner along an edge. The edges are the first
/// and the last row, and then column.
fn fill_value([bottom, top, left, right]: [Vec<f32>; 4]) -> Option<f32> {
    let run = |edge: &[f32], from_end: bool| {
        let at = |k: usize| edge[if from_end { edge.len() - 1 - k } else { k }];
        (!edge.is_empty()).then(|| ((0..edge.len()).take_while(|&k| at(k) == at(0)).count(), at(0)))
    };
    let corners = [
        (&bottom, &left, false, false),
        (&bottom, &right, true, false),
        (&top, &left, false, true),
        (&top, &right, true, true),
    ];
    let runs = corners
        .into_iter()
        .flat_map(|(row, column, is_right, is_top)| [run(row, is_right), run(column, is_top)]);
    runs.flatten()
        .max_by_key(|&(run, _)| run)
        .filter(|&(run, _)| run >= MIN_MARGIN_RUN_PX)
        .map(|(_, value)| value)
}
