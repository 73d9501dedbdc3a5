//! Scalar loops against Enzyme, on problems of the GradBench suite: `cargo bench --bench gradbench [-- names]`.
//!
//! The problems are plain Rust, not tuned for adgpu. Each has a C++ twin with the same algorithm and inputs, which
//! `benches/gradbench/enzyme/build` compiles. Each side of each problem runs on one thread, in a process of its own so
//! that its peak memory is its own.

#![allow(clippy::needless_range_loop, reason = "index loops are among what is measured")]

mod bundle;
mod determinant;
mod harness;
mod kmeans;
mod log_sum_exp;
mod lstm;
mod mixture;
mod polynomial;
mod runge_kutta;
mod skinning;
mod table;

use std::error::Error;
use std::path::Path;
use std::process::{Command, Stdio};

use harness::Measurement;
use table::Row;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The name of a problem, the program of its twin, and adgpu's side of it.
type Problem = (&'static str, &'static str, fn() -> adgpu::Result<Measurement>);

const PROBLEMS: [Problem; 10] = [
    ("mixture_d32", "mixture", mixture::run_d32),
    ("mixture_d3", "mixture", mixture::run_d3),
    ("bundle", "bundle", bundle::run),
    ("lstm", "lstm", lstm::run),
    ("kmeans", "kmeans", kmeans::run),
    ("polynomial", "polynomial", polynomial::run),
    ("log_sum_exp", "log_sum_exp", log_sum_exp::run),
    ("runge_kutta", "runge_kutta", runge_kutta::run),
    ("determinant", "determinant", determinant::run),
    ("skinning", "skinning", skinning::run),
];

const TWINS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/enzyme");

fn main() -> Result<()> {
    let (flags, names): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|argument| argument.starts_with('-'));
    let problems = select(&names)?;
    if flags.iter().any(|flag| flag == "--child") {
        for (_, _, run) in problems {
            let Measurement { function_ms, derivative_ms, peak_mb, checksum, magnitude } = run()?;
            println!("{function_ms} {derivative_ms} {peak_mb} {checksum:e} {magnitude:e}");
        }
    } else {
        table::print(&problems.into_iter().map(compare).collect::<Result<Vec<_>>>()?);
    }
    Ok(())
}

/// The problems with these names, or all if there are none. `mixture` stands for both of its sizes.
fn select(names: &[String]) -> Result<Vec<Problem>> {
    let is_named = |(own, twin, _): &Problem, name: &String| own == name || twin == name;
    if let Some(unknown) = names.iter().find(|name| !PROBLEMS.iter().any(|problem| is_named(problem, name))) {
        let known = PROBLEMS.map(|(name, ..)| name).join(", ");
        return Err(format!("there is no problem {unknown}, only {known}").into());
    }
    let is_wanted = |problem: &Problem| names.is_empty() || names.iter().any(|name| is_named(problem, name));
    Ok(PROBLEMS.into_iter().filter(is_wanted).collect())
}

fn compare((name, twin, _): Problem) -> Result<Row> {
    let adgpu = measure(Command::new(std::env::current_exe()?).args(["--child", name]).env("RAYON_NUM_THREADS", "1"))?;
    let twin = Path::new(TWINS).join(twin);
    let enzyme = twin.exists().then(|| measure(Command::new(twin).arg(name))).transpose()?;
    Ok(Row { name, adgpu, enzyme })
}

/// Runs a child, which prints the fields of a measurement.
fn measure(child: &mut Command) -> Result<Measurement> {
    let output = child.stderr(Stdio::inherit()).output()?;
    let text = String::from_utf8(output.stdout)?;
    let numbers: Vec<f64> = text.split_whitespace().map_while(|word| word.parse().ok()).collect();
    match numbers[..] {
        [function_ms, derivative_ms, peak_mb, checksum, magnitude] if output.status.success() => {
            Ok(Measurement { function_ms, derivative_ms, peak_mb, checksum, magnitude })
        }
        _ => Err(format!("{child:?} gave no measurement ({})", output.status).into()),
    }
}
