//! The functions of `libm`. Those for `f32` have the same entries.

use std::f64::consts::LN_10;
use std::marker::PhantomData;

use super::Argument;
use super::table::prelude::*;
use crate::rules;
use crate::sweep::{Constant, Witness};

/// The owner of a function of the type `F`, where the function of that name in `libm` has the type `G`.
pub struct Libm<F, G>(PhantomData<(F, G)>);

impl<F, G> Libm<F, G> {
    /// Its type.
    pub fn of(_: &F, _: &G) -> Witness<Self> {
        Witness::new()
    }
}

type Owner = Passive<Libm<(), ()>>;

impl<F, G> Clone for Libm<F, G> {
    fn clone(&self) -> Self {
        Self(PhantomData)
    }
}

/// Every function has a type of its own, so this is libm's.
impl<F> Argument for Libm<F, F> {
    type Form = Owner;
    type Numbers = ();
    type Flat = Constant;

    fn read<V: Element>(_: &Self, _: impl FnMut(f64) -> V) -> Libm<(), ()> {
        Libm(PhantomData)
    }
}

macro_rules! functions {
    ($($name:ident $(= $rule:ident)?)*) => { $(functions!(@one $name $($rule)? $name);)* };
    (@one $name:ident $rule:ident $($same:ident)?) => {
        rules! { []
            smooth <Owner>::$name(x: Num) -> Num = rules::$rule::value(*x),
                |w| { x: w.gate(rules::$rule::partial(*x, rules::$rule::value(*x))) };
        }
    };
}
functions! {
    erf erfc lgamma = ln_gamma tgamma = gamma
    sqrt cbrt exp exp2 expm1 = exp_m1 log = ln log2 log10 log1p = ln_1p
    sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh
    fabs = abs floor ceil round trunc
}

rules! { []
    smooth <Owner>::exp10(x: Num) -> Num = rules::exp::value(*x * number(LN_10));
    smooth <Owner>::pow(x: Num, y: Num) -> Num = rules::powf::value(*x, *y);
    smooth <Owner>::atan2(y: Num, x: Num) -> Num = rules::atan2::value(*y, *x);
    smooth <Owner>::hypot(x: Num, y: Num) -> Num = rules::hypot::value(*x, *y);
    smooth <Owner>::fmax(x: Num, y: Num) -> Num = rules::max::value(*x, *y);
    smooth <Owner>::fmin(x: Num, y: Num) -> Num = rules::min::value(*x, *y);
    smooth <Owner>::fmod(x: Num, y: Num) -> Num = *x % *y;
    smooth <Owner>::copysign(x: Num, y: Num) -> Num = rules::copysign::value(*x, *y);
    smooth <Owner>::fma(x: Num, y: Num, z: Num) -> Num = *x * *y + *z;
}
