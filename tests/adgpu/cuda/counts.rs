//! What the four reference gradients, and a fixed-point loop, ask of a GPU.

use adgpu::Result;
use adgpu::prelude::*;
use adgpu::stats::{GpuStats, measure};

use super::costs::*;
use super::{Checks, gpu, wave};

fn vector(len: usize, gpu: &Device) -> Vector {
    Vector::from_fn(len, wave).to(gpu).unwrap()
}

/// The counts of a second gradient, which must upload nothing and read no array. On the stand-in they must be the
/// driver's too, it must allocate nothing, and its kernels must load and store `bytes`, or up to 3% more.
#[track_caller]
fn count(checks: &Checks, bytes: Option<usize>, gradient: impl Fn() -> Result<(f64, Vector)>) -> GpuStats {
    gradient().unwrap();
    let take_counts = || checks.0.as_ref().map(|standin| standin.take_counts());
    take_counts();
    let stats = measure(|| gradient().unwrap()).1.gpu;
    assert_eq!((stats.bytes_to_device, stats.host_fallbacks), (0, 0), "{stats:?}");
    // A real GPU's pool is shared with the other tests.
    if let Some(counts) = take_counts() {
        assert_eq!((counts.launches, counts.library_calls), (stats.launches, stats.library_calls));
        assert_eq!((counts.to_host.count, counts.to_host.bytes), (stats.transfers, stats.bytes_to_host));
        assert_eq!((counts.to_device.count, counts.allocations, stats.allocations), (0, 0, 0));
        let moved = counts.bytes_loaded + counts.bytes_stored;
        assert!(bytes.is_none_or(|bytes| (bytes..bytes * 103 / 100).contains(&moved)), "{moved} is not {bytes:?}");
    }
    stats
}

#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn sum_sigmoid_is_one_launch() {
    let (n, (gpu, checks)) = (10_000, gpu());
    let x = vector(n, &gpu);
    let stats = count(&checks, Some(16 * n), || sum_sigmoid_grad(&x));
    assert_eq!((stats.launches, stats.library_calls, stats.bytes_to_host), (1, 0, 8));
}

#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn robust_least_squares_is_two_launches() -> Result<()> {
    let (m, n, nnz, (gpu, checks)) = (2500, 500, 15_000, gpu());
    let a = SparseMatrix::from_triplets(m, n, (0..nnz).map(|k| (k / 6, k * 83 % n, wave(k))))?.to(&gpu)?;
    let (x, b) = (vector(n, &gpu), vector(m, &gpu));
    // Each pass loads a value, a column and an element for each entry. Each of a row's 4 or 16 threads loads its ends.
    let bytes = 2 * 20 * nnz + 16 * (4 * m + 16 * n) + 8 * (2 * m + n);
    let stats = count(&checks, Some(bytes), || robust_least_squares_grad(&x, &a, &b));
    assert_eq!((stats.launches, stats.library_calls, stats.bytes_to_host), (2, 0, 8));
    Ok(())
}

#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn maximum_entropy_reads_its_matrix_once() -> Result<()> {
    let (m, n, (gpu, checks)) = (30, 2000, gpu());
    let (x, a) = (Vector::filled(n, 1e-4).to(&gpu)?, Matrix::from_fn(m, n, |i, j| wave(i + j).abs()).to(&gpu)?);
    // Each row loads `x` again. Four blocks store partial sums, which the second launch loads.
    let stats = count(&checks, Some(16 * m * n + 8 * n * (2 * 4 + 1)), || maximum_entropy_grad(&x, &a));
    assert_eq!((stats.launches, stats.library_calls, stats.bytes_to_host), (2, 0, 8));
    Ok(())
}

#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn solve_cholesky_factors_once() {
    let (n, (gpu, checks)) = (300, gpu());
    let [x, b, target] = [(); 3].map(|()| vector(n, &gpu));
    // The outer product loads two numbers for each that it stores, the sum one, and the symmetric part two.
    let stats = count(&checks, Some(8 * 8 * n * n), || solve_cholesky_grad(&x, &b, &target));
    assert_eq!((stats.launches, stats.library_calls, stats.bytes_to_host), (16, 3, 64));
}

#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn only_scalars_leave_a_fixed_point_loop() -> Result<()> {
    #[adjoint]
    fn jacobi(b: &Vector, off_diagonal: &SparseMatrix) -> f64 {
        let mut z = Vector::zeros(b.len());
        #[fixed_point]
        loop {
            let next = (b - off_diagonal.matvec(&z)) / 8.0;
            let change = (&next - &z).norm();
            z = next;
            if change < 1e-13 {
                break;
            }
        }
        z.sum()
    }

    let (n, (gpu, checks)) = (100, gpu());
    let a = SparseMatrix::from_triplets(n, n, (0..3 * n).map(|k| (k / 3, k * 7 % n, wave(k))))?.to(&gpu)?;
    let b = vector(n, &gpu);
    let stats = count(&checks, None, || jacobi_grad(&b, &a));
    assert!(stats.transfers > 10 && stats.bytes_to_host == 8 * stats.transfers, "{stats:?}");
    Ok(())
}
