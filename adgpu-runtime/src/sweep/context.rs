//! What the marked loops of one gradient tell each other, across calls. [`catch`] starts it afresh.

use std::cell::Cell;
use std::panic::Location;

use super::fixed_point::Start;
use super::{Outline, Watch};
use crate::tape::{self, Policy};
use crate::{Error, failure};

#[derive(Default)]
pub(super) struct Context {
    /// While an outer loop's adjoint is iterated: how many times smaller its correction is than its solution so far.
    pub(super) slack: Option<f64>,
    /// Whether an outer loop's record is only being tested, so that solves may be rough and must be repeatable.
    pub(super) is_probing: bool,
    /// Whether a tangent has passed through a fixed point, which only an adjoint can judge.
    pub(super) awaits_adjoint: bool,
    /// The loops that a tangent has met before they had ended.
    pub(super) unfinished: Vec<Watch>,
    /// While the body of a loop whose whole state has vanished runs again: the size of that loop's guess.
    pub(super) size_of_zero: f64,
    /// How many equations have been set up.
    pub(super) solves: usize,
    runs: Vec<(&'static Location<'static>, Runs)>,
}

/// The differentiated runs of one fixed-point loop.
#[derive(Default)]
pub(super) struct Runs {
    pub(super) count: usize,
    /// The last solve, for the run in the neighbouring iteration of an ordinary loop to start from.
    pub(super) latest: Option<(Outline, Start)>,
}

impl Context {
    pub(super) fn runs_of(&mut self, location: &'static Location<'static>) -> &mut Runs {
        let position = self.runs.iter().position(|(known, _)| *known == location).unwrap_or(self.runs.len());
        self.runs.extend((position == self.runs.len()).then(|| (location, Runs::default())));
        &mut self.runs[position].1
    }
}

thread_local! {
    static CONTEXT: Cell<Option<Box<Context>>> = const { Cell::new(None) };
}

/// Puts `context` in the place of the current one, which it returns.
#[inline]
fn exchange(context: Option<Box<Context>>) -> Option<Box<Context>> {
    CONTEXT.replace(context)
}

pub(super) fn with<R>(action: impl FnOnce(&mut Context) -> R) -> R {
    let mut context = exchange(None).unwrap_or_default();
    let result = action(&mut context);
    exchange(Some(context));
    result
}

/// As [`with`], but it makes no context, so a function without marked loops allocates none.
pub(super) fn if_any<R>(action: impl FnOnce(&mut Context) -> R) -> Option<R> {
    let mut context = exchange(None)?;
    let result = action(&mut context);
    exchange(Some(context));
    Some(result)
}

/// See [`Context::awaits_adjoint`]. That adjoint needs the tape from here on.
pub(super) fn await_adjoint() {
    with(|context| context.awaits_adjoint = true);
    tape::change_policy(|policy| policy.discards = false);
}

/// The context of an outer gradient, which is put back when this is dropped.
struct Outer(Option<Box<Context>>);

impl Drop for Outer {
    fn drop(&mut self) {
        exchange(self.0.take());
    }
}

/// Runs `body` in a context of its own.
#[inline]
pub(super) fn apart<R>(body: impl FnOnce() -> R) -> R {
    let _outer = Outer(exchange(None));
    body()
}

/// The same, and returns an error that an operation raises in it. Other panics pass through.
#[inline]
#[track_caller]
pub fn catch<T, E: From<Error>>(body: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    let _outer = Outer(exchange(None));
    failure::catch(body)
}

/// As [`catch`], for an entry point, which gets a tape too.
#[inline]
#[track_caller]
pub fn differentiate<T, E: From<Error>>(policy: Policy, body: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    catch(|| {
        let (mut body, mut outcome) = (Some(body), None);
        tape::with_tape(policy, &mut || outcome = body.take().map(|body| body()));
        outcome.expect("the body has returned")
    })
}

/// As [`failure::attempt`]. An inner loop that fails leaves no trace.
pub(super) fn attempt<T>(body: impl FnOnce() -> T) -> Option<T> {
    let slack = with(|context| context.slack);
    let outcome = failure::attempt(body);
    with(|context| context.slack = slack);
    outcome
}
