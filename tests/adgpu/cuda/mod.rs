//! The CUDA back end, against the CPU's. These tests run under `scripts/with-cuda`, on a GPU if there is one and else
//! on the stand-in driver. Those that cap memory, inject faults or read the driver's counts need the stand-in.

mod arrays;
mod assembly;
mod corpus;
#[path = "../../../examples/paper/costs.rs"]
mod costs;
mod counts;
mod failures;
mod hessians;
mod shapes;

use std::ops::Deref;

use adgpu::Device;
use cuda_standin::StandIn;

/// When dropped, fails its test if the stand-in saw a violation or if a new kernel does not assemble.
struct Checks(Option<StandIn>);

impl Deref for Checks {
    type Target = StandIn;

    fn deref(&self) -> &StandIn {
        self.0.as_ref().expect("the driver is the stand-in")
    }
}

impl Drop for Checks {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assembly::assemble_new_kernels();
        }
    }
}

/// A GPU for one test. A stand-in is the test's alone.
fn gpu() -> (Device, Checks) {
    let standin = StandIn::claim();
    (Device::cuda(standin.as_ref().map_or(0, StandIn::ordinal)).unwrap(), Checks(standin))
}

/// As [`gpu`], for a test that a real one cannot run.
fn standin() -> Option<(Device, Checks)> {
    Some(gpu()).filter(|(_, checks)| checks.0.is_some())
}

/// Element `k` of an irregular sequence between −1 and 1.
fn wave(k: usize) -> f64 {
    (0.7 + 1.3 * k as f64 + (k * k % 17) as f64).sin()
}

/// Within `tolerance` of the largest finite element of `want`. Infinities and NaNs must be in the same places.
#[track_caller]
fn assert_matches(what: &str, got: &[f64], want: &[f64], tolerance: f64) {
    assert_eq!(got.len(), want.len(), "{what}");
    let scale = want.iter().filter(|want| want.is_finite()).fold(0.0, |largest: f64, want| largest.max(want.abs()));
    for (i, (got, want)) in got.iter().zip(want).enumerate() {
        let is_close = got == want || got.is_nan() && want.is_nan() || (got - want).abs() <= tolerance * scale;
        assert!(is_close, "{what}: element {i} is {got} on the GPU and {want} on the CPU");
    }
}
