//! Weighted linear least squares in many unknowns, of which each equation holds a few.

use nalgebra::DVector;
use nalgebra_sparse::factorization::CscCholesky;
use nalgebra_sparse::{CooMatrix, CscMatrix};

/// A measurement that misses by this many times its error counts half.
pub(crate) const HALF_WEIGHT_SIGMA: f64 = 3.0;

/// The variance that gives a Cauchy weight to a measurement of this `variance` and `miss`.
pub(crate) fn robust_variance(variance: f64, miss: f64) -> f64 {
    variance + (miss / HALF_WEIGHT_SIGMA).powi(2)
}

/// The normal equations of measurements that share their unknowns, as those of one overlap do.
pub(crate) struct Block {
    unknowns: Vec<usize>,
    /// Row by row. Only the lower triangle is summed.
    normal: Vec<f64>,
    projected: Vec<f64>,
}

impl Block {
    /// For equations in the `unknowns` of these indices. One may be listed twice.
    pub fn new(unknowns: Vec<usize>) -> Self {
        let count = unknowns.len();
        Self { unknowns, normal: vec![0.0; count * count], projected: vec![0.0; count] }
    }

    /// One unknown is `value`, with this `variance`.
    pub fn prior(unknown: usize, value: f64, variance: f64) -> Self {
        let mut block = Self::new(vec![unknown]);
        block.add(&[1.0], value, variance);
        block
    }

    /// The unknowns times their `factors` sum to `value`, with this `variance`.
    pub fn add(&mut self, factors: &[f64], value: f64, variance: f64) {
        for (row, sums) in self.normal.chunks_exact_mut(factors.len()).enumerate() {
            let weighted = factors[row] / variance;
            self.projected[row] += weighted * value;
            sums[..=row].iter_mut().zip(factors).for_each(|(sum, own)| *sum += weighted * own);
        }
    }

    /// The sum of the unknowns times their `factors`, in a `solution`.
    pub fn predict(&self, factors: &[f64], solution: &[f64]) -> f64 {
        self.unknowns.iter().zip(factors).map(|(&index, factor)| factor * solution[index]).sum()
    }

    /// The row and the value of each entry in the normal matrix's column for its `own` unknown.
    fn column(&self, own: usize) -> impl Iterator<Item = (usize, f64)> {
        let count = self.unknowns.len();
        let entry = move |other: usize| self.normal[own.max(other) * count + own.min(other)];
        self.unknowns.iter().enumerate().map(move |(other, &row)| (row, entry(other)))
    }
}

/// The sum of the `blocks`' normal matrices, whose entries mostly fall on each other's.
fn normal_matrix(count: usize, blocks: &[Block]) -> CooMatrix<f64> {
    let mut parts = vec![Vec::new(); count];
    for block in blocks {
        block
            .unknowns
            .iter()
            .enumerate()
            .for_each(|(own, &column)| parts[column].push((block, own)));
    }
    let (mut matrix, mut sums, mut rows) =
        (CooMatrix::new(count, count), vec![None; count], Vec::new());
    for (column, parts) in parts.into_iter().enumerate() {
        for (row, value) in parts.into_iter().flat_map(|(block, own)| block.column(own)) {
            *sums[row].get_or_insert_with(|| {
                rows.push(row);
                0.0
            }) += value;
        }
        rows.drain(..).for_each(|row| matrix.push(row, column, sums[row].take().unwrap_or(0.0)));
    }
    matrix
}

/// The `count` unknowns that fit all `blocks` best. None if they leave one undetermined.
pub(crate) fn solve(count: usize, blocks: &[Block]) -> Option<Vec<f64>> {
    let given = CscMatrix::from(&normal_matrix(count, blocks));
    // Minimum-degree order keeps the factor sparse, in whatever order a mosaic was observed.
    let control = amd::Control::default();
    let (_, rank, _) =
        amd::order(count, given.col_offsets(), given.row_indices(), &control).ok()?;
    let mut normal = CooMatrix::new(count, count);
    given
        .triplet_iter()
        .for_each(|(row, column, &value)| normal.push(rank[row], rank[column], value));
    let mut projected = DVector::zeros(count);
    for Block { unknowns, projected: own, .. } in blocks {
        unknowns.iter().zip(own).for_each(|(&index, value)| projected[rank[index]] += value);
    }
    let ranked = CscCholesky::factor(&CscMatrix::from(&normal)).ok()?.solve(&projected);
    let solution = Vec::from_iter(rank.iter().map(|&index| ranked[index]));
    solution.iter().all(|value| value.is_finite()).then_some(solution)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_of_differences_shares_out_its_misclosure() {
        let step = |from: usize, to: usize, value: f64| {
            let mut block = Block::new(vec![from, to]);
            block.add(&[-1.0, 1.0], value, 1.0);
            block
        };
        let mut blocks = vec![step(2, 0, 1.0), step(0, 1, 1.0), step(2, 1, 5.0)];
        blocks.push(Block::prior(2, 10.0, 1.0));
        let levels = solve(3, &blocks).unwrap();
        for (found, right) in levels.iter().zip([12.0, 14.0, 10.0]) {
            assert!((found - right).abs() < 1e-12, "{levels:?}");
        }
    }
}
