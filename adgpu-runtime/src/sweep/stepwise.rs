//! A region that is evaluated operation by operation, as the user wrote it, and the tree of records that this leaves.

use std::marker::PhantomData;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign};

use adgpu_kernels::Real;

use super::call::Slots;
use super::load::Load;
use super::receiver::Absent;
use super::{Call, Constant, Delta, Shadow, Wanted, Whole, Witness};

/// An operand of a region that may run later.
pub struct Leaf<L>(pub L);

impl<L: Load> Leaf<L> {
    /// A scalar or an array is copied, so that it borrows nothing.
    #[inline(always)]
    pub fn __keep(self) -> L::Kept {
        self.0.take().into()
    }

    /// The same for the target of an assigning operator.
    #[inline(always)]
    pub fn __old_value(self) -> L::Owned {
        self.0.take()
    }
}

/// See [`Leaf`].
pub trait ForeignLeaf<L>: Sized {
    /// Anything else stays as it is.
    fn __keep(self) -> Moved<L>;

    /// Anything else is updated in place.
    #[inline(always)]
    fn __old_value(self) -> Absent {
        Absent
    }
}

impl<L> ForeignLeaf<L> for Leaf<L> {
    #[inline(always)]
    fn __keep(self) -> Moved<L> {
        self.0.into()
    }
}

/// An operand that was written by value.
#[derive(Clone)]
pub struct Moved<T>(Option<T>);

/// A copy of an operand that was written as a reference.
#[derive(Clone)]
pub struct Borrowed<T>(T);

impl<T> From<T> for Moved<T> {
    #[inline(always)]
    fn from(value: T) -> Self {
        Self(Some(value))
    }
}

impl<T> From<T> for Borrowed<T> {
    #[inline(always)]
    fn from(value: T) -> Self {
        Self(value)
    }
}

/// A temporary as an operand.
#[inline(always)]
pub fn moved<T>(value: T) -> Moved<T> {
    value.into()
}

macro_rules! kept {
    ($($kept:ident: |$this:ident| $borrowed:expr, $owned:expr;)*) => {$(
        impl<T: Load> Load for $kept<T> {
            type Owned = T::Owned;
            type Kept = T::Kept;

            #[inline(always)]
            fn copy(&self) -> T::Owned {
                let $this = self;
                T::copy($borrowed)
            }

            #[inline(always)]
            fn take(self) -> T::Owned {
                let $this = self;
                T::take($owned)
            }
        }
    )*};
}
kept! {
    Moved: |kept| kept.0.as_ref().expect("it is taken once"), kept.0.expect("it is taken once");
    Borrowed: |kept| &kept.0, kept.0;
}

/// An operand that can be given back as it was written.
pub trait Written<'k> {
    /// Its type there.
    type Operand;

    /// It. This is called once.
    fn operand(kept: &'k mut Self) -> Self::Operand;
}

/// See `Written`.
#[inline(always)]
pub fn written<'k, K: Written<'k>>(kept: &'k mut K) -> K::Operand {
    K::operand(kept)
}

macro_rules! written {
    ($([$($generics:tt)*] $kept:ty => $operand:ty: |$this:ident| $value:expr;)*) => {$(
        impl<'k, $($generics)*> Written<'k> for $kept {
            type Operand = $operand;

            #[inline(always)]
            fn operand($this: &'k mut Self) -> $operand {
                $value
            }
        }
    )*};
}
written! {
    [T] Moved<T> => T: |kept| kept.0.take().expect("it is taken once");
    [T: 'k] Borrowed<T> => &'k T: |kept| &kept.0;
    [] Whole<f64> => i32: |exponent| exponent.0 as i32;
    [] &'static Idle => &'static Idle: |idle| *idle;
}

/// The exponent of `powi`, or what stands in for it.
pub trait Exponent {
    /// It as an operand.
    fn whole<T: Real>(self) -> Whole<T>;
}

impl Exponent for i32 {
    #[inline(always)]
    fn whole<T: Real>(self) -> Whole<T> {
        Whole::new(self)
    }
}

impl Exponent for &Idle {
    fn whole<T: Real>(self) -> Whole<T> {
        Whole::new(0)
    }
}

/// Stands in for every value in steps that are compiled but never taken. It has every operation of a region.
#[derive(Clone, Copy)]
pub struct Idle;

macro_rules! idle_operators {
    ($($operator:ident $method:ident $assigning:ident $assign:ident,)*) => {$(
        idle_operators!(@one $operator $method [R] Idle, R);
        idle_operators!(@one $operator $method [R] &Idle, R);
        idle_operators!(@one $operator $method [R] &&Idle, R);
        idle_operators!(@one $operator $method [] f64, &&Idle);
        idle_operators!(@one $operator $method [] f64, Idle);
        idle_operators!(@one $operator $method [] f64, &Idle);

        impl<R> $assigning<R> for Idle {
            fn $assign(&mut self, _: R) {}
        }
    )*};
    (@one $operator:ident $method:ident [$($generics:tt)*] $left:ty, $right:ty) => {
        impl<$($generics)*> $operator<$right> for $left {
            type Output = Idle;

            fn $method(self, _: $right) -> Idle {
                Idle
            }
        }
    };
}
idle_operators! {
    Add add AddAssign add_assign,
    Sub sub SubAssign sub_assign,
    Mul mul MulAssign mul_assign,
    Div div DivAssign div_assign,
    Rem rem RemAssign rem_assign,
}

macro_rules! idle_negation {
    ($($operand:ty),*) => {$(
        impl Neg for $operand {
            type Output = Idle;

            fn neg(self) -> Idle {
                Idle
            }
        }
    )*};
}
idle_negation!(Idle, &Idle, &&Idle);

macro_rules! idle_methods {
    ($($name:ident($($argument:ident),*) $about:literal;)*) => {
        impl Idle {
            $(
                #[doc = $about]
                pub fn $name(self, $(_: idle_methods!(@any $argument)),*) -> Self {
                    self
                }
            )*
        }
    };
    (@any $argument:ident) => { impl Sized };
}
crate::rules::with_methods!(idle_methods);
idle_methods! {
    powi(exponent) "A power.";
    rem_euclid(modulus) "A remainder.";
    dot(other) "A reduction.";
    norm_squared() "A reduction.";
    sum() "A reduction.";
    mean() "A reduction.";
    norm() "A reduction.";
    max_element() "A reduction.";
    min_element() "A reduction.";
    logsumexp() "A reduction.";
    matvec(x) "A product.";
}

/// A part of the tree of a region's records.
pub trait Node: 'static {
    /// The delta of its value.
    type Delta: Shadow;

    /// Its tangent, from those of the region's `operands`.
    fn tangent<S: Slots + ?Sized>(&self, operands: &mut S) -> Self::Delta;

    /// Takes its adjoint to those of the region's `operands`.
    fn adjoint<S: Slots + ?Sized>(&self, adjoint: Self::Delta, operands: &mut S, wanted: Wanted);
}

impl Node for Constant {
    type Delta = Self;

    #[inline(always)]
    fn tangent<S: Slots + ?Sized>(&self, _: &mut S) -> Self {
        Self
    }

    #[inline(always)]
    fn adjoint<S: Slots + ?Sized>(&self, _: Self, _: &mut S, _: Wanted) {}
}

/// The first operand of a region.
pub struct First<D>(PhantomData<D>);

/// See `First`.
#[inline(always)]
pub fn first<D>(_: Witness<D>) -> First<D> {
    First(PhantomData)
}

impl<D: Shadow> Node for First<D> {
    type Delta = D;

    #[inline(always)]
    fn tangent<S: Slots + ?Sized>(&self, operands: &mut S) -> D {
        let tangent: D = operands.lend();
        operands.restore(tangent.clone());
        tangent
    }

    #[inline(always)]
    fn adjoint<S: Slots + ?Sized>(&self, adjoint: D, operands: &mut S, _: Wanted) {
        let mut sum: D = operands.lend();
        sum.add(adjoint);
        operands.restore(sum);
    }
}

/// The operand after that one.
pub struct Next<N>(pub N);

impl<N: Node> Node for Next<N> {
    type Delta = N::Delta;

    #[inline(always)]
    fn tangent<S: Slots + ?Sized>(&self, operands: &mut S) -> N::Delta {
        self.0.tangent(operands.rest())
    }

    #[inline(always)]
    fn adjoint<S: Slots + ?Sized>(&self, adjoint: N::Delta, operands: &mut S, wanted: Wanted) {
        self.0.adjoint(adjoint, operands.rest(), wanted);
    }
}

/// The arguments of a step, as nested pairs of [`Node`]s.
pub trait Nodes: 'static {
    /// Their deltas.
    type Deltas: Slots;

    /// Zeros.
    fn zeros() -> Self::Deltas;

    /// See [`Node::tangent`].
    fn tangents<S: Slots + ?Sized>(&self, operands: &mut S) -> Self::Deltas;

    /// See [`Node::adjoint`].
    fn adjoints<S: Slots + ?Sized>(&self, adjoints: Self::Deltas, operands: &mut S, wanted: Wanted);
}

impl Nodes for () {
    type Deltas = ();

    #[inline(always)]
    fn zeros() {}

    #[inline(always)]
    fn tangents<S: Slots + ?Sized>(&self, _: &mut S) {}

    #[inline(always)]
    fn adjoints<S: Slots + ?Sized>(&self, (): (), _: &mut S, _: Wanted) {}
}

impl<N: Node, Rest: Nodes> Nodes for (N, Rest) {
    type Deltas = (N::Delta, Rest::Deltas);

    #[inline(always)]
    fn zeros() -> Self::Deltas {
        (Delta::zero(), Rest::zeros())
    }

    #[inline(always)]
    fn tangents<S: Slots + ?Sized>(&self, operands: &mut S) -> Self::Deltas {
        (self.0.tangent(operands), self.1.tangents(operands))
    }

    #[inline(always)]
    fn adjoints<S: Slots + ?Sized>(&self, adjoints: Self::Deltas, operands: &mut S, wanted: Wanted) {
        self.1.adjoints(adjoints.1, operands, wanted);
        self.0.adjoint(adjoints.0, operands, wanted);
    }
}

/// One operation: its record, its arguments, and the type of its delta.
pub struct Step<R, A, D>(pub R, pub A, pub Witness<D>);

impl<R: Call, A: Nodes, D: Shadow> Node for Step<R, A, D> {
    type Delta = D;

    #[inline(always)]
    fn tangent<S: Slots + ?Sized>(&self, operands: &mut S) -> D {
        let mut slots = (D::zero(), self.1.tangents(operands));
        self.0.tangent(&mut slots);
        slots.0
    }

    #[inline(always)]
    fn adjoint<S: Slots + ?Sized>(&self, adjoint: D, operands: &mut S, wanted: Wanted) {
        let mut slots = (adjoint, A::zeros());
        self.0.adjoint(&mut slots, Wanted(wanted.0 | !Wanted::PHASE));
        self.1.adjoints(slots.1, operands, wanted);
    }
}

/// The record of the whole region.
pub struct Steps<N>(pub N);

impl<N: Node> Call for Steps<N> {
    #[inline(always)]
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        let tangent = self.0.tangent(slots.rest());
        slots.restore(tangent);
    }

    #[inline(always)]
    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, wanted: Wanted) {
        self.0.adjoint(slots.lend(), slots.rest(), wanted);
    }
}
