//! What generated code calls. Nothing here is public interface.

mod access;
mod activity;
mod array_twins;
mod assembly;
mod call;
mod carried;
mod checkpoint;
mod closure;
mod context;
mod custom;
mod delta;
mod depth;
mod derivative;
mod differentiable;
mod dynamic;
mod eager;
mod edits;
mod entries;

mod fixed_arrays;
mod fixed_point;
mod fusion;
mod guard;
mod items;
pub mod libraries;
mod load;
mod locate;
mod marked;
mod numeric_operators;
mod operand;
mod operator;
mod parallel;
mod probe;
mod receiver;
mod region;
mod second_order;
mod shadow;
mod standard;
mod stepwise;
mod sum;
mod witness;

pub use ::libm;
pub use access::{
    Elements, Fields, Lens, add, at, clear, element_type, field, field_type, lend, reach, reached, read, run, take,
    write, zero,
};
pub use activity::{AnyRequest, Erased, Flag, Flags, FromRequest, Maybe, No, Request, Yes, and, not, or, refuse_if};
pub use adgpu_kernels::{Formula, Number, Partial};
pub use assembly::assembly;
pub use call::{Boxed, Call, Callee, Choice, NotAdjoint, Passive, Unmarked, marked, require_twin};
pub use carried::Carried;
pub use checkpoint::Checkpoints;
pub use closure::{Answer, Pending};
pub use context::{catch, differentiate};
pub use custom::{Custom, Rule};
pub use delta::{Constant, Fixed, List, Tuple};
pub use depth::deep;
pub use derivative::{Derivative, Skippable, Slot, Sweeps};
pub use differentiable::{Differentiable, Elided, Scalar, owned, seed};
pub use dynamic::{Dynamic, Members};
pub use eager::{Eager, Loan};
pub use entries::{Entries, EntryReader, Outline};
pub use fixed_arrays::array_from_fn;
pub use fixed_point::{FixedPoint, Recent, Trial, judge_tangent};
pub use fusion::{GenericScalar, Product, Region, mapping, reducing, reducing_product, updating};
pub use guard::same;
pub use items::{Fallible, is_complete, while_left};

pub use load::{Whole, either, load, optional, present, start_of, vector};
pub use locate::{Address, Derived, Subscript, Trail, located, select};
pub use marked::{Attempt, Copied, Keep, Original, Watch, copy, reusable};
pub use operator::{Assignment, Conversion, Operator, Signature, Term, Terms, Total, Totals, is_unmarked, kinds};
pub use parallel::{Summands, in_parallel};
pub use probe::Probe;
pub use receiver::{Absent, Mutable, Owned, Route, Shared, Tagged, Untagged};
pub use region::{linearise_map, linearise_reduce, linearise_reduce_product, map, reduce, reduce_product};
pub use second_order::{Order, Second, gradient_and_its_tangent, operations as nonlinear};
pub use shadow::{Indirect, Shadow, convert, enter, mismatch};
pub use stepwise::{Exponent, Leaf, Next, Step, Steps, first, moved, written};
pub use sum::{Reversal, Sum, first_due, noise};
pub use witness::{Hinted, Snapshot, Witness, known, type_of, varies};

pub use crate::linear::{Delta, Linear, Wanted};
pub use crate::ops::{self, Reduction};
pub use crate::tape::{OnTape, Policy, Recorder, Recording, Run, Strips};
pub use crate::{
    __if_marked_trait as if_marked_trait, __if_tagged_trait as if_tagged_trait,
    __if_unmarked_trait as if_unmarked_trait,
};
pub use crate::{__intrinsics as intrinsics, Error, Result, rules, stop_gradient};

/// The traits whose methods generated code calls. The standard ones are for a module without the standard prelude.
pub mod traits {
    pub use std::prelude::v1::{Clone as _, ExactSizeIterator as _, IntoIterator as _, Iterator as _};

    pub use super::call::{MakesOther as _, MakesOwner as _, NoCallee as _};
    pub use super::carried::{CarriesBoxes as _, CarriesNothing as _};
    pub use super::closure::ByName as _;
    pub use super::edits::{OptionEdits as _, SliceEdits as _, VecEdits as _};
    pub use super::fixed_arrays::FixedArray as _;
    pub use super::fusion::{Sides as _, Unfused as _};
    pub use super::items::{ForeignItems as _, Items as _};
    pub use super::libraries::traits::*;
    pub use super::locate::{ForeignIndex as _, MapsElements as _, OwnIndex as _};
    pub use super::operator::{NoTwin as _, OtherTerm as _};
    pub use super::parallel::{OtherSummands as _, PartialSum as _, Unsliced as _};
    pub use super::probe::Answered as _;
    pub use super::receiver::{NoRoute as _, Reborrow as _};
    pub use super::second_order::Order as _;
    pub use super::standard::{SliceTwins as _, VecTwins as _};
    pub use super::stepwise::ForeignLeaf as _;
    pub use super::witness::{
        DeltaOfBoxes as _, NoDelta as _, NoSnapshot as _, OtherShape as _, Otherwise as _, Unhinted as _,
    };
}
