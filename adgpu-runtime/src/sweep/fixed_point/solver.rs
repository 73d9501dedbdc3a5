//! Solves for a loop's adjoints and tangents, and decides whether they may be trusted.

use std::cell::{Cell, RefCell};
use std::panic::Location;

use super::Options;
use super::accuracy::MOST_ERROR;
use super::equation::Equation;
use super::iteration::Problem;
use super::survey::Survey;
use super::warm_start::{Guess, Start};
use crate::sweep::{Entries, Outline, context};
use crate::{Error, ErrorKind, stats};

/// What counts as gone of a disturbance.
const FAINT: f64 = 1e-3;

const NO_CONTRACTION: Problem = "its derivative does not converge, so the iteration is no contraction at its solution";
const UNCONVERGED: Problem = "the loop did not converge: its state is still far from stationary";

type Sweep<'s> = &'s dyn Fn(Entries) -> Entries;

/// The part of a loop's derivative that does not depend on types.
pub(super) struct Solver {
    options: Options,
    iterations: usize,
    location: &'static Location<'static>,
    outline: Outline,
    survey: Result<Survey, Problem>,
    /// This run's own last solve, while an outer loop keeps applying it.
    earlier: RefCell<Option<Start>>,
    is_known_to_contract: Cell<bool>,
}

impl Solver {
    pub(super) fn new(
        options: Options,
        iterations: usize,
        location: &'static Location<'static>,
        outline: Outline,
        survey: Result<Survey, Problem>,
    ) -> Self {
        stats::note(|stats| {
            let stats = stats.fixed_point(location);
            stats.primal_iterations += iterations;
            stats.primal_residual =
                stats.primal_residual.max(survey.as_ref().map_or(0.0, |survey| survey.accuracy.overall));
        });
        context::with(|context| context.runs_of(location).count += 1);
        Self {
            options,
            iterations,
            location,
            outline,
            survey,
            earlier: RefCell::default(),
            is_known_to_contract: Cell::new(false),
        }
    }

    /// Fails if the loop has no derivative, whatever its state.
    pub(super) fn survey(&self) -> &Survey {
        self.survey.as_ref().unwrap_or_else(|problem| self.fail(problem, self.iterations, f64::NAN))
    }

    /// The entries that no iteration changes, with zero for the others.
    pub(super) fn fixed_part(&self, entries: impl FnOnce() -> Entries) -> Option<Entries> {
        self.survey().idle.fixed.as_ref().map(|fixed| entries().within(fixed))
    }

    /// The `w = rhs + sweep(w)` over the unknowns. Only an adjoint shows whether the result may rely on the loop.
    pub(super) fn solve(&self, rhs: Entries, sweep: Sweep, is_adjoint: bool) -> Entries {
        let Survey { idle, accuracy } = self.survey();
        let rhs = idle.cleared(rhs);
        if rhs.is_zero() {
            return rhs;
        }
        if accuracy.worst.is_nan() {
            self.fail("the loop did not converge: its state is not finite", self.iterations, accuracy.worst);
        }

        let (slack, is_probing) = context::with(|context| (context.slack, context.is_probing));
        let is_warm = self.options.warm_start && !is_probing;
        let start = is_warm.then(|| self.start()).flatten().filter(|start| start.is_adjoint == is_adjoint);
        let has_other_runs = || context::with(|context| context.runs_of(self.location).count > 1);
        let wants_preimage = is_warm && slack.is_none() && self.options.gmres.is_none() && has_other_runs();

        let over_unknowns = |term| idle.cleared(sweep(term));
        let mut equation = Equation::new(&over_unknowns, rhs, &self.options, (self.iterations, accuracy));
        let has_converged = equation.solve(start.as_ref(), wants_preimage);
        stats::note(|stats| {
            let stats = stats.fixed_point(self.location);
            stats.adjoint_iterations += equation.sweeps;
            stats.adjoint_residual = equation.residual;
        });
        let most_error = MOST_ERROR.max(self.options.tol.unwrap_or(0.0));
        if !has_converged {
            match () {
                () if accuracy.overall > most_error => self.fail(UNCONVERGED, self.iterations, accuracy.worst),
                () if equation.residual.is_nan() || equation.may_sweep() => {
                    self.fail(NO_CONTRACTION, equation.sweeps, equation.residual)
                }
                () => self.fail(
                    "its derivative did not converge in the iterations that `max_iter` allows",
                    equation.sweeps,
                    equation.residual,
                ),
            }
        }
        let Equation { rhs, solution, preimage, amplification, sweeps, .. } = equation;
        if is_adjoint && !accuracy.suffices(&solution, most_error / amplification, slack.unwrap_or(1.0), sweep) {
            self.fail(UNCONVERGED, self.iterations, accuracy.worst);
        }

        let (cold_sweeps, sizes) = start.map_or((sweeps, None), |start| (start.cold_sweeps.max(sweeps), start.sizes));
        let sizes = slack.map(|_| sizes.into_iter().fold(solution.clone(), |solution, sizes| sizes.widest(&solution)));
        let start = |guess| Some(Start { rhs, guess, amplification, cold_sweeps, sizes, is_adjoint });
        match (slack, preimage) {
            _ if !is_warm => {}
            (Some(_), _) => *self.earlier.borrow_mut() = start(Guess::Solution(solution.clone())),
            (None, Some(preimage)) => {
                let latest = start(Guess::Preimage(preimage)).map(|start| (self.outline.clone(), start));
                context::with(|context| context.runs_of(self.location).latest = latest);
            }
            (None, None) => {}
        }
        solution
    }

    fn start(&self) -> Option<Start> {
        self.earlier.take().or_else(|| {
            let latest = context::with(|context| context.runs_of(self.location).latest.clone());
            let (_, mut start) = latest.filter(|(outline, _)| *outline == self.outline)?;
            // Another run's unknowns may be idle in this one.
            let (Guess::Solution(guess) | Guess::Preimage(guess)) = &mut start.guess;
            *guess = self.survey().idle.cleared(std::mem::take(guess));
            Some(start)
        })
    }

    /// Fails if the result depends on entries whose derivative is lost, given the `adjoint` of the whole state.
    pub(super) fn require_no_stale_input(&self, adjoint: &Entries) {
        let Survey { idle, accuracy } = self.survey();
        let Some(stale) = &idle.stale else { return };
        let (lost, adjoint) = (adjoint.overlap(stale), idle.cleared(adjoint.clone()));
        let explained = (1e2 * accuracy.weighed(&adjoint)).min(1e-4).max(1e3 * adjoint.epsilon());
        if lost > explained * accuracy.weighed_size(&adjoint) {
            self.fail(NO_CONTRACTION, self.iterations, accuracy.worst);
        }
    }

    /// Fails unless a disturbance of the state dies out.
    ///
    /// An adjoint settles any free constant by convention, and the derivative of that convention is not known.
    pub(super) fn require_contraction(&self, state: impl FnOnce() -> Entries, sweep: Sweep) {
        if self.is_known_to_contract.get() {
            return;
        }
        let idle = &self.survey().idle;
        let first = state().disturbance(0);
        let (mut disturbance, mut earlier) = (idle.cleared(first.clone()), f64::INFINITY);
        let (patience, most) = (self.iterations.max(1_000), (10 * self.iterations).max(50_000));
        for sweeps in 1.. {
            disturbance = idle.cleared(sweep(disturbance));
            let size = disturbance.ratio(&first);
            if size < FAINT {
                return self.is_known_to_contract.set(true);
            }
            let is_stuck = sweeps % patience == 0 && {
                let norm = disturbance.norm();
                norm > 0.99 * std::mem::replace(&mut earlier, norm)
            };
            if is_stuck || size.is_nan() || sweeps == most {
                self.fail(NO_CONTRACTION, sweeps, size);
            }
        }
    }

    fn fail(&self, problem: Problem, iterations: usize, residual: f64) -> ! {
        Error::at(ErrorKind::FixedPoint { problem, iterations, residual }, self.location).raise()
    }
}
