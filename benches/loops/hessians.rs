//! What `_hvp` costs against `_grad`.

#[path = "../../examples/paper/costs.rs"]
mod costs;

use adgpu::Result;
use adgpu::prelude::*;
use fastrand::Rng;

use crate::least_times;

#[adjoint]
fn sparse_solve(x: &Vector, laplacian: &SparseMatrix, b: &Vector) -> Result<f64> {
    Ok(laplacian.add_diagonal(&x.exp()).solve_spd(b)?.norm_squared())
}

#[adjoint]
fn equilibrium(x: &Vector, laplacian: &SparseMatrix) -> f64 {
    let mut u = Vector::zeros(x.len());
    #[fixed_point]
    for _ in 0..60 {
        u = (0.08 * laplacian.matvec(&u) + x).tanh();
    }
    u.norm_squared()
}

#[adjoint]
fn network(x: &Vector, inputs: &Matrix) -> f64 {
    let (width, mut layer) = (inputs.ncols(), inputs.clone());
    let size = width * width;
    for start in (0..x.len()).step_by(size) {
        layer = (0.1 * layer.matmul(&x.slice(start..start + size).reshape(width, width))).tanh();
    }
    layer.row_logsumexp().mean()
}

#[adjoint]
fn rosenbrock(x: &Vector) -> f64 {
    let mut total = 0.0;
    for i in 1..x.len() {
        total += 100.0 * (x[i] - x[i - 1].powi(2)).powi(2) + (1.0 - x[i - 1]).powi(2);
    }
    total
}

/// Times `$cost` at `$x`. The rest are its other arguments.
macro_rules! compare {
    ($cost:path, $x:expr $(, $name:ident: $type:ty)* => $result:ty) => {{
        #[adjoint(hvp)]
        fn cost(x: &Vector $(, $name: &$type)*) -> $result {
            $cost(x $(, $name)*)
        }
        let (x, direction) = (&$x, signed($x.len(), &mut Rng::with_seed(2)));
        cost_hvp(x $(, &$name)*, &direction)?;
        Ok(least_times(9, || cost_grad(x $(, &$name)*), || cost_hvp(x $(, &$name)*, &direction)))
    }};
}

type Case = fn(&mut Rng) -> Result<[f64; 2]>;

const CASES: [(&str, Case); 8] = [
    ("sum_sigmoid", |random| {
        let x = signed(20_000_000, random);
        compare!(costs::sum_sigmoid, x => f64)
    }),
    ("robust_least_squares", |random| {
        let n = 1_000_000;
        let entries = (0..30 * n).map(|k| (k / 6, random.usize(..n), 2.0 * random.f64() - 1.0));
        let (a, x, b) = (SparseMatrix::from_triplets(5 * n, n, entries)?, signed(n, random), signed(5 * n, random));
        compare!(costs::robust_least_squares, x, a: SparseMatrix, b: Vector => f64)
    }),
    ("maximum_entropy", |random| {
        let n = 5000;
        let (a, x) = (Matrix::from_fn(5 * n, n, |_, _| random.f64()), signed(n, random).abs() / n as f64);
        compare!(costs::maximum_entropy, x, a: Matrix => f64)
    }),
    ("solve_cholesky", |random| {
        let [x, b, target] = [(); 3].map(|()| signed(900, random));
        compare!(costs::solve_cholesky, x, b: Vector, target: Vector => Result<f64>)
    }),
    ("sparse_solve", |random| {
        let (a, [x, b]) = (laplacian(300)?, [(); 2].map(|()| signed(300 * 300, random)));
        compare!(sparse_solve, x, a: SparseMatrix, b: Vector => Result<f64>)
    }),
    ("equilibrium", |random| {
        let (a, x) = (laplacian(300)?, signed(300 * 300, random));
        compare!(equilibrium, x, a: SparseMatrix => f64)
    }),
    ("network", |random| {
        let (inputs, x) = (signed(1024 * 256, random).reshape(1024, 256), signed(3 * 256 * 256, random));
        compare!(network, x, inputs: Matrix => f64)
    }),
    ("rosenbrock", |random| {
        let x = signed(1_000_000, random);
        compare!(rosenbrock, x => f64)
    }),
];

pub fn run() -> Result<()> {
    println!("| function | `_grad`, ms | `_hvp`, ms | ratio |\n| --- | --- | --- | --- |");
    for (name, case) in CASES {
        let [grad, hvp] = case(&mut Rng::with_seed(1))?;
        println!("| {name} | {grad:.1} | {hvp:.1} | {:.1} |", hvp / grad);
        adgpu::memory::release();
    }
    Ok(())
}

/// `n` numbers between −1 and 1.
fn signed(n: usize, random: &mut Rng) -> Vector {
    Vector::from_fn(n, |_| 2.0 * random.f64() - 1.0)
}

/// The five-point Laplacian on a square grid.
fn laplacian(side: usize) -> Result<SparseMatrix> {
    let n = side * side;
    let across = (0..n).filter(|k| k % side > 0).map(|k| (k - 1, k));
    let edges = across.chain((side..n).map(|k| (k - side, k))).flat_map(|(i, j)| [(i, j, -1.0), (j, i, -1.0)]);
    SparseMatrix::from_triplets(n, n, edges.chain((0..n).map(|k| (k, k, 4.0))))
}
