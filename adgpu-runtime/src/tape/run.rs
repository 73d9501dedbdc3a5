//! The record of one run of a loop: an entry for each iteration, and the positions of the elements that it used.
//!
//! Most positions move in even steps. They are kept as arithmetic progressions, and so take no memory.

use std::marker::PhantomData;
use std::ptr;

use adgpu_kernels::{out_of_line, unlikely};

use super::space::{Mark, OnTape, Room};

/// The most room that a loop takes at a time. What a chunk has left over is less than this.
const MOST_BYTES: usize = 8 << 10;
/// The entries that a loop of unknown length starts with.
const FIRST_ENTRIES: usize = 4;

/// The last iterations of a run whose entries lie side by side, and whose `K` positions move in even steps.
/// The arithmetic wraps.
pub struct Run<T, const K: usize> {
    entries: *const T,
    count: usize,
    last: [usize; K],
    step: [usize; K],
    /// Null, or the iterations before these.
    earlier: *const Self,
}

impl<T, const K: usize> Clone for Run<T, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, const K: usize> Copy for Run<T, K> {}

impl<T, const K: usize> Run<T, K> {
    /// No iterations.
    pub const EMPTY: Self =
        Self { entries: Room::NONE.start, count: 0, last: [0; K], step: [1; K], earlier: ptr::null() };

    /// Its even stretches from the last, each of which gives its iterations from the last.
    #[inline(always)]
    pub fn rewind(&self) -> Rewind<'_, T, K> {
        Rewind(Some(*self), PhantomData)
    }

    /// The same from the first.
    #[inline]
    pub fn replay(&self) -> Replay<'_, T, K> {
        let earlier = if self.earlier.is_null() { Vec::new() } else { self.rewind().skip(1).collect() };
        Replay { earlier, last: Some(Stretch(*self, PhantomData)) }
    }

    /// How many iterations it has.
    pub fn iterations(&self) -> usize {
        self.rewind().map(|stretch| stretch.0.count).sum()
    }
}

/// See [`Run::rewind`].
pub struct Rewind<'r, T, const K: usize>(Option<Run<T, K>>, PhantomData<&'r T>);

impl<'r, T, const K: usize> Iterator for Rewind<'r, T, K> {
    type Item = Stretch<'r, T, K, true>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let run = self.0?;
        // SAFETY: it is null or lies on the run's tape, which is alive.
        self.0 = unsafe { run.earlier.as_ref() }.copied();
        Some(Stretch(run, PhantomData))
    }
}

/// See [`Run::replay`].
pub struct Replay<'r, T, const K: usize> {
    earlier: Vec<Stretch<'r, T, K, true>>,
    last: Option<Stretch<'r, T, K, true>>,
}

impl<'r, T, const K: usize> Iterator for Replay<'r, T, K> {
    type Item = Stretch<'r, T, K, false>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let Stretch(mut run, _) = self.earlier.pop().or_else(|| self.last.take())?;
        run.last = each(|k| run.last[k].wrapping_sub(run.step[k].wrapping_mul(run.count.wrapping_sub(1))));
        Some(Stretch(run, PhantomData))
    }
}

/// The iterations that are left of an even stretch. Its `last` holds the positions of the next.
pub struct Stretch<'r, T, const K: usize, const BACKWARDS: bool>(Run<T, K>, PhantomData<&'r T>);

impl<'r, T, const K: usize, const BACKWARDS: bool> Iterator for Stretch<'r, T, K, BACKWARDS> {
    type Item = (&'r T, [usize; K]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let Run { entries, count, last, step, .. } = &mut self.0;
        *count = count.checked_sub(1)?;
        let (entry, positions) = (if BACKWARDS { entries.wrapping_add(*count) } else { *entries }, *last);
        *entries = entries.wrapping_add(usize::from(!BACKWARDS));
        *last = each(|k| if BACKWARDS { last[k].wrapping_sub(step[k]) } else { last[k].wrapping_add(step[k]) });
        // SAFETY: it is one of the `count` entries that were written, on a tape that is alive.
        Some((unsafe { &*entry }, positions))
    }
}

/// As `array::from_fn`, which the compiler does not always inline.
#[inline(always)]
fn each<const K: usize>(position: impl Fn(usize) -> usize) -> [usize; K] {
    let (mut positions, mut k) = ([0; K], 0);
    while k < K {
        positions[k] = position(k);
        k += 1;
    }
    positions
}

/// A loop that is running.
pub struct Recorder<T, const K: usize> {
    /// Its `entries` are at the start of `room`.
    run: Run<T, K>,
    room: Room<T>,
    capacity: usize,
    /// How many entries it last took room for. Without any, `room` is not its own.
    latest: usize,
    /// Where the loop began.
    mark: Mark,
}

impl<T, const K: usize> Recorder<T, K> {
    /// A loop that has not been reached.
    pub const IDLE: Self = Self { run: Run::EMPTY, room: Room::NONE, capacity: 0, latest: 0, mark: Mark::NONE };
    const MOST_ENTRIES: usize = MOST_BYTES / (size_of::<T>() + 1) + 1;

    /// A loop that starts here.
    #[inline(always)]
    pub fn start() -> Self {
        Self { mark: Mark::here(), ..Self::IDLE }
    }

    /// One that goes on from `run`.
    #[inline(always)]
    pub(crate) fn after(run: Run<T, K>) -> Self {
        let earlier = if run.count == 0 { run.earlier } else { OnTape::new(run).address() };
        Self { run: Run { earlier, ..Run::EMPTY }, ..Self::IDLE }
    }

    /// Takes room for the loop's `items`, unless it `discards` them.
    #[inline(always)]
    pub fn expecting<I: IntoIterator>(&mut self, discards: bool, items: I) -> I::IntoIter {
        let items = items.into_iter();
        self.expect(discards, items.size_hint().0);
        items
    }

    /// The same for a loop of unknown length.
    #[inline(always)]
    pub fn expect_few(&mut self, discards: bool) {
        self.expect(discards, FIRST_ENTRIES);
    }

    #[inline(always)]
    fn expect(&mut self, discards: bool, count: usize) {
        if !discards {
            self.capacity = count.min(Self::MOST_ENTRIES);
            (self.room, self.latest) = (Room::of(self.capacity), self.capacity);
            self.run.entries = self.room.start;
        }
    }

    /// Ends an iteration. If the sweep `discards` it, so it does all that the iteration has put on the tape.
    #[inline(always)]
    pub fn push(&mut self, discards: bool, entry: T, positions: [usize; K]) {
        if discards {
            drop(entry);
            // SAFETY: nothing of this run has been kept, so all since the mark belongs to this iteration.
            return unsafe { self.mark.truncate() };
        }
        self.append(entry, positions);
    }

    #[inline(always)]
    fn append(&mut self, entry: T, positions: [usize; K]) -> *mut T {
        if const { !Room::<T>::IS_NEEDLESS } && self.run.count == self.capacity {
            // By value, so that the recorder's address does not escape and it can stay in registers.
            let full = std::mem::replace(self, Self::IDLE);
            *self = out_of_line(move || full.grown());
        }
        let step = each(|k| positions[k].wrapping_sub(self.run.last[k]));
        if differ(step, self.run.step) && self.run.count > 0 {
            unlikely();
            if self.run.count > 1 {
                self.end_stretch();
            }
            self.run.step = step;
        }
        // SAFETY: `count` entries have been written, and the room takes more.
        let entry = unsafe { self.room.write(self.run.count, entry) };
        self.run.last = positions;
        self.run.count += 1;
        entry
    }

    #[inline(always)]
    fn end_stretch(&mut self) {
        self.run.earlier = OnTape::new(self.run).address();
        self.room.start = self.room.start.wrapping_add(self.run.count);
        self.capacity = self.capacity.wrapping_sub(self.run.count);
        (self.run.entries, self.run.count) = (self.room.start, 0);
    }

    #[inline(never)]
    fn grown(mut self) -> Self {
        let more = (2 * self.latest).max(FIRST_ENTRIES).min(Self::MOST_ENTRIES);
        if self.latest > 0 && self.room.resize(self.capacity, self.capacity + more) {
            return Self { capacity: self.capacity + more, latest: more, ..self };
        }
        if self.run.count > 0 {
            self.end_stretch();
        }
        self.expect(false, more);
        self
    }

    /// The loop has ended.
    #[inline(always)]
    pub fn finish(self) -> Run<T, K> {
        if const { !Room::<T>::IS_NEEDLESS } && self.run.count < self.capacity {
            self.room.resize(self.capacity, self.run.count);
        }
        self.run
    }

    /// The iterations so far.
    #[inline(always)]
    pub fn run(&self) -> &Run<T, K> {
        &self.run
    }
}

impl<T> Recorder<T, 0> {
    /// Starts an iteration that may end at any point, and so fills in its entry as it goes.
    #[inline(always)]
    pub fn begin(&mut self, discards: bool, entry: T) -> &mut T {
        if discards {
            // SAFETY: the run is forgotten here, and all since the mark belongs to it.
            unsafe { self.mark.truncate() };
            *self = Self { mark: self.mark, ..Self::IDLE };
            self.expect(false, 1);
        }
        // SAFETY: the entry has just been written, and nothing reads it while the recorder is borrowed.
        unsafe { &mut *self.append(entry, []) }
    }
}

#[inline(always)]
fn differ<const K: usize>(a: [usize; K], b: [usize; K]) -> bool {
    let (mut bits, mut k) = (0, 0);
    while k < K {
        bits |= a[k] ^ b[k];
        k += 1;
    }
    bits != 0
}
