//! Chooses the vector instructions at run time.
//!
//! Each kernel is compiled once for each instruction set. None fuses multiply with add or changes
//! the order of a sum, so all give the same bits.

use std::sync::LazyLock;

use fearless_simd::{Level, dispatch};

/// Values of 32 bits that a kernel takes at once, on any CPU.
pub const LANES: usize = 16;
/// Bytes in a line of the cache.
pub const LINE: usize = 64;

/// The widest vectors that this CPU has, for `fearless_simd::dispatch!`.
///
/// `COADD_SIMD=off` or `avx2` limits the level, so that the code paths can be compared.
pub fn level() -> Level {
    static LEVEL: LazyLock<Level> =
        LazyLock::new(|| match std::env::var("COADD_SIMD").as_deref() {
            Ok("off") => Level::baseline(),
            #[cfg(target_arch = "x86_64")]
            Ok("avx2") => Level::new().as_avx2().map_or(Level::new(), Level::Avx2),
            _ => Level::new(),
        });
    *LEVEL
}

/// Runs `kernel`, a plain loop for the compiler to vectorise, at that [`level`].
///
/// Only inlined code is widened: mark the closure and what it calls `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    dispatch!(level(), _ => kernel())
}

/// The lanes that are set in the `bits` of a vector's mask, lowest first.
#[inline(always)]
pub fn set_lanes(mut bits: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

/// Prefetches the memory 2 KiB past `here`, for a loop that is streaming through it.
///
/// The hardware prefetcher does so too, but stops at the end of each page.
#[inline(always)]
pub fn prefetch_beyond<T>(here: &T) {
    prefetch_at(here, 2048);
}

/// Asks the cache for the memory `bytes` from `here`.
#[inline(always)]
pub fn prefetch_at<T>(here: &T, bytes: isize) {
    prefetch_line(std::ptr::from_ref(here).cast::<i8>().wrapping_offset(bytes), false);
}

/// Like [`prefetch_at`], but into the L1 cache, for memory that is likely to be in the last-level
/// cache already.
#[inline(always)]
pub fn prefetch_close<T>(here: &T, bytes: isize) {
    prefetch_line(std::ptr::from_ref(here).cast::<i8>().wrapping_offset(bytes), true);
}

/// Asks the cache for `values`, which will be read soon.
#[inline(always)]
pub fn prefetch<T>(values: &[T]) {
    let first = values.as_ptr().cast::<i8>();
    let lines = (first.addr() % LINE + size_of_val(values)).div_ceil(LINE);
    (0..lines).for_each(|line| prefetch_line(first.wrapping_add(line * LINE), false));
}

/// Prefetches one cache line, into L1 or L2. L2 can have more requests outstanding at once.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
fn prefetch_line(address: *const i8, to_first_level: bool) {
    // SAFETY: every x86-64 CPU has the instruction, and it cannot fault at any address.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        match to_first_level {
            true => _mm_prefetch::<_MM_HINT_T0>(address),
            false => _mm_prefetch::<_MM_HINT_T1>(address),
        }
    }
}
