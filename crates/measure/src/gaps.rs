//! Finds gaps in a frame that another program has filled with a constant.

use pixels::{Size, stats};

/// Pixels that are tested for a run. About six of them lie in a gap of 0.3% of the frame.
const PROBES: usize = 2048;
/// Equal pixels in a line that noise cannot explain.
const MIN_RUN_PIXELS: usize = 12;
/// A value lies within the sky's range if this share of the other pixels is on each side of it.
const MIN_SHARE_ON_EACH_SIDE: f64 = 0.02;
/// A sky without counts fades out through this faintest share of the pixels. A gap ends abruptly.
const FAINTEST_SHARE: f64 = 0.1;
/// Places at which the end of a gap is looked at: enough for a median.
const EDGE_PROBES: usize = 32;
/// A repeated value is no sky if it lies this many sigma below the sky, and this many below every
/// other pixel of the sample.
const MIN_SIGMA_BELOW_SKY: f64 = 8.0;
const MIN_SIGMA_BELOW_OTHERS: f64 = 2.0;

/// The constant with which another program has filled a gap, such as that between two detectors.
///
/// `values` are row-major, and `sample` holds a few hundred finite ones, which it reorders.
///
/// # Panics
/// If there are fewer than `size.area()` values.
pub fn gap_value(size: Size, values: &[f32], sample: &mut [f32]) -> Option<f32> {
    far_below(sample).or_else(|| in_runs(size, values))
}

/// A value that a `sample` of the pixels repeats, far below all the others.
fn far_below(sample: &mut [f32]) -> Option<f32> {
    stats::sort(sample);
    let lowest = *sample.first()?;
    let (repeats, others) = sample.split_at_mut(sample.partition_point(|&value| value == lowest));
    let (sky, spread) = stats::median_and_sigma(others)?;
    let next = others.iter().copied().fold(f32::INFINITY, f32::min);
    let is_apart = spread > 0.0
        && f64::from(lowest)
            < (sky - MIN_SIGMA_BELOW_SKY * spread)
                .min(f64::from(next) - MIN_SIGMA_BELOW_OTHERS * spread);
    (repeats.len() >= 3 && is_apart).then_some(lowest)
}

/// A value near the sky that only its runs give away, as zero in a sky-subtracted frame.
fn in_runs(size: Size, values: &[f32]) -> Option<f32> {
    let probes = || size.scattered(PROBES.min(size.area()));
    let mut flat = Vec::from_iter(probes().filter(|&index| is_in_run(size, values, index)));
    flat.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let same = flat.chunk_by(|&a, &b| values[a] == values[b]).max_by_key(|same| same.len());
    let gap = same.filter(|same| same.len() >= 2)?;
    let (constant, hits) = (values[gap[0]], gap.len());
    let mut probed = Vec::from_iter(probes().map(|index| values[index]));
    let count = |test: fn(&f32, &f32) -> bool| probed.iter().filter(|v| test(v, &constant)).count();
    let (below, equal, above) = (count(f32::lt), count(f32::eq), count(f32::gt));
    let others = below + above;
    // The lowest value may be a sky without counts, and the highest is saturation.
    let is_within_sky = below.min(above) as f64 >= MIN_SHARE_ON_EACH_SIDE * others as f64;
    // In a frame with little or no noise, real pixels make runs too.
    let stands_out = 2 * hits >= equal && equal < others && 10 * (flat.len() - hits) < others;
    probed.retain(|&value| value > constant);
    (stands_out
        && (is_within_sky || below < above && ends_abruptly(size, values, gap, &mut probed)))
    .then_some(constant)
}

/// Whether the pixels beside those of a `gap` are brighter than the faintest of the values `above` it.
fn ends_abruptly(size: Size, values: &[f32], gap: &[usize], above: &mut [f32]) -> bool {
    let starts = gap.iter().step_by(gap.len().div_ceil(EDGE_PROBES));
    let mut edges = Vec::from_iter(starts.filter_map(|&index| edge(size, values, index)));
    let levels = stats::median(&mut edges).zip(stats::quantile(above, FAINTEST_SHARE));
    levels.is_some_and(|(edge, faint)| edge > faint)
}

/// The nearest other value along the row or the column of a pixel.
fn edge(size: Size, values: &[f32], index: usize) -> Option<f32> {
    let (x, y) = (index % size.width, index / size.width);
    let around =
        |k: usize| [(x + k, y), (x.wrapping_sub(k), y), (x, y + k), (x, y.wrapping_sub(k))];
    (1..size.width.max(size.height))
        .flat_map(around)
        .filter(|&(x, y)| x < size.width && y < size.height)
        .map(|(x, y)| values[y * size.width + x])
        .find(|&value| value.is_finite() && value != values[index])
}

/// Whether a pixel is one of a long run of equal values along its row or its column.
fn is_in_run(size: Size, values: &[f32], index: usize) -> bool {
    let (x, y, value) = (index % size.width, index / size.width, values[index]);
    [(1, x, size.width), (size.width, y, size.height)].into_iter().any(|(step, at, length)| {
        let before = (1..=at).take_while(|k| values[index - k * step] == value);
        let from = (0..length - at).take_while(|k| values[index + k * step] == value);
        before.chain(from).nth(MIN_RUN_PIXELS - 1).is_some()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: Size = Size::new(300, 200);

    /// The gap value of a frame whose pixels follow from their column, row and a noise of rms 1.
    fn gap_in(pixel: impl Fn(usize, usize, f32) -> f32) -> Option<f32> {
        let mut state = 1u64;
        let mut uniform = || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 40) as f32 / (1 << 24) as f32 - 0.5
        };
        let mut noise = || (0..12).map(|_| uniform()).sum();
        let values = (0..SIZE.area()).map(|i| pixel(i % SIZE.width, i / SIZE.width, noise()));
        in_runs(SIZE, &Vec::from_iter(values))
    }

    #[test]
    fn a_gap_at_the_level_of_the_sky_is_found() {
        assert_eq!(gap_in(|x, _, noise| if x / 2 == 70 { 0.0 } else { noise }), Some(0.0));
        let counts = |noise: f32| (500.0 + 15.0 * noise).round();
        assert_eq!(gap_in(|_, y, n| if y / 10 == 9 { 490.0 } else { counts(n) }), Some(490.0));
    }

    #[test]
    fn a_gap_a_little_below_the_sky_is_found() {
        for sky in [1.0, 2.5, 4.0, 7.0] {
            let gapped = |x, _, noise: f32| if x / 10 == 14 { 0.0 } else { sky + noise };
            assert_eq!(gap_in(gapped), Some(0.0), "{sky}");
        }
        // A sky without counts that ends as abruptly cannot be told from a gap.
        let step = |x, _, noise: f32| if x < 100 { 0.0 } else { (9.0 + 3.0 * noise).abs() };
        assert_eq!(gap_in(step), Some(0.0));
    }

    #[test]
    fn real_pixels_that_repeat_are_no_gap() {
        for rms in [0.1, 0.2, 0.25, 0.3, 0.35, 0.5, 1.0] {
            for slope in [0.0, 0.003, 0.01, 0.05] {
                let coarse = |x: usize, _, noise: f32| (slope * x as f32 + rms * noise).round();
                assert_eq!(gap_in(coarse), None, "rms {rms}, slope {slope}");
            }
        }
        for rise in [0.03, 0.1, 0.5, 3.0] {
            let light = |x: usize| rise * x.saturating_sub(100) as f32;
            let dark_sky = |x, _, noise: f32| (light(x) + light(x).sqrt() * noise).round().max(0.0);
            assert_eq!(gap_in(dark_sky), None, "rise {rise}");
        }
        assert_eq!(gap_in(|x, _, noise| if x < 30 { 9.0 } else { noise }), None);
    }
}
