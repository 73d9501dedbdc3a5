//! Adjoint differentiation for stable Rust, by source transformation.
//!
//! Put [`#[adjoint]`](adjoint) on a cost function of scalars, [`Vector`]s, [`Matrix`]es and [`SparseMatrix`]es, and call
//! the generated `_grad`. Mark solver loops [`#[fixed_point]`](fixed_point), and time loops
//! [`#[checkpoint]`](checkpoint). A gradient is right, or it is refused with a compile error or an [`Error`].
//!
//! ```
//! use adgpu::prelude::*;
//!
//! #[adjoint]
//! fn cost(x: &Vector, target: &Vector) -> f64 {
//!     (x - target).huber(1.0).sum()
//! }
//!
//! let (value, gradient) = cost_grad(&Vector::from([0.5, 3.0]), &Vector::zeros(2))?;
//! assert_eq!((value, gradient.to_vec()), (2.625, vec![0.5, 1.0]));
//! # Ok::<(), adgpu::Error>(())
//! ```

#[cfg(doctest)]
mod manual;

#[cfg(feature = "mpi")]
pub mod mpi;
#[cfg(feature = "argmin")]
pub mod optimise;

/// Lets a struct or an enum be a `wrt` parameter, a result, or a variable that holds active values.
///
/// Its gradient has its own type and variant, so it must own its fields. Each field is differentiable, or is
/// marked `#[constant]` and implements `Clone`. A constant field has no derivative, and a gradient holds a clone of
/// it. Integers, `bool` and strings are constants without the mark.
///
/// ```
/// use adgpu::prelude::*;
///
/// #[derive(Differentiable)]
/// struct Line {
///     slope: f64,
///     offset: f64,
///     #[constant]
///     domain: std::ops::Range<f64>,
/// }
///
/// impl Line {
///     #[adjoint(wrt(self))]
///     fn at_end(&self) -> f64 {
///         self.slope * self.domain.end + self.offset
///     }
/// }
///
/// let (_, gradient) = Line { slope: 2.0, offset: 1.0, domain: 0.0..3.0 }.at_end_grad()?;
/// assert_eq!((gradient.slope, gradient.offset, gradient.domain), (3.0, 1.0, 0.0..3.0));
/// # Ok::<(), adgpu::Error>(())
/// ```
pub use adgpu_macros::Differentiable;
/// Differentiates a function, or each method of an `impl` block or a trait. They stay callable as they are.
///
/// ```
/// use adgpu::prelude::*;
///
/// #[adjoint(wrt(x, penalty))]
/// fn ridge(x: &Vector, a: &Matrix, penalty: f64) -> f64 {
///     a.matvec(x).norm_squared() + penalty * x.norm_squared()
/// }
///
/// let (x, a) = (Vector::from([1.0, 2.0]), Matrix::identity(2));
/// let (cost, (dx, dpenalty)) = ridge_grad(&x, &a, 0.5)?;
/// assert_eq!((cost, dx, dpenalty), (7.5, Vector::from([3.0, 6.0]), 5.0));
///
/// let (_, slope) = ridge_jvp(&x, &a, 0.5, (&Vector::from([1.0, 0.0]), 0.0))?;
/// assert_eq!(slope, 3.0);
/// # Ok::<(), adgpu::Error>(())
/// ```
///
/// The body is ordinary Rust. Whatever could lose a derivative is refused, with a message that says how to rewrite it.
/// `docs/writing.md` and `docs/own-types.md` in the repository list what is accepted and what is refused.
///
/// # Generated functions
///
/// | function | after the function's own parameters | `Ok` holds |
/// | --- | --- | --- |
/// | `name_grad`, for a scalar result | | the value and the gradient |
/// | `name_vjp` | a weight for the result | the value and `Jᵀ weight` |
/// | `name_jvp` | a direction for each `wrt` parameter | the value and `J direction` |
/// | `name_hvp`, with the option `hvp` | a direction likewise | the value, the gradient and `H direction` |
///
/// They have the function's visibility, and are methods if it is one. With several `wrt` parameters, gradients and
/// directions are tuples. A gradient has the owned type of its parameter, such as `Vec<f64>` for `&[f64]`.
///
/// They return an [`Error`] for mismatched shapes, a failed factorisation or an iteration that does not converge. If
/// the function returns a `Result` of its own, so do they, and its error type must implement `From<adgpu::Error>`.
/// A function that returns nothing, or a reference, has none of them, and serves other `#[adjoint]` functions.
///
/// # Options
///
/// | option | meaning |
/// | --- | --- |
/// | `wrt(a, b)` | The parameters that the generated functions differentiate by, `self` among them. The default is the first after `self` that can hold a real number, or else `self`. A marked caller may pass active values to any parameter. |
/// | `hvp` | Also generates `name_hvp`. |
/// | `rule = other` | The body is not read. `other` returns the value and its derivative: see [`Rule`]. |
/// | `dual` | The body is not read. The function is generic over its scalar, and is run on dual numbers. |
/// | `skip` | Leaves a method of a marked block as it is. An active value cannot go into it. |
/// | `associated` | The function is in an `impl` block. Needed only if a macro writes it and it names neither `self` nor `Self`. |
///
/// # `&mut` parameters
///
/// A `&mut` parameter carries derivatives in and out for a caller that computes with it. For any other caller it is a
/// log, which may receive active values whatever its type.
///
/// ```
/// use adgpu::prelude::*;
///
/// #[adjoint]
/// fn decay(u: &mut f64, rate: f64, history: &mut Vec<String>) {
///     *u *= 1.0 - rate;
///     history.push(format!("u = {}", stop_gradient(*u)));
/// }
///
/// #[adjoint]
/// fn remainder(rate: f64, history: &mut Vec<String>) -> f64 {
///     let mut u = 1.0;
///     for _ in 0..2 {
///         decay(&mut u, rate, history);
///     }
///     u
/// }
///
/// let mut history = Vec::new();
/// assert_eq!(remainder_grad(0.5, &mut history)?, (0.25, -1.0));
/// assert_eq!(history, ["u = 0.5", "u = 0.25"]);
/// # Ok::<(), adgpu::Error>(())
/// ```
pub use adgpu_macros::adjoint;
pub use adgpu_macros::{checkpoint, fixed_point};
#[doc(hidden)]
pub use adgpu_runtime::sweep;
pub use adgpu_runtime::{
    CgOptions, Cholesky, Device, Differentiable, Error, ErrorKind, Matrix, Real, Result, Rule, ScalarFunctions,
    SparseMatrix, Vector, array, check, memory, single, stats, stop_gradient,
};
#[cfg(feature = "cust")]
pub use cust;

/// What a cost function needs: `use adgpu::prelude::*;`.
pub mod prelude {
    pub use adgpu_runtime::prelude::*;

    pub use crate::{Differentiable, adjoint, checkpoint, fixed_point};
}
