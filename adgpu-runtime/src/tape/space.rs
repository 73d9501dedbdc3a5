//! Taking room on the current tape, and giving it back.

use std::ops::Deref;
use std::ptr::{NonNull, null_mut};

use adgpu_kernels::out_of_line;

use super::TAPE;
use super::chunk::{Chunk, Cleanup};

/// Every piece of room starts at a multiple of this.
const GRAIN: usize = align_of::<Cleanup>();

/// Room for some `T`s, which are written in order.
pub(super) struct Room<T> {
    pub(super) start: *mut T,
    /// Null unless a `T` has to be dropped.
    cleanup: *mut Cleanup,
}

impl<T> Room<T> {
    /// Whether a `T` needs no room at all.
    pub(super) const IS_NEEDLESS: bool = size_of::<T>() == 0 && !std::mem::needs_drop::<T>();
    pub(super) const NONE: Self = Self { start: NonNull::dangling().as_ptr(), cleanup: null_mut() };

    /// Room for `count`, whose bytes must be far from overflowing.
    #[inline(always)]
    pub(super) fn of(count: usize) -> Self {
        if const { Self::IS_NEEDLESS } {
            return Self::NONE;
        }
        let header = const { if std::mem::needs_drop::<T>() { size_of::<Cleanup>() } else { 0 } };
        let padding = const { align_of::<T>().saturating_sub(GRAIN) };
        let memory = take(header + padding + (count * size_of::<T>()).next_multiple_of(GRAIN));
        let start = memory.wrapping_add(header);
        let start = if padding == 0 { start } else { start.map_addr(|at| at.next_multiple_of(align_of::<T>())) };
        if header == 0 {
            return Self { start: start.cast(), cleanup: null_mut() };
        }
        // SAFETY: the memory has just been taken from the last chunk, and starts with room for a cleanup.
        TAPE.with(|tape| unsafe {
            let earlier = std::mem::replace(&mut (*tape.last.get()).cleanup, memory.cast());
            memory.cast::<Cleanup>().write(Cleanup { earlier, records: start, count: 0, drop: Self::drop_records });
        });
        Self { start: start.cast(), cleanup: memory.cast() }
    }

    /// Writes `record` at `start + k`, which must be the first place in the room that is still free.
    #[inline(always)]
    pub(super) unsafe fn write(&self, k: usize, record: T) -> *mut T {
        // SAFETY: by the caller's word.
        unsafe {
            self.start.add(k).write(record);
            if const { std::mem::needs_drop::<T>() } {
                (*self.cleanup).count += 1;
            }
            self.start.add(k)
        }
    }

    /// Moves its end from `count` to `wanted`, if nothing follows it and the chunk allows. Returns whether it has.
    #[inline(always)]
    pub(super) fn resize(&self, count: usize, wanted: usize) -> bool {
        let end = |count: usize| self.start.wrapping_add(count).addr().next_multiple_of(GRAIN);
        TAPE.with(|tape| {
            let is_possible = tape.next.get().addr() == end(count) && end(wanted) <= tape.end.get().addr();
            if is_possible {
                tape.next.set(tape.next.get().with_addr(end(wanted)));
            }
            is_possible
        })
    }

    unsafe fn drop_records(start: *mut u8, count: usize) {
        // SAFETY: a cleanup calls this once, with the records that have been written.
        unsafe { std::ptr::slice_from_raw_parts_mut(start.cast::<T>(), count).drop_in_place() };
    }
}

/// `bytes`, which is a multiple of the grain, from the last chunk.
#[inline(always)]
fn take(bytes: usize) -> *mut u8 {
    TAPE.with(
        #[inline(always)]
        |tape| {
            if tape.end.get().addr() - tape.next.get().addr() < bytes {
                out_of_line(move || add_chunk(bytes));
            }
            tape.next.replace(tape.next.get().wrapping_add(bytes))
        },
    )
}

#[inline(never)]
fn add_chunk(room: usize) {
    // SAFETY: the current tape's last chunk is null or live, and the new one is empty.
    TAPE.with(|tape| unsafe { tape.go_on_in(Chunk::after(tape.last.get(), room)) });
}

/// A record that lies on the tape.
pub struct OnTape<T: ?Sized>(NonNull<T>);

impl<T> OnTape<T> {
    /// Moves it there.
    #[inline(always)]
    pub fn new(record: T) -> Self {
        // SAFETY: there is room for one, whose address is not null.
        Self(unsafe { NonNull::new_unchecked(Room::of(1).write(0, record)) })
    }
}

impl<T: ?Sized> OnTape<T> {
    #[inline(always)]
    pub(super) fn address(self) -> *const T {
        self.0.as_ptr()
    }

    /// The same record as another type, such as a trait object.
    #[inline(always)]
    pub(crate) fn viewed<U: ?Sized>(self, view: impl FnOnce(&T) -> &U) -> OnTape<U> {
        OnTape(view(&self).into())
    }
}

impl<T: ?Sized> Deref for OnTape<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: it has been written, and by the module's rule its tape is alive.
        unsafe { self.0.as_ref() }
    }
}

/// The end of the current tape at some time.
#[derive(Clone, Copy)]
pub(super) struct Mark(*mut u8);

impl Mark {
    pub(super) const NONE: Self = Self(null_mut());

    #[inline(always)]
    pub(super) fn here() -> Self {
        Self(TAPE.with(|tape| tape.next.get()))
    }

    /// Drops all that follows it on the current tape, which must be its own. None of that may be used again.
    #[inline(always)]
    pub(super) unsafe fn truncate(self) {
        if Self::here().0 != self.0 {
            // SAFETY: by the caller's word.
            out_of_line(move || unsafe { self.drop_rest() });
        }
    }

    unsafe fn drop_rest(self) {
        // SAFETY: by the caller's word one of the chunks has the mark, so the search ends there.
        TAPE.with(|tape| unsafe {
            let mut chunk = tape.last.get();
            while !(Chunk::room(chunk)[0]..=Chunk::room(chunk)[1]).contains(&self.0) {
                chunk = (*chunk).previous;
            }
            Chunk::release(tape.last.replace(chunk), chunk);
            Chunk::clear_from(chunk, self.0);
            tape.next.set(self.0);
            tape.end.set(Chunk::room(chunk)[1]);
        });
    }
}

/// A place at which the current tape starts a new chunk, so that what lies between two can be taken out.
#[derive(Clone, Copy)]
pub struct Cut(*mut Chunk);

impl Cut {
    /// Stands in for one that is yet to be made.
    pub const NONE: Self = Self(null_mut());

    /// One at the tape's end.
    pub fn here() -> Self {
        add_chunk(0);
        Self(TAPE.with(|tape| tape.last.get()))
    }

    /// Drops all between it and `later`, which takes its place.
    ///
    /// # Safety
    ///
    /// Both are on the current tape, in this order, and nothing between them is used again.
    pub unsafe fn remove_until(&mut self, later: Self) {
        // SAFETY: by the caller's word.
        unsafe {
            let kept = (*self.0).previous;
            Chunk::release(std::mem::replace(&mut (*later.0).previous, kept), kept);
        }
        *self = later;
    }
}
