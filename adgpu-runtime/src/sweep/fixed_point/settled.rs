//! The derivative of a loop that has ended, as a linear map.

use super::iteration::mean;
use super::solver::Solver;
use crate::sweep::second_order::BENDING;
use crate::sweep::{
    Call, Delta, Derivative, Differentiable, Entries, Linear, Shadow, Slot, Wanted, Watch, context, take,
};

/// The wish of an iteration's first input alone.
const STATE: Wanted = Wanted(1);

/// The derivative of a `#[fixed_point]` loop, from its state before the loop and its parameters to what its exit sees.
pub struct Settled<S, D> {
    pub(super) state: S,
    /// Their mean stands for the iteration. The first also gives what the exit sees.
    pub(super) records: Vec<D>,
    pub(super) solver: Solver,
    pub(super) is_of_second_order: bool,
}

impl<S, P, D> Linear for Settled<S, D>
where
    S: Differentiable + 'static,
    P: Shadow,
    D: Derivative<Inputs = (Slot<S::Delta, true>, Slot<P, false>), Output: Shadow>,
{
    type Inputs = (S::Delta, P);
    type Output = D::Output;

    fn tangent(&self, (guess, parameters): Self::Inputs) -> D::Output {
        context::await_adjoint();
        let sweep = |state: Entries, parameters: P| {
            let (mut seen, count) = (None, self.records.len());
            let inputs = std::iter::repeat_n((state.into_delta(&self.state), parameters), count);
            let image = mean(self.records.iter().zip(inputs).map(|(record, (state, parameters))| {
                let mut inputs = (Slot(state), Slot(parameters));
                seen.get_or_insert(record.tangent(&mut inputs));
                Entries::of(&self.state, inputs.0.0)
            }));
            (image, seen.expect("there is a record"))
        };
        let (fixed, of_state) =
            (self.solver.fixed_part(|| Entries::of(&self.state, guess)), |state| sweep(state, P::zero()).0);
        if self.is_of_second_order && !context::with(|context| context.is_probing) {
            self.solver.require_contraction(|| Entries::of(&self.state, self.state.to_delta()), &of_state);
        }
        let start = fixed.clone().unwrap_or_else(|| Entries::of(&self.state, Delta::zero()));
        let solution = self.solver.solve(sweep(start, parameters.clone()).0, &of_state, false);
        sweep(fixed.iter().fold(solution, |solution, fixed| solution.plus(1.0, fixed)), parameters).1
    }

    fn adjoint(&self, seen: D::Output, (guess, parameters): &mut Self::Inputs, wanted: Wanted) {
        self.solver.survey();
        let sweep = |state: Option<Entries>, mut seen: D::Output, parameters: &mut P, wanted: Wanted| {
            let count = self.records.len();
            let share =
                state.map_or_else(Delta::zero, |state| state.times((count as f64).recip()).into_delta(&self.state));
            let mut image = S::Delta::zero();
            for (record, share) in self.records.iter().zip(std::iter::repeat_n(share, count)) {
                let mut inputs = (Slot(share), Slot(take(&mut *parameters)));
                record.adjoint(take(&mut seen), &mut inputs, wanted);
                *parameters = inputs.1.0;
                image.add(inputs.0.0);
            }
            Entries::of(&self.state, image)
        };
        // The first sweep and the last are the ones that a Hessian–vector product remembers, or bends.
        let phase = wanted.0 & Wanted::PHASE;
        let rhs = sweep(None, seen.clone(), &mut P::zero(), Wanted(phase | STATE.0));
        let solution = self.solver.solve(rhs, &|state| sweep(Some(state), Delta::zero(), &mut P::zero(), STATE), true);
        let image = sweep(Some(solution), seen, parameters, Wanted(wanted.0 | STATE.0));
        if phase != BENDING {
            self.solver.require_no_stale_input(&image);
        }
        if let Some(fixed) = self.solver.fixed_part(|| image) {
            guess.add(fixed.into_delta(&self.state));
        }
    }
}

/// Follows the tangent of a whole function, whose result is `value`.
///
/// A tangent cannot tell whether the result depends on entries of a loop that have not converged, or on a free constant
/// that it never stirs: that of a bisection is zero from the start. So if it meets a loop, an adjoint follows to judge.
#[inline]
pub fn judge_tangent<V: Differentiable>(record: &impl Call, value: &V, wanted: Wanted) {
    let awaited = context::if_any(|context| (context.awaits_adjoint, std::mem::take(&mut context.unfinished)));
    let (awaits_adjoint, unfinished) = awaited.unwrap_or_default();
    unfinished.iter().for_each(Watch::require_finished);
    if awaits_adjoint {
        let cotangent: V::Delta = Entries::of(value, Delta::zero()).noise(0).into_delta(value);
        record.adjoint(&mut (cotangent, ()), wanted);
    }
}
