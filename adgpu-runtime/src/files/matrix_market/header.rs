//! The banner and the size line.

use super::lines::{Lines, words};
use super::number::parse_count;
use crate::files::fault::{Outcome, quote, refuse};
use crate::files::limits::{Claim, Target};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Object {
    Matrix,
    /// One column, whose sizes and entries name no column.
    Vector,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Each entry comes with its position.
    Coordinate,
    /// Every entry is listed, column by column.
    Array,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Field {
    Real,
    Integer,
    /// Positions without values; each stands for a one.
    Pattern,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Symmetry {
    General,
    /// One triangle is listed, with the diagonal.
    Symmetric,
    /// One triangle is listed; the other is its negative, and the diagonal is zero.
    Skew,
}

pub(super) struct Header {
    pub object: Object,
    pub layout: Layout,
    pub field: Field,
    pub symmetry: Symmetry,
    pub rows: usize,
    pub cols: usize,
    /// The lines of entries that follow.
    pub listed: usize,
}

impl Header {
    pub fn read(lines: &mut Lines, target: Target, capacity: u64) -> Outcome<Self> {
        while lines.text().is_empty() {
            if !lines.advance()? {
                refuse!("the file is empty");
            }
        }
        let (object, layout, field, symmetry) = parse_banner(lines.text())?;
        if !lines.advance_to_data()? {
            refuse!("the file ends before the line with its sizes");
        }
        let claim = match object {
            Object::Matrix => parse_matrix_sizes(lines.text(), layout, symmetry)?,
            Object::Vector => parse_vector_sizes(lines.text(), layout)?,
        };
        claim.check(target, capacity)?;
        let [rows, cols, listed] = [claim.rows, claim.cols, claim.listed].map(|count| count as usize);
        Ok(Self { object, layout, field, symmetry, rows, cols, listed })
    }
}

fn parse_banner(text: &[u8]) -> Outcome<(Object, Layout, Field, Symmetry)> {
    let lowercase = text.to_ascii_lowercase();
    let Some(rest) = lowercase.strip_prefix(b"%%matrixmarket").or_else(|| lowercase.strip_prefix(b"%matrixmarket"))
    else {
        refuse!("expected the banner `%%MatrixMarket` or a .npy file, found {}", quote(text));
    };
    // A vector has no symmetry, and some libraries leave that word out.
    let short = words(rest).filter(|[object, _, _]| object == b"vector");
    let completed = short.map(|[object, layout, field]| [object, layout, field, b"general"]);
    let Some([object, layout, field, symmetry]) = words(rest).or(completed) else {
        let found = quote(rest.trim_ascii());
        refuse!("expected four words after `%%MatrixMarket`, such as `matrix coordinate real general`, found {found}");
    };
    let object = match object {
        b"matrix" => Object::Matrix,
        b"vector" => Object::Vector,
        _ => refuse!("the object is {}, not `matrix` or `vector`", quote(object)),
    };
    let layout = match layout {
        b"coordinate" => Layout::Coordinate,
        b"array" => Layout::Array,
        _ => refuse!("the format is {}, not `coordinate` or `array`", quote(layout)),
    };
    let field = match field {
        b"real" | b"double" => Field::Real,
        b"integer" | b"unsigned-integer" => Field::Integer,
        b"pattern" => Field::Pattern,
        b"complex" => refuse!("the entries are complex, and only real ones can be read"),
        _ => refuse!("the field is {}, not `real`, `integer` or `pattern`", quote(field)),
    };
    let symmetry = match symmetry {
        b"general" => Symmetry::General,
        _ if object == Object::Vector => refuse!("the symmetry of a vector is `general`, not {}", quote(symmetry)),
        b"symmetric" | b"hermitian" => Symmetry::Symmetric,
        b"skew-symmetric" => Symmetry::Skew,
        _ => refuse!("the symmetry is {}, not `general`, `symmetric` or `skew-symmetric`", quote(symmetry)),
    };
    if field == Field::Pattern && (layout == Layout::Array || symmetry == Symmetry::Skew) {
        refuse!("a `pattern` has no values, so it cannot be an `array` or `skew-symmetric`");
    }
    Ok((object, layout, field, symmetry))
}

fn parse_vector_sizes(text: &[u8], layout: Layout) -> Outcome<Claim> {
    // Lis gives the length alone in a coordinate file too, and lists every entry.
    let length_alone = words(text).map(|[length]| [length; 2]);
    let (sizes, expected) = match layout {
        Layout::Coordinate => (words(text).or(length_alone), "the vector's length and its number of entries"),
        Layout::Array => (length_alone, "the vector's length"),
    };
    let Some([Some(rows), Some(listed)]) = sizes.map(|words| words.map(parse_count)) else {
        refuse!("expected {expected}, found {}", quote(text));
    };
    Ok(Claim { rows, cols: 1, listed, mirrored: false, entry_bytes: "1\n".len() as u64 })
}

fn parse_matrix_sizes(text: &[u8], layout: Layout, symmetry: Symmetry) -> Outcome<Claim> {
    let mirrored = symmetry != Symmetry::General;
    let claim = match layout {
        Layout::Coordinate => {
            let Some([Some(rows), Some(cols), Some(listed)]) = words(text).map(|words| words.map(parse_count)) else {
                refuse!("expected the numbers of rows, columns and entries, found {}", quote(text));
            };
            Claim { rows, cols, listed, mirrored, entry_bytes: "1 1\n".len() as u64 }
        }
        Layout::Array => {
            let Some([Some(rows), Some(cols)]) = words(text).map(|words| words.map(parse_count)) else {
                refuse!("expected the numbers of rows and columns, found {}", quote(text));
            };
            let all = rows.saturating_mul(cols);
            let listed = match symmetry {
                Symmetry::General => all,
                Symmetry::Symmetric => all.saturating_add(rows) / 2,
                Symmetry::Skew => all.saturating_sub(rows) / 2,
            };
            Claim { rows, cols, listed, mirrored, entry_bytes: "1\n".len() as u64 }
        }
    };
    if mirrored && claim.rows != claim.cols {
        refuse!("a matrix with a symmetry must be square, not {} × {}", claim.rows, claim.cols);
    }
    Ok(claim)
}
