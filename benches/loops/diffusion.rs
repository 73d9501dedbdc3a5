//! Marked loops on nonlinear diffusion: `−∇·(k(u) ∇u) + σ u = f` with `k = 1 + u²`, and `u = 0` on the boundary.

use adgpu::prelude::*;
use adgpu::stats::measure;

use crate::{least_times, megabytes};

/// `σ`, times the square of the grid's spacing.
const ABSORPTION: f64 = 0.15;

/// The cell's new value, given its old one and those of its neighbours. It takes scalars or arrays alike.
macro_rules! relaxation {
    ($name:ident: $ty:ty => $output:ty) => {
        #[adjoint(wrt(u, north, south, east, west, f))]
        fn $name(u: $ty, north: $ty, south: $ty, east: $ty, west: $ty, f: $ty) -> $output {
            let (to_north, to_south) = (1.0 + (u + north).powi(2) / 4.0, 1.0 + (u + south).powi(2) / 4.0);
            let (to_east, to_west) = (1.0 + (u + east).powi(2) / 4.0, 1.0 + (u + west).powi(2) / 4.0);
            (&to_north * north + &to_south * south + &to_east * east + &to_west * west + f)
                / (to_north + to_south + to_east + to_west + ABSORPTION)
        }
    };
}
relaxation!(relaxed_cell: f64 => f64);
relaxation!(relaxed_cells: &Matrix => Matrix);

/// One Gauss–Seidel sweep. Returns the largest change.
#[adjoint(wrt(u, f))]
fn gauss_seidel(u: &mut Matrix, f: &Matrix) -> f64 {
    let mut change = 0.0_f64;
    for i in 1..u.nrows() - 1 {
        for j in 1..u.ncols() - 1 {
            let next =
                relaxed_cell(u[(i, j)], u[(i - 1, j)], u[(i + 1, j)], u[(i, j + 1)], u[(i, j - 1)], f[(i - 1, j - 1)]);
            change = change.max(stop_gradient(next - u[(i, j)]).abs());
            u[(i, j)] = next;
        }
    }
    stop_gradient(change)
}

/// One Jacobi sweep. Returns the largest change.
#[adjoint(wrt(u, f))]
fn jacobi(u: &mut Matrix, f: &Matrix) -> f64 {
    let n = f.nrows();
    let shifted = |down: usize, right: usize| u.block(down..down + n, right..right + n);
    let next = relaxed_cells(&shifted(1, 1), &shifted(0, 1), &shifted(2, 1), &shifted(1, 2), &shifted(1, 0), f);
    let change = stop_gradient((&next - shifted(1, 1)).abs().max_element());
    u.set_block(1..n + 1, 1..n + 1, &next);
    change
}

macro_rules! solver {
    ($name:ident, $sweep:ident $(, $mark:ident)?) => {
        #[adjoint]
        fn $name(f: &Matrix, tolerance: f64, restart: usize) -> f64 {
            let mut u = Matrix::zeros(f.nrows() + 2, f.ncols() + 2);
            $(#[$mark(gmres = restart)])?
            while $sweep(&mut u, f) > tolerance {}
            u.norm_squared()
        }
    };
}
solver!(gauss_seidel_marked, gauss_seidel, fixed_point);
solver!(gauss_seidel_unmarked, gauss_seidel);
solver!(jacobi_marked, jacobi, fixed_point);
solver!(jacobi_unmarked, jacobi);

fn source(n: usize) -> Matrix {
    Matrix::from_fn(n, n, |i, j| 0.1 + 0.05 * (9.0 * i as f64 / n as f64).sin() * (7.0 * j as f64 / n as f64).cos())
}

pub fn run() -> adgpu::Result<()> {
    type Cost = fn(&Matrix, f64, usize) -> f64;
    type Gradient = fn(&Matrix, f64, usize) -> adgpu::Result<(f64, Matrix)>;
    let solvers: [(&str, Cost, Gradient, Gradient); 2] = [
        ("Gauss–Seidel", gauss_seidel_marked, gauss_seidel_marked_grad, gauss_seidel_unmarked_grad),
        ("Jacobi", jacobi_marked, jacobi_marked_grad, jacobi_unmarked_grad),
    ];
    let f = source(256);
    println!(
        "| solver | loop | tolerance | iterations | adjoint iterations | peak, MB | gradient ÷ solve | difference from unmarked |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    for (name, solve, marked, unmarked) in solvers {
        for tolerance in [1e-6, 1e-11] {
            let (reference, stats) = measure(|| unmarked(&f, tolerance, 0));
            let reference = reference?.1;
            adgpu::memory::release();
            println!("| {name} | unmarked | {tolerance:e} | | | {:.0} | | |", megabytes(stats.peak_bytes));
            for (method, restart) in [("marked", 0), ("`gmres = 10`", 10)] {
                let (gradient, stats) = measure(|| marked(&f, tolerance, restart));
                let (counts, difference) =
                    (&stats.fixed_points[0], (gradient?.1 - &reference).norm() / reference.norm());
                let [solve, gradient] = least_times(5, || solve(&f, tolerance, 0), || marked(&f, tolerance, restart));
                println!(
                    "| {name} | {method} | {tolerance:e} | {} | {} | {:.1} | {:.2} | {difference:.0e} |",
                    counts.primal_iterations,
                    counts.adjoint_iterations,
                    megabytes(stats.peak_bytes),
                    gradient / solve,
                );
            }
        }
    }
    Ok(())
}

/// Picard's iteration for `−Δu + σ u + u³ = f`, with Jacobi's for each linear problem.
#[adjoint]
fn nested(f: &Matrix, warm_start: bool) -> f64 {
    let n = f.nrows();
    let mut u = Matrix::zeros(n + 2, n + 2);
    let mut frozen = Matrix::zeros(n, n);
    #[fixed_point]
    loop {
        let diagonal = frozen.powi(2) + 4.0 + ABSORPTION;
        #[fixed_point(warm_start = warm_start)]
        loop {
            let shifted = |down: usize, right: usize| u.block(down..down + n, right..right + n);
            let next = (shifted(0, 1) + shifted(2, 1) + shifted(1, 0) + shifted(1, 2) + f) / &diagonal;
            let change = (&next - shifted(1, 1)).norm();
            u.set_block(1..n + 1, 1..n + 1, &next);
            if change < 1e-12 {
                break;
            }
        }
        let change = (u.block(1..n + 1, 1..n + 1) - &frozen).norm();
        frozen = u.block(1..n + 1, 1..n + 1);
        if change < 1e-10 {
            break;
        }
    }
    frozen.norm_squared()
}

pub fn run_nested() -> adgpu::Result<()> {
    let f = source(64) * 0.5;
    let [(cold, cold_stats), (warm, warm_stats)] =
        [false, true].map(|warm_start| measure(|| nested_grad(&f, warm_start)));
    let [cold_count, warm_count] = [cold_stats, warm_stats]
        .map(|stats| stats.fixed_points.iter().map(|each| each.adjoint_iterations).sum::<usize>());
    let (cold, warm) = (cold?.1, warm?.1);
    println!(
        "Nested loops: {cold_count} adjoint iterations cold and {warm_count} warm, {:.0} % fewer; the gradients differ by {:.0e}.",
        100.0 * (1.0 - warm_count as f64 / cold_count as f64),
        (warm - &cold).norm() / cold.norm(),
    );
    Ok(())
}
