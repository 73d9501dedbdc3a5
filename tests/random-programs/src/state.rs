//! Passive code with state, and the log of its effects.
//!
//! Every draw moves one count, which every later result shows. So a call that is dropped, repeated or moved changes
//! both the log and the program's value.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicUsize, Ordering};

thread_local! {
    /// How many draws there have been.
    pub static DRAWS: Cell<usize> = const { Cell::new(0) };
    /// Without an alias in its type, so that `#[adjoint]` sees that it holds no real number.
    static LOG: RefCell<Vec<(&'static str, usize, usize)>> = const { RefCell::new(Vec::new()) };
}

/// All that one run did, other than give its result.
#[derive(Debug, PartialEq)]
pub(crate) struct Effects {
    ticks: usize,
    draws: usize,
    /// What was called, a number that it got or had, and the draws before it.
    log: Vec<(&'static str, usize, usize)>,
}

impl Effects {
    /// Calls `run` from a fresh state, with a counter for [`tick`].
    pub(crate) fn of<T>(run: impl FnOnce(&mut usize) -> T) -> (T, Self) {
        let mut ticks = 0;
        DRAWS.set(0);
        LOG.take();
        let result = run(&mut ticks);
        (result, Self { ticks, draws: DRAWS.get(), log: LOG.take() })
    }
}

/// A side effect whose result, from 1 to 3, shows how many came before it.
pub fn tick(ticks: &mut usize) -> usize {
    *ticks += 1;
    *ticks % 3 + 1
}

/// An effect that no value depends on.
pub fn note(number: usize) {
    LOG.with_borrow_mut(|log| log.push(("note", number, DRAWS.get())));
}

/// An index, from a function whose source `#[adjoint]` can read.
pub fn draw(site: usize) -> usize {
    logged("draw", site) % 3
}

fn logged(name: &'static str, number: usize) -> usize {
    let draws = DRAWS.replace(DRAWS.get() + 1);
    LOG.with_borrow_mut(|log| log.push((name, number, draws)));
    // The count alone would repeat after three draws, as many loops do.
    draws + draws / 3 + number
}

/// `#[adjoint]` cannot read what a macro writes, so these stand for the types of another package.
macro_rules! sources {
    ($($source:ident($($mutable:tt)?);)*) => {$(
        #[derive(Default)]
        pub struct $source<R> {
            /// Not a `Cell`, next to which a call without an effect on the result may be refused.
            calls: AtomicUsize,
            real: PhantomData<R>,
        }

        impl<R: From<f32>> $source<R> {
            sources!(@indices [$($mutable)?] get len first count);
            sources!(@reals [$($mutable)?] exp sqrt sum norm value);

            pub fn row(&$($mutable)? self, index: usize) -> usize {
                logged("row", index) % 3
            }

            pub fn powi(&$($mutable)? self, index: usize) -> R {
                real(logged("powi", index))
            }

            #[allow(clippy::wrong_self_convention, reason = "the name is meant to mislead")]
            pub fn to_vec(&$($mutable)? self) -> Vec<R> {
                self.iter().collect()
            }

            /// Draws each of three items only when it is asked for.
            pub fn iter(&$($mutable)? self) -> impl Iterator<Item = R> + use<R> {
                self.called("iter");
                (0..3).map(|k| real(logged("next", k)))
            }
        }

        impl<R> $source<R> {
            fn called(&self, name: &'static str) -> usize {
                logged(name, self.calls.fetch_add(1, Ordering::Relaxed) / 2)
            }
        }

        impl<R> Clone for $source<R> {
            fn clone(&self) -> Self {
                Self { calls: self.called("clone").into(), real: PhantomData }
            }
        }
    )*};
    (@indices $receiver:tt $($name:ident)*) => {$(
        sources!(@method $receiver $name, usize, |count| count % 3);
    )*};
    (@reals $receiver:tt $($name:ident)*) => {$(
        sources!(@method $receiver $name, R, real);
    )*};
    (@method [$($mutable:tt)?] $name:ident, $output:ty, $of_count:expr) => {
        #[allow(clippy::len_without_is_empty, reason = "the name is meant to mislead")]
        pub fn $name(&$($mutable)? self) -> $output {
            $of_count(self.called(stringify!($name)))
        }
    };
}

sources! {
    SharedSource();
    ExclusiveSource(mut);
}

/// One of seven numbers near 1, each exact in `f32`.
fn real<R: From<f32>>(count: usize) -> R {
    R::from((5 + 3 * (count % 7)) as f32 / 16.0)
}
