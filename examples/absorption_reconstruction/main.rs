//! Fluorescence tomography by the diffusion model: recovers an absorption map, and with it locates a fluorescent blob.
//!
//! model.rs has the physics and the costs, experiment.rs the phantom and the searches, and picture.rs the plots.

#[path = "../common/mod.rs"]
mod common;
mod experiment;
mod model;
mod picture;

use std::path::PathBuf;
use std::process::ExitCode;

use adgpu::prelude::*;
use clap::{Parser, value_parser};
use common::{Progress, Result, check_gradient, new_file, plot};
use experiment::{BACKGROUND, BALLS, Experiment, distance_from_blob};
use model::{NOISE, Place};

/// Recovers two absorbing balls in a cube of tissue from simulated readings on its surface, then locates a fluorescent blob.
#[derive(Parser)]
struct Options {
    /// The voxels along an edge
    #[arg(long, default_value_t = 32, value_parser = value_parser!(u16).range(6..=160))]
    voxels: u16,
    /// The iterations of the reconstruction
    #[arg(long, default_value_t = 25, value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..))]
    iterations: usize,
    /// Where to compute: cpu, cuda or cuda:INDEX; a GPU is the default if there is one
    #[arg(long, default_value_t = Device::best())]
    device: Device,
    /// The picture to write
    #[arg(long, value_name = "FILE", default_value = "absorption_reconstruction.png", value_parser = new_file)]
    output: PathBuf,
}

fn main() -> ExitCode {
    common::exit_code(run(&Options::parse()))
}

fn run(options: &Options) -> Result<()> {
    println!("Simulating readings with {} % noise on {}³ voxels, on {}", 100.0 * NOISE, options.voxels, options.device);
    let experiment = Experiment::simulate(options.voxels.into(), &options.device)?;
    println!("Fitting {} detectors × {} sources", experiment.measured.nrows(), experiment.measured.ncols());
    println!("The gradient agrees with a finite difference to {:.1e}", check(&experiment)?);
    let mut progress = Progress::new(true);
    let absorption = experiment.reconstruct(options.iterations, &mut progress)?;
    for (centre, _) in BALLS {
        let [result, truth] = [&absorption, &experiment.truth].map(|map| experiment.mean_in_ball(map, centre));
        println!("The mean μa in the ball at {centre:?} is {result:.3} /cm, and the truth {truth:.3}");
    }
    println!(
        "The map's error is {:.2} of that of the guess, a uniform {BACKGROUND} /cm",
        experiment.error(&absorption)
    );

    println!("\nLocating the fluorescent blob");
    let locate = |name: &str, map: &Vector| -> Result<Place> {
        let (place, share) = experiment.locate(map)?;
        let millimetres = 10.0 * distance_from_blob(place);
        println!("With the {name} map it is {millimetres:.3} mm off, with {:.1} % of its yield", 100.0 * share);
        Ok(place)
    };
    locate("uniform", &experiment.guess)?;
    let place = locate("recovered", &absorption)?;
    plot::write(&options.output, &picture::panels(&experiment, &absorption, place, &progress))
}

fn check(experiment: &Experiment) -> Result<f64> {
    let Experiment { body, guess, measured, .. } = experiment;
    check_gradient(&guess.ln(), &body.cost_grad(&guess.ln(), measured)?.1, |x| body.cost(x, measured))
}

#[test]
fn a_small_cube_shows_both_balls_and_the_blob() -> Result<()> {
    let experiment = Experiment::simulate(10, &Device::best())?;
    check(&experiment)?;
    let absorption = experiment.reconstruct(25, &mut Progress::new(true))?;
    assert!(experiment.error(&absorption) < 0.5, "{}", experiment.error(&absorption));
    for (centre, _) in BALLS {
        let [result, truth] = [&absorption, &experiment.truth].map(|map| experiment.mean_in_ball(map, centre));
        assert!((result - truth).abs() < 0.4 * (truth - BACKGROUND), "{result} for {truth}");
    }
    let ((uniform, _), (recovered, share)) = (experiment.locate(&experiment.guess)?, experiment.locate(&absorption)?);
    let [uniform, recovered] = [uniform, recovered].map(distance_from_blob);
    assert!(
        recovered < 0.01 && 3.0 * recovered < uniform && (share - 1.0).abs() < 0.05,
        "{recovered} {uniform} {share}"
    );
    Ok(())
}
