use adgpu::ErrorKind;
use adgpu::prelude::*;
use fastrand::Rng;

use super::{file, gzip, mtx, npy, npy_with_header, vector_mtx};

const TOKENS: [&str; 12] =
    ["0", "-", " ", "\n", "\r", "%", "D", "nan(", "1e999", "é", "4294967296", "18446744073709551615"];

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    // Mostly late in the file, since few changes to a banner get past it.
    let at = rng.usize(..=bytes.len()).max(rng.usize(..=bytes.len()));
    let end = bytes.len().min(at + rng.usize(..3));
    let replacement = match rng.u8(..8) {
        0 => return bytes.truncate(at),
        1 => Vec::new(),
        2 => vec![rng.u8(..)],
        3 | 4 => TOKENS[rng.usize(..TOKENS.len())].into(),
        _ => vec![rng.u8(b'0'..=b'9')],
    };
    bytes.splice(at..end, replacement);
}

#[test]
fn a_damaged_file_is_refused_or_read_alike_as_dense_and_sparse() {
    let samples = [
        mtx("coordinate real general\n% note\n3 4 3\n1 1 1.5\n3 4 -2D1\n2 2 7\n"),
        mtx("coordinate pattern symmetric\n3 3 2\n2 1\n3 3\n"),
        mtx("coordinate integer skew-symmetric\r\n3 3 1\r\n3 1 4\r\n"),
        mtx("array real general\n2 2\n1\n2\n3\n4\n"),
        mtx("array real skew-symmetric\n3 3\n1\n2\n3\n"),
        vector_mtx("coordinate real general\n4 2\n3 1.5\n1 -2\n"),
        vector_mtx("array real\n3\n1\n2\n3\n"),
        npy(">f4", "(3,)", &[63; 12]),
        npy_with_header(2, "{'descr': '<i2', 'fortran_order': True, 'shape': (2, 3)}", &[1; 12]),
    ];
    let mut rng = Rng::with_seed(1);
    let (mut read, mut refused) = (0, 0);
    for sample in samples.iter().flat_map(|sample| [sample.clone(), gzip(sample)]).cycle().take(4000) {
        let mut bytes = sample;
        for _ in 0..rng.u8(1..=3) {
            mutate(&mut bytes, &mut rng);
        }
        let (path, shown) = (file(&bytes), bytes.escape_ascii());
        match Matrix::read(&path) {
            Ok(dense) => {
                let sparse = SparseMatrix::read(&path).unwrap_or_else(|error| panic!("{error}: {shown}"));
                let nonzeros = |values: Vec<f64>| values.into_iter().filter(|&value| value != 0.0).map(f64::to_bits);
                assert_eq!((sparse.nrows(), sparse.ncols()), (dense.nrows(), dense.ncols()), "{shown}");
                assert!(nonzeros(sparse.values().to_vec()).eq(nonzeros(dense.to_vec())), "{shown}");
                read += 1;
            }
            Err(error) => {
                assert!(matches!(error.kind(), ErrorKind::File { .. }), "{error}: {shown}");
                refused += 1;
            }
        }
    }
    assert!(read > 100 && refused > 100, "{read} read and {refused} refused");
}
