//! Running a loop's body again, on copies: at its solution or near it, with or without a record.

use std::any::Any;

use crate::sweep::context::attempt;
use crate::sweep::{Differentiable, Entries, EntryReader, Outline, context};

/// One run of the body, as generated code sees it.
pub struct Trial {
    ago: usize,
    is_recorded: bool,
    /// The state to start from, if that is not the solution.
    start: Option<EntryReader>,
    /// The state before the run, and then after it.
    states: Vec<(Outline, Entries)>,
    came_by_exit: bool,
}

impl Trial {
    /// How many iterations before the last one the counters are to be taken from.
    pub fn ago(&self) -> usize {
        self.ago
    }

    /// Whether the run must leave a record.
    pub fn is_recorded(&self) -> bool {
        self.is_recorded
    }

    /// Gives the next variable of the state the value to start from.
    pub fn place<T: Differentiable + ?Sized>(&mut self, variable: &mut T) {
        if let Some(start) = &mut self.start {
            variable.assign(variable.read_entries(start));
        }
    }

    /// The run starts or ends in this state.
    pub fn note(&mut self, state: &impl Differentiable) {
        self.states.push((Outline::of(state), Entries::of(state, state.to_delta())));
    }

    /// The run has come to where the loop was left.
    pub fn reach_exit(&mut self) {
        self.came_by_exit = true;
    }
}

/// The derivative of one run, without its type.
pub(super) type Record = Box<dyn Any>;

pub(super) struct Run {
    /// How far the state moved.
    pub(super) step: Entries,
    pub(super) record: Option<Record>,
    pub(super) came_by_exit: bool,
}

/// Why a loop has no derivative.
pub(super) type Problem = &'static str;

pub(super) const CANNOT_REPEAT: Problem = "the loop cannot make one more iteration from where it ended";

/// A loop's body, and the state in which the loop ended.
#[derive(Clone)]
pub(super) struct Body<'b> {
    pub(super) solution: Entries,
    /// The sizes of disturbances, if they are not the solution's.
    pub(super) sizes: Option<Entries>,
    /// Gives nothing if the body leaves the function with an error.
    pub(super) run: &'b dyn Fn(&mut Trial) -> Option<Option<Record>>,
    /// Takes the state's tangent, and whether the parameters are disturbed too.
    pub(super) tangent: &'b dyn Fn(&Record, Entries, bool) -> Entries,
}

impl Body<'_> {
    pub(super) fn disturbance(&self, seed: u64) -> Entries {
        self.sizes.as_ref().unwrap_or(&self.solution).disturbance(seed)
    }

    /// Runs it from the solution plus `offset`, with the counters of the iteration `ago` before the last.
    pub(super) fn run(&self, ago: usize, offset: Option<Entries>, is_recorded: bool) -> Result<Run, Problem> {
        let start = offset.map(|offset| offset.plus(1.0, &self.solution).into_reader());
        let mut trial = Trial { ago, is_recorded, start, states: Vec::new(), came_by_exit: false };
        let record = attempt(|| (self.run)(&mut trial)).flatten().ok_or(CANNOT_REPEAT)?;
        let [before, after] = <[_; 2]>::try_from(trial.states).map_err(|_| CANNOT_REPEAT)?;
        if before.0 != after.0 {
            return Err("its state changes shape in every iteration");
        }
        Ok(Run { step: after.1.plus(-1.0, &before.1), record, came_by_exit: trial.came_by_exit })
    }

    /// The mean of the records' tangents. There is none if a custom rule has none, and the checks are then stricter.
    pub(super) fn probe(&self, records: &[Record], state: &Entries, disturbs_parameters: bool) -> Option<Entries> {
        let was_probing = context::with(|context| std::mem::replace(&mut context.is_probing, true));
        let tangent = |record| (self.tangent)(record, state.clone(), disturbs_parameters);
        let mean = attempt(|| mean(records.iter().map(tangent)));
        context::with(|context| context.is_probing = was_probing);
        mean
    }
}

pub(super) fn mean(terms: impl ExactSizeIterator<Item = Entries>) -> Entries {
    let share = (terms.len() as f64).recip();
    terms.reduce(|sum, term| sum.plus(1.0, &term)).expect("there is a record").times(share)
}
