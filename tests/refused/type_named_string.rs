use adgpu::prelude::*;

#[derive(Differentiable)]
struct String(f64); //~ adgpu takes a type named `String` to hold no real numbers

fn main() {}
