//! Owned elements, recycled through a bounded pool when they are large.
//!
//! The system hands out large allocations as fresh pages, and faulting those in costs more than most arithmetic on
//! them. Small buffers come straight from the allocator and take no lock.

use std::any::Any;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytemuck::Pod;

use crate::{huge_pages, meter, parallel};

/// The size from which allocators commonly return freed memory to the system.
const SMALLEST_POOLED_BYTES: usize = 128 << 10;
/// The most memory that the pool keeps idle.
const MOST_IDLE_BYTES: usize = 2 << 30;
/// The most buffers that the pool keeps idle.
const MOST_IDLE_BUFFERS: usize = 32;

/// A run of elements of fixed length.
#[derive(Debug)]
pub struct Buffer<T> {
    elements: Vec<T>,
    /// Set when the memory belongs to the pool. Adopted vectors go back to the allocator, which their maker will ask
    /// for the next one.
    recycle: Option<fn(Vec<T>)>,
}

impl<T: Pod + Send> Buffer<T> {
    /// `len` elements of unspecified value, for a caller that assigns every one.
    pub fn unspecified(len: usize) -> Self {
        Self::recycled(len).unwrap_or_else(|| Self::fresh(len))
    }

    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        let Some(mut buffer) = Self::recycled(len) else { return Self::fresh(len) };
        clear(bytemuck::cast_slice_mut(&mut buffer));
        buffer
    }

    /// Changes the length of a small buffer. Elements that are added have no specified value.
    #[inline]
    pub(crate) fn resize(&mut self, len: usize) {
        meter::count::<T>(len.cast_signed() - self.elements.len().cast_signed());
        self.elements.resize(len, T::zeroed());
    }

    fn is_large(len: usize) -> bool {
        len >= SMALLEST_POOLED_BYTES / size_of::<T>()
    }

    fn fresh(len: usize) -> Self {
        if !Self::is_large(len) {
            // Hiding the zero keeps this a `malloc`. glibc's `calloc` skips its fast cache for small blocks.
            let mut elements = Vec::with_capacity(len);
            elements.resize(len, std::hint::black_box(T::zeroed()));
            return elements.into();
        }
        let elements = vec![T::zeroed(); len];
        huge_pages::request(&elements);
        Self::new(elements, Some(Self::recycle))
    }

    fn recycled(len: usize) -> Option<Self> {
        if !Self::is_large(len) {
            return None;
        }
        let mut elements = pool().take::<T>(len)?;
        elements.resize(len, T::zeroed());
        Some(Self::new(elements, Some(Self::recycle)))
    }

    fn recycle(elements: Vec<T>) {
        let idle = Idle { bytes: elements.capacity() * size_of::<T>(), elements: Box::new(elements) };
        // Bound to a name, so that the memory is freed after the lock is.
        let _evicted = pool().put(idle);
    }
}

impl<T> Buffer<T> {
    #[inline]
    fn new(elements: Vec<T>, recycle: Option<fn(Vec<T>)>) -> Self {
        meter::count::<T>(elements.len().cast_signed());
        Self { elements, recycle }
    }

    /// The elements, without a copy.
    pub fn into_vec(mut self) -> Vec<T> {
        meter::count::<T>(-self.elements.len().cast_signed());
        self.recycle = None;
        std::mem::take(&mut self.elements)
    }

    /// A pointer to the elements that stays valid when the buffer moves, since no reference stands behind it.
    pub(crate) fn window(&mut self) -> NonNull<[T]> {
        let start = NonNull::new(self.elements.as_mut_ptr()).expect("a vector's pointer is not null");
        NonNull::slice_from_raw_parts(start, self.elements.len())
    }
}

impl<T> From<Vec<T>> for Buffer<T> {
    fn from(elements: Vec<T>) -> Self {
        Self::new(elements, None)
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.elements
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.elements
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        meter::count::<T>(-self.elements.len().cast_signed());
        if let Some(recycle) = self.recycle {
            recycle(std::mem::take(&mut self.elements));
        }
    }
}

/// Makes room for `additional` more elements, in huge pages if that is a lot.
pub fn reserve<T>(elements: &mut Vec<T>, additional: usize) {
    if additional > elements.capacity() - elements.len() {
        elements.reserve(additional);
        huge_pages::request(elements.spare_capacity_mut());
    }
}

/// Frees every idle buffer, and returns how many bytes they held.
pub fn release_pool() -> usize {
    let idle = std::mem::take(&mut pool().0);
    idle.iter().map(|idle| idle.bytes).sum()
}

struct Idle {
    bytes: usize,
    /// A `Vec` of some element type.
    elements: Box<dyn Any + Send>,
}

/// Idle buffers, oldest first.
struct Pool(Vec<Idle>);

fn pool() -> MutexGuard<'static, Pool> {
    static POOL: Mutex<Pool> = Mutex::new(Pool(Vec::new()));
    POOL.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pool {
    /// The buffer most likely to be in cache, among those that hold `len` elements and waste at most a quarter more.
    fn take<T: 'static>(&mut self, len: usize) -> Option<Vec<T>> {
        let fits = |elements: &Vec<T>| elements.capacity().checked_sub(len).is_some_and(|spare| spare <= len / 4);
        let newest = self.0.iter().rposition(|idle| idle.elements.downcast_ref().is_some_and(fits))?;
        self.0.remove(newest).elements.downcast().ok().map(|elements| *elements)
    }

    /// Keeps `idle`, and returns what no longer fits.
    fn put(&mut self, idle: Idle) -> Vec<Idle> {
        if idle.bytes > MOST_IDLE_BYTES {
            return vec![idle];
        }
        self.0.push(idle);
        let mut bytes = 0;
        let kept = self.0.iter().rev().take(MOST_IDLE_BUFFERS).take_while(|idle| {
            bytes = idle.bytes.saturating_add(bytes);
            bytes <= MOST_IDLE_BYTES
        });
        let evicted = self.0.len() - kept.count();
        self.0.drain(..evicted).collect()
    }
}

fn clear(bytes: &mut [u8]) {
    const WORD: usize = size_of::<f64>();
    parallel::for_each(bytes.len() / WORD, bytes.chunks_mut(parallel::CHUNK * WORD), |chunk| chunk.fill(0));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn idle(len: usize, bytes: usize) -> Idle {
        Idle { bytes, elements: Box::new(vec![0.0_f64; len]) }
    }

    #[test]
    fn a_buffer_serves_only_its_own_type_and_a_near_length() {
        let mut pool = Pool(vec![idle(100, 800)]);
        assert!(pool.take::<f32>(100).is_none());
        assert!(pool.take::<f64>(101).is_none());
        assert!(pool.take::<f64>(70).is_none());
        assert!(pool.take::<f64>(90).is_some());
        assert!(pool.take::<f64>(90).is_none());
    }

    #[test]
    fn the_oldest_buffers_leave_a_full_pool() {
        let mut pool = Pool(Vec::new());
        let evicted: usize = (1..=40).map(|len| pool.put(idle(len, 8)).len()).sum();
        assert_eq!(evicted, 40 - MOST_IDLE_BUFFERS);
        assert!(pool.take::<f64>(1).is_none());
        assert_eq!(pool.put(idle(1, MOST_IDLE_BYTES + 1)).len(), 1);
        assert_eq!(pool.put(idle(1, MOST_IDLE_BYTES - 8)).len(), MOST_IDLE_BUFFERS - 1);
    }

    #[test]
    fn recycled_zeros_are_zero() {
        let len = 300_001;
        Buffer::<u64>::unspecified(len).fill(7);
        assert!(Buffer::<u64>::zeros(len - 5).iter().all(|&element| element == 0));
    }
}
