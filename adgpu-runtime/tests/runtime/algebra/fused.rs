//! A product, a formula and a reduction as one operation.

use adgpu_runtime::Real;
use adgpu_runtime::array::{Matrix, Vector};
use adgpu_runtime::ops::{self, ArrayDelta, Operand, OperandDelta, OperandDeltas, Reduction};
use adgpu_runtime::sweep::{Linear, Wanted};

use super::{ALL, Entries, coarse, formula};
use crate::harness::{Reference, in_both_precisions, raised, random, vector, vectors};

in_both_precisions!(against_the_chain_rule, panels_change_no_bit);

formula!(scaled<4, 2>: [Computed(0), Computed(1), Computed(1), Constant(-1.0)],
    |[p, b, s, c]| (p * (b + s) - c, [b + s, p]));
formula!(half_square<1, 1>: [Computed(0)], |[p]| (V::constant(0.5) * p * p, [p]));
formula!(identity<1, 0>: [Constant(1.0)], |[p]| (p, []));
formula!(capped<1, 1>: [Computed(0)], |[p]| {
    let (zero, one) = (V::constant(0.0), V::constant(1.0));
    (p.min(one), [V::select(p.less(one), one, zero)])
});

/// The reduction of `scaled(a x, b, s, c)`.
fn reference(reduction: Reduction, a: &Entries, x: &[f64], b: &[f64], s: f64, c: &[f64]) -> Reference {
    let mut p = vec![0.0; a.rows];
    a.iter().for_each(|(_, i, j, a)| p[i] += a * x[j]);
    let v: Vec<_> = (0..a.rows).map(|i| p[i] * (b[i] + s) - c[i]).collect();
    let norm = v.iter().map(|v| v * v).sum::<f64>().sqrt();
    let largest = v.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let ties = v.iter().filter(|&&v| v == largest).count() as f64;
    let weight = |i: usize| match reduction {
        Reduction::Mean => 1.0 / a.rows as f64,
        Reduction::Norm if norm > 0.0 => v[i] / norm,
        Reduction::Norm => 0.0,
        Reduction::Max => f64::from(v[i] == largest) / ties,
        _ => 1.0,
    };
    let mut reference = Reference::new(&[a.len(), Some(a.cols), Some(a.rows), None, Some(a.rows)], None);
    for i in 0..a.rows {
        // Each of these reductions is homogeneous, so it is the weighted sum of its terms.
        reference.add_value(0, weight(i) * v[i]);
        reference.add_partial(0, (2, i), weight(i) * p[i]);
        reference.add_partial(0, (3, 0), weight(i) * p[i]);
        reference.add_partial(0, (4, i), -weight(i));
    }
    for (k, i, j, a) in a.iter() {
        reference.add_partial(0, (0, k), weight(i) * (b[i] + s) * x[j]);
        reference.add_partial(0, (1, j), weight(i) * (b[i] + s) * a);
    }
    reference
}

fn against_the_chain_rule<T: Real>() {
    let full =
        [(3, 0), (7, 5), (131, 127), (9, 2051), (5501, 3), (903, 37), (1203, 111)].map(|(m, n)| Entries::full(m, n, 1));
    let scattered = [(7, 5), (6001, 300), (41_999, 2000)].map(|(m, n)| Entries::scattered(m, n, 3, 1));
    let cases = full.iter().map(|a| (a, a.dense::<T>().map(Operand::Matrix).to_vec()));
    for (a, layouts) in cases.chain(scattered.iter().map(|a| (a, vec![Operand::Sparse(a.sparse())]))) {
        let (x, b, c) = (coarse(a.cols, 2), coarse(a.rows, 3), coarse(a.rows, 4));
        let [_, strided] = vectors::<T>(&c);
        let rest = [Operand::Vector(vector(&b)), Operand::Scalar(T::constant(0.25)), Operand::Vector(strided)];
        let reductions = [Reduction::Norm, Reduction::Sum, Reduction::Mean, Reduction::Max];
        for &reduction in &reductions[..if a.values.len() < 100_000 { 4 } else { 1 }] {
            let (reference, x) = (reference(reduction, a, &x, &b, 0.25, &c), vector::<T>(&x));
            for a in &layouts {
                let linearise = |wanted| {
                    ops::linearise_reduce_product(wanted, scaled(), reduction, a.clone(), x.clone(), &mut rest.clone())
                };
                let (y, record) = linearise(ALL);
                assert_eq!(y, ops::reduce_product(scaled(), reduction, a.clone(), x.clone(), &rest));
                reference.check([&y], &record);
                for (k, len) in [(0, 7), (1, x.len()), (2, b.len())] {
                    let (alone, record_alone) = linearise(Wanted(1 << k));
                    assert_eq!(alone, y);
                    assert_eq!(gradient(&record_alone, k, len), gradient(&record, k, len));
                }
            }
        }
    }
}

/// The first `len` entries of the gradient along operand `k`, which is an array.
fn gradient<T: Real>(record: &ops::ProductRecord<T>, k: usize, len: usize) -> Vector<T> {
    let mut inputs: OperandDeltas<T> = (0..3).map(|_| OperandDelta::Array(ArrayDelta::default())).collect();
    record.adjoint(T::ONE, &mut inputs, Wanted(1 << k));
    let OperandDelta::Array(delta) = inputs.remove(k) else { unreachable!() };
    delta.into_vector(len)
}

fn panels_change_no_bit<T: Real>() {
    let mut entries = Entries::scattered(90_001, 140_001, 12, 1);
    entries.values = random(entries.values.len(), 2);
    let (a, x) = (entries.sparse::<T>(), vector::<T>(&random(entries.cols, 3)));
    assert!(a.nnz() > 1 << 20);
    // A new matrix has no panels for its first two products.
    let fresh = || a.with_values(&a.values());
    let fused = |a| {
        let (a, x) = (Operand::Sparse(a), x.clone());
        let (y, record) = ops::linearise_reduce_product(Wanted(2), half_square(), Reduction::Sum, a, x, &mut []);
        (y, gradient(&record, 1, entries.cols))
    };
    let in_steps = |a| {
        let ((y, record), mut inputs) = (ops::matvec(Wanted(2), a, x.clone()), Default::default());
        record.adjoint(ArrayDelta::from_vector(y.clone()), &mut inputs, Wanted(2));
        (y, inputs.1.into_vector(entries.cols))
    };
    let before = (fused(fresh()), in_steps(fresh()));
    assert!(before.0.1 == before.1.1);
    for _ in 0..2 {
        assert!((fused(a.clone()), in_steps(a.clone())) == before);
    }
}

#[test]
fn the_number_of_threads_changes_no_value_and_only_the_rounding_of_a_gradient() {
    let dense = Matrix::from_vec(1500, 101, random(151_500, 1)).unwrap();
    let x = vector::<f64>(&random(101, 2));
    for a in [Operand::Matrix(dense), Operand::Sparse(Entries::scattered(50_000, 101, 3, 1).sparse())] {
        let on = |threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let (a, x) = (a.clone(), x.clone());
                let (y, record) = ops::linearise_reduce_product(ALL, half_square(), Reduction::Sum, a, x, &mut []);
                (y, gradient(&record, 1, 101))
            })
        };
        let (alone, many) = (on(1), on(64));
        assert_eq!((alone.0, &many), (many.0, &on(64)));
        assert!((&alone.1 - many.1).norm() < 1e-14 * alone.1.norm());
    }
}

#[test]
fn a_row_with_no_partial_contributes_nothing() {
    let mut a = Entries { values: vec![1.0 / 256.0; 200 * 100], ..Entries::full(200, 100, 0) };
    a.values[707] = f64::INFINITY;
    for a in [Operand::Matrix(a.dense()[0].clone()), Operand::Sparse(a.sparse())] {
        let x = Vector::filled(100, 1.0);
        let (y, record) = ops::linearise_reduce_product(Wanted(2), capped(), Reduction::Sum, a, x, &mut []);
        assert_eq!((y, gradient(&record, 1, 100)), (199.0 * 100.0 / 256.0 + 1.0, Vector::filled(100, 199.0 / 256.0)));
    }
}

#[test]
fn norms_keep_their_range() {
    for (size, partial) in [(2.0_f32.powi(-100), 16.0), (2.0_f32.powi(100), 16.0), (0.0, 0.0)] {
        let (a, x) = (Operand::Matrix(Matrix::filled(256, 128, 1.0)), Vector::filled(128, size));
        let (y, record) = ops::linearise_reduce_product(Wanted(2), identity(), Reduction::Norm, a, x, &mut []);
        assert_eq!((y, gradient(&record, 1, 128)), (2048.0 * size, Vector::filled(128, partial)));
    }
}

#[test]
fn a_large_problem_checks_its_shapes() {
    let refusal = |cols, rows| {
        let rest = [Operand::Vector(Vector::zeros(rows)), Operand::Scalar(1.0), Operand::Scalar(1.0)];
        let a = Operand::Matrix(Matrix::<f64>::zeros(300, 100));
        raised(|| ops::reduce_product(scaled(), Reduction::Sum, a, Vector::zeros(cols), &rest)).to_string()
    };
    assert!(refusal(99, 300).starts_with("matvec: a 300 × 100 matrix cannot multiply a vector of length 99"));
    assert!(refusal(100, 301).starts_with("scaled: the shapes differ"));
}
