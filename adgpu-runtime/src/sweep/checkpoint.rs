//! Binomial checkpointing (Griewank and Walther, "Algorithm 799: Revolve", 2000).
//!
//! The loop runs unrecorded and keeps a few snapshots of its state. The reverse sweep records one step at a time,
//! from the last, and gets to each by running on from the nearest snapshot.

use std::cell::RefCell;
use std::ops::Range;

use super::{Delta, Derivative, Differentiable, Entries, Linear, Order, Slot, Wanted, Watch, take};
use crate::stats;

/// States by the step that they precede, in order.
type Snapshots<S> = Vec<(usize, S)>;

/// A `#[checkpoint]` loop that is running.
pub struct Checkpoints<S> {
    capacity: usize,
    /// The number of steps that the iterator promises. A wrong one only costs time.
    expected: usize,
    steps: usize,
    /// The step before which the next snapshot is due.
    due: usize,
    snapshots: Snapshots<S>,
    watch: Watch,
}

impl<S: Clone> Checkpoints<S> {
    /// A loop that may keep this many snapshots.
    #[track_caller]
    pub fn start(capacity: usize) -> Self {
        let watch = Watch::new();
        watch.require(
            capacity > 0,
            "#[checkpoint]",
            format_args!("`snapshots` must be at least 1, for the first state"),
        );
        Self { capacity, expected: 0, steps: 0, due: 0, snapshots: Vec::new(), watch }
    }

    /// Plans for the loop's steps.
    pub fn expect(&mut self, steps: &impl Iterator) {
        self.expected = steps.size_hint().0;
    }

    /// A step starts from the state that `state` copies.
    #[inline]
    pub fn iteration(&mut self, state: impl FnOnce() -> S) {
        if self.steps == self.due {
            // The state before the last step is the one that is being worked on, and takes up no snapshot.
            self.snapshots.push((self.steps, state()));
            let (left, free) =
                (self.expected.saturating_sub(self.steps), self.capacity.saturating_sub(self.snapshots.len()));
            self.due = if left > 1 { self.steps + stride(left, free) } else { usize::MAX };
        }
        self.steps += 1;
    }

    /// Whether the loop has been given its derivative.
    pub fn watch(&self) -> &Watch {
        &self.watch
    }

    /// The derivative of the loop, which has ended in `state`. Both closures run some steps from a snapshot, with
    /// what `environment` holds for them; `record` also gives their derivative.
    pub fn finish<W: Order, E, Advance, Record, D>(
        self,
        _: W,
        state: &impl Differentiable,
        environment: E,
        advance: Advance,
        record: Record,
    ) -> ((), Checkpointed<S, E, Advance, Record, D>)
    where
        Advance: Fn(&E, S, Range<usize>, &mut Fingerprints) -> Option<S>,
        Record: Fn(&E, S, Range<usize>, &mut Fingerprints) -> Option<(S, D)>,
    {
        self.watch.finish();
        stats::note(|stats| stats.checkpoint(self.watch.location()).steps += self.steps);
        let Self { capacity, steps, snapshots, watch, .. } = self;
        let (snapshots, last) = (RefCell::new(snapshots), Fingerprint::of(state));
        let kept = W::IS_SECOND.then(RefCell::default);
        ((), Checkpointed { capacity, steps, snapshots, last, watch, environment, advance, record, kept })
    }
}

/// Two numbers for each part of a state. They show when a step that is run again does something else.
#[derive(Clone)]
struct Fingerprint {
    norms: Vec<f64>,
    /// These also see a change of sign or of order.
    leading_means: Vec<f64>,
    epsilon: f64,
}

impl Fingerprint {
    fn of(state: &impl Differentiable) -> Self {
        let entries = Entries::of(state, state.to_delta());
        Self { norms: entries.norms(), leading_means: entries.leading_means(), epsilon: entries.epsilon() }
    }

    fn differs_from(&self, other: &Self) -> bool {
        let differ = |((a, b), norm): ((&f64, &f64), &f64)| (a - b).abs() > 64.0 * self.epsilon * norm;
        let any = |ours: &[f64], theirs: &[f64]| ours.iter().zip(theirs).zip(&self.norms).any(differ);
        !self.norms.iter().map(|norm| norm.is_nan()).eq(other.norms.iter().map(|norm| norm.is_nan()))
            || any(&self.norms, &other.norms)
            || any(&self.leading_means, &other.leading_means)
    }
}

/// Takes the fingerprints of the state before and after some steps, if they are wanted.
pub struct Fingerprints(Option<Vec<Fingerprint>>);

impl Fingerprints {
    /// Takes one.
    #[inline]
    pub fn note(&mut self, state: &impl Differentiable) {
        if let Some(prints) = &mut self.0 {
            prints.push(Fingerprint::of(state));
        }
    }
}

/// How far to go from a snapshot before taking the next, to reverse `steps` steps with `free` more snapshots.
fn stride(steps: usize, free: usize) -> usize {
    if free == 0 {
        return steps - 1;
    }
    // With c snapshots, and no step run more than r times, β(c, r) = C(c + r, c) steps can be reversed.
    let (held, steps) = ((free + 1).min(steps) as u128, steps as u128);
    let (mut earlier, mut last, mut reach, mut repeats) = (0, 0, 1, 0);
    while reach < steps {
        repeats += 1;
        (earlier, last, reach) = (last, reach, reach * (held + repeats) / repeats);
    }
    // The first part takes at least β(c, r − 2) steps, and the second at most β(c − 1, r) = β(c, r) − β(c, r − 1).
    earlier.max(steps.saturating_sub(reach - last)).max(1) as usize
}

/// The derivative of a `#[checkpoint]` loop, from its state and its parameters to its last state.
pub struct Checkpointed<S, E, Advance, Record, D> {
    capacity: usize,
    steps: usize,
    /// A reverse sweep uses up all but the first.
    snapshots: RefCell<Snapshots<S>>,
    last: Fingerprint,
    watch: Watch,
    environment: E,
    advance: Advance,
    record: Record,
    /// For a Hessian–vector product, the derivative of every step, since each has to remember its tangent.
    kept: Option<RefCell<Vec<D>>>,
}

impl<S: Clone, E, Advance, Record, D> Checkpointed<S, E, Advance, Record, D>
where
    Advance: Fn(&E, S, Range<usize>, &mut Fingerprints) -> Option<S>,
    Record: Fn(&E, S, Range<usize>, &mut Fingerprints) -> Option<(S, D)>,
{
    fn require_the_same(&self, is_the_same: bool) {
        let problem = "a step gave another result when it was run again; it must depend on variables alone, and not on a cell or a global";
        self.watch.require(is_the_same, "#[checkpoint]", format_args!("{problem}"));
    }

    fn succeeded<T>(&self, outcome: Option<T>) -> T {
        self.require_the_same(outcome.is_some());
        outcome.expect("that was just required")
    }

    /// The state after `step`, its derivative, and the fingerprints before and after it.
    fn record(&self, state: S, step: usize) -> (S, D, [Fingerprint; 2]) {
        let mut prints = Fingerprints(Some(Vec::new()));
        let (next, derivative) = self.succeeded((self.record)(&self.environment, state, step..step + 1, &mut prints));
        (next, derivative, self.succeeded(prints.0.and_then(|prints| prints.try_into().ok())))
    }

    /// The state before `step`. No later one is needed any more.
    fn state_before(&self, step: usize) -> S {
        let snapshots = &mut *self.snapshots.borrow_mut();
        let is_last_use = |(position, _): &mut (usize, S)| *position == step && step > 0;
        let (mut position, mut state) =
            snapshots.pop_if(is_last_use).unwrap_or_else(|| snapshots[snapshots.len() - 1].clone());
        stats::note(|stats| stats.checkpoint(self.watch.location()).recomputed_steps += step - position);
        while position < step {
            let next = position + stride(step + 1 - position, self.capacity.saturating_sub(snapshots.len()));
            state = self.succeeded((self.advance)(&self.environment, state, position..next, &mut Fingerprints(None)));
            position = next;
            snapshots.extend((position < step).then(|| (position, state.clone())));
        }
        state
    }
}

impl<S, E, Advance, Record, D, State, Parameters> Linear for Checkpointed<S, E, Advance, Record, D>
where
    S: Clone + 'static,
    E: 'static,
    Advance: Fn(&E, S, Range<usize>, &mut Fingerprints) -> Option<S> + 'static,
    Record: Fn(&E, S, Range<usize>, &mut Fingerprints) -> Option<(S, D)> + 'static,
    D: Derivative<Inputs = (Slot<State, true>, Slot<Parameters, false>), Output: Delta>,
    State: Delta,
    Parameters: super::Shadow,
{
    type Inputs = (State, Parameters);
    type Output = State;

    fn tangent(&self, (state, parameters): Self::Inputs) -> State {
        let mut inputs = (Slot(state), Slot(parameters));
        let Some((_, mut state)) = self.snapshots.borrow().first().cloned() else { return inputs.0.0 };
        self.kept.iter().for_each(|kept| kept.borrow_mut().clear());
        for step in 0..self.steps {
            let (next, derivative, [_, after]) = self.record(state, step);
            self.require_the_same(step + 1 < self.steps || !after.differs_from(&self.last));
            derivative.tangent(&mut inputs);
            if let Some(kept) = &self.kept {
                kept.borrow_mut().push(derivative);
            }
            state = next;
        }
        inputs.0.0
    }

    fn adjoint(&self, last: State, (first, parameters): &mut Self::Inputs, wanted: Wanted) {
        let (mut inputs, mut following) = ((Slot(last), Slot(take(&mut *parameters))), self.last.clone());
        let wanted = Wanted(wanted.0 | 1);
        for step in (0..self.steps).rev() {
            if let Some(kept) = &self.kept {
                kept.borrow()[step].adjoint(Delta::zero(), &mut inputs, wanted);
                continue;
            }
            let (_, derivative, [before, after]) = self.record(self.state_before(step), step);
            self.require_the_same(!after.differs_from(&following));
            derivative.adjoint(Delta::zero(), &mut inputs, wanted);
            following = before;
        }
        first.add(inputs.0.0);
        *parameters = inputs.1.0;
    }
}
