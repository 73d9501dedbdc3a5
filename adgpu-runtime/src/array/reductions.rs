//! Reductions of a whole array to a scalar. Inside `#[adjoint]` they are fused with what precedes them instead.

use adgpu_kernels::Real;

use super::elementwise::value_kernel;
use super::{Argument, Matrix, Vector};
use crate::ops::{self, Operand, Reduction};

fn reduce<T: Real>(reduction: Reduction, array: Operand<T>) -> T {
    ops::reduce(value_kernel!("reduction", |x| x), reduction, &[array])
}

#[track_caller]
fn dot<T: Real>(a: Operand<T>, b: Operand<T>) -> T {
    ops::reduce(value_kernel!("dot", |a, b| a * b), Reduction::Sum, &[a, b])
}

macro_rules! reductions {
    ($($Array:ident)*) => {$(
        /// Reductions over all elements. Their rounding does not depend on the number of threads.
        impl<T: Real> $Array<T> {
            /// The sum of the elements.
            pub fn sum(&self) -> T {
                reduce(Reduction::Sum, self.operand())
            }

            /// The mean of the elements, or NaN if there are none.
            pub fn mean(&self) -> T {
                reduce(Reduction::Mean, self.operand())
            }

            /// The sum of the products of corresponding elements.
            #[track_caller]
            pub fn dot(&self, other: &Self) -> T {
                dot(self.operand(), other.operand())
            }

            /// The square root of the sum of squares, without needless overflow or underflow. Its partial at 0 is 0.
            pub fn norm(&self) -> T {
                reduce(Reduction::Norm, self.operand())
            }

            /// The sum of squares.
            pub fn norm_squared(&self) -> T {
                self.dot(self)
            }

            /// The largest element: NaN if any is, and −∞ if there are none. Ties share the partial evenly.
            pub fn max_element(&self) -> T {
                reduce(Reduction::Max, self.operand())
            }

            /// The smallest element: NaN if any is, and ∞ if there are none. Ties share the partial evenly.
            pub fn min_element(&self) -> T {
                reduce(Reduction::Min, self.operand())
            }

            /// `ln Σ eˣ`, without overflow, or −∞ if there are no elements.
            pub fn logsumexp(&self) -> T {
                reduce(Reduction::LogSumExp, self.operand())
            }
        }
    )*};
}
reductions!(Vector Matrix);
