use adgpu::prelude::*;

#[adjoint]
struct NoFunction;

trait Cost {
    fn cost(&self, x: f64) -> f64;
}

impl Cost for NoFunction {
    #[adjoint]
    fn cost(&self, x: f64) -> f64 {
        x * x
    }
}

fn main() {}
