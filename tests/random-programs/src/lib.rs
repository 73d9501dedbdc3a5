//! What the random programs call, and the comparison that they are put to.
//!
//! The build script writes each program three times. One copy goes through `#[adjoint]`, and one is unmarked. The third
//! runs over the dual numbers and naive arrays of [`dual`], which share no code with adgpu.

mod compare;
pub mod dual;
mod state;

pub use compare::{Fallible, Outcome, Program, Test};

macro_rules! preludes {
    ($($module:ident: $real:ident, $($arrays:ident)::*;)*) => {$(
        #[doc = concat!("What a program in `", stringify!($real), "` imports.")]
        pub mod $module {
            pub use std::cell::Cell;
            pub use std::mem;

            pub use adgpu::{Differentiable, Result, ScalarFunctions, adjoint, stop_gradient};
            pub use $($arrays)::*::{Matrix, SparseMatrix, Vector};
            pub use rayon::prelude::*;

            pub use crate::state::{DRAWS, draw, note, tick};

            /// Draws through `&self`.
            pub type Probe = crate::state::SharedSource<$real>;
            /// Draws through `&mut self`.
            pub type Stream = crate::state::ExclusiveSource<$real>;

            /// A 3 × 3 matrix with an entry to the right of each diagonal one.
            pub fn ring() -> SparseMatrix {
                SparseMatrix::from_triplets(3, 3, (0..3).map(|i| (i, (i + 1) % 3, 1.0))).expect("the entries fit")
            }

            /// An error of the program's own.
            pub fn failure() -> adgpu::Error {
                adgpu::Error::custom("the program gave up")
            }
        }
    )*};
}

preludes! {
    with_f64: f64, adgpu;
    with_f32: f32, adgpu::single;
}
