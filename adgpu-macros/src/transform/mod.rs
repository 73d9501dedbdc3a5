//! From the IR of a function to its forward sweeps and their linear programs.

pub mod fuse;
pub mod linearise;
pub mod loops;
pub mod program;
pub mod variants;
