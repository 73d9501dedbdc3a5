//! Tests of `adgpu::mpi`, on however many ranks are started. scripts/test-mpi runs them on three.

use std::panic::{AssertUnwindSafe, catch_unwind, panic_any};

use adgpu::mpi::{rsmpi, sum};
use adgpu::prelude::*;
use adgpu::{Error, ErrorKind, Result, single};
use rsmpi::traits::Communicator;

#[derive(Clone, Debug, Differentiable, PartialEq)]
struct Gradient {
    dense: Matrix,
    sparse: SparseMatrix,
    single: single::Vector,
    list: Vec<(f64, f32)>,
}

fn gradient(scale: f64) -> Result<(f64, Gradient)> {
    let dense = Matrix::from_fn(2, 3, |i, j| scale * (3 * i + j) as f64).t();
    let sparse = SparseMatrix::from_triplets(2, 2, [(0, 1, scale), (1, 1, -scale)])?;
    let (single, list) = (single::Vector::filled(2, scale as f32), vec![(2.0 * scale, 3.0 * scale as f32); 2]);
    Ok((scale, Gradient { dense, sparse, single, list }))
}

struct PanicsWhenDropped;

impl Drop for PanicsWhenDropped {
    fn drop(&mut self) {
        panic!("a planned panic in a payload");
    }
}

fn main() -> Result<()> {
    let universe = rsmpi::initialize().expect("MPI is initialised once");
    let world = universe.world();
    let (own, size) = (world.rank() as usize, world.size() as usize);
    let is_last = own + 1 == size;

    let error = sum(&world, || if is_last { Err(Error::custom("no data")) } else { Ok(1.0) }).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Rank { rank, .. } if rank + 1 == size), "{error}");
    assert!(error.to_string().contains("no data"), "{error}");

    let error = sum(&world, || Err::<f64, _>("!".repeat(own + 1))).unwrap_err();
    assert_eq!(error.kind().to_string(), "rank 0 failed: !");

    let error = sum(&world, || if is_last { panic!("a planned panic") } else { Result::<f64>::Ok(1.0) }).unwrap_err();
    assert!(error.to_string().contains("a planned panic"), "{error}");

    let part = || if is_last { panic_any(PanicsWhenDropped) } else { Result::<f64>::Ok(1.0) };
    match catch_unwind(AssertUnwindSafe(|| sum(&world, part))) {
        Ok(outcome) => assert!(outcome.unwrap_err().to_string().contains("it panicked")),
        Err(_) => assert!(is_last),
    }

    if size > 1 {
        let error = sum(&world, || SparseMatrix::from_triplets(2, 2, [(0, usize::from(is_last), 1.0)])).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Shape { .. }), "{error}");
    }

    assert_eq!(sum(&world, || gradient((own + 1) as f64))?, gradient((size * (size + 1) / 2) as f64)?);
    println!("rank {own} of {size} passed");
    Ok(())
}
