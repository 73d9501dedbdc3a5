use adgpu::prelude::*;

#[derive(Differentiable)]
struct Segment {
    start: f64,
    end: f64,
}

impl Segment {
    fn len(&self) -> f64 {
        self.end - self.start
    }
}

#[adjoint]
fn length(segment: &Segment) -> f64 {
    segment.len() //~ an active value is passed to `len`, which is not marked `#[adjoint]`
}

trait Units {
    fn to(self, factor: f64) -> f64;
}

impl Units for f64 {
    fn to(self, factor: f64) -> f64 {
        self * factor
    }
}

#[adjoint]
fn converted(x: f64) -> f64 {
    x.to(100.0) //~ adgpu took `to` for the standard method, but this type has its own
}

fn main() {
    let _ = length_grad(&Segment { start: 0.0, end: 1.0 });
    let _ = converted_grad(0.7);
}
