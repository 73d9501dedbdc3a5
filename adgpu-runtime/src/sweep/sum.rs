//! Loops that add independent terms to a total, reversed a block of iterations at a time.
//!
//! All that later code knows of such iterations is the total. So their reverse sweep can run at once, with the adjoint 1,
//! and be scaled when the true adjoint arrives. Their tape is then dropped, and the next block finds its memory in cache.
//!
//! A loop may also write to *scratch* variables from outside. No syntax shows whether those carry anything from one iteration
//! to the next, so a block is reversed only after a test: the iteration after it must pass no adjoint back to them.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;

use adgpu_kernels::out_of_line;

use super::activity::refuse;
use super::second_order::{BENDING, REMEMBERING, Weighted};
use super::shadow::cast;
use super::{Constant, Delta, Differentiable, Entries, No, Order, Shadow, Tuple, Wanted, Witness, Yes, convert, take};
use crate::tape::{self, Cut, OnTape, Policy, Recorder, Run};

/// A block ends once it has taken more than this. It fits in the second cache.
const BLOCK_BYTES: usize = Policy::KEEP.least_to_reverse;
/// With scratch, each block costs one more reversed iteration. So it has this many, unless they take too much memory.
const TESTED_ITERATIONS: usize = 16;
const MOST_TESTED_BYTES: usize = 4 << 20;

thread_local! {
    /// Whether the reverse sweep that is running is a test, so that another will follow.
    static IS_TESTING: Cell<bool> = const { Cell::new(false) };
}

/// The adjoints of the total, of the scratch variables, and of what the loop only reads.
type Adjoints<X, S, R> = Tuple<(X, S, R)>;

/// The reverse sweep of a loop, by its type. It captures nothing, so the forward sweep can call it though it is written later.
pub struct Reversal<T, const K: usize, D, F>(PhantomData<fn(T, D) -> F>);

impl<T, const K: usize, D, F> Clone for Reversal<T, K, D, F> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, const K: usize, D, F> Copy for Reversal<T, K, D, F> {}

impl<T, const K: usize, D, F: Fn(&Run<T, K>, D, Wanted) -> D + Copy> Reversal<T, K, D, F> {
    /// One that is yet to be written.
    #[inline(always)]
    #[expect(clippy::new_without_default, reason = "only generated code makes one")]
    pub fn new() -> Self {
        Self(PhantomData)
    }

    /// Says what it is.
    #[inline(always)]
    pub fn is(self, _: F) {}

    #[inline(always)]
    fn apply(self, run: &Run<T, K>, adjoints: D, wanted: Wanted) -> D {
        const { assert!(size_of::<F>() == 0) };
        // SAFETY: `F` is a closure of no size that can be copied, so this is the one that `is` was given.
        let sweep: F = unsafe { std::mem::zeroed() };
        sweep(run, adjoints, wanted)
    }
}

/// What a loop has reversed early, if anything.
pub struct Sum<T, const K: usize, X, S, R> {
    early: State<T, K, X, S, R>,
    weighted: Weighted,
}

struct Early<T, const K: usize, X, S, R> {
    /// The iterations before the first block. They stay on the tape, so that a short loop pays nothing.
    head: Run<T, K>,
    /// The gradient of the total over the blocks, and for the second order its tangent. The former is used up by its sweep.
    gradient: Option<Tuple<(S, R)>>,
    tangent: Option<Tuple<(S, R)>>,
    /// The total's adjoint, in a sweep of the second order.
    weight: f64,
    /// Where the oldest block that is still on the tape starts.
    start: Cut,
    /// A block that awaits its test, and where it ends.
    untested: Option<(Run<T, K>, Cut)>,
    /// Takes what the tests add to the other adjoints.
    litter: R,
    blocks: usize,
    block_bytes: usize,
    opaque_records: usize,
    total: PhantomData<X>,
}

/// How much the tape will have spent when a loop that starts now should first look at its length.
#[inline(always)]
pub fn first_due() -> usize {
    tape::spent() + tape::policy().least_to_reverse
}

impl<T, const K: usize, X: Shadow, S: Shadow, R: Shadow> Sum<T, K, X, S, R> {
    /// Nothing yet.
    #[inline(always)]
    #[expect(clippy::new_without_default, reason = "only generated code makes one")]
    pub fn new() -> Self {
        Self { early: None, weighted: Weighted::default() }
    }

    /// Stands between two iterations. `noise` gives an adjoint for the scratch variables in which no entry is zero.
    #[inline(always)]
    pub fn check<W: Order, F: Fn(&Run<T, K>, Adjoints<X, S, R>, Wanted) -> Adjoints<X, S, R> + Copy>(
        &mut self,
        (due, recorder): (&mut usize, &mut Recorder<T, K>),
        order: W,
        reversal: Reversal<T, K, Adjoints<X, S, R>, F>,
        noise: impl FnOnce() -> Option<S>,
    ) {
        // A sweep of the second order needs the tangents first.
        if const { W::IS_EAGER == W::IS_SECOND } && tape::spent() > *due {
            adgpu_kernels::unlikely();
            let (early, run) = (self.early.take(), *recorder.run());
            let noise = if *due == 0 { noise() } else { None };
            let sweep = move |run: &Run<T, K>, adjoints, wanted| reversal.apply(run, adjoints, wanted);
            let step = Step { sweep: &sweep, wanted: order.wanted(), is_second: W::IS_SECOND };

            let rest;
            (self.early, rest, *due) = out_of_line(move || step.take(early, run, noise));
            recorder.resume(rest);
        }
    }

    /// The loop's reverse sweep, where `tail` holds the iterations after the last block.
    #[inline(always)]
    pub fn adjoint<F: Fn(&Run<T, K>, Adjoints<X, S, R>, Wanted) -> Adjoints<X, S, R> + Copy>(
        &self,
        reversal: Reversal<T, K, Adjoints<X, S, R>, F>,
        tail: &Run<T, K>,
        adjoints: Adjoints<X, S, R>,
        wanted: Wanted,
    ) -> Adjoints<X, S, R> {
        if const { size_of::<S>() == 0 } && self.weighted.can_skip(adjoints.0.0.vanishes(), wanted) {
            return adjoints;
        }
        let Some(early) = &self.early else { return reversal.apply(tail, adjoints, wanted) };
        let (sweep, tail) = (move |run: &Run<T, K>, adjoints, wanted| reversal.apply(run, adjoints, wanted), *tail);
        out_of_line(move || early.borrow_mut().adjoint(&sweep, &tail, adjoints, wanted))
    }
}

type Sweep<'s, T, const K: usize, D> = &'s dyn Fn(&Run<T, K>, D, Wanted) -> D;

/// What is done between two blocks.
struct Step<'s, T, const K: usize, D> {
    sweep: Sweep<'s, T, K, D>,
    wanted: Wanted,
    is_second: bool,
}

type State<T, const K: usize, X, S, R> = Option<OnTape<RefCell<Early<T, K, X, S, R>>>>;

impl<T, const K: usize, X: Shadow, S: Shadow, R: Shadow> Step<'_, T, K, Adjoints<X, S, R>> {
    /// Returns what has been reversed, what is left of `run`, and when the next step is due.
    #[inline(never)]
    fn take(
        &self,
        early: State<T, K, X, S, R>,
        run: Run<T, K>,
        noise: Option<S>,
    ) -> (State<T, K, X, S, R>, Run<T, K>, usize) {
        let is_scalar = cast::<X, f64>(X::zero()).is_ok() || cast::<X, f32>(X::zero()).is_ok();
        let (early, outcome) = match early {
            Some(early) => {
                let outcome = self.advance(&mut early.borrow_mut(), run, noise);
                (Some(early), outcome)
            }
            None if is_scalar && tape::policy().is_single_use => {
                let early = Early::after(run, self.is_second);
                let due = tape::spent() + early.borrow().block_bytes - 1;
                (Some(early), Some((Run::EMPTY, due)))
            }
            None => (None, None),
        };
        let (run, due) = outcome.unwrap_or((run, usize::MAX));
        (early, run, due)
    }

    /// Returns the iterations that stay in the recorder and when the next step is due, unless there is to be none.
    fn advance(
        &self,
        early: &mut Early<T, K, X, S, R>,
        run: Run<T, K>,
        noise: Option<S>,
    ) -> Option<(Run<T, K>, usize)> {
        if tape::policy().opaque_records != early.opaque_records {
            return None;
        }
        let untested = early.untested;
        let (block, end, rest) = match untested {
            None if size_of::<S>() == 0 => (run, Cut::here(), Run::EMPTY),
            None => {
                early.untested = Some((run, Cut::here()));
                return Some((Run::EMPTY, 0));
            }
            Some((block, end)) if noise.is_some_and(|noise| self.passes_test(early, &run, noise)) => (block, end, run),
            Some(_) => {
                // The same loop would fail again, each time that a loop around it runs it.
                tape::change_policy(|policy| policy.least_to_reverse *= 2);
                return None;
            }
        };
        early.untested = None;
        self.reverse(early, &block);
        // SAFETY: the block's iterations alone lie between the two, and its run is forgotten here.
        unsafe { early.start.remove_until(end) };
        early.blocks += 1;
        if early.blocks.is_power_of_two() {
            // A gradient that is larger than the tape which it replaces is no gain.
            let bytes = 2 * size_of::<f64>() * early.gradient.iter().map(Delta::stored).sum::<usize>();
            tape::change_policy(|policy| policy.least_to_reverse = policy.least_to_reverse.max(bytes));
        }
        Some((rest, tape::spent() + early.block_bytes - 1))
    }

    /// Each sweep that the order needs, with the total's adjoint in it.
    fn phases(&self) -> impl Iterator<Item = (Wanted, f64)> {
        let phases: &[_] = if self.is_second { &[(REMEMBERING, 1.0), (BENDING, 0.0)] } else { &[(0, 1.0)] };
        phases.iter().map(|&(phase, seed)| (Wanted(self.wanted.0 & !Wanted::PHASE | phase), seed))
    }

    fn passes_test(&self, early: &mut Early<T, K, X, S, R>, iteration: &Run<T, K>, mut noise: S) -> bool {
        /// Ends the test, also if it fails with an error.
        struct Testing;

        impl Drop for Testing {
            fn drop(&mut self) {
                IS_TESTING.set(false);
            }
        }

        let _testing = (IS_TESTING.set(true), Testing);
        self.phases().all(|(wanted, seed)| {
            let adjoints = Tuple((X::from_number(seed), take(&mut noise), take(&mut early.litter)));
            let Tuple((_, scratch, litter)) = (self.sweep)(iteration, adjoints, wanted);
            early.litter = litter;
            scratch.vanishes()
        })
    }

    fn reverse(&self, early: &mut Early<T, K, X, S, R>, block: &Run<T, K>) {
        for ((wanted, seed), sum) in self.phases().zip(early.gradient.iter_mut().chain(&mut early.tangent)) {
            let adjoints = Tuple((X::from_number(seed), S::zero(), take(&mut sum.0.1)));
            let Tuple((total, scratch, read)) = (self.sweep)(block, adjoints, wanted);
            if convert::<X, f64>(total) != seed {
                refuse("a `+` or a `-` of yours does more than add to its total\nhelp: make it a method");
            }
            sum.add(Tuple((scratch, read)));
        }
    }
}

impl<T, const K: usize, X: Shadow, S: Shadow, R: Shadow> Early<T, K, X, S, R> {
    fn after(head: Run<T, K>, is_second: bool) -> OnTape<RefCell<Self>> {
        let policy = tape::policy();
        let tested = TESTED_ITERATIONS * policy.least_to_reverse / head.iterations().max(1);
        let block_bytes = if size_of::<S>() == 0 { BLOCK_BYTES } else { tested.clamp(BLOCK_BYTES, MOST_TESTED_BYTES) };
        let early = OnTape::new(RefCell::new(Self {
            head,
            gradient: Some(Delta::zero()),
            tangent: is_second.then(Delta::zero),
            weight: 0.0,
            start: Cut::NONE,
            untested: None,
            litter: R::zero(),
            blocks: 0,
            block_bytes,
            opaque_records: policy.opaque_records,
            total: PhantomData,
        }));
        early.borrow_mut().start = Cut::here();
        early
    }

    #[inline(never)]
    fn adjoint(
        &mut self,
        sweep: Sweep<T, K, Adjoints<X, S, R>>,
        tail: &Run<T, K>,
        mut adjoints: Adjoints<X, S, R>,
        wanted: Wanted,
    ) -> Adjoints<X, S, R> {
        // The loop leaves the total's adjoint as it is. The gradient comes first, so that it can be moved into a zero.
        let Tuple((scratch, read)) = self.share(convert(adjoints.0.0.clone()), wanted);
        adjoints.0.2.add(read);
        adjoints = sweep(tail, adjoints, wanted);
        if let Some((block, _)) = &self.untested {
            adjoints = sweep(block, adjoints, wanted);
        }
        adjoints.0.1.add(scratch);
        sweep(&self.head, adjoints, wanted)
    }

    /// What the blocks add in this sweep, given the total's `adjoint`.
    fn share(&mut self, adjoint: f64, wanted: Wanted) -> Tuple<(S, R)> {
        let scaled = |delta: Option<Tuple<(S, R)>>, factor: f64| {
            let mut delta = delta.expect("a tape of single use gets one reverse sweep");
            if factor != 1.0 {
                delta.scale(factor);
            }
            delta
        };
        let is_last = self.tangent.is_none() && !IS_TESTING.get();
        let mut share = scaled(if is_last { self.gradient.take() } else { self.gradient.clone() }, adjoint);
        match wanted.0 & Wanted::PHASE {
            REMEMBERING => self.weight = adjoint,
            BENDING => share.add(scaled(self.tangent.clone(), self.weight)),
            _ => {}
        }
        share
    }
}

/// Whether a `T` is differentiable, and so can have [`noise`].
pub trait Noise<T: ?Sized> {
    /// See [`noise`].
    fn of<D: Shadow>(value: &T) -> Option<D>;
}

impl<T: Differentiable + ?Sized> Noise<T> for Yes {
    fn of<D: Shadow>(value: &T) -> Option<D> {
        Some(convert(Entries::of(value, Delta::zero()).noise(0).into_delta(value)))
    }
}

impl<T: ?Sized> Noise<T> for No {
    fn of<D: Shadow>(_: &T) -> Option<D> {
        cast(Constant).ok()
    }
}

/// An adjoint for `value` in which no entry is zero, if its entries can be listed.
#[inline(always)]
pub fn noise<T: ?Sized, F: Noise<T>, D: Shadow>(_: Witness<T>, _: Witness<F>, value: &T) -> Option<D> {
    F::of(value)
}
