//! `#[checkpoint]`.

use std::cell::Cell;

use adgpu::prelude::*;
use adgpu::stats::measure;

/// It is not `Clone`.
struct Grid {
    dt: f64,
    weights: Vec<f64>,
}

impl Grid {
    #[adjoint(wrt(u, source))]
    fn integrate(&self, u: &mut [f64], source: &[f64], log: &mut Vec<f64>) -> f64 {
        let (mut t, mut total) = (0.0_f64, 0.0);
        #[checkpoint(snapshots = 3)]
        for _ in 0..11 {
            for i in 0..u.len() {
                u[i] += self.dt * (source[i] * t.cos() - self.weights[i] * u[i] * u[(i + 1) % 2]);
            }
            total += u[0] * u[1];
            t += self.dt;
            log.push(t);
        }
        total
    }
}

#[adjoint]
fn implicit(x: &Vector) -> adgpu::Result<f64> {
    let mut u = x.clone();
    #[checkpoint(snapshots = 2)]
    for _ in 0..5 {
        u = (Matrix::identity(6) + u.outer(&u) * 0.1).solve_spd(&u)? + x * 0.1;
    }
    Ok(u.sum())
}

marked_cases! {
    fn state_behind_a_reference_and_passive_state(x: &[f64]) {
        let (grid, mut u, mut log) = (Grid { dt: 0.1, weights: vec![1.0, 2.0] }, [x[0], x[1]], Vec::new());
        let total = grid.integrate(&mut u, &x[2..], stop_gradient(&mut log));
        assert_eq!(log.len(), 11);
        total * u[0]
    }

    fn steps_over_active_and_passive_items(x: &Vector) {
        let observed = vec![0.1, 0.2, 0.3, 0.4, 0.5, 0.6];
        let (frequency, mut y, mut misfit) = (2.0, x[0], 0.0);
        let forcing = |k: usize| (frequency * k as f64).sin();
        #[checkpoint(snapshots = 2)]
        for (k, (control, observed)) in x.iter().zip(&observed).enumerate() {
            y = y.sin() * control + forcing(k);
            if k == 2 {
                continue;
            }
            misfit += (y - observed).powi(2);
        }
        misfit
    }

    fn steps_that_can_fail(x: &Vector) {
        implicit(x).unwrap()
    }

    fn steps_that_solve_and_that_checkpoint(x: &Vector) {
        let mut u = x.clone();
        #[checkpoint(snapshots = 2)]
        for step in 1..=3 {
            let old = u.clone();
            #[fixed_point]
            for _ in 0..60 {
                u = &old - u.sin() * x[3];
            }
            #[checkpoint(snapshots = step)]
            for _ in 0..4 {
                u = u.tanh() + x * 0.1;
            }
        }
        u.norm()
    }

    fn steps_inside_a_fixed_point(x: &[f64]) {
        let mut z = 0.0_f64;
        #[fixed_point]
        for _ in 0..40 {
            #[checkpoint(snapshots = 2)]
            for k in 0..5 {
                z = 0.7 * z.sin() + x[k];
            }
        }
        z
    }
}

#[adjoint(wrt(x, rate))]
fn marked(x: &Vector, rate: f64, steps: usize, snapshots: usize) -> f64 {
    let mut u = x.clone();
    #[checkpoint(snapshots = snapshots)]
    for _ in 0..steps {
        u = &u + u.sin() * rate;
    }
    u.sum()
}

#[adjoint(wrt(x, rate))]
fn unmarked(x: &Vector, rate: f64, steps: usize) -> f64 {
    let mut u = x.clone();
    for _ in 0..steps {
        u = &u + u.sin() * rate;
    }
    u.sum()
}

#[test]
fn the_gradient_is_the_unmarked_one_and_the_recomputation_is_optimal() -> adgpu::Result<()> {
    // The fewest steps forward that reverse n steps with s snapshots, by dynamic programming.
    let mut fewest = vec![(0..=40_usize).map(|n| n * n.saturating_sub(1) / 2).collect::<Vec<_>>(); 7];
    for (s, n) in (2..7).flat_map(|s| (2..=40).map(move |n| (s, n))) {
        fewest[s][n] = (1..n).map(|m| m + fewest[s][m] + fewest[s - 1][n - m]).min().unwrap();
    }
    let x = Vector::from([0.3, 1.0]);
    for (snapshots, steps) in (1..7).flat_map(|s| (0..=40).map(move |n| (s, n))) {
        let (gradient, stats) = measure(|| marked_grad(&x, 0.01, steps, snapshots));
        assert_eq!(gradient?, unmarked_grad(&x, 0.01, steps)?);
        // The loop itself makes the first `steps − 1` of them.
        let forward = stats.checkpoints[0].recomputed_steps + steps.saturating_sub(1);
        assert_eq!(forward, fewest[snapshots][steps], "{steps} steps, {snapshots} snapshots");
    }
    Ok(())
}

#[test]
fn memory_goes_with_the_snapshots() {
    let x = Vector::filled(1000, 0.5);
    let states = |bytes: usize| bytes / (8 * x.len());
    assert!(states(measure(|| marked_grad(&x, 0.01, 200, 10)).1.peak_bytes) <= 15);
    assert!(states(measure(|| unmarked_grad(&x, 0.01, 200)).1.peak_bytes) >= 200);
}

#[test]
fn no_snapshots_is_an_error() {
    let error = marked_grad(&Vector::zeros(1), 0.1, 3, 0).unwrap_err();
    assert!(error.to_string().contains("`snapshots` must be at least 1"), "{error}");
}

#[test]
fn a_step_that_cannot_be_repeated_is_an_error() {
    #[adjoint]
    fn cost(x: f64) -> f64 {
        let (clock, mut y) = (Cell::new(0.0), x);
        #[checkpoint(snapshots = 2)]
        for _ in 0..5 {
            clock.set(clock.get() + 1.0);
            y *= clock.get();
        }
        y
    }
    let error = cost_grad(1.0).unwrap_err();
    assert!(error.to_string().contains("when it was run again"), "{error}");
}

#[test]
fn a_step_that_comes_back_with_another_sign_is_an_error() {
    thread_local!(static SIGN: Cell<f64> = const { Cell::new(-1.0) });
    fn flipped() -> f64 {
        -SIGN.replace(-SIGN.get())
    }
    #[adjoint]
    fn cost(x: f64) -> f64 {
        let mut u = x;
        #[checkpoint(snapshots = 1)]
        for _ in 0..1 {
            u *= flipped();
        }
        u
    }
    let error = cost_grad(1.0).unwrap_err().to_string();
    assert!(error.contains("run again"), "{error}");
}

/// Its result could be a `&mut` for all that a caller's syntax shows.
#[adjoint]
fn drained(level: &mut f64) -> f64 {
    std::mem::replace(level, 0.0).sin()
}

#[adjoint]
fn halved(v: f64) -> f64 {
    0.5 * v
}

#[adjoint]
fn handed_on(x: &[f64]) -> f64 {
    let mut levels = [x[0], x[1], x[2]];
    let (rate, taken) = (drained(&mut levels[0]), std::mem::take(&mut levels[2]));
    let gain = drained(&mut levels[1]);
    let mut z = x[3];
    #[checkpoint(snapshots = 1)]
    for _ in 0..3 {
        let (a, b) = (gain, rate);
        let c = taken;
        z = z * a + b + c * halved(gain);
    }
    let mut w = 0.0_f64;
    #[fixed_point(tol = 1e-14)]
    for _ in 0..60 {
        let a = gain;
        w = 0.3 * w.cos() + a * z + halved(gain);
    }
    w
}

cases! {
    fn a_marked_loop_is_handed_the_result_of_a_call_with_a_mutable_argument(x: &[f64]) {
        handed_on(x)
    }
}
