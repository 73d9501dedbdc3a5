//! Slices, rows, columns, blocks and diagonals: reading them as views, and overwriting them.
//!
//! Every derivative here costs the size of the part, once the whole array's delta exists.

use std::marker::PhantomData;
use std::ops::{Bound, Range, RangeBounds};

use adgpu_kernels::cuda::Gpu;
use adgpu_kernels::{Layout, Real, Storage, View, Write};

use super::compose::{AddedAt, Transposed};
use super::delta::LONG_ROW;
use super::primitives::{copy_part, transfer};
use super::{ArrayDelta, Shape};
use crate::Error;
use crate::array::{Dense, Matrix, Vector, buffer_from_fn, checked_len};
use crate::linear::{Delta, Linear, Wanted};

/// Some elements of a matrix, or of a vector taken as one row. They are known to be within bounds.
pub(super) enum Part {
    Block(Range<usize>, Range<usize>),
    Col(usize),
    Diagonal,
}

impl Part {
    #[track_caller]
    fn slice<T: Real>(operation: &'static str, x: &Vector<T>, range: impl RangeBounds<usize>) -> Self {
        Self::Block(0..1, within(operation, "range", range, x.len(), x.shape()))
    }

    #[track_caller]
    fn row<T: Real>(operation: &'static str, a: &Matrix<T>, i: usize) -> Self {
        if i >= a.nrows() {
            Error::shape(operation, format_args!("row {i} is out of bounds for {}", a.shape())).raise();
        }
        Self::Block(i..i + 1, 0..a.ncols())
    }

    #[track_caller]
    fn col<T: Real>(operation: &'static str, a: &Matrix<T>, j: usize) -> Self {
        if j >= a.ncols() {
            Error::shape(operation, format_args!("column {j} is out of bounds for {}", a.shape())).raise();
        }
        Self::Col(j)
    }

    #[track_caller]
    fn block<T: Real>(
        operation: &'static str,
        a: &Matrix<T>,
        rows: impl RangeBounds<usize>,
        cols: impl RangeBounds<usize>,
    ) -> Self {
        Self::Block(
            within(operation, "row range", rows, a.nrows(), a.shape()),
            within(operation, "column range", cols, a.ncols(), a.shape()),
        )
    }

    /// Where the part starts in an array laid out as `whole`, and its layout from there.
    #[inline]
    fn locate(&self, whole: Layout) -> (usize, Layout) {
        let Layout { rows, cols, row_stride, col_stride, .. } = whole;
        let (i, j, layout) = match self {
            Self::Block(rows, cols) => {
                (rows.start, cols.start, Layout::strided(rows.len(), cols.len(), row_stride, col_stride))
            }
            Self::Col(j) => (0, *j, Layout::line(rows, row_stride)),
            Self::Diagonal => (0, 0, Layout::line(rows.min(cols), row_stride.saturating_add(col_stride))),
        };
        (if layout.is_empty() { 0 } else { whole.offset(i, j) }, layout)
    }

    /// The part of `whole`, and the derivative of taking it.
    #[inline]
    pub(super) fn read<T: Real>(&self, whole: Dense<T>) -> (Dense<T>, PartRecord<T>) {
        let (record, (offset, layout)) = (self.record(&whole), self.locate(whole.layout()));
        (whole.select(offset, layout), record)
    }

    /// Assigns or adds `values` to the part of `whole`, and returns the derivative of taking that part.
    #[track_caller]
    fn write<T: Real>(
        &self,
        operation: &'static str,
        whole: &mut Dense<T>,
        (values, shape): (&Dense<T>, Shape),
        write: Write,
    ) -> PartRecord<T> {
        let record = PartRecord { gpu: whole.gpu().or(values.gpu()), ..self.record(whole) };
        let Layout { rows, cols, .. } = record.layout;
        let room = if matches!(shape, Shape::Vector(_)) { Shape::Vector(cols) } else { Shape::Matrix(rows, cols) };
        if shape != room {
            Error::shape(operation, format_args!("expected {room}, but got {shape}")).raise();
        }
        transfer(whole.storage_mut(), record.offset, record.layout, values, write);
        record
    }

    fn record<T: Real>(&self, whole: &Dense<T>) -> PartRecord<T> {
        let (offset, layout) = self.locate(Layout::contiguous(whole.layout().rows, whole.layout().cols));
        PartRecord { whole: whole.len(), offset, layout, gpu: whole.gpu(), element: PhantomData }
    }
}

/// `range` as a part of `0..len`, which is an extent of an array of the given shape.
#[track_caller]
fn within(
    operation: &'static str,
    name: &str,
    range: impl RangeBounds<usize>,
    len: usize,
    shape: Shape,
) -> Range<usize> {
    // Wide enough for one past `usize::MAX`.
    let start = match range.start_bound() {
        Bound::Included(&start) => start as u128,
        Bound::Excluded(&before) => before as u128 + 1,
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(&last) => last as u128 + 1,
        Bound::Excluded(&end) => end as u128,
        Bound::Unbounded => len as u128,
    };
    if start.max(end) > len as u128 {
        Error::shape(operation, format_args!("{name} {start}..{end} is out of bounds for {shape}")).raise();
    }
    if start > end {
        Error::shape(operation, format_args!("{name} {start}..{end} ends before it starts")).raise();
    }
    start as usize..end as usize
}

/// The derivative of taking a part of an array.
pub struct PartRecord<T> {
    /// The length of the array's delta, and where the part lies in it.
    whole: usize,
    offset: usize,
    layout: Layout,
    /// Where the array is.
    pub(super) gpu: Option<Gpu>,
    element: PhantomData<T>,
}

impl<T: Real> PartRecord<T> {
    /// A copy of the part, since a view would make the next write to `whole` copy all of it.
    fn extract(&self, whole: &mut ArrayDelta<T>) -> ArrayDelta<T> {
        let (offset, layout) = (self.offset, self.layout);
        if whole.is_zero() {
            return ArrayDelta::zero();
        }
        let part = match whole.for_reading(self.whole, layout.len()) {
            Some(entries) => copy_part(entries, offset, layout),
            None => buffer_from_fn(layout.len(), |k| whole.at(offset + layout.flat_offset(k))).into(),
        };
        ArrayDelta::from_vector(Vector::from_storage(part))
    }

    fn insert(&self, whole: &mut ArrayDelta<T>, part: ArrayDelta<T>, write: Write) {
        let (offset, layout) = (self.offset, self.layout);
        if part.is_zero() && (write == Write::Add || whole.is_zero()) {
            return;
        }
        let is_on_host = self.gpu.or(whole.gpu()).is_none();
        if let Some(elements) = part.small().filter(|elements| is_on_host && elements.len() >= layout.len()) {
            let part = View { elements, layout: Layout::contiguous(layout.rows, layout.cols) };
            return T::transfer(&mut whole.storage_mut(None, self.whole).elements_mut()[offset..], layout, part, write);
        }
        let rest = if is_on_host && write == Write::Add { whole.add_product(part, offset, layout) } else { Some(part) };
        let Some(part) = rest else { return };
        let part = part.into_dense(layout.rows, layout.cols);
        let gpu = self.gpu.or(part.gpu());
        if whole.is_zero() && layout.is_contiguous() && gpu.is_none() {
            let (entries, _) = whole.target(self.whole);
            let (before, rest) = entries.split_at_mut(offset);
            let (middle, after) = rest.split_at_mut(layout.len());
            [before, after].into_iter().for_each(|edge| T::combine(edge, T::ZERO, &[]));
            T::transfer(middle, layout, part.view(), Write::Assign);
        } else {
            transfer(whole.storage_mut(gpu, self.whole), offset, layout, &part, write);
        }
    }

    /// Whether the part is long rows on the host that leave only a thin frame, as the interior of a grid does.
    fn has_thin_frame(&self) -> bool {
        let Layout { cols, col_stride, .. } = self.layout;
        self.gpu.is_none() && col_stride == 1 && cols >= LONG_ROW && self.whole - self.len() <= self.whole / 8
    }

    /// The part as a view of `whole`, and a copy of the frame around zeros. That writes the array once and not twice.
    fn split(&self, whole: ArrayDelta<T>) -> [ArrayDelta<T>; 2] {
        let (whole, mut frame) = (whole.into_vector(self.whole).0, Storage::zeros(None, self.whole));
        let (entries, target) = (whole.view().elements, frame.elements_mut());
        let starts = (0..self.layout.rows).map(|i| self.offset + self.layout.offset(i, 0));
        let gap_starts = [0].into_iter().chain(starts.clone().map(|start| start + self.layout.cols));
        for (start, end) in gap_starts.zip(starts.chain([self.whole])) {
            target[start..end].copy_from_slice(&entries[start..end]);
        }
        [whole.part(self.offset, self.layout), Vector::from_storage(frame).0].map(|x| ArrayDelta::from_dense(T::ONE, x))
    }

    pub(super) fn len(&self) -> usize {
        self.layout.len()
    }
}

impl<T: Real> Linear for PartRecord<T> {
    type Inputs = (ArrayDelta<T>,);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (mut whole,): Self::Inputs) -> Self::Output {
        self.extract(&mut whole)
    }

    fn adjoint(&self, part: Self::Output, (whole,): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(0) {
            self.insert(whole, part, Write::Add);
        }
    }
}

/// The derivative of overwriting a part of an array.
pub struct SetRecord<T>(PartRecord<T>);

impl<T: Real> Linear for SetRecord<T> {
    type Inputs = (ArrayDelta<T>, ArrayDelta<T>);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (mut whole, part): Self::Inputs) -> Self::Output {
        self.0.insert(&mut whole, part, Write::Assign);
        whole
    }

    /// The part's adjoint moves to the new values; the old ones no longer matter.
    fn adjoint(&self, mut after: Self::Output, (before, part): &mut Self::Inputs, wanted: Wanted) {
        if wanted.has(0) && wanted.has(1) && self.0.has_thin_frame() && !after.is_zero() && after.gpu().is_none() {
            let [inside, frame] = self.0.split(after);
            part.add(inside);
            return before.add(frame);
        }
        if wanted.has(1) {
            part.add(self.0.extract(&mut after));
        }
        if wanted.has(0) {
            self.0.insert(&mut after, ArrayDelta::zero(), Write::Assign);
            before.add(after);
        }
    }
}

/// Declares, for each kind of part, the methods that read and overwrite it and their `ops` functions.
macro_rules! parts {
    ($(
        $(#[$get_doc:meta])* $Whole:ident::$get:ident($($arg:ident: $Arg:ty),*) -> $Part:ident;
        $(#[$set_doc:meta])* $set:ident;
    )*) => {$(
        impl<T: Real> $Whole<T> {
            $(#[$get_doc])*
            #[must_use]
            #[track_caller]
            pub fn $get(&self, $($arg: $Arg),*) -> $Part<T> {
                $get(Wanted(0), self.clone(), $($arg),*).0
            }

            $(#[$set_doc])*
            #[track_caller]
            pub fn $set(&mut self, $($arg: $Arg,)* values: &$Part<T>) {
                $set(Wanted(0), self, values.clone(), $($arg),*);
            }
        }

        #[doc = concat!("[`", stringify!($Whole), "::", stringify!($get), "`] and its derivative.")]
        #[track_caller]
        pub fn $get<T: Real>(_: Wanted, whole: $Whole<T>, $($arg: $Arg),*) -> ($Part<T>, PartRecord<T>) {
            let (part, record) = Part::$get(stringify!($get), &whole, $($arg),*).read(whole.0);
            ($Part(part), record)
        }

        #[doc = concat!("[`", stringify!($Whole), "::", stringify!($set), "`] and its derivative.")]
        #[track_caller]
        pub fn $set<T: Real>(_: Wanted, whole: &mut $Whole<T>, values: $Part<T>, $($arg: $Arg),*) -> ((), SetRecord<T>) {
            let part = Part::$get(stringify!($set), whole, $($arg),*);
            ((), SetRecord(part.write(stringify!($set), &mut whole.0, (&values.0, values.shape()), Write::Assign)))
        }
    )*};
}

parts! {
    /// The elements in `range`, as a view.
    Vector::slice(range: impl RangeBounds<usize>) -> Vector;
    /// Overwrites the elements in `range`.
    set_slice;

    /// Row `i`, as a view.
    Matrix::row(i: usize) -> Vector;
    /// Overwrites row `i`.
    set_row;

    /// Column `j`, as a view.
    Matrix::col(j: usize) -> Vector;
    /// Overwrites column `j`.
    set_col;

    /// The elements in the given rows and columns, as a view.
    Matrix::block(rows: impl RangeBounds<usize>, cols: impl RangeBounds<usize>) -> Matrix;
    /// Overwrites the elements in the given rows and columns.
    set_block;
}

impl<T: Real> Matrix<T> {
    /// The elements `(i, i)`, as a view. The matrix need not be square.
    #[must_use]
    pub fn diagonal(&self) -> Vector<T> {
        Vector(Part::Diagonal.read(self.0.clone()).0)
    }

    /// Overwrites the diagonal.
    #[track_caller]
    pub fn set_diagonal(&mut self, values: &Vector<T>) {
        set_diagonal(Wanted(0), self, values.clone());
    }

    /// This matrix with `values` added to its diagonal.
    #[must_use]
    #[track_caller]
    pub fn add_diagonal(&self, values: &Vector<T>) -> Self {
        add_diagonal(self.clone(), values).0
    }

    /// The square matrix with `values` on its diagonal and zeros elsewhere.
    #[track_caller]
    pub fn from_diagonal(values: &Vector<T>) -> Self {
        from_diagonal(Wanted(0), values.clone()).0
    }
}

/// [`Matrix::set_diagonal`] and its derivative.
#[track_caller]
pub fn set_diagonal<T: Real>(_: Wanted, a: &mut Matrix<T>, values: Vector<T>) -> ((), SetRecord<T>) {
    ((), SetRecord(Part::Diagonal.write("set_diagonal", &mut a.0, (&values.0, values.shape()), Write::Assign)))
}

#[track_caller]
pub(super) fn add_diagonal<T: Real>(mut a: Matrix<T>, values: &Vector<T>) -> (Matrix<T>, AddedAt<PartRecord<T>>) {
    let record = Part::Diagonal.write("add_diagonal", &mut a.0, (&values.0, values.shape()), Write::Add);
    (a, AddedAt(record))
}

/// [`Matrix::from_diagonal`] and its derivative.
#[track_caller]
pub fn from_diagonal<T: Real>(_: Wanted, values: Vector<T>) -> (Matrix<T>, Transposed<PartRecord<T>>) {
    let (n, gpu) = (values.len(), values.gpu());
    let mut a = Matrix::from_storage(Storage::zeros(gpu, checked_len::<T>("from_diagonal", n, n)), n, n);
    let record = Part::Diagonal.write("from_diagonal", &mut a.0, (&values.0, values.shape()), Write::Assign);
    (a, Transposed(record))
}
