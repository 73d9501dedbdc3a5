//! What derivatives cost against their functions: `cargo bench --bench loops [-- names]`, with the names that `main` lists.
//!
//! Every figure is a ratio or a count within one run. A time is the least of several runs.

/// Puts each function in the module `plain` as it is, and in `marked` with the attribute.
macro_rules! both {
    ($(#[$mark:meta] fn $name:ident $parameters:tt -> $output:ty $body:block)*) => {
        mod plain {
            #[allow(unused_imports, reason = "not every benchmark names a type")]
            use super::*;
            $(pub fn $name $parameters -> $output $body)*
        }
        mod marked {
            #[allow(unused_imports, reason = "not every benchmark names a type")]
            use super::*;
            $(#[$mark] pub fn $name $parameters -> $output $body)*
        }
    };
}

mod diffusion;
mod hessians;
mod libraries;
mod own_types;
mod parallel;
mod scalar;
mod small_arrays;

use std::hint::black_box;
use std::time::Instant;

type Benchmark = fn() -> adgpu::Result<()>;

fn main() -> adgpu::Result<()> {
    let filters: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let benchmarks: [(&str, Benchmark); 8] = [
        ("scalar", scalar::run),
        ("own_types", own_types::run),
        ("small_arrays", small_arrays::run),
        ("parallel", parallel::run),
        ("libraries", libraries::run),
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
