//! Chooses the vector instructions at run time.
//!
//! A kernel is a plain loop that the compiler vectorises twice, for the baseline CPU and for AVX2.
//! Neither fuses multiply with add, so both give the same bits.

use std::sync::LazyLock;

/// `COADD_SIMD=off` forces the portable path, so that the two can be compared.
static USE_AVX2: LazyLock<bool> = LazyLock::new(|| {
    #[cfg(target_arch = "x86_64")]
    let available = std::is_x86_feature_detected!("avx2");
    #[cfg(not(target_arch = "x86_64"))]
    let available = false;
    available && std::env::var_os("COADD_SIMD").is_none_or(|choice| choice != "off")
});

/// Runs `kernel` with the widest vectors that this CPU has.
///
/// Only inlined code is widened: mark the closure and what it calls `#[inline(always)]`.
#[inline(always)]
#[allow(unsafe_code)]
pub fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg_attr(target_arch = "x86_64", target_feature(enable = "avx2"))]
    unsafe fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
        kernel()
    }
    if *USE_AVX2 {
        // SAFETY: USE_AVX2 is true only where the CPU has reported AVX2.
        unsafe { with_avx2(kernel) }
    } else {
        kernel()
    }
}
