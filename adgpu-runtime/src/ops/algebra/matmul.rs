//! `C = A B`, with `Ā += C̄ Bᵀ` and `B̄ += AᵀC̄`, each on the entries that its matrix stores.

use std::sync::Arc;

use adgpu_kernels::algebra::Pattern;
use adgpu_kernels::{Buffer, Real};

use super::any_matrix::{AnyMatrix, MatrixOperand, Zeros};
use super::structure::Structure;
use crate::Error;
use crate::array::{Matrix, SparseMatrix, Vector, checked_len};
use crate::linear::{Delta, Linear, Wanted};
use crate::ops::{ArrayDelta, OuterProduct, primitives};

impl<T: Real> Matrix<T> {
    /// The matrix product with a dense or a sparse matrix. It is dense.
    #[track_caller]
    pub fn matmul<B>(&self, other: &B) -> <(Self, B) as MatmulOperands<T>>::Product
    where
        B: MatrixOperand<T>,
        (Self, B): MatmulOperands<T>,
    {
        matmul(Wanted(0), self.clone(), other.clone()).0
    }
}

impl<T: Real> SparseMatrix<T> {
    /// The matrix product with a dense or a sparse matrix. It is sparse if `other` is.
    #[track_caller]
    pub fn matmul<B>(&self, other: &B) -> <(Self, B) as MatmulOperands<T>>::Product
    where
        B: MatrixOperand<T>,
        (Self, B): MatmulOperands<T>,
    {
        matmul(Wanted(0), self.clone(), other.clone()).0
    }
}

/// A pair of matrices, and the type of their product.
#[diagnostic::on_unimplemented(
    message = "`matmul` needs two matrices of one element type, not `{Self}`",
    note = "`matvec` multiplies a matrix by a vector"
)]
pub trait MatmulOperands<T> {
    /// Sparse if both are.
    type Product;

    /// The product, which is of that kind.
    #[doc(hidden)]
    fn untag(product: AnyMatrix<T>) -> Self::Product;
}

macro_rules! matmul_operands {
    ($($A:ident * $B:ident = $kind:ident($C:ident);)*) => {$(
        impl<T: Real> MatmulOperands<T> for ($A<T>, $B<T>) {
            type Product = $C<T>;

            fn untag(product: AnyMatrix<T>) -> $C<T> {
                let AnyMatrix::$kind(product) = product else { unreachable!("the operands decide the kind") };
                product
            }
        }
    )*};
}
matmul_operands! {
    Matrix * Matrix = Dense(Matrix);
    Matrix * SparseMatrix = Dense(Matrix);
    SparseMatrix * Matrix = Dense(Matrix);
    SparseMatrix * SparseMatrix = Sparse(SparseMatrix);
}

/// [`Matrix::matmul`] or [`SparseMatrix::matmul`], and its derivative.
#[track_caller]
pub fn matmul<T: Real, A: MatrixOperand<T>, B: MatrixOperand<T>>(
    wanted: Wanted,
    a: A,
    b: B,
) -> (<(A, B) as MatmulOperands<T>>::Product, MatmulRecord<T>)
where
    (A, B): MatmulOperands<T>,
{
    let (a, b) = (a.into_any(), b.into_any());
    let c = value(&a, &b);
    let structures = [&a, &b, &c].map(AnyMatrix::structure);
    (<(A, B)>::untag(c), MatmulRecord::new(structures, wanted, a, b))
}

#[track_caller]
fn value<T: Real>(a: &AnyMatrix<T>, b: &AnyMatrix<T>) -> AnyMatrix<T> {
    let ((m, k), (l, n)) = (a.shape(), b.shape());
    if k != l {
        Error::shape("matmul", format_args!("a {m} × {k} matrix cannot multiply a {l} × {n} matrix")).raise();
    }
    if let (AnyMatrix::Sparse(a), AnyMatrix::Sparse(b)) = (a, b) {
        let pattern = Arc::new(a.pattern().product(b.pattern()));
        let values = sparse_product(a, b, &pattern, Zeros::Ieee);
        return AnyMatrix::Sparse(SparseMatrix::new(pattern, values));
    }
    checked_len::<T>("matmul", m, n);
    AnyMatrix::Dense(a.dense_product(b, Zeros::Ieee))
}

fn sparse_product<T: Real>(a: &SparseMatrix<T>, b: &SparseMatrix<T>, pattern: &Pattern, zeros: Zeros) -> Vector<T> {
    let strong = zeros == Zeros::Strong;
    if let Some(gpu) = a.gpu().or(b.gpu()) {
        return Vector::computed(gpu, pattern.nnz(), |out| {
            gpu.sparse_times_sparse(a.for_gpu(), b.for_gpu(), pattern, strong, out)
        });
    }
    let mut values = Buffer::unspecified(pattern.nnz());
    T::sparse_times_sparse(a.csr(), b.csr(), pattern, strong, &mut values);
    Vector::from_storage(values)
}

/// `c bᵀ` on `pattern`, where `c` has the pattern of the product of that and `b`.
fn sampled<T: Real>(pattern: &Pattern, c: &SparseMatrix<T>, b: &SparseMatrix<T>) -> Vector<T> {
    if let Some(gpu) = c.gpu().or(b.gpu()) {
        return Vector::computed(gpu, pattern.nnz(), |out| {
            gpu.sampled_sparse_outer(pattern, c.for_gpu(), b.for_gpu(), out)
        });
    }
    let mut values = Buffer::unspecified(pattern.nnz());
    T::sampled_sparse_outer(pattern, c.csr(), b.csr(), &mut values);
    Vector::from_storage(values)
}

/// The derivative of [`matmul`].
pub struct MatmulRecord<T> {
    /// Those of `A`, `B` and `C`.
    structures: [Structure; 3],
    a: Option<AnyMatrix<T>>,
    b: Option<AnyMatrix<T>>,
}

impl<T: Real> MatmulRecord<T> {
    fn new(structures: [Structure; 3], wanted: Wanted, a: AnyMatrix<T>, b: AnyMatrix<T>) -> Self {
        Self { structures, a: wanted.has(1).then_some(a), b: wanted.has(0).then_some(b) }
    }

    /// The derivative at other factors of the same structure.
    pub(crate) fn at(&self, wanted: Wanted, a: impl MatrixOperand<T>, b: impl MatrixOperand<T>) -> Self {
        Self::new(self.structures.clone(), wanted, a.into_any(), b.into_any())
    }

    /// `a b`, as a delta of `C`.
    fn product(&self, a: &AnyMatrix<T>, b: &AnyMatrix<T>) -> ArrayDelta<T> {
        match (&self.structures[2], a, b) {
            (Structure::Sparse(pattern), AnyMatrix::Sparse(a), AnyMatrix::Sparse(b)) => {
                ArrayDelta::from_vector(sparse_product(a, b, pattern, Zeros::Strong))
            }
            (dense, ..) => dense.product(a, b),
        }
    }

    /// `C̄ Bᵀ`, as a delta of `A`.
    fn along_a(&self, dc: &AnyMatrix<T>, b: &AnyMatrix<T>) -> ArrayDelta<T> {
        match (&self.structures[0], dc, b) {
            (Structure::Sparse(pattern), AnyMatrix::Sparse(dc), AnyMatrix::Sparse(b)) => {
                ArrayDelta::from_vector(sampled(pattern, dc, b))
            }
            (structure, ..) => structure.product(dc, &b.t()),
        }
    }

    /// `AᵀC̄`, as a delta of `B`.
    fn along_b(&self, dc: &AnyMatrix<T>, a: &AnyMatrix<T>) -> ArrayDelta<T> {
        match (&self.structures[1], dc, a) {
            // As the left factor of `Cᵀ = BᵀAᵀ`, so that each thread writes rows of its own.
            (Structure::Sparse(pattern), AnyMatrix::Sparse(dc), AnyMatrix::Sparse(a)) => {
                let transposition = pattern.transposition();
                let values = sampled(&transposition.pattern, &dc.t(), &a.t());
                ArrayDelta::from_vector(primitives::spread(&values.0, &transposition.sources, pattern.nnz()))
            }
            (structure, ..) => structure.product(&a.t(), dc),
        }
    }
}

impl<T: Real> Linear for MatmulRecord<T> {
    type Inputs = (ArrayDelta<T>, ArrayDelta<T>);
    type Output = ArrayDelta<T>;

    fn tangent(&self, (da, db): Self::Inputs) -> ArrayDelta<T> {
        let mut dc = ArrayDelta::zero();
        if let (false, Some(b)) = (da.is_zero(), &self.b) {
            dc.add(self.product(&self.structures[0].matrix(da), b));
        }
        if let (false, Some(a)) = (db.is_zero(), &self.a) {
            dc.add(self.product(a, &self.structures[1].matrix(db)));
        }
        dc
    }

    fn adjoint(&self, mut dc: ArrayDelta<T>, (da, db): &mut Self::Inputs, wanted: Wanted) {
        let [of_a, of_b, of_c] = &self.structures;
        let (a, b) = (self.a.as_ref().filter(|_| wanted.has(1)), self.b.as_ref().filter(|_| wanted.has(0)));
        if let Structure::Dense(rows, cols) = *of_c {
            // For `C̄ = u vᵀ`: `Ā += u (B v)ᵀ` and `B̄ += (Aᵀu) vᵀ`.
            for OuterProduct { factor, u, v } in dc.take_outer_products(rows, cols) {
                if let Some(b) = b {
                    da.add(of_a.outer(&u, &b.times(&v, Zeros::Strong)).scaled(factor));
                }
                if let Some(a) = a {
                    db.add(of_b.outer(&a.transposed_times(&u, Zeros::Strong), &v).scaled(factor));
                }
            }
        }
        if dc.is_zero() {
            return;
        }
        let dc = of_c.matrix(dc);
        if let Some(b) = b {
            da.add(self.along_a(&dc, b));
        }
        if let Some(a) = a {
            db.add(self.along_b(&dc, a));
        }
    }
}
