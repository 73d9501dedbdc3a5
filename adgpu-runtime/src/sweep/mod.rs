//! What generated code calls. Nothing here is public interface.

mod access;
mod assembly;
mod checkpoint;
mod context;
mod custom;
mod delta;
mod derivative;
mod differentiable;
mod entries;
mod failure;
mod fixed_point;
mod guard;
mod items;
mod linear;
mod load;
mod marked;
mod operand;
mod positions;
mod region;
mod second_order;
mod trips;

pub use access::{Fields, Lens, Witness, add, at, clear, field, lend, read, run, take, write, zero};
pub use adgpu_kernels::{Formula, Number, Slope, Stack};
pub use assembly::assembly;
pub use checkpoint::Checkpoints;
pub use custom::{Custom, Rule};
pub use delta::{Constant, Fixed, Flows, Leaked, List, Tuple, Varying, back, forth};
pub use derivative::{Boxed, Derivative, Slot, Sweeps, fill, takes, unchanged};
pub use differentiable::{Differentiable, Scalar, owned, seed};
pub use entries::{Entries, EntryReader, Outline};
pub use failure::catch;
pub use fixed_point::{FixedPoint, Recent, Trial, judged_tangent};
pub use guard::{AdjointMethod, Discrete, NotAdjoint, constant, discrete, same, standard, with_delta, without_cells};
pub use items::while_left;
pub use linear::{Delta, Linear, Wanted};
pub use load::{Whole, either, load, optional, position, present, start_of, vector};
pub use marked::{Attempt, Copied, Keep, Original, Watch, copy, reusable};
pub use positions::Positions;
pub use region::{linearise_map, linearise_reduce, linearise_reduce_product, map, reduce, reduce_product};
pub use second_order::{Order, Second, gradient_and_its_tangent, operations as curved};
pub use trips::Trips;

pub use crate::ops::{self, Reduction};
pub use crate::{__intrinsics as intrinsics, Error, Result, rules, stop_gradient};

/// The standard traits whose methods generated code calls, for a module without the standard prelude.
pub mod traits {
    pub use std::prelude::v1::{Clone as _, ExactSizeIterator as _, IntoIterator as _, Iterator as _};
}
