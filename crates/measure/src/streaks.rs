//! Finds straight streaks among the marked cells of a coarse map, by random sample consensus.

use pixels::{Size, Strip};

/// Pairs of cells that are tried for each streak. One is likely to lie on a streak that holds a
/// tenth of the cells.
const TRIED_PAIRS: usize = 256;
/// Streaks that are sought in one map, at most.
const MAX_STREAKS: usize = 8;
/// A cell this close to a line, in cells, lies on it.
const ON_LINE_CELLS: f64 = 1.0;
/// A streak may be broken for this many cells, as where it passes a star.
const MAX_GAP_CELLS: f64 = 5.0;
/// Anything shorter may be a bright star, and fewer cells may line up by chance.
const MIN_LENGTH_CELLS: f64 = 10.0;
/// The least number of marked cells for each cell of its length.
const MIN_FILLING: f64 = 0.5;
/// Anything wider than twice this many cells is a patch, such as cloud leaves.
const MAX_HALF_WIDTH_CELLS: u8 = 5;
/// The cells beside a streak are marked under this share as often as its own.
const MAX_FLANK_SHARE: f64 = 0.15;

/// Takes each streak's cells out of `cells`, and returns the streaks, all in units of a cell.
pub fn take_streaks(cells: &mut Vec<[f64; 2]>) -> Vec<Strip> {
    let take_one = || {
        let streak = widened(best_line(cells)?, cells)?;
        let coordinates = streak.coordinates();
        cells.retain(|&cell| {
            let [along, across] = coordinates(cell);
            !(-1.0..streak.length() + 1.0).contains(&along)
                || across.abs() > streak.half_width + 1.0
        });
        Some(streak)
    };
    std::iter::from_fn(take_one).take(MAX_STREAKS).collect()
}

/// The unbroken stretch of a line that holds the most cells.
fn best_line(cells: &[[f64; 2]]) -> Option<Strip> {
    let count = cells.len();
    let pairs = Size::new(count, count).scattered(TRIED_PAIRS.min(count * count));
    // Scrambling the second index keeps the pairs from all lying equally far apart in the list.
    let pairs = pairs.enumerate().map(|(k, index)| [index / count, (index + k * k) % count]);
    let lines = pairs
        .filter(|[a, b]| a != b)
        .map(|pair| Strip { ends: pair.map(|index| cells[index]), half_width: ON_LINE_CELLS });
    let mut run = lines.map(|line| longest_run(line, cells)).max_by_key(Vec::len)?;
    // Two cells give only a rough direction, and a better one reaches more cells.
    for _ in 0..3 {
        run = longest_run(fitted(&run)?, cells);
    }
    let line = fitted(&run)?;
    (line.length() >= MIN_LENGTH_CELLS
        && run.len() as f64 >= MIN_LENGTH_CELLS.max(MIN_FILLING * line.length()))
    .then_some(line)
}

/// The most cells that follow each other along `line`, which is taken as endless.
fn longest_run(line: Strip, cells: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let coordinates = line.coordinates();
    let on_line = cells.iter().map(|&cell| (coordinates(cell), cell));
    let mut on_line =
        Vec::from_iter(on_line.filter(|([_, across], _)| across.abs() <= line.half_width));
    on_line.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
    let runs = on_line.chunk_by(|a, b| b.0[0] - a.0[0] <= MAX_GAP_CELLS);
    runs.max_by_key(|run| run.len()).unwrap_or_default().iter().map(|&(_, cell)| cell).collect()
}

/// The principal axis of `cells`, from the first of them to the last.
fn fitted(cells: &[[f64; 2]]) -> Option<Strip> {
    let mean =
        |term: &dyn Fn(&[f64; 2]) -> f64| cells.iter().map(term).sum::<f64>() / cells.len() as f64;
    let (x, y) = (mean(&|cell| cell[0]), mean(&|cell| cell[1]));
    let elongation = mean(&|cell| (cell[0] - x).powi(2) - (cell[1] - y).powi(2));
    let (sin, cos) =
        (0.5 * (2.0 * mean(&|cell| (cell[0] - x) * (cell[1] - y))).atan2(elongation)).sin_cos();
    let axis = Strip { ends: [[x, y], [x + cos, y + sin]], half_width: ON_LINE_CELLS };
    let along = || cells.iter().map(|&cell| axis.coordinates()(cell)[0]);
    let (first, last) = (along().reduce(f64::min)?, along().reduce(f64::max)?);
    (last > first).then(|| Strip { ends: [first, last].map(|at| axis.at([at, 0.0])), ..axis })
}

/// `line`, as wide as it takes for its flanks to be clear. None if they never are.
fn widened(line: Strip, cells: &[[f64; 2]]) -> Option<Strip> {
    let beside = cells.iter().map(|&cell| line.coordinates()(cell));
    let beside = beside.filter(|[along, _]| (0.0..=line.length()).contains(along));
    let distances = Vec::from_iter(beside.map(|[_, across]| across.abs()));
    let within =
        |reach: f64| distances.iter().filter(|&&distance| distance <= reach).count() as f64;
    let is_clear =
        |&half: &f64| (within(half + 2.0) - within(half)) / 2.0 < MAX_FLANK_SHARE * within(1.0);
    let half_width = (1..=MAX_HALF_WIDTH_CELLS).map(f64::from).find(is_clear)?;
    Some(Strip { half_width, ..line })
}
