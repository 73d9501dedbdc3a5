//! The delta of a value whose type the code at hand does not know: a type parameter, a trait object or a closure.
//!
//! It mostly passes through whole, to code that does know. It is taken apart only where a field or an element is used.

use std::any::Any;

use adgpu_kernels::Real;
use smallbox::{SmallBox, smallbox};

use super::activity::Yes;
use super::shadow::{cast, mismatch};
use super::{Delta, Elements, Fields, List, Shadow, convert, take};
use crate::ops::ArrayDelta;

/// Any delta.
#[derive(Clone)]
pub struct Dynamic(Content);

#[derive(Clone)]
enum Content {
    Zero,
    Number(f64),
    Whole(Typed),
    List(List<Dynamic>),
    Members(Members),
}

/// The deltas of the fields of a tuple or a struct, each by the number of its name.
#[derive(Clone, Default)]
pub struct Members {
    fields: Vec<(u64, Dynamic)>,
    /// Whether they are known to be a struct's, which no tuple can take.
    pub(super) is_of_struct: bool,
}

impl Members {
    /// With one more.
    #[must_use]
    pub fn with(mut self, name: u64, delta: impl Shadow) -> Self {
        self.fields.push((name, convert(delta)));
        self
    }

    /// Takes one out, if it is there.
    pub fn take<D: Shadow>(&mut self, name: u64) -> Option<D> {
        let position = self.fields.iter().position(|&(known, _)| known == name)?;
        Some(convert(self.fields.swap_remove(position).1))
    }

    fn entry(&mut self, name: u64) -> &mut Dynamic {
        let position = self.fields.iter().position(|&(known, _)| known == name).unwrap_or(self.fields.len());
        self.fields.extend((position == self.fields.len()).then(|| (name, Dynamic::zero())));
        &mut self.fields[position].1
    }
}

/// A delta with its own type.
trait Whole: Any + Send {
    fn copy(&self) -> Typed;
    fn add(&mut self, other: Dynamic);
    fn scale(&mut self, factor: f64);
    fn vanishes(&self) -> bool;
    fn stored(&self) -> usize;
    fn take_run(&mut self, start: usize, len: usize) -> Dynamic;
    fn add_run(&mut self, start: usize, terms: Dynamic);
    /// Its outermost level as a [`Dynamic`].
    fn open(&mut self) -> Dynamic;
}

impl<D: Shadow> Whole for D {
    fn copy(&self) -> Typed {
        Typed::new(self.clone())
    }

    fn add(&mut self, other: Dynamic) {
        Delta::add(self, convert(other));
    }

    fn scale(&mut self, factor: f64) {
        Delta::scale(self, factor);
    }

    fn vanishes(&self) -> bool {
        Delta::vanishes(self)
    }

    fn stored(&self) -> usize {
        Delta::stored(self)
    }

    fn take_run(&mut self, start: usize, len: usize) -> Dynamic {
        Shadow::take_run(self, start, len)
    }

    fn add_run(&mut self, start: usize, terms: Dynamic) {
        Shadow::add_run(self, start, terms);
    }

    fn open(&mut self) -> Dynamic {
        take(self).reshape()
    }
}

/// One that takes no allocation unless it is large. The captures of most closures are not.
struct Typed(SmallBox<dyn Whole, [usize; 8]>);

impl Typed {
    #[inline]
    fn new(delta: impl Shadow) -> Self {
        Self(smallbox!(delta))
    }
}

impl Clone for Typed {
    fn clone(&self) -> Self {
        Whole::copy(&*self.0)
    }
}

impl Dynamic {
    pub(super) fn of<D: Shadow>(delta: D) -> Self {
        match cast::<D, f64>(delta).or_else(|delta| cast::<D, f32>(delta).map(f64::from)) {
            Ok(number) => Self(Content::Number(number)),
            Err(delta) => Self(Content::Whole(Typed::new(delta))),
        }
    }

    /// The delta of a struct, which converts to nothing but a [`Dynamic`].
    pub fn of_members<To: Shadow>(members: Members) -> To {
        cast(Self(Content::Members(Members { is_of_struct: true, ..members }))).unwrap_or_else(|_| mismatch())
    }

    fn opened(&mut self) -> &mut Content {
        self.0 = match std::mem::replace(&mut self.0, Content::Zero) {
            Content::Whole(mut whole) => whole.0.open().0,
            open => open,
        };
        &mut self.0
    }
}

impl Delta for Dynamic {
    #[inline]
    fn zero() -> Self {
        Self(Content::Zero)
    }

    fn scale(&mut self, factor: f64) {
        match &mut self.0 {
            Content::Zero => {}
            Content::Number(number) => Delta::scale(number, factor),
            Content::Whole(whole) => Whole::scale(&mut *whole.0, factor),
            Content::List(list) => Delta::scale(list, factor),
            Content::Members(members) => members.fields.iter_mut().for_each(|(_, field)| Delta::scale(field, factor)),
        }
    }

    fn vanishes(&self) -> bool {
        match &self.0 {
            Content::Zero => true,
            Content::Number(number) => *number == 0.0,
            Content::Whole(whole) => Whole::vanishes(&*whole.0),
            Content::List(list) => Delta::vanishes(list),
            Content::Members(members) => members.fields.iter().all(|(_, field)| Delta::vanishes(field)),
        }
    }

    fn stored(&self) -> usize {
        match &self.0 {
            Content::Zero => 0,
            Content::Number(_) => 1,
            Content::Whole(whole) => Whole::stored(&*whole.0),
            Content::List(list) => Delta::stored(list),
            Content::Members(members) => members.fields.iter().map(|(_, field)| Delta::stored(field)).sum(),
        }
    }

    fn add(&mut self, other: Self) {
        match (&mut self.0, other.0) {
            (_, Content::Zero) => {}
            (sum @ Content::Zero, term) => *sum = term,
            (Content::Whole(sum), term) => Whole::add(&mut *sum.0, Self(term)),
            (_, Content::Whole(mut term)) => {
                Whole::add(&mut *term.0, std::mem::replace(self, Self::zero()));
                self.0 = Content::Whole(term);
            }
            (Content::Number(sum), Content::Number(term)) => *sum += term,
            (Content::List(sum), Content::List(term)) => Delta::add(sum, term),
            (Content::Members(sum), Content::Members(terms)) => {
                terms.fields.into_iter().for_each(|(key, term)| Delta::add(sum.entry(key), term));
            }
            _ => mismatch(),
        }
    }
}

impl Shadow for Dynamic {
    type Varies = Yes;

    fn reshape<To: Shadow>(self) -> To {
        match self.0 {
            Content::Zero => To::zero(),
            Content::Number(number) => To::from_number(number),
            Content::List(list) => To::from_list(list.0),
            Content::Members(members) => To::from_members(members),
            Content::Whole(mut whole) if (&*whole.0 as &dyn Any).is::<To>() => {
                take((&mut *whole.0 as &mut dyn Any).downcast_mut::<To>().expect("that is its type"))
            }
            Content::Whole(mut whole) => match whole.0.open().0 {
                Content::Members(members) => To::from_tuple(members),
                open => Self(open).reshape(),
            },
        }
    }

    fn take_run(&mut self, start: usize, len: usize) -> Self {
        match &mut self.0 {
            Content::Zero => Self::zero(),
            Content::Whole(whole) => Whole::take_run(&mut *whole.0, start, len),
            Content::List(list) => Shadow::take_run(list, start, len),
            Content::Number(_) | Content::Members(_) => mismatch(),
        }
    }

    fn add_run(&mut self, start: usize, terms: Self) {
        if let Content::Zero = self.0 {
            self.0 = Content::List(Delta::zero());
        }
        match &mut self.0 {
            Content::Whole(whole) => Whole::add_run(&mut *whole.0, start, terms),
            Content::List(list) => Shadow::add_run(list, start, terms),
            _ => mismatch(),
        }
    }

    fn from_number(number: f64) -> Self {
        Self(Content::Number(number))
    }

    fn from_list<E: Shadow>(elements: Vec<E>) -> Self {
        Self(Content::List(List(elements.into_iter().map(convert).collect())))
    }

    fn from_array<T: Real>(array: ArrayDelta<T>) -> Self {
        Self::from_list(array.into_vec())
    }

    fn from_tuple(members: Members) -> Self {
        Self(Content::Members(members))
    }
}

impl<const VARIANT: u64, const NAME: u64> Fields<VARIANT, NAME, Self> for Dynamic {
    fn field(&mut self) -> &mut Self {
        let content = self.opened();
        if let Content::Zero = content {
            *content = Content::Members(Members::default());
        }
        let Content::Members(members) = content else { mismatch() };
        members.entry(NAME)
    }
}

impl Elements for Dynamic {
    type Element = Self;

    fn update<R>(&mut self, k: usize, action: impl FnOnce(&mut Self) -> R) -> R {
        let content = self.opened();
        if let Content::Zero = content {
            *content = Content::List(Delta::zero());
        }
        let Content::List(list) = content else { mismatch() };
        list.update(k, action)
    }
}
