//! Cost functions in the least helpful surroundings: another edition, another name for adgpu, and every lint denied.

#![deny(warnings, missing_docs, missing_debug_implementations)]

pub mod mechanics;
mod model;

use autodiff::{adjoint, ScalarFunctions};
pub use model::{Kernel, Model};

/// Reads a constant field of a struct from another file.
#[adjoint]
#[must_use]
#[inline]
pub fn energy(model: &Model) -> f64 {
    model.kernel.width() * model.weights.norm_squared().softplus()
}

macro_rules! norms {
    ($($name:ident: $real:ty, |$v:ident| $term:expr;)*) => {$(
        /// A sum of terms.
        #[adjoint]
        pub fn $name(x: &[$real]) -> $real {
            let mut total = 0.0;
            for &$v in x {
                total += $term;
            }
            total / 2.0
        }
    )*};
}

norms! {
    squares: f64, |total| total * total;
    cubes: f32, |v| v.powf(3.0);
}

/// No prelude at all, and other meanings for its names.
#[no_implicit_prelude]
pub mod bare {
    /// Not the standard one.
    #[derive(Debug)]
    pub struct Ok;

    /// Two numbers.
    #[derive(Debug, ::autodiff::Differentiable)]
    pub struct Pair(pub f32, #[constant] pub f32);

    /// A branch, a chain and a call.
    #[::autodiff::adjoint(wrt(x, pair))]
    pub fn cost(x: &::autodiff::single::Vector, pair: Pair) -> f32 {
        let positive = x.iter().filter(|v| **v > 0.0).take(1).sum::<f32>();
        if positive > 0.0 {
            positive * pair.0 * pair.1 + super::cubes(&[pair.0])
        } else {
            x.sum()
        }
    }
}
