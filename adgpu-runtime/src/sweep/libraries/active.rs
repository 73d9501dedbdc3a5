//! A library's types as active values.
//!
//! Their deltas convert to no others but for `collect`, so a conversion that is in no table is an error.

use adgpu_kernels::Real;

use super::flat::Flat;
use super::name;
use crate::ops::ArrayDelta;
use crate::sweep::shadow::cast;
use crate::sweep::{Delta, Elements, Fields, Fixed, List, Shadow, Yes, mismatch};

/// The delta of `R` × `C` numbers, by columns: that of a small matrix, a point, a rotation or a complex number.
#[derive(Clone)]
pub struct Block<T, const R: usize, const C: usize>(Fixed<Fixed<T, R>, C>);

/// The delta of an array whose size is not in its type.
#[derive(Clone)]
pub struct Cells<T>(List<T>);

/// Makes a delta of a struct of deltas.
macro_rules! compound_delta {
    ([$($generics:tt)*] $delta:ty: $($field:tt)*) => {
        impl<$($generics)*> Delta for $delta {
            #[inline(always)]
            fn zero() -> Self {
                Self { $($field: Delta::zero()),* }
            }

            #[inline(always)]
            fn add(&mut self, other: Self) {
                $(Delta::add(&mut self.$field, other.$field);)*
            }

            fn scale(&mut self, factor: f64) {
                $(Delta::scale(&mut self.$field, factor);)*
            }

            #[inline(always)]
            fn vanishes(&self) -> bool {
                $(self.$field.vanishes())&&*
            }

            fn stored(&self) -> usize {
                0 $(+ self.$field.stored())*
            }
        }
    };
}
compound_delta!([T: Real, const R: usize, const C: usize] Block<T, R, C>: 0);
compound_delta!([T: Real] Cells<T>: 0);

impl<T: Real, const R: usize, const C: usize> Shadow for Block<T, R, C> {
    type Varies = Yes;

    fn reshape<To: Shadow>(self) -> To {
        mismatch()
    }
}

/// `collect` fills it from a list of its own scalars.
impl<T: Real> Shadow for Cells<T> {
    type Varies = Yes;

    fn reshape<To: Shadow>(self) -> To {
        cast(self.0).unwrap_or_else(|_| mismatch())
    }

    fn from_list<E: Shadow>(elements: Vec<E>) -> Self {
        Self(cast(List(elements)).unwrap_or_else(|_| mismatch()))
    }

    fn from_array<U: Real>(_: ArrayDelta<U>) -> Self {
        mismatch()
    }
}

impl<T: Real, const R: usize, const C: usize> Elements for Block<T, R, C> {
    type Element = T;

    #[inline(always)]
    fn update<X>(&mut self, k: usize, action: impl FnOnce(&mut T) -> X) -> X {
        action(&mut self.0.0[k / R].0[k % R])
    }
}

impl<T: Real, const R: usize, const C: usize> Flat for Block<T, R, C> {
    #[inline(always)]
    fn get(&self, k: usize) -> f64 {
        self.0.0[k / R].get(k % R)
    }

    #[inline(always)]
    fn change(&mut self, k: usize, change: impl FnOnce(f64) -> f64) {
        self.0.0[k / R].change(k % R, change);
    }
}

impl<T: Real> Elements for Cells<T> {
    type Element = T;

    #[inline(always)]
    fn update<X>(&mut self, k: usize, action: impl FnOnce(&mut T) -> X) -> X {
        self.0.update(k, action)
    }

    #[inline(always)]
    fn inspect<X>(&mut self, k: usize, action: impl FnOnce(&mut T) -> X) -> X {
        self.0.inspect(k, action)
    }

    #[inline(always)]
    fn stored_elements(&mut self, len: usize) -> Option<&mut [T]> {
        self.0.stored_elements(len)
    }
}

impl<T: Real> Flat for Cells<T> {
    #[inline(always)]
    fn get(&self, k: usize) -> f64 {
        Flat::get(&self.0, k)
    }

    #[inline(always)]
    fn change(&mut self, k: usize, change: impl FnOnce(f64) -> f64) {
        self.0.change(k, change);
    }

    #[inline(always)]
    fn make_room(&mut self, len: usize) {
        self.0.make_room(len);
    }
}

/// Gives a delta fields, each with the type and the place of its own delta.
macro_rules! fields {
    ($generics:tt $delta:ty, |$this:ident| $($($name:ident)*: $field:ty = $place:expr;)*) => {
        $($(fields!(@one $generics $delta, $name, $field, $this, $place);)*)*
    };
    (@one [$($generics:tt)*] $delta:ty, $name:ident, $field:ty, $this:ident, $place:expr) => {
        #[diagnostic::do_not_recommend]
        impl<const VARIANT: u64, $($generics)*> Fields<VARIANT, { name(stringify!($name)) }, $field> for $delta {
            #[inline(always)]
            fn field(&mut self) -> &mut $field {
                let $this = self;
                $place
            }
        }
    };
}

macro_rules! entries {
    ($($row:literal $column:literal $($name:ident)*;)*) => {
        fields! { [T: Real, const R: usize, const C: usize] Block<T, R, C>, |block|
            $($($name)*: T = &mut block.0.0[$column].0[$row];)*
        }
    };
}
entries! {
    0 1 m12; 0 2 m13; 0 3 m14; 0 4 m15; 0 5 m16;
    1 1 m22; 1 2 m23; 1 3 m24; 1 4 m25; 1 5 m26;
    2 1 m32; 2 2 m33; 2 3 m34; 2 4 m35; 2 5 m36;
    3 1 m42; 3 2 m43; 3 3 m44; 3 4 m45; 3 5 m46;
    4 1 m52; 4 2 m53; 4 3 m54; 4 4 m55; 4 5 m56;
    5 1 m62; 5 2 m63; 5 3 m64; 5 4 m65; 5 5 m66;
}

fields! { [T: Real, const R: usize, const C: usize] Block<T, R, C>, |block|
    coords vector data: Self = block;
    x i re m11: T = block.coordinate(0);
    y j im m21: T = block.coordinate(1);
    z k m31: T = block.coordinate(2);
    w m41: T = block.coordinate(3);
    a m51: T = block.coordinate(4);
    b m61: T = block.coordinate(5);
}

fields!([T: Real] Cells<T>, |cells| coords data: Self = cells;);

impl<T, const R: usize, const C: usize> Block<T, R, C> {
    #[inline(always)]
    fn coordinate(&mut self, k: usize) -> &mut T {
        &mut self.0.0[k / R].0[k % R]
    }
}

/// Makes arguments differentiable. For each: its gradient, how that is made from the next numbers, and its extents.
macro_rules! differentiable {
    ($([$($generics:tt)*] $value:ty $(where [$($bounds:tt)*])? => $gradient:ty $(, $assign:ident)?: |$this:ident, $next:ident| $rebuilt:expr, $extents:expr;)*) => {$(
        const _: () = {
            use $crate::sweep::libraries::{Argument, flat::Flat};
            use $crate::sweep::{Delta, Differentiable, Entries, EntryReader, Outline};

            #[diagnostic::do_not_recommend]
            impl<T: GenericScalar, $($generics)*> Differentiable for $value $(where $($bounds)*)? {
                type Gradient = $gradient;
                type Delta = <Self as Argument>::Flat;

                #[inline]
                fn to_delta(&self) -> Self::Delta {
                    let (mut delta, mut positions) = (Self::Delta::zero(), 0..);
                    Self::read(self, |number| positions.next().map(|k| delta.add_at(k, number)).unwrap_or_default());
                    delta
                }

                #[inline]
                fn with_entries(&self, delta: Self::Delta) -> $gradient {
                    let (mut k, $this) = (0, self);
                    #[allow(unused_mut, reason = "some hand it on")]
                    let mut $next = |like: &T| {
                        k += 1;
                        like.with_entries(adgpu_kernels::Number::constant(delta.get(k - 1)))
                    };
                    $rebuilt
                }

                $(fn $assign(&mut self, delta: Self::Delta) {
                    *self = self.with_entries(delta);
                })?

                #[inline]
                #[allow(unused_variables, reason = "a fixed size has no extents")]
                fn outline(&self, outline: &mut Outline) {
                    let $this = self;
                    $extents.into_iter().for_each(|len| outline.list(len));
                }

                fn write_entries(&self, delta: Self::Delta, entries: &mut Entries) {
                    let mut k = 0;
                    entries.as_one(|entries| _ = Self::read(self, |_| {
                        entries.push_scalar::<T::Precision>(adgpu_kernels::Number::constant(delta.get(k)));
                        k += 1;
                    }));
                }

                fn read_entries(&self, entries: &mut EntryReader) -> Self::Delta {
                    let (mut delta, mut positions) = (Self::Delta::zero(), 0..);
                    Self::read(self, |_| positions.next().map(|k| delta.add_at(k, entries.scalar())).unwrap_or_default());
                    delta
                }
            }
        };
    )*};
}
