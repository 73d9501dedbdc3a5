//! Tests of `#[adjoint]` as a user meets it. They are one program, so that they are linked once.

/// Programs that must pass as they stand.
#[rustfmt::skip]
mod contract {
    mod faults {
        mod method_runs_once_for_two_calls;
        mod mtx_vector_object;
    }
    mod fixed_point;
    mod language;
    mod paper;
}

#[macro_use]
mod harness;

mod adaptors;
mod calls;
mod check;
mod checkpoints;
mod closures;
mod construction;
mod control_flow;
mod conventions;
mod cuda;
mod fixed_points;
mod hessians;
mod intrinsics;
mod iterators;
mod mistakes;
mod mutation;
mod optimise;
mod order;
mod other_crate;
mod own_types;
mod passive_code;
mod pitfalls;
mod repeated_bodies;
mod standard_methods;
