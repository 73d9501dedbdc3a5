//! Cutting work into tasks.

use std::ops::Range;

/// Cuts `0..len` into ranges of `step`, and a shorter last one.
#[inline]
pub(crate) fn ranges(len: usize, step: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len.div_ceil(step)).map(move |k| k * step..len.min((k + 1) * step))
}

/// Cuts `0..len` into at most `parts` ranges of nearly equal length.
pub(crate) fn shares(len: usize, parts: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
    let parts = parts.min(len);
    let start = move |k: usize| (k as u64 * len as u64 / parts as u64) as usize;
    (0..parts).map(move |k| start(k)..start(k + 1))
}

/// Cuts `elements` into consecutive pieces, and pairs each with the task that gives its length.
pub(crate) fn pieces<T, Task>(
    mut elements: &mut [T],
    tasks: impl Iterator<Item = Task>,
    len: impl Fn(&Task) -> usize,
) -> impl Iterator<Item = (&mut [T], Task)> {
    tasks.map(move |task| (elements.split_off_mut(..len(&task)).expect("the pieces fit in the slice"), task))
}
