//! A formula as a list of steps, found by running it on a number that only records.

use std::cell::RefCell;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use super::Formula;
use crate::{Number, elementary};

/// One step of a [`Trace`].
#[derive(Clone, Copy)]
pub enum Step {
    Operand(usize),
    Constant(f64),
    /// An operation on the results of earlier steps. One that takes fewer than three repeats its first.
    Apply(Operation, [usize; 3]),
}

/// The steps of a formula, in order.
pub struct Trace {
    pub steps: Vec<Step>,
    /// The steps that give the value and then each computed partial.
    pub results: Vec<usize>,
}

thread_local! {
    static RECORDED: RefCell<Vec<Step>> = const { RefCell::new(Vec::new()) };
}

impl Trace {
    /// The trace of `F`.
    pub fn of<F: Formula<N, S>, const N: usize, const S: usize>() -> Self {
        let mut operands = [Traced(0); N];
        Self::begin(&mut operands);
        let (value, partials) = F::evaluate(operands);
        Self::end(value, &partials)
    }

    fn begin(operands: &mut [Traced]) {
        RECORDED.set(Vec::with_capacity(64));
        for (k, operand) in operands.iter_mut().enumerate() {
            *operand = record(Step::Operand(k));
        }
    }

    fn end(value: Traced, partials: &[Traced]) -> Self {
        Self { steps: RECORDED.take(), results: [value].iter().chain(partials).map(|result| result.0).collect() }
    }
}

/// The result of the step with this index: a number or a mask.
#[derive(Clone, Copy)]
struct Traced(usize);

#[inline(never)]
fn record(step: Step) -> Traced {
    RECORDED.with_borrow_mut(|steps| {
        steps.push(step);
        Traced(steps.len() - 1)
    })
}

#[inline(never)]
fn apply(operation: Operation, arguments: &[Traced]) -> Traced {
    record(Step::Apply(operation, [0, 1, 2].map(|k| arguments.get(k).unwrap_or(&arguments[0]).0)))
}

/// Calls `$callback` with every operation that is a method of the same name on any [`Number`].
macro_rules! with_operations {
    ($callback:ident) => {
        $callback! {
            operators: [Add add(b), Sub sub(b), Mul mul(b), Div div(b), Neg neg()]
            comparisons: [Less less(b), LessOrEqual less_or_equal(b), Equal equal(b)]
            functions: [
                Abs abs(), Signum signum(), Floor floor(), Ceil ceil(), Round round(), RoundTiesEven round_ties_even(),
                Trunc trunc(), Sqrt sqrt(), Cbrt cbrt(), ToDegrees to_degrees(), ToRadians to_radians(),
                Exp exp(), Exp2 exp2(), ExpM1 exp_m1(), Ln ln(), Log2 log2(), Log10 log10(), Ln1p ln_1p(),
                Sin sin(), Cos cos(), Tan tan(), Asin asin(), Acos acos(), Atan atan(),
                Sinh sinh(), Cosh cosh(), Tanh tanh(), Asinh asinh(), Acosh acosh(), Atanh atanh(),
                Remainder remainder(b), Powf powf(b), PowiOperand powi_operand(b), Atan2 atan2(b), Hypot hypot(b),
                Max max(b), Min min(b), Copysign copysign(b), MulAdd mul_add(b, c)
            ]
        }
    };
}
pub(super) use with_operations;

/// Implements operators of [`Traced`].
macro_rules! operators {
    ($($trait:ident $method:ident($($arg:ident),*)),*) => {$(
        impl $trait for Traced {
            type Output = Self;

            fn $method(self $(, $arg: Self)*) -> Self {
                apply(Operation::$trait, &[self $(, $arg)*])
            }
        }
    )*};
}
operators!(BitAnd bitand(b), BitOr bitor(b), Not not());

/// Declares [`Operation`], and makes [`Traced`] a number that records them.
macro_rules! recorded {
    (
        operators: [$($operator:ident $symbol:ident $operands:tt),*]
        comparisons: [$($comparison:ident $compare:ident($other:ident)),*]
        functions: [$($function:ident $method:ident($($arg:ident),*)),*]
    ) => {
        /// An operator or method of a [`Number`] or of its mask.
        #[derive(Clone, Copy)]
        pub enum Operation { BitAnd, BitOr, Not, Select, $($operator,)* $($comparison,)* $($function,)* }

        operators!($($operator $symbol $operands),*);

        impl Number for Traced {
            type Mask = Self;

            fn constant(value: f64) -> Self {
                record(Step::Constant(value))
            }
            fn select(mask: Self, yes: Self, no: Self) -> Self {
                apply(Operation::Select, &[mask, yes, no])
            }
            fn powi(self, exponent: i32) -> Self {
                elementary::powi(self, exponent)
            }
            $(fn $compare(self, $other: Self) -> Self { apply(Operation::$comparison, &[self, $other]) })*
            $(fn $method(self $(, $arg: Self)*) -> Self { apply(Operation::$function, &[self $(, $arg)*]) })*
        }
    };
}
with_operations!(recorded);
