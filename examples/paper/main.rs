//! The four cost functions of Gremse et al., "GPU-accelerated adjoint algorithmic differentiation"
//! (doi:10.1016/j.cpc.2015.10.027), at the paper's sizes: each gradient is checked, timed and weighed.

mod costs;
mod memory;

use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;

use adgpu::Result;
use adgpu::prelude::*;
use adgpu::stats::{self, GpuStats};
use clap::{Parser, ValueEnum};
use costs::*;
use fastrand::Rng;

/// A sparse matrix builds its cached layout during its third product.
const WARM_UP_CALLS: usize = 3;
/// The most that a gradient may differ from a central difference, relative to its norm.
const TOLERANCE: f64 = 1e-6;

/// Checks, times and weighs the gradients of the four cost functions of Gremse et al.
#[derive(Parser)]
struct Options {
    /// The functions to run [default: all]
    functions: Vec<Function>,
    /// The amount of data, relative to the paper's, which takes up to 1 GB
    #[arg(long, default_value_t = 1.0, value_parser = parse_scale)]
    scale: f64,
    /// How many times to time each function
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// Where to run: cpu, cuda, or cuda:INDEX
    #[arg(long, default_value = "cpu")]
    device: Device,
}

fn parse_scale(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse().ok().filter(|&scale| scale > 0.0 && scale <= 100.0).ok_or("expected a number above 0 and up to 100")
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Function {
    SumSigmoid,
    RobustLeastSquares,
    MaximumEntropy,
    SolveCholesky,
}

fn main() -> ExitCode {
    let options = Options::parse();
    if cfg!(debug_assertions) {
        eprintln!("note: this is a debug build; add --release for representative times");
    }
    let (threads, runs) = (rayon::current_num_threads(), options.runs);
    let is_on_gpu = options.device != Device::cpu();
    let place = if is_on_gpu { options.device.to_string() } else { format!("{threads} threads") };
    println!("f64 on {place}. Times are medians of {runs} calls, after {WARM_UP_CALLS} calls to warm up.\n");
    let costs = if is_on_gpu { "  launches  bytes back" } else { "  added MB   cached MB" };
    println!("{:<20}{:>9}  function ms  gradient ms  ratio{costs}    error", "", "n");
    let functions = if options.functions.is_empty() { Function::value_variants() } else { &options.functions };
    for &function in functions {
        match function.run(&options) {
            Ok(report) if report.error <= TOLERANCE => report.print(function, is_on_gpu),
            Ok(report) => return fail(function, format_args!("the gradient is off by {:.1e}", report.error)),
            Err(error) => return fail(function, format_args!("{error}")),
        }
    }
    if is_on_gpu {
        println!("\nlaunches: the kernels and library calls of one gradient; bytes back: what it copies to the host");
    } else {
        println!("\nadded:  the peak of one gradient beyond its inputs and result, starting from an empty pool");
        println!("cached: what the warm-up leaves allocated: a sparse matrix's second layout, or faer's packing space");
    }
    println!("error:  the distance from central differences, relative to the gradient's norm");
    ExitCode::SUCCESS
}

fn fail(function: Function, cause: std::fmt::Arguments<'_>) -> ExitCode {
    eprintln!("error: {function:?}: {cause}");
    ExitCode::FAILURE
}

impl Function {
    fn run(self, &Options { scale, runs, ref device, .. }: &Options) -> Result<Report> {
        let random = &mut Rng::with_seed(1);
        let scaled = |n: f64, factor: f64| (n * factor).ceil() as usize;
        match self {
            Self::SumSigmoid => {
                let x = signed(scaled(2e7, scale), random).to(device)?;
                Report::of(&x, runs, |x| Ok(sum_sigmoid(x)), sum_sigmoid_grad)
            }
            Self::RobustLeastSquares => {
                let n = scaled(1e6, scale);
                let entries = (0..30 * n).map(|k| (k / 6, random.usize(..n), 2.0 * random.f64() - 1.0));
                let a = SparseMatrix::from_triplets(5 * n, n, entries)?.to(device)?;
                let (x, b) = (signed(n, random).to(device)?, signed(5 * n, random).to(device)?);
                Report::of(&x, runs, |x| Ok(robust_least_squares(x, &a, &b)), |x| robust_least_squares_grad(x, &a, &b))
            }
            Self::MaximumEntropy => {
                // The cost is defined where every entry of A x lies between 0 and 1.
                let n = scaled(5000.0, scale.sqrt());
                let a = Matrix::from_fn(5 * n, n, |_, _| random.f64()).to(device)?;
                let x = Vector::from_fn(n, |_| random.f64() / n as f64).to(device)?;
                Report::of(&x, runs, |x| Ok(maximum_entropy(x, &a)), |x| maximum_entropy_grad(x, &a))
            }
            Self::SolveCholesky => {
                let [x, b, target] = [(); 3].map(|()| signed(scaled(900.0, scale.sqrt()), random).to(device));
                let (x, b, target) = (x?, b?, target?);
                Report::of(&x, runs, |x| solve_cholesky(x, &b, &target), |x| solve_cholesky_grad(x, &b, &target))
            }
        }
    }
}

/// `n` numbers between −1 and 1.
fn signed(n: usize, random: &mut Rng) -> Vector {
    Vector::from_fn(n, |_| 2.0 * random.f64() - 1.0)
}

struct Report {
    n: usize,
    function_ms: f64,
    gradient_ms: f64,
    added_bytes: usize,
    cached_bytes: usize,
    gpu: GpuStats,
    error: f64,
}

impl Report {
    fn of(
        x: &Vector,
        runs: u32,
        cost: impl Fn(&Vector) -> Result<f64>,
        cost_grad: impl Fn(&Vector) -> Result<(f64, Vector)>,
    ) -> Result<Self> {
        let (warmed, warm_up) = memory::measure(|| (0..WARM_UP_CALLS).try_for_each(|_| cost_grad(x).map(drop)));
        warmed?;
        let (result, one_call) = memory::measure(|| cost_grad(x));
        let (_, gradient) = result?;
        let gpu = stats::measure(|| cost_grad(x)).1.gpu;
        let error = distance_from_differences(x, &gradient, &cost)?;

        // In turns, so that a busy spell of the machine slows both alike.
        let device = &x.device();
        let turn = |_| Ok((milliseconds(device, || cost(x))?, milliseconds(device, || cost_grad(x))?));
        let (function, gradient) = (0..runs).map(turn).collect::<Result<_>>()?;
        Ok(Self {
            n: x.len(),
            function_ms: median(function),
            gradient_ms: median(gradient),
            added_bytes: one_call.peak.saturating_sub(x.len() * size_of::<f64>()),
            cached_bytes: warm_up.kept,
            gpu,
            error,
        })
    }

    fn print(&self, function: Function, is_on_gpu: bool) {
        let Self { n, function_ms, gradient_ms, error, .. } = self;
        let (name, ratio) = (format!("{function:?}"), gradient_ms / function_ms);
        let [added, cached] = [self.added_bytes, self.cached_bytes].map(|bytes| bytes as f64 / 1e6);
        print!("{name:<20}{n:>9}{function_ms:>13.3}{gradient_ms:>13.3}{ratio:>7.2}");
        if is_on_gpu {
            println!("{:>10}{:>12}{error:>9.0e}", self.gpu.launches + self.gpu.library_calls, self.gpu.bytes_to_host);
        } else {
            println!("{added:>10.1}{cached:>12.1}{error:>9.0e}");
        }
    }
}

/// Compares slopes along the gradient itself, which shows a wrong scale, and along a random direction, which shows a
/// missing term.
fn distance_from_differences(x: &Vector, gradient: &Vector, cost: impl Fn(&Vector) -> Result<f64>) -> Result<f64> {
    let step = 1e-5 * x.norm();
    let distance = |direction: Vector| -> Result<f64> {
        let unit = &direction / direction.norm();
        let slope = (cost(&(x + step * &unit))? - cost(&(x - step * &unit))?) / (2.0 * step);
        Ok((slope - gradient.dot(&unit)).abs() / gradient.norm())
    };
    Ok(distance(gradient.clone())?.hypot(distance(signed(x.len(), &mut Rng::with_seed(2)))?))
}

fn milliseconds<R>(device: &Device, work: impl FnOnce() -> Result<R>) -> Result<f64> {
    let start = Instant::now();
    black_box(work()?);
    device.synchronize()?;
    Ok(1e3 * start.elapsed().as_secs_f64())
}

fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}
