use adgpu::prelude::*;

#[adjoint(wrt(y))]
fn no_such_parameter(x: f64) -> f64 {
    x
}

#[adjoint(wrt(x, x))]
fn listed_twice(x: f64) -> f64 {
    x
}

#[adjoint(by(x))]
fn unknown_option(x: f64) -> f64 {
    x
}

fn main() {}
