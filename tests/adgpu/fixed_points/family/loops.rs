//! Ways to solve a [`Problem`]. Each keeps its state `z` and its parameters `x` in units: `zᵢ = uᵢ yᵢ`, `xᵢ = uᵢ pᵢ`.

use adgpu::prelude::*;

use super::problem::Problem;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Scalars,
    Mixing,
    GaussSeidel,
    SwappedBuffers,
    SkippedUpdates,
    LaggedTerm,
    LineSearch,
}

#[derive(Clone, Debug)]
pub struct Setup {
    pub problem: Problem,
    pub method: Method,
    pub units: Vec<f64>,
    /// What each entry's change is divided by before it is compared with the tolerance.
    pub yardsticks: Vec<f64>,
    pub guess: Vec<f64>,
    pub damping: f64,
    pub tolerance: f64,
    pub iterations: usize,
    pub restart: usize,
    /// How many similar problems are solved in an ordinary loop.
    pub runs: usize,
}

/// `uᵢ gᵢ`. It leaves a boundary entry as it is.
#[adjoint(wrt(z, x))]
fn image(z: &[f64], x: &[f64], i: usize, setup: &Setup) -> f64 {
    let (problem, units, n) = (&setup.problem, &setup.units, z.len());
    if problem.is_boundary[i] {
        return z[i];
    }
    let origin = if problem.has_free_constant { z[i] / units[i] } else { 0.0 };
    let mut y = origin + x[i] / units[i];
    for j in 0..n {
        y += problem.coupling[i][j] * (z[j] / units[j] - origin).sin();
        if problem.has_free_constant {
            y -= x[j] / units[j] / n as f64;
        }
    }
    y * units[i]
}

#[adjoint(wrt(z, x))]
fn images(z: &Vector, x: &[f64], setup: &Setup) -> Vector {
    let z = z.to_vec();
    Vector::from_fn(z.len(), |i| image(&z, x, i, setup))
}

#[adjoint]
fn scalars(x: &[f64], setup: &Setup) -> Vec<f64> {
    let (mut a, mut b, mut c) = (setup.guess[0], setup.guess[1], setup.guess[2]);
    #[fixed_point(gmres = setup.restart)]
    for _ in 0..setup.iterations {
        let z = [a, b, c];
        let steps = [image(&z, x, 0, setup) - a, image(&z, x, 1, setup) - b, image(&z, x, 2, setup) - c];
        if (0..3).all(|i| steps[i].abs() < setup.tolerance * setup.yardsticks[i]) {
            break;
        }
        a += setup.damping * steps[0];
        b += setup.damping * steps[1];
        c += setup.damping * steps[2];
    }
    vec![a, b, c]
}

#[adjoint(wrt(start, x))]
fn mixing(start: &[f64], x: &[f64], setup: &Setup) -> Vec<f64> {
    let (mut z, yardsticks) = (Vector::from(start), Vector::from(&setup.yardsticks[..]));
    #[fixed_point(gmres = setup.restart)]
    for _ in 0..setup.iterations {
        let next = images(&z, x, setup);
        let change = ((&next - &z) / &yardsticks).norm();
        z = (1.0 - setup.damping) * &z + setup.damping * next;
        if change < setup.tolerance {
            break;
        }
    }
    z.to_vec()
}

#[adjoint(wrt(start, x))]
fn gauss_seidel(start: &[f64], x: &[f64], setup: &Setup) -> Vec<f64> {
    let (mut z, mut change, mut sweeps) = (start.to_vec(), 1.0_f64, 0);
    #[fixed_point(gmres = setup.restart)]
    while change >= setup.tolerance && sweeps < setup.iterations {
        change = 0.0;
        for i in 0..z.len() {
            let step = image(&z, x, i, setup) - z[i];
            z[i] += setup.damping * step;
            change = change.max(step.abs() / setup.yardsticks[i]);
        }
        sweeps += 1;
    }
    z
}

#[adjoint(wrt(start, x))]
fn swapped_buffers(start: &[f64], x: &[f64], setup: &Setup) -> Vec<f64> {
    let (mut z, mut next) = (start.to_vec(), start.to_vec());
    #[fixed_point(gmres = setup.restart)]
    for _ in 0..setup.iterations {
        let mut change = 0.0_f64;
        for i in 0..z.len() {
            if !setup.problem.is_boundary[i] {
                next[i] = z[i] + setup.damping * (image(&z, x, i, setup) - z[i]);
                change = change.max((next[i] - z[i]).abs() / setup.yardsticks[i]);
            }
        }
        std::mem::swap(&mut z, &mut next);
        if change < setup.tolerance {
            break;
        }
    }
    z
}

#[adjoint(wrt(start, x))]
fn skipped_updates(start: &[f64], x: &[f64], setup: &Setup) -> Vec<f64> {
    let mut z = start.to_vec();
    #[fixed_point(gmres = setup.restart)]
    for _ in 0..setup.iterations {
        let mut is_done = true;
        for i in 0..z.len() {
            let step = image(&z, x, i, setup) - z[i];
            if step.abs() > setup.tolerance * setup.units[i] {
                z[i] += setup.damping * step;
                is_done = false;
            }
        }
        if is_done {
            break;
        }
    }
    z
}

#[adjoint(wrt(start, x))]
fn lagged_term(start: &[f64], x: &[f64], setup: &Setup) -> Vec<f64> {
    let (mut z, mut lagged) = (Vector::from(start), Vector::from(start));
    let yardsticks = Vector::from(&setup.yardsticks[..]);
    let interior: Vector = setup.problem.is_boundary.iter().map(|&is_boundary| f64::from(!is_boundary)).collect();
    #[fixed_point(gmres = setup.restart)]
    for k in 0..setup.iterations {
        if k % 3 == 0 {
            lagged = images(&z, x, setup);
        }
        let step = &interior * (0.5 * (images(&z, x, setup) + &lagged) - &z);
        z += setup.damping * &step;
        if (step / &yardsticks).norm() < setup.tolerance {
            break;
        }
    }
    z.to_vec()
}

/// Newton's method, which halves its step until the residual falls.
#[adjoint(wrt(start, x))]
fn line_search(start: &[f64], x: &[f64], setup: &Setup) -> Vec<f64> {
    let (n, mut z, units) = (x.len(), Vector::from(start), Vector::from(&setup.units[..]));
    let coupling = Matrix::from_fn(n, n, |i, j| setup.problem.coupling[i][j]);
    #[fixed_point(gmres = setup.restart)]
    for _ in 0..setup.iterations.min(25) {
        let residual = (&z - images(&z, x, setup)) / &units;
        if (&residual * &units / Vector::from(&setup.yardsticks[..])).norm() < setup.tolerance {
            break;
        }
        let jacobian = Matrix::identity(n) - coupling.matmul(&Matrix::from_diagonal(&(&z / &units).cos()));
        let (step, mut length) = (jacobian.solve(&residual).unwrap() * &units, 1.0);
        for _ in 0..12 {
            let trial = &z - length * &step;
            if ((&trial - images(&trial, x, setup)) / &units).norm() < (1.0 - 1e-4 * length) * residual.norm() {
                z = trial;
                break;
            }
            length *= 0.5;
        }
    }
    z.to_vec()
}

/// The solution `y`, as the loop finds it.
#[adjoint]
pub fn solve(x: &[f64], setup: &Setup) -> Vec<f64> {
    let start: Vec<f64> =
        (0..x.len()).map(|i| if setup.problem.is_boundary[i] { x[i] } else { setup.guess[i] }).collect();
    let z = match setup.method {
        Method::Scalars => scalars(x, setup),
        Method::Mixing => mixing(&start, x, setup),
        Method::GaussSeidel => gauss_seidel(&start, x, setup),
        Method::SwappedBuffers => swapped_buffers(&start, x, setup),
        Method::SkippedUpdates => skipped_updates(&start, x, setup),
        Method::LaggedTerm => lagged_term(&start, x, setup),
        Method::LineSearch => line_search(&start, x, setup),
    };
    let origin = if setup.problem.has_free_constant { z[0] / setup.units[0] } else { 0.0 };
    (0..z.len()).map(|i| z[i] / setup.units[i] - origin).collect()
}

/// What the parameters of a run are multiplied by.
pub fn load(run: usize) -> f64 {
    1.0 + 0.02 * run as f64
}

#[adjoint]
pub fn cost(x: &[f64], setup: &Setup) -> f64 {
    let mut total = 0.0;
    for run in 0..setup.runs {
        let loaded: Vec<f64> = x.iter().map(|x| x * load(run)).collect();
        let y = solve(&loaded, setup);
        for i in 0..y.len() {
            total += setup.problem.weights[i] * (y[i] + 0.3 * y[i] * y[i]);
        }
    }
    total
}
