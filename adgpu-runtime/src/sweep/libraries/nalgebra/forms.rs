//! The forms of nalgebra's types. The numbers of a matrix go by columns, and a unit vector has the form of a vector.

use std::marker::PhantomData;

use adgpu_kernels::Real;
use nalgebra::{
    ArrayStorage, Complex, Const, DMatrix, Dim, Dyn, Isometry, Matrix, Quaternion, RawStorage, Rotation, SMatrix,
    Translation, Unit, VecStorage, ViewStorage,
};

use crate::sweep::fixed_arrays::filled;
use crate::sweep::guard::Standard;
use crate::sweep::libraries::active::{Block, Cells};
use crate::sweep::libraries::flat::Flat;
use crate::sweep::libraries::form::arguments;
use crate::sweep::libraries::layout::Layout;
use crate::sweep::libraries::table::prelude::*;
use crate::sweep::libraries::views::{Grid, Iterated};
use crate::sweep::libraries::{Argument, Varying};
use crate::sweep::{Delta, Elements, Fields, GenericScalar, Shadow, Yes, mismatch};

/// A matrix whose size is in its type.
pub struct Fixed<const R: usize, const C: usize>;
/// Such a vector.
pub type Column<const D: usize> = Fixed<D, 1>;
/// Any other matrix or vector.
pub struct Dynamic;
/// A point.
pub struct Spot<const D: usize>;
/// A translation.
pub struct Shift<const D: usize>;
/// A quaternion.
pub struct Quat;
/// A unit quaternion.
pub struct Versor;
/// A unit complex number.
pub struct Phase;
/// A rotation matrix.
pub struct Turn<const D: usize>;
/// An isometry with this rotation, whose numbers come after those of the translation.
pub struct Pose<R, const D: usize>(PhantomData<R>);

#[inline(always)]
fn fixed<U, V, S: RawStorage<U, Const<R>, Const<C>>, const R: usize, const C: usize>(
    matrix: &Matrix<U, Const<R>, Const<C>, S>,
    mut each: impl FnMut(&U) -> V,
) -> SMatrix<V, R, C> {
    SMatrix::from_array_storage(ArrayStorage(filled(
        #[inline(always)]
        |j| {
            filled(
                #[inline(always)]
                |i| each(&matrix[(i, j)]),
            )
        },
    )))
}

#[inline]
fn on_heap<U, V, R: Dim, C: Dim, S: RawStorage<U, R, C>, Rows: Dim, Cols: Dim>(
    matrix: &Matrix<U, R, C, S>,
    each: impl FnMut(&U) -> V,
) -> Matrix<V, Rows, Cols, VecStorage<V, Rows, Cols>>
where
    VecStorage<V, Rows, Cols>: RawStorage<V, Rows, Cols>,
{
    let (rows, cols) = (Rows::from_usize(matrix.nrows()), Cols::from_usize(matrix.ncols()));
    Matrix::from_data(VecStorage::new(rows, cols, matrix.iter().map(each).collect()))
}

#[inline(always)]
fn point<U: nalgebra::Scalar, V: nalgebra::Scalar, const D: usize>(
    point: &nalgebra::Point<U, D>,
    each: impl FnMut(&U) -> V,
) -> nalgebra::Point<V, D> {
    fixed(&point.coords, each).into()
}

#[inline(always)]
fn shift<U, V, const D: usize>(translation: &Translation<U, D>, each: impl FnMut(&U) -> V) -> Translation<V, D> {
    Translation { vector: fixed(&translation.vector, each) }
}

#[inline(always)]
fn quaternion<U, V>(q: &Quaternion<U>, each: impl FnMut(&U) -> V) -> Quaternion<V> {
    Quaternion::from_vector(fixed(&q.coords, each))
}

#[inline(always)]
fn versor<U, V>(q: &Unit<Quaternion<U>>, each: impl FnMut(&U) -> V) -> Unit<Quaternion<V>> {
    Unit::new_unchecked(quaternion(q, each))
}

#[inline(always)]
fn phase<U, V>(z: &Unit<Complex<U>>, mut each: impl FnMut(&U) -> V) -> Unit<Complex<V>> {
    Unit::new_unchecked(Complex { re: each(&z.as_ref().re), im: each(&z.as_ref().im) })
}

#[inline(always)]
fn turn<U: nalgebra::Scalar, V, const D: usize>(
    rotation: &Rotation<U, D>,
    each: impl FnMut(&U) -> V,
) -> Rotation<V, D> {
    Rotation::from_matrix_unchecked(fixed(rotation.matrix(), each))
}

/// Declares forms, each with its type and the function that maps the numbers of that.
macro_rules! forms {
    ($([$($generics:tt)*] $form:ty = $of:ty, $mapped:expr;)*) => {$(
        impl<$($generics)*> Form for $form {
            type Of<V: Element> = $of;

            #[inline(always)]
            fn map<U: Element, V: Element>(value: &Self::Of<U>, mut each: impl FnMut(usize, U) -> V) -> $of {
                let mut k = 0;
                $mapped(value, #[inline(always)] |&number| {
                    k += 1;
                    each(k - 1, number)
                })
            }
        }
    )*};
}
forms! {
    [const R: usize, const C: usize] Fixed<R, C> = SMatrix<V, R, C>, fixed;
    [] Dynamic = DMatrix<V>, on_heap;
    [const D: usize] Spot<D> = nalgebra::Point<V, D>, point;
    [const D: usize] Shift<D> = Translation<V, D>, shift;
    [] Quat = Quaternion<V>, quaternion;
    [] Versor = Unit<Quaternion<V>>, versor;
    [] Phase = Unit<Complex<V>>, phase;
    [const D: usize] Turn<D> = Rotation<V, D>, turn;
}

impl<R: Form, const D: usize> Form for Pose<R, D> {
    type Of<V: Element> = Isometry<V, R::Of<V>, D>;

    #[inline(always)]
    fn map<U: Element, V: Element>(pose: &Self::Of<U>, mut each: impl FnMut(usize, U) -> V) -> Self::Of<V> {
        let translation = Shift::map(&pose.translation, &mut each);
        Isometry {
            translation,
            rotation: R::map(
                &pose.rotation,
                #[inline(always)]
                |k, number| each(D + k, number),
            ),
        }
    }
}

/// A matrix of either form.
pub trait AnyMatrix: Form {
    /// It on the heap.
    fn dynamic<V: Element>(matrix: &Self::Of<V>) -> DMatrix<V>;

    /// The inverse of that.
    fn shaped<V: Element>(matrix: DMatrix<V>) -> Self::Of<V>;
}

impl<const R: usize, const C: usize> AnyMatrix for Fixed<R, C> {
    fn dynamic<V: Element>(matrix: &SMatrix<V, R, C>) -> DMatrix<V> {
        on_heap(matrix, |&number| number)
    }

    fn shaped<V: Element>(matrix: DMatrix<V>) -> SMatrix<V, R, C> {
        SMatrix::from_column_slice(matrix.as_slice())
    }
}

impl AnyMatrix for Dynamic {
    fn dynamic<V: Element>(matrix: &DMatrix<V>) -> DMatrix<V> {
        matrix.clone()
    }

    fn shaped<V: Element>(matrix: DMatrix<V>) -> DMatrix<V> {
        matrix
    }
}

/// The delta of an isometry.
#[derive(Clone)]
pub struct Motion<T, R, const D: usize> {
    translation: Block<T, D, 1>,
    rotation: R,
}

compound_delta!([T: Real, R: Flat, const D: usize] Motion<T, R, D>: translation rotation);

impl<T: Real, R: Flat, const D: usize> Shadow for Motion<T, R, D> {
    type Varies = Yes;

    fn reshape<To: Shadow>(self) -> To {
        mismatch()
    }
}

fields! { [T: Real, R, const D: usize] Motion<T, R, D>, |motion|
    translation: Block<T, D, 1> = &mut motion.translation;
    rotation: R = &mut motion.rotation;
}

impl<T: Real, R: Flat, const D: usize> Flat for Motion<T, R, D> {
    #[inline(always)]
    fn get(&self, k: usize) -> f64 {
        if k < D { self.translation.get(k) } else { self.rotation.get(k - D) }
    }

    #[inline(always)]
    fn change(&mut self, k: usize, change: impl FnOnce(f64) -> f64) {
        if k < D { self.translation.change(k, change) } else { self.rotation.change(k - D, change) }
    }
}

impl<T: Real, R: Flat, const D: usize> Elements for Motion<T, R, D> {
    type Element = Self;

    /// An `Option` has the delta of what it holds, which is its only element.
    fn update<X>(&mut self, _: usize, action: impl FnOnce(&mut Self) -> X) -> X {
        action(self)
    }
}

arguments! {
    [S: RawStorage<T, Const<R>, Const<C>>, const R: usize, const C: usize] Matrix<T, Const<R>, Const<C>, S>
        => Fixed<R, C>, Block<T::Precision, R, C>: |matrix, each| fixed(matrix, each);
    [C: Dim, S: RawStorage<T, Dyn, C>] Matrix<T, Dyn, C, S> => Dynamic, Cells<T::Precision>: |matrix, each| on_heap(matrix, each);
    [S: RawStorage<T, Const<R>, Dyn>, const R: usize] Matrix<T, Const<R>, Dyn, S>
        => Dynamic, Cells<T::Precision>: |matrix, each| on_heap(matrix, each);
    [const D: usize] Unit<SMatrix<T, D, 1>> => Column<D>, Block<T::Precision, D, 1>: |unit, each| fixed(unit, each);
    [const D: usize] nalgebra::Point<T, D> => Spot<D>, Block<T::Precision, D, 1>: |p, each| point(p, each);
    [const D: usize] Translation<T, D> => Shift<D>, Block<T::Precision, D, 1>: |translation, each| shift(translation, each);
    [] Quaternion<T> => Quat, Block<T::Precision, 4, 1>: |q, each| quaternion(q, each);
    [] Unit<Quaternion<T>> => Versor, Block<T::Precision, 4, 1>: |q, each| versor(q, each);
    [] Unit<Complex<T>> => Phase, Block<T::Precision, 2, 1>: |z, each| phase(z, each);
    [const D: usize] Rotation<T, D> => Turn<D>, Block<T::Precision, D, D>: |rotation, each| turn(rotation, each);
}

impl<T: GenericScalar, R: Argument, const D: usize> Varying for Isometry<T, R, D> {}

impl<T: GenericScalar, R: Argument, const D: usize> Argument for Isometry<T, R, D> {
    type Form = Pose<R::Form, D>;
    type Numbers = T::Precision;
    type Flat = Motion<T::Precision, R::Flat, D>;

    #[inline(always)]
    fn read<V: Element>(pose: &Self, mut each: impl FnMut(f64) -> V) -> <Self::Form as Form>::Of<V> {
        Isometry { translation: Argument::read(&pose.translation, &mut each), rotation: R::read(&pose.rotation, each) }
    }
}

const NO_EXTENTS: [usize; 0] = [];

// A mutable view is not, since a write to it changes another variable.
differentiable! {
    [const R: usize, const C: usize] SMatrix<T, R, C> => Self, assign: |matrix, next| fixed(matrix, next), NO_EXTENTS;
    [Down: Dim, Across: Dim, const R: usize, const C: usize] Matrix<T, Const<R>, Const<C>, ViewStorage<'_, T, Const<R>, Const<C>, Down, Across>>
        => SMatrix<T, R, C>: |matrix, next| fixed(matrix, next), NO_EXTENTS;
    [C: Dim] Matrix<T, Dyn, C, VecStorage<T, Dyn, C>> => Self, assign: |matrix, next| on_heap(matrix, next), [matrix.nrows(), matrix.ncols()];
    [C: Dim, Down: Dim, Across: Dim] Matrix<T, Dyn, C, ViewStorage<'_, T, Dyn, C, Down, Across>>
        => Matrix<T, Dyn, C, VecStorage<T, Dyn, C>>: |matrix, next| on_heap(matrix, next), [matrix.nrows(), matrix.ncols()];
    [const R: usize] Matrix<T, Const<R>, Dyn, VecStorage<T, Const<R>, Dyn>> => Self, assign: |matrix, next| on_heap(matrix, next), [matrix.ncols()];
    [Down: Dim, Across: Dim, const R: usize] Matrix<T, Const<R>, Dyn, ViewStorage<'_, T, Const<R>, Dyn, Down, Across>>
        => Matrix<T, Const<R>, Dyn, VecStorage<T, Const<R>, Dyn>>: |matrix, next| on_heap(matrix, next), [matrix.ncols()];
    [const D: usize] Unit<SMatrix<T, D, 1>> => Self, assign: |unit, next| Unit::new_unchecked(fixed(unit, next)), NO_EXTENTS;
    [const D: usize] nalgebra::Point<T, D> => Self, assign: |p, next| point(p, next), NO_EXTENTS;
    [const D: usize] Translation<T, D> => Self, assign: |translation, next| shift(translation, next), NO_EXTENTS;
    [] Quaternion<T> => Self, assign: |q, next| quaternion(q, next), NO_EXTENTS;
    [] Unit<Quaternion<T>> => Self, assign: |q, next| versor(q, next), NO_EXTENTS;
    [] Unit<Complex<T>> => Self, assign: |z, next| phase(z, next), NO_EXTENTS;
    [const D: usize] Rotation<T, D> => Self, assign: |rotation, next| turn(rotation, next), NO_EXTENTS;
    [] nalgebra::Isometry3<T> => Self, assign: |pose, next|
        Isometry { translation: shift(&pose.translation, &mut next), rotation: versor(&pose.rotation, next) }, NO_EXTENTS;
    [] nalgebra::Isometry2<T> => Self, assign: |pose, next|
        Isometry { translation: shift(&pose.translation, &mut next), rotation: phase(&pose.rotation, next) }, NO_EXTENTS;
    [const D: usize] Isometry<T, Rotation<T, D>, D> => Self, assign: |pose, next|
        Isometry { translation: shift(&pose.translation, &mut next), rotation: turn(&pose.rotation, next) }, NO_EXTENTS;
}

impl<V: Scalar, R: Dim, C: Dim, S: RawStorage<V, R, C>> Numbers<V> for Matrix<V, R, C, S> {
    #[inline(always)]
    fn count(matrix: &Self) -> usize {
        matrix.len()
    }

    #[inline(always)]
    fn visit(matrix: &Self, mut each: impl FnMut(V)) {
        for j in 0..matrix.ncols() {
            for i in 0..matrix.nrows() {
                each(matrix[(i, j)]);
            }
        }
    }
}

/// Declares the types that can be indexed, each with what its `Index` is for and the matrix that holds its numbers.
macro_rules! grids {
    ($([$($generics:tt)*] $grid:ty => $own:ty: |$this:ident| $matrix:expr;)*) => {$(
        impl<T: GenericScalar, $($generics)*> Grid for $grid {
            type Own = $own;

            #[inline(always)]
            fn own(&self) -> &$own {
                self
            }

            #[inline(always)]
            fn layout(&self) -> Layout {
                let $this = self;
                let (matrix, (down, across)) = ($matrix, $matrix.strides());
                Layout::new(matrix.as_ptr(), [(matrix.ncols(), across.cast_signed()), (matrix.nrows(), down.cast_signed())].into_iter())
            }
        }

        impl<T: GenericScalar, $($generics)*> Standard for $grid {}
    )*};
}
grids! {
    [R: Dim, C: Dim, S: RawStorage<T, R, C>] Matrix<T, R, C, S> => Self: |matrix| matrix;
    [const D: usize] Unit<SMatrix<T, D, 1>> => SMatrix<T, D, 1>: |unit| unit.as_ref();
    [const D: usize] nalgebra::Point<T, D> => Self: |p| &p.coords;
    [] Quaternion<T> => Self: |q| &q.coords;
    [] Unit<Quaternion<T>> => Quaternion<T>: |q| &q.as_ref().coords;
    [const D: usize] Rotation<T, D> => Self: |rotation| rotation.matrix();
}

impl<T: GenericScalar, R: Dim, C: Dim, S: RawStorage<T, R, C>> Iterated for Matrix<T, R, C, S> {
    type Item<'a>
        = T
    where
        Self: 'a;

    #[inline(always)]
    fn items(&self) -> impl Iterator<Item = T> {
        self.iter().cloned()
    }
}

/// A built-in array of rows or columns.
pub struct Several<F, const N: usize>(PhantomData<F>);

impl<const R: usize, const C: usize, const N: usize> Form for Several<Fixed<R, C>, N> {
    type Of<V: Element> = [SMatrix<V, R, C>; N];

    #[inline(always)]
    fn map<U: Element, V: Element>(parts: &Self::Of<U>, mut each: impl FnMut(usize, U) -> V) -> Self::Of<V> {
        filled(|n| Fixed::map(&parts[n], |k, number| each(n * R * C + k, number)))
    }
}

arguments! {
    [S: RawStorage<T, Const<R>, Const<C>>, const R: usize, const C: usize, const N: usize] [Matrix<T, Const<R>, Const<C>, S>; N]
        => Several<Fixed<R, C>, N>, crate::sweep::Fixed<Block<T::Precision, R, C>, N>: |parts, each| filled(|n| fixed(&parts[n], &mut each));
}

impl<T: Real, const R: usize, const C: usize, const N: usize> Flat for crate::sweep::Fixed<Block<T, R, C>, N> {
    #[inline(always)]
    fn get(&self, k: usize) -> f64 {
        self.0[k / (R * C)].get(k % (R * C))
    }

    #[inline(always)]
    fn change(&mut self, k: usize, change: impl FnOnce(f64) -> f64) {
        self.0[k / (R * C)].change(k % (R * C), change);
    }
}
