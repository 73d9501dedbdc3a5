//! Other crates' types and functions, against differences of the same code without the mark.
//!
//! The cases are differentiated at `harness::POINT`, so `x[0] - 0.7` and its kin are singular points that still move.

mod arrays;
mod complex;
mod generic;
mod geometry;
mod matrices;
mod models;
mod special;
