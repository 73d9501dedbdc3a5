//! The arrays, derivative rules and solvers of adgpu.
//!
//! This crate is an internal part of `adgpu`; use it through that crate.

pub mod array;
pub mod check;
mod device;
mod error;
mod failure;
mod files;
mod interop;
mod linear;
pub mod memory;
#[cfg(feature = "mpi")]
pub mod mpi;
#[doc(hidden)]
pub mod ops;
#[doc(hidden)]
pub mod rules;
mod scalar;
pub mod stats;
#[doc(hidden)]
pub mod sweep;
mod tape;

///
/// It cannot be implemented for other types. It has the arithmetic operators; anything else that it gets from
/// `Internal` may change in any release.
pub use adgpu_kernels::Real;
pub use device::Device;
pub use error::{Error, ErrorKind, Result};
pub use ops::algebra::cg::CgOptions;
pub use scalar::ScalarFunctions;
pub use sweep::{Differentiable, Rule};

/// A vector of `f64`. Its methods are listed under [`array::Vector`].
pub type Vector = array::Vector<f64>;
/// A dense matrix of `f64`. Its methods are listed under [`array::Matrix`].
pub type Matrix = array::Matrix<f64>;
/// A sparse matrix of `f64`. Its methods are listed under [`array::SparseMatrix`].
pub type SparseMatrix = array::SparseMatrix<f64>;
/// A Cholesky factorisation in `f64`. Its methods are listed under [`array::Cholesky`].
pub type Cholesky = array::Cholesky<f64>;

/// The arrays of `f32`.
pub mod single {
    use crate::array;

    /// A vector of `f32`. Its methods are listed under [`array::Vector`].
    pub type Vector = array::Vector<f32>;
    /// A dense matrix of `f32`. Its methods are listed under [`array::Matrix`].
    pub type Matrix = array::Matrix<f32>;
    /// A sparse matrix of `f32`. Its methods are listed under [`array::SparseMatrix`].
    pub type SparseMatrix = array::SparseMatrix<f32>;
    /// A Cholesky factorisation in `f32`. Its methods are listed under [`array::Cholesky`].
    pub type Cholesky = array::Cholesky<f32>;
}

/// What a cost function needs.
pub mod prelude {
    pub use crate::{Device, Matrix, ScalarFunctions, SparseMatrix, Vector, stop_gradient};
}

/// Returns `value`, which differentiation then treats as a constant.
#[inline(always)]
pub fn stop_gradient<V>(value: V) -> V {
    value
}
