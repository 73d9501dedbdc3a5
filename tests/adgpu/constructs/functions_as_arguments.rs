//! Closures and functions that are given to marked functions.

use adgpu::prelude::*;

#[adjoint]
fn twice(f: impl Fn(f64) -> f64, v: f64) -> f64 {
    f(f(v))
}

#[adjoint]
fn handed_on<F: Fn(f64) -> f64>(f: &F, v: f64) -> f64 {
    twice(f, v) * twice(|u| f(u) + v, 0.5)
}

#[adjoint]
fn dynamic(f: &dyn Fn(f64) -> f64, v: f64) -> f64 {
    f(v) * f(1.0)
}

#[adjoint]
fn pointer(f: fn(f64) -> f64, v: f64) -> f64 {
    f(v) * v
}

#[adjoint]
fn visit(values: &[f64], visitor: &mut impl FnMut(f64)) {
    for &v in values {
        visitor(v);
    }
}

#[adjoint]
fn euler<F>(mut rhs: F, y: &mut [f64], h: f64)
where
    F: FnMut(&[f64], &mut [f64]),
{
    let mut rate = vec![0.0; y.len()];
    for _ in 0..3 {
        rhs(y, &mut rate);
        for k in 0..y.len() {
            y[k] += h * rate[k];
        }
    }
}

#[adjoint]
fn iterate(f: impl Fn(f64) -> f64) -> f64 {
    let mut z = 0.0;
    #[fixed_point]
    for _ in 0..100 {
        z = f(z);
    }
    z
}

#[adjoint]
fn march(f: impl Fn(f64) -> f64 + Clone + 'static, start: f64) -> f64 {
    let mut z = start;
    #[checkpoint(snapshots = 2)]
    for _ in 0..6 {
        z += 0.2 * f(z);
    }
    z
}

#[adjoint]
fn bump(v: f64) -> f64 {
    (-v * v).exp()
}

cases! {
    fn active_captures_and_arguments(x: &[f64]) {
        twice(|v| (v * x[0]).sin(), x[1]) + twice(|v| v * x[2], 2.0) + twice(|v| v.cos(), x[3])
    }

    fn handed_on_and_captured(x: &[f64]) {
        let f = |v: f64| (v + x[0]).sin() * x[1];
        handed_on(&f, x[2]) + dynamic(&f, x[3]) + f(x[4])
    }

    fn a_copy_is_taken_where_the_closure_is_made(x: &[f64]) {
        let mut rate = x[0];
        let first = twice(move |v| v * rate, x[1]);
        rate *= x[2];
        first + twice(move |v| v + rate.sin(), x[3])
    }

    fn by_name(x: &[f64]) {
        twice(bump, x[0]) + handed_on(&bump, x[1]) + pointer(bump, x[2]) + twice(f64::sin, x[3])
    }

    fn changing_what_they_capture(x: &[f64]) {
        let (mut product, mut seen) = (1.0, Vec::new());
        visit(x, &mut |v| {
            product *= v;
            seen.push(product);
        });
        product.sin() + seen[2]
    }

    fn writing_to_a_parameter(x: &[f64]) {
        let (mut y, mut calls) = ([x[0], x[1]], 0);
        euler(
            |y, rate| {
                calls += 1;
                rate[0] = x[2] * y[1];
                rate[1] = -y[0].sin() * f64::from(calls);
            },
            &mut y,
            x[3],
        );
        y[0] * y[1]
    }
}

marked_cases! {
    fn in_a_fixed_point(x: &[f64]) {
        iterate(|z| x[3] * z.cos() + x[1])
    }

    fn in_a_checkpointed_loop(x: &[f64]) {
        let rate = x[0];
        march(move |z| (rate * z).sin(), x[1])
    }

    fn made_in_marked_loops(x: &[f64]) {
        let mut z = x[0];
        #[checkpoint(snapshots = 2)]
        for _ in 0..4 {
            z = twice(|v| (v * x[1]).sin(), z);
        }
        let mut w = 0.0;
        #[fixed_point]
        for _ in 0..100 {
            w = twice(|v| 0.3 * v.cos() + z, w);
        }
        w
    }
}

#[test]
fn a_closure_from_unmarked_code_takes_only_constants() {
    #[adjoint]
    fn cost(x: f64, f: impl Fn(f64) -> f64) -> f64 {
        x * twice(&f, 3.0)
    }

    #[adjoint]
    fn lost(x: f64, f: impl Fn(f64) -> f64) -> f64 {
        twice(&f, x)
    }

    assert_eq!(cost_grad(1.0, |v| 2.0 * v).unwrap(), (12.0, 12.0));
    assert!(lost_grad(1.0, |v| 2.0 * v).unwrap_err().to_string().contains("cannot see into"));
}

#[test]
fn a_change_that_a_test_makes_is_an_error() {
    #[adjoint]
    fn holds_for_all(mut test: impl FnMut(usize) -> bool) -> bool {
        (0..3).all(|k| test(k + 1))
    }

    #[adjoint]
    fn cost(x: f64) -> f64 {
        let mut product = 1.0;
        holds_for_all(|_| {
            product *= x;
            true
        });
        product
    }

    assert!(cost_grad(2.0).unwrap_err().to_string().contains("changes an active value"));
}
