//! Seeded solver loops, held against the implicit function theorem. `ADGPU_SOLVERS=10000` sets how many.

mod loops;
mod problem;

use std::collections::BTreeMap;

use adgpu::ErrorKind;
use fastrand::Rng;
use loops::{Method, Setup, cost_grad, cost_jvp, load, solve};
use problem::{Problem, uniform};

/// A loop that ends nearer than this to its solution is held to have converged.
const CONVERGED: f64 = 1e-5;

/// A setup, and its parameters `p`.
fn random_case(rng: &mut Rng) -> (Setup, Vec<f64>) {
    use Method::*;
    let method =
        rng.choice([Scalars, Mixing, GaussSeidel, SwappedBuffers, SkippedUpdates, LaggedTerm, LineSearch]).unwrap();
    let n = if method == Scalars { 3 } else { rng.usize(2..7) };
    let (has_free_constant, is_at_zero) = (method != LineSearch && rng.f64() < 0.25, rng.f64() < 0.1);
    let problem = Problem::random(rng, n, method != Scalars, has_free_constant);
    let most = if is_at_zero {
        0.0
    } else if has_free_constant {
        0.1
    } else {
        1.0
    };
    let p: Vec<_> = (0..n).map(|_| uniform(rng, -most, most)).collect();

    let decades = rng.choice([0.0, 3.0, 10.0, 10.0]).unwrap();
    let units: Vec<_> = (0..n).map(|_| 10_f64.powf(uniform(rng, -decades, decades))).collect();
    // A careless loop judges all entries in the unit of the largest.
    let largest = units.iter().copied().fold(0.0, f64::max);
    let yardsticks = if rng.f64() < 0.15 { vec![largest; n] } else { units.clone() };
    let guess = match rng.u8(..5) {
        0 => problem.solution(&p),
        1 | 2 => vec![0.0; n],
        _ => (0..n).map(|_| uniform(rng, -0.5, 0.5)).collect(),
    };
    let setup = Setup {
        guess: guess.iter().zip(&units).map(|(y, unit)| y * unit).collect(),
        problem,
        method,
        units,
        yardsticks,
        damping: if rng.bool() { 1.0 } else { uniform(rng, 0.2, 1.0) },
        tolerance: rng
            .choice([1e-4, 1e-5, 1e-6, 1e-8, 1e-10, 1e-13, if method == LineSearch { 0.0 } else { 1e-12 }])
            .unwrap(),
        iterations: if rng.f64() < 0.1 { rng.usize(1..40) } else { 5000 },
        restart: rng.choice([0, 0, 3, 10]).unwrap(),
        runs: rng.choice([1, 1, 3]).unwrap(),
    };
    (setup, p)
}

fn largest(numbers: impl IntoIterator<Item = f64>) -> f64 {
    numbers
        .into_iter()
        .fold(0.0, |largest, number| if number.abs() > largest || number.is_nan() { number.abs() } else { largest })
}

/// What became of the gradient and of a tangent, and how far the loop ended from its solution.
fn outcomes(seed: u64) -> ([&'static str; 2], f64) {
    let mut rng = Rng::with_seed(seed);
    let (setup, p) = random_case(&mut rng);
    let in_units = |p: &[f64]| -> Vec<f64> { p.iter().zip(&setup.units).map(|(p, unit)| p * unit).collect() };
    let (mut right, mut distance) = (vec![0.0; p.len()], 0.0);
    for factor in (0..setup.runs).map(load) {
        let p: Vec<_> = p.iter().map(|p| p * factor).collect();
        right.iter_mut().zip(setup.problem.gradient(&p)).for_each(|(sum, term)| *sum += factor * term);
        let errors =
            solve(&in_units(&p), &setup).into_iter().zip(setup.problem.solution(&p)).map(|(got, want)| got - want);
        distance = largest(errors.chain([distance]));
    }

    // A gradient is as accurate as the solution, which a loop may leave up to 10⁻³ short.
    let allowed = (1e-5 + 20.0 * distance.min(1e-3)) * largest(right.iter().chain(&setup.problem.weights).copied());
    let direction: Vec<_> = p.iter().map(|_| uniform(&mut rng, -1.0, 1.0) / p.len() as f64).collect();
    let along: f64 = right.iter().zip(&direction).map(|(partial, step)| partial * step).sum();
    let x = in_units(&p);
    let errors = [
        cost_grad(&x, &setup).map(|(_, got)| largest(in_units(&got).iter().zip(&right).map(|(got, want)| got - want))),
        cost_jvp(&x, &setup, &in_units(&direction)).map(|(_, got)| (got - along).abs()),
    ];
    let outcome = |error: adgpu::Result<f64>| match error.as_ref().map_err(adgpu::Error::kind) {
        Ok(&error) if error <= allowed => "right",
        Ok(error) => {
            println!("seed {seed} is off by {error:e}, {distance:e} from the solution: {setup:?} at {p:?}");
            "wrong"
        }
        Err(ErrorKind::FixedPoint { problem, .. }) => problem,
        Err(other) => panic!("seed {seed}: {other}"),
    };
    (errors.map(outcome), distance)
}

#[test]
fn none_is_wrong_and_few_that_converge_are_refused() {
    let count = std::env::var("ADGPU_SOLVERS").map_or(150, |count| count.parse().expect("a number"));
    let mut counts = BTreeMap::<_, [u64; 2]>::new();
    for seed in 0..count {
        let (outcomes, distance) = outcomes(seed);
        for (mode, outcome) in outcomes.into_iter().enumerate() {
            counts.entry((distance < CONVERGED, outcome)).or_default()[mode] += 1;
        }
    }
    for ((has_converged, outcome), [gradients, tangents]) in &counts {
        println!(
            "{gradients:>6} _grad {tangents:>6} _jvp  {}: {outcome}",
            if *has_converged { "converged" } else { "loose" }
        );
    }
    assert!(counts.keys().all(|&(_, outcome)| outcome != "wrong"));
    let refused = counts.iter().filter(|&(&(has_converged, outcome), _)| has_converged && outcome != "right");
    assert!(refused.map(|(_, counts)| counts[0].max(counts[1])).sum::<u64>() <= count / 40);
}
