use adgpu::prelude::*;

#[adjoint]
fn writes_through_a_match(x: &[f64], total: &mut Option<f64>) -> f64 {
    let is_whole = x.iter().all(|v| match total { //~ adgpu cannot follow active values through `all` here
        Some(t) => std::mem::replace(t, *v) < 1.0,
        None => false,
    });
    if is_whole { total.unwrap() } else { 0.0 }
}

fn main() {
    let _ = writes_through_a_match_grad(&[0.7, 0.4], &mut Some(0.0));
}
