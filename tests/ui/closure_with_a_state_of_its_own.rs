use adgpu::prelude::*;

#[adjoint]
fn summed_while_retained(x: &[f64]) -> f64 {
    let mut kept: Vec<f64> = x.to_vec();
    let mut lost = 0.0;
    kept.retain(|v| {
        lost += v;
        *v > 0.0
    });
    kept[0] * lost
}

#[adjoint]
fn changes_its_own_copy(x: &[f64]) -> f64 {
    let mut t = x[0];
    let powers: f64 = x.iter().scan(0, move |_, v| Some(std::mem::replace(&mut t, *v))).sum();
    powers * t
}

#[adjoint]
fn keeps_an_old_copy(x: &[f64]) -> f64 {
    let mut c = x[0];
    x.iter().map(move |v| v * c).for_each(|v| c += v);
    c
}

fn main() {}
