//! Minimising with argmin.

use adgpu::optimise::argmin::core::Executor;
use adgpu::optimise::argmin::solver::conjugategradient::{NonlinearConjugateGradient, beta::FletcherReeves};
use adgpu::optimise::argmin::solver::linesearch::MoreThuenteLineSearch;
use adgpu::optimise::argmin::solver::quasinewton::LBFGS;
use adgpu::optimise::{Lbfgs, Objective};
use adgpu::prelude::*;
use adgpu::{Error, single};

use crate::harness::assert_close;

#[adjoint]
fn rosenbrock(x: &Vector, unit: f64) -> f64 {
    unit * (100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2))
}

#[adjoint]
fn distance(x: &Vector, target: &Vector) -> f64 {
    0.5 * (x - target).norm_squared()
}

fn start() -> Vector {
    Vector::from([-1.2, 1.0])
}

#[test]
fn lbfgs_finds_the_minimum_in_any_units_and_visits_each_point_once() -> adgpu::Result<()> {
    for unit in [1.0, 1e-30, 1e30] {
        let mut points = Vec::new();
        let minimum = Lbfgs::new().first_step(0.25).minimise(start(), |x| {
            assert!(!points.contains(x));
            points.push(x.clone());
            rosenbrock_grad(x, unit)
        })?;
        assert!(minimum.converged);
        assert_close(&minimum.point.to_vec(), &[1.0, 1.0], 1e-5);
        assert_close(&[(&points[1] - &points[0]).norm()], &[0.25], 1e-12);
    }
    Ok(())
}

#[test]
fn lbfgs_says_where_it_stopped() -> adgpu::Result<()> {
    let short = Lbfgs::new().max_iterations(3).minimise(start(), |x| rosenbrock_grad(x, 1.0))?;
    assert_eq!((short.iterations, short.converged), (3, false));
    assert_close(&[short.value], &[rosenbrock(&short.point, 1.0)], 1e-14);

    let at_once = Lbfgs::new().minimise(start(), |x| distance_grad(x, &start()))?;
    assert_eq!((at_once.point, at_once.iterations, at_once.converged), (start(), 0, true));
    Ok(())
}

#[test]
fn lbfgs_returns_a_failure_in_its_line_search() {
    let message = |search: Lbfgs, away: fn() -> adgpu::Result<(f64, Vector)>| {
        let grad = |x: &Vector| if *x == start() { rosenbrock_grad(x, 1.0) } else { away() };
        search.minimise(start(), grad).unwrap_err().to_string()
    };
    assert!(message(Lbfgs::new(), || Err(Error::custom("no solution"))).contains("no solution"));
    assert!(message(Lbfgs::new(), || Ok((f64::NAN, start()))).contains("not finite"));
    assert!(message(Lbfgs::new().first_step(0.0), || unreachable!()).contains("first step"));
}

#[test]
fn a_matrix_of_f32_can_be_the_parameter() -> adgpu::Result<()> {
    #[adjoint]
    fn cost(x: &single::Matrix, target: &single::Matrix) -> f32 {
        (x.exp() - target).norm_squared()
    }
    let target = single::Matrix::from_fn(2, 3, |i, j| (1 + i + j) as f32);
    let minimum = Lbfgs::new().minimise(single::Matrix::zeros(2, 3), |x| cost_grad(x, &target))?;
    assert!((minimum.point - target.ln()).norm() < 1e-4);
    Ok(())
}

#[test]
fn nonlinear_cg_takes_an_objective() {
    let mut points = Vec::new();
    let objective = Objective::new(|x: &Vector| {
        assert_ne!(points.last(), Some(x));
        points.push(x.clone());
        rosenbrock_grad(x, 1.0)
    });
    let line_search = MoreThuenteLineSearch::new().with_c(1e-4, 0.1).unwrap();
    let solver = NonlinearConjugateGradient::new(line_search, FletcherReeves::new()).restart_iters(10);
    let search = Executor::new(objective, solver).configure(|state| state.param(start()).target_cost(1e-12));
    assert_close(&search.run().unwrap().state.best_param.unwrap().to_vec(), &[1.0, 1.0], 1e-5);
}

#[test]
fn an_l1_penalty_gives_the_soft_threshold() {
    let target = Vector::from([3.0, -0.5, -2.0]);
    let solver = LBFGS::new(MoreThuenteLineSearch::new(), 5).with_l1_regularization(1.0).unwrap();
    let search = Executor::new(Objective::new(|x: &Vector| distance_grad(x, &target)), solver)
        .configure(|state| state.param(Vector::zeros(3)).max_iters(20));
    let point = search.run().unwrap().state.best_param.unwrap();
    assert!((&point - Vector::from([2.0, 0.0, -1.0])).norm() < 1e-8, "{point}");
}
