//! Chooses the vector instructions at run time.
//!
//! Each kernel is compiled once for each instruction set. None fuses multiply with add or changes
//! the order of a sum, so all give the same bits.

use std::sync::LazyLock;

use fearless_simd::{Level, dispatch};

/// The widest vectors that this CPU has, for `fearless_simd::dispatch!`.
///
/// `COADD_SIMD=off` or `avx2` holds them back, so that the paths can be compared.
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

/// Asks the cache for the memory some way past `here`, for a loop that is streaming through it.
///
/// The CPU does so by itself, but stops at the end of each page.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub fn prefetch_beyond<T>(here: &T) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        const BYTES_AHEAD: usize = 2048;
        let ahead = std::ptr::from_ref(here).cast::<i8>().wrapping_add(BYTES_AHEAD);
        // SAFETY: every x86-64 CPU has the instruction, and it cannot fault at any address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(ahead) };
    }
}
