//! Taking operands, and noting which element an index means.

use std::iter::{Chain, Map};
use std::ops::{Bound, RangeBounds};
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use adgpu_kernels::Real;

use super::stepwise::{Borrowed, Moved};
use super::{No, Yes};
use crate::array::{Cholesky, Matrix, SparseMatrix, Vector};

/// `Is<T>: Float` says what `T: Real` does, in a way that lets the compiler rule out `&T`.
///
/// One implementation for both scalars, instead of two, keeps a literal such as `0.0` from stalling inference.
pub struct Is<T>(T);

/// See [`Is`].
pub trait Float {}

impl Float for Is<f64> {}
impl Float for Is<f32> {}

/// What an intrinsic takes as an operand, behind any number of references.
#[diagnostic::on_unimplemented(
    message = "adgpu differentiates this operation on `f64`, `f32` and its own arrays, but not on `{Self}`",
    note = "an iterator must show that it is one, as by `.iter()` or `.into_iter()`; a slice or `Vec` needs `Vector::from`"
)]
pub trait Load {
    /// The scalar or array itself.
    type Owned;

    /// What keeps it until a region runs, and can give it back as it was written.
    type Kept: From<Self::Owned>;

    /// A copy, in O(1).
    fn copy(&self) -> Self::Owned;

    /// The same without a copy, so that an operation can reuse its memory.
    #[inline(always)]
    fn take(self) -> Self::Owned
    where
        Self: Sized,
    {
        self.copy()
    }
}

/// An operand that nothing can change any more.
#[inline(always)]
pub fn load<L: Load>(operand: L) -> L::Owned {
    operand.take()
}

/// Returns its argument. That is the result of a `collect` which is used as an operand.
#[inline(always)]
pub fn vector<T>(collected: Vector<T>) -> Vector<T> {
    collected
}

#[diagnostic::do_not_recommend]
impl<T: Real> Load for T
where
    Is<T>: Float,
{
    type Owned = T;
    type Kept = Moved<T>;

    #[inline(always)]
    fn copy(&self) -> T {
        *self
    }
}

macro_rules! owned {
    ($($operand:ident)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Real> Load for $operand<T> {
            type Owned = Self;
            type Kept = Moved<Self>;

            #[inline(always)]
            fn copy(&self) -> Self {
                self.clone()
            }

            #[inline(always)]
            fn take(self) -> Self {
                self
            }
        }
    )*};
}
owned!(Vector Matrix SparseMatrix Cholesky Whole);

/// An exponent or a condition as an operand. It takes the precision of the others.
#[derive(Clone, Copy)]
pub struct Whole<T>(pub(super) T);

impl<T: Real> Whole<T> {
    /// The exponent of `powi`.
    #[inline(always)]
    pub fn new(exponent: i32) -> Self {
        Self(T::constant(exponent.into()))
    }

    /// One or zero.
    #[inline(always)]
    pub fn flag(condition: bool) -> Self {
        Self::new(condition.into())
    }
}

/// An `Option` or a `Result`, as the receiver of a method that takes it by value.
#[diagnostic::on_unimplemented(
    message = "adgpu took this for a method of `Option` or `Result`, but it is called on `{Self}`",
    note = "mark a method of your own `#[adjoint]`, and call it as `Type::method(..)`"
)]
pub trait Optional {
    /// It without references.
    type Owned: IntoIterator;

    /// The same, or a copy.
    fn take(self) -> Self::Owned;
}

macro_rules! optional {
    ($([$($generics:tt)*] $receiver:ty => $owned:ty: |$this:ident| $take:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Optional for $receiver {
            type Owned = $owned;

            #[inline(always)]
            fn take(self) -> $owned {
                let $this = self;
                $take
            }
        }
    )*};
}

optional! {
    [T] Option<T> => Self: |option| option;
    [T, E] Result<T, E> => Self: |result| result;
    [P: Optional + Copy] &P => P::Owned: |pointer| P::take(*pointer);
}

/// See `Optional`.
#[inline(always)]
pub fn optional<O: Optional>(receiver: O) -> O::Owned {
    receiver.take()
}

/// What an `Option` or a `Result` holds.
#[inline(always)]
pub fn present<O: Optional>(receiver: O) -> Option<<O::Owned as IntoIterator>::Item> {
    receiver.take().into_iter().next()
}

/// `first.chain(second)`, with items that say which of the two they come from.
#[inline(always)]
#[expect(clippy::type_complexity, reason = "an `impl Iterator` would hide whether it can be reversed")]
pub fn either<A: Iterator, B: IntoIterator>(
    first: A,
    second: B,
) -> Chain<
    Map<A, impl Fn(A::Item) -> Result<A::Item, B::Item> + Clone>,
    Map<B::IntoIter, impl Fn(B::Item) -> Result<A::Item, B::Item> + Clone>,
> {
    first.map(Ok).chain(second.into_iter().map(Err))
}

/// What can be indexed while it is active.
pub trait Indexed {
    /// What stands in the brackets.
    type Index;

    /// Whether a step in the last index is the same step in the position.
    type IsEven: super::Flag;

    /// The position of that element in the delta.
    fn position(&self, index: Self::Index) -> usize;
}

/// The first position in a range.
#[inline(always)]
pub fn start_of(range: &impl RangeBounds<usize>) -> usize {
    match range.start_bound() {
        Bound::Included(&start) => start,
        Bound::Excluded(&before) => before + 1,
        Bound::Unbounded => 0,
    }
}

macro_rules! indexed {
    ($([$($generics:tt)*] $container:ty, $index:ty, $is_even:ty: |$this:pat_param, $at:ident| $position:expr;)*) => {$(
        impl<$($generics)*> Indexed for $container {
            type Index = $index;
            type IsEven = $is_even;

            #[inline(always)]
            #[track_caller]
            fn position(&self, $at: $index) -> usize {
                let $this = self;
                $position
            }
        }
    )*};
}

indexed! {
    [T] [T], usize, Yes: |_, k| k;
    [T] Vec<T>, usize, Yes: |_, k| k;
    [T, const N: usize] [T; N], usize, Yes: |_, k| k;
    [T] Vector<T>, usize, Yes: |_, k| k;
    [T: Real] Matrix<T>, (usize, usize), Yes: |a, at| a.flat_index(at);
    // An entry that is not stored is a constant zero, like those past the end of a delta.
    [T: Real] SparseMatrix<T>, (usize, usize), No: |a, at| a.stored_index(at).unwrap_or(a.nnz());
}

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<P: Load> Load for $pointer {
            type Owned = P::Owned;
            type Kept = Borrowed<P::Owned>;

            #[inline(always)]
            fn copy(&self) -> P::Owned {
                P::copy(self)
            }
        }
    )*};
}
pointers!(&P, &mut P, Box<P>, Rc<P>, Arc<P>, LazyLock<P>);

indexed! {
    [P: Indexed + ?Sized] &P, P::Index, P::IsEven: |pointer, at| P::position(pointer, at);
    [P: Indexed + ?Sized] &mut P, P::Index, P::IsEven: |pointer, at| P::position(pointer, at);
    [P: Indexed + ?Sized] Box<P>, P::Index, P::IsEven: |pointer, at| P::position(pointer, at);
}
