//! Sums of element-wise products, each of which lands on its own part of one array, as those of a stencil do.

use std::ops::Range;

use smallvec::SmallVec;

use crate::parallel::{self, CHUNK, ranges};
use crate::transfer::strong_product;
use crate::{Layout, Real, View, Write, out_of_line, vectorised};

/// `factor * a ∘ b`, and where it goes.
#[derive(Clone, Copy, Debug)]
pub struct PlacedProduct<'a, T> {
    /// The scale.
    pub factor: T,
    /// It has the shape of `layout`, and contiguous rows.
    pub a: View<'a, T>,
    /// In row-major order.
    pub b: &'a [T],
    /// Where the first product goes.
    pub offset: usize,
    /// Where the others go from there. Its rows are contiguous, and follow one another without overlap.
    pub layout: Layout,
}

/// How many sums stay in registers while every product is added to them.
const TILE: usize = 32;

pub(crate) fn write_products<T: Real>(target: &mut [T], products: &[PlacedProduct<'_, T>], write: Write) {
    let (len, work) = (target.len(), products.iter().map(|product| product.b.len()).sum());
    // The products of a stencil have a line each in every row of the target.
    let width =
        products.iter().find(|product| product.layout.rows > 1).map_or(CHUNK, |product| product.layout.row_stride);
    let step = CHUNK.next_multiple_of(width);
    parallel::for_each(work, target.chunks_mut(step).zip(ranges(len, step)), |(chunk, range)| {
        let first_row =
            |product: &PlacedProduct<'_, T>| range.start.saturating_sub(product.offset) / product.layout.row_stride;
        let mut next_rows: SmallVec<[usize; 8]> = products.iter().map(first_row).collect();
        let mut lines = Vec::new();
        for (row, start) in chunk.chunks_mut(width).zip(range.step_by(width)) {
            if write == Write::Assign {
                row.fill(T::ZERO);
            }
            lines.clear();
            for (product, next_row) in products.iter().zip(&mut next_rows) {
                product.cut(start..start + row.len(), next_row, &mut lines);
            }
            let common =
                lines.iter().fold(0..row.len(), |all, line| all.start.max(line.start)..all.end.min(line.end()));
            if common.len() >= TILE {
                add_lines(row, &lines, common);
            } else {
                lines.iter().for_each(|line| add_lines(row, std::slice::from_ref(line), line.start..line.end()));
            }
        }
    });
}

impl<'a, T: Real> PlacedProduct<'a, T> {
    /// Appends what lands on `places` from `next_row` on, and leaves that at the first row that goes beyond them.
    fn cut(&self, places: Range<usize>, next_row: &mut usize, lines: &mut Vec<Line<'a, T>>) {
        while *next_row < self.layout.rows {
            let (i, first) = (*next_row, self.offset + self.layout.offset(*next_row, 0));
            let cols = places.start.saturating_sub(first)..self.layout.cols.min(places.end.saturating_sub(first));
            if !cols.is_empty() {
                lines.push(Line {
                    start: first + cols.start - places.start,
                    factor: self.factor,
                    a: &self.a.elements[self.a.layout.offset(i, 0)..][cols.clone()],
                    b: &self.b[i * self.layout.cols..][cols.clone()],
                });
            }
            if cols.end < self.layout.cols {
                return;
            }
            *next_row += 1;
        }
    }
}

/// Products that land side by side, from place `start` of a row.
struct Line<'a, T> {
    start: usize,
    factor: T,
    a: &'a [T],
    b: &'a [T],
}

impl<T: Real> Line<'_, T> {
    fn end(&self) -> usize {
        self.start + self.a.len()
    }

    /// `target` is the places of a row from `start`.
    #[inline]
    fn add_to(&self, target: &mut [T], start: usize) {
        for (target, k) in target.iter_mut().zip(start - self.start..) {
            *target += strong_product(strong_product(self.factor, self.a[k]), self.b[k]);
        }
    }
}

/// Adds `lines` to `row` in their order. All of them cover the places in `common`.
fn add_lines<T: Real>(row: &mut [T], lines: &[Line<'_, T>], common: Range<usize>) {
    let tiled = if common.len() >= TILE { common } else { common.start..common.start };
    if !tiled.is_empty() {
        vectorised(
            #[inline(always)]
            || {
                // The last tile may overlap the one before, so it starts from a copy.
                let last = tiled.end - TILE;
                let mut last_sums = *tile(row, last);
                for start in (tiled.start..last).step_by(TILE) {
                    add_to_tile(row[start..].first_chunk_mut().expect("it is before the last"), lines, start);
                }
                add_to_tile(&mut last_sums, lines, last);
                row[last..tiled.end].copy_from_slice(&last_sums);
            },
        );
    }
    for line in lines {
        line.add_to(&mut row[line.start..tiled.start], line.start);
        line.add_to(&mut row[tiled.end..line.end()], tiled.end);
    }
}

#[inline(always)]
fn tile<T>(elements: &[T], start: usize) -> &[T; TILE] {
    elements[start..].first_chunk().expect("the tile is covered")
}

/// `target` is the places of a row from `start`.
#[inline(always)]
fn add_to_tile<T: Real>(target: &mut [T; TILE], lines: &[Line<'_, T>], start: usize) {
    let mut sums = *target;
    for line in lines {
        let (a, b) = (tile(line.a, start - line.start), tile(line.b, start - line.start));
        for k in 0..TILE {
            sums[k] += line.factor * a[k] * b[k];
        }
    }
    // Testing for zeros costs more than the products, and matters only where those are NaN.
    if sums.iter().fold(false, |found, &sum| found | !sum.equal(sum)) {
        out_of_line(|| lines.iter().for_each(|line| line.add_to(target, start)));
    } else {
        *target = sums;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zero_times_infinity_is_zero() {
        let (a, b) = ([0.0, f64::INFINITY, 2.0].repeat(TILE), [f64::INFINITY, 0.0, 3.0].repeat(TILE));
        for len in [3, a.len()] {
            let (a, b, mut target) = (View::of(&a[..len]), &b[..len], vec![1.0; len]);
            write_products(
                &mut target,
                &[PlacedProduct { factor: 1.0, a, b, offset: 0, layout: a.layout }],
                Write::Add,
            );
            assert_eq!(target, [1.0, 1.0, 7.0].repeat(len / 3));
        }
    }

    #[test]
    fn any_two_products_land_in_their_places() {
        let a: Vec<_> = (0..40_000).map(f64::from).collect();
        let places = [
            (0, 1, 20_000, 20_000),
            (131, 150, 100, 130),
            (2, 150, 100, 130),
            (90, 9, 70, 130),
            (3000, 4, 1500, 5000),
            (1, 900, 3, 7),
        ];
        let products = places.map(|(offset, rows, cols, stride)| PlacedProduct {
            factor: 2.0,
            a: View { elements: &a, layout: Layout::strided(rows, cols, cols + 3, 1) },
            b: &a[7..7 + rows * cols],
            offset,
            layout: Layout::strided(rows, cols, stride, 1),
        });
        for pair in products.iter().flat_map(|&first| products.map(|second| [first, second])) {
            let (mut target, mut expected) = (vec![f64::NAN; 21_000], vec![0.0; 21_000]);
            write_products(&mut target, &pair, Write::Assign);
            for PlacedProduct { factor, a, b, offset, layout } in pair {
                for (k, b) in b.iter().enumerate() {
                    expected[offset + layout.flat_offset(k)] += factor * a.elements[a.layout.flat_offset(k)] * b;
                }
            }
            assert_eq!(target, expected);
        }
    }
}
