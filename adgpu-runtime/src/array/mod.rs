//! The array types, generic over their element. The crate's root names those of `f64`, and
//! [`single`](crate::single) those of `f32`. The traits here are for bounds, and cannot be implemented for other types.

#[cfg(feature = "argmin")]
mod argmin;
mod dense;
mod elementwise;
mod format;
mod iter;
mod matrix;
mod reductions;
mod sparse;
mod sparse_arithmetic;
mod vector;

pub use crate::ops::algebra::cholesky::Cholesky;
pub use crate::ops::{MatmulOperands, MatrixOperand, RightHandSide};
pub use dense::DenseArray;
pub(crate) use dense::{Dense, buffer_from_fn, checked_len};
pub use elementwise::Argument;
pub(crate) use elementwise::value_kernel;
pub use iter::Iter;
pub use matrix::Matrix;
pub use sparse::SparseMatrix;
pub use vector::Vector;
pub(crate) use vector::out_of_bounds;
