//! Methods in several unknowns whose step depends on the state. The reference is the same equation, solved plainly.

use adgpu::prelude::*;

use crate::harness::assert_close;

/// The gradient of `energy`. It is zero at the solution, and that is zero if `p` is.
#[adjoint(wrt(z, p))]
fn force(z: &Vector, p: &Vector) -> Vector {
    stiffness().matvec(z) + z.powi(3) - p
}

#[adjoint(wrt(z, p))]
fn energy(z: &Vector, p: &Vector) -> f64 {
    0.5 * z.dot(&stiffness().matvec(z)) + 0.25 * z.powi(4).sum() - p.dot(z)
}

#[adjoint]
fn hessian(z: &Vector) -> Matrix {
    stiffness() + Matrix::from_diagonal(&(3.0 * z * z))
}

fn stiffness() -> Matrix {
    Matrix::from_fn(3, 3, |i, j| [2.0, -0.7, 0.1][i.abs_diff(j)])
}

/// Makes a test of each way to the solution from `z`.
macro_rules! methods {
    ($(fn $name:ident($z:ident, $p:ident, $tolerance:ident) { $($body:tt)* })*) => {$(
        #[test]
        fn $name() {
            #[adjoint(wrt($p))]
            fn solve(guess: &Vector, $p: &Vector, $tolerance: f64) -> Vector {
                let mut $z = guess.clone();
                $($body)*
                $z
            }

            let (weight, mut failures) = (Vector::from([1.0, -0.4, 0.6]), Vec::new());
            // The second load has a solution whose middle entry is zero.
            for p in [[0.7, -0.3, 1.1], [0.5, 0.0, -0.5], [0.0; 3], [2.0, 1.0, 0.2]].map(Vector::from) {
                for tolerance in [1e-6, 1e-9, 1e-12] {
                    let cold = Vector::from([0.3, 0.2, -0.1]);
                    // From next to zero, nothing shows whether a loop has converged to it.
                    let warm = (p.norm() > 0.0).then(|| ("warm", solve(&cold, &p, tolerance)));
                    for (start, guess) in warm.into_iter().chain([("cold", cold)]) {
                        let z = solve(&guess, &p, tolerance);
                        assert!(force(&z, &p).norm() < 1e-5, "it finds no solution for {p}, {tolerance}");
                        let right = hessian(&z).solve(&weight).unwrap();
                        let outcomes = [
                            solve_vjp(&guess, &p, tolerance, &weight).map(|(_, gradient)| gradient),
                            solve_jvp(&guess, &p, tolerance, &weight).map(|(_, tangent)| tangent),
                        ];
                        for outcome in outcomes {
                            match outcome.map(|got| (got - &right).norm()) {
                                Ok(error) if error < 1e-6 + 30.0 * tolerance => {}
                                failure => failures.push(format!("{p}, {tolerance:e}, {start}: {:?}", failure.map_err(|error| error.to_string()))),
                            }
                        }
                    }
                }
            }
            assert!(failures.is_empty(), "{failures:#?}");
        }
    )*};
}

methods! {
    fn newton_with_armijos_rule(z, p, tolerance) {
        #[fixed_point]
        for _ in 0..30 {
            let gradient = force(&z, p);
            if gradient.norm() < tolerance {
                break;
            }
            let (step, mut length) = (hessian(&z).solve(&gradient).unwrap(), 1.0);
            while length > 1e-8 && energy(&(&z - length * &step), p) > energy(&z, p) - 1e-4 * length * step.dot(&gradient) {
                length *= 0.5;
            }
            z -= length * step;
        }
    }

    fn levenberg_marquardt(z, p, tolerance) {
        let mut damping = 1.0_f64;
        #[fixed_point]
        while force(&z, p).norm() > tolerance {
            let trial = &z - (hessian(&z) + damping * Matrix::identity(3)).solve(&force(&z, p)).unwrap();
            let factor = if force(&trial, p).norm() < force(&z, p).norm() { 0.3 } else { 4.0 };
            if factor < 1.0 {
                z = trial;
            }
            damping *= factor;
        }
    }

    fn descent_with_a_step_that_adapts(z, p, tolerance) {
        let (mut length, mut cut) = (0.1_f64, 0.5);
        #[fixed_point]
        while force(&z, p).norm() > tolerance {
            let trial = &z - length * force(&z, p);
            if force(&trial, p).norm() < force(&z, p).norm() {
                z = trial;
                length = (1.2 * length).min(0.3);
                cut = 0.5;
            } else {
                length *= cut;
                cut *= 0.5;
            }
        }
    }

    fn steepest_descent_with_an_exact_step(z, p, tolerance) {
        #[fixed_point]
        while force(&z, p).norm() > tolerance {
            let gradient = force(&z, p);
            z -= gradient.norm_squared() / gradient.dot(&hessian(&z).matvec(&gradient)) * &gradient;
        }
    }

    fn momentum(z, p, tolerance) {
        let mut velocity = Vector::zeros(3);
        #[fixed_point]
        loop {
            let gradient = force(&z, p);
            if gradient.norm() + velocity.norm() < tolerance {
                break;
            }
            velocity = 0.4 * velocity - 0.2 * gradient;
            z += &velocity;
        }
    }

    fn a_factorisation_on_every_fifth_iteration(z, p, tolerance) {
        let (mut factor, mut k) = (hessian(&z).cholesky().unwrap(), 0);
        #[fixed_point]
        while force(&z, p).norm() > tolerance {
            if k % 5 == 4 {
                factor = hessian(&z).cholesky().unwrap();
            }
            z -= 0.5 * factor.solve(&force(&z, p));
            k += 1;
        }
    }

    fn picard_with_an_inner_loop(z, p, tolerance) {
        let (mut inner, matrix) = (z.clone(), stiffness());
        #[fixed_point]
        while force(&z, p).norm() > tolerance {
            let (lagged, target) = (&z * &z, 0.1 * force(&z, p).norm());
            #[fixed_point]
            loop {
                let residual = matrix.matvec(&inner) + &lagged * &inner - p;
                inner -= &residual / (2.0 + &lagged);
                if residual.norm() < target {
                    break;
                }
            }
            z = 0.5 * (z + &inner);
        }
    }

    fn one_coordinate_at_a_time(z, p, tolerance) {
        #[fixed_point]
        for k in 0..600 {
            let i = k % 3;
            z[i] -= force(&z, p)[i] / (2.0 + 3.0 * z[i] * z[i]);
            if k > 3 && force(&z, p).norm() < tolerance {
                break;
            }
        }
    }
}

#[test]
fn an_update_behind_a_flag_is_right_or_refused() {
    #[adjoint]
    fn cost(p: f64, guess: f64) -> f64 {
        let (mut z, mut square, mut is_done) = (guess, 0.0, false);
        #[fixed_point]
        for _ in 0..60 {
            is_done = is_done || (z - 2.0 * p).abs() < 1e-12;
            if !is_done {
                z = z / 2.0 + p;
            }
            square = z * z;
        }
        square
    }
    for guess in [2.0, 0.0] {
        cost_grad(1.0, guess).into_iter().for_each(|(_, partial)| assert_close(&[partial], &[8.0], 1e-9));
    }
}
