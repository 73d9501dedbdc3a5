//! What derivatives cost against their functions: `cargo bench --bench loops [-- scalar | own_types | small_arrays |
//! fixed_point | nested | hessians]`.
//!
//! Every figure is a ratio or a count within one run. A time is the least of several runs.

mod diffusion;
mod hessians;
mod own_types;
mod scalar;
mod small_arrays;

use std::hint::black_box;
use std::time::Instant;

type Benchmark = fn() -> adgpu::Result<()>;

fn main() -> adgpu::Result<()> {
    let filters: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let benchmarks: [(&str, Benchmark); 6] = [
        ("scalar", scalar::run),
        ("own_types", own_types::run),
        ("small_arrays", small_arrays::run),
        ("fixed_point", diffusion::run),
        ("nested", diffusion::run_nested),
        ("hessians", hessians::run),
    ];
    for (name, run) in benchmarks {
        if filters.is_empty() || filters.iter().any(|filter| filter == name) {
            run()?;
            println!();
        }
    }
    Ok(())
}

/// The least time of each, in milliseconds. They take turns, so that a busy spell of the machine hits both.
fn least_times<A, B>(turns: usize, first: impl Fn() -> A, second: impl Fn() -> B) -> [f64; 2] {
    (0..turns).fold([f64::INFINITY; 2], |[a, b], _| [a.min(milliseconds(&first)), b.min(milliseconds(&second))])
}

fn milliseconds<R>(work: impl Fn() -> R) -> f64 {
    let start = Instant::now();
    black_box(work());
    start.elapsed().as_secs_f64() * 1e3
}

fn megabytes(bytes: usize) -> f64 {
    bytes as f64 / 1e6
}
