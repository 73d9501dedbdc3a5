//! Restarted GMRES on `(I − T) w = b` (Saad and Schultz, 1986).
//!
//! It only improves the start of the plain series, which has the last word on whether the solve has converged. It
//! minimises a norm, and so needs units: first each block's, and then, if that leaves entries behind, each entry's.

use super::equation::Equation;
use super::space::{equilibrating, relative};
use crate::sweep::Entries;

/// Improves the equation's solution, whose residual is given. Returns the new residual.
pub(super) fn improve(equation: &mut Equation, mut residual: Entries, restart: usize) -> Entries {
    let target =
        |equation: &Equation| (0.25 * equation.tolerance() / equation.amplification).max(4.0 * equation.rhs.epsilon());
    let mut previous = f64::INFINITY;
    loop {
        let (sizes, epsilon) = (residual.norms(), residual.epsilon());
        let scales: Vec<_> =
            equation.scale().norms().iter().zip(&sizes).map(|(scale, &size)| scale.max(size)).collect();
        let size = relative(&sizes, &scales);
        let is_gaining = size > target(equation) && size < 0.999 * previous;
        if !is_gaining || !equation.may_sweep() {
            break;
        }
        previous = size;
        let factors = equilibrating(&scales, epsilon);
        let to_units = |v: Entries| v.scaled(factors.iter().copied());
        let from_units = |v: Entries| v.scaled(factors.iter().map(|factor| factor.recip()));
        residual = correct(equation, residual, [&to_units, &from_units], restart, target(equation) / size);
    }

    // A cycle leaves a rough residual, whose peaks the series removes in a few sweeps.
    while equation.may_sweep() && equation.has_entries_behind(&residual, 30.0 * target(equation)) {
        // An entry that nothing has reached yet gets its unit in the next cycle.
        let known = equation.scale().widest(&residual);
        let units = known
            .filled(known.norms().into_iter().map(|norm| if norm > 0.0 { norm } else { 1.0 }))
            .without(&known)
            .widest(&known);
        let size = |residual: &Entries| residual.clone().over(&units).norm();
        let (before, reduction) = (size(&residual), target(equation) / residual.ratio(&units));
        residual = correct(equation, residual, [&|v| v.over(&units), &|v| v.product(&units)], restart, reduction);
        let is_gaining = size(&residual) < 0.99 * before;
        if !is_gaining {
            break;
        }
    }
    residual
}

/// Adds the correction of one cycle, in the units that the two functions convert to and from. Returns the new residual.
fn correct(
    equation: &mut Equation,
    residual: Entries,
    [to_units, from_units]: [&dyn Fn(Entries) -> Entries; 2],
    restart: usize,
    reduction: f64,
) -> Entries {
    let most_gain = equation.most_amplification();
    let mut operator = |v: &Entries| {
        let image = equation.may_sweep().then(|| equation.apply(from_units(v.clone()), 1.0))?;
        Some(to_units(image).plus(-1.0, v))
    };
    let (correction, gain) = cycle(&mut operator, to_units(residual), restart, reduction, most_gain);
    equation.solution.add_scaled(1.0, &from_units(correction));
    equation.amplification = equation.amplification.max(gain);
    equation.residual_of(&equation.solution.clone())
}

/// One cycle, until the residual has shrunk by `reduction`. Returns the correction, and its size over the residual's.
///
/// It stops short of a direction that `I − T` shrinks by more than `most_gain`. That is a free constant, and dividing
/// by what rounding leaves of it would put any amount of it in the solution.
///
/// The `operator` is `T − I`. The classical Gram–Schmidt process takes two passes however long the basis is, and any
/// orthogonality that it loses costs only speed.
fn cycle(
    operator: &mut dyn FnMut(&Entries) -> Option<Entries>,
    residual: Entries,
    restart: usize,
    reduction: f64,
    most_gain: f64,
) -> (Entries, f64) {
    let norm = residual.dot(&residual).sqrt();
    let mut basis = vec![residual.times(norm.recip())];
    // The Hessenberg matrix by columns, made triangular by `rotations`, which also act on `rhs`.
    let (mut columns, mut rotations, mut rhs) = (Vec::<Vec<f64>>::new(), Vec::<(f64, f64)>::new(), vec![1.0_f64]);
    for k in 0..restart {
        let Some(mut next) = operator(&basis[k]) else { break };
        let mut column: Vec<_> = next.dots(&basis).into_iter().map(|overlap| -overlap).collect();
        next.add_combination(&column, &basis);
        for (i, &(cos, sin)) in rotations.iter().enumerate() {
            (column[i], column[i + 1]) = (cos * column[i] + sin * column[i + 1], cos * column[i + 1] - sin * column[i]);
        }
        let below = next.dot(&next).sqrt();
        let diagonal = column[k].hypot(below);
        // The new column of the triangle's inverse.
        let gain = back_substitute(&columns, column[..k].to_vec()).into_iter().fold(1.0, f64::hypot) / diagonal;
        if !diagonal.is_normal() || gain > most_gain {
            break;
        }
        let (cos, sin) = (column[k] / diagonal, below / diagonal);
        column[k] = diagonal;
        rhs.push(-sin * rhs[k]);
        rhs[k] *= cos;
        columns.push(column);
        rotations.push((cos, sin));
        if rhs[k + 1].abs() <= reduction {
            break;
        }
        basis.push(next.times(-below.recip()));
    }

    let weights = back_substitute(&columns, rhs);
    let mut correction = basis[0].clone().times(0.0);
    correction.add_combination(&weights.iter().map(|weight| norm * weight).collect::<Vec<_>>(), &basis);
    (correction, weights.into_iter().fold(0.0, f64::hypot))
}

/// Solves with the upper triangle that has these columns.
fn back_substitute(columns: &[Vec<f64>], mut rhs: Vec<f64>) -> Vec<f64> {
    let mut solution = vec![0.0; columns.len()];
    for (k, column) in columns.iter().enumerate().rev() {
        solution[k] = rhs[k] / column[k];
        rhs.iter_mut().zip(column).for_each(|(rhs, entry)| *rhs -= solution[k] * entry);
    }
    solution
}
