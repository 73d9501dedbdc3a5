//! `_hvp` on a GPU, against the CPU's and against differences of the gradient.

use adgpu::Result;
use adgpu::prelude::*;

use super::{assert_matches, gpu, wave};

const N: usize = 11;

struct Data {
    a: Matrix,
    s: SparseMatrix,
}

fn compare(
    grad: fn(&Vector, &Data) -> Result<(f64, Vector)>,
    hvp: impl Fn(&Vector, &Data, &Vector) -> Result<(f64, Vector, Vector)>,
) -> Result<()> {
    let (gpu, _checks) = gpu();
    let (x, v) = (Vector::from_fn(N, wave), Vector::from_fn(N, |k| wave(k + 500)));
    let a = Matrix::from_fn(N, N, |i, j| wave(50 + i * N + j));
    let s = SparseMatrix::from_triplets(N, N, (0..3 * N).map(|k| (k / 3, k * k % N, wave(3 * k))))?;
    let (on_gpu, on_cpu) = (Data { a: a.to(&gpu)?, s: s.to(&gpu)? }, Data { a, s });

    let (moved_x, moved_v) = (x.to(&gpu)?, v.to(&gpu)?);
    let (result, stats) = adgpu::stats::measure(|| hvp(&moved_x, &on_gpu, &moved_v));
    let ((value, gradient, product), want) = (result?, hvp(&x, &on_cpu, &v)?);
    assert!(stats.gpu.launches > 0 && stats.gpu.host_fallbacks == 0, "{stats}");
    assert_eq!([gradient.device(), product.device()], [gpu.clone(), gpu]);
    assert_matches("value", &[value], &[want.0], 1e-11);
    assert_matches("gradient", &gradient.to_vec(), &want.1.to_vec(), 1e-11);
    assert_matches("product", &product.to_vec(), &want.2.to_vec(), 1e-11);

    let gradient_at = |step: f64| grad(&(&x + step * &v), &on_cpu).map(|(_, gradient)| gradient);
    let differences = (gradient_at(1e-5)? - gradient_at(-1e-5)?) / 2e-5;
    assert_matches("product by differences", &product.to_vec(), &differences.to_vec(), 1e-7);
    Ok(())
}

/// Makes a test of each body, a function of a vector `x`, a constant dense matrix `a` and a constant sparse one `s`.
macro_rules! products {
    (|$x:ident, $a:ident, $s:ident| $($name:ident $body:block)*) => {$(
        #[test]
        #[ignore = "needs CUDA: run under scripts/with-cuda"]
        fn $name() -> Result<()> {
            #[adjoint(hvp)]
            fn cost($x: &Vector, Data { a: $a, s: $s }: &Data) -> Result<f64> $body

            compare(cost_grad, cost_hvp)
        }
    )*};
}

products! { |x, a, s|
    cuda_hvp_of_formulas_and_reductions {
        let y = x.sin() * x.sum();
        let fused = a.matvec(&y).softplus().mean() + (s.matvec(x) - x).norm();
        Ok(fused + (&y * x).logsumexp() + y.max_element() * y.norm())
    }
    cuda_hvp_of_products {
        let (dense, sparse) = (a + x.outer(x), s.add_diagonal(x));
        let rows = dense.matmul(&sparse).row_logsumexp();
        Ok(rows.dot(&sparse.matvec(x)) + dense.matvec(x).tanh().sum() + sparse.matmul(&sparse).trace())
    }
    cuda_hvp_of_dense_solves {
        let general = a.add_diagonal(&(x + 6.0));
        let definite = general.matmul(&general.t()) * 0.1;
        let cholesky = definite.cholesky()?;
        let solved = general.solve(&s.matvec(x))?.dot(x) + definite.solve_spd(x)?.norm();
        Ok(solved + cholesky.solve(&a.block(.., ..2)).norm() * cholesky.log_det())
    }
    cuda_hvp_of_a_sparse_solve {
        let definite = (s + s.t()).add_diagonal(&(x * x + 20.0));
        Ok(definite.solve_spd(&a.matvec(x))?.norm_squared())
    }
    cuda_hvp_of_a_fixed_point {
        let mut z = Vector::zeros(N);
        #[fixed_point]
        for _ in 0..24 {
            z = (a.matvec(&z) * 0.04 + s.matvec(&z) * x * 0.03 + x).tanh();
        }
        Ok(z.dot(x))
    }
}
