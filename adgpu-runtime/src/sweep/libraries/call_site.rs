//! Finding the entry for a call that has no twin.
//!
//! The entry is a *strategy*, which keeps what it needs of the arguments before the call, and makes the record after it.

use std::marker::PhantomData;

use super::form::{Argument, Arguments, Returned, Varying};
use crate::sweep::receiver::{Closed, Way};
use crate::sweep::shadow::cast;
use crate::sweep::{Call, Flag, Flags, No, Order, Request, Witness};

/// The forms of the arguments of a function in a table, which has this name, this owner and a result of this form.
pub trait Entry<const NAME: u64, Owner, Output> {
    /// See [`Strategy`].
    type Strategy;
}

/// The form of the receiver of a method in a table, whose other arguments do not matter.
pub trait Method<const NAME: u64> {
    /// See [`Strategy`].
    type Strategy;
}

/// A way to differentiate a call.
pub trait Strategy {
    /// Whether it comes from a table.
    type IsFound: Flag;
    /// The way to the code that reads the arguments. Where it is closed, that code neither borrows nor moves them.
    type Way: Way;
}

/// A strategy for the arguments `A`.
pub trait Keeps<A> {
    /// What it needs of them.
    type Kept;

    /// Takes that.
    fn keep(arguments: &A) -> Self::Kept;
}

/// What has been kept for a call that returns an `R`.
pub trait Finishes<R> {
    /// The record, given that of a twin.
    type Record<W: Order, A: Flags, C: Call>: Call;

    /// Makes it.
    #[track_caller]
    fn finish<W: Order, A: Flags, C: Call>(self, result: &R, request: Request<W, A>, twin: C) -> Self::Record<W, A, C>;
}

/// A call with these arguments and this result. The owner of a method is `()`.
pub struct Site<const NAME: u64, Owner: ?Sized, A, R>(PhantomData<(A, R)>, PhantomData<Owner>);

impl<const NAME: u64, Owner: ?Sized, A, R> Site<NAME, Owner, A, R> {
    /// Its type.
    pub fn of(_: Witness<Owner>, _: Witness<A>, _: &R) -> Witness<Self> {
        Witness::new()
    }
}

impl<const NAME: u64, Owner: Argument + ?Sized, A: Arguments, R: Returned> Witness<Site<NAME, Owner, A, R>>
where
    A::Forms: Entry<NAME, Owner::Form, <R::Value as Argument>::Form>,
{
    /// That of its entry.
    #[expect(clippy::type_complexity, reason = "it is the key of the table")]
    pub fn __strategy(self) -> Witness<<A::Forms as Entry<NAME, Owner::Form, <R::Value as Argument>::Form>>::Strategy> {
        Witness::new()
    }
}

/// For a method whose entry goes by its receiver alone.
pub trait OfReceiver<S>: Sized {
    /// That of the method.
    fn __strategy(self) -> Witness<S> {
        Witness::new()
    }
}

impl<const NAME: u64, Receiver: Varying<Form: Method<NAME>>, Rest, R>
    OfReceiver<<Receiver::Form as Method<NAME>>::Strategy> for Witness<Site<NAME, (), (Receiver, Rest), R>>
{
}

/// For any other call.
pub trait NoEntry {
    /// It stays as it is.
    fn __strategy(&self) -> Witness<Unlisted> {
        Witness::new()
    }
}

impl<T> NoEntry for Witness<T> {}

/// The strategy of a call that is in no table.
pub struct Unlisted;

impl Strategy for Unlisted {
    type IsFound = No;
    type Way = Closed;
}

impl<A> Keeps<A> for Unlisted {
    type Kept = Self;

    #[inline(always)]
    fn keep(_: &A) -> Self {
        Self
    }
}

impl<R> Finishes<R> for Unlisted {
    type Record<W: Order, A: Flags, C: Call> = C;

    #[inline(always)]
    fn finish<W: Order, A: Flags, C: Call>(self, _: &R, _: Request<W, A>, twin: C) -> C {
        twin
    }
}

/// Whether the strategy comes from a table.
#[inline(always)]
pub fn is_found<S: Strategy>(_: Witness<S>) -> S::IsFound {
    Flag::of(S::IsFound::CERTAIN)
}

/// Stands before the code that reads the arguments. Without an entry it has no value, so that code is dead.
#[inline(always)]
pub fn way<S: Strategy>(_: Witness<S>) -> S::Way {
    Way::taken()
}

/// What is kept for a call that is in no table.
#[inline(always)]
pub fn unlisted<K: 'static>() -> K {
    cast(Unlisted).unwrap_or_else(|_| unreachable!("no strategy has been found"))
}

/// What the strategy needs of the arguments.
#[inline(always)]
pub fn keep<S: Keeps<A>, A>(_: Witness<S>, arguments: &A) -> S::Kept {
    S::keep(arguments)
}

/// The result of the call, with the record of its entry or else of its twin.
#[inline(always)]
#[track_caller]
pub fn finish<K: Finishes<R>, R, W: Order, A: Flags, C: Call>(
    kept: K,
    (result, twin): (R, C),
    request: Request<W, A>,
) -> (R, K::Record<W, A, C>) {
    let record = kept.finish(&result, request, twin);
    (result, record)
}
