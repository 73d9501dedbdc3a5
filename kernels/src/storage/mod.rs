//! The memory behind every array.

mod claimed;
mod remote;
mod spare;

use std::ops::Range;
use std::ptr::NonNull;
use std::sync::atomic::{Ordering, fence};
use std::sync::{Arc, OnceLock};

use crate::cuda::{Gpu, Periodic};
use crate::{Buffer, Layout, Real, SMALL, View, Write, out_of_line};
pub use claimed::Claimed;
use remote::Remote;

/// A window on shared elements, of the host or of a GPU. It clones and narrows in O(1), and a write copies it unless
/// it is the only one.
///
/// Scalar loops come here for each element, so the window is held inline, and the test for sharing is a plain load
/// where `Arc::get_mut` would be a locked exchange.
pub struct Storage<T> {
    /// Elements of the owner's buffer, or none. On a GPU that buffer is empty, and only the window's length and its
    /// distance from the buffer mean anything.
    window: NonNull<[T]>,
    /// Never downgraded, so its strong count is the number of windows.
    owner: Option<Arc<Owner<T>>>,
    copies: u8,
    is_on_gpu: bool,
}

struct Owner<T> {
    buffer: Buffer<T>,
    /// Set once a GPU has anything to do with the elements.
    remote: OnceLock<Box<Remote<T>>>,
    /// Set if it is to be kept for another array.
    keep: Option<fn(Arc<Self>)>,
}

// SAFETY: this is an `Arc<Owner<T>>` and a pointer into it, written through only as `Arc::get_mut` would allow.
unsafe impl<T: Send + Sync> Send for Storage<T> {}
// SAFETY: as for `Send`; a shared reference only reads.
unsafe impl<T: Send + Sync> Sync for Storage<T> {}

impl<T> Owner<T> {
    /// Gives up one window.
    #[inline(never)]
    fn release(self: Arc<Self>) {
        let Some(keep) = self.keep.filter(|_| Arc::strong_count(&self) == 1) else { return };
        // Orders what follows after the uses by other threads, which released their windows by dropping them.
        fence(Ordering::Acquire);
        if self.remote.get().is_none() {
            keep(self);
        }
    }

    /// Where `window` lies among the elements.
    fn range(&self, window: NonNull<[T]>) -> Range<usize> {
        let start = (window.addr().get() - self.buffer.as_ptr().addr()) / size_of::<T>();
        start..start + window.len()
    }
}

impl<T> Storage<T> {
    /// No elements, and no memory.
    pub const EMPTY: Self = Self {
        window: NonNull::slice_from_raw_parts(NonNull::dangling(), 0),
        owner: None,
        copies: 0,
        is_on_gpu: false,
    };

    /// The number of elements.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.window.len()
    }

    /// Whether there are no elements.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether no other window shares the elements.
    #[inline(always)]
    pub fn is_unique(&self) -> bool {
        match &self.owner {
            Some(owner) => Arc::strong_count(owner) == 1,
            None => true,
        }
    }

    /// The GPU that the elements belong to. Empty storage belongs to none.
    #[inline(always)]
    pub fn gpu(&self) -> Option<Gpu> {
        if self.is_on_gpu { self.owner.as_ref()?.remote.get()?.home } else { None }
    }

    /// How many times, up to 255, a write has had to copy this window because its elements were shared.
    #[inline]
    pub fn copies(&self) -> u8 {
        self.copies
    }

    /// The part of this window in `range`.
    #[inline]
    pub fn narrow(mut self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.len());
        if range.is_empty() {
            return Self::EMPTY;
        }
        let start = self.window.cast::<T>().map_addr(|address| address.saturating_add(range.start * size_of::<T>()));
        (self.window, self.copies) = (NonNull::slice_from_raw_parts(start, range.len()), 0);
        self
    }
}

impl<T: Real> Storage<T> {
    /// `len` elements on the host, of unspecified value, for a caller that assigns every one.
    #[inline]
    pub fn on_host(len: usize) -> Self {
        if !(1..=SMALL).contains(&len) {
            return out_of_line(|| Buffer::unspecified(len).into());
        }
        let (owner, start) = spare::take(len);
        Self { window: NonNull::slice_from_raw_parts(start, len), owner: Some(owner), copies: 0, is_on_gpu: false }
    }

    /// `len` elements on the host, which `write` assigns.
    #[inline]
    pub fn written(len: usize, write: impl FnOnce(&mut [T])) -> Self {
        let mut storage = Self::on_host(len);
        // SAFETY: the window is on the host, and new, so there is no other.
        write(unsafe { storage.window.as_mut() });
        storage
    }

    /// A copy of `view` in row-major order.
    pub fn copy_of(view: View<'_, T>) -> Self {
        let layout = Layout::contiguous(view.layout.rows, view.layout.cols);
        Self::written(layout.len(), |copy| T::transfer(copy, layout, view, Write::Assign))
    }

    /// `len` zeros, on `gpu` or else on the host.
    #[inline]
    pub fn zeros(gpu: Option<Gpu>, len: usize) -> Self {
        Self::periodic(gpu, len, Periodic { value: 0.0, period: 1 }, || match len {
            ..=SMALL => Self::written(len, |zeros| zeros.fill(T::ZERO)),
            _ => Buffer::zeros(len).into(),
        })
    }

    /// `len` copies of `value`, on `gpu` or else on the host.
    #[inline]
    pub fn filled(gpu: Option<Gpu>, len: usize, value: T) -> Self {
        let periodic = Periodic { value: value.to_f64(), period: 1 };
        Self::periodic(gpu, len, periodic, || Self::copy_of(View::repeat(&value, 1, len)))
    }

    /// The `n` × `n` identity, on the host.
    pub fn identity(n: usize) -> Self {
        let periodic = Periodic { value: 1.0, period: n + 1 };
        Self::periodic(None, n * n, periodic, || {
            let mut identity = Self::zeros(None, n * n);
            identity.elements_mut().iter_mut().step_by(n + 1).for_each(|one| *one = T::ONE);
            identity
        })
    }

    /// Elements that a kernel can compute, so that they never need uploading.
    #[inline]
    fn periodic(gpu: Option<Gpu>, len: usize, periodic: Periodic, on_host: impl FnOnce() -> Self) -> Self {
        if let Some(gpu) = gpu {
            return Self::on_gpu(gpu, len, Some(periodic));
        }
        let storage = on_host();
        if Gpu::is_any_open() {
            storage.note(periodic);
        }
        storage
    }

    /// The elements. Those of a GPU are downloaded once, with all that share their owner.
    #[inline(always)]
    pub fn elements(&self) -> &[T] {
        if self.is_on_gpu {
            let (owner, window) = (self.owner.as_deref(), self.window);
            return out_of_line(move || remote::downloaded(owner, window));
        }
        // SAFETY: `owner` keeps the window alive. A write needs the only window, by `&mut`, which `&self` rules out.
        unsafe { self.window.as_ref() }
    }

    /// The elements, after moving them to a buffer of their own on the host if they are shared or on a GPU.
    #[inline(always)]
    pub fn elements_mut(&mut self) -> &mut [T] {
        if self.owner.as_ref().is_some_and(|owner| Arc::strong_count(owner) != 1 || owner.remote.get().is_some()) {
            self.unshare();
        }
        // Orders this write after the reads of other threads, which released their windows by dropping them.
        fence(Ordering::Acquire);
        // SAFETY: the window is on the host. There is no other, and `&mut self` prevents making one meanwhile.
        unsafe { self.window.as_mut() }
    }

    #[cold]
    fn unshare(&mut self) {
        match self.owner.as_mut().and_then(Arc::get_mut) {
            // What GPUs know of the elements is about to be out of date.
            Some(owner) if !self.is_on_gpu => drop(owner.remote.take()),
            _ => {
                let copies = self.copies.saturating_add(1);
                *self = Self::copy_of(View::of(self.elements()));
                self.copies = copies;
            }
        }
    }

    /// The elements, without a copy if this is the only window and starts where its buffer does.
    pub fn into_vec(mut self) -> Vec<T> {
        if self.is_on_gpu {
            return self.elements().to_vec();
        }
        let Some(owner) = self.owner.take() else { return Vec::new() };
        let range = owner.range(self.window);
        match Arc::try_unwrap(owner) {
            Ok(Owner { buffer, .. }) if range.start == 0 => {
                let mut elements = buffer.into_vec();
                elements.truncate(range.end);
                elements
            }
            Ok(owner) => owner.buffer[range].to_vec(),
            Err(shared) => shared.buffer[range].to_vec(),
        }
    }
}

impl<T> From<Buffer<T>> for Storage<T> {
    fn from(mut buffer: Buffer<T>) -> Self {
        if buffer.is_empty() {
            return Self::EMPTY;
        }
        let window = buffer.window();
        let owner = Owner { buffer, remote: OnceLock::new(), keep: None };
        Self { window, owner: Some(Arc::new(owner)), copies: 0, is_on_gpu: false }
    }
}

impl<T> Clone for Storage<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self { owner: self.owner.clone(), ..*self }
    }
}

impl<T> Drop for Storage<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(owner) = self.owner.take() {
            owner.release();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counting(len: u8) -> Storage<f64> {
        Buffer::from((0..len).map(f64::from).collect::<Vec<_>>()).into()
    }

    #[test]
    fn a_write_copies_a_window_only_while_it_is_shared() {
        let whole = counting(5);
        let (mut shared, mut last) = (whole.clone().narrow(1..3), whole.narrow(2..5));
        shared.elements_mut()[1] = 7.0;
        assert_eq!((shared.elements(), last.elements()), ([1.0, 7.0].as_slice(), [2.0, 3.0, 4.0].as_slice()));
        last.elements_mut()[0] = 8.0;
        assert_eq!((shared.copies(), last.copies()), (1, 0));
        assert_eq!((shared.into_vec(), last.into_vec()), (vec![1.0, 7.0], vec![8.0, 3.0, 4.0]));
    }

    #[test]
    fn small_memory_serves_again_once_its_last_window_is_dropped() {
        let first = Storage::filled(None, 5, 1.0_f64);
        let (place, window) = (first.elements().as_ptr(), first.clone().narrow(0..2));
        drop(first);
        let second = Storage::filled(None, 5, 2.0_f64);
        assert_eq!((window.elements(), second.elements()), ([1.0; 2].as_slice(), [2.0; 5].as_slice()));
        drop(window);
        let third = Storage::<f64>::zeros(None, 3);
        assert!(third.elements().as_ptr() == place || Gpu::is_any_open());
        assert_eq!(third.into_vec(), [0.0; 3]);
    }

    #[test]
    fn a_window_is_written_in_place_once_another_thread_has_dropped_its_own() {
        let mut storage = counting(3);
        let other = storage.clone();
        let reader = std::thread::spawn(move || other.elements().to_vec());
        while !storage.is_unique() {
            std::thread::yield_now();
        }
        storage.elements_mut().fill(9.0);
        assert_eq!((storage.copies(), reader.join().unwrap()), (0, vec![0.0, 1.0, 2.0]));
    }
}
