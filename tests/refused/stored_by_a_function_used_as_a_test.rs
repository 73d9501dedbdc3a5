use adgpu::prelude::*;

use std::cell::Cell;
use std::sync::Mutex;

// What a macro writes is out of sight, like the functions of another package.
macro_rules! unseen {
    () => {
        fn keep(cell: &Cell<f64>, v: f64) -> bool {
            cell.replace(v) == 0.0
        }

        fn lock_away(lock: &Mutex<f64>, v: f64) -> bool {
            lock.lock().map(|mut slot| *slot = v).is_ok()
        }
    };
}
unseen!();

#[adjoint]
fn in_a_cell(x: f64, cell: &Cell<f64>) -> f64 { //~ a call that sees an active value could keep it in a cell of this variable, which is read afterwards
    if keep(cell, x) { cell.get() } else { 0.0 }
}

#[adjoint]
fn in_a_lock(x: f64, lock: &Mutex<f64>) -> f64 {
    if lock_away(lock, x) { *lock.lock().unwrap() } else { 0.0 } //~ this call sees an active value, and could hand it to a later call that the result depends on
}

fn main() {
    let _ = in_a_cell_grad(0.7, &Cell::new(0.0));
    let _ = in_a_lock_grad(0.7, &Mutex::new(0.0));
}
