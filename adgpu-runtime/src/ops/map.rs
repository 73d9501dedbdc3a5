//! An element-wise formula whose result is an array: `yᵢ = f(aᵢ, bᵢ, ..)`.

use std::cell::RefCell;

use adgpu_kernels::cuda::{self, Gpu};
use adgpu_kernels::{Buffer, Kernel, Outlet, Partial, Real, Source, Storage, Weight, Write};
use smallvec::SmallVec;

use super::algebra::sparse_formula::{StoredValues, Widening};
use super::delta::LONG_ROW;
use super::operand::{Shape, Sources};
use super::primitives::{gpu_of, region};
use super::{ArrayDelta, Operand, OperandDelta, OperandDeltas, linearise_small_map};
use crate::array::{Dense, Vector};
use crate::linear::{Delta, Linear, Wanted};

/// The values of `kernel`. Unless they are few, an operand that shares its elements with nothing is taken, and
/// overwritten with them.
#[track_caller]
pub fn map<T: Real>(kernel: &'static Kernel<T>, operands: &mut [Operand<T>]) -> Operand<T> {
    if let Some((values, _)) = linearise_small_map(Wanted(0), kernel, operands) {
        return values;
    }
    if let Some(mut stored) = StoredValues::of(Wanted(0), kernel, operands) {
        let values = map(kernel, &mut stored.operands);
        return stored.matrix(values);
    }
    evaluate(kernel, Shape::common(kernel.name, operands), operands)
}

fn evaluate<T: Real>(kernel: &Kernel<T>, shape: Shape, operands: &mut [Operand<T>]) -> Operand<T> {
    if let Some(gpu) = gpu_of(operands) {
        let region = region(kernel, operands, shape.len());
        return shape.fill(Storage::computed(gpu, shape.len(), |target| gpu.map(&region, target)));
    }
    let reused = operands.iter().position(|operand| operand.dense().is_some_and(Dense::is_writable));
    let mut result: Storage<T> = match reused.and_then(|k| operands[k].take_dense()) {
        Some(operand) => operand.into_storage(),
        None => Storage::on_host(shape.len()),
    };
    let mut sources: Sources<'_, T> = operands.iter().map(Operand::source).collect();
    if let Some(k) = reused {
        sources[k] = Source::Target;
    }
    T::map_kernel(kernel, &sources, result.elements_mut());
    shape.fill(result)
}

/// [`map`], and its derivative.
#[track_caller]
pub fn linearise_map<T: Real>(
    wanted: Wanted,
    kernel: &'static Kernel<T>,
    operands: &mut [Operand<T>],
) -> (Operand<T>, MapRecord<T>) {
    if let Some(mut stored) = StoredValues::of(wanted, kernel, operands) {
        let (values, record) = linearise_map(wanted, kernel, &mut stored.operands);
        return (stored.matrix(values), MapRecord { widening: stored.widening, ..record });
    }
    let shape = Shape::common(kernel.name, operands);
    let computes = (0..operands.len()).any(|k| wanted.has(k) && matches!(kernel.partials[k], Partial::Computed(_)));
    let keep = |(operand, &read): (&Operand<T>, &bool)| if read { operand.clone() } else { Operand::Scalar(T::ZERO) };
    let kept = if computes { operands.iter().zip(kernel.reads).map(keep).collect() } else { Box::default() };
    let record = MapRecord {
        kernel,
        kept,
        len: shape.len(),
        gpu: gpu_of(operands),
        widening: Widening::NONE,
        repeats: RefCell::default(),
    };
    (evaluate(kernel, shape, operands), record)
}

/// The derivative of [`map`]. It computes the partials again, which is cheaper than storing them unless it is applied
/// over and over, as in a fixed point's adjoint.
pub struct MapRecord<T: 'static> {
    kernel: &'static Kernel<T>,
    /// The operands, with zero for those that no partial reads, or none if no wanted partial is computed.
    kept: Box<[Operand<T>]>,
    len: usize,
    gpu: Option<Gpu>,
    widening: Widening,
    repeats: RefCell<Repeats<T>>,
}

/// The latest adjoints of a record that were all for the same inputs.
#[derive(Default)]
struct Repeats<T> {
    inputs: u64,
    count: usize,
    /// The partial along each of those inputs, once there have been enough.
    partials: Vec<StoredPartial<T>>,
}

enum StoredPartial<T> {
    Uniform(T),
    Each(Storage<T>),
}

/// A Hessian–vector product takes two adjoints, and should store nothing.
const ADJOINTS_BEFORE_STORING: usize = 2;
/// Below this, the arithmetic is not what a pass costs.
const FEWEST_STORED: usize = 1024;

impl<T: Real> MapRecord<T> {
    fn sources(&self) -> Sources<'_, T> {
        self.kept.iter().map(Operand::source).collect()
    }

    /// As [`Self::pull_back`], through stored partials if they pay. The products are left to whoever needs them.
    fn pull_back_again(&self, factor: T, weights: Dense<T>, inputs: &mut OperandDeltas<T>, chosen: Wanted) {
        let each = || (0..self.kernel.partials.len()).filter(|&k| chosen.has(k));
        let is_host_array = |k: usize| matches!(&inputs[k], OperandDelta::Array(input) if input.gpu().is_none());
        let may_store = self.len >= FEWEST_STORED && self.gpu.or(weights.gpu()).is_none() && each().all(is_host_array);
        let mut repeats = self.repeats.take();
        if !may_store || repeats.inputs != chosen.0 {
            repeats = Repeats { inputs: chosen.0, ..Repeats::default() };
        }
        if repeats.count == ADJOINTS_BEFORE_STORING {
            repeats.partials = each().map(|k| self.partial(k)).collect();
        }
        if repeats.partials.is_empty() {
            self.pull_back(factor, weights, inputs, chosen);
        } else {
            let layout = weights.layout();
            let has_long_rows = layout.col_stride == 1 && layout.cols >= LONG_ROW;
            let weights = if has_long_rows { weights } else { Vector::from_storage(weights.into_storage()).0 };
            for (k, partial) in each().zip(&repeats.partials) {
                inputs[k].add(OperandDelta::Array(match partial {
                    StoredPartial::Uniform(partial) => ArrayDelta::from_dense(factor, weights.clone()).scaled(*partial),
                    StoredPartial::Each(partial) => ArrayDelta::product(factor, weights.clone(), partial.clone()),
                }));
            }
        }
        self.repeats.replace(Repeats { count: repeats.count + 1, ..repeats });
    }

    fn partial(&self, k: usize) -> StoredPartial<T> {
        match self.kernel.operand_as_partial(k).map(|operand| &self.kept[operand]) {
            Some(Operand::Scalar(partial)) => StoredPartial::Uniform(*partial),
            Some(array) => StoredPartial::Each(array.dense().expect("it is no scalar").clone().into_storage()),
            None => {
                let mut partial = Buffer::unspecified(self.len);
                let outlet = Outlet {
                    partial: self.kernel.partials[k],
                    entries: Some((&mut partial, Write::Assign)),
                    total: 0.0,
                };
                T::weigh(self.kernel, &self.sources(), self.len, Weight::Uniform(T::ONE), &mut [outlet]);
                StoredPartial::Each(partial.into())
            }
        }
    }

    /// Adds `factor * weights * partial` to each input in `chosen`. The weights' memory may go to one of them.
    fn pull_back(&self, factor: T, weights: Dense<T>, inputs: &mut OperandDeltas<T>, chosen: Wanted) {
        if let Some(gpu) = self.gpu.or(weights.gpu()).or_else(|| inputs.iter().find_map(OperandDelta::gpu)) {
            return self.pull_back_on(gpu, factor, &weights, inputs, chosen);
        }
        let is_heir = |k: usize| chosen.has(k) && matches!(&inputs[k], OperandDelta::Array(input) if input.is_zero());
        let heir = if weights.is_writable() { (0..inputs.len()).find(|&k| is_heir(k)) } else { None };
        let weight = match heir {
            Some(k) => {
                inputs[k] = OperandDelta::Array(ArrayDelta::from_dense(T::ONE, weights));
                Source::Target
            }
            None => weights.view().into(),
        };
        let mut outlets = SmallVec::<[_; 4]>::new();
        for (k, input) in inputs.iter_mut().enumerate().filter(|&(k, _)| chosen.has(k)) {
            let entries = match input {
                OperandDelta::Scalar(_) => None,
                OperandDelta::Array(input) => Some(input.target(self.len)),
            };
            let outlet = |entries| Outlet { partial: self.kernel.partials[k], entries, total: 0.0 };
            match entries {
                Some((entries, _)) if heir == Some(k) => outlets.insert(0, outlet(Some((entries, Write::Assign)))),
                entries => outlets.push(outlet(entries)),
            }
        }
        T::weigh(self.kernel, &self.sources(), self.len, Weight::Given(factor, weight), &mut outlets);
        let totals: SmallVec<[_; 4]> = outlets.into_iter().map(|outlet| outlet.total).collect();
        let order = heir.into_iter().chain((0..inputs.len()).filter(|&k| chosen.has(k) && heir != Some(k)));
        for (k, total) in order.zip(totals) {
            if let OperandDelta::Scalar(input) = &mut inputs[k] {
                *input += T::constant(total);
            }
        }
    }

    fn pull_back_on(&self, gpu: Gpu, factor: T, weights: &Dense<T>, inputs: &mut OperandDeltas<T>, chosen: Wanted) {
        let (mut outlets, mut scalars) = (Vec::new(), Vec::new());
        for (k, input) in inputs.iter_mut().enumerate().filter(|&(k, _)| chosen.has(k)) {
            let entries = match input {
                OperandDelta::Scalar(input) => {
                    scalars.push((input, outlets.len()));
                    None
                }
                OperandDelta::Array(input) => Some(input.target_on(gpu, self.len)),
            };
            outlets.push(cuda::Outlet { partial: self.kernel.partials[k], entries, total: 0.0 });
        }
        gpu.pull_back(&region(self.kernel, &self.kept, self.len), factor.to_f64(), weights.array(), &mut outlets);
        scalars.into_iter().for_each(|(input, outlet)| *input += T::constant(outlets[outlet].total));
    }

    /// `Σ factor * direction * partial`. Each direction has a factor and the index of a computed partial.
    fn push_forward(&self, directions: &[Dense<T>], factors_and_partials: &[(T, usize)]) -> Vector<T> {
        if let Some(gpu) = self.gpu.or_else(|| directions.iter().find_map(Dense::gpu)) {
            let terms = directions.iter().zip(factors_and_partials);
            let terms: Vec<_> =
                terms.map(|(direction, &(factor, partial))| (direction.array(), factor.to_f64(), partial)).collect();
            let region = region(self.kernel, &self.kept, self.len);
            return Vector::computed(gpu, self.len, |target| gpu.mix_partials(&region, &terms, target));
        }
        let directions: Sources<'_, T> = directions.iter().map(|direction| direction.view().into()).collect();
        let mut computed = Buffer::unspecified(self.len);
        T::mix_partials(self.kernel, &self.sources(), &directions, factors_and_partials, &mut computed);
        Vector::from_storage(computed)
    }
}

impl<T: Real> Linear for MapRecord<T> {
    type Inputs = OperandDeltas<T>;
    type Output = ArrayDelta<T>;

    /// `ẏ = Σₖ ẋₖ ∘ ∂f/∂xₖ`.
    fn tangent(&self, mut inputs: Self::Inputs) -> Self::Output {
        self.widening.widen(&mut inputs);
        let mut output = ArrayDelta::zero();
        let mut directions = SmallVec::<[_; 4]>::new();
        let mut factors_and_partials = SmallVec::<[_; 4]>::new();
        for (input, &partial) in inputs.into_iter().zip(self.kernel.partials).filter(|(input, _)| !input.is_zero()) {
            let input = match input {
                OperandDelta::Scalar(input) => ArrayDelta::uniform_on(self.gpu, input, self.len),
                OperandDelta::Array(input) => input,
            };
            match partial {
                Partial::Unused => {}
                Partial::Constant(partial) => output.add(input.scaled(T::constant(partial))),
                // No operand with such a partial was wanted, so its tangent holds only zeros.
                Partial::Computed(_) if self.kept.is_empty() => {}
                Partial::Computed(partial) => {
                    let (factor, direction) = input.into_factored(self.len);
                    directions.push(direction);
                    factors_and_partials.push((factor, partial));
                }
            }
        }
        if !directions.is_empty() {
            output.add(ArrayDelta::from_vector(self.push_forward(&directions, &factors_and_partials)));
        }
        output
    }

    /// `x̄ₖ += ȳ ∘ ∂f/∂xₖ`, summed for a scalar. An array with a constant partial takes `ȳ` as it is, with no pass.
    fn adjoint(&self, output: Self::Output, inputs: &mut Self::Inputs, wanted: Wanted) {
        if output.is_zero() {
            return;
        }
        self.widening.widen(inputs);
        let mut needs_pass = Wanted(0);
        let mut constants = SmallVec::<[_; 4]>::new();
        for (k, input) in inputs.iter().enumerate().filter(|&(k, _)| wanted.has(k)) {
            match (self.kernel.partials[k], input) {
                (Partial::Unused, _) => {}
                (Partial::Constant(partial), OperandDelta::Array(_)) => constants.push((k, T::constant(partial))),
                _ => needs_pass.0 |= 1 << k,
            }
        }
        let output = if needs_pass == Wanted(0) {
            output
        } else {
            let (factor, weights) = output.into_factored(self.len);
            let rest = (!constants.is_empty()).then(|| ArrayDelta::from_dense(factor, weights.clone()));
            self.pull_back_again(factor, weights, inputs, needs_pass);
            rest.unwrap_or_default()
        };
        for (output, (k, partial)) in std::iter::repeat_n(output, constants.len()).zip(constants) {
            inputs[k].add(OperandDelta::Array(output.scaled(partial)));
        }
        self.widening.narrow(inputs);
    }
}
