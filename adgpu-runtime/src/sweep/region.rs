//! Fused regions: element-wise formulas, their reductions, and reductions over a product.

use std::marker::PhantomData;

use adgpu_kernels::{Formula, Real};

use super::operand::{Array, Operand, Operands, Value, kernel};
use super::second_order::bent::{Bendable, Count};
use super::second_order::reductions::ReductionBend;
use super::second_order::regions::Moving;
use super::second_order::{Order, bend_of};
use super::{Delta, Linear, Wanted};
use crate::array::Vector;
use crate::ops::{self, OperandDeltas, Reduction};

/// The record of an element-wise region.
struct Mapped<F, O: Operands<N>, const N: usize, const S: usize>(<O::Value as Value>::Record<S>, PhantomData<F>);

impl<F: Formula<N, S>, O: Operands<N>, const N: usize, const S: usize> Linear for Mapped<F, O, N, S> {
    type Inputs = O::Deltas;
    type Output = <O::Value as Operand>::Delta;

    #[inline(always)]
    fn tangent(&self, inputs: O::Deltas) -> Self::Output {
        O::Value::tangent::<F, O, N, S>(&self.0, inputs)
    }

    #[inline(always)]
    fn adjoint(&self, output: Self::Output, inputs: &mut O::Deltas, wanted: Wanted) {
        O::Value::adjoint::<F, O, N, S>(&self.0, output, inputs, wanted);
    }
}

/// The record of a region that ends in a reduction.
struct Reduced<R, O, const N: usize>(R, PhantomData<O>);

impl<R: Linear<Inputs = OperandDeltas<O::Real>>, O: Operands<N>, const N: usize> Linear for Reduced<R, O, N> {
    type Inputs = O::Deltas;
    type Output = R::Output;

    #[inline]
    fn tangent(&self, inputs: O::Deltas) -> R::Output {
        self.0.tangent(O::erase_deltas(inputs))
    }

    #[inline]
    fn adjoint(&self, output: R::Output, inputs: &mut O::Deltas, wanted: Wanted) {
        O::with_erased(inputs, |inputs| self.0.adjoint(output, inputs, wanted));
    }
}

/// The formula, element by element.
#[inline(always)]
#[track_caller]
pub fn map<F: Formula<N, S>, O: Operands<N>, const N: usize, const S: usize>(_: F, operands: O) -> O::Value {
    O::Value::evaluate::<F, N, S>(operands)
}

/// [`map`] with its record.
#[inline(always)]
#[track_caller]
pub fn linearise_map<W: Order, F: Formula<N, S>, O: Operands<N>, const N: usize, const S: usize>(
    order: W,
    _: F,
    operands: O,
) -> (O::Value, impl Linear<Inputs = O::Deltas, Output = <O::Value as Operand>::Delta>)
where
    Count<N>: Bendable<N>,
{
    if const { !W::IS_SECOND } {
        let (value, record) = O::Value::linearise::<F, N, S>(order.wanted(), operands);
        return (value, W::nonlinear(Mapped::<F, O, N, S>(record, PhantomData), None));
    }
    let (value, record) = O::Value::linearise::<F, N, S>(order.wanted(), operands.clone());
    let record = Mapped::<F, O, N, S>(record, PhantomData);
    let bend = value.clone().bend::<F, O, _, N, S>(&record, operands);
    (value, W::nonlinear(record, Some(bend)))
}

/// The reduction of the formula's values.
#[inline]
#[track_caller]
pub fn reduce<F: Formula<N, S>, O: Operands<N, Value: Array>, const N: usize, const S: usize>(
    _: F,
    reduction: Reduction,
    operands: O,
) -> O::Real {
    ops::reduce(kernel::<O::Real, F, N, S>(), reduction, &operands.erase())
}

/// [`reduce`] with its record.
#[inline]
#[track_caller]
pub fn linearise_reduce<W: Order, F: Formula<N, S>, O: Operands<N, Value: Array>, const N: usize, const S: usize>(
    order: W,
    _: F,
    reduction: Reduction,
    operands: O,
) -> (O::Real, impl Linear<Inputs = O::Deltas, Output = O::Real>)
where
    Count<N>: Bendable<N>,
{
    let mut operands = operands.erase();
    let bend = match const { W::IS_SECOND } {
        true => Some(ReductionBend::<_, O, N>::new(Moving::at::<F, N, S>(&operands, order.wanted()), reduction)),
        false => None,
    };
    let (value, record) = ops::linearise_reduce(order.wanted(), kernel::<O::Real, F, N, S>(), reduction, &mut operands);
    let record = Reduced::<_, O, N>(record, PhantomData);
    (value, W::nonlinear(record, bend))
}

/// The factors of a product, which are the first two of `operands`, and the rest.
#[track_caller]
fn factors<T: Real>(operands: &mut [ops::Operand<T>]) -> (ops::Operand<T>, Vector<T>, &mut [ops::Operand<T>]) {
    let ([a, x], rest) = operands.split_first_chunk_mut().expect("a product has two factors");
    match [a, x].map(|factor| std::mem::replace(factor, ops::Operand::Scalar(T::ZERO))) {
        [a @ (ops::Operand::Matrix(_) | ops::Operand::Sparse(_)), ops::Operand::Vector(x)] => (a, x, rest),
        _ => crate::Error::shape("matvec", format_args!("it takes a matrix and a vector")).raise(),
    }
}

/// [`reduce`], where the formula's first operand is the `matvec` of the first two of `operands`.
#[inline]
#[track_caller]
pub fn reduce_product<F: Formula<N, S>, O: Operands<M>, const N: usize, const S: usize, const M: usize>(
    _: F,
    reduction: Reduction,
    operands: O,
) -> O::Real {
    let mut operands = operands.erase();
    let (a, x, rest) = factors(&mut operands);
    ops::reduce_product(kernel::<O::Real, F, N, S>(), reduction, a, x, rest)
}

/// [`reduce_product`] with its record.
#[inline]
#[track_caller]
pub fn linearise_reduce_product<
    W: Order,
    F: Formula<N, S>,
    O: Operands<M>,
    const N: usize,
    const S: usize,
    const M: usize,
>(
    order: W,
    _: F,
    reduction: Reduction,
    operands: O,
) -> (O::Real, impl Linear<Inputs = O::Deltas, Output = O::Real>)
where
    Count<N>: Bendable<N>,
{
    let kept = W::IS_SECOND.then(|| operands.clone());
    let mut operands = operands.erase();
    let (a, x, rest) = factors(&mut operands);
    let (value, record) =
        ops::linearise_reduce_product(order.wanted(), kernel::<O::Real, F, N, S>(), reduction, a, x, rest);
    let record = Reduced::<_, O, M>(record, PhantomData);
    let bend = kept.map(|operands| {
        bend_of(&record, move |_, motion, inputs, wanted| {
            let moving = Moving::at::<F, N, S>(&operands.clone().erase(), wanted);
            let moving = moving.along(O::erase_deltas(motion.direction.clone()));
            O::with_erased(inputs, |inputs| {
                moving.bend_product(order.wanted().has(0), reduction, motion.weight, inputs)
            });
            Delta::zero()
        })
    });
    (value, W::nonlinear(record, bend))
}
