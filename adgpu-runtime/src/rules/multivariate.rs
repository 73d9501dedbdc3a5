//! The rules of functions of two or three operands.

use super::{Number, abs, c, gate};

/// Turns each entry `name(a, b) = value, (a, b, y) => partials;` into a rule.
macro_rules! rules {
    ($arity:literal: $($name:ident($($operand:ident),*) = $value:expr, ($($at:pat),*) => $partials:expr;)*) => {$(
        #[doc = concat!("The rule of `", stringify!($name), "`.")]
        pub mod $name {
            use super::*;

            /// The value.
            #[inline(always)]
            pub fn value<V: Number>($($operand: V),*) -> V {
                $value
            }

            /// The derivative along each operand. The last argument is the value.
            #[inline(always)]
            pub fn partials<V: Number>($($at: V),*) -> [V; $arity] {
                $partials
            }
        }
    )*};
}

rules! { 2:
    add(a, b) = a + b,                      (_, _, _) => [c(1.0), c(1.0)];
    sub(a, b) = a - b,                      (_, _, _) => [c(1.0), c(-1.0)];
    mul(a, b) = a * b,                      (a, b, _) => [b, a];
    div(a, b) = a / b,                      (_, b, y) => [c::<V>(1.0) / b, -y / b];
    // y = a - q b. The whole number q is not trunc(a / b), which can round up to the next one.
    rem(a, b) = a.remainder(b),             (a, b, y) => [c(1.0), ((y - a) / b).round_ties_even()];

    rem_euclid(a, b) = {
        let rest = a.remainder(b);
        V::select(rest.less(c(0.0)), rest + b.abs(), rest)
    },                                      (a, b, y) => [c(1.0), ((y - a) / b).round_ties_even()];

    // The gates make x⁰ constant in x, and 0ᵇ constant in b > 0.
    powf(a, b) = a.powf(b),                 (a, b, y) => [gate(b, a.powf(b - c(1.0))), gate(y, a.ln())];
    powi_operand(a, n) = a.powi_operand(n), (a, n, _) => [gate(n, a.powi_operand(n - c(1.0))), c(0.0)];
    log(a, b) = a.ln() / b.ln(),            (a, b, y) => [c::<V>(1.0) / (a * b.ln()), -y / (b * b.ln())];

    atan2(a, b) = a.atan2(b),               (a, b, _) => {
        let radius = a.hypot(b);
        [b / radius / radius, -a / radius / radius]
    };
    hypot(a, b) = a.hypot(b),               (a, b, y) => {
        let origin = y.equal(c(0.0));
        [V::select(origin, c(0.0), a / y), V::select(origin, c(0.0), b / y)]
    };

    max(a, b) = a.max(b),                   (a, b, y) => shares(a, b, y);
    min(a, b) = a.min(b),                   (a, b, y) => shares(a, b, y);
    copysign(a, b) = a.copysign(b),         (a, b, y) => [abs::partial(a, y) * c::<V>(1.0).copysign(b), c(0.0)];

    huber(x, delta) = {
        let inner = V::select(x.abs().less_or_equal(delta), x.abs(), delta);
        inner * (x.abs() - inner * c(0.5))
    }, (x, delta, _) => {
        let outside = delta.less(x.abs());
        [V::select(outside, delta * c::<V>(1.0).copysign(x), x), V::select(outside, x.abs() - delta, c(0.0))]
    };
}

rules! { 3:
    mul_add(a, b, term) = a.mul_add(b, term), (a, b, _, _) => [b, a, c(1.0)];

    // The partials are those of x.max(low).min(high). Where the standard method panics, the value is NaN.
    clamp(x, low, high) = {
        let raised = raise(x, low);
        V::select(low.less_or_equal(high), V::select(high.less(raised), high, raised), c(f64::NAN))
    }, (x, low, high, y) => {
        let raised = raise(x, low);
        let [along_x, along_low] = shares(x, low, raised);
        let [along_raised, along_high] = shares(raised, high, y);
        [along_x * along_raised, along_low * along_raised, along_high]
    };
}

/// The partials of `chosen`, which is `a` or `b`. A tie is shared evenly.
#[inline(always)]
fn shares<V: Number>(a: V, b: V, chosen: V) -> [V; 2] {
    let share = V::select(a.equal(b), c(0.5), c(1.0));
    [V::select(a.equal(chosen), share, c(0.0)), V::select(b.equal(chosen), share, c(0.0))]
}

/// `max(x, low)`, but NaN if `x` is.
#[inline(always)]
fn raise<V: Number>(x: V, low: V) -> V {
    V::select(x.less(low), low, x)
}
