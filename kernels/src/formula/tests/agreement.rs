//! An element's results are the same by either route, in any position, with or without partials.

use super::{blocks, formula, operands, same};
use crate::formula::trace::Trace;
use crate::formula::{BLOCK, Formula, fused};
use crate::{Kernel, Real};

/// Compares blocks of every length, fused and stepwise, with each element taken alone. Returns the share of blocks
/// that the fused loop could take.
fn check<T: Real, F: Formula<2, S>, const S: usize>([a, b]: [Vec<T>; 2]) -> f64 {
    let (mut start, mut taken, mut all) = (0, 0, 0);
    let (mut alone, mut stepwise, mut looped) = (blocks::<T>(S), blocks::<T>(S), blocks::<T>(S));
    for len in (0..=BLOCK).chain([1, 2, 3, 5].into_iter().cycle()) {
        let Some(operands) = a.get(start..start + len).map(|a| [a, &b[start..start + len]]) else { break };
        let mut values = [(); 4].map(|()| vec![T::ZERO; len]);
        T::run_trace(Trace::of::<F, 2, S>, &operands, &mut values[0], &mut stepwise);
        T::run_trace(Trace::of::<F, 2, S>, &operands, &mut values[1], &mut []);
        let with_partials = fused::run::<T, F, 2, S, true>(&operands, &mut values[2], &mut looped);
        let without = fused::run::<T, F, 2, S, false>(&operands, &mut values[3], &mut []);

        for i in 0..len {
            let (mut value, at) = ([T::ZERO], operands.map(|operand| &operand[i..=i]));
            T::run_trace(Trace::of::<F, 2, S>, &at, &mut value, &mut alone);
            for (values, valid) in values.iter().zip([true, true, with_partials, without]) {
                assert!(!valid || same(values[i], value[0]), "value at {at:?}");
            }
            for k in 0..S {
                assert!(same(stepwise[k][i], alone[k][0]), "stepwise partial {k} at {at:?}");
                assert!(!with_partials || same(looped[k][i], alone[k][0]), "fused partial {k} at {at:?}");
            }
        }
        (start, taken, all) = (start + len, taken + u32::from(with_partials), all + 1);
    }
    f64::from(taken) / f64::from(all)
}

const SAMPLES: usize = 40_000;

fn check_both<F: Formula<2, S>, const S: usize>() {
    assert_eq!(check::<f64, F, S>(operands(SAMPLES)), 1.0);
    assert_eq!(check::<f32, F, S>(operands(SAMPLES)), 1.0);
}

#[test]
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), ignore = "there is no fused loop")]
fn arithmetic_and_masks() {
    formula!(F<2, 13>, |a, b| {
        let mask = (a.less(b) & !a.equal(-b)) | b.less_or_equal(V::constant(0.1));
        let value = V::select(mask, a * b + a, a / b - b.abs().sqrt());
        let rounded = [a.floor(), a.ceil(), a.round(), a.round_ties_even(), a.trunc()];
        let [p, q, r, s, t] = rounded;
        (value, [p, q, r, s, t, a.signum(), a.max(b), a.min(b), a.mul_add(b, a), a.powi(-5), a.to_degrees(), a, value])
    });
    check_both::<F, 13>();
}

#[test]
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), ignore = "there is no fused loop")]
fn elementary_functions() {
    formula!(Growth<2, 7>, |a, b| (a.exp(), [a.exp2(), a.exp_m1(), a.sinh(), a.cosh(), a.tanh(), a.powf(b), a.cbrt()]));
    formula!(Inverse<2, 7>, |a, b| (a.ln(), [a.log2(), a.ln_1p(), a.asinh(), a.acosh(), a.asin(), a.atan2(b), a.hypot(b)]));
    check_both::<Growth, 7>();
    check_both::<Inverse, 7>();
}

#[test]
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), ignore = "there is no fused loop")]
fn rare_arguments_leave_their_neighbours_alone() {
    formula!(F<2, 3>, |a, b| {
        let value = V::select(a.sin().less(V::constant(0.0)), a, b);
        (value, [a.cos(), a.tan(), a.powi_operand(b.trunc())])
    });
    for share in [check::<f64, F, 3>(operands(SAMPLES)), check::<f32, F, 3>(operands(SAMPLES))] {
        assert!(0.0 < share && share < 1.0, "both routes must be taken, but the fused share is {share}");
    }
}

#[test]
fn a_long_formula_is_taken_in_parts() {
    formula!(Long<1, 1>, |x| ((0..20_000).fold(x, |sum, _| sum + x * x), [-x]));
    let x: Vec<f64> = (0..255).map(f64::from).collect();
    let (mut values, mut partials) = (vec![0.0; 255], blocks(1));
    (Kernel::of::<Long, 1, 1>().values_and_partials)(&[&x], &mut values, &mut partials);
    for (i, x) in x.into_iter().enumerate() {
        assert_eq!((values[i], partials[0][i]), (x + 20_000.0 * x * x, -x));
    }
}
