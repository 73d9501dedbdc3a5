//! Asking the compiler whether a method takes `&mut self`.
//!
//! Dead code calls the method on what a [`Probe`] points to. Only a mutable borrow of that needs `DerefMut`, whose one
//! `impl` then fixes the answer.

use std::ops::{Deref, DerefMut};

use super::{No, Witness, Yes};

/// A pointer to a receiver of the type `T`.
pub struct Probe<T: ?Sized, Changes>(pub Witness<T>, pub Witness<Changes>);

impl<T: ?Sized, Changes> Deref for Probe<T, Changes> {
    type Target = T;

    fn deref(&self) -> &T {
        unreachable!("only its type is used")
    }
}

impl<T: ?Sized> DerefMut for Probe<T, Yes> {
    fn deref_mut(&mut self) -> &mut T {
        unreachable!("only its type is used")
    }
}

impl Witness<No> {
    /// Says that the answer is no, if nothing has fixed it.
    pub fn __otherwise_no(self) {}
}

/// See [`Witness::__otherwise_no`].
pub trait Answered: Sized {
    /// Says nothing.
    fn __otherwise_no(self) {}
}

impl Answered for Witness<Yes> {}
