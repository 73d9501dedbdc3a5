//! Each kind of item that can be marked, taken through all the stages.

pub mod blocks;
pub mod derive;
pub mod function;
