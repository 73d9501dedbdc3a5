//! A homogeneous square with a cylinder in it. A medium is one vector: μs at each point, then μa, in 1/cm.

use adgpu::prelude::*;

use crate::model::{Grid, SIDE};

pub const CENTRE: (f64, f64) = (1.0, 1.0);
pub const RADIUS: f64 = 0.25;
/// The reduced scattering μs (1 − g), and μa.
const BACKGROUND: (f64, f64) = (7.0, 0.45);
const CYLINDER: (f64, f64) = (23.2, 0.00675);

pub struct Phantom {
    pub grid: Grid,
    /// The place of each point.
    pub x: Vector,
    pub y: Vector,
    /// μs and μa outside the cylinder.
    background: (f64, f64),
    /// The true cylinder. Any cylinder is five numbers: the x and y of its axis, its radius, ln μs and μa.
    pub cylinder: Vector,
}

impl Phantom {
    pub fn new(n: usize, directions: usize, anisotropy: f64, relaxation: f64) -> Self {
        let coordinate = |stride| Vector::from_fn(n * n, |point| (point / stride % n) as f64 * SIDE / (n - 1) as f64);
        let mu_s = |reduced: f64| reduced / (1.0 - anisotropy);
        Self {
            grid: Grid::new(n, directions, anisotropy, relaxation),
            x: coordinate(1),
            y: coordinate(n),
            background: (mu_s(BACKGROUND.0), BACKGROUND.1),
            cylinder: Vector::from([CENTRE.0, CENTRE.1, RADIUS, mu_s(CYLINDER.0).ln(), CYLINDER.1]),
        }
    }

    /// About the share of each point's cell that lies in a cylinder.
    #[adjoint]
    pub fn shares(&self, cylinder: &Vector) -> Vector {
        let distance = (&self.x - cylinder[0]).hypot(&self.y - cylinder[1]);
        (0.5 + (cylinder[2] - distance) * (self.grid.n - 1) as f64 / SIDE).clamp(0.0, 1.0)
    }

    /// The background with a cylinder in it.
    #[adjoint]
    pub fn medium(&self, cylinder: &Vector) -> Vector {
        let (shares, (mu_s, mu_a)) = (self.shares(cylinder), self.background);
        (mu_s + (cylinder[3].exp() - mu_s) * &shares).concat(&(mu_a + (cylinder[4] - mu_a) * &shares))
    }

    pub fn truth(&self) -> Vector {
        self.medium(&self.cylinder)
    }

    pub fn guess(&self) -> Vector {
        Vector::filled(self.x.len(), self.background.0).concat(&Vector::filled(self.x.len(), self.background.1))
    }

    /// The cylinder that stands where a medium's μs peaks, as wide as the peak at half its height.
    pub fn cylinder_at_peak(&self, medium: &Vector) -> Vector {
        let [mu_s, mu_a] = halves(medium);
        let peak = (0..mu_s.len()).max_by(|&a, &b| mu_s[a].total_cmp(&mu_s[b])).unwrap_or_default();
        let high = mu_s.iter().filter(|&&value| 2.0 * value >= mu_s[peak] + self.background.0).count();
        let radius = (high as f64 / std::f64::consts::PI).sqrt() * SIDE / (self.grid.n - 1) as f64;
        Vector::from([self.x[peak], self.y[peak], radius, mu_s[peak].ln(), mu_a[peak]])
    }

    /// The values at the points that lie mostly in the true cylinder.
    pub fn in_cylinder(&self, values: &Vector) -> Vector {
        let shares = self.shares(&self.cylinder);
        values.iter().zip(shares.iter()).filter(|(_, share)| **share > 0.5).map(|(value, _)| *value).collect()
    }
}

/// The μs and μa parts of a medium or a gradient.
pub fn halves(medium: &Vector) -> [Vector; 2] {
    [medium.slice(..medium.len() / 2), medium.slice(medium.len() / 2..)]
}
