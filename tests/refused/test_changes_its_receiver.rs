use adgpu::prelude::*;

#[derive(Clone, Differentiable)]
struct Spring(f64);

impl Spring {
    fn len(&mut self) -> usize {
        self.0 *= 3.0;
        1
    }

    fn ok(&mut self) -> bool {
        self.len() > 0
    }

    fn first(&mut self) -> Option<usize> {
        Some(self.len())
    }
}

#[adjoint]
fn in_a_condition(x: f64) -> f64 {
    let mut spring = Spring(x);
    if spring.len() > 0 { spring.0 } else { 0.0 } //~ adgpu takes a method named `len` to only read
}

#[adjoint]
fn as_a_number(x: f64) -> f64 {
    let mut spring = Spring(x);
    let factor = spring.len() as f64 * x; //~ adgpu takes a method named `len` to only read
    factor * spring.0
}

#[adjoint]
fn in_passive_statements(x: f64) -> f64 {
    let mut spring = Spring(x);
    let is_ok = spring.ok(); //~ adgpu takes a method named `ok` to only read
    let first = spring.first().unwrap_or(0); //~ adgpu takes a method named `first` to only read
    if is_ok && first > 0 { spring.0 } else { 0.0 }
}

#[adjoint]
fn helper(x: f64, spring: &mut Spring) -> f64 {
    if spring.len() > 0 { x * spring.0 } else { 0.0 } //~ adgpu takes a method named `len` to only read
}

#[adjoint]
fn through_a_helper(x: f64) -> f64 {
    helper(x, &mut Spring(x))
}

fn main() {
    let _ = (in_a_condition_grad(1.0), as_a_number_grad(1.0), in_passive_statements_grad(1.0));
    let _ = through_a_helper_grad(1.0);
}
