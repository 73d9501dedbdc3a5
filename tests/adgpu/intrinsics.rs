//! Every intrinsic goes through `#[adjoint]`, in both precisions and by every operand, against finite differences.

/// Makes a test of each expression. An operand's name gives its value, from `operands`.
macro_rules! intrinsics {
    ($($name:ident($($operand:ident: $ty:ty),*) -> $result:ty = $value:expr;)*) => {$(
        #[test]
        #[allow(unused_parens, unused_mut, clippy::clone_on_copy, clippy::double_parens)]
        fn $name() {
            // The tuple lets every case pass its weight in the same way.
            #[adjoint(wrt($($operand),*))]
            fn case($(mut $operand: $ty),*) -> adgpu::Result<($result,)> {
                Ok(($value,))
            }

            let point = ($(operands::$operand()),*);
            let function = |($($operand),*): &($($ty),*)| case($($operand.clone()),*);
            let report = adgpu::check::vjp(&point, function, |($($operand),*), w| case_vjp($($operand.clone(),)* w))
                .jvp(|($($operand),*), v| case_jvp($($operand.clone(),)* v.clone()))
                .run()
                .unwrap();
            assert!(report.passed(), "{report}");
        }
    )*};
}

/// Element-wise methods, on an array and on a scalar.
macro_rules! unary {
    ($real:ident: $($name:ident)*) => {
        intrinsics! { $($name(x: Vector, p: $real) -> (Vector, $real) = (x.$name(), p.$name());)* }
    };
}

/// Those with a slope of zero, which only shows beside something else.
macro_rules! steps {
    ($real:ident: $($name:ident)*) => {
        intrinsics! { $($name(z: Vector, q: $real) -> (Vector, $real) = (z.$name() * &z, q.$name() * q);)* }
    };
}

macro_rules! binary {
    ($real:ident: $($name:ident)*) => {
        intrinsics! {$(
            $name(x: Vector, y: Vector, p: $real, q: $real) -> (Vector, Vector, $real) =
                (x.$name(&y), y.$name(p), p.$name(q));
        )*}
    };
}

macro_rules! operators {
    ($real:ident: $($name:ident $operator:tt $assigning:tt)*) => {
        intrinsics! {$(
            $name(x: Vector, y: Vector, a: Matrix, p: $real, q: $real) -> (Vector, Vector, Matrix, $real) = {
                a $assigning p;
                (&y $operator &x, q $operator &x, a, q $operator p)
            };
        )*}
    };
}

macro_rules! reductions {
    ($real:ident: $($name:ident)*) => {
        intrinsics! { $($name(z: Vector, a: Matrix) -> ($real, $real) = (z.$name(), a.$name());)* }
    };
}

macro_rules! in_precision {
    ($module:ident: $real:ident, $($arrays:ident)::*) => {
        mod $module {
            use adgpu::{CgOptions, Device, adjoint};
            use $($arrays)::*::{Matrix, SparseMatrix, Vector};

            mod operands {
                use super::*;

                /// Between 0 and 1.
                pub fn x() -> Vector {
                    Vector::from([0.31, 0.83, 0.57])
                }

                /// Positive, and on both sides of `x` and `p`.
                pub fn y() -> Vector {
                    Vector::from([1.42, 0.23, 0.74])
                }

                /// Of both signs.
                pub fn z() -> Vector {
                    Vector::from([-1.3, 0.7, 2.2])
                }

                pub fn p() -> $real {
                    0.43
                }

                pub fn q() -> $real {
                    1.36
                }

                /// 2 × 3.
                pub fn a() -> Matrix {
                    Matrix::from_vec(2, 3, vec![0.7, -1.2, 0.3, 1.9, 0.6, -0.5]).unwrap()
                }

                /// 3 × 2.
                pub fn b() -> Matrix {
                    Matrix::from_vec(3, 2, vec![1.1, 0.4, -0.8, 1.5, 0.2, -0.9]).unwrap()
                }

                /// Not symmetric, and in need of pivoting.
                pub fn square() -> Matrix {
                    Matrix::from_vec(3, 3, vec![0.1, 2.0, -0.4, 1.7, 0.3, 0.5, -0.6, 0.8, 2.2]).unwrap()
                }

                pub fn spd() -> Matrix {
                    Matrix::from_vec(3, 3, vec![2.0, 0.5, -0.3, 0.5, 1.6, 0.4, -0.3, 0.4, 2.5]).unwrap()
                }

                /// Not symmetric, with one diagonal entry missing.
                pub fn s() -> SparseMatrix {
                    let entries = [(0, 0, 1.2), (0, 2, -0.7), (1, 0, 0.4), (2, 1, 1.5), (2, 2, -0.3)];
                    SparseMatrix::from_triplets(3, 3, entries).unwrap()
                }

                /// Positive definite, with another pattern.
                pub fn t() -> SparseMatrix {
                    let entries = [(0, 0, 2.0), (0, 1, -0.6), (1, 0, -0.6), (1, 1, 1.5), (2, 2, 0.9)];
                    SparseMatrix::from_triplets(3, 3, entries).unwrap()
                }
            }

            unary!($real: sqrt cbrt recip exp exp2 exp_m1 ln log2 log10 ln_1p sigmoid logit softplus);
            unary!($real: sin cos tan asin acos atan to_degrees to_radians sinh cosh tanh asinh atanh);
            steps!($real: abs signum floor ceil round round_ties_even trunc fract);
            binary!($real: powf log hypot atan2 max min huber);
            operators!($real: add + += sub - -= mul * *= div / /= rem % %=);
            reductions!($real: sum mean norm norm_squared max_element min_element logsumexp);

            // The other element-wise functions.
            intrinsics! {
                neg(x: Vector, a: Matrix, p: $real) -> (Vector, Matrix, $real) = (-&x, -a, -p);
                acosh(x: Vector, q: $real) -> (Vector, $real) = ((x + 1.0).acosh(), q.acosh());
                powi(z: Vector, q: $real) -> (Vector, $real) = (z.powi(3), q.powi(-2));
                copysign(y: Vector, z: Vector, p: $real) -> (Vector, $real) = (y.copysign(&z), p.copysign(z[0]));
                clamp(z: Vector, x: Vector, p: $real, q: $real) -> (Vector, Vector, $real) =
                    (z.clamp(p, q), z.clamp(&x - 0.5, &x + 0.5), q.clamp(-p, p));
                mul_add(x: Vector, y: Vector, z: Vector, p: $real, q: $real) -> (Vector, $real) =
                    (x.mul_add(&y, &z), p.mul_add(q, z[0]));
                map(z: Vector, a: Matrix, p: $real) -> (Vector, Matrix) =
                    (z.map(|v| if v > 0.0 { p * v.ln() } else { v * v }), a.map(|v| v * p));
                zip_map(x: Vector, y: Vector, p: $real) -> Vector = x.zip_map(&y, |u, v| if u > v { u * p } else { u / v });
            }

            // Making and looking.
            intrinsics! {
                from(p: $real, q: $real) -> (Vector, Vector) = (Vector::from([p, q, p]), Vector::from(vec![q, 1.0]));
                filled(p: $real, q: $real) -> (Vector, Matrix) = (Vector::filled(3, p), Matrix::filled(2, 3, q));
                from_fn(x: Vector) -> (Vector, Matrix) =
                    (Vector::from_fn(2, |i| x[i] * x[i + 1]), Matrix::from_fn(2, 3, |i, j| x[i] / x[j]));
                collect(x: Vector, a: Matrix) -> Vector = x.iter().zip(a.iter()).map(|(x, a)| x * a).collect::<Vector>();
                from_vec(x: Vector) -> Matrix = Matrix::from_vec(3, 1, x.to_vec())?;
                from_diagonal(x: Vector) -> Matrix = Matrix::from_diagonal(&x);
                to_vec(x: Vector, a: Matrix) -> (Vec<$real>, Vec<$real>) = (Vec::from(x), a.t().to_vec());
                elements(x: Vector, a: Matrix, s: SparseMatrix) -> $real = x[1] * a[(1, 0)] * s[(2, 1)] + s[(1, 1)];
                iter_mut(a: Matrix, p: $real) -> Matrix = { a.iter_mut().for_each(|v| *v *= p); a };
                to(x: Vector, s: SparseMatrix) -> (Vector, SparseMatrix) = (x.to(&Device::cpu())?, s.to(&x.device())?);
            }

            // Reductions, products and solves.
            intrinsics! {
                dot(x: Vector, y: Vector, a: Matrix, b: Matrix) -> ($real, $real) = (x.dot(&y), a.dot(&b.t()));
                trace(square: Matrix, s: SparseMatrix) -> ($real, $real) = (square.trace(), s.trace());
                row_sums(a: Matrix, s: SparseMatrix) -> (Vector, Vector) = (a.row_sums(), s.row_sums());
                col_sums(a: Matrix, s: SparseMatrix) -> (Vector, Vector) = (a.col_sums(), s.col_sums());
                row_logsumexp(a: Matrix) -> Vector = a.row_logsumexp();
                broadcast(x: Vector, y: Vector) -> (Matrix, Matrix) = (x.broadcast_rows(2), y.broadcast_cols(4));
                matvec(a: Matrix, s: SparseMatrix, x: Vector) -> (Vector, Vector) = (a.matvec(&x), s.matvec(&x));
                reduced_matvec(square: Matrix, s: SparseMatrix, x: Vector, y: Vector) -> ($real, $real) =
                    ((square.matvec(&x) - &y).norm_squared(), (s.matvec(&x) * &y).logsumexp());
                matmul(a: Matrix, b: Matrix, s: SparseMatrix, t: SparseMatrix) -> (Matrix, Matrix, Matrix, SparseMatrix) =
                    (b.matmul(&a), a.matmul(&s), s.matmul(&b), s.matmul(&t));
                outer(x: Vector, y: Vector) -> Matrix = x.outer(&y.slice(1..));
                solve(square: Matrix, x: Vector, b: Matrix) -> (Vector, Matrix) = (square.solve(&x)?, square.solve(&b)?);
                solve_spd(spd: Matrix, x: Vector, b: Matrix) -> (Vector, Matrix) = (spd.solve_spd(&x)?, spd.solve_spd(&b)?);
                cholesky(spd: Matrix, x: Vector, b: Matrix) -> (Vector, Matrix, $real) = {
                    let factor = spd.cholesky()?;
                    (factor.solve(&x), factor.solve(&b), factor.log_det())
                };
                sparse_solve_spd(t: SparseMatrix, x: Vector, b: Matrix) -> (Vector, Matrix) =
                    (t.solve_spd(&x)?, t.solve_spd(&b)?);
                solve_spd_with(t: SparseMatrix, x: Vector) -> Vector =
                    t.solve_spd_with(&x, CgOptions::new().max_iterations(50))?;
            }

            // Rearranging.
            intrinsics! {
                slice(x: Vector) -> (Vector, Vector) = (x.slice(1..), x.slice(..=1));
                row_and_col(a: Matrix) -> (Vector, Vector) = (a.row(1), a.col(2));
                block(square: Matrix) -> Matrix = square.block(1..3, 0..2);
                diagonal(square: Matrix, s: SparseMatrix) -> (Vector, Vector) = (square.diagonal(), s.diagonal());
                transpose(a: Matrix, s: SparseMatrix) -> (Matrix, SparseMatrix) = (a.t(), s.t());
                set_slice(x: Vector, y: Vector) -> Vector = { x.set_slice(1..3, &y.slice(..2)); x };
                set_row(a: Matrix, x: Vector) -> Matrix = { a.set_row(1, &x); a };
                set_col(b: Matrix, x: Vector) -> Matrix = { b.set_col(0, &x); b };
                set_block(square: Matrix, a: Matrix) -> Matrix = { square.set_block(1..3, 0..3, &a); square };
                set_diagonal(square: Matrix, x: Vector) -> Matrix = { square.set_diagonal(&x); square };
                reshape(x: Vector, a: Matrix) -> (Matrix, Matrix) = (x.reshape(1, 3), a.t().reshape(2, 3));
                flatten(a: Matrix) -> Vector = a.t().flatten();
                gather(x: Vector) -> Vector = x.gather(&[2, 0, 2, 2]);
                scatter_add(x: Vector, y: Vector) -> Vector = x.scatter_add(&[2, 0, 2], &y);
                concat(x: Vector, y: Vector) -> Vector = x.concat(&y);
                add_diagonal(square: Matrix, s: SparseMatrix, x: Vector) -> (Matrix, SparseMatrix) =
                    (square.add_diagonal(&x), s.add_diagonal(&x));
            }

            // Sparse matrices alone.
            intrinsics! {
                values(s: SparseMatrix) -> Vector = s.values();
                with_values(s: SparseMatrix, t: SparseMatrix) -> SparseMatrix = s.with_values(&t.values());
                to_dense(s: SparseMatrix) -> Matrix = s.to_dense();
                sparse_sums(s: SparseMatrix, t: SparseMatrix) -> (SparseMatrix, SparseMatrix) = (&s + &t, -&s - &t);
                sparse_scaling(s: SparseMatrix, p: $real, q: $real) -> (SparseMatrix, SparseMatrix) = (p * &s, &s / q);
                sparse_reductions(s: SparseMatrix) -> ($real, $real, $real) = (s.sum(), s.norm(), s.norm_squared());
            }
        }
    };
}

in_precision!(double: f64, adgpu);
in_precision!(single: f32, adgpu::single);

#[test]
fn a_spelled_out_log_sum_exp_of_a_long_vector_has_the_softmax_as_its_gradient() -> adgpu::Result<()> {
    use adgpu::prelude::*;

    #[adjoint]
    fn cost(x: &Vector) -> f64 {
        let largest = x.max_element();
        largest + (x - largest).exp().sum().ln() + (x * x).min_element()
    }
    let mut x = Vector::from_fn(40_000, |i| 2.0 + (i as f64).sin());
    (x[123], x[30_000]) = (9.0, 0.25);
    let mut want = x.exp() / x.exp().sum();
    want[30_000] += 0.5;
    crate::harness::assert_close(&cost_grad(&x)?.1.to_vec(), &want.to_vec(), 1e-13);
    crate::harness::assert_close(&[cost_jvp(&x, &x)?.1], &[want.dot(&x)], 1e-13);
    Ok(())
}
