//! `from_triplets` of active values, as a constant pattern and a sum of the values into their places.

use adgpu_kernels::Real;

use crate::Result;
use crate::array::{SparseMatrix, Vector};

type Triplets<T> = Vec<(usize, usize, T)>;

/// The matrix of the triplets, the place of each among its stored values, and a zero for each of those.
///
/// The first argument is the user's name for `from_triplets`, which says the precision.
#[track_caller]
pub fn assembly<T: Real>(
    _: fn(usize, usize, Triplets<T>) -> Result<SparseMatrix<T>>,
    (rows, cols): (usize, usize),
    triplets: Triplets<T>,
) -> Result<(SparseMatrix<T>, Vec<usize>, Vector<T>)> {
    let matrix = SparseMatrix::from_triplets(rows, cols, triplets.iter().copied())?;
    let place = |&(i, j, _): &(usize, usize, T)| matrix.stored_index((i, j)).expect("every triplet is stored");
    let (places, zeros) = (triplets.iter().map(place).collect(), Vector::zeros(matrix.nnz()));
    Ok((matrix, places, zeros))
}
