//! Gradients of code on nalgebra's small types, against the same functions without `#[adjoint]`.

use std::hint::black_box;

use nalgebra::{Isometry3, Matrix2, Point3, Vector2, Vector3};

use crate::least_times;

both! {
    #[adgpu::adjoint]
    fn kalman(x: &[f64; 4], track: &[Vector2<f64>], dt: f64) -> f64 {
        let step = Matrix2::new(1.0, dt, 0.0, 1.0 - x[0] * dt);
        let drift = Matrix2::new(dt.powi(3) / 3.0, dt * dt / 2.0, dt * dt / 2.0, dt) * x[1].exp();
        let noise = Matrix2::from_diagonal(&Vector2::new(x[2].exp(), x[3].exp()));
        let (mut state, mut covariance, mut cost) = (Vector2::zeros(), Matrix2::identity(), 0.0);
        for seen in track {
            state = step * state;
            covariance = step * covariance * step.transpose() + drift;
            let (innovation, spread) = (seen - state, covariance + noise);
            let precision = spread.try_inverse().expect("the noise is positive definite");
            let gain = covariance * precision;
            state += gain * innovation;
            covariance = (Matrix2::identity() - gain) * covariance;
            cost += 0.5 * (spread.determinant().ln() + innovation.dot(&(precision * innovation)));
        }
        cost
    }

    #[adgpu::adjoint(wrt(camera, world))]
    fn reprojection(camera: &[f64; 8], world: &Point3<f64>, pixel: &Vector2<f64>) -> f64 {
        let pose = Isometry3::new(Vector3::new(camera[0], camera[1], camera[2]), Vector3::new(camera[3], camera[4], camera[5]));
        let local = pose * world;
        let flat = Vector2::new(local.x / local.z, local.y / local.z);
        (flat * camera[6] * (1.0 + camera[7] * flat.norm_squared()) - pixel).norm_squared()
    }
}

pub fn run() -> adgpu::Result<()> {
    let track: Vec<_> = (0..1000).map(|k| 0.3 * f64::from(k)).map(|t| Vector2::new(t.sin(), t.cos())).collect();
    let (x, camera) = ([0.2, -1.0, -2.0, -1.5], [0.3, 0.1, 4.0, 0.4, -0.2, 0.5, 5.0, 0.01]);
    let (world, pixel) = (Point3::new(0.5, -0.3, 1.0), Vector2::new(0.3, 0.5));
    println!("| on nalgebra | plain Rust, µs | gradient, µs | ratio | allocations |\n| --- | --- | --- | --- | --- |");
    compare(
        "Kalman likelihood on `Matrix2`, 1000 steps",
        10,
        || plain::kalman(black_box(&x), &track, 0.3),
        || marked::kalman_grad(black_box(&x), &track, 0.3),
    )?;
    compare(
        "reprojection residual on `Isometry3`",
        10_000,
        || plain::reprojection(black_box(&camera), black_box(&world), &pixel),
        || marked::reprojection_grad(black_box(&camera), black_box(&world), &pixel),
    )
}

fn compare<G>(
    name: &str,
    calls: u32,
    plain: impl Fn() -> f64,
    gradient: impl Fn() -> adgpu::Result<G>,
) -> adgpu::Result<()> {
    gradient()?;
    let allocations = allocation_counter::measure(|| _ = gradient()).count_total;
    let times = least_times(
        50,
        || (0..calls).for_each(|_| _ = black_box(plain())),
        || (0..calls).for_each(|_| _ = black_box(gradient())),
    );
    let [plain, gradient] = times.map(|milliseconds| 1e3 * milliseconds / f64::from(calls));
    println!("| {name} | {plain:.3} | {gradient:.3} | {:.1} | {allocations} |", gradient / plain);
    Ok(())
}
