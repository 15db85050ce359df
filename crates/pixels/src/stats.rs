//! Robust statistics. Each function may reorder its input, which must hold no NaN.

use fearless_simd::dispatch;

use crate::SortingNetwork;
use crate::simd::{LANES, level};

/// The standard deviation of a Gaussian, in units of its median absolute deviation.
pub const SIGMA_PER_MAD: f64 = 1.482_602_218_505_602;

/// Sorts `values` through integer keys of the same order, which is faster than comparing floats.
pub fn sort(values: &mut [f32]) {
    let keys: &mut [i32] = bytemuck::cast_slice_mut(values);
    keys.iter_mut().for_each(|key| *key = sort_key(*key));
    keys.sort_unstable();
    keys.iter_mut().for_each(|key| *key = sort_key(*key));
}

/// Sorts each of `lists`. Short ones share a [`SortingNetwork`], one in each SIMD lane, which is
/// several times faster.
pub fn sort_each(lists: &mut [Vec<f32>]) {
    /// Longer lists are sorted singly, since the network's steps grow as n log² n.
    const MAX_NETWORK_LENGTH: usize = 256;
    let (mut short, long): (Vec<_>, Vec<_>) =
        lists.iter_mut().partition(|l| l.len() <= MAX_NETWORK_LENGTH);
    long.into_iter().for_each(|list| sort(list));
    let longest = short.iter().map(|list| list.len()).max().unwrap_or(0);
    let (network, mut keys) = (SortingNetwork::new(longest), vec![[0; LANES]; longest]);
    for lists in short.chunks_mut(LANES) {
        keys.fill([i32::MAX; LANES]);
        for (lane, list) in lists.iter().enumerate() {
            keys.iter_mut()
                .zip(&**list)
                .for_each(|(keys, v)| keys[lane] = sort_key(v.to_bits() as i32));
        }
        dispatch!(level(), simd => network.sort(simd, &mut keys));
        for (lane, list) in lists.iter_mut().enumerate() {
            list.iter_mut()
                .zip(&keys)
                .for_each(|(v, keys)| *v = f32::from_bits(sort_key(keys[lane]) as u32));
        }
    }
}

/// Maps the bits of a float to an integer that sorts in the same order. It is its own inverse.
fn sort_key(bits: i32) -> i32 {
    bits ^ (bits >> 31 & i32::MAX)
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

/// The median of those `values` that are finite.
pub fn finite_median<T: Copy + Into<f64>>(values: impl IntoIterator<Item = T>) -> Option<f64> {
    median(&mut Vec::from_iter(values.into_iter().filter(|&own| own.into().is_finite())))
}

/// The median, and the standard deviation that the median absolute deviation implies.
pub fn median_and_sigma<T: Copy + Into<f64>>(values: &mut [T]) -> Option<(f64, f64)> {
    let centre = median(values)?;
    let mut deviations: Vec<f64> = values.iter().map(|&v| (v.into() - centre).abs()).collect();
    Some((centre, SIGMA_PER_MAD * median(&mut deviations)?))
}

/// The rms about zero of Gaussian `values` among which there are outliers, by Huber's proposal 2.
///
/// Unlike a median it is smooth in the values, so the ratio of two like sets' is precise.
pub fn huber_rms(values: &[f64]) -> Option<f64> {
    /// Values count as at most this many sigma, which leaves this share of a Gaussian's variance.
    const LIMIT_SIGMA: f64 = 2.5;
    const KEPT_VARIANCE: f64 = 0.9776;
    let mut sizes = Vec::from_iter(values.iter().step_by(values.len() / 500 + 1).map(|v| v.abs()));
    let mut rms = SIGMA_PER_MAD * median(&mut sizes)?;
    for _ in 0..4 {
        let sum: f64 = values.iter().map(|value| value.abs().min(LIMIT_SIGMA * rms).powi(2)).sum();
        rms = (sum / (KEPT_VARIANCE * values.len() as f64)).sqrt();
    }
    (rms > 0.0).then_some(rms)
}

/// [`median_and_sigma`] of about a thousand evenly spaced `pixels`, which may hold NaN.
pub fn sampled_median_and_sigma(pixels: &[f32]) -> Option<(f64, f64)> {
    let sparse = pixels.iter().copied().step_by((pixels.len() / 1000) | 1);
    median_and_sigma(&mut Vec::from_iter(sparse.filter(|value| value.is_finite())))
}

fn select<T: Copy + Into<f64>>(values: &mut [T], rank: usize) -> f64 {
    (*values.select_nth_unstable_by(rank, |&a, &b| a.into().total_cmp(&b.into())).1).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_of_any_lengths_are_each_sorted() {
        let value = |k: usize| (k * 7919 % 211) as f32 * 0.5 - 50.0;
        let list = |length: usize| Vec::from_iter((length..2 * length).map(value));
        let mut lists = Vec::from_iter((0..300).step_by(7).map(list));
        lists[3][..3].copy_from_slice(&[f32::INFINITY, f32::NEG_INFINITY, f32::MAX]);
        let mut expected = lists.clone();
        expected.iter_mut().for_each(|list| list.sort_by(f32::total_cmp));
        sort_each(&mut lists);
        assert_eq!(lists, expected);
    }
}
