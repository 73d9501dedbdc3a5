//! The derivative of a loop `z ← φ(z, x)` at its solution, by Christianson's two-phase method.
//!
//! The loop runs unrecorded. Then one more iteration is recorded, on a copy of the state. With `J = ∂φ/∂z`, the
//! adjoint solves `w = z̄ + Jᵀw` over that one record, and only then adds `(∂φ/∂x)ᵀw` to the parameters' adjoints.
//!
//! Entries that no iteration changes, such as boundary values, are parameters that happen to live in the state. They
//! are kept out of the equation, and they alone pass a derivative on to the state before the loop.

mod accuracy;
mod displacement;
mod entrywise;
mod equation;
mod gmres;
mod idle;
mod iteration;
mod linearisation;
mod mask;
mod response;
mod schedule;
mod series;
mod settled;
mod solver;
mod space;
mod survey;
mod warm_start;

use std::cell::RefCell;

use super::{Delta, Derivative, Differentiable, Entries, Order, Outline, Slot, Watch, owned};
use crate::{Error, ErrorKind};
pub use iteration::Trial;
use iteration::{Body, CANNOT_REPEAT, Record};
pub use schedule::Recent;
use settled::Settled;
pub use settled::judge_tangent;
use solver::Solver;
use survey::{History, Survey};
pub(super) use warm_start::Start;

/// What the attribute says.
#[derive(Clone)]
struct Options {
    tol: Option<f64>,
    max_iter: Option<usize>,
    gmres: Option<usize>,
    warm_start: bool,
}

/// A `#[fixed_point]` loop that is running.
pub struct FixedPoint {
    options: Options,
    guess: (Outline, Entries),
    iterations: usize,
    watch: Watch,
}

impl FixedPoint {
    /// A loop that starts from this state.
    #[track_caller]
    pub fn start(state: &impl Differentiable) -> Self {
        let options = Options { tol: None, max_iter: None, gmres: None, warm_start: true };
        Self {
            options,
            guess: (Outline::of(state), Entries::of(state, state.to_delta())),
            iterations: 0,
            watch: Watch::new(),
        }
    }

    /// The option of this name.
    pub fn tol(&mut self, tol: impl Into<f64>) {
        let tol = tol.into();
        self.watch.require(
            tol > 0.0 && tol < 1.0,
            "#[fixed_point]",
            format_args!("`tol` is {tol}, and must lie between 0 and 1"),
        );
        self.options.tol = Some(tol);
    }

    /// The option of this name.
    pub fn max_iter(&mut self, max_iter: usize) {
        self.options.max_iter = Some(max_iter);
    }

    /// The option of this name.
    pub fn gmres(&mut self, restart: usize) {
        self.options.gmres = (restart > 0).then_some(restart);
    }

    /// The option of this name.
    pub fn warm_start(&mut self, warm_start: bool) {
        self.options.warm_start = warm_start;
    }

    /// An iteration starts.
    #[inline(always)]
    pub fn count(&mut self) {
        self.iterations += 1;
    }

    /// Whether the loop has been given its derivative.
    pub fn watch(&self) -> &Watch {
        &self.watch
    }

    /// The derivative of the loop, which has ended in `state`. `has_counters` says whether `body` reads a passive
    /// variable that the loop changes.
    ///
    /// `body` runs one iteration on copies. It gives nothing if that fails, and else the record if one was asked for.
    pub fn settle<W, S, P, D>(
        &self,
        _: W,
        state: &S,
        parameters: &P,
        has_counters: bool,
        body: impl FnMut(&mut Trial) -> Option<Option<D>>,
    ) -> ((), Settled<S::Gradient, D>)
    where
        W: Order,
        S: Differentiable,
        P: Differentiable,
        D: Derivative<Inputs = (Slot<S::Delta, true>, Slot<P::Delta, false>)>,
    {
        self.watch.finish();
        let body = RefCell::new(body);
        let run = |trial: &mut Trial| Some(body.borrow_mut()(trial)?.map(|record| Box::new(record) as Record));
        let tangent = |record: &Record, tangent: Entries, disturbs_parameters: bool| {
            let disturbance = || Entries::of(parameters, parameters.to_delta()).disturbance(2).into_delta(parameters);
            let mut inputs = (
                Slot(tangent.into_delta(state)),
                Slot(if disturbs_parameters { disturbance() } else { Delta::zero() }),
            );
            record.downcast_ref::<D>().expect("`run` made it").tangent(&mut inputs);
            Entries::of(state, inputs.0.0)
        };
        let body = Body { solution: Entries::of(state, state.to_delta()), sizes: None, run: &run, tangent: &tangent };
        let (solver, records) = self.survey(&body, Outline::of(state), has_counters);
        let records = records.into_iter().map(|record| *record.downcast().expect("`run` made it")).collect();
        ((), Settled { state: owned(state), records, solver, is_of_second_order: W::IS_SECOND })
    }

    fn survey(&self, body: &Body, outline: Outline, has_counters: bool) -> (Solver, Vec<Record>) {
        let guess = (self.guess.0 == outline).then(|| self.guess.1.clone());
        let history = History { guess, iterations: self.iterations, has_counters, options: &self.options };
        let (survey, records) = match Survey::of(body, &history) {
            Ok((survey, records)) => (Ok(survey), records),
            Err(problem) => (Err(problem), Vec::new()),
        };
        (Solver::new(self.options.clone(), self.iterations, self.watch.location(), outline, survey), records)
    }

    /// Ends a run of the body that cannot go on.
    pub fn cannot_repeat(&self) -> ! {
        let kind = ErrorKind::FixedPoint { problem: CANNOT_REPEAT, iterations: self.iterations, residual: f64::NAN };
        Error::at(kind, self.watch.location()).raise()
    }
}
