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
fn in_a_cell(x: f64, cell: &Cell<f64>) -> f64 {
    if keep(cell, x) { cell.get() } else { 0.0 }
}

#[adjoint]
fn in_a_lock(x: f64, lock: &Mutex<f64>) -> f64 {
    if lock_away(lock, x) { *lock.lock().unwrap() } else { 0.0 }
}

fn apply(mut action: impl FnMut(f64), v: f64) -> bool {
    action(v);
    true
}

#[adjoint]
fn through_a_closure(x: f64) -> f64 {
    let mut y = 0.0;
    if apply(|v| y = v, x) { y } else { 0.0 }
}

fn main() {}
