//! Sorts many short lists at once, one in each lane of a vector.

use fearless_simd::i32x16;
use fearless_simd::prelude::*;

use crate::simd::LANES;

/// The compare-and-swap steps of Batcher's merge exchange, which sort any list of one length.
#[derive(Clone, Debug)]
pub struct SortingNetwork {
    steps: Vec<[u32; 2]>,
}

impl SortingNetwork {
    /// The network for lists of `length` keys.
    pub fn new(length: usize) -> Self {
        let halvings =
            |from: usize| std::iter::successors(Some(from), |n| Some(n / 2)).take_while(|&n| n > 0);
        let half = length.next_power_of_two() / 2;
        let mut steps = Vec::new();
        for bit in halvings(half) {
            let merges =
                halvings(half).take_while(|&span| span > bit).map(|span| (span - bit, bit));
            for (distance, selected) in std::iter::once((bit, 0)).chain(merges) {
                let lower = (0..length.saturating_sub(distance)).filter(|i| i & bit == selected);
                steps.extend(lower.map(|i| [i as u32, (i + distance) as u32]));
            }
        }
        Self { steps }
    }

    /// Sorts each lane of `keys`, which has the network's length.
    #[inline(always)]
    pub fn sort<S: Simd>(&self, simd: S, keys: &mut [[i32; LANES]]) {
        for &[lower, upper] in &self.steps {
            let a = i32x16::load_array_ref(simd, &keys[lower as usize]);
            let b = i32x16::load_array_ref(simd, &keys[upper as usize]);
            keys[lower as usize] = *a.min(b);
            keys[upper as usize] = *a.max(b);
        }
    }
}
