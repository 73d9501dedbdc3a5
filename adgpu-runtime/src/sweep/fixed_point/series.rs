//! Sums `t + T t + T² t + ..`, the correction for a residual `t`.
//!
//! The terms shrink without a floor of rounding errors, and the rate at which they do says how much the rest of them
//! can add. They are measured by blocks until those have converged, which is cheap, and then by entries.

use super::accuracy::MOST_ERROR;
use super::equation::{ENTRY_ALLOWANCE, Equation};
use super::space::relative;
use crate::sweep::Entries;

/// What the terms are measured against.
enum Scale {
    /// The norm of each block of the solution, or of any term that cancelled in it.
    Blocks(Vec<f64>),
    Entries(Entries),
}

impl Scale {
    fn update(&mut self, equation: &Equation) {
        match self {
            Self::Blocks(scales) => widen(scales, &equation.solution.norms()),
            Self::Entries(scale) => *scale = equation.scale(),
        }
    }

    fn measure(&mut self, term: &Entries, norms: &[f64]) -> f64 {
        match self {
            Self::Blocks(scales) => {
                widen(scales, norms);
                relative(norms, scales)
            }
            Self::Entries(scale) => term.ratio(scale) / ENTRY_ALLOWANCE,
        }
    }
}

fn widen(scales: &mut [f64], sizes: &[f64]) {
    scales.iter_mut().zip(sizes).for_each(|(scale, &size)| *scale = scale.max(size));
}

/// Adds `term` and its images to the solution until the rest is negligible. Returns whether that happened.
pub(super) fn sum(equation: &mut Equation, mut term: Entries, is_cold: bool) -> bool {
    let (mut known_amplification, mut history) = (equation.amplification, Vec::new());
    let (mut scale, mut earlier_norm) = (Scale::Blocks(equation.rhs.norms()), f64::INFINITY);
    for count in 1_usize.. {
        let norms = match scale {
            Scale::Blocks(_) => equation.solution.add_and_measure(&term),
            Scale::Entries(_) => {
                equation.solution.add_scaled(1.0, &term);
                Vec::new()
            }
        };
        // (I − T)⁻¹ Σ Tᵏt = Σ (k + 1) Tᵏt, and a cold series has had its first term.
        equation.preimage.iter_mut().for_each(|sum| sum.add_scaled((count + usize::from(is_cold)) as f64, &term));
        if history.len() < 8 || count % 8 == 0 {
            scale.update(equation);
        }
        let size = scale.measure(&term, &norms);
        equation.residual = size;
        if size == 0.0 || size.is_nan() {
            return size == 0.0;
        }
        history.push(size);

        let is_small = decay(&history).is_some_and(|(size, rate)| {
            equation.amplification = known_amplification.max(1.0 / (1.0 - rate));
            size * equation.amplification <= equation.tolerance()
        });
        let is_due = history.len() >= 8 && history.len().is_power_of_two();
        // Terms that do not shrink at all may fall like 1/k against their growing sum.
        let is_flat = size > 0.45 * history[history.len() / 2];
        if is_small {
            if !equation.has_entries_behind(&term, equation.tolerance() / equation.amplification) {
                return true;
            }
            (scale, known_amplification) = (Scale::Entries(equation.scale()), equation.amplification);
            history.clear();
        } else if is_due && is_flat && size < 2.0 * MOST_ERROR && ends_in_free_constant(equation, &term, count) {
            let falling = history.iter().take_while(|&&earlier| earlier > 2.0 * size).count();
            equation.amplification = known_amplification.max(falling as f64 / (history[0] / size).ln().max(1.0));
            return true;
        }

        let is_stuck = count % equation.patience() == 0 && {
            let norm = term.norm();
            norm > 0.99 * std::mem::replace(&mut earlier_norm, norm) && is_flat
        };
        if is_stuck || !equation.may_sweep() {
            break;
        }
        let by_entries = if equation.has_inner_solves { term.ratio(&equation.scale()) / ENTRY_ALLOWANCE } else { 1.0 };
        term = equation.apply(term, size.max(by_entries).recip());
    }
    false
}

/// Whether the terms have come to rest at what the loop's own error explains. If so, takes the `count` of them out.
///
/// A result that ignores a free constant of the exact solution sees a little of it at an inexact one.
fn ends_in_free_constant(equation: &mut Equation, term: &Entries, count: usize) -> bool {
    let steady = equation.solution.clone().plus(-(count as f64), term);
    let (iterations, accuracy) = equation.primal;
    let rounding = (256.0 * term.epsilon()).max(1e-12);
    let explained = (30.0 * accuracy.weighed(&steady)).min(MOST_ERROR).max(rounding);
    if term.norm() > explained * steady.norm().max(equation.rhs.norm()) {
        return false;
    }
    let scale = equation.terms_in(&steady).widest(&steady);
    let size = term.ratio(&scale);
    // A rate that the loop's iterations could have told from one is no rest.
    let most_change = explained.min(1e-2 / iterations as f64).max(rounding);
    let rests =
        size <= explained && equation.apply(term.clone(), 1.0).plus(-1.0, term).ratio(&scale) <= most_change * size;
    if rests {
        equation.has_dropped_terms = size > rounding;
        equation.solution = steady;
    }
    rests
}

/// The size of the latest terms and their rate of decay, if they do decay.
///
/// Sizes can oscillate, so each is the largest of a few. The rate is the slower of a long view and a short one.
fn decay(history: &[f64]) -> Option<(f64, f64)> {
    let width = (2 + history.len() / 32).min(16);
    let size = |ago: usize| {
        Some(history.get(history.len().checked_sub(ago + width)?..)?[..width].iter().copied().fold(0.0, f64::max))
    };
    let rate = |ago: usize| Some((size(0)? / size(ago)?).powf(1.0 / ago as f64));
    let slowest = rate(width)?.max(rate(width.max(history.len() / 4))?);
    (slowest < 1.0).then_some((size(0)?, slowest))
}
