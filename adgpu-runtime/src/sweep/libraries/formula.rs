//! The derivative of a function that can be computed for any scalar.
//!
//! Its record is a copy of the arguments. The tangent is the function on dual numbers, and the second derivative is the adjoint
//! on dual numbers.

use std::marker::PhantomData;

use adgpu_kernels::Real;

use super::call_site::{Finishes, Keeps, Strategy};
use super::flat::{Flat, Flats};
use super::form::{Argument, Arguments, Form, Forms, Numbers, Returned};
use super::scalar::{Dual, Element, Precision, Scalar, number};
use crate::sweep::call::{Applied, Inputs, Operands};
use crate::sweep::second_order::{ClosureBend, Motion, bend_of};
use crate::sweep::standard::require_followed;
use crate::sweep::{self, Call, Flags, Order, Request, Wanted, Yes};

/// A function of arguments with these forms.
pub trait Formula: Sized + 'static {
    /// Those of the arguments.
    type Forms: Forms;
    /// That of the result.
    type Output: Form;
    /// Whether it is linear.
    type Degree: Degree;

    /// The result. Only its tangents are used.
    fn value<V: Scalar>(arguments: &<Self::Forms as Forms>::Of<V>) -> <Self::Output as Form>::Of<V>;

    /// Gives `sink` the adjoints of the arguments that it wants.
    #[inline(always)]
    fn adjoint<V: Scalar>(
        point: &Point<Self, V>,
        cotangent: Cotangent<'_, Self::Output, impl Fn(usize) -> V>,
        sink: &mut impl Sink<V>,
    ) {
        Self::Forms::map(point, 0, &mut |argument, k, _| {
            if sink.wants(argument) {
                let seed = |other, j| ((other, j) == (argument, k)).then(V::one);
                let mut sum = number::<V>(-0.0);
                Self::Output::map(
                    &along::<Self, V>(point, seed),
                    #[inline(always)]
                    |j, result| {
                        sum += result.1.map_or(number(-0.0), |partial| partial.gate((cotangent.number)(j)));
                    },
                );
                sink.add(argument, k, sum);
            }
        });
    }
}

/// The result of `F` where the arguments have these tangents.
#[inline(always)]
fn along<F: Formula, V: Scalar>(
    point: &Point<F, V>,
    tangent: impl Fn(usize, usize) -> Option<V>,
) -> <F::Output as Form>::Of<Dual<V>> {
    F::value(&F::Forms::map(point, 0, &mut |argument, k, kept| {
        Dual::new(F::Degree::number::<V>(kept), tangent(argument, k))
    }))
}

/// What a function's derivative has to know of each number in the arguments.
pub trait Degree: 'static {
    /// Whether that is nothing.
    const IS_LINEAR: bool;
    /// What is kept of a `V`.
    type Kept<V: Element>: Element;

    /// Keeps it.
    fn keep<V: Element>(number: V) -> Self::Kept<V>;

    /// A number at which the derivative is the same.
    fn number<V: Scalar>(kept: Self::Kept<V>) -> V;
}

/// It needs the number.
pub struct Smooth;

impl Degree for Smooth {
    const IS_LINEAR: bool = false;
    type Kept<V: Element> = V;

    #[inline(always)]
    fn keep<V: Element>(number: V) -> V {
        number
    }

    #[inline(always)]
    fn number<V: Scalar>(kept: V) -> V {
        kept
    }
}

/// It needs nothing.
pub struct Linear;

impl Degree for Linear {
    const IS_LINEAR: bool = true;
    type Kept<V: Element> = ();

    #[inline(always)]
    fn keep<V: Element>(_: V) {}

    #[inline(always)]
    fn number<V: Scalar>((): ()) -> V {
        V::zero()
    }
}

/// What is kept of the arguments of `F`.
pub type Point<F, V> = <<F as Formula>::Forms as Forms>::Of<<<F as Formula>::Degree as Degree>::Kept<V>>;

/// The cotangent of a result.
pub struct Cotangent<'s, F: Form, N> {
    shape: &'s F::Of<()>,
    number: N,
}

impl<F: Form, V: Element, N: Fn(usize) -> V> Cotangent<'_, F, N> {
    /// It in the form of the result.
    #[inline(always)]
    pub fn whole(&self) -> F::Of<V> {
        F::map(
            self.shape,
            #[inline(always)]
            |k, ()| (self.number)(k),
        )
    }
}

/// Where the adjoints of the arguments go.
pub trait Sink<V> {
    /// Whether that of this argument is of any use.
    fn wants(&self, argument: usize) -> bool;

    /// Adds to number `k` of one.
    fn add(&mut self, argument: usize, k: usize, term: V);

    /// Adds to all its numbers.
    fn add_all(&mut self, argument: usize, terms: &impl Numbers<V>);
}

/// Adds a part of each term to the deltas.
struct Adding<'d, D, P> {
    deltas: &'d mut D,
    wanted: Wanted,
    part: P,
}

impl<V, D: Flats, P: Fn(V) -> f64> Sink<V> for Adding<'_, D, P> {
    #[inline(always)]
    fn wants(&self, argument: usize) -> bool {
        self.wanted.has(argument)
    }

    #[inline(always)]
    fn add(&mut self, argument: usize, k: usize, term: V) {
        self.deltas.add_at(argument, k, (self.part)(term));
    }

    #[inline(always)]
    fn add_all(&mut self, argument: usize, terms: &impl Numbers<V>) {
        self.deltas.make_room(argument, Numbers::count(terms));
        let mut k = 0;
        Numbers::visit(
            terms,
            #[inline(always)]
            |term| {
                self.add(argument, k, term);
                k += 1;
            },
        );
    }
}

/// The deltas of the arguments, as the operands of an operation.
#[derive(Clone)]
pub struct Nested<D>(D);

impl<D: Inputs + Clone> Operands for Nested<D> {
    type Nested = D;

    #[inline(always)]
    fn flat(nested: D) -> Self {
        Self(nested)
    }

    #[inline(always)]
    fn nested(self) -> D {
        self.0
    }
}

/// The derivative of `F` in the precision `T`, from the deltas `D` to an `O`.
pub struct Record<F: Formula, T: Scalar, D, O, A> {
    point: Point<F, T>,
    /// Nothing if the function has failed.
    shape: Option<<F::Output as Form>::Of<()>>,
    flags: A,
    deltas: PhantomData<(D, O)>,
}

impl<F: Formula, T: Scalar + Real, D: Flats, O: Flat, A: Flags> Record<F, T, D, O, A> {
    /// The arguments that are active.
    #[inline(always)]
    fn active(&self) -> Wanted {
        self.flags.masks().arguments()
    }

    /// Adds the second-order term.
    fn bend(&self, motion: &Motion<Self>, inputs: &mut Nested<D>, wanted: Wanted) -> O {
        if let Some(shape) = self.shape.as_ref().filter(|_| !F::Degree::IS_LINEAR && !motion.weight.vanishes()) {
            let point = F::Forms::map(&self.point, 0, &mut |argument, k, kept| {
                let tangent = self.active().has(argument).then(|| number(motion.direction.0.get(argument, k)));
                F::Degree::keep(Dual::<T>::new(F::Degree::number(kept), tangent))
            });
            let (wanted, part) = (Wanted(wanted.0 & self.active().0), |term: Dual<T>| Real::to_f64(term.tangent()));
            let cotangent = Cotangent { shape, number: |k| number(motion.weight.get(k)) };
            F::adjoint::<Dual<T>>(&point, cotangent, &mut Adding { deltas: &mut inputs.0, wanted, part });
        }
        O::zero()
    }
}

impl<F: Formula, T: Scalar + Real, D: Flats, O: Flat, A: Flags> sweep::Linear for Record<F, T, D, O, A> {
    type Inputs = Nested<D>;
    type Output = O;

    #[inline(always)]
    fn tangent(&self, Nested(inputs): Nested<D>) -> O {
        let (mut output, mut len) = (O::zero(), 0);
        let Some(shape) = &self.shape else { return output };
        F::Output::map(shape, |_, ()| len += 1);
        output.make_room(len);
        let tangent = |argument, k| number::<T>(inputs.get(argument, k));
        let mut count = 0;
        let mut push = |k: usize, number: T| {
            output.add_at(k, Real::to_f64(number));
            count += 1;
        };
        if const { F::Degree::IS_LINEAR } {
            let result = F::value(&F::Forms::map(&self.point, 0, &mut |argument, k, _| tangent(argument, k)));
            F::Output::map(&result, push);
        } else {
            let result =
                along::<F, T>(&self.point, |argument, k| self.active().has(argument).then(|| tangent(argument, k)));
            F::Output::map(&result, |k, number| push(k, number.tangent()));
        }
        if count != len && self.active().0 != 0 {
            super::moves::refuse_size();
        }
        output
    }

    #[inline(always)]
    fn adjoint(&self, output: O, inputs: &mut Nested<D>, wanted: Wanted) {
        if let Some(shape) = self.shape.as_ref().filter(|_| !output.vanishes()) {
            let mut sink =
                Adding { deltas: &mut inputs.0, wanted: Wanted(wanted.0 & self.active().0), part: Real::to_f64 };
            F::adjoint::<T>(&self.point, Cotangent { shape, number: |k| number(output.get(k)) }, &mut sink);
        }
    }
}

/// The strategy of a call that has the formula `F`. If it `UPDATES`, the result takes the place of the first argument.
pub struct Computing<F, const UPDATES: bool>(PhantomData<F>);

impl<F, const UPDATES: bool> Strategy for Computing<F, UPDATES> {
    type IsFound = Yes;
    type Way = crate::sweep::receiver::Open;
}

/// The arguments of a call that is yet to be made.
pub struct Kept<F: Formula, T: Scalar, D, const UPDATES: bool>(Point<F, T>, PhantomData<D>);

impl<F: Formula, A: Arguments<Forms = F::Forms>, const UPDATES: bool> Keeps<A> for Computing<F, UPDATES> {
    type Kept = Kept<F, <A::Numbers as Precision>::Number, A::Flats, UPDATES>;

    #[inline(always)]
    fn keep(arguments: &A) -> Self::Kept {
        Kept(arguments.read(&mut |value| F::Degree::keep(number(value))), PhantomData)
    }
}

type Bend<R> =
    ClosureBend<R, fn(&R, &Motion<R>, &mut <R as sweep::Linear>::Inputs, Wanted) -> <R as sweep::Linear>::Output>;

/// A [`Record`] of the order `W`, as that of a call.
type Ordered<W, R, const UPDATES: bool> = Applied<<W as Order>::Nonlinear<R, Bend<R>>, UPDATES>;

impl<F: Formula, T: Scalar + Real, D: Flats, const UPDATES: bool> Kept<F, T, D, UPDATES> {
    #[inline(always)]
    fn record<W: Order, A: Flags, O: Flat>(
        self,
        shape: Option<<F::Output as Form>::Of<()>>,
        flags: A,
    ) -> Ordered<W, Record<F, T, D, O, A>, UPDATES> {
        let record = Record { point: self.0, shape, flags, deltas: PhantomData };
        let bend = if const { W::IS_SECOND } {
            Some(bend_of(&record, Record::bend as fn(&_, &_, &mut _, _) -> _))
        } else {
            None
        };
        Applied(W::nonlinear(record, bend))
    }
}

impl<F: Formula, T: Scalar + Real, D: Flats, R: Returned<Value: Argument<Form = F::Output>>> Finishes<R>
    for Kept<F, T, D, false>
{
    type Record<W: Order, A: Flags, C: Call> = Ordered<W, Record<F, T, D, <R::Value as Argument>::Flat, A>, false>;

    #[inline(always)]
    fn finish<W: Order, A: Flags, C: Call>(self, result: &R, request: Request<W, A>, _: C) -> Self::Record<W, A, C> {
        self.record::<W, A, _>(result.present().map(|value| Argument::read(value, |_| ())), request.1)
    }
}

impl<F, T: Scalar + Real, Others: Forms, First: Flat, Rest: Flats> Finishes<()> for Kept<F, T, (First, Rest), true>
where
    F: Formula<Forms = (<F as Formula>::Output, Others)>,
{
    type Record<W: Order, A: Flags, C: Call> = Ordered<W, Record<F, T, (First, Rest), First, A>, true>;

    #[inline(always)]
    #[track_caller]
    fn finish<W: Order, A: Flags, C: Call>(self, (): &(), request: Request<W, A>, _: C) -> Self::Record<W, A, C> {
        require_followed(request.1);
        let shape = F::Output::map(&self.0.0, |_, _| ());
        self.record::<W, A, _>(Some(shape), request.1)
    }
}
