//! How loops are recorded: the tape, sums that are reversed early, and rayon.

mod parallel;
mod short;
mod sums;
mod tape;
