//! Robust statistics. Each function may reorder its input, which must hold no NaN.

/// The standard deviation of a Gaussian, in units of its median absolute deviation.
pub const SIGMA_PER_MAD: f64 = 1.482_602_218_505_602;

/// Sorts `values` as integers of the same order, which is faster.
pub fn sort(values: &mut [f32]) {
    let keys: &mut [i32] = bytemuck::cast_slice_mut(values);
    let flip = |keys: &mut [i32]| keys.iter_mut().for_each(|key| *key ^= *key >> 31 & i32::MAX);
    flip(keys);
    keys.sort_unstable();
    flip(keys);
}

/// The value nearest to `fraction` of the way through the sorted values.
pub fn quantile<T: Copy + Into<f64>>(values: &mut [T], fraction: f64) -> Option<f64> {
    let rank = (values.len().checked_sub(1)? as f64 * fraction).round() as usize;
    Some(select(values, rank))
}

/// The median.
pub fn median<T: Copy + Into<f64>>(values: &mut [T]) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    let lower = select(values, middle);
    if values.len() % 2 == 1 {
        return Some(lower);
    }
    let upper = values[middle + 1..].iter().map(|&v| v.into()).fold(f64::INFINITY, f64::min);
    Some((lower + upper) / 2.0)
}

/// The median, and the standard deviation that the median absolute deviation implies.
pub fn median_and_sigma<T: Copy + Into<f64>>(values: &mut [T]) -> Option<(f64, f64)> {
    let centre = median(values)?;
    let mut deviations: Vec<f64> = values.iter().map(|&v| (v.into() - centre).abs()).collect();
    Some((centre, SIGMA_PER_MAD * median(&mut deviations)?))
}

/// The same for about a thousand of `pixels`, which stay as they are and may hold NaN.
pub fn sampled_median_and_sigma(pixels: &[f32]) -> Option<(f64, f64)> {
    let sparse = pixels.iter().copied().step_by((pixels.len() / 1000) | 1);
    median_and_sigma(&mut Vec::from_iter(sparse.filter(|value| value.is_finite())))
}

fn select<T: Copy + Into<f64>>(values: &mut [T], rank: usize) -> f64 {
    (*values.select_nth_unstable_by(rank, |&a, &b| a.into().total_cmp(&b.into())).1).into()
}
