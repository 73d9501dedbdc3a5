use adgpu::prelude::*;

#[derive(Differentiable)]
struct Amplifier {
    input: f64,
    #[constant]
    gain: f64,
}

#[adjoint]
fn directly(x: f64) -> f64 {
    let amplifier = Amplifier { input: 1.0, gain: x }; //~ an active value is stored where there is no room for its derivative
    amplifier.gain
}

#[adjoint]
fn set(v: f64, target: &mut f64) { //~ an active value is stored in `target`, where a caller cannot follow it
    *target = v;
}

#[adjoint]
fn by_a_callee(x: f64) -> f64 {
    let mut amplifier = Amplifier { input: 1.0, gain: 1.0 };
    set(x, &mut amplifier.gain);
    amplifier.gain
}

fn main() {
    let _ = directly_grad(0.7);
    let _ = by_a_callee_grad(0.7);
}
