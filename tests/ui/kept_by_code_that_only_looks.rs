use std::cell::Cell;
use std::sync::Mutex;

use adgpu::prelude::*;

static SHELF: Mutex<[f64; 2]> = Mutex::new([0.0; 2]);

fn shelve(v: f64) -> bool {
    SHELF.lock().unwrap()[0] = v;
    true
}

fn is_fine(v: f64) -> bool {
    shelve(v)
}

fn shelved(k: usize) -> f64 {
    SHELF.lock().unwrap()[k]
}

#[adjoint]
fn through_two_functions(x: f64) -> f64 {
    if is_fine(x) { x * shelved(0) } else { 0.0 }
}

#[adjoint]
fn inside_an_assertion(x: f64) -> f64 {
    assert!(shelve(x));
    x * shelved(0)
}

#[adjoint]
fn inside_an_iterator(x: &[f64]) -> f64 {
    if x.iter().all(|&v| shelve(v)) { x[0] * shelved(0) } else { 0.0 }
}

#[derive(Differentiable)]
struct Model {
    height: f64,
    #[constant]
    cache: Cell<f64>,
}

impl Model {
    fn refresh(&self) -> bool {
        self.cache.replace(self.height) == 0.0
    }
}

#[adjoint]
fn in_a_constant_field(model: &Model) -> f64 {
    if model.refresh() { model.height * model.cache.get() } else { 0.0 }
}

fn main() {}
