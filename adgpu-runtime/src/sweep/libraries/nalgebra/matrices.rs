//! The table of the functions of matrices and vectors.

use nalgebra::{DMatrix, Dim, Matrix, RawStorage, SMatrix, SVector};
use num_traits::Float;

use super::forms::{AnyMatrix, Column, Dynamic, Fixed, Several};
use crate::sweep::activity::refuse;
use crate::sweep::libraries::table::prelude::*;

/// The entries that are the same for either form `M`.
macro_rules! any_size {
    ($generics:tt $M:ty) => {
        methods!($generics $M: Counting: len is_empty nrows ncols shape is_square iamax iamin imax imin);
        methods!($generics $M: Viewing: row column rows columns view fixed_rows fixed_columns fixed_view row_part column_part
            rows_range columns_range view_range as_view);

        rules! { $generics
            same clone_owned(a: $M) -> $M;
            same into_owned(a: $M) -> $M;
            same cast(a: $M) -> $M;
            same as_slice(a: $M) -> Listed;
            sets copy_from(a: $M, b: $M) -> $M = b.clone(), |w| { b: w };

            linear Neg(a: $M) -> $M = -a, |w| { a: -w };
            linear Add(a: $M, b: $M) -> $M = a + b, |w| { a: w, b: w };
            linear Sub(a: $M, b: $M) -> $M = a - b, |w| { a: w, b: -w };
            linear add_scalar(a: $M, s: Num) -> $M = a.add_scalar(*s), |w| { a: w, s: w.sum() };
            smooth Mul(a: $M, s: Num) -> $M = a * *s, |w| { a: w * *s, s: w.dot(a) };
            smooth Mul(s: Num, a: $M) -> $M = a * *s, |w| { a: w * *s, s: w.dot(a) };
            smooth scale(a: $M, s: Num) -> $M = a * *s, |w| { a: w * *s, s: w.dot(a) };
            smooth Div(a: $M, s: Num) -> $M = a / *s, |w| { a: w / *s, s: -w.dot(a) / *s / *s };
            smooth unscale(a: $M, s: Num) -> $M = a / *s, |w| { a: w / *s, s: -w.dot(a) / *s / *s };
            smooth lerp(a: $M, b: $M, t: Num) -> $M = a + (b - a) * *t, |w| { a: w * (V::one() - *t), b: w * *t, t: w.dot(&(b - a)) };
            updates axpy(y: $M, a: Num, x: $M, b: Num) -> $M = x * *a + y * *b, |w| { y: w * *b, a: w.dot(x), x: w * *a, b: w.dot(y) };

            smooth component_mul(a: $M, b: $M) -> $M = a.component_mul(b), |w| { a: w.zip_map(b, V::gate), b: w.zip_map(a, V::gate) };
            smooth component_div(a: $M, b: $M) -> $M = a.component_div(b),
                |w| { a: w.zip_map(b, |w, b| w.gate(Float::recip(b))), b: w.zip_zip_map(a, b, |w, a, b| w.gate(-a / b / b)) };
            smooth abs(a: $M) -> $M = a.map(Float::abs), |w| { a: w.zip_map(a, |w, x| w * sign(x)) };

            linear sum(a: $M) -> Num = a.sum(), |w| { a: a.map(|()| *w) };
            linear mean(a: $M) -> Num = a.mean(), |w| { a: a.map(|()| *w / number(a.len() as f64)) };
            linear trace(a: $M) -> Num = (0..a.nrows()).map(|i| a[(i, i)]).sum(),
                |w| { a: a.map_with_location(|i, j, ()| if i == j { *w } else { V::zero() }) };
            smooth max(a: $M) -> Num = ties(a, a.max()).dot(a), |w| { a: ties(a, a.max()) * *w };
            smooth min(a: $M) -> Num = ties(a, a.min()).dot(a), |w| { a: ties(a, a.min()) * *w };
            smooth dot(a: $M, b: $M) -> Num = a.dot(b), |w| { a: b * *w, b: a * *w };
            smooth norm_squared(a: $M) -> Num = a.dot(a), |w| { a: a * (*w + *w) };
            smooth magnitude_squared(a: $M) -> Num = a.dot(a), |w| { a: a * (*w + *w) };
            smooth norm(a: $M) -> Num = a.norm(), |w| { a: a * over(*w, a.norm()) };
            smooth magnitude(a: $M) -> Num = a.norm(), |w| { a: a * over(*w, a.norm()) };
            smooth metric_distance(a: $M, b: $M) -> Num = (a - b).norm(),
                |w| { a: (a - b) * over(*w, (a - b).norm()), b: (b - a) * over(*w, (a - b).norm()) };
            smooth normalize(a: $M) -> $M = a / a.norm(), |w| { a: (w - a * (w.dot(a) / a.dot(a))) / a.norm() };
            smooth try_normalize(a: $M, least: Num) -> $M = a / a.norm(), |w| { a: (w - a * (w.dot(a) / a.dot(a))) / a.norm() };
        }
    };
}
any_size!([const R: usize, const C: usize] Fixed<R, C>);
any_size!([] Dynamic);

/// The same for a square matrix.
macro_rules! square {
    ($generics:tt $M:ty) => {
        rules! { $generics
            smooth determinant(a: $M) -> Num = { let at = a.map(V::frozen); at.map_with_location(cofactors(&at)).dot(a) },
                |w| { a: a.map_with_location(cofactors(a)) * *w };
            smooth try_inverse(a: $M) -> $M = regular(a.clone().try_inverse()), |w| { a: {
                let inverse = regular(a.transpose().try_inverse());
                -(&inverse * w * &inverse)
            }};
        }
    };
}
square!([const N: usize] Fixed<N, N>);
square!([] Dynamic);

rules! { [const R: usize, const C: usize]
    linear transpose(a: Fixed<R, C>) -> Fixed<C, R> = a.transpose(), |w| { a: w.transpose() };
    linear <Fixed<R, C>>::repeat(x: Num) -> Fixed<R, C> = SMatrix::repeat(*x), |w| { x: w.sum() };
    linear <Fixed<R, C>>::from_element(x: Num) -> Fixed<R, C> = SMatrix::repeat(*x), |w| { x: w.sum() };
    linear <Fixed<R, C>>::from_diagonal_element(x: Num) -> Fixed<R, C> = SMatrix::from_diagonal_element(*x);
    linear row_sum(a: Fixed<R, C>) -> Fixed<1, C> = a.row_sum();
    linear column_sum(a: Fixed<R, C>) -> Column<R> = a.column_sum();
    linear lower_triangle(a: Fixed<R, C>) -> Fixed<R, C> = a.lower_triangle(), |w| { a: w.lower_triangle() };
    linear upper_triangle(a: Fixed<R, C>) -> Fixed<R, C> = a.upper_triangle(), |w| { a: w.upper_triangle() };
    linear <Fixed<R, C>>::from_columns(columns: Several<Column<R>, C>) -> Fixed<R, C> = SMatrix::from_columns(columns), |w| { columns: w };
    linear <Fixed<R, C>>::from_rows(rows: Several<Fixed<1, C>, R>) -> Fixed<R, C> = SMatrix::from_rows(rows), |w| { rows: w.transpose() };
    sets set_column(a: Fixed<R, C>, j: Passive<usize>, b: Column<R>) -> Fixed<R, C> = changed(a, |a| a.set_column(*j, b)),
        |w| { a: changed(w, |w| w.fill_column(*j, V::zero())), b: w.column(*j) };
    sets set_row(a: Fixed<R, C>, i: Passive<usize>, b: Fixed<1, C>) -> Fixed<R, C> = changed(a, |a| a.set_row(*i, b)),
        |w| { a: changed(w, |w| w.fill_row(*i, V::zero())), b: w.row(*i) };
}

rules! { [L: Sequence, const R: usize, const C: usize]
    same <Fixed<R, C>>::from_column_slice(list: L) -> Fixed<R, C>;
    same <Fixed<R, C>>::from_iterator(items: L) -> Fixed<R, C>;
    same <Fixed<R, C>>::from_vec(list: L) -> Fixed<R, C>;
    linear <Fixed<R, C>>::from_row_slice(list: L) -> Fixed<R, C> = SMatrix::from_row_slice(L::slice(list)), |w| { list: w.transpose() };
}

rules! { [const R: usize, const K: usize, const C: usize]
    smooth Mul(a: Fixed<R, K>, b: Fixed<K, C>) -> Fixed<R, C> = a * b, |w| { a: w * b.transpose(), b: a.transpose() * w };
    smooth tr_mul(a: Fixed<K, R>, b: Fixed<K, C>) -> Fixed<R, C> = a.transpose() * b, |w| { a: b * w.transpose(), b: a * w };
}

rules! { [const D: usize]
    same From(array: Row<D>) -> Column<D>;
    same From(vector: Column<D>) -> Row<D>;
    same into_inner(unit: Column<D>) -> Column<D>;
    same <Column<D>>::new_unchecked(a: Column<D>) -> Column<D>;
    smooth <Column<D>>::new_normalize(a: Column<D>) -> Column<D> = a / a.norm();
    smooth <Column<D>>::try_new(a: Column<D>, least: Num) -> Column<D> = a / a.norm();
    linear diagonal(a: Fixed<D, D>) -> Column<D> = a.diagonal(), |w| { a: SMatrix::from_diagonal(w) };
    smooth angle(a: Column<D>, b: Column<D>) -> Num = a.angle(b);
    linear <Fixed<D, D>>::from_diagonal(a: Column<D>) -> Fixed<D, D> = SMatrix::from_diagonal(a), |w| { a: w.diagonal() };
}

rules! { [const D: usize, const E: usize]
    linear push(a: Column<D>, x: Num) -> Column<E> = SVector::from_fn(|i, _| if i < D { a[i] } else { *x });
    linear to_homogeneous(a: Column<D>) -> Column<E> = SVector::from_fn(|i, _| if i < D { a[i] } else { V::zero() });
    linear xy(a: Column<D>) -> Column<E> = SVector::from_fn(|i, _| a[i]);
    linear xyz(a: Column<D>) -> Column<E> = SVector::from_fn(|i, _| a[i]);
}

/// `new` takes the entries by rows.
macro_rules! constructors {
    ($(($($entry:ident)*))*) => {$(
        rules! { [const R: usize, const C: usize]
            linear <Fixed<R, C>>::new($($entry: Num),*) -> Fixed<R, C> = SMatrix::from_row_slice(&[$(*$entry),*]);
        }
    )*};
}
constructors! {
    (a) (a b) (a b c) (a b c d) (a b c d e) (a b c d e f) (a b c d e f g h) (a b c d e f g h i) (a b c d e f g h i j k l)
    (a b c d e f g h i j k l m n o p)
}

rules! { []
    smooth cross(a: Column<3>, b: Column<3>) -> Column<3> = a.cross(b), |w| { a: b.cross(w), b: w.cross(a) };
    smooth perp(a: Column<2>, b: Column<2>) -> Num = a.perp(b);
    linear cross_matrix(a: Column<3>) -> Fixed<3, 3> = a.cross_matrix();

    same From(list: Listed) -> Dynamic;
    same <Dynamic>::from_vec(list: Listed) -> Dynamic;
    same <Dynamic>::from_vec(_: Passive<usize>, _: Passive<usize>, list: Listed) -> Dynamic;
    linear <Dynamic>::from_element(n: Passive<usize>, x: Num) -> Dynamic = DMatrix::repeat(*n, 1, *x), |w| { x: w.sum() };
    linear <Dynamic>::from_element(m: Passive<usize>, n: Passive<usize>, x: Num) -> Dynamic = DMatrix::repeat(*m, *n, *x), |w| { x: w.sum() };
    linear <Dynamic>::from_diagonal(a: Dynamic) -> Dynamic = DMatrix::from_diagonal(&a.column(0)), |w| { a: w.diagonal() };
    linear diagonal(a: Dynamic) -> Dynamic = DMatrix::from_fn(a.nrows(), 1, |i, _| a[(i, i)]), |w| { a: DMatrix::from_diagonal(&w.column(0)) };
    linear transpose(a: Dynamic) -> Dynamic = a.transpose(), |w| { a: w.transpose() };
    linear row_sum(a: Dynamic) -> Dynamic = DMatrix::from_fn(1, a.ncols(), |_, j| a.column(j).sum()), |w| { a: a.map_with_location(|_, j, ()| w[j]) };
    linear column_sum(a: Dynamic) -> Dynamic = DMatrix::from_fn(a.nrows(), 1, |i, _| a.row(i).sum()), |w| { a: a.map_with_location(|i, _, ()| w[i]) };
    linear lower_triangle(a: Dynamic) -> Dynamic = a.lower_triangle(), |w| { a: w.lower_triangle() };
    linear upper_triangle(a: Dynamic) -> Dynamic = a.upper_triangle(), |w| { a: w.upper_triangle() };
    sets set_column(a: Dynamic, j: Passive<usize>, b: Dynamic) -> Dynamic = changed(a, |a| a.set_column(*j, &b.column(0))),
        |w| { a: changed(w, |w| w.fill_column(*j, V::zero())), b: w.column(*j) };
    sets set_row(a: Dynamic, i: Passive<usize>, b: Dynamic) -> Dynamic = changed(a, |a| a.set_row(*i, &b.row(0))),
        |w| { a: changed(w, |w| w.fill_row(*i, V::zero())), b: w.row(*i) };
    smooth tr_mul(a: Dynamic, b: Dynamic) -> Dynamic = a.tr_mul(b), |w| { a: b * w.transpose(), b: a * w };
    smooth Mul(a: Dynamic, b: Dynamic) -> Dynamic = a * b, |w| { a: w * b.transpose(), b: a.tr_mul(w) };
}

rules! { [L: Sequence]
    same <Dynamic>::from_column_slice(list: L) -> Dynamic;

    same <Dynamic>::from_slice(list: L, _: Passive<usize>) -> Dynamic;
    same <Dynamic>::from_slice(list: L, _: Passive<usize>, _: Passive<usize>) -> Dynamic;
    same <Dynamic>::from_iterator(_: Passive<usize>, items: L) -> Dynamic;
    same <Dynamic>::from_iterator(_: Passive<usize>, _: Passive<usize>, items: L) -> Dynamic;
    same <Dynamic>::from_column_slice(_: Passive<usize>, _: Passive<usize>, list: L) -> Dynamic;
    linear <Dynamic>::from_row_slice(m: Passive<usize>, n: Passive<usize>, list: L) -> Dynamic
        = DMatrix::from_row_slice(*m, *n, L::slice(list)), |w| { list: w.transpose() };
}

impl<L: Sequence> Entry<{ name("from_row_slice") }, Dynamic, Dynamic> for (L, ()) {
    type Strategy = crate::sweep::libraries::Lining;
}

// A fixed size meets one that is not.
rules! { [O: AnyMatrix, const R: usize, const C: usize]
    smooth Mul(a: Dynamic, b: Fixed<R, C>) -> O = O::shaped(a * Fixed::dynamic(b)), |w| { a: O::dynamic(w) * b.transpose(), b: a.tr_mul(&O::dynamic(w)) };
    smooth Mul(a: Fixed<R, C>, b: Dynamic) -> O = O::shaped(Fixed::dynamic(a) * b), |w| { a: O::dynamic(w) * b.transpose(), b: a.transpose() * O::dynamic(w) };
}

rules! { [const R: usize, const C: usize]
    sets copy_from(a: Dynamic, b: Fixed<R, C>) -> Dynamic = Fixed::dynamic(b), |w| { b: w };
    sets copy_from(a: Fixed<R, C>, b: Dynamic) -> Fixed<R, C> = Fixed::shaped(b.clone()), |w| { b: w };
}

#[inline(always)]
fn changed<M: Clone>(matrix: &M, change: impl FnOnce(&mut M)) -> M {
    let mut copy = matrix.clone();
    change(&mut copy);
    copy
}

/// The derivative of `abs`.
#[inline(always)]
fn sign<V: Scalar>(x: V) -> V {
    crate::rules::abs::partial(x, x)
}

/// `w / norm`. A norm has the derivative 0 at zero.
#[inline(always)]
fn over<V: Scalar>(w: V, norm: V) -> V {
    if norm.is_zero() { V::zero() } else { w / norm }
}

/// The even shares of the entries that equal `extreme`.
fn ties<V: Scalar, M: Clone>(matrix: &M, extreme: V) -> M
where
    for<'m> &'m mut M: IntoIterator<Item = &'m mut V>,
{
    changed(matrix, |shares| {
        let count = shares.into_iter().filter(|entry| **entry == extreme).count();
        shares.into_iter().for_each(|entry| *entry = number(if *entry == extreme { 1.0 / count as f64 } else { 0.0 }));
    })
}

/// What the library has just computed, and has to be computed again.
#[inline(always)]
pub(super) fn regular<X>(result: Option<X>) -> X {
    result.unwrap_or_else(|| refuse("adgpu cannot differentiate here: the matrix is singular, or too nearly so"))
}

/// The derivative of the determinant by each entry. Up to 3 × 3 the matrix may be singular.
#[inline(always)]
pub(super) fn cofactors<V: Scalar, R: Dim, S: RawStorage<V, R, R>>(
    a: &Matrix<V, R, R, S>,
) -> impl Fn(usize, usize, V) -> V {
    let n = a.nrows();
    let adjugate = (n > 3).then(|| {
        let factors = DMatrix::from_fn(n, n, |i, j| a[(i, j)]).lu();
        regular(factors.try_inverse()) * factors.determinant()
    });
    move |i, j, _| {
        let next = |down: usize, across: usize| a[((i + down) % n, (j + across) % n)];
        match (n, &adjugate) {
            (_, Some(adjugate)) => adjugate[(j, i)],
            (3, _) => next(1, 1) * next(2, 2) - next(1, 2) * next(2, 1),
            (2, _) if i == j => next(1, 1),
            (2, _) => -next(1, 1),
            _ => V::one(),
        }
    }
}
