//! The bend of a region that ends in a reduction.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;

use adgpu_kernels::Real;

use super::Bend;
use super::regions::Moving;
use crate::ops::{OperandDeltas, Reduction};
use crate::sweep::operand::Operands;
use crate::sweep::{Delta, Linear, Wanted};

pub(in crate::sweep) struct ReductionBend<T: 'static, O, const N: usize> {
    /// The region, with no direction.
    region: Moving<T>,
    reduction: Reduction,
    motion: RefCell<Option<Remembered<T>>>,
    weight: Cell<T>,
    operands: PhantomData<O>,
}

enum Remembered<T> {
    Direction(OperandDeltas<T>),
    /// The bend for the weight 1, which a sum gets from the pass for its tangent.
    UnitBend(OperandDeltas<T>),
}

impl<T: Real, O, const N: usize> ReductionBend<T, O, N> {
    pub(in crate::sweep) fn new(region: Moving<T>, reduction: Reduction) -> Self {
        Self { region, reduction, motion: RefCell::new(None), weight: Cell::new(T::ZERO), operands: PhantomData }
    }
}

impl<T: Real, O, R, const N: usize> Bend<R> for ReductionBend<T, O, N>
where
    O: Operands<N, Real = T>,
    R: Linear<Inputs = O::Deltas, Output = T>,
{
    fn tangent(&self, record: &R, direction: O::Deltas) -> T {
        let erased = O::erase_deltas(direction.clone());
        let (tangent, motion) = match self.region.along(erased.clone()).tangent_and_bend_of_sum(self.reduction) {
            Some((tangent, bend)) => (tangent, Remembered::UnitBend(bend)),
            None => (record.tangent(direction), Remembered::Direction(erased)),
        };
        self.motion.replace(Some(motion));
        tangent
    }

    fn note_weight(&self, weight: &T) {
        self.weight.set(*weight);
    }

    fn add_to(&self, _: &R, inputs: &mut O::Deltas, wanted: Wanted) -> T {
        let weight = self.weight.get();
        O::with_erased(inputs, |inputs| match &*self.motion.borrow() {
            Some(Remembered::Direction(direction)) => {
                self.region.along(direction.clone()).wanting(wanted).bend_reduction(self.reduction, weight, inputs);
            }
            Some(Remembered::UnitBend(bends)) => {
                let wanted = inputs.iter_mut().zip(bends).enumerate().filter(|&(k, _)| wanted.has(k));
                wanted.for_each(|(_, (input, bend))| input.add(bend.scaled(weight)));
            }
            None => {}
        });
        T::zero()
    }
}
