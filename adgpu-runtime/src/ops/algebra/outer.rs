//! `A = x yᵀ`, with `x̄ += Ā y` and `ȳ += Āᵀx`.

use adgpu_kernels::{Real, Storage};

use super::any_matrix::contiguous;
use super::structure::Structure;
use crate::array::{Matrix, Vector, checked_len};
use crate::linear::{Delta, Linear, Wanted};
use crate::ops::ArrayDelta;

impl<T: Real> Vector<T> {
    /// The matrix with `self[i] * other[j]` in row `i` and column `j`.
    #[track_caller]
    pub fn outer(&self, other: &Self) -> Matrix<T> {
        let len = checked_len::<T>("outer", self.len(), other.len());
        if let Some(gpu) = self.gpu().or(other.gpu()) {
            let out = Storage::computed(gpu, len, |out| gpu.outer(self.0.array(), other.0.array(), out));
            return Matrix::from_storage(out, self.len(), other.len());
        }
        let out = Storage::written(len, |out| T::outer(&contiguous(&self.0), &contiguous(&other.0), out));
        Matrix::from_storage(out, self.len(), other.len())
    }
}

/// [`Vector::outer`] and its derivative.
#[track_caller]
pub fn outer<T: Real>(wanted: Wanted, x: Vector<T>, y: Vector<T>) -> (Matrix<T>, OuterRecord<T>) {
    (x.outer(&y), OuterRecord::new(wanted, x, y))
}

/// The derivative of [`outer`].
pub struct OuterRecord<T> {
    structure: Structure,
    x: Option<Vector<T>>,
    y: Option<Vector<T>>,
}

impl<T: Real> OuterRecord<T> {
    pub(crate) fn new(wanted: Wanted, x: Vector<T>, y: Vector<T>) -> Self {
        let structure = Structure::Dense(x.len(), y.len());
        Self { structure, x: wanted.has(1).then_some(x), y: wanted.has(0).then_some(y) }
    }
}

impl<T: Real> Linear for OuterRecord<T> {
    type Inputs = (ArrayDelta<T>, ArrayDelta<T>);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (dx, dy): Self::Inputs) -> ArrayDelta<T> {
        let (rows, cols) = self.structure.shape();
        let mut da = ArrayDelta::zero();
        if let (false, Some(y)) = (dx.is_zero(), &self.y) {
            da.add(self.structure.outer(&dx.into_vector(rows), y));
        }
        if let (false, Some(x)) = (dy.is_zero(), &self.x) {
            da.add(self.structure.outer(x, &dy.into_vector(cols)));
        }
        da
    }

    fn adjoint(&self, da: ArrayDelta<T>, (dx, dy): &mut Self::Inputs, wanted: Wanted) {
        let da = self.structure.operator(da);
        if let (true, Some(y)) = (wanted.has(0), &self.y) {
            dx.add(da.times(y));
        }
        if let (true, Some(x)) = (wanted.has(1), &self.x) {
            dy.add(da.transposed_times(x));
        }
    }
}
