use adgpu::prelude::*;

#[derive(Differentiable)]
struct Borrowed<'a> {
    x: &'a Vector,
}

fn main() {}
