//! A mask that is applied in every sweep, such as that of a grid's boundary.

use adgpu_kernels::Real;
use adgpu_kernels::cuda::Gpu;

use crate::array::Vector;
use crate::sweep::Entries;

/// A list of places pays if it names no more than one entry in this many.
const SPARSITY: usize = 16;

pub(super) enum Mask {
    Entries(Entries),
    /// The places in each array of doubles, each array of singles, and the scalars. Clearing those takes no pass.
    Places {
        doubles: Vec<Vec<usize>>,
        singles: Vec<Vec<usize>>,
        scalars: Vec<usize>,
    },
}

impl Mask {
    pub(super) fn new(mask: Entries) -> Self {
        fn of_arrays<T: Real>(arrays: &[Vector<T>]) -> Option<Vec<Vec<usize>>> {
            let few = |array: &Vector<T>| {
                let most = array.len() / SPARSITY;
                let places: Vec<_> = places(array).take(most + 1).collect();
                (places.len() <= most).then_some(places)
            };
            arrays.iter().map(few).collect()
        }
        // A sweep may leave its entries on any open GPU.
        if Gpu::is_any_open() {
            return Self::Entries(mask);
        }
        match of_arrays(&mask.doubles).zip(of_arrays(&mask.singles)) {
            Some((doubles, singles)) => Self::Places { doubles, singles, scalars: places(&mask.scalars).collect() },
            None => Self::Entries(mask),
        }
    }

    /// Zero inside the mask.
    pub(super) fn clear(&self, mut entries: Entries) -> Entries {
        fn in_arrays<T: Real>(arrays: &mut [Vector<T>], places: &[Vec<usize>]) {
            for (array, places) in arrays.iter_mut().zip(places).filter(|(_, places)| !places.is_empty()) {
                let elements = array.0.elements_mut();
                places.iter().for_each(|&place| elements[place] = T::ZERO);
            }
        }
        match self {
            Self::Entries(mask) => entries.without(mask),
            Self::Places { doubles, singles, scalars } => {
                in_arrays(&mut entries.doubles, doubles);
                in_arrays(&mut entries.singles, singles);
                scalars.iter().for_each(|&place| entries.scalars[place] = 0.0);
                entries
            }
        }
    }
}

fn places<'a, T: Real>(mask: impl IntoIterator<Item = &'a T>) -> impl Iterator<Item = usize> {
    mask.into_iter().enumerate().filter(|&(_, &entry)| entry != T::ZERO).map(|(place, _)| place)
}
