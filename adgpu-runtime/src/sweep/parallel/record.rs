//! The record of a parallel loop, whose sweeps run on the threads too.

use std::ops::Range;
use std::sync::Mutex;

use super::on_threads;
use crate::failure::Handling;
use crate::sweep::call::Slots;
use crate::sweep::{Boxed, Call, Constant, Delta, Dynamic, Shadow, Wanted, context};
use crate::tape::{self, Recording, Taped};

/// The record of a share.
pub struct Share {
    record: Option<Taped<Boxed>>,
    /// The thread of the pool that has made it, if it must stay there.
    home: Option<usize>,
}

// SAFETY: a record holds numbers, arrays and parts of its own tape, which any one thread may use. One that holds anything
// else is counted as opaque. It then has a `home`, or is the only share, and `Parallel` uses and drops it only where it was made.
unsafe impl Send for Share {}

impl Share {
    pub(super) fn finish(recording: Recording, record: Boxed) -> Self {
        let home = rayon::current_thread_index().filter(|_| tape::policy().opaque_records > 0);
        Self { record: Some(recording.finish(record)), home }
    }

    fn record(&self) -> &Boxed {
        &self.record.as_ref().expect("it is dropped with the loop's record").record
    }
}

/// A share, with its items, and its elements of a result that is a list.
struct Entry {
    share: Mutex<Share>,
    home: Option<usize>,
    items: Range<usize>,
    results: Option<Range<usize>>,
}

/// The record of the loop.
pub struct Parallel {
    entries: Vec<Entry>,
    /// How many elements make an item, in each of the lists that are shared out.
    widths: [usize; 3],
}

/// The deltas of a result, of the lists that are shared out, and of the captures.
struct Deltas {
    result: Dynamic,
    lists: [Dynamic; 3],
    captures: Dynamic,
}

impl Deltas {
    fn lent<S: Slots + ?Sized>(slots: &mut S) -> Self {
        let (result, a) = (slots.lend(), slots.rest().rest().rest());
        let lists = [a.lend(), a.rest().lend(), a.rest().rest().lend()];
        Self { result, lists, captures: a.rest().rest().rest().lend() }
    }

    fn give_back<S: Slots + ?Sized>(self, slots: &mut S) {
        let Self { result, lists: [first, second, third], captures } = self;
        slots.restore(result);
        let a = slots.rest().rest().rest();
        a.restore(first);
        a.rest().restore(second);
        a.rest().rest().restore(third);
        a.rest().rest().rest().restore(captures);
    }

    /// After `sweep` has had them as slots.
    fn through(self, sweep: impl FnOnce(&mut ShareSlots)) -> Self {
        let Self { result, lists: [a, b, c], captures } = self;
        let mut slots = (result, (Constant, (Constant, (a, (b, (c, (captures, ())))))));
        sweep(&mut slots);
        Self::lent(&mut slots)
    }
}

type ShareSlots = (Dynamic, (Constant, (Constant, (Dynamic, (Dynamic, (Dynamic, (Dynamic, ())))))));

impl Parallel {
    pub(super) fn new(widths: [usize; 3]) -> Self {
        tape::note_opaque_record();
        Self { entries: Vec::new(), widths }
    }

    /// Adds the next share, whose result has this many `elements` if it is a list.
    pub(super) fn push(&mut self, share: Share, items: Range<usize>, elements: Option<usize>) {
        let start = self.entries.last().and_then(|entry| entry.results.as_ref()).map_or(0, |results| results.end);
        let results = elements.map(|elements| start..start + elements);
        self.entries.push(Entry { home: share.home, share: Mutex::new(share), items, results });
    }

    fn has_homes(&self) -> bool {
        self.entries.len() > 1 && self.entries.iter().any(|entry| entry.home.is_some())
    }

    /// Runs `action` on each share with its task, on a thread that may have the share.
    fn for_each_share<T: Send, R: Send>(&self, tasks: Vec<T>, action: impl Fn(&mut Share, T) -> R + Sync) -> Vec<R> {
        let run = |(entry, task): (&Entry, T)| {
            action(&mut entry.share.lock().unwrap_or_else(|failed| failed.into_inner()), task)
        };
        if !self.has_homes() {
            return on_threads(self.entries.iter().zip(tasks).collect(), run);
        }
        let (handling, tasks) = (Handling::current(), Mutex::new(tasks.into_iter().map(Some).collect::<Vec<_>>()));
        let outcomes = rayon::broadcast(|thread| {
            let is_here =
                |&(k, entry): &(usize, &Entry)| entry.home.unwrap_or(k % thread.num_threads()) == thread.index();
            let run = |(k, entry): (usize, &Entry)| {
                let task = tasks.lock().expect("it is held only here")[k].take().expect("a share has one thread");
                (k, handling.apply(|| context::apart(|| run((entry, task)))))
            };
            self.entries.iter().enumerate().filter(is_here).map(run).collect::<Vec<_>>()
        });
        let mut outcomes: Vec<_> = outcomes.into_iter().flatten().collect();
        outcomes.sort_by_key(|&(k, _)| k);
        outcomes.into_iter().map(|(_, outcome)| outcome).collect()
    }

    /// Takes a share's pieces out of the lists.
    fn pieces(&self, entry: &Entry, lists: &mut [Dynamic; 3]) -> [Dynamic; 3] {
        std::array::from_fn(|k| match self.widths[k] {
            0 => Dynamic::zero(),
            width => lists[k].take_run(entry.items.start * width, entry.items.len().saturating_mul(width)),
        })
    }

    fn put_back(&self, entry: &Entry, lists: &mut [Dynamic; 3], pieces: [Dynamic; 3]) {
        for ((list, piece), width) in lists.iter_mut().zip(pieces).zip(self.widths).filter(|&(_, width)| width > 0) {
            list.add_run(entry.items.start * width, piece);
        }
    }
}

impl Call for Parallel {
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        let mut whole = Deltas::lent(slots);
        let task = |entry| Deltas {
            result: Dynamic::zero(),
            lists: self.pieces(entry, &mut whole.lists),
            captures: whole.captures.clone(),
        };
        let outcomes = self.for_each_share(self.entries.iter().map(task).collect(), |share, deltas: Deltas| {
            let Deltas { result, lists, .. } = deltas.through(|slots| share.record().tangent(slots));
            (result, lists, context::if_any(|context| context.awaits_adjoint || !context.unfinished.is_empty()))
        });
        for (entry, (result, pieces, awaits_adjoint)) in self.entries.iter().zip(outcomes) {
            match &entry.results {
                Some(results) => whole.result.add_run(results.start, result),
                None => whole.result.add(result),
            }
            self.put_back(entry, &mut whole.lists, pieces);
            if awaits_adjoint == Some(true) {
                context::await_adjoint();
            }
        }
        whole.give_back(slots);
    }

    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, wanted: Wanted) {
        let mut whole = Deltas::lent(slots);
        let task = |entry: &Entry| Deltas {
            result: match &entry.results {
                Some(results) => whole.result.take_run(results.start, results.len()),
                None => whole.result.clone(),
            },
            lists: self.pieces(entry, &mut whole.lists),
            captures: Dynamic::zero(),
        };
        let outcomes = self.for_each_share(self.entries.iter().map(task).collect(), |share, deltas: Deltas| {
            deltas.through(|slots| share.record().adjoint(slots, wanted))
        });
        for (entry, Deltas { lists, captures, .. }) in self.entries.iter().zip(outcomes) {
            self.put_back(entry, &mut whole.lists, lists);
            whole.captures.add(captures);
        }
        Deltas { result: Dynamic::zero(), ..whole }.give_back(slots);
    }
}

impl Drop for Share {
    /// If another share has failed, rayon may drop this one on any thread. It is then better lost.
    fn drop(&mut self) {
        if self.home.is_none_or(|home| rayon::current_thread_index() == Some(home)) {
            self.record = None;
        }
        std::mem::forget(self.record.take());
    }
}

impl Drop for Parallel {
    fn drop(&mut self) {
        if self.has_homes() {
            self.for_each_share(vec![(); self.entries.len()], |share, ()| share.record = None);
        }
    }
}
