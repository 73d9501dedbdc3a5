//! The derivative of a loop `z ← φ(z, x)` at its solution, by Christianson's two-phase method.
//!
//! The loop runs unrecorded. Then one more iteration is recorded, on a copy of the state. With `J = ∂φ/∂z`, the
//! adjoint solves `w = z̄ + Jᵀw` over that one record, and only then adds `(∂φ/∂x)ᵀw` to the parameters' adjoints.
//!
//! Entries that no iteration changes, such as boundary values, are parameters that happen to live in the state. They
//! are kept out of the equation, and they alone pass a derivative on to the state before the loop.

mod gmres;
mod series;
mod space;
mod survey;

use std::cell::{Cell, RefCell};
use std::panic::Location;

use super::{Delta, Derivative, Differentiable, Entries, Linear, Order, Outline, Slot, Wanted, Watch, context, take};
use crate::{Error, ErrorKind, stats};
use series::Equation;
pub(super) use series::Solved;
use survey::Survey;

/// The largest relative error of a state that still counts as a solution, unless `tol` allows more.
const MOST_PRIMAL_ERROR: f64 = 1e-3;

/// What counts as gone of a disturbance whose entries began between one and two.
const FAINT: f64 = 1e-3;

const NO_CONTRACTION: &str = "its derivative does not converge, so the iteration is no contraction at its solution";

/// The wish of an iteration's first input alone.
const STATE: Wanted = Wanted(1);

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
    trips: usize,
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
            trips: 0,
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

    /// A trip starts.
    #[inline(always)]
    pub fn trip(&mut self) {
        self.trips += 1;
    }

    /// Whether the loop has been given its derivative.
    pub fn watch(&self) -> &Watch {
        &self.watch
    }

    /// The loop's derivative, from the recorded `iteration`, the state before and after it, and whether it came by
    /// the loop's exit.
    pub fn settle<S, P, D>(
        &self,
        _: impl Order,
        parameters: &P,
        ((before, after, came_by_exit), iteration): ((S, S, bool), D),
    ) -> ((), Settled<S, D>)
    where
        S: Differentiable,
        P: Differentiable,
        D: Derivative<Inputs = (Slot<S::Delta, true>, Slot<P::Delta, false>)>,
    {
        self.watch.finish();
        let tangent = |state: Entries, moves_parameters: bool| {
            let noise = || Entries::of(parameters, Delta::zero()).noise().into_delta(parameters);
            let mut inputs =
                (Slot(state.into_delta(&before)), Slot(if moves_parameters { noise() } else { Delta::zero() }));
            iteration.tangent(&mut inputs);
            Entries::of(&before, inputs.0.0)
        };
        let outline = Outline::of(&before);
        let survey = match () {
            () if !came_by_exit => Survey::failed("one more iteration from its solution does not come by its exit"),
            () if outline != Outline::of(&after) => Survey::failed("its state changes shape in every iteration"),
            () => {
                let [solution, image] = [&before, &after].map(|state| Entries::of(state, state.to_delta()));
                Survey::of(Some(&self.guess.1).filter(|_| self.guess.0 == outline), solution, &image, &tangent)
            }
        };
        let location = self.watch.location();
        stats::note(|stats| {
            let stats = stats.fixed_point(location);
            stats.primal_iterations += self.trips;
            stats.primal_residual = stats.primal_residual.max(survey.residual);
        });
        let solver = Solver {
            options: self.options.clone(),
            trips: self.trips,
            location,
            outline,
            survey,
            earlier: RefCell::default(),
            is_known_to_contract: Cell::new(false),
        };
        ((), Settled { state: before, iteration, solver })
    }

    /// Raises the error of a loop whose iteration cannot be run once more.
    pub fn cannot_repeat(&self) -> ! {
        let problem = "the loop cannot make one more iteration from where it ended";
        Error::at(ErrorKind::FixedPoint { problem, iterations: self.trips, residual: f64::NAN }, self.watch.location())
            .raise()
    }
}

/// The derivative of a `#[fixed_point]` loop, from its state before the loop and its parameters to what its exit sees.
pub struct Settled<S, D> {
    state: S,
    iteration: D,
    solver: Solver,
}

impl<S, P, D> Linear for Settled<S, D>
where
    S: Differentiable + 'static,
    P: Delta,
    D: Derivative<Inputs = (Slot<S::Delta, true>, Slot<P, false>), Output: Delta>,
{
    type Inputs = (S::Delta, P);
    type Output = D::Output;

    fn tangent(&self, (guess, parameters): Self::Inputs) -> D::Output {
        let sweep = |state: Entries, parameters: P| {
            let mut inputs = (Slot(state.into_delta(&self.state)), Slot(parameters));
            let seen = self.iteration.tangent(&mut inputs);
            (Entries::of(&self.state, inputs.0.0), seen)
        };
        self.solver.require_contraction(|| Entries::of(&self.state, Delta::zero()), &|state| sweep(state, P::zero()).0);
        let fixed = self.solver.fixed_part(|| Entries::of(&self.state, guess));
        let start = fixed.clone().unwrap_or_else(|| Entries::of(&self.state, Delta::zero()));
        let solution = self.solver.solve(sweep(start, parameters.clone()).0, &|state| sweep(state, P::zero()).0);
        sweep(fixed.iter().fold(solution, |solution, fixed| solution.plus(1.0, fixed)), parameters).1
    }

    fn adjoint(&self, seen: D::Output, (guess, parameters): &mut Self::Inputs, wanted: Wanted) {
        let sweep = |state: S::Delta, seen: D::Output, parameters: &mut P, wanted: Wanted| {
            let mut inputs = (Slot(state), Slot(take(&mut *parameters)));
            self.iteration.adjoint(seen, &mut inputs, wanted);
            *parameters = inputs.1.0;
            Entries::of(&self.state, inputs.0.0)
        };
        // The first sweep and the last are the ones that a Hessian–vector product remembers, or bends.
        let rhs = sweep(Delta::zero(), seen.clone(), &mut P::zero(), Wanted(wanted.0 & Wanted::PHASE | STATE.0));
        let transposed = |state: Entries| sweep(state.into_delta(&self.state), Delta::zero(), &mut P::zero(), STATE);
        let solution = self.solver.solve(rhs, &transposed);
        let image = sweep(solution.into_delta(&self.state), seen, parameters, Wanted(wanted.0 | STATE.0));
        if let Some(fixed) = self.solver.fixed_part(|| image) {
            guess.add(fixed.into_delta(&self.state));
        }
    }
}

/// The part of [`Settled`] that does not depend on types.
struct Solver {
    options: Options,
    trips: usize,
    location: &'static Location<'static>,
    outline: Outline,
    survey: Survey,
    /// This run's own last solve, while an outer loop keeps applying it.
    earlier: RefCell<Option<Solved>>,
    is_known_to_contract: Cell<bool>,
}

impl Solver {
    /// The entries that no iteration changes, with zero for the others.
    fn fixed_part(&self, entries: impl FnOnce() -> Entries) -> Option<Entries> {
        self.survey.fixed.as_ref().map(|fixed| entries().masked(fixed))
    }

    /// The `w = rhs + sweep(w)` over the entries that the iterations change.
    fn solve(&self, rhs: Entries, sweep: &dyn Fn(Entries) -> Entries) -> Entries {
        if let Some(problem) = self.survey.failure {
            self.fail(problem, self.trips, self.survey.residual);
        }
        let moving = |entries: Entries| self.survey.moving.iter().fold(entries, Entries::masked);
        let rhs = moving(rhs);
        if rhs.is_zero() {
            return rhs;
        }
        self.require_solution(1.0);

        let sweep = |term| moving(sweep(term));
        let mut equation = Equation::new(&sweep, rhs, &self.options, (self.trips, self.survey.residual));
        let solved = equation.solve(self.earlier_solve().as_ref());
        stats::note(|stats| {
            let stats = stats.fixed_point(self.location);
            stats.adjoint_iterations += equation.sweeps;
            stats.adjoint_residual = equation.residual;
        });
        let Some(solved) = solved else {
            let problem = match equation.residual.is_nan() || equation.may_sweep() {
                true => NO_CONTRACTION,
                false => "its derivative did not converge in the iterations that `max_iter` allows",
            };
            self.fail(problem, equation.sweeps, equation.residual)
        };
        self.require_solution(solved.amplification);
        self.remember(&solved);
        solved.solution
    }

    /// Fails unless any disturbance of the state dies out.
    ///
    /// An adjoint diverges whenever the result depends on one that does not. A tangent may never stir it up: that of
    /// a bisection is zero from the start.
    fn require_contraction(&self, zeros: impl FnOnce() -> Entries, sweep: &dyn Fn(Entries) -> Entries) {
        if self.survey.failure.is_some() || self.is_known_to_contract.get() {
            return;
        }
        let moving = |entries: Entries| self.survey.moving.iter().fold(entries, Entries::masked);
        let (mut disturbance, mut earlier) = (moving(zeros().noise()), f64::INFINITY);
        let (patience, most) = (self.trips.max(1_000), (10 * self.trips).max(50_000));
        for sweeps in 1.. {
            disturbance = moving(sweep(disturbance));
            let size: f64 = disturbance.norms().iter().sum();
            if size < FAINT {
                return self.is_known_to_contract.set(true);
            }
            let is_stuck = sweeps % patience == 0 && size > 0.99 * std::mem::replace(&mut earlier, size);
            if is_stuck || !size.is_finite() || sweeps == most {
                self.fail(NO_CONTRACTION, sweeps, size);
            }
        }
    }

    /// Fails unless the state is near the solution, given how much larger its error is than its residual.
    fn require_solution(&self, amplification: f64) {
        let Survey { residual, .. } = self.survey;
        let error = if residual > 4.0 * self.survey.epsilon { residual * amplification } else { residual };
        if residual.is_nan() {
            self.fail("the loop did not converge: its state is not finite", self.trips, residual);
        } else if error > MOST_PRIMAL_ERROR.max(self.options.tol.unwrap_or(0.0)) {
            self.fail("the loop did not converge: its state is still far from stationary", self.trips, residual);
        }
    }

    fn earlier_solve(&self) -> Option<Solved> {
        let of_any_run = || {
            context::with(|context| {
                let is_alike =
                    |(location, outline, _): &&(_, Outline, _)| *location == self.location && *outline == self.outline;
                context.latest.iter().find(is_alike).map(|(.., solved)| solved.clone())
            })
        };
        // Another run's solution may be non-zero where ours must be zero.
        let moving = |mut solved: Solved| {
            solved.solution = self.survey.moving.iter().fold(solved.solution, Entries::masked);
            solved
        };
        self.earlier.take().or_else(|| of_any_run().map(moving))
    }

    fn remember(&self, solved: &Solved) {
        context::with(|context| match context.slack {
            _ if !self.options.warm_start => {}
            Some(_) => *self.earlier.borrow_mut() = Some(solved.clone()),
            None => {
                context.latest.retain(|(location, ..)| *location != self.location);
                context.latest.push((self.location, self.outline.clone(), solved.clone()));
            }
        });
    }

    fn fail(&self, problem: &'static str, iterations: usize, residual: f64) -> ! {
        Error::at(ErrorKind::FixedPoint { problem, iterations, residual }, self.location).raise()
    }
}
