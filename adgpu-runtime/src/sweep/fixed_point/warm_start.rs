//! Starting an adjoint solve from an earlier one.
//!
//! If the iteration has a free constant, `I − T` is singular, and any part of a guess in its null space stays in the
//! solution. A cold solve lies in the range of `I − T`, so a guess must too. An earlier solution of the same equation
//! does. For another run of the loop, the guess is `(I − T) y`, where `y` gave that run's solution in the same way.

use super::equation::Equation;
use super::space::{equilibrating, relative};
use crate::sweep::Entries;

#[derive(Clone)]
pub(in crate::sweep) struct Start {
    pub(super) rhs: Entries,
    pub(super) guess: Guess,
    /// `1 / (1 − ρ)`, for the rate of contraction `ρ`: how much larger an error is than its residual.
    pub(super) amplification: f64,
    /// The most sweeps that any of the solves before has taken.
    pub(super) cold_sweeps: usize,
    /// For the same equation, the largest that each entry of its solutions has been.
    pub(super) sizes: Option<Entries>,
    pub(super) is_adjoint: bool,
}

#[derive(Clone)]
pub(super) enum Guess {
    Solution(Entries),
    Preimage(Entries),
}

impl Start {
    /// Gives the equation the multiple of the guess that fits best, if that is a start at all. Returns its residual,
    /// and its preimage if that is known.
    pub(super) fn begin(&self, equation: &mut Equation) -> Option<(Entries, Option<Entries>)> {
        let sizes = equation.rhs.norms();
        let factors = equilibrating(&sizes, equation.rhs.epsilon());
        let [now, then] = [&equation.rhs, &self.rhs].map(|rhs| rhs.clone().scaled(factors.iter().copied()));
        let factor = now.dot(&then) / then.dot(&then);
        let explained = factor * now.dot(&then) / now.dot(&now);
        if !(0.5..1.5).contains(&explained) {
            return None;
        }
        let (guess, preimage) = match &self.guess {
            Guess::Solution(solution) => (solution.clone().times(factor), None),
            Guess::Preimage(preimage) => {
                let preimage = preimage.clone().times(factor);
                (preimage.clone().plus(-1.0, &equation.apply(preimage.clone(), 1.0)), Some(preimage))
            }
        };
        let residual = equation.residual_of(&guess);
        let scales: Vec<_> = guess.norms().into_iter().zip(sizes).map(|(own, size)| own.max(size)).collect();
        (relative(&residual.norms(), &scales) * self.amplification < 0.5).then(|| {
            (equation.solution, equation.amplification) = (guess, self.amplification);
            (residual, preimage)
        })
    }
}
