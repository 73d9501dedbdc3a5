//! Transposed products, in which every row adds to every entry of the result.
//!
//! Each thread takes a fixed share of the rows and adds into totals of its own. They are `f64` for either element
//! type, since an `f32` total stalls after 2²⁴ terms.

use crate::parallel::{self, CHUNK};
use crate::{Buffer, Real};

/// Runs each task on zeroed totals as long as `out`, and writes their sum there.
pub(super) fn sum_into<T: Real, Task: Send>(
    out: &mut [T],
    work: usize,
    mut tasks: impl ExactSizeIterator<Item = Task>,
    run: impl Fn(Task, &mut [f64]) + Sync,
) {
    /// Keeps the totals of two threads off one cache line.
    const GAP: usize = 16;
    let (len, stride) = (out.len(), out.len() + GAP);
    let mut totals = Buffer::<f64>::unspecified(tasks.len() * stride);
    parallel::for_each(work, totals.chunks_mut(stride).zip(&mut tasks), |(totals, task)| {
        totals.fill(0.0);
        run(task, &mut totals[..len]);
    });
    let Some((first, others)) = totals.split_at_mut_checked(stride) else { return out.fill(T::ZERO) };
    parallel::for_each(len, out.chunks_mut(CHUNK).zip(first.chunks_mut(CHUNK)).enumerate(), |(k, (out, sums))| {
        for other in others.chunks(stride) {
            sums.iter_mut().zip(&other[k * CHUNK..]).for_each(|(sum, term)| *sum += term);
        }
        out.iter_mut().zip(sums).for_each(|(out, sum)| *out = T::constant(*sum));
    });
}
