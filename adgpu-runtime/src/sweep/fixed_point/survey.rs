//! What more iterations show about a loop that has ended: which linear map stands for it, which entries are its
//! unknowns, and how near its solution it is.

use super::Options;
use super::accuracy::{Accuracy, MOST_ERROR};
use super::equation::Equation;
use super::idle::Idle;
use super::iteration::{Body, Problem, Record};
use super::linearisation::{Linearisation, Tested};
use super::schedule::Schedule;
use crate::sweep::{Entries, context};

/// How a loop ran.
pub(super) struct History<'h> {
    /// The state before it, if that had the solution's shape.
    pub(super) guess: Option<Entries>,
    pub(super) iterations: usize,
    /// Whether its iterations can differ by a passive variable.
    pub(super) has_counters: bool,
    pub(super) options: &'h Options,
}

pub(super) struct Survey {
    pub(super) idle: Idle,
    pub(super) accuracy: Accuracy,
}

impl Survey {
    /// Also returns the records whose mean stands for the iteration.
    pub(super) fn of(body: &Body, history: &History) -> Result<(Self, Vec<Record>), Problem> {
        // An inner loop that starts where it last ended has no guess to show that it is on its way to zero.
        let (outer, own) =
            (context::with(|context| context.size_of_zero), history.guess.as_ref().map_or(0.0, Entries::norm));
        let size = Some(outer.max(own)).filter(|size| body.solution.norm() < MOST_ERROR * size);
        context::with(|context| context.size_of_zero = size.unwrap_or(0.0));
        let inherited = size.filter(|_| outer > own).map(|size| body.solution.ones().times(size));
        let survey = Self::with_origin(body, history, inherited.as_ref().or(history.guess.as_ref()));
        context::with(|context| context.size_of_zero = outer);
        survey
    }

    /// `origin` has the sizes that entries may have shrunk from.
    fn with_origin(body: &Body, history: &History, origin: Option<&Entries>) -> Result<(Self, Vec<Record>), Problem> {
        let kinds = if history.has_counters { history.iterations } else { 1 };
        let mut tested = Linearisation::find(body, kinds, origin)?;
        let solution = &body.solution;
        tested.response.take_if(|_| !solution.norm().is_finite());
        let schedule = Schedule::survey(body, &mut tested, kinds, origin);

        // Under-relaxation rounds an entry that it only passes on.
        let drift = (2.0 * solution.epsilon() * history.iterations.max(1) as f64).min(1e-4);
        let moved = |guess: &Entries| guess.clone().plus(-1.0, solution).exceeds(drift, solution);
        let changed = history.guess.as_ref().map_or_else(|| solution.ones(), moved);
        let Tested { map, response, doubtful } = tested;
        let changed = doubtful.iter().chain(&schedule.updated).fold(changed, Entries::widest);
        let mut idle = response.map_or_else(Idle::default, |response| Idle::of(body, &map, response, changed));
        if idle.fixed.as_ref().is_some_and(|fixed| solution.ones().without(fixed).is_zero()) {
            return Err("one more iteration from its solution leaves the state alone");
        }
        let accuracy = Accuracy::of(body, &map, origin);
        // An entry that has come to rest near zero may still move as far as it has come.
        idle.stale = idle.stale.map(|stale| {
            let least = history.guess.iter().fold(stale.ones().times(accuracy.size_of_zero), Entries::widest);
            least.within(&stale).widest(&stale)
        });
        let survey = Self { idle, accuracy };
        if schedule.has_others() && !survey.holds_for(&schedule, body, &map.records, history) {
            return Err("its iterations differ, and do not converge to one derivative; put a whole cycle in one");
        }
        Ok((survey, map.records))
    }

    /// Whether the other iterations have the same derivative at the solution, along one direction of the parameters.
    fn holds_for(&self, schedule: &Schedule, body: &Body, records: &[Record], history: &History) -> bool {
        let still = body.solution.clone().times(0.0);
        let tangent =
            |state: &Entries, is_source| body.probe(records, state, is_source).map(|image| self.idle.cleared(image));
        let Some(rhs) = tangent(&still, true) else { return false };
        let sweep = |state: Entries| tangent(&state, false).unwrap_or_else(|| state.times(f64::NAN));
        let options = Options { tol: Some(1e-5), warm_start: false, ..history.options.clone() };
        let mut equation = Equation::new(&sweep, rhs, &options, (history.iterations, &self.accuracy));
        if !equation.solve(None, false) {
            return false;
        }
        let solution = equation.solution.clone();
        // The disturbance of the parameters is about their own size, and so is no finer than the state's accuracy.
        let scale = equation.terms_in(&solution).widest(&solution).widest(&body.solution.clone().times(1e-3));
        let scale = self.idle.stale.iter().fold(scale, |scale, stale| scale.widest(&stale.clone().times(f64::MAX)));
        schedule.keeps(body, &solution, &scale)
    }
}
