//! Sums of values and gradients over MPI ranks.

use std::any::Any;
use std::fmt::Display;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::panic::{AssertUnwindSafe, catch_unwind};

use ::mpi::collective::SystemOperation;
use ::mpi::traits::{Communicator, CommunicatorCollectives, Root};

use crate::sweep::{Entries, Outline};
use crate::{Differentiable, Error, ErrorKind, Result};

/// The most numbers in one message. MPI counts them in an `i32`.
const MESSAGE: usize = 1 << 24;

/// Runs `part` on each rank, and gives every rank the sum of the results, with the same bits.
///
/// The result may be any differentiable value, such as the `(value, gradient)` of a `_grad`. Sums are formed in `f64`
/// on the host, and arrays return to their devices. Integers and `#[constant]` fields stay the rank's own.
///
/// Every rank must make the call. So put all that can fail on one rank alone inside `part`.
///
/// # Errors
///
/// If `part` fails or panics on any rank, every rank gets an [`ErrorKind::Rank`] with the message of the lowest such
/// rank. If the results differ in shape or in a sparse pattern, every rank gets an [`ErrorKind::Shape`].
#[track_caller]
pub fn sum<T, E>(ranks: &impl Communicator, part: impl FnOnce() -> Result<T, E>) -> Result<T>
where
    T: Differentiable<Gradient = T>,
    E: Display,
{
    // Dropping a payload can panic, so it is kept until the other ranks no longer wait for this one.
    let (outcome, _payload) = match catch_unwind(AssertUnwindSafe(|| part().map_err(|error| error.to_string()))) {
        Ok(outcome) => (outcome, None),
        Err(payload) => (Err(panic_message(&*payload)), Some(payload)),
    };
    let own = agree(ranks, outcome)?;

    let entries = Entries::of(&own, own.to_delta());
    let mut numbers = entries.flatten();
    let shape = BuildHasherDefault::<DefaultHasher>::new().hash_one((Outline::of(&own), numbers.len()));
    let shapes = from_each(ranks, shape);
    if let Some(rank) = shapes.iter().position(|&shape| shape != shapes[0]) {
        return Err(Error::shape("mpi::sum", format_args!("the results of ranks 0 and {rank} differ in shape")));
    }

    // An all-reduce may round differently on each rank, and their searches would then part ways.
    let root = ranks.process_at_rank(0);
    for values in numbers.chunks_mut(MESSAGE) {
        if ranks.rank() == 0 {
            root.reduce_into_root(&values.to_vec()[..], values, SystemOperation::sum());
        } else {
            root.reduce_into(values, SystemOperation::sum());
        }
        root.broadcast_into(values);
    }
    agree(ranks, entries.shaped(&numbers, &own).map_err(|error| error.to_string()))
}

/// This rank's value if every rank has one, and otherwise the failure of the lowest rank that has none.
#[track_caller]
fn agree<T>(ranks: &impl Communicator, outcome: Result<T, String>) -> Result<T> {
    // Zero for a value, and one more than the message's length for a failure.
    let reports = from_each(ranks, outcome.as_ref().map_or_else(|message| message.len() as u64 + 1, |_| 0));
    let (rank, mut bytes) = match (reports.iter().position(|&report| report > 0), outcome) {
        (None, Ok(value)) => return Ok(value),
        (rank, outcome) => (rank.unwrap_or_default(), outcome.err().unwrap_or_default().into_bytes()),
    };
    bytes.resize(reports[rank] as usize - 1, 0);
    ranks.process_at_rank(rank as ::mpi::Rank).broadcast_into(&mut bytes[..]);
    Err(Error::new(ErrorKind::Rank { rank, message: String::from_utf8_lossy(&bytes).into_owned() }))
}

fn from_each(ranks: &impl Communicator, own: u64) -> Vec<u64> {
    let mut all = vec![0; ranks.size() as usize];
    ranks.all_gather_into(&own, &mut all[..]);
    all
}

fn panic_message(payload: &(dyn Any + Send)) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str).or_else(|| payload.downcast_ref::<&str>().copied());
    text.map_or_else(|| "it panicked".into(), |text| format!("it panicked: {text}"))
}
