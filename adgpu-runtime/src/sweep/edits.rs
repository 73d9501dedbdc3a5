//! The twins of the methods that move elements about, for receivers whose types the syntax does not show.

#![expect(missing_docs, reason = "each method is the marker or the twin of the one in its name")]

use std::marker::PhantomData;

use super::activity::{Flags, Request};
use super::call::Slots;
use super::receiver::{Mutable, Route};
use super::standard::require_followed;
use super::{Call, Differentiable, List, Shadow, Wanted};

#[derive(Clone, Copy)]
enum Edit {
    Swap(usize, usize),
    Reverse,
    Truncate(usize),
    Insert(usize),
    Remove(usize),
}

/// The record of an edit of a list, with the length that it had.
pub struct Edited<D>(Edit, usize, PhantomData<D>);

impl<D: Shadow> Edited<D> {
    fn edit<S: Slots + ?Sized>(slots: &mut S, len: usize, edit: impl FnOnce(&mut S, &mut Vec<D>)) {
        let mut elements = slots.rest().lend::<List<D>>().into_elements(len);
        edit(slots, &mut elements);
        slots.rest().restore(List(elements));
    }
}

impl<D: Shadow> Call for Edited<D> {
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        Self::edit(slots, self.1, |slots, list| match self.0 {
            Edit::Swap(i, j) => list.swap(i, j),
            Edit::Reverse => list.reverse(),
            Edit::Truncate(len) => list.truncate(len),
            Edit::Remove(k) => slots.restore(list.remove(k)),
            Edit::Insert(k) => {
                let slot = slots.rest().rest().rest();
                list.insert(k, slot.lend());
                slot.restore(list[k].clone());
            }
        });
    }

    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, _: Wanted) {
        match self.0 {
            Edit::Swap(..) | Edit::Reverse | Edit::Truncate(_) => self.tangent(slots),
            Edit::Remove(k) => Self::edit(slots, self.1 - 1, |slots, list| list.insert(k, slots.lend())),
            Edit::Insert(k) => Self::edit(slots, self.1 + 1, |slots, list| {
                let slot = slots.rest().rest().rest();
                let mut sum: D = slot.lend();
                sum.add(list.remove(k));
                slot.restore(sum);
            }),
        }
    }
}

macro_rules! markers {
    ($($marker:ident)*) => {$(
        fn $marker(&self) -> &'static Route<Mutable> {
            Route::MARKER
        }
    )*};
}

pub trait SliceEdits<T: Differentiable>: AsMut<[T]> {
    markers!(__has_swap __has_reverse);

    #[track_caller]
    fn __adjoint_of_swap<R>(&mut self, i: usize, j: usize, _: R) -> ((), Edited<T::Delta>) {
        (self.as_mut().swap(i, j), Edited(Edit::Swap(i, j), self.as_mut().len(), PhantomData))
    }

    fn __adjoint_of_reverse<R>(&mut self, _: R) -> ((), Edited<T::Delta>) {
        (self.as_mut().reverse(), Edited(Edit::Reverse, self.as_mut().len(), PhantomData))
    }
}

impl<T: Differentiable> SliceEdits<T> for [T] {}
impl<T: Differentiable, const N: usize> SliceEdits<T> for [T; N] {}

pub trait VecEdits<T: Differentiable>: AsMut<Vec<T>> {
    markers!(__has_clear __has_truncate __has_insert __has_remove);

    fn __adjoint_of_clear<R>(&mut self, request: R) -> ((), Edited<T::Delta>) {
        self.__adjoint_of_truncate(0, request)
    }

    fn __adjoint_of_truncate<R>(&mut self, len: usize, _: R) -> ((), Edited<T::Delta>) {
        let record = Edited(Edit::Truncate(len), self.as_mut().len(), PhantomData);
        (self.as_mut().truncate(len), record)
    }

    #[track_caller]
    fn __adjoint_of_insert<W, F: Flags>(
        &mut self,
        k: usize,
        element: T,
        request: Request<W, F>,
    ) -> ((), Edited<T::Delta>) {
        require_followed(request.1);
        let record = Edited(Edit::Insert(k), self.as_mut().len(), PhantomData);
        (self.as_mut().insert(k, element), record)
    }

    #[track_caller]
    fn __adjoint_of_remove<R>(&mut self, k: usize, _: R) -> (T, Edited<T::Delta>) {
        let record = Edited(Edit::Remove(k), self.as_mut().len(), PhantomData);
        (self.as_mut().remove(k), record)
    }
}

impl<T: Differentiable> VecEdits<T> for Vec<T> {}

/// The record of a replacement: the result is what the receiver held, and that now holds the argument, if any.
pub struct Replaced<D>(PhantomData<D>);

impl<D: Shadow> Call for Replaced<D> {
    fn tangent<S: Slots + ?Sized>(&self, slots: &mut S) {
        let (old, new): (D, D) = (slots.rest().lend(), slots.rest().rest().lend());
        slots.rest().rest().restore(new.clone());
        slots.rest().restore(new);
        slots.restore(old);
    }

    fn adjoint<S: Slots + ?Sized>(&self, slots: &mut S, _: Wanted) {
        let (old, mut new): (D, D) = (slots.lend(), slots.rest().rest().lend());
        new.add(slots.rest().lend());
        slots.rest().rest().restore(new);
        slots.rest().restore(old);
    }
}

pub trait OptionEdits<T: Differentiable> {
    markers!(__has_take __has_replace);

    fn __adjoint_of_take<R>(&mut self, request: R) -> (Option<T>, Replaced<T::Delta>);

    #[track_caller]
    fn __adjoint_of_replace<W, F: Flags>(
        &mut self,
        value: T,
        request: Request<W, F>,
    ) -> (Option<T>, Replaced<T::Delta>);
}

impl<T: Differentiable> OptionEdits<T> for Option<T> {
    fn __adjoint_of_take<R>(&mut self, _: R) -> (Self, Replaced<T::Delta>) {
        (self.take(), Replaced(PhantomData))
    }

    fn __adjoint_of_replace<W, F: Flags>(&mut self, value: T, request: Request<W, F>) -> (Self, Replaced<T::Delta>) {
        require_followed(request.1);
        (self.replace(value), Replaced(PhantomData))
    }
}
