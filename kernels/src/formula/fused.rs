//! A formula as one vectorised loop.

use std::array;

use super::lane::Lane;
use super::{Block, Formula};
use crate::Real;

/// Fills the values, and the partials if `PARTIALS`. Returns false if they cannot be used: the processor has no fused
/// multiply-add, or an element is beyond the reach of a [`Lane`].
#[inline(always)]
pub fn run<T: Real, F: Formula<N, S>, const N: usize, const S: usize, const PARTIALS: bool>(
    operands: &[&[T]],
    values: &mut [T],
    partials: &mut [Block<T>],
) -> bool {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    {
        // These are functions rather than closures under `vectorised`, because only `&mut` parameters tell the
        // compiler that results and operands do not overlap.
        macro_rules! compiled_for {
            ($name:ident $features:literal) => {
                #[target_feature(enable = $features)]
                fn $name<T: Real, F: Formula<N, S>, const N: usize, const S: usize, const PARTIALS: bool>(
                    operands: &[&[T]],
                    values: &mut [T],
                    partials: &mut [Block<T>],
                ) -> bool {
                    each_element::<T, F, N, S, PARTIALS>(operands, values, partials)
                }
            };
        }
        compiled_for!(avx512 "avx512f,avx512bw,avx512dq,avx512vl");
        compiled_for!(avx2 "avx2,fma");

        if pulp::x86::V4::is_available() {
            // SAFETY: level 4 includes these four AVX-512 extensions.
            unsafe { avx512::<T, F, N, S, PARTIALS>(operands, values, partials) }
        } else {
            // SAFETY: level 3 includes AVX2 and FMA.
            pulp::x86::V3::is_available() && unsafe { avx2::<T, F, N, S, PARTIALS>(operands, values, partials) }
        }
    }
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    {
        cfg!(target_arch = "aarch64") && each_element::<T, F, N, S, PARTIALS>(operands, values, partials)
    }
}

#[inline(always)]
fn each_element<T: Real, F: Formula<N, S>, const N: usize, const S: usize, const PARTIALS: bool>(
    operands: &[&[T]],
    values: &mut [T],
    partials: &mut [Block<T>],
) -> bool {
    let len = values.len();
    let operands: [&[T]; N] = array::from_fn(|k| &operands[k][..len]);
    assert!(len <= super::BLOCK && (!PARTIALS || partials.len() >= S));

    // The compiler recognises a count as a reduction more surely than a chain of flags.
    let mut invalid = 0_u32;
    // Only in a loop with a reduction does it interleave the steps of several vectors. One vector at a time, a long
    // formula waits on its own results.
    let mut reduction = T::Word::default();
    for (i, value) in values.iter_mut().enumerate() {
        let mut lanes = [Lane::new(T::ZERO); N];
        for k in 0..N {
            // SAFETY: every operand was cut to the length of `values`. A check here would stay in the loop, and make
            // the compiler leave the last vector of each block to scalar code.
            lanes[k].value = unsafe { *operands[k].get_unchecked(i) };
        }
        let (y, dy) = F::evaluate(lanes);
        *value = y.value;
        reduction |= y.value.word();
        let mut valid = y.valid;
        if PARTIALS {
            for (k, partial) in dy.iter().enumerate() {
                // SAFETY: there are `S` blocks of at least `len` elements, as asserted.
                unsafe { *partials.get_unchecked_mut(k).get_unchecked_mut(i) = partial.value };
                valid &= partial.valid;
            }
        }
        invalid += u32::from(!valid);
    }
    std::hint::black_box(reduction);
    invalid == 0
}
