//! A robust quadratic through a sky, or through the difference of two.

use nalgebra::{DMatrix, DVector};
use pixels::{Mesh, Size, stats};

/// Nodes that a plane and a quadratic need: two and four for each term.
const MIN_NODES_FOR_PLANE: usize = 6;
const MIN_NODES_FOR_QUADRATIC: usize = 25;
/// Rounds of iteratively reweighted least squares. They start from the median, so few are needed.
const REWEIGHTING_ROUNDS: usize = 4;
/// A node counts half at this many times the median miss, which is 2.7 sigma: a Cauchy weight.
const HALF_WEIGHT_MISSES: f64 = 4.0;

/// The constant, plane or quadratic through the nodes of `levels`, whichever their number supports.
pub(crate) fn fit(levels: &Mesh, size: Size) -> Option<Mesh> {
    let basis = |[x, y]: [f64; 2]| {
        let (x, y) = (2.0 * x / size.width as f64 - 1.0, 2.0 * y / size.height as f64 - 1.0);
        [1.0, x, y, x * x, x * y, y * y]
    };
    let known = levels.nodes().filter(|(_, value)| value.is_finite());
    let samples = Vec::from_iter(known.map(|(point, value)| (basis(point), f64::from(value))));
    let terms = match samples.len() {
        0 => return None,
        1..MIN_NODES_FOR_PLANE => 1,
        MIN_NODES_FOR_QUADRATIC.. => 6,
        _ => 3,
    };
    let model =
        |terms: &DVector<f64>, at: &[f64; 6]| terms.iter().zip(at).map(|(a, b)| a * b).sum::<f64>();
    let mut solution = DVector::zeros(terms);
    solution[0] = stats::median(&mut Vec::from_iter(samples.iter().map(|sample| sample.1)))?;
    for _ in 0..REWEIGHTING_ROUNDS {
        let misses: Vec<f64> =
            samples.iter().map(|(at, value)| value - model(&solution, at)).collect();
        let typical = stats::median(&mut Vec::from_iter(misses.iter().map(|miss| miss.abs())))?;
        if typical == 0.0 {
            break;
        }
        let (mut normal, mut projected) = (DMatrix::zeros(terms, terms), DVector::zeros(terms));
        for ((at, _), miss) in samples.iter().zip(misses) {
            let weight = 1.0 / (1.0 + (miss / (HALF_WEIGHT_MISSES * typical)).powi(2));
            for i in 0..terms {
                projected[i] += weight * at[i] * miss;
                (0..terms).for_each(|j| normal[(i, j)] += weight * at[i] * at[j]);
            }
        }
        // Nodes in one row leave the slope across it free, and a slight ridge holds it at zero.
        let ridge = 1e-6 * normal[(0, 0)];
        (1..terms).for_each(|i| normal[(i, i)] += ridge);
        solution += normal.cholesky()?.solve(&projected);
    }
    Some(levels.map(|point, _| model(&solution, &basis(point)) as f32))
}
