//! What `#[fixed_point]` and `#[checkpoint]` loops share: running their body again, and noticing if they are left early.

use std::borrow::{Borrow, BorrowMut};
use std::cell::Cell;
use std::fmt;
use std::panic::Location;
use std::rc::Rc;

use super::{Constant, Linear, Order, Wanted};
use crate::{Error, ErrorKind};

/// A variable that a marked loop's body needs again.
#[diagnostic::on_unimplemented(
    message = "a marked loop runs its body again, on a copy of this `{Self}`, which is not `Clone`",
    note = "derive `Clone`, or give the loop just the fields that it needs, in variables of their own"
)]
pub trait Repeatable {
    /// The copy.
    type Copied: BorrowMut<Self>;

    /// Makes it.
    fn copy(&self) -> Self::Copied;
}

#[diagnostic::do_not_recommend]
impl<T: ToOwned<Owned: BorrowMut<T>> + ?Sized> Repeatable for T {
    type Copied = T::Owned;

    #[inline]
    fn copy(&self) -> T::Owned {
        self.to_owned()
    }
}

/// A copy of a variable, or of what it refers to, that remembers that type.
pub struct Copied<T: Repeatable + ?Sized>(T::Copied);

impl<T: Repeatable + ?Sized> Copied<T> {
    /// Makes it.
    #[inline]
    pub fn of(original: &T) -> Self {
        Self(original.copy())
    }

    /// It in the place of a `&T`.
    #[inline]
    pub fn lend(&self) -> &T {
        self.0.borrow()
    }

    /// Ends that loan.
    #[inline]
    pub fn give_back(&self, _: &T) {}

    /// It in the place of a `&mut T`.
    #[inline]
    pub fn mutable(&mut self) -> &mut T {
        self.0.borrow_mut()
    }
}

impl<T: Repeatable + ?Sized> Clone for Copied<T> {
    fn clone(&self) -> Self {
        Self::of(self.lend())
    }
}

/// A copy of a variable that owns its value.
#[inline]
pub fn copy<T: Clone>(original: &T) -> T {
    original.clone()
}

/// A variable that a `#[checkpoint]` loop can run over again and again.
#[diagnostic::on_unimplemented(
    message = "a `#[checkpoint]` loop makes its iterator again for each step, but would use up this `{Self}`",
    note = "loop over a reference to a list, or write the range or the iterator after `in`"
)]
pub trait Reusable: Sized {
    /// A copy.
    fn again(&self) -> Self;
}

#[diagnostic::do_not_recommend]
impl<T: Copy> Reusable for T {
    fn again(&self) -> T {
        *self
    }
}

/// A copy of what a `#[checkpoint]` loop runs over.
pub fn reusable<T: Reusable>(items: &T) -> T {
    items.again()
}

/// A variable that steps will read after the function has returned.
///
/// For a reference, the inherent `keep` copies what it refers to. For anything else the compiler finds [`Keep`].
pub struct Original<'o, T>(pub &'o T);

impl<T: ?Sized> Original<'_, &T> {
    /// The copy.
    pub fn keep(self) -> Copied<T>
    where
        T: Repeatable,
    {
        Copied::of(*self.0)
    }
}

/// See [`Original`].
pub trait Keep<T> {
    /// The copy.
    fn keep(self) -> Kept<T>
    where
        T: Repeatable<Copied = T>;
}

impl<T> Keep<T> for Original<'_, T> {
    fn keep(self) -> Kept<T>
    where
        T: Repeatable<Copied = T>,
    {
        Kept(Cell::new(Some(self.0.copy())))
    }
}

/// A copy of a variable, which is lent by value so that it has the variable's own type.
pub struct Kept<T>(Cell<Option<T>>);

impl<T> Kept<T> {
    /// It in the place of the variable.
    #[inline]
    pub fn lend(&self) -> T {
        self.0.take().expect("the steps that last had it gave it back")
    }

    /// Ends that loan.
    #[inline]
    pub fn give_back(&self, value: T) {
        self.0.set(Some(value));
    }
}

/// What a function with `?` in it returns. A step that is run again returns the same kind, and cannot fail.
pub trait Attempt {
    /// The same kind around `T`.
    type Of<T>: IntoIterator<Item = T>;

    /// `Ok` or `Some`.
    fn success<T>(value: T) -> Self::Of<T>;
}

impl<U> Attempt for Option<U> {
    type Of<T> = Option<T>;

    fn success<T>(value: T) -> Option<T> {
        Some(value)
    }
}

impl<U, E> Attempt for Result<U, E> {
    type Of<T> = Result<T, E>;

    fn success<T>(value: T) -> Result<T, E> {
        Ok(value)
    }
}

/// Whether a marked loop has ended in a way that gives it a derivative, which leaving it by `?` does not.
#[derive(Clone)]
pub struct Watch {
    is_finished: Rc<Cell<bool>>,
    location: &'static Location<'static>,
}

impl Watch {
    #[track_caller]
    pub(super) fn new() -> Self {
        crate::tape::note_opaque_record();
        Self { is_finished: Rc::default(), location: Location::caller() }
    }

    pub(super) fn location(&self) -> &'static Location<'static> {
        self.location
    }

    pub(super) fn finish(&self) {
        self.is_finished.set(true);
    }

    /// Whether it has.
    pub fn is_finished(&self) -> bool {
        self.is_finished.get()
    }

    /// A record that refuses to be applied unless the loop finishes. It guards state that outlives the function.
    pub fn record(&self, _: impl Order) -> ((), Self) {
        ((), self.clone())
    }

    pub(super) fn require_finished(&self) {
        let problem = format_args!("it failed half-way, so its state has no derivative");
        self.require(self.is_finished(), "a marked loop", problem);
    }

    pub(super) fn require(&self, holds: bool, operation: &'static str, problem: fmt::Arguments<'_>) {
        if !holds {
            Error::at(ErrorKind::Argument { operation, problem: problem.to_string() }, self.location).raise();
        }
    }
}

impl Linear for Watch {
    type Inputs = ();
    type Output = Constant;

    /// The tangent may be taken before the loop runs, so the verdict waits for the end of the function.
    fn tangent(&self, (): ()) -> Constant {
        if !self.is_finished() {
            super::context::with(|context| {
                context.unfinished.retain(|earlier| !earlier.is_finished());
                context.unfinished.push(self.clone());
            });
        }
        Constant
    }

    fn adjoint(&self, _: Constant, (): &mut (), _: Wanted) {
        self.require_finished();
    }
}
