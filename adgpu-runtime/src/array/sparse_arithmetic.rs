//! The operators and reductions that leave the zeros of a sparse matrix alone.

use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use adgpu_kernels::Real;

use super::SparseMatrix;
use super::elementwise::value_kernel;
use crate::ops::{self, Operand};

impl<T: Real> SparseMatrix<T> {
    /// The sum of the elements.
    pub fn sum(&self) -> T {
        self.values().sum()
    }

    /// The square root of the sum of squares, without needless overflow or underflow. Its partial at 0 is 0.
    pub fn norm(&self) -> T {
        self.values().norm()
    }

    /// The sum of squares.
    pub fn norm_squared(&self) -> T {
        self.values().norm_squared()
    }
}

fn sparse<T>(result: Operand<T>) -> SparseMatrix<T> {
    let Operand::Sparse(result) = result else { unreachable!("a formula over sparse matrices gives one") };
    result
}

/// An operator, owned, borrowed and assigning, for each type of right operand.
macro_rules! operator {
    ($Trait:ident $method:ident $Assign:ident $assign:ident $symbol:tt $kind:ident: $($Other:ty),*) => {$(
        impl<T: Real> $Trait<$Other> for &SparseMatrix<T> {
            type Output = SparseMatrix<T>;

            #[track_caller]
            fn $method(self, other: $Other) -> SparseMatrix<T> {
                let mut operands = [Operand::Sparse(self.clone()), Operand::$kind(other.to_owned())];
                sparse(ops::map(value_kernel!(stringify!($symbol), |a, b| a $symbol b), &mut operands))
            }
        }

        impl<T: Real> $Trait<$Other> for SparseMatrix<T> {
            type Output = Self;

            #[track_caller]
            fn $method(self, other: $Other) -> Self {
                $Trait::$method(&self, other)
            }
        }

        impl<T: Real> $Assign<$Other> for SparseMatrix<T> {
            #[track_caller]
            fn $assign(&mut self, other: $Other) {
                *self = $Trait::$method(&*self, other);
            }
        }
    )*};
}
operator!(Add add AddAssign add_assign + Sparse: SparseMatrix<T>, &SparseMatrix<T>);
operator!(Sub sub SubAssign sub_assign - Sparse: SparseMatrix<T>, &SparseMatrix<T>);
operator!(Mul mul MulAssign mul_assign * Scalar: T, &T);
operator!(Div div DivAssign div_assign / Scalar: T, &T);

macro_rules! scalar_times {
    ($($real:ident)*) => {$(
        scalar_times!($real: $real, SparseMatrix<$real>);
        scalar_times!($real: $real, &SparseMatrix<$real>);
        scalar_times!($real: &$real, SparseMatrix<$real>);
        scalar_times!($real: &$real, &SparseMatrix<$real>);
    )*};
    ($real:ident: $Scalar:ty, $Matrix:ty) => {
        impl Mul<$Matrix> for $Scalar {
            type Output = SparseMatrix<$real>;

            #[inline]
            #[track_caller]
            fn mul(self, a: $Matrix) -> SparseMatrix<$real> {
                a * self
            }
        }
    };
}
scalar_times!(f32 f64);

impl<T: Real> Neg for &SparseMatrix<T> {
    type Output = SparseMatrix<T>;

    fn neg(self) -> SparseMatrix<T> {
        self * -T::ONE
    }
}

impl<T: Real> Neg for SparseMatrix<T> {
    type Output = Self;

    fn neg(self) -> Self {
        -&self
    }
}
