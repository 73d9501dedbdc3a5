//! Arrays as kernels see them: without a type parameter, and wherever their elements are just now.

use bytemuck::Pod;

use super::{Gpu, Handle};
use crate::{Layout, Real};

/// The type of an array's elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Element {
    F32,
    F64,
    U32,
    U64,
}

impl Element {
    pub(crate) fn of<T: Real>() -> Self {
        if T::IS_SINGLE { Self::F32 } else { Self::F64 }
    }

    pub(super) fn size(self) -> usize {
        match self {
            Self::F32 | Self::U32 => 4,
            Self::F64 | Self::U64 => 8,
        }
    }

    /// The name in CUDA.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::F32 => "float",
            Self::F64 => "double",
            Self::U32 => "unsigned",
            Self::U64 => "u64",
        }
    }
}

/// `value` in every `period`th place from the first, and zero in the others: a constant, or an identity matrix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Periodic {
    pub(crate) value: f64,
    pub(crate) period: usize,
}

/// What an [`Array`] is a part of.
#[derive(Clone, Copy)]
pub(crate) enum Contents<'a> {
    /// Elements that a kernel computes rather than loads.
    Periodic(Periodic),
    /// Host memory, which a GPU copies when it first needs it.
    Host { handle: &'a Handle, bytes: &'a [u8] },
    /// `len` elements of one GPU. If they are frozen, nothing can write them while this lives.
    Device { handle: &'a Handle, len: usize, gpu: Gpu, is_frozen: bool },
}

/// Elements that a kernel reads. The layout lies within the contents.
#[derive(Clone, Copy)]
pub struct Array<'a> {
    pub(super) contents: Contents<'a>,
    pub(super) element: Element,
    pub(super) start: usize,
    pub(super) layout: Layout,
}

/// Elements that a kernel writes. They belong to one GPU, and no operand shares them.
#[derive(Clone, Copy)]
pub struct Target<'a>(pub(super) Array<'a>);

impl<'a> Array<'a> {
    /// `len` elements of `contents` from `start` on, as one row.
    pub(crate) fn new(contents: Contents<'a>, element: Element, start: usize, len: usize) -> Self {
        Self { contents, element, start, layout: Layout::contiguous(1, len) }
    }

    /// One number in each of `len` places.
    pub fn constant<T: Real>(value: T, len: usize) -> Self {
        Self::repeat(value.to_f64(), Element::of::<T>(), len)
    }

    pub(super) fn repeat(value: f64, element: Element, len: usize) -> Self {
        Self::new(Contents::Periodic(Periodic { value, period: 1 }), element, 0, len)
    }

    /// Unsigned integers of the host, whose copies on GPUs last as long as `handle`.
    pub(super) fn indices<I: Pod>(handle: &'a Handle, indices: &'a [I]) -> Self {
        let element = if size_of::<I>() == size_of::<u32>() { Element::U32 } else { Element::U64 };
        Self::new(Contents::Host { handle, bytes: bytemuck::cast_slice(indices) }, element, 0, indices.len())
    }

    /// The elements that `layout` names, counting from `offset` past the first of these.
    pub fn part(self, offset: usize, layout: Layout) -> Self {
        assert!(layout.is_empty() || offset.saturating_add(layout.span()) <= self.layout.span());
        Self { start: self.start + offset, layout, ..self }
    }

    /// The same elements, which are contiguous, in another shape.
    pub fn shaped(self, rows: usize, cols: usize) -> Self {
        assert!(self.layout.is_contiguous() && rows.checked_mul(cols) == Some(self.len()));
        Self { layout: Layout::contiguous(rows, cols), ..self }
    }

    /// Rows for columns.
    pub fn transposed(self) -> Self {
        Self { layout: self.layout.transposed(), ..self }
    }

    pub(super) fn len(&self) -> usize {
        self.layout.len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.len() * self.element.size()
    }

    pub(super) fn is_stored(&self) -> bool {
        !matches!(self.contents, Contents::Periodic(_))
    }
}

impl<'a> Target<'a> {
    /// The caller has the only access to the elements.
    pub(crate) fn new(mut array: Array<'a>) -> Self {
        if let Contents::Device { is_frozen, .. } = &mut array.contents {
            *is_frozen = false;
        }
        Self(array)
    }

    /// As [`Array::part`].
    pub fn part(self, offset: usize, layout: Layout) -> Self {
        Self(self.0.part(offset, layout))
    }

    /// As [`Array::shaped`].
    pub fn shaped(self, rows: usize, cols: usize) -> Self {
        Self(self.0.shaped(rows, cols))
    }
}

/// A matrix on a GPU that an operation needs for itself. The first kernel that writes it gives it memory.
pub(super) struct Temporary {
    handle: Handle,
    gpu: Gpu,
    element: Element,
    layout: Layout,
}

impl Temporary {
    pub(super) fn new(gpu: Gpu, element: Element, rows: usize, cols: usize) -> Self {
        Self { handle: Handle::default(), gpu, element, layout: Layout::contiguous(rows, cols) }
    }

    pub(super) fn array(&self) -> Array<'_> {
        let contents =
            Contents::Device { handle: &self.handle, len: self.layout.len(), gpu: self.gpu, is_frozen: false };
        Array { contents, element: self.element, start: 0, layout: self.layout }
    }

    pub(super) fn target(&self) -> Target<'_> {
        Target(self.array())
    }
}
