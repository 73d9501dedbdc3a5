//! Programs from several fields, as plain Rust with attributes added.

mod catchment;
mod expression_tree;
mod heat_exchanger;
mod kalman;
mod network;
mod options;
mod orbit;
mod robot_arm;
mod survival;
mod thin_films;
