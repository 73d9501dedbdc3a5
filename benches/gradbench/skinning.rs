//! Hand tracking: the Jacobian of the offsets from a skinned mesh to measured points, by one `_jvp` for each parameter.
//!
//! The pose is a rotation, a translation and four angles for each finger. The bones are the wrist, four for each
//! finger, and the forearm.

use adgpu::prelude::*;

use crate::harness::{Measurement, Random, least_time};

const FINGERS: usize = 5;
const BONES: usize = 4 * FINGERS + 2;
const PARAMETERS: usize = 4 * FINGERS + 6;

/// The upper three rows of a homogeneous 4 × 4 matrix.
type Transform = [[f64; 4]; 3];

struct Bone {
    /// Comes earlier in the list.
    parent: Option<usize>,
    rest_to_parent: Transform,
    mesh_to_rest: Transform,
}

struct Hand {
    bones: Vec<Bone>,
    vertices: Vec<[f64; 3]>,
    /// For each bone, how much it moves each vertex.
    weights: Vec<f64>,
}

struct Target {
    vertex: usize,
    position: [f64; 3],
}

#[adjoint]
fn compose(a: &Transform, b: &Transform) -> Transform {
    let mut product = [[0.0; 4]; 3];
    for i in 0..3 {
        for j in 0..4 {
            product[i][j] = a[i][0] * b[0][j] + a[i][1] * b[1][j] + a[i][2] * b[2][j];
        }
        product[i][3] += a[i][3];
    }
    product
}

#[adjoint]
fn apply(transform: &Transform, p: [f64; 3]) -> [f64; 3] {
    transform.map(|row| row[0] * p[0] + row[1] * p[1] + row[2] * p[2] + row[3])
}

/// Bends about the x axis, then spreads about the z axis.
#[adjoint]
fn joint(bend: f64, spread: f64) -> Transform {
    let (sin_x, cos_x) = bend.sin_cos();
    let (sin_z, cos_z) = spread.sin_cos();
    [[cos_z, -sin_z * cos_x, sin_z * sin_x, 0.0], [sin_z, cos_z * cos_x, -cos_z * sin_x, 0.0], [0.0, sin_x, cos_x, 0.0]]
}

/// Rotates by an axis times an angle, which is not zero, and then translates.
#[adjoint]
fn placement(rotation: &[f64], translation: &[f64]) -> Transform {
    let angle = rotation.iter().map(|r| r * r).sum::<f64>().sqrt();
    let (x, y, z) = (rotation[0] / angle, rotation[1] / angle, rotation[2] / angle);
    let (sin, cos) = angle.sin_cos();
    let versine = 1.0 - cos;
    [
        [x * x * versine + cos, x * y * versine - z * sin, x * z * versine + y * sin, translation[0]],
        [x * y * versine + z * sin, y * y * versine + cos, y * z * versine - x * sin, translation[1]],
        [x * z * versine - y * sin, y * z * versine + x * sin, z * z * versine + cos, translation[2]],
    ]
}

/// From the frame of each bone to that of the hand.
#[adjoint]
fn pose_bones(angles: &[f64], bones: &[Bone]) -> Vec<Transform> {
    let mut bends = vec![0.0; bones.len()];
    let mut spreads = vec![0.0; bones.len()];
    for (finger, own) in angles.chunks(4).enumerate() {
        let knuckle = 4 * finger + 2;
        spreads[knuckle] = own[0];
        bends[knuckle..knuckle + 3].copy_from_slice(&own[1..]);
    }
    let mut posed: Vec<Transform> = Vec::with_capacity(bones.len());
    for (b, bone) in bones.iter().enumerate() {
        let to_parent = compose(&bone.rest_to_parent, &joint(bends[b], spreads[b]));
        let to_hand = match bone.parent {
            Some(parent) => compose(&posed[parent], &to_parent),
            None => to_parent,
        };
        posed.push(to_hand);
    }
    posed
}

#[adjoint]
fn offsets(pose: &[f64], hand: &Hand, targets: &[Target]) -> Vec<f64> {
    let count = hand.vertices.len();
    let posed = pose_bones(&pose[6..], &hand.bones);
    let mut skin = vec![[0.0; 3]; count];
    for (b, bone) in hand.bones.iter().enumerate() {
        let transform = compose(&posed[b], &bone.mesh_to_rest);
        for v in 0..count {
            let moved = apply(&transform, hand.vertices[v]);
            for i in 0..3 {
                skin[v][i] += hand.weights[b * count + v] * moved[i];
            }
        }
    }
    let to_world = placement(&pose[..3], &pose[3..6]);
    let mut offsets = Vec::with_capacity(3 * targets.len());
    for target in targets {
        let placed = apply(&to_world, skin[target.vertex]);
        for i in 0..3 {
            offsets.push(target.position[i] - placed[i]);
        }
    }
    offsets
}

fn jacobian_columns(pose: &[f64], hand: &Hand, targets: &[Target]) -> adgpu::Result<Vec<Vec<f64>>> {
    let column = |parameter| {
        let mut unit = vec![0.0; pose.len()];
        unit[parameter] = 1.0;
        Ok(offsets_jvp(pose, hand, targets, &unit)?.1)
    };
    (0..pose.len()).map(column).collect()
}

pub fn run() -> adgpu::Result<Measurement> {
    let mut random = Random::default();
    let pose = random.list(PARAMETERS, -1.0, 1.0);
    let bones = (0..BONES)
        .map(|b| Bone {
            parent: (b > 0).then(|| if b % 4 == 1 { 0 } else { b - 1 }),
            rest_to_parent: std::array::from_fn(|_| random.array(-1.0, 1.0)),
            mesh_to_rest: std::array::from_fn(|_| random.array(-1.0, 1.0)),
        })
        .collect();
    let vertices: Vec<_> = (0..544).map(|_| random.array(-1.0, 1.0)).collect();
    let weights = random.list(BONES * vertices.len(), 0.0, 0.125);
    let targets: Vec<_> = (0..100).map(|t| Target { vertex: 5 * t, position: random.array(-1.0, 1.0) }).collect();
    let hand = Hand { bones, vertices, weights };

    let (function_ms, _) = least_time(|| offsets(&pose, &hand, &targets));
    let (derivative_ms, columns) = least_time(|| jacobian_columns(&pose, &hand, &targets));
    Ok(Measurement::new(function_ms, derivative_ms, columns?.concat()))
}
