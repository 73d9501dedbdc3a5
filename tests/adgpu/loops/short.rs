//! Loops over short literal ranges, which the macro writes out.

use adgpu::prelude::*;

cases! {
    fn indices_are_folded(x: &[f64]) {
        let mut y = [x[0], x[1], x[2]];
        for i in 0..3 {
            let next = (i + 1) % 3;
            y[i] = y[next] * x[2 * i + 1] + x[1..][i] * i as f64;
        }
        y[0] * y[1] + y[2]
    }

    fn an_index_out_of_range_may_be_guarded(x: &[f64]) {
        let mut y = [x[0], x[1], x[2]];
        for i in 0..3 {
            if i > 0 && i < 2 {
                y[i] *= y[i - 1] * y[i + 1];
            }
        }
        y[1]
    }

    fn a_counter_may_be_changed_or_shadowed(x: &[f64]) {
        let mut total = 0.0;
        for mut i in 1..3 {
            i += 2;
            total += x[i] * x[i];
            let i = x.len() - i;
            total *= x[i];
        }
        total
    }
}
