//! The solver of a [`RedBlack`], on its black rows alone.
//!
//! Eliminating the red unknowns leaves `(I − CᵀC) y = black − Cᵀ red`. That takes half the iterations of the whole
//! system under Jacobi's preconditioner, over vectors half as long, and its residual is that of the whole.

use std::ops::Range;

use super::Iteration;
use super::passes::{System, dot, sum_over_blocks, update, weighted_squares};
use super::red_black::RedBlack;
use crate::Real;
use crate::parallel::{CHUNK, ranges};

pub(super) struct Reduced<'a, T> {
    system: System<'a, T>,
    board: &'a RedBlack,
    /// A multiple of `p` that `y` still lacks, unless no iteration has begun.
    owed_step: Option<f64>,
    /// The diagonal of the black rows, which undoes their scaling.
    diagonal: &'a mut [f64],
    /// The scaled residual of the red rows at the last restart, and the black rows' correction since then.
    red: &'a mut [f64],
    y: &'a mut [f64],
    r: &'a mut [f64],
    q: &'a mut [f64],
    /// The search direction, and `C p`. These two have the board's reach of zeros on either side.
    p: &'a mut [f64],
    t: &'a mut [f64],
}

impl<'a, T: Real> Reduced<'a, T> {
    /// The lengths of the vectors that [`Self::new`] takes.
    pub(super) fn lens(board: &RedBlack) -> [usize; 7] {
        std::array::from_fn(|k| board.pairs() + if k < 5 { 0 } else { 2 * board.reach() })
    }

    pub(super) fn new(system: System<'a, T>, board: &'a RedBlack, vectors: [&'a mut [f64]; 7]) -> Self {
        let [diagonal, red, y, r, q, p, t] = vectors;
        [&mut *p, t].into_iter().for_each(|padded| padded.fill(0.0));
        Self { system, board, owed_step: None, diagonal, red, y, r, q, p, t }
    }

    /// Adds the black rows' correction to `x`, and the one that it implies for the red rows.
    fn correct(&mut self, step: f64) {
        let Self { system: System { jacobi, x, .. }, board, red, y, q, p, .. } = self;
        pass(board, [unpadded(board, p)], |pairs, [p]| {
            update(p, [&y[pairs]], move |p, [y]| y + step * p);
            []
        });
        pass(board, [q], |pairs, [q]| {
            board.multiply(pairs, p, q);
            []
        });
        for (k, y) in unpadded(board, p).iter().enumerate() {
            for (i, change) in board.rows(k).into_iter().zip([red[k] - q[k], *y]).filter(|&(i, _)| i < jacobi.len()) {
                x[i] += jacobi[i].sqrt() * change;
            }
        }
    }
}

impl<T: Real> Iteration for Reduced<'_, T> {
    fn restart(&mut self) -> [f64; 4] {
        let has_moved = self.owed_step.replace(0.0).map(|step| self.correct(step)).is_some();
        let [r_squared, terms_squared] = self.system.find_residual(has_moved);
        let Self { system: System { jacobi, residual, .. }, board, diagonal, red, y, r, p, t, .. } = self;
        let [r_scaled] = pass(board, [diagonal, red, r, unpadded(board, t)], |pairs, [diagonal, red, r, t]| {
            for (place, rows) in pairs.map(|k| board.rows(k)).enumerate() {
                [red[place], r[place]] = rows.map(|i| jacobi.get(i).map_or(0.0, |jacobi| jacobi.sqrt() * residual[i]));
                diagonal[place] = jacobi.get(rows[1]).map_or(0.0, |jacobi| jacobi.recip());
            }
            t.copy_from_slice(red);
            [dot(red, red) + dot(r, r)]
        });
        let [rho] = pass(board, [y, r, unpadded(board, p)], |pairs, [y, r, p]| {
            board.multiply_transposed(pairs, t, p);
            update(p, [r], |product, [black]| black - product);
            r.copy_from_slice(p);
            y.fill(0.0);
            [dot(r, r)]
        });
        [rho, r_scaled, r_squared, terms_squared]
    }

    fn multiply(&mut self) -> f64 {
        let Self { board, q, p, t, .. } = self;
        pass(board, [unpadded(board, t)], |pairs, [t]| {
            board.multiply(pairs, p, t);
            []
        });
        let p = unpadded(board, p);
        let [curvature] = pass(board, [q], |pairs, [q]| {
            board.multiply_transposed(pairs.clone(), t, q);
            update(q, [&p[pairs.clone()]], |product, [p]| p - product);
            [dot(&p[pairs], q)]
        });
        curvature
    }

    fn advance(&mut self, step: f64) -> [f64; 2] {
        self.owed_step = Some(step);
        let Self { board, diagonal, r, q, .. } = self;
        pass(board, [r], |pairs, [r]| {
            update(r, [&q[pairs.clone()]], move |r, [q]| r - step * q);
            [dot(r, r), weighted_squares(&diagonal[pairs], r)]
        })
    }

    fn turn(&mut self, kept: f64) {
        let step = self.owed_step.replace(0.0).expect("a turn follows a step");
        let Self { board, y, r, p, .. } = self;
        pass(board, [y, unpadded(board, p)], |pairs, [y, p]| {
            update(y, [p], move |y, [p]| y + step * p);
            update(p, [&r[pairs]], move |p, [r]| r + kept * p);
            []
        });
    }
}

fn unpadded<'v>(board: &RedBlack, padded: &'v mut [f64]) -> &'v mut [f64] {
    &mut padded[board.reach()..][..board.pairs()]
}

/// [`sum_over_blocks`] of pairs.
fn pass<const W: usize, const N: usize>(
    board: &RedBlack,
    written: [&mut [f64]; W],
    work: impl Fn(Range<usize>, [&mut [f64]; W]) -> [f64; N] + Sync,
) -> [f64; N] {
    sum_over_blocks(4 * board.pairs(), || ranges(board.pairs(), CHUNK / 4), written, work)
}
