//! Iterations that differ, because the body reads a counter or the loop's item.
//!
//! The loop keeps those of its first iteration and its latest ones, and each of these is recorded at the solution. One
//! that updates entries which the others leave alone joins the linearisation. The rest must agree with it.

use std::collections::VecDeque;

use super::iteration::{Body, Record, Run};
use super::linearisation::Tested;
use super::response::Response;
use crate::sweep::Entries;

/// How many of the latest iterations are looked at.
const WINDOW: usize = 16;

/// An iteration that moves the solution by more than this belongs to an earlier phase of the loop.
const STATIONARY: f64 = 1e-3;

/// The values of a passive variable at the top of the first iteration and of the latest ones.
pub struct Recent<T> {
    first: Option<T>,
    latest: VecDeque<T>,
}

impl<T: Clone> Recent<T> {
    const IS_SMALL: bool = !std::mem::needs_drop::<T>() && size_of::<T>() <= 64;

    /// Before the first iteration.
    #[expect(clippy::new_without_default, reason = "only generated code makes one")]
    pub fn new() -> Self {
        Self { first: None, latest: VecDeque::new() }
    }

    /// An iteration starts with this value, which is kept if that costs next to nothing.
    #[inline]
    pub fn note(&mut self, value: impl FnOnce() -> T) {
        if Self::IS_SMALL {
            self.keep(value());
        }
    }

    /// An iteration starts with this value. Of a large one, only the latest is kept.
    #[inline]
    pub fn keep(&mut self, value: T) {
        if Self::IS_SMALL && self.first.is_none() {
            self.first = Some(value.clone());
        }
        self.latest.truncate(if Self::IS_SMALL { WINDOW - 1 } else { 0 });
        self.latest.push_front(value);
    }

    /// The value so many iterations before the last. Beyond the latest ones, it is the first.
    pub fn ago(&self, iterations: usize) -> Option<T> {
        self.latest.get(iterations).or(self.first.as_ref()).or(self.latest.back()).cloned()
    }
}

/// What the other iterations have shown.
#[derive(Default)]
pub(super) struct Schedule {
    /// Those that keep the solution, and have a derivative of their own that the linearisation does not include.
    others: Vec<usize>,
    /// The mask of the entries that some iteration outside the linearisation updates.
    pub(super) updated: Option<Entries>,
}

impl Schedule {
    pub(super) fn survey(body: &Body, tested: &mut Tested, iterations: usize, guess: Option<&Entries>) -> Self {
        let (mut schedule, Tested { map, response: Some(response), .. }) = (Self::default(), tested) else {
            return Self::default();
        };
        if iterations < 2 {
            return schedule;
        }
        let (disturbance, rounding) = (response.disturbance.clone(), 64.0 * map.residual.epsilon());
        let print = |records: &[Record]| body.probe(records, &disturbance, true);
        let mut known: Vec<_> = print(&map.records).into_iter().collect();
        let own = body.solution.norm();
        let size = guess.map(Entries::norm).filter(|guess| own < STATIONARY * guess).unwrap_or(own);
        for ago in map.ago + 1..iterations.min(WINDOW + 1) {
            let Ok(Run { step, record: Some(record), .. }) = body.run(ago, None, true) else { continue };
            // A flag that the loop has set since may be what skips an update.
            if ago + 1 == iterations.min(WINDOW + 1) {
                let rows = response.identity_rows().if_any();
                schedule.note_updated(rows.and_then(|rows| response.missed(body, ago, &step, &rows)));
            }
            let records = [record];
            let Some(own) = print(&records) else { continue };
            let idle = response.identity_rows();
            let is_new = known.iter().all(|other| other.clone().plus(-1.0, &own).ratio(&disturbance) > rounding);
            if !is_new {
                continue;
            }
            let updated = own.clone().plus(-1.0, &disturbance).exceeds(rounding, &disturbance).within(&idle).if_any();
            known.push(own);
            // The first iteration may be a start-up, and nothing shows that it ever comes again.
            let is_current = 0 < ago && ago < WINDOW && step.norm() <= STATIONARY * size;
            match updated {
                Some(_) if is_current && ago + 1 < iterations => {
                    map.records.extend(records);
                    map.residual = step.widest(&map.residual);
                    let Some(joint) = Response::of(body, &map.records, 0) else { break };
                    *response = joint;
                }
                Some(_) => schedule.note_updated(updated),
                None if is_current => schedule.others.push(ago),
                None => {}
            }
        }
        schedule
    }

    fn note_updated(&mut self, mask: Option<Entries>) {
        self.updated = self.updated.take().into_iter().chain(mask).reduce(|one, other| one.widest(&other));
    }

    pub(super) fn has_others(&self) -> bool {
        !self.others.is_empty()
    }

    /// Whether the other iterations keep `tangent`, the solution's for the disturbed parameters, as it is.
    pub(super) fn keeps(&self, body: &Body, tangent: &Entries, scale: &Entries) -> bool {
        self.others.iter().all(|&ago| {
            let record = body.run(ago, None, true).ok().and_then(|run| run.record);
            let image = record.and_then(|record| body.probe(&[record], tangent, true));
            image.is_some_and(|image| image.plus(-1.0, tangent).ratio(scale) <= STATIONARY)
        })
    }
}
