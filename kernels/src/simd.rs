//! The choice of instruction set, made at run time.

/// Runs `work` compiled for the best instruction set of this processor: AVX-512, AVX2 with FMA, NEON or the baseline.
///
/// Only code that is inlined into `work` gains, so mark the closure and all that it calls `#[inline(always)]`:
/// `vectorised(#[inline(always)] || ..)`. The choice costs a load and a branch.
///
/// Vector width never changes a result, as the compiler neither reorders nor fuses floating-point operations. A sum
/// therefore vectorises only when it is written with an array of accumulators. `mul_add` is one instruction, except
/// on x86 processors without FMA, where it is a slow call with the same result.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// Asks for the cache line of element `index`, which need not exist.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(crate) fn prefetch<T>(elements: *const [T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has this instruction, and it does not fault on any address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(elements.cast::<T>().wrapping_add(index).cast()) };
    }
}

/// The size of the vectors under [`vectorised`], if they have a fused multiply-add.
pub(crate) fn fused_vector_bytes() -> Option<usize> {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    return if pulp::x86::V4::is_available() { Some(64) } else { pulp::x86::V3::is_available().then_some(32) };
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    cfg!(target_arch = "aarch64").then_some(16)
}

pub(crate) const CACHE_LINE: usize = 64;

/// The elements from the first cache line on, so that no vector straddles two.
pub(crate) fn aligned<T>(elements: &mut [T]) -> &mut [T] {
    let skipped = elements.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<T>();
    &mut elements[skipped..]
}
