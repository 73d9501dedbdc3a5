//! The bends of fused regions.

use adgpu_kernels::{Formula, Kernel, Number, Partial, Real};

use super::bent::{Bendable, Count, Kernels};
use crate::array::Vector;
use crate::ops::{self, ArrayDelta, Operand, OperandDelta, OperandDeltas, Reduction};
use crate::sweep::{Delta, Differentiable, Linear, Wanted};

struct Identity;

impl Formula<1, 0> for Identity {
    const NAME: &'static str = "a reduction";
    const PARTIALS: [Partial; 1] = [Partial::Constant(1.0)];
    const READS: [bool; 1] = [false];

    #[inline(always)]
    fn evaluate<V: Number>([x]: [V; 1]) -> (V, [V; 0]) {
        (x, [])
    }
}

/// A region at one point, with the direction in which its operands move.
pub(in crate::sweep) struct Moving<T: 'static> {
    kernels: Kernels<T>,
    operands: Vec<Operand<T>>,
    direction: OperandDeltas<T>,
    wanted: Wanted,
}

impl<T: Real> Moving<T> {
    /// One that does not move yet.
    pub(in crate::sweep) fn at<F: Formula<N, S>, const N: usize, const S: usize>(
        operands: &[Operand<T>],
        wanted: Wanted,
    ) -> Self
    where
        Count<N>: Bendable<N>,
    {
        Self {
            kernels: Count::<N>::kernels::<T, F, S>(),
            operands: operands.into(),
            direction: zeros(operands),
            wanted,
        }
    }

    pub(in crate::sweep) fn along(&self, direction: OperandDeltas<T>) -> Self {
        Self { direction, operands: self.operands.clone(), ..*self }
    }

    pub(super) fn wanting(self, wanted: Wanted) -> Self {
        Self { wanted, ..self }
    }

    /// Both in one pass, if the reduction is a sum or a mean of dense arrays and has a bend.
    pub(super) fn tangent_and_bend_of_sum(&self, reduction: Reduction) -> Option<(T, OperandDeltas<T>)> {
        let is_dense = self.operands.iter().all(|operand| !matches!(operand, Operand::Sparse(_)));
        let has_bend = self.wanted.0 & with_partials(self.kernels.bent).0 != 0;
        if !(matches!(reduction, Reduction::Sum | Reduction::Mean) && is_dense && has_bend) {
            return None;
        }
        let ((mut operands, wanted), mut bends) = (self.bent_operands(Operand::Scalar(T::ONE)), zeros(&self.operands));
        let zeros = zeros(&operands);
        let (tangent, record) =
            self.kernels.sum_bent(|bent| ops::linearise_reduce(wanted, bent, reduction, &mut operands));
        add_gradients(record, zeros, wanted, &mut bends);
        Some((tangent, bends))
    }

    /// The operands of the bent formula, and which of them have a bend that is wanted.
    fn bent_operands(&self, weight: Operand<T>) -> (Vec<Operand<T>>, Wanted) {
        let direction = self.operands.iter().zip(&self.direction).map(|(like, delta)| shaped(like, delta.clone()));
        let wanted = Wanted(self.wanted.0 & with_partials(self.kernels.bent).0);
        (self.operands.iter().cloned().chain(direction).chain([weight]).collect(), wanted)
    }

    /// Adds the bend of the element-wise formula, whose values have this weight.
    pub(in crate::sweep) fn bend_map(&self, weight: Operand<T>, inputs: &mut [OperandDelta<T>]) {
        let (mut operands, wanted) = self.bent_operands(weight);
        if wanted.0 != 0 {
            let zeros = zeros(&operands);
            let (_, record) =
                self.kernels.sum_bent(|bent| ops::linearise_reduce(wanted, bent, Reduction::Sum, &mut operands));
            add_gradients(record, zeros, wanted, inputs);
        }
    }

    /// Adds the bend of the formula's reduction.
    pub(in crate::sweep) fn bend_reduction(&self, reduction: Reduction, weight: T, inputs: &mut OperandDeltas<T>) {
        let len = self.operands.iter().find(|operand| !matches!(operand, Operand::Scalar(_))).map_or(0, stored);
        if let Some(share) = reduction.uniform_weight::<T>(len) {
            return self.bend_map(Operand::Scalar(weight * share), inputs);
        }
        let (values, formula) =
            ops::linearise_map(with_partials(self.kernels.plain), self.kernels.plain, &mut self.operands.clone());
        let identity = const { &Kernel::of::<Identity, 1, 0>() };
        let (total, record) = ops::linearise_reduce(Wanted(1), identity, reduction, &mut [values.clone()]);
        let mut partials = [OperandDelta::Array(Delta::zero())];
        add_gradients(record, zeros(std::slice::from_ref(&values)), Wanted(1), &mut partials);
        let [OperandDelta::Array(partials)] = partials else { unreachable!("a delta keeps its kind") };
        let partials = partials.into_vector(stored(&values));
        self.bend_map(shaped(&values, OperandDelta::Array(ArrayDelta::from_vector(&partials * weight))), inputs);

        // The reduction's own second derivative, along the tangent of the values.
        let tangents = formula.tangent(self.direction.clone()).into_vector(partials.len());
        let tangent = partials.dot(&tangents);
        let curvature = match reduction {
            Reduction::Norm if total != T::ZERO => (tangents - partials * tangent) * (weight / total),
            Reduction::LogSumExp => partials * (tangents - tangent) * weight,
            _ => return,
        };
        formula.adjoint(ArrayDelta::from_vector(curvature), inputs, self.wanted);
    }

    /// As [`Self::bend_reduction`], where the formula's first operand is the product of the first two operands.
    pub(in crate::sweep) fn bend_product(
        mut self,
        matrix_varies: bool,
        reduction: Reduction,
        weight: T,
        inputs: &mut OperandDeltas<T>,
    ) {
        let [a, Operand::Vector(x)] = [0, 1].map(|k| self.operands[k].clone()) else {
            unreachable!("it has been multiplied")
        };
        let [OperandDelta::Array(da), OperandDelta::Array(dx)] = [0, 1].map(|k| self.direction[k].clone()) else {
            unreachable!("a delta has the kind of its operand")
        };
        // From here on the product is one operand, with the place of `x`.
        let wanted = self.wanted;
        self.wanted = wanted.with_first_two_joined();
        self.operands.remove(0);
        self.direction.remove(0);

        if matches!(reduction, Reduction::Sum | Reduction::Mean) && !matrix_varies {
            // The pass forms the product and its tangent, which come first among the operands and their direction.
            self.direction[0] = OperandDelta::Scalar(T::ZERO);
            let (mut operands, bends) = self.bent_operands(Operand::Scalar(weight));
            let (bends, zeros) = (Wanted(bends.0 << 1), zeros(&[std::slice::from_ref(&a), &operands].concat()));
            let tangent = (self.operands.len() - 1, &dx.into_vector(x.len()));
            let (_, record) = self.kernels.sum_bent(|bent| {
                ops::linearise_reduce_products(
                    bends,
                    bent,
                    reduction,
                    (a.clone(), x.clone()),
                    tangent,
                    &mut operands[1..],
                )
            });
            return add_gradients(record, zeros, bends, inputs);
        }

        let (product, record) = matvec(Wanted::ALL, a.clone(), x.clone());
        self.operands[0] = Operand::Vector(product);
        self.direction[0] = OperandDelta::Array(record.tangent((da.clone(), dx.clone())));
        let (mut bends, mut partials) = (zeros(&self.operands), zeros(&self.operands));
        self.bend_reduction(reduction, weight, &mut bends);
        let (_, reduced) = ops::linearise_reduce(Wanted(1), self.kernels.plain, reduction, &mut self.operands);
        reduced.adjoint(weight, &mut partials, Wanted(1));

        let (OperandDelta::Array(bend), OperandDelta::Array(partial)) = (bends.remove(0), partials.remove(0)) else {
            unreachable!("a delta keeps its kind")
        };
        let mut factors = (Delta::zero(), Delta::zero());
        record.adjoint(bend, &mut factors, wanted);
        if matrix_varies {
            // The product's own bend is its adjoint with the directions in the place of the factors.
            matvec(Wanted::ALL, filled(&a, da), dx.into_vector(x.len())).1.adjoint(partial, &mut factors, wanted);
        }
        let bends = [factors.0, factors.1].map(OperandDelta::Array).into_iter().chain(bends);
        inputs.iter_mut().zip(bends).for_each(|(input, bend)| input.add(bend));
    }
}

fn with_partials<T>(kernel: &Kernel<T>) -> Wanted {
    Wanted(kernel.partials.iter().enumerate().map(|(k, &partial)| u64::from(partial != Partial::Unused) << k).sum())
}

fn matvec<T: Real>(wanted: Wanted, a: Operand<T>, x: Vector<T>) -> (Vector<T>, ops::MatvecRecord<T>) {
    match a {
        Operand::Matrix(a) => ops::matvec(wanted, a, x),
        Operand::Sparse(a) => ops::matvec(wanted, a, x),
        _ => unreachable!("it has been multiplied"),
    }
}

/// Adds the gradients that a reduction's record holds to as many inputs as there are.
fn add_gradients<T: Real>(
    record: impl Linear<Inputs = OperandDeltas<T>, Output = T>,
    mut gradients: OperandDeltas<T>,
    wanted: Wanted,
    inputs: &mut [OperandDelta<T>],
) {
    record.adjoint(T::ONE, &mut gradients, wanted);
    drop(record);
    inputs.iter_mut().zip(gradients).for_each(|(input, gradient)| input.add(gradient));
}

fn zeros<T: Real>(operands: &[Operand<T>]) -> OperandDeltas<T> {
    operands.iter().map(Operand::zero_delta).collect()
}

/// The number of entries of an operand's delta.
fn stored<T: Real>(operand: &Operand<T>) -> usize {
    match operand {
        Operand::Scalar(_) => 1,
        Operand::Vector(x) => x.len(),
        Operand::Matrix(a) => a.len(),
        Operand::Sparse(a) => a.nnz(),
    }
}

/// An array like this one, with the entries of `delta`.
fn filled<T: Real>(like: &Operand<T>, delta: ArrayDelta<T>) -> Operand<T> {
    match like {
        Operand::Scalar(_) => unreachable!("a delta has the kind of its operand"),
        Operand::Vector(x) => Operand::Vector(x.with_entries(delta)),
        Operand::Matrix(a) => Operand::Matrix(a.with_entries(delta)),
        Operand::Sparse(a) => Operand::Sparse(a.with_entries(delta)),
    }
}

/// A delta as an operand. Zero needs no array.
pub(in crate::sweep) fn shaped<T: Real>(like: &Operand<T>, delta: OperandDelta<T>) -> Operand<T> {
    match delta {
        OperandDelta::Scalar(delta) => Operand::Scalar(delta),
        OperandDelta::Array(delta) if delta.is_zero() => Operand::Scalar(T::ZERO),
        OperandDelta::Array(delta) => filled(like, delta),
    }
}
