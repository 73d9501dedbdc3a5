//! Where the elements of a strided array lie, and which of them is at an address.

use crate::sweep::activity::refuse;

const MOST_AXES: usize = 4;

/// Where the elements of an array lie, in memory or among the numbers of another array.
#[derive(Clone, Copy)]
pub struct Layout {
    start: isize,
    /// The length and the stride of each axis, the slowest first.
    axes: [(usize, isize); MOST_AXES],
}

impl Layout {
    /// That of elements in memory, with strides in elements.
    #[inline(always)]
    pub fn new<T>(first: *const T, axes: impl DoubleEndedIterator<Item = (usize, isize)> + ExactSizeIterator) -> Self {
        if axes.len() > MOST_AXES {
            refuse("adgpu follows the views and the elements of arrays with up to four axes");
        }
        let mut layout = Self { start: first.addr().cast_signed(), axes: [(1, 0); MOST_AXES] };
        for (own, (len, stride)) in layout.axes.iter_mut().rev().zip(axes.rev()) {
            *own = (len, stride * size_of::<T>().cast_signed());
        }
        layout
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.axes.iter().map(|&(len, _)| len).product()
    }

    /// Whether it has at most one axis that is longer than one.
    pub(super) fn is_line(&self) -> bool {
        self.axes.iter().filter(|&&(len, _)| len > 1).count() <= 1
    }

    /// Where element `k` is.
    #[inline(always)]
    pub fn position(&self, mut k: usize) -> usize {
        let mut position = self.start;
        for &(len, stride) in self.axes.iter().rev().filter(|&&(len, _)| len > 1) {
            (position, k) = (position + (k % len).cast_signed() * stride, k / len);
        }
        position.cast_unsigned()
    }

    /// Calls `each` with the number and the position of each element.
    #[inline(always)]
    pub(super) fn for_each(&self, mut each: impl FnMut(usize, usize)) {
        let steps = |axis: usize, from: isize| {
            let (len, stride) = self.axes[axis];
            (0..len.cast_signed()).map(move |i| from + i * stride)
        };
        let mut k = 0;
        for plane in steps(0, self.start).flat_map(|block| steps(1, block)) {
            for line in steps(2, plane) {
                for position in steps(3, line) {
                    each(k, position.cast_unsigned());
                    k += 1;
                }
            }
        }
    }

    /// The distance between neighbours, if it is the same for all, as it is in an array that owns its elements in order.
    #[inline(always)]
    fn even_stride(&self) -> Option<isize> {
        let mut axes = self.axes.iter().rev().filter(|&&(len, _)| len > 1);
        let Some(&(len, stride)) = axes.next() else { return Some(1) };
        let extent = |len: usize, stride: isize| len.cast_signed() * stride;
        axes.try_fold(extent(len, stride), |inner, &(len, stride)| (stride == inner).then(|| extent(len, stride)))?;
        (stride != 0).then_some(stride)
    }

    /// The number of the element at this address.
    #[inline(always)]
    pub(super) fn element_at(&self, address: isize) -> isize {
        self.even_stride().map_or_else(|| self.search(address), |stride| (address - self.start) / stride)
    }

    /// The lowest address of an element.
    fn lowest(&self) -> isize {
        self.start + self.axes.iter().map(|&(len, stride)| (len.cast_signed() - 1) * stride.min(0)).sum::<isize>()
    }

    /// Takes the axes from the longest stride to the shortest.
    fn search(&self, address: isize) -> isize {
        let (mut rest, mut indices, mut order) = (address - self.lowest(), [0; MOST_AXES], [0, 1, 2, 3]);
        order.sort_by_key(|&axis| -self.axes[axis].1.abs());
        for axis in order {
            let (last, stride) = (self.axes[axis].0.cast_signed() - 1, self.axes[axis].1);
            let steps = rest.checked_div(stride.abs()).unwrap_or(0).min(last);
            (rest, indices[axis]) = (rest - steps * stride.abs(), if stride < 0 { last - steps } else { steps });
        }
        if rest != 0 {
            refuse_view();
        }
        indices.iter().zip(self.axes).fold(0, |k, (index, (len, _))| k * len.cast_signed() + index)
    }

    /// The number of the element that is at place `k` in memory, which has no gaps.
    pub(super) fn element_in_memory(&self, k: usize) -> usize {
        let strides = self.axes.iter().filter(|&&(len, _)| len > 1).map(|(_, stride)| stride.abs());
        self.search(self.lowest() + k.cast_signed() * strides.min().unwrap_or(0)).cast_unsigned()
    }

    /// That of `view` among the elements of this one.
    #[inline(always)]
    pub(super) fn of_view(&self, mut view: Self) -> Self {
        let (Some(last), first) = (view.len().checked_sub(1), view.start) else { return view };
        let end = self.element_at(view.position(last).cast_signed());
        view.start = self.element_at(first);
        for (len, stride) in &mut view.axes {
            *stride = if *len > 1 { self.element_at(first + *stride) - view.start } else { 0 };
        }
        // An array that shares its elements copies them for a mutable view, which then lies elsewhere.
        if view.position(last).cast_signed() != end || view.start.cast_unsigned() >= self.len() {
            refuse_view();
        }
        view
    }
}

#[cold]
fn refuse_view() -> ! {
    refuse("adgpu cannot tell where this view lies in its array\nhelp: take it from a copy in the standard layout")
}
