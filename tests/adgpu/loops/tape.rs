//! What a derivative allocates, and how deep it can go.

use adgpu::prelude::*;
use adgpu::stats::measure;

use crate::harness::{POINT, assert_close};

#[adjoint]
fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[adjoint]
fn power(x: f64, n: u32) -> f64 {
    if n == 0 { 1.0 } else { x * power(x, n - 1) }
}

#[adjoint]
fn twice(f: impl Fn(f64) -> f64, x: f64) -> f64 {
    f(f(x))
}

#[adjoint]
fn turned(v: [f64; 3]) -> [f64; 3] {
    let length = dot(v, v).sqrt();
    let mut unit = v.map(|v| v / length);
    for k in 0..3 {
        unit[k] *= power(v[k], 3) + twice(|z| (z * length).sin(), v[k]);
    }
    std::array::from_fn(|k| unit[(k + 1) % 3] - unit[k])
}

#[adjoint]
fn spread(v: [f64; 3]) -> f64 {
    dot(turned(v), v)
}

#[test]
fn scalars_and_fixed_size_arrays_allocate_nothing() {
    let (v, direction) = ([0.3, -0.5, 0.8], [1.0, 2.0, -1.0]);
    let allocations = allocation_counter::measure(|| {
        let (gradient, tangent) = (spread_grad(v).unwrap().1, spread_jvp(v, direction).unwrap().1);
        let (adjoint, tangents) = (turned_vjp(v, v).unwrap().1, turned_jvp(v, direction).unwrap().1);
        assert_close(&[dot(gradient, direction), dot(adjoint, direction)], &[tangent, dot(tangents, v)], 1e-14);
    });
    assert_eq!(allocations.count_total, 0);
}

#[adjoint]
fn relax(state: &mut [f64], x: &[f64], steps: usize) {
    for step in 0..steps {
        if step % 3 == 1 {
            continue;
        }
        for i in 0..state.len() {
            state[i] = 0.5 * power(state[i], 2).cos() + x[i];
        }
    }
}

#[test]
fn a_tangent_takes_no_more_memory_for_more_steps() {
    #[adjoint]
    fn cost(x: &[f64], steps: usize) -> f64 {
        let mut state = vec![0.0; 6];
        relax(&mut state, x, steps);
        state.iter().product()
    }

    let ((tangent, stats), gradient) =
        (measure(|| cost_jvp(&POINT, 20_000, &POINT)), cost_grad(&POINT, 20_000).unwrap().1);
    assert_close(&[tangent.unwrap().1], &[gradient.iter().zip(POINT).map(|(g, v)| g * v).sum()], 1e-12);
    assert_eq!(stats.peak_bytes, 0);
}

#[test]
fn a_tangent_is_still_judged_where_a_fixed_point_follows_discarded_steps() {
    #[adjoint]
    fn cost(x: &[f64], iterations: usize) -> f64 {
        let mut state = vec![0.0; 6];
        for round in 0..4 {
            relax(&mut state, x, 9);
            if round == 2 {
                let mut z = 0.0;
                #[fixed_point]
                for _ in 0..iterations {
                    z = 0.5 * z + state[0];
                }
                state[1] = z;
            }
        }
        state[1] * state[2]
    }

    let gradient = cost_grad(&POINT, 80).unwrap().1;
    assert_close(
        &[cost_jvp(&POINT, 80, &POINT).unwrap().1],
        &[gradient.iter().zip(POINT).map(|(g, v)| g * v).sum()],
        1e-10,
    );
    assert!(cost_jvp(&POINT, 2, &POINT).is_err());
}

#[test]
fn every_sweep_of_a_recursion_outgrows_a_small_call_stack() {
    #[adjoint(hvp)]
    fn cost(x: f64, n: u32) -> f64 {
        power(x, n)
    }

    let sweeps = || {
        (
            cost_grad(1.0, 20_000).unwrap().1,
            cost_jvp(1.0, 20_000, 1.0).unwrap().1,
            cost_hvp(1.0, 20_000, 1.0).unwrap().2,
        )
    };
    let thread = std::thread::Builder::new().stack_size(512 << 10).spawn(sweeps).unwrap();
    assert_eq!(thread.join().unwrap(), (20_000.0, 20_000.0, 20_000.0 * 19_999.0));
}
