//! Tests of `#[adjoint]` as a user meets it. They are one program, so that they are linked once.

/// Programs that must pass as they stand.
#[rustfmt::skip]
mod contract {
    mod faults {
        mod bisection_gives_zero;
        mod deep_recursion;
        mod exit_cannot_see_local;
        mod exit_reads_outer_variable;
        mod lagged_term_at_zero;
        mod method_runs_once_for_two_calls;
        mod mixed_units_in_one_vector;
        mod mixing_over_a_boundary;
        mod mtx_vector_object;
        mod newton_with_line_search;
        mod schedule_panics;
        mod sinkhorn_in_a_loop;
        mod sinkhorn_loose;
        mod skipped_update_at_the_guess;
        mod solution_at_zero;
        mod unconverged_is_accepted;
    }
    mod fixed_point;
    mod language;
    mod libraries {
        mod black_scholes;
        mod heat_ndarray;
        mod heston;
        mod kalman;
        mod reprojection;
    }
    #[allow(dead_code, reason = "a model has more cases than its test uses")]
    mod own_types {
        mod fem_advection;
        mod force_field;
        mod garch;
        mod kinetics_enum;
        mod lennard_jones;
        mod ode_closure;
        mod ode_trait;
        mod peng_robinson;
        mod pose_graph;
        mod rosenbrock_trait;
    }
    mod paper;
    mod parallel {
        mod softmax_rayon;
    }
}

#[macro_use]
mod harness;

mod adaptors;
mod calls;
mod check;
mod checkpoints;
mod closures;
mod construction;
mod constructs;
mod control_flow;
mod conventions;
mod cuda;
mod fixed_points;
mod hessians;
mod intrinsics;
mod iterators;
mod libraries;
mod loops;
mod mistakes;
mod mutation;
mod optimise;
mod order;
mod other_crate;
mod own_types;
mod passive_code;
mod pitfalls;
mod programs;
mod repeated_bodies;
mod standard_methods;
