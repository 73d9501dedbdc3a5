//! Tangents that are taken as the forward sweep runs, so that they need no tape.
//!
//! A caller that has its tangents at hand *lends* those of the arguments with its request. A callee with loops or calls
//! takes them, applies each record as soon as it has made it, and answers with the tangent of its result. Any other
//! callee leaves the loan alone, and the caller applies its record.

use std::ptr::NonNull;

use super::call::{Inputs, Slots};
use super::second_order::Bend;
use super::{Call, Delta, Linear, Order, Shadow, Wanted};

/// The tangents of a call's result and arguments.
pub struct Loan<S> {
    slots: S,
    is_answered: bool,
}

impl<S: Slots> Loan<S> {
    /// One that is yet to be answered.
    #[inline(always)]
    pub fn of(slots: S) -> Option<Self> {
        Some(Self { slots, is_answered: false })
    }

    /// The tangents after the call that has left this record.
    #[inline(always)]
    pub fn settle(loan: Option<Self>, record: &impl Call) -> S {
        let Some(Self { mut slots, is_answered }) = loan else { unreachable!("a sweep settles only what it has lent") };
        if !is_answered {
            record.tangent(&mut slots);
        }
        slots
    }
}

/// The order `W` in a sweep that takes tangents as it goes.
///
/// Only the twin that gets the loan with its request uses it, and before it returns.
pub struct Eager<W, S>(W, NonNull<Loan<S>>);

impl<W: Copy, S> Clone for Eager<W, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<W: Copy, S> Copy for Eager<W, S> {}

impl<W, S> Eager<W, S> {
    /// `order` with a loan.
    #[inline(always)]
    pub fn new(order: W, loan: &mut Option<Loan<S>>) -> Self {
        Self(order, loan.as_mut().expect("an eager sweep lends before it calls").into())
    }

    #[inline(always)]
    fn with_loan<R>(mut self, action: impl FnOnce(&mut Loan<S>) -> R) -> R {
        // SAFETY: the caller keeps the loan where it is, and does not touch it, until the twin has returned.
        action(unsafe { self.1.as_mut() })
    }
}

impl<W: Order<Plain = W>, S: Slots> Order for Eager<W, S> {
    const IS_SECOND: bool = W::IS_SECOND;
    const IS_EAGER: bool = true;
    type Nonlinear<R: Linear<Inputs: Clone, Output: Delta>, B: Bend<R>> = W::Nonlinear<R, B>;
    type Plain = W;
    type Lending<Other: Slots> = Eager<W, Other>;

    #[inline(always)]
    fn wanted(self) -> Wanted {
        self.0.wanted()
    }

    #[inline(always)]
    fn of(wanted: Wanted) -> W {
        W::of(wanted)
    }

    #[inline(always)]
    fn nonlinear<R: Linear<Inputs: Clone, Output: Delta>, B: Bend<R>>(
        record: R,
        bend: Option<B>,
    ) -> W::Nonlinear<R, B> {
        W::nonlinear(record, bend)
    }

    #[inline(always)]
    fn lending<Other: Slots>(self, order: W, loan: &mut Option<Loan<Other>>) -> Eager<W, Other> {
        Eager::new(order, loan)
    }

    #[inline(always)]
    fn borrowed<I: Inputs>(self) -> I {
        self.with_loan(|loan| I::lent(loan.slots.rest()))
    }

    #[inline(always)]
    fn answer<I: Inputs, O: Shadow>(self, inputs: I, output: O) {
        self.with_loan(|loan| {
            loan.slots.restore(output);
            inputs.give_back(loan.slots.rest());
            loan.is_answered = true;
        });
    }
}
