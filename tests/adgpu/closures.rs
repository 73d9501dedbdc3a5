//! Local closures, and those given to `map` and `zip_map`.

use adgpu::prelude::*;

cases! {
    fn called_directly(x: &[f64]) {
        let scale = x[0];
        let bump = |a: f64, b: f64| (a - b).powi(2) * scale;
        let twice = |a: f64, b: f64| -> f64 { bump(a, b) + bump(b, x[5]) };
        let (a, b) = (x[1], x[2]);
        twice(b, a) * bump(1.0, 2.0) + x.iter().map(|&v| bump(v, 1.0)).sum::<f64>()
    }

    fn a_cast_that_is_the_same_for_every_element(x: &Vector) {
        let n = x.len();
        x.map(|v| v * (n + 1) as f64).dot(&x.map(|_| (n - 1) as f64)) * x[0]
    }

    fn also_used_by_passive_code(x: &[f64]) {
        let square = |v: f64| v * v;
        let largest = [1.0, 2.0].map(square)[1];
        square(x[0]) * largest
    }

    fn that_change_what_they_capture(x: &[f64]) {
        let mut total = x[0];
        let mut add = |v: f64| total += v * total;
        add(x[1]);
        add(2.0);
        total
    }

    fn that_return_early(x: &[f64]) {
        let ramp = |v: f64| {
            if v < 0.0 {
                return 0.0;
            }
            if v > 1.0 {
                return v;
            }
            v * v
        };
        x.iter().copied().map(ramp).sum::<f64>() * ramp(x[0])
    }

    fn a_map_that_branches_and_captures(x: &Vector) {
        let (limit, squared, power) = (x[0], true, 3);
        let mapped = x.map(|v| {
            let inside = v.abs() <= 1.1 * limit && !(v == 0.0);
            if inside && squared { 0.5 * v * v } else if v > 0.0 { limit * v.ln() } else { v.powi(power) }
        });
        mapped.zip_map(&x.cos(), |a, b| if a > b { a * b } else { f64::exp(a - b) }).sum()
    }

    fn a_map_with_any_code(x: &Vector) {
        let mut calls = 0;
        let mapped = x.reshape(2, 3).t().map(|v| {
            calls += 1;
            let mut y = v;
            for k in 0..calls {
                y = (y * x[k]).sin();
            }
            y
        });
        mapped.zip_map(&x.reshape(3, 2), |a, b| match a > b { true => a * b, false => a }).sum()
    }

    fn a_map_over_passive_data(x: &Vector) {
        let data = Vector::from([1.0, 2.0, 3.0]);
        data.map(|t| x[0] * (x[1] * t).exp() - t).norm()
    }
}
