//! Products and solves, dense and sparse.
//!
//! Products assign their result, and follow IEEE arithmetic. A derivative needs zero times anything to be zero, which
//! differs only where the result is NaN, so the `mend` functions recompute just those entries.

mod assembly;
mod cg;
mod cholesky;
mod csr;
mod dense;
mod factor;
mod fused;
mod matmul;
mod panels;
mod partial_sums;
mod pattern;
mod sparse_matmul;
mod symmetry;
mod thin;
mod tiny;

pub(crate) use cg::{Iteration, LARGEST_FACTORED};
pub use cg::{RedBlackCache, Stopping};
pub use csr::Csr;
pub(crate) use factor::noise;
pub use fused::{PartialTarget, ProductSum, SweptMatrix};
pub use panels::PanelCache;
pub use pattern::{Pattern, Transposition};
pub(crate) use symmetry::asymmetry;

use crate::precompiled::precompiled;
use crate::{Buffer, View};

/// Why a system of equations was not solved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Breakdown {
    /// The entry at this row and column is far from its mirror image.
    Unsymmetric(usize, usize),
    /// This pivot of a Cholesky factorisation is not positive, to working precision.
    Pivot(usize),
    /// The principal minor of these two rows is not positive. They may be one row.
    Minor(usize, usize),
    /// In this iteration conjugate gradients met a direction `p` for which `pᵀA p` is not positive.
    Curvature(usize),
    /// This pivot of an LU factorisation is zero to working precision, or not finite.
    Singular(usize),
    /// A right-hand side of conjugate gradients is infinite or NaN.
    NotFinite,
    /// Conjugate gradients stopped short.
    Unconverged {
        /// How many iterations ran.
        iterations: usize,
        /// `‖b − A x‖ / ‖b‖`.
        residual: f64,
        /// What that had to reach.
        tolerance: f64,
    },
}

precompiled! {
    /// Products and solves. A matrix that is given as a slice is in row-major order.
    pub trait Algebra {
        /// `out = a x`.
        fn matvec(a: View<'_, Self>, x: &[Self], out: &mut [Self]) = dense::matvec;
        /// `out = x yᵀ`.
        fn outer(x: &[Self], y: &[Self], out: &mut [Self]) = matmul::outer;
        /// `out = a b`.
        fn matmul(a: View<'_, Self>, b: View<'_, Self>, out: &mut [Self]) = matmul::matmul;
        /// Recomputes the NaNs in `out = a b`.
        fn mend_matmul(a: View<'_, Self>, b: View<'_, Self>, out: &mut [Self]) = matmul::mend;
        /// Whether there is anything to mend.
        fn has_nan(elements: &[Self]) -> bool = matmul::has_nan;

        /// Sorts entries, given by their rows, columns and values, into CSR form. Duplicates add.
        fn assemble(shape: (usize, usize), rows: Vec<u32>, columns: Vec<u32>, values: Vec<Self>)
            -> (Pattern, Vec<Self>) = assembly::assemble;
        /// Sorts each row of CSR arrays by column. Duplicates add.
        fn sort_rows(cols: usize, offsets: Vec<usize>, columns: Vec<u32>, values: Vec<Self>)
            -> (Pattern, Vec<Self>) = assembly::sort_rows;
        /// `out = a x`.
        fn sparse_matvec(a: Csr<'_, Self>, x: &[Self], out: &mut [Self]) = csr::matvec;
        /// `out = aᵀ y`.
        fn sparse_transposed_matvec(a: Csr<'_, Self>, y: &[Self], out: &mut [Self]) = csr::transposed_matvec;
        /// `out = a b`, for a dense `b` of `width` columns.
        fn sparse_times_dense(a: Csr<'_, Self>, b: &[Self], width: usize, out: &mut [Self])
            = sparse_matmul::times_dense;
        /// Recomputes the NaNs in `out = a b`.
        fn mend_sparse_times_dense(a: Csr<'_, Self>, b: &[Self], width: usize, out: &mut [Self])
            = sparse_matmul::mend_times_dense;
        /// The entries of `u vᵀ` on `pattern`, for factors of `width` columns. Zero times anything is zero.
        fn sampled_outer(pattern: &Pattern, u: &[Self], v: &[Self], width: usize, out: &mut [Self])
            = sparse_matmul::sampled_outer;
        /// The entries of `a b` on `pattern`, which is their [`Pattern::product`]. If `strong`, zero times anything
        /// is zero.
        fn sparse_times_sparse(a: Csr<'_, Self>, b: Csr<'_, Self>, pattern: &Pattern, strong: bool, out: &mut [Self])
            = sparse_matmul::times_sparse;
        /// The entries of `c bᵀ` on `pattern`, where `c` has the [`Pattern::product`] of `pattern` and `b`. Zero
        /// times anything is zero.
        fn sampled_sparse_outer(pattern: &Pattern, c: Csr<'_, Self>, b: Csr<'_, Self>, out: &mut [Self])
            = sparse_matmul::sampled_sparse_outer;

        /// The sum, from one pass over the matrix. That pass also writes the sum's partials along `x`, if asked, and
        /// along the kernel's operands, which `partials` lists in order. With no `partials` it computes the sum alone.
        fn product_sum(
            sum: ProductSum<'_, Self>,
            along_x: Option<&mut [Self]>,
            partials: &mut [PartialTarget<'_, Self>],
        ) -> f64 = fused::product_sum;

        /// The Cholesky factor of the symmetric part of `a`.
        fn cholesky(a: View<'_, Self>) -> Result<Buffer<Self>, Breakdown> = factor::cholesky;
        /// Replaces the `n` rows of `b` with `a⁻¹ b`.
        fn cholesky_solve(factor: &[Self], n: usize, b: &mut [Self]) = factor::cholesky_solve;
        /// `out = a⁻¹`, exactly symmetric.
        fn cholesky_inverse(factor: &[Self], n: usize, out: &mut [Self]) = factor::cholesky_inverse;
        /// `ln det a`.
        fn cholesky_log_det(factor: &[Self], n: usize) -> Self = factor::cholesky_log_det;
        /// The LU factors of `a`, and its row permutation followed by the inverse of that.
        fn lu(a: View<'_, Self>) -> Result<(Buffer<Self>, Vec<usize>), Breakdown> = factor::lu;
        /// Replaces `b` with `a⁻¹ b`, or with `a⁻ᵀ b` if `transposed`.
        fn lu_solve(factors: &[Self], permutations: &[usize], transposed: bool, b: &mut [Self]) = factor::lu_solve;

        /// Whether `a` is exactly symmetric. It is an error if it is not nearly so.
        fn is_symmetric(a: Csr<'_, Self>) -> Result<bool, Breakdown> = symmetry::is_symmetric;
        /// The entries of `(a + aᵀ) / 2` on `pattern`.
        fn symmetric_part(a: Csr<'_, Self>, pattern: &Pattern, out: &mut [Self]) = symmetry::symmetric_part;
        /// The inverse of the diagonal of a symmetric `a`, unless a cheap test shows that `a` is not positive definite.
        fn jacobi(a: Csr<'_, Self>) -> Result<Buffer<f64>, Breakdown> = cg::jacobi;
        /// Replaces the `width` columns of `b` with `a⁻¹ b`, by preconditioned conjugate gradients.
        fn conjugate_gradients(
            a: Csr<'_, Self>,
            jacobi: &[f64],
            red_black: &RedBlackCache,
            stopping: Stopping,
            b: &mut [Self],
            width: usize,
        ) -> Result<(), Breakdown> = cg::solve;
    }
}
