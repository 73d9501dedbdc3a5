//! Which arguments of a call are active. The answer is a type, so that a refusal can be a compile error.

use std::panic::Location;

use super::{Order, Second, Wanted};
use crate::{Error, ErrorKind};

/// A truth value that the compiler knows, or that is known only at run time.
pub trait Flag: Copy + Send + Sync + 'static {
    /// Whether the compiler knows it to be true.
    const CERTAIN: bool;
    /// Whether the compiler does not know it to be false.
    const POSSIBLE: bool;
    /// `self | B`.
    type Or<B: Flag>: Flag;
    /// `self & B`.
    type And<B: Flag>: Flag;
    /// `!self`.
    type Not: Flag;
    /// `self | Maybe`.
    type OrMaybe: Flag;
    /// `self & Maybe`.
    type AndMaybe: Flag;
    /// The result of [`Self::choose`].
    type Chosen<A: super::Call, B: super::Call>: super::Call;

    /// The flag, given the truth.
    fn of(truth: bool) -> Self;

    /// The truth.
    fn holds(self) -> bool;

    /// Runs `then` if the flag is possible, and else `otherwise`. The other one is never compiled.
    fn choose<X, R, A: super::Call, B: super::Call>(
        self,
        arguments: X,
        then: impl FnOnce(X) -> (R, A),
        otherwise: impl FnOnce(X) -> (R, B),
    ) -> (R, Self::Chosen<A, B>);

    /// As [`Self::choose`], between results of one type.
    fn select<X, R>(self, arguments: X, then: impl FnOnce(X) -> R, otherwise: impl FnOnce(X) -> R) -> R;
}

/// False.
#[derive(Clone, Copy)]
pub struct No;

/// True.
#[derive(Clone, Copy)]
pub struct Yes;

/// Known at run time, as behind a trait object or a closure.
#[derive(Clone, Copy)]
pub struct Maybe(pub bool);

macro_rules! flags {
    ($($flag:ident: [$certain:literal, $possible:literal], [$or:ty, $and:ty, $not:ty, $or_maybe:ty, $and_maybe:ty],
        $chosen:ident by $pick:ident, |$truth:pat_param| $of:expr, |$this:pat_param| $holds:expr;)*) => {$(
        impl Flag for $flag {
            const CERTAIN: bool = $certain;
            const POSSIBLE: bool = $possible;
            type Or<B: Flag> = $or;
            type And<B: Flag> = $and;
            type Not = $not;
            type OrMaybe = $or_maybe;
            type AndMaybe = $and_maybe;
            type Chosen<A: super::Call, B: super::Call> = $chosen;

            #[inline(always)]
            fn of($truth: bool) -> Self {
                $of
            }

            #[inline(always)]
            fn holds(self) -> bool {
                let $this = self;
                $holds
            }

            #[inline(always)]
            fn choose<X, R, A: super::Call, B: super::Call>(
                self,
                arguments: X,
                then: impl FnOnce(X) -> (R, A),
                otherwise: impl FnOnce(X) -> (R, B),
            ) -> (R, $chosen) {
                $pick(then, otherwise)(arguments)
            }

            #[inline(always)]
            fn select<X, R>(self, arguments: X, then: impl FnOnce(X) -> R, otherwise: impl FnOnce(X) -> R) -> R {
                $pick(then, otherwise)(arguments)
            }
        }
    )*};
}
flags! {
    No: [false, false], [B, No, Yes, Maybe, No], B by second, |_| No, |_| false;
    Yes: [true, true], [Yes, B, No, Yes, Maybe], A by first, |_| Yes, |_| true;
    Maybe: [false, true], [B::OrMaybe, B::AndMaybe, Maybe, Maybe, Maybe], A by first, |truth| Maybe(truth), |Maybe(truth)| truth;
}

#[inline(always)]
fn first<A, B>(first: A, _: B) -> A {
    first
}

#[inline(always)]
fn second<A, B>(_: A, second: B) -> B {
    second
}

/// `a | b`.
#[inline(always)]
pub fn or<A: Flag, B: Flag>(a: A, b: B) -> A::Or<B> {
    Flag::of(a.holds() | b.holds())
}

/// `a & b`.
#[inline(always)]
pub fn and<A: Flag, B: Flag>(a: A, b: B) -> A::And<B> {
    Flag::of(a.holds() & b.holds())
}

/// `!flag`.
#[inline(always)]
pub fn not<A: Flag>(flag: A) -> A::Not {
    Flag::of(!flag.holds())
}

/// Two flags for the result of a call, and then for each of its arguments.
pub trait Flags: Copy + 'static {
    /// Whether the first argument is active.
    type Active: Flag;
    /// Whether the callee may hand the first one active values without harm: the caller never computes with a `&mut`
    /// argument again, or has a place for the derivative of the result.
    type Free: Flag;
    /// The flags of the others.
    type Rest: Flags;

    /// The three.
    fn split(self) -> (Self::Active, Self::Free, Self::Rest);

    /// A bit for each.
    #[inline(always)]
    fn masks(self) -> Masks {
        let (active, free, rest) = self.split();
        let rest = rest.masks();
        Masks { active: rest.active << 1 | u128::from(active.holds()), free: rest.free << 1 | u128::from(free.holds()) }
    }
}

impl Flags for () {
    type Active = No;
    type Free = Yes;
    type Rest = ();

    #[inline(always)]
    fn split(self) -> (No, Yes, ()) {
        (No, Yes, ())
    }

    #[inline(always)]
    fn masks(self) -> Masks {
        Masks::PASSIVE
    }
}

impl<A: Flag, F: Flag, R: Flags> Flags for (A, F, R) {
    type Active = A;
    type Free = F;
    type Rest = R;

    #[inline(always)]
    fn split(self) -> Self {
        self
    }
}

/// [`Flags`] that are known only at run time.
#[derive(Clone, Copy)]
pub struct Masks {
    active: u128,
    free: u128,
}

impl Masks {
    pub(super) const PASSIVE: Self = Self { active: 0, free: u128::MAX };

    /// The active ones after the first, which stands for the result.
    #[inline(always)]
    pub(super) fn arguments(self) -> Wanted {
        Wanted((self.active >> 1) as u64)
    }

    /// Whether any argument is active.
    pub fn any_active(self) -> Maybe {
        Maybe(self.active != 0)
    }
}

impl Flags for Masks {
    type Active = Maybe;
    type Free = Maybe;
    type Rest = Self;

    #[inline(always)]
    fn split(self) -> (Maybe, Maybe, Self) {
        let rest = Self { active: self.active >> 1, free: self.free >> 1 };
        (Maybe(self.active & 1 == 1), Maybe(self.free & 1 == 1), rest)
    }

    fn masks(self) -> Self {
        self
    }
}

/// What a caller asks of a forward sweep.
#[derive(Clone, Copy)]
pub struct Request<W, A>(pub W, pub A);

/// A [`Request`] without its types, as a closure or a method of a trait object takes it.
#[derive(Clone, Copy)]
pub enum Erased {
    /// For first derivatives.
    First(Request<Wanted, Masks>),
    /// For second ones.
    Second(Request<Second, Masks>),
}

impl Erased {
    /// The request, in the order of the function around it, which is the same.
    pub fn of_order<W: Order>(self) -> Request<W::Plain, Masks> {
        match self {
            Self::First(Request(wanted, masks)) | Self::Second(Request(Second(wanted), masks)) => {
                Request(W::of(wanted), masks)
            }
        }
    }

    /// Whether any argument is active.
    pub fn any_active(self) -> Maybe {
        self.of_order::<Wanted>().1.any_active()
    }
}

impl<W: Order, A: Flags> Request<W, A> {
    /// It without its types.
    #[inline]
    pub fn erased(self) -> Erased {
        let (wanted, masks) = (self.0.wanted(), self.1.masks());
        if W::IS_SECOND {
            Erased::Second(Request(Second(wanted), masks))
        } else {
            Erased::First(Request(wanted, masks))
        }
    }
}

/// Makes `problem` the result of the running gradient if the flag holds. Generated code first refuses one that is
/// certain, when it is compiled.
#[inline(always)]
#[track_caller]
pub fn refuse_if(flag: impl Flag, problem: &'static str) {
    if flag.holds() {
        refuse(problem);
    }
}

#[cold]
#[track_caller]
pub(super) fn refuse(problem: &str) -> ! {
    Error::at(ErrorKind::Argument { operation: "#[adjoint]", problem: problem.into() }, Location::caller()).raise()
}

/// A request in either form, as the stand-in for a twin takes it.
pub trait AnyRequest<W, A> {}

impl<W, A> AnyRequest<W, A> for Request<W, A> {}
impl AnyRequest<(), ()> for Erased {}

/// The form in which a twin that is called by its path takes a request.
pub trait FromRequest<W, A> {
    /// Gives it that form.
    fn of(request: Request<W, A>) -> Self;
}

impl<W, A> FromRequest<W, A> for Request<W, A> {
    #[inline(always)]
    fn of(request: Self) -> Self {
        request
    }
}

impl<W: Order, A: Flags> FromRequest<W, A> for Erased {
    #[inline(always)]
    fn of(request: Request<W, A>) -> Self {
        request.erased()
    }
}
