use adgpu::prelude::*;

struct Line {
    slope: f64,
}

#[adjoint]
fn cost(line: &Line) -> f64 {
    line.slope * 2.0
}

fn main() {
    let _ = cost_grad(&Line { slope: 1.0 });
}
