//! What the inverse problems share: simulated noise, a test of the gradient, progress and pictures.

mod canvas;
pub mod plot;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use adgpu::prelude::*;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

pub fn exit_code(outcome: Result<()>) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

/// Parses the name of a file to write, so that a mistake shows before the work and not after it.
pub fn new_file(name: &str) -> std::result::Result<PathBuf, String> {
    let path = PathBuf::from(name);
    match Path::new(".").join(&path).parent() {
        _ if path.is_dir() || path.file_name().is_none() => Err("expected the name of a file".into()),
        Some(folder) if !folder.is_dir() => Err("its directory does not exist".into()),
        _ => Ok(path),
    }
}

/// Standard normal deviates, by Box and Muller's method.
pub fn noise(len: usize, seed: u64) -> Vector {
    let mut random = fastrand::Rng::with_seed(seed);
    Vector::from_fn(len, |_| (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos())
}

/// Holds `gradient` against a central difference of `cost`, and returns the relative error if it is below 10⁻⁴.
///
/// `adgpu::check` is more thorough, but solves the model hundreds of times. This solves it twice. The direction is
/// random but uphill in each entry, so that the terms of the slope do not cancel.
pub fn check_gradient(
    x: &Vector,
    gradient: &Vector,
    mut cost: impl FnMut(&Vector) -> adgpu::Result<f64>,
) -> Result<f64> {
    let step = 1e-4 * noise(x.len(), 0).copysign(gradient);
    let difference = (cost(&(x + &step))? - cost(&(x - &step))?) / 2.0;
    let error = (gradient.dot(&step) / difference - 1.0).abs();
    if error < 1e-4 { Ok(error) } else { Err(format!("the gradient is {error:.1e} off a finite difference").into()) }
}

/// The costs that a search has met. It prints the first, and then one a second at most.
pub struct Progress {
    pub costs: Vec<f64>,
    start: Instant,
    /// The time from the start, in seconds, at which the next line is due.
    due: f64,
}

impl Progress {
    pub fn new(is_shown: bool) -> Self {
        Self { costs: Vec::new(), start: Instant::now(), due: if is_shown { 0.0 } else { f64::INFINITY } }
    }

    /// Notes a cost that comes with its derivatives, and hands them on.
    pub fn note<T>(&mut self, (cost, derivatives): (f64, T)) -> (f64, T) {
        self.costs.push(cost);
        let seconds = self.start.elapsed().as_secs_f64();
        if seconds >= self.due {
            println!("  evaluation {:>3}: cost {cost:>12.2} after {seconds:>5.1} s", self.costs.len());
            self.due = seconds + 1.0;
        }
        (cost, derivatives)
    }
}
