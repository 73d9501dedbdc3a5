//! Deltas as numbers in a row.

use adgpu_kernels::Real;

use crate::sweep::call::Inputs;
use crate::sweep::{Constant, Dynamic, Elements, Fixed, List, Shadow, Tuple, mismatch};

/// A delta whose numbers have positions, in the order of its value's [`Form`](super::Form).
pub trait Flat: Shadow {
    /// Number `k`.
    fn get(&self, k: usize) -> f64;

    /// Replaces number `k` by what `change` makes of it.
    fn change(&mut self, k: usize, change: impl FnOnce(f64) -> f64);

    /// Makes room for `len` numbers at once.
    #[inline(always)]
    fn make_room(&mut self, _len: usize) {}

    /// Adds to number `k`.
    #[inline(always)]
    fn add_at(&mut self, k: usize, term: f64) {
        self.change(k, |sum| sum + term);
    }
}

impl<T: Real> Flat for T {
    #[inline(always)]
    fn get(&self, _: usize) -> f64 {
        self.to_f64()
    }

    #[inline(always)]
    fn change(&mut self, _: usize, change: impl FnOnce(f64) -> f64) {
        *self = T::constant(change(self.to_f64()));
    }
}

impl Flat for Constant {
    #[inline(always)]
    fn get(&self, _: usize) -> f64 {
        0.0
    }

    #[inline(always)]
    fn change(&mut self, _: usize, _: impl FnOnce(f64) -> f64) {}
}

/// Generic code has this for a value that is not differentiable.
impl Flat for Dynamic {
    fn get(&self, _: usize) -> f64 {
        mismatch()
    }

    fn change(&mut self, _: usize, _: impl FnOnce(f64) -> f64) {
        mismatch()
    }
}

impl<T: Real> Flat for List<T> {
    #[inline(always)]
    fn get(&self, k: usize) -> f64 {
        self.0.as_slice().get(k).map_or(0.0, |number| number.to_f64())
    }

    #[inline(always)]
    fn change(&mut self, k: usize, change: impl FnOnce(f64) -> f64) {
        self.update(k, |number| number.change(0, change));
    }

    #[inline(always)]
    fn make_room(&mut self, len: usize) {
        self.stored_elements(len);
    }
}

impl<T: Real, const N: usize> Flat for Fixed<T, N> {
    #[inline(always)]
    fn get(&self, k: usize) -> f64 {
        self.0[k].to_f64()
    }

    #[inline(always)]
    fn change(&mut self, k: usize, change: impl FnOnce(f64) -> f64) {
        self.0[k].change(0, change);
    }
}

macro_rules! tuples {
    ($(($($name:ident $number:tt),*))*) => {$(
        impl<T: Real> Flat for Tuple<($($name,)*)> {
            #[inline(always)]
            fn get(&self, k: usize) -> f64 {
                [$(self.0.$number),*][k].to_f64()
            }

            #[inline(always)]
            fn change(&mut self, k: usize, change: impl FnOnce(f64) -> f64) {
                [$(&mut self.0.$number),*][k].change(0, change);
            }
        }
    )*};
}
tuples!((T 0, T 1) (T 0, T 1, T 2));

/// The deltas of a call's arguments, as nested pairs. Its methods are those of [`Flat`], for the argument at a position.
pub trait Flats: Inputs + Clone + 'static {
    fn get(&self, argument: usize, k: usize) -> f64;
    fn add_at(&mut self, argument: usize, k: usize, term: f64);
    fn make_room(&mut self, argument: usize, len: usize);
}

impl Flats for () {
    #[inline(always)]
    fn get(&self, _: usize, _: usize) -> f64 {
        0.0
    }

    #[inline(always)]
    fn add_at(&mut self, _: usize, _: usize, _: f64) {}

    #[inline(always)]
    fn make_room(&mut self, _: usize, _: usize) {}
}

impl<D: Flat, Rest: Flats> Flats for (D, Rest) {
    #[inline(always)]
    fn get(&self, argument: usize, k: usize) -> f64 {
        if argument == 0 { self.0.get(k) } else { self.1.get(argument - 1, k) }
    }

    #[inline(always)]
    fn add_at(&mut self, argument: usize, k: usize, term: f64) {
        if argument == 0 { self.0.add_at(k, term) } else { self.1.add_at(argument - 1, k, term) }
    }

    #[inline(always)]
    fn make_room(&mut self, argument: usize, len: usize) {
        if argument == 0 { self.0.make_room(len) } else { self.1.make_room(argument - 1, len) }
    }
}
