//! The derivatives of other crates' functions.
//!
//! Such a call runs as it was written, so its value is the library's. The compiler then looks for an entry in a table, by the
//! function's name and the [`Form`]s of its arguments and its result. Each library's folder holds its table.

#[macro_use]
mod table;
#[cfg(any(feature = "nalgebra", feature = "ndarray", feature = "num-complex"))]
#[macro_use]
mod active;

mod call_site;
#[cfg(feature = "num-complex")]
mod complex;
mod flat;
mod form;
mod formula;
mod layout;
mod libm;
mod moves;
#[cfg(feature = "nalgebra")]
mod nalgebra;
#[cfg(feature = "ndarray")]
mod ndarray;
mod operators;
mod scalar;
mod views;

#[cfg(any(feature = "nalgebra", feature = "ndarray", feature = "num-complex"))]
pub use active::{Block, Cells};
pub use call_site::{Site, finish, is_found, keep, unlisted, way};
pub use form::{Argument, Form, Forms, Num, Passive, Sequence, Unvaried, Varying};
pub use formula::{Computing, Formula, Linear, Smooth};
pub use libm::Libm;
pub use moves::{Counting, Lining, Relabelling, Viewing};
pub use operators::ByRule;
pub use scalar::{Precision, Scalar};
pub use views::{Iterated, Parent};

/// The traits whose methods generated code calls.
pub mod traits {
    pub use super::call_site::{NoEntry as _, OfReceiver as _};
    pub use super::operators::{AssignmentRule as _, ConversionRule as _, OperatorRule as _};
    pub use super::views::{GridIndex as _, NoGrid as _};
}

/// The number by which generated code gives a name: its FNV-1a hash.
const fn name(text: &str) -> u64 {
    let (mut hash, mut k) = (0xcbf2_9ce4_8422_2325_u64, 0);
    while k < text.len() {
        hash = (hash ^ text.as_bytes()[k] as u64).wrapping_mul(0x100_0000_01b3);
        k += 1;
    }
    hash
}
