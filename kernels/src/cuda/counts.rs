//! What each thread has asked of GPUs.

use std::cell::Cell;

/// One thread's work on GPUs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct GpuStats {
    /// Kernels launched.
    pub launches: usize,
    /// Products, factorisations and solves by cuBLAS and cuSOLVER.
    pub library_calls: usize,
    /// Copies between the host and a GPU.
    pub transfers: usize,
    /// Bytes copied from the host.
    pub bytes_to_device: usize,
    /// Bytes copied to the host.
    pub bytes_to_host: usize,
    /// Allocations of device memory that the pool could not serve.
    pub allocations: usize,
    /// Of the bytes copied to the host, those that were moved to make room.
    pub bytes_spilled: usize,
    /// Arrays downloaded because host code read their elements.
    pub host_fallbacks: usize,
}

impl GpuStats {
    /// What has been added since these were `earlier`.
    #[doc(hidden)]
    pub fn since(self, earlier: Self) -> Self {
        Self {
            launches: self.launches - earlier.launches,
            library_calls: self.library_calls - earlier.library_calls,
            transfers: self.transfers - earlier.transfers,
            bytes_to_device: self.bytes_to_device - earlier.bytes_to_device,
            bytes_to_host: self.bytes_to_host - earlier.bytes_to_host,
            allocations: self.allocations - earlier.allocations,
            bytes_spilled: self.bytes_spilled - earlier.bytes_spilled,
            host_fallbacks: self.host_fallbacks - earlier.host_fallbacks,
        }
    }
}

thread_local! {
    static COUNTS: Cell<GpuStats> = Cell::default();
}

/// The totals since this thread started.
pub fn counts() -> GpuStats {
    COUNTS.get()
}

pub(crate) fn count(update: impl FnOnce(&mut GpuStats)) {
    let mut counts = COUNTS.get();
    update(&mut counts);
    COUNTS.set(counts);
}
