//! The entries of the state that are no unknowns of its equation, because the iteration only passes them on.

use super::iteration::Body;
use super::linearisation::Linearisation;
use super::mask::Mask;
use super::response::{ROUNDING, Response};
use crate::sweep::Entries;

/// The most buffers that may take turns.
const MOST_BUFFERS: usize = 4;

#[derive(Default)]
pub(super) struct Idle {
    /// The mask of the entries that no iteration changes, such as boundary values. They are parameters.
    pub(super) fixed: Option<Entries>,
    /// The mask of those that were changed earlier and only steer the iteration, such as an old Jacobian. Their
    /// derivative is lost, so the result must not depend on them. The mask has their sizes.
    pub(super) stale: Option<Entries>,
    /// Both together.
    all: Option<Mask>,
}

impl Idle {
    /// `changed` is the mask of the entries that some iteration is known to change, or to be able to.
    pub(super) fn of(body: &Body, map: &Linearisation, response: Response, changed: Entries) -> Self {
        let identity = response.identity_rows();
        let stale = identity.clone().within(&changed).if_any().filter(|stale| map.steered_by(body, stale).is_some());
        let unchanged = response.disturbance.clone().without(&changed).without(&identity).if_any();
        let swapped = unchanged.and_then(|rows| swapped(body, map, &response, rows));
        let candidates = swapped.into_iter().fold(identity.without(&changed), |rows, more| rows.widest(&more));
        drop((response, changed));
        let fixed = closed(body, map, candidates);
        let all = fixed.iter().chain(&stale).cloned().reduce(|fixed, stale| fixed.widest(&stale));
        Self { fixed, stale, all: all.map(Mask::new) }
    }

    /// Zero in the idle entries.
    pub(super) fn cleared(&self, entries: Entries) -> Entries {
        self.all.iter().fold(entries, |entries, mask| mask.clear(entries))
    }
}

/// Those of `rows` that get their disturbance back after a few iterations, as the boundaries of swapped buffers do.
fn swapped(body: &Body, map: &Linearisation, response: &Response, rows: Entries) -> Option<Entries> {
    let Response { disturbance, change } = response;
    // Such a row takes another entry of the same value, and so of the same size and sign.
    let rows = rows.without(&change.clone().exceeds(1.0, disturbance)).if_any()?;
    let (mut image, mut others) = (change.clone().plus(1.0, disturbance), rows.clone());
    for _ in 1..MOST_BUFFERS {
        image = body.probe(&map.records, &image, false)?;
        others = others.within(&image.clone().plus(-1.0, disturbance).exceeds(ROUNDING * rows.epsilon(), disturbance));
        if others.is_zero() {
            break;
        }
    }
    rows.without(&others).if_any()
}

/// The largest part of `rows` that neither the other entries nor the parameters reach.
fn closed(body: &Body, map: &Linearisation, mut rows: Entries) -> Option<Entries> {
    loop {
        rows = rows.if_any()?;
        let inflow = body.probe(&map.records, &body.solution.disturbance(1).without(&rows), true)?;
        match inflow.exceeds(ROUNDING * rows.epsilon(), &body.solution).within(&rows).if_any() {
            Some(reached) => rows = rows.without(&reached),
            None => return Some(rows),
        }
    }
}
