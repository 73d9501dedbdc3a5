use adgpu::prelude::*;

#[adjoint]
fn boxed(x: f64) -> f64 {
    let scale: Box<dyn Fn(f64) -> f64> = Box::new(|v| v * x);
    scale(2.0)
}

#[adjoint]
fn copy_of_a_changing_variable(x: &[f64]) -> f64 {
    let mut total = 1.0;
    for term in x.iter().map(move |v| v * total) {
        total += term;
    }
    total
}

#[adjoint]
fn capture_shadowed_in_a_macro(x: f64) -> f64 {
    let scale = |v: f64| v * x;
    let x = 2.0;
    println!("{x}");
    scale(x)
}

fn main() {}
