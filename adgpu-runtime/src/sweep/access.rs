//! Reaching the part of a delta that belongs to a place, such as `model.layers[k]`.

use std::marker::PhantomData;

use adgpu_kernels::{Real, out_of_line, reserve};

use super::delta::for_each_tuple;
use super::{Constant, Delta, Fixed, List, Shadow, Tuple, Witness, mismatch};
use crate::ops::ArrayDelta;
use crate::tape::{LONG, policy};

/// A way to a part of a delta.
pub trait Lens: Sized {
    /// The delta of that part.
    type Target: Shadow;

    /// Calls `action` on the part, after making room for it.
    fn update<R>(self, action: impl FnOnce(&mut Self::Target) -> R) -> R;

    /// As [`Self::update`], for an action that changes nothing, and so needs no room.
    fn inspect<R>(self, action: impl FnOnce(&mut Self::Target) -> R) -> R;

    /// See [`read`].
    #[inline(always)]
    fn read(self) -> Self::Target {
        self.inspect(|part| part.clone())
    }

    /// See [`take`].
    #[inline(always)]
    fn take(self) -> Self::Target {
        self.update(|part| std::mem::replace(part, zero()))
    }

    /// See [`lend`].
    #[inline(always)]
    fn lend(self) -> Self::Target {
        if std::mem::needs_drop::<Self::Target>() || size_of::<Self::Target>() > 256 {
            Lens::take(self)
        } else {
            zero()
        }
    }

    /// See [`add`].
    #[inline(always)]
    fn add_to(self, delta: Self::Target) {
        self.update(|part| part.add(delta));
    }
}

/// The zero of any delta.
#[inline(always)]
pub fn zero<D: Delta>() -> D {
    D::zero()
}

/// A copy of the part.
#[inline(always)]
pub fn read<L: Lens>(lens: L) -> L::Target {
    lens.read()
}

/// The part, leaving zero.
#[inline(always)]
pub fn take<L: Lens>(lens: L) -> L::Target {
    lens.take()
}

/// Something to add to, which is then added back: the part itself, unless a zero is as cheap to add.
#[inline(always)]
pub fn lend<L: Lens>(lens: L) -> L::Target {
    lens.lend()
}

/// `part = delta`.
#[inline(always)]
pub fn write<L: Lens>(lens: L, delta: L::Target) {
    lens.update(|part| *part = delta);
}

/// `part = 0`.
#[inline(always)]
pub fn clear<L: Lens>(lens: L) {
    write(lens, zero());
}

/// `part += delta`.
#[inline(always)]
pub fn add<L: Lens>(lens: L, delta: L::Target) {
    lens.add_to(delta);
}

impl<D: Shadow> Lens for &mut D {
    type Target = D;

    #[inline(always)]
    fn update<R>(self, action: impl FnOnce(&mut D) -> R) -> R {
        action(self)
    }

    #[inline(always)]
    fn inspect<R>(self, action: impl FnOnce(&mut D) -> R) -> R {
        action(self)
    }
}

/// A delta with a field of this number in the variant of this number, whose delta is `F`. A struct takes any variant.
///
/// `F` is a parameter, since an associated type could not be that of a private field.
#[diagnostic::on_unimplemented(
    message = "adgpu cannot follow an active value into this field",
    note = "name the field that holds it, and not one that `Deref` leads to; name a variant as it is declared"
)]
pub trait Fields<const VARIANT: u64, const NAME: u64, F> {
    /// That field.
    fn field(&mut self) -> &mut F;
}

#[diagnostic::do_not_recommend]
impl<const VARIANT: u64, const NAME: u64> Fields<VARIANT, NAME, Self> for Constant {
    #[inline(always)]
    fn field(&mut self) -> &mut Self {
        self
    }
}

macro_rules! tuple_fields {
    (@each $all:tt $($name:ident $number:tt)*) => { $(tuple_fields!(@one $all $name $number);)* };
    (@one [$($all:ident)*] $name:ident $number:tt) => {
        #[diagnostic::do_not_recommend]
        impl<$($all),*> Fields<0, $number, $name> for Tuple<($($all,)*)> {
            #[inline(always)]
            fn field(&mut self) -> &mut $name {
                &mut self.0.$number
            }
        }
    };
    ($($name:ident $number:tt)*) => { tuple_fields!(@each [$($name)*] $($name $number)*); };
}
for_each_tuple!(tuple_fields);

/// See [`field`].
pub struct Field<const VARIANT: u64, const NAME: u64, L, F>(L, PhantomData<F>);

/// The way to a field.
#[inline(always)]
pub fn field<const VARIANT: u64, const NAME: u64, L, F>(lens: L) -> Field<VARIANT, NAME, L, F>
where
    L: Lens<Target: Fields<VARIANT, NAME, F>>,
{
    Field(lens, PhantomData)
}

/// The type of a field's delta.
#[inline(always)]
pub fn field_type<const VARIANT: u64, const NAME: u64, D: Fields<VARIANT, NAME, F>, F>(_: Witness<D>) -> Witness<F> {
    Witness::new()
}

impl<const VARIANT: u64, const NAME: u64, L, F: Shadow> Lens for Field<VARIANT, NAME, L, F>
where
    L: Lens<Target: Fields<VARIANT, NAME, F>>,
{
    type Target = F;

    #[inline(always)]
    fn update<R>(self, action: impl FnOnce(&mut F) -> R) -> R {
        self.0.update(|whole| action(whole.field()))
    }

    #[inline(always)]
    fn inspect<R>(self, action: impl FnOnce(&mut F) -> R) -> R {
        self.0.inspect(|whole| action(whole.field()))
    }
}

/// A delta with numbered elements. Every delta is one, so that code compiles whatever it turns out to index.
pub trait Elements {
    /// The delta of an element.
    type Element: Shadow;

    /// Calls `action` on element `k`, after making room for it.
    fn update<R>(&mut self, k: usize, action: impl FnOnce(&mut Self::Element) -> R) -> R;

    /// Calls `action` on element `k` or on a copy of it.
    #[inline(always)]
    fn inspect<R>(&mut self, k: usize, action: impl FnOnce(&mut Self::Element) -> R) -> R {
        self.update(k, action)
    }

    /// As [`Self::update`], where room has been made.
    ///
    /// # Safety
    ///
    /// [`Self::stored_elements`] has been called for more than `k` elements, and the delta has not been replaced since.
    #[inline(always)]
    unsafe fn update_stored<R>(&mut self, k: usize, action: impl FnOnce(&mut Self::Element) -> R) -> R {
        self.update(k, action)
    }

    /// The elements that it stores side by side, if only zeros follow them. There is room for `len` of them.
    #[inline(always)]
    fn stored_elements(&mut self, _len: usize) -> Option<&mut [Self::Element]> {
        None
    }
}

/// The type of an element's delta.
#[inline(always)]
pub fn element_type<D: Elements>(_: Witness<D>) -> Witness<D::Element> {
    Witness::new()
}

impl Elements for Constant {
    type Element = Self;

    #[inline(always)]
    fn update<R>(&mut self, _: usize, action: impl FnOnce(&mut Self) -> R) -> R {
        action(self)
    }
}

/// An `Option` has the delta of what it holds, which is its only element.
impl<T: Real> Elements for T {
    type Element = Self;

    #[inline(always)]
    fn update<R>(&mut self, _: usize, action: impl FnOnce(&mut Self) -> R) -> R {
        action(self)
    }
}

impl<Parts> Elements for Tuple<Parts>
where
    Self: Shadow,
{
    type Element = Self;

    fn update<R>(&mut self, k: usize, action: impl FnOnce(&mut Self) -> R) -> R {
        if k == 0 { action(self) } else { mismatch() }
    }
}

impl<D: Shadow> Elements for List<D> {
    type Element = D;

    #[inline(always)]
    fn update<R>(&mut self, k: usize, action: impl FnOnce(&mut D) -> R) -> R {
        if k >= self.0.len() {
            self.grow(k + 1);
        }
        action(&mut self.0[k])
    }

    #[inline(always)]
    fn inspect<R>(&mut self, k: usize, action: impl FnOnce(&mut D) -> R) -> R {
        match self.0.get_mut(k) {
            Some(element) => action(element),
            None => action(&mut D::zero()),
        }
    }

    #[inline(always)]
    unsafe fn update_stored<R>(&mut self, k: usize, action: impl FnOnce(&mut D) -> R) -> R {
        debug_assert!(k < self.0.len());
        // SAFETY: by the caller's word.
        action(unsafe { self.0.get_unchecked_mut(k) })
    }

    #[inline(always)]
    fn stored_elements(&mut self, len: usize) -> Option<&mut [D]> {
        if len > self.0.len() {
            self.grow(len);
        }
        Some(&mut self.0)
    }
}

impl<D: Delta> List<D> {
    /// Makes room for `len` elements.
    #[inline(always)]
    fn grow(&mut self, len: usize) {
        // By value, so that the list's address does not escape and it can stay in registers.
        let mut elements = std::mem::take(&mut self.0);
        self.0 = out_of_line(move || {
            let keeps_growing = elements.len() >= LONG && len > elements.capacity();
            // A stencil reaches a little beyond its loop. An endless range must not decide.
            let likely = if keeps_growing { (policy().long_loop + 64).clamp(len, 256 * len) } else { len };
            let missing = likely - elements.len();
            reserve(&mut elements, missing);
            elements.resize_with(len, D::zero);
            elements
        });
    }
}

impl<D: Shadow, const N: usize> Elements for Fixed<D, N> {
    type Element = D;

    #[inline(always)]
    fn stored_elements(&mut self, _: usize) -> Option<&mut [D]> {
        Some(&mut self.0)
    }

    #[inline(always)]
    fn update<R>(&mut self, k: usize, action: impl FnOnce(&mut D) -> R) -> R {
        action(&mut self.0[k])
    }
}

impl<T: Real> Elements for ArrayDelta<T> {
    type Element = T;

    #[inline(always)]
    fn update<R>(&mut self, k: usize, action: impl FnOnce(&mut T) -> R) -> R {
        action(self.element_mut(k))
    }

    #[inline(always)]
    fn inspect<R>(&mut self, k: usize, action: impl FnOnce(&mut T) -> R) -> R {
        action(&mut self.at(k))
    }
}

/// See [`at`].
pub struct At<L>(L, usize);

/// The way to element `k`.
#[inline(always)]
pub fn at<L: Lens<Target: Elements>>(lens: L, k: usize) -> At<L> {
    At(lens, k)
}

impl<L: Lens<Target: Elements>> Lens for At<L> {
    type Target = <L::Target as Elements>::Element;

    #[inline(always)]
    fn update<R>(self, action: impl FnOnce(&mut Self::Target) -> R) -> R {
        self.0.update(|whole| Elements::update(whole, self.1, action))
    }

    #[inline(always)]
    fn inspect<R>(self, action: impl FnOnce(&mut Self::Target) -> R) -> R {
        self.0.inspect(|whole| Elements::inspect(whole, self.1, action))
    }
}

/// Makes room for the elements up to `last`, before a loop that goes to them by [`reached`].
#[inline(always)]
pub fn reach<L: Lens<Target: Elements>>(lens: L, last: usize) {
    lens.update(|whole| _ = whole.stored_elements(last.saturating_add(1)));
}

/// See [`reached`].
pub struct Reached<L>(L, usize);

/// As [`at`], without a test. Generated code has called [`reach`] for the element, and does not replace the list in between.
#[inline(always)]
pub fn reached<L: Lens<Target: Elements>>(lens: L, k: usize) -> Reached<L> {
    Reached(lens, k)
}

impl<L: Lens<Target: Elements>> Lens for Reached<L> {
    type Target = <L::Target as Elements>::Element;

    #[inline(always)]
    fn update<R>(self, action: impl FnOnce(&mut Self::Target) -> R) -> R {
        // SAFETY: by the rule of `reached`.
        self.0.update(|whole| unsafe { whole.update_stored(self.1, action) })
    }

    #[inline(always)]
    fn inspect<R>(self, action: impl FnOnce(&mut Self::Target) -> R) -> R {
        self.update(action)
    }
}

/// See [`run`].
pub struct Run<L>(L, std::ops::Range<usize>);

/// The way to `len` elements from `start`. It costs as many of them as are not known to be zero.
#[inline(always)]
pub fn run<L: Lens<Target: Elements>>(lens: L, start: usize, len: usize) -> Run<L> {
    Run(lens, start..start + len)
}

impl<L: Lens<Target: Elements>> Lens for Run<L> {
    type Target = List<<L::Target as Elements>::Element>;

    #[inline]
    fn update<R>(self, action: impl FnOnce(&mut Self::Target) -> R) -> R {
        self.0.update(|whole| {
            let mut part = Lens::take(Run(&mut *whole, self.1.clone()));
            let result = action(&mut part);
            Run(whole, self.1).add_to(part);
            result
        })
    }

    #[inline(always)]
    fn read(self) -> Self::Target {
        self.0.inspect(|whole| match whole.stored_elements(0) {
            Some(stored) => List(stored_part(stored, self.1).to_vec()),
            None => List(self.1.map(|k| Elements::inspect(whole, k, |element| element.clone())).collect()),
        })
    }

    #[inline(always)]
    fn take(self) -> Self::Target {
        self.0.update(|whole| match whole.stored_elements(0) {
            Some(stored) => List(stored_part(stored, self.1).iter_mut().map(take).collect()),
            None => List(self.1.map(|k| Elements::update(whole, k, |element| take(element))).collect()),
        })
    }

    #[inline(always)]
    fn lend(self) -> Self::Target {
        zero()
    }

    #[inline(always)]
    fn add_to(self, List(mut terms): Self::Target) {
        terms.truncate(self.1.len());
        if terms.is_empty() {
            return;
        }
        self.0.update(|whole| match whole.stored_elements(self.1.start + terms.len()) {
            Some(stored) => stored[self.1.start..].iter_mut().zip(terms).for_each(|(sum, term)| sum.add(term)),
            None => self.1.zip(terms).for_each(|(k, term)| Elements::update(whole, k, |sum| sum.add(term))),
        });
    }

    fn inspect<R>(self, action: impl FnOnce(&mut Self::Target) -> R) -> R {
        self.update(action)
    }
}

/// As much of `range` as is stored.
#[inline(always)]
fn stored_part<D>(stored: &mut [D], range: std::ops::Range<usize>) -> &mut [D] {
    let end = range.end.min(stored.len());
    &mut stored[range.start.min(end)..end]
}
