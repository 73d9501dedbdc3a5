//! Optical tomography with the equation of radiative transfer: finds a cylinder in a square phantom.
//!
//! model.rs has the physics and the marked loop, phantom.rs the media, experiment.rs the measurements, search.rs the
//! two searches, ranks.rs MPI, and picture.rs the plots.

#[path = "../common/mod.rs"]
mod common;
mod experiment;
mod model;
mod phantom;
mod picture;
mod ranks;
mod search;

use std::path::PathBuf;
use std::process::ExitCode;

use adgpu::prelude::*;
use clap::{Parser, value_parser};
use common::{Progress, Result, check_gradient, new_file, plot};
use experiment::{Experiment, FINE, ROUGH};
use model::{DETECTORS, NOISE, SOURCES};
use phantom::{Phantom, halves};
use ranks::Ranks;
use search::{Fit, fit_cylinder, fit_map};

const DIRECTIONS: usize = 16;
const ANISOTROPY: f64 = 0.86;

/// Finds a scattering cylinder in a 3 cm square from simulated measurements of transmitted light.
///
/// Built with `--features mpi` and started by mpirun, it splits the sources over the ranks.
#[derive(Parser)]
struct Options {
    /// The points along a side of the grid on which the first gradient is drawn
    #[arg(long, default_value_t = 61, value_parser = value_parser!(u16).range(7..=121))]
    points: u16,
    /// Reconstruct on that grid too, and not on one of at most 25 × 25 points
    #[arg(long)]
    full: bool,
    /// The iterations of the search for the map; 0 stops after the first gradient
    #[arg(long, default_value_t = 30)]
    iterations: usize,
    /// The over-relaxation of the sweeps
    #[arg(long, default_value_t = 1.5, value_parser = positive)]
    relaxation: f64,
    /// Also write the first gradient, by μs and then μa, to this Matrix Market or .npy file
    #[arg(long, value_name = "FILE", value_parser = new_file)]
    gradient: Option<PathBuf>,
    /// The picture to write
    #[arg(long, value_name = "FILE", default_value = "optical_tomography.png", value_parser = new_file)]
    output: PathBuf,
}

fn positive(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse().ok().filter(|number: &f64| number.is_normal() && *number > 0.0).ok_or("expected a positive number")
}

fn main() -> ExitCode {
    // The options are parsed first, since a rank that exits while in MPI takes the others down without a reason.
    let (options, ranks) = (Options::parse(), Ranks::join());
    common::exit_code(run(&options, &ranks))
}

fn run(options: &Options, ranks: &Ranks) -> Result<()> {
    let is_first = ranks.own == 0;
    macro_rules! say {
        ($($text:tt)*) => { if is_first { println!($($text)*) } };
    }
    let phantom = |n| Phantom::new(n, DIRECTIONS, ANISOTROPY, options.relaxation);

    let n = usize::from(options.points);
    say!("Simulating {SOURCES} × {DETECTORS} measurements with {} % noise on {n} × {n} points", 100.0 * NOISE);
    let fine = phantom(n);
    let mut experiment = Experiment::simulate(&fine, ranks)?;
    say!("Differentiating at the homogeneous guess, in {} process(es)", ranks.count);
    let (_, gradient) = experiment.gradient(&fine.guess(), ROUGH)?;
    let [by_mu_s, _] = halves(&gradient);
    let inside = fine.in_cylinder(&by_mu_s);
    let negative = inside.iter().filter(|slope| **slope < 0.0).count();
    say!("The μs gradient is negative at {negative} of the {} points in the cylinder", inside.len());
    let effort = experiment.effort()?;
    say!("Storing 300 sweeps of one source would take {:.0} MB. Here:", (300 * 8 * DIRECTIONS * n * n) as f64 / 1e6);
    say!("{effort}");
    if let Some(path) = &options.gradient {
        ranks.sum(|| if is_first { gradient.write(path).map(|()| 0.0) } else { Ok(0.0) })?;
    }
    if options.iterations == 0 {
        return Ok(());
    }

    let n = if options.full { n } else { n.min(25) };
    say!("\nSimulating and reconstructing on {n} × {n} points");
    let coarse = phantom(n);
    let mut experiment = Experiment::simulate(&coarse, ranks)?;
    let error = check(&mut experiment)?;
    say!("The gradient agrees with a finite difference to {error:.1e}");
    say!("Fitting μs and μa at every point");
    let mut of_map = Progress::new(is_first);
    let map = fit_map(&mut experiment, options.iterations, &mut of_map)?;
    say!("Fitting one cylinder, from the map's peak");
    let mut of_cylinder = Progress::new(is_first);
    let fit = fit_cylinder(&mut experiment, coarse.cylinder_at_peak(&map), &mut of_cylinder)?;
    if is_first {
        report(&coarse, &map, &fit);
        let media = [&map, &coarse.medium(&fit.cylinder)];
        plot::write(&options.output, &picture::panels(&coarse, media, &by_mu_s, &[of_map, of_cylinder]))?;
    }
    Ok(())
}

/// Checks the gradient by the medium's logarithm, in which μs and μa count alike.
fn check(experiment: &mut Experiment) -> Result<f64> {
    let guess = experiment.phantom.guess();
    let (_, gradient) = experiment.gradient(&guess, FINE)?;
    check_gradient(&guess.ln(), &(gradient * &guess), |x| experiment.cost(&x.exp(), FINE))
}

fn report(phantom: &Phantom, map: &Vector, fit: &Fit) {
    let mut columns = [phantom.cylinder_at_peak(map), fit.cylinder.clone(), phantom.cylinder.clone()];
    // The fourth number is ln μs.
    columns.iter_mut().for_each(|cylinder| cylinder[3] = cylinder[3].exp());
    let ([peak, fitted, truth], mut errors) = (columns, fit.errors.clone());
    errors[3] *= fitted[3];
    println!("\n{:<12} {:>10} {:>19} {:>10}", "", "map's peak", "fitted cylinder", "truth");
    for (k, name) in ["x (cm)", "y (cm)", "radius (cm)", "μs (1/cm)", "μa (1/cm)"].into_iter().enumerate() {
        println!("{name:<12} {:>10.3} {:>10.3} ± {:>6.3} {:>10.3}", peak[k], fitted[k], errors[k], truth[k]);
    }
    for (name, medium) in [("guess", &phantom.guess()), ("map", map), ("cylinder", &phantom.medium(&fit.cylinder))] {
        let [mu_s, mu_a] = halves(&(medium - phantom.truth())).map(|error| error.powi(2).mean().sqrt());
        println!("The rms error of the {name} is {mu_s:.2} /cm in μs and {mu_a:.4} /cm in μa");
    }
}

/// Less anisotropy and fewer directions take fewer and shorter sweeps.
#[test]
fn a_small_phantom_gives_up_its_cylinder() -> Result<()> {
    let (phantom, ranks) = (Phantom::new(13, 4, 0.6, 1.5), Ranks::ALONE);
    let mut experiment = Experiment::simulate(&phantom, &ranks)?;
    check(&mut experiment)?;
    let map = fit_map(&mut experiment, 15, &mut Progress::new(true))?;
    let peak = phantom.cylinder_at_peak(&map);
    assert!((&peak - &phantom.cylinder).slice(..2).norm() < phantom::RADIUS, "{peak}");

    let fit = fit_cylinder(&mut experiment, peak, &mut Progress::new(true))?;
    report(&phantom, &map, &fit);
    assert!(((&fit.cylinder - &phantom.cylinder) / &fit.errors).abs().max_element() < 3.0);
    let errors = |medium: Vector| halves(&(medium - phantom.truth())).map(|error| error.norm());
    let (before, after) = (errors(phantom.guess()), errors(phantom.medium(&fit.cylinder)));
    assert!(after[0] < 0.25 * before[0] && after[1] < 0.25 * before[1], "{before:?} {after:?}");
    Ok(())
}
