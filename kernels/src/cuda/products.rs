//! Dense products, and the pass that fuses a product with a formula and a sum.

use std::ffi::{c_int, c_void};

use super::array::{Array, Element, Target, Temporary};
use super::formulas::{Outlet, Region, Weighing, check_outlets, partial, read_totals, weigh};
use super::launch::{BLOCK, Launch, blocks, lanes_for};
use super::libraries::{PLAIN, TRANSPOSED, counted, int};
use super::{Csr, Gpu};
use crate::{Layout, Weight, Write};

/// The most elements of a row that each thread keeps in registers.
const MOST_HELD: usize = 32;

/// The matrix of [`Gpu::product_sum`].
#[derive(Clone, Copy)]
pub enum RowsOf<'a> {
    /// A dense one, and where the partials along the vector go. That target is empty if they are not wanted.
    Dense(Array<'a>, Target<'a>),
    /// A sparse one. Its transposed product would need atomics, so that takes a pass of its own.
    Sparse(Csr<'a>),
}

impl Array<'_> {
    /// Whether [`Gpu::product_sum`] takes this matrix: it lies row by row, and a block's registers hold a row.
    pub fn suits_fusion(&self) -> bool {
        self.is_stored() && self.len() > 0 && self.layout.col_stride == 1 && self.layout.cols <= MOST_HELD * BLOCK
    }

    /// The operation and the leading dimension with which column-major cuBLAS reads the transpose of this matrix.
    fn for_blas(&self) -> Option<(c_int, usize)> {
        let by_rows =
            |layout: Layout| (layout.col_stride == 1 && layout.row_stride >= layout.cols).then_some(layout.row_stride);
        let plain = by_rows(self.layout).map(|stride| (PLAIN, stride));
        plain.or(by_rows(self.layout.transposed()).map(|stride| (TRANSPOSED, stride))).filter(|_| self.is_stored())
    }
}

impl Gpu {
    /// `target = x yᵀ`.
    pub fn outer(self, x: Array<'_>, y: Array<'_>, target: Target<'_>) {
        assert_eq!(target.0.len(), x.len() * y.len());
        let mut launch = Launch::new(self, "outer", x.element);
        launch.input("x", x).input("y", y).output("target", target).size("cols", y.len());
        launch.each(target.0.len(), "target[i] = x[i / cols] * y[i % cols];");
    }

    /// `target = a b`. If `strong`, zero times anything is zero.
    pub fn matmul(self, a: Array<'_>, b: Array<'_>, strong: bool, target: Target<'_>) {
        let (m, k, n) = (a.layout.rows, a.layout.cols, b.layout.cols);
        assert!(b.layout.rows == k && target.0.len() == m * n && target.0.layout.is_contiguous());
        if a.len() == 0 || b.len() == 0 {
            return self.transfer(target, Array::repeat(0.0, a.element, m * n), Write::Assign);
        }
        let copies = [a, b].map(|factor| factor.for_blas().is_none().then(|| self.copy_of(factor)));
        let [a, b] =
            [(a, &copies[0]), (b, &copies[1])].map(|(factor, copy)| copy.as_ref().map_or(factor, Temporary::array));
        let [(op_a, lda), (op_b, ldb)] = [a, b].map(|factor| factor.for_blas().expect("a copy is contiguous"));
        let (one, zero): (*const c_void, *const c_void) = match a.element {
            Element::F32 => (std::ptr::from_ref(&1.0_f32).cast(), std::ptr::from_ref(&0.0_f32).cast()),
            _ => (std::ptr::from_ref(&1.0_f64).cast(), std::ptr::from_ref(&0.0_f64).cast()),
        };
        self.turn(|state| {
            let (blas, handle) = state.handles.blas(self, a.element)?;
            let (m, k, n, lda, ldb) = (int(m)?, int(k)?, int(n)?, int(lda)?, int(ldb)?);
            let (a, b, c) = (self.address(a)?, self.address(b)?, self.address(target.0)?);
            // SAFETY: the dimensions and strides are those of the arrays. With a zero `beta` the target is not read.
            unsafe {
                match (n, op_a) {
                    (1, PLAIN) => {
                        counted("gemv", (blas.gemv)(handle, TRANSPOSED, k, m, one, a, lda, b, ldb, zero, c, 1))
                    }
                    (1, _) => counted("gemv", (blas.gemv)(handle, PLAIN, m, k, one, a, lda, b, ldb, zero, c, 1)),
                    // Row-major `C = A B` is column-major `Cᵀ = BᵀAᵀ`.
                    _ => counted("gemm", (blas.gemm)(handle, op_b, op_a, n, m, k, one, b, ldb, a, lda, zero, c, n)),
                }
            }
        });
        if strong {
            let mut launch = Launch::new(self, "mend", a.element);
            launch.matrix("a", a).matrix("b", b).output("target", target).size("inner", k).size("cols", n);
            launch.size("len", m * n).run(include_str!("source/mend.cu"), m * n);
        }
    }

    /// The sum, or the sum of squares, of a formula whose first operand is `matrix x`, from one pass over the matrix.
    /// `region` has the other operands. With `squares`, the partials are those of half the sum.
    pub fn product_sum(
        self,
        matrix: RowsOf<'_>,
        x: Array<'_>,
        region: &Region<'_>,
        squares: bool,
        outlets: &mut [Outlet<'_>],
    ) -> f64 {
        check_outlets(outlets, region.len);
        let weighing = Weighing::of(if squares { Weight::Proportional(1.0) } else { Weight::Uniform(1.0) });
        let partials;
        let (mut launch, mut statements) = region.launch(self, "product_sum", Some("real(sum)"));
        statements += &weigh(&mut launch, weighing, outlets);
        launch.input("vector", x);
        let totals = match matrix {
            RowsOf::Sparse(a) => {
                assert_eq!((a.pattern.rows(), a.pattern.cols()), (region.len, x.len()));
                launch.each_row(a, "sum += double(values[k]) * vector[columns[k]];", &statements)
            }
            RowsOf::Dense(a, along_x) => {
                let (Layout { rows, cols, .. }, is_wanted) = (a.layout, along_x.0.len() > 0);
                assert!(a.suits_fusion() && (rows, cols) == (region.len, x.len()));
                let lanes = if cols > 2 * BLOCK { BLOCK } else { lanes_for(cols) };
                let held = cols.div_ceil(lanes);
                // Few blocks with so many registers run at once, and each block leaves a row of partial sums.
                let threads =
                    (rows * lanes).min(if held < 8 { usize::MAX } else { 2 * self.multiprocessors() * BLOCK });
                partials = Temporary::new(self, Element::F64, if is_wanted { blocks(self, threads) } else { 0 }, cols);
                let along_product = partial(&mut launch, "partial", region.partials[0]);
                launch.code(format_args!(
                    "INLINE real row(u64 i, real sum, Totals& totals) const {{\n{statements}return gate<real>(w, {along_product});\n}}"
                ));
                launch.matrix("a", a).size("rows", rows).size("cols", cols).output("partials", partials.target());
                launch.constant("LANES", lanes).constant("HELD", held).constant("ADDS_ROWS", is_wanted.into());
                let totals = launch.run(include_str!("source/product_sum.cu"), threads);
                if is_wanted {
                    self.row_sums(partials.array().transposed(), along_x);
                }
                totals
            }
        };
        drop(launch);
        read_totals(totals, outlets)
    }
}
