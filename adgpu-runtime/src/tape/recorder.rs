//! Recording a loop. Its state is handed to rare paths by value, so that it can stay in registers.

use adgpu_kernels::{out_of_line, unlikely};

use super::run::{Run, Strides, each};
use super::space::{Mark, OnTape, Room};
use super::{LONG, change_policy};
use crate::{Error, ErrorKind};

/// The most room that a loop takes at a time. What a chunk has left over is less than this.
const MOST_BYTES: usize = 8 << 10;
/// The entries that a loop of unknown length starts with.
const FIRST_ENTRIES: usize = 4;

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
    origins: Origins<K>,
}

/// Confirms the strides that the source has shown: a position less its stride times the iteration is always the same.
///
/// Where the compiler can see that too, nothing is left of this.
#[derive(Clone, Copy)]
struct Origins<const K: usize> {
    iterations: usize,
    /// The bits that all of those differences have, and that any has.
    all: [usize; K],
    any: [usize; K],
}

impl<const K: usize> Origins<K> {
    const NONE: Self = Self { iterations: 0, all: [usize::MAX; K], any: [0; K] };

    #[inline(always)]
    fn note(&mut self, positions: [usize; K], strides: Strides<K>) {
        let offset = |stride: isize| stride.cast_unsigned().wrapping_mul(self.iterations);
        let origins: [_; K] = each(|k| strides[k].map_or(0, |stride| positions[k].wrapping_sub(offset(stride))));
        (self.all, self.any) = (each(|k| self.all[k] & origins[k]), each(|k| self.any[k] | origins[k]));
        self.iterations = self.iterations.wrapping_add(1);
    }

    #[inline(always)]
    #[track_caller]
    fn confirm(self) {
        if any_bits::<K>(each(|k| self.any[k] & !self.all[k])) {
            refuse_strides();
        }
    }
}

#[cold]
#[track_caller]
fn refuse_strides() -> ! {
    let problem = "an index in this loop is made by an operator or a pointer that does not do what it does for integers\n\
                   help: compute the index in a function";
    Error::new(ErrorKind::Argument { operation: "#[adjoint]", problem: problem.into() }).raise()
}

#[inline(always)]
fn any_bits<const K: usize>(numbers: [usize; K]) -> bool {
    let (mut bits, mut k) = (0, 0);
    while k < K {
        bits |= numbers[k];
        k += 1;
    }
    bits != 0
}

impl<T, const K: usize> Recorder<T, K> {
    /// A loop that has not been reached.
    pub const IDLE: Self =
        Self { run: Run::EMPTY, room: Room::NONE, capacity: 0, latest: 0, mark: Mark::NONE, origins: Origins::NONE };
    const MOST_ENTRIES: usize = MOST_BYTES / (size_of::<T>() + 1) + 1;

    /// A loop that starts here.
    #[inline(always)]
    pub fn start() -> Self {
        Self { mark: Mark::here(), ..Self::IDLE }
    }

    /// Goes on from `run`, in the place of its own iterations.
    #[inline(always)]
    pub(crate) fn resume(&mut self, run: Run<T, K>) {
        let earlier = if run.count == 0 { run.earlier } else { OnTape::new(run).address() };
        *self = Self { run: Run { earlier, ..Run::EMPTY }, origins: self.origins, ..Self::IDLE };
    }

    /// Takes room for the loop's `items`, unless it `discards` them.
    #[inline(always)]
    pub fn expecting<I: IntoIterator>(&mut self, discards: bool, items: I) -> I::IntoIter {
        let items = items.into_iter();
        if !discards {
            self.take_room(items.size_hint().0);
        }
        items
    }

    /// The same for a loop of unknown length.
    #[inline(always)]
    pub fn expect_few(&mut self, discards: bool) {
        self.expecting(discards, 0..FIRST_ENTRIES);
    }

    #[inline(always)]
    fn take_room(&mut self, count: usize) {
        if (LONG..usize::MAX / 2).contains(&count) {
            unlikely();
            change_policy(|policy| policy.long_loop = count);
        }
        self.capacity = count.min(Self::MOST_ENTRIES);
        (self.room, self.latest) = (Room::of(self.capacity), self.capacity);
        self.run.entries = self.room.start;
    }

    /// Ends an iteration. If the sweep `discards` it, so it does all that the iteration has put on the tape.
    #[inline(always)]
    pub fn push(&mut self, discards: bool, entry: T, positions: [usize; K], strides: Strides<K>) {
        if discards {
            drop(entry);
            // SAFETY: nothing of this run has been kept, so all since the mark belongs to this iteration.
            return unsafe { self.mark.truncate() };
        }
        self.make_room();
        self.append(entry, positions, strides);
    }

    #[inline(always)]
    fn has_room(&self) -> bool {
        (const { Room::<T>::IS_NEEDLESS }) || self.run.count < self.capacity
    }

    #[inline(always)]
    fn make_room(&mut self) {
        if !self.has_room() {
            let full = Self {
                origins: Origins::NONE,
                ..std::mem::replace(self, Self { origins: self.origins, ..Self::IDLE })
            };
            *self = Self { origins: self.origins, ..out_of_line(move || full.grown()) };
        }
    }

    #[inline(always)]
    fn append(&mut self, entry: T, positions: [usize; K], strides: Strides<K>) -> *mut T {
        assert!(self.has_room());
        self.origins.note(positions, strides);
        let step = each(|k| strides[k].map_or(positions[k].wrapping_sub(self.run.last[k]), isize::cast_unsigned));
        if any_bits::<K>(each(|k| if strides[k].is_some() { 0 } else { step[k] ^ self.run.step[k] })) {
            unlikely();
            if self.run.count > 1 {
                self.end_stretch();
            }
            if self.run.count == 1 {
                self.run.step = step;
            }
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
        self.take_room(more);
        self
    }

    /// The loop has ended.
    #[inline(always)]
    #[track_caller]
    pub fn finish(self) -> Run<T, K> {
        if const { !Room::<T>::IS_NEEDLESS } && self.run.count < self.capacity {
            self.room.resize(self.capacity, self.run.count);
        }
        *self.run()
    }

    /// The iterations so far.
    #[inline(always)]
    #[track_caller]
    pub fn run(&self) -> &Run<T, K> {
        self.origins.confirm();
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
            self.take_room(1);
        }
        self.make_room();
        // SAFETY: the entry has just been written, and nothing reads it while the recorder is borrowed.
        unsafe { &mut *self.append(entry, [], []) }
    }
}

/// An innermost loop, which runs in *strips*: as many iterations as there is room for. Within a strip it does nothing rare,
/// so the compiler can unroll and vectorise it.
pub struct Strips<T, const K: usize> {
    /// What it has recorded.
    pub recorder: Recorder<T, K>,
    /// If its iterations are discarded, how many of them this strip has left.
    budget: Option<usize>,
}

impl<T, const K: usize> Strips<T, K> {
    const DISCARDED_AT_ONCE: usize = 256;

    /// A loop that starts here.
    #[inline(always)]
    pub fn start(discards: bool) -> Self {
        Self { recorder: Recorder::start(), budget: discards.then_some(Self::DISCARDED_AT_ONCE) }
    }

    /// Takes room for the `items`, and for the turn that finds them ended.
    #[inline(always)]
    pub fn expecting<I: IntoIterator>(&mut self, items: I) -> I::IntoIter {
        let items = items.into_iter();
        if self.budget.is_none() {
            self.recorder.take_room(items.size_hint().0.saturating_add(1));
        }
        items
    }

    /// Whether the strip goes on.
    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.budget.map_or(self.recorder.has_room(), |left| left > 0)
    }

    /// Ends an iteration.
    #[inline(always)]
    pub fn push(&mut self, entry: T, positions: [usize; K], strides: Strides<K>) {
        match &mut self.budget {
            Some(left) => *left -= 1,
            None => _ = self.recorder.append(entry, positions, strides),
        }
    }

    /// Starts the next strip.
    #[inline(always)]
    pub fn renew(&mut self) {
        let Some(left) = &mut self.budget else { return self.recorder.make_room() };
        *left = Self::DISCARDED_AT_ONCE;
        // SAFETY: nothing of this run has been kept, so all since the mark belongs to its iterations.
        unsafe { self.recorder.mark.truncate() };
    }

    /// The loop has ended.
    #[inline(always)]
    #[track_caller]
    pub fn finish(self) -> Run<T, K> {
        self.recorder.finish()
    }
}
