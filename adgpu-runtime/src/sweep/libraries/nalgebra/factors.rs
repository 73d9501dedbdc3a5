//! The Cholesky and LU decompositions. The numbers of the first are those of its factor, and the second stands for its matrix.

use nalgebra::allocator::Allocator;
use nalgebra::{Cholesky, DMatrix, DefaultAllocator, Dim, DimMin, LU, RealField};
use num_traits::Float;

use super::forms::{AnyMatrix, Dynamic};
use super::matrices::regular;
use crate::sweep::GenericScalar;
use crate::sweep::libraries::active::Cells;
use crate::sweep::libraries::form::arguments;
use crate::sweep::libraries::table::prelude::*;

/// A decomposition: by Cholesky's method, or else into L and U.
pub struct Factors<const IS_CHOLESKY: bool>;

type Root = Factors<true>;
type Lu = Factors<false>;

impl<const IS_CHOLESKY: bool> Form for Factors<IS_CHOLESKY> {
    type Of<V: Element> = DMatrix<V>;

    fn map<U: Element, V: Element>(matrix: &DMatrix<U>, each: impl FnMut(usize, U) -> V) -> DMatrix<V> {
        Dynamic::map(matrix, each)
    }
}

/// What is differentiated of a decomposition.
pub trait Decomposition<T> {
    fn order(&self) -> usize;
    fn numbers(&self) -> DMatrix<T>;
}

impl<T: RealField, D: Dim> Decomposition<T> for Cholesky<T, D>
where
    DefaultAllocator: Allocator<D, D>,
{
    fn order(&self) -> usize {
        self.l_dirty().nrows()
    }

    fn numbers(&self) -> DMatrix<T> {
        DMatrix::from_iterator(self.order(), self.order(), self.l().iter().cloned())
    }
}

impl<T: RealField, D: DimMin<D, Output = D>> Decomposition<T> for LU<T, D, D>
where
    DefaultAllocator: Allocator<D, D> + Allocator<D>,
{
    fn order(&self) -> usize {
        self.lu_internal().nrows()
    }

    fn numbers(&self) -> DMatrix<T> {
        let mut product = self.l() * self.u();
        self.p().inv_permute_rows(&mut product);
        DMatrix::from_iterator(self.order(), product.ncols(), product.iter().cloned())
    }
}

fn mapped<T: RealField, V: nalgebra::Scalar>(
    factors: &impl Decomposition<T>,
    mut each: impl FnMut(&T) -> V,
) -> DMatrix<V> {
    factors.numbers().map(|entry| each(&entry))
}

arguments! {
    [D: Dim] Cholesky<T, D> where [T: RealField, DefaultAllocator: Allocator<D, D>]
        => Root, Cells<T::Precision>: |factors, each| mapped(factors, each);
    [D: DimMin<D, Output = D>] LU<T, D, D> where [T: RealField, DefaultAllocator: Allocator<D, D> + Allocator<D>]
        => Lu, Cells<T::Precision>: |factors, each| mapped(factors, each);
}

differentiable! {
    [D: Dim] Cholesky<T, D> where [T: RealField, DefaultAllocator: Allocator<D, D>]
        => DMatrix<T>: |factors, next| mapped(factors, next), [factors.order(); 2];
    [D: DimMin<D, Output = D>] LU<T, D, D> where [T: RealField, DefaultAllocator: Allocator<D, D> + Allocator<D>]
        => DMatrix<T>: |factors, next| mapped(factors, next), [factors.order(); 2];
}

methods!([] Lu: Counting: is_invertible);

rules! { [M: AnyMatrix]
    smooth cholesky(a: M) -> Root = root(M::dynamic(a)), |w| { a: root_adjoint(&root(M::dynamic(a)), w) };
    smooth <Root>::new(a: M) -> Root = root(M::dynamic(a)), |w| { a: root_adjoint(&root(M::dynamic(a)), w) };
    same l(l: Root) -> M;
    same unpack(l: Root) -> M;
    smooth solve(l: Root, b: M) -> M = M::shaped(solved(l, M::dynamic(b))), |w| {
        l: through_square(l, &solved(l, M::dynamic(w)), &solved(l, M::dynamic(b))),
        b: solved(l, M::dynamic(w))
    };
    smooth inverse(l: Root) -> M = M::shaped(solved(l, identity(l))),
        |w| { l: through_square(l, &solved(l, M::dynamic(w)), &solved(l, identity(l))) };

    same lu(a: M) -> Lu;
    same <Lu>::new(a: M) -> Lu;
    smooth solve(a: Lu, b: M) -> M = M::shaped(divided(a.clone(), &M::dynamic(b))), |w| {
        a: -divided(a.transpose(), &M::dynamic(w)) * divided(a.clone(), &M::dynamic(b)).transpose(),
        b: divided(a.transpose(), &M::dynamic(w))
    };
    smooth try_inverse(a: Lu) -> M = M::shaped(divided(a.clone(), &identity(a))),
        |w| { a: -divided(a.transpose(), &M::dynamic(w)) * divided(a.transpose(), &identity(a)) };
}

rules! { [A: AnyMatrix, M: AnyMatrix]
    smooth solve_lower_triangular(a: A, b: M) -> M = M::shaped(forwards(&A::dynamic(a), &M::dynamic(b))), |w| {
        a: (-backwards(&A::dynamic(a), &M::dynamic(w)) * forwards(&A::dynamic(a), &M::dynamic(b)).transpose()).lower_triangle(),
        b: backwards(&A::dynamic(a), &M::dynamic(w))
    };
    smooth solve_upper_triangular(a: A, b: M) -> M = M::shaped(backwards(&A::dynamic(a).transpose(), &M::dynamic(b))), |w| {
        a: {
            let lower = A::dynamic(a).transpose();
            (-forwards(&lower, &M::dynamic(w)) * backwards(&lower, &M::dynamic(b)).transpose()).upper_triangle()
        },
        b: forwards(&A::dynamic(a).transpose(), &M::dynamic(w))
    };
}

rules! { []
    smooth ln_determinant(l: Root) -> Num = l.diagonal().map(Float::ln).sum() * number(2.0),
        |w| { l: DMatrix::from_diagonal(&l.diagonal().map(|pivot| (*w + *w) / pivot)) };
    smooth determinant(l: Root) -> Num = Float::powi(l.diagonal().product(), 2),
        |w| { l: DMatrix::from_diagonal(&l.diagonal().map(|pivot| (*w + *w) / pivot)) * Float::powi(l.diagonal().product(), 2) };
    smooth determinant(a: Lu) -> Num = determinant_adjoint(&a.map(V::frozen)).dot(a), |w| { a: determinant_adjoint(a) * *w };
}

fn identity<V: Scalar>(like: &DMatrix<V>) -> DMatrix<V> {
    DMatrix::identity(like.nrows(), like.nrows())
}

fn root<V: Scalar>(a: DMatrix<V>) -> DMatrix<V> {
    regular(a.cholesky()).unpack()
}

/// `L⁻¹ b`.
fn forwards<V: Scalar>(l: &DMatrix<V>, b: &DMatrix<V>) -> DMatrix<V> {
    regular(l.solve_lower_triangular(b))
}

/// `L⁻ᵀ b`.
fn backwards<V: Scalar>(l: &DMatrix<V>, b: &DMatrix<V>) -> DMatrix<V> {
    regular(l.tr_solve_lower_triangular(b))
}

/// `(L Lᵀ)⁻¹ b`.
fn solved<V: Scalar>(l: &DMatrix<V>, b: DMatrix<V>) -> DMatrix<V> {
    backwards(l, &forwards(l, &b))
}

/// `A⁻¹ b`.
fn divided<V: Scalar>(a: DMatrix<V>, b: &DMatrix<V>) -> DMatrix<V> {
    regular(a.lu().solve(b))
}

/// The adjoint of `L`, where that of `L Lᵀ` is `−u xᵀ`.
fn through_square<V: Scalar>(l: &DMatrix<V>, u: &DMatrix<V>, x: &DMatrix<V>) -> DMatrix<V> {
    -(u * x.tr_mul(l) + x * u.tr_mul(l)).lower_triangle()
}

/// The lower triangle, with half of the diagonal.
fn lower_half<V: Scalar>(matrix: &DMatrix<V>) -> DMatrix<V> {
    let mut half = matrix.lower_triangle();
    half.set_diagonal(&(matrix.diagonal() * number::<V>(0.5)));
    half
}

/// The library reads only the lower triangle, so that gets all of the adjoint.
fn root_adjoint<V: Scalar>(l: &DMatrix<V>, cotangent: &DMatrix<V>) -> DMatrix<V> {
    let inner = lower_half(&l.tr_mul(&cotangent.lower_triangle()));
    let whole = backwards(l, &backwards(l, &inner).transpose());
    lower_half(&(whole.transpose() + whole))
}

fn determinant_adjoint<V: Scalar>(a: &DMatrix<V>) -> DMatrix<V> {
    a.map_with_location(super::matrices::cofactors(a))
}
