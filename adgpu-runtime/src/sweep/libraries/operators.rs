//! The operators and conversions that are in a table. They are found after the user's own, and before the unmarked case.

#![allow(refining_impl_trait, reason = "a record must not seem to borrow what its operands do")]

use std::marker::PhantomData;

use super::call_site::{Entry, Finishes, Keeps, finish};
use super::form::{Argument, Arguments, Passive, Varying};
use super::formula::Computing;
use super::{Precision, name};
use crate::sweep::call::Slots;
use crate::sweep::operator::Lookup;
use crate::sweep::{
    self, Assignment, Call, Conversion, Flags, List, No, Operator, Order, Request, Shadow, Signature, Terms, Wanted,
    Witness, kinds,
};

/// The answer of a search for a twin that has ended in a table.
pub struct ByRule;

impl Lookup for ByRule {
    type IsUnmarked = No;
}

/// The operands of an operator with this name and this result.
pub trait Operands<const NAME: u64, R>: Sized {
    /// See [`Entry`].
    type Strategy: Keeps<Self>;
}

impl<const NAME: u64, A: Arguments, R: Argument> Operands<NAME, R> for A
where
    A::Forms: Entry<NAME, Passive<()>, R::Form, Strategy: Keeps<A>>,
{
    type Strategy = <A::Forms as Entry<NAME, Passive<()>, R::Form>>::Strategy;
}

type Kept<A, const NAME: u64, R> = <<A as Operands<NAME, R>>::Strategy as Keeps<A>>::Kept;

type Record<A, const NAME: u64, R, W, F> = <Kept<A, NAME, R> as Finishes<R>>::Record<W, F, sweep::Passive>;

/// What an assigning operator keeps.
type Updating<Formula, L, R> = super::formula::Kept<
    Formula,
    <<(L, (R, ())) as Arguments>::Numbers as Precision>::Number,
    <(L, (R, ())) as Arguments>::Flats,
    true,
>;

/// Applies `operator` to the operands, and makes its record.
#[inline(always)]
#[track_caller]
fn applied<const NAME: u64, A: Operands<NAME, R>, R, W: Order, F: Flags>(
    operands: A,
    request: Request<W, F>,
    operator: impl FnOnce(A) -> R,
) -> (R, Record<A, NAME, R, W, F>)
where
    Kept<A, NAME, R>: Finishes<R>,
{
    let kept = A::Strategy::keep(&operands);
    finish(kept, (operator(operands), sweep::Passive), request)
}

macro_rules! binary {
    ($($kind:ident $method:ident $assigning:ident $assign:ident,)*) => {$(
        const _: () = {
            const NAME: u64 = name(stringify!($kind));

            #[diagnostic::do_not_recommend]
            impl<L: Varying + std::ops::$kind<R>, R: Varying> Operator<kinds::$kind, R, ByRule> for L
            where
                (L, (R, ())): Operands<NAME, L::Output>,
                Kept<(L, (R, ())), NAME, L::Output>: Finishes<L::Output>,
            {
                type Value = L::Output;

                #[inline(always)]
                fn linearise<W: Order, F: Flags>(
                    self,
                    right: R,
                    request: Request<W, F>,
                    _: Witness<(kinds::$kind, ByRule)>,
                ) -> (L::Output, Record<(L, (R, ())), NAME, L::Output, W, F>) {
                    applied::<NAME, _, _, _, _>((self, (right, ())), request, |(left, (right, ()))| left.$method(right))
                }
            }

            #[diagnostic::do_not_recommend]
            impl<L: Varying + std::ops::$assigning<R>, R: Varying, Formula> Assignment<kinds::$assigning, R, ByRule> for L
            where
                (L::Form, (R::Form, ())): Entry<NAME, Passive<()>, L::Form, Strategy = Computing<Formula, false>>,
                Formula: super::Formula<Forms = (L::Form, (R::Form, ())), Output = L::Form>,
            {
                #[inline(always)]
                fn linearise<W: Order, F: Flags>(
                    &mut self,
                    right: R,
                    request: Request<W, F>,
                    _: Witness<(kinds::$assigning, ByRule)>,
                ) -> ((), <Updating<Formula, L, R> as Finishes<()>>::Record<W, F, sweep::Passive>) {
                    let kept = Computing::<Formula, true>::keep(&(&*self, (&right, ())));
                    finish(kept, (self.$assign(right), sweep::Passive), request)
                }
            }
        };
    )*};
}
binary! {
    Add add AddAssign add_assign,
    Sub sub SubAssign sub_assign,
    Mul mul MulAssign mul_assign,
    Div div DivAssign div_assign,
}

const NEG: u64 = name("Neg");
const FROM: u64 = name("From");

#[diagnostic::do_not_recommend]
impl<L: Varying + std::ops::Neg> Operator<kinds::Neg, (), ByRule> for L
where
    (L, ()): Operands<NEG, L::Output>,
    Kept<(L, ()), NEG, L::Output>: Finishes<L::Output>,
{
    type Value = L::Output;

    #[inline(always)]
    fn linearise<W: Order, F: Flags>(
        self,
        (): (),
        request: Request<W, F>,
        _: Witness<(kinds::Neg, ByRule)>,
    ) -> (L::Output, Record<(L, ()), NEG, L::Output, W, F>) {
        applied::<NEG, _, _, _, _>((self, ()), request, |(operand, ())| -operand)
    }
}

impl<T: Varying, A: Varying + Into<T>> Conversion<kinds::From, A, ByRule> for T
where
    (A, ()): Operands<FROM, T>,
    Kept<(A, ()), FROM, T>: Finishes<T>,
{
    #[inline(always)]
    fn linearise<W: Order, F: Flags>(
        from: A,
        request: Request<W, F>,
        _: Witness<(kinds::From, ByRule)>,
    ) -> (T, Record<(A, ()), FROM, T, W, F>) {
        applied::<FROM, _, _, _, _>((from, ()), request, |(from, ())| from.into())
    }
}

/// The record of a sum of this many terms with the delta `D`.
pub struct Summed<D>(usize, PhantomData<D>);

impl<T: Varying + std::iter::Sum<X>, X: Varying<Flat = T::Flat>> Conversion<kinds::Sum, Terms<X>, ByRule> for T {
    fn linearise<W: Order, F: Flags>(
        terms: Terms<X>,
        _: Request<W, F>,
        _: Witness<(kinds::Sum, ByRule)>,
    ) -> (T, Summed<T::Flat>) {
        let record = Summed(terms.0.len(), PhantomData);
        (terms.into_iter().sum(), record)
    }
}

impl<D: Shadow> Call for Summed<D> {
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        let (terms, mut sum): (List<D>, _) = (slots.rest().lend(), D::zero());
        terms.0.iter().for_each(|term| sum.add(term.clone()));
        slots.rest().restore(terms);
        slots.restore(sum);
    }

    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, _: Wanted) {
        let (cotangent, mut terms): (D, List<D>) = (slots.lend(), slots.rest().lend());
        sweep::Delta::add(&mut terms, List(vec![cotangent; self.0]));
        slots.rest().restore(terms);
    }
}

macro_rules! lookups {
    ($($lookup:ident $method:ident $bound:ident,)*) => {$(
        /// See [`Signature`].
        pub trait $lookup<K>: Sized {
            /// It is in a table.
            #[inline(always)]
            fn $method(self) -> Witness<(K, ByRule)> {
                Witness::new()
            }
        }

        impl<K, T: $bound<K, A, ByRule>, A> $lookup<K> for Signature<K, T, A> {}
    )*};
}
lookups! {
    OperatorRule __operator Operator,
    AssignmentRule __assignment Assignment,
    ConversionRule __conversion Conversion,
}
