//! `y = r(f(A x, ..))`: a product, an element-wise formula and a reduction.
//!
//! For a large or a tiny matrix and a reduction that is a sum, one pass over the matrix gives `y` and its gradient. Any other
//! case takes the product first, and multiplies by `Aᵀ` in the reverse sweep.

use adgpu_kernels::algebra::{PartialTarget, ProductSum, SweptMatrix};
use adgpu_kernels::cuda::{self, Gpu, RowsOf};
use adgpu_kernels::{Buffer, Kernel, Real, Storage, View, Write};
use smallvec::SmallVec;

use super::any_matrix::{AnyMatrix, contiguous};
use super::matvec::{self, MatvecRecord};
use crate::Error;
use crate::array::Vector;
use crate::linear::{Delta, Linear, Wanted};
use crate::ops::primitives::{gpu_of, region};
use crate::ops::{ArrayDelta, Operand, OperandDelta, OperandDeltas, Reduction, linearise_reduce, reduce};
use crate::rules::gate;

/// The reduction of the values of `kernel`, whose operands are `a.matvec(x)` and then `rest`.
#[track_caller]
pub fn reduce_product<T: Real>(
    kernel: &'static Kernel<T>,
    reduction: Reduction,
    a: Operand<T>,
    x: Vector<T>,
    rest: &[Operand<T>],
) -> T {
    let problem = Problem { kernel, reduction, a: matrix(a), x, rest, second: None };
    let fused = match problem.gpu() {
        Some(gpu) => problem.fused_on(gpu, Wanted(0)).map(|(value, _)| value),
        None => problem.fused(None, &mut []).map(|(value, _)| value),
    };
    match fused {
        Some(value) => value,
        None => reduce(kernel, reduction, &problem.operands()),
    }
}

/// [`reduce_product`], and its derivative along `a`, `x` and each of `rest`.
#[track_caller]
pub fn linearise_reduce_product<T: Real>(
    wanted: Wanted,
    kernel: &'static Kernel<T>,
    reduction: Reduction,
    a: Operand<T>,
    x: Vector<T>,
    rest: &mut [Operand<T>],
) -> (T, ProductRecord<T>) {
    let problem = Problem { kernel, reduction, a: matrix(a), x, rest, second: None };
    let fused = match problem.gpu() {
        Some(gpu) => problem.fused_on(gpu, wanted).map(|(value, record)| (value, Some(record))),
        None => problem.linearise_fused(wanted),
    };
    match fused {
        Some((value, Some(record))) => (value, record),
        Some((value, None)) => (value, problem.linearise_in_steps(wanted).1),
        None => problem.linearise_in_steps(wanted),
    }
}

/// [`linearise_reduce_product`], where `rest[place]` stands for `a.matvec(other)` and is not wanted.
pub(crate) fn linearise_reduce_products<T: Real>(
    wanted: Wanted,
    kernel: &'static Kernel<T>,
    reduction: Reduction,
    (a, x): (Operand<T>, Vector<T>),
    (place, other): (usize, &Vector<T>),
    rest: &mut [Operand<T>],
) -> (T, ProductRecord<T>) {
    let problem = Problem { kernel, reduction, a: matrix(a.clone()), x, rest, second: Some((place, other)) };
    if problem.gpu().or(other.gpu()).is_none()
        && problem.swept_matrix().is_some_and(SweptMatrix::has_rows)
        && let Some((value, Some(record))) = problem.linearise_fused(wanted)
    {
        return (value, record);
    }
    let (product, x) = (matvec::value(&problem.a, other), problem.x);
    rest[place] = Operand::Vector(product);
    linearise_reduce_product(wanted, kernel, reduction, a, x, rest)
}

#[track_caller]
fn matrix<T: Real>(a: Operand<T>) -> AnyMatrix<T> {
    match a {
        Operand::Matrix(a) => AnyMatrix::Dense(a),
        Operand::Sparse(a) => AnyMatrix::Sparse(a),
        Operand::Scalar(_) | Operand::Vector(_) => {
            Error::shape("matvec", format_args!("the receiver is not a matrix")).raise()
        }
    }
}

struct Problem<'a, T: 'static> {
    kernel: &'static Kernel<T>,
    reduction: Reduction,
    a: AnyMatrix<T>,
    x: Vector<T>,
    rest: &'a [Operand<T>],
    /// See [`ProductSum::second`]. Only a fused pass on the CPU heeds it.
    second: Option<(usize, &'a Vector<T>)>,
}

impl<T: Real> Problem<'_, T> {
    /// The kernel's operands.
    #[track_caller]
    fn operands(&self) -> SmallVec<[Operand<T>; 4]> {
        std::iter::once(Operand::Vector(matvec::value(&self.a, &self.x))).chain(self.rest.iter().cloned()).collect()
    }

    #[track_caller]
    fn linearise_in_steps(self, wanted: Wanted) -> (T, ProductRecord<T>) {
        let of_kernel = wanted.with_first_two_joined();
        let (value, record) = linearise_reduce(of_kernel, self.kernel, self.reduction, &mut self.operands());
        let rest = self.rest.iter().map(Operand::zero_delta);
        let mut gradients = std::iter::once(OperandDelta::Array(ArrayDelta::zero())).chain(rest).collect();
        record.adjoint(T::ONE, &mut gradients, of_kernel);
        (value, ProductRecord { product: MatvecRecord::new(wanted, self.a, self.x), gradients, along_x: None })
    }

    #[inline]
    fn gpu(&self) -> Option<Gpu> {
        self.a.gpu().or(self.x.gpu()).or_else(|| gpu_of(self.rest))
    }

    /// Whether the reduction is a sum, and the shapes fit. Mismatches are left for the separate steps to report.
    fn is_fusable(&self) -> bool {
        let (rows, cols) = self.a.shape();
        let fits = |operand: &Operand<T>| match operand {
            Operand::Scalar(_) => true,
            Operand::Vector(v) => v.len() == rows,
            Operand::Matrix(_) | Operand::Sparse(_) => false,
        };
        let is_sum = matches!(self.reduction, Reduction::Sum | Reduction::Mean | Reduction::Norm);
        is_sum && self.x.len() == cols && self.rest.iter().all(fits)
    }

    /// The matrix, if one pass on the CPU suits the problem.
    fn swept_matrix(&self) -> Option<SweptMatrix<'_, T>> {
        let matrix = match &self.a {
            AnyMatrix::Dense(a) => SweptMatrix::Dense(a.0.view()),
            AnyMatrix::Sparse(a) => SweptMatrix::Sparse(a.csr()),
        };
        (matrix.repays_fusion() && self.is_fusable()).then_some(matrix)
    }

    /// The value from one pass, and the factor that the partials lack.
    fn fused(&self, along_x: Option<&mut [T]>, partials: &mut [PartialTarget<'_, T>]) -> Option<(T, f64)> {
        let (matrix, rows) = (self.swept_matrix()?, self.a.shape().0);
        let rest = self.rest.iter().map(|operand| match operand {
            Operand::Scalar(value) => View::repeat(value, 1, rows),
            array => array.dense().expect("the operand is a vector").view(),
        });
        let (rest, x, squares) =
            (rest.collect::<SmallVec<[_; 2]>>(), contiguous(&self.x.0), self.reduction == Reduction::Norm);
        let other = self.second.map(|(place, other)| (place, contiguous(&other.0)));
        let second = other.as_ref().map(|(place, other)| (*place, &**other));
        let problem = ProductSum { kernel: self.kernel, squares, matrix, x: &x, rest: &rest, second };
        self.finish(T::product_sum(problem, along_x, partials))
    }

    /// The value, and the factor that the partials lack, from the sum that a pass gave.
    fn finish(&self, sum: f64) -> Option<(T, f64)> {
        let (rows, epsilon) = (self.a.shape().0, T::EPSILON.to_f64());
        match self.reduction {
            Reduction::Mean => Some((T::constant(sum / rows as f64), 1.0 / rows as f64)),
            // Far from 1, squares or partials may have left the range of `T`, and `reduce` knows how to scale them.
            Reduction::Norm if !(epsilon..1.0 / epsilon).contains(&sum.sqrt()) => None,
            Reduction::Norm => Some((T::constant(sum.sqrt()), 1.0 / sum.sqrt())),
            _ => Some((T::constant(sum), 1.0)),
        }
    }

    /// The value from one pass. There is no record if the gradient is not finite, since that pass takes zero times
    /// infinity to be NaN.
    fn linearise_fused(&self, wanted: Wanted) -> Option<(T, Option<ProductRecord<T>>)> {
        self.swept_matrix()?;
        let (rows, cols) = self.a.shape();
        let is_wanted = |k: usize| wanted.has(if k == 0 { 0 } else { k + 1 });
        let is_array = |k: usize| k == 0 || !matches!(self.rest[k - 1], Operand::Scalar(_));
        let mut along_x = wanted.has(1).then(|| Buffer::unspecified(cols));
        let (mut entries, mut targets) = (SmallVec::<[_; 3]>::new(), SmallVec::<[_; 3]>::new());
        for k in 0..=self.rest.len() {
            entries.push((is_wanted(k) && is_array(k)).then(|| Buffer::unspecified(rows)));
        }
        for (k, entries) in entries.iter_mut().enumerate() {
            targets.push(match entries {
                Some(entries) => PartialTarget::Each(entries),
                None if is_wanted(k) => PartialTarget::Sum(0.0),
                None => PartialTarget::Unwanted,
            });
        }
        let (value, factor) = self.fused(along_x.as_deref_mut(), &mut targets)?;
        if along_x.as_deref().is_some_and(|along_x| !T::max_abs(along_x).is_finite()) {
            return Some((value, None));
        }

        let mut gradients = OperandDeltas::new();
        for (k, target) in targets.iter().enumerate() {
            gradients.push(match target {
                _ if is_array(k) => OperandDelta::Array(ArrayDelta::zero()),
                PartialTarget::Sum(sum) => OperandDelta::Scalar(T::constant(factor * sum)),
                _ => OperandDelta::Scalar(T::ZERO),
            });
        }
        drop(targets);
        let scaled = |entries| ArrayDelta::from_vector(Vector::from_storage(entries)).scaled(T::constant(factor));
        for (gradient, entries) in gradients.iter_mut().zip(&mut entries) {
            if let Some(entries) = entries.take() {
                *gradient = OperandDelta::Array(scaled(entries));
            }
        }
        let product = MatvecRecord::new(Wanted(wanted.0 & 1), self.a.clone(), self.x.clone());
        Some((value, Some(ProductRecord { product, gradients, along_x: along_x.map(scaled) })))
    }

    /// The value and the record from one pass on a GPU. That of a sparse matrix leaves `Aᵀ` to the reverse sweep.
    fn fused_on(&self, gpu: Gpu, wanted: Wanted) -> Option<(T, ProductRecord<T>)> {
        let (rows, cols) = self.a.shape();
        if !self.is_fusable() || matches!(&self.a, AnyMatrix::Dense(a) if !a.0.array().suits_fusion()) {
            return None;
        }
        let forms_along_x = wanted.has(1) && matches!(self.a, AnyMatrix::Dense(_));
        let of_factors = Wanted(wanted.0 & if forms_along_x { 1 } else { 3 });
        let is_wanted = |k: usize| if k == 0 { of_factors != Wanted(0) } else { wanted.has(k + 1) };
        let is_array = |k: usize| k == 0 || !matches!(self.rest[k - 1], Operand::Scalar(_));
        let room = |is_needed: bool, len: usize| Storage::unspecified(gpu, if is_needed { len } else { 0 });
        let mut along_x = room(forms_along_x, cols);
        let mut entries: Vec<_> = (0..=self.rest.len()).map(|k| room(is_wanted(k) && is_array(k), rows)).collect();

        let outlets = entries.iter_mut().enumerate().filter(|&(k, _)| is_wanted(k)).map(|(k, entries)| {
            let entries = is_array(k).then(|| (entries.target(gpu), Write::Assign));
            cuda::Outlet { partial: self.kernel.partials[k], entries, total: 0.0 }
        });
        let mut outlets: Vec<_> = outlets.collect();
        let matrix = match &self.a {
            AnyMatrix::Dense(a) => RowsOf::Dense(a.0.array(), along_x.target(gpu)),
            AnyMatrix::Sparse(a) => RowsOf::Sparse(a.for_gpu()),
        };
        let (region, squares) = (region(self.kernel, self.rest, rows), self.reduction == Reduction::Norm);
        let (value, factor) = self.finish(gpu.product_sum(matrix, self.x.0.array(), &region, squares, &mut outlets))?;

        let mut totals = outlets.into_iter().map(|outlet| outlet.total).collect::<Vec<_>>().into_iter();
        let scaled = |entries| ArrayDelta::from_vector(Vector::from_storage(entries)).scaled(T::constant(factor));
        let gradients = entries.into_iter().enumerate().map(|(k, entries)| {
            let total = if is_wanted(k) { totals.next() } else { None };
            match is_array(k) {
                true => OperandDelta::Array(scaled(entries)),
                false => OperandDelta::Scalar(T::constant(gate(factor, total.unwrap_or(0.0)))),
            }
        });
        let product = MatvecRecord::new(of_factors, self.a.clone(), self.x.clone());
        let along_x = forms_along_x.then(|| scaled(along_x));
        Some((value, ProductRecord { product, gradients: gradients.collect(), along_x }))
    }
}

/// The derivative of [`reduce_product`].
pub struct ProductRecord<T> {
    /// The derivative of `A x`, along those factors whose gradient has not been formed.
    product: MatvecRecord<T>,
    /// Along each operand of the kernel.
    gradients: OperandDeltas<T>,
    /// Formed by the fused pass.
    along_x: Option<ArrayDelta<T>>,
}

fn array<T>(delta: &mut OperandDelta<T>) -> &mut ArrayDelta<T> {
    let OperandDelta::Array(delta) = delta else { unreachable!("a delta has the kind of its operand") };
    delta
}

impl<T: Real> Linear for ProductRecord<T> {
    type Inputs = OperandDeltas<T>;
    type Output = T;

    fn tangent(&self, mut inputs: Self::Inputs) -> T {
        let (da, dx) = (std::mem::take(array(&mut inputs.remove(0))), std::mem::take(array(&mut inputs[0])));
        let through_x = self.along_x.as_ref().map_or(0.0, |gradient| gradient.dot(&dx));
        *array(&mut inputs[0]) = self.product.tangent((da, dx));
        let terms = self.gradients.iter().zip(&inputs).map(|(gradient, input)| gradient.dot(input));
        T::constant(through_x + terms.sum::<f64>())
    }

    fn adjoint(&self, weight: T, inputs: &mut Self::Inputs, wanted: Wanted) {
        if let OperandDelta::Array(along_product) = &self.gradients[0]
            && !along_product.is_zero()
        {
            let mut factors = (std::mem::take(array(&mut inputs[0])), std::mem::take(array(&mut inputs[1])));
            self.product.adjoint(along_product.clone().scaled(weight), &mut factors, wanted);
            (*array(&mut inputs[0]), *array(&mut inputs[1])) = factors;
        }
        if let (true, Some(along_x)) = (wanted.has(1), &self.along_x) {
            array(&mut inputs[1]).add(along_x.clone().scaled(weight));
        }
        for (k, gradient) in (2..).zip(&self.gradients[1..]).filter(|&(k, _)| wanted.has(k)) {
            inputs[k].add(gradient.scaled(weight));
        }
    }
}
