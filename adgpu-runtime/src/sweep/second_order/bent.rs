//! A formula's second derivatives, as another formula.

use std::marker::PhantomData;

use adgpu_kernels::{Formula, Kernel, Number, Partial, Real};

use crate::rules::{Dual, times};

/// The tangents of a formula's value and partials, times `weight`. By the Hessian's symmetry, the latter are its bend.
#[inline(always)]
pub(super) fn tangents<F: Formula<N, S>, V: Number, const N: usize, const S: usize, const GATED: bool>(
    operands: [V; N],
    direction: [V; N],
    weight: V,
) -> (V, [V; S]) {
    let moving = |k: usize| Dual::<V, GATED>(operands[k], (F::PARTIALS[k] != Partial::Unused).then_some(direction[k]));
    let (_, partials) = F::evaluate(std::array::from_fn(moving));
    // From the partials, and not the dual value, so that the rules' conventions at kinks hold.
    let mut tangent = V::constant(0.0);
    for (partial, direction) in F::PARTIALS.into_iter().zip(direction) {
        match partial {
            Partial::Unused => {}
            Partial::Constant(partial) => tangent = tangent + times::<V, GATED>(direction, V::constant(partial)),
            Partial::Computed(k) => tangent = tangent + times::<V, GATED>(direction, partials[k].0),
        }
    }
    (times::<V, GATED>(weight, tangent), partials.map(|partial| times::<V, GATED>(weight, partial.tangent())))
}

/// The formula whose value is the tangent of `F`, and whose partials are its bend.
/// Its operands are those of `F`, their direction, and the weight. Unless `GATED`, its value is NaN where the bend is not finite.
struct Bent<F, const N: usize, const GATED: bool>(PhantomData<F>);

impl<F: Formula<N, S>, const N: usize, const M: usize, const S: usize, const GATED: bool> Formula<M, S>
    for Bent<F, N, GATED>
{
    const NAME: &'static str = F::NAME;
    const PARTIALS: [Partial; M] = {
        let (mut partials, mut k) = ([Partial::Unused; M], 0);
        while k < N {
            if let Partial::Computed(_) = F::PARTIALS[k] {
                partials[k] = F::PARTIALS[k];
            }
            k += 1;
        }
        partials
    };
    const READS: [bool; M] = [true; M];

    #[inline(always)]
    fn evaluate<V: Number>(all: [V; M]) -> (V, [V; S]) {
        let part = |start: usize| std::array::from_fn(|k| all[start + k]);
        let (tangent, bends) = tangents::<F, V, N, S, GATED>(part(0), part(N), all[2 * N]);
        let tell = |tangent, bend: V| bend.mul_add(V::constant(0.0), tangent);
        (if GATED { tangent } else { bends.into_iter().fold(tangent, tell) }, bends)
    }
}

/// A number of operands. The language cannot yet compute with `N` itself.
pub struct Count<const N: usize>;

/// The counts that a formula can have.
pub trait Bendable<const N: usize> {
    /// The kernels of `F` and of its bend.
    fn kernels<T: Real, F: Formula<N, S>, const S: usize>() -> Kernels<T>;
}

macro_rules! counts {
    ($($count:literal)*) => {$(
        impl Bendable<$count> for Count<$count> {
            fn kernels<T: Real, F: Formula<$count, S>, const S: usize>() -> Kernels<T> {
                Kernels {
                    plain: const { &Kernel::of::<F, $count, S>() },
                    bent: const { &Kernel::of::<Bent<F, $count, true>, { 2 * $count + 1 }, S>() },
                    ungated: const { &Kernel::of::<Bent<F, $count, false>, { 2 * $count + 1 }, S>() },
                }
            }
        }
    )*};
}
counts!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);

/// A region's kernel and that of its bend.
#[derive(Clone, Copy)]
pub struct Kernels<T: 'static> {
    pub(super) plain: &'static Kernel<T>,
    pub(super) bent: &'static Kernel<T>,
    ungated: &'static Kernel<T>,
}

impl<T: Real> Kernels<T> {
    /// What `sum` gives for the bent kernel. Gates would double its time, and matter only if it is NaN without them.
    pub(super) fn sum_bent<R>(self, mut sum: impl FnMut(&'static Kernel<T>) -> (T, R)) -> (T, R) {
        Some(sum(self.ungated)).filter(|(total, _)| !total.to_f64().is_nan()).unwrap_or_else(|| sum(self.bent))
    }
}
