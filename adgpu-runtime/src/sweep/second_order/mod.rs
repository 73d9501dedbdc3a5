//! Hessian–vector products, as the tangent of the adjoint.
//!
//! An operation's adjoint is `x̄ += J(x)ᵀȳ`. Its tangent along `ẋ` is `Jᵀ` of the tangent of `ȳ`, plus the *bend*
//! `∇⟨ȳ, J(x) ẋ⟩`. So the generated sweeps serve as they are, over records that also remember:
//!
//! 1. the tangent sweep leaves `ẋ` in each record;
//! 2. the adjoint sweep gives the gradient, and leaves `ȳ`;
//! 3. an adjoint sweep from zero, in which each record adds its bend, gives `H v`.

pub(super) mod bent;

pub mod operations;
pub(super) mod reductions;
pub(super) mod regions;
pub(super) mod scalars;

use std::cell::{Cell, RefCell};

use super::call::{Inputs, Slots};
use super::{Call, Delta, Linear, Loan, Shadow, Wanted};

/// How many derivatives a forward sweep prepares for, and of which inputs.
pub trait Order: Copy + 'static {
    /// Whether records must be able to bend.
    const IS_SECOND: bool;

    /// Whether the caller has lent its tangents, so that the sweep takes them as it goes. See [`Eager`](super::Eager).
    const IS_EAGER: bool = false;

    /// The same order without a loan.
    type Plain: Order;

    /// The order for a callee that may be lent these tangents.
    type Lending<S: Slots>: Order;

    /// The record of an operation that is not linear.
    type Nonlinear<R: Linear<Inputs: Clone, Output: Delta>, B: Bend<R>>: Linear<Inputs = R::Inputs, Output = R::Output>;

    /// The inputs.
    fn wanted(self) -> Wanted;

    /// The same order for other inputs.
    fn of(wanted: Wanted) -> Self::Plain;

    /// Gives a record its `bend`, which is there if the order is the second.
    fn nonlinear<R: Linear<Inputs: Clone, Output: Delta>, B: Bend<R>>(
        record: R,
        bend: Option<B>,
    ) -> Self::Nonlinear<R, B>;

    /// `order` with that loan, which is there if this order is eager.
    fn lending<S: Slots>(self, order: Self::Plain, loan: &mut Option<Loan<S>>) -> Self::Lending<S>;

    /// [`Self::IS_EAGER`].
    #[inline(always)]
    fn has_loan(self) -> bool {
        Self::IS_EAGER
    }

    /// The tangents of the arguments, or else zeros.
    #[inline(always)]
    fn borrowed<I: Inputs>(self) -> I {
        I::lent(&mut ())
    }

    /// Ends the loan.
    #[inline(always)]
    fn answer<I: Inputs, O: Shadow>(self, _inputs: I, _output: O) {}

    /// Whether an iteration is of no more use once it has ended.
    #[inline(always)]
    fn discards(self) -> bool {
        (const { Self::IS_EAGER && !Self::IS_SECOND }) && crate::tape::policy().discards
    }

    /// See [`Wanted::select`].
    #[inline(always)]
    fn select<const N: usize>(self, sources: [u64; N]) -> Self::Plain {
        Self::of(self.wanted().select(sources))
    }

    /// Every operand of an inner operation.
    #[inline(always)]
    fn everything(self) -> Self::Plain {
        Self::of(Wanted::ALL)
    }
}

impl Order for Wanted {
    const IS_SECOND: bool = false;

    type Nonlinear<R: Linear<Inputs: Clone, Output: Delta>, B: Bend<R>> = R;
    type Plain = Self;
    type Lending<S: Slots> = Self;

    #[inline(always)]
    fn lending<S: Slots>(self, order: Self, _: &mut Option<Loan<S>>) -> Self {
        order
    }

    #[inline(always)]
    fn wanted(self) -> Self {
        self
    }

    #[inline(always)]
    fn of(wanted: Self) -> Self {
        wanted
    }

    #[inline(always)]
    fn nonlinear<R: Linear<Inputs: Clone, Output: Delta>, B: Bend<R>>(record: R, _: Option<B>) -> R {
        record
    }
}

/// The second order.
#[derive(Clone, Copy)]
pub struct Second(pub Wanted);

impl Order for Second {
    const IS_SECOND: bool = true;

    type Nonlinear<R: Linear<Inputs: Clone, Output: Delta>, B: Bend<R>> = Remembering<R, B>;
    type Plain = Self;
    type Lending<S: Slots> = Self;

    #[inline(always)]
    fn lending<S: Slots>(self, order: Self, _: &mut Option<Loan<S>>) -> Self {
        order
    }

    #[inline(always)]
    fn wanted(self) -> Wanted {
        self.0
    }

    #[inline(always)]
    fn of(wanted: Wanted) -> Self {
        Self(wanted)
    }

    #[inline(always)]
    fn nonlinear<R: Linear<Inputs: Clone, Output: Delta>, B: Bend<R>>(record: R, bend: Option<B>) -> Remembering<R, B> {
        Remembering { record, bend: bend.expect("the second order gives one") }
    }
}

/// The second derivative of the operation whose record is `R`.
pub trait Bend<R: Linear>: 'static {
    /// Returns `J ẋ`, and remembers what it needs of `ẋ`.
    fn tangent(&self, record: &R, direction: R::Inputs) -> R::Output;

    /// Remembers `ȳ`.
    fn note_weight(&self, weight: &R::Output);

    /// Adds the bend to the wanted inputs. A part of the form `Jᵀw` is returned as `w` instead.
    fn add_to(&self, record: &R, inputs: &mut R::Inputs, wanted: Wanted) -> R::Output;
}

/// What the first two sweeps brought to an operation.
pub struct Motion<R: Linear> {
    /// `ẋ`.
    pub(super) direction: R::Inputs,
    /// `J ẋ`.
    tangent: R::Output,
    /// `ȳ`.
    pub(super) weight: R::Output,
}

/// The bend of this record, from a closure for [`Bend::add_to`].
#[inline(always)]
pub(super) fn bend_of<R: Linear, F>(_: &R, add: F) -> ClosureBend<R, F>
where
    F: Fn(&R, &Motion<R>, &mut R::Inputs, Wanted) -> R::Output,
{
    ClosureBend { add, motion: RefCell::new(None) }
}

pub struct ClosureBend<R: Linear, F> {
    add: F,
    motion: RefCell<Option<Motion<R>>>,
}

impl<R: Linear<Inputs: Clone, Output: Delta>, F> Bend<R> for ClosureBend<R, F>
where
    F: Fn(&R, &Motion<R>, &mut R::Inputs, Wanted) -> R::Output + 'static,
{
    fn tangent(&self, record: &R, direction: R::Inputs) -> R::Output {
        let tangent = record.tangent(direction.clone());
        *self.motion.borrow_mut() = Some(Motion { direction, tangent: tangent.clone(), weight: Delta::zero() });
        tangent
    }

    fn note_weight(&self, weight: &R::Output) {
        if let Some(motion) = &mut *self.motion.borrow_mut() {
            motion.weight = weight.clone();
        }
    }

    fn add_to(&self, record: &R, inputs: &mut R::Inputs, wanted: Wanted) -> R::Output {
        self.motion.borrow().as_ref().map_or_else(Delta::zero, |motion| (self.add)(record, motion, inputs, wanted))
    }
}

/// A record of the second order.
pub struct Remembering<R, B> {
    record: R,
    bend: B,
}

impl<R: Linear<Inputs: Clone, Output: Delta>, B: Bend<R>> Linear for Remembering<R, B> {
    type Inputs = R::Inputs;
    type Output = R::Output;

    #[inline(always)]
    fn tangent(&self, direction: R::Inputs) -> R::Output {
        self.bend.tangent(&self.record, direction)
    }

    #[inline(always)]
    fn adjoint(&self, mut output: R::Output, inputs: &mut R::Inputs, wanted: Wanted) {
        match wanted.0 & Wanted::PHASE {
            REMEMBERING => self.bend.note_weight(&output),
            BENDING => output.add(self.bend.add_to(&self.record, inputs, wanted)),
            _ => {}
        }
        self.record.adjoint(output, inputs, wanted);
    }
}

pub(super) const REMEMBERING: u64 = 1 << 62;
pub(super) const BENDING: u64 = 1 << 63;

/// Whether a part of the program has ever had a nonzero adjoint to remember.
#[derive(Default)]
pub(super) struct Weighted(Cell<bool>);

impl Weighted {
    /// Whether this reverse sweep can skip the part, given whether the adjoint that it brings vanishes.
    #[inline(always)]
    pub(super) fn can_skip(&self, vanishes: bool, wanted: Wanted) -> bool {
        if wanted.0 & REMEMBERING != 0 && !vanishes {
            self.0.set(true);
        }
        vanishes && !(wanted.0 & Wanted::PHASE != 0 && self.0.get())
    }
}

/// The slots with the gradient, and those with its tangent. `record` has had its tangent sweep, and `zeros` makes empty slots.
pub fn gradient_and_its_tangent<R: Shadow, S: Slots>(
    record: impl Call,
    seed: R,
    zeros: impl Fn() -> S,
    wanted: Wanted,
) -> [S; 2] {
    let [mut gradient, mut product] = [(seed, zeros()), (R::zero(), zeros())];
    record.adjoint(&mut gradient, Wanted(wanted.0 | REMEMBERING));
    record.adjoint(&mut product, Wanted(wanted.0 | BENDING));
    [gradient.1, product.1]
}
