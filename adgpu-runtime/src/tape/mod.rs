//! The one stack on which a whole forward sweep saves its records.
//!
//! Each thread has a current tape, so callees, closures and recursion all push onto their caller's. Records form a tree:
//! that of a loop or of a recursive call is a pointer into the tape. So a sweep can go either way, and can skip a part.
//!
//! All of this rests on one rule, which generated code keeps and the types do not show: **a record is used only while the
//! tape that was current at its making is alive.** An entry point uses its records inside [`with_tape`], and a record that
//! outlives its recording is a [`Taped`].

mod chunk;
mod recorder;
mod run;
mod space;
#[cfg(test)]
mod tests;

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::ptr::null_mut;

use chunk::Chunk;
pub use chunk::release_idle;
pub use recorder::{Recorder, Strips};
pub use run::Run;
pub use space::{Cut, OnTape};

/// The part of a gradient's tape that lies on the call stack, so that a small function allocates nothing.
const FIRST_BYTES: usize = 16 << 10;

/// From this length on, growing a list step by step costs more than filling it.
pub const LONG: usize = 1 << 17;

struct Tape {
    /// The room that is left in the `last` chunk.
    next: Cell<*mut u8>,
    end: Cell<*mut u8>,
    last: Cell<*mut Chunk>,
    /// The bytes of all chunks that it has ever had.
    spent: Cell<usize>,
    policy: Cell<Policy>,
}

/// What may be done to keep a tape short.
#[derive(Clone, Copy)]
pub struct Policy {
    /// Whether each record gets one reverse sweep, which may therefore come early.
    pub is_single_use: bool,
    /// Whether an iteration is of no more use once its tangent has been taken.
    pub discards: bool,
    /// How many records have been made that run code of the user's, or belong to their thread.
    pub opaque_records: usize,
    /// How many bytes a loop must have spent before reversing it early pays.
    pub least_to_reverse: usize,
    /// The length of the latest long loop. A list that keeps growing is likely to end at that.
    pub long_loop: usize,
}

impl Policy {
    /// Everything stays on the tape.
    pub const KEEP: Self = Self {
        is_single_use: false,
        discards: false,
        opaque_records: 0,
        least_to_reverse: chunk::STANDARD_BYTES,
        long_loop: 0,
    };
    /// For the adjoint of a whole function.
    pub const ADJOINT: Self = Self { is_single_use: true, ..Self::KEEP };
    /// For its tangent.
    pub const TANGENT: Self = Self { discards: true, ..Self::KEEP };
}

thread_local! {
    static TAPE: Tape = const { Tape::empty(Policy::KEEP) };
}

impl Tape {
    const fn empty(policy: Policy) -> Self {
        let [next, end] = [Cell::new(null_mut()), Cell::new(null_mut())];
        Self { next, end, last: Cell::new(null_mut()), spent: Cell::new(0), policy: Cell::new(policy) }
    }

    /// Changes places with the current tape.
    fn exchange(&self) {
        TAPE.with(|current| {
            current.next.swap(&self.next);
            current.end.swap(&self.end);
            current.last.swap(&self.last);
            current.spent.swap(&self.spent);
            current.policy.swap(&self.policy);
        });
    }

    /// Makes `chunk`, which is live and empty, the last.
    unsafe fn go_on_in(&self, chunk: *mut Chunk) {
        // SAFETY: by the caller's word.
        let [start, end] = unsafe { Chunk::room(chunk) };
        self.last.set(chunk);
        self.next.set(start);
        self.end.set(end);
        self.spent.set(self.spent.get() + (end.addr() - chunk.addr()));
    }
}

/// That of the current tape.
#[inline(always)]
pub fn policy() -> Policy {
    TAPE.with(|tape| tape.policy.get())
}

/// Changes that of the current tape.
#[inline(always)]
pub fn change_policy(change: impl FnOnce(&mut Policy)) {
    let mut changed = policy();
    change(&mut changed);
    TAPE.with(|tape| tape.policy.set(changed));
}

/// See [`Policy::opaque_records`].
pub fn note_opaque_record() {
    change_policy(|policy| policy.opaque_records += 1);
}

/// How many bytes the current tape has taken so far, whole chunks at a time.
#[inline(always)]
pub fn spent() -> usize {
    TAPE.with(|tape| tape.spent.get())
}

/// Runs `work` with a tape of its own.
#[inline(never)]
pub fn with_tape(policy: Policy, work: &mut dyn FnMut()) {
    let mut first = [const { MaybeUninit::uninit() }; FIRST_BYTES / size_of::<Chunk>()];
    let _recording = Recording::with(policy);
    // SAFETY: `first` outlives the recording, which is never finished and so releases the chunk.
    TAPE.with(|tape| unsafe { tape.go_on_in(Chunk::within(&mut first)) });
    work();
}

/// A new tape, which is the current one until this is finished or dropped. It holds the one that it has displaced.
pub struct Recording(Tape);

impl Recording {
    /// One for records that are applied any number of times.
    pub fn start() -> Self {
        Self::with(Policy::KEEP)
    }

    pub(crate) fn with(policy: Policy) -> Self {
        let tape = Tape::empty(policy);
        tape.exchange();
        Self(tape)
    }

    /// `record`, together with the tape that it lies on.
    pub fn finish<R>(self, record: R) -> Taped<R> {
        Taped { record, _chunks: Chunks(TAPE.with(|tape| tape.last.replace(null_mut()))) }
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        self.0.exchange();
        drop(Chunks(self.0.last.get()));
    }
}

/// A record that owns its tape.
pub struct Taped<R> {
    pub(crate) record: R,
    _chunks: Chunks,
}

/// The last chunk of a tape that is no longer current, or null.
struct Chunks(*mut Chunk);

impl Drop for Chunks {
    fn drop(&mut self) {
        // SAFETY: it owns the list, and by the module's rule no record on it is used again.
        unsafe { Chunk::release(self.0, null_mut()) };
    }
}
