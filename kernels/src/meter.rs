//! Counts the memory that this thread's buffers and tapes take, while anyone is looking.

use std::cell::Cell;

#[derive(Clone, Copy, Default)]
struct Reading {
    now: isize,
    peak: isize,
}

thread_local! {
    static READING: Cell<Option<Reading>> = const { Cell::new(None) };
}

/// A measurement, which lasts until it is dropped.
pub struct Meter {
    outer: Option<Reading>,
}

impl Meter {
    /// Starts from zero.
    pub fn start() -> Self {
        Self { outer: READING.replace(Some(Reading::default())) }
    }

    /// Counts this many more bytes, or fewer, for the measurement that is running.
    #[inline]
    pub fn count(change: isize) {
        count::<u8>(change);
    }

    /// The most bytes so far.
    pub fn peak(&self) -> usize {
        READING.get().map_or(0, |reading| reading.peak.unsigned_abs())
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        let inner = READING.get().unwrap_or_default();
        let both =
            |outer: Reading| Reading { now: outer.now + inner.now, peak: outer.peak.max(outer.now + inner.peak) };
        READING.set(self.outer.map(both));
    }
}

/// Counts room for this many more `T`s, or fewer.
#[inline]
pub(crate) fn count<T>(change: isize) {
    if let Some(Reading { now, peak }) = READING.get() {
        let now = now.wrapping_add(change.wrapping_mul(size_of::<T>().cast_signed()));
        READING.set(Some(Reading { now, peak: peak.max(now) }));
    }
}
