//! The Matrix Market format: a banner, comments, a line of sizes and a line for each entry.
//!
//! It is specified by Boisvert, Pozo and Remington in "The Matrix Market Exchange Formats: Initial Design"
//! (NISTIR 5935).

mod header;
mod lines;
mod number;

use std::io::{self, Write};

use self::header::{Field, Header, Layout, Object, Symmetry};
use self::lines::{Lines, words};
use self::number::{parse_count, parse_value, write_value};
use super::contents::{Contents, Entries, Table, Triplet, zeros};
use super::destination::Output;
use super::fault::{Outcome, quote, refuse};
use super::limits::{Target, reserve};
use super::precision::Precision;
use super::source::Source;

pub(super) fn read(source: Source, target: Target, precision: Precision) -> Outcome<Contents> {
    let capacity = source.capacity;
    let mut lines = Lines::new(source)?;
    Header::read(&mut lines, target, capacity)
        .and_then(|header| Body { header, precision }.read(&mut lines))
        .map_err(|fault| fault.at_line(lines.number()))
}

pub(super) fn write_array(out: &mut Output<'_>, table: &Table<f64>, precision: Precision) -> io::Result<()> {
    let Table { rows, cols, entries } = table;
    writeln!(out, "%%MatrixMarket matrix array real general\n{rows} {cols}")?;
    (0..entries.len()).try_for_each(|k| write_value(out, entries[k % rows * cols + k / rows], precision))
}

pub(super) fn write_coordinate(out: &mut Output<'_>, table: &Table<Triplet>, precision: Precision) -> io::Result<()> {
    let Table { rows, cols, entries } = table;
    writeln!(out, "%%MatrixMarket matrix coordinate real general\n{rows} {cols} {}", entries.len())?;
    entries.iter().try_for_each(|&(i, j, value)| {
        write!(out, "{} {} ", i + 1, j + 1)?;
        write_value(out, value, precision)
    })
}

/// Reads the entries that follow a header.
struct Body {
    header: Header,
    precision: Precision,
}

impl Body {
    fn read(&self, lines: &mut Lines) -> Outcome<Contents> {
        let entries = match self.header.layout {
            Layout::Coordinate => self.read_coordinate(lines)?,
            Layout::Array => self.read_array(lines)?,
        };
        Ok(Contents { rows: self.header.rows, cols: self.header.cols, entries })
    }

    fn read_coordinate(&self, lines: &mut Lines) -> Outcome<Entries> {
        let mut triplets = Vec::new();
        let mut below_diagonal = None;
        self.for_each_entry(lines, |text| {
            let (i, j, value) = match self.header.object {
                Object::Matrix => self.matrix_entry(text)?,
                Object::Vector => self.vector_entry(text)?,
            };
            reserve(&mut triplets, 2)?;
            triplets.push((i, j, value));
            match self.header.symmetry {
                Symmetry::Skew if i == j && value != 0.0 => {
                    refuse!("a skew-symmetric matrix has a zero diagonal, but this entry on it is {value:?}")
                }
                Symmetry::Symmetric | Symmetry::Skew if i != j => {
                    // A whole matrix under such a banner would silently come out doubled.
                    if *below_diagonal.get_or_insert(i > j) != (i > j) {
                        refuse!(
                            "a matrix with a symmetry lists one triangle, but this entry is in the other; \
                             if the file lists both, its banner must say `general`"
                        );
                    }
                    triplets.push((j, i, self.mirror(value)));
                }
                _ => {}
            }
            Ok(())
        })?;
        Ok(Entries::Triplets(triplets))
    }

    fn read_array(&self, lines: &mut Lines) -> Outcome<Entries> {
        let mut values = Vec::new();
        self.for_each_entry(lines, |text| {
            let Some([value]) = words(text) else { refuse!("expected one value, found {}", quote(text)) };
            reserve(&mut values, 1)?;
            values.push(self.value(value)?);
            Ok(())
        })?;
        let first_diagonal = match self.header.symmetry {
            Symmetry::General => return Ok(Entries::ColumnMajor(values)),
            Symmetry::Symmetric => 0,
            Symmetry::Skew => 1,
        };
        let n = self.header.rows;
        let mut square = zeros(n, n)?;
        let lower_triangle = (0..n).flat_map(|j| (j + first_diagonal..n).map(move |i| (i, j)));
        for ((i, j), value) in lower_triangle.zip(values) {
            square[j * n + i] = self.mirror(value);
            square[i * n + j] = value;
        }
        Ok(Entries::RowMajor(square))
    }

    /// Visits the lines of entries, of which there must be as many as the header claims.
    fn for_each_entry(&self, lines: &mut Lines, mut visit: impl FnMut(&[u8]) -> Outcome<()>) -> Outcome<()> {
        let listed = self.header.listed;
        for found in 0..listed {
            if !lines.advance_to_data()? {
                refuse!("the file ends after {found} of the {listed} entries that its header claims");
            }
            visit(lines.text())?;
        }
        if lines.advance_to_data()? {
            refuse!("the file has more entries than the {listed} that its header claims: {}", quote(lines.text()));
        }
        Ok(())
    }

    fn matrix_entry(&self, text: &[u8]) -> Outcome<Triplet> {
        let (i, j, value) = if self.header.field == Field::Pattern {
            let Some([i, j]) = words(text) else { refuse!("expected a row and a column, found {}", quote(text)) };
            (i, j, 1.0)
        } else {
            let Some([i, j, value]) = words(text) else {
                refuse!("expected a row, a column and a value, found {}", quote(text));
            };
            (i, j, self.value(value)?)
        };
        Ok((index(i, "row", self.header.rows)?, index(j, "column", self.header.cols)?, value))
    }

    fn vector_entry(&self, text: &[u8]) -> Outcome<Triplet> {
        let (i, value) = if self.header.field == Field::Pattern {
            let Some([i]) = words(text) else { refuse!("expected a row, found {}", quote(text)) };
            (i, 1.0)
        } else {
            let Some([i, value]) = words(text) else { refuse!("expected a row and a value, found {}", quote(text)) };
            (i, self.value(value)?)
        };
        Ok((index(i, "row", self.header.rows)?, 0, value))
    }

    fn value(&self, word: &[u8]) -> Outcome<f64> {
        let value = parse_value(word, self.precision)?;
        if self.header.field == Field::Integer && value.fract() != 0.0 {
            refuse!("the banner says `integer`, but {} is not one", quote(word));
        }
        Ok(value)
    }

    /// The entry across the diagonal from `value`.
    fn mirror(&self, value: f64) -> f64 {
        if self.header.symmetry == Symmetry::Skew { -value } else { value }
    }
}

/// Parses an index that counts from one into one that counts from zero.
fn index(word: &[u8], axis: &str, size: usize) -> Outcome<usize> {
    match parse_count(word) {
        Some(0) => refuse!("the {axis} is 0, but indices start at 1"),
        Some(index) if index <= size as u64 => Ok(index as usize - 1),
        Some(index) => refuse!("{axis} {index} is outside the {size} {axis}s that the header claims"),
        None => refuse!("{} is not a {axis} index", quote(word)),
    }
}
