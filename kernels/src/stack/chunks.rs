//! The memory of a stack: a linked list of chunks, so that it never moves and wastes little.
//!
//! Chunks grow up to a standard size. Those are recycled, since faulting in fresh pages would cost more than the loop
//! that fills them.

use std::alloc::{self, Layout};
use std::ptr::null_mut;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{meter, out_of_line};

const STANDARD: Layout = match Layout::from_size_align(128 << 10, 16) {
    Ok(layout) => layout,
    Err(_) => unreachable!(),
};
/// A gibibyte.
const MOST_IDLE_CHUNKS: usize = 8192;
const FIRST_ENTRIES: usize = 16;

/// The start of a chunk's memory. Its entries follow.
#[derive(Clone, Copy)]
struct Header {
    previous: *mut Header,
    next: *mut Header,
    /// Where the entries start and end. In the last chunk, [`Top::next`] is their end.
    entries: [*mut u8; 2],
    layout: Layout,
}

/// The last chunk of a list, and the room that is left in it.
#[derive(Clone, Copy)]
pub(super) struct Top {
    pub(super) next: *mut u8,
    pub(super) end: *mut u8,
    last: *mut Header,
}

/// The methods need a list whose chunks have not been released.
impl Top {
    pub(super) const EMPTY: Self = Self { next: null_mut(), end: null_mut(), last: null_mut() };

    /// The full list with another chunk, for entries of this layout.
    #[inline(always)]
    pub(super) unsafe fn grown(self, entry: Layout) -> Self {
        let Self { last, end, .. } = self;
        // SAFETY: by the caller's word.
        out_of_line(move || unsafe { append(last, end, entry) })
    }

    #[inline]
    pub(super) unsafe fn walk_backwards(self) -> Walk<true> {
        // SAFETY: by the caller's word.
        let Some(&Header { previous, entries: [start, _], .. }) = (unsafe { self.last.as_ref() }) else {
            return Walk::EMPTY;
        };
        Walk { at: self.next, stop: start, following: previous }
    }

    pub(super) unsafe fn walk_forwards(self) -> Walk<false> {
        let mut first = self.last;
        // SAFETY: by the caller's word. No reference to a header outlives the function that makes it.
        unsafe {
            let Some(last) = first.as_mut() else { return Walk::EMPTY };
            last.entries[1] = self.next;
            while !(*first).previous.is_null() {
                first = (*first).previous;
            }
            let Header { next, entries: [at, stop], .. } = *first;
            Walk { at, stop, following: next }
        }
    }

    /// Gives each chunk's entries to `drop_entries`, and then gives the chunks up.
    #[inline]
    pub(super) unsafe fn release(self, drop_entries: Option<unsafe fn(*mut u8, usize)>) {
        if !self.last.is_null() {
            // SAFETY: by the caller's word.
            unsafe { release(self.last, self.next, drop_entries) };
        }
    }
}

/// Adds a chunk after `last`, which is null, or the live end of a list and full up to `filled`.
#[inline(never)]
unsafe fn append(last: *mut Header, filled: *mut u8, entry: Layout) -> Top {
    let size = entry.size().max(1);
    let (least, offset) = Layout::new::<Header>().extend(entry).expect("an entry fits in memory");
    // SAFETY: by the caller's word.
    let wanted = unsafe { last.as_ref() }.map_or(offset + FIRST_ENTRIES * size, |last| 4 * last.layout.size());
    let bytes = if wanted > STANDARD.size() / 4 { STANDARD.size() } else { wanted }.max(offset + size);
    let layout = Layout::from_size_align(bytes, least.align().max(STANDARD.align())).expect("a chunk fits in memory");

    let recycled = (layout == STANDARD).then(|| idle().pop()).flatten();
    // SAFETY: the size is not zero.
    let memory = recycled.map_or_else(|| unsafe { alloc::alloc(layout) }, |idle| std::mem::ManuallyDrop::new(idle).0);
    if memory.is_null() {
        alloc::handle_alloc_error(layout);
    }
    meter::count::<u8>(bytes.cast_signed());
    let chunk = memory.cast::<Header>();
    // SAFETY: the memory is ours, is aligned for a header, and has room for one and these entries.
    unsafe {
        let [next, end] = [0, (bytes - offset) / size].map(|count| memory.add(offset + count * size));
        chunk.write(Header { previous: last, next: null_mut(), entries: [next, end], layout });
        last.as_mut().into_iter().for_each(|last| (last.next, last.entries[1]) = (chunk, filled));
        Top { next, end, last: chunk }
    }
}

/// Ends the list whose entries reach up to `end` in the chunk `last`.
#[inline(never)]
unsafe fn release(last: *mut Header, end: *mut u8, drop_entries: Option<unsafe fn(*mut u8, usize)>) {
    let (mut chunk, mut standard) = (last, Vec::new());
    // SAFETY: the chunks are live and ours, and each is left alone once it has been freed.
    unsafe {
        (*last).entries[1] = end;
        while let Some(&Header { previous, entries: [start, end], layout, .. }) = chunk.as_ref() {
            drop_entries.into_iter().for_each(|drop_entries| drop_entries(start, end.addr() - start.addr()));
            meter::count::<u8>(-layout.size().cast_signed());
            if layout == STANDARD {
                standard.push(Idle(chunk.cast()))
            } else {
                alloc::dealloc(chunk.cast(), layout)
            }
            chunk = previous;
        }
    }
    // Entries may hold stacks of their own, so they are dropped before the lock is taken.
    if !standard.is_empty() {
        let mut idle = idle();
        idle.append(&mut standard);
        idle.truncate(MOST_IDLE_CHUNKS);
    }
}

/// A position in a list: the entries that are left in one chunk, and the chunk to read after it.
pub(super) struct Walk<const BACKWARDS: bool> {
    at: *mut u8,
    stop: *mut u8,
    following: *mut Header,
}

impl<const BACKWARDS: bool> Walk<BACKWARDS> {
    const EMPTY: Self = Self { at: null_mut(), stop: null_mut(), following: null_mut() };

    #[inline]
    pub(super) fn is_spent(&self) -> bool {
        self.at == self.stop && self.following.is_null()
    }

    /// The next entry. The chunks must be live, and each hold one or more entries of `size` bytes.
    #[inline]
    pub(super) unsafe fn step(&mut self, size: usize) -> *mut u8 {
        // SAFETY: by the caller's word.
        unsafe {
            if self.at == self.stop {
                crate::cold::unlikely();
                if self.following.is_null() {
                    overrun();
                }
                let Header { previous, next, entries: [start, end], .. } = *self.following;
                (self.at, self.stop, self.following) =
                    if BACKWARDS { (end, start, previous) } else { (start, end, next) };
            }
            let before = self.at;
            self.at = if BACKWARDS { before.sub(size) } else { before.add(size) };
            if BACKWARDS { self.at } else { before }
        }
    }

    /// The address of an entry that has no size.
    #[inline]
    pub(super) fn any(&self) -> *mut u8 {
        if self.at.is_null() { overrun() } else { self.at }
    }
}

#[cold]
fn overrun() -> ! {
    panic!("a sweep reads only what was pushed")
}

/// Memory of the standard layout.
struct Idle(*mut u8);

// SAFETY: it owns its memory, which holds no values.
unsafe impl Send for Idle {}

impl Drop for Idle {
    fn drop(&mut self) {
        // SAFETY: it was allocated with this layout, and no list has it any more.
        unsafe { alloc::dealloc(self.0, STANDARD) };
    }
}

fn idle() -> MutexGuard<'static, Vec<Idle>> {
    static IDLE: Mutex<Vec<Idle>> = Mutex::new(Vec::new());
    IDLE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Frees every idle chunk, and returns how many bytes they held.
pub fn release_chunks() -> usize {
    std::mem::take(&mut *idle()).len() * STANDARD.size()
}
