use adgpu::prelude::*;

use std::cell::RefCell;

#[adjoint]
fn borrowed(x: f64, cell: &RefCell<f64>) -> f64 {
    *cell.borrow_mut() = x; //~ an active value is stored through a reference, or in a place, that adgpu cannot follow
    *cell.borrow()
}

fn main() {
    let _ = borrowed_grad(0.7, &RefCell::new(0.0));
}
