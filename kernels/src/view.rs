//! Strided access to a slice.

use std::ops::Range;

/// Where the elements of a matrix lie in a slice that starts with the first of them. A vector is one row.
///
/// A stride may be zero, to repeat a row or a column. One that cannot matter is set as for a contiguous matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub cols: usize,
    /// The distance from one row to the next.
    pub row_stride: usize,
    /// The distance from one column to the next.
    pub col_stride: usize,
}

impl Layout {
    /// Row after row, with no gaps.
    #[inline]
    pub const fn contiguous(rows: usize, cols: usize) -> Self {
        Self { rows, cols, row_stride: cols, col_stride: 1 }
    }

    /// Element `(i, j)` at `i * row_stride + j * col_stride`.
    #[inline]
    pub fn strided(rows: usize, cols: usize, row_stride: usize, col_stride: usize) -> Self {
        if rows == 0 || cols == 0 {
            return Self::contiguous(rows, cols);
        }
        let row_stride = if rows == 1 { cols } else { row_stride };
        Self { rows, cols, row_stride, col_stride: if cols == 1 { 1 } else { col_stride } }
    }

    /// One row of `len` elements, `stride` apart.
    #[inline]
    pub fn line(len: usize, stride: usize) -> Self {
        Self::strided(1, len, len, stride)
    }

    /// The number of elements.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.rows * self.cols
    }

    /// Whether there are no elements.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.rows == 0 || self.cols == 0
    }

    /// Whether the elements fill their slice in row-major order.
    #[inline(always)]
    pub fn is_contiguous(&self) -> bool {
        self.col_stride == 1 && self.row_stride == self.cols
    }

    /// The length of the shortest slice that holds the elements.
    ///
    /// Unchecked reads rely on it. So where it would overflow it is `usize::MAX`, which no slice of numbers reaches.
    #[inline]
    pub fn span(&self) -> usize {
        if self.is_empty() {
            return 0;
        }
        let last_row = (self.rows - 1).saturating_mul(self.row_stride);
        last_row.saturating_add((self.cols - 1).saturating_mul(self.col_stride)).saturating_add(1)
    }

    /// Where element `(i, j)` lies.
    #[inline(always)]
    pub fn offset(&self, i: usize, j: usize) -> usize {
        i * self.row_stride + j * self.col_stride
    }

    /// Where the element lies that is `index`th in row-major order.
    #[inline]
    pub fn flat_offset(&self, index: usize) -> usize {
        if self.rows == 1 { index * self.col_stride } else { self.offset(index / self.cols, index % self.cols) }
    }

    /// Rows for columns.
    #[inline]
    pub fn transposed(&self) -> Self {
        Self::strided(self.cols, self.rows, self.col_stride, self.row_stride)
    }

    /// The same elements as one row, if they are evenly spaced.
    #[inline]
    pub fn flattened(&self) -> Option<Self> {
        if self.cols == 1 {
            return Some(self.transposed());
        }
        let even = self.rows == 1 || self.row_stride == self.cols * self.col_stride;
        even.then(|| Self::line(self.len(), self.col_stride))
    }

    /// Cuts a row-major range of elements at the ends of rows, into each row's number and its columns.
    #[inline]
    pub(crate) fn segments(&self, range: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let cols = self.cols;
        let rows = if range.is_empty() { 0..0 } else { range.start / cols..range.end.div_ceil(cols) };
        rows.map(move |i| (i, range.start.saturating_sub(i * cols)..cols.min(range.end - i * cols)))
    }
}

/// Borrowed elements and their layout.
#[derive(Clone, Copy, Debug)]
pub struct View<'a, T> {
    /// At least [`Layout::span`] elements.
    pub elements: &'a [T],
    /// Which of them belong to the view.
    pub layout: Layout,
}

impl<'a, T> View<'a, T> {
    /// A slice as one row.
    #[inline]
    pub fn of(elements: &'a [T]) -> Self {
        Self { elements, layout: Layout::contiguous(1, elements.len()) }
    }

    /// One value in every place.
    #[inline]
    pub fn repeat(value: &'a T, rows: usize, cols: usize) -> Self {
        Self { elements: std::slice::from_ref(value), layout: Layout::strided(rows, cols, 0, 0) }
    }

    /// Panics unless the layout lies within the elements. The fields are public, so unchecked reads must ask first.
    #[inline]
    pub(crate) fn assert_fits(&self) {
        assert!(self.layout.span() <= self.elements.len(), "the layout reaches beyond its elements");
    }

    /// The elements in row-major order, if that is how they lie.
    #[inline]
    pub fn as_slice(&self) -> Option<&'a [T]> {
        if self.layout.is_contiguous() { Some(&self.elements[..self.layout.len()]) } else { None }
    }

    /// The memory from the start of a row-major `range` of elements on, if they lie side by side.
    #[inline(always)]
    pub(crate) fn run(&self, range: Range<usize>) -> Option<&'a [T]> {
        let layout = self.layout;
        if layout.is_contiguous() {
            return Some(&self.elements[range.start..]);
        }
        let (i, j) = (range.start / layout.cols, range.start % layout.cols);
        (layout.col_stride == 1 && j + range.len() <= layout.cols).then(|| &self.elements[layout.offset(i, j)..])
    }

    /// The same elements as one row if they are evenly spaced, which is quicker to walk, and otherwise this view.
    #[inline]
    pub(crate) fn simplified(self) -> Self {
        Self { layout: self.layout.flattened().unwrap_or(self.layout), ..self }
    }
}

#[cfg(test)]
mod tests {
    use std::panic::catch_unwind;

    use super::*;
    use crate::algebra::Algebra;

    const HALF: usize = 1 << (usize::BITS - 1);

    #[test]
    fn a_span_does_not_wrap() {
        assert_eq!(Layout::strided(3, 2, 10, 4).span(), 25);
        for layout in [
            Layout::strided(3, 2, HALF, 1),
            Layout::strided(2, 3, 1, HALF),
            Layout::strided(2, 2, HALF, HALF),
            Layout::line(2, usize::MAX),
            Layout::contiguous(HALF, 4),
        ] {
            assert_eq!(layout.span(), usize::MAX, "{layout:?}");
        }
    }

    #[test]
    fn products_refuse_a_layout_whose_span_would_wrap() {
        // With 31 of these strides, a batch of short rows would seem to end at once.
        for (rows, stride) in [(3, HALF), (32, usize::MAX / 31 + 1)] {
            let a = View { elements: &[1.0; 64], layout: Layout::strided(rows, 2, stride, 1) };
            let b = View { elements: &[1.0; 2], layout: Layout::contiguous(2, 1) };
            for outcome in [
                catch_unwind(|| f64::matmul(a, b, &mut vec![0.0; rows])),
                catch_unwind(|| f64::matvec(a, b.elements, &mut vec![0.0; rows])),
            ] {
                assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&"the layout reaches beyond its elements"));
            }
        }
    }
}
