//! The linear map that stands for a loop's iteration, and its test against the real one.
//!
//! Any branch of the body that keeps the solution where it is, for all nearby parameters, has a linearisation with the
//! solution's derivative as a fixed point. So has the mean of several. But that must be the only fixed point, and at
//! the solution a line search or a skipped update does nothing at all. So where the record leaves an entry alone and
//! the real iteration does not, the iteration is recorded a little to either side of the solution instead.

use super::iteration::{Body, Problem, Record, Run};
use super::response::{IDLE, Response};
use crate::sweep::Entries;

pub(super) struct Linearisation {
    /// Their mean is the map. The first also gives what the loop's exit sees.
    pub(super) records: Vec<Record>,
    /// How many iterations before the last one the first record's counters are from.
    pub(super) ago: usize,
    /// How far one more iteration moves each entry.
    pub(super) residual: Entries,
    /// The relative distance from the solution at which it was recorded.
    pub(super) distance: f64,
}

/// A linearisation, what it does to a disturbance, and the mask of the rows in which it is known to fall short.
pub(super) struct Tested {
    pub(super) map: Linearisation,
    pub(super) response: Option<Response>,
    pub(super) doubtful: Option<Entries>,
}

impl Tested {
    /// A secant, for one, divides zero by zero at its solution.
    fn is_defined(&self) -> bool {
        self.map.residual.norm().is_finite()
            && self.response.as_ref().is_none_or(|response| !response.change.norm().is_nan())
    }
}

impl Linearisation {
    /// `iterations` is how many of the latest iterations have left their counters.
    pub(super) fn find(body: &Body, iterations: usize, guess: Option<&Entries>) -> Result<Tested, Problem> {
        let first = Self::find_for_sizes(body, iterations);
        let defined = first.as_ref().ok().filter(|tested| tested.is_defined());
        let Some(larger) = larger_sizes(body, defined, guess) else { return first };
        let body = &Body { sizes: Some(body.solution.clone().without(&larger).plus(1.0, &larger)), ..body.clone() };
        let second = || Self::find_for_sizes(body, iterations).ok().filter(|second| second.map.distance > 0.0);
        let Some(Tested { map, .. }) = defined else { return second().map_or(first, Ok) };

        let response = Response::of(body, &map.records, 0);
        let Some(missed) = response.and_then(|response| response.missed(body, map.ago, &map.residual, &larger)) else {
            return first;
        };
        let doubting =
            |first: Tested| Tested { doubtful: Some(first.doubtful.iter().fold(missed, Entries::widest)), ..first };
        second().map_or_else(|| first.map(doubting), Ok)
    }

    fn find_for_sizes(body: &Body, iterations: usize) -> Result<Tested, Problem> {
        let tested = |map: Self, doubtful| Tested { response: Response::of(body, &map.records, 0), map, doubtful };
        // The last iteration may have left the loop before a part that its counters do not suit.
        let earlier = |problem| if iterations > 1 { Self::at(body, 1, None) } else { Err(problem) };
        let at_solution = Self::at(body, 0, None).or_else(earlier).map(|map| tested(map, None));
        if !body.solution.norm().is_finite() {
            return at_solution;
        }
        let Some(Tested { map, response, .. }) = at_solution.as_ref().ok().filter(|tested| tested.is_defined()) else {
            let ago = at_solution.as_ref().map_or(0, |tested| tested.map.ago);
            return Self::displaced(body, ago, None).map_or(at_solution, |map| Ok(tested(map, None)));
        };
        let Some(missed) = response.as_ref().and_then(|response| map.falls_short(body, response)) else {
            return at_solution;
        };
        let steered =
            response.as_ref().and_then(|response| map.steered_by(body, &response.disturbance.clone().within(&missed)));
        let is_harmless = steered.is_some_and(|effect| !effect.is_zero() && effect.ratio(&body.solution) < IDLE);
        match (!is_harmless).then(|| Self::displaced(body, map.ago, Some(&missed))).flatten() {
            Some(map) => Ok(tested(map, None)),
            None => at_solution.map(|tested| Tested { doubtful: Some(missed), ..tested }),
        }
    }

    pub(super) fn at(body: &Body, ago: usize, offset: Option<Entries>) -> Result<Self, Problem> {
        let Run { step, record, came_by_exit } = body.run(ago, offset, true)?;
        let map = Self { records: record.into_iter().collect(), ago, residual: step, distance: 0.0 };
        if came_by_exit { Ok(map) } else { Err("one more iteration from its solution does not come by its exit") }
    }

    /// What a disturbance of some entries does to the others, if that is only in proportion to their residual.
    pub(super) fn steered_by(&self, body: &Body, disturbance: &Entries) -> Option<Entries> {
        let bound = body.solution.clone().times(1e4 * disturbance.epsilon().min(1e-9)).widest(&self.residual);
        let effect = body.probe(&self.records, disturbance, false)?.without(disturbance);
        effect.clone().exceeds(1e2, &bound).is_zero().then_some(effect)
    }

    /// What the real iteration does to the disturbance in the rows that are idle only in the record.
    fn falls_short(&self, body: &Body, response: &Response) -> Option<Entries> {
        let missed = response.missed(body, self.ago, &self.residual, &response.rows_within(IDLE).if_any()?)?;
        // In a large state some rows look idle by chance, and a few of those are near a kink.
        missed.within(&Response::of(body, &self.records, 1)?.rows_within(IDLE)).if_any()
    }
}

/// Sizes for the entries that are idle or undefined in `tested`, and too small to set off an update by their own.
fn larger_sizes(body: &Body, tested: Option<&Tested>, guess: Option<&Entries>) -> Option<Entries> {
    let solution = Some(&body.solution).filter(|solution| solution.norm().is_finite())?;
    let suspects = match tested {
        Some(tested) => tested.response.as_ref()?.rows_within(IDLE).if_any()?,
        None => solution.ones(),
    };
    // Where some updates are skipped, others may wait for more. Nothing shows the units of a state that is all zero.
    let skips = tested.is_some_and(|tested| tested.map.distance > 0.0 || tested.doubtful.is_some());
    let tiny = solution.ones().exceeds(1e9, solution).within(solution);
    let tiny = match skips {
        true if solution.is_zero() => solution.ones().times(1e12),
        true => solution.disturbance(0).times(1e3).without(&tiny).widest(&tiny),
        false => tiny,
    };
    let shrunk = guess.map(|guess| guess.clone().exceeds(1e3, solution).product(guess));
    shrunk.iter().fold(tiny, |tiny, shrunk| tiny.without(shrunk).widest(shrunk)).within(&suspects).if_any()
}
