//! The real iterators under chains whose closures have moved into a loop's body.

use std::cell::Cell;

/// `items`, none of which is made once `left` is zero.
#[inline(always)]
pub fn while_left<I: IntoIterator>(items: I, left: &Cell<usize>) -> impl Iterator<Item = I::Item> {
    let mut items = items.into_iter();
    std::iter::from_fn(move || if left.get() == 0 { None } else { items.next() })
}
