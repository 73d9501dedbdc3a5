//! The twins of the methods of arrays, for receivers whose types the syntax does not show.

use std::ops::RangeBounds;

use adgpu_kernels::Real;

use super::activity::{Flags, Request};
use super::call::Applied;
use super::operator::Same;
use super::receiver::{Mutable, Route, Shared};
use super::standard::require_followed;
use super::{Call, Constant, Linear, Order, Shadow, Wanted, nonlinear, take};
use crate::array::{Cholesky, Matrix, SparseMatrix, Vector};
use crate::ops::{self, MatmulOperands, MatrixOperand, RightHandSide};
use crate::{CgOptions, Result};

/// The record of an operation on two arrays, where the method has one or two passive arguments between them.
struct Apart<R, const BETWEEN: usize>(R);

macro_rules! apart {
    ($($between:literal: $($gap:ident)*;)*) => {$(
        impl<A: Shadow, B: Shadow, R: Linear<Inputs = (A, B)>> Linear for Apart<R, $between> {
            type Inputs = (A, $($gap,)* B);
            type Output = R::Output;

            fn tangent(&self, (first, .., last): Self::Inputs) -> R::Output {
                self.0.tangent((first, last))
            }

            fn adjoint(&self, output: R::Output, (first, .., last): &mut Self::Inputs, wanted: Wanted) {
                let mut inputs = (take(&mut *first), take(&mut *last));
                self.0.adjoint(output, &mut inputs, wanted.select([1, 2 << $between]));
                (*first, *last) = inputs;
            }
        }
    )*};
}
apart! {
    0: ;
    1: Constant;
    2: Constant Constant;
}

type Product<A, B, T> = <(A, B) as MatmulOperands<T>>::Product;

/// Declares the marker and the twin of each method, given the operation that it calls with `order` and a copy of `this`.
macro_rules! readers {
    ($owner:ident, |$this:ident, $order:ident|
        $($marker:ident $twin:ident [$($generic:ident: $bound:path),*] ($($argument:ident: $ty:ty),*) -> $value:ty
            $(where $subject:ty: $clause:path)? = $operation:expr;)*) => {
        #[doc(hidden)]
        impl<T: Real> $owner<T> {
            $(
                pub fn $marker(&self) -> &'static Route<Shared> {
                    Route::MARKER
                }

                #[inline]
                #[track_caller]
                pub fn $twin<$($generic: $bound + 'static,)* W: Order, F>(
                    &self,
                    $($argument: $ty,)*
                    request: Request<W, F>,
                ) -> ($value, impl Call + use<T, W, F, $($generic),*>)
                $(where $subject: $clause)?
                {
                    let ($this, $order) = (self.clone(), request.0);
                    let (value, record) = $operation;
                    (value, Applied::<_, false>(record))
                }
            )*
        }
    };
}

/// The same for a method that writes a part of its receiver.
macro_rules! writers {
    ($($owner:ident $marker:ident $twin:ident $operation:ident [$($range:ident)*] $between:literal ($($argument:ident: $ty:ty),*) $part:ident;)*) => {$(
        #[doc(hidden)]
        impl<T: Real> $owner<T> {
            pub fn $marker(&self) -> &'static Route<Mutable> {
                Route::MARKER
            }

            #[inline]
            #[track_caller]
            pub fn $twin<W: Order, F: Flags, $($range: RangeBounds<usize> + 'static),*>(
                &mut self,
                $($argument: $ty,)*
                values: &$part<T>,
                request: Request<W, F>,
            ) -> ((), impl Call + use<T, W, F, $($range),*>) {
                require_followed(request.1);
                let wanted = request.0.wanted().select([1, 2 << $between]);
                let ((), record) = ops::$operation(wanted, self, values.clone(), $($argument),*);
                ((), Applied::<_, true>(Apart::<_, $between>(record)))
            }
        }
    )*};
}

/// What both kinds of matrix have.
macro_rules! matrices {
    ($($owner:ident)*) => {$(readers! { $owner, |a, order|
        __has_t __adjoint_of_t [] () -> Self = ops::t(order.wanted(), a);
        __has_trace __adjoint_of_trace [] () -> T = ops::trace(order.wanted(), a);
        __has_diagonal __adjoint_of_diagonal [] () -> Vector<T> = ops::diagonal(order.wanted(), a);
        __has_row_sums __adjoint_of_row_sums [] () -> Vector<T> = ops::row_sums(order.wanted(), a);
        __has_col_sums __adjoint_of_col_sums [] () -> Vector<T> = ops::col_sums(order.wanted(), a);
        __has_add_diagonal __adjoint_of_add_diagonal [] (values: &Vector<T>) -> Self
            = ops::add_diagonal(order.wanted(), a, values.clone());
        __has_matmul __adjoint_of_matmul [B: Factor<T>] (b: &B) -> Product<Self, B, T>
            where (Self, B): MatmulOperands<T> = nonlinear::matmul(order, a, b.clone());
        __has_solve_spd __adjoint_of_solve_spd [B: RightHandSide<T>] (b: &B) -> Result<B>
            = nonlinear::solve_spd(order, a, b.clone());
    })*};
}

/// The second factor of `matmul`.
pub trait Factor<T>: MatrixOperand<T> + nonlinear::Plain<T> {}

impl<T, B: MatrixOperand<T> + nonlinear::Plain<T>> Factor<T> for B {}

matrices!(Matrix SparseMatrix);

readers! { Vector, |x, order|
    __has_slice __adjoint_of_slice [R: RangeBounds<usize>] (range: R) -> Self = ops::slice(order.wanted(), x, range);
    __has_gather __adjoint_of_gather [] (indices: &[usize]) -> Self = ops::gather(order.wanted(), x, indices);
    __has_concat __adjoint_of_concat [] (y: &Self) -> Self = ops::concat(order.wanted(), x, y.clone());
    __has_outer __adjoint_of_outer [] (y: &Self) -> Matrix<T> = nonlinear::outer(order, x, y.clone());
    __has_reshape __adjoint_of_reshape [] (rows: usize, cols: usize) -> Matrix<T> = ops::reshape(order.wanted(), x, rows, cols);
    __has_broadcast_rows __adjoint_of_broadcast_rows [] (rows: usize) -> Matrix<T> = ops::broadcast_rows(order.wanted(), x, rows);
    __has_broadcast_cols __adjoint_of_broadcast_cols [] (cols: usize) -> Matrix<T> = ops::broadcast_cols(order.wanted(), x, cols);
    __has_scatter_add __adjoint_of_scatter_add [] (indices: &[usize], values: &Self) -> Self = {
        let (sum, record) = ops::scatter_add(order.wanted().select([1, 4]), x, values.clone(), indices);
        (sum, Apart::<_, 1>(record))
    };
}

readers! { Matrix, |a, order|
    __has_row __adjoint_of_row [] (i: usize) -> Vector<T> = ops::row(order.wanted(), a, i);
    __has_col __adjoint_of_col [] (j: usize) -> Vector<T> = ops::col(order.wanted(), a, j);
    __has_block __adjoint_of_block [R: RangeBounds<usize>, C: RangeBounds<usize>] (rows: R, cols: C) -> Self
        = ops::block(order.wanted(), a, rows, cols);
    __has_flatten __adjoint_of_flatten [] () -> Vector<T> = ops::flatten(order.wanted(), a);
    __has_reshape __adjoint_of_reshape [] (rows: usize, cols: usize) -> Self = ops::reshape(order.wanted(), a, rows, cols);
    __has_row_logsumexp __adjoint_of_row_logsumexp [] () -> Vector<T> = nonlinear::row_logsumexp(order, a);
    __has_cholesky __adjoint_of_cholesky [] () -> Result<Cholesky<T>> = ops::cholesky(order.wanted(), a);
    __has_solve __adjoint_of_solve [B: RightHandSide<T>] (b: &B) -> Result<B> = nonlinear::solve(order, a, b.clone());
}

readers! { SparseMatrix, |a, order|
    __has_values __adjoint_of_values [] () -> Vector<T> = ops::values(order.wanted(), a);
    __has_to_dense __adjoint_of_to_dense [] () -> Matrix<T> = ops::to_dense(order.wanted(), a);
    __has_with_values __adjoint_of_with_values [] (values: &Vector<T>) -> Self = ops::with_values(order.wanted(), a, values.clone());
    __has_solve_spd_with __adjoint_of_solve_spd_with [B: RightHandSide<T>] (b: &B, options: CgOptions) -> Result<B>
        = nonlinear::solve_spd_with(order, a, b.clone(), options);
}

readers! { Cholesky, |factor, order|
    __has_log_det __adjoint_of_log_det [] () -> T = nonlinear::log_det(order, factor);
    __has_solve __adjoint_of_solve [B: RightHandSide<T>] (b: &B) -> B = nonlinear::solve(order, factor, b.clone());
}

writers! {
    Vector __has_set_slice __adjoint_of_set_slice set_slice [R] 1 (range: R) Vector;
    Matrix __has_set_row __adjoint_of_set_row set_row [] 1 (i: usize) Vector;
    Matrix __has_set_col __adjoint_of_set_col set_col [] 1 (j: usize) Vector;
    Matrix __has_set_block __adjoint_of_set_block set_block [R C] 2 (rows: R, cols: C) Matrix;
    Matrix __has_set_diagonal __adjoint_of_set_diagonal set_diagonal [] 0 () Vector;
}

macro_rules! copies {
    ($($owner:ident)*) => {$(
        #[doc(hidden)]
        impl<T: Real> $owner<T> {
            pub fn __has_to_vec(&self) -> &'static Route<Shared> {
                Route::MARKER
            }

            pub fn __adjoint_of_to_vec<W, F: Flags>(&self,  request: Request<W, F>) -> (Vec<T>, Same) {
                (self.to_vec(), Same::of(request))
            }
        }
    )*};
}
copies!(Vector Matrix);
