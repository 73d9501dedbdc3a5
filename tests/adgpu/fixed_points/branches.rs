//! Loops whose branches matter, and what a loop does beside its value. The reference is finite differences.

use std::cell::Cell;

use adgpu::prelude::*;

use crate::harness::assert_close;

marked_cases! {
    fn value_iteration(x: &[f64]) {
        let mut value = vec![0.0; 3];
        #[fixed_point]
        for _ in 0..400 {
            let old = value.clone();
            for s in 0..3 {
                value[s] = (x[s].sin() + 0.9 * old[(s + 1) % 3]).max(x[s + 3] * x[s] + 0.8 * old[s]);
            }
        }
        value[0] * value[1] + value[2]
    }

    fn shortest_paths(x: &[f64]) {
        let mut distance = vec![x[0], 50.0, 50.0, 50.0];
        #[fixed_point]
        for _ in 0..6 {
            for (from, to, edge) in [(2, 3, 1), (1, 2, 3), (0, 1, 4), (0, 2, 2), (1, 3, 5)] {
                let through = distance[from] + x[edge] * x[edge];
                if through < distance[to] {
                    distance[to] = through;
                }
            }
        }
        distance[3] * distance[2]
    }

    fn projected_gauss_seidel(x: &[f64]) {
        let mut u = vec![x[0], 0.0, 0.0, 0.0, 0.0, x[5]];
        #[fixed_point]
        for _ in 0..150 {
            for i in 1..5 {
                u[i] = 0.5 * (u[i - 1] + u[i + 1]) + 0.4 * x[i];
            }
            for i in 0..6 {
                if u[i] < x[3] {
                    u[i] = x[3];
                }
            }
        }
        u.iter().map(|u| u * u).sum()
    }

    fn power_iteration(x: &Vector) {
        let a = x.outer(x) + Matrix::from_diagonal(&x.cos());
        let (mut v, mut eigenvalue) = (Vector::filled(6, 1.0), 0.0);
        #[fixed_point]
        for _ in 0..80 {
            let image = a.matvec(&v);
            eigenvalue = image.norm();
            v = image / eigenvalue;
        }
        eigenvalue * v[0]
    }

    fn expectation_maximisation(x: &Vector) {
        let (mut low, mut high, mut share) = (-1.0, 1.5, 0.5);
        #[fixed_point]
        for _ in 0..400 {
            let (a, b) = (share * (-(x - low).powi(2)).exp(), (1.0 - share) * (-(x - high).powi(2)).exp());
            let belief = &a / (&a + b);
            share = belief.mean();
            low = belief.dot(x) / belief.sum();
            high = (1.0 - &belief).dot(x) / (6.0 - belief.sum());
        }
        low * high + share
    }

    fn red_and_black_points_take_turns(x: &[f64]) {
        let mut u = vec![x[0], 0.0, 0.0, 0.0, 0.0, x[5]];
        #[fixed_point]
        for k in 0..301 {
            for i in (1 + k % 2..5).step_by(2) {
                u[i] = 0.45 * (u[i - 1] + u[i + 1]) + x[i].sin();
            }
        }
        u[1] * u[2] + u[4]
    }

    fn three_buffers_take_turns(x: &[f64]) {
        let mut u = vec![x[0], 0.0, 0.0, x[1]];
        let (mut old, mut next) = (u.clone(), u.clone());
        #[fixed_point]
        for _ in 0..100 {
            for i in 1..3 {
                next[i] = 0.3 * (u[i - 1] + u[i + 1]) + 0.1 * old[i].sin() + x[i + 2];
            }
            std::mem::swap(&mut old, &mut u);
            std::mem::swap(&mut u, &mut next);
        }
        u[0] * u[1] + u[2]
    }

    fn an_unmarked_inner_loop_that_has_nothing_left_to_do(x: &[f64]) {
        let (mut z, mut inner) = (0.0_f64, 0.0_f64);
        #[fixed_point]
        for _ in 0..60 {
            let source = x[0] + x[3] * z.sin();
            while (inner + 0.1 * inner.powi(3) - source).abs() > 1e-14 {
                inner -= (inner + 0.1 * inner.powi(3) - source) / (1.0 + 0.3 * inner * inner);
            }
            z = inner * x[4];
        }
        z
    }

    fn an_exit_that_reads_locals_which_shadow_others(x: &[f64]) {
        let (mut z, scale, next) = (0.3, x[1], 7.0);
        let found = #[fixed_point]
        loop {
            let next = (x[0] * z).cos();
            let scale = next * x[2];
            let step = scale / x[2] - z;
            if step.abs() < 1e-15 {
                break next + scale;
            }
            z += 0.8 * step;
        };
        found * scale * next
    }
}

/// The gradient at zero of a term that only some iterations have.
#[test]
fn terms_that_come_and_go_are_right_or_refused() {
    #[adjoint]
    fn cost(coupling: f64, period: usize, is_kept: bool, iterations: usize) -> f64 {
        let (mut z, mut term) = (0.3_f64, 0.0);
        #[fixed_point]
        for k in 0..iterations {
            if k % period == 0 {
                term = coupling * z;
            } else if !is_kept {
                term = 0.0;
            }
            z = (0.7 * z).cos() + term;
        }
        z
    }
    for (period, is_kept) in [2, 4, 7, 15, 25, 1000].into_iter().flat_map(|period| [(period, true), (period, false)]) {
        for iterations in 200..204 {
            let at = |coupling| cost(coupling, period, is_kept, iterations);
            match cost_grad(0.0, period, is_kept, iterations) {
                Ok((_, partial)) => {
                    assert!((partial - (at(1e-6) - at(-1e-6)) / 2e-6).abs() < 1e-5, "{period} {is_kept} {iterations}")
                }
                Err(error) => assert!(!is_kept || period > 15, "{period} {iterations}: {error}"),
            }
        }
    }
}

#[test]
fn a_panic_of_an_extra_iteration_is_an_error() {
    #[adjoint]
    fn cost(p: f64, weights: &[f64]) -> f64 {
        let (mut z, mut left) = (0.0, weights.to_vec());
        #[fixed_point]
        while !left.is_empty() {
            z += left.pop().unwrap() * (p - z);
        }
        z
    }
    let error = cost_grad(1.0, &[0.5; 60]).unwrap_err().to_string();
    assert!(error.contains("one more iteration"), "{error}");
}

#[test]
fn a_line_search_counts_its_own_steps_once() -> adgpu::Result<()> {
    #[adjoint]
    fn root(p: f64, halvings: &Cell<usize>, log: &mut Vec<usize>) -> f64 {
        let mut z = 9.0_f64;
        #[fixed_point]
        for k in 0..30 {
            let (step, mut length) = ((z.atan() - p) * (1.0 + z * z), 1.0);
            while length > 1e-6 && ((z - length * step).atan() - p).abs() >= (z.atan() - p).abs() {
                length *= 0.5;
                halvings.set(halvings.get() + 1);
            }
            log.push(k);
            z -= length * step;
        }
        z
    }
    let (counts, mut logs) = ([Cell::new(0), Cell::new(0)], [Vec::new(), Vec::new()]);
    let (value, (z, partial)) = (root(0.4, &counts[0], &mut logs[0]), root_grad(0.4, &counts[1], &mut logs[1])?);
    assert_eq!((value, &counts[0], &logs[0]), (z, &counts[1], &logs[1]));
    assert_close(&[partial], &[0.4_f64.cos().powi(-2)], 1e-10);
    Ok(())
}
