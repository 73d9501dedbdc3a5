//! cuSOLVER: dense Cholesky and LU factorisations and their solves.
//!
//! A matrix that cannot be factored is no failure of the call: only `info`, in device memory, says so.

use super::matrix::{Matrix, Part, Real, Stored, extent, transposes};
use super::{Library, handles};
use crate::api::{Out, put};
use crate::device::Handle;
use crate::failure::{Result, refuse};
use crate::memory::Heap;

const CUSOLVER: Library = Library { handle: "cuSOLVER handle", alloc_failed: 2, invalid_value: 3, execution_failed: 6 };
handles!(CUSOLVER, cusolverDnCreate, cusolverDnDestroy, cusolverDnSetStream);

fn triangle(uplo: i32) -> Result<Part> {
    match uplo {
        0 => Ok(Part::Lower),
        1 => Ok(Part::Upper),
        _ => refuse!(InvalidValue, "uplo = {uplo} is neither lower nor upper"),
    }
}

/// In elements. The size is not documented, so this one is unlike any that a caller would guess.
fn cholesky_workspace(n: usize) -> usize {
    33 * n + 7
}

/// In elements. The documented size is about m n.
fn lu_workspace(m: usize, n: usize) -> usize {
    m * n + 7
}

fn as_int(workspace: usize) -> Result<i32> {
    let Ok(size) = i32::try_from(workspace) else { refuse!(InvalidValue, "{workspace} elements overflow an int") };
    Ok(size)
}

/// A routine's `info`.
struct Info(i32);

impl Info {
    /// Notes the position, not counting the handle, of a parameter that is wrong.
    fn parameter<T>(&mut self, position: i32, checked: Result<T>) -> Result<T> {
        checked.inspect_err(|_| self.0 = -position)
    }
}

fn with_info(call: &str, handle: Handle, address: u64, body: impl FnOnce(&mut Heap, &mut Info) -> Result) -> i32 {
    CUSOLVER.compute(call, handle, |heap| {
        let mut info = Info(0);
        body(heap, &mut info).and(Stored::contiguous("info", address, 1).write(heap, Part::All, &[info.0]))
    })
}

/// Replaces the lower triangle by L, and gives the order of the first minor that is not positive definite, or 0.
fn cholesky<T: Real>(a: &mut Matrix<T>) -> usize {
    for k in 0..a.rows {
        if a[(k, k)] <= T::zero() || a[(k, k)].is_nan() {
            return k + 1;
        }
        a[(k, k)] = a[(k, k)].sqrt();
        for i in k + 1..a.rows {
            a[(i, k)] = a[(i, k)] / a[(k, k)];
        }
        for j in k + 1..a.rows {
            for i in j..a.rows {
                a[(i, j)] = a[(i, j)] - a[(i, k)] * a[(j, k)];
            }
        }
    }
    0
}

/// Replaces A by L and U. Gives the rows exchanged, from 1, and the position of U's first zero pivot, or 0.
fn lu<T: Real>(a: &mut Matrix<T>, pivots: bool) -> (Vec<i32>, usize) {
    let (mut exchanges, mut first_zero) = (Vec::new(), None);
    for k in 0..a.rows.min(a.cols) {
        let candidates = k..if pivots { a.rows } else { k };
        let pivot = candidates.fold(k, |best, i| if a[(i, k)].abs() > a[(best, k)].abs() { i } else { best });
        exchanges.push(pivot as i32 + 1);
        a.swap_rows(k, pivot);
        if a[(k, k)].is_zero() {
            first_zero.get_or_insert(k + 1);
            continue;
        }
        for i in k + 1..a.rows {
            a[(i, k)] = a[(i, k)] / a[(k, k)];
        }
        for j in k + 1..a.cols {
            for i in k + 1..a.rows {
                a[(i, j)] = a[(i, j)] - a[(i, k)] * a[(k, j)];
            }
        }
    }
    (exchanges, first_zero.unwrap_or(0))
}

/// Replaces B by the solution of a system with a triangle of A, whose diagonal may be taken as ones.
fn substitute<T: Real>(a: &Matrix<T>, part: Part, is_unit: bool, b: &mut Matrix<T>) {
    let n = a.rows;
    for j in 0..b.cols {
        for step in 0..n {
            let (k, rest) = if part == Part::Lower { (step, step + 1..n) } else { (n - 1 - step, 0..n - 1 - step) };
            if !is_unit {
                b[(k, j)] = b[(k, j)] / a[(k, k)];
            }
            for i in rest {
                b[(i, j)] = b[(i, j)] - a[(i, k)] * b[(k, j)];
            }
        }
    }
}

/// With P A = L U, solves A X = B as L U X = P B, or Aᵀ X = B as Uᵀ Lᵀ (P X) = B.
fn solve_lu<T: Real>(factors: Matrix<T>, exchanges: &[i32], transposes: bool, b: &mut Matrix<T>) -> Result {
    if let Some(row) = exchanges.iter().find(|&&row| row < 1 || row as usize > b.rows) {
        refuse!(IllegalAddress, "out of bounds: the pivots name row {row} of {}, counting from 1", b.rows);
    }
    let exchanges = exchanges.iter().enumerate().map(|(k, &row)| (k, row as usize - 1));
    let factors = factors.transposed_if(transposes);
    if !transposes {
        exchanges.clone().for_each(|(k, row)| b.swap_rows(k, row));
    }
    substitute(&factors, Part::Lower, !transposes, b);
    substitute(&factors, Part::Upper, transposes, b);
    if transposes {
        exchanges.rev().for_each(|(k, row)| b.swap_rows(k, row));
    }
    Ok(())
}

macro_rules! routines {
    ($T:ty, $potrf_size:ident, $potrf:ident, $potrs:ident, $getrf_size:ident, $getrf:ident, $getrs:ident) => {
        #[unsafe(no_mangle)]
        extern "C" fn $potrf_size(handle: Handle, uplo: i32, n: i32, a: u64, lda: i32, size: Out<i32>) -> i32 {
            CUSOLVER.query(stringify!($potrf_size), handle, |_| {
                let n = triangle(uplo).and(extent("n", n))?;
                Stored::<$T>::new("A", a, (n, n), lda)?;
                put(size, as_int(cholesky_workspace(n))?)
            })
        }

        #[unsafe(no_mangle)]
        extern "C" fn $potrf(
            handle: Handle,
            uplo: i32,
            n: i32,
            a: u64,
            lda: i32,
            work: u64,
            len: i32,
            info: u64,
        ) -> i32 {
            with_info(stringify!($potrf), handle, info, |heap, info| {
                let (part, n) = (info.parameter(1, triangle(uplo))?, info.parameter(2, extent("n", n))?);
                let a = info.parameter(4, Stored::<$T>::new("A", a, (n, n), lda))?;
                if len < as_int(cholesky_workspace(n))? {
                    info.0 = -6;
                    refuse!(InvalidValue, "a workspace of {len} elements is less than bufferSize gives");
                }
                let work = Stored::<$T>::contiguous("the workspace", work, len as usize);
                work.check_apart(a).and_then(|()| work.clobber(heap))?;
                let mut factor = a.read(heap, part)?.transposed_if(part == Part::Upper);
                info.0 = cholesky(&mut factor) as i32;
                a.write(heap, part, &factor.transposed_if(part == Part::Upper).entries)
            })
        }

        #[unsafe(no_mangle)]
        extern "C" fn $potrs(
            handle: Handle,
            uplo: i32,
            n: i32,
            nrhs: i32,
            a: u64,
            lda: i32,
            b: u64,
            ldb: i32,
            info: u64,
        ) -> i32 {
            with_info(stringify!($potrs), handle, info, |heap, info| {
                let (part, n) = (info.parameter(1, triangle(uplo))?, info.parameter(2, extent("n", n))?);
                let nrhs = info.parameter(3, extent("nrhs", nrhs))?;
                let a = info.parameter(5, Stored::<$T>::new("A", a, (n, n), lda))?;
                let b = info.parameter(7, Stored::<$T>::new("B", b, (n, nrhs), ldb))?;
                b.check_apart(a)?;
                let (lower, mut x) = (a.read(heap, part)?.transposed_if(part == Part::Upper), b.read(heap, Part::All)?);
                substitute(&lower, Part::Lower, false, &mut x);
                substitute(&lower.transposed_if(true), Part::Upper, false, &mut x);
                b.write(heap, Part::All, &x.entries)
            })
        }

        #[unsafe(no_mangle)]
        extern "C" fn $getrf_size(handle: Handle, m: i32, n: i32, a: u64, lda: i32, size: Out<i32>) -> i32 {
            CUSOLVER.query(stringify!($getrf_size), handle, |_| {
                let (m, n) = (extent("m", m)?, extent("n", n)?);
                Stored::<$T>::new("A", a, (m, n), lda)?;
                put(size, as_int(lu_workspace(m, n))?)
            })
        }

        /// Null `pivots` asks for no pivoting.
        #[unsafe(no_mangle)]
        extern "C" fn $getrf(
            handle: Handle,
            m: i32,
            n: i32,
            a: u64,
            lda: i32,
            work: u64,
            pivots: u64,
            info: u64,
        ) -> i32 {
            with_info(stringify!($getrf), handle, info, |heap, info| {
                let (m, n) = (info.parameter(1, extent("m", m))?, info.parameter(2, extent("n", n))?);
                let a = info.parameter(4, Stored::<$T>::new("A", a, (m, n), lda))?;
                let work = Stored::<$T>::contiguous("the workspace", work, lu_workspace(m, n));
                work.check_apart(a).and_then(|()| work.clobber(heap))?;
                let mut factors = a.read(heap, Part::All)?;
                let (exchanges, first_zero) = lu(&mut factors, pivots != 0);
                info.0 = first_zero as i32;
                if pivots != 0 {
                    Stored::contiguous("the pivots", pivots, exchanges.len()).write(heap, Part::All, &exchanges)?;
                }
                a.write(heap, Part::All, &factors.entries)
            })
        }

        #[unsafe(no_mangle)]
        extern "C" fn $getrs(
            handle: Handle,
            trans: i32,
            n: i32,
            nrhs: i32,
            a: u64,
            lda: i32,
            pivots: u64,
            b: u64,
            ldb: i32,
            info: u64,
        ) -> i32 {
            with_info(stringify!($getrs), handle, info, |heap, info| {
                let transposes = info.parameter(1, transposes("trans", trans))?;
                let (n, nrhs) = (info.parameter(2, extent("n", n))?, info.parameter(3, extent("nrhs", nrhs))?);
                let a = info.parameter(5, Stored::<$T>::new("A", a, (n, n), lda))?;
                let b = info.parameter(8, Stored::<$T>::new("B", b, (n, nrhs), ldb))?;
                b.check_apart(a)?;
                let pivots = Stored::contiguous("the pivots", pivots, if pivots == 0 { 0 } else { n });
                let (exchanges, mut x) = (pivots.read(heap, Part::All)?.entries, b.read(heap, Part::All)?);
                solve_lu(a.read(heap, Part::All)?, &exchanges, transposes, &mut x)?;
                b.write(heap, Part::All, &x.entries)
            })
        }
    };
}

routines!(
    f32,
    cusolverDnSpotrf_bufferSize,
    cusolverDnSpotrf,
    cusolverDnSpotrs,
    cusolverDnSgetrf_bufferSize,
    cusolverDnSgetrf,
    cusolverDnSgetrs
);
routines!(
    f64,
    cusolverDnDpotrf_bufferSize,
    cusolverDnDpotrf,
    cusolverDnDpotrs,
    cusolverDnDgetrf_bufferSize,
    cusolverDnDgetrf,
    cusolverDnDgetrs
);
