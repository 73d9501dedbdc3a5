//! The derivative of a whole function at one point.

use std::marker::PhantomData;

use super::{Delta, Flows, Wanted};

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

/// Puts an argument's delta in its slot, whose type may differ.
#[inline(always)]
pub fn fill<From: Flows<To>, To, const CHANGED: bool>(slot: &mut Slot<To, CHANGED>, delta: From) {
    slot.0 = delta.forth();
}

/// Does nothing, but gives the slots their types before they are filled. A mismatch is then one of [`Flows`].
#[inline(always)]
pub fn takes<D: Derivative>(_: &D, _: &D::Inputs) {}

/// The slot of a parameter that receives no active values.
#[diagnostic::on_unimplemented(
    message = "the callee stores an active value through this argument, where adgpu cannot follow it",
    note = "pass `&mut variable` directly, or a `&mut` parameter that is in this function's own `wrt(..)`",
    note = "if what is stored is meant as a constant, wrap the argument in `stop_gradient(..)`"
)]
pub trait Unchanged {}

#[diagnostic::do_not_recommend]
impl<D> Unchanged for Slot<D, false> {}

/// Does nothing, with the slot of an argument that the caller takes to stay as it is.
#[inline(always)]
pub fn unchanged(_: &impl Unchanged) {}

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

/// A derivative whose type can be named, as recursion needs.
pub struct Boxed<I, O>(Box<dyn Derivative<Inputs = I, Output = O>>);

impl<I, O> Boxed<I, O> {
    /// Boxes it.
    #[inline(always)]
    pub fn new(derivative: impl Derivative<Inputs = I, Output = O>) -> Self {
        Self(Box::new(derivative))
    }
}

impl<I: 'static, O: 'static> Derivative for Boxed<I, O> {
    type Inputs = I;
    type Output = O;

    #[inline(always)]
    fn tangent(&self, inputs: &mut I) -> O {
        self.0.tangent(inputs)
    }

    #[inline(always)]
    fn adjoint(&self, output: O, inputs: &mut I, wanted: Wanted) {
        self.0.adjoint(output, inputs, wanted);
    }
}
