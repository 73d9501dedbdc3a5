use std::ops::Add;

use adgpu::prelude::*;

#[derive(Clone, Copy, Differentiable)]
struct Length(f64);

impl Add for Length {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

#[adjoint]
fn twice<T: Copy + Add<Output = T>>(a: T) -> T {
    a + a
}

#[adjoint]
fn cost(x: f64) -> f64 {
    twice(Length(x)).0 //~ a generic function uses an operator of `Length` whose `impl` is not marked
}

fn main() {
    let _ = cost_grad(1.0);
}
