//! What a recorded iteration does to a disturbance of the state, and whether the real one does the same.

use super::iteration::{Body, Record};
use crate::sweep::Entries;

/// A row of the Jacobian is idle if it changes a disturbance by less than this share.
pub(super) const IDLE: f64 = 1.0 / 256.0;

/// The relative displacement at which an update that waits for a tolerance is taken to run.
pub(super) const FAR: f64 = 1.0 / 256.0;

/// What rounding may do to an entry in one iteration, in units of the precision.
pub(super) const ROUNDING: f64 = 16.0;

/// What a linear map does to a disturbance of the state.
pub(super) struct Response {
    pub(super) disturbance: Entries,
    /// The change in it.
    pub(super) change: Entries,
}

impl Response {
    pub(super) fn of(body: &Body, records: &[Record], seed: u64) -> Option<Self> {
        let disturbance = body.disturbance(seed);
        Some(Self { change: body.probe(records, &disturbance, false)?.plus(-1.0, &disturbance), disturbance })
    }

    /// The mask of the rows that change it by no more than this share.
    pub(super) fn rows_within(&self, share: f64) -> Entries {
        self.disturbance.clone().without(&self.change.clone().exceeds(share, &self.disturbance))
    }

    /// The mask of the rows that pass it on as it is.
    pub(super) fn identity_rows(&self) -> Entries {
        self.rows_within(ROUNDING * self.change.epsilon())
    }

    /// How much the real iteration changes the disturbance in those of `rows` where that is not what the map says.
    pub(super) fn missed(&self, body: &Body, ago: usize, residual: &Entries, rows: &Entries) -> Option<Entries> {
        let rounding = 2.0 * ROUNDING * residual.epsilon();
        let side = |distance: f64| {
            // A zero may be the end of its range.
            let movable = |entries: Entries| {
                if distance < 0.0 { entries.without(&unsized_entries(body, &self.disturbance)) } else { entries }
            };
            let step = body.run(ago, Some(movable(self.disturbance.clone()).times(distance)), false).ok()?.step;
            let error =
                movable(step.plus(-1.0, residual).times(distance.recip()).plus(-1.0, &self.change).within(rows));
            if error.norm().is_nan() {
                return None;
            }
            // A row that is not the identity has its curvature.
            let bound = self.identity_rows();
            let bound =
                self.disturbance.clone().without(&bound).times(8.0 * IDLE).plus(rounding / distance.abs(), &bound);
            let is_missed = error.clone().exceeds(1.0, &bound);
            Some(error.within(&is_missed).if_any())
        };
        let sides = [FAR, -FAR].into_iter().filter_map(|distance| side(distance).or_else(|| side(distance * IDLE))?);
        sides.reduce(|one, other| one.widest(&other))
    }
}

/// The mask of the entries whose disturbance is not of their own size, and so may be of any size in their unit.
pub(super) fn unsized_entries(body: &Body, disturbance: &Entries) -> Entries {
    disturbance.clone().exceeds(4.0, &body.solution)
}
