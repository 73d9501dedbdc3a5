//! The twins of the operators of scalars and arrays, for generic code that has them only as bounds.

use adgpu_kernels::{Formula, Number, Partial};

use super::call::Outcome;
use super::fusion::{Fuses, Map, mapping, updating};
use super::load::Load;
use super::{Assignment, Call, Flags, Operator, Order, Request, Witness, Yes, kinds, rules};

macro_rules! formulas {
    ($($kind:ident $rule:ident $symbol:literal ($($operand:ident),*) [$n:literal, $s:literal]: $partials:expr, |$value:ident| $computed:expr;)*) => {$(
        impl Formula<$n, $s> for kinds::$kind {
            const NAME: &'static str = $symbol;
            const PARTIALS: [Partial; $n] = $partials;
            const READS: [bool; $n] = [$s > 0; $n];

            #[inline(always)]
            fn evaluate<V: Number>([$($operand),*]: [V; $n]) -> (V, [V; $s]) {
                let $value = rules::$rule::value($($operand),*);
                ($value, $computed)
            }
        }
    )*};
}

const COMPUTED: [Partial; 2] = [Partial::Computed(0), Partial::Computed(1)];

formulas! {
    Neg neg "-" (a) [1, 0]: [Partial::Constant(-1.0)], |value| [];
    Add add "+" (a, b) [2, 0]: [Partial::Constant(1.0); 2], |value| [];
    Sub sub "-" (a, b) [2, 0]: [Partial::Constant(1.0), Partial::Constant(-1.0)], |value| [];
    Mul mul "*" (a, b) [2, 2]: COMPUTED, |value| [b, a];
    Div div "/" (a, b) [2, 2]: COMPUTED, |value| rules::div::partials(a, b, value);
    Rem rem "%" (a, b) [2, 2]: COMPUTED, |value| rules::rem::partials(a, b, value);
}

#[diagnostic::do_not_recommend]
impl<L: Load> Operator<kinds::Neg, (), Yes> for L
where
    Map<kinds::Neg, 1, 0, false>: Fuses<(L::Owned,)>,
{
    type Value = <Map<kinds::Neg, 1, 0, false> as Fuses<(L::Owned,)>>::Value;

    #[inline]
    fn linearise<W: Order, F: Flags>(
        self,
        (): (),
        request: Request<W, F>,
        _: Witness<(kinds::Neg, Yes)>,
    ) -> (Self::Value, impl Call) {
        Fuses::linearise(mapping(kinds::Neg), request.0, (self.take(),))
    }
}

macro_rules! binary_operators {
    ($($kind:ident $assigning:ident $s:literal,)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<L: Load, R: Load> Operator<kinds::$kind, R, Yes> for L
        where
            Map<kinds::$kind, 2, $s, false>: Fuses<(L::Owned, R::Owned)>,
        {
            type Value = <Map<kinds::$kind, 2, $s, false> as Fuses<(L::Owned, R::Owned)>>::Value;

            #[inline]
            fn linearise<W: Order, F: Flags>(
                self,
                right: R,
                request: Request<W, F>,
                _: Witness<(kinds::$kind, Yes)>,
            ) -> (Self::Value, impl Call) {
                Fuses::linearise(mapping(kinds::$kind), request.0, (self.take(), right.take()))
            }
        }

        #[diagnostic::do_not_recommend]
        impl<L: Load, R: Load> Assignment<kinds::$assigning, R, Yes> for L
        where
            Map<kinds::$kind, 2, $s, true>: Fuses<(L::Owned, R::Owned), Value = L>,
        {
            #[inline]
            fn linearise<W: Order, F: Flags>(
                &mut self,
                right: R,
                request: Request<W, F>,
                _: Witness<(kinds::$assigning, Yes)>,
            ) -> impl Outcome<()> + use<L, R, W, F> {
                let (value, record) = Fuses::linearise(updating(kinds::$kind), request.0, (L::copy(self), right.take()));
                *self = value;
                ((), record)
            }
        }
    )*};
}
binary_operators! {
    Add AddAssign 0,
    Sub SubAssign 0,
    Mul MulAssign 2,
    Div DivAssign 2,
    Rem RemAssign 2,
}
