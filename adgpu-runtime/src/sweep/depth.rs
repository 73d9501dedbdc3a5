//! Room on the call stack for recursion. A sweep's frames are larger than those of its function.

use std::cell::Cell;

use super::activity::refuse;

/// What a sweep may use between two checks.
const RESERVE: usize = 256 << 10;
const SEGMENT: usize = 8 << 20;
/// Two gibibytes, so that an endless recursion ends before the machine's memory does.
const MOST_SEGMENTS: usize = 256;

thread_local! {
    static SEGMENTS: Cell<usize> = const { Cell::new(0) };
}

/// Runs `sweep`, on a new segment of call stack if little is left of this one.
#[inline(always)]
pub fn deep<R>(sweep: impl FnOnce() -> R) -> R {
    let (mut sweep, mut result) = (Some(sweep), None);
    let mut run = || result = sweep.take().map(|sweep| sweep());
    if stacker::remaining_stack().is_some_and(|left| left < RESERVE) {
        on_new_segment(&mut run)
    } else {
        run()
    }
    result.expect("it has run")
}

#[cold]
fn on_new_segment(run: &mut dyn FnMut()) {
    /// Takes the segment off the count, also if the sweep fails.
    struct Counted(usize);

    impl Drop for Counted {
        fn drop(&mut self) {
            SEGMENTS.set(self.0);
        }
    }

    let counted = Counted(SEGMENTS.replace(SEGMENTS.get() + 1));
    if counted.0 == MOST_SEGMENTS {
        refuse("a recursion is too deep: its derivative takes more than 2 GiB of call stack");
    }
    stacker::grow(SEGMENT, run);
}
