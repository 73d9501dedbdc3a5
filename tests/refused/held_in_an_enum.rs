use adgpu::prelude::*;

enum Length {
    Metres(f64),
}

#[adjoint]
fn cost(x: f64) -> f64 {
    let length = Length::Metres(x); //~ an active value is stored where there is no room for its derivative
    let Length::Metres(metres) = length;
    metres
}

fn main() {
    let _ = cost_grad(0.7);
}
