//! Checks that a match holds wherever both fields have stars.

use super::matcher::{Match, Matcher};

/// Cells along each side of the frame.
const CELLS: usize = 6;

#[derive(Clone, Copy, Default)]
struct Counts {
    reference: f64,
    frame: f64,
    pairs: f64,
}

impl Counts {
    /// The most pairs that there could be.
    fn possible(&self) -> f64 {
        self.reference.min(self.frame)
    }
}

impl Matcher<'_> {
    /// False if much of the overlap has stars in both fields and yet next to no pairs, as when a
    /// fit has lost track of strong distortion. Cloud empties one field, so it does not count.
    pub fn holds_throughout(&self, found: &Match) -> bool {
        /// A cell is barren below this share of the pairs that are due.
        const BARREN: f64 = 0.2;
        /// The pairs that barren cells may lack, as a share of those found and as a number.
        const LOST_SHARE: f64 = 0.25;
        const LOST_PAIRS: f64 = 10.0;
        let cell = |[x, y]: [f64; 2]| {
            let step = |along: f64, length: usize| (along * CELLS as f64 / length as f64) as usize;
            let row = step(y, self.frame.size.height).min(CELLS - 1);
            row * CELLS + step(x, self.frame.size.width).min(CELLS - 1)
        };
        let mut cells = [Counts::default(); CELLS * CELLS];
        let transform = &found.choice.transform;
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
        let fertile = cells.iter().filter(|cell| cell.pairs > 0.0);
        let rate = pairs / fertile.map(Counts::possible).sum::<f64>().max(pairs);
        let barren = cells.iter().filter(|cell| cell.pairs < BARREN * rate * cell.possible());
        let lost: f64 = barren.map(|cell| rate * cell.possible()).sum();
        // Where few stars are common to both lists some cells are empty anyway.
        let by_chance = |cell: &Counts| rate * cell.possible() * (1.0 - rate).powf(cell.possible());
        lost - cells.iter().map(by_chance).sum::<f64>() < LOST_PAIRS.max(LOST_SHARE * pairs)
    }
}
