//! Storage for loops that write single elements.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};

use super::Storage;
use crate::Real;

/// A [`Storage`] that remembers having its elements to itself, so that reaching one costs a bounds check alone.
///
/// Any other use goes through `Deref`, which gives the claim up.
pub struct Claimed<T> {
    storage: Storage<T>,
    /// The storage's length while it is known to be unshared and on the host, and otherwise zero.
    writable: Cell<usize>,
}

impl<T: Real> Claimed<T> {
    /// Whether [`Self::get_mut`] has element `i`.
    #[inline(always)]
    pub fn has(&self, i: usize) -> bool {
        i < self.writable.get()
    }

    /// Element `i`, if it exists and the claim holds.
    #[inline(always)]
    pub fn get_mut(&mut self, i: usize) -> Option<&mut T> {
        // SAFETY: `claim` found the window writable, and nothing has had access to the storage since.
        self.has(i).then(|| unsafe { self.storage.window.cast::<T>().add(i).as_mut() })
    }

    /// Element `i`, if it exists. The claim stays as it is.
    #[inline(always)]
    pub fn get(&self, i: usize) -> Option<T> {
        self.storage.elements().get(i).copied()
    }

    /// Copies the elements if they are shared or on a GPU.
    #[inline]
    pub fn claim(&mut self) {
        self.writable.set(self.storage.elements_mut().len());
    }
}

impl<T> Claimed<T> {
    /// The storage itself.
    #[inline(always)]
    pub fn into_inner(self) -> Storage<T> {
        self.storage
    }
}

impl<T> From<Storage<T>> for Claimed<T> {
    #[inline(always)]
    fn from(storage: Storage<T>) -> Self {
        Self { storage, writable: Cell::new(0) }
    }
}

impl<T> Clone for Claimed<T> {
    #[inline]
    fn clone(&self) -> Self {
        Storage::clone(self).into()
    }
}

impl<T> Deref for Claimed<T> {
    type Target = Storage<T>;

    #[inline(always)]
    fn deref(&self) -> &Storage<T> {
        self.writable.set(0);
        &self.storage
    }
}

impl<T> DerefMut for Claimed<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Storage<T> {
        self.writable.set(0);
        &mut self.storage
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_ends_the_claim_and_sees_no_later_write() {
        let mut claimed = Claimed::from(Storage::filled(None, 3, 1.0_f64));
        assert!(claimed.get_mut(0).is_none());
        claimed.claim();
        *claimed.get_mut(0).unwrap() = 2.0;
        assert!(claimed.get_mut(3).is_none());

        let copy = claimed.clone();
        assert!(claimed.get_mut(0).is_none());
        claimed.claim();
        *claimed.get_mut(1).unwrap() = 3.0;
        assert_eq!((copy.elements(), claimed.elements()), ([2.0, 1.0, 1.0].as_slice(), [2.0, 3.0, 1.0].as_slice()));
    }
}
