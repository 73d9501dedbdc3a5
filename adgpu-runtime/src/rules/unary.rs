//! The rules of functions of one operand.

use std::f64::consts::{LN_2, LOG2_E, LOG10_E};

use super::{Number, c, special};

/// Turns each line `name(x) = value, (x, y) => partial;` into a rule.
macro_rules! rules {
    ($($name:ident($x:ident) = $value:expr, ($at:pat, $y:pat) => $partial:expr;)*) => {$(
        #[doc = concat!("The rule of `", stringify!($name), "`.")]
        pub mod $name {
            use super::*;

            /// The value at `x`.
            #[inline(always)]
            pub fn value<V: Number>($x: V) -> V {
                $value
            }

            /// The derivative at `x`, where the value is `y`.
            #[inline(always)]
            pub fn partial<V: Number>($at: V, $y: V) -> V {
                $partial
            }
        }
    )*};
}

rules! {
    neg(x) = -x,                                (_, _) => c(-1.0);
    abs(x) = x.abs(),                           (x, _) => V::select(x.equal(c(0.0)), c(0.0), x.signum());
    signum(x) = x.signum(),                     (_, _) => c(0.0);
    floor(x) = x.floor(),                       (_, _) => c(0.0);
    ceil(x) = x.ceil(),                         (_, _) => c(0.0);
    round(x) = x.round(),                       (_, _) => c(0.0);
    round_ties_even(x) = x.round_ties_even(),   (_, _) => c(0.0);
    trunc(x) = x.trunc(),                       (_, _) => c(0.0);
    fract(x) = x - x.trunc(),                   (_, _) => c(1.0);
    to_degrees(x) = x.to_degrees(),             (_, _) => c::<V>(1.0).to_degrees();
    to_radians(x) = x.to_radians(),             (_, _) => c::<V>(1.0).to_radians();

    recip(x) = c::<V>(1.0) / x,                 (_, y) => -(y * y);
    sqrt(x) = x.sqrt(),                         (_, y) => c::<V>(0.5) / y.abs(); // √-0 is -0
    cbrt(x) = x.cbrt(),                         (_, y) => c::<V>(1.0 / 3.0) / (y * y);

    exp(x) = x.exp(),                           (_, y) => y;
    exp2(x) = x.exp2(),                         (_, y) => y * c(LN_2);
    exp_m1(x) = x.exp_m1(),                     (x, _) => x.exp(); // y + 1 cancels far left
    ln(x) = x.ln(),                             (x, _) => c::<V>(1.0) / x;
    log2(x) = x.log2(),                         (x, _) => c::<V>(LOG2_E) / x;
    log10(x) = x.log10(),                       (x, _) => c::<V>(LOG10_E) / x;
    ln_1p(x) = x.ln_1p(),                       (x, _) => c::<V>(1.0) / (x + c(1.0));

    sin(x) = x.sin(),                           (x, _) => x.cos();
    cos(x) = x.cos(),                           (x, _) => -x.sin();
    tan(x) = x.tan(),                           (_, y) => y * y + c(1.0);
    asin(x) = x.asin(),                         (x, _) => c::<V>(1.0) / one_minus_square(x).sqrt();
    acos(x) = x.acos(),                         (x, _) => c::<V>(-1.0) / one_minus_square(x).sqrt();
    atan(x) = x.atan(),                         (x, _) => c::<V>(1.0) / (x * x + c(1.0));

    sinh(x) = x.sinh(),                         (x, _) => x.cosh();
    cosh(x) = x.cosh(),                         (x, _) => x.sinh();
    tanh(x) = x.tanh(),                         (x, _) => bell(x + x) * c(4.0); // 1 - y² cancels far out
    asinh(x) = x.asinh(),                       (x, _) => c::<V>(1.0) / root_near(x.abs(), x * x + c(1.0));
    acosh(x) = x.acosh(),                       (x, _) => c::<V>(1.0) / root_near(x, -one_minus_square(x)).abs();
    atanh(x) = x.atanh(),                       (x, _) => c::<V>(1.0) / one_minus_square(x);

    sigmoid(x) = logistic(x),                   (x, _) => bell(x); // y (1 - y) cancels far right
    logit(x) = (x / (c::<V>(1.0) - x)).ln(),    (x, _) => c::<V>(1.0) / (x * (c::<V>(1.0) - x));
    softplus(x) = ramp(x) + decay(x).ln_1p(),   (x, _) => logistic(x);

    erf(x) = special::erf(x),                   (x, _) => special::erf_partial(x);
    erfc(x) = special::erfc(x),                 (x, _) => -special::erf_partial(x);
    normal_cdf(x) = special::normal_cdf(x),     (x, _) => special::normal_density(x);
    ln_normal_cdf(x) = special::ln_normal_cdf(x), (x, _) => special::ln_normal_cdf_partial(x);
    ln_gamma(x) = special::ln_gamma(x),         (x, _) => special::digamma(x);
    gamma(x) = special::gamma(x),               (x, y) => y * special::digamma(x);
    digamma(x) = special::digamma(x),           (x, _) => special::trigamma(x);
}

/// The rule of `powi`, for an exponent that is not an operand.
pub mod powi {
    use super::*;

    /// `xⁿ`.
    #[inline(always)]
    pub fn value<V: Number>(x: V, n: i32) -> V {
        x.powi(n)
    }

    /// `n xⁿ⁻¹`, and zero everywhere for `n = 0`.
    #[inline(always)]
    pub fn partial<V: Number>(x: V, n: i32) -> V {
        let power = x.powi(n.saturating_sub(1));
        match n {
            0 => c(0.0),
            i32::MIN => power / x * c(n as f64),
            _ => power * c(n as f64),
        }
    }
}

/// `1 - x²`, without cancellation near ±1.
#[inline(always)]
fn one_minus_square<V: Number>(x: V) -> V {
    (c::<V>(1.0) - x) * (c::<V>(1.0) + x)
}

/// The root of `square = x² ± 1`, which rounds to `x` long before the square overflows.
#[inline(always)]
fn root_near<V: Number>(x: V, square: V) -> V {
    V::select(c::<V>(1e9).less(x), x, square.sqrt())
}

/// `max(x, 0)`.
#[inline(always)]
fn ramp<V: Number>(x: V) -> V {
    V::select(x.less(c(0.0)), c(0.0), x)
}

/// `exp(-|x|)`, which cannot overflow. Unlike `abs`, `copysign` keeps a partial at zero for second derivatives.
#[inline(always)]
fn decay<V: Number>(x: V) -> V {
    x.copysign(c(-1.0)).exp()
}

/// `σ(-|x|)` and `σ(|x|)`, each to full relative accuracy, from one exponential and one division.
#[inline(always)]
fn tails<V: Number>(x: V) -> (V, V) {
    let decay = decay(x);
    let upper = c::<V>(1.0) / (decay + c(1.0));
    (decay * upper, upper)
}

/// `σ(x) = 1 / (1 + exp(-x))`.
#[inline(always)]
fn logistic<V: Number>(x: V) -> V {
    let (lower, upper) = tails(x);
    V::select(x.less(c(0.0)), lower, upper)
}

/// `σ′(x) = σ(x) σ(-x)`.
#[inline(always)]
fn bell<V: Number>(x: V) -> V {
    let (lower, upper) = tails(x);
    lower * upper
}
