//! What a gradient cost: its memory, the work of its marked loops, and what it asked of GPUs.
//!
//! ```
//! use adgpu::prelude::*;
//!
//! #[adjoint]
//! fn limit(p: f64) -> f64 {
//!     let mut z = 0.0;
//!     #[fixed_point]
//!     for _ in 0..60 {
//!         z = z / 2.0 + p;
//!     }
//!     z
//! }
//!
//! let (gradient, stats) = adgpu::stats::measure(|| limit_grad(1.0));
//! assert_eq!(stats.fixed_points[0].primal_iterations, 60);
//! println!("{stats}");
//! assert_eq!(gradient?.0, 2.0);
//! # Ok::<(), adgpu::Error>(())
//! ```

use std::cell::RefCell;
use std::fmt;
use std::panic::Location;

pub use adgpu_kernels::cuda::GpuStats;
use adgpu_kernels::{Meter, cuda};

/// What [`measure`] saw.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// The most memory that tapes and arrays took at one time, beyond what they did at the start. That is all that
    /// the forward sweep saved, with the working arrays and the gradient. Memory on GPUs is not counted.
    pub peak_bytes: usize,
    /// Each `#[fixed_point]` loop that was differentiated.
    pub fixed_points: Vec<FixedPointStats>,
    /// Each `#[checkpoint]` loop that was differentiated.
    pub checkpoints: Vec<CheckpointStats>,
    /// The launches, transfers, allocations and host fall-backs on all GPUs.
    pub gpu: GpuStats,
}

/// The work of one `#[fixed_point]` loop, over all its differentiated runs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FixedPointStats {
    /// Where the loop is.
    pub location: &'static Location<'static>,
    /// The iterations that it made. An inner loop is differentiated only in the recorded iteration of the outer one.
    pub primal_iterations: usize,
    /// The largest relative change of its state in the recorded iteration.
    pub primal_residual: f64,
    /// The sweeps over the recorded iteration, for adjoints and tangents.
    pub adjoint_iterations: usize,
    /// The relative residual at which the last of those solves stopped.
    pub adjoint_residual: f64,
}

/// The work of one `#[checkpoint]` loop, over all its differentiated runs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CheckpointStats {
    /// Where the loop is.
    pub location: &'static Location<'static>,
    /// The iterations that it made.
    pub steps: usize,
    /// The steps that were run again to get from a snapshot to a later step. Each step is also recorded once.
    pub recomputed_steps: usize,
}

thread_local! {
    static CURRENT: RefCell<Option<Stats>> = const { RefCell::new(None) };
}

/// Runs `work`, and reports what it cost. Gradients that `work` starts on other threads are not counted, and neither
/// are the loops inside a nested `measure`.
pub fn measure<R>(work: impl FnOnce() -> R) -> (R, Stats) {
    /// Ends the measurement, also if `work` panics.
    struct Outer(Option<Stats>);
    impl Drop for Outer {
        fn drop(&mut self) {
            CURRENT.set(self.0.take());
        }
    }

    let (_outer, meter) = (Outer(CURRENT.replace(Some(Stats::default()))), Meter::start());
    let earlier = cuda::counts();
    let result = work();
    (
        result,
        Stats { peak_bytes: meter.peak(), gpu: cuda::counts().since(earlier), ..CURRENT.take().unwrap_or_default() },
    )
}

/// Changes the statistics, if any are being kept.
pub(crate) fn note(change: impl FnOnce(&mut Stats)) {
    CURRENT.with_borrow_mut(|stats| stats.as_mut().map(change));
}

impl Stats {
    pub(crate) fn fixed_point(&mut self, location: &'static Location<'static>) -> &mut FixedPointStats {
        let new = FixedPointStats {
            location,
            primal_iterations: 0,
            primal_residual: 0.0,
            adjoint_iterations: 0,
            adjoint_residual: 0.0,
        };
        find_or_add(&mut self.fixed_points, |known| known.location == location, new)
    }

    pub(crate) fn checkpoint(&mut self, location: &'static Location<'static>) -> &mut CheckpointStats {
        let new = CheckpointStats { location, steps: 0, recomputed_steps: 0 };
        find_or_add(&mut self.checkpoints, |known| known.location == location, new)
    }
}

fn find_or_add<T>(list: &mut Vec<T>, is_it: impl Fn(&T) -> bool, new: T) -> &mut T {
    let position = list.iter().position(is_it).unwrap_or(list.len());
    list.extend((position == list.len()).then_some(new));
    &mut list[position]
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "peak memory: {:.3} MB", self.peak_bytes as f64 / 1e6)?;
        for stats in &self.fixed_points {
            write!(
                f,
                "\nfixed point at {}:{}: {} primal iterations to {:.1e}, {} adjoint iterations to {:.1e}",
                stats.location.file(),
                stats.location.line(),
                stats.primal_iterations,
                stats.primal_residual,
                stats.adjoint_iterations,
                stats.adjoint_residual,
            )?;
        }
        for CheckpointStats { location, steps, recomputed_steps } in &self.checkpoints {
            write!(
                f,
                "\ncheckpoints at {}:{}: {steps} steps, {recomputed_steps} recomputed",
                location.file(),
                location.line()
            )?;
        }
        let gpu = self.gpu;
        if gpu != GpuStats::default() {
            write!(f, "\ngpu: {} launches, {} library calls, ", gpu.launches, gpu.library_calls)?;
            write!(f, "{} allocations, {} host fall-backs, ", gpu.allocations, gpu.host_fallbacks)?;
            write!(f, "{} transfers of {} bytes to it ", gpu.transfers, gpu.bytes_to_device)?;
            write!(f, "and {} from it ({} spilled)", gpu.bytes_to_host, gpu.bytes_spilled)?;
        }
        Ok(())
    }
}
