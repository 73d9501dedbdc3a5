//! Linux's transparent huge pages. A large array in small pages misses the TLB, and stops the prefetcher, every 4 KiB.
//!
//! Both functions are advice: they change no address and no contents, and the system may refuse.

/// Asks for huge pages where `memory` has yet to be touched.
pub(crate) fn request<T>(memory: &[T]) {
    advise(memory, false);
}

/// Has the system copy `memory` to huge pages now, if it is too large for any cache.
pub fn move_to_huge_pages<T>(memory: &[T]) {
    const LARGE_BYTES: usize = 64 << 20;
    if size_of_val(memory) >= LARGE_BYTES {
        advise(memory, true);
    }
}

#[cfg(target_os = "linux")]
fn advise<T>(memory: &[T], now: bool) {
    const HUGE_PAGE: usize = 2 << 20;
    /// From Linux 6.1 on. The libc crate has it only for glibc.
    const MADV_COLLAPSE: libc::c_int = 25;
    // That advice would override the system's setting.
    let are_enabled = || {
        std::fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled").is_ok_and(|is| !is.contains("[never]"))
    };
    let start = memory.as_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let len = size_of_val(memory).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 && (!now || are_enabled()) {
        let advice = if now { MADV_COLLAPSE } else { libc::MADV_HUGEPAGE };
        // SAFETY: the range lies within `memory`, and neither advice changes its contents.
        unsafe { libc::madvise(start.add(skipped).cast_mut().cast(), len, advice) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise<T>(_: &[T], _: bool) {}
