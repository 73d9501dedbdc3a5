//! Inputs, timing and checksums. `enzyme/harness.h` does the same for the C++ twins.

use std::hint::black_box;
use std::time::{Duration, Instant};

/// A linear congruential generator, which gives the same numbers in both languages.
#[derive(Default)]
pub struct Random(u64);

impl Random {
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        low + (high - low) * ((self.0 >> 40) as f64 / (1 << 24) as f64)
    }

    pub fn list(&mut self, len: usize, low: f64, high: f64) -> Vec<f64> {
        (0..len).map(|_| self.between(low, high)).collect()
    }

    pub fn array<const N: usize>(&mut self, low: f64, high: f64) -> [f64; N] {
        std::array::from_fn(|_| self.between(low, high))
    }
}

/// The least time of some work in milliseconds, and its result. It runs at least twice, and for 250 ms.
/// What it captures is hidden from the optimiser, so sizes do not become constants.
pub fn least_time<R>(work: impl Fn() -> R) -> (f64, R) {
    let (begun, mut least, mut runs) = (Instant::now(), Duration::MAX, 0);
    loop {
        let start = Instant::now();
        let result = black_box(black_box(&work)());
        least = least.min(start.elapsed());
        runs += 1;
        if runs >= 2 && begun.elapsed() > Duration::from_millis(250) {
            return (least.as_secs_f64() * 1e3, result);
        }
    }
}

/// What one process finds for one problem.
#[derive(Debug)]
pub struct Measurement {
    pub function_ms: f64,
    pub derivative_ms: f64,
    /// The most that the process had resident, or NaN where the system does not tell.
    pub peak_mb: f64,
    /// The sum of the derivative's numbers, with random weights.
    pub checksum: f64,
    /// The sum of the absolute values of the checksum's terms.
    pub magnitude: f64,
}

impl Measurement {
    pub fn new(function_ms: f64, derivative_ms: f64, derivative: impl IntoIterator<Item = f64>) -> Self {
        let (mut weights, mut checksum, mut magnitude) = (Random::default(), 0.0, 0.0);
        for number in derivative {
            let term = weights.between(-1.0, 1.0) * number;
            checksum += term;
            magnitude += term.abs();
        }
        Self { function_ms, derivative_ms, peak_mb: peak_mb().unwrap_or(f64::NAN), checksum, magnitude }
    }
}

fn peak_mb() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: f64 = status.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1)?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}
