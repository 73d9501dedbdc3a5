//! The one table of scalar rules: each function's value and partial derivatives, for scalars and SIMD lanes alike.
//!
//! A rule is a module. With one operand it has `value(x)` and `partial(x, y)`, where `y` is the value; with several,
//! `value(a, b, ..)` and `partials(a, b, .., y)`. Rules are branch-free and always inlined, so that in a fused loop the
//! compiler computes once what a value and its partial share.

mod dual;
mod methods;
mod multivariate;
mod special;
#[cfg(test)]
mod tests;
mod unary;

pub use adgpu_kernels::Number;
pub use dual::Dual;
pub(crate) use dual::times;
pub(crate) use methods::with_methods;
pub use multivariate::*;
pub use unary::*;

/// `delta * partial`, but zero wherever `delta` is zero, even if the partial is infinite or NaN.
#[inline(always)]
pub fn chain<V: Number>(delta: V, partial: V) -> V {
    let zero = V::constant(0.0);
    V::select(delta.equal(zero), zero, delta * partial)
}

/// See [`Number::gate`].
#[inline(always)]
pub fn gate<V: Number>(a: V, b: V) -> V {
    a.gate(b)
}

/// Short for [`Number::constant`].
#[inline(always)]
fn c<V: Number>(value: f64) -> V {
    V::constant(value)
}
