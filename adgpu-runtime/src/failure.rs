//! One way to fail, for operations that cannot return a `Result`.
//!
//! `a + b` panics on mismatched shapes, yet `_grad` must return `Err`, even when that sum is passive code in a
//! function that the macro never saw. So under [`catch`] such an error unwinds, without the panic hook.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::sync::Once;

use crate::{Error, Result};

thread_local! {
    static CATCHING: Cell<bool> = const { Cell::new(false) };
    static IS_ATTEMPTING: Cell<bool> = const { Cell::new(false) };
}

impl Error {
    /// Makes this error the result of the enclosing [`catch`], or panics with its text if there is none.
    #[cold]
    #[track_caller]
    pub(crate) fn raise(self) -> ! {
        if cfg!(panic = "unwind") && CATCHING.get() { resume_unwind(Box::new(self)) } else { panic!("{self}") }
    }
}

/// What becomes of a failure on some thread.
#[derive(Clone, Copy)]
pub(crate) struct Handling {
    is_catching: bool,
    is_attempting: bool,
}

impl Handling {
    /// That of this thread.
    pub(crate) fn current() -> Self {
        Self { is_catching: CATCHING.get(), is_attempting: IS_ATTEMPTING.get() }
    }

    /// Runs `body` under it, for a thread that will hand any unwinding on to the one that it came from.
    pub(crate) fn apply<R>(self, body: impl FnOnce() -> R) -> R {
        /// Puts this thread's own back.
        struct Own(Handling);

        impl Drop for Own {
            fn drop(&mut self) {
                self.0.install();
            }
        }

        let _own = Own(Self::current());
        self.install();
        body()
    }

    fn install(self) {
        CATCHING.set(self.is_catching);
        IS_ATTEMPTING.set(self.is_attempting);
    }
}

/// Runs `body`, and returns an error that an operation raises in it. Other panics pass through.
#[inline]
#[track_caller]
pub fn catch<T, E: From<Error>>(body: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    let (mut body, mut outcome) = (Some(body), None);
    if let Err(error) = catch_erased(&mut || outcome = Some(body.take().expect("it is called once")())) {
        return Err(error.into());
    }
    outcome.expect("the body has returned")
}

/// Takes a trait object, so that it is compiled once and not for each gradient.
#[track_caller]
fn catch_erased(body: &mut dyn FnMut()) -> Result<()> {
    let outer = CATCHING.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(body));
    CATCHING.set(outer);

    match outcome.map_err(|payload| *payload.downcast::<Error>().unwrap_or_else(|other| resume_unwind(other))) {
        Err(error) if error.is_of_device() || is_in_a_sweep(error.location()) => {
            Err(error.moved_to(Location::caller()))
        }
        outcome => outcome,
    }
}

/// Whether this is a line of adgpu's own sweeps, which tells a user nothing.
fn is_in_a_sweep(location: &Location) -> bool {
    location.file().strip_prefix(file!().trim_end_matches("failure.rs")).is_some_and(|rest| rest.starts_with("sweep"))
}

/// Runs code of the user's on values that the program never gave it. An error or a panic is then no fault of the
/// program, and gives nothing. Only a device's error is passed on.
pub fn attempt<T>(body: impl FnOnce() -> T) -> Option<T> {
    let (mut body, mut outcome) = (Some(body), None);
    attempt_erased(&mut || outcome = body.take().map(|body| body()));
    outcome
}

fn attempt_erased(body: &mut dyn FnMut()) {
    static SILENCE: Once = Once::new();
    if cfg!(panic = "unwind") && !std::thread::panicking() {
        SILENCE.call_once(|| {
            let report = panic::take_hook();
            panic::set_hook(Box::new(move |panic| {
                if !IS_ATTEMPTING.get() {
                    report(panic);
                }
            }));
        });
    }
    let outcome = Handling { is_catching: true, is_attempting: true }.apply(|| catch_unwind(AssertUnwindSafe(body)));

    if let Err(Ok(error)) = outcome.map_err(|payload| payload.downcast::<Error>())
        && error.is_of_device()
    {
        error.raise();
    }
}
