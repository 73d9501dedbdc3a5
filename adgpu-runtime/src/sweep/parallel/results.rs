//! What a share gives, and how the shares' results become one.

use crate::sweep::load::Load;
use crate::sweep::operator::Converts;
use crate::sweep::{GenericScalar, Terms, Total, kinds};

/// The result of a share.
pub trait Join: Send + Sized {
    /// How many elements it has, if it is a list.
    fn elements(&self) -> Option<usize> {
        None
    }

    /// Lists one after another, and of anything else the sum.
    fn join(shares: impl Iterator<Item = Self>) -> Self;
}

impl Join for () {
    fn join(shares: impl Iterator<Item = Self>) -> Self {
        shares.collect()
    }
}

impl Join for f64 {
    fn join(shares: impl Iterator<Item = Self>) -> Self {
        shares.sum()
    }
}

impl Join for f32 {
    fn join(shares: impl Iterator<Item = Self>) -> Self {
        shares.sum()
    }
}

impl<T: Send> Join for Vec<T> {
    fn elements(&self) -> Option<usize> {
        Some(self.len())
    }

    fn join(shares: impl Iterator<Item = Self>) -> Self {
        let append = |mut all: Self, mut share| {
            all.append(&mut share);
            all
        };
        shares.reduce(append).unwrap_or_default()
    }
}

impl<T: Send> Join for Terms<T> {
    fn elements(&self) -> Option<usize> {
        self.0.elements()
    }

    fn join(shares: impl Iterator<Item = Self>) -> Self {
        Self(Join::join(shares.map(|share| share.0)))
    }
}

/// A share of the items of a `sum`. They are taken as [`Term`](crate::sweep::Term) takes them.
pub struct Summands<I>(pub I);

impl<I: Iterator<Item: Load<Owned = T>>, T: GenericScalar + std::ops::Add<Output = T>> Summands<I> {
    /// Scalars are added as they come.
    pub fn __partial_sum(self) -> T {
        self.0.fold(Total::neutral(true), |sum: T, item| sum + item.take())
    }
}

/// See [`Summands`].
pub trait OtherSummands<X> {
    /// Anything else is kept.
    fn __partial_sum(self) -> Terms<X>;
}

impl<I: Iterator> OtherSummands<I::Item> for Summands<I> {
    fn __partial_sum(self) -> Terms<I::Item> {
        Terms(self.0.collect())
    }
}

/// The joined results of [`Summands`].
pub trait PartialSum: Sized {
    /// The sum, in the type that the user asks for.
    fn __whole_sum<T>(self) -> T
    where
        Self: Converts<kinds::Sum, T>,
    {
        self.converted()
    }
}

impl<T: Join> PartialSum for T {}
