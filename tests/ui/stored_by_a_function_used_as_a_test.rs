use adgpu::prelude::*;

fn apply(mut action: impl FnMut(f64), v: f64) -> bool {
    action(v);
    true
}

#[adjoint]
fn through_a_closure(x: f64) -> f64 {
    let mut y = 0.0;
    if apply(|v| y = v, x) { y } else { 0.0 }
}

fn main() {}
