//! What vectors and matrices are made of, and the only code that reaches their storage.

use adgpu_kernels::cuda::{Array, Gpu, Target};
use adgpu_kernels::{Buffer, Layout, Real, Storage, View};

use super::{Iter, Matrix, Vector};
use crate::failure::catch;
use crate::ops::{Operand, primitives};
use crate::{Device, Error, Result};

/// A strided matrix on shared storage. A vector is one row.
#[derive(Clone)]
pub struct Dense<T> {
    /// Exactly as long as the layout's span.
    storage: Storage<T>,
    layout: Layout,
}

impl<T: Real> Dense<T> {
    /// `rows * cols` elements in row-major order.
    #[inline]
    pub(crate) fn new(elements: impl Into<Storage<T>>, rows: usize, cols: usize) -> Self {
        let (storage, layout) = (elements.into(), Layout::contiguous(rows, cols));
        assert_eq!(storage.len(), layout.len());
        Self { storage, layout }
    }

    /// A copy of `view`.
    pub(crate) fn copy_of(view: View<'_, T>) -> Self {
        Self::new(Storage::copy_of(view), view.layout.rows, view.layout.cols)
    }

    /// A contiguous copy on the same device.
    pub(crate) fn copy(&self) -> Self {
        Self::new(primitives::copy_part(&self.storage, 0, self.layout), self.layout.rows, self.layout.cols)
    }

    /// One stored value in every place, on `gpu` or else on the host.
    pub(crate) fn repeat(gpu: Option<Gpu>, value: T, rows: usize, cols: usize) -> Self {
        Self::new(Storage::filled(gpu, 1, value), 1, 1).part(0, Layout::strided(rows, cols, 0, 0))
    }

    /// The elements that `layout` names, counting from `offset` in the storage.
    #[inline]
    pub(crate) fn part(self, offset: usize, layout: Layout) -> Self {
        let range = if layout.is_empty() { 0..0 } else { offset..offset + layout.span() };
        Self { storage: self.storage.narrow(range), layout }
    }

    /// As [`Self::part`], for a view that the user may keep while writing to the array.
    ///
    /// Such a write copies the whole array, so a loop that reads one row and sets the next would take quadratic time.
    /// Once that has happened twice, small parts are copied instead.
    #[inline]
    pub(crate) fn select(self, offset: usize, layout: Layout) -> Self {
        let detach = self.storage.copies() >= 2 && layout.len() <= self.len() / 2;
        let part = self.part(offset, layout);
        if detach { part.copy() } else { part }
    }

    pub(crate) fn transposed(self) -> Self {
        Self { layout: self.layout.transposed(), ..self }
    }

    #[inline(always)]
    pub(crate) fn layout(&self) -> Layout {
        self.layout
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.layout.len()
    }

    #[inline(always)]
    pub(crate) fn gpu(&self) -> Option<Gpu> {
        self.storage.gpu()
    }

    /// The elements, for a GPU to read.
    pub(crate) fn array(&self) -> Array<'_> {
        self.storage.array().part(0, self.layout)
    }

    /// The elements, for the host to read.
    #[inline(always)]
    pub(crate) fn view(&self) -> View<'_, T> {
        View { elements: self.storage.elements(), layout: self.layout }
    }

    /// The elements in row-major order, for the host to write. They are copied first if they are shared or strided.
    #[inline(always)]
    pub(crate) fn elements_mut(&mut self) -> &mut [T] {
        self.storage_mut().elements_mut()
    }

    /// The elements in row-major order, for writing on any device.
    #[inline(always)]
    pub(crate) fn storage_mut(&mut self) -> &mut Storage<T> {
        if !self.layout.is_contiguous() {
            self.compact();
        }
        &mut self.storage
    }

    /// The elements, for a kernel on `gpu` to write.
    pub(crate) fn target(&mut self, gpu: Gpu) -> Target<'_> {
        let Layout { rows, cols, .. } = self.layout;
        self.storage_mut().target(gpu).shaped(rows, cols)
    }

    #[cold]
    fn compact(&mut self) {
        *self = self.copy();
    }

    /// The same elements on `device`.
    #[track_caller]
    pub(crate) fn to(&self, device: &Device) -> Result<Self> {
        if self.gpu() == device.0 {
            return Ok(self.clone());
        }
        // A view with gaps is packed first. One that repeats or transposes its storage crosses as it is.
        let packed =
            if self.storage.len() > self.len() { catch(|| Ok::<_, Error>(self.copy()))? } else { self.clone() };
        match packed.storage.copy_to(device.0) {
            Ok(storage) => Ok(Self { storage, ..packed }),
            Err(fault) => Err(Error::device(fault)),
        }
    }

    /// Whether the host can write the elements where they are.
    #[inline]
    pub(crate) fn is_writable(&self) -> bool {
        self.layout.is_contiguous() && self.storage.is_unique() && self.gpu().is_none()
    }

    /// The elements in row-major order, copied only if they are strided.
    #[inline]
    pub(crate) fn into_storage(self) -> Storage<T> {
        if self.layout.is_contiguous() { self.storage } else { self.copy().storage }
    }

    /// The elements in row-major order in another shape, copied only if no strides describe that.
    pub(crate) fn reshaped(self, rows: usize, cols: usize) -> Self {
        assert_eq!(rows * cols, self.len());
        match self.layout.flattened() {
            Some(line) => Self { layout: Layout::strided(rows, cols, cols * line.col_stride, line.col_stride), ..self },
            None if (rows, cols) == (self.layout.rows, self.layout.cols) => self,
            None => Self::new(self.into_storage(), rows, cols),
        }
    }
}

/// `rows * cols`. Raises an error if no memory could hold that many elements.
#[track_caller]
pub(crate) fn checked_len<T>(operation: &'static str, rows: usize, cols: usize) -> usize {
    match rows.checked_mul(cols) {
        Some(count) if count <= isize::MAX as usize / size_of::<T>() => count,
        _ => Error::shape(operation, format_args!("{rows} × {cols} elements are too many")).raise(),
    }
}

/// Calls `f` for each element in turn.
#[inline]
pub(crate) fn buffer_from_fn<T: Real>(len: usize, mut f: impl FnMut(usize) -> T) -> Buffer<T> {
    let mut buffer = Buffer::unspecified(len);
    for (i, element) in buffer.iter_mut().enumerate() {
        *element = f(i);
    }
    buffer
}

/// [`Vector`] or [`Matrix`].
#[diagnostic::on_unimplemented(message = "this operation takes a `Vector` or a `Matrix`, not `{Self}`")]
pub trait DenseArray: Clone + 'static {
    /// `f64` or `f32`.
    type Element: Real;

    /// What the array is made of.
    #[doc(hidden)]
    fn into_dense(self) -> Dense<Self::Element>;
    /// The result of a formula whose array operands have this type.
    #[doc(hidden)]
    fn from_operand(operand: Operand<Self::Element>) -> Self;
}

/// What is the same for vectors and matrices.
macro_rules! dense_array {
    ($($Array:ident)*) => {$(
        impl<T: Real> DenseArray for $Array<T> {
            type Element = T;

            #[inline]
            fn into_dense(self) -> Dense<T> {
                self.0
            }

            #[inline]
            fn from_operand(operand: Operand<T>) -> Self {
                let Operand::$Array(array) = operand else { unreachable!("a formula keeps its operands' shape") };
                array
            }
        }

        impl<T: Real> $Array<T> {
            /// The number of elements.
            #[inline(always)]
            pub fn len(&self) -> usize {
                self.0.len()
            }

            /// Whether there are no elements.
            #[inline]
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }

            /// The elements, row after row.
            #[inline]
            pub fn iter(&self) -> Iter<'_, T> {
                Iter::new(self.0.view())
            }

            /// The elements, row after row, for writing.
            #[inline]
            pub fn iter_mut(&mut self) -> std::slice::IterMut<'_, T> {
                self.0.elements_mut().iter_mut()
            }

            /// A copy of the elements, row after row.
            pub fn to_vec(&self) -> Vec<T> {
                self.clone().into()
            }

            #[inline]
            pub(crate) fn gpu(&self) -> Option<Gpu> {
                self.0.gpu()
            }

            /// The device that holds the elements. That of an empty array is the CPU.
            pub fn device(&self) -> Device {
                Device(self.0.gpu())
            }

            /// The same array on `device`. It is not copied if it is there already.
            #[track_caller]
            pub fn to(&self, device: &Device) -> Result<Self> {
                self.0.to(device).map(Self)
            }
        }

        /// The elements, row after row. They are copied only if they are shared or part of a larger array.
        impl<T: Real> From<$Array<T>> for Vec<T> {
            fn from(array: $Array<T>) -> Self {
                array.0.into_storage().into_vec()
            }
        }

        /// Equal shapes and equal elements.
        impl<T: Real> PartialEq for $Array<T> {
            fn eq(&self, other: &Self) -> bool {
                let (a, b) = (self.0.layout, other.0.layout);
                (a.rows, a.cols) == (b.rows, b.cols) && self.iter().eq(other)
            }
        }

        impl<T: Real> IntoIterator for $Array<T> {
            type Item = T;
            type IntoIter = std::vec::IntoIter<T>;

            #[inline]
            fn into_iter(self) -> Self::IntoIter {
                Vec::from(self).into_iter()
            }
        }

        impl<'a, T: Real> IntoIterator for &'a $Array<T> {
            type Item = &'a T;
            type IntoIter = Iter<'a, T>;

            #[inline]
            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        impl<'a, T: Real> IntoIterator for &'a mut $Array<T> {
            type Item = &'a mut T;
            type IntoIter = std::slice::IterMut<'a, T>;

            #[inline]
            fn into_iter(self) -> Self::IntoIter {
                self.iter_mut()
            }
        }
    )*};
}
dense_array!(Vector Matrix);
