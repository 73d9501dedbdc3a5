//! Steady Navier–Stokes flow in a lid-driven cavity: recovers the viscosity and the lid's profile from velocities.
//!
//! model.rs has the physics and the two nested marked loops, experiment.rs the measurements and the search,
//! benchmark.rs the published flow, and picture.rs the plots.

mod benchmark;
#[path = "../common/mod.rs"]
mod common;
mod experiment;
mod model;
mod picture;

use std::path::PathBuf;
use std::process::ExitCode;

use adgpu::prelude::*;
use adgpu::stats;
use benchmark::CentreLine;
use clap::{Parser, value_parser};
use common::{Progress, Result, check_gradient, new_file, plot};
use experiment::{Experiment, NOISE, VISCOSITY};
use model::{Adjoint, Trips, stream_function};

/// The points along a side for the benchmark, and for the comparison of adjoints, where one stores every sweep.
const BENCHMARK_POINTS: usize = 65;
const COMPARISON_POINTS: usize = 21;

/// Recovers the viscosity and the lid's profile of a driven cavity from simulated velocities inside it.
#[derive(Parser)]
struct Options {
    /// The points along a side of the grid for the recovery
    #[arg(long, default_value_t = 33, value_parser = value_parser!(u16).range(11..=129))]
    points: u16,
    /// The picture to write
    #[arg(long, value_name = "FILE", default_value = "cavity_flow.png", value_parser = new_file)]
    output: PathBuf,
}

fn main() -> ExitCode {
    common::exit_code(run(&Options::parse()))
}

fn run(options: &Options) -> Result<()> {
    println!("Solving for a uniform lid at Re = 100 on {BENCHMARK_POINTS} × {BENCHMARK_POINTS} points");
    let centre_line = CentreLine::new(BENCHMARK_POINTS)?;
    println!(
        "The centre line is within {:.2} % of the lid's speed of Ghia, Ghia and Shin's",
        100.0 * centre_line.error()
    );

    println!("\nOne gradient on {COMPARISON_POINTS} × {COMPARISON_POINTS} points");
    compare_adjoints(COMPARISON_POINTS)?;

    let n = usize::from(options.points);
    let experiment = Experiment::simulate(n)?;
    println!("\nFitting {} simulated velocities with noise of {NOISE} on {n} × {n} points", experiment.measured.len());
    println!("The gradient agrees with a finite difference to {:.1e}", check(&experiment)?);
    let mut progress = Progress::new(true);
    let (viscosity, lid) = experiment.recover(&mut progress)?;
    println!("The viscosity is {viscosity:.6}, and the truth {VISCOSITY}");
    println!("The lid's speed is off by {:.4} at most", (&lid - &experiment.true_lid).abs().max_element());

    let psi = stream_function(viscosity, &lid, &experiment.solver, &mut [0; 2])?;
    plot::write(&options.output, &picture::panels(&experiment, &psi, &lid, centre_line, &progress))
}

fn check(experiment: &Experiment) -> Result<f64> {
    let (_, gradient) = experiment.misfit_grad(&Experiment::guess(), &mut [0; 2])?;
    check_gradient(&Experiment::guess(), &gradient, |x| experiment.misfit(x, &mut [0; 2]))
}

/// The memory, the outer and inner adjoint iterations, and the gradient of each kind of adjoint.
fn compare_adjoints(n: usize) -> Result<Vec<(usize, Trips, Vector)>> {
    let mut experiment = Experiment::simulate(n)?;
    let mut rows: Vec<(usize, Trips, Vector)> = Vec::new();
    println!(
        "{:<12} {:>10} {:>14} {:>14} {:>22}",
        "adjoint", "peak (MB)", "outer sweeps", "inner sweeps", "off the first by"
    );
    for adjoint in [Adjoint::Unmarked, Adjoint::TwoPhase, Adjoint::WarmStarted] {
        experiment.solver.adjoint = adjoint;
        let mut trips = [0; 2];
        let (result, mut stats) = stats::measure(|| experiment.misfit_grad(&Experiment::guess(), &mut trips));
        let (_, gradient) = result?;
        // An unmarked loop is reversed trip by trip.
        stats.fixed_points.sort_by_key(|each| each.adjoint_iterations);
        if let [outer, inner] = &stats.fixed_points[..] {
            trips = [outer.adjoint_iterations, inner.adjoint_iterations];
        }
        let error = rows.first().map_or(0.0, |(.., first)| (&gradient - first).norm() / first.norm());
        let (name, megabytes) = (format!("{adjoint:?}"), stats.peak_bytes as f64 / 1e6);
        println!("{name:<12} {megabytes:>10.2} {:>14} {:>14} {error:>22.1e}", trips[0], trips[1]);
        rows.push((stats.peak_bytes, trips, gradient));
    }
    Ok(rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_centre_line_is_within_a_hundredth_of_the_benchmark() -> Result<()> {
        let error = CentreLine::new(33)?.error();
        assert!(error < 0.01, "{error}");
        Ok(())
    }

    #[test]
    fn marks_save_memory_and_warm_starts_save_sweeps() -> Result<()> {
        let [unmarked, cold, warm] = &compare_adjoints(11)?[..] else { unreachable!() };
        assert!([cold, warm].iter().all(|marked| (&marked.2 - &unmarked.2).norm() < 1e-6 * unmarked.2.norm()));
        assert!(20 * warm.0 < unmarked.0 && 3 * warm.1[1] < 2 * cold.1[1]);
        Ok(())
    }

    #[test]
    fn a_small_cavity_gives_up_its_viscosity_and_lid() -> Result<()> {
        let experiment = Experiment::simulate(11)?;
        check(&experiment)?;
        let (viscosity, lid) = experiment.recover(&mut Progress::new(true))?;
        assert!((viscosity / VISCOSITY - 1.0).abs() < 0.03, "{viscosity}");
        assert!((&lid - &experiment.true_lid).abs().max_element() < 0.05, "{lid}");
        Ok(())
    }
}
