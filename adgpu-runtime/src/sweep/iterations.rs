//! The course that a loop took: how many iterations it made each time, and which of its segments each iteration reached.

use adgpu_kernels::{Cursor, Stack};

/// The course of one loop, whose iterations have `N` flags.
///
/// The latest count and flags are kept at hand, and pushed when the next ones start. So each stack begins with an
/// entry that belongs to nothing.
pub struct Iterations<const N: usize> {
    count: usize,
    flags: [bool; N],
    counts: Stack<usize>,
    all_flags: Stack<[bool; N]>,
}

impl<const N: usize> Iterations<N> {
    /// A loop that has not run.
    #[inline(always)]
    #[expect(clippy::new_without_default, reason = "only generated code makes one")]
    pub fn new() -> Self {
        Self { count: 0, flags: [false; N], counts: Stack::new(), all_flags: Stack::new() }
    }

    /// The loop starts.
    #[inline(always)]
    pub fn enter(&mut self) {
        self.counts.push(std::mem::take(&mut self.count));
    }

    /// An iteration starts.
    #[inline(always)]
    pub fn begin(&mut self) {
        self.count += 1;
        self.push_flags();
    }

    /// The iteration has reached the segment with this flag.
    #[inline(always)]
    pub fn reach(&mut self, flag: usize) {
        self.flags[flag] = true;
    }

    #[inline(always)]
    fn push_flags(&mut self) {
        if N > 0 {
            self.all_flags.push(std::mem::replace(&mut self.flags, [false; N]));
        }
    }

    /// The forward sweep is over.
    #[inline]
    pub fn finish(mut self) -> Self {
        self.enter();
        self.push_flags();
        self
    }

    /// Reads from the first iteration.
    #[inline]
    pub fn replay(&self) -> Course<'_, N, false> {
        let mut course = Course { counts: self.counts.replay(), flags: self.all_flags.replay() };
        course.count();
        course.flags();
        course
    }

    /// Reads from the last iteration.
    #[inline]
    pub fn rewind(&self) -> Course<'_, N, true> {
        Course { counts: self.counts.rewind(), flags: self.all_flags.rewind() }
    }
}

/// Reads [`Iterations`].
pub struct Course<'t, const N: usize, const BACKWARDS: bool> {
    counts: Cursor<'t, usize, BACKWARDS>,
    flags: Cursor<'t, [bool; N], BACKWARDS>,
}

impl<const N: usize, const BACKWARDS: bool> Course<'_, N, BACKWARDS> {
    /// The number of iterations in the next run of the loop. It is zero for a loop that was never reached.
    #[inline(always)]
    pub fn count(&mut self) -> usize {
        if self.counts.is_spent() { 0 } else { *self.counts.read() }
    }

    /// The flags of the next iteration.
    #[inline(always)]
    pub fn flags(&mut self) -> [bool; N] {
        if N > 0 { *self.flags.read() } else { [false; N] }
    }
}
