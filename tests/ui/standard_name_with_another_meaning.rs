use adgpu::prelude::*;

#[derive(Differentiable)]
struct Reading {
    value: f64,
}

impl Clone for Reading {
    fn clone(&self) -> Self {
        Self { value: 0.0 }
    }
}

trait Backwards {
    fn first(&self) -> Option<&f64>;
    fn iter(&self) -> std::iter::Rev<std::slice::Iter<'_, f64>>;
}

impl Backwards for Vec<f64> {
    fn first(&self) -> Option<&f64> {
        self.last()
    }

    fn iter(&self) -> std::iter::Rev<std::slice::Iter<'_, f64>> {
        self[..].iter().rev()
    }
}

#[adjoint]
fn element(x: Vec<f64>) -> f64 {
    *x.first().unwrap()
}

#[adjoint]
fn iterator(x: Vec<f64>) -> f64 {
    x.iter().take(1).sum()
}

mod mem {
    pub fn swap(_: &mut f64, _: &mut f64) {}
}

#[adjoint]
fn function(mut x: f64) -> f64 {
    let mut y = 0.0;
    mem::swap(&mut x, &mut y);
    y
}

macro_rules! vec {
    ($a:expr, $b:expr) => {
        [$b, $a]
    };
}

#[adjoint]
fn list(x: f64) -> f64 {
    vec![x, 0.0][0]
}

fn main() {}
