//! The derivative of a whole function at one point.

use std::marker::PhantomData;

use super::second_order::Weighted;
use super::{Delta, Wanted};
use crate::tape::Taped;

/// The derivative of an `#[adjoint]` function. It owns what it reads, and may be applied any number of times.
///
/// It works in place on the deltas of the parameters, so that a call costs what the callee touches and not the size
/// of its arguments, and so that the deltas of `&mut` parameters come back changed.
pub trait Derivative: 'static {
    /// A [`Slot`] for each parameter.
    type Inputs;
    /// The delta of the result.
    type Output;

    /// Returns the result's tangent.
    fn tangent(&self, inputs: &mut Self::Inputs) -> Self::Output;

    /// Adds `Jᵀ output` to the inputs. What happens to an input that is not `wanted` is unspecified.
    fn adjoint(&self, output: Self::Output, inputs: &mut Self::Inputs, wanted: Wanted);
}

/// The delta of a parameter, and whether the function stores active values in that parameter.
pub struct Slot<D, const CHANGED: bool>(pub D);

impl<D: Delta, const CHANGED: bool> Slot<D, CHANGED> {
    /// A slot that holds zero.
    #[inline(always)]
    pub fn zero() -> Self {
        Self(D::zero())
    }
}

/// What a forward sweep has saved, and the generated code that reads it.
pub struct Sweeps<I, O, Tape, Tangent, Adjoint> {
    tape: Tape,
    tangent: Tangent,
    adjoint: Adjoint,
    signature: PhantomData<fn(I) -> O>,
}

impl<I, O, Tape, Tangent, Adjoint> Sweeps<I, O, Tape, Tangent, Adjoint> {
    /// Puts them together.
    #[inline(always)]
    pub fn new(tape: Tape, tangent: Tangent, adjoint: Adjoint) -> Self
    where
        Tangent: Fn(&Tape, &mut I) -> O,
        Adjoint: Fn(&Tape, O, &mut I, Wanted),
    {
        Self { tape, tangent, adjoint, signature: PhantomData }
    }
}

impl<I: 'static, O: 'static, Tape: 'static, Tangent, Adjoint> Derivative for Sweeps<I, O, Tape, Tangent, Adjoint>
where
    Tangent: Fn(&Tape, &mut I) -> O + 'static,
    Adjoint: Fn(&Tape, O, &mut I, Wanted) + 'static,
{
    type Inputs = I;
    type Output = O;

    #[inline(always)]
    fn tangent(&self, inputs: &mut I) -> O {
        (self.tangent)(&self.tape, inputs)
    }

    #[inline(always)]
    fn adjoint(&self, output: O, inputs: &mut I, wanted: Wanted) {
        (self.adjoint)(&self.tape, output, inputs, wanted);
    }
}

impl<D: Derivative> Derivative for Taped<D> {
    type Inputs = D::Inputs;
    type Output = D::Output;

    #[inline(always)]
    fn tangent(&self, inputs: &mut D::Inputs) -> D::Output {
        self.record.tangent(inputs)
    }

    #[inline(always)]
    fn adjoint(&self, output: D::Output, inputs: &mut D::Inputs, wanted: Wanted) {
        self.record.adjoint(output, inputs, wanted);
    }
}

/// The derivative of a function that changes none of its arguments. It has nothing to do where its result's adjoint is zero.
pub struct Skippable<D>(D, Weighted);

impl<D> Skippable<D> {
    /// Wraps it.
    #[inline(always)]
    pub fn new(derivative: D) -> Self {
        Self(derivative, Weighted::default())
    }
}

impl<D: Derivative<Output: Delta>> Derivative for Skippable<D> {
    type Inputs = D::Inputs;
    type Output = D::Output;

    #[inline(always)]
    fn tangent(&self, inputs: &mut D::Inputs) -> D::Output {
        self.0.tangent(inputs)
    }

    #[inline(always)]
    fn adjoint(&self, output: D::Output, inputs: &mut D::Inputs, wanted: Wanted) {
        if !self.1.can_skip(output.vanishes(), wanted) {
            self.0.adjoint(output, inputs, wanted);
        }
    }
}
