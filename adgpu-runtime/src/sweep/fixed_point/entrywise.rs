//! A loop's state entry by entry, so that nothing depends on the unit of any one. Arrays stay on their device.
//!
//! A *mask* is any value of the state's shape. It selects the entries in which it is not zero.

use adgpu_kernels::{Formula, Kernel, Number, Partial, Real, Storage};

use crate::array::Vector;
use crate::ops::{self, Operand, Reduction};
use crate::sweep::Entries;

macro_rules! formulas {
    ($($name:ident($a:ident, $b:ident) = $value:expr;)*) => {$(
        struct $name;

        impl Formula<2, 0> for $name {
            const NAME: &'static str = "#[fixed_point]";
            const PARTIALS: [Partial; 2] = [Partial::Unused; 2];
            const READS: [bool; 2] = [false; 2];

            #[inline(always)]
            fn evaluate<V: Number>([$a, $b]: [V; 2]) -> (V, [V; 0]) {
                ($value, [])
            }
        }
    )*};
}

formulas! {
    Product(a, b) = a * b;
    Rescaled(a, size) = if_zero(size, a, a * size);
    Quotient(a, b) = a / b;
    Within(a, mask) = if_zero(mask, mask, a);
    Without(a, mask) = if_zero(mask, a, V::constant(0.0));
    Widest(a, b) = a.abs().max(b.abs());
    Exceeds(a, b) = V::select(a.abs().less_or_equal(b.abs()), V::constant(0.0), V::constant(1.0));
    Ratio(a, b) = if_zero(a, V::constant(0.0), a.abs() / a.abs().max(b.abs()));
    Overlap(a, b) = a.gate(b).abs();
}

#[inline(always)]
fn if_zero<V: Number>(x: V, yes: V, no: V) -> V {
    V::select(x.equal(V::constant(0.0)), yes, no)
}

impl Entries {
    pub(super) fn product(self, other: &Self) -> Self {
        self.zip::<Product>(other)
    }

    pub(super) fn over(self, other: &Self) -> Self {
        self.zip::<Quotient>(other)
    }

    /// Zero outside the mask.
    pub(super) fn within(self, mask: &Self) -> Self {
        self.zip::<Within>(mask)
    }

    /// Zero inside the mask.
    pub(super) fn without(self, mask: &Self) -> Self {
        self.zip::<Without>(mask)
    }

    /// The larger magnitude. Of two masks, that is their union.
    pub(super) fn widest(self, other: &Self) -> Self {
        self.zip::<Widest>(other)
    }

    /// The mask of the entries whose magnitude is above `factor` times that of `bound`, or that are NaN.
    pub(super) fn exceeds(self, factor: f64, bound: &Self) -> Self {
        self.times(factor.recip()).zip::<Exceeds>(bound)
    }

    /// The largest ratio of a magnitude to that of `scale`, but at most one. It is NaN if an entry is not finite.
    pub(super) fn ratio(&self, scale: &Self) -> f64 {
        let larger = |a: f64, b: f64| if a.is_nan() || a > b { a } else { b };
        self.reduce::<Ratio>(scale, Reduction::Max).fold(0.0, larger)
    }

    /// `Σ |aᵢ bᵢ|`. Between an adjoint and a state, it has the unit of the result.
    pub(super) fn overlap(&self, other: &Self) -> f64 {
        self.reduce::<Overlap>(other, Reduction::Sum).sum()
    }

    /// This mask, unless it is empty.
    pub(super) fn if_any(self) -> Option<Self> {
        Some(self).filter(|mask| !mask.is_zero())
    }

    pub(super) fn ones(&self) -> Self {
        fn like<T: Real>(array: &Vector<T>) -> Vector<T> {
            Vector::from_storage(Storage::filled(array.gpu(), array.len(), T::ONE))
        }
        let mut ones = self.clone();
        ones.doubles.iter_mut().for_each(|array| *array = like(array));
        ones.singles.iter_mut().for_each(|array| *array = like(array));
        ones.scalars.fill(1.0);
        ones
    }

    /// Entries of the same shape between one and two, with no pattern that an iteration could share.
    pub(in crate::sweep) fn noise(&self, seed: u64) -> Self {
        fn like<T: Real>(array: &Vector<T>, next: &mut impl FnMut() -> f64) -> Vector<T> {
            if array.gpu().is_none() {
                return Vector::from_fn(array.len(), |_| T::constant(next()));
            }
            // Doubling by a chaotic map uploads nothing.
            let mut noise = Vector::from_storage(Storage::filled(array.gpu(), 1, T::constant(next())));
            while noise.len() < array.len() {
                noise = noise.concat(&((&noise * T::constant(7.0 * next())).fract() + T::ONE));
            }
            noise.slice(..array.len())
        }
        let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut next = || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            1.0 + (state >> 41) as f64 / f64::from(1 << 23)
        };
        let mut noise = self.clone();
        noise.doubles.iter_mut().for_each(|array| *array = like(array, &mut next));
        noise.singles.iter_mut().for_each(|array| *array = like(array, &mut next));
        noise.scalars.fill_with(next);
        noise
    }

    /// Noise at each entry's own size and sign. A zero has neither, and counts as one.
    pub(super) fn disturbance(&self, seed: u64) -> Self {
        self.noise(seed).zip::<Rescaled>(self)
    }

    fn zip<F: Formula<2, 0>>(mut self, other: &Self) -> Self {
        fn arrays<T: Real, F: Formula<2, 0>>(ours: &mut [Vector<T>], theirs: &[Vector<T>]) {
            for (a, b) in ours.iter_mut().zip(theirs) {
                let operands = &mut [std::mem::take(a), b.clone()].map(Operand::Vector);
                let Operand::Vector(result) = ops::map(const { &Kernel::of::<F, 2, 0>() }, operands) else {
                    unreachable!("vectors give a vector")
                };
                *a = result;
            }
        }
        arrays::<_, F>(&mut self.doubles, &other.doubles);
        arrays::<_, F>(&mut self.singles, &other.singles);
        self.scalars.iter_mut().zip(&other.scalars).for_each(|(a, &b)| *a = F::evaluate([*a, b]).0);
        self
    }

    /// The reduction of each array, and then the formula of each scalar.
    fn reduce<F: Formula<2, 0>>(&self, other: &Self, reduction: Reduction) -> impl Iterator<Item = f64> {
        fn array<T: Real, F: Formula<2, 0>>((a, b): (&Vector<T>, &Vector<T>), reduction: Reduction) -> f64 {
            let operands = [a.clone(), b.clone()].map(Operand::Vector);
            ops::reduce(const { &Kernel::of::<F, 2, 0>() }, reduction, &operands).to_f64()
        }
        let doubles = self.doubles.iter().zip(&other.doubles).map(move |pair| array::<_, F>(pair, reduction));
        let singles = self.singles.iter().zip(&other.singles).map(move |pair| array::<_, F>(pair, reduction));
        doubles.chain(singles).chain(self.scalars.iter().zip(&other.scalars).map(|(&a, &b)| F::evaluate([a, b]).0))
    }
}
