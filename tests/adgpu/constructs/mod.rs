//! Each construct of a user's own, under every entry point and in marked loops.

mod enums;
mod functions_as_arguments;
mod generic_operators;
mod generic_scalars;
mod helpers;
mod operators;
mod same_names;
mod traits;
