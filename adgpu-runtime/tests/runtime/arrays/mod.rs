//! Vectors and dense matrices.

mod delta;
mod elementwise;
mod errors;
mod formulas;
mod rearrange;
mod short_paths;
mod values;
