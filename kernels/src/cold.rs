//! Keeps the rare paths of scalar loops from slowing the usual one.

/// Runs `rare` out of line.
///
/// On x86-64 the usual calling convention saves no floating-point register, so a call anywhere in a loop makes the
/// compiler keep the loop's sums in memory. The Windows convention saves ten of them.
#[inline(always)]
pub fn out_of_line<R>(rare: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    #[cold]
    #[inline(never)]
    extern "win64-unwind" fn call<R, F: FnOnce() -> R>(rare: F) -> R {
        rare()
    }

    #[cfg(not(target_arch = "x86_64"))]
    #[cold]
    #[inline(never)]
    fn call<R, F: FnOnce() -> R>(rare: F) -> R {
        rare()
    }

    call(rare)
}

/// Marks the branch that calls it as unlikely.
#[cold]
#[inline(always)]
pub fn unlikely() {}
