//! Functions and structs of another crate, which is in `tests/downstream`.

use adgpu::prelude::*;
use downstream::mechanics::{self, Force, Spring, State, euler};
use downstream::{Kernel, Model, bare, energy as renamed};

#[derive(Differentiable)]
struct Pendulum(f64);

#[adjoint]
impl mechanics::Force for Pendulum {
    fn at(&self, angle: f64) -> f64 {
        -self.0 * angle.sin()
    }
}

#[adjoint]
fn total(forces: &[Box<dyn Force>], position: f64) -> f64 {
    forces.iter().map(|force| force.at(position)).sum()
}

cases! {
    fn operators(x: &[f64]) {
        let mut state = State(x[0], x[1]) * x[2] + State(x[3], 1.0);
        state += x[4];
        state.0 * state.1
    }

    fn traits_and_enums(x: &[f64]) {
        let springs = Spring::Parallel(vec![Spring::Linear(x[0]), Spring::Linear(x[1])]);
        let rate = springs.rate(&State(x[2], x[3]));
        let forces: Vec<Box<dyn Force>> = vec![Box::new(springs), Box::new(Pendulum(x[4]))];
        rate.0 * rate.1 * total(&forces, x[5])
    }

    fn closures_and_generic_code(x: &[f64]) {
        let pendulum = Pendulum(x[0]);
        let end = euler(State(x[1], x[2]), |state| pendulum.rate(state), x[3]);
        mechanics::polynomial(x, end.0) * euler(end.1, mechanics::decay, 0.1)
    }

    fn calls_and_methods(x: &Vector) {
        let mut model = Model { weights: x.sin(), kernel: Kernel::Box(2.0) };
        let sum = model.scale(x[0]).unwrap();
        renamed(&model) * sum + downstream::squares(&x.to_vec())
    }
}

#[test]
fn single_precision_without_a_prelude() -> adgpu::Result<()> {
    let (cost, (dx, dpair)) = bare::cost_grad(&[-1.0, 3.0, 5.0].into(), bare::Pair(2.0, 7.0))?;
    assert_eq!((cost, dx.to_vec(), dpair.0, dpair.1), (46.0, vec![0.0, 14.0, 0.0], 27.0, 7.0));
    Ok(())
}

#[test]
fn a_gradient_returns_the_functions_own_error() {
    let mut model = Model { weights: Vector::zeros(1), kernel: Kernel::Box(2.0) };
    assert_eq!(model.scale_grad(-1.0).unwrap_err().to_string(), "-1 is negative");
}
