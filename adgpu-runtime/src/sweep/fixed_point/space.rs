//! A loop's state as a vector. It has blocks, one for each array, list and lone scalar, each with a scale of its own.

use std::ops::Range;

use adgpu_kernels::Real;

use crate::array::Vector;
use crate::ops::ArrayDelta;
use crate::ops::primitives::inner_products;
use crate::sweep::Entries;

impl Entries {
    fn runs(&self) -> impl Iterator<Item = Range<usize>> + use<'_> {
        [0].iter().chain(&self.ends).zip(&self.ends).map(|(&start, &end)| start..end)
    }

    pub(in crate::sweep) fn epsilon(&self) -> f64 {
        if self.has_single_scalars || !self.singles.is_empty() { f32::EPSILON.into() } else { f64::EPSILON }
    }

    /// The Euclidean norm of each block.
    pub(in crate::sweep) fn norms(&self) -> Vec<f64> {
        let arrays = self.doubles.iter().map(Vector::norm).chain(self.singles.iter().map(|array| array.norm().into()));
        arrays.chain(self.runs().map(|run| norm(&self.scalars[run]))).collect()
    }

    /// The Euclidean norm of all blocks together.
    pub(super) fn norm(&self) -> f64 {
        norm(&self.norms())
    }

    /// The mean of the first third of each block, or zero if it is empty.
    pub(in crate::sweep) fn leading_means(&self) -> Vec<f64> {
        fn of_array<T: Real>(array: &Vector<T>) -> f64 {
            let count = array.len().div_ceil(3);
            array.slice(..count).sum().to_f64() / count.max(1) as f64
        }
        let of_run = |run: Range<usize>| {
            let count = run.len().div_ceil(3);
            self.scalars[run][..count].iter().sum::<f64>() / count.max(1) as f64
        };
        self.doubles
            .iter()
            .map(of_array)
            .chain(self.singles.iter().map(of_array))
            .chain(self.runs().map(of_run))
            .collect()
    }

    pub(super) fn dot(&self, other: &Self) -> f64 {
        self.dots(std::slice::from_ref(other))[0]
    }

    /// The inner product with each of `others`, in one pass.
    pub(super) fn dots(&self, others: &[Self]) -> Vec<f64> {
        fn add<T: Real>(sums: &mut [f64], ours: &Entries, others: &[Entries], arrays: fn(&Entries) -> &[Vector<T>]) {
            for k in 0..arrays(ours).len() {
                let block = |entries| arrays(entries)[k].0.clone().into_storage();
                let products = inner_products(&block(ours), &others.iter().map(block).collect::<Vec<_>>());
                sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
            }
        }
        let mut sums: Vec<_> = others.iter().map(|other| dot(&self.scalars, &other.scalars)).collect();
        add(&mut sums, self, others, |entries| &entries.doubles);
        add(&mut sums, self, others, |entries| &entries.singles);
        sums
    }

    /// `self += factor · other`.
    pub(super) fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.add_combination(&[factor], std::slice::from_ref(other));
    }

    /// `self += other`. Returns the norm of each block of `other`, which on the host takes no pass of its own.
    pub(super) fn add_and_measure(&mut self, other: &Self) -> Vec<f64> {
        fn add<T: Real>((sum, term): (&mut Vector<T>, &Vector<T>)) -> f64 {
            let is_on_host = sum.gpu().or(term.gpu()).is_none();
            let Some(elements) = is_on_host.then(|| term.0.view().as_slice()).flatten() else {
                *sum = ArrayDelta::combination(T::ONE, std::mem::take(sum), &[(T::ONE, term)]);
                return term.norm().to_f64();
            };
            let squares = T::add_and_square(sum.0.elements_mut(), elements);
            // Near the ends of the range, only a scaled sum is accurate.
            if (1e-200..1e200).contains(&squares) { squares.sqrt() } else { term.norm().to_f64() }
        }
        self.scalars.iter_mut().zip(&other.scalars).for_each(|(sum, term)| *sum += term);
        let doubles = self.doubles.iter_mut().zip(&other.doubles).map(add);
        let singles = self.singles.iter_mut().zip(&other.singles).map(add);
        doubles.chain(singles).chain(other.runs().map(|run| norm(&other.scalars[run]))).collect()
    }

    /// `self += Σ factors[k] · others[k]`, in one pass.
    pub(super) fn add_combination(&mut self, factors: &[f64], others: &[Self]) {
        fn add<T: Real>(ours: &mut [Vector<T>], terms: &[(f64, &Entries)], arrays: fn(&Entries) -> &[Vector<T>]) {
            for (k, sum) in ours.iter_mut().enumerate() {
                let terms: Vec<_> =
                    terms.iter().map(|&(factor, other)| (T::constant(factor), &arrays(other)[k])).collect();
                *sum = ArrayDelta::combination(T::ONE, std::mem::take(sum), &terms);
            }
        }
        let terms: Vec<_> = factors.iter().copied().zip(others).collect();
        add(&mut self.doubles, &terms, |entries| &entries.doubles);
        add(&mut self.singles, &terms, |entries| &entries.singles);
        for (factor, other) in terms {
            self.scalars.iter_mut().zip(&other.scalars).for_each(|(sum, term)| *sum += factor * term);
        }
    }

    pub(super) fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.add_scaled(factor, other);
        self
    }

    /// Multiplies each block by its factor.
    pub(super) fn scaled(mut self, factors: impl IntoIterator<Item = f64>) -> Self {
        fn scale<T: Real>(arrays: &mut [Vector<T>], factors: impl Iterator<Item = f64>) {
            for (array, factor) in arrays.iter_mut().zip(factors).filter(|&(_, factor)| factor != 1.0) {
                *array = ArrayDelta::combination(T::constant(factor), std::mem::take(array), &[]);
            }
        }
        let mut factors = factors.into_iter();
        scale(&mut self.doubles, &mut factors);
        scale(&mut self.singles, &mut factors);
        for (run, factor) in self.runs().zip(factors).collect::<Vec<_>>() {
            self.scalars[run].iter_mut().for_each(|scalar| *scalar *= factor);
        }
        self
    }

    /// Entries of the same shape, with one value for each block.
    pub(super) fn filled(&self, values: impl IntoIterator<Item = f64>) -> Self {
        self.ones().scaled(values)
    }

    pub(super) fn times(self, factor: f64) -> Self {
        self.scaled(std::iter::repeat(factor))
    }
}

/// In four lanes, so that the compiler can vectorise it.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let lanes = a.iter().zip(b).fold([0.0; 4], |sums, (a, b)| std::array::from_fn(|k| sums[k] + a[k] * b[k]));
    lanes.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum()
}

fn norm(x: &[f64]) -> f64 {
    let squares = dot(x, x);
    if squares.is_normal() { squares.sqrt() } else { x.iter().fold(0.0, |norm: f64, &entry| norm.hypot(entry)) }
}

/// The largest ratio of a size to its scale, or NaN if any size is not finite.
pub(super) fn relative(sizes: &[f64], scales: &[f64]) -> f64 {
    let ratios = sizes.iter().zip(scales).map(|(&size, scale)| if size == 0.0 { 0.0 } else { size / scale });
    if sizes.iter().all(|size| size.is_finite()) { ratios.fold(0.0, f64::max) } else { f64::NAN }
}

/// Factors that bring blocks of these scales to one moderate size. They are powers of two, and so cost no rounding.
pub(super) fn equilibrating(scales: &[f64], epsilon: f64) -> Vec<f64> {
    let range = if epsilon > f64::EPSILON { 120.0 } else { 1000.0 };
    let largest = scales.iter().copied().fold(0.0, f64::max);
    let factor = |&scale: &f64| (-if scale > 0.0 { scale } else { largest }.log2().round().clamp(-range, range)).exp2();
    // The factor 1 costs no pass.
    let unit = if (1e-6..1e6).contains(&largest) { factor(&largest) } else { 1.0 };
    scales.iter().map(|scale| factor(scale) / unit).collect()
}
