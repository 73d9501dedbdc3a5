//! `#[fixed_point]`.

mod branches;
mod family;
mod fields;
mod methods;
mod refusals;
mod scalar_solvers;
mod shapes;
mod solver;
