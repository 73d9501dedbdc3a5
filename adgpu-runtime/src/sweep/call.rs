//! The calling convention: a callee's derivative, applied to the deltas of a caller that does not know its types.

use std::any::{Any, type_name};
use std::marker::PhantomData;

use super::activity::{Flag, No, Yes, refuse};
use super::receiver::Closed;
use super::{Constant, Delta, Derivative, Dynamic, Linear, Shadow, Wanted, Witness, convert, deep, take};
use crate::tape::OnTape;

/// The record of a call. It works in place on `slots`: the delta of the result, and then those of the arguments.
pub trait Call: 'static {
    /// Sets the tangent of the result, and updates those of the `&mut` arguments.
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S);

    /// Takes the adjoint of the result, and adds to those of the arguments.
    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, wanted: Wanted);
}

/// A list of deltas, as nested pairs, each of which can be borrowed in any type.
pub trait Slots: 'static {
    /// All but the first.
    type Rest: Slots + ?Sized;

    /// Takes the first. If a `D` cannot hold it, it stays.
    fn lend<D: Shadow>(&mut self) -> D;

    /// Puts it back.
    fn restore<D: Shadow>(&mut self, delta: D);

    /// All but the first.
    fn rest(&mut self) -> &mut Self::Rest;

    /// The list without its types.
    fn erased(&mut self) -> &mut (dyn AnySlots + 'static);
}

impl Slots for () {
    type Rest = ();

    #[inline(always)]
    fn lend<D: Shadow>(&mut self) -> D {
        D::zero()
    }

    #[inline(always)]
    fn restore<D: Shadow>(&mut self, _: D) {}

    #[inline(always)]
    fn rest(&mut self) -> &mut () {
        self
    }

    fn erased(&mut self) -> &mut (dyn AnySlots + 'static) {
        // It has no size, so nothing is allocated.
        Box::leak(Box::new((Constant, ())))
    }
}

impl<First: Shadow, Rest: Slots> Slots for (First, Rest) {
    type Rest = Rest;

    #[inline(always)]
    fn lend<D: Shadow>(&mut self) -> D {
        if const { D::Varies::POSSIBLE } { convert(take(&mut self.0)) } else { D::zero() }
    }

    #[inline(always)]
    fn restore<D: Shadow>(&mut self, delta: D) {
        if const { D::Varies::POSSIBLE } {
            self.0 = convert(delta);
        }
    }

    #[inline(always)]
    fn rest(&mut self) -> &mut Rest {
        &mut self.1
    }

    #[inline(always)]
    fn erased(&mut self) -> &mut (dyn AnySlots + 'static) {
        self
    }
}

/// [`Slots`] behind a trait object.
pub trait AnySlots: 'static {
    /// The first, for a callee that has the same type for it.
    fn first(&mut self) -> &mut dyn Any;

    /// Exchanges the first for `delta`.
    fn replace(&mut self, delta: Dynamic) -> Dynamic;

    /// All but the first.
    fn others(&mut self) -> &mut (dyn AnySlots + 'static);
}

impl<First: Shadow, Rest: Slots> AnySlots for (First, Rest) {
    fn first(&mut self) -> &mut dyn Any {
        &mut self.0
    }

    fn replace(&mut self, delta: Dynamic) -> Dynamic {
        convert(std::mem::replace(&mut self.0, convert(delta)))
    }

    fn others(&mut self) -> &mut (dyn AnySlots + 'static) {
        self.1.erased()
    }
}

impl Slots for dyn AnySlots {
    type Rest = Self;

    #[inline]
    fn lend<D: Shadow>(&mut self) -> D {
        if const { !D::Varies::POSSIBLE } {
            return D::zero();
        }
        let first = self.first();
        let is_constant = first.is::<Constant>();
        match first.downcast_mut::<D>() {
            Some(same) => take(same),
            None if is_constant => D::zero(),
            None => convert(self.replace(Dynamic::zero())),
        }
    }

    #[inline]
    fn restore<D: Shadow>(&mut self, delta: D) {
        if const { !D::Varies::POSSIBLE } {
            return;
        }
        let first = self.first();
        let is_constant = first.is::<Constant>();
        match first.downcast_mut::<D>() {
            Some(same) => *same = delta,
            None if is_constant => {}
            None => drop(self.replace(convert(delta))),
        }
    }

    #[inline]
    fn rest(&mut self) -> &mut Self {
        self.others()
    }

    fn erased(&mut self) -> &mut Self {
        self
    }
}

/// The deltas of a callee's parameters, as nested pairs.
pub trait Inputs {
    /// Borrows them from the caller.
    fn lent<S: Slots + ?Sized>(slots: &mut S) -> Self;

    /// Ends that loan.
    fn give_back<S: Slots + ?Sized>(self, slots: &mut S);
}

impl Inputs for () {
    #[inline(always)]
    fn lent<S: Slots + ?Sized>(_: &mut S) {}

    #[inline(always)]
    fn give_back<S: Slots + ?Sized>(self, _: &mut S) {}
}

impl<D: Shadow, Rest: Inputs> Inputs for (D, Rest) {
    #[inline(always)]
    fn lent<S: Slots + ?Sized>(slots: &mut S) -> Self {
        (slots.lend(), Rest::lent(slots.rest()))
    }

    #[inline(always)]
    fn give_back<S: Slots + ?Sized>(self, slots: &mut S) {
        slots.restore(self.0);
        self.1.give_back(slots.rest());
    }
}

/// The derivative of a function, as its callers see it.
pub struct Callee<D>(pub D);

impl<D: Derivative<Inputs: Inputs, Output: Shadow>> Call for Callee<D> {
    #[inline(always)]
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        let mut inputs = D::Inputs::lent(slots.rest());
        slots.restore(self.0.tangent(&mut inputs));
        inputs.give_back(slots.rest());
    }

    #[inline(always)]
    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, wanted: Wanted) {
        let mut inputs = D::Inputs::lent(slots.rest());
        self.0.adjoint(slots.lend(), &mut inputs, wanted);
        inputs.give_back(slots.rest());
    }
}

trait AnyCall {
    fn tangent(&self, slots: &mut dyn AnySlots);
    fn adjoint(&self, slots: &mut dyn AnySlots, wanted: Wanted);
}

impl<C: Call> AnyCall for C {
    fn tangent(&self, slots: &mut dyn AnySlots) {
        Call::tangent(self, slots);
    }

    fn adjoint(&self, slots: &mut dyn AnySlots, wanted: Wanted) {
        Call::adjoint(self, slots, wanted);
    }
}

/// A record whose type can be named, as recursion, traits and generic code need.
pub struct Boxed(Option<OnTape<dyn AnyCall>>);

impl Boxed {
    /// The record of a call that was given nothing active.
    pub const PASSIVE: Self = Self(None);

    /// Puts it on the tape.
    #[inline(always)]
    pub fn new(record: impl Call) -> Self {
        Self(Some(OnTape::new(record).viewed(|record| record as &(dyn AnyCall + 'static))))
    }
}

impl Call for Boxed {
    #[inline(always)]
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        self.0.iter().for_each(|call| deep(|| AnyCall::tangent(&**call, slots.erased())));
    }

    #[inline(always)]
    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, wanted: Wanted) {
        self.0.iter().for_each(|call| deep(|| AnyCall::adjoint(&**call, slots.erased(), wanted)));
    }
}

/// The record of a call that was given nothing active.
pub struct Passive;

impl Call for Passive {
    #[inline(always)]
    fn tangent<S: Slots + ?Sized>(&self, _: &mut S) {}

    #[inline(always)]
    fn adjoint<S: Slots + ?Sized>(&self, _: &mut S, _: Wanted) {}
}

/// A tuple of deltas, which an operation takes as its operands.
pub trait Operands: Clone {
    /// The same as nested pairs.
    type Nested: Inputs;

    /// From that form.
    fn flat(nested: Self::Nested) -> Self;

    /// To that form.
    fn nested(self) -> Self::Nested;
}

macro_rules! operands {
    (@nest) => { () };
    (@nest $first:ident $($rest:ident)*) => { ($first, operands!(@nest $($rest)*)) };
    () => {};
    ($first:ident $($rest:ident)*) => {
        #[allow(non_snake_case)]
        impl<$first: Shadow, $($rest: Shadow),*> Operands for ($first, $($rest,)*) {
            type Nested = operands!(@nest $first $($rest)*);

            #[inline(always)]
            fn flat(operands!(@nest $first $($rest)*): Self::Nested) -> Self {
                ($first, $($rest,)*)
            }

            #[inline(always)]
            fn nested(self) -> Self::Nested {
                let ($first, $($rest,)*) = self;
                operands!(@nest $first $($rest)*)
            }
        }
        operands!($($rest)*);
    };
}
operands!(A B C D E F G H I J K L M N O P Q);

/// The record of an operation, as that of a call. If it `UPDATES`, its result takes the place of its first operand.
pub struct Applied<R, const UPDATES: bool>(pub R);

impl<R: Linear<Inputs: Operands, Output: Shadow>, const UPDATES: bool> Call for Applied<R, UPDATES> {
    #[inline(always)]
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        let inputs = R::Inputs::flat(Inputs::lent(slots.rest()));
        inputs.clone().nested().give_back(slots.rest());
        let output = Linear::tangent(&self.0, inputs);
        if UPDATES { slots.rest().restore(output) } else { slots.restore(output) }
    }

    #[inline(always)]
    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, wanted: Wanted) {
        let output = if UPDATES { slots.rest().lend() } else { slots.lend() };
        let mut inputs = R::Inputs::flat(Inputs::lent(slots.rest()));
        Linear::adjoint(&self.0, output, &mut inputs, wanted);
        inputs.nested().give_back(slots.rest());
    }
}

/// What the stand-in for a function of the type `Owner` returns, where that function is not marked.
///
/// It has no values, so the borrow checker knows that a stand-in moves nothing, not even a `&mut` that it does not reborrow.
pub struct Unmarked<Owner: ?Sized = ()>(pub Closed, pub PhantomData<Owner>);

/// Stands in for the hidden type of a function that has none.
pub enum NotAdjoint {
    /// Its value.
    __Callee,
}

/// The twin of a function that has none. A call with generic arguments declares its own, which is found first.
pub trait NoCallee {
    /// Is never called.
    fn linearise<A, R>(&self, _: A, _: R) -> Unmarked {
        unreachable!("the function itself is called instead")
    }
}

impl NoCallee for NotAdjoint {}

/// Refuses a hidden type that is not this function's. An unmarked function can shadow a marked one, but not its type.
#[inline(always)]
#[track_caller]
pub fn require_twin<Hidden, F>(_: &Hidden, _: &F) {
    let rest = type_name::<F>().strip_prefix(type_name::<Hidden>());
    if !rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('<')) {
        refuse("this function is not marked, and hides one of the same name that is\nhelp: mark it, or rename it");
    }
}

/// What the hidden twin of a function that returns `R` does return. Generated code calls one of the two.
pub trait Outcome<R>: Sized {
    /// Whether there is a twin.
    type IsMarked: Flag;
    /// The record of the call.
    type Record: Call;
    /// The type that the function belongs to, if it has no twin.
    type Owner: ?Sized;

    /// The result and the record, from the twin.
    fn of_twin(self) -> (R, Self::Record);

    /// The same from the function itself.
    fn of_plain(value: R) -> (R, Self::Record);
}

impl<R, D: Call> Outcome<R> for (R, D) {
    type IsMarked = Yes;
    type Owner = Closed;
    type Record = D;

    #[inline(always)]
    fn of_twin(self) -> Self {
        self
    }

    fn of_plain(_: R) -> Self {
        unreachable!("the twin is called instead")
    }
}

impl<R, Owner: ?Sized> Outcome<R> for Unmarked<Owner> {
    type IsMarked = No;
    type Owner = Owner;
    type Record = Passive;

    fn of_twin(self) -> (R, Passive) {
        unreachable!("the function itself is called instead")
    }

    #[inline(always)]
    fn of_plain(value: R) -> (R, Passive) {
        (value, Passive)
    }
}

/// The choice between a function that returns `R` and its twin, which returns `O`.
pub struct Choice<R, O>(Witness<R>, Witness<O>);

impl<R, O> Clone for Choice<R, O> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R, O> Copy for Choice<R, O> {}

impl<R, O: Outcome<R>> Choice<R, O> {
    /// One whose types are yet to be learnt.
    #[inline(always)]
    #[expect(clippy::new_without_default, reason = "only generated code makes one")]
    pub fn new() -> Self {
        Self(Witness::new(), Witness::new())
    }

    /// Whether the twin is to be called.
    #[inline(always)]
    pub fn is_marked(self) -> O::IsMarked {
        Flag::of(O::IsMarked::CERTAIN)
    }

    /// See [`Outcome::Owner`].
    pub fn owner(self) -> Witness<O::Owner> {
        Witness::new()
    }

    /// Takes the function's result.
    #[inline(always)]
    pub fn plain(self, value: R) -> (R, O::Record) {
        O::of_plain(value)
    }

    /// Takes that of its twin.
    #[inline(always)]
    pub fn twin(self, outcome: O) -> (R, O::Record) {
        outcome.of_twin()
    }
}

/// Returns what a twin has returned.
#[inline(always)]
pub fn marked<O: Marked>(outcome: O) -> (O::Value, O::Record) {
    outcome.parts()
}

/// The outcome of a function that has a twin.
#[diagnostic::on_unimplemented(
    message = "an active value is passed to a function that is not marked `#[adjoint]`",
    label = "adgpu cannot follow it into this call",
    note = "put `#[adjoint]` on the function or on its `impl` block; if it is not yours, call it from a function with `#[adjoint(rule = ..)]`"
)]
pub trait Marked {
    /// The function's result.
    type Value;
    /// The record of the call.
    type Record;

    /// The two.
    fn parts(self) -> (Self::Value, Self::Record);
}

#[diagnostic::do_not_recommend]
impl<R, D> Marked for (R, D) {
    type Value = R;
    type Record = D;

    #[inline(always)]
    fn parts(self) -> Self {
        self
    }
}

// In `Complex::new(a, b)` only the call says what the type's parameters are, and the stand-in has to learn them too.
impl<R> Choice<R, Unmarked<R>> {
    /// Says that the function makes a value of its own type.
    pub fn __name_owner(self) {}
}

/// See [`Choice::__name_owner`].
pub trait MakesOwner {
    /// Says that the function makes an `Option` or a `Result` of its own type.
    fn __name_owner(&self) {}
}

impl<T> MakesOwner for Choice<Option<T>, Unmarked<T>> {}
impl<T, E> MakesOwner for Choice<Result<T, E>, Unmarked<T>> {}

/// See [`Choice::__name_owner`].
pub trait MakesOther {
    /// Says nothing.
    fn __name_owner(&mut self) {}
}

impl<R, O> MakesOther for Choice<R, O> {}
