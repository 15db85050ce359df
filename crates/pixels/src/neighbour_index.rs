//! Fixed-radius neighbour search in the plane, by bucketing points into square cells.

/// Points sorted by cell, row by row, so that a search reads one contiguous run for each row.
#[derive(Clone, Debug)]
pub struct NeighbourIndex {
    corner: [f64; 2],
    cells_per_unit: f64,
    shape: [usize; 2],
    /// Where each cell starts in `points`, row by row, and then where the last one ends.
    starts: Vec<u32>,
    points: Vec<([f64; 2], usize)>,
}

impl NeighbourIndex {
    /// Indexes `points`, which must be finite. A search names each by its place among them.
    pub fn new(points: impl Iterator<Item = [f64; 2]>) -> Self {
        /// Leaves most cells empty, so that a search that finds nothing seldom computes a distance.
        const CELLS_PER_POINT: f64 = 4.0;
        let given: Vec<_> = points.zip(0..).collect();
        let along = |k: usize| given.iter().map(move |(point, _)| point[k]);
        let corner = [0, 1].map(|k| along(k).reduce(f64::min).unwrap_or(0.0));
        let extent = [0, 1].map(|k| along(k).fold(corner[k], f64::max) - corner[k]);
        let across = (CELLS_PER_POINT * given.len() as f64).sqrt();
        let cells_per_unit = across / extent[0].max(extent[1]).max(1e-6);
        let shape = extent.map(|length| (length * cells_per_unit) as usize + 1);
        let starts = vec![0; shape[0] * shape[1] + 1];
        let mut index = Self { corner, cells_per_unit, shape, starts, points: given.clone() };
        let cells: Vec<usize> = given
            .iter()
            .map(|&([x, y], _)| index.cell_along(1, y) * shape[0] + index.cell_along(0, x))
            .collect();
        // Counting sort by cell.
        cells.iter().for_each(|&cell| index.starts[cell] += 1);
        for cell in 1..index.starts.len() {
            index.starts[cell] += index.starts[cell - 1];
        }
        for (&cell, &point) in cells.iter().zip(&given).rev() {
            index.starts[cell] -= 1;
            index.points[index.starts[cell] as usize] = point;
        }
        index
    }

    /// Calls `visit` with the index and squared distance of each point within `radius`.
    #[inline]
    pub fn within(&self, place: [f64; 2], radius: f64, mut visit: impl FnMut(usize, f64)) {
        let [left, right] = [-radius, radius].map(|reach| self.cell_along(0, place[0] + reach));
        let [bottom, top] = [-radius, radius].map(|reach| self.cell_along(1, place[1] + reach));
        for row in bottom..top + 1 {
            let first = row * self.shape[0];
            let run = self.starts[first + left] as usize..self.starts[first + right + 1] as usize;
            for &(point, index) in &self.points[run] {
                let squared = (point[0] - place[0]).powi(2) + (point[1] - place[1]).powi(2);
                if squared <= radius * radius {
                    visit(index, squared);
                }
            }
        }
    }

    /// The index and squared distance of the nearest point within `radius`.
    #[inline]
    pub fn nearest(&self, place: [f64; 2], radius: f64) -> Option<(usize, f64)> {
        let mut best = None;
        self.within(place, radius, |index, squared| {
            if best.is_none_or(|(_, least)| squared < least) {
                best = Some((index, squared));
            }
        });
        best
    }

    /// The column (axis 0) or row (axis 1) nearest to `coordinate`.
    #[inline]
    fn cell_along(&self, axis: usize, coordinate: f64) -> usize {
        let cell = ((coordinate - self.corner[axis]) * self.cells_per_unit) as u32;
        (cell as usize).min(self.shape[axis] - 1)
    }
}
