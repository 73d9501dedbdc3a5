//! Solves `w = b + T w`, where `T` is one sweep over the recorded iteration.
//!
//! Each block of the solution must reach the tolerance in its norm. Each entry must come near that by its own size,
//! or by that of the terms that cancel in it.

use super::accuracy::{Accuracy, MOST_ERROR};
use super::warm_start::Start;
use super::{Options, gmres, series};
use crate::sweep::{Entries, context};

/// An entry below this share of its array counts as zero, so that the tail of a decaying adjoint ends somewhere.
const NEGLIGIBLE: f64 = 1e-30;

/// How many times the tolerance a single entry's relative error may be.
pub(super) const ENTRY_ALLOWANCE: f64 = 10.0;

/// The relative error of a solve that only serves a probe.
const ROUGH: f64 = 1e-5;

pub(super) struct Equation<'e> {
    sweep: &'e dyn Fn(Entries) -> Entries,
    options: &'e Options,
    /// How many iterations the loop made, and how near its solution they came.
    pub(super) primal: (usize, &'e Accuracy),
    /// How much less accurate than usual this solve may be, because it serves a correction of an outer one.
    slack: f64,
    is_rough: bool,
    /// Whether a sweep solves for another loop, and so can gain by slack.
    pub(super) has_inner_solves: bool,
    /// Whether the series has ended in terms that do not shrink, and are more than rounding.
    pub(super) has_dropped_terms: bool,
    most_sweeps: usize,
    pub(super) rhs: Entries,
    pub(super) solution: Entries,
    /// The `y` with `(I − T) y = solution`, if a later run of the loop may start from it.
    pub(super) preimage: Option<Entries>,
    /// The size of the terms in each entry, as far as it is known.
    terms: Entries,
    /// The size of the earlier solutions that this one is a correction to, over the slack.
    earlier_sizes: Option<Entries>,
    pub(super) amplification: f64,
    pub(super) sweeps: usize,
    pub(super) residual: f64,
}

impl<'e> Equation<'e> {
    pub(super) fn new(
        sweep: &'e dyn Fn(Entries) -> Entries,
        rhs: Entries,
        options: &'e Options,
        primal: (usize, &'e Accuracy),
    ) -> Self {
        let (slack, is_rough) = context::with(|context| {
            context.solves += 1;
            (context.slack, context.is_probing)
        });
        Self {
            sweep,
            options,
            primal,
            slack: slack.filter(|_| options.warm_start).unwrap_or(1.0),
            is_rough,
            has_inner_solves: false,
            has_dropped_terms: false,
            most_sweeps: options.max_iter.unwrap_or((10 * primal.0).max(50_000)),
            solution: rhs.clone(),
            preimage: None,
            terms: rhs.clone(),
            earlier_sizes: None,
            rhs,
            amplification: 1.0,
            sweeps: 0,
            residual: 1.0,
        }
    }

    /// The relative error to reach. By default that is half the primal's.
    pub(super) fn tolerance(&self) -> f64 {
        let floor = self.rhs.epsilon().max(1e-12);
        let own = self.options.tol.unwrap_or((0.5 * self.primal.1.attained * self.amplification).clamp(floor, 1e-6));
        (own * self.slack).min(1e-3).max(if self.is_rough { ROUGH } else { own })
    }

    /// Beyond this amplification, the loop has not converged or the direction is a free constant.
    pub(super) fn most_amplification(&self) -> f64 {
        (MOST_ERROR / self.primal.1.overall.max(self.rhs.epsilon())).clamp(1e3, 1e8)
    }

    pub(super) fn may_sweep(&self) -> bool {
        self.sweeps < self.most_sweeps
    }

    /// The sweeps over which terms must shrink.
    pub(super) fn patience(&self) -> usize {
        self.options.max_iter.unwrap_or((5 * self.primal.0).max(2_000)).div_ceil(2).max(1)
    }

    /// `T term`, for a term that is `slack` times smaller than the solution.
    pub(super) fn apply(&mut self, term: Entries, slack: f64) -> Entries {
        self.sweeps += 1;
        let (outer, solves) = context::with(|context| (context.slack.replace(self.slack * slack), context.solves));
        let image = (self.sweep)(term);
        self.has_inner_solves = context::with(|context| {
            context.slack = outer;
            context.solves > solves
        });
        image
    }

    /// `b + T w − w`.
    pub(super) fn residual_of(&mut self, solution: &Entries) -> Entries {
        self.apply(solution.clone(), 1.0).plus(-1.0, solution).plus(1.0, &self.rhs)
    }

    /// What each entry's error is measured against.
    pub(super) fn scale(&self) -> Entries {
        self.terms.clone().widest(&self.solution)
    }

    /// Whether any entry of `residual` is too large for this relative `target`.
    pub(super) fn has_entries_behind(&mut self, residual: &Entries, target: f64) -> bool {
        let is_behind = |scale: &Entries| residual.ratio(scale) > ENTRY_ALLOWANCE * target;
        // Terms that were sized by a bad guess would make any error look small.
        self.terms = self.earlier_sizes.iter().fold(self.rhs.clone(), Entries::widest);
        is_behind(&self.solution) && is_behind(&self.scale()) && {
            self.terms = self.terms_in(&self.solution.clone()).widest(&self.terms);
            is_behind(&self.scale())
        }
    }

    /// The size of the terms that make up each entry of `solution`, from sweeps with random signs.
    pub(super) fn terms_in(&mut self, solution: &Entries) -> Entries {
        let mut scrambled = |entries: &Entries| {
            let signs = entries.noise(self.sweeps as u64).plus(-1.5, &entries.ones());
            self.apply(signs.product(entries), f64::INFINITY)
        };
        let direct = scrambled(solution);
        let indirect = scrambled(&direct);
        let known = direct.widest(&self.rhs);
        // An entry may only pass on one in which the terms have cancelled.
        let is_void = indirect.clone().exceeds(1e6, &known.clone().widest(solution));
        let floor = known.filled(solution.norms().into_iter().map(|norm| NEGLIGIBLE * norm));
        indirect.within(&is_void).widest(&known).widest(&floor)
    }

    /// Returns whether the solve has converged. It has not if it diverges or runs out of sweeps.
    pub(super) fn solve(&mut self, start: Option<&Start>, wants_preimage: bool) -> bool {
        self.earlier_sizes =
            start.and_then(|start| Some(start.sizes.clone()?.times((ENTRY_ALLOWANCE / self.slack).min(1.0))));
        if let Some(start) = start
            && let Some((residual, preimage)) = start.begin(self)
        {
            // Entries that should be zero, and are not in the guess, would take for ever.
            let most_sweeps = self.most_sweeps;
            self.most_sweeps = most_sweeps.min(2 * start.cold_sweeps + 16);
            self.preimage = preimage;
            let has_converged = self.finish(residual, false);
            self.most_sweeps = most_sweeps.saturating_add(self.sweeps);
            if has_converged {
                return true;
            }
        }
        self.preimage = wants_preimage.then(|| self.rhs.clone());
        let term = self.start_cold();
        self.finish(term, true)
    }

    /// Returns the residual.
    fn start_cold(&mut self) -> Entries {
        (self.solution, self.terms, self.amplification) = (self.rhs.clone(), self.rhs.clone(), 1.0);
        self.apply(self.rhs.clone(), 1.0)
    }

    fn finish(&mut self, term: Entries, is_cold: bool) -> bool {
        let Some(restart) = self.options.gmres else { return series::sum(self, term, is_cold) };
        let term = gmres::improve(self, term, restart);
        let has_converged = series::sum(self, term, is_cold);
        if !has_converged || !self.has_dropped_terms {
            return has_converged;
        }
        // GMRES has tried to remove those terms, and so may have made the solution large enough to hide them.
        let term = self.start_cold();
        series::sum(self, term, true)
    }
}
