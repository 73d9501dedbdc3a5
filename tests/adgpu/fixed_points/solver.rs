//! How the adjoint equation is solved: its accuracy, its options and its cost.

use adgpu::prelude::*;
use adgpu::stats::measure;

use crate::harness::assert_close;

#[adjoint(wrt(p, q))]
fn two_rates(p: f64, q: f64, scale: f64) -> f64 {
    let (mut fast, mut slow) = (0.0, 0.0);
    #[fixed_point]
    for _ in 0..40_000 {
        fast = 0.1 * fast + p * scale;
        slow = 0.999 * slow + q / scale;
    }
    fast + slow
}

#[test]
fn a_slow_variable_is_not_hidden_by_a_large_one() -> adgpu::Result<()> {
    for scale in [1.0, 1e30, 1e-30] {
        let (_, (dp, dq)) = two_rates_grad(1.0, 1.0, scale)?;
        assert_close(&[dp * 0.9 / scale, dq * scale / 1000.0], &[1.0, 1.0], 1e-10);
    }
    Ok(())
}

#[test]
fn a_slow_loop_that_starts_at_its_solution_gets_all_the_sweeps_it_needs() -> adgpu::Result<()> {
    #[adjoint]
    fn slow(p: f64) -> f64 {
        let mut z = 1000.0_f64;
        #[fixed_point]
        while (0.999 * z + p - z).abs() > 1e-9 {
            z = 0.999 * z + p;
        }
        z
    }
    assert_close(&[slow_grad(1.0)?.1, slow_jvp(1.0, 1.0)?.1], &[1000.0, 1000.0], 1e-10);
    Ok(())
}

#[test]
fn a_solution_at_zero_has_its_gradient() -> adgpu::Result<()> {
    #[adjoint]
    fn decay(p: f64) -> f64 {
        let mut z = 1.0;
        #[fixed_point]
        for _ in 0..60 {
            z = z / 2.0 + p;
        }
        z
    }
    assert_close(&[decay_grad(0.0)?.1], &[2.0], 1e-6);
    Ok(())
}

#[test]
fn single_precision_stops_at_its_own_accuracy() -> adgpu::Result<()> {
    #[adjoint]
    fn cost(p: &adgpu::single::Vector) -> f32 {
        let mut z = adgpu::single::Vector::zeros(p.len());
        #[fixed_point]
        for _ in 0..200 {
            z = z * 0.9 + p;
        }
        1e-25 * z.sum()
    }
    let (_, dp) = cost_grad(&[1.0, 2.0].into())?;
    assert_close(&[dp[0].into(), dp[1].into()], &[1e-24, 1e-24], 1e-5);
    Ok(())
}

/// Jacobi's iteration for `−u″ = f`, on points `1 / (n + 1)` apart with zeros beyond the ends.
#[adjoint]
fn poisson(f: &Vector, sweeps: usize, restart: usize) -> f64 {
    let (n, zero) = (f.len(), Vector::zeros(1));
    let mut u = Vector::zeros(n);
    #[fixed_point(gmres = restart, tol = 1e-10)]
    for _ in 0..sweeps {
        u = (zero.concat(&u.slice(..n - 1)) + u.slice(1..).concat(&zero) + f) / 2.0;
    }
    u.sum()
}

#[test]
fn gmres_gives_the_same_gradient_in_a_third_of_the_sweeps() -> adgpu::Result<()> {
    let f = Vector::filled(20, 1.0);
    let exact: Vec<_> = (1..=20).map(|i| f64::from(i * (21 - i)) / 2.0).collect();
    let (plain, plain_stats) = measure(|| poisson_grad(&f, 2500, 0));
    let (accelerated, stats) = measure(|| poisson_grad(&f, 2500, 8));
    assert_close(&plain?.1.to_vec(), &exact, 1e-9);
    assert_close(&accelerated?.1.to_vec(), &exact, 1e-9);
    let sweeps = [&stats, &plain_stats].map(|stats| stats.fixed_points[0].adjoint_iterations);
    assert!(3 * sweeps[0] < sweeps[1], "{sweeps:?}");
    Ok(())
}

#[test]
fn memory_does_not_grow_with_the_iterations() {
    let f = Vector::filled(5, 1.0);
    let [short, long] = [300, 3000].map(|sweeps| measure(|| poisson_grad(&f, sweeps, 0).unwrap()).1);
    assert_eq!((short.peak_bytes, long.fixed_points[0].primal_iterations), (long.peak_bytes, 3000));
    assert!(long.peak_bytes > 0 && long.to_string().contains("solver.rs"), "{long}");
}

#[adjoint]
fn inner_solve(source: &Vector, guess: &Vector, warm_start: bool) -> Vector {
    let rates = Vector::from_fn(source.len(), |i| 0.9 - 0.2 * i as f64);
    let mut u = guess.clone();
    #[fixed_point(warm_start = warm_start)]
    for _ in 0..300 {
        u = &rates * &u + (1.0 - &rates) * source;
    }
    u
}

#[test]
fn warm_starts_save_inner_sweeps_through_a_call() -> adgpu::Result<()> {
    #[adjoint]
    fn outer_solve(p: &Vector, warm_start: bool) -> f64 {
        let mut z = Vector::zeros(p.len());
        #[fixed_point]
        for _ in 0..60 {
            z = inner_solve(&(z.gather(&[1, 2, 0]).sin() * 0.6 + p), &stop_gradient(z.clone()), warm_start);
        }
        z.norm()
    }

    let p = Vector::from([0.1, -0.2, 0.3]);
    let ((cold, cold_stats), (warm, warm_stats)) =
        (measure(|| outer_solve_grad(&p, false)), measure(|| outer_solve_grad(&p, true)));
    assert_close(&warm?.1.to_vec(), &cold?.1.to_vec(), 1e-10);
    let sweeps = [warm_stats, cold_stats]
        .map(|stats| stats.fixed_points.iter().map(|each| each.adjoint_iterations).sum::<usize>());
    assert!(sweeps[0] * 100 < sweeps[1] * 55, "{sweeps:?}");
    Ok(())
}

#[test]
fn warm_starts_save_sweeps_from_one_trip_of_an_ordinary_loop_to_the_next() -> adgpu::Result<()> {
    #[adjoint]
    fn stepping(p: &Vector, warm_start: bool) -> f64 {
        let mut u = p.clone();
        for _ in 0..10 {
            u = inner_solve(&(&u - u.sin() * 0.001), &Vector::zeros(3), warm_start);
        }
        u.sum()
    }

    let p = Vector::from([0.1, -0.2, 0.3]);
    let ((cold, cold_stats), (warm, warm_stats)) =
        (measure(|| stepping_grad(&p, false)), measure(|| stepping_grad(&p, true)));
    assert_close(&warm?.1.to_vec(), &cold?.1.to_vec(), 1e-10);
    let sweeps = [warm_stats, cold_stats].map(|stats| stats.fixed_points[0].adjoint_iterations);
    assert!(sweeps[0] * 10 < sweeps[1] * 8, "{sweeps:?}");
    Ok(())
}

/// Its formulas are long enough to have their slopes stored, and those reach blocks, a column and whole arrays.
macro_rules! stencil {
    ($name:ident $(, $mark:meta)?) => {
        #[adjoint(hvp)]
        fn $name(f: &Matrix, damping: f64) -> f64 {
            let (rows, cols) = (f.nrows(), f.ncols());
            let mut u = Matrix::zeros(rows + 1, cols + 1);
            $(#[$mark])?
            for _ in 0..24 {
                let (here, right, below) = (u.block(..rows, ..cols), u.block(..rows, 1..), u.block(1.., ..cols));
                let next = 0.1 * (&right * &below).sin() + damping * &here + 0.1 * f * &below + f;
                let edge = 0.05 * u.col(0).cos();
                u = 0.05 * (&u * &u).tanh();
                u.set_block(..rows, ..cols, &next);
                u.set_col(cols, &edge);
            }
            u.norm_squared()
        }
    };
}
stencil!(marked_stencil, fixed_point);
stencil!(unmarked_stencil);

#[test]
fn stored_slopes_give_the_derivatives_of_the_unmarked_loop() -> adgpu::Result<()> {
    for (rows, cols) in [(1100, 3), (2, 17_000)] {
        let f = Matrix::from_fn(rows, cols, |i, j| 0.5 * ((3 * i + 7 * j) as f64).sin());
        let (got, want) = (marked_stencil_hvp(&f, 0.05, &f.cos())?, unmarked_stencil_hvp(&f, 0.05, &f.cos())?);
        assert_close(&got.1.to_vec(), &want.1.to_vec(), 1e-11);
        assert_close(&got.2.to_vec(), &want.2.to_vec(), 1e-11);
    }
    Ok(())
}
