use adgpu::prelude::*;

use std::cell::Cell;

#[adjoint]
fn set(x: f64) -> f64 {
    let cell = Cell::new(0.0);
    cell.set(x);
    cell.get()
}

fn main() {}
