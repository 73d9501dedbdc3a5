//! Results whose numbers are those of an argument: views, elements and copies in another type.
//!
//! The place of a view or an element in its parent is found from its address, whatever function has made it.

use std::marker::PhantomData;
use std::ops::Index;

use super::call_site::{Finishes, Keeps, Strategy};
use super::flat::{Flat, Flats};
use super::form::{Argument, Arguments, Forms, Returned};
use crate::sweep::activity::refuse;
use crate::sweep::call::Slots;
use crate::sweep::guard::Discrete;
use crate::sweep::locate::Selects;
use crate::sweep::{Call, Constant, Flags, Lens, Maybe, No, Order, Passive, Request, Subscript, Wanted, Witness, Yes};

const MOST_AXES: usize = 4;

/// Where the elements of an array lie, in memory or among the numbers of another array.
#[derive(Clone, Copy)]
pub struct Layout {
    start: isize,
    /// The length and the stride of each axis, the slowest first.
    axes: [(usize, isize); MOST_AXES],
}

impl Layout {
    /// That of elements in memory, with strides in elements.
    #[inline(always)]
    pub fn new<T>(first: *const T, axes: impl DoubleEndedIterator<Item = (usize, isize)> + ExactSizeIterator) -> Self {
        if axes.len() > MOST_AXES {
            refuse("adgpu follows the views and the elements of arrays with up to four axes");
        }
        let mut layout = Self { start: first.addr().cast_signed(), axes: [(1, 0); MOST_AXES] };
        for (own, (len, stride)) in layout.axes.iter_mut().rev().zip(axes.rev()) {
            *own = (len, stride * size_of::<T>().cast_signed());
        }
        layout
    }

    #[inline(always)]
    fn len(&self) -> usize {
        self.axes.iter().map(|&(len, _)| len).product()
    }

    /// Where element `k` is.
    #[inline(always)]
    pub fn position(&self, mut k: usize) -> usize {
        let mut position = self.start;
        for &(len, stride) in self.axes.iter().rev().filter(|&&(len, _)| len > 1) {
            (position, k) = (position + (k % len).cast_signed() * stride, k / len);
        }
        position.cast_unsigned()
    }

    /// Calls `each` with the number and the position of each element.
    #[inline(always)]
    fn for_each(&self, mut each: impl FnMut(usize, usize)) {
        let steps = |axis: usize, from: isize| {
            let (len, stride) = self.axes[axis];
            (0..len.cast_signed()).map(move |i| from + i * stride)
        };
        let mut k = 0;
        for plane in steps(0, self.start).flat_map(|block| steps(1, block)) {
            for line in steps(2, plane) {
                for position in steps(3, line) {
                    each(k, position.cast_unsigned());
                    k += 1;
                }
            }
        }
    }

    /// The distance between neighbours, if it is the same for all, as it is in an array that owns its elements in order.
    #[inline(always)]
    fn even_stride(&self) -> Option<isize> {
        let mut axes = self.axes.iter().rev().filter(|&&(len, _)| len > 1);
        let Some(&(len, stride)) = axes.next() else { return Some(1) };
        let extent = |len: usize, stride: isize| len.cast_signed() * stride;
        axes.try_fold(extent(len, stride), |inner, &(len, stride)| (stride == inner).then(|| extent(len, stride)))?;
        (stride != 0).then_some(stride)
    }

    /// The number of the element at this address.
    #[inline(always)]
    fn element_at(&self, address: isize) -> isize {
        self.even_stride().map_or_else(|| self.search(address), |stride| (address - self.start) / stride)
    }

    /// The lowest address of an element.
    fn lowest(&self) -> isize {
        self.start + self.axes.iter().map(|&(len, stride)| (len.cast_signed() - 1) * stride.min(0)).sum::<isize>()
    }

    /// Takes the axes from the longest stride to the shortest.
    fn search(&self, address: isize) -> isize {
        let (mut rest, mut indices, mut order) = (address - self.lowest(), [0; MOST_AXES], [0, 1, 2, 3]);
        order.sort_by_key(|&axis| -self.axes[axis].1.abs());
        for axis in order {
            let (last, stride) = (self.axes[axis].0.cast_signed() - 1, self.axes[axis].1);
            let steps = rest.checked_div(stride.abs()).unwrap_or(0).min(last);
            (rest, indices[axis]) = (rest - steps * stride.abs(), if stride < 0 { last - steps } else { steps });
        }
        if rest != 0 {
            refuse_view();
        }
        indices.iter().zip(self.axes).fold(0, |k, (index, (len, _))| k * len.cast_signed() + index)
    }

    /// That of `view` among the elements of this one.
    #[inline(always)]
    fn of_view(&self, mut view: Self) -> Self {
        let (Some(last), first) = (view.len().checked_sub(1), view.start) else { return view };
        let end = self.element_at(view.position(last).cast_signed());
        view.start = self.element_at(first);
        for (len, stride) in &mut view.axes {
            *stride = if *len > 1 { self.element_at(first + *stride) - view.start } else { 0 };
        }
        if view.position(last).cast_signed() != end {
            refuse_view();
        }
        view
    }
}

#[cold]
fn refuse_view() -> ! {
    refuse("adgpu cannot tell where this view lies in its array\nhelp: take it from a copy in the standard layout")
}

/// An array of a library, behind any references.
pub trait Grid {
    /// What `Index` is implemented for.
    type Own: ?Sized;

    /// That.
    fn own(&self) -> &Self::Own;

    /// Where its numbers lie in memory.
    fn layout(&self) -> Layout;

    /// Whether `map` goes through memory in order, where that has no gaps.
    fn maps_in_memory_order(&self) -> bool {
        false
    }
}

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        impl<P: Grid + ?Sized> Grid for $pointer {
            type Own = P::Own;

            #[inline(always)]
            fn own(&self) -> &P::Own {
                P::own(self)
            }

            #[inline(always)]
            fn layout(&self) -> Layout {
                P::layout(self)
            }

            fn maps_in_memory_order(&self) -> bool {
                P::maps_in_memory_order(self)
            }
        }
    )*};
}
pointers!(&P, &mut P, Box<P>);

/// See [`Subscript`].
pub trait GridIndex: Sized {
    /// For an array of a library.
    fn __position(self) -> (usize, No);

    /// The same.
    #[inline(always)]
    #[track_caller]
    fn __literal_position<const K: usize>(self) -> (usize, No) {
        self.__position()
    }
}

impl<C: Grid<Own: Index<I, Output: Sized>> + ?Sized, I: Clone> GridIndex for Subscript<'_, C, I> {
    #[inline(always)]
    #[track_caller]
    fn __position(self) -> (usize, No) {
        let address = std::ptr::from_ref(&self.0.own()[self.1.clone()]).addr();
        (self.0.layout().element_at(address.cast_signed()).cast_unsigned(), No)
    }
}

/// An array of a library, and what its `map` gives to a closure.
pub trait Iterated {
    /// An element, or a reference to one.
    type Item<'a>
    where
        Self: 'a;

    /// Those in order.
    fn items(&self) -> impl Iterator<Item = Self::Item<'_>>;
}

impl<P: Iterated + ?Sized> Iterated for &P {
    type Item<'a>
        = P::Item<'a>
    where
        Self: 'a;

    #[inline(always)]
    fn items(&self) -> impl Iterator<Item = Self::Item<'_>> {
        P::items(self)
    }
}

/// The receiver of a method that may be that of a library's array.
pub struct Parent<'p, P: ?Sized>(pub &'p P);

impl<P: Grid + ?Sized> Parent<'_, P> {
    /// Its layout, and that adgpu has not lost track of it.
    #[inline(always)]
    pub fn __layout(self) -> (Layout, No) {
        (self.0.layout(), No)
    }

    /// Whether it has been filled in another order than that of its indices.
    #[inline(always)]
    pub fn __is_out_of_order(self) -> Maybe {
        Maybe(self.0.maps_in_memory_order())
    }

    /// The order in which `map` visits its elements.
    #[inline(always)]
    pub fn __visits(self) -> Visits {
        Visits(self.0.maps_in_memory_order().then(|| self.0.layout()))
    }
}

/// The layout of an array whose `map` goes through memory in another order than that of its indices.
#[derive(Clone, Copy)]
pub struct Visits(Option<Layout>);

impl Visits {
    /// The element that comes at turn `k`.
    #[inline(always)]
    pub fn __mapped(self, k: usize) -> usize {
        self.0.map_or(k, |layout| {
            let strides = layout.axes.iter().filter(|&&(len, _)| len > 1).map(|(_, stride)| stride.abs());
            layout.search(layout.lowest() + k.cast_signed() * strides.min().unwrap_or(0)).cast_unsigned()
        })
    }
}

/// See [`Parent`].
pub trait NoGrid<P: ?Sized>: Sized {
    /// Anything else has none.
    #[inline(always)]
    fn __layout(self) -> (Lost, Yes) {
        (Lost, Yes)
    }

    /// Anything else may have been.
    #[inline(always)]
    fn __is_out_of_order(self) -> Yes {
        Yes
    }

    /// The type of anything else tells that.
    #[inline(always)]
    fn __visits(self) -> Witness<P> {
        Witness::new()
    }
}

impl<P: ?Sized> NoGrid<P> for Parent<'_, P> {}

/// Stands for the layout of what has none, and for a part of that. It is refused if it is active.
#[derive(Clone, Copy)]
pub struct Lost;

impl Lost {
    pub fn window<V>(self, _: &V) -> Self {
        self
    }

    pub fn position(self, k: usize) -> usize {
        k
    }
}

impl<L> Selects<L> for Lost {
    type Lens = &'static mut Constant;

    fn select(&self, _: L) -> Self::Lens {
        Constant::anywhere()
    }
}

/// Where a view with the delta `D` lies among the numbers of its parent.
pub struct Window<D>(Layout, PhantomData<D>);

impl<D> Clone for Window<D> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<D> Copy for Window<D> {}

impl Layout {
    /// Where this view of it lies.
    #[inline(always)]
    pub fn window<V: Grid + Argument>(self, view: &V) -> Window<V::Flat> {
        Window(self.of_view(view.layout()), PhantomData)
    }
}

impl<D: Flat> Window<D> {
    /// See [`Layout::position`].
    #[inline(always)]
    pub fn position(self, k: usize) -> usize {
        self.0.position(k)
    }

    #[inline(always)]
    fn gather(&self, parent: &impl Flat) -> D {
        let mut part = D::zero();
        part.make_room(self.0.len());
        self.0.for_each(|k, position| part.change(k, |_| parent.get(position)));
        part
    }

    /// Gives each number of the parent in it what `combine` makes of that and the part's.
    #[inline(always)]
    fn scatter(&self, part: &D, parent: &mut impl Flat, combine: impl Fn(f64, f64) -> f64) {
        parent.make_room(self.0.len().checked_sub(1).map_or(0, |last| self.0.position(last) + 1));
        self.0.for_each(|k, position| parent.change(position, |own| combine(own, part.get(k))));
    }
}

/// The way to the delta of a mutable view.
pub struct Through<L, D>(L, Window<D>);

impl<L: Lens<Target: Flat>, D: Flat> Selects<L> for Window<D> {
    type Lens = Through<L, D>;

    #[inline(always)]
    fn select(&self, lens: L) -> Through<L, D> {
        Through(lens, *self)
    }
}

impl<L: Lens<Target: Flat>, D: Flat> Lens for Through<L, D> {
    type Target = D;

    #[inline]
    fn update<R>(self, action: impl FnOnce(&mut D) -> R) -> R {
        self.0.update(|parent| {
            let mut part = self.1.gather(parent);
            let result = action(&mut part);
            self.1.scatter(&part, parent, |_, new| new);
            result
        })
    }

    #[inline]
    fn inspect<R>(self, action: impl FnOnce(&mut D) -> R) -> R {
        self.0.inspect(|parent| action(&mut self.1.gather(parent)))
    }
}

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

macro_rules! found {
    ($($strategy:ident)*) => {$(
        impl Strategy for $strategy {
            type IsFound = Yes;
            type Way = crate::sweep::receiver::Open;
        }
    )*};
}
found!(Viewing Counting Relabelling);
