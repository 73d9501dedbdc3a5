//! Reads an item: its options, its signature, the marks on its loops, and what its syntax uses.

pub mod bounds;
pub mod context;
pub mod marks;
pub mod prepare;
pub mod rayon;
pub mod rename;
pub mod scan;
pub mod signature;
pub mod syntax;
