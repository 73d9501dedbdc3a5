use adgpu::prelude::*;

#[adjoint]
fn in_a_list(x: f64) -> f64 {
    let (mut y, mut targets) = ([0.0_f64], Vec::new());
    targets.push(&mut y);
    targets[0][0] = x; //~ an active value is stored where there is no room for its derivative
    y[0]
}

struct Deferred<'a> {
    target: &'a mut f64,
    value: f64,
}

impl Drop for Deferred<'_> {
    fn drop(&mut self) {
        *self.target = self.value;
    }
}

#[adjoint]
fn on_drop(x: f64) -> f64 {
    let mut y = 0.0;
    {
        let _write = Deferred { target: &mut y, value: x }; //~ an active value is stored where there is no room for its derivative
    }
    y
}

fn main() {
    let _ = in_a_list_grad(0.7);
    let _ = on_drop_grad(0.7);
}
