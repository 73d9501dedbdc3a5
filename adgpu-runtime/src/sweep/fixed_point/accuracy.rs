//! Whether a loop ended near enough to its solution.
//!
//! Each entry is judged by its own size. One that fails, as a zero or the tail of a decaying field does, is judged by
//! what its error does to the result: that is its residual times its adjoint, which has no unit but the result's.

use super::iteration::Body;
use super::linearisation::Linearisation;
use super::space::relative;
use crate::sweep::Entries;

/// The largest relative error of a state that still counts as a solution, unless `tol` allows more.
pub(super) const MOST_ERROR: f64 = 1e-3;

/// No iteration that can be solved for is slow enough to make an error of a relative residual below this.
const HARMLESS: f64 = 1e-10;

pub(super) struct Accuracy {
    sizes: Entries,
    /// What rounding does not explain of the residual, unless it is harmless.
    residual: Option<Entries>,
    /// The largest relative residual of an entry, or NaN if the state is not finite.
    pub(super) worst: f64,
    /// The relative residual of the state as a whole.
    pub(super) overall: f64,
    /// The same for the entries that have converged.
    pub(super) attained: f64,
    /// The size of the entries that have none of their own, if there are any.
    pub(super) size_of_zero: f64,
    /// The relative error that comes from where the iteration was recorded.
    displacement: f64,
}

impl Accuracy {
    pub(super) fn of(body: &Body, map: &Linearisation, guess: Option<&Entries>) -> Self {
        let (solution, residual) = (&body.solution, &map.residual);
        let at_zero =
            guess.filter(|_| residual.ratio(solution) > 1e-6).and_then(|guess| sizes_at_zero(body, map, guess));
        let sizes = at_zero.iter().fold(solution.clone(), Entries::widest);
        let share = |residual: &Entries| relative(&[residual.norm()], &[sizes.norm()]);
        let real = residual.clone().within(&residual.clone().exceeds(4.0 * sizes.epsilon(), &sizes));
        let worst = if solution.norm().is_finite() { real.ratio(&sizes) } else { f64::NAN };
        let overall = share(residual).min(worst);
        let converged = || real.clone().without(&real.clone().exceeds(MOST_ERROR, &sizes));
        Self {
            attained: if worst > MOST_ERROR { share(&converged()) } else { overall },
            size_of_zero: at_zero.as_ref().map_or(0.0, Entries::norm),
            displacement: map.distance,
            residual: (worst > HARMLESS).then_some(real),
            sizes,
            worst,
            overall,
        }
    }

    /// The first-order size of the result, for these adjoints.
    pub(super) fn weighed_size(&self, adjoint: &Entries) -> f64 {
        adjoint.overlap(&self.sizes)
    }

    /// The mean relative residual, with each entry weighed by its share in the result.
    pub(super) fn weighed(&self, adjoint: &Entries) -> f64 {
        let weighed = |residual| adjoint.overlap(residual) / self.weighed_size(adjoint);
        self.residual.as_ref().map_or(self.worst, weighed) + self.displacement
    }

    /// Whether the state is good enough for this `adjoint`, if an entry may have the relative residual `limit`.
    ///
    /// The adjoint is `slack` times smaller than the one that it corrects. `transposed` is one sweep.
    pub(super) fn suffices(
        &self,
        adjoint: &Entries,
        limit: f64,
        slack: f64,
        transposed: &dyn Fn(Entries) -> Entries,
    ) -> bool {
        let Some(residual) = self.residual.as_ref().filter(|_| self.worst > limit) else { return true };
        let behind = residual.clone().within(&residual.clone().exceeds(limit, &self.sizes));
        let (error, size) = (adjoint.overlap(&behind), slack * self.weighed_size(adjoint));
        if error <= 64.0 * adjoint.epsilon() * size {
            return true;
        }
        // The error of a tail or of a difference comes with that of the entries which feed it. Any other is its own.
        let is_like_the_rest = error <= 1e3 * (adjoint.overlap(residual) - error);
        let is_fed =
            || transposed(adjoint.clone().within(&behind)).without(&behind).overlap(&self.sizes) >= 0.1 * error;
        error <= limit * size * if is_like_the_rest { 1.0 } else { 1e-3 } && is_fed()
    }
}

/// Sizes for the entries that are on their way to zero, and so have none but that of the guess.
///
/// One iteration cannot tell them from entries on their way to a tiny solution. But if the derivative is the same
/// half-way to zero, it makes no difference.
fn sizes_at_zero(body: &Body, map: &Linearisation, guess: &Entries) -> Option<Entries> {
    let solution = &body.solution;
    let moving = map.residual.clone().exceeds(1e-6, solution);
    let shrunk_from =
        |sizes: Entries| sizes.clone().within(&sizes.exceeds(MOST_ERROR.recip(), solution)).within(&moving);
    let own = shrunk_from(guess.clone()).if_any()?;
    // Entries that started at zero, and only follow the others there.
    let all = shrunk_from(solution.filled(std::iter::repeat(own.norm()))).without(&own).widest(&own);

    // A mean of several records would differ from a single one anyway.
    let single = (map.records.len() > 1).then(|| Linearisation::at(body, map.ago, None)).transpose().ok()?;
    let map = single.as_ref().unwrap_or(map);
    let offset = solution.clone().within(&all).times(-0.5);
    let half_way = Linearisation::at(body, map.ago, Some(offset.clone())).ok()?;
    let (disturbance, still) = (solution.disturbance(0), solution.clone().times(0.0));
    let (mut is_same, mut is_no_steeper) = (true, true);
    for (state, disturbs_parameters) in [(&disturbance, false), (&still, true)] {
        let [here, there] = [map, &half_way].map(|map| body.probe(&map.records, state, disturbs_parameters));
        let (here, there) = (here?, there?);
        let bound = here.clone().widest(state);
        is_same &= there.clone().plus(-1.0, &here).exceeds(0.01, &bound).is_zero();
        is_no_steeper &= there.exceeds(1.01, &bound).is_zero();
    }
    let [image, half_image] =
        [&map.residual, &half_way.residual.clone().plus(1.0, &offset)].map(|step| solution.clone().plus(1.0, step));
    // An update that is skipped there has arrived.
    let tends_to_zero = half_image.exceeds(0.505, &image).within(&all).within(&half_way.residual).is_zero();
    if tends_to_zero && is_no_steeper { Some(all) } else { is_same.then_some(own) }
}
