//! Marked loops that have no derivative to give.

use adgpu::prelude::*;

#[adjoint]
fn linear(p: f64, rate: f64, start: f64, trips: usize, max_iter: usize) -> f64 {
    let mut z = start;
    #[fixed_point(max_iter = max_iter)]
    for _ in 0..trips {
        z = rate * z + p;
    }
    z
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: adgpu::Result<T>, cause: &str) {
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn the_error_has_the_line_the_iterations_and_the_residual() {
    let error = linear_grad(1.0, 0.5, 0.0, 2, 100).unwrap_err();
    let place = format!("(a relative residual of 1.67e-1 after 2 iterations) (at {}:9)", file!());
    assert_eq!(
        error.to_string(),
        format!("#[fixed_point]: the loop did not converge: its state is still far from stationary {place}")
    );
}

#[test]
fn slow_progress_is_not_taken_for_convergence() {
    assert_refused(linear_grad(1.0, 0.999, 0.0, 2000, 50_000), "far from stationary");
    assert_refused(linear_jvp(1.0, 0.999, 0.0, 2000, 50_000, 1.0), "far from stationary");
}

#[test]
fn an_adjoint_that_runs_out() {
    assert_refused(linear_grad(1.0, 0.999, 1000.0, 1, 100), "`max_iter`");
}

#[test]
fn a_solution_that_repels() {
    assert_refused(linear_grad(1.0, 2.0, -1.0, 5, 50_000), "no contraction");
    assert_refused(linear_grad(1.0, -1.0, 0.5, 5, 1000), "converge");
}

#[test]
fn a_state_that_is_not_finite() {
    assert_refused(linear_grad(1.0, 1e10, 0.0, 100, 100), "not finite");
}

#[test]
fn a_sum_that_happens_to_stand_still() {
    assert_refused(linear_grad(0.0, 1.0, 3.0, 10, 1000), "converge");
}

#[test]
fn a_tolerance_that_makes_no_sense() {
    #[adjoint]
    fn cost(p: f64, tol: f64) -> f64 {
        let mut z = 0.0;
        #[fixed_point(tol = tol)]
        for _ in 0..60 {
            z = z / 2.0 + p;
        }
        z
    }
    assert_refused(cost_grad(1.0, f64::NAN), "`tol` is NaN");
}

#[test]
fn a_loop_that_the_result_does_not_depend_on_is_not_judged() -> adgpu::Result<()> {
    #[adjoint]
    fn cost(p: f64, weight: f64) -> f64 {
        weight * linear(p, 0.9, 0.0, 2, 100) + p
    }
    assert_eq!(cost_grad(1.0, 0.0)?.1, 1.0);
    Ok(())
}

#[test]
fn conjugate_gradients_are_right_or_refused() {
    #[adjoint]
    fn cost(b: &Vector, diagonal: &Vector, tolerance: f64) -> f64 {
        let (mut x, mut r, mut p) = (Vector::zeros(b.len()), b.clone(), b.clone());
        let mut rr = r.norm_squared();
        #[fixed_point]
        while rr.sqrt() > tolerance {
            let q = diagonal * &p;
            let alpha = rr / p.dot(&q);
            x += &p * alpha;
            r -= q * alpha;
            let next = r.norm_squared();
            p = &r + p * (next / rr);
            rr = next;
        }
        x.sum()
    }

    for (n, tolerance) in [(1, 1e-10), (3, 1e-10), (30, 1e-6), (30, 1e-13)] {
        let diagonal = Vector::from_fn(n, |i| 1.0 + i as f64);
        match cost_grad(&Vector::from_fn(n, |i| (i as f64).cos()), &diagonal, tolerance) {
            Ok((_, db)) => crate::harness::assert_close(&db.to_vec(), &diagonal.recip().to_vec(), 1e-5),
            Err(error) => assert!(error.to_string().contains("#[fixed_point]"), "{error}"),
        }
    }
}

#[test]
fn state_that_a_failed_loop_leaves_behind() {
    #[adjoint(wrt(u, p))]
    fn solve(u: &mut Vector, p: f64) -> adgpu::Result<()> {
        #[fixed_point]
        for k in 0..60 {
            *u = &*u * 0.5 + p;
            Matrix::filled(1, 1, 3.0 - f64::from(k)).cholesky()?;
        }
        Ok(())
    }
    #[adjoint]
    fn cost(p: f64) -> f64 {
        let mut u = Vector::zeros(1);
        let _ = solve(&mut u, p);
        u.sum()
    }
    assert_refused(cost_grad(1.0), "failed half-way");
}

#[test]
fn a_tangent_that_never_stirs_what_does_not_contract() {
    #[adjoint(hvp)]
    fn bisection(p: f64) -> f64 {
        let (mut low, mut high) = (0.0_f64, 2.0_f64);
        #[fixed_point]
        for _ in 0..70 {
            let middle = 0.5 * (low + high) + 0.0 * p;
            if middle * middle < p { low = middle } else { high = middle }
        }
        low
    }
    assert_refused(bisection_grad(2.0), "no contraction");
    assert_refused(bisection_jvp(2.0, 1.0), "no contraction");
    assert_refused(bisection_hvp(2.0, 1.0), "no contraction");
}
