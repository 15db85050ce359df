//! The nodes of a mesh: building, filtering and bilinear interpolation.

use crate::{Rect, Size};

/// Values at the centres of equal cells, interpolated linearly and extended to the edges.
#[derive(Clone, Debug, PartialEq)]
pub struct Mesh {
    cells: Size,
    /// Along x, and along y.
    axes: [Axis; 2],
    pub(super) values: Vec<f32>,
}

impl Mesh {
    /// A mesh of `cells` over `image`, each node set to `value` of its cell's pixels.
    pub fn from_cells(image: Size, cells: Size, mut value: impl FnMut(Rect) -> f32) -> Self {
        let edge = |i: usize, count: usize, length: usize| i * length / count;
        let values = (0..cells.area()).map(|node| {
            let (i, j) = (node % cells.width, node / cells.width);
            let [x, right] = [i, i + 1].map(|i| edge(i, cells.width, image.width));
            let [y, top] = [j, j + 1].map(|j| edge(j, cells.height, image.height));
            value(Rect::new(x, y, right - x, top - y))
        });
        let axes = [Axis::new(cells.width, image.width), Axis::new(cells.height, image.height)];
        Self { cells, axes, values: values.collect() }
    }

    /// The same value everywhere.
    pub fn constant(image: Size, value: f32) -> Self {
        Self::from_cells(image, Size::new(1, 1), |_| value)
    }

    /// A mesh with the same nodes, each set to `value` of its position and present value.
    pub fn map(&self, mut value: impl FnMut([f64; 2], f32) -> f32) -> Self {
        let values = self.nodes().map(|(position, old)| value(position, old)).collect();
        Self { values, ..*self }
    }

    /// The same nodes with other `values`, row by row. Any that are left over are NaN.
    pub fn with_values(&self, values: impl IntoIterator<Item = f32>) -> Self {
        let mut values = values.into_iter();
        self.map(|_, _| values.next().unwrap_or(f32::NAN))
    }

    /// A mesh whose nodes are `combine` of this one's and those of `other`, which has the same.
    pub fn zip(&self, other: &Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        let values = self.values.iter().zip(&other.values).map(|(&a, &b)| combine(a, b)).collect();
        Self { values, ..*self }
    }

    /// The position and value of each node, row by row.
    pub fn nodes(&self) -> impl Iterator<Item = ([f64; 2], f32)> {
        self.values.iter().enumerate().map(|(node, &value)| {
            let (i, j) = (node % self.cells.width, node / self.cells.width);
            ([self.across().centre(i), self.down().centre(j)], value)
        })
    }

    /// The values of the nodes, row by row.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// The mean of the nodes.
    pub fn mean(&self) -> f64 {
        self.values.iter().map(|&value| f64::from(value)).sum::<f64>() / self.values.len() as f64
    }

    /// The node of the cell that holds `[x, y]`.
    pub fn nearest(&self, [x, y]: [f64; 2]) -> f32 {
        let pick = |(first, next, t): (usize, usize, f32)| if t < 0.5 { first } else { next };
        self.values[pick(self.down().locate(y)) * self.cells.width + pick(self.across().locate(x))]
    }

    /// The surface at `[x, y]`.
    #[inline]
    pub fn at(&self, [x, y]: [f64; 2]) -> f32 {
        let ((i, next, t), row) = (self.across().locate(x), self.down().locate(y));
        let (left, right) = (self.column_at(i, row), self.column_at(next, row));
        left + (right - left) * t
    }

    /// The surface at `point`, or at the outermost nodes if that lies beyond them.
    #[inline]
    pub fn within(&self, point: [f64; 2]) -> f32 {
        let clamped = |k: usize| {
            let axis = self.axes[k];
            point[k].clamp(axis.centre(0), axis.centre(axis.cells - 1))
        };
        self.at([clamped(0), clamped(1)])
    }

    /// Each node replaced by what `pick` makes of it and its neighbours, such as the least.
    pub fn filtered(&self, pick: impl Fn(f32, f32) -> f32) -> Self {
        let width = self.cells.width;
        let values = self.values.iter().enumerate().map(|(node, &own)| {
            let near = neighbourhood(node, self.cells);
            near.pixels().map(|(i, j)| self.values[j * width + i]).fold(own, &pick)
        });
        Self { values: values.collect(), ..*self }
    }

    /// Each node replaced by the median of it and its neighbours, which drops the cells that a
    /// bright star has spoilt. Neighbours count in opposite pairs, so that a slope is kept.
    pub fn median_filtered(&self) -> Self {
        let values = self.values.iter().enumerate().map(|(node, &own)| {
            let own = Some(own).filter(|own| own.is_finite());
            let mut near: Vec<f32> = self.opposite_neighbours(node).flatten().chain(own).collect();
            crate::stats::median(&mut near).map_or(f32::NAN, |median| median as f32)
        });
        Self { values: values.collect(), ..*self }
    }

    /// The farthest that each node lies from the line between two opposite neighbours.
    pub fn curvature(&self) -> Self {
        let values = self.values.iter().enumerate().map(|(node, &own)| {
            let bends = self.opposite_neighbours(node).map(|[a, b]| (own - 0.5 * (a + b)).abs());
            bends.fold(0.0, f32::max)
        });
        Self { values: values.collect(), ..*self }
    }

    fn opposite_neighbours(&self, node: usize) -> impl Iterator<Item = [f32; 2]> {
        let Size { width, height } = self.cells;
        let at = move |di: isize, dj: isize| {
            let i = (node % width).checked_add_signed(di).filter(|&i| i < width)?;
            let j = (node / width).checked_add_signed(dj).filter(|&j| j < height)?;
            Some(self.values[j * width + i]).filter(|value| value.is_finite())
        };
        let directions = [(1, 0), (0, 1), (1, 1), (1, -1)].into_iter();
        directions.filter_map(move |(di, dj)| Some([at(di, dj)?, at(-di, -dj)?]))
    }

    /// Each NaN node replaced by the mean of its neighbours, working inward; 0 if all are NaN.
    pub fn without_gaps(mut self) -> Self {
        if !self.values.iter().any(|value| value.is_finite()) {
            self.values.fill(0.0);
        }
        while self.values.iter().any(|value| !value.is_finite()) {
            let known = self.values.clone();
            for (node, value) in self.values.iter_mut().enumerate().filter(|(_, v)| !v.is_finite())
            {
                let (width, near) = (self.cells.width, neighbourhood(node, self.cells));
                let around = near.rows().flat_map(|j| &known[j * width..][near.columns()]);
                let (sum, count) = around
                    .filter(|v| v.is_finite())
                    .fold((0.0, 0.0), |(sum, count), &v| (sum + f64::from(v), count + 1.0));
                *value = (sum / count) as f32;
            }
        }
        self
    }

    #[inline(always)]
    fn column_at(&self, i: usize, (j, next, t): (usize, usize, f32)) -> f32 {
        let [below, above] = [j, next].map(|j| self.values[j * self.cells.width + i]);
        below + (above - below) * t
    }

    pub(super) fn across(&self) -> Axis {
        self.axes[0]
    }

    pub(super) fn down(&self) -> Axis {
        self.axes[1]
    }
}

/// The 3x3 nodes around `node`, as far as the `cells` go.
fn neighbourhood(node: usize, cells: Size) -> Rect {
    Rect::new(node % cells.width, node / cells.width, 1, 1).grown(1, cells)
}

/// The spacing of the nodes along one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Axis {
    pub(super) cells: usize,
    pub(super) length: usize,
    cells_per_pixel: f64,
}

impl Axis {
    fn new(cells: usize, length: usize) -> Self {
        Self { cells, length, cells_per_pixel: cells as f64 / length as f64 }
    }

    pub(super) fn centre(self, cell: usize) -> f64 {
        (cell as f64 + 0.5) * self.length as f64 / self.cells as f64 - 0.5
    }

    /// The two nodes around `position`, and how far it lies from the first to the second.
    #[inline(always)]
    pub(super) fn locate(self, position: f64) -> (usize, usize, f32) {
        let cell = (position + 0.5) * self.cells_per_pixel - 0.5;
        // A signed integer converts in one instruction.
        let first = ((cell as i32).max(0) as usize).min(self.cells.saturating_sub(2));
        (first, (first + 1).min(self.cells - 1), (cell - f64::from(first as i32)) as f32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slope([x, y]: [f64; 2]) -> f32 {
        (100.0 + 0.25 * x - 0.5 * y) as f32
    }

    fn sloping_mesh() -> Mesh {
        Mesh::from_cells(Size::new(101, 70), Size::new(5, 4), |_| 0.0).map(|at, _| slope(at))
    }

    #[test]
    fn the_median_filter_drops_a_spike_and_keeps_a_slope() {
        assert_eq!(sloping_mesh().median_filtered(), sloping_mesh());
        let mut spiked = sloping_mesh();
        spiked.values[7] = 1e4;
        assert!((spiked.median_filtered().values[7] - sloping_mesh().values[7]).abs() < 6.0);
    }
}
