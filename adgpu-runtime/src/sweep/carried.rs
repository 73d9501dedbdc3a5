//! The variables of a marked loop as one differentiable list, whatever their types.

use std::marker::PhantomData;
use std::ops::Deref;

use super::witness::HasBoxes;
use super::{Constant, Differentiable, Dynamic, Entries, EntryReader, Outline, Shadow};

/// A reference to a variable of a marked loop, whose type may not be differentiable.
pub struct Carried<R>(pub R);

impl<T: Differentiable + ?Sized, R: Deref<Target = T>> Carried<R> {
    /// The reference.
    #[inline(always)]
    pub fn __carried(self) -> R {
        self.0
    }

    /// The same in generic code.
    #[inline(always)]
    pub fn __generic_carried(self) -> R {
        self.0
    }
}

/// See [`Carried`].
pub trait CarriesBoxes: CarriesNothing + Sized {
    /// For what may be a trait object.
    fn __carried(self) -> Self::StandIn<Dynamic> {
        Self::stand_in()
    }
}

impl<R: Deref<Target: HasBoxes>> CarriesBoxes for Carried<R> where Self: CarriesNothing {}

/// See [`Carried`].
pub trait CarriesNothing {
    /// A reference of the same kind to a stand-in with this delta.
    type StandIn<D: 'static>;

    /// That reference.
    fn stand_in<D: 'static>() -> Self::StandIn<D>;

    /// For a type without a derivative.
    fn __carried(&self) -> Self::StandIn<Constant> {
        Self::stand_in()
    }

    /// For a type that may have one without showing it.
    fn __generic_carried(&self) -> Self::StandIn<Dynamic> {
        Self::stand_in()
    }
}

impl<T: ?Sized> CarriesNothing for Carried<&T> {
    type StandIn<D: 'static> = &'static Opaque<D>;

    fn stand_in<D: 'static>() -> &'static Opaque<D> {
        &Opaque(PhantomData)
    }
}

impl<T: ?Sized> CarriesNothing for Carried<&mut T> {
    type StandIn<D: 'static> = &'static mut Opaque<D>;

    fn stand_in<D: 'static>() -> &'static mut Opaque<D> {
        // It has no size, so nothing is allocated.
        Box::leak(Box::new(Opaque(PhantomData)))
    }
}

/// A value with the delta `D`, none of whose entries can be seen.
pub struct Opaque<D>(PhantomData<fn() -> D>);

#[diagnostic::do_not_recommend]
impl<D: Shadow> Differentiable for Opaque<D> {
    type Gradient = Self;
    type Delta = D;

    fn to_delta(&self) -> D {
        D::zero()
    }

    fn with_entries(&self, _: D) -> Self {
        Self(PhantomData)
    }

    fn outline(&self, _: &mut Outline) {}

    fn write_entries(&self, _: D, _: &mut Entries) {}

    fn read_entries(&self, _: &mut EntryReader) -> D {
        D::zero()
    }
}
