//! The elements and the views of a library's array. Their places in it are found from their addresses, whatever function has
//! made them.

use std::marker::PhantomData;
use std::ops::Index;

use super::flat::Flat;
use super::form::Argument;
use super::layout::Layout;
use crate::sweep::locate::Selects;
use crate::sweep::{Constant, Lens, Maybe, No, Subscript, Witness, Yes};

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
        self.0.map_or(k, |layout| layout.element_in_memory(k))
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
    pub(super) fn gather(&self, parent: &impl Flat) -> D {
        let mut part = D::zero();
        part.make_room(self.0.len());
        self.0.for_each(|k, position| part.change(k, |_| parent.get(position)));
        part
    }

    /// Gives each number of the parent in it what `combine` makes of that and the part's.
    #[inline(always)]
    pub(super) fn scatter(&self, part: &D, parent: &mut impl Flat, combine: impl Fn(f64, f64) -> f64) {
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
