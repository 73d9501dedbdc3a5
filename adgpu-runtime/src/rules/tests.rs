//! Each rule against the standard library, finite differences and closed forms, as a scalar and in a kernel.

use std::f64::consts::LN_2;

use adgpu_kernels::{BLOCK, Formula, Kernel, Partial, Real};

use super::*;
use crate::ScalarFunctions;

const INF: f64 = f64::INFINITY;
const NAN: f64 = f64::NAN;

/// A value followed by its partials.
type Results = Vec<f64>;

/// A rule in one precision: its results at a point, from plain scalars and from a kernel.
type Rule = fn(&[f64]) -> [Results; 2];

fn run<T: Real, F: Formula<N, N>, const N: usize>(at: &[f64]) -> [Results; 2] {
    let at: [T; N] = std::array::from_fn(|k| T::constant(at[k]));
    let (mut value, mut partials) = ([T::ZERO], [[T::ZERO; BLOCK]; N]);
    (Kernel::of::<F, N, N>().values_and_partials)(&at.each_ref().map(std::slice::from_ref), &mut value, &mut partials);
    [F::evaluate(at), (value[0], partials.map(|block| block[0]))]
        .map(|(value, partials)| [value].into_iter().chain(partials).map(T::to_f64).collect())
}

/// The [`Rule`] of this name, in `f64` unless a type is given.
macro_rules! rule {
    ($name:ident) => { rule!($name, f64) };
    ($name:ident / $n:tt) => { rule!($name / $n, f64) };
    ($name:ident, $real:ty) => { rule!(@formula $name 1, $real, |[x]| {
        let y = $name::value(x);
        (y, [$name::partial(x, y)])
    }) };
    ($name:ident / 2, $real:ty) => { rule!(@formula $name 2, $real, |[a, b]| {
        let y = $name::value(a, b);
        (y, $name::partials(a, b, y))
    }) };
    ($name:ident / 3, $real:ty) => { rule!(@formula $name 3, $real, |[a, b, c]| {
        let y = $name::value(a, b, c);
        (y, $name::partials(a, b, c, y))
    }) };
    (@formula $name:ident $n:literal, $real:ty, |$operands:pat_param| $body:expr) => {{
        struct F;
        impl Formula<$n, $n> for F {
            const NAME: &'static str = stringify!($name);
            const PARTIALS: [Partial; $n] = [Partial::Unused; $n];
            const READS: [bool; $n] = [true; $n];

            fn evaluate<V: Number>($operands: [V; $n]) -> (V, [V; $n]) {
                $body
            }
        }
        run::<$real, F, $n> as Rule
    }};
}

fn is_close(actual: f64, expected: f64, tolerance: f64) -> bool {
    let both_nan = actual.is_nan() && expected.is_nan();
    actual == expected || both_nan || (actual / expected - 1.0).abs() <= tolerance
}

#[track_caller]
fn assert_partials(rule: Rule, at: &[f64], expected: &[f64], tolerance: f64) {
    for results in rule(at) {
        let agree = results[1..].iter().zip(expected).all(|(&a, &b)| is_close(a, b, tolerance));
        assert!(agree, "at {at:?}: partials {:?}, expected {expected:?}", &results[1..]);
    }
}

/// Every point that takes one coordinate from each list.
fn grid(lists: &[&[f64]]) -> Vec<Vec<f64>> {
    lists.iter().fold(vec![vec![]], |points, list| {
        points.iter().flat_map(|point| list.iter().map(move |&x| [point, &[x][..]].concat())).collect()
    })
}

/// Checks both precisions against central differences of the value, away from kinks and inside the domain.
fn check_differences(name: &str, arity: usize, double: Rule, single: Rule) {
    const STEP: f64 = 1e-6;
    let lists: [&[f64]; 3] = [&[-2.3, -0.7, 0.2, 0.85, 1.6, 3.1], &[-1.3, 0.45, 1.9], &[-0.4, 2.7]];
    let value = |at: &[f64]| double(at)[0][0];
    let points: Vec<_> = grid(&lists[..arity]).into_iter().filter(|at| value(at).is_finite()).collect();
    assert!(points.len() >= 2, "{name} is hardly tested");
    for at in points {
        for k in 0..arity {
            let shifted = |step: f64| {
                let mut at = at.clone();
                at[k] += step;
                value(&at)
            };
            let expected = (shifted(STEP) - shifted(-STEP)) / (2.0 * STEP);
            for (rule, tolerance) in [(double, 1e-8), (single, 1e-5)] {
                for partial in rule(&at).map(|results| results[1 + k]) {
                    let is_near = (partial - expected).abs() <= tolerance * (1.0 + expected.abs());
                    assert!(is_near, "{name} at {at:?}: partial {k} is {partial}, expected {expected}");
                }
            }
        }
    }
}

macro_rules! differences {
    ($($name:ident($($arg:ident),*) $($doc:literal)?;)*) => { $(differences!(@one $name $($arg)*);)* };
    (@one $name:ident) => { check_differences(stringify!($name), 1, rule!($name), rule!($name, f32)) };
    (@one $name:ident $b:ident) => { check_differences(stringify!($name), 2, rule!($name / 2), rule!($name / 2, f32)) };
    (@one $name:ident $b:ident $c:ident) => {
        check_differences(stringify!($name), 3, rule!($name / 3), rule!($name / 3, f32))
    };
}

#[test]
fn partials_match_finite_differences() {
    with_methods!(differences);
    differences! { neg(); add(b); sub(b); mul(b); div(b); rem(b); rem_euclid(b); }
}

#[test]
#[allow(unstable_name_collisions, reason = "Rust plans an `erf` and a `gamma` of its own")]
fn scalar_values_are_those_of_the_methods() {
    const POINTS: [f64; 14] = [-INF, -1e30, -2.5, -1.0, -0.3, -0.0, 0.0, 1e-40, 0.5, 1.0, 7.0, 1e300, INF, NAN];
    macro_rules! compare {
        ($($name:ident($($arg:ident),*) $doc:literal;)*) => {$(
            compare!(@in f64, $name($($arg),*));
            compare!(@in f32, $name($($arg),*));
        )*};
        (@in $real:ty, $name:ident($($arg:ident),*)) => {
            for at in grid(&["x" $(, stringify!($arg))*].map(|_| &POINTS[..])) {
                let is_refused = stringify!($name) == "clamp" && !(at[1]..).contains(&at[2]);
                let mut operands = at.iter().map(|&x| <$real>::constant(x));
                let x = operands.next().unwrap();
                $(let $arg = operands.next().unwrap();)*
                if !is_refused {
                    let (value, expected) = ($name::value(x $(, $arg)*), x.$name($($arg),*));
                    let same = value.to_bits() == expected.to_bits() || (value.is_nan() && expected.is_nan());
                    assert!(same, "{} at {at:?}: {value}, expected {expected}", stringify!($name));
                }
            }
        };
    }
    with_methods!(compare);
}

#[test]
fn added_functions_have_their_textbook_values() {
    for x in [-30.0, -2.0, -0.1, 0.0, 0.4, 3.0, 30.0_f64] {
        assert!(is_close(x.sigmoid(), 1.0 / (1.0 + (-x).exp()), 1e-15));
        assert!(is_close(x.softplus(), x.exp().ln_1p(), 1e-15));
        let huber = if x.abs() <= 1.28 { x * x / 2.0 } else { 1.28 * (x.abs() - 0.64) };
        assert_eq!(x.huber(1.28), huber);
    }
    assert_eq!([0.0, 0.5, 0.75, 1.0].map(f64::logit), [-INF, 0.0, 3_f64.ln(), INF]);
    assert_eq!([-INF, -1000.0, 1000.0, INF].map(f64::sigmoid), [0.0, 0.0, 1.0, 1.0]);
    assert_eq!([-INF, -1000.0, 1000.0, INF].map(f64::softplus), [0.0, 0.0, 1000.0, INF]);
    assert_eq!([INF.huber(1.0), 3.0.huber(INF)], [INF, 4.5]);
    let undefined = [NAN.sigmoid(), NAN.softplus(), NAN.huber(1.0), 1.0.huber(NAN), clamp::value(0.0, 2.0, 1.0)];
    assert!(undefined.iter().all(|y| y.is_nan()));
}

#[test]
fn kinks_follow_the_conventions() {
    assert_partials(rule!(abs), &[0.0], &[0.0], 0.0);
    assert_partials(rule!(copysign / 2), &[0.0, -1.0], &[0.0, 0.0], 0.0);
    assert_partials(rule!(hypot / 2), &[0.0, 0.0], &[0.0, 0.0], 0.0);
    assert_partials(rule!(huber / 2), &[-2.0, 2.0], &[-2.0, 0.0], 0.0);
    for rule in [rule!(max / 2), rule!(min / 2)] {
        assert_partials(rule, &[5.0, 5.0], &[0.5, 0.5], 0.0);
        assert_partials(rule, &[0.0, -0.0], &[0.5, 0.5], 0.0);
        assert_partials(rule, &[NAN, 5.0], &[0.0, 1.0], 0.0);
        assert_partials(rule, &[5.0, NAN], &[1.0, 0.0], 0.0);
    }
    assert_partials(rule!(clamp / 3), &[1.0, 1.0, 2.0], &[0.5, 0.5, 0.0], 0.0);
    assert_partials(rule!(clamp / 3), &[2.0, 1.0, 2.0], &[0.5, 0.0, 0.5], 0.0);
    // 1.0 / 0.1 rounds to 10, yet 0.1 goes into 1.0 only nine times.
    assert_partials(rule!(rem / 2), &[1.0, 0.1], &[1.0, -9.0], 0.0);
    assert_partials(rule!(sqrt), &[-0.0], &[INF], 0.0);
    assert_partials(rule!(acosh), &[1.0], &[INF], 0.0);
}

#[test]
fn powers() {
    for (n, partial) in [(0, 0.0), (1, 1.0), (2, 0.0)] {
        assert_partials(rule!(powf / 2), &[0.0, n.into()], &[partial], 0.0);
        assert_partials(rule!(powi_operand / 2), &[0.0, n.into()], &[partial, 0.0], 0.0);
        assert_eq!(powi::partial(0.0, n), partial);
    }
    assert_partials(rule!(powf / 2), &[0.0, 1.0], &[1.0, 0.0], 0.0);
    assert_partials(rule!(powf / 2), &[2.0, 1.0], &[1.0, 2.0 * LN_2], 1e-15);
    assert_partials(rule!(powf / 2), &[-2.0, 3.0], &[12.0], 0.0);
    for (n, value, partial) in [(-2, 0.25, 0.25), (3, -8.0, 12.0), (100, 2_f64.powi(100), -100.0 * 2_f64.powi(99))] {
        assert_eq!(rule!(powi_operand / 2)(&[-2.0, n.into()]), [[value, partial, 0.0]; 2]);
        assert_eq!((powi::value(-2.0, n), powi::partial(-2.0, n)), (value, partial));
    }
    assert_eq!(powi::partial(-1.0, i32::MIN), -f64::from(i32::MIN));
}

#[test]
fn partials_do_not_overflow() {
    for (softplus, sigmoid, tanh) in
        [(rule!(softplus), rule!(sigmoid), rule!(tanh)), (rule!(softplus, f32), rule!(sigmoid, f32), rule!(tanh, f32))]
    {
        assert_partials(softplus, &[0.0], &[0.5], 0.0);
        for far in [1000.0, 3e38, INF] {
            assert_partials(softplus, &[far], &[1.0], 0.0);
            for (rule, x) in [(softplus, -far), (sigmoid, -far), (sigmoid, far), (tanh, -far), (tanh, far)] {
                assert_partials(rule, &[x], &[0.0], 0.0);
            }
        }
    }
    assert_partials(rule!(asinh), &[-1e200], &[1e-200], 1e-15);
    assert_partials(rule!(acosh, f32), &[1e30], &[1e-30], 1e-6);
    assert_partials(rule!(hypot / 2), &[3e200, 4e200], &[0.6, 0.8], 1e-15);
    assert_partials(rule!(atan2 / 2), &[3e-200, 4e-200], &[1.6e199, -1.2e199], 1e-15);
    assert_partials(rule!(div / 2), &[1e200, 1e200], &[1e-200, -1e-200], 1e-15);
}

#[test]
fn partials_keep_their_digits_far_out() {
    let tiny = (-60_f64).exp();
    assert_partials(rule!(sigmoid), &[60.0], &[tiny], 1e-15);
    assert_partials(rule!(sigmoid, f32), &[60.0], &[tiny], 1e-6);
    assert_partials(rule!(softplus), &[-60.0], &[tiny], 1e-15);
    assert_partials(rule!(tanh), &[30.0], &[4.0 * tiny], 1e-15);
    assert_partials(rule!(exp_m1), &[-60.0], &[tiny], 1e-15);
    let gap = 2_f64.powi(-30);
    assert_partials(rule!(atanh), &[1.0 - gap], &[1.0 / (2.0 * gap - gap * gap)], 1e-15);
}

#[test]
fn zeros_are_strong() {
    for wild in [INF, -INF, NAN] {
        assert_eq!([chain(0.0, wild), chain(-0.0, wild), gate(0.0, wild), gate(wild, -0.0)], [0.0; 4]);
    }
    assert!(chain(INF, 0.0).is_nan() && gate(NAN, 1.0).is_nan());
    assert_eq!([chain(2.0, -3.0), gate(2.0, -3.0)], [-6.0; 2]);
}
