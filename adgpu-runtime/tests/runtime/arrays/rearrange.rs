//! Views, updates, gathers and sums along an axis. Each is a sum of elements, which a naive loop lists.

use adgpu_runtime::Real;
use adgpu_runtime::array::{Matrix, Vector};
use adgpu_runtime::ops::{self, ArrayDelta};
use adgpu_runtime::sweep::{Delta, Linear, Wanted};

use crate::harness::{LARGE, Reference, SHAPES, exact_sum, in_both_precisions, matrices, random, vector, vectors};

const ALL: Wanted = Wanted::ALL;

in_both_precisions!(
    slices,
    rows_and_columns,
    blocks,
    diagonals,
    transposes_and_reshapes,
    concatenation,
    gathers_and_scatters,
    sums_along_an_axis,
    broadcasts_and_fills,
    row_logsumexp,
);

/// Runs `test` on each shape in each layout, with the elements in row-major order.
fn each_matrix<T: Real>(mut test: impl FnMut(&Matrix<T>, &[f64], usize, usize)) {
    for (rows, cols) in SHAPES {
        let elements = random(rows * cols, 1);
        matrices(&elements, rows, cols).iter().for_each(|a| test(a, &elements, rows, cols));
    }
}

fn each_vector<T: Real>(mut test: impl FnMut(&Vector<T>, &[f64], usize)) {
    for len in [0, 1, 7, 258, LARGE] {
        let elements = random(len, 1);
        vectors(&elements).iter().for_each(|x| test(x, &elements, len));
    }
}

/// Reads the elements at `places`.
fn reading(whole: &[f64], places: &[usize]) -> Reference {
    Reference::of_sums(&[whole], Some(places.len()), places.iter().enumerate().map(|(i, &j)| (i, (0, j))))
}

/// Adds `values` at `places`, where the old elements are first dropped if `overwrite`.
fn writing(whole: &[f64], places: &[usize], values: &[f64], overwrite: bool) -> Reference {
    let mut kept = vec![true; whole.len()];
    places.iter().for_each(|&i| kept[i] = !overwrite);
    let old = (0..whole.len()).filter(|&i| kept[i]).map(|i| (i, (0, i)));
    Reference::of_sums(
        &[whole, values],
        Some(whole.len()),
        old.chain(places.iter().enumerate().map(|(j, &i)| (i, (1, j)))),
    )
}

/// Checks a part of `$whole` that lies at `$places`: reading it, and overwriting it with each of `$parts(values)`.
macro_rules! check_part {
    ($whole:ident, $elements:ident, $places:expr, $get:ident, $set:ident($($arg:expr),*), $parts:expr) => {{
        let places: Vec<usize> = $places.collect();
        let (part, record) = ops::$get(ALL, $whole.clone(), $($arg),*);
        assert_eq!(part, $whole.$get($($arg),*));
        reading($elements, &places).check(&part, &record);

        let values = random(places.len(), 2);
        let parts = $parts(&values);
        let (mut by_method, mut by_op) = ($whole.clone(), $whole.clone());
        by_method.$set($($arg,)* &parts[0]);
        let ((), record) = ops::$set(ALL, &mut by_op, parts[1].clone(), $($arg),*);
        assert_eq!(by_method, by_op);
        writing($elements, &places, &values, true).check(&by_op, &record);
    }};
}

fn slices<T: Real>() {
    each_vector::<T>(|x, elements, len| {
        let ranges = [len.min(1)..len - len.min(3) / 2, len..len, 0..len, len / 2..len.min(len / 2 + 2)];
        for range in &ranges[..if len == LARGE { 1 } else { 4 }] {
            check_part!(x, elements, range.clone(), slice, set_slice(range.clone()), vectors);
        }
    });
}

fn rows_and_columns<T: Real>() {
    each_matrix::<T>(|a, elements, rows, cols| {
        if let Some(i) = rows.checked_sub(1) {
            check_part!(a, elements, i * cols..rows * cols, row, set_row(i), vectors);
        }
        if cols > 0 {
            check_part!(a, elements, (0..rows).map(|i| i * cols + cols / 2), col, set_col(cols / 2), vectors);
        }
    });
}

fn blocks<T: Real>() {
    each_matrix::<T>(|a, elements, rows, cols| {
        let choices =
            [(0..rows, cols.min(1)..cols), (rows / 2..rows, 0..cols / 2), (0..rows, cols / 2..cols.min(cols / 2 + 1))];
        for (down, across) in &choices[..if elements.len() > 5000 { 1 } else { 3 }] {
            let places = down.clone().flat_map(|i| across.clone().map(move |j| i * cols + j));
            let parts = |values| matrices(values, down.len(), across.len());
            check_part!(a, elements, places, block, set_block(down.clone(), across.clone()), parts);
        }
    });
}

fn diagonals<T: Real>() {
    each_matrix::<T>(|a, elements, rows, cols| {
        let n = rows.min(cols);
        let places: Vec<_> = (0..n).map(|i| i * cols + i).collect();
        check_part!(a, elements, places.iter().copied(), diagonal, set_diagonal(), vectors);

        let values = random(n, 2);
        let [plain, strided] = vectors(&values);
        let (sum, record) = ops::add_diagonal(ALL, a.clone(), strided.clone());
        assert_eq!(sum, a.add_diagonal(&plain));
        writing(elements, &places, &values, false).check(&sum, &record);

        let (made, record) = ops::from_diagonal(ALL, strided);
        assert_eq!(made, Matrix::from_diagonal(&plain));
        Reference::of_sums(&[&values], Some(n * n), (0..n).map(|i| (i * n + i, (0, i)))).check(&made, &record);

        let square = a.block(..n, ..n);
        let (trace, record) = ops::trace(ALL, square.clone());
        assert_eq!(trace, square.trace());
        let elements: Vec<_> = (0..n * n).map(|k| elements[k / n * cols + k % n]).collect();
        Reference::of_sums(&[&elements], None, (0..n).map(|i| (0, (0, i * n + i)))).check([&trace], &record);
    });
}

fn transposes_and_reshapes<T: Real>() {
    each_matrix::<T>(|a, elements, rows, cols| {
        let (transpose, record) = ops::t(ALL, a.clone());
        assert_eq!((transpose.nrows(), transpose.ncols()), (cols, rows));
        let places: Vec<_> = (0..cols).flat_map(|j| (0..rows).map(move |i| i * cols + j)).collect();
        reading(elements, &places).check(&transpose, &record);

        let identity = reading(elements, &Vec::from_iter(0..rows * cols));
        let (flat, record) = ops::flatten(ALL, a.clone());
        assert_eq!(flat, a.flatten());
        identity.check(&flat, &record);
        let (reshaped, record) = ops::reshape(ALL, a.clone(), cols, rows);
        assert_eq!((reshaped.nrows(), reshaped.ncols()), (cols, rows));
        identity.check(&reshaped, &record);
        assert!(vectors::<T>(elements).iter().all(|x| x.reshape(rows, cols) == *a));
    });
}

fn concatenation<T: Real>() {
    each_vector::<T>(|x, elements, len| {
        for other in [random(5, 2), Vec::new()] {
            let (joined, record) = ops::concat(ALL, x.clone(), vectors(&other)[1].clone());
            assert_eq!(joined, x.concat(&vector(&other)));
            let terms = (0..len + other.len()).map(|i| (i, if i < len { (0, i) } else { (1, i - len) }));
            Reference::of_sums(&[elements, &other], Some(len + other.len()), terms).check(&joined, &record);
        }
    });
}

fn gathers_and_scatters<T: Real>() {
    let mut rng = fastrand::Rng::with_seed(3);
    each_vector::<T>(|x, elements, len| {
        for count in [len + len.min(2), len.min(3)] {
            let indices: Vec<_> = (0..count).map(|_| rng.usize(..len)).collect();
            let (gathered, record) = ops::gather(ALL, x.clone(), &indices);
            assert_eq!(gathered, x.gather(&indices));
            reading(elements, &indices).check(&gathered, &record);

            let values = random(count, 2);
            let [plain, strided] = vectors(&values);
            let (sum, record) = ops::scatter_add(ALL, x.clone(), strided, &indices);
            assert_eq!(sum, x.scatter_add(&indices, &plain));
            writing(elements, &indices, &values, false).check(&sum, &record);
        }
    });
}

fn sums_along_an_axis<T: Real>() {
    each_matrix::<T>(|a, elements, rows, cols| {
        let (sums, record) = ops::row_sums(ALL, a.clone());
        Reference::of_sums(&[elements], Some(rows), (0..rows * cols).map(|k| (k / cols, (0, k)))).check(&sums, &record);
        let (sums, record) = ops::col_sums(ALL, a.clone());
        Reference::of_sums(&[elements], Some(cols), (0..rows * cols).map(|k| (k % cols, (0, k)))).check(&sums, &record);
    });
}

fn broadcasts_and_fills<T: Real>() {
    for (rows, cols) in SHAPES {
        let (len, across, down) = (rows * cols, random(cols, 1), random(rows, 2));
        for (row, col) in vectors::<T>(&across).into_iter().zip(vectors::<T>(&down)) {
            let (a, record) = ops::broadcast_rows(ALL, row, rows);
            assert_eq!((a.nrows(), a.ncols()), (rows, cols));
            Reference::of_sums(&[&across], Some(len), (0..len).map(|k| (k, (0, k % cols)))).check(&a, &record);
            let (a, record) = ops::broadcast_cols(ALL, col, cols);
            assert_eq!((a.nrows(), a.ncols()), (rows, cols));
            Reference::of_sums(&[&down], Some(len), (0..len).map(|k| (k, (0, k / cols)))).check(&a, &record);
        }
        let mut filled = Reference::new(&[None], Some(len));
        for i in 0..len {
            filled.add_value(i, 2.5);
            filled.add_partial(i, (0, 0), 1.0);
        }
        let (x, record) = ops::filled_vector(ALL, T::constant(2.5), len);
        filled.check(&x, &record);
        let (a, record) = ops::filled_matrix(ALL, T::constant(2.5), rows, cols);
        filled.check(&a, &record);
    }
}

fn row_logsumexp<T: Real>() {
    each_matrix::<T>(|a, elements, rows, cols| {
        let mut reference = Reference::new(&[Some(rows * cols)], Some(rows));
        for i in 0..rows {
            let row = &elements[i * cols..][..cols];
            let sum = exact_sum(row.iter().map(|x| x.exp()));
            // In two terms, since the rounding of a logarithm is not relative to its own size.
            reference.add_value(i, 1.0);
            reference.add_value(i, sum.ln() - 1.0);
            row.iter().enumerate().for_each(|(j, x)| reference.add_partial(i, (0, i * cols + j), x.exp() / sum));
        }
        let (values, record) = ops::row_logsumexp(ALL, a.clone());
        assert_eq!(values, a.row_logsumexp());
        reference.check(&values, &record);
    });
}

#[test]
fn row_logsumexp_is_stable_at_the_extremes() {
    let inf = f64::INFINITY;
    let a = Matrix::from_vec(5, 2, vec![1e30, 1e30, -inf, -inf, inf, 0.0, -inf, 3.0, f64::NAN, 0.0]).unwrap();
    let (values, record) = ops::row_logsumexp(ALL, a);
    assert_eq!(values.slice(..4).to_vec(), [1e30, -inf, inf, 3.0]);
    assert!(values[4].is_nan());
    let mut inputs = (ArrayDelta::zero(),);
    record.adjoint(ArrayDelta::from_vector(vector(&[1.0, 1.0, 1.0, 1.0, 0.0])), &mut inputs, ALL);
    assert_eq!(inputs.0.into_vector(10).to_vec(), [0.5, 0.5, 0.5, 0.5, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0]);
}

#[test]
fn long_single_precision_columns_do_not_stall() {
    let ones = Vector::from([1.0_f32, 1.0]).broadcast_rows(1 << 25);
    assert_eq!(ones.col_sums().to_vec(), [33554432.0; 2]);
}

#[test]
fn a_million_single_precision_gathers_of_one_index_do_not_drift() {
    let (_, record) = ops::gather(ALL, Vector::<f32>::zeros(3), &vec![1; 1_000_000]);
    let mut inputs = (ArrayDelta::zero(),);
    record.adjoint(ArrayDelta::uniform(0.1, 1_000_000), &mut inputs, ALL);
    assert_eq!(inputs.0.into_vector(3).to_vec(), [0.0, 100_000.0, 0.0]);
}

#[test]
fn outer_products_stay_factored_through_a_transpose_and_a_diagonal() {
    let (_, transpose) = ops::t(ALL, Matrix::<f64>::zeros(40, 50));
    let (_, shift) = ops::add_diagonal(ALL, Matrix::<f64>::zeros(40, 50), Vector::zeros(40));
    let (u, v) = (vector(&random(50, 1)), vector(&random(40, 2)));
    let (mut between, mut inputs) = (Default::default(), Default::default());
    transpose.adjoint(ArrayDelta::outer(1.0, u.clone(), v.clone()), &mut between, ALL);
    shift.adjoint(between.0, &mut inputs, ALL);
    let products = inputs.0.take_outer_products(40, 50);
    assert!(inputs.0.is_zero() && products.len() == 1 && products[0].u == v && products[0].v == u);
    assert_eq!(inputs.1.into_vector(40), u.slice(..40) * v);
}

/// The address of the elements stays the same unless they are copied.
#[test]
fn a_loop_over_rows_does_not_copy_the_matrix_or_its_adjoint() {
    let mut a = Matrix::<f64>::filled(100, 3, 1.0);
    let (mut records, mut addresses) = (Vec::new(), Vec::new());
    for i in 1..100 {
        let (previous, read) = ops::row(ALL, a.clone(), i - 1);
        let ((), write) = ops::set_row(ALL, &mut a, &previous + 1.0, i);
        addresses.push(&raw const a[(0, 0)]);
        records.push((previous, read, write));
    }
    assert!(addresses[2..].iter().all(|&address| address == addresses[2]));
    assert_eq!(a.col(1), Vector::from_fn(100, |i| i as f64 + 1.0));

    let mut adjoint = ArrayDelta::uniform(1.0, 300);
    let address = adjoint.target(300).0.as_ptr();
    for (_, read, write) in records.iter().rev() {
        let mut inputs = Default::default();
        write.adjoint(adjoint, &mut inputs, ALL);
        let mut whole = (inputs.0,);
        read.adjoint(inputs.1, &mut whole, ALL);
        adjoint = whole.0;
        assert_eq!(adjoint.target(300).0.as_ptr(), address);
    }
    assert_eq!(adjoint.into_matrix(100, 3), Matrix::from_fn(100, 3, |i, _| if i == 0 { 100.0 } else { 0.0 }));
}
