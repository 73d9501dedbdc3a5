use adgpu::prelude::*;

struct Table;

#[adjoint]
impl Table {
    #[adjoint(skip)]
    fn lookup(&self, at: f64) -> f64 { //~ an active value is passed to `lookup`, which is marked `#[adjoint(skip)]`
        at
    }
}

#[adjoint]
fn cost(x: f64) -> f64 {
    Table.lookup(x)
}

fn main() {
    let _ = cost_grad(0.7);
}
