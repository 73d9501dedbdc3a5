use adgpu::prelude::*;

#[adjoint]
fn list_is_used_up(mut u: f64, times: Vec<f64>) -> f64 {
    #[checkpoint(snapshots = 2)]
    for t in times {
        u += t * u.sin();
    }
    u
}

#[adjoint]
fn iterator_is_made_before(x: &[f64]) -> f64 {
    let mut u = 1.0_f64;
    let squares = x.iter().map(|v| v * v);
    #[checkpoint(snapshots = 2)]
    for v in squares {
        u += v * u.sin();
    }
    u
}

#[adjoint]
fn macro_names_the_original(mut u: f64) -> f64 {
    let mut t = 0.0;
    macro_rules! tick {
        () => {
            t += 0.1
        };
    }
    #[checkpoint(snapshots = 2)]
    for _ in 0..8 {
        tick!();
        u += t * u.sin();
    }
    u
}

fn main() {}
