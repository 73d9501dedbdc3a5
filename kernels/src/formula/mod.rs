//! Element-wise formulas, and the loops that run them.
//!
//! A formula is compiled in the user's crate. In a release build it becomes one [`fused`] loop for each instruction
//! set. Unoptimised, that loop would be slow both to compile and to run, so a debug build only records the formula's
//! steps and runs them [`stepwise`] through loops that are compiled here. The same route takes the rare blocks and
//! processors that the fused loop cannot. Both compute each step as a [`lane::Lane`], so they agree bit for bit.

mod cuda;
mod fused;
mod lane;
mod stepwise;
#[cfg(test)]
mod tests;
mod trace;

pub use stepwise::Stepwise;
pub(crate) use trace::Trace;

use crate::{Number, Real};

/// How many elements a [`Kernel`] takes at a time: few enough that its operands and results stay in L1.
pub const BLOCK: usize = 256;

/// Room for one result of a [`Kernel`].
pub type Block<T> = [T; BLOCK];

/// Where to find a formula's partial along one of its operands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Partial {
    /// The operand is passive.
    Unused,
    /// The partial is this number everywhere.
    Constant(f64),
    /// The partial is this entry of the formula's second result. Operands may share one.
    Computed(usize),
}

/// A function of `N` numbers that also gives `S` partials.
pub trait Formula<const N: usize, const S: usize>: 'static {
    /// The operation to name in errors.
    const NAME: &'static str;
    /// The partial along each operand.
    const PARTIALS: [Partial; N];
    /// Which operands the partials depend on. The others need not be kept for a later sweep.
    const READS: [bool; N];

    /// The value and the computed partials. Mark it `#[inline(always)]`, or its loop will not be vectorised.
    fn evaluate<V: Number>(operands: [V; N]) -> (V, [V; S]);
}

/// A [`Formula`] with its type erased, so that the loops around it are compiled once for all formulas.
///
/// Each function takes one slice for each operand, all of one length, at most [`BLOCK`], and fills that many
/// elements of each result.
#[derive(Clone, Copy, Debug)]
pub struct Kernel<T: 'static> {
    /// See [`Formula::NAME`].
    pub name: &'static str,
    /// See [`Formula::PARTIALS`].
    pub partials: &'static [Partial],
    /// See [`Formula::READS`].
    pub reads: &'static [bool],
    /// The number of computed partials.
    pub computed: usize,
    /// Writes the values.
    pub values: fn(operands: &[&[T]], values: &mut [T]),
    /// Writes the values and the computed partials.
    #[allow(clippy::type_complexity, reason = "the parameters are clearest where they are used")]
    pub values_and_partials: fn(operands: &[&[T]], values: &mut [T], partials: &mut [Block<T>]),
    /// Gives the steps, from which a GPU's kernel is written.
    pub(crate) trace: fn() -> Trace,
}

impl<T: Real> Kernel<T> {
    /// The kernel of `F`.
    pub const fn of<F: Formula<N, S>, const N: usize, const S: usize>() -> Self {
        Self {
            name: F::NAME,
            partials: &F::PARTIALS,
            reads: &F::READS,
            computed: S,
            trace: Trace::of::<F, N, S>,
            values: |operands, values| run::<T, F, N, S, false>(operands, values, &mut []),
            values_and_partials: run::<T, F, N, S, true>,
        }
    }

    /// The value at one point, and the partial along each operand.
    pub fn at(&self, point: &[T]) -> (T, Vec<T>) {
        let (mut value, mut computed) = ([T::ZERO], vec![[T::ZERO; BLOCK]; self.computed]);
        (self.values_and_partials)(&point.chunks(1).collect::<Vec<_>>(), &mut value, &mut computed);
        let partials = self.partials.iter().map(|&partial| match partial {
            Partial::Unused => T::ZERO,
            Partial::Constant(partial) => T::constant(partial),
            Partial::Computed(k) => computed[k][0],
        });
        (value[0], partials.collect())
    }

    /// The operand that is itself the partial along operand `k`, as a factor is in a product.
    pub fn operand_as_partial(&self, k: usize) -> Option<usize> {
        let (Partial::Computed(partial), Trace { steps, results }) = (self.partials[k], (self.trace)()) else {
            return None;
        };
        if let trace::Step::Operand(operand) = steps[results[1 + partial]] { Some(operand) } else { None }
    }
}

fn run<T: Real, F: Formula<N, S>, const N: usize, const S: usize, const PARTIALS: bool>(
    operands: &[&[T]],
    values: &mut [T],
    partials: &mut [Block<T>],
) {
    if cfg!(debug_assertions) || !fused::run::<T, F, N, S, PARTIALS>(operands, values, partials) {
        T::run_trace(Trace::of::<F, N, S>, operands, values, partials);
    }
}
