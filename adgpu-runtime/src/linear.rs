//! Derivatives as linear maps.
//!
//! The forward sweep turns each operation into its value and a [`Linear`] record. Tangent mode applies the records
//! in order, and the reverse sweep applies their transposes backwards.

use adgpu_kernels::Real;

/// A tangent or an adjoint of some value. Its zero needs no shape and no memory.
pub trait Delta: Clone + Send + 'static {
    /// The delta that contributes nothing.
    fn zero() -> Self;

    /// `self += other`. Adding to zero is a move.
    fn add(&mut self, other: Self);

    /// `self *= factor`, where zero times anything is zero.
    fn scale(&mut self, factor: f64);

    /// Whether all its numbers are zero. It may say no where that would take long to find out.
    fn vanishes(&self) -> bool;

    /// How many numbers it stores.
    fn stored(&self) -> usize;
}

/// The derivative of an operation at one point. It owns what it reads, and may be applied any number of times.
pub trait Linear: 'static {
    /// A tuple with a delta for each differentiable operand.
    type Inputs;
    /// The delta of the result.
    type Output;

    /// `J inputs`.
    fn tangent(&self, inputs: Self::Inputs) -> Self::Output;

    /// `inputs += Jᵀ output`. Work for an input that is not `wanted` is skipped.
    fn adjoint(&self, output: Self::Output, inputs: &mut Self::Inputs, wanted: Wanted);
}

/// The operands whose derivatives matter: bit `k` stands for operand `k`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wanted(pub u64);

impl Wanted {
    /// Every operand.
    pub const ALL: Self = Self(u64::MAX);

    /// The bits that stand for no operand. They say which sweep of a Hessian–vector product this is, if any.
    pub(super) const PHASE: u64 = 0b11 << 62;

    /// Whether operand `k` is wanted.
    #[inline(always)]
    pub fn has(self, k: usize) -> bool {
        self.0 >> k & 1 == 1
    }

    /// With the product of the first two operands in their place. It is wanted if either factor is.
    #[inline]
    pub(crate) fn with_first_two_joined(self) -> Self {
        Self(self.0 >> 1 | self.0 & 1)
    }

    /// The operands of an inner operation that are wanted, given the inputs that each depends on.
    #[inline(always)]
    pub fn select<const N: usize>(self, sources: [u64; N]) -> Self {
        let (mut bits, mut k) = (self.0 & Self::PHASE, 0);
        while k < N {
            bits |= u64::from(self.0 & sources[k] != 0) << k.min(61);
            k += 1;
        }
        Self(bits)
    }
}

impl<T: Real> Delta for T {
    /// Negative zero, because the optimiser may drop `-0.0 + x` but not `0.0 + x`.
    #[inline(always)]
    fn zero() -> Self {
        -T::ZERO
    }

    #[inline(always)]
    fn add(&mut self, other: Self) {
        *self += other;
    }

    #[inline(always)]
    fn scale(&mut self, factor: f64) {
        *self = self.gate(T::constant(factor));
    }

    #[inline(always)]
    fn vanishes(&self) -> bool {
        *self == T::ZERO
    }

    #[inline(always)]
    fn stored(&self) -> usize {
        1
    }
}

/// The record of an operation that may have failed, and then has no derivative.
impl<R: Linear<Output: Delta>> Linear for Option<R> {
    type Inputs = R::Inputs;
    type Output = R::Output;

    fn tangent(&self, inputs: R::Inputs) -> R::Output {
        self.as_ref().map_or_else(Delta::zero, |record| record.tangent(inputs))
    }

    fn adjoint(&self, output: R::Output, inputs: &mut R::Inputs, wanted: Wanted) {
        if let Some(record) = self {
            record.adjoint(output, inputs, wanted);
        }
    }
}
