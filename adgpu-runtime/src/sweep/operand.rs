//! The operands of fused regions, and what their types make of a region.
//!
//! The macro cannot tell a scalar from an array. With only scalars a region compiles to plain arithmetic, and its
//! record is its partials. With any array it becomes a call of the precompiled loops in [`ops`].

use adgpu_kernels::{Formula, Kernel, Partial, Real};

use super::load::{Float, Is};
use super::second_order::bent::{Bendable, Count};
use super::second_order::regions::{Moving, shaped};
use super::second_order::scalars::ScalarBend;
use super::second_order::{Bend, bend_of};
use super::{Delta, Linear, Shadow, Wanted, Whole};
use crate::array::{Matrix, SparseMatrix, Vector};
use crate::ops::{self, ArrayDelta, MapRecord, OperandDelta, OperandDeltaMut, OperandDeltas, SmallMapRecord};
use crate::rules::chain;

/// An operand of a region.
#[diagnostic::on_unimplemented(message = "`{Self}` is neither a scalar nor an array")]
pub trait Operand: Clone + 'static {
    /// Its precision.
    type Real: Real;
    /// Its tangent or adjoint.
    type Delta: Shadow;
    /// The result of a region with this operand and others that would give `Rest`.
    type Or<Rest: Value<Real = Self::Real>>: Value<Real = Self::Real>;

    /// It without its type.
    fn erase(self) -> ops::Operand<Self::Real>;

    /// Its delta without its type.
    fn erase_delta(delta: Self::Delta) -> OperandDelta<Self::Real>;

    /// A reference to its delta, without its type.
    fn lend_delta(delta: &mut Self::Delta) -> OperandDeltaMut<'_, Self::Real>;

    /// The number, in a region of scalars.
    fn scalar(self) -> Self::Real {
        unreachable!("an array makes its region one of arrays")
    }

    /// The delta, in a region of scalars.
    fn scalar_delta(_: &mut Self::Delta) -> &mut Self::Real {
        unreachable!("an array makes its region one of arrays")
    }
}

/// The result of an element-wise region.
pub trait Value: Operand {
    /// What its derivative keeps.
    type Record<const S: usize>: 'static;

    /// The result.
    fn evaluate<F: Formula<N, S>, const N: usize, const S: usize>(
        operands: impl Operands<N, Real = Self::Real>,
    ) -> Self;

    /// The result and its record.
    fn linearise<F: Formula<N, S>, const N: usize, const S: usize>(
        wanted: Wanted,
        operands: impl Operands<N, Real = Self::Real>,
    ) -> (Self, Self::Record<S>);

    /// See [`Linear::tangent`].
    fn tangent<F: Formula<N, S>, O: Operands<N, Real = Self::Real>, const N: usize, const S: usize>(
        record: &Self::Record<S>,
        inputs: O::Deltas,
    ) -> Self::Delta;

    /// See [`Linear::adjoint`].
    fn adjoint<F: Formula<N, S>, O: Operands<N, Real = Self::Real>, const N: usize, const S: usize>(
        record: &Self::Record<S>,
        output: Self::Delta,
        inputs: &mut O::Deltas,
        wanted: Wanted,
    );

    /// The bend of the region that has this result and this record.
    fn bend<F: Formula<N, S>, O: Operands<N, Real = Self::Real>, R, const N: usize, const S: usize>(
        self,
        record: &R,
        operands: O,
    ) -> impl Bend<R> + use<Self, F, O, R, N, S>
    where
        R: Linear<Inputs = O::Deltas, Output = Self::Delta>,
        Count<N>: Bendable<N>;
}

/// What a reduction takes.
#[diagnostic::on_unimplemented(
    message = "adgpu reduces vectors and matrices, but not `{Self}`",
    note = "a method of your own that shares an intrinsic's name must be called as `Type::method(..)`, or renamed"
)]
pub trait Array {}

macro_rules! scalar_operand {
    ($operand:ty, |$this:ident| $number:expr, $($bounds:tt)*) => {
        impl<T: Real> Operand for $operand where $($bounds)* {
            type Real = T;
            type Delta = T;
            type Or<Rest: Value<Real = T>> = Rest;

            #[inline(always)]
            fn erase(self) -> ops::Operand<T> {
                ops::Operand::Scalar(self.scalar())
            }

            #[inline(always)]
            fn erase_delta(delta: T) -> OperandDelta<T> {
                OperandDelta::Scalar(delta)
            }

            #[inline(always)]
            fn lend_delta(delta: &mut T) -> OperandDeltaMut<'_, T> {
                OperandDeltaMut::Scalar(delta)
            }

            #[inline(always)]
            fn scalar(self) -> T {
                let $this = self;
                $number
            }

            #[inline(always)]
            fn scalar_delta(delta: &mut T) -> &mut T {
                delta
            }
        }
    };
}
scalar_operand!(T, |number| number, Is<T>: Float);
scalar_operand!(Whole<T>, |whole| whole.0,);

/// `a · b`, but zero where either is. It has no branch, so that a loop of these can be vectorised.
#[inline(always)]
fn strong_product<T: Real>(a: T, b: T) -> T {
    std::hint::select_unpredictable((a == T::ZERO) | (b == T::ZERO), T::ZERO, a * b)
}

/// `delta · partial` along operand `k`, if it is active. A zero in either gives zero.
#[inline(always)]
fn along<T: Real>(partial: Partial, computed: &[T], delta: T) -> Option<T> {
    match partial {
        Partial::Unused | Partial::Constant(0.0) => None,
        Partial::Constant(partial) if T::constant(partial).to_f64().is_finite() => Some(delta * T::constant(partial)),
        Partial::Constant(partial) => Some(chain(delta, T::constant(partial))),
        Partial::Computed(k) => Some(strong_product(delta, computed[k])),
    }
}

impl<T: Real> Value for T
where
    Is<T>: Float,
{
    type Record<const S: usize> = [T; S];

    #[inline(always)]
    fn evaluate<F: Formula<N, S>, const N: usize, const S: usize>(operands: impl Operands<N, Real = T>) -> T {
        F::evaluate(operands.scalars()).0
    }

    #[inline(always)]
    fn linearise<F: Formula<N, S>, const N: usize, const S: usize>(
        _: Wanted,
        operands: impl Operands<N, Real = T>,
    ) -> (T, [T; S]) {
        F::evaluate(operands.scalars())
    }

    #[inline(always)]
    fn tangent<F: Formula<N, S>, O: Operands<N, Real = T>, const N: usize, const S: usize>(
        partials: &[T; S],
        mut inputs: O::Deltas,
    ) -> T {
        let mut output = T::zero();
        O::each_scalar(&mut inputs, |k, input| output += along(F::PARTIALS[k], partials, *input).unwrap_or(T::zero()));
        output
    }

    #[inline(always)]
    fn adjoint<F: Formula<N, S>, O: Operands<N, Real = T>, const N: usize, const S: usize>(
        partials: &[T; S],
        output: T,
        inputs: &mut O::Deltas,
        _: Wanted,
    ) {
        O::each_scalar(
            inputs,
            #[inline(always)]
            |k, input| *input += along(F::PARTIALS[k], partials, output).unwrap_or(T::zero()),
        );
    }

    #[inline(always)]
    fn bend<F: Formula<N, S>, O: Operands<N, Real = T>, R, const N: usize, const S: usize>(
        self,
        _: &R,
        operands: O,
    ) -> impl Bend<R> + use<T, F, O, R, N, S>
    where
        R: Linear<Inputs = O::Deltas, Output = T>,
        Count<N>: Bendable<N>,
    {
        ScalarBend::<T, F, O, N, S>::at(operands.scalars())
    }
}

pub(super) fn kernel<T: Real, F: Formula<N, S>, const N: usize, const S: usize>() -> &'static Kernel<T> {
    const { &Kernel::of::<F, N, S>() }
}

/// The record of a region of arrays.
pub enum ArrayRecord<T: 'static> {
    /// Over a few elements.
    Small(SmallMapRecord<T>),
    /// Over any others. The box keeps the tape of a loop over small arrays short.
    General(Box<MapRecord<T>>),
}

impl<T: Real> ArrayRecord<T> {
    #[track_caller]
    fn of(wanted: Wanted, kernel: &'static Kernel<T>, operands: &mut [ops::Operand<T>]) -> (ops::Operand<T>, Self) {
        if let Some((values, record)) = ops::linearise_small_map(wanted, kernel, operands) {
            return (values, Self::Small(record));
        }
        let (values, record) = ops::linearise_map(wanted, kernel, operands);
        (values, Self::General(Box::new(record)))
    }

    fn tangent(&self, inputs: OperandDeltas<T>) -> ArrayDelta<T> {
        match self {
            Self::Small(record) => record.tangent(inputs),
            Self::General(record) => record.tangent(inputs),
        }
    }

    fn adjoint(&self, output: ArrayDelta<T>, inputs: &mut [OperandDeltaMut<'_, T>], wanted: Wanted) {
        match self {
            Self::Small(record) => record.adjoint(output, inputs, wanted),
            Self::General(record) => {
                OperandDeltaMut::with_owned(inputs, |inputs| record.adjoint(output, inputs, wanted))
            }
        }
    }
}

macro_rules! array_operands {
    ($($array:ident as $variant:ident)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T> Array for $array<T> {}

        impl<T: Real> Operand for $array<T> {
            type Real = T;
            type Delta = ArrayDelta<T>;
            type Or<Rest: Value<Real = T>> = Self;

            #[inline(always)]
            fn erase(self) -> ops::Operand<T> {
                ops::Operand::$variant(self)
            }

            #[inline(always)]
            fn erase_delta(delta: ArrayDelta<T>) -> OperandDelta<T> {
                OperandDelta::Array(delta)
            }

            #[inline(always)]
            fn lend_delta(delta: &mut ArrayDelta<T>) -> OperandDeltaMut<'_, T> {
                OperandDeltaMut::Array(delta)
            }
        }

        impl<T: Real> Value for $array<T> {
            type Record<const S: usize> = ArrayRecord<T>;

            #[inline]
            #[track_caller]
            fn evaluate<F: Formula<N, S>, const N: usize, const S: usize>(operands: impl Operands<N, Real = T>) -> Self {
                let ops::Operand::$variant(result) = ops::map(kernel::<T, F, N, S>(), &mut operands.erase()) else {
                    unreachable!("the result is of its operands' kind")
                };
                result
            }

            #[inline]
            #[track_caller]
            fn linearise<F: Formula<N, S>, const N: usize, const S: usize>(
                wanted: Wanted,
                operands: impl Operands<N, Real = T>,
            ) -> (Self, ArrayRecord<T>) {
                match ArrayRecord::of(wanted, kernel::<T, F, N, S>(), &mut operands.erase()) {
                    (ops::Operand::$variant(result), record) => (result, record),
                    _ => unreachable!("the result is of its operands' kind"),
                }
            }

            #[inline]
            fn tangent<F: Formula<N, S>, O: Operands<N, Real = T>, const N: usize, const S: usize>(
                record: &ArrayRecord<T>,
                inputs: O::Deltas,
            ) -> ArrayDelta<T> {
                record.tangent(O::erase_deltas(inputs))
            }

            #[inline]
            fn adjoint<F: Formula<N, S>, O: Operands<N, Real = T>, const N: usize, const S: usize>(
                record: &ArrayRecord<T>,
                output: ArrayDelta<T>,
                inputs: &mut O::Deltas,
                wanted: Wanted,
            ) {
                record.adjoint(output, &mut O::lend_deltas(inputs), wanted);
            }

            fn bend<F: Formula<N, S>, O: Operands<N, Real = T>, R, const N: usize, const S: usize>(
                self,
                record: &R,
                operands: O,
            ) -> impl Bend<R> + use<T, F, O, R, N, S>
            where
                R: Linear<Inputs = O::Deltas, Output = ArrayDelta<T>>,
                Count<N>: Bendable<N>,
            {
                bend_of(record, move |_, motion, inputs, wanted| {
                    if !motion.weight.is_zero() {
                        let weight = shaped(&self.clone().erase(), OperandDelta::Array(motion.weight.clone()));
                        let moving = Moving::at::<F, N, S>(&operands.clone().erase(), wanted);
                        let moving = moving.along(O::erase_deltas(motion.direction.clone()));
                        O::with_erased(inputs, |inputs| moving.bend_map(weight, inputs));
                    }
                    Delta::zero()
                })
            }
        }
    )*};
}
array_operands!(Vector as Vector Matrix as Matrix SparseMatrix as Sparse);

/// A tuple of `N` operands of one precision.
pub trait Operands<const N: usize>: Clone + 'static {
    /// That precision.
    type Real: Real;
    /// The first array among them, or else a scalar.
    type Value: Value<Real = Self::Real>;
    /// A tuple of their deltas.
    type Deltas: super::call::Operands;

    /// The numbers, in a region of scalars.
    fn scalars(self) -> [Self::Real; N];

    /// Visits the deltas, in a region of scalars.
    fn each_scalar(deltas: &mut Self::Deltas, visit: impl FnMut(usize, &mut Self::Real));

    /// The operands without their types.
    fn erase(self) -> [ops::Operand<Self::Real>; N];

    /// The deltas without their types.
    fn erase_deltas(deltas: Self::Deltas) -> OperandDeltas<Self::Real>;

    /// References to the deltas, without their types.
    fn lend_deltas(deltas: &mut Self::Deltas) -> [OperandDeltaMut<'_, Self::Real>; N];

    /// Lends the deltas to `action`, without their types.
    fn with_erased(deltas: &mut Self::Deltas, action: impl FnOnce(&mut OperandDeltas<Self::Real>));
}

macro_rules! operands {
    (@value) => { T };
    (@value $first:ident $($rest:ident)*) => { $first::Or<operands!(@value $($rest)*)> };
    ([$($done:tt)*]) => {};
    ([$($done:tt)*] $name:ident $number:tt $($rest:tt)*) => {
        operands!(@tuple $number $($done)* $name $number);
        operands!([$($done)* $name $number] $($rest)*);
    };
    (@tuple $last:tt $($name:ident $number:tt)*) => {
        impl<T: Real + Value<Real = T>, $($name: Operand<Real = T>),*> Operands<{ $last + 1 }> for ($($name,)*) {
            type Real = T;
            type Value = operands!(@value $($name)*);
            type Deltas = ($($name::Delta,)*);

            #[inline(always)]
            fn scalars(self) -> [T; $last + 1] {
                [$(self.$number.scalar()),*]
            }

            #[inline(always)]
            fn each_scalar(deltas: &mut Self::Deltas, mut visit: impl FnMut(usize, &mut T)) {
                $(visit($number, $name::scalar_delta(&mut deltas.$number));)*
            }

            #[inline]
            fn erase(self) -> [ops::Operand<T>; $last + 1] {
                [$(self.$number.erase()),*]
            }

            #[inline]
            fn erase_deltas(deltas: Self::Deltas) -> OperandDeltas<T> {
                smallvec::smallvec![$($name::erase_delta(deltas.$number)),*]
            }

            #[inline]
            fn lend_deltas(deltas: &mut Self::Deltas) -> [OperandDeltaMut<'_, T>; $last + 1] {
                [$($name::lend_delta(&mut deltas.$number)),*]
            }

            #[inline]
            fn with_erased(deltas: &mut Self::Deltas, action: impl FnOnce(&mut OperandDeltas<T>)) {
                OperandDeltaMut::with_owned(&mut Self::lend_deltas(deltas), action);
            }
        }
    };
}
operands!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11 M 12 N 13 O 14 P 15);
