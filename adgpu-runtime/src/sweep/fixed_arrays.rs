//! `map` and `from_fn` of built-in arrays, in a form that is always inlined. The standard ones are not once their closure
//! records, and all that it captures then stays in memory.

/// `standard(element)`, where `standard` is the user's name for `array::from_fn`.
#[inline(always)]
pub fn array_from_fn<T, const N: usize, F: FnMut(usize) -> T>(
    _standard: impl FnOnce(F) -> [T; N],
    element: F,
) -> [T; N] {
    filled(element)
}

#[inline(always)]
fn filled<T, const N: usize>(mut element: impl FnMut(usize) -> T) -> [T; N] {
    let mut elements = [const { None }; N];
    for (k, place) in elements.iter_mut().enumerate() {
        *place = Some(element(k));
    }
    elements.map(|element| element.expect("each has been made"))
}

/// The receiver of `map`. It has been through a `map` that does nothing, which moves, copies or borrows as the user's does.
pub struct Mapped<C>(pub C);

impl<T, const N: usize> Mapped<[T; N]> {
    /// Itself, for its own `map`.
    #[inline(always)]
    pub fn __inlined(self) -> Self {
        self
    }

    /// As that of the array.
    #[inline(always)]
    pub fn map<U>(self, mut function: impl FnMut(T) -> U) -> [U; N] {
        let mut items = self.0.into_iter();
        filled(
            #[inline(always)]
            |_| function(items.next().expect("there are as many")),
        )
    }
}

/// See [`Mapped`].
pub trait OtherMapped<C> {
    /// Any other receiver keeps its `map`.
    fn __inlined(self) -> C;
}

impl<C> OtherMapped<C> for Mapped<C> {
    #[inline(always)]
    fn __inlined(self) -> C {
        self.0
    }
}
