//! The memory of small arrays, which each thread keeps for its next ones. Two allocations cost more than most
//! arithmetic on a few elements.

use std::any::Any;
use std::cell::RefCell;
use std::ptr::NonNull;
use std::sync::{Arc, OnceLock};

use super::Owner;
use crate::{Buffer, Meter, Real};

/// The most owners of one element type that a thread keeps.
const MOST_SPARES: usize = 128;

type Spares<T> = Vec<Arc<Owner<T>>>;

/// Runs `work` on this thread's spares, unless the thread is ending.
#[inline]
fn with_spares<T: Real, R>(work: impl FnOnce(&mut Spares<T>) -> R) -> Option<R> {
    thread_local! {
        static SPARES: RefCell<(Spares<f64>, Spares<f32>)> = const { RefCell::new((Vec::new(), Vec::new())) };
    }
    let of_type = |(doubles, singles): &mut (Spares<f64>, Spares<f32>)| {
        let spares: &mut dyn Any = if T::IS_SINGLE { singles } else { doubles };
        work(spares.downcast_mut().expect("an element is an `f64` or an `f32`"))
    };
    SPARES.try_with(|spares| of_type(&mut spares.borrow_mut())).ok()
}

/// An unshared owner of `len` unspecified elements, which returns here when its last window is dropped, and their start.
#[inline(never)]
pub(super) fn take<T: Real>(len: usize) -> (Arc<Owner<T>>, NonNull<T>) {
    let owner = match with_spares::<T, _>(Vec::pop).flatten() {
        Some(owner) => {
            Meter::count(size_of_val(&*owner.buffer).cast_signed());
            owner
        }
        None => Arc::new(Owner { buffer: Buffer::unspecified(len), remote: OnceLock::new(), keep: Some(keep) }),
    };
    // SAFETY: this is the only reference, as `Arc::get_mut` would find by a locked exchange.
    let buffer = unsafe { &mut (*Arc::as_ptr(&owner).cast_mut()).buffer };
    buffer.resize(len);
    let start = buffer.window().cast();
    (owner, start)
}

/// `owner` is the only reference.
fn keep<T: Real>(owner: Arc<Owner<T>>) {
    with_spares(|spares| {
        if spares.len() < MOST_SPARES {
            Meter::count(-size_of_val(&*owner.buffer).cast_signed());
            spares.push(owner);
        }
    });
}
