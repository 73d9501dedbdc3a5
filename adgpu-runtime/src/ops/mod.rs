//! Each array operation with its derivative, for generated code. Nothing here is public interface.
//!
//! `ops::name(wanted, operands.., passive arguments..)` returns the value of the method `name` and a
//! [`Linear`](crate::linear::Linear) record. The method is defined beside it.

pub(crate) mod algebra;
mod compose;
mod delta;
mod map;
mod matrix_methods;
mod operand;
mod part;
pub(crate) mod primitives;
mod rearrange;
mod reduce;
mod small_map;
mod sums;

pub use algebra::*;
pub use delta::{ArrayDelta, OuterProduct};
pub use map::{MapRecord, linearise_map, map};
pub use matrix_methods::{Binary, MatrixMethods, Unary, add_diagonal, col_sums, diagonal, row_sums, t, trace};
pub(crate) use operand::Shape;
pub use operand::{Operand, OperandDelta, OperandDeltaMut, OperandDeltas, Reduction};
pub use part::{block, col, from_diagonal, row, set_block, set_col, set_diagonal, set_row, set_slice, slice};
pub use rearrange::{concat, flatten, gather, reshape, scatter_add};
pub use reduce::{linearise_reduce, reduce};
pub use small_map::{SmallMapRecord, linearise_small_map};
pub use sums::{broadcast_cols, broadcast_rows, filled_matrix, filled_vector, row_logsumexp};
