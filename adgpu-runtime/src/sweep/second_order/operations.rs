//! The intrinsics that are not linear, for either order. Each is its namesake in [`ops`], with its bend.

use adgpu_kernels::Real;

use super::{Order, bend_of};
use crate::array::{Cholesky, Matrix, SparseMatrix, Vector};
use crate::ops::{
    self, ArrayDelta, MatmulOperands, MatmulRecord, MatrixOperand, MatvecRecord, OuterRecord, RightHandSide, Solvable,
    SolveRecord,
};
use crate::sweep::{Delta, Differentiable, Linear, Wanted};
use crate::{CgOptions, Result};

type Pair<T> = (ArrayDelta<T>, ArrayDelta<T>);
type Product<A, B, T> = <(A, B) as MatmulOperands<T>>::Product;

/// An array that is its own gradient.
pub trait Plain<T>: Differentiable<Gradient = Self, Delta = ArrayDelta<T>> + Clone + 'static {}

impl<T, A: Differentiable<Gradient = Self, Delta = ArrayDelta<T>> + Clone + 'static> Plain<T> for A {}

/// A product is linear in each factor, so its bend is its adjoint with the directions in the place of the factors.
#[inline]
fn bilinear<W: Order, T: Real, A: Plain<T>, B: Plain<T>, C, R: Linear<Inputs = Pair<T>, Output = ArrayDelta<T>>>(
    order: W,
    factors: Option<(A, B)>,
    (value, record): (C, R),
    record_at: impl Fn(&R, Wanted, A, B) -> R + 'static,
) -> (C, impl Linear<Inputs = Pair<T>, Output = ArrayDelta<T>>) {
    let bend = factors.map(|(a, b)| {
        bend_of(&record, move |record, motion, inputs, wanted| {
            let (da, db) = motion.direction.clone();
            let wanted = Wanted(wanted.0 & (u64::from(!db.is_zero()) | u64::from(!da.is_zero()) << 1));
            if order.wanted().has(0) && order.wanted().has(1) && wanted != Wanted(0) {
                let moved = record_at(record, wanted, a.with_entries(da), b.with_entries(db));
                moved.adjoint(motion.weight.clone(), inputs, wanted);
            }
            Delta::zero()
        })
    });
    (value, W::nonlinear(record, bend))
}

/// See [`ops::matvec`].
#[inline]
#[track_caller]
pub fn matvec<W: Order, T: Real, A: MatrixOperand<T> + Plain<T>>(
    order: W,
    a: A,
    x: Vector<T>,
) -> (Vector<T>, impl Linear<Inputs = Pair<T>, Output = ArrayDelta<T>>) {
    let factors = W::IS_SECOND.then(|| (a.clone(), x.clone()));
    bilinear(order, factors, ops::matvec(order.wanted(), a, x), |_, wanted, a, x| {
        MatvecRecord::new(wanted, a.into_any(), x)
    })
}

/// See [`ops::matmul`].
#[inline]
#[track_caller]
pub fn matmul<W: Order, T: Real, A: MatrixOperand<T> + Plain<T>, B: MatrixOperand<T> + Plain<T>>(
    order: W,
    a: A,
    b: B,
) -> (Product<A, B, T>, impl Linear<Inputs = Pair<T>, Output = ArrayDelta<T>>)
where
    (A, B): MatmulOperands<T>,
{
    let factors = W::IS_SECOND.then(|| (a.clone(), b.clone()));
    bilinear(order, factors, ops::matmul(order.wanted(), a, b), MatmulRecord::at)
}

/// See [`ops::outer`].
#[inline]
#[track_caller]
pub fn outer<W: Order, T: Real>(
    order: W,
    x: Vector<T>,
    y: Vector<T>,
) -> (Matrix<T>, impl Linear<Inputs = Pair<T>, Output = ArrayDelta<T>>) {
    let factors = W::IS_SECOND.then(|| (x.clone(), y.clone()));
    bilinear(order, factors, ops::outer(order.wanted(), x, y), |_, wanted, x, y| OuterRecord::new(wanted, x, y))
}

/// With `S = A⁻ᵀX̄`, the bend of `X = A⁻¹B` is `−S Ẋᵀ` on `A`, and the adjoint of `−ȦᵀS`.
///
/// Those are the adjoints of the product `Ȧ Ẋ` for the weight `−S`. A symmetric solver takes the mean with their mirror.
fn solved<W: Order, T: Real, A, B, X>(
    order: W,
    system: Option<(A, B)>,
    (value, record): (X, Option<SolveRecord<T>>),
    is_symmetric: bool,
) -> (X, impl Linear<Inputs = Pair<T>, Output = ArrayDelta<T>>)
where
    A: Differentiable<Delta = ArrayDelta<T>, Gradient: MatrixOperand<T>> + 'static,
    B: RightHandSide<T> + 'static,
    (A::Gradient, Matrix<T>): MatmulOperands<T, Product = Matrix<T>>,
{
    let bend = system.map(|(a, b)| {
        let b = b.into_columns();
        bend_of(&record, move |record, motion, (bend, _), wanted| {
            if !order.wanted().has(0) || motion.weight.is_zero() {
                return Delta::zero();
            }
            let (mut solved, da) = (Pair::<T>::default(), a.with_entries(motion.direction.0.clone()));
            record.adjoint(motion.weight.clone(), &mut solved, Wanted(2));
            let (s, dx, share) =
                (solved.1, motion.tangent.clone(), T::constant(if is_symmetric { -0.5 } else { -1.0 }));
            let (mut adjoints, wanted) = (Pair::<T>::default(), Wanted(wanted.0 & 1 | 2));
            ops::matmul(wanted, da.clone(), b.with_entries(dx.clone())).1.adjoint(
                s.clone().scaled(share),
                &mut adjoints,
                wanted,
            );
            if is_symmetric {
                let (product, mirror) = ops::matmul(wanted, da, b.with_entries(s));
                mirror.adjoint(dx.scaled(share), &mut adjoints, Wanted(wanted.0 & 1));
                adjoints.1.add(ArrayDelta::from_matrix(product).scaled(share));
            }
            bend.add(adjoints.0);
            adjoints.1
        })
    });
    (value, W::nonlinear(record, bend))
}

/// See [`ops::solve`].
#[inline]
#[track_caller]
pub fn solve<W: Order, T: Real, A, B>(
    order: W,
    a: A,
    b: B,
) -> (A::Solution<B>, impl Linear<Inputs = Pair<T>, Output = ArrayDelta<T>>)
where
    A: Solvable<T> + Differentiable<Delta = ArrayDelta<T>, Gradient = Matrix<T>> + Clone + 'static,
    B: RightHandSide<T> + 'static,
{
    let (system, is_factor) =
        (W::IS_SECOND.then(|| (a.clone(), b.clone())), (&a as &dyn std::any::Any).is::<Cholesky<T>>());
    solved(order, system, ops::solve(order.wanted(), a, b), is_factor)
}

/// See [`ops::solve_spd`].
#[inline]
#[track_caller]
pub fn solve_spd<W: Order, T: Real, A: MatrixOperand<T> + Plain<T>, B: RightHandSide<T> + 'static>(
    order: W,
    a: A,
    b: B,
) -> (Result<B>, impl Linear<Inputs = Pair<T>, Output = ArrayDelta<T>>)
where
    (A, Matrix<T>): MatmulOperands<T, Product = Matrix<T>>,
{
    let system = W::IS_SECOND.then(|| (a.clone(), b.clone()));
    solved(order, system, ops::solve_spd(order.wanted(), a, b), true)
}

/// See [`ops::solve_spd_with`].
#[inline]
#[track_caller]
pub fn solve_spd_with<W: Order, T: Real, B: RightHandSide<T> + 'static>(
    order: W,
    a: SparseMatrix<T>,
    b: B,
    options: CgOptions,
) -> (Result<B>, impl Linear<Inputs = Pair<T>, Output = ArrayDelta<T>>) {
    let system = W::IS_SECOND.then(|| (a.clone(), b.clone()));
    solved(order, system, ops::solve_spd_with(order.wanted(), a, b, options), true)
}

/// See [`ops::log_det`]. Its gradient is `A⁻¹`, whose tangent is `−A⁻¹ Ȧ A⁻¹`.
#[inline]
pub fn log_det<W: Order, T: Real>(
    order: W,
    cholesky: Cholesky<T>,
) -> (T, impl Linear<Inputs = (ArrayDelta<T>,), Output = T>) {
    let kept = W::IS_SECOND.then(|| cholesky.clone());
    let (value, record) = ops::log_det(order.wanted(), cholesky);
    let bend = kept.map(|cholesky| {
        bend_of(&record, move |_, motion, (bend,), _| {
            let product = cholesky.solve(&cholesky.solve(&cholesky.with_entries(motion.direction.0.clone())).t());
            bend.add(ArrayDelta::from_matrix(product.t() + product).scaled(motion.weight * T::constant(-0.5)));
            T::zero()
        })
    });
    (value, W::nonlinear(record, bend))
}

/// See [`ops::row_logsumexp`]. A row's gradient is its softmax `p`, whose tangent is `p ∘ (ȧ − ẏ)`.
#[inline]
pub fn row_logsumexp<W: Order, T: Real>(
    order: W,
    a: Matrix<T>,
) -> (Vector<T>, impl Linear<Inputs = (ArrayDelta<T>,), Output = ArrayDelta<T>>) {
    let (rows, cols) = (a.nrows(), a.ncols());
    let (value, record) = ops::row_logsumexp(order.wanted(), a);
    let bend = bend_of(&record, move |record, motion, (bend,), wanted| {
        let mut gradient = (ArrayDelta::zero(),);
        record.adjoint(motion.weight.clone(), &mut gradient, wanted);
        let centred = motion.direction.0.clone().into_matrix(rows, cols)
            - motion.tangent.clone().into_vector(rows).broadcast_cols(cols);
        bend.add(ArrayDelta::from_matrix(gradient.0.into_matrix(rows, cols) * centred));
        Delta::zero()
    });
    (value, W::nonlinear(record, Some(bend)))
}
