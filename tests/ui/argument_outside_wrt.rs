use adgpu::prelude::*;

#[adjoint]
fn scaled(v: f64, factor: f64) -> f64 {
    v * factor
}

#[adjoint]
fn cost(x: f64) -> f64 {
    scaled(2.0, x)
}

fn main() {}

#[derive(Clone, Copy, Differentiable)]
struct Length(f64);

impl Length {
    #[adjoint]
    fn times(self, other: Self) -> f64 {
        self.0 * other.0
    }

    #[adjoint]
    fn squared(self) -> f64 {
        self.times(self)
    }
}
