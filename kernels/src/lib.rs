//! The CPU loops and CUDA kernels under adgpu: buffers in, buffers out, no calculus.
//!
//! This crate is an internal part of `adgpu` and has no stable interface.

pub mod algebra;
mod blocks;
mod buffer;
mod cold;
pub mod cuda;
mod elementary;
mod elementwise;
mod extremes;
mod fold;
mod formula;
mod huge_pages;
mod meter;
mod number;
pub mod parallel;
mod precompiled;
mod products;
mod real;
mod rowwise;
mod simd;
mod small;
mod storage;
mod transfer;
mod view;

pub use blocks::Source;
pub use buffer::{Buffer, release_pool, reserve};
pub use cold::{out_of_line, unlikely};
pub use elementwise::{Elementwise, Outlet, Weight};
pub use extremes::{Extreme, Extremes};
pub use fold::Fold;
pub use formula::{BLOCK, Block, Formula, Kernel, Partial};
pub use huge_pages::move_to_huge_pages;
pub use meter::Meter;
pub use number::Number;
pub use products::PlacedProduct;
pub use real::Real;
pub use rowwise::Rowwise;
use simd::vectorised;
pub use small::{MOST_OPERANDS, SMALL, Small};
pub use storage::{Claimed, Storage};
pub use transfer::{Addend, Transfer, Write, largest_index};
pub use view::{Layout, View};
