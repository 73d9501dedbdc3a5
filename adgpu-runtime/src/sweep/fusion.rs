//! Regions whose operands may be of any type.
//!
//! Over scalars and arrays such a region is one formula. Over anything else the closure that goes with it evaluates
//! the user's expression [step by step](super::stepwise). The compiler picks one of the two.

use adgpu_kernels::{Formula, Real};

use super::call::Applied;
use super::libraries::{Num, Precision, Varying};
use super::load::Load;
use super::operand::{Array, Operand, Operands, Value};
use super::second_order::bent::{Bendable, Count};
use super::second_order::operations::Plain;
use super::stepwise::Idle;
use super::{Call, Differentiable, Order, Shadow, nonlinear, region};
use crate::array::Vector;
use crate::ops::{MatrixOperand, Reduction};

/// What a type parameter that is bounded like a float is in the derivative of its function: `f64` or `f32`.
#[diagnostic::on_unimplemented(message = "a generic function is differentiated at `f64` and `f32`, not at `{Self}`")]
pub trait GenericScalar:
    Load<Owned = Self, Kept = super::stepwise::Moved<Self>>
    + Differentiable<Gradient = Self, Delta = Self::Precision>
    + Operand<Real = Self::Precision, Delta = Self::Precision, Or<Self> = Self, Or<Self::Precision> = Self>
    + Value
    + super::operator::Total
    + super::parallel::Join
    + PartialEq
    + std::fmt::Debug
    + Varying<Form = Num, Numbers = Self::Precision, Flat = Self::Precision>
{
    /// The type itself, with the methods that must not meet those of the user's bound.
    type Precision: Real + Precision + Shadow + Value<Real = Self::Precision>;
}

impl GenericScalar for f64 {
    type Precision = Self;
}

impl GenericScalar for f32 {
    type Precision = Self;
}

/// A kind of region, which can take the operands `O`.
pub trait Fuses<O>: 'static {
    /// Its result.
    type Value;

    /// That result.
    #[track_caller]
    fn value(self, operands: O) -> Self::Value;

    /// The result with its record.
    #[track_caller]
    fn linearise<W: Order>(self, order: W, operands: O) -> (Self::Value, impl Call);
}

/// An element-wise formula. If it `UPDATES`, its result takes the place of its first operand.
pub struct Map<F, const N: usize, const S: usize, const UPDATES: bool>(F);

/// See `Map`.
#[inline(always)]
pub fn mapping<F: Formula<N, S>, const N: usize, const S: usize>(formula: F) -> Map<F, N, S, false> {
    Map(formula)
}

/// See `Map`.
#[inline(always)]
pub fn updating<F: Formula<N, S>, const N: usize, const S: usize>(formula: F) -> Map<F, N, S, true> {
    Map(formula)
}

impl<F: Formula<N, S>, O: Operands<N>, const N: usize, const S: usize, const UPDATES: bool> Fuses<O>
    for Map<F, N, S, UPDATES>
where
    Count<N>: Bendable<N>,
{
    type Value = O::Value;

    #[inline(always)]
    fn value(self, operands: O) -> O::Value {
        region::map(self.0, operands)
    }

    #[inline(always)]
    fn linearise<W: Order>(self, order: W, operands: O) -> (O::Value, impl Call) {
        let (value, record) = region::linearise_map(order, self.0, operands);
        (value, Applied::<_, UPDATES>(record))
    }
}

/// The reduction of a formula.
pub struct Reduce<F, const N: usize, const S: usize>(F, Reduction);

/// See `Reduce`.
#[inline(always)]
pub fn reducing<F: Formula<N, S>, const N: usize, const S: usize>(formula: F, reduction: Reduction) -> Reduce<F, N, S> {
    Reduce(formula, reduction)
}

impl<F: Formula<N, S>, O: Operands<N, Value: Array>, const N: usize, const S: usize> Fuses<O> for Reduce<F, N, S>
where
    Count<N>: Bendable<N>,
{
    type Value = O::Real;

    #[inline(always)]
    fn value(self, operands: O) -> O::Real {
        region::reduce(self.0, self.1, operands)
    }

    #[inline(always)]
    fn linearise<W: Order>(self, order: W, operands: O) -> (O::Real, impl Call) {
        let (value, record) = region::linearise_reduce(order, self.0, self.1, operands);
        (value, Applied::<_, false>(record))
    }
}

/// The reduction of a formula whose first operand is the product of the first two of the `M` that it is given.
pub struct ReduceProduct<const M: usize, F, const N: usize, const S: usize>(F, Reduction);

/// See `ReduceProduct`.
#[inline(always)]
pub fn reducing_product<const M: usize, F: Formula<N, S>, const N: usize, const S: usize>(
    formula: F,
    reduction: Reduction,
) -> ReduceProduct<M, F, N, S> {
    ReduceProduct(formula, reduction)
}

impl<const M: usize, F: Formula<N, S>, O: Operands<M, Value: Array>, const N: usize, const S: usize> Fuses<O>
    for ReduceProduct<M, F, N, S>
where
    Count<N>: Bendable<N>,
{
    type Value = O::Real;

    #[inline(always)]
    fn value(self, operands: O) -> O::Real {
        region::reduce_product(self.0, self.1, operands)
    }

    #[inline(always)]
    fn linearise<W: Order>(self, order: W, operands: O) -> (O::Real, impl Call) {
        let (value, record) = region::linearise_reduce_product(order, self.0, self.1, operands);
        (value, Applied::<_, false>(record))
    }
}

/// `matvec` by itself.
pub struct Product;

impl<T: Real, A: MatrixOperand<T> + Plain<T>> Fuses<(A, Vector<T>)> for Product {
    type Value = Vector<T>;

    #[inline(always)]
    fn value(self, (a, x): (A, Vector<T>)) -> Vector<T> {
        crate::ops::matvec(super::Wanted(0), a, x).0
    }

    #[inline(always)]
    fn linearise<W: Order>(self, order: W, (a, x): (A, Vector<T>)) -> (Vector<T>, impl Call) {
        let (value, record) = nonlinear::matvec(order, a, x);
        (value, Applied::<_, false>(record))
    }
}

/// A tuple of scalars and arrays, behind any references.
pub trait Loads {
    /// They themselves.
    type Owned;
    /// As many values that stand in for operands where the closure is not called.
    type Idle;

    /// Loads each.
    fn load(self) -> Self::Owned;
}

macro_rules! loads {
    (@idle $name:ident) => { &'static Idle };
    () => {};
    ($first:ident $($rest:ident)*) => {
        loads!(@tuple $first $($rest)*);
        loads!($($rest)*);
    };
    (@tuple $($name:ident)*) => {
        #[allow(non_snake_case)]
        impl<$($name: Load),*> Loads for ($($name,)*) {
            type Owned = ($($name::Owned,)*);
            type Idle = ($(loads!(@idle $name),)*);

            #[inline(always)]
            fn load(self) -> Self::Owned {
                let ($($name,)*) = self;
                ($($name.take(),)*)
            }
        }
    };
}
loads!(A B C D E F G H I J K L M N O P);

/// A kind of region with its operands.
pub struct Region<K, L>(pub K, pub L);

impl<K: Fuses<L::Owned>, L: Loads> Region<K, L> {
    /// It is one formula.
    #[inline(always)]
    pub fn __choose(self) -> Fused<K, L::Owned, L::Idle> {
        Fused(self.0, self.1.load(), std::marker::PhantomData)
    }

    /// The same, as the left side of an [`Operator`](super::Operator) that needs no other.
    #[inline(always)]
    pub fn __sides(self) -> (Fused<K, L::Owned, L::Idle>, ()) {
        (self.__choose(), ())
    }
}

/// See [`Region::__sides`].
pub trait Sides {
    /// The first operand, and the second or else `()`.
    type Sides;

    /// Those.
    fn __sides(self) -> Self::Sides;
}

impl<K, A> Sides for Region<K, (A,)> {
    type Sides = (A, ());

    #[inline(always)]
    fn __sides(self) -> (A, ()) {
        (self.1.0, ())
    }
}

impl<K, A, B> Sides for Region<K, (A, B)> {
    type Sides = (A, B);

    #[inline(always)]
    fn __sides(self) -> (A, B) {
        self.1
    }
}

/// See [`Region::__choose`].
pub trait Unfused<L> {
    /// It is not.
    fn __choose(self) -> Pending<L>;
}

impl<K, L> Unfused<L> for Region<K, L> {
    #[inline(always)]
    fn __choose(self) -> Pending<L> {
        Pending(self.1)
    }
}

/// A region that is one formula.
pub struct Fused<K, O, I>(K, O, std::marker::PhantomData<I>);

impl<K: Fuses<O>, O, I> Fused<K, O, I> {
    /// Evaluates it.
    #[inline(always)]
    #[track_caller]
    pub fn value(self) -> Done<K::Value, I> {
        Done(self.0.value(self.1), self.2)
    }

    /// The same, with its record.
    #[inline(always)]
    #[track_caller]
    pub fn linearise<W: Order>(self, order: W) -> Done<(K::Value, impl Call), I> {
        Done(self.0.linearise(order, self.1), self.2)
    }
}

/// The result of a [`Fused`] region.
pub struct Done<X, I>(X, std::marker::PhantomData<I>);

impl<X, I> Done<X, I> {
    /// That result.
    #[inline(always)]
    pub fn or<Y>(self, _steps: impl FnOnce(I) -> Y) -> X {
        self.0
    }

    /// The same, for a region that runs only on arrays.
    #[inline(always)]
    pub fn of_arrays(self) -> X {
        self.0
    }

    /// The same.
    #[inline(always)]
    pub fn record_of_arrays(self) -> X {
        self.0
    }
}

impl<V, R, I> Done<(V, R), I> {
    /// Stores that result.
    #[inline(always)]
    pub fn or_update<Y>(self, target: &mut V, _steps: impl FnOnce(&mut Idle, I) -> Y) -> ((), R) {
        *target = self.0.0;
        ((), self.0.1)
    }
}

/// The operands of a region that is not one formula.
pub struct Pending<L>(L);

impl<L> Pending<L> {
    /// Does nothing yet.
    #[inline(always)]
    pub fn value(self) -> Self {
        self
    }

    /// Does nothing yet.
    #[inline(always)]
    pub fn linearise(self, _: impl Order) -> Self {
        self
    }

    /// Takes the steps.
    #[inline(always)]
    pub fn or<Y>(self, steps: impl FnOnce(L) -> Y) -> Y {
        steps(self.0)
    }

    /// Stands where a region runs only on arrays.
    pub fn of_arrays<V>(self) -> V {
        unreachable!("the receiver is no array")
    }

    /// The same.
    pub fn record_of_arrays<V>(self) -> (V, super::Passive) {
        self.of_arrays()
    }

    /// Takes the step of an assigning operator.
    #[inline(always)]
    pub fn or_update<V: ?Sized, Y>(self, target: &mut V, steps: impl FnOnce(&mut V, L) -> Y) -> Y {
        steps(target, self.0)
    }
}
