//! Solves on the CPU, one right-hand side at a time.
//!
//! The vectors are `f64` for either element type, since in `f32` the residual of an ordinary grid problem stalls far
//! above any useful tolerance.

use super::passes::System;
use super::red_black::RedBlackCache;
use super::reduced::Reduced;
use super::whole::{Layout, Whole};
use super::{Iteration, Stopping};
use crate::algebra::{Breakdown, Csr};
use crate::simd::{CACHE_LINE, aligned};
use crate::{Buffer, Fold, Real};

pub(in crate::algebra) fn solve<T: Real>(
    a: Csr<'_, T>,
    jacobi: &[f64],
    red_black: &RedBlackCache,
    stopping: Stopping,
    columns: &mut [T],
    width: usize,
) -> Result<(), Breakdown> {
    if columns.is_empty() {
        return Ok(());
    }
    let (n, board, mut layout) = (jacobi.len(), red_black.of(a, jacobi), Layout::CSR);
    with_vectors([n; 3], |[b, x, residual]| {
        for j in 0..width {
            b.iter_mut().zip(columns[j..].iter().step_by(width)).for_each(|(b, given)| *b = given.to_f64());
            let largest = f64::max_abs(b);
            if !largest.is_finite() {
                return Err(Breakdown::NotFinite);
            } else if largest == 0.0 {
                continue;
            }
            // Scaled, so that the squares neither overflow nor underflow.
            b.iter_mut().for_each(|b| *b /= largest);
            x.fill(0.0);
            let system = System { a, jacobi, b, x, residual };
            match board {
                Some(board) => {
                    with_vectors(Reduced::<T>::lens(board), |own| Reduced::new(system, board, own).iterate(stopping))
                }
                None => with_vectors([n; 2], |own| Whole::new(system, &mut layout, own).iterate(stopping)),
            }?;
            columns[j..].iter_mut().step_by(width).zip(&*x).for_each(|(out, x)| *out = T::constant(x * largest));
        }
        Ok(())
    })
}

/// Lends vectors of unspecified content. They are one allocation, since apart they may be too small for huge pages.
fn with_vectors<const N: usize, R>(lens: [usize; N], work: impl FnOnce([&mut [f64]; N]) -> R) -> R {
    const LINE: usize = CACHE_LINE / size_of::<f64>();
    // The gaps keep vectors whose length is a power of two out of one another's cache sets.
    let room = |len: usize| len.next_multiple_of(LINE) + 5 * LINE;
    let mut elements = Buffer::unspecified(lens.map(room).iter().sum::<usize>() + LINE);
    let mut rest = aligned(&mut elements);
    work(lens.map(|len| &mut rest.split_off_mut(..room(len)).expect("there is room for each")[..len]))
}
