//! Making, rearranging and combining sparse matrices.

use adgpu_runtime::array::{Matrix, Vector};
use adgpu_runtime::ops::{self, Operand, Reduction};
use adgpu_runtime::sweep::Wanted;
use adgpu_runtime::{Real, SparseMatrix};

use super::{ALL, Entries, coarse, formula};
use crate::harness::{Reference, SHAPES, in_both_precisions, raised, vectors};

in_both_precisions!(rearranging, formulas);

formula!(blend<3, 3>: [Computed(0), Computed(1), Computed(2)], |[a, b, s]| (s * a + a * b - b, [s + b, a - V::constant(1.0), a]));
formula!(plus<2, 0>: [Constant(1.0); 2], |[a, b]| (a + b, []));

#[test]
fn entries_come_in_any_order_and_duplicates_add() {
    let a =
        SparseMatrix::from_triplets(3, 4, [(2, 3, 1.0), (0, 2, 2.0), (2, 0, 0.0), (2, 3, 4.0), (0, 1, 3.0)]).unwrap();
    let b = SparseMatrix::from_csr(3, 4, [0, 2, 2, 5], [2, 1, 3, 0, 3], [2.0, 3.0, 1.0, 0.0, 4.0]).unwrap();
    for a in [&a, &b] {
        assert_eq!(a.iter().collect::<Vec<_>>(), [(0, 1, 3.0), (0, 2, 2.0), (2, 0, 0.0), (2, 3, 5.0)]);
        assert_eq!((a.row_offsets(), a.columns()), (&[0, 2, 2, 4][..], &[1, 2, 0, 3][..]));
    }
    assert_eq!((a.nrows(), a.ncols(), a.nnz(), a.len(), a[(2, 3)], a[(1, 1)]), (3, 4, 4, 12, 5.0, 0.0));
    assert_eq!(format!("{a:.1}"), "3 × 4 {(0, 1): 3.0, (0, 2): 2.0, (2, 0): 0.0, (2, 3): 5.0}");
    assert!(SparseMatrix::identity(60).to_string().ends_with("(49, 49): 1, and 10 more}"));

    let without_zero = SparseMatrix::from_triplets(3, 4, a.iter().filter(|entry| entry.2 != 0.0)).unwrap();
    assert!(a == without_zero && !a.has_pattern_of(&without_zero));
    assert!(a != &a * 2.0 && a != a.t() && a.has_pattern_of(&b));
}

fn rearranging<T: Real>() {
    for (rows, cols) in SHAPES.into_iter().chain([(45_001, 45_001)]) {
        let entries = Entries::scattered(rows, cols, 3, 1);
        let (a, short) = (entries.sparse::<T>(), rows.min(cols));
        let moved = |len, to: &dyn Fn(usize, usize) -> Option<usize>| {
            let terms = entries.iter().filter_map(|(k, i, j, _)| Some((to(i, j)?, (0, k))));
            Reference::of_sums(&[&entries.values], len, terms)
        };

        let (t, record) = ops::t(ALL, a.clone());
        let pattern = Entries::pattern_of(&t);
        assert_eq!((pattern.rows, pattern.cols), (cols, rows));
        moved(entries.len(), &|i, j| Some(pattern.position(j, i))).check(&t.values(), &record);
        let (values, record) = ops::values(ALL, a.clone());
        moved(entries.len(), &|i, j| Some(entries.position(i, j))).check(&values, &record);
        let (diagonal, record) = ops::diagonal(ALL, a.clone());
        assert_eq!(diagonal, a.diagonal());
        moved(Some(short), &|i, j| (i == j).then_some(i)).check(&diagonal, &record);
        let (sums, record) = ops::row_sums(ALL, a.clone());
        moved(Some(rows), &|i, _| Some(i)).check(&sums, &record);
        let (sums, record) = ops::col_sums(ALL, a.clone());
        moved(Some(cols), &|_, j| Some(j)).check(&sums, &record);
        if rows == cols {
            let (trace, record) = ops::trace(ALL, a.clone());
            moved(None, &|i, j| (i == j).then_some(0)).check([&trace], &record);
        }
        if rows < 1000 {
            let (dense, record) = ops::to_dense(ALL, a.clone());
            assert_eq!(dense, Matrix::from_fn(rows, cols, |i, j| a[(i, j)]));
            moved(Some(rows * cols), &|i, j| Some(i * cols + j)).check(&dense, &record);
        }

        let new = coarse(a.nnz(), 2);
        let (b, record) = ops::with_values(ALL, a.clone(), vectors(&new)[1].clone());
        assert!(b.has_pattern_of(&a));
        let terms = (0..a.nnz()).map(|k| (k, (1, k)));
        Reference::of_sums(&[&entries.values, &new], entries.len(), terms).check(&b.values(), &record);

        // The second time, the diagonal is already stored.
        let (mut a, d) = (a, coarse(short, 3));
        for _ in 0..2 {
            let (b, record) = ops::add_diagonal(ALL, a.clone(), vectors(&d)[1].clone());
            let (pattern, old) = (Entries::pattern_of(&b), crate::harness::widen(&a.values()));
            let kept = a.iter().enumerate().map(|(k, (i, j, _))| (pattern.position(i, j), (0, k)));
            let terms = kept.chain((0..short).map(|i| (pattern.position(i, i), (1, i))));
            Reference::of_sums(&[&old, &d], pattern.len(), terms).check(&b.values(), &record);
            a = b;
        }
    }
}

fn formulas<T: Real>() {
    for ((rows, cols), seed) in SHAPES.into_iter().flat_map(|shape| [(shape, 1), (shape, 2)]) {
        let (a, b, s) = (Entries::scattered(rows, cols, 2, 1), Entries::scattered(rows, cols, 2, seed), 0.5);
        let operands = || [Operand::Sparse(a.sparse()), Operand::Sparse(b.sparse()), Operand::Scalar(T::constant(s))];
        let (Operand::Sparse(c), record) = ops::linearise_map(ALL, blend(), &mut operands()) else { unreachable!() };
        let pattern = Entries::pattern_of(&c);
        assert!(a.places.iter().chain(&b.places).all(|place| pattern.places.binary_search(place).is_ok()));
        let reference = |output: Option<usize>| {
            let mut reference = Reference::new(&[a.len(), b.len(), None], output);
            for (k, place) in pattern.places.iter().enumerate() {
                let k = if output.is_some() { k } else { 0 };
                let (in_a, in_b) = (a.places.binary_search(place).ok(), b.places.binary_search(place).ok());
                let (x, y) = (in_a.map_or(0.0, |k| a.values[k]), in_b.map_or(0.0, |k| b.values[k]));
                reference.add_value(k, s * x + x * y - y);
                in_a.into_iter().for_each(|j| reference.add_partial(k, (0, j), s + y));
                in_b.into_iter().for_each(|j| reference.add_partial(k, (1, j), x - 1.0));
                reference.add_partial(k, (2, 0), x);
            }
            reference
        };
        reference(pattern.len()).check(&c.values(), &record);
        let (sum, record) = ops::linearise_reduce(ALL, blend(), Reduction::Sum, &mut operands());
        assert_eq!(sum, ops::reduce(blend(), Reduction::Sum, &operands()));
        reference(None).check([&sum], &record);
    }
}

#[test]
fn operators_have_their_dense_meaning() {
    let [a, b] = [1, 2].map(|seed| Entries::scattered(5, 7, 2, seed).sparse::<f64>());
    let (dense_a, dense_b) = (a.to_dense(), b.to_dense());
    let mut c = 2.0 * &a - &b / 4.0 + -&a * 0.5;
    c -= &b;
    c *= 3.0;
    assert_eq!(c.to_dense(), (1.5 * &dense_a - 1.25 * dense_b) * 3.0);
    assert_eq!((a.sum(), a.norm(), a.norm_squared()), (dense_a.sum(), dense_a.norm(), dense_a.norm_squared()));
}

#[test]
fn formulas_that_would_fill_the_zeros_are_refused() {
    let a = SparseMatrix::identity(2);
    let with = |other| [Operand::Sparse(a.clone()), other];
    let dense = Operand::Matrix(Matrix::identity(2));
    for (error, text) in [
        (raised(|| ops::map(plus(), &mut with(Operand::Scalar(1.0)))), "would become 1, not 0"),
        (raised(|| ops::reduce(plus(), Reduction::Sum, &with(Operand::Scalar(1.0)))), "would become 1, not 0"),
        (raised(|| &a / 0.0), "would become NaN, not 0"),
        (raised(|| ops::linearise_map(Wanted(2), plus(), &mut with(Operand::Scalar(0.0)))), "change with a scalar"),
        (raised(|| ops::map(plus(), &mut with(dense))), "with a dense array"),
        (raised(|| ops::map(plus(), &mut with(Operand::Vector(Vector::zeros(2))))), "with a dense array"),
        (raised(|| ops::reduce(plus(), Reduction::Min, &with(Operand::Scalar(0.0)))), "of the reductions"),
    ] {
        assert!(error.to_string().contains(text), "{error}");
    }
}
