//! The real iterators under chains whose closures have moved into a loop's body.

use std::cell::Cell;

use crate::Error;

/// `items`, none of which is made once `left` is zero.
#[inline(always)]
pub fn while_left<I: IntoIterator>(items: I, left: &Cell<usize>) -> impl Iterator<Item = I::Item> {
    let mut items = items.into_iter();
    std::iter::from_fn(move || if left.get() == 0 { None } else { items.next() })
}

/// Items whose making has changed variables.
pub struct AllItems<T>(pub Vec<T>);

impl<T> AllItems<T> {
    /// Refuses a collection that stops early, since the items after that should not have been made.
    #[track_caller]
    pub fn collect<C: FromIterator<T>>(self) -> C {
        let mut items = self.0.into_iter();
        let collection = items.by_ref().collect();
        if items.len() > 0 {
            let problem = "it stopped early, after a closure with a state had seen every item; write `collect::<Option<_>>()` or `collect::<Result<_, _>>()`";
            Error::argument("collect", problem.into()).raise();
        }
        collection
    }
}
