//! Bundle adjustment: the Jacobian of each observation's reprojection error, by one `_vjp` for each of its two rows.

use adgpu::prelude::*;

use crate::harness::{Measurement, Random, least_time};

#[derive(Differentiable)]
struct Camera {
    /// The axis times the angle.
    rotation: [f64; 3],
    centre: [f64; 3],
    focal_length: f64,
    principal_point: [f64; 2],
    distortion: [f64; 2],
}

struct Observation {
    camera: usize,
    point: usize,
    weight: f64,
    pixel: [f64; 2],
}

#[adjoint]
fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[adjoint]
fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[adjoint]
fn subtract(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|i| a[i] - b[i])
}

/// Rodrigues' formula.
#[adjoint]
fn rotate(rotation: [f64; 3], point: [f64; 3]) -> [f64; 3] {
    let squared_angle = dot(rotation, rotation);
    if squared_angle == 0.0 {
        return subtract(point, cross(point, rotation));
    }
    let angle = squared_angle.sqrt();
    let (sin, cos) = angle.sin_cos();
    let axis = rotation.map(|r| r / angle);
    let across = cross(axis, point);
    let along = dot(axis, point) * (1.0 - cos);
    std::array::from_fn(|i| point[i] * cos + across[i] * sin + axis[i] * along)
}

#[adjoint]
fn project(camera: &Camera, point: [f64; 3]) -> [f64; 2] {
    let [x, y, z] = rotate(camera.rotation, subtract(point, camera.centre));
    let (u, v) = (x / z, y / z);
    let r2 = u * u + v * v;
    let scale = camera.focal_length * (1.0 + camera.distortion[0] * r2 + camera.distortion[1] * r2 * r2);
    [scale * u + camera.principal_point[0], scale * v + camera.principal_point[1]]
}

#[adjoint(wrt(camera, point, weight))]
fn reprojection_error(camera: &Camera, point: [f64; 3], weight: f64, pixel: [f64; 2]) -> [f64; 2] {
    let projected = project(camera, point);
    [weight * (projected[0] - pixel[0]), weight * (projected[1] - pixel[1])]
}

fn errors(cameras: &[Camera], points: &[[f64; 3]], observations: &[Observation]) -> Vec<[f64; 2]> {
    observations.iter().map(|o| reprojection_error(&cameras[o.camera], points[o.point], o.weight, o.pixel)).collect()
}

/// The derivatives of one error by its camera, its point and its weight.
type JacobianRow = (Camera, [f64; 3], f64);

fn jacobian(cameras: &[Camera], points: &[[f64; 3]], observations: &[Observation]) -> adgpu::Result<Vec<JacobianRow>> {
    let mut rows = Vec::with_capacity(2 * observations.len());
    for o in observations {
        for unit in [[1.0, 0.0], [0.0, 1.0]] {
            let (_, row) = reprojection_error_vjp(&cameras[o.camera], points[o.point], o.weight, o.pixel, &unit)?;
            rows.push(row);
        }
    }
    Ok(rows)
}

fn numbers((camera, point, weight): JacobianRow) -> Vec<f64> {
    let Camera { rotation, centre, focal_length, principal_point, distortion } = camera;
    [&rotation[..], &centre, &[focal_length], &principal_point, &distortion, &point, &[weight]].concat()
}

pub fn run() -> adgpu::Result<Measurement> {
    let mut random = Random::default();
    let cameras: Vec<_> = (0..372)
        .map(|_| Camera {
            rotation: random.array(-0.25, 0.25),
            centre: random.array(-1.0, 1.0),
            focal_length: random.between(1.0, 2.0),
            principal_point: random.array(-0.5, 0.5),
            distortion: random.array(-0.125, 0.125),
        })
        .collect();
    let points: Vec<_> = (0..47_423).map(|_| random.array(8.0, 12.0)).collect();
    let observations: Vec<_> = (0..204_472)
        .map(|i| Observation {
            camera: i % cameras.len(),
            point: i % points.len(),
            weight: random.between(0.5, 1.5),
            pixel: random.array(0.0, 2.0),
        })
        .collect();

    let (function_ms, _) = least_time(|| errors(&cameras, &points, &observations));
    let (derivative_ms, rows) = least_time(|| jacobian(&cameras, &points, &observations));
    Ok(Measurement::new(function_ms, derivative_ms, rows?.into_iter().flat_map(numbers)))
}
