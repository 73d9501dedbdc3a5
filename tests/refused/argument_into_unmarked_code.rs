use adgpu::prelude::*;

fn cube(v: f64) -> f64 {
    v * v * v
}

#[adjoint]
fn scaled(v: f64, factor: f64) -> f64 {
    v * cube(factor) //~ an active value is passed to `cube`, which is not marked `#[adjoint]`
}

#[adjoint]
fn cost(x: f64) -> f64 {
    scaled(x, 2.0) + scaled(2.0, x)
}

fn main() {
    let _ = cost_grad(0.7);
}
