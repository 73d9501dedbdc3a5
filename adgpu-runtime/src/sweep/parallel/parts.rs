//! Sharing out what a parallel loop changes or consumes.

use std::ops::Range;

use crate::sweep::Witness;
use crate::sweep::activity::refuse;

/// Cuts an `A` into a piece for each share.
pub trait Splitter<A> {
    /// Such a piece.
    type Piece: Send;

    /// How many elements make an item. It is zero if there is nothing to cut.
    fn width(&self) -> usize;

    /// The pieces. The shares follow one another from the first item.
    fn split(&self, whole: A, shares: &[Range<usize>]) -> Vec<Self::Piece>;
}

impl Splitter<()> for () {
    type Piece = ();

    fn width(&self) -> usize {
        0
    }

    fn split(&self, (): (), shares: &[Range<usize>]) -> Vec<()> {
        vec![(); shares.len()]
    }
}

impl<T: Send> Splitter<Vec<T>> for () {
    type Piece = Vec<T>;

    fn width(&self) -> usize {
        1
    }

    fn split(&self, whole: Vec<T>, shares: &[Range<usize>]) -> Vec<Vec<T>> {
        let mut items = whole.into_iter();
        shares.iter().map(|share| items.by_ref().take(share.len()).collect()).collect()
    }
}

/// Cuts a list of the type `C`, which stays where it is.
pub struct Slicer<C: ?Sized, T> {
    elements: fn(&mut C) -> &mut [T],
    width: usize,
}

impl<'l, C: ?Sized, T: Send + 'l> Splitter<&'l mut C> for Slicer<C, T> {
    type Piece = &'l mut [T];

    fn width(&self) -> usize {
        self.width
    }

    fn split(&self, whole: &'l mut C, shares: &[Range<usize>]) -> Vec<&'l mut [T]> {
        let mut rest = (self.elements)(whole);
        let piece = |share: &Range<usize>| rest.split_off_mut(..rest.len().min(share.len().saturating_mul(self.width)));
        shares.iter().filter_map(piece).collect()
    }
}

/// A list whose elements lie side by side.
pub trait Contiguous {
    /// One of them.
    type Element;

    /// They.
    fn elements(&mut self) -> &mut [Self::Element];
}

macro_rules! contiguous {
    ($([$($generics:tt)*] $list:ty => $element:ty: |$this:ident| $elements:expr;)*) => {$(
        impl<$($generics)*> Contiguous for $list {
            type Element = $element;

            fn elements(&mut self) -> &mut [$element] {
                let $this = self;
                $elements
            }
        }
    )*};
}

contiguous! {
    [T] [T] => T: |list| list;
    [T] Vec<T> => T: |list| list;
    [T, const N: usize] [T; N] => T: |list| list;
    [C: Contiguous + ?Sized] &mut C => C::Element: |list| C::elements(list);
    [C: Contiguous + ?Sized] Box<C> => C::Element: |list| C::elements(list);
}

impl<C: Contiguous + ?Sized> Witness<C> {
    /// What cuts the list into items of this `width`.
    pub fn __slicer(self, width: usize) -> Slicer<C, C::Element> {
        Slicer { elements: C::elements, width }
    }
}

/// See [`Witness::__slicer`]. With this, code that only ever has constants in another collection compiles.
pub trait Unsliced<C: ?Sized, T>: Sized {
    /// Refuses it.
    #[track_caller]
    fn __slicer(self, _width: usize) -> Slicer<C, T> {
        refuse("a parallel loop can change only a slice, a `Vec` or an array\nhelp: loop over its `as_mut_slice()`")
    }
}

impl<C: ?Sized, T> Unsliced<C, T> for Witness<C> where for<'l> &'l mut C: IntoIterator<Item = &'l mut T> {}
