//! The element-wise functions of arrays that the standard library lacks, for scalars.

use adgpu_kernels::Real;

use crate::rules;

/// Gives `f64` and `f32` the element-wise methods of arrays that they lack.
///
/// ```
/// use adgpu::ScalarFunctions;
///
/// assert_eq!(0.0_f64.sigmoid(), 0.5);
/// assert_eq!(1000.0_f64.softplus(), 1000.0);
/// assert!((5.0_f64.gamma() - 24.0).abs() < 1e-14);
/// assert_eq!(3.0_f64.huber(1.0), 2.5);
/// ```
pub trait ScalarFunctions: Real {
    /// `1 / (1 + e⁻ˣ)`, without overflow.
    #[inline]
    #[must_use]
    fn sigmoid(self) -> Self {
        rules::sigmoid::value(self)
    }

    /// `ln(x / (1 - x))`: the inverse of [`sigmoid`](Self::sigmoid).
    #[inline]
    #[must_use]
    fn logit(self) -> Self {
        rules::logit::value(self)
    }

    /// `ln(1 + eˣ)`, without overflow.
    #[inline]
    #[must_use]
    fn softplus(self) -> Self {
        rules::softplus::value(self)
    }

    /// The error function.
    #[inline]
    #[must_use]
    fn erf(self) -> Self {
        rules::erf::value(self)
    }

    /// `1 - erf(x)`, accurate far to the right.
    #[inline]
    #[must_use]
    fn erfc(self) -> Self {
        rules::erfc::value(self)
    }

    /// The distribution function Φ of the standard normal distribution.
    #[inline]
    #[must_use]
    fn normal_cdf(self) -> Self {
        rules::normal_cdf::value(self)
    }

    /// `ln Φ(x)`, accurate in both tails.
    #[inline]
    #[must_use]
    fn ln_normal_cdf(self) -> Self {
        rules::ln_normal_cdf::value(self)
    }

    /// `ln |Γ(x)|`.
    #[inline]
    #[must_use]
    fn ln_gamma(self) -> Self {
        rules::ln_gamma::value(self)
    }

    /// The gamma function Γ.
    #[inline]
    #[must_use]
    fn gamma(self) -> Self {
        rules::gamma::value(self)
    }

    /// `ψ(x)`, the derivative of `ln_gamma`.
    #[inline]
    #[must_use]
    fn digamma(self) -> Self {
        rules::digamma::value(self)
    }

    /// The Huber loss: `x² / 2` up to `|x| = delta`, then `delta (|x| - delta / 2)`.
    #[inline]
    #[must_use]
    fn huber(self, delta: Self) -> Self {
        rules::huber::value(self, delta)
    }
}

impl ScalarFunctions for f64 {}
impl ScalarFunctions for f32 {}
