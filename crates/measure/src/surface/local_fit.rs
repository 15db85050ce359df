//! Polynomials through the readings that lie nearest to a place.

use nalgebra::{Matrix6, Vector6};
use pixels::{NeighbourIndex, Size};

use super::reading::Reading;

/// A reading is compared with this many neighbours, less the highest and the lowest.
const OUTLIER_NEIGHBOURS: usize = 8;
/// It is an outlier this many sigma, and this share of their range, beyond them all. At an edge
/// they span both sides, so none is.
const OUTLIER_SIGMA: f64 = 4.0;
const OUTLIER_RANGE_SHARE: f64 = 1.0;
/// A quadratic needs this many readings, and must lower the plane's χ² by this much.
const MIN_READINGS_FOR_QUADRATIC: usize = 14;
const MIN_QUADRATIC_GAIN: f64 = 4.0;
/// A fit serves if its χ² is within this many of its own sigma of what the errors give.
const MAX_CHI_SQUARED_SIGMA: f64 = 2.5;
/// A fit may pass its readings by this share of their range, as it must at the edge of the image.
const MAX_OVERSHOOT_SHARE: f64 = 0.25;
/// The window ends this far beyond the last reading in it, which so keeps some weight.
const WINDOW_OVER_REACH: f64 = 1.15;

pub(super) struct LocalFit {
    pub value: f64,
    /// Its standard error, which grows with any misfit.
    pub error: f64,
    /// As `Surface::misfits`.
    pub misfit: f64,
}

pub(super) struct Neighbours {
    pub readings: Vec<Reading>,
    size: Size,
    index: NeighbourIndex,
    /// The squared distance and the index of each reading that the last search found.
    near: Vec<(f64, usize)>,
}

impl Neighbours {
    pub fn new(readings: Vec<Reading>, size: Size) -> Self {
        let index = NeighbourIndex::new(readings.iter().map(|own| own.place));
        Self { readings, size, index, near: Vec::new() }
    }

    /// Without the readings that no neighbour bears out, such as those of variable stars.
    pub fn without_outliers(mut self) -> Self {
        let all = 0..self.readings.len();
        let is_borne_out = |index: usize| {
            let own = self.readings[index];
            self.search_around(index, OUTLIER_NEIGHBOURS);
            let mut others = Vec::from_iter(self.near.iter().map(|&(_, k)| self.readings[k].value));
            others.sort_by(f64::total_cmp);
            let (low, high) = (others[1], others[others.len() - 2]);
            let slack = OUTLIER_SIGMA * own.error + OUTLIER_RANGE_SHARE * (high - low);
            (low - slack..=high + slack).contains(&own.value).then_some(own)
        };
        let kept = all.filter_map(is_borne_out).collect();
        Self::new(kept, self.size)
    }

    /// What `count` other readings make of the place of one.
    pub fn predict(&mut self, index: usize, count: usize) -> f64 {
        self.search_around(index, count);
        self.fit(self.readings[index].place).value
    }

    /// The fit to the first of these falling `counts` of readings that has no misfit, or to the
    /// last; and the index of that count.
    pub fn widest_fit(&mut self, place: [f64; 2], counts: &[usize]) -> (LocalFit, usize) {
        self.search(place, counts[0]);
        let mut best = (self.fit(place), 0);
        for (index, &count) in counts.iter().enumerate().skip(1) {
            if best.0.misfit > 0.0 && self.keep_nearest(count) {
                best = (self.fit(place), index);
            }
        }
        best
    }

    fn search_around(&mut self, index: usize, count: usize) {
        self.search(self.readings[index].place, count + 1);
        self.near.retain(|&(_, other)| other != index);
    }

    fn search(&mut self, place: [f64; 2], count: usize) {
        let count = count.min(self.readings.len());
        // If the readings lie evenly, this holds half as many again as are wanted.
        let area = 1.5 * self.size.area() as f64 * count as f64 / self.readings.len() as f64;
        let mut radius = (area / std::f64::consts::PI).sqrt();
        self.near.clear();
        while self.near.len() < count {
            self.near.clear();
            self.index.within(place, radius, |index, squared| self.near.push((squared, index)));
            radius *= 1.5;
        }
        self.keep_nearest(count);
    }

    /// Whether that dropped any.
    fn keep_nearest(&mut self, count: usize) -> bool {
        let has_more = self.near.len() > count;
        if has_more {
            self.near.select_nth_unstable_by_key(count, |&(squared, k)| (squared.to_bits(), k));
            self.near.truncate(count);
        }
        has_more
    }

    /// Weighted least squares under a tricube window, on the readings that the last search found.
    fn fit(&self, place: [f64; 2]) -> LocalFit {
        let reach = self.near.iter().fold(1.0, |reach, near| near.0.max(reach)).sqrt();
        let per_window = (WINDOW_OVER_REACH * reach).recip();
        let origin = self.readings[self.near[0].1].value;
        let (mut normal, mut projected, mut squares) = (Matrix6::zeros(), Vector6::zeros(), 0.0);
        let (mut total, mut total_squared, mut range) = (0.0, 0.0, [0.0f64; 2]);
        for &(squared, index) in &self.near {
            let own = self.readings[index];
            let ([x, y], value) =
                ([0, 1].map(|k| (own.place[k] - place[k]) * per_window), own.value - origin);
            let share = (1.0 - (squared.sqrt() * per_window).powi(3)).powi(3);
            let (basis, weight) =
                (Vector6::new(1.0, x, y, x * x, x * y, y * y), share / own.error.powi(2));
            normal += (weight * basis) * basis.transpose();
            projected += weight * value * basis;
            squares += weight * value * value;
            (total, total_squared) = (total + share, total_squared + share * share);
            range = [range[0].min(value), range[1].max(value)];
        }
        let precision = normal[(0, 0)];
        // A prior as wide as the readings' range holds the terms that their places leave free.
        let ridge = (2.0 * (range[1] - range[0])).powi(-2).min(precision);
        (1..6).for_each(|term| normal[(term, term)] += ridge);
        let Some(factor) = normal.cholesky() else {
            return LocalFit { value: origin, error: f64::INFINITY, misfit: 0.0 };
        };
        // Each term of this is what one more term of the basis takes from χ², so the plane is
        // the first three.
        let mut gains = factor.l_dirty().solve_lower_triangular(&projected).unwrap_or_default();
        let is_curved = self.near.len() >= MIN_READINGS_FOR_QUADRATIC
            && gains.fixed_rows::<3>(3).norm_squared() > MIN_QUADRATIC_GAIN;
        let terms = if is_curved { 6 } else { 3 };
        gains.rows_mut(terms, 6 - terms).fill(0.0);
        let value = factor.l_dirty().tr_solve_lower_triangular(&gains).unwrap_or_default()[0];

        let readings = total * total / total_squared;
        let freedom = (readings - 0.75 * terms as f64).max(1.0);
        let chi_squared = (squares - gains.norm_squared()) / total * readings / freedom;
        let by_chance = 1.0 + MAX_CHI_SQUARED_SIGMA * (2.0 / freedom).sqrt();
        let leverage = factor.l_dirty().solve_lower_triangular(&Vector6::x()).unwrap_or_default();
        let variance = leverage.rows(0, terms).norm_squared() * total_squared / total;
        let overshoot = MAX_OVERSHOOT_SHARE * (range[1] - range[0]);
        LocalFit {
            value: origin + value.clamp(range[0] - overshoot, range[1] + overshoot),
            error: (variance * chi_squared.max(1.0)).sqrt(),
            misfit: ((chi_squared - by_chance).max(0.0) * total / precision).sqrt(),
        }
    }
}
