//! The memory of a tape: a linked list of chunks, so that nothing ever moves.
//!
//! Chunks grow up to a standard size. Those are recycled, since faulting in fresh pages would cost more than the loop
//! that fills them.

use std::alloc::{self, Layout};
use std::ptr::null_mut;
use std::sync::{Mutex, MutexGuard, PoisonError};

use adgpu_kernels::Meter;

pub(super) const STANDARD_BYTES: usize = 128 << 10;
const FIRST_BYTES: usize = 512;
/// A gibibyte.
const MOST_IDLE_CHUNKS: usize = 8192;

/// The start of a chunk's memory. Records follow.
pub(super) struct Chunk {
    pub(super) previous: *mut Chunk,
    /// The latest in this chunk.
    pub(super) cleanup: *mut Cleanup,
    bytes: usize,
    is_on_heap: bool,
}

/// Records that have to be dropped.
pub(super) struct Cleanup {
    pub(super) earlier: *mut Cleanup,
    pub(super) records: *mut u8,
    pub(super) count: usize,
    pub(super) drop: unsafe fn(*mut u8, usize),
}

fn layout(bytes: usize) -> Layout {
    Layout::from_size_align(bytes, align_of::<Chunk>()).expect("a chunk fits in memory")
}

/// The functions that take a pointer need one to a live chunk.
impl Chunk {
    /// A chunk on the heap that follows `previous`, which may be null, and has at least this much `room`.
    pub(super) unsafe fn after(previous: *mut Self, room: usize) -> *mut Self {
        // SAFETY: by the caller's word.
        let wanted = unsafe { previous.as_ref() }.map_or(FIRST_BYTES, |previous| 4 * previous.bytes);
        let bytes = if wanted > STANDARD_BYTES / 4 { STANDARD_BYTES } else { wanted }.max(size_of::<Self>() + room);
        let memory = match (bytes == STANDARD_BYTES).then(|| idle().pop()).flatten() {
            Some(recycled) => std::mem::ManuallyDrop::new(recycled).0,
            // SAFETY: the size is not zero.
            None => unsafe { alloc::alloc(layout(bytes)) },
        };
        if memory.is_null() {
            alloc::handle_alloc_error(layout(bytes));
        }
        Meter::count(bytes.cast_signed());
        // SAFETY: the memory is ours, and has the room and the alignment for a header.
        unsafe { memory.cast::<Self>().write(Self { previous, cleanup: null_mut(), bytes, is_on_heap: true }) };
        memory.cast()
    }

    /// A first chunk in `memory`, which must outlive it.
    pub(super) fn within(memory: &mut [std::mem::MaybeUninit<Self>]) -> *mut Self {
        let bytes = size_of_val(memory);
        memory[0].write(Self { previous: null_mut(), cleanup: null_mut(), bytes, is_on_heap: false });
        memory.as_mut_ptr().cast()
    }

    /// Where its records may lie.
    pub(super) unsafe fn room(chunk: *mut Self) -> [*mut u8; 2] {
        // SAFETY: by the caller's word.
        unsafe { [chunk.add(1).cast(), chunk.cast::<u8>().add((*chunk).bytes)] }
    }

    /// Drops its records from `start` on. They must not be used again.
    pub(super) unsafe fn clear_from(chunk: *mut Self, start: *mut u8) {
        // SAFETY: by the caller's word. A cleanup counts only records that have been written.
        unsafe {
            while (*chunk).cleanup.cast() >= start {
                let Cleanup { earlier, records, count, drop } = (*chunk).cleanup.read();
                (*chunk).cleanup = earlier;
                drop(records, count);
            }
        }
    }

    /// Gives up the chunks from `last` back to `kept`, which is null or one of the list. Nothing in them may be used again.
    pub(super) unsafe fn release(mut last: *mut Self, kept: *mut Self) {
        while last != kept {
            // SAFETY: by the caller's word. A chunk is left alone once it has been freed.
            unsafe {
                Self::clear_from(last, last.cast());
                let Self { previous, bytes, is_on_heap, .. } = last.read();
                if is_on_heap {
                    free(last.cast(), bytes);
                }
                last = previous;
            }
        }
    }
}

/// Takes memory that was allocated with the layout for `bytes`.
unsafe fn free(memory: *mut u8, bytes: usize) {
    Meter::count(-bytes.cast_signed());
    match (bytes == STANDARD_BYTES).then(idle).filter(|idle| idle.len() < MOST_IDLE_CHUNKS) {
        Some(mut idle) => idle.push(Idle(memory)),
        // SAFETY: by the caller's word.
        None => unsafe { alloc::dealloc(memory, layout(bytes)) },
    }
}

/// Memory of the standard size.
struct Idle(*mut u8);

// SAFETY: it owns its memory, which holds no values.
unsafe impl Send for Idle {}

impl Drop for Idle {
    fn drop(&mut self) {
        // SAFETY: it was allocated with this layout, and no tape has it any more.
        unsafe { alloc::dealloc(self.0, layout(STANDARD_BYTES)) };
    }
}

fn idle() -> MutexGuard<'static, Vec<Idle>> {
    static IDLE: Mutex<Vec<Idle>> = Mutex::new(Vec::new());
    IDLE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Frees every idle chunk, and returns how many bytes they held.
pub fn release_idle() -> usize {
    std::mem::take(&mut *idle()).len() * STANDARD_BYTES
}
