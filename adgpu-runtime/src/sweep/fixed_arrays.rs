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
pub(super) fn filled<T, const N: usize>(mut element: impl FnMut(usize) -> T) -> [T; N] {
    let mut elements = [const { None }; N];
    for (k, place) in elements.iter_mut().enumerate() {
        *place = Some(element(k));
    }
    elements.map(|element| element.expect("each has been made"))
}

/// A built-in array.
pub trait FixedArray<T, const N: usize> {
    /// Its `map`.
    fn __map<U>(self, function: impl FnMut(T) -> U) -> [U; N];
}

impl<T, const N: usize> FixedArray<T, N> for [T; N] {
    #[inline(always)]
    fn __map<U>(self, mut function: impl FnMut(T) -> U) -> [U; N] {
        let mut items = self.into_iter();
        filled(
            #[inline(always)]
            |_| function(items.next().expect("there are as many")),
        )
    }
}
