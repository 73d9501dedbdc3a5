//! The error function, the gamma function and their kin, without branches.

#[expect(clippy::approx_constant, reason = "the constant term of `ERF` is 2/√π")]
mod coefficients;

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, PI};

use coefficients::{DIGAMMA, ERF, ERFCX, LN_GAMMA};

use super::{Dual, Number, c};

/// `1 / √(2π)`.
const NORMAL_PEAK: f64 = FRAC_2_SQRT_PI * FRAC_1_SQRT_2 / 2.0;
/// `ln √(2π)`.
const LN_ROOT_TAU: f64 = 0.918_938_533_204_672_8;
/// From here on the gamma function is taken from Stirling's series.
const LARGE: f64 = 9.5;
/// `B₂ₖ`, from `k = 8` down to 1.
const BERNOULLI: [f64; 8] =
    [-3617.0 / 510.0, 7.0 / 6.0, -691.0 / 2730.0, 5.0 / 66.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 1.0 / 6.0];

#[inline(always)]
fn polynomial<V: Number>(coefficients: &[f64], x: V) -> V {
    let mut sum = c::<V>(coefficients[0]);
    for &coefficient in &coefficients[1..] {
        sum = sum * x + c(coefficient);
    }
    sum
}

#[inline(always)]
fn is_negative<V: Number>(x: V) -> V::Mask {
    x.less(c(0.0))
}

/// `|x|`, with the derivative 1 at zero.
#[inline(always)]
fn magnitude<V: Number>(x: V) -> V {
    V::select(is_negative(x), -x, x)
}

/// `exp(−rate x²)`. The square of a short head of `x` is exact, so that the exponent's rounding is not magnified.
#[inline(always)]
fn gaussian<V: Number>(x: V, rate: f64) -> V {
    let x = V::select(c::<V>(50.0).less(magnitude(x)), c(50.0), x);
    let head = (x * c(64.0)).trunc() * c(1.0 / 64.0);
    (head * head * c(-rate)).exp() * ((x - head) * (x + head) * c(-rate)).exp()
}

/// `exp(x²) erfc(x)`, for `x ≥ 0`.
#[inline(always)]
fn erfcx<V: Number>(x: V) -> V {
    polynomial(&ERFCX, c::<V>(1.0) - c::<V>(8.0) / (x + c(4.0))) / (x + x + c(1.0))
}

#[inline(always)]
pub(super) fn erf<V: Number>(x: V) -> V {
    let (size, one) = (magnitude(x), c::<V>(1.0));
    V::select(size.less(one), x * polynomial(&ERF, x * x), (one - gaussian(x, 1.0) * erfcx(size)).copysign(x))
}

#[inline(always)]
pub(super) fn erfc<V: Number>(x: V) -> V {
    let tail = gaussian(x, 1.0) * erfcx(magnitude(x));
    V::select(is_negative(x), c::<V>(2.0) - tail, tail)
}

#[inline(always)]
pub(super) fn erf_partial<V: Number>(x: V) -> V {
    gaussian(x, 1.0) * c(FRAC_2_SQRT_PI)
}

/// `exp(x² / 2) Φ(−|x|)`.
#[inline(always)]
fn scaled_tail<V: Number>(x: V) -> V {
    erfcx(magnitude(x) * c(FRAC_1_SQRT_2)) * c(0.5)
}

#[inline(always)]
pub(super) fn normal_cdf<V: Number>(x: V) -> V {
    let tail = gaussian(x, 0.5) * scaled_tail(x);
    V::select(is_negative(x), tail, c::<V>(1.0) - tail)
}

#[inline(always)]
pub(super) fn normal_density<V: Number>(x: V) -> V {
    gaussian(x, 0.5) * c(NORMAL_PEAK)
}

#[inline(always)]
pub(super) fn ln_normal_cdf<V: Number>(x: V) -> V {
    let scaled = scaled_tail(x);
    V::select(is_negative(x), scaled.ln() - x * (x * c(0.5)), (-gaussian(x, 0.5) * scaled).ln_1p())
}

/// The density over the distribution function. On the left the exponentials cancel.
#[inline(always)]
pub(super) fn ln_normal_cdf_partial<V: Number>(x: V) -> V {
    V::select(is_negative(x), c::<V>(NORMAL_PEAK) / scaled_tail(x), normal_density(x) / normal_cdf(x))
}

/// A positive argument `a` of the gamma function, as `Γ(a) = Γ(2 + offset) · above / below` if it is not large.
struct Reduced<V> {
    size: V,
    nearest: V,
    offset: V,
    above: V,
    below: V,
}

impl<V: Number> Reduced<V> {
    /// That of `|x|`.
    #[inline(always)]
    fn of(x: V) -> Self {
        let (size, one) = (magnitude(x), c::<V>(1.0));
        let (nearest, mut above) = (size.round_ties_even(), one);
        let offset = size - nearest;
        for k in [2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0] {
            above = above * V::select(c::<V>(k).less(nearest), offset + c(k), one);
        }
        let below = V::select(nearest.less(c(2.0)), size, one) * V::select(nearest.less(one), size + one, one);
        Self { size, nearest, offset, above, below }
    }

    #[inline(always)]
    fn is_small(&self) -> V::Mask {
        self.size.less(c(LARGE))
    }

    /// `ln Γ(2 + offset)`.
    #[inline(always)]
    fn near_two(&self) -> V {
        self.offset * polynomial(&LN_GAMMA, self.offset)
    }

    /// `Σ B₂ₖ weight(2k) / a²ᵏ⁻²`.
    #[inline(always)]
    fn series(&self, weight: impl Fn(f64) -> f64) -> V {
        let terms: [f64; 8] = std::array::from_fn(|k| BERNOULLI[k] * weight(16.0 - 2.0 * k as f64));
        let inverse = c::<V>(1.0) / self.size;
        polynomial(&terms, inverse * inverse)
    }

    /// `ln Γ(a) − (a − ½) ln a + a`.
    #[inline(always)]
    fn stirling(&self) -> V {
        self.series(|n| 1.0 / (n * (n - 1.0))) / self.size + c(LN_ROOT_TAU)
    }

    #[inline(always)]
    fn angle(&self) -> V {
        self.offset * c(PI)
    }
}

/// Left of zero, by `Γ(−a) Γ(a) = −π / (a sin πa)`.
#[inline(always)]
pub(super) fn ln_gamma<V: Number>(x: V) -> V {
    let (a, one) = (Reduced::of(x), c::<V>(1.0));
    let shift = (a.above * a.below).ln();
    let small = a.near_two() + V::select(a.nearest.less(c(2.0)), -shift, shift);
    let large = (a.size - c(0.5)) * (a.size.ln() - one) + (a.stirling() - c(0.5));
    let right = V::select(a.is_small(), small, large);
    V::select(is_negative(x), -(a.angle().sin().abs() * c(1.0 / PI)).ln() - a.size.ln() - right, right)
}

#[inline(always)]
pub(super) fn gamma<V: Number>(x: V) -> V {
    let a = Reduced::of(x);
    // The power is split, since it overflows before the result does.
    let root = a.size.powf((a.size - c(0.5)) * c(0.5));
    let large = V::select(root.equal(c(f64::INFINITY)), root, root * (-a.size).exp() * a.stirling().exp() * root);
    let right = V::select(a.is_small(), a.near_two().exp() * a.above / a.below, large);
    let half = a.nearest * c(0.5);
    let left = V::select(half.equal(half.trunc()), c::<V>(-PI), c(PI)) / right / a.size / a.angle().sin();
    V::select(is_negative(x), V::select(a.offset.equal(c(0.0)), c(f64::NAN), left), right)
}

/// Left of zero, by `ψ(−a) = ψ(a) + 1/a + π cot πa`.
#[inline(always)]
pub(super) fn digamma<V: Number>(x: V) -> V {
    let (a, one) = (Reduced::of(x), c::<V>(1.0));
    let Reduced { above, below, .. } = Reduced::of(Dual::<V, false>(a.size, Some(one)));
    let small = polynomial(&DIGAMMA, a.offset) + above.tangent() / above.0 - below.tangent() / below.0;
    let inverse = one / a.size;
    let large = a.size.ln() - inverse * (a.series(|n| 1.0 / n) * inverse + c(0.5));
    let right = V::select(a.is_small(), small, large);
    let left = V::select(a.offset.equal(c(0.0)), c(f64::NAN), right + inverse + c::<V>(PI) / a.angle().tan());
    V::select(is_negative(x), left, right)
}

/// By `ψ′(a) = ψ′(a + 1) + 1/a²`, whose terms have one sign, and `ψ′(−a) = π² / sin² πa − ψ′(a + 1)`.
#[inline(always)]
pub(super) fn trigamma<V: Number>(x: V) -> V {
    let (a, one) = (Reduced::of(x), c::<V>(1.0));
    let far = Reduced::of(a.size + c(10.0));
    let inverse = one / far.size;
    let mut next = inverse * (one + inverse * (far.series(|_| 1.0) * inverse + c(0.5)));
    for k in [9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
        next = next + (a.size + c(k)).powi(-2);
    }
    V::select(is_negative(x), (c::<V>(PI) / a.angle().sin()).powi(2) - next, next + a.size.powi(-2))
}
