//! Checks that a match holds wherever both fields have stars.

use super::matcher::{Match, Matcher};

/// Pairs are counted in this many cells along each side of the frame, to locate where a fit fails.
const CELLS_PER_SIDE: usize = 6;

/// The stars of each field, and the pairs, that fall in one cell.
#[derive(Clone, Copy, Default)]
struct CellCounts {
    reference: f64,
    frame: f64,
    pairs: f64,
}

impl CellCounts {
    /// The most pairs that there could be.
    fn max_pairs(&self) -> f64 {
        self.reference.min(self.frame)
    }
}

impl Matcher<'_> {
    /// False if much of the overlap has stars in both fields but almost no pairs, as when a fit has
    /// lost track of strong distortion. Cloud removes the stars of one field, so it does not count.
    ///
    /// A cell is expected to hold rate · min(reference stars, frame stars) pairs, where the rate is
    /// measured over the cells that have any.
    pub fn covers_overlap(&self, found: &Match) -> bool {
        /// A cell is unmatched if it holds less than this fraction of its expected pairs.
        const MIN_PAIRED_FRACTION: f64 = 0.2;
        /// The pairs expected in unmatched cells must stay below this fraction of the pairs found.
        const MAX_MISSING_FRACTION: f64 = 0.25;
        /// A floor on that limit, so that a few empty cells do not reject a sparse field.
        const MAX_MISSING_PAIRS: f64 = 10.0;
        let cell = |[x, y]: [f64; 2]| {
            let step = |along: f64, length: usize| {
                (along * CELLS_PER_SIDE as f64 / length as f64) as usize
            };
            let row = step(y, self.frame.size.height).min(CELLS_PER_SIDE - 1);
            row * CELLS_PER_SIDE + step(x, self.frame.size.width).min(CELLS_PER_SIDE - 1)
        };
        let mut cells = [CellCounts::default(); CELLS_PER_SIDE * CELLS_PER_SIDE];
        let transform = &found.fitted.transform;
        let expected = self.reference.stars.iter().map(|star| transform.apply(star.position()));
        for place in expected.filter(|&place| self.frame.covers(place)) {
            cells[cell(place)].reference += 1.0;
        }
        for star in &self.frame.stars {
            cells[cell(star.position())].frame += 1.0;
        }
        for pair in &found.pairs {
            cells[cell(self.frame.position(pair.frame))].pairs += 1.0;
        }
        let pairs = found.pairs.len() as f64;
        let paired = cells.iter().filter(|cell| cell.pairs > 0.0);
        let rate = pairs / paired.map(CellCounts::max_pairs).sum::<f64>().max(pairs);
        let unmatched =
            cells.iter().filter(|cell| cell.pairs < MIN_PAIRED_FRACTION * rate * cell.max_pairs());
        let missing: f64 = unmatched.map(|cell| rate * cell.max_pairs()).sum();
        // A cell of n stars is empty by chance with probability (1 − rate)ⁿ, which matters when the
        // lists share few stars. Discount the pairs expected in such cells.
        let by_chance =
            |cell: &CellCounts| rate * cell.max_pairs() * (1.0 - rate).powf(cell.max_pairs());
        missing - cells.iter().map(by_chance).sum::<f64>()
            < MAX_MISSING_PAIRS.max(MAX_MISSING_FRACTION * pairs)
    }
}
