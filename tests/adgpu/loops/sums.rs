//! Loops that are long enough to be reversed early, and those that only look like sums.

use adgpu::prelude::*;
use adgpu::stats::measure;

use crate::harness::{POINT, assert_close};

const LONG: usize = 30_000;

#[adjoint]
fn term(x: &[f64], i: usize) -> f64 {
    (x[i % 6] * (i as f64).sin() + x[(i + 1) % 5]).cos() / LONG as f64
}

#[adjoint]
fn fill(buffer: &mut [f64], x: &[f64], i: usize) {
    for (k, slot) in buffer.iter_mut().enumerate() {
        *slot = (x[k] * x[k + 1] + i as f64).sin();
    }
}

cases! {
    fn a_total_that_is_used_nonlinearly(x: &[f64]) {
        let mut total = x[0];
        for i in 0..LONG {
            total += term(x, i) * x[1];
        }
        (total * x[2]).sin() + (0..LONG).map(|i| term(x, i).powi(2)).sum::<f64>().ln()
    }

    fn sums_in_sums_with_jumps(x: &[f64]) {
        let mut total = 0.0;
        for row in 0..4 {
            let mut inner = x[row];
            for i in 0.. {
                if i % 7 == 0 {
                    continue;
                }
                inner -= term(x, i + row);
                if i > LONG + row {
                    break;
                }
            }
            total += inner.sin();
        }
        total
    }

    fn scratch_that_each_iteration_overwrites(x: &[f64]) {
        let (mut buffer, mut total, mut last) = (vec![x[0]; 3], 0.0, x[1]);
        for i in 0..LONG {
            fill(&mut buffer, x, i);
            last = buffer[0] * buffer[1];
            total += last * buffer[2] / LONG as f64;
        }
        total * last + buffer[1]
    }

    fn scratch_that_carries_a_state(x: &[f64]) {
        let (mut state, mut total) = (vec![x[0]; 2], 0.0);
        for i in 0..LONG {
            state[i % 2] = 0.9999 * state[i % 2] + term(x, i);
            total += state[0] * state[1] / LONG as f64;
        }
        total
    }

    fn scratch_that_starts_to_carry_a_state(x: &[f64]) {
        let (mut buffer, mut total) = (vec![0.0; 3], 0.0);
        for i in 0..2 * LONG {
            if i < LONG || i % 5000 == 0 {
                fill(&mut buffer, x, i);
            }
            total += buffer[i % 3] * term(x, i);
        }
        total * buffer[0]
    }

    fn a_state_whose_partial_is_zero_but_moves(x: &[f64]) {
        let (mut state, mut total, zero) = (x[1], 0.0, x[0] - crate::harness::POINT[0]);
        for i in 0..LONG {
            state = zero * state + term(x, i);
            total += state;
        }
        total
    }

    fn a_total_whose_adjoint_is_zero_but_moves(x: &[f64]) {
        let total: f64 = (0..LONG).map(|i| term(x, i)).sum();
        total * (x[0] - crate::harness::POINT[0]) + x[1]
    }

    fn totals_that_are_not_only_added_to(x: &[f64]) {
        let (mut decaying, mut restarted) = (0.0, 0.0);
        for i in 0..LONG {
            decaying = 0.9999 * decaying + term(x, i);
        }
        for i in 0..LONG {
            restarted = if i == LONG / 2 { 0.0 } else { restarted + term(x, i) };
        }
        decaying * restarted
    }

    fn only_the_least_has_an_adjoint(x: &[f64]) {
        let mut least = f64::INFINITY;
        for k in 0..5 {
            least = least.min((0..100).map(|i| term(x, i + k * k)).sum::<f64>());
        }
        least * least
    }
}

#[test]
fn memory_does_not_grow_with_the_number_of_terms() {
    #[adjoint(hvp)]
    fn cost(x: &[f64], count: usize) -> f64 {
        let (mut buffer, mut total) = (vec![0.0; 3], 0.0);
        for i in 0..count {
            fill(&mut buffer, x, i);
            total += buffer[0] * buffer[2];
        }
        total + (0..count).map(|i| term(x, i)).sum::<f64>()
    }

    let peaks = |count| {
        [measure(|| cost_grad(&POINT, count)).1.peak_bytes, measure(|| cost_hvp(&POINT, count, &POINT)).1.peak_bytes]
    };
    for (short, long) in peaks(LONG).into_iter().zip(peaks(8 * LONG)) {
        assert!(long <= short + (256 << 10) && long < 2 << 20, "{short} bytes, and then {long}");
    }
}

#[test]
fn a_total_of_single_precision() {
    #[adjoint]
    fn squares(x: &[f32]) -> f32 {
        3.0 * x.iter().map(|v| v * v).sum::<f32>()
    }

    let x: Vec<_> = (0..200_000).map(|i| (i % 9) as f32).collect();
    let (gradient, exact): (Vec<_>, Vec<_>) =
        squares_grad(&x).unwrap().1.into_iter().zip(x).map(|(g, v)| (f64::from(g), f64::from(6.0 * v))).unzip();
    assert_close(&gradient, &exact, 0.0);
}
