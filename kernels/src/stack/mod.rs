//! The typed stacks that a forward sweep fills.
//!
//! Every segment of every loop has a stack type of its own. So all that can be is left to [`chunks`], which knows no
//! types and is compiled once.

mod chunks;

use std::alloc::Layout;
use std::marker::PhantomData;

pub use chunks::release_chunks;
use chunks::{Top, Walk};

/// Entries that are pushed once and then read any number of times, in either direction.
pub struct Stack<T> {
    /// Each chunk holds initialised entries from its start: to its end, or in the last one up to `top.next`.
    top: Top,
    entries: PhantomData<T>,
}

impl<T> Stack<T> {
    /// An empty stack, without memory.
    #[inline(always)]
    pub const fn new() -> Self {
        Self { top: Top::EMPTY, entries: PhantomData }
    }

    /// Adds an entry.
    #[inline(always)]
    pub fn push(&mut self, entry: T) {
        if self.top.next == self.top.end {
            // By value, so that the stack's address does not escape and its top can stay in registers.
            // SAFETY: the top is full, and has only ever grown for this layout.
            self.top = unsafe { self.top.grown(const { Layout::new::<T>() }) };
        }
        // SAFETY: a chunk is aligned for `T` and has room for a whole number of them, so there is room for this one.
        unsafe {
            (self.top.next as *mut T).write(entry);
            self.top.next = self.top.next.add(size_of::<T>());
        }
    }

    /// The forward sweep is over.
    #[inline(always)]
    pub fn finish(self) -> Self {
        self
    }

    /// Reads from the first entry.
    #[inline(always)]
    pub fn replay(&self) -> Cursor<'_, T, false> {
        // SAFETY: the cursor borrows the stack, which owns the chunks.
        Cursor { walk: unsafe { self.top.walk_forwards() }, stack: PhantomData }
    }

    /// Reads from the last entry.
    #[inline(always)]
    pub fn rewind(&self) -> Cursor<'_, T, true> {
        // SAFETY: as for `replay`.
        Cursor { walk: unsafe { self.top.walk_backwards() }, stack: PhantomData }
    }

    /// # Safety
    ///
    /// The `bytes` from `start` are entries that are not used again.
    unsafe fn drop_entries(start: *mut u8, bytes: usize) {
        let count = bytes.checked_div(size_of::<T>()).unwrap_or(0);
        // SAFETY: by the caller's word.
        unsafe { std::ptr::slice_from_raw_parts_mut(start as *mut T, count).drop_in_place() };
    }
}

impl<T> Default for Stack<T> {
    #[inline(always)]
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Drop for Stack<T> {
    #[inline(always)]
    fn drop(&mut self) {
        let drop_entries = const { if std::mem::needs_drop::<T>() { Some(Self::drop_entries as _) } else { None } };
        // SAFETY: the stack owns its chunks, and the function is that for their entries.
        unsafe { self.top.release(drop_entries) };
    }
}

/// Reads a [`Stack`].
pub struct Cursor<'s, T, const BACKWARDS: bool> {
    walk: Walk<BACKWARDS>,
    stack: PhantomData<&'s Stack<T>>,
}

impl<'s, T, const BACKWARDS: bool> Cursor<'s, T, BACKWARDS> {
    /// Whether all entries have been read. Those of no size are not counted, and never run out.
    #[inline(always)]
    pub fn is_spent(&self) -> bool {
        self.walk.is_spent()
    }

    /// The next entry.
    #[inline(always)]
    pub fn read(&mut self) -> &'s T {
        // SAFETY: the borrowed stack keeps the chunks alive and unchanged, and they hold entries of this type. One of
        // no size is given only if there is a chunk, and so one has been pushed.
        unsafe {
            let entry = if const { size_of::<T>() == 0 } { self.walk.any() } else { self.walk.step(size_of::<T>()) };
            &*(entry as *const T)
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fmt::Debug;
    use std::rc::Rc;

    use super::*;

    /// Enough entries to reach a chunk of the standard size, and several unless Miri has to interpret them.
    const MANY: usize = if cfg!(miri) { 2_500 } else { 100_000 };

    fn check<T: PartialEq + Debug>(len: usize, entry: impl Fn(usize) -> T) {
        let mut stack = Stack::new();
        (0..len).for_each(|k| stack.push(entry(k)));
        let (mut replay, mut rewind) = (stack.replay(), stack.rewind());
        for k in 0..len {
            assert!(size_of::<T>() == 0 || !(replay.is_spent() || rewind.is_spent()));
            let read = [replay.read(), rewind.read()];
            assert!(read.iter().all(|&entry| std::ptr::from_ref(entry).is_aligned()));
            assert_eq!(read, [&entry(k), &entry(len - 1 - k)]);
        }
        assert!(size_of::<T>() == 0 || (replay.is_spent() && rewind.is_spent()));
    }

    #[test]
    fn entries_of_any_layout_come_back_in_either_order_across_chunks() {
        #[derive(PartialEq, Debug)]
        #[repr(align(256))]
        struct Aligned(usize);

        for len in [0, 1, 16, 17, MANY / 20, MANY] {
            check(len, |k| [k; 3]);
            check(len, |k| [k % 3 == 0; 3]);
            check(len, |_| [0.0; 0]);
            check(len.min(MANY / 20), Aligned);
        }
        check(3, |k| [k; 20_000]);
    }

    #[test]
    #[should_panic = "a sweep reads only what was pushed"]
    fn reading_too_much_is_a_panic() {
        let mut stack = Stack::new();
        stack.push(1.0);
        let mut cursor = stack.rewind();
        cursor.read();
        cursor.read();
    }

    #[test]
    fn entries_are_dropped_before_their_chunks_are_reused() {
        let counted = Rc::new(());
        for _ in 0..2 {
            let mut stack = Stack::new();
            (0..MANY).for_each(|_| stack.push(counted.clone()));
            assert_eq!(Rc::strong_count(&counted), MANY + 1);
        }
        assert_eq!(Rc::strong_count(&counted), 1);
    }
}
