//! The twins of the user's operators and conversions, which `#[adjoint]` on an `impl` block writes.
//!
//! Each trait has the operation `K`, its other argument `A`, and whether the `impl` is marked. Blanket `impl`s serve
//! the unmarked case, so that a call compiles for any types.

#![allow(refining_impl_trait, reason = "a record must not seem to borrow what its operands do")]

use std::iter::{Product, Sum};
use std::marker::PhantomData;
use std::ops::{AddAssign, MulAssign};

use super::activity::{Flag, Flags, No, Request, Yes};
use super::call::{Outcome, Passive, Slots, Unmarked};
use super::fusion::{Fused, Fuses};
use super::load::Load;
use super::standard::Pushed;
use super::{Call, Differentiable, Dynamic, Entries, EntryReader, List, Order, Outline, Wanted, Witness};

/// The operations, named after their traits.
pub mod kinds {
    macro_rules! kinds {
        ($($name:ident)*) => {$(
            #[doc = concat!("`", stringify!($name), "`.")]
            pub struct $name;
        )*};
    }
    kinds!(Add Sub Mul Div Rem Neg AddAssign SubAssign MulAssign DivAssign RemAssign From Sum Product);
}

/// The twin of an operator that takes `self`.
#[diagnostic::on_unimplemented(
    message = "a generic function uses an operator of `{Self}` whose `impl` is not marked `#[adjoint]`",
    label = "adgpu needs its derivative for this call",
    note = "put `#[adjoint]` on that `impl` block; a generic caller has to list the operator among its own bounds"
)]
pub trait Operator<K, A, IsMarked> {
    /// The result.
    type Value;

    /// The result and the record.
    fn linearise<W: Order, F: Flags>(
        self,
        _: A,
        _: Request<W, F>,
        _: Witness<(K, IsMarked)>,
    ) -> (Self::Value, impl Call);
}

/// The twin of an assigning operator.
#[diagnostic::on_unimplemented(
    message = "a generic function uses an operator of `{Self}` whose `impl` is not marked `#[adjoint]`",
    label = "adgpu needs its derivative for this call",
    note = "put `#[adjoint]` on that `impl` block; a generic caller has to list the operator among its own bounds"
)]
pub trait Assignment<K, A, IsMarked> {
    /// The record.
    fn linearise<W: Order, F: Flags>(
        &mut self,
        _: A,
        _: Request<W, F>,
        _: Witness<(K, IsMarked)>,
    ) -> impl Outcome<()> + use<Self, K, A, IsMarked, W, F>;
}

/// The twin of `from`, `sum` or `product`.
pub trait Conversion<K, A, IsMarked>: Sized {
    /// The result and the record.
    fn linearise<W: Order, F: Flags>(_: A, _: Request<W, F>, _: Witness<(K, IsMarked)>) -> (Self, impl Call);
}

macro_rules! unmarked_operators {
    ($($kind:ident $method:ident($($right:ident: $Right:ident)?);)*) => {$(
        #[allow(unused_parens, reason = "without a right side they are the unit type")]
        impl<L: std::ops::$kind<$($Right)?>, $($Right)?> Operator<kinds::$kind, ($($Right)?), No> for L {
            type Value = L::Output;

            #[inline(always)]
            fn linearise<W: Order, F: Flags>(
                self,
                ($($right)?): ($($Right)?),
                _: Request<W, F>,
                _: Witness<(kinds::$kind, No)>,
            ) -> (L::Output, Passive) {
                (self.$method($($right)?), Passive)
            }
        }
    )*};
}
unmarked_operators! {
    Add add(right: R);
    Sub sub(right: R);
    Mul mul(right: R);
    Div div(right: R);
    Rem rem(right: R);
    Neg neg();
}

#[diagnostic::do_not_recommend]
impl<K, R: Fuses<O>, O, I> Operator<K, (), Yes> for Fused<R, O, I> {
    type Value = R::Value;

    #[inline(always)]
    #[track_caller]
    fn linearise<W: Order, F: Flags>(
        self,
        (): (),
        request: Request<W, F>,
        _: Witness<(K, Yes)>,
    ) -> (R::Value, impl Call + use<K, R, O, I, W, F>) {
        Self::linearise(self, request.0).or(|_| ())
    }
}

/// The answer of a search for a twin.
pub trait Lookup {
    /// Whether it has found none.
    type IsUnmarked: Flag;
}

impl<IsMarked: Flag> Lookup for IsMarked {
    type IsUnmarked = IsMarked::Not;
}

/// See `Lookup`.
#[inline(always)]
pub fn is_unmarked<K, Answer: Lookup>(_: Witness<(K, Answer)>) -> Answer::IsUnmarked {
    Flag::of(Answer::IsUnmarked::CERTAIN)
}

impl<L: ?Sized, K, A> Assignment<K, A, No> for L {
    fn linearise<W: Order, F: Flags>(&mut self, _: A, _: Request<W, F>, _: Witness<(K, No)>) -> Unmarked {
        unreachable!("the operator itself is called instead")
    }
}

impl<T, K, A: Converts<K, T>> Conversion<K, A, No> for T {
    #[inline]
    fn linearise<W: Order, F: Flags>(from: A, request: Request<W, F>, _: Witness<(K, No)>) -> (T, Same) {
        (from.converted(), Same::of(request))
    }
}

/// The operation `K` of the type `T`, with the argument `A`.
pub struct Signature<K, T: ?Sized, A>(pub K, pub Witness<T>, pub Witness<A>);

impl<K, T, A> Signature<K, T, A> {
    /// That of an operator with these two sides.
    #[inline(always)]
    pub fn of(kind: K, _: &(T, A)) -> Self {
        Self(kind, Witness::new(), Witness::new())
    }
}

macro_rules! lookups {
    ($($method:ident: $bound:ident;)*) => {
        $(impl<K, T: $bound<K, A, Yes>, A> Signature<K, T, A> {
            /// It is marked.
            #[inline(always)]
            pub fn $method(self) -> Witness<(K, Yes)> {
                Witness::new()
            }
        })*

        /// See [`Signature`].
        pub trait NoTwin<K>: Sized {
            $(
                /// It is not marked.
                #[inline(always)]
                fn $method(&self) -> Witness<(K, No)> {
                    Witness::new()
                }
            )*
        }
    };
}
lookups! {
    __operator: Operator;
    __assignment: Assignment;
    __conversion: Conversion;
}

impl<K, T: ?Sized, A> NoTwin<K> for Signature<K, T, A> {}

/// The record of an operation that keeps the numbers of its first argument, and their order, if that is active.
pub struct Same(bool);

impl Same {
    #[inline]
    pub(super) fn of<W, F: Flags>(request: Request<W, F>) -> Self {
        Self(request.1.split().2.split().0.holds())
    }
}

impl Call for Same {
    #[inline]
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        if self.0 {
            let tangent: Dynamic = slots.rest().lend();
            slots.rest().restore(tangent.clone());
            slots.restore(tangent);
        }
    }

    #[inline]
    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, _: Wanted) {
        if self.0 {
            // Through the argument's own type and back, so that the two have one shape.
            let (adjoint, mut sum): (Dynamic, Dynamic) = (slots.lend(), slots.rest().lend());
            slots.rest().restore(adjoint);
            super::Delta::add(&mut sum, slots.rest().lend());
            slots.rest().restore(sum);
        }
    }
}

/// The conversion `K` to `T`, as the user's code would make it.
pub trait Converts<K, T> {
    /// Makes it.
    fn converted(self) -> T;
}

/// A sum or a product of the type `T`.
pub struct Totals<T>(PhantomData<T>);

impl<T> Totals<T> {
    /// It, from what has been made of its items.
    #[inline(always)]
    pub fn of<K, A: Converts<K, T>>(items: A) -> T {
        items.converted()
    }
}

impl<A: Into<T>, T> Converts<kinds::From, T> for A {
    #[inline(always)]
    fn converted(self) -> T {
        self.into()
    }
}

/// What adds up, or multiplies, the items of an iterator.
pub trait Total: Sized {
    /// The total of no items.
    fn neutral(is_sum: bool) -> Self;
}

macro_rules! totals {
    ($($real:ident)*) => {$(
        impl Total for $real {
            #[inline(always)]
            fn neutral(is_sum: bool) -> Self {
                if is_sum { -0.0 } else { 1.0 }
            }
        }
    )*};
}
totals!(f64 f32);

/// The items of a `sum` or a `product` that are not scalars. They are kept for the user's own `impl`.
pub struct Terms<X>(pub Vec<X>);

impl<X> Total for Terms<X> {
    fn neutral(_: bool) -> Self {
        Self(Vec::new())
    }
}

/// An item of a `sum` or a `product`.
pub struct Term<X>(pub Witness<X>);

impl<X: Load<Owned: super::GenericScalar>> Term<X> {
    /// Scalars are added as they come.
    pub fn __total(self) -> Witness<X::Owned> {
        Witness::new()
    }
}

/// See [`Term`].
pub trait OtherTerm<X>: Sized {
    /// Anything else is kept.
    fn __total(self) -> Witness<Terms<X>> {
        Witness::new()
    }
}

impl<X> OtherTerm<X> for Term<X> {}

macro_rules! reductions {
    ($($kind:ident $method:ident by $assigning:ident $assign:ident,)*) => {$(
        impl<X> $assigning<X> for Terms<X> {
            fn $assign(&mut self, item: X) {
                self.0.push(item);
            }
        }

        impl<X: Differentiable> Assignment<kinds::$assigning, X, Yes> for Terms<X> {
            fn linearise<W: Order, F: Flags>(
                &mut self,
                item: X,
                _: Request<W, F>,
                _: Witness<(kinds::$assigning, Yes)>,
            ) -> ((), Pushed<X::Delta>) {
                self.0.push(item);
                ((), Pushed(self.0.len() - 1, PhantomData))
            }
        }

        impl<X, T: $kind<X>> Converts<kinds::$kind, T> for Terms<X> {
            fn converted(self) -> T {
                self.0.into_iter().$method()
            }
        }

        impl<T: super::GenericScalar> Converts<kinds::$kind, T> for T {
            #[inline(always)]
            fn converted(self) -> T {
                self
            }
        }
    )*};
}
reductions! {
    Sum sum by AddAssign add_assign,
    Product product by MulAssign mul_assign,
}

impl<X> IntoIterator for Terms<X> {
    type Item = X;
    type IntoIter = std::vec::IntoIter<X>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

#[diagnostic::do_not_recommend]
impl<X: Differentiable> Differentiable for Terms<X> {
    type Gradient = Vec<X::Gradient>;
    type Delta = List<X::Delta>;

    fn to_delta(&self) -> Self::Delta {
        self.0.to_delta()
    }

    fn with_entries(&self, delta: Self::Delta) -> Self::Gradient {
        self.0.with_entries(delta)
    }

    fn outline(&self, outline: &mut Outline) {
        self.0.outline(outline);
    }

    fn write_entries(&self, delta: Self::Delta, entries: &mut Entries) {
        self.0.write_entries(delta, entries);
    }

    fn read_entries(&self, entries: &mut EntryReader) -> Self::Delta {
        self.0.read_entries(entries)
    }
}
