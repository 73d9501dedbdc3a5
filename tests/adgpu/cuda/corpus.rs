//! Every operation, and some programs, in both precisions: values, gradients and tangents on the CPU and on a GPU.

/// The length of `x`, and the side of `a` and `s`. The matrix spans several blocks, and no warp divides it.
const N: usize = 37;
const INDICES: [usize; 9] = [36, 0, 5, 5, 17, 5, 1, 36, 20];

/// Makes a test of each body, a function of a vector `x`, a dense matrix `a`, a sparse matrix `s` and a scalar `c`.
macro_rules! corpus {
    (|$x:ident, $a:ident, $s:ident, $c:ident| $($name:ident $body:block)*) => {
        corpus!(@precision double, f64, 1e-11, adgpu, |$x, $a, $s, $c| $($name $body)*);
        corpus!(@precision single, f32, 3e-4, adgpu::single, |$x, $a, $s, $c| $($name $body)*);
    };
    (@precision $module:ident, $real:ident, $tolerance:literal, $($arrays:ident)::+,
        |$x:ident, $a:ident, $s:ident, $c:ident| $($name:ident $body:block)*
    ) => {
        mod $module {
            use $($arrays)::+::{Matrix, SparseMatrix, Vector};
            use adgpu::prelude::*;
            use adgpu::stats::GpuStats;
            use adgpu::{CgOptions, Result};

            use super::{INDICES, N};
            use crate::cuda::{assert_matches, gpu, wave};

            type Point = (Vector, Matrix, SparseMatrix, $real);
            type Direction<'a> = (&'a Vector, &'a Matrix, &'a SparseMatrix, $real);

            struct Case {
                cost: fn(&Vector, &Matrix, &SparseMatrix, $real) -> Result<$real>,
                grad: fn(&Vector, &Matrix, &SparseMatrix, $real) -> Result<($real, Point)>,
                jvp: fn(&Vector, &Matrix, &SparseMatrix, $real, Direction<'_>) -> Result<($real, $real)>,
            }

            /// The dense matrix is on `devices[1]`, with the sparse one.
            fn point(seed: usize, devices: [&Device; 2]) -> Point {
                let number = |k| wave(seed + k) as $real;
                let entries = (0..4 * N).map(|k| (k * 7 % (N - 2), k * k % N, number(3 * k)));
                (
                    Vector::from_fn(N, number).to(devices[0]).unwrap(),
                    Matrix::from_fn(N, N, |i, j| number(50 + i * N + j)).to(devices[1]).unwrap(),
                    SparseMatrix::from_triplets(N, N, entries).unwrap().to(devices[1]).unwrap(),
                    0.75,
                )
            }

            impl Case {
                /// The value, the four gradients and the tangent, and what they asked of the GPU.
                fn run(&self, devices: [&Device; 2]) -> ([Vec<f64>; 6], GpuStats) {
                    let ((x, a, s, c), (vx, va, vs, vc)) = (point(0, devices), point(1000, devices));
                    let (results, stats) = adgpu::stats::measure(|| {
                        ((self.cost)(&x, &a, &s, c), (self.grad)(&x, &a, &s, c), (self.jvp)(&x, &a, &s, c, (&vx, &va, &vs, vc)))
                    });
                    let (primal, (value, (dx, da, ds, dc))) = (results.0.unwrap(), results.1.unwrap());
                    let (again, tangent) = results.2.unwrap();
                    assert!(value.is_finite() && [primal, again] == [value; 2], "{primal}, {value}, {again}");
                    for (gradient, device) in [(dx.device(), devices[0]), (da.device(), devices[1]), (ds.device(), devices[1])] {
                        assert!(*device == Device::cpu() || gradient == *device);
                    }
                    let results = [vec![value], dx.to_vec(), da.to_vec(), ds.values().to_vec(), vec![dc], vec![tangent]];
                    (results.map(|numbers| numbers.into_iter().map(f64::from).collect()), stats.gpu)
                }

                fn compare(&self) {
                    let (cpu, (gpu, _checks)) = (Device::cpu(), gpu());
                    let (want, _) = self.run([&cpu, &cpu]);
                    let (got, stats) = self.run([&gpu, &gpu]);
                    assert!(stats.launches > 0 && stats.host_fallbacks == 0, "{stats:?}");
                    assert_eq!(got, self.run([&gpu, &gpu]).0, "the results are not repeatable");
                    let mut runs = vec![("on the GPU", got)];
                    if size_of::<$real>() == size_of::<f64>() {
                        runs.push(("with x on the host", self.run([&cpu, &gpu]).0));
                        runs.push(("with the matrices on the host", self.run([&gpu, &cpu]).0));
                    }
                    for (place, got) in runs {
                        for (k, what) in ["value", "dx", "da", "ds", "dc", "tangent"].iter().enumerate() {
                            assert_matches(&format!("{what} {place}"), &got[k], &want[k], $tolerance);
                        }
                    }
                }
            }

            $(
                #[test]
                #[ignore = "needs CUDA: run under scripts/with-cuda"]
                #[allow(unused_variables)]
                fn $name() {
                    #[adjoint(wrt($x, $a, $s, $c))]
                    fn cost($x: &Vector, $a: &Matrix, $s: &SparseMatrix, $c: $real) -> Result<$real> $body

                    Case { cost, grad: cost_grad, jvp: cost_jvp }.compare();
                }
            )*
        }
    };
}

corpus! { |x, a, s, c|
    arithmetic {
        let y = (x * c - 1.5) / (x * x + c) + (-x).recip() * 0.01 + (x * 7.0) % c + x.mul_add(x, c);
        Ok(y.dot(x) + (x.powi(3) + (x + 2.0).powi(-2) + x.to_degrees() * 0.01 + x.to_radians()).sum())
    }
    exponentials {
        let p = x.abs() + c;
        let y = x.exp() + x.exp2() + x.exp_m1() + p.ln() + p.log2() + p.log10() + p.ln_1p() + p.log(c + 2.0);
        Ok((y + p.sqrt() + x.cbrt() + p.powf(x) + x.sigmoid() + x.softplus() + (p * 0.5).logit()).sum())
    }
    special_functions {
        let p = x.abs() + c;
        Ok((x.erf() + x.erfc() * c + x.normal_cdf() + x.ln_normal_cdf() + p.ln_gamma() + p.gamma() + p.digamma()).sum())
    }
    angles {
        let y = x.sin() + x.cos() + x.tan() + (x * c).asin() + (x * c).acos() * 2.0 + x.atan() + x.atan2(c) + x.hypot(c);
        Ok((y + x.sinh() + x.cosh() + x.tanh() + x.asinh() + (x + 2.5).acosh() + (x * c).atanh()).sum())
    }
    kinks {
        let w = a * 3.0;
        let steps = w.floor() + w.ceil() + w.round() + w.round_ties_even() + w.trunc() + w.fract() + w.signum();
        let bent = a.max(c * 0.5) + a.min(&a.t()) + a.clamp(-c, 0.5) + a.huber(c) + a.copysign(&a.t());
        Ok((steps * a + bent).mean())
    }
    closures {
        let y = a.matvec(x).map(|p| if p > c { p.ln() } else { p * p * c });
        Ok(y.zip_map(x, |p, q| if p < q && q > 0.0 { p * q } else { p - q }).sum())
    }
    reductions {
        let y = x * c;
        let extremes = y.max_element() + (a * c).min_element() + a.min(0.5).max_element();
        Ok(extremes + y.sum() + a.mean() + y.norm() + a.norm_squared() * 0.01 + (a * c).logsumexp() + (x * 1e-25).norm() * 1e25)
    }
    axes {
        let scores = a * x.broadcast_rows(N) + x.broadcast_cols(N) * c;
        Ok(scores.row_logsumexp().dot(x) + scores.row_sums().dot(&scores.col_sums()) * 0.01 + scores.trace() + a.col_sums().sum())
    }
    views {
        let block = a.block(1..21, 3..30);
        let lines = a.row(4) * a.col(9) * a.diagonal();
        let flat = block.t().flatten().slice(5..5 + N);
        Ok(lines.dot(x) + flat.dot(x) + x.slice(1..).reshape(4, 9).t().row_sums().norm() + x.slice(..3).sum())
    }
    updates {
        let (mut b, mut y) = (a.clone(), x * c);
        y.set_slice(2..9, &a.col(3).slice(..7));
        b.set_row(2, &y);
        b.set_col(5, &x.exp());
        b.set_diagonal(&(x * x));
        b.set_block(10..30, 1..19, &a.block(..18, ..20).t());
        b += Matrix::from_diagonal(x) + Matrix::filled(N, N, c);
        Ok((b.add_diagonal(&y) * a.t()).sin().sum())
    }
    gathers {
        let picked = x.gather(&INDICES);
        let spread = Vector::zeros(N).scatter_add(&INDICES, &picked.exp()) + a.col(2).scatter_add(&INDICES, &picked);
        Ok(spread.concat(&picked).concat(&Vector::filled(3, c)).norm() + picked.sum())
    }
    dense_products {
        let b = a.block(..20, 2..).matmul(&a.t().block(2.., ..11));
        let y = a.matvec(x) + a.t().matvec(x) + x.outer(&a.row(1)).matvec(&a.col(0));
        Ok(b.tanh().sum() + y.sin().dot(x) + a.matmul(&x.broadcast_cols(2)).norm() + a.matmul(a).sum() * 0.1)
    }
    fused_products {
        let dense = (a.matvec(x) * c - x).huber(1.28).sum() + (a.matvec(x) + c).norm() + a.t().matvec(x).sigmoid().mean();
        Ok(dense + (s.matvec(x) * c - x).huber(0.5).sum() + (s.matvec(x) - x).norm() + s.matvec(x).logsumexp())
    }
    sparse_products {
        let y = s.matvec(x) * s.t().matvec(x);
        Ok(y.dot(x) + s.matmul(a).sin().sum() + a.block(..5, ..).matmul(s).norm() + s.matmul(&s.t()).matmul(s).norm())
    }
    sparse_entries {
        let t = (s * c - s.t()).add_diagonal(x);
        let sums = t.row_sums().dot(x) + t.col_sums().dot(&t.diagonal()) + t.trace();
        Ok(sums + (t.to_dense() * a).sum() + s.with_values(&s.values().exp()).norm() + s.sum())
    }
    dense_solves {
        let general = a + Matrix::identity(N).t() * (12.0 * c);
        let definite = general.matmul(&general.t()) * 0.01;
        let (b, cholesky) = (a.block(.., ..3), definite.cholesky()?);
        let vectors = general.solve(x)?.dot(x) + definite.solve_spd(x)?.norm() + cholesky.solve(&a.col(1)).sum();
        Ok(vectors + general.solve(&b)?.norm() + cholesky.solve(&b).norm() + cholesky.log_det())
    }
    sparse_solves {
        let definite = (s + s.t()).add_diagonal(&(x * x + 40.0 * c));
        let several = definite.solve_spd_with(&a.block(.., ..2), CgOptions::new().max_iterations(100))?;
        Ok(definite.solve_spd(x)?.dot(x) + several.norm())
    }
    a_loop_with_a_branch {
        let mut z = Vector::zeros(N);
        for step in 0..4 {
            z = if step % 2 == 0 { (a.matvec(&z) * 0.2 + x).tanh() } else { &z * c - s.matvec(&z) * 0.1 };
            z /= 1.0 + z.norm();
        }
        Ok(z.dot(x))
    }
    a_fixed_point {
        let mut z = Vector::zeros(N);
        #[fixed_point]
        for _ in 0..24 {
            z = (a.matvec(&z) * 0.02 + s.matvec(&z) * 0.03 + x * c).tanh();
        }
        Ok(z.dot(x))
    }
    checkpoints {
        let mut z = x.clone();
        #[checkpoint(snapshots = 2)]
        for _ in 0..5 {
            z = (a.matvec(&z) * 0.1).sin() * c + s.matvec(&z) * 0.2;
        }
        Ok(z.norm())
    }
    zeros_are_strong {
        let (roots, mask) = (x.max(0.0).sqrt(), stop_gradient(x.signum().max(0.0)));
        let wild = a / mask.broadcast_cols(N);
        let masked = wild.matvec(x).zip_map(&mask, |p, keep| if keep > 0.0 { p } else { 0.0 });
        Ok(roots.dot(&mask) + masked.norm())
    }
}
