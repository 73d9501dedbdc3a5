//! The numbers and the shape of any differentiable value, without its type.

use std::any::Any;
use std::fmt;

use adgpu_kernels::Real;

use super::Differentiable;
use crate::Result;
use crate::array::{Cholesky, Matrix, SparseMatrix, Vector};

/// The extents of the lists and arrays in a value, in order.
#[derive(Clone, Default, Hash, PartialEq)]
pub struct Outline(Vec<Extent>);

#[derive(Clone, Hash, PartialEq)]
pub(super) enum Extent {
    Variant(&'static str),
    List(usize),
    Vector(usize),
    Matrix(usize, usize),
    Sparse { cols: usize, row_offsets: Vec<usize>, columns: Vec<u32> },
}

impl Outline {
    pub(crate) fn of<T: Differentiable + ?Sized>(value: &T) -> Self {
        let mut outline = Self::default();
        value.outline(&mut outline);
        outline
    }

    /// The first extents in which two values of one type differ.
    pub(super) fn difference<'o>(&'o self, other: &'o Self) -> Option<(&'o Extent, &'o Extent)> {
        self.0.iter().zip(&other.0).find(|(ours, theirs)| ours != theirs)
    }

    /// Notes which variant an enum has.
    pub fn variant(&mut self, name: &'static str) {
        self.0.push(Extent::Variant(name));
    }

    pub(super) fn list(&mut self, len: usize) {
        self.0.push(Extent::List(len));
    }

    pub(super) fn vector<T: Real>(&mut self, x: &Vector<T>) {
        self.0.push(Extent::Vector(x.len()));
    }

    pub(super) fn matrix<T: Real>(&mut self, a: &Matrix<T>) {
        self.0.push(Extent::Matrix(a.nrows(), a.ncols()));
    }

    pub(super) fn factor<T: Real>(&mut self, cholesky: &Cholesky<T>) {
        self.0.push(Extent::Matrix(cholesky.nrows(), cholesky.ncols()));
    }

    pub(super) fn sparse<T: Real>(&mut self, a: &SparseMatrix<T>) {
        self.0.push(Extent::Sparse {
            cols: a.ncols(),
            row_offsets: a.row_offsets().into(),
            columns: a.columns().into(),
        });
    }
}

impl fmt::Display for Extent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variant(name) => write!(f, "the variant `{name}`"),
            Self::List(len) => write!(f, "a list of length {len}"),
            Self::Vector(len) => write!(f, "a vector of length {len}"),
            Self::Matrix(rows, cols) => write!(f, "a {rows} × {cols} matrix"),
            Self::Sparse { cols, row_offsets, columns } => {
                write!(
                    f,
                    "a {} × {cols} sparse matrix with its own pattern of {} entries",
                    row_offsets.len() - 1,
                    columns.len()
                )
            }
        }
    }
}

/// The numbers of a value or a delta. Arrays are shared, not copied, and stay on their device.
#[derive(Clone, Default)]
pub struct Entries {
    pub(crate) doubles: Vec<Vector<f64>>,
    pub(crate) singles: Vec<Vector<f32>>,
    /// The numbers that are in no array.
    pub(crate) scalars: Vec<f64>,
    /// Where in `scalars` each lone scalar and each outermost list ends.
    pub(crate) ends: Vec<usize>,
    /// Whether any of `scalars` was an `f32`.
    pub(crate) has_single_scalars: bool,
    is_in_list: bool,
}

impl Entries {
    /// The entries of `delta`, which has the shape of `value`.
    pub(crate) fn of<T: Differentiable + ?Sized>(value: &T, delta: T::Delta) -> Self {
        let mut entries = Self::default();
        value.write_entries(delta, &mut entries);
        entries
    }

    /// The inverse of [`Self::of`].
    pub(crate) fn into_delta<T: Differentiable + ?Sized>(self, value: &T) -> T::Delta {
        value.read_entries(&mut self.into_reader())
    }

    pub(super) fn into_reader(self) -> EntryReader {
        EntryReader {
            doubles: self.doubles.into_iter(),
            singles: self.singles.into_iter(),
            scalars: self.scalars.into_iter(),
        }
    }

    /// All numbers in one list: those of the `f64` arrays, of the `f32` arrays, and then the scalars.
    pub(crate) fn flatten(&self) -> Vec<f64> {
        let singles = self.singles.iter().flat_map(Vector::to_vec).map(f64::from);
        self.doubles.iter().flat_map(Vector::to_vec).chain(singles).chain(self.scalars.iter().copied()).collect()
    }

    /// A value like `original`, whose entries these are, that holds the flattened `values`. It is on the same devices.
    pub(crate) fn shaped<T: Differentiable>(&self, mut values: &[f64], original: &T) -> Result<T::Gradient> {
        let mut entries = self.clone();
        refill(&mut entries.doubles, &mut values)?;
        refill(&mut entries.singles, &mut values)?;
        entries.scalars.copy_from_slice(values);
        Ok(original.with_entries(entries.into_delta(original)))
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.doubles.iter().all(|array| array.norm() == 0.0)
            && self.singles.iter().all(|array| array.norm() == 0.0)
            && self.scalars.iter().all(|&scalar| scalar == 0.0)
    }

    #[inline(always)]
    pub(super) fn push_scalar<T: Real>(&mut self, scalar: T) {
        self.has_single_scalars |= T::IS_SINGLE;
        self.scalars.push(scalar.to_f64());
        if !self.is_in_list {
            self.ends.push(self.scalars.len());
        }
    }

    pub(super) fn push_array<T: Real>(&mut self, array: Vector<T>) {
        either::<Vec<_>>(&mut self.doubles, &mut self.singles).push(array);
    }

    /// Counts the scalars that `write` appends as one quantity.
    #[inline]
    pub(super) fn as_one(&mut self, write: impl FnOnce(&mut Self)) {
        let was_in_list = std::mem::replace(&mut self.is_in_list, true);
        write(self);
        self.is_in_list = was_in_list;
        self.ends.extend((!was_in_list).then_some(self.scalars.len()));
    }
}

/// Gives the arrays the first of `values`, and leaves the rest.
fn refill<T: Real>(arrays: &mut [Vector<T>], values: &mut &[f64]) -> Result<()> {
    for array in arrays {
        let (own, rest) = values.split_at(array.len());
        *array = Vector::from_fn(own.len(), |i| T::constant(own[i])).to(&array.device())?;
        *values = rest;
    }
    Ok(())
}

/// Hands out [`Entries`] in the order in which they were written.
pub struct EntryReader {
    doubles: std::vec::IntoIter<Vector<f64>>,
    singles: std::vec::IntoIter<Vector<f32>>,
    scalars: std::vec::IntoIter<f64>,
}

impl EntryReader {
    #[inline(always)]
    pub(super) fn scalar<T: Real>(&mut self) -> T {
        T::constant(self.scalars.next().expect("the entries have the value's shape"))
    }

    pub(super) fn array<T: Real>(&mut self) -> Vector<T> {
        let arrays: &mut std::vec::IntoIter<_> = either(&mut self.doubles, &mut self.singles);
        arrays.next().expect("the entries have the value's shape")
    }
}

/// The one of the two that is a `T`.
fn either<'a, T: Any>(doubles: &'a mut dyn Any, singles: &'a mut dyn Any) -> &'a mut T {
    doubles.downcast_mut().or(singles.downcast_mut()).expect("an element is an `f64` or an `f32`")
}
