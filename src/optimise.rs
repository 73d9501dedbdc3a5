//! Minimising with [argmin]. This module needs the feature `argmin`.
//!
//! With it, `Vector` and `Matrix` of either precision can be the parameters of argmin's solvers, and stay on their
//! device. [`Lbfgs`] is the short way, and [`Objective`] hands a `_grad` to a solver that you set up yourself.
//!
//! ```
//! use adgpu::optimise::Lbfgs;
//! use adgpu::prelude::*;
//!
//! #[adjoint]
//! fn misfit(x: &Vector, measured: &Vector) -> f64 {
//!     (x.exp() - measured).norm_squared()
//! }
//!
//! let measured = Vector::from([1.0, 2.0]);
//! let minimum = Lbfgs::new().minimise(Vector::zeros(2), |x| misfit_grad(x, &measured))?;
//! assert!((minimum.point - measured.ln()).norm() < 1e-6);
//! # Ok::<(), adgpu::Error>(())
//! ```

use std::cell::RefCell;
use std::fmt;

pub use argmin;
use argmin::core::{ArgminFloat, CostFunction, Executor, Gradient, IterState, Solver, State, TerminationReason};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use argmin_math::{ArgminL2Norm, ArgminMul, ArgminSub};

use crate::{Error, Result};

/// A closure that gives a value and its gradient, as a problem for argmin.
///
/// argmin asks for the two separately, and more than once. The closure is called once for each new point.
///
/// argmin's `LBFGS` turns an error in its line search into a `TerminationReason::SolverExit`, so look at that, or use
/// [`Lbfgs`], which returns the error.
pub struct Objective<X, T, F>(RefCell<(F, Option<Evaluation<X, T>>)>);

/// A point, the value there and the gradient.
type Evaluation<X, T> = (X, T, X);

impl<X, T, E, F> Objective<X, T, F>
where
    X: Clone + ArgminSub<X, X> + ArgminL2Norm<T>,
    T: ArgminFloat,
    F: FnMut(&X) -> Result<(T, X), E>,
{
    /// The problem of minimising the value that `grad` gives.
    pub fn new(grad: F) -> Self {
        Self(RefCell::new((grad, None)))
    }

    fn at(&self, x: &X) -> Result<(T, X), E> {
        let (grad, latest) = &mut *self.0.borrow_mut();
        // A norm compares the points where they are, on any device.
        if let Some((point, value, gradient)) = latest
            && point.sub(x).l2_norm().is_zero()
        {
            return Ok((*value, gradient.clone()));
        }
        let (value, gradient) = grad(x)?;
        *latest = Some((x.clone(), value, gradient.clone()));
        Ok((value, gradient))
    }
}

impl<X, T, E, F> CostFunction for Objective<X, T, F>
where
    X: Clone + ArgminSub<X, X> + ArgminL2Norm<T>,
    T: ArgminFloat,
    E: Into<argmin::core::Error>,
    F: FnMut(&X) -> Result<(T, X), E>,
{
    type Param = X;
    type Output = T;

    fn cost(&self, x: &X) -> Result<T, argmin::core::Error> {
        Ok(self.at(x).map_err(E::into)?.0)
    }
}

impl<X, T, E, F> Gradient for Objective<X, T, F>
where
    X: Clone + ArgminSub<X, X> + ArgminL2Norm<T>,
    T: ArgminFloat,
    E: Into<argmin::core::Error>,
    F: FnMut(&X) -> Result<(T, X), E>,
{
    type Param = X;
    type Gradient = X;

    fn gradient(&self, x: &X) -> Result<X, argmin::core::Error> {
        Ok(self.at(x).map_err(E::into)?.1)
    }
}

impl<X, T, F> fmt::Debug for Objective<X, T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Objective").finish_non_exhaustive()
    }
}

/// argmin's L-BFGS with ten corrections and the line search of Moré and Thuente, independent of the cost's units.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Lbfgs {
    iterations: usize,
    first_step: f64,
    tolerance: f64,
}

/// Where [`Lbfgs`] ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Minimum<X, T> {
    /// The best point.
    pub point: X,
    /// The value there.
    pub value: T,
    /// The iterations that were made.
    pub iterations: usize,
    /// Whether the gradient met the tolerance, or the value stopped falling. If not, the search ran out of iterations
    /// or found no way down.
    pub converged: bool,
}

type Search<X, T> = LBFGS<MoreThuenteLineSearch<X, X, T>, X, X, T>;
type Scaled<'f, X, T> = Objective<X, T, &'f mut dyn FnMut(&X) -> Result<(T, X), argmin::core::Error>>;

impl Default for Lbfgs {
    fn default() -> Self {
        Self { iterations: 1000, first_step: 1.0, tolerance: 1e-8 }
    }
}

impl Lbfgs {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the most iterations. The default is 1000.
    pub fn max_iterations(self, iterations: usize) -> Self {
        Self { iterations, ..self }
    }

    /// Sets the Euclidean length of the first trial step. The default is 1.
    pub fn first_step(self, first_step: f64) -> Self {
        Self { first_step, ..self }
    }

    /// Stops when the gradient's norm has shrunk by this factor. The default is 10⁻⁸.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Minimises the value that `grad` gives, from `start`. `X` is a `Vector` or a `Matrix` with elements `T`.
    ///
    /// # Errors
    ///
    /// The first error of `grad`. Also if a value or a gradient is not finite, the first step is not positive, or the
    /// tolerance is not between 0 and 1.
    #[track_caller]
    pub fn minimise<X, T, E>(self, start: X, mut grad: impl FnMut(&X) -> Result<(T, X), E>) -> Result<Minimum<X, T>, E>
    where
        X: Clone + ArgminSub<X, X> + ArgminMul<T, X> + ArgminL2Norm<T>,
        T: ArgminFloat,
        E: From<Error>,
        Search<X, T>: for<'f> Solver<Scaled<'f, X, T>, IterState<X, X, (), (), (), T>>,
    {
        let Self { iterations, first_step, tolerance } = self;
        if !(first_step > 0.0 && first_step.is_finite() && (0.0..1.0).contains(&tolerance)) {
            let problem = format!(
                "the first step is {first_step} and the tolerance {tolerance}, \
                 but they must be positive and between 0 and 1"
            );
            return Err(Error::argument("L-BFGS", problem).into());
        }
        let is_finite = |value: T, gradient: &X| value.is_finite() && gradient.l2_norm().is_finite();
        let not_finite = Error::custom("L-BFGS: the value or the gradient is not finite");
        let (value, gradient) = grad(&start)?;
        if !is_finite(value, &gradient) {
            return Err(not_finite.into());
        }

        // argmin's first trial step is the gradient itself, and no later one depends on the cost's scale.
        let real = |x| T::from_f64(x).unwrap_or_else(T::nan);
        let scale = real(first_step) / gradient.l2_norm();
        if !scale.is_finite() {
            return Ok(Minimum { point: start, value, iterations: 0, converged: true });
        }
        // argmin keeps only the text of an error in a line search.
        let (mut failure, mut has_failed) = (None, false);
        let mut scaled = |x: &X| match grad(x) {
            Ok((value, gradient)) if is_finite(value, &gradient) => Ok((value * scale, gradient.mul(&scale))),
            outcome => {
                (failure, has_failed) = (outcome.err(), true);
                Err(argmin::core::Error::msg("the cost failed"))
            }
        };
        let search = || {
            let line_search = MoreThuenteLineSearch::new().with_width_tolerance(real(0.1))?;
            let solver: Search<X, T> = LBFGS::new(line_search, 10)
                .with_tolerance_grad(real(tolerance * first_step))?
                .with_tolerance_cost(T::min_positive_value())?;
            let known = Some((start.clone(), value * scale, gradient.mul(&scale)));
            let objective: Scaled<X, T> = Objective(RefCell::new((&mut scaled as _, known)));
            let begin = |state: IterState<X, X, (), (), (), T>| state.param(start.clone()).max_iters(iterations as u64);
            Executor::new(objective, solver).configure(begin).run().map(|result| result.state)
        };
        let outcome = { search }();
        if has_failed {
            return Err(failure.unwrap_or_else(|| not_finite.into()));
        }
        let mut state = match outcome {
            Ok(state) => state,
            Err(error) => return Err(Error::custom(error).into()),
        };
        Ok(Minimum {
            point: state.take_best_param().unwrap_or(start),
            value: state.get_best_cost() / scale,
            iterations: state.get_iter() as usize,
            converged: state.get_termination_reason() == Some(&TerminationReason::SolverConverged),
        })
    }
}
