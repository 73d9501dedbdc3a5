//! Products, against sums written out term by term.

use adgpu_runtime::array::{Matrix, SparseMatrix, Vector};
use adgpu_runtime::ops::{self, ArrayDelta};
use adgpu_runtime::sweep::{Linear, Wanted};
use adgpu_runtime::{Real, single};

use super::{ALL, Entries, coarse};
use crate::harness::{Reference, SHAPES, in_both_precisions, vector, vectors, widen};

in_both_precisions!(dense_matvec, sparse_matvec, outer, matmul, zeros_are_strong);

/// `a b`, whose entry `(i, j)` is number `position(i, j)` of `len`.
fn product(a: &Entries, b: &Entries, len: usize, position: impl Fn(usize, usize) -> usize) -> Reference {
    let mut reference = Reference::new(&[a.len(), b.len()], Some(len));
    let mut rows_of_b = vec![Vec::new(); b.rows];
    b.iter().for_each(|(l, k, j, value)| rows_of_b[k].push((l, j, value)));
    for (m, i, k, left) in a.iter() {
        for &(l, j, right) in &rows_of_b[k] {
            reference.add_value(position(i, j), left * right);
            reference.add_partial(position(i, j), (0, m), right);
            reference.add_partial(position(i, j), (1, l), left);
        }
    }
    reference
}

fn dense_product(a: &Entries, b: &Entries) -> Reference {
    product(a, b, a.rows * b.cols, |i, j| i * b.cols + j)
}

fn dense_matvec<T: Real>() {
    for (rows, cols) in SHAPES.into_iter().chain([(7, 19), (33, 64), (99, 23), (1100, 9), (17, 8201), (44_001, 3)]) {
        let (a, x) = (Entries::full(rows, cols, 1), Entries::full(cols, 1, 2));
        let reference = dense_product(&a, &x);
        for (a, x) in a.dense::<T>().into_iter().zip(vectors::<T>(&x.values).into_iter().cycle()) {
            let (y, record) = ops::matvec(ALL, a.clone(), x.clone());
            assert_eq!(y, a.matvec(&x));
            reference.check(&y, &record);
        }
    }
}

fn sparse_matvec<T: Real>() {
    for (rows, cols) in SHAPES.into_iter().chain([(45_001, 1001), (50, 100_000)]) {
        let (a, x) = (Entries::scattered(rows, cols, 3, 1), Entries::full(cols, 1, 2));
        let (reference, a) = (dense_product(&a, &x), a.sparse::<T>());
        for x in vectors::<T>(&x.values) {
            let (y, record) = ops::matvec(ALL, a.clone(), x.clone());
            assert_eq!(y, a.matvec(&x));
            reference.check(&y, &record);
        }
    }
}

fn outer<T: Real>() {
    for (rows, cols) in SHAPES {
        let (x, y) = (Entries::full(rows, 1, 1), Entries::full(1, cols, 2));
        for (u, v) in vectors::<T>(&x.values).into_iter().zip(vectors::<T>(&y.values)) {
            let (a, record) = ops::outer(ALL, u, v);
            assert_eq!((a.nrows(), a.ncols()), (rows, cols));
            dense_product(&x, &y).check(&a, &record);
        }
    }
}

fn matmul<T: Real>() {
    for (m, k, n) in [(0, 0, 0), (2, 0, 3), (0, 2, 3), (3, 2, 0), (1, 5, 1), (2, 7, 3), (5, 1, 4), (17, 19, 21)] {
        let (dense_a, dense_b) = (Entries::full(m, k, 1), Entries::full(k, n, 2));
        let (sparse_a, sparse_b) = (Entries::scattered(m, k, 2, 3), Entries::scattered(k, n, 2, 4));
        for (a, b) in dense_a.dense::<T>().into_iter().zip(dense_b.dense::<T>().into_iter().rev()) {
            let (c, record) = ops::matmul(ALL, a.clone(), b.clone());
            assert_eq!((c.nrows(), c.ncols(), &c), (m, n, &a.matmul(&b)));
            dense_product(&dense_a, &dense_b).check(&c, &record);
            let (c, record) = ops::matmul(ALL, sparse_a.sparse(), b);
            dense_product(&sparse_a, &dense_b).check(&c, &record);
            let (c, record) = ops::matmul(ALL, a, sparse_b.sparse());
            dense_product(&dense_a, &sparse_b).check(&c, &record);
        }
        check_sparse_product::<T>(&sparse_a, &sparse_b);
    }
}

fn check_sparse_product<T: Real>(a: &Entries, b: &Entries) {
    let (c, record) = ops::matmul(ALL, a.sparse::<T>(), b.sparse());
    let pattern = Entries::pattern_of(&c);
    assert_eq!((pattern.rows, pattern.cols), (a.rows, b.cols));
    product(a, b, c.nnz(), |i, j| pattern.position(i, j)).check(&c.values(), &record);
}

#[test]
fn sparse_products_on_threads() {
    check_sparse_product::<f64>(&Entries::scattered(12_001, 5000, 3, 1), &Entries::scattered(5000, 700, 2, 2));
    let (a, b) = (Entries::scattered(9001, 50, 3, 1), Entries::full(50, 7, 2));
    let (c, record) = ops::matmul(ALL, a.sparse::<f64>(), b.dense()[0].clone());
    dense_product(&a, &b).check(&c, &record);
}

#[test]
fn dense_matmul_on_threads() {
    let (a, b) = (Entries::full(171, 163, 1), Entries::full(163, 167, 2));
    let element = |i, j| (0..163).map(|k| a.values[i * 163 + k] * b.values[k * 167 + j]).sum();
    let want = Matrix::from_fn(171, 167, element);
    for (a, b) in a.dense::<f64>().into_iter().zip(b.dense().into_iter().rev()) {
        assert_eq!(a.matmul(&b), want);
    }
}

#[test]
fn a_broadcast_multiplies_as_its_copy_does() {
    for n in [3, 37] {
        let (v, b) = (vector::<f64>(&coarse(n, 1)), Entries::full(n, n, 2).dense()[0].clone());
        for a in [v.broadcast_rows(n), v.broadcast_cols(n)] {
            let copy = Matrix::from_fn(n, n, |i, j| a[(i, j)]);
            assert_eq!((a.matvec(&v), a.matmul(&b), b.matmul(&a)), (copy.matvec(&v), copy.matmul(&b), b.matmul(&copy)));
        }
    }
}

fn zeros_are_strong<T: Real>() {
    const INF: f64 = f64::INFINITY;
    fn check<T: Real>(record: impl Linear<Inputs = (ArrayDelta<T>, ArrayDelta<T>), Output = ArrayDelta<T>>) {
        let delta = |entries: &[f64]| ArrayDelta::from_vector(vector::<T>(entries));
        let mut inputs = Default::default();
        record.adjoint(delta(&[0.0, 1.0]), &mut inputs, ALL);
        assert_eq!(widen(&inputs.0.into_vector(4)), [0.0, 0.0, 5.0, INF]);
        assert_eq!(widen(&inputs.1.into_vector(2)), [3.0, 4.0]);
        let tangent = record.tangent((delta(&[1.0, 0.0, 0.0, 0.0]), delta(&[0.0, 1.0])));
        assert_eq!(widen(&tangent.into_vector(2)), [7.0, 4.0]);
    }
    let a = Entries { values: vec![INF, 2.0, 3.0, 4.0], ..Entries::full(2, 2, 0) };
    let x = Entries { values: vec![5.0, INF], ..Entries::full(2, 1, 0) };
    let (dense, column) = (a.dense::<T>()[0].clone(), x.dense::<T>()[0].clone());
    check(ops::matvec(ALL, dense.clone(), vector(&x.values)).1);
    check(ops::matvec(ALL, a.sparse::<T>(), vector(&x.values)).1);
    check(ops::matmul(ALL, dense.clone(), column.clone()).1);
    check(ops::matmul(ALL, a.sparse(), column).1);
    check(ops::matmul(ALL, dense.clone(), x.sparse()).1);
    check(ops::matmul(ALL, a.sparse::<T>(), x.sparse()).1);
    assert!(dense.matvec(&vector(&[0.0, 1.0]))[0].to_f64().is_nan(), "values follow IEEE arithmetic");
}

#[test]
fn long_sums_in_f32_do_not_stall() {
    let n = 1 << 20;
    let (tenths, want) = (single::Vector::filled(n, 0.1), f64::from(0.1_f32) * n as f64);
    let dense = single::Matrix::filled(n, 2, 1.0);
    let sparse = single::SparseMatrix::from_csr(n, 1, Vec::from_iter(0..=n), vec![0; n], tenths.clone()).unwrap();
    let row = single::Matrix::filled(1, n, 1.0);
    for sum in [dense.t().matvec(&tenths), row.matvec(&tenths), sparse.col_sums(), sparse.t().row_sums()] {
        assert!((f64::from(sum[0]) / want - 1.0).abs() < 2e-5, "{sum} is not {want}");
    }
}

#[test]
fn the_gradient_along_a_large_sparse_matrix_stays_sparse() {
    let n = 1_000_000;
    let (a, ramp) = (SparseMatrix::<f64>::identity(n), Vector::from_fn(n, |i| i as f64));
    let mut inputs = Default::default();
    let (_, record) = ops::matvec(Wanted(1), a, ramp.clone());
    let ((), stats) =
        adgpu_runtime::stats::measure(|| record.adjoint(ArrayDelta::uniform(2.0, n), &mut inputs, Wanted(1)));
    assert!(stats.peak_bytes <= 2 * 8 * n, "{stats}");
    assert_eq!(inputs.0.into_vector(n), 2.0 * ramp);
}
