//! Products, solves and sparse matrices.

mod fused;
mod products;
mod refusals;
mod solves;
mod sparse;

use std::collections::BTreeMap;

use adgpu_runtime::Real;
use adgpu_runtime::array::{Matrix, SparseMatrix};
use adgpu_runtime::sweep::Wanted;

use crate::harness::{matrices, random};

const ALL: Wanted = Wanted::ALL;

/// Declares a function that returns the kernel of a formula.
macro_rules! formula {
    ($name:ident<$n:literal, $s:literal>: $partials:expr, |$operands:pat_param| $body:expr) => {
        fn $name<T: adgpu_runtime::Real>() -> &'static adgpu_kernels::Kernel<T> {
            use adgpu_kernels::Partial::{self, *};
            struct F;
            impl adgpu_kernels::Formula<$n, $s> for F {
                const NAME: &'static str = stringify!($name);
                const PARTIALS: [Partial; $n] = $partials;
                const READS: [bool; $n] = [true; $n];

                #[inline(always)]
                fn evaluate<V: adgpu_kernels::Number>($operands: [V; $n]) -> (V, [V; $s]) {
                    $body
                }
            }
            const { &adgpu_kernels::Kernel::of::<F, $n, $s>() }
        }
    };
}
use formula;

/// Multiples of 1/16 in [−1, 1], some of them zero, so that short sums of their products are exact.
fn coarse(len: usize, seed: u64) -> Vec<f64> {
    random(len, seed).iter().map(|x| (x * 16.0).round() / 16.0).collect()
}

/// A matrix as the list of entries that its delta has.
#[derive(Clone)]
struct Entries {
    rows: usize,
    cols: usize,
    places: Vec<(usize, usize)>,
    values: Vec<f64>,
}

impl Entries {
    fn full(rows: usize, cols: usize, seed: u64) -> Self {
        let places = (0..rows * cols).map(|k| (k / cols, k % cols)).collect();
        Self { rows, cols, places, values: coarse(rows * cols, seed) }
    }

    /// From none to twice `mean` entries in each row.
    fn scattered(rows: usize, cols: usize, mean: usize, seed: u64) -> Self {
        let (mut rng, mut places) = (fastrand::Rng::with_seed(seed), Vec::new());
        for i in 0..if cols == 0 { 0 } else { rows } {
            let mut row: Vec<_> = (0..rng.usize(..=2 * mean)).map(|_| (i, rng.usize(..cols))).collect();
            row.sort();
            row.dedup();
            places.append(&mut row);
        }
        Self { rows, cols, values: coarse(places.len(), seed), places }
    }

    fn of_map(rows: usize, cols: usize, entries: BTreeMap<(usize, usize), f64>) -> Self {
        let (places, values) = entries.into_iter().unzip();
        Self { rows, cols, places, values }
    }

    fn len(&self) -> Option<usize> {
        Some(self.values.len())
    }

    /// Each entry's number, row, column and value.
    fn iter(&self) -> impl Iterator<Item = (usize, usize, usize, f64)> {
        self.places.iter().zip(&self.values).enumerate().map(|(k, (&(i, j), &value))| (k, i, j, value))
    }

    fn position(&self, i: usize, j: usize) -> usize {
        self.places.binary_search(&(i, j)).unwrap()
    }

    /// A full matrix in each layout.
    fn dense<T: Real>(&self) -> [Matrix<T>; 3] {
        matrices(&self.values, self.rows, self.cols)
    }

    fn sparse<T: Real>(&self) -> SparseMatrix<T> {
        let triplets = self.iter().map(|(_, i, j, value)| (i, j, T::constant(value)));
        SparseMatrix::from_triplets(self.rows, self.cols, triplets).unwrap()
    }

    /// The shape and the stored places of `a`.
    fn pattern_of<T: Real>(a: &SparseMatrix<T>) -> Self {
        Self::of_map(a.nrows(), a.ncols(), a.iter().map(|(i, j, _)| ((i, j), 0.0)).collect())
    }
}
