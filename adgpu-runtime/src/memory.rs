//! The pool that large arrays come from.
//!
//! An array of 128 KiB or more goes back to a pool when it is dropped, because fresh pages from the system cost more
//! than most arithmetic on them. The pool keeps at most 32 idle buffers and at most 2 GiB, and frees the oldest first.
//! It also keeps up to 1 GiB of the tapes on which loops save what their reverse sweep needs.
//!
//! Each GPU has a pool too, which reuses blocks of the very size. Before it allocates, it frees the oldest that are idle
//! beyond a quarter of the GPU's memory, and all of them if memory is short.

/// Frees the idle memory of all pools, and returns how many bytes that was. Arrays in use are not affected.
///
/// ```
/// drop(adgpu::Vector::zeros(1_000_000));
/// assert_eq!(adgpu::memory::release(), 8_000_000);
/// assert_eq!(adgpu::memory::release(), 0);
/// ```
pub fn release() -> usize {
    adgpu_kernels::release_pool() + crate::tape::release_idle() + adgpu_kernels::cuda::Gpu::release_pools()
}
