//! Root finders and minimisers in one unknown, against the implicit function theorem.

use adgpu::prelude::*;

#[adjoint(wrt(z, p))]
fn f(z: f64, p: f64) -> f64 {
    z * z * z + 0.7 * z.exp() - p
}

#[adjoint]
fn df(z: f64) -> f64 {
    3.0 * z * z + 0.7 * z.exp()
}

/// Has its minimum where `f` is zero.
#[adjoint(wrt(z, p))]
fn energy(z: f64, p: f64) -> f64 {
    0.25 * z.powi(4) + 0.7 * z.exp() - p * z
}

/// Makes a test of each way to the root of `f`. With `p = 0.7` that is zero.
macro_rules! solvers {
    ($may_refuse:literal: $(fn $name:ident($p:ident, $tolerance:ident) $body:block)*) => {$(
        #[test]
        fn $name() {
            #[adjoint]
            fn root($p: f64, $tolerance: f64) -> f64 $body

            let mut failures = Vec::new();
            for (p, tolerance) in (1..=20).map(|k| 0.5 * f64::from(k)).chain([0.7]).flat_map(|p| [1e-6, 1e-9, 1e-13].map(|tolerance| (p, tolerance))) {
                assert!(f(root(p, tolerance), p).abs() < 1e-4, "it finds no root for {p}, {tolerance}");
                for outcome in [root_grad(p, tolerance), root_jvp(p, tolerance, 1.0)] {
                    match outcome {
                        Ok((z, partial)) if (partial * df(z) - 1.0).abs() < 1e-7 + 30.0 * tolerance => {}
                        Err(_) if $may_refuse => {}
                        failure => failures.push(format!("{p}, {tolerance:e}: {:?}", failure.map(|(z, partial)| partial * df(z)).map_err(|error| error.to_string()))),
                    }
                }
            }
            assert!(failures.is_empty(), "{failures:#?}");
        }
    )*};
}

solvers! { false:
    fn newton_with_a_skipped_update(p, tolerance) {
        let mut z = 1.0;
        #[fixed_point]
        for _ in 0..40 {
            if f(z, p).abs() > tolerance {
                z -= f(z, p) / df(z);
            }
        }
        z
    }

    fn newton_with_armijos_rule_on_the_energy(p, tolerance) {
        let mut z = 1.0;
        #[fixed_point]
        for _ in 0..40 {
            let (partial, mut length) = (f(z, p), 1.0);
            if partial.abs() < tolerance {
                break;
            }
            let step = partial / df(z);
            while length > 1e-9 && energy(z - length * step, p) > energy(z, p) - 1e-4 * length * partial * step {
                length *= 0.5;
            }
            z -= length * step;
        }
        z
    }

    fn newton_that_keeps_only_better_points(p, tolerance) {
        let (mut z, mut damping) = (1.0, 1e-3_f64);
        #[fixed_point]
        while f(z, p).abs() > tolerance {
            let trial = z - f(z, p) / (df(z) + damping);
            if f(trial, p).abs() < f(z, p).abs() {
                z = trial;
                damping *= 0.3;
            } else {
                damping *= 10.0;
            }
        }
        z
    }

    fn newton_with_a_limited_step(p, tolerance) {
        let mut z = 1.0;
        #[fixed_point]
        loop {
            let step = (f(z, p) / df(z)).clamp(-0.2, 0.2);
            z -= step;
            if step.abs() < tolerance {
                return z;
            }
        }
    }

    fn a_derivative_refreshed_on_every_fifth_iteration(p, tolerance) {
        let (mut z, mut derivative) = (p.cbrt() - 0.5, 0.0);
        #[fixed_point]
        for k in 0..500 {
            if k % 5 == 0 {
                derivative = df(z) + 1.0;
            }
            z -= f(z, p) / derivative;
            if f(z, p).abs() < tolerance {
                break;
            }
        }
        z
    }

    fn a_derivative_refreshed_while_far_away(p, tolerance) {
        let (mut z, mut derivative) = (1.0, 1.0);
        #[fixed_point]
        while f(z, p).abs() > tolerance {
            if f(z, p).abs() > 0.1 {
                derivative = df(z);
            }
            z -= f(z, p) / derivative;
        }
        z
    }

    fn secant(p, tolerance) {
        let (mut old, mut z) = (1.0_f64, 2.0_f64);
        #[fixed_point]
        while (z - old).abs() > tolerance {
            let next = z - f(z, p) * (z - old) / (f(z, p) - f(old, p));
            (old, z) = (z, next);
        }
        z
    }

    fn secant_that_carries_its_values(p, tolerance) {
        let (mut old, mut z) = (1.0, 2.0);
        let (mut f_old, mut f_new) = (f(old, p), f(z, p));
        #[fixed_point]
        while f_new.abs() > tolerance {
            let next = z - f_new * (z - old) / (f_new - f_old);
            (old, f_old) = (z, f_new);
            (z, f_new) = (next, f(next, p));
        }
        z
    }

    fn steffensen(p, tolerance) {
        let mut z = p.cbrt() - 0.5;
        #[fixed_point]
        loop {
            let residual = 0.1 * f(z, p);
            if residual.abs() < 0.1 * tolerance {
                break z;
            }
            z -= residual * residual / (0.1 * f(z + residual, p) - residual);
        }
    }

    fn newton_inside_a_bracket(p, tolerance) {
        let (mut low, mut high, mut z) = (-3.0, 4.0, 3.5);
        #[fixed_point]
        for _ in 0..200 {
            let residual = f(z, p);
            if residual.abs() < tolerance {
                break;
            }
            if residual > 0.0 { high = z } else { low = z }
            let next = z - residual / df(z);
            z = if low < next && next < high { next } else { 0.5 * (low + high) };
        }
        z
    }

    fn regula_falsi(p, tolerance) {
        let (mut low, mut high) = (-1.0, 2.5);
        #[fixed_point]
        loop {
            let z = (low * f(high, p) - high * f(low, p)) / (f(high, p) - f(low, p));
            if f(z, p).abs() < tolerance {
                break z;
            }
            if f(z, p) > 0.0 { high = z } else { low = z }
        }
    }

    fn a_schedule_of_weights(p, tolerance) {
        let weights: Vec<f64> = (0..900).map(|k| 0.04 + 0.02 * (k as f64).sin()).collect();
        let (mut z, mut k) = (1.0, 0);
        #[fixed_point]
        loop {
            if k == weights.len() || f(z, p).abs() < 1e-3 * tolerance {
                break;
            }
            z -= weights[k] * f(z, p);
            k += 1;
        }
        z
    }
}

solvers! { true:
    fn bisection_that_returns_its_middle(p, tolerance) {
        let (mut low, mut high) = (-3.0_f64, 4.0_f64);
        #[fixed_point]
        loop {
            let middle = 0.5 * (low + high);
            if high - low < tolerance {
                return middle;
            }
            let is_above = f(middle, p) > 0.0;
            (low, high) = if is_above { (low, middle) } else { (middle, high) };
        }
    }

    fn bisection_in_an_array(p, tolerance) {
        let mut bracket = [-3.0_f64, 4.0];
        #[fixed_point]
        while bracket[1] - bracket[0] > tolerance {
            let middle = 0.5 * (bracket[0] + bracket[1]);
            bracket[usize::from(f(middle, p) > 0.0)] = middle;
        }
        bracket[0]
    }

    fn bisection_with_active_brackets(p, tolerance) {
        let (mut low, mut high) = (-p - 1.0, p + 1.0);
        #[fixed_point]
        while high - low > tolerance {
            let middle = 0.5 * (low + high);
            match f(middle, p).partial_cmp(&0.0) {
                Some(std::cmp::Ordering::Greater) => high = middle,
                _ => low = middle,
            }
        }
        low
    }

    fn bisection_with_a_by_product(p, tolerance) {
        let (mut low, mut high, mut scaled) = (-3.0_f64, 4.0_f64, 0.0);
        let residual = |z: f64| f(z, p);
        #[fixed_point]
        while high - low > tolerance {
            let middle = 0.5 * (low + high);
            scaled = p * middle;
            if residual(middle) > 0.0 {
                high = middle;
                continue;
            }
            low = middle;
        }
        scaled / p
    }

    fn halving_steps(p, tolerance) {
        let (mut z, mut step) = (0.1_f64, 2.0_f64);
        #[fixed_point]
        while step > 0.1 * tolerance {
            let direction = if f(z, p) > 0.0 { -1.0 } else { 1.0 };
            z += direction * step;
            step *= 0.5;
        }
        z
    }

    fn golden_section(p, tolerance) {
        let (mut low, mut high, ratio) = (-3.0_f64, 4.0_f64, 0.618_033_988_749_895);
        #[fixed_point]
        while high - low > tolerance {
            let (left, right) = (high - ratio * (high - low), low + ratio * (high - low));
            if energy(left, p) < energy(right, p) { high = right } else { low = left }
        }
        0.5 * (low + high)
    }

    fn illinois(p, tolerance) {
        let (mut a, mut b) = (-1.0, 2.5);
        let (mut fa, mut fb) = (f(a, p), f(b, p));
        #[fixed_point]
        while fb.abs() > tolerance {
            let c = (a * fb - b * fa) / (fb - fa);
            let fc = f(c, p);
            if fc * fb < 0.0 { (a, fa) = (b, fb) } else { fa *= 0.5 }
            (b, fb) = (c, fc);
        }
        b
    }
}
