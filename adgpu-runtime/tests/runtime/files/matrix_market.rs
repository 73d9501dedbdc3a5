use adgpu::prelude::*;

use super::{assert_holds, assert_names, assert_refused, file, mtx, vector_mtx};

#[test]
fn coordinate_files() {
    assert_holds(mtx("coordinate real general\n2 3 3\n2 3 -1.5\n1 2 2\n2 3 .25\n"), [[0., 2., 0.], [0., 0., -1.25]]);
    assert_holds(mtx("coordinate integer symmetric\n2 2 2\n1 1 7\n2 1 -3\n"), [[7., -3.], [-3., 0.]]);
    assert_holds(mtx("coordinate pattern symmetric\n2 2 2\n1 2\n2 2\n"), [[0., 1.], [1., 1.]]);
    assert_holds(mtx("coordinate real skew-symmetric\n2 2 2\n2 1 5\n1 1 0\n"), [[0., -5.], [5., 0.]]);
    assert_holds(mtx("coordinate real general\n1 2 0\n"), [[0., 0.]]);
}

#[test]
fn array_files() {
    assert_holds(mtx("array real general\n2 3\n1\n2\n3\n4\n5\n6\n"), [[1., 3., 5.], [2., 4., 6.]]);
    assert_holds(mtx("array integer symmetric\n3 3\n1\n2\n3\n4\n5\n6"), [[1., 2., 3.], [2., 4., 5.], [3., 5., 6.]]);
    assert_holds(mtx("array real skew-symmetric\n3 3\n1\n2\n3\n"), [[0., -1., -2.], [1., 0., -3.], [2., 3., 0.]]);
}

#[test]
fn a_sparse_matrix_stores_only_the_zeros_that_have_coordinates() {
    assert_eq!(SparseMatrix::read(file(mtx("coordinate real general\n2 1 2\n1 1 0\n2 1 3\n"))).unwrap().nnz(), 2);
    assert_eq!(SparseMatrix::read(file(mtx("array real general\n2 1\n0\n3\n"))).unwrap().nnz(), 1);
}

#[test]
fn a_vector_is_one_row_or_one_column() {
    for rest in
        ["array real general\n2 1\n0\n3", "array real general\n1 2\n0\n3", "coordinate real general\n1 2 1\n1 2 3"]
    {
        assert_eq!(Vector::read(file(mtx(rest))).unwrap().to_vec(), [0.0, 3.0]);
    }
    let path = file(mtx("coordinate real general\n2 3 0\n"));
    assert_names(&Vector::read(&path).unwrap_err(), &path, Some(2), "holds a 2 × 3 matrix");
}

#[test]
fn a_vector_object_is_a_column() {
    for rest in [
        "array real general\n% note\n3\n1\n0\n1\n",
        "array integer\n3\n1\n0\n1",
        "coordinate real general\n3 3\n3 0.25\n1 1\n3 0.75\n",
        "coordinate real\n3 2\n1 1\n3 1\n",
        "coordinate real general\n3\n1  1.0e+000\n2  0.0e+000\n3  1.0e+000\n",
        "coordinate pattern general\n3 2\n3\n1\n",
    ] {
        assert_holds(vector_mtx(rest), [[1.], [0.], [1.]]);
        assert_eq!(Vector::read(file(vector_mtx(rest))).unwrap().to_vec(), [1.0, 0.0, 1.0]);
    }
    assert!(Vector::read(file(vector_mtx("array real general\n0\n"))).unwrap().is_empty());
}

#[test]
fn bad_vector_objects() {
    for (rest, line, cause) in [
        ("array real symmetric\n1\n1\n", 1, "the symmetry of a vector is `general`, not `symmetric`"),
        ("array real general\n2 2\n1\n2\n", 2, "expected the vector's length, found `2 2`"),
        ("coordinate real general\n2 1 1\n1 1 1\n", 2, "its number of entries, found `2 1 1`"),
        ("array real general\n3000000000\n", 2, "over the limit"),
        ("array real general\n1000\n1\n", 2, "the file holds at most"),
        ("coordinate real general\n3\n1 1\n2 1\n", 4, "ends after 2 of the 3 entries"),
        ("coordinate real general\n2 1\n1 1\n2 1\n", 4, "more entries than the 1 that"),
        ("coordinate real general\n2\n0 1\n1 1\n", 3, "indices start at 1"),
        ("coordinate real general\n2 1\n3 1\n", 3, "row 3 is outside the 2 rows"),
        ("coordinate real general\n2 1\n1 1 5\n", 3, "a row and a value, found `1 1 5`"),
        ("coordinate pattern general\n2 1\n1 5\n", 3, "a row, found `1 5`"),
    ] {
        assert_refused(vector_mtx(rest), Some(line), cause);
    }
}

#[test]
fn text_as_other_systems_save_it() {
    let text =
        "\n %%matrixMARKET Matrix\tCOORDINATE Real General \n% Müller\n\n 1 2 2\n\n1\t1 1.5 % one\n%\n+1 2 -2.\n\n";
    let utf16 = |unit: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect::<Vec<_>>();
    for bytes in [
        text.into(),
        text.trim().into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace(' ', "\u{a0}").into(),
        format!("\u{feff}{text}").into(),
        text.chars().map(|latin1| latin1 as u8).collect(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        assert_holds(bytes, [[1.5, -2.0]]);
    }
}

#[test]
fn lines_are_counted_once_whatever_their_ends() {
    // Long enough, with three bytes to a line, for a buffer to end between `\r` and `\n`.
    for end in ["\n", "\r\n", "\r"] {
        let text = format!("array real general\n{}1 1\nx\n", "%\n".repeat(70_000));
        assert_refused(mtx(&text.replace('\n', end)), Some(70_003), "`x` is not a number");
    }
}

#[test]
fn numbers_as_fortran_and_c_print_them() {
    let path = file(mtx("array real general\n7 1\n2.5D-03\n-1d2\n0.25-102\n+1.E+02\n-Infinity\n1e-999\n-nan(ind)\n"));
    let x = Vector::read(path).unwrap().to_vec();
    assert_eq!(x[..6], [2.5e-3, -100.0, 0.25e-102, 100.0, f64::NEG_INFINITY, 0.0]);
    assert!(x[6].is_nan());
}

#[test]
fn single_precision_rounds_once_and_refuses_overflow() {
    // Just above halfway between two `f32`s, and exactly halfway once rounded to `f64`.
    let path = file(mtx("array real general\n1 1\n1.00000005960464477539063\n"));
    assert_eq!(adgpu::single::Vector::read(path).unwrap().to_vec(), [1.0 + f32::EPSILON]);
    let path = file(mtx("array real general\n1 1\n1e39\n"));
    assert_names(&adgpu::single::Vector::read(&path).unwrap_err(), &path, Some(3), "`1e39` is too large for f32");
}

#[test]
fn bad_headers() {
    assert_refused("", Some(1), "the file is empty");
    assert_refused("1,2\n3,4\n", Some(1), "expected the banner `%%MatrixMarket` or a .npy file, found `1,2`");
    assert_refused("%%MatrixMarket graph array real general\n", Some(1), "the object is `graph`");
    for (rest, line, cause) in [
        ("array real\n1 1\n1\n", 1, "expected four words"),
        ("banded real general\n", 1, "the format is `banded`"),
        ("array text general\n", 1, "the field is `text`"),
        ("array complex general\n", 1, "complex"),
        ("array real upper\n", 1, "the symmetry is `upper`"),
        ("array pattern general\n", 1, "a `pattern` has no values"),
        ("coordinate pattern skew-symmetric\n", 1, "a `pattern` has no values"),
        ("array real general\n% nothing\n", 2, "ends before the line with its sizes"),
        ("array real general\n1 1 1\n1\n", 2, "rows and columns, found `1 1 1`"),
        ("coordinate real general\n-1 1 0\n", 2, "rows, columns and entries, found `-1 1 0`"),
        ("coordinate real symmetric\n2 3 0\n", 2, "must be square, not 2 × 3"),
    ] {
        assert_refused(mtx(rest), Some(line), cause);
    }
}

#[test]
fn bad_entries() {
    for (rest, line, cause) in [
        ("coordinate real general\n2 3 1\n3 1 1\n", 3, "row 3 is outside the 2 rows"),
        ("coordinate real general\n2 3 1\n1 4 1\n", 3, "column 4 is outside the 3 columns"),
        ("coordinate real general\n2 3 1\n0 1 1\n", 3, "indices start at 1"),
        ("coordinate real general\n2 3 1\n1 1.5 1\n", 3, "`1.5` is not a column index"),
        ("coordinate real general\n2 3 1\n18446744073709551617 1 1\n", 3, "is not a row index"),
        ("coordinate real general\n2 3 1\n1 1", 3, "a column and a value, found `1 1`"),
        ("coordinate real general\n2 3 1\n1 1 1 0\n", 3, "found `1 1 1 0`"),
        ("coordinate pattern general\n2 3 1\n1 1 5\n", 3, "a row and a column, found `1 1 5`"),
        ("coordinate real general\n2 3 2\n1 1 1\n", 3, "ends after 1 of the 2 entries"),
        ("coordinate real general\n2 3 1\n1 1 1\n\n2 2 2\n", 5, "more entries than the 1 that"),
        ("coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1\n", 4, "lists one triangle"),
        ("coordinate real skew-symmetric\n2 2 1\n2 2 1\n", 3, "zero diagonal"),
        ("array real general\n2 2\n1 2\n3 4\n", 3, "expected one value"),
        ("array real general\n1 1\n1,5\n", 3, "use a decimal point"),
        ("array real general\n1 1\n5-100\n", 3, "`5-100` is not a number"),
        ("array real general\n1 1\n\u{2212}1\n", 3, r"`\u{2212}1` is not a number"),
        ("array real general\n1 1\n1e400\n", 3, "too large for f64"),
        ("array integer general\n1 1\n1.5\n", 3, "the banner says `integer`"),
    ] {
        assert_refused(mtx(rest), Some(line), cause);
    }
}
