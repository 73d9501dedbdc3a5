use adgpu::prelude::*;

#[derive(Clone, Copy, Differentiable)]
struct Metres(f64);

impl std::ops::Mul<f64> for Metres {
    type Output = f64;
    fn mul(self, factor: f64) -> f64 {
        self.0 * factor
    }
}

#[adjoint]
fn product(x: f64) -> f64 {
    Metres(x) * 2.0 //~ an active value is an operand of an `impl Mul` that is not marked `#[adjoint]`
}

fn main() {
    let _ = product_grad(0.7);
}
