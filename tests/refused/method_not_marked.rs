use adgpu::prelude::*;

struct Spring {
    stiffness: f64,
}

impl Spring {
    fn energy(&self, x: f64) -> f64 {
        self.stiffness * x * x
    }
}

#[adjoint]
fn cost(x: f64, spring: &Spring) -> f64 {
    spring.energy(x) //~ an active value is passed to `energy`, which is not marked `#[adjoint]`
}

fn main() {
    let _ = cost_grad(0.7, &Spring { stiffness: 1.0 });
}
