//! Finding the element that an index means, also where the user's own `Index` decides that.
//!
//! Such an `Index` returns a reference into its struct. Its address says which part that is, whatever the code did.

use std::any::TypeId;
use std::ops::Index;

use super::access::At;
use super::activity::{No, Yes, refuse};
use super::load::{Indexed, Optional};
use super::{Differentiable, Dynamic, Elements, Lens, Shadow, Witness, at, enter, mismatch, run};

/// A part of some value.
#[derive(Clone, Copy, PartialEq)]
pub struct Address {
    start: usize,
    delta: TypeId,
    /// Its size in bytes, if it is a slice.
    run: Option<usize>,
}

impl Address {
    fn of<T: Differentiable + ?Sized>(part: &T) -> Self {
        let run = (size_of::<&T>() > size_of::<&()>()).then(|| size_of_val(part));
        Self { start: std::ptr::from_ref(part).addr(), delta: TypeId::of::<T::Delta>(), run }
    }

    /// The trail from `value` to it.
    #[inline]
    pub fn within<T: Differentiable + ?Sized>(self, value: &T) -> Option<Trail> {
        if Self::of(value) == self { Some(Trail::HERE) } else { value.__locate(self) }
    }

    /// The trail from a list to it. Only elements that keep it on the heap have to be searched.
    pub(super) fn among<T: Differentiable>(self, elements: &[T]) -> Option<Trail> {
        let through = |k: usize| self.within(elements.get(k)?)?.after(2 * k);
        let run_from = |k: usize| {
            let len = self.run? / size_of::<T>();
            (Self::of(elements.get(k..)?.get(..len)?) == self).then(|| Trail::HERE.after(len)?.after(2 * k + 1))?
        };
        let position = self.start.wrapping_sub(elements.as_ptr().addr()).checked_div(size_of::<T>());
        let direct = position.and_then(|k| run_from(k).or_else(|| through(k)));
        direct.or_else(|| std::mem::needs_drop::<T>().then(|| (0..elements.len()).find_map(through)).flatten())
    }
}

/// The numbers of the fields and elements that lead to a part. From the lowest bit, each has six bits for its length
/// and then its own; a one ends the list.
#[derive(Clone, Copy)]
pub struct Trail(usize);

impl Trail {
    const HERE: Self = Self(1);
    /// Tells a trail from a plain position.
    const TAG: usize = 1 << (usize::BITS - 1);

    /// The trail that first goes to part `k`, if it fits.
    #[inline]
    pub fn after(self, k: usize) -> Option<Self> {
        let bits = usize::BITS - k.leading_zeros();
        (self.0.leading_zeros() > bits + 6).then(|| Self((self.0 << bits | k) << 6 | bits as usize))
    }

    /// The inverse of [`Self::after`].
    #[inline]
    pub fn split(self) -> (usize, Self) {
        let (bits, rest) = (self.0 & 63, self.0 >> 6);
        (rest & ((1 << bits) - 1), Self(rest >> bits))
    }

    pub(super) fn is_here(self) -> bool {
        self.0 == Self::HERE.0
    }
}

/// Calls `action` on the part of a list's delta at this trail. Its first step is twice a position, and one more where a
/// run of elements starts there, whose length is then the next step.
pub(super) fn enter_list<L: Elements + Shadow>(list: &mut L, trail: Trail, action: &mut dyn FnMut(&mut Dynamic)) {
    let (step, rest) = trail.split();
    if step % 2 == 0 {
        return Elements::update(list, step / 2, |element| enter(element, rest, action));
    }
    let (len, rest) = rest.split();
    run(list, step / 2, len).update(|part| enter(part, rest, action));
}

/// Calls `action` on the part of a struct's delta at this position.
pub fn located<D: Shadow, R>(delta: &mut D, position: usize, action: impl FnOnce(&mut Dynamic) -> R) -> R {
    if position & Trail::TAG == 0 {
        mismatch();
    }
    if position == Trail::TAG {
        refuse(
            "an `Index` of yours gives something other than one field, element or slice that has a derivative, or \
             its `IndexMut` changes a number\n\
             help: index the field itself, or return the value from a method marked `#[adjoint]`",
        );
    }
    let (mut action, mut result) = (Some(action), None);
    delta.with_part(Trail(position & !Trail::TAG), &mut |part| {
        result = Option::take(&mut action).map(|action| action(part))
    });
    result.expect("a trail leads to one part")
}

/// A struct or an enum that derives [`Differentiable`], behind any references.
pub trait Derived {
    /// The type itself.
    type Own: Differentiable + ?Sized;

    /// It.
    fn own(&self) -> &Self::Own;
}

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        impl<P: Derived + ?Sized> Derived for $pointer {
            type Own = P::Own;

            fn own(&self) -> &P::Own {
                P::own(self)
            }
        }
    )*};
}
pointers!(&P, &mut P);

/// What is indexed, and the index. Its method has three candidates, of which the first that fits wins.
///
/// Each returns the position of the element in the delta, and whether adgpu has lost track of it.
pub struct Subscript<'s, C: ?Sized, I>(pub &'s C, pub &'s I);

impl<C: Indexed<Index = I> + ?Sized, I: Copy> Subscript<'_, C, I> {
    /// For a list or an array.
    #[inline(always)]
    #[track_caller]
    pub fn __position(self) -> (usize, No) {
        (self.0.position(*self.1), No)
    }

    /// See [`Indexed::IsEven`].
    pub fn __is_even(self) -> Witness<C::IsEven> {
        Witness::new()
    }

    /// The same where the index is a literal, which is its own position.
    #[inline(always)]
    pub fn __literal_position<const K: usize>(self) -> (Nth<K>, No) {
        (Nth, No)
    }
}

/// See [`Subscript`].
pub trait OwnIndex: Sized {
    /// For the user's type.
    fn __position(self) -> (usize, No);

    /// The same.
    #[track_caller]
    fn __literal_position<const K: usize>(self) -> (usize, No) {
        self.__position()
    }
}

impl<C: Derived<Own: Index<I, Output: Differentiable>> + ?Sized, I: Clone> OwnIndex for Subscript<'_, C, I> {
    #[inline]
    #[track_caller]
    fn __position(self) -> (usize, No) {
        let whole = self.0.own();
        (whole.__locate(Address::of(&whole[self.1.clone()])).map_or(0, |trail| trail.0) | Trail::TAG, No)
    }
}

/// See [`Subscript`].
pub trait ForeignIndex {
    /// Nothing is known of the positions of any other type.
    fn __is_even(&self) -> Witness<No> {
        Witness::new()
    }

    /// For any other type.
    #[inline(always)]
    fn __position(&self) -> (usize, Yes) {
        (0, Yes)
    }

    /// The same.
    #[inline(always)]
    fn __literal_position<const K: usize>(&self) -> (Nth<0>, Yes) {
        (Nth, Yes)
    }
}

impl<C: ?Sized, I> ForeignIndex for Subscript<'_, C, I> {}

/// A position that takes no room.
#[derive(Clone, Copy)]
pub struct Nth<const K: usize>;

/// What an `Option` or a `Result` holds, which has the same delta.
#[derive(Clone, Copy)]
pub struct Itself;

impl<O: Optional> Witness<O> {
    /// The part that `map` gives its closure.
    #[inline(always)]
    pub fn __mapped(self, _: usize) -> Itself {
        Itself
    }
}

/// See [`Witness::__mapped`].
pub trait MapsElements: Sized {
    /// Element `k`.
    #[inline(always)]
    fn __mapped(self, k: usize) -> usize {
        k
    }
}

impl<T: ?Sized> MapsElements for Witness<T> {}

/// A step to a part of a delta, whose kind depends on the type of the value.
pub trait Selects<L> {
    /// The way to that part.
    type Lens: Lens;

    /// Takes the step.
    fn select(&self, lens: L) -> Self::Lens;
}

/// See `Selects`.
#[inline(always)]
pub fn select<L, S: Selects<L>>(lens: L, step: &S) -> S::Lens {
    step.select(lens)
}

impl<L: Lens<Target: Elements>> Selects<L> for usize {
    type Lens = At<L>;

    #[inline(always)]
    fn select(&self, lens: L) -> At<L> {
        at(lens, *self)
    }
}

impl<L: Lens<Target: Elements>, const K: usize> Selects<L> for Nth<K> {
    type Lens = At<L>;

    #[inline(always)]
    fn select(&self, lens: L) -> At<L> {
        at(lens, K)
    }
}

impl<L: Lens> Selects<L> for Itself {
    type Lens = L;

    #[inline(always)]
    fn select(&self, lens: L) -> L {
        lens
    }
}
