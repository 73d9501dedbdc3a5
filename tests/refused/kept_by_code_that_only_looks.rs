use std::cell::Cell;

use adgpu::prelude::*;

#[adjoint]
fn if_accepted(x: f64, accept: impl Fn(f64) -> bool) -> f64 {
    if accept(x) { x } else { 0.0 }
}

#[adjoint]
fn by_a_closure_in_a_callee(x: f64, cell: &Cell<f64>) -> f64 {
    if_accepted(x, |v| cell.replace(v) == 0.0) * cell.get() //~ this closure may keep its argument in a cell or a global, and its caller has active values
}

fn main() {
    let _ = by_a_closure_in_a_callee_grad(0.7, &Cell::new(0.0));
}
