//! `ArrayDelta` in each of its forms, against a plain `Vec`.

use adgpu_runtime::Real;
use adgpu_runtime::array::Vector;
use adgpu_runtime::ops::ArrayDelta;
use adgpu_runtime::sweep::Delta;

use crate::harness::{Form, LARGE, Slot, in_both_precisions, widen};

in_both_precisions!(any_sequence_of_steps_agrees_with_a_vec, long_sums_of_every_form);

fn make<T: Real>(form: Form, len: usize, seed: u64) -> (ArrayDelta<T>, Vec<f64>) {
    let (delta, entries) = form.delta(Some(len), seed);
    (ArrayDelta::unwrap(delta), entries)
}

/// The numbers have few bits, so every step is exact.
fn any_sequence_of_steps_agrees_with_a_vec<T: Real>() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let (mut delta, mut want) = (ArrayDelta::<T>::zero(), vec![0.0; 60]);
        let mut snapshots = Vec::new();
        for _ in 0..14 {
            let i = rng.usize(..60);
            match rng.u8(..12) {
                0 => {
                    *delta.element_mut(i) += T::constant(0.25);
                    want[i] += 0.25;
                }
                1 => {
                    assert_eq!(std::mem::replace(delta.element_mut(i), T::ZERO).to_f64(), std::mem::take(&mut want[i]))
                }
                2 => {
                    delta = delta.scaled(-T::ONE);
                    want.iter_mut().for_each(|entry| *entry = -*entry);
                }
                3 => snapshots.push((delta.clone(), want.clone())),
                _ => {
                    let form = rng.choice(Form::ALL).unwrap();
                    let (other, entries) = make(form, rng.choice([60, 60, 9]).unwrap(), rng.u64(..99));
                    assert_eq!(delta.dot(&other), want.iter().zip(&entries).map(|(a, b)| a * b).sum::<f64>());
                    delta.add(other);
                    want.iter_mut().zip(entries).for_each(|(want, entry)| *want += entry);
                }
            }
            assert_eq!(delta.at(i).to_f64(), want[i]);
        }
        for (delta, want) in snapshots.into_iter().chain([(delta, want)]) {
            assert_eq!(widen(&delta.into_matrix(6, 10)), want);
        }
    }
}

fn long_sums_of_every_form<T: Real>() {
    let len = 3 * (LARGE / 3);
    let (mut delta, mut want) = (ArrayDelta::<T>::zero(), vec![0.0; len]);
    for (form, seed) in Form::ALL.into_iter().chain([Form::Outer; 9]).zip(1..) {
        let (other, entries) = make(form, len, seed);
        delta.add(other);
        want.iter_mut().zip(entries).for_each(|(want, entry)| *want += entry);
    }
    assert_eq!(widen(&delta.into_vector(len)), want);
}

#[test]
fn deferred_forms_take_no_memory() {
    let ones = Vector::<f64>::filled(1000, 1.0);
    let (last, stats) = adgpu_runtime::stats::measure(|| {
        let mut delta = ArrayDelta::uniform(2.0, 1_000_000);
        delta.add(ArrayDelta::outer(3.0, ones.clone(), ones.clone()));
        delta.scaled(0.5).at(999_999)
    });
    assert_eq!((last, stats.peak_bytes), (2.5, 0));
}

#[test]
fn scales_that_only_overflow_together_do_not() {
    let delta = ArrayDelta::from_vector(Vector::from([(-900.0_f64).exp2(), 0.0]));
    let delta = delta.scaled(600.0_f64.exp2()).scaled(600.0_f64.exp2());
    assert_eq!(delta.into_vector(2).to_vec(), [300.0_f64.exp2(), 0.0]);

    let delta = ArrayDelta::from_vector(Vector::from([(-100.0_f32).exp2()]));
    let delta = delta.scaled(-(80.0_f32.exp2())).scaled(80.0_f32.exp2());
    assert_eq!(delta.at(0), -(60.0_f32.exp2()));
}
