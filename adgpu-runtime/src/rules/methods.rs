//! The list of rules that are methods of arrays.

/// Calls the macro `$callback` once, with an entry `name(further operands) "documentation";` for each rule that is a
/// method. The operators, and `powi` with its integer argument, have signatures of their own and are not listed.
macro_rules! with_methods {
    ($callback:ident) => {
        $callback! {
            abs() "The absolute value of each element. Its partial at 0 is 0.";
            signum() "The sign of each element, as [`f64::signum`].";
            floor() "Each element rounded down.";
            ceil() "Each element rounded up.";
            round() "Each element rounded to the nearest whole number, halves away from zero.";
            round_ties_even() "Each element rounded to the nearest whole number, halves to the even one.";
            trunc() "Each element rounded towards zero.";
            fract() "The fractional part of each element, `x - x.trunc()`.";
            recip() "`1 / x` for each element.";
            sqrt() "The square root of each element.";
            cbrt() "The cube root of each element.";
            exp() "`eˣ` for each element.";
            exp2() "`2ˣ` for each element.";
            exp_m1() "`eˣ - 1` for each element, accurate near 0.";
            ln() "The natural logarithm of each element.";
            log2() "The logarithm of each element to base 2.";
            log10() "The logarithm of each element to base 10.";
            ln_1p() "`ln(1 + x)` for each element, accurate near 0.";
            sin() "The sine of each element, in radians.";
            cos() "The cosine of each element, in radians.";
            tan() "The tangent of each element, in radians.";
            asin() "The arcsine of each element.";
            acos() "The arccosine of each element.";
            atan() "The arctangent of each element.";
            sinh() "The hyperbolic sine of each element.";
            cosh() "The hyperbolic cosine of each element.";
            tanh() "The hyperbolic tangent of each element.";
            asinh() "The inverse hyperbolic sine of each element.";
            acosh() "The inverse hyperbolic cosine of each element.";
            atanh() "The inverse hyperbolic tangent of each element.";
            to_degrees() "Each element converted from radians to degrees.";
            to_radians() "Each element converted from degrees to radians.";
            sigmoid() "`1 / (1 + e⁻ˣ)` for each element, without overflow.";
            logit() "`ln(x / (1 - x))` for each element: the inverse of `sigmoid`.";
            softplus() "`ln(1 + eˣ)` for each element, without overflow.";
            erf() "The error function, for each element.";
            erfc() "`1 - erf(x)`, accurate far to the right, for each element.";
            normal_cdf() "The distribution function Φ of the standard normal distribution, for each element.";
            ln_normal_cdf() "`ln Φ(x)`, accurate in both tails, for each element.";
            ln_gamma() "`ln |Γ(x)|`, for each element.";
            gamma() "The gamma function Γ, for each element.";
            digamma() "`ψ(x)`, the derivative of `ln_gamma`, for each element.";
            powf(exponent) "Each element to the power `exponent`. The partial of `x.powf(0.0)` is 0.";
            log(base) "The logarithm of each element to the given base.";
            atan2(x) "The angle of each point `(x, self)`, as [`f64::atan2`].";
            hypot(other) "`√(self² + other²)` for each element, without overflow. Its partials at the origin are 0.";
            max(other) "The larger of each pair, ignoring a NaN. A tie shares the partial evenly.";
            min(other) "The smaller of each pair, ignoring a NaN. A tie shares the partial evenly.";
            copysign(sign) "The magnitude of each element with the sign of `sign`.";
            huber(delta) "The Huber loss of each element: `x² / 2` up to `|x| = delta`, then `delta (|x| - delta / 2)`.";
            clamp(low, high) "Each element limited to `low..=high`; NaN unless `low <= high`. A tie shares the partial evenly.";
            mul_add(factor, term) "`self * factor + term` for each element, rounded once.";
        }
    };
}
pub(crate) use with_methods;
