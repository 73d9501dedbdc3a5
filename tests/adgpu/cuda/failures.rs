//! Missing drivers, refused matrices, short memory and faults.

use adgpu::prelude::*;
use adgpu::{CgOptions, ErrorKind, Result};
use cuda_standin::{Fault, StandIn};

use super::{gpu, standin, wave};

/// Passes with or without a driver.
#[test]
fn a_missing_gpu_is_an_error() {
    let error = Device::cuda(100_000).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::DeviceUnavailable { .. }), "{error}");
    assert_eq!(error.location().file(), file!());
    assert!(matches!("cuda:100000".parse::<Device>(), Err(ErrorKind::DeviceUnavailable { .. })));
    assert_eq!("cuda".parse().ok(), Device::cuda(0).ok());
    if let Err(error) = Device::cuda(0) {
        assert!(error.to_string().starts_with("CUDA is not available: "), "{error}");
        assert_eq!(Device::best(), Device::cpu());
    }
}

#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn solvers_refuse_what_they_do_on_the_cpu() -> Result<()> {
    let (gpu, _checks) = gpu();
    let b = Vector::from([1.0, 2.0, 3.0]);
    for elements in [
        [2.0, 0.0, 0.0, 0.0, 1.0, 2.0, 0.0, 2.0, 1.0],
        [2.0, 0.0, 0.0, 0.0, 2.0, 1.0, 0.0, 0.5, 2.0],
        [1.0, 2.0, 0.0, 2.0, 4.0, 0.0, 0.0, 0.0, 1.0],
        [1.0, 1.0, 0.0, 1.0, 1.0 + 2e-16, 0.0, 0.0, 0.0, 1.0],
        [1.0, 0.0, 0.0, 0.0, f64::NAN, 0.0, 0.0, 0.0, 1.0],
    ] {
        let outcomes = |device: &Device| -> Result<_> {
            let dense = Matrix::from_vec(3, 3, elements.to_vec())?.to(device)?;
            let sparse = SparseMatrix::from_triplets(3, 3, (0..9).map(|k| (k / 3, k % 3, elements[k])))?.to(device)?;
            Ok([dense.solve_spd(&b), sparse.solve_spd(&b), dense.solve(&b)]
                .map(|x| x.err().map(|error| error.to_string())))
        };
        let want = outcomes(&Device::cpu())?;
        assert!(want[0].is_some());
        assert_eq!(outcomes(&gpu)?, want);
    }

    // Too large to be factored as a check.
    let chain = |diagonal: f64, odd: f64| {
        let links = (1..200).flat_map(|i| [(i, i - 1, -1.0), (i - 1, i, -1.0)]);
        SparseMatrix::from_triplets(
            200,
            200,
            links.chain((0..200).map(|i| (i, i, if i == 77 { odd } else { diagonal }))),
        )
    };
    let (ones, options) = (Vector::filled(200, 1.0), CgOptions::new().max_iterations(5));
    for (a, b) in [
        (chain(2.0, -1.0)?, &ones),
        (chain(2.0, 0.1)?, &ones),
        (chain(1.5, 1.5)?, &ones),
        (chain(2.0, 2.0)?, &ones),
        (chain(3.0, 3.0)?, &(&ones / 0.0)),
    ] {
        let refusal = |a: &SparseMatrix| a.solve_spd_with(b, options).unwrap_err().to_string();
        assert_eq!(refusal(&a.to(&gpu)?), refusal(&a));
    }
    Ok(())
}

#[adjoint]
fn deep(x: &Vector, steps: usize) -> f64 {
    let mut z = x.clone();
    for _ in 0..steps {
        z = (&z * x).sin() + 0.5;
    }
    z.norm_squared()
}

#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn the_stack_spills_to_the_host_and_comes_back() -> Result<()> {
    let (Some((roomy, _other)), Some((gpu, standin))) = (standin(), standin()) else { return Ok(()) };
    let (x, bytes) = (Vector::from_fn(1000, wave), 8000);
    let limit = standin.usage().bytes + 8 * bytes;
    standin.cap_memory(limit);
    let on_gpu = x.to(&gpu)?;
    let (got, stats) = adgpu::stats::measure(|| deep_grad(&on_gpu, 30));
    // Each step saves one array. Those that do not fit go to the host and come back, once each.
    assert!((22..=30).contains(&(stats.gpu.bytes_spilled / bytes)), "{stats}");
    assert!((22..=30).contains(&(stats.gpu.bytes_to_device / bytes)), "{stats}");
    assert_eq!(got?, deep_grad(&x.to(&roomy)?, 30)?);
    Ok(())
}

#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn a_write_outlasts_a_second_spill() -> Result<()> {
    let Some((gpu, standin)) = standin() else { return Ok(()) };
    standin.cap_memory(standin.usage().bytes + 2 * 8000);
    let mut x = Vector::filled(1000, 1.0).to(&gpu)?;
    for round in 1..=2 {
        assert_eq!((Vector::filled(1000, 1.0).to(&gpu)? * 2.0).sum(), 2000.0);
        x.set_slice(..round, &Vector::zeros(round));
        assert_eq!((Vector::filled(1000, 1.0).to(&gpu)? * 2.0).sum(), 2000.0);
        let (sum, stats) = adgpu::stats::measure(|| x.sum());
        assert_eq!((sum, stats.gpu.bytes_to_device), (1000.0 - round as f64, 8000));
    }
    Ok(())
}

#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn exhaustion_is_an_error_and_the_gpu_works_afterwards() -> Result<()> {
    let Some((gpu, standin)) = standin() else { return Ok(()) };
    let at_first = standin.usage();
    standin.cap_memory(at_first.bytes + 12_000);
    let x = Vector::from_fn(1000, wave).to(&gpu)?;
    for error in [deep_grad(&x, 3).unwrap_err(), Vector::from_fn(2000, wave).to(&gpu).unwrap_err()] {
        assert!(matches!(error.kind(), ErrorKind::OutOfDeviceMemory { .. }), "{error}");
        assert_eq!(error.location().file(), file!());
    }
    let small = x.slice(..10).to(&Device::cpu())?;
    assert!((deep_grad(&small.to(&gpu)?, 3)?.1 - deep_grad(&small, 3)?.1).norm() < 1e-13);
    Ok(())
}

#[adjoint]
fn varied(x: &Vector, s: &SparseMatrix) -> Result<f64> {
    let a = x.outer(x) + Matrix::identity(x.len());
    Ok(a.solve_spd(&s.matvec(x))?.dot(&a.matvec(x).sin()))
}

/// Fails each call of each kind in turn, on a new device each time, since handles and modules are kept.
#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn any_fault_is_an_error_and_the_next_gradient_is_right() -> Result<()> {
    let (x, s) =
        (Vector::from_fn(4, wave), SparseMatrix::from_triplets(4, 4, [(0, 1, 2.0), (3, 2, 1.0), (1, 1, 3.0)])?);
    let want = varied_grad(&x, &s)?.1;
    for fault in [Fault::Context, Fault::Transfer, Fault::Module, Fault::Launch, Fault::Handle, Fault::Library] {
        for after in 0.. {
            let Some(standin) = StandIn::claim() else { return Ok(()) };
            let gradient = || varied_grad(&x.to(&Device::cuda(standin.ordinal())?)?, &s)?.1.to(&Device::cpu());
            standin.inject(fault, after);
            let first = gradient();
            if standin.withdraw_faults() > 0 {
                assert!(after > 0 && first.is_ok());
                break;
            }
            let error = first.unwrap_err();
            assert!(matches!(error.kind(), ErrorKind::Device { .. }) && error.location().file() == file!(), "{error}");
            assert!((gradient()? - &want).norm() < 1e-13, "{fault:?} after {after}");
        }
    }
    Ok(())
}

#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn a_kernel_that_dies_fails_the_gradient() -> Result<()> {
    let Some((gpu, standin)) = standin() else { return Ok(()) };
    let x = Vector::from_fn(10, wave).to(&gpu)?;
    standin.inject(Fault::Crash, 1);
    for _ in 0..2 {
        let error = deep_grad(&x, 3).unwrap_err();
        assert!(error.to_string().contains("CUDA_ERROR_LAUNCH_FAILED"), "{error}");
    }
    assert!(gpu.synchronize().is_err() && x.to(&Device::cpu()).is_err());
    Ok(())
}

#[test]
#[ignore = "needs CUDA: run under scripts/with-cuda"]
fn operands_on_two_gpus_are_refused() -> Result<()> {
    let (Some((first, _a)), Some((second, _b))) = (standin(), standin()) else { return Ok(()) };
    let (x, s) = (Vector::from_fn(4, wave).to(&first)?, SparseMatrix::identity(4).to(&second)?);
    let error = varied_grad(&x, &s).unwrap_err().to_string();
    assert!(error.contains(&first.to_string()) && error.contains(&second.to_string()), "{error}");
    assert_eq!(varied_grad(&x.to(&second)?, &s)?.1.device(), second);
    Ok(())
}
