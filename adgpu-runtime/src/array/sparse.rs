//! Making sparse matrices, and reaching their entries.

use std::fmt::{self, Debug, Display, Formatter};
use std::ops::Index;
use std::sync::{Arc, OnceLock};

use adgpu_kernels::Real;
use adgpu_kernels::algebra::{Csr, PanelCache, Pattern, RedBlackCache};
use adgpu_kernels::cuda::{self, Gpu};

use super::Vector;
use crate::ops::primitives;
use crate::{Device, Error, Result};

/// A sparse matrix in compressed sparse row (CSR) form, with fewer than 2³² rows and columns.
///
/// It is a value, and `clone` takes O(1). An entry stays stored even if it is zero, and the gradient along a sparse
/// matrix has the same stored entries as the matrix.
///
/// ```
/// use adgpu::prelude::*;
///
/// let a = SparseMatrix::from_triplets(2, 2, [(1, 1, 4.0), (0, 0, 1.5), (0, 0, 0.5)])?;
/// assert_eq!((a.nnz(), a[(0, 0)], a[(0, 1)]), (2, 2.0, 0.0));
/// assert_eq!(a.matvec(&Vector::from([1.0, 2.0])), Vector::from([2.0, 8.0]));
/// # Ok::<(), adgpu::Error>(())
/// ```
#[derive(Clone)]
pub struct SparseMatrix<T>(Arc<Parts<T>>);

/// Never changed, so what is derived from the entries stays true.
struct Parts<T> {
    pattern: Arc<Pattern>,
    /// Contiguous.
    values: Vector<T>,
    panels: PanelCache<T>,
    red_black: RedBlackCache,
    transpose: OnceLock<SparseMatrix<T>>,
    /// What indexing refers to where nothing is stored.
    zero: T,
}

impl<T: Real> SparseMatrix<T> {
    /// The matrix with these `(row, column, value)` entries, in any order. Duplicates add. It is an error if one lies
    /// outside the matrix.
    #[track_caller]
    pub fn from_triplets(
        rows: usize,
        cols: usize,
        triplets: impl IntoIterator<Item = (usize, usize, T)>,
    ) -> Result<Self> {
        check_size("from_triplets", rows, cols)?;
        let (mut row_indices, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for (i, j, value) in triplets {
            if i >= rows || j >= cols {
                return Err(out_of_bounds("from_triplets", (i, j), rows, cols));
            }
            row_indices.push(i as u32);
            columns.push(j as u32);
            values.push(value);
        }
        let (pattern, values) = T::assemble((rows, cols), row_indices, columns, values);
        Ok(Self::new(Arc::new(pattern), values.into()))
    }

    /// The matrix whose row `i` has the `columns` and `values` at `row_offsets[i]..row_offsets[i + 1]`. A row's
    /// columns may come in any order, and duplicates add. It is an error if the arrays do not describe such a matrix.
    #[track_caller]
    pub fn from_csr(
        rows: usize,
        cols: usize,
        row_offsets: impl Into<Vec<usize>>,
        columns: impl AsRef<[usize]>,
        values: impl Into<Vec<T>>,
    ) -> Result<Self> {
        check_size("from_csr", rows, cols)?;
        let (offsets, columns, values) = (row_offsets.into(), columns.as_ref(), values.into());
        if let Some(problem) = csr_problem(rows, cols, &offsets, columns, values.len()) {
            return Err(Error::shape("from_csr", format_args!("{problem}")));
        }
        let (pattern, values) = T::sort_rows(cols, offsets, columns.iter().map(|&j| j as u32).collect(), values);
        Ok(Self::new(Arc::new(pattern), values.into()))
    }

    /// The `n` × `n` identity.
    #[track_caller]
    pub fn identity(n: usize) -> Self {
        if let Err(error) = check_size("identity", n, n) {
            error.raise();
        }
        Self::new(Arc::new(Pattern::diagonal(n, n)), Vector::filled(n, T::ONE))
    }

    pub(crate) fn new(pattern: Arc<Pattern>, values: Vector<T>) -> Self {
        assert_eq!(pattern.nnz(), values.len());
        let values = Vector::from_storage(values.0.into_storage());
        Self(Arc::new(Parts {
            pattern,
            values,
            panels: PanelCache::default(),
            red_black: RedBlackCache::default(),
            transpose: OnceLock::new(),
            zero: T::ZERO,
        }))
    }

    /// The number of rows.
    pub fn nrows(&self) -> usize {
        self.0.pattern.rows()
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.0.pattern.cols()
    }

    /// The number of stored entries.
    pub fn nnz(&self) -> usize {
        self.0.pattern.nnz()
    }

    /// The number of elements, stored or not, as for a dense matrix.
    pub fn len(&self) -> usize {
        self.nrows().saturating_mul(self.ncols())
    }

    /// Whether there are no rows or no columns.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The stored entries as `(row, column, value)`, row after row and by ascending column.
    pub fn iter(&self) -> impl Iterator<Item = (usize, usize, T)> {
        self.0.pattern.coordinates().zip(self.csr().values).map(|((i, j), &value)| (i, j, value))
    }

    /// Where each row starts among the stored entries, and then their number.
    pub fn row_offsets(&self) -> &[usize] {
        self.0.pattern.offsets()
    }

    /// The column of each stored entry. Within a row they ascend.
    pub fn columns(&self) -> &[u32] {
        self.0.pattern.columns()
    }

    /// The value of each stored entry, in the order of [`iter`](Self::iter). It takes O(1).
    pub fn values(&self) -> Vector<T> {
        self.0.values.clone()
    }

    /// Whether `other` has the same shape and stores the same entries.
    pub fn has_pattern_of(&self, other: &Self) -> bool {
        self.0.pattern == other.0.pattern
    }

    /// The transpose. The first call copies the entries, and the matrix keeps that copy for later calls.
    #[must_use]
    pub fn t(&self) -> Self {
        if let Some(transpose) = self.0.transpose.get() {
            return transpose.clone();
        }
        // Gathered outside the lock, for which a rayon worker must not wait while others work on its behalf.
        let transposition = self.0.pattern.transposition();
        let values = match self.gpu() {
            Some(gpu) => Vector::computed(gpu, self.nnz(), |values| gpu.transpose_sparse(self.for_gpu(), values)),
            None => primitives::gather(&self.0.values.0, &transposition.sources),
        };
        self.0.transpose.get_or_init(|| Self::new(transposition.pattern.clone(), values)).clone()
    }

    /// The device that holds the entries.
    pub fn device(&self) -> Device {
        self.0.values.device()
    }

    /// The same matrix on `device`. It is not copied if it is there already.
    #[track_caller]
    pub fn to(&self, device: &Device) -> Result<Self> {
        if self.gpu() == device.0 {
            return Ok(self.clone());
        }
        if let Some(Err(fault)) = device.0.map(|gpu| gpu.upload_pattern(self.pattern())) {
            return Err(Error::device(fault));
        }
        Ok(Self::new(self.pattern().clone(), self.0.values.to(device)?))
    }

    /// Where entry `(i, j)` comes among the stored ones, which is its index in the matrix's delta.
    #[track_caller]
    pub(crate) fn stored_index(&self, (i, j): (usize, usize)) -> Option<usize> {
        if i >= self.nrows() || j >= self.ncols() {
            out_of_bounds("index", (i, j), self.nrows(), self.ncols()).raise();
        }
        self.0.pattern.position(i, j)
    }

    pub(crate) fn pattern(&self) -> &Arc<Pattern> {
        &self.0.pattern
    }

    #[inline]
    pub(crate) fn gpu(&self) -> Option<Gpu> {
        self.0.values.0.gpu()
    }

    /// The entries, for a GPU to read.
    pub(crate) fn for_gpu(&self) -> cuda::Csr<'_> {
        cuda::Csr::new(&self.0.pattern, self.0.values.0.array())
    }

    pub(crate) fn red_black(&self) -> &RedBlackCache {
        &self.0.red_black
    }

    /// The entries, for the host to read.
    pub(crate) fn csr(&self) -> Csr<'_, T> {
        Csr { pattern: &self.0.pattern, values: self.0.values.0.view().elements, panels: &self.0.panels }
    }

    /// The shape and the first entries.
    fn show(&self, f: &mut Formatter<'_>, show: fn(&T, &mut Formatter<'_>) -> fmt::Result) -> fmt::Result {
        const MOST_SHOWN: usize = 50;
        write!(f, "{} × {} {{", self.nrows(), self.ncols())?;
        for (k, (i, j, value)) in self.iter().take(MOST_SHOWN).enumerate() {
            write!(f, "{}({i}, {j}): ", if k > 0 { ", " } else { "" })?;
            show(&value, f)?;
        }
        if self.nnz() > MOST_SHOWN {
            write!(f, ", and {} more", self.nnz() - MOST_SHOWN)?;
        }
        f.write_str("}")
    }
}

#[track_caller]
fn check_size(operation: &'static str, rows: usize, cols: usize) -> Result<()> {
    const MOST: usize = Pattern::MOST_LINES;
    if rows.max(cols) > MOST {
        let problem = format_args!("{rows} × {cols} is more than the {MOST} rows and columns of a sparse matrix");
        return Err(Error::shape(operation, problem));
    }
    Ok(())
}

fn csr_problem(rows: usize, cols: usize, offsets: &[usize], columns: &[usize], values: usize) -> Option<String> {
    Some(if offsets.len().checked_sub(1) != Some(rows) {
        format!("{rows} rows need one more row offset than that, not {}", offsets.len())
    } else if columns.len() != values {
        format!("there are {} columns but {values} values", columns.len())
    } else if (offsets[0], offsets[rows]) != (0, values) {
        format!("the row offsets run from {} to {}, not from 0 to the {values} values", offsets[0], offsets[rows])
    } else if let Some(i) = (0..rows).find(|&i| offsets[i] > offsets[i + 1]) {
        format!("the row offsets fall from {} to {} in row {i}", offsets[i], offsets[i + 1])
    } else {
        format!("column {} is out of bounds for a {rows} × {cols} matrix", columns.iter().find(|&&j| j >= cols)?)
    })
}

#[cold]
#[track_caller]
fn out_of_bounds(operation: &'static str, index: (usize, usize), rows: usize, cols: usize) -> Error {
    Error::shape(operation, format_args!("index {index:?} is out of bounds for a {rows} × {cols} matrix"))
}

impl<T: Real> Default for SparseMatrix<T> {
    /// The 0 × 0 matrix.
    fn default() -> Self {
        Self::identity(0)
    }
}

/// Zero where nothing is stored.
impl<T: Real> Index<(usize, usize)> for SparseMatrix<T> {
    type Output = T;

    #[track_caller]
    fn index(&self, index: (usize, usize)) -> &T {
        self.stored_index(index).map_or(&self.0.zero, |position| &self.csr().values[position])
    }
}

/// Equal shapes and equal elements, whether or not a zero is stored.
impl<T: Real> PartialEq for SparseMatrix<T> {
    fn eq(&self, other: &Self) -> bool {
        let is_nonzero = |entry: &(usize, usize, T)| entry.2 != T::ZERO;
        (self.nrows(), self.ncols()) == (other.nrows(), other.ncols())
            && self.iter().filter(is_nonzero).eq(other.iter().filter(is_nonzero))
    }
}

impl<T: Real> Display for SparseMatrix<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.show(f, Display::fmt)
    }
}

impl<T: Real> Debug for SparseMatrix<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.show(f, Debug::fmt)
    }
}
