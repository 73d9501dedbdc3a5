//! An element-wise formula whose values are reduced to a scalar: `y = r(v)`, `vᵢ = f(aᵢ, bᵢ, ..)`.
//!
//! Each reduction's `∂r/∂vᵢ` is a weight that is known when `vᵢ` is, times one factor that is known at the end. So the
//! pass that forms `y` forms the gradients too, and the factor joins the lazy scale of their deltas.

use adgpu_kernels::cuda::{self, Gpu};
use adgpu_kernels::parallel::CHUNK;
use adgpu_kernels::{Extreme, Kernel, Outlet, Partial, Real, Storage, Weight, Write};
use smallvec::SmallVec;

use super::algebra::sparse_formula::StoredValues;
use super::operand::{Shape, Sources};
use super::primitives::{gpu_of, region};
use super::small_map::small_sum;
use super::{ArrayDelta, Operand, OperandDelta, OperandDeltas, Reduction};
use crate::array::Vector;
use crate::linear::{Linear, Wanted};
use crate::rules::gate;

/// The reduction of the values of `kernel`.
#[track_caller]
pub fn reduce<T: Real>(kernel: &'static Kernel<T>, reduction: Reduction, operands: &[Operand<T>]) -> T {
    if reduction == Reduction::Sum
        && let Some(sum) = small_sum(Wanted(0), kernel, operands, drop)
    {
        return sum;
    }
    if let Some(stored) = StoredValues::for_reduction(Wanted(0), kernel, reduction, operands) {
        return reduce(kernel, reduction, &stored.operands);
    }
    let len = Shape::common(kernel.name, operands).len();
    Passes { kernel, operands, gpu: gpu_of(operands), len, gradients: &mut [] }.reduce(reduction).0
}

/// [`reduce`], and its derivative.
#[track_caller]
pub fn linearise_reduce<T: Real>(
    wanted: Wanted,
    kernel: &'static Kernel<T>,
    reduction: Reduction,
    operands: &mut [Operand<T>],
) -> (T, ReduceRecord<T>) {
    let mut record = ReduceRecord { gradients: OperandDeltas::new() };
    if reduction == Reduction::Sum
        && let Some(sum) = small_sum(wanted, kernel, operands, |gradient| record.gradients.push(gradient))
    {
        return (sum, record);
    }
    if let Some(mut stored) = StoredValues::for_reduction(wanted, kernel, reduction, operands) {
        let (value, mut record) = linearise_reduce(wanted, kernel, reduction, &mut stored.operands);
        stored.widening.narrow(&mut record.gradients);
        return (value, record);
    }
    let len = Shape::common(kernel.name, operands).len();
    let (uniform, gpu) = (reduction.uniform_weight::<T>(len), gpu_of(operands));
    if gpu.is_none()
        && let Some(found) = at_lone_extreme(wanted, kernel, reduction, operands, len)
    {
        return found;
    }
    let room = || gpu.map_or_else(|| Storage::on_host(len), |gpu| Storage::unspecified(gpu, len));

    // Operands of one kind with one partial share a gradient. Every constant partial is a multiple of the partial 1.
    let mut gradients = SmallVec::<[Gradient<T>; 2]>::new();
    let mut plans = SmallVec::<[_; 4]>::new();
    for (k, operand) in operands.iter().enumerate() {
        let is_array = operand.dense().is_some();
        let (partial, multiple) = match kernel.partials[k] {
            Partial::Constant(partial) if wanted.has(k) => (Partial::Constant(1.0), T::constant(partial)),
            Partial::Computed(partial) if wanted.has(k) => (Partial::Computed(partial), T::ONE),
            _ => (Partial::Unused, T::ZERO),
        };
        let needs_pass = matches!((partial, uniform), (Partial::Computed(_), _) | (Partial::Constant(_), None));
        let gradient = needs_pass.then(|| {
            let found =
                gradients.iter().position(|other| (other.partial, other.entries.is_some()) == (partial, is_array));
            found.unwrap_or_else(|| {
                gradients.push(Gradient { partial, entries: is_array.then(room), total: 0.0 });
                gradients.len() - 1
            })
        });
        plans.push((is_array, multiple, gradient));
    }

    let (value, factor) = Passes { kernel, operands, gpu, len, gradients: &mut gradients }.reduce(reduction);

    let formed: SmallVec<[_; 2]> = gradients.into_iter().map(|gradient| gradient.into_delta(factor)).collect();
    let gradients = plans.into_iter().map(|(is_array, multiple, gradient)| {
        let weight = uniform.unwrap_or(T::ZERO);
        match gradient {
            Some(gradient) => formed[gradient].scaled(multiple),
            None if is_array => OperandDelta::Array(ArrayDelta::uniform_on(gpu, gate(multiple, weight), len)),
            None => OperandDelta::Scalar(gate(multiple, gate(weight, T::constant(len as f64)))),
        }
    });
    (value, ReduceRecord { gradients: gradients.collect() })
}

/// A long array's maximum or minimum, unless it is tied. Its gradients are single entries, and take no pass.
fn at_lone_extreme<T: Real>(
    wanted: Wanted,
    kernel: &Kernel<T>,
    reduction: Reduction,
    operands: &[Operand<T>],
    len: usize,
) -> Option<(T, ReduceRecord<T>)> {
    let which = match reduction {
        Reduction::Max if len > CHUNK => Extreme::Largest,
        Reduction::Min if len > CHUNK => Extreme::Smallest,
        _ => return None,
    };
    let place = T::lone_extreme(kernel, &operands.iter().map(Operand::source).collect::<Sources<'_, T>>(), len, which)?;
    let (value, partials) = kernel.at(&operands.iter().map(|operand| operand.at(place)).collect::<Vec<_>>());
    let gradients = operands.iter().zip(partials).enumerate().map(|(k, (operand, partial))| {
        let partial = if wanted.has(k) { partial } else { T::ZERO };
        operand
            .dense()
            .map_or(OperandDelta::Scalar(partial), |_| OperandDelta::Array(ArrayDelta::single(partial, place)))
    });
    Some((value, ReduceRecord { gradients: gradients.collect() }))
}

/// The products of the weights and one partial: each of them for an array, their total for a scalar.
struct Gradient<T> {
    partial: Partial,
    entries: Option<Storage<T>>,
    total: f64,
}

impl<T: Real> Gradient<T> {
    fn into_delta(self, factor: f64) -> OperandDelta<T> {
        match self.entries {
            Some(entries) => {
                OperandDelta::Array(ArrayDelta::from_dense(T::constant(factor), Vector::from_storage(entries).0))
            }
            None => OperandDelta::Scalar(T::constant(gate(factor, self.total))),
        }
    }
}

/// Passes over the values of a formula.
struct Passes<'a, T: 'static> {
    kernel: &'a Kernel<T>,
    operands: &'a [Operand<T>],
    gpu: Option<Gpu>,
    len: usize,
    gradients: &'a mut [Gradient<T>],
}

impl<'a, T: Real> Passes<'a, T> {
    /// The result, and the factor that the gradients lack.
    fn reduce(mut self, reduction: Reduction) -> (T, f64) {
        if let Some(weight) = reduction.uniform_weight(self.len) {
            let sum = self.weigh(Weight::Uniform(weight));
            return (T::constant(if reduction == Reduction::Mean { sum / self.len as f64 } else { sum }), 1.0);
        }
        if reduction == Reduction::Norm {
            return self.norm();
        }
        let extreme = self.extreme(if reduction == Reduction::Min { Extreme::Smallest } else { Extreme::Largest });
        if reduction == Reduction::LogSumExp && extreme.to_f64().is_finite() {
            let sum = self.weigh(Weight::Exponential(extreme));
            return (T::constant(extreme.to_f64() + sum.ln()), 1.0 / sum);
        }
        // A log-sum-exp whose largest term is infinite is that term.
        let ties = if self.gradients.is_empty() { 1.0 } else { self.weigh(Weight::Tied(extreme)) };
        (extreme, if extreme.to_f64().is_nan() { f64::NAN } else { 1.0 / ties })
    }

    /// One pass, unless the norm is so far from 1 that squares or gradients might leave the range of `T`.
    fn norm(&mut self) -> (T, f64) {
        let epsilon = T::EPSILON.to_f64();
        let norm = self.weigh(Weight::Proportional(T::ONE)).sqrt();
        if (epsilon..1.0 / epsilon).contains(&norm) {
            return (T::constant(norm), 1.0 / norm);
        }
        let largest = self.extreme(Extreme::Magnitude).to_f64();
        if largest <= 0.0 {
            return (T::ZERO, 0.0);
        }
        if !largest.is_finite() {
            return (T::constant(largest), f64::NAN);
        }
        // A power of two scales without rounding. The limit keeps it and its reciprocal normal in `T`.
        let limit = if T::IS_SINGLE { 120.0 } else { 1000.0 };
        let unit = 2.0_f64.powi(largest.log2().clamp(-limit, limit) as i32);
        let norm = self.weigh(Weight::Proportional(T::constant(1.0 / unit))).sqrt();
        (T::constant(norm * unit), 1.0 / norm)
    }

    fn sources(&self) -> Sources<'a, T> {
        self.operands.iter().map(Operand::source).collect()
    }

    fn extreme(&self, which: Extreme) -> T {
        match self.gpu {
            Some(gpu) => T::constant(gpu.extreme(&region(self.kernel, self.operands, self.len), which)),
            None => T::extreme(self.kernel, &self.sources(), self.len, which),
        }
    }

    /// Overwrites the gradients, and returns what `weight` adds up.
    fn weigh(&mut self, weight: Weight<'_, T>) -> f64 {
        if let Some(gpu) = self.gpu {
            return self.weigh_on(gpu, weight);
        }
        let sources = self.sources();
        let outlets = self.gradients.iter_mut().map(|gradient| {
            let entries = gradient.entries.as_mut().map(|entries| (entries.elements_mut(), Write::Assign));
            Outlet { partial: gradient.partial, entries, total: 0.0 }
        });
        let mut outlets: SmallVec<[_; 2]> = outlets.collect();
        let sum = T::weigh(self.kernel, &sources, self.len, weight, &mut outlets);
        let totals: SmallVec<[_; 2]> = outlets.into_iter().map(|outlet| outlet.total).collect();
        self.gradients.iter_mut().zip(totals).for_each(|(gradient, total)| gradient.total = total);
        sum
    }

    fn weigh_on(&mut self, gpu: Gpu, weight: Weight<'_, T>) -> f64 {
        let outlets = self.gradients.iter_mut().map(|gradient| {
            let entries = gradient.entries.as_mut().map(|entries| (entries.target(gpu), Write::Assign));
            (cuda::Outlet { partial: gradient.partial, entries, total: 0.0 }, &mut gradient.total)
        });
        let (mut outlets, totals): (Vec<_>, Vec<_>) = outlets.unzip();
        let sum = gpu.weigh(&region(self.kernel, self.operands, self.len), weight, &mut outlets);
        totals.into_iter().zip(outlets).for_each(|(total, outlet)| *total = outlet.total);
        sum
    }
}

/// The derivative of [`reduce`]: its gradients, and none of its operands.
pub struct ReduceRecord<T> {
    gradients: OperandDeltas<T>,
}

impl<T: Real> Linear for ReduceRecord<T> {
    type Inputs = OperandDeltas<T>;
    type Output = T;

    fn tangent(&self, inputs: Self::Inputs) -> T {
        T::constant(self.gradients.iter().zip(&inputs).map(|(gradient, input)| gradient.dot(input)).sum())
    }

    fn adjoint(&self, output: T, inputs: &mut Self::Inputs, wanted: Wanted) {
        for (k, gradient) in self.gradients.iter().enumerate() {
            if wanted.has(k) && !gradient.is_zero() {
                inputs[k].add(gradient.scaled(output));
            }
        }
    }
}
