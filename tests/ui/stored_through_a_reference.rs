use adgpu::prelude::*;

#[adjoint]
fn chosen(x: f64) -> f64 {
    let (mut a, mut b) = (0.0, 0.0);
    let target = if x > 0.0 { &mut a } else { &mut b };
    *target = x;
    a - b
}

fn main() {}
