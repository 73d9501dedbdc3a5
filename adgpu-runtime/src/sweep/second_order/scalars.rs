//! The bend of a region of scalars. A loop saves one on every iteration, so it keeps as little as it can.

use std::cell::Cell;
use std::marker::PhantomData;

use adgpu_kernels::{Formula, Partial, Real};

use super::Bend;
use super::bent;
use crate::sweep::operand::Operands;
use crate::sweep::{Delta, Linear, Wanted};

pub(in crate::sweep) struct ScalarBend<T, F, O, const N: usize, const S: usize> {
    operands: [T; N],
    direction: Cell<[T; N]>,
    weight: Cell<T>,
    region: PhantomData<(F, O)>,
}

impl<T: Real, F, O, const N: usize, const S: usize> ScalarBend<T, F, O, N, S> {
    #[inline(always)]
    pub(in crate::sweep) fn at(operands: [T; N]) -> Self {
        Self { operands, direction: Cell::new([T::ZERO; N]), weight: Cell::new(T::ZERO), region: PhantomData }
    }
}

impl<T: Real, F: Formula<N, S>, O, R, const N: usize, const S: usize> Bend<R> for ScalarBend<T, F, O, N, S>
where
    O: Operands<N, Real = T>,
    R: Linear<Inputs = O::Deltas, Output = T>,
{
    #[inline(always)]
    fn tangent(&self, record: &R, mut direction: O::Deltas) -> T {
        let mut tangents = [T::ZERO; N];
        O::each_scalar(&mut direction, |k, tangent| tangents[k] = *tangent);
        self.direction.set(tangents);
        record.tangent(direction)
    }

    #[inline(always)]
    fn note_weight(&self, weight: &T) {
        self.weight.set(*weight);
    }

    #[inline(always)]
    fn add_to(&self, _: &R, inputs: &mut O::Deltas, _: Wanted) -> T {
        let (_, bends) = bent::tangents::<F, T, N, S, true>(self.operands, self.direction.get(), self.weight.get());
        O::each_scalar(inputs, |k, input| {
            if let Partial::Computed(j) = F::PARTIALS[k] {
                *input += bends[j];
            }
        });
        T::zero()
    }
}
