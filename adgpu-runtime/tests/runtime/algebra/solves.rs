//! Solves, against Gaussian elimination and its finite differences.

use adgpu_runtime::array::{Matrix, SparseMatrix, Vector};
use adgpu_runtime::ops::{self, ArrayDelta};
use adgpu_runtime::sweep::{Linear, Wanted};
use adgpu_runtime::{CgOptions, Real};

use super::{ALL, Entries, coarse};
use crate::harness::{Form, Slot, in_both_precisions, random, vector, vectors, widen};

in_both_precisions!(
    dense,
    sparse,
    log_det,
    zero_and_tiny_right_hand_sides,
    large_grids,
    a_solution_on_one_colour,
    large_factorisations
);

/// `A⁻¹B` and `ln |det A|`, for the matrix with these `values` or for its symmetric part.
fn eliminate(a: &Entries, values: &[f64], symmetric: bool, b: &[f64]) -> (Vec<f64>, f64) {
    let (n, width) = (a.rows, b.len() / a.rows.max(1));
    let mut rows: Vec<_> = (0..n).map(|i| [&vec![0.0; n], &b[i * width..][..width]].concat()).collect();
    for (&(i, j), value) in a.places.iter().zip(values) {
        rows[i][j] += value / 2.0;
        *if symmetric { &mut rows[j][i] } else { &mut rows[i][j] } += value / 2.0;
    }
    let mut log_det = 0.0;
    for k in 0..n {
        let largest = (k..n).max_by(|&i, &j| rows[i][k].abs().total_cmp(&rows[j][k].abs())).unwrap();
        rows.swap(k, largest);
        log_det += rows[k][k].abs().ln();
        let pivot: Vec<_> = rows[k].iter().map(|x| x / rows[k][k]).collect();
        for row in &mut rows {
            let factor = row[k];
            row.iter_mut().zip(&pivot).for_each(|(x, pivot)| *x -= factor * pivot);
        }
        rows[k] = pivot;
    }
    (rows.iter().flat_map(|row| row[n..].to_vec()).collect(), log_det)
}

#[track_caller]
fn assert_close<T: Real>(got: &[f64], want: &[f64]) {
    let tolerance = if size_of::<T>() == 8 { 1e-8 } else { 2e-5 };
    let size = want.iter().fold(1e-3, |size, x| x.abs().max(size));
    assert_eq!(got.len(), want.len());
    assert!(got.iter().zip(want).all(|(got, want)| (got - want).abs() <= tolerance * size), "{got:?} is not {want:?}");
}

/// The derivative of `f` along each element of `x`.
fn differences(x: &[f64], f: impl Fn(&[f64]) -> Vec<f64>) -> Vec<Vec<f64>> {
    const STEP: f64 = 1e-4;
    let moved = |k: usize, step: f64| f(&[&x[..k], &[x[k] + step], &x[k + 1..]].concat());
    let partials =
        |k| moved(k, STEP).iter().zip(moved(k, -STEP)).map(|(up, down)| (up - down) / (2.0 * STEP)).collect();
    (0..x.len()).map(partials).collect()
}

fn dot(a: &[f64], b: impl IntoIterator<Item = f64>) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Checks a solution and its record, for each form of delta.
fn check<T: Real>(a: &Entries, symmetric: bool, b: &[f64], x: Vec<f64>, record: Option<ops::SolveRecord<T>>) {
    let (record, point, len) = (record.unwrap(), [&a.values, b].concat(), a.values.len());
    let solve = |point: &[f64]| eliminate(a, &point[..len], symmetric, &point[len..]).0;
    assert_close::<T>(&x, &solve(&point));
    let partials = differences(&point, solve);
    let delta = |form: Form, len, seed| {
        let (delta, entries) = form.delta::<T>(Some(len), seed);
        (<ArrayDelta<T> as Slot<T>>::unwrap(delta), entries)
    };
    for form in Form::ALL {
        let ((da, along_a), (db, along_b)) = (delta(form, len, 1), delta(form, b.len(), 2));
        let direction = [along_a, along_b].concat();
        let want: Vec<_> = (0..b.len()).map(|i| dot(&direction, partials.iter().map(|partial| partial[i]))).collect();
        assert_close::<T>(&widen(&record.tangent((da.clone(), db.clone())).into_vector(b.len())), &want);

        let (output, weights) = delta(form, b.len(), 3);
        let gradient = partials.iter().map(|partial| dot(partial, weights.clone()));
        let added = gradient.clone().zip(&direction).map(|(gradient, start)| gradient + start).collect();
        for (mut inputs, want) in [(Default::default(), gradient.collect::<Vec<_>>()), ((da, db), added)] {
            record.adjoint(output.clone(), &mut inputs, Wanted(1));
            record.adjoint(output.clone(), &mut inputs, Wanted(2));
            assert_close::<T>(&widen(&inputs.0.into_vector(len).concat(&inputs.1.into_vector(b.len()))), &want);
        }
    }
}

/// A positive definite matrix with the places of `a`, their mirror images and the diagonal.
fn positive_definite(a: &Entries) -> Entries {
    let mirrored = a.iter().flat_map(|(_, i, j, value)| [((i, j), value), ((j, i), value)]);
    let diagonal = (0..a.rows).map(|i| ((i, i), (a.rows + i + 1) as f64));
    Entries::of_map(a.rows, a.rows, mirrored.chain(diagonal).collect())
}

/// The same matrix, off symmetric by what is tolerated.
fn nudged(mut a: Entries) -> Entries {
    let above: Vec<_> = a.iter().filter(|entry| entry.1 < entry.2).map(|entry| entry.0).collect();
    above.into_iter().for_each(|k| a.values[k] += 1.0 / 512.0);
    a
}

fn dense<T: Real>() {
    for (n, width) in [(0, 2), (1, 1), (2, 3), (4, 0), (7, 2)] {
        let spd = nudged(positive_definite(&Entries::full(n, n, 1)));
        // Its large entries lie off the diagonal, so it needs pivoting.
        let mut general = Entries::full(n, n, 2);
        (0..n).for_each(|i| general.values[i * n + (i + 1) % n] = 8.0);
        let (v, b) = (coarse(n, 3), Entries::full(n, width, 4));
        for layout in 0..3 {
            let (a, lu) = (spd.dense::<T>()[layout].clone(), general.dense::<T>()[layout].clone());
            let (vector, matrix) = (vectors::<T>(&v)[layout % 2].clone(), b.dense::<T>()[layout].clone());
            let (x, record) = ops::solve_spd(ALL, a.clone(), vector.clone());
            assert_eq!(x.as_ref().unwrap(), &a.solve_spd(&vector).unwrap());
            check(&spd, true, &v, widen(&x.unwrap()), record);
            let (x, record) = ops::solve_spd(ALL, a.clone(), matrix.clone());
            check(&spd, true, &b.values, widen(&x.unwrap()), record);
            let (x, record) = ops::solve(ALL, a.cholesky().unwrap(), matrix.clone());
            check(&spd, true, &b.values, widen(&x), record);
            let (x, record) = ops::solve(ALL, lu.clone(), vector);
            check(&general, false, &v, widen(&x.unwrap()), record);
            let (x, record) = ops::solve(ALL, lu, matrix);
            check(&general, false, &b.values, widen(&x.unwrap()), record);
        }
    }
}

fn sparse<T: Real>() {
    let lopsided = Entries::of_map(2, 2, [((0, 0), 4.0), ((0, 1), 1.0 / 512.0), ((1, 1), 3.0)].into());
    let symmetric = [0, 1, 9].map(|n| positive_definite(&Entries::scattered(n, n, 1, 1)));
    for a in [lopsided, nudged(symmetric[2].clone())].iter().chain(&symmetric) {
        let (v, b) = (coarse(a.rows, 3), Entries::full(a.rows, 3, 4));
        let (x, record) = ops::solve_spd(ALL, a.sparse::<T>(), vectors(&v)[1].clone());
        check(a, true, &v, widen(&x.unwrap()), record);
        let options = CgOptions::new().tolerance(1e-11);
        let (x, record) = ops::solve_spd_with(ALL, a.sparse::<T>(), b.dense()[1].clone(), options);
        check(a, true, &b.values, widen(&x.unwrap()), record);
    }
}

fn log_det<T: Real>() {
    for n in [0, 1, 2, 7] {
        let a = nudged(positive_definite(&Entries::full(n, n, 1)));
        let log_det = |values: &[f64]| vec![eliminate(&a, values, true, &[]).1];
        let (gradient, direction) = (differences(&a.values, log_det).concat(), coarse(n * n, 2));
        for matrix in a.dense::<T>() {
            let (cholesky, factoring) = ops::cholesky(ALL, matrix);
            let (factoring, (y, record)) = (factoring.unwrap(), ops::log_det(ALL, cholesky.unwrap()));
            assert_close::<T>(&[y.to_f64()], &log_det(&a.values));
            let start = ArrayDelta::from_vector(vector(&direction));
            let tangent = record.tangent((factoring.tangent((start.clone(),)),));
            assert_close::<T>(&[tangent.to_f64()], &[dot(&gradient, direction.clone())]);
            let (mut between, mut inputs) = (Default::default(), (start,));
            record.adjoint(T::constant(3.0), &mut between, ALL);
            factoring.adjoint(between.0, &mut inputs, ALL);
            let want: Vec<_> =
                gradient.iter().zip(&direction).map(|(gradient, start)| 3.0 * gradient + start).collect();
            assert_close::<T>(&widen(&inputs.0.into_vector(n * n)), &want);
        }
    }
}

fn zero_and_tiny_right_hand_sides<T: Real>() {
    let a = Entries::of_map(2, 2, [((0, 0), 2.0), ((1, 1), 4.0)].into()).sparse::<T>();
    let (x, record) = ops::solve_spd(ALL, a, Vector::zeros(2));
    assert_eq!(x.unwrap(), Vector::zeros(2));
    let extremes = if size_of::<T>() == 8 { [1e-300, 1e300] } else { [1e-25, 1e35] };
    for weight in [1.0, extremes[0], extremes[1]].map(T::constant) {
        let mut inputs = Default::default();
        record.as_ref().unwrap().adjoint(ArrayDelta::uniform(weight, 2), &mut inputs, ALL);
        assert_eq!(inputs.1.into_vector(2), vector::<T>(&[0.5, 0.25]) * weight);
    }
}

/// The Laplacian of a grid of `rows` × `cols` points, plus `shift` on the diagonal.
pub(super) fn grid<T: Real>(rows: usize, cols: usize, shift: f64) -> SparseMatrix<T> {
    let n = rows * cols;
    let edges = (0..n).filter(|k| k % cols > 0).map(|k| (k, k - 1)).chain((cols..n).map(|k| (k, k - cols)));
    let diagonal = (0..n).map(|k| (k, k, T::constant(if rows == 1 { 2.0 } else { 4.0 } + shift)));
    SparseMatrix::from_triplets(n, n, edges.flat_map(|(i, j)| [(i, j, -T::ONE), (j, i, -T::ONE)]).chain(diagonal))
        .unwrap()
}

/// With `b = A y` and `x̄ = A z`, the solution is `y` and `b̄` is `z`.
fn large_grids<T: Real>() {
    for (rows, cols) in [(170, 171), (64, 64), (33, 33), (1, 701)] {
        let a = grid::<T>(rows, cols, 0.5);
        // The square has diagonal neighbours, so its rows have no two colours.
        [a.matmul(&a), a].into_iter().for_each(solves_back);
    }
}

fn solves_back<T: Real>(a: SparseMatrix<T>) {
    let [y, z] = [1, 2].map(|seed| vector::<T>(&coarse(a.nrows(), seed)));
    let ((x, record), mut inputs) = (ops::solve_spd(ALL, a.clone(), a.matvec(&y)), Default::default());
    assert_close::<T>(&widen(&x.unwrap()), &widen(&y));
    record.unwrap().adjoint(ArrayDelta::from_vector(a.matvec(&z)), &mut inputs, ALL);
    assert_close::<T>(&widen(&inputs.1.into_vector(z.len())), &widen(&z));
    let want: Vec<_> = a.iter().map(|(i, j, _)| -(z[i] * y[j] + y[i] * z[j]).to_f64() / 2.0).collect();
    assert_close::<T>(&widen(&inputs.0.into_vector(a.nnz())), &want);
}

/// The reduced system of one of these has nothing to solve.
fn a_solution_on_one_colour<T: Real>() {
    let a = grid::<T>(21, 21, 0.0);
    for colour in 0..2 {
        let y = Vector::from_fn(a.nrows(), |i| T::constant(f64::from(i % 2 == colour)));
        assert_close::<T>(&widen(&a.solve_spd(&a.matvec(&y)).unwrap()), &widen(&y));
    }
}

/// `I + u uᵀ` has the inverse `I − u uᵀ / (1 + uᵀu)` and the determinant `1 + uᵀu`.
fn large_factorisations<T: Real>() {
    let n = 403;
    let u = vector::<T>(&coarse(n, 1)) / T::constant(8.0);
    let (a, det) = (Matrix::identity(n) + u.outer(&u), T::ONE + u.norm_squared());
    let (inverse, b) = (Matrix::identity(n) - u.outer(&u) / det, vector::<T>(&coarse(n, 2)));
    assert_close::<T>(&widen(&a.solve(&b).unwrap()), &widen(&inverse.matvec(&b)));
    assert_close::<T>(&widen(&a.solve_spd(&Matrix::identity(n)).unwrap()), &widen(&inverse));
    let ((y, record), mut inputs) = (ops::log_det(ALL, a.cholesky().unwrap()), Default::default());
    assert_close::<T>(&[y.to_f64()], &[det.to_f64().ln()]);
    record.adjoint(T::ONE, &mut inputs, ALL);
    assert_close::<T>(&widen(&inputs.0.into_vector(n * n)), &widen(&inverse));
}

/// `S A S (S⁻¹y) = S A y`, where all rows of `S` but one are so small that a residual does not show them.
#[test]
fn rows_in_tiny_units_are_solved_too() {
    for side in [12, 21] {
        let (a, n) = (grid::<f64>(side, side, 0.0), side * side);
        let units = Vector::from_fn(n, |i| if i == 0 { 1.0 } else { 1e-14 });
        let scaled =
            SparseMatrix::from_triplets(n, n, a.iter().map(|(i, j, a)| (i, j, units[i] * units[j] * a))).unwrap();
        let y = vector::<f64>(&random(n, 1));
        let x = scaled.solve_spd(&(&units * a.matvec(&y))).unwrap();
        assert!((x * units - &y).norm() < 1e-5 * y.norm());
    }
}

#[test]
fn the_matrix_adjoint_is_symmetric_and_stays_factored() {
    let n = 50;
    let (a, b) = (grid::<f64>(5, 10, 0.0).to_dense(), vector(&random(n, 1)));
    let mut inputs = Default::default();
    ops::solve_spd(ALL, a, b).1.unwrap().adjoint(ArrayDelta::uniform(1.0, n), &mut inputs, ALL);
    let mut deferred = ArrayDelta::clone(&inputs.0);
    assert!(deferred.take_outer_products(n, n).len() == 2 && deferred.is_zero());
    let gradient = inputs.0.into_matrix(n, n);
    assert!(gradient == gradient.t() && gradient.norm() > 0.0);
}

#[test]
fn only_the_default_tolerance_yields_to_rounding() {
    let (a, b) = (grid::<f64>(1, 2000, 0.0), vector::<f64>(&random(2000, 1)).abs() / 3.0);
    let residual = (a.matvec(&a.solve_spd(&b).unwrap()) - &b).norm() / b.norm();
    assert!((1e-12..1e-8).contains(&residual), "{residual}");
    assert!(a.solve_spd_with(&b, CgOptions::new().tolerance(1e-12)).is_err());
}

#[test]
fn badly_scaled_matrices_are_not_singular() {
    let a = Matrix::from_vec(2, 2, vec![2e-40, 1.0, 1.0, 2e40]).unwrap();
    let b = Vector::from([3e-20, 3e20]);
    for x in [a.solve(&b).unwrap(), a.solve_spd(&b).unwrap()] {
        assert_close::<f64>(&[x[0] / 1e20, x[1] * 1e20], &[1.0, 1.0]);
    }
}
