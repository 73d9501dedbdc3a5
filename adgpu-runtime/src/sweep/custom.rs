//! Derivatives that the user supplies.

use std::cell::RefCell;
use std::fmt;
use std::panic::Location;

use super::second_order::{BENDING, REMEMBERING};
use super::{Delta, Differentiable, Order, Wanted, owned, seed};
use crate::{Error, ErrorKind, Result};

type Map<From, To> = Box<dyn Fn(&From) -> Result<To>>;
type Bilinear<Input, Output> = Box<dyn Fn(&Input, &Output) -> Result<Input>>;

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
    second: Option<Bilinear<Input, Output>>,
}

impl<Input, Output> Rule<Input, Output> {
    /// A rule whose `adjoint` takes a weight for the result and returns `Jᵀ weight`.
    pub fn new(adjoint: impl Fn(&Output) -> Result<Input> + 'static) -> Self {
        Self { adjoint: Box::new(adjoint), tangent: None, second: None }
    }

    /// Adds the `tangent`, which takes a direction and returns `J direction`. Without it, `_jvp` is an error.
    #[must_use]
    pub fn with_tangent(self, tangent: impl Fn(&Input) -> Result<Output> + 'static) -> Self {
        Self { tangent: Some(Box::new(tangent)), ..self }
    }

    /// Adds the `second` derivative, which takes a direction and a weight, and returns the derivative of `Jᵀ weight` along the
    /// direction. With this and the tangent, `_hvp` can pass through the rule.
    ///
    /// ```
    /// use adgpu::{Rule, prelude::*};
    ///
    /// #[adjoint(rule = cube_rule, hvp)]
    /// fn cube(x: f64) -> f64 {
    ///     x * x * x
    /// }
    ///
    /// fn cube_rule(x: f64) -> (f64, Rule<f64, f64>) {
    ///     let rule = Rule::new(move |weight| Ok(3.0 * x * x * weight))
    ///         .with_tangent(move |direction| Ok(3.0 * x * x * direction))
    ///         .with_second(move |direction, weight| Ok(6.0 * x * direction * weight));
    ///     (cube(x), rule)
    /// }
    ///
    /// assert_eq!(cube_hvp(3.0, 1.0)?, (27.0, 27.0, 18.0));
    /// # Ok::<(), adgpu::Error>(())
    /// ```
    #[must_use]
    pub fn with_second(self, second: impl Fn(&Input, &Output) -> Result<Input> + 'static) -> Self {
        Self { second: Some(Box::new(second)), ..self }
    }
}

impl<Input, Output> fmt::Debug for Rule<Input, Output> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rule").field("has_tangent", &self.tangent.is_some()).finish_non_exhaustive()
    }
}

/// A [`Rule`] as a map between deltas. It is empty if the function failed.
pub struct Custom<Input: Differentiable, Output: Differentiable> {
    point: Input,
    /// The direction and the weight of a Hessian–vector product, if the order is the second.
    motion: RefCell<Option<(Input::Delta, Output::Delta)>>,
    outcome: Option<(Output, Rule<Input, Output>)>,
    location: &'static Location<'static>,
}

impl<Input: Differentiable<Gradient = Input>, Output: Differentiable<Gradient = Output>> Custom<Input, Output> {
    /// Takes what the user's function returned at `point`.
    #[track_caller]
    pub fn new(point: Input, (value, rule): (Output, Rule<Input, Output>)) -> (Output, Self) {
        crate::tape::note_opaque_record();
        let outcome = Some((owned(&value), rule));
        (value, Self { point, motion: RefCell::default(), outcome, location: Location::caller() })
    }

    /// As [`Self::new`], for a function that can fail.
    #[track_caller]
    pub fn attempted<E>(point: Input, outcome: Result<(Output, Rule<Input, Output>), E>) -> (Result<Output, E>, Self) {
        match outcome {
            Ok(outcome) => {
                let (value, custom) = Self::new(point, outcome);
                (Ok(value), custom)
            }
            Err(error) => {
                (Err(error), Self { point, motion: RefCell::default(), outcome: None, location: Location::caller() })
            }
        }
    }

    /// Raises an error unless the rule serves this order.
    pub fn require_order<W: Order>(&self, order: W) {
        if W::IS_SECOND && self.outcome.as_ref().is_some_and(|(_, rule)| rule.second.is_some()) {
            self.motion.replace(Some((Delta::zero(), Delta::zero())));
        } else if W::IS_SECOND && order.wanted().0 & !Wanted::PHASE != 0 {
            let problem =
                "it has no second derivative, so `_hvp` cannot pass through it; add one with `Rule::with_second`"
                    .into();
            Error::at(ErrorKind::Argument { operation: "a custom rule", problem }, self.location).raise()
        }
    }

    /// `Jᵀ output`, and in the last sweep of a Hessian–vector product the second-order term too.
    pub fn adjoint(&self, output: Output::Delta, wanted: Wanted) -> Input::Delta {
        let Some((value, rule)) = &self.outcome else { return Delta::zero() };
        let mut adjoint =
            self.apply("the adjoint that a rule returned", &rule.adjoint, value, output.clone(), &self.point);
        match (&mut *self.motion.borrow_mut(), &rule.second, wanted.0 & Wanted::PHASE) {
            (Some((_, weight)), _, REMEMBERING) => *weight = output,
            (Some((direction, weight)), Some(second), BENDING) => {
                let direction = self.point.with_entries(direction.clone());
                let along = |weight: &Output| second(&direction, weight);
                adjoint.add(self.apply(
                    "the second derivative that a rule returned",
                    &along,
                    value,
                    weight.clone(),
                    &self.point,
                ));
            }
            _ => {}
        }
        adjoint
    }

    /// `J input`.
    pub fn tangent(&self, input: Input::Delta) -> Output::Delta {
        let Some((value, rule)) = &self.outcome else { return Delta::zero() };
        let Some(tangent) = &rule.tangent else {
            let problem = "it has no tangent; add one with `Rule::with_tangent`".into();
            Error::at(ErrorKind::Argument { operation: "a custom rule", problem }, self.location).raise()
        };
        if let Some((direction, _)) = &mut *self.motion.borrow_mut() {
            *direction = input.clone();
        }
        self.apply("the tangent that a rule returned", tangent, &self.point, input, value)
    }

    fn apply<From, To>(
        &self,
        what: &'static str,
        map: &dyn Fn(&From) -> Result<To>,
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
