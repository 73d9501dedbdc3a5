//! Derivatives that the user supplies.

use std::fmt;
use std::panic::Location;

use super::{Delta, Differentiable, Order, Wanted, owned, seed};
use crate::{Error, ErrorKind, Result};

type Map<From, To> = Box<dyn Fn(&From) -> Result<To>>;

/// The derivative, at one point, of a function that adgpu cannot see into.
///
/// Mark the function `#[adjoint(rule = other)]`, where `other` takes the same arguments and returns the value together
/// with its `Rule`; if the function returns a `Result`, `other` returns that pair in one. `Input` is the owned type
/// of the `wrt` parameter, or a tuple of them. The closures own what they need, and may be called many times.
///
/// ```
/// use adgpu::{Rule, prelude::*};
///
/// /// The error function, by a routine from elsewhere.
/// #[adjoint(rule = erf_rule)]
/// fn erf(x: f64) -> f64 {
///     let terms = (0..40).scan(x, |term, n| Some(std::mem::replace(term, -*term * x * x / f64::from(n + 1))));
///     terms.zip(0..).map(|(term, n)| term / f64::from(2 * n + 1)).sum::<f64>() * std::f64::consts::FRAC_2_SQRT_PI
/// }
///
/// fn erf_rule(x: f64) -> (f64, Rule<f64, f64>) {
///     let partial = std::f64::consts::FRAC_2_SQRT_PI * (-x * x).exp();
///     (erf(x), Rule::new(move |weight| Ok(weight * partial)).with_tangent(move |direction| Ok(partial * direction)))
/// }
///
/// #[adjoint]
/// fn cost(x: f64) -> f64 {
///     erf(3.0 * x)
/// }
///
/// assert_eq!(cost_grad(0.0)?.1, 3.0 * std::f64::consts::FRAC_2_SQRT_PI);
/// # Ok::<(), adgpu::Error>(())
/// ```
pub struct Rule<Input, Output> {
    adjoint: Map<Output, Input>,
    tangent: Option<Map<Input, Output>>,
}

impl<Input, Output> Rule<Input, Output> {
    /// A rule whose `adjoint` takes a weight for the result and returns `Jᵀ weight`.
    pub fn new(adjoint: impl Fn(&Output) -> Result<Input> + 'static) -> Self {
        Self { adjoint: Box::new(adjoint), tangent: None }
    }

    /// Adds the `tangent`, which takes a direction and returns `J direction`. Without it, `_jvp` is an error.
    #[must_use]
    pub fn with_tangent(self, tangent: impl Fn(&Input) -> Result<Output> + 'static) -> Self {
        Self { tangent: Some(Box::new(tangent)), ..self }
    }
}

impl<Input, Output> fmt::Debug for Rule<Input, Output> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rule").field("has_tangent", &self.tangent.is_some()).finish_non_exhaustive()
    }
}

/// A [`Rule`] as a map between deltas. It is empty if the function failed.
pub struct Custom<Input, Output> {
    point: Input,
    outcome: Option<(Output, Rule<Input, Output>)>,
    location: &'static Location<'static>,
}

impl<Input: Differentiable<Gradient = Input>, Output: Differentiable<Gradient = Output>> Custom<Input, Output> {
    /// Takes what the user's function returned at `point`.
    #[track_caller]
    pub fn new(point: Input, (value, rule): (Output, Rule<Input, Output>)) -> (Output, Self) {
        crate::tape::note_opaque_record();
        let outcome = Some((owned(&value), rule));
        (value, Self { point, outcome, location: Location::caller() })
    }

    /// As [`Self::new`], for a function that can fail.
    #[track_caller]
    pub fn attempted<E>(point: Input, outcome: Result<(Output, Rule<Input, Output>), E>) -> (Result<Output, E>, Self) {
        match outcome {
            Ok(outcome) => {
                let (value, custom) = Self::new(point, outcome);
                (Ok(value), custom)
            }
            Err(error) => (Err(error), Self { point, outcome: None, location: Location::caller() }),
        }
    }

    /// Raises an error unless the order is the first.
    pub fn require_first<W: Order>(&self, order: W) {
        if W::IS_SECOND && order.wanted().0 & !Wanted::PHASE != 0 {
            let problem = "it has no second derivative, so `_hvp` cannot pass through it".into();
            Error::at(ErrorKind::Argument { operation: "a custom rule", problem }, self.location).raise()
        }
    }

    /// `Jᵀ output`.
    pub fn adjoint(&self, output: Output::Delta) -> Input::Delta {
        let Some((value, rule)) = &self.outcome else { return Delta::zero() };
        self.apply("the adjoint that a rule returned", &rule.adjoint, value, output, &self.point)
    }

    /// `J input`.
    pub fn tangent(&self, input: Input::Delta) -> Output::Delta {
        let Some((value, rule)) = &self.outcome else { return Delta::zero() };
        let Some(tangent) = &rule.tangent else {
            let problem = "it has no tangent; add one with `Rule::with_tangent`".into();
            Error::at(ErrorKind::Argument { operation: "a custom rule", problem }, self.location).raise()
        };
        self.apply("the tangent that a rule returned", tangent, &self.point, input, value)
    }

    fn apply<From, To>(
        &self,
        what: &'static str,
        map: &Map<From, To>,
        from: &From,
        delta: From::Delta,
        to: &To,
    ) -> To::Delta
    where
        From: Differentiable<Gradient = From>,
        To: Differentiable,
    {
        // A value that the result does not depend on contributes nothing, whatever its rule would make of zero.
        if super::Entries::of(from, delta.clone()).is_zero() {
            return Delta::zero();
        }
        let image = map(&from.with_entries(delta)).unwrap_or_else(|error| error.raise());
        seed(what, &image, to).unwrap_or_else(|error| error.moved_to(self.location).raise())
    }
}
