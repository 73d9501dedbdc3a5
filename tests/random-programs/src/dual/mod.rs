//! What a program imports to run on dual numbers: the names of adgpu, with the plainest meaning that each can have.

#![expect(missing_docs, reason = "each item stands for the one of the same name in adgpu or the standard library")]

mod arrays;
mod jet;
mod number;

pub use std::cell::Cell;
pub use std::mem;

pub use arrays::{Matrix, Vector, ring};
pub use number::{Number, Number as f64, Watch, constant};

pub use crate::state::{DRAWS, draw, note, tick};
pub use crate::{for_rounding, update};

pub type Probe = crate::state::SharedSource<Number>;
pub type Stream = crate::state::ExclusiveSource<Number>;

#[derive(Debug)]
pub struct Failure;

pub type Result<T> = std::result::Result<T, Failure>;

pub fn failure() -> Failure {
    Failure
}

/// A scalar or an array. A scalar has the same element everywhere.
pub trait Operand {
    fn at(&self, i: usize) -> Number;
}

impl<T: Operand> Operand for &T {
    fn at(&self, i: usize) -> Number {
        T::at(self, i)
    }
}

pub trait Freeze {
    fn freeze(self) -> Self;
}

pub fn stop_gradient<T: Freeze>(value: T) -> T {
    value.freeze()
}

/// An assigning operator that evaluates its right side first, as those of the primitive types do.
#[macro_export]
macro_rules! update {
    ($place:expr, $operator:tt, $value:expr) => {{
        let value = $value;
        $place $operator value
    }};
}
