//! Threads, for work that repays waking them.
//!
//! The caller cuts its work into tasks and gets their results in order, so what it computes does not depend on which
//! thread ran what. `work` counts elements touched, or multiplications and additions.

mod tasks;
mod team;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

pub(crate) use tasks::{pieces, ranges, shares};

/// The least work that is shared among threads. Calling a thread that sleeps costs about as much as this many
/// additions.
pub const THRESHOLD: usize = 1 << 16;

/// How many elements make a task of an element-wise loop, whatever the number of threads.
pub const CHUNK: usize = 1 << 14;

/// How many threads share `work`. Below [`THRESHOLD`] this is 1, and the thread pool is not even started.
#[inline]
pub(crate) fn threads(work: usize) -> usize {
    if work < THRESHOLD { 1 } else { rayon::current_num_threads() }
}

/// Runs every task.
#[inline]
pub fn for_each<Task: Send>(work: usize, tasks: impl Iterator<Item = Task>, run: impl Fn(Task) + Sync) {
    map(work, tasks, run);
}

/// Runs every task, and returns their results in order.
#[inline]
pub fn map<Task: Send, Output: Send>(
    work: usize,
    tasks: impl Iterator<Item = Task>,
    run: impl Fn(Task) -> Output + Sync,
) -> Vec<Output> {
    map_erased(threads(work), &mut { tasks }, &run)
}

/// Takes trait objects, so that each caller's loop is compiled once and the sharing not once for each caller.
fn map_erased<Task: Send, Output: Send>(
    threads: usize,
    tasks: &mut dyn Iterator<Item = Task>,
    run: &(dyn Fn(Task) -> Output + Sync),
) -> Vec<Output> {
    let mut outputs = Vec::new();
    if threads == 1 {
        for task in tasks {
            outputs.push(run(task));
        }
        return outputs;
    }
    let mut slots = Vec::new();
    for task in tasks {
        slots.push(Mutex::new((Some(task), None)));
    }
    share(slots.len(), threads, &|k| {
        let (task, output) = &mut *slots[k].lock().unwrap_or_else(PoisonError::into_inner);
        *output = task.take().map(run);
    });
    for slot in slots {
        outputs.push(slot.into_inner().unwrap_or_else(PoisonError::into_inner).1.expect("every task has run"));
    }
    outputs
}

/// Runs `work`, which makes its own calls of rayon, on a thread of the pool. From there they wake fewer threads.
pub(crate) fn within_pool(work: &mut (dyn FnMut() + Send)) {
    team::dismiss();
    rayon::scope(|_| work());
}

/// Calls `run` once with each of `0..count`.
///
/// Each thread begins with the same share from loop to loop, whose data its caches may still hold, and then helps with
/// the others.
fn share(count: usize, threads: usize, run: &(dyn Fn(usize) + Sync)) {
    #[repr(align(128))]
    struct Share {
        next: AtomicUsize,
        end: usize,
    }
    let threads = threads.min(count);
    let start = |k: usize| k * count / threads;
    let shares: Vec<_> = (0..threads).map(|k| Share { next: start(k).into(), end: start(k + 1) }).collect();
    team::run(threads.saturating_sub(1), &|seat| {
        for Share { next, end } in (0..threads).map(|k| &shares[(seat + k) % threads]) {
            let claim = |task| (task < *end).then_some(task + 1);
            while let Ok(task) = next.fetch_update(Ordering::Relaxed, Ordering::Relaxed, claim) {
                run(task);
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::time::Duration;

    use super::*;

    fn with_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
    }

    #[test]
    fn results_come_in_order_for_any_number_of_tasks_and_threads() {
        let many = if cfg!(miri) { 20 } else { 1000 };
        for (threads, count) in [1, 2, 7].into_iter().flat_map(|threads| [0, 1, 5, many].map(|n| (threads, n))) {
            let squares = with_threads(threads, || map(THRESHOLD, 0..count, |k| k * k));
            assert!(squares.into_iter().eq((0..count).map(|k| k * k)));
        }
    }

    #[test]
    fn as_many_tasks_as_threads_all_run_at_once() {
        let everyone = Barrier::new(5);
        let leaders = with_threads(5, || map(THRESHOLD, 0..5, |_| everyone.wait().is_leader()));
        assert_eq!(leaders.iter().filter(|&&is_leader| is_leader).count(), 1);
    }

    #[test]
    fn loops_nest_and_come_from_many_threads_at_once() {
        let triangle = |n: usize| map(THRESHOLD, 0..n, |k| map(THRESHOLD, 0..k, |_| 1).iter().sum::<usize>());
        let rounds = if cfg!(miri) { 9 } else { 300 };
        let check = || (0..rounds).for_each(|round| assert!(triangle(round % 9).into_iter().eq(0..round % 9)));
        std::thread::scope(|scope| {
            (0..3).for_each(|_| drop(scope.spawn(check)));
            with_threads(4, || rayon::join(check, check));
        });
    }

    #[test]
    fn a_pool_whose_threads_are_all_callers_comes_to_an_end() {
        use rayon::prelude::*;

        let (sender, receiver) = std::sync::mpsc::channel();
        let caller = |_| map(THRESHOLD, 0..8, |_| std::thread::sleep(Duration::from_micros(200))).len();
        std::thread::spawn(move || sender.send(with_threads(4, || (0..64).into_par_iter().map(caller).sum())));
        assert_eq!(receiver.recv_timeout(Duration::from_secs(120)), Ok(64 * 8));
    }

    #[test]
    fn a_caller_does_not_wait_for_a_busy_pool() {
        let (everyone, done) = (Barrier::new(2), Barrier::new(2));
        let busy = || [everyone.wait(), done.wait()];
        let sums = || (everyone.wait(), map(THRESHOLD, 0..4, |k| k + 1), done.wait()).1;
        assert_eq!(with_threads(2, || rayon::join(busy, sums)).1, [1, 2, 3, 4]);
    }

    #[test]
    #[should_panic = "a helper"]
    fn a_panic_in_a_helper_reaches_the_caller() {
        with_threads(2, || {
            let (both, caller) = (Barrier::new(2), std::thread::current().id());
            for_each(THRESHOLD, 0..2, |_| {
                both.wait();
                assert!(std::thread::current().id() == caller, "a helper");
            });
        });
    }

    #[test]
    #[should_panic = "task 90"]
    fn a_panic_in_a_task_reaches_the_caller() {
        for_each(THRESHOLD, 0..100, |k| assert!(k != 90, "task {k}"));
    }
}
