//! nalgebra.

mod factors;
mod forms;
mod matrices;
mod poses;
mod real_field;
mod rotations;
mod smooth;
