//! Making dense matrices, and reaching their elements.

use std::ops::{Index, IndexMut};

use adgpu_kernels::{Buffer, Real, Storage, View, move_to_huge_pages};

use super::dense::{Dense, checked_len};
use crate::ops::Shape;
use crate::{Error, Result};

/// A dense row-major matrix. It is a value: `clone` and views take O(1), and a write first copies elements that are
/// shared. `*` is element-wise, never a matrix product.
#[derive(Clone)]
pub struct Matrix<T>(pub(crate) Dense<T>);

impl<T: Real> Matrix<T> {
    /// Takes over `elements`, which hold row after row. It is an error unless there are `rows * cols` of them.
    #[track_caller]
    pub fn from_vec(rows: usize, cols: usize, elements: Vec<T>) -> Result<Self> {
        let len = elements.len();
        if rows.checked_mul(cols) != Some(len) {
            return Err(Error::shape("from_vec", format_args!("{len} elements do not make a {rows} × {cols} matrix")));
        }
        move_to_huge_pages(&elements);
        Ok(Self::from_storage(Buffer::from(elements), rows, cols))
    }

    /// `f(i, j)` in row `i` and column `j`, called row after row.
    #[track_caller]
    pub fn from_fn(rows: usize, cols: usize, mut f: impl FnMut(usize, usize) -> T) -> Self {
        let mut buffer = Buffer::unspecified(checked_len::<T>("from_fn", rows, cols));
        for (i, row) in buffer.chunks_mut(cols.max(1)).enumerate() {
            for (j, element) in row.iter_mut().enumerate() {
                *element = f(i, j);
            }
        }
        Self::from_storage(buffer, rows, cols)
    }

    /// A matrix of zeros.
    #[track_caller]
    pub fn zeros(rows: usize, cols: usize) -> Self {
        Self::from_storage(Storage::zeros(None, checked_len::<T>("zeros", rows, cols)), rows, cols)
    }

    /// A matrix with `value` in every place.
    #[track_caller]
    pub fn filled(rows: usize, cols: usize, value: T) -> Self {
        Self::from_storage(Storage::filled(None, checked_len::<T>("filled", rows, cols), value), rows, cols)
    }

    /// The `n` × `n` identity.
    #[track_caller]
    pub fn identity(n: usize) -> Self {
        checked_len::<T>("identity", n, n);
        Self::from_storage(Storage::identity(n), n, n)
    }

    /// All of a `Buffer` or a `Storage`, which holds row after row.
    #[inline]
    pub(crate) fn from_storage(elements: impl Into<Storage<T>>, rows: usize, cols: usize) -> Self {
        Self(Dense::new(elements, rows, cols))
    }

    #[inline]
    pub(crate) fn shape(&self) -> Shape {
        Shape::Matrix(self.nrows(), self.ncols())
    }

    /// The number of rows.
    #[inline(always)]
    pub fn nrows(&self) -> usize {
        self.0.layout().rows
    }

    /// The number of columns.
    #[inline(always)]
    pub fn ncols(&self) -> usize {
        self.0.layout().cols
    }

    /// Where element `(i, j)` comes in row-major order, which is its index in the matrix's delta.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn flat_index(&self, (i, j): (usize, usize)) -> usize {
        let (rows, cols) = (self.nrows(), self.ncols());
        if i >= rows || j >= cols {
            out_of_bounds((i, j), rows, cols);
        }
        i * cols + j
    }
}

impl<T: Real> Default for Matrix<T> {
    /// The 0 × 0 matrix.
    fn default() -> Self {
        Self::from_storage(Storage::EMPTY, 0, 0)
    }
}

/// The matrix with these rows.
///
/// ```
/// let a = adgpu::Matrix::from([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
/// assert_eq!((a.nrows(), a.ncols(), a[(1, 0)]), (2, 3, 4.0));
/// ```
impl<T: Real, const ROWS: usize, const COLS: usize> From<[[T; COLS]; ROWS]> for Matrix<T> {
    fn from(rows: [[T; COLS]; ROWS]) -> Self {
        Self::from_fn(ROWS, COLS, |i, j| rows[i][j])
    }
}

impl<T: Real> Index<(usize, usize)> for Matrix<T> {
    type Output = T;

    #[inline(always)]
    #[track_caller]
    fn index(&self, (i, j): (usize, usize)) -> &T {
        let View { elements, layout } = self.0.view();
        if i >= layout.rows || j >= layout.cols {
            out_of_bounds((i, j), layout.rows, layout.cols);
        }
        &elements[layout.offset(i, j)]
    }
}

impl<T: Real> IndexMut<(usize, usize)> for Matrix<T> {
    #[inline(always)]
    #[track_caller]
    fn index_mut(&mut self, index: (usize, usize)) -> &mut T {
        let index = self.flat_index(index);
        &mut self.0.elements_mut()[index]
    }
}

#[cold]
#[track_caller]
fn out_of_bounds(index: (usize, usize), rows: usize, cols: usize) -> ! {
    Error::shape("index", format_args!("index {index:?} is out of bounds for a {rows} × {cols} matrix")).raise()
}
