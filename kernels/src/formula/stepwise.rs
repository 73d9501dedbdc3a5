//! A formula as one precompiled loop for each step of its trace.

use super::Block;
use super::lane::Lane;
use super::trace::{Operation, Step, Trace, with_operations};
use crate::precompiled::precompiled;
use crate::{Number, Real};

/// How many intermediate numbers to hold. A long formula takes fewer elements at a time.
const SCRATCH: usize = 1 << 15;

precompiled! {
    /// Runs any formula without compiling a loop for it.
    pub trait Stepwise {
        /// Fills the values, and as many partials as there are blocks.
        fn run_trace(trace: fn() -> Trace, operands: &[&[Self]], values: &mut [Self], partials: &mut [Block<Self>]) = run;
    }
}

fn run<T: Real>(trace: fn() -> Trace, operands: &[&[T]], values: &mut [T], partials: &mut [Block<T>]) {
    let Trace { steps, mut results } = trace();
    results.truncate(1 + partials.len());
    let needed = needed(&steps, &results);
    let width = (SCRATCH / steps.len()).next_power_of_two().min(values.len()).max(1);
    let mut scratch = vec![T::ZERO; steps.len() * width];

    for start in (0..values.len()).step_by(width) {
        let part = start..values.len().min(start + width);
        let place = |step: usize| step * width..step * width + part.len();
        for index in (0..steps.len()).filter(|&index| needed[index]) {
            let (earlier, out) = scratch[..place(index).end].split_at_mut(index * width);
            match steps[index] {
                Step::Operand(k) => out.copy_from_slice(&operands[k][part.clone()]),
                Step::Constant(value) => out.fill(T::constant(value)),
                Step::Apply(operation, arguments) => apply(operation, arguments.map(|step| &earlier[place(step)]), out),
            }
        }
        values[part.clone()].copy_from_slice(&scratch[place(results[0])]);
        for (block, &step) in partials.iter_mut().zip(&results[1..]) {
            block[part.clone()].copy_from_slice(&scratch[place(step)]);
        }
    }
}

/// Which steps the results depend on.
fn needed(steps: &[Step], results: &[usize]) -> Vec<bool> {
    let mut needed = vec![false; steps.len()];
    results.iter().for_each(|&step| needed[step] = true);
    for (index, step) in steps.iter().enumerate().rev() {
        if let (true, Step::Apply(_, arguments)) = (needed[index], step) {
            arguments.iter().for_each(|&step| needed[step] = true);
        }
    }
    needed
}

/// Applies `operation` to each element: as a [`Lane`] where that is valid, and else by the standard library.
fn apply<T: Real>(operation: Operation, arguments: [&[T]; 3], out: &mut [T]) {
    let lanes = lane_loop::<T>(operation);
    // SAFETY: `lane_loop` gives only a loop that this processor can run.
    let run_lanes = |arguments, out: &mut [T]| lanes.is_some_and(|lanes| unsafe { lanes(arguments, out) });
    if run_lanes(arguments, out) {
        return;
    }
    for i in 0..out.len() {
        if !run_lanes(arguments.map(|argument| &argument[i..=i]), &mut out[i..=i]) {
            out[i] = evaluate(operation, arguments.map(|argument| argument[i]));
        }
    }
}

/// A loop that says whether all its lanes were valid. It may need more than the baseline instruction set.
type LaneLoop<T> = unsafe fn([&[T]; 3], &mut [T]) -> bool;

/// The loop of `operation`, unless this processor lacks the fused multiply-add that makes lanes worth while.
fn lane_loop<T: Real>(operation: Operation) -> Option<LaneLoop<T>> {
    crate::simd::fused_vector_bytes().map(|_| loop_of(operation))
}

/// Writes [`evaluate`] and [`loop_of`] from one list of `Operation(arguments) => result`.
macro_rules! meanings {
    ($($operation:ident($($arg:ident),*) => $result:expr,)*) => {
        fn evaluate<V: Real>(operation: Operation, arguments: [V; 3]) -> V {
            match operation {
                $(Operation::$operation => {
                    let [$($arg,)* ..] = arguments;
                    $result
                })*
            }
        }

        fn loop_of<T: Real>(operation: Operation) -> LaneLoop<T> {
            match operation {
                $(Operation::$operation => {
                    #[inline(always)]
                    fn element<V: Number>([$($arg,)* ..]: [V; 3]) -> V {
                        $result
                    }
                    #[cfg_attr(any(target_arch = "x86", target_arch = "x86_64"), target_feature(enable = "avx2,fma"))]
                    fn each<T: Real>([a, b, c]: [&[T]; 3], out: &mut [T]) -> bool {
                        let mut valid = true;
                        for (((out, &a), &b), &c) in out.iter_mut().zip(a).zip(b).zip(c) {
                            let result = element([Lane::new(a), Lane::new(b), Lane::new(c)]);
                            *out = result.value;
                            valid &= result.valid;
                        }
                        valid
                    }
                    each::<T>
                })*
            }
        }
    };
}

/// Gives every operation its meaning. A mask is held as one or zero.
macro_rules! all_meanings {
    (
        operators: [$($operator:ident $symbol:ident($($operand:ident)?)),*]
        comparisons: [$($comparison:ident $compare:ident($other:ident)),*]
        functions: [$($function:ident $method:ident($($arg:ident),*)),*]
    ) => {
        meanings! {
            BitAnd(a, b) => a * b,
            BitOr(a, b) => a.max(b),
            Not(a) => V::constant(1.0) - a,
            Select(mask, yes, no) => V::select(mask.equal(V::constant(0.0)), no, yes),
            $($operator(a $(, $operand)?) => a.$symbol($($operand)?),)*
            $($comparison(a, $other) => V::select(a.$compare($other), V::constant(1.0), V::constant(0.0)),)*
            $($function(a $(, $arg)*) => a.$method($($arg),*),)*
        }
    };
}
with_operations!(all_meanings);
