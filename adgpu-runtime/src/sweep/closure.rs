//! Closures and functions as arguments.
//!
//! The caller passes a closure of the type that the callee asks for, whose body is its own forward sweep. Since that
//! type has no room for a request or a record, they change hands through the thread.

use std::any::type_name;
use std::cell::Cell;

use super::activity::{Erased, Masks, Maybe, Request, refuse};
use super::{Boxed, Call, Wanted, Witness};
use crate::tape::Recording;

thread_local! {
    static REQUEST: Cell<Option<Erased>> = const { Cell::new(None) };
    /// With the type name of a closure directly inside the one that has answered.
    static RECORD: Cell<Option<(Boxed, &'static str)>> = const { Cell::new(None) };
}

/// A call of a closure that is about to be made. Its arguments have been evaluated.
pub struct Pending(Erased, &'static str);

impl Pending {
    /// Leaves the request for the closure.
    #[inline]
    pub fn new<F: ?Sized>(request: Erased, _: Witness<F>) -> Self {
        REQUEST.set(Some(request));
        Self(request, type_name::<F>())
    }

    /// Whether the answer is from the callee itself, and not from a closure that it wraps. A trait object cannot tell.
    fn is_from_callee(&self, answering: &str) -> bool {
        let callee = self.1.trim_start_matches("&mut ").trim_start_matches('&');
        !callee.ends_with("}}") || callee.contains("dyn ") || answering.strip_suffix("::{{closure}}") == Some(callee)
    }

    /// The closure's result, with its record.
    #[inline]
    #[track_caller]
    pub fn finish<R>(self, value: R) -> (R, Boxed) {
        let record = RECORD.take().filter(|(_, answering)| self.is_from_callee(answering)).map(|(record, _)| record);
        if record.is_none() && self.0.any_active().0 {
            refuse(
                "an active value is passed to a closure or a function pointer that adgpu cannot see into\n\
                 help: in a function marked `#[adjoint]`, pass a closure or the name of a marked function directly",
            );
        }
        (value, record.unwrap_or(Boxed::PASSIVE))
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        REQUEST.set(None);
    }
}

/// A closure that has been called.
pub struct Answer {
    request: Option<Erased>,
    name: &'static str,
    /// Takes the records of a call that nobody differentiates.
    _waste: Option<Recording>,
}

impl Answer {
    /// Takes the request, if the caller differentiates this call. The argument is a closure that is written in this one.
    #[inline]
    pub fn new<Inner>(_: Inner) -> Self {
        let request = REQUEST.take();
        Self { request, name: type_name::<Inner>(), _waste: request.is_none().then(Recording::start) }
    }

    /// Whether the caller does not differentiate this call.
    #[inline]
    pub fn is_unasked(&self) -> Maybe {
        Maybe(self.request.is_none())
    }

    /// That request, or else one for nothing.
    #[inline]
    pub fn request(&self) -> Erased {
        self.request.unwrap_or(Erased::First(Request(Wanted(0), Masks::PASSIVE)))
    }

    /// Leaves the record for the caller, and returns the value.
    #[inline]
    pub fn finish<R>(self, (value, record): (R, impl Call)) -> R {
        if self.request.is_some() {
            RECORD.set(Some((Boxed::new(record), self.name)));
        }
        value
    }
}

/// A function that is passed by its name, where it has no twin to stand in for it.
pub trait ByName {
    /// Returns the function.
    #[inline(always)]
    fn __by_name<F>(&self, function: F) -> F {
        function
    }
}

impl<T> ByName for T {}
