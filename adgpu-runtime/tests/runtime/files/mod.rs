//! Reading and writing files.

mod limits;
mod matrix_market;
mod mutations;
mod npy;
mod writing;

use std::io::Write;
use std::path::Path;

use adgpu::prelude::*;
use adgpu::{Error, ErrorKind};
use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::TempPath;

/// A file with a name that says nothing of its format.
fn file(bytes: impl AsRef<[u8]>) -> TempPath {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file.into_temp_path()
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// A Matrix Market file, from the third word of its banner on.
fn mtx(rest: &str) -> Vec<u8> {
    format!("%%MatrixMarket matrix {rest}").into_bytes()
}

/// As [`mtx`], for the object `vector`.
fn vector_mtx(rest: &str) -> Vec<u8> {
    format!("%%MatrixMarket vector {rest}").into_bytes()
}

fn npy_with_header(version: u8, header: &str, data: &[u8]) -> Vec<u8> {
    let length = (header.len() as u32).to_le_bytes();
    [b"\x93NUMPY", &[version, 0][..], &length[..if version == 1 { 2 } else { 4 }], header.as_bytes(), data].concat()
}

fn npy(descr: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    npy_with_header(1, &format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': {shape}, }}  \n"), data)
}

/// Checks that a file gives the same matrix as either type, in either precision, gzipped or not.
#[track_caller]
fn assert_holds<const ROWS: usize, const COLS: usize>(bytes: impl AsRef<[u8]>, expected: [[f64; COLS]; ROWS]) {
    for path in [file(&bytes), file(gzip(&bytes))] {
        let dense = Matrix::from_fn(ROWS, COLS, |i, j| expected[i][j]);
        assert_eq!(Matrix::read(&path).unwrap(), dense);
        assert_eq!(SparseMatrix::read(&path).unwrap().matmul(&Matrix::identity(COLS)), dense);
        let single = adgpu::single::Matrix::from_fn(ROWS, COLS, |i, j| expected[i][j] as f32);
        assert_eq!(adgpu::single::Matrix::read(&path).unwrap(), single);
    }
}

/// Checks that `error` and its message give the file, the line and the cause.
#[track_caller]
fn assert_names(error: &Error, path: &Path, line: Option<u64>, cause: &str) {
    let ErrorKind::File { path: named, line: found, .. } = error.kind() else { panic!("another kind: {error}") };
    assert_eq!((&**named, *found), (path, line), "{error}");
    let place = line.map_or(String::new(), |line| format!(", line {line}"));
    let message = error.to_string();
    assert!(message.starts_with(&format!("{}{place}: ", path.display())) && message.contains(cause), "{message}");
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, line: Option<u64>, cause: &str) {
    let path = file(bytes);
    assert_names(&Matrix::read(&path).unwrap_err(), &path, line, cause);
    assert_names(&SparseMatrix::read(&path).unwrap_err(), &path, line, cause);
}

#[test]
fn a_missing_file_is_named_with_the_line_that_asked_for_it() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("absent.mtx");
    let (error, line) = (Vector::read(&path).unwrap_err(), line!());
    assert!(matches!(error.kind(), ErrorKind::Io { cause, .. } if cause.kind() == std::io::ErrorKind::NotFound));
    assert!(error.to_string().starts_with(&format!("cannot read {}: ", path.display())), "{error}");
    assert_eq!((error.location().file(), error.location().line()), (file!(), line));
}

#[test]
fn gzip_may_have_several_members_but_no_damage() {
    let text = mtx("array real general\n1 2\n3\n4\n");
    assert_eq!(Vector::read(file([gzip(&text[..20]), gzip(&text[20..])].concat())).unwrap().to_vec(), [3.0, 4.0]);

    for mut bytes in [gzip(text), gzip(npy("|u1", "(2,)", &[3, 4]))] {
        let checksum = bytes.len() - 8;
        bytes[checksum] ^= 1;
        for damaged in [&bytes[..], &bytes[..checksum - 3]] {
            let message = Vector::read(file(damaged)).unwrap_err().to_string();
            assert!(message.contains("the gzip data is damaged"), "{message}");
        }
    }
}
