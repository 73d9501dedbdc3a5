//! The strategies of calls that compute nothing: views, copies in another type, and counts.

use std::marker::PhantomData;

use super::call_site::{Finishes, Keeps, Strategy};
use super::flat::{Flat, Flats};
use super::form::{Argument, Arguments, Forms, Returned};
use super::layout::Layout;
use super::views::{Grid, Window};
use crate::sweep::activity::refuse;
use crate::sweep::call::Slots;
use crate::sweep::guard::Discrete;
use crate::sweep::receiver::Open;
use crate::sweep::{Call, Flags, Order, Passive, Request, Wanted, Yes};

/// The strategy of a method that returns a view of its receiver.
pub struct Viewing;

/// The layout of a receiver with the delta `P`.
pub struct Viewed<P>(Layout, PhantomData<P>);

/// The record of a view.
pub struct View<P, D>(Option<Window<D>>, PhantomData<P>);

impl<Receiver: Grid + Argument, Rest> Keeps<(Receiver, Rest)> for Viewing {
    type Kept = Viewed<Receiver::Flat>;

    #[inline(always)]
    fn keep((receiver, _): &(Receiver, Rest)) -> Self::Kept {
        Viewed(receiver.layout(), PhantomData)
    }
}

impl<P: Flat, R: Returned<Value: Grid>> Finishes<R> for Viewed<P> {
    type Record<W: Order, A: Flags, C: Call> = View<P, <R::Value as Argument>::Flat>;

    #[inline(always)]
    fn finish<W: Order, A: Flags, C: Call>(self, result: &R, request: Request<W, A>, _: C) -> Self::Record<W, A, C> {
        let view = result.present().filter(|_| request.1.masks().arguments().has(0));
        View(view.map(|view| self.0.window(view)), PhantomData)
    }
}

impl<P: Flat, D: Flat> Call for View<P, D> {
    #[inline(always)]
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        if let Some(window) = &self.0 {
            let parent: P = slots.rest().lend();
            slots.restore(window.gather(&parent));
            slots.rest().restore(parent);
        }
    }

    #[inline(always)]
    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, wanted: Wanted) {
        let part: D = slots.lend();
        if let Some(window) = self.0.filter(|_| wanted.has(0) && !part.vanishes()) {
            let mut parent: P = slots.rest().lend();
            window.scatter(&part, &mut parent, |sum, term| sum + term);
            slots.rest().restore(parent);
        }
    }
}

/// The strategy of a method whose result holds no real number.
pub struct Counting;

impl<A> Keeps<A> for Counting {
    type Kept = Self;

    #[inline(always)]
    fn keep(_: &A) -> Self {
        Self
    }
}

impl<R: Discrete> Finishes<R> for Counting {
    type Record<W: Order, A: Flags, C: Call> = Passive;

    #[inline(always)]
    fn finish<W: Order, A: Flags, C: Call>(self, _: &R, _: Request<W, A>, _: C) -> Passive {
        Passive
    }
}

/// The strategy of a function that keeps the numbers of one argument, and their order.
pub struct Relabelling;

/// Its record, from the deltas `D` to an `O`.
pub struct Relabelled<D, O> {
    argument: usize,
    len: usize,
    deltas: PhantomData<(D, O)>,
}

impl<A: Arguments> Keeps<A> for Relabelling {
    type Kept = Relabelled<A::Flats, ()>;

    #[inline(always)]
    fn keep(arguments: &A) -> Self::Kept {
        let mut kept = Relabelled { argument: 0, len: 0, deltas: PhantomData };
        A::Forms::map(&arguments.read(&mut |_| ()), 0, &mut |argument, k, ()| {
            (kept.argument, kept.len) = (argument, k + 1)
        });
        kept
    }
}

impl<D: Flats, R: Returned> Finishes<R> for Relabelled<D, ()> {
    type Record<W: Order, A: Flags, C: Call> = Relabelled<D, <R::Value as Argument>::Flat>;

    #[inline(always)]
    fn finish<W: Order, A: Flags, C: Call>(self, result: &R, _: Request<W, A>, _: C) -> Self::Record<W, A, C> {
        let mut len = 0;
        result.present().map(|value| Argument::read(value, |_| len += 1));
        Relabelled { argument: self.argument, len: len.min(self.len), deltas: PhantomData }
    }
}

impl<D: Flats, O: Flat> Call for Relabelled<D, O> {
    #[inline(always)]
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        let (inputs, mut output) = (D::lent(slots.rest()), O::zero());
        output.make_room(self.len);
        (0..self.len).for_each(|k| output.add_at(k, inputs.get(self.argument, k)));
        inputs.give_back(slots.rest());
        slots.restore(output);
    }

    #[inline(always)]
    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, wanted: Wanted) {
        let output: O = slots.lend();
        if wanted.has(self.argument) {
            let mut inputs = D::lent(slots.rest());
            inputs.make_room(self.argument, self.len);
            (0..self.len).for_each(|k| inputs.add_at(self.argument, k, output.get(k)));
            inputs.give_back(slots.rest());
        }
    }
}

/// [`Relabelling`], for a function that keeps the order only if its result is a vector.
pub struct Lining;

/// What that keeps.
pub struct Lined<D>(Relabelled<D, ()>);

impl<A: Arguments> Keeps<A> for Lining {
    type Kept = Lined<A::Flats>;

    fn keep(arguments: &A) -> Self::Kept {
        Lined(Relabelling::keep(arguments))
    }
}

impl<D: Flats, R: Grid + Argument> Finishes<R> for Lined<D> {
    type Record<W: Order, A: Flags, C: Call> = Relabelled<D, R::Flat>;

    fn finish<W: Order, A: Flags, C: Call>(self, result: &R, request: Request<W, A>, twin: C) -> Self::Record<W, A, C> {
        if request.1.masks().any_active().0 && !result.layout().is_line() {
            refuse_size();
        }
        self.0.finish(result, request, twin)
    }
}

/// For an entry that cannot tell the size of its result.
#[cold]
#[track_caller]
pub(super) fn refuse_size() -> ! {
    refuse("adgpu cannot differentiate this function for a matrix with one fixed dimension\nhelp: use `from_fn`")
}

macro_rules! found {
    ($($strategy:ident)*) => {$(
        impl Strategy for $strategy {
            type IsFound = Yes;
            type Way = Open;
        }
    )*};
}
found!(Viewing Counting Relabelling Lining);
