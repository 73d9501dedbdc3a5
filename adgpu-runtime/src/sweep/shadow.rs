//! How a delta follows its value from one type to another.
//!
//! Any delta converts to any other, so generated code compiles whatever the user's types are. A conversion that would
//! drop a derivative is refused by the forward sweep, and one between unlike shapes is an error here.

use std::any::{Any, TypeId};

use adgpu_kernels::Real;

use super::activity::{Flag, No, Yes, refuse};
use super::delta::{for_each_tuple, of_each_element};
use super::dynamic::{Dynamic, Members};
use super::{Constant, Delta, Fixed, List, Tuple, take};
use crate::array::Vector;
use crate::ops::ArrayDelta;

/// The delta of a variable.
pub trait Shadow: Delta {
    /// Whether it can hold a derivative at all.
    type Varies: Flag;
    /// How many entries of an array it stands for, as an element of a list that the array is made of.
    const WIDTH: usize = 1;

    /// Hands its content to the constructor of `To` for its shape.
    fn reshape<To: Shadow>(self) -> To;

    /// It, from the delta of a scalar.
    fn from_number(_: f64) -> Self {
        mismatch()
    }

    /// It, from the deltas of elements. Zeros follow them.
    fn from_list<E: Shadow>(_: Vec<E>) -> Self {
        mismatch()
    }

    /// It, from the delta of an array.
    fn from_array<T: Real>(array: ArrayDelta<T>) -> Self {
        Self::from_list(array.into_vec())
    }

    /// It, from the deltas of the fields of a tuple.
    fn from_tuple(_: Members) -> Self {
        mismatch()
    }

    /// It, from the deltas of the fields of a struct that has been taken apart.
    fn from_members(_: Members) -> Self {
        mismatch()
    }

    /// Takes `len` elements out of a list, from `start`.
    fn take_run(&mut self, _start: usize, _len: usize) -> Dynamic {
        mismatch()
    }

    /// Adds a list to its elements from `start`.
    fn add_run(&mut self, _start: usize, _terms: Dynamic) {
        mismatch()
    }

    /// Calls `action` on the part that [`super::Differentiable::__locate`] gave this trail to.
    fn with_part(&mut self, _route: super::Trail, _action: &mut dyn FnMut(&mut Dynamic)) {
        mismatch()
    }
}

/// Ends the gradient at a conversion that adgpu cannot follow.
#[cold]
pub fn mismatch() -> ! {
    refuse(
        "an active value changes its type through code of your own, such as `Deref`, `into()`, `sum()` or `iter()`\n\
         help: put `#[adjoint]` on the `impl` of `From` or `Sum`; otherwise name the field that holds the numbers",
    )
}

/// The same derivative in another type.
#[inline(always)]
pub fn convert<From: Shadow, To: Shadow>(delta: From) -> To {
    if const { !From::Varies::POSSIBLE || !To::Varies::POSSIBLE } {
        return To::zero();
    }
    match cast(delta) {
        Ok(same) => same,
        Err(delta) => reshaped(delta),
    }
}

#[inline]
fn reshaped<From: Shadow, To: Shadow>(delta: From) -> To {
    match TypeId::of::<To>() == TypeId::of::<Dynamic>() {
        true => cast(Dynamic::of(delta)).unwrap_or_else(|_| unreachable!("that is its type")),
        false => delta.reshape(),
    }
}

/// The value as a `To`, if it is one. An optimised build keeps nothing of the test.
#[inline(always)]
pub(super) fn cast<From: Any, To: Any>(value: From) -> Result<To, From> {
    let mut slot = Some(value);
    match (&mut slot as &mut dyn Any).downcast_mut::<Option<To>>().and_then(Option::take) {
        Some(same) => Ok(same),
        None => Err(slot.expect("it has not been taken")),
    }
}

impl Shadow for Constant {
    type Varies = No;

    fn reshape<To: Shadow>(self) -> To {
        To::zero()
    }
}

impl<T: Real> Shadow for T {
    type Varies = Yes;

    #[inline(always)]
    fn reshape<To: Shadow>(self) -> To {
        To::from_number(self.to_f64())
    }

    #[inline(always)]
    fn from_number(number: f64) -> Self {
        T::constant(number)
    }
}

/// Calls `action` on `part`, or on the part of it that `trail` leads to.
pub fn enter<D: Shadow>(part: &mut D, trail: super::Trail, action: &mut dyn FnMut(&mut Dynamic)) {
    if !trail.is_here() {
        return part.with_part(trail, action);
    }
    let mut erased = convert(take(&mut *part));
    action(&mut erased);
    *part = convert(erased);
}

macro_rules! lists {
    ($([$($generics:tt)*] $list:ty, $width:expr, |$this:ident| $elements:expr, |$given:ident| $rebuilt:expr;)*) => {$(
        impl<D: Shadow, $($generics)*> Shadow for $list {
            type Varies = D::Varies;
            const WIDTH: usize = $width;

            #[inline]
            fn reshape<To: Shadow>(self) -> To {
                let $this = self;
                To::from_list::<D>($elements)
            }

            #[inline]
            fn from_list<E: Shadow>(elements: Vec<E>) -> Self {
                let mut $given = elements.into_iter().map(convert::<E, D>);
                $rebuilt
            }

            fn from_array<T: Real>(array: ArrayDelta<T>) -> Self {
                match D::WIDTH {
                    1 => Self::from_list(array.into_vec()),
                    width => Self::from_list(array.into_vec().chunks(width.max(1)).map(|row| List(row.into())).collect()),
                }
            }

            fn take_run(&mut self, start: usize, len: usize) -> Dynamic {
                convert(take(super::run(self, start, len)))
            }

            fn add_run(&mut self, start: usize, terms: Dynamic) {
                let terms: List<D> = convert(terms);
                super::add(super::run(self, start, terms.0.len()), terms);
            }

            fn with_part(&mut self, trail: super::Trail, action: &mut dyn FnMut(&mut Dynamic)) {
                super::locate::enter_list(self, trail, action);
            }
        }
    )*};
}
lists! {
    [] List<D>, 1, |list| list.0, |elements| List(elements.by_ref().collect());
    [const N: usize] Fixed<D, N>, N * D::WIDTH, |fixed| fixed.0.into(),
        |elements| Fixed(std::array::from_fn(|_| elements.next().unwrap_or_else(D::zero)));
}

impl<T: Real> Shadow for ArrayDelta<T> {
    type Varies = Yes;

    fn reshape<To: Shadow>(self) -> To {
        To::from_array(self)
    }

    fn from_list<E: Shadow>(elements: Vec<E>) -> Self {
        let entries = cast::<_, Vec<T>>(elements).unwrap_or_else(|elements| match E::WIDTH {
            1 => elements.into_iter().map(convert).collect(),
            width => elements.into_iter().flat_map(|row| convert::<E, List<T>>(row).into_elements(width)).collect(),
        });
        Self::from_vector(Vector::from(entries))
    }
}

macro_rules! tuple_shadow {
    (@varies) => { No };
    (@varies $first:ident $($rest:ident)*) => { <$first::Varies as Flag>::Or<tuple_shadow!(@varies $($rest)*)> };
    ($($name:ident $number:tt)*) => {
        impl<$($name: Shadow),*> Shadow for Tuple<($($name,)*)> {
            type Varies = tuple_shadow!(@varies $($name)*);

            fn reshape<To: Shadow>(self) -> To {
                To::from_tuple(Members::default()$(.with($number, self.0.$number))*)
            }

            fn from_tuple(mut members: Members) -> Self {
                if members.is_of_struct {
                    mismatch();
                }
                Self(($(members.take::<$name>($number).unwrap_or_else($name::zero),)*))
            }

            fn from_members(members: Members) -> Self {
                Self::from_tuple(members)
            }

            fn with_part(&mut self, trail: super::Trail, action: &mut dyn FnMut(&mut Dynamic)) {
                match trail.split() {
                    $(($number, rest) => enter(&mut self.0.$number, rest, action),)*
                    _ => mismatch(),
                }
            }
        }
    };
}
for_each_tuple!(tuple_shadow);

/// The delta of a boxed field, which may hold its own struct. It takes no room while it is zero.
#[derive(Clone)]
pub struct Indirect<D>(Option<Box<D>>);

impl<D: Delta> Indirect<D> {
    /// One that holds `delta`.
    pub fn new(delta: D) -> Self {
        Self(Some(Box::new(delta)))
    }

    /// What it holds, after making room for that.
    pub fn get(&mut self) -> &mut D {
        self.0.get_or_insert_with(|| Box::new(D::zero()))
    }

    /// What it holds.
    pub fn into_inner(self) -> D {
        self.0.map_or_else(D::zero, |boxed| *boxed)
    }

    /// What it holds, unless it has never held anything.
    pub fn into_option(self) -> Option<D> {
        self.0.map(|boxed| *boxed)
    }
}

impl<D: Delta> Delta for Indirect<D> {
    of_each_element!();

    fn zero() -> Self {
        Self(None)
    }

    fn add(&mut self, other: Self) {
        match (&mut self.0, other.0) {
            (Some(sum), Some(term)) => sum.add(*term),
            (sum @ None, term) => *sum = term,
            (Some(_), None) => {}
        }
    }
}
