//! rayon's loops. The items are cut into *shares*, each of which a thread runs as a sequential loop with a tape of its own.
//!
//! The shares depend only on the numbers of items and of threads, and are joined in order. So results repeat bit for bit.

mod parts;
mod record;
mod results;

use std::ops::Range;

use rayon::prelude::*;

use super::activity::{Flags, Request};
use super::{Order, Pending, context, type_of};
use crate::failure::Handling;
use crate::tape::{self, Policy, Recording};
pub use parts::{Splitter, Unsliced};
use record::{Parallel, Share};
pub use results::{Join, OtherSummands, PartialSum, Summands};

/// A short loop has heavy items, which may be uneven. So it gets more shares than threads.
const FEW_ITEMS: usize = 1 << 13;
const SHARES_OF_FEW: usize = 4;

fn shares(len: usize) -> Vec<Range<usize>> {
    let threads = rayon::current_num_threads();
    let count = if threads > 1 && len < FEW_ITEMS { SHARES_OF_FEW * threads } else { threads }.min(len).max(1);
    let start = |k: usize| (k as u128 * len as u128 / count as u128) as usize;
    (0..count).map(|k| start(k)..start(k + 1)).collect()
}

/// Runs each task on some thread, where it fails as it would on this one.
fn on_threads<T: Send, R: Send>(tasks: Vec<T>, run: impl Fn(T) -> R + Sync) -> Vec<R> {
    let handling = Handling::current();
    let run = |task| handling.apply(|| context::apart(|| run(task)));
    if tasks.len() == 1 {
        tasks.into_iter().map(run).collect()
    } else {
        tasks.into_par_iter().with_max_len(1).map(run).collect()
    }
}

/// Declares a function of a parallel loop.
///
/// The loop has `len` items. `a`, `b` and `c` are what it changes or consumes, or else `()`, and `splitters` says how to share
/// those out. `body` takes the first item of a share, their number, and the pieces.
macro_rules! signature {
    ($(#[$attribute:meta])* $name:ident [$($generic:tt)*] ($($parameters:tt)*) -> $output:ty $body:block) => {
        $(#[$attribute])*
        pub fn $name<A, B, C, X: Splitter<A>, Y: Splitter<B>, Z: Splitter<C>, R: Join, F, $($generic)*>($($parameters)*) -> $output
        where
            F: Fn(usize, usize, X::Piece, Y::Piece, Z::Piece) -> R + Sync,
        $body
    };
}

signature! {
    /// Each share's items, with the result of `run` for it.
    run_shares [T: Send] (
        (len, (x, y, z), a, b, c, body): (usize, &(X, Y, Z), A, B, C, &F),
        run: impl Fn(&mut dyn FnMut() -> R) -> T + Sync,
    ) -> Vec<(Range<usize>, T)> {
        let shares = shares(len);
        let pieces = x.split(a, &shares).into_iter().zip(y.split(b, &shares)).zip(z.split(c, &shares));
        on_threads(shares.into_iter().zip(pieces).collect(), |(items, pieces)| {
            let mut pieces = Some(pieces);
            let outcome = run(&mut || {
                let ((a, b), c) = pieces.take().expect("a share runs once");
                body(items.start, items.len(), a, b, c)
            });
            (items, outcome)
        })
    }
}

signature! {
    /// The joined results of the shares.
    in_parallel [] (len: usize, splitters: (X, Y, Z), a: A, b: B, c: C, body: F) -> R {
        R::join(run_shares((len, &splitters, a, b, c, &body), |share| share()).into_iter().map(|(_, value)| value))
    }
}

/// The hidden type of the function of this name.
#[expect(non_camel_case_types)]
pub enum in_parallel {
    /// Its value.
    __Callee,
}

impl in_parallel {
    signature! {
        /// The twin. The closure's parameters and captures are in the places of its own arguments, so it hands the request on.
        linearise [W: Order, G: Flags] (
            self,
            (len, splitters, a, b, c, body): (usize, (X, Y, Z), A, B, C, F),
            request: Request<W, G>,
        ) -> (R, Parallel) {
            let (request, policy) = (request.erased(), Policy { is_single_use: tape::policy().is_single_use, ..Policy::KEEP });
            let outcomes = run_shares((len, &splitters, a, b, c, &body), |share| {
                let recording = Recording::with(policy);
                let (value, record) = Pending::new(request, type_of(&body)).finish(share());
                (value, Share::finish(recording, record))
            });
            let widths = [splitters.0.width(), splitters.1.width(), splitters.2.width()];
            let mut record = Parallel::new(widths);
            let values = outcomes.into_iter().map(|(items, (value, share))| {
                record.push(share, items, value.elements());
                value
            });
            (R::join(values), record)
        }
    }
}
