use adgpu::prelude::*;

trait Total {
    fn sum(&self) -> f64;
}

impl Total for [f64] {
    fn sum(&self) -> f64 {
        self[0]
    }
}

#[adjoint]
fn cost(x: &[f64]) -> f64 {
    x.sum() //~ an active value is passed to `sum`, which is not marked `#[adjoint]`
}

fn main() {
    let _ = cost_grad(&[0.7, 0.4]);
}
