//! Finds stars that a jump of the telescope has doubled.

use pixels::NeighbourIndex;

use crate::Star;

/// The brightest sources, whose twins are sought.
const BRIGHT_SOURCES: usize = 20;
/// Twins are sought this far down the list, which reaches those of a tenth of the flux.
const SEARCHED_SOURCES: usize = 150;
/// Two pairs share an offset if they agree this well, in pixels.
const SAME_OFFSET_PX: f64 = 1.0;
/// And if the logarithms of their flux ratios agree this well. Saturation spoils some.
const SAME_LN_RATIO: f64 = 0.4;
/// Any four corners of a parallelogram make two such pairs.
const MIN_PAIRS: usize = 3;

/// The largest share of the bright `sources`, which come brightest first, that have a twin at one
/// offset and one flux ratio.
///
/// A regular pattern of stars has a large share too, so compare with other frames of the field.
pub fn twinned_share(sources: &[Star]) -> f64 {
    let sources = &sources[..sources.len().min(SEARCHED_SOURCES)];
    let bright = sources.len().min(BRIGHT_SOURCES);
    let pairs = (0..bright).flat_map(|a| (a + 1..sources.len()).map(move |b| (a, b)));
    // Twins of equal flux come in either order, so each pair is listed both ways.
    let pairs = Vec::from_iter(pairs.flat_map(|(a, b)| [(a, b), (b, a)]));
    let offset =
        |&(a, b): &(usize, usize)| [sources[b].x - sources[a].x, sources[b].y - sources[a].y];
    let ln_ratio = |&(a, b): &(usize, usize)| (sources[b].flux / sources[a].flux).ln();
    let offsets = NeighbourIndex::new(pairs.iter().map(offset));
    let twinned_like = |pair: &(usize, usize)| {
        let (mut count, mut twinned) = (0, 0u32);
        offsets.within(offset(pair), SAME_OFFSET_PX, |index, _| {
            let other = &pairs[index];
            if other == pair || (ln_ratio(other) - ln_ratio(pair)).abs() < SAME_LN_RATIO {
                count += 1;
                [other.0, other.1].iter().filter(|&&i| i < bright).for_each(|i| twinned |= 1 << i);
            }
        });
        if count >= MIN_PAIRS { twinned.count_ones() } else { 0 }
    };
    let most = pairs.iter().step_by(2).map(twinned_like).max();
    most.map_or(0.0, |twinned| f64::from(twinned) / bright as f64)
}
