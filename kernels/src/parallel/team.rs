//! Threads of rayon's pool that stay with a caller from one loop to the next.
//!
//! Waking a thread, or being woken by one, takes as long as a pass over 10⁵ elements. So the caller starts at once and
//! never waits for a helper to arrive, and a helper that is done looks out for the next loop before it leaves.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};

/// How long a thread waits awake.
const PATIENCE: Duration = Duration::from_micros(100);
/// When a helper goes back to the pool even though loops keep coming, so that the pool's other users get their turn.
const LONGEST_STAY: Duration = Duration::from_millis(5);

/// Takes the thread's seat: zero for the caller, and a steady number from one for a helper.
type Work<'w> = &'w (dyn Fn(usize) + Sync);

#[derive(Default)]
struct Team {
    /// The current loop. A helper holds the lock while it takes part.
    work: RwLock<Option<Work<'static>>>,
    /// How many loops there have been.
    loops: AtomicUsize,
    /// How many helpers are here or on their way, and how many the current loop can use.
    helpers: AtomicUsize,
    wanted: AtomicUsize,
    /// The caller's place in the pool, or zero.
    home: AtomicUsize,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

thread_local! {
    static TEAM: Cell<Option<Arc<Team>>> = const { Cell::new(None) };
}

/// Runs `work` on this thread, and on up to `helpers` others that come in time.
pub(super) fn run(helpers: usize, work: Work<'_>) {
    let team = TEAM.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let withdrawal = Withdrawal(&team);
    // SAFETY: only the lifetime changes. The reference is used under the read lock alone, and `withdrawal` takes it
    // back under the write lock before this function returns or unwinds.
    team.post(Some(unsafe { std::mem::transmute::<Work<'_>, Work<'static>>(work) }));
    team.attempt(|| {
        team.home.store(rayon::current_thread_index().unwrap_or(0), SeqCst);
        team.wanted.store(helpers, SeqCst);
        team.loops.fetch_add(1, SeqCst);
        team.recruit();
        work(0);
    });
    drop(withdrawal);
    if let Some(payload) = team.panic.lock().unwrap_or_else(PoisonError::into_inner).take() {
        panic::resume_unwind(payload);
    }
    // This fails only while the thread ends.
    let _ = TEAM.try_with(|kept| kept.set(Some(team)));
}

/// Ends the current loop when it is dropped.
struct Withdrawal<'c>(&'c Team);

impl Drop for Withdrawal<'_> {
    fn drop(&mut self) {
        self.0.post(None);
    }
}

/// Sends this thread's helpers back to the pool.
pub(super) fn dismiss() {
    if let Ok(Some(team)) = TEAM.try_with(Cell::take) {
        team.wanted.store(0, SeqCst);
        team.loops.fetch_add(1, SeqCst);
        TEAM.set(Some(team));
    }
}

impl Team {
    /// Replaces the current loop, once every helper has left it.
    fn post(&self, work: Option<Work<'static>>) {
        let lock = soon(|| self.work.try_write().ok());
        *lock.unwrap_or_else(|| self.work.write().unwrap_or_else(PoisonError::into_inner)) = work;
    }

    /// Runs `work`, and keeps the loop's first panic for the caller. It does not unwind, which in a helper would abort.
    fn attempt(&self, work: impl FnOnce()) {
        let Err(payload) = panic::catch_unwind(AssertUnwindSafe(work)) else { return };
        let mut first = self.panic.lock().unwrap_or_else(PoisonError::into_inner);
        if first.is_none() {
            *first = Some(payload);
            return;
        }
        drop(first);
        // Dropping a payload can panic with another such payload, so that one is leaked.
        std::mem::forget(panic::catch_unwind(AssertUnwindSafe(|| drop(payload))));
    }

    /// Calls two of the missing helpers, which call the others.
    fn recruit(self: &Arc<Self>) {
        let one_more = |helpers| (helpers < self.wanted.load(SeqCst)).then_some(helpers + 1);
        for _ in 0..2 {
            if self.helpers.fetch_update(SeqCst, SeqCst, one_more).is_ok() {
                let team = self.clone();
                rayon::spawn(move || team.help());
            }
        }
    }

    fn help(self: Arc<Self>) {
        let (arrival, index) = (Instant::now(), rayon::current_thread_index().unwrap_or(0));
        let seat = (index + usize::from(index < self.home.load(SeqCst))).max(1);
        let mut seen = 0;
        while let Some(latest) = soon(|| Some(self.loops.load(SeqCst)).filter(|&latest| latest != seen)) {
            seen = latest;
            // If the caller has the lock or waits for it, that loop is over. A late helper must not call another, or
            // a thread that finds only its own calls would answer them for ever.
            if let Ok(Some(work)) = self.work.try_read().as_deref() {
                self.recruit();
                self.attempt(|| work(seat));
            }
            if self.wanted.load(SeqCst) == 0 || arrival.elapsed() > LONGEST_STAY {
                break;
            }
        }
        self.helpers.fetch_sub(1, SeqCst);
        // A loop that began just now has counted on this helper.
        if self.loops.load(SeqCst) != seen {
            self.recruit();
        }
    }
}

/// The first thing that `poll` gives within [`PATIENCE`]. It soon yields, in case the awaited thread needs this processor.
fn soon<T>(mut poll: impl FnMut() -> Option<T>) -> Option<T> {
    /// Most waits are shorter than the system call that yields.
    const SPINS: usize = 256;
    for _ in 0..SPINS {
        match poll() {
            None => std::hint::spin_loop(),
            found => return found,
        }
    }
    let mut start = None;
    loop {
        let outcome = poll();
        if outcome.is_some() || start.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
            return outcome;
        }
        std::thread::yield_now();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::AtomicBool;

    use super::*;

    struct PanicsWhenDropped;

    impl Drop for PanicsWhenDropped {
        fn drop(&mut self) {
            panic::resume_unwind(Box::new(()));
        }
    }

    #[test]
    fn a_second_payload_whose_drop_panics_neither_hides_the_first_nor_ends_the_borrow_early() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        for second in [0, 1] {
            let (team, everyone, is_done) = (Arc::new(Team::default()), Barrier::new(3), AtomicBool::new(false));
            let work = |index| {
                everyone.wait();
                if index == 1 - second {
                    panic::resume_unwind(Box::new("first"));
                }
                while team.panic.lock().unwrap_or_else(PoisonError::into_inner).is_none() {
                    std::thread::yield_now();
                }
                if index == second {
                    panic::resume_unwind(Box::new(PanicsWhenDropped));
                }
                std::thread::sleep(Duration::from_millis(50));
                is_done.store(true, SeqCst);
            };
            let (outcome, was_done) = pool.install(|| {
                TEAM.set(Some(team.clone()));
                (panic::catch_unwind(AssertUnwindSafe(|| run(2, &work))), is_done.load(SeqCst))
            });
            assert!(was_done, "a helper outlived the borrow");
            assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&"first"));
        }
    }
}
