//! Records that are made from other records.

use std::marker::PhantomData;

use adgpu_kernels::Real;

use super::ArrayDelta;
use crate::linear::{Delta, Linear, Wanted};

/// `y = x`, as entries in row-major order.
pub struct Identity<T>(pub(crate) PhantomData<T>);

impl<T: Real> Linear for Identity<T> {
    type Inputs = (ArrayDelta<T>,);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (input,): Self::Inputs) -> Self::Output {
        input
    }

    fn adjoint(&self, output: Self::Output, (input,): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(0) {
            input.add(output);
        }
    }
}

/// `y = Rᵀ x`.
pub struct Transposed<R>(pub(crate) R);

impl<D: Delta, R: Linear<Inputs = (D,), Output: Delta>> Linear for Transposed<R> {
    type Inputs = (R::Output,);
    type Output = D;

    fn tangent(&self, (input,): Self::Inputs) -> D {
        let mut output = (D::zero(),);
        self.0.adjoint(input, &mut output, Wanted::ALL);
        output.0
    }

    fn adjoint(&self, output: D, (input,): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(0) {
            input.add(self.0.tangent((output,)));
        }
    }
}

/// `y = base + Rᵀ x`: `x` is added to the places that `R` reads.
pub struct AddedAt<R>(pub(crate) R);

impl<D: Delta, R: Linear<Inputs = (D,), Output: Delta>> Linear for AddedAt<R> {
    type Inputs = (D, R::Output);
    type Output = D;

    fn tangent(&self, (base, x): Self::Inputs) -> D {
        let mut output = (base,);
        self.0.adjoint(x, &mut output, Wanted::ALL);
        output.0
    }

    fn adjoint(&self, output: D, (base, x): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(1) {
            x.add(self.0.tangent((output.clone(),)));
        }
        if wanted.has(0) {
            base.add(output);
        }
    }
}
