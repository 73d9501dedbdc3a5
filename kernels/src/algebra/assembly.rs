//! Sparse matrices from entries in any order.

use super::Pattern;
use super::pattern::bucket_offsets;
use crate::Real;

pub(super) fn assemble<T: Real>(
    (nrows, ncols): (usize, usize),
    rows: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<T>,
) -> (Pattern, Vec<T>) {
    let offsets = bucket_offsets(nrows, rows.iter().map(|&i| i as usize));
    if rows.is_sorted() {
        return sort_rows(ncols, offsets, columns, values);
    }
    let (mut next, mut by_row, mut values_by_row) = (offsets.clone(), vec![0; rows.len()], vec![T::ZERO; rows.len()]);
    for ((i, j), value) in rows.into_iter().zip(columns).zip(values) {
        let position = &mut next[i as usize];
        (by_row[*position], values_by_row[*position]) = (j, value);
        *position += 1;
    }
    sort_rows(ncols, offsets, by_row, values_by_row)
}

pub(super) fn sort_rows<T: Real>(
    cols: usize,
    mut offsets: Vec<usize>,
    mut columns: Vec<u32>,
    mut values: Vec<T>,
) -> (Pattern, Vec<T>) {
    let (mut row, mut start, mut kept) = (Vec::new(), 0, 0);
    for end in &mut offsets[1..] {
        row.clear();
        row.extend((start..*end).map(|k| (columns[k], values[k])));
        row.sort_by_key(|&(j, _)| j);
        for duplicates in row.chunk_by(|a, b| a.0 == b.0) {
            (columns[kept], values[kept]) = duplicates[0];
            // Arithmetic on a lone entry would make a signalling NaN quiet.
            if duplicates.len() > 1 {
                values[kept] = T::constant(duplicates.iter().map(|(_, value)| value.to_f64()).sum());
            }
            kept += 1;
        }
        start = std::mem::replace(end, kept);
    }
    columns.truncate(kept);
    columns.shrink_to_fit();
    values.truncate(kept);
    values.shrink_to_fit();
    (Pattern::new(cols, offsets, columns), values)
}
