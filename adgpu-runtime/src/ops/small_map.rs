//! [`map`](super::map) on a few contiguous elements of the host, where the cost of a pass is in setting it up.
//!
//! So the record keeps the partials rather than the operands. The results have the same bits either way.

use adgpu_kernels::cuda::Gpu;
use adgpu_kernels::{Buffer, Kernel, MOST_OPERANDS, Partial, Real, SMALL, Storage};

use super::operand::Shape;
use super::{ArrayDelta, Operand, OperandDelta, OperandDeltaMut, OperandDeltas};
use crate::array::Vector;
use crate::linear::{Delta, Wanted};

/// The shape of the arrays among `operands`, if it is one small shape. Then `slices` has each operand's elements.
#[inline]
fn borrow<'a, T: Real>(operands: &'a [Operand<T>], slices: &mut [&'a [T]; MOST_OPERANDS]) -> Option<Shape> {
    // A delta may come from any open GPU, and only the general record can follow it there.
    if Gpu::is_any_open() || operands.len() > MOST_OPERANDS {
        return None;
    }
    let mut common = None;
    for (operand, slice) in operands.iter().zip(slices) {
        *slice = match operand {
            Operand::Scalar(value) => std::slice::from_ref(value),
            array => {
                let (elements, shape) = (array.dense()?.view().as_slice()?, array.shape()?);
                let fits = (1..=SMALL).contains(&elements.len()) && *common.get_or_insert(shape) == shape;
                fits.then_some(elements)?
            }
        };
    }
    common
}

/// How many partials to compute: all of the kernel's, unless none is wanted.
fn computed_count<T>(wanted: Wanted, kernel: &Kernel<T>) -> usize {
    let is_needed = |(k, partial): (usize, &Partial)| wanted.has(k) && matches!(partial, Partial::Computed(_));
    if kernel.partials.iter().enumerate().any(is_needed) { kernel.computed } else { 0 }
}

/// The values of `kernel` and their derivative, if the operands are small.
pub fn linearise_small_map<T: Real>(
    wanted: Wanted,
    kernel: &'static Kernel<T>,
    operands: &[Operand<T>],
) -> Option<(Operand<T>, SmallMapRecord<T>)> {
    let mut slices = [&[][..]; MOST_OPERANDS];
    let shape = borrow(operands, &mut slices)?;
    let len = shape.len();
    let mut computed = Buffer::unspecified(computed_count(wanted, kernel) * len);
    let values = Storage::written(len, |values| T::map_small(kernel, &slices[..operands.len()], values, &mut computed));
    Some((shape.fill(values), SmallMapRecord { kernel, len, computed }))
}

/// The sum of the values of `kernel` and its gradient along each operand, if the operands are small.
pub(super) fn small_sum<T: Real>(
    wanted: Wanted,
    kernel: &'static Kernel<T>,
    operands: &[Operand<T>],
    mut gradient: impl FnMut(OperandDelta<T>),
) -> Option<T> {
    let mut slices = [&[][..]; MOST_OPERANDS];
    let len = borrow(operands, &mut slices)?.len();
    let mut values = Storage::on_host(len);
    let computed = Storage::written(computed_count(wanted, kernel) * len, |computed| {
        T::map_small(kernel, &slices[..operands.len()], values.elements_mut(), computed);
    });
    let partial_at = |k: usize| Vector::from_storage(computed.clone().narrow(k * len..(k + 1) * len));
    for (k, operand) in operands.iter().enumerate() {
        gradient(match (kernel.partials[k], operand) {
            _ if !wanted.has(k) => operand.zero_delta(),
            (Partial::Unused, _) => operand.zero_delta(),
            (Partial::Constant(partial), Operand::Scalar(_)) => {
                OperandDelta::Scalar(T::constant(partial).gate(T::constant(len as f64)))
            }
            (Partial::Constant(partial), _) => OperandDelta::Array(ArrayDelta::uniform(T::constant(partial), len)),
            (Partial::Computed(partial), Operand::Scalar(_)) => {
                OperandDelta::Scalar(T::sum_small(&computed.elements()[partial * len..][..len]))
            }
            (Partial::Computed(partial), _) => OperandDelta::Array(ArrayDelta::from_vector(partial_at(partial))),
        });
    }
    Some(T::sum_small(values.elements()))
}

/// The derivative of a formula over small arrays.
pub struct SmallMapRecord<T: 'static> {
    kernel: &'static Kernel<T>,
    len: usize,
    /// One computed partial after another, or none if none is wanted.
    computed: Buffer<T>,
}

impl<T: Real> SmallMapRecord<T> {
    fn computed(&self, k: usize) -> &[T] {
        &self.computed[k * self.len..][..self.len]
    }

    /// `ẏ = Σₖ ẋₖ ∘ ∂f/∂xₖ`.
    pub fn tangent(&self, inputs: OperandDeltas<T>) -> ArrayDelta<T> {
        let (mut output, mut mixed) = (ArrayDelta::zero(), ArrayDelta::zero());
        for (input, &partial) in inputs.into_iter().zip(self.kernel.partials).filter(|(input, _)| !input.is_zero()) {
            let mut input = match input {
                OperandDelta::Scalar(input) => ArrayDelta::uniform(input, self.len),
                OperandDelta::Array(input) => input,
            };
            match partial {
                Partial::Constant(partial) => output.add(input.scaled(T::constant(partial))),
                Partial::Computed(k) if !self.computed.is_empty() => {
                    let (target, write) = mixed.target(self.len);
                    T::multiply_small(target, input.entries(self.len), self.computed(k), write);
                }
                // The operand was not wanted, so its tangent holds only zeros.
                Partial::Computed(_) | Partial::Unused => {}
            }
        }
        output.add(mixed);
        output
    }

    /// `x̄ₖ += ȳ ∘ ∂f/∂xₖ`, summed for a scalar.
    pub fn adjoint(&self, mut output: ArrayDelta<T>, inputs: &mut [OperandDeltaMut<'_, T>], wanted: Wanted) {
        if output.is_zero() {
            return;
        }
        let len = self.len;
        let each = || self.kernel.partials.iter().copied().enumerate().filter(|&(k, _)| wanted.has(k));
        for (k, partial) in each() {
            match (partial, &mut inputs[k]) {
                (Partial::Computed(partial), OperandDeltaMut::Array(input)) => {
                    let (target, write) = input.target(len);
                    T::multiply_small(target, output.entries(len), self.computed(partial), write);
                }
                (Partial::Computed(partial), OperandDeltaMut::Scalar(input)) => {
                    **input += T::dot_small(output.entries(len), self.computed(partial));
                }
                (Partial::Constant(partial), OperandDeltaMut::Scalar(input)) => {
                    **input += T::dot_small(output.entries(len), &[T::constant(partial); SMALL][..len]);
                }
                (Partial::Constant(_), OperandDeltaMut::Array(_)) | (Partial::Unused, _) => {}
            }
        }
        for (k, partial) in each() {
            if let (Partial::Constant(partial), OperandDeltaMut::Array(input)) = (partial, &mut inputs[k]) {
                input.add(output.clone().scaled(T::constant(partial)));
            }
        }
    }
}
