//! The twins of the methods of lists, for receivers whose types the syntax does not show.
//!
//! They are found as the twins of the user's methods are, so the two can share names.

use std::marker::PhantomData;
use std::slice::SliceIndex;

use super::activity::{Flag, Flags, Request, and, not, refuse_if};
use super::call::Slots;
use super::operator::Same;
use super::receiver::{Mutable, Route, Shared};
use super::{Call, Differentiable, Elements, List, Shadow, Wanted, add, at, clear, read, run, take, write};

/// The record of an element or a run of elements that was found in a list with the delta `C`.
pub struct Found<C>(Option<Part>, PhantomData<C>);

#[derive(Clone, Copy)]
enum Part {
    Element(usize),
    Run(usize, usize),
}

impl<C> Found<C> {
    /// Finds the place of `part` from its address.
    #[inline]
    fn of<T, P: ?Sized>(list: &[T], part: Option<&P>) -> Self {
        let width = size_of::<T>().max(1);
        let place = |part: &P| {
            let start = (std::ptr::from_ref(part).addr() - list.as_ptr().addr()) / width;
            // A reference to a run also holds its length.
            if size_of::<&P>() == size_of::<&T>() {
                Part::Element(start)
            } else {
                Part::Run(start, size_of_val(part) / width)
            }
        };
        Self(part.map(place), PhantomData)
    }
}

impl<C: Shadow + Elements> Call for Found<C> {
    #[inline]
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        let mut list: C = slots.rest().lend();
        match self.0 {
            Some(Part::Element(k)) => slots.restore(read(at(&mut list, k))),
            Some(Part::Run(start, len)) => slots.restore(read(run(&mut list, start, len))),
            None => {}
        }
        slots.rest().restore(list);
    }

    #[inline]
    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, wanted: Wanted) {
        let mut list: C = slots.rest().lend();
        match self.0.filter(|_| wanted.has(0)) {
            Some(Part::Element(k)) => add(at(&mut list, k), slots.lend()),
            Some(Part::Run(start, len)) => add(run(&mut list, start, len), slots.lend()),
            None => {}
        }
        slots.rest().restore(list);
    }
}

/// The record of `push`, with the position of the new element.
pub struct Pushed<D>(pub(super) usize, pub(super) PhantomData<D>);

impl<D: Shadow> Call for Pushed<D> {
    #[inline]
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        let (mut list, element): (List<D>, D) = (slots.rest().lend(), slots.rest().rest().lend());
        slots.rest().rest().restore(element.clone());
        write(at(&mut list, self.0), element);
        slots.rest().restore(list);
    }

    #[inline]
    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, _: Wanted) {
        let (mut list, mut element): (List<D>, D) = (slots.rest().lend(), slots.rest().rest().lend());
        element.add(take(at(&mut list, self.0)));
        slots.rest().rest().restore(element);
        slots.rest().restore(list);
    }
}

/// The record of `pop`, with the position of the element.
pub struct Popped<D>(usize, PhantomData<D>);

impl<D: Shadow> Call for Popped<D> {
    #[inline]
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        let mut list: List<D> = slots.rest().lend();
        slots.restore(take(at(&mut list, self.0)));
        slots.rest().restore(list);
    }

    #[inline]
    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, _: Wanted) {
        let mut list: List<D> = slots.rest().lend();
        clear(at(&mut list, self.0));
        add(at(&mut list, self.0), slots.lend());
        slots.rest().restore(list);
    }
}

/// Refuses to store an active argument in a receiver that has no derivative but is used again.
#[inline(always)]
#[track_caller]
pub(super) fn require_followed<F: Flags>(flags: F) {
    let (is_followed, is_free, rest) = flags.split().2.split();
    let is_stored = rest.masks().any_active();
    let problem = "an active value is stored in a `#[constant]` field, or through a reference that adgpu cannot follow";
    if !is_followed.holds() {
        refuse_if(and(is_stored, not(is_free)), problem);
    }
}

/// The twins of the methods of slices.
#[expect(missing_docs, reason = "each is the marker or the twin of the method in its name")]
pub trait SliceTwins<T, C> {
    fn __elements(&self) -> &[T];

    fn __has_get(&self) -> &'static Route<Shared> {
        Route::MARKER
    }

    fn __has_first(&self) -> &'static Route<Shared> {
        Route::MARKER
    }

    fn __has_last(&self) -> &'static Route<Shared> {
        Route::MARKER
    }

    #[inline]
    fn __adjoint_of_get<'l, I: SliceIndex<[T]>, R>(&'l self, index: I, _: R) -> (Option<&'l I::Output>, Found<C>)
    where
        T: 'l,
    {
        let part = self.__elements().get(index);
        (part, Found::of(self.__elements(), part))
    }

    #[inline]
    fn __adjoint_of_first<R>(&self, request: R) -> (Option<&T>, Found<C>) {
        self.__adjoint_of_get(0, request)
    }

    #[inline]
    fn __adjoint_of_last<R>(&self, request: R) -> (Option<&T>, Found<C>) {
        self.__adjoint_of_get(self.__elements().len().wrapping_sub(1), request)
    }

    fn __has_as_slice(&self) -> &'static Route<Shared> {
        Route::MARKER
    }

    fn __adjoint_of_as_slice<W, F: Flags>(&self, request: Request<W, F>) -> (&[T], Same) {
        (self.__elements(), Same::of(request))
    }

    fn __has_to_vec(&self) -> &'static Route<Shared> {
        Route::MARKER
    }

    fn __adjoint_of_to_vec<W, F: Flags>(&self, request: Request<W, F>) -> (Vec<T>, Same)
    where
        T: Clone,
    {
        (self.__elements().to_vec(), Same::of(request))
    }
}

impl<T: Differentiable> SliceTwins<T, List<T::Delta>> for [T] {
    #[inline(always)]
    fn __elements(&self) -> &[T] {
        self
    }
}

impl<T: Differentiable, const N: usize> SliceTwins<T, super::Fixed<T::Delta, N>> for [T; N] {
    #[inline(always)]
    fn __elements(&self) -> &[T] {
        self
    }
}

/// The twins of the methods of `Vec`.
#[expect(missing_docs, reason = "each is the marker or the twin of the method in its name")]
pub trait VecTwins<T: Differentiable> {
    fn __has_push(&self) -> &'static Route<Mutable> {
        Route::MARKER
    }

    fn __has_pop(&self) -> &'static Route<Mutable> {
        Route::MARKER
    }

    #[track_caller]
    fn __adjoint_of_push<W, F: Flags>(&mut self, element: T, request: Request<W, F>) -> ((), Pushed<T::Delta>);

    fn __adjoint_of_pop<R>(&mut self, request: R) -> (Option<T>, Popped<T::Delta>);
}

impl<T: Differentiable> VecTwins<T> for Vec<T> {
    #[inline]
    fn __adjoint_of_push<W, F: Flags>(&mut self, element: T, request: Request<W, F>) -> ((), Pushed<T::Delta>) {
        require_followed(request.1);
        self.push(element);
        ((), Pushed(self.len() - 1, PhantomData))
    }

    #[inline]
    fn __adjoint_of_pop<R>(&mut self, _: R) -> (Option<T>, Popped<T::Delta>) {
        (self.pop(), Popped(self.len(), PhantomData))
    }
}
