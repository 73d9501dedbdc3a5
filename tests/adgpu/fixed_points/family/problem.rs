//! A random equation `y = g(y, p)`, and its derivative by a dense solve that uses nothing of adgpu.
//!
//! With `s` the sine, `gᵢ = Σ aᵢⱼ s(yⱼ) + pᵢ`, and a boundary entry has no `a`. With a free constant,
//! `gᵢ = yᵢ + Σ aᵢⱼ s(yⱼ − yᵢ) + pᵢ − p̄` for a symmetric `a`, and the cost sees only `yᵢ − y₀`.

use fastrand::Rng;

#[derive(Clone, Debug)]
pub struct Problem {
    pub coupling: Vec<Vec<f64>>,
    pub is_boundary: Vec<bool>,
    pub has_free_constant: bool,
    /// The cost is `Σ wᵢ (yᵢ + 0.3 yᵢ²)`.
    pub weights: Vec<f64>,
}

pub fn uniform(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * rng.f64()
}

impl Problem {
    pub fn random(rng: &mut Rng, n: usize, may_have_boundary: bool, has_free_constant: bool) -> Self {
        let density = if has_free_constant { 1.0 } else { uniform(rng, 0.2, 1.0) };
        let is_boundary: Vec<_> =
            (0..n).map(|i| may_have_boundary && !has_free_constant && i > 0 && rng.f64() < 0.25).collect();
        let row = |is_boundary: &bool| {
            let rate = rng.choice([0.1, 0.5, 0.9, 0.97]).unwrap();
            let row: Vec<_> = (0..n)
                .map(|_| if !is_boundary && rng.f64() < density { uniform(rng, -0.5, 1.0) } else { 0.0 })
                .collect();
            let sum = row.iter().map(|entry| entry.abs()).sum::<f64>().max(1e-9);
            row.into_iter().map(|entry| rate * entry / sum).collect()
        };
        let mut coupling: Vec<Vec<f64>> = is_boundary.iter().map(row).collect();
        if has_free_constant {
            let link = |i: usize, j: usize| (0.4 + 0.5 * coupling[i.min(j)][i.max(j)].abs()) / n as f64;
            coupling = (0..n).map(|i| (0..n).map(|j| link(i, j)).collect()).collect();
        }
        let weights = (0..n).map(|i| if i == 1 || rng.f64() < 0.7 { uniform(rng, 0.3, 1.0) } else { 0.0 }).collect();
        Self { coupling, is_boundary, has_free_constant, weights }
    }

    /// `y − g(y, p)` and its Jacobian. A free constant is pinned by `y₀ = 0` in place of the first equation.
    fn linearised(&self, y: &[f64], p: &[f64]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let (n, mean) = (y.len(), p.iter().sum::<f64>() / y.len() as f64);
        let (mut residual, mut jacobian) = (vec![0.0; n], vec![vec![0.0; n]; n]);
        for (i, row) in self.coupling.iter().enumerate() {
            let origin = if self.has_free_constant { y[i] } else { 0.0 };
            residual[i] = if self.has_free_constant { mean } else { y[i] } - p[i];
            jacobian[i][i] = f64::from(!self.has_free_constant);
            for (j, a) in row.iter().enumerate() {
                residual[i] -= a * (y[j] - origin).sin();
                jacobian[i][j] -= a * (y[j] - origin).cos();
                jacobian[i][i] += f64::from(self.has_free_constant) * a * (y[j] - origin).cos();
            }
        }
        if self.has_free_constant {
            (residual[0], jacobian[0]) = (y[0], (0..n).map(|j| f64::from(j == 0)).collect());
        }
        (residual, jacobian)
    }

    pub fn solution(&self, p: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; p.len()];
        for iteration in 0..210 {
            let (residual, jacobian) = self.linearised(&y, p);
            // The contraction finds the solution, and Newton's method polishes it.
            let step = if iteration < 200 && !self.has_free_constant { residual } else { gauss(jacobian, residual) };
            y.iter_mut().zip(step).for_each(|(y, step)| *y -= step);
        }
        y
    }

    /// The cost's gradient by `p`, from the implicit function theorem.
    pub fn gradient(&self, p: &[f64]) -> Vec<f64> {
        let (n, y) = (p.len(), self.solution(p));
        let jacobian = self.linearised(&y, p).1;
        let along = |k: usize| {
            let source = |i: usize| match self.has_free_constant {
                true => f64::from(i > 0) * (f64::from(i == k) - 1.0 / n as f64),
                false => f64::from(i == k),
            };
            let tangent = gauss(jacobian.clone(), (0..n).map(source).collect());
            (0..n).map(|i| self.weights[i] * (1.0 + 0.6 * y[i]) * tangent[i]).sum()
        };
        (0..n).map(along).collect()
    }
}

/// Gauss–Jordan elimination with row pivoting.
fn gauss(mut a: Vec<Vec<f64>>, mut b: Vec<f64>) -> Vec<f64> {
    let n = b.len();
    for k in 0..n {
        let pivot = (k..n).max_by(|&i, &j| a[i][k].abs().total_cmp(&a[j][k].abs())).unwrap();
        a.swap(k, pivot);
        b.swap(k, pivot);
        let row = a[k].clone();
        for i in (0..n).filter(|&i| i != k) {
            let factor = a[i][k] / row[k];
            a[i].iter_mut().zip(&row).for_each(|(entry, above)| *entry -= factor * above);
            b[i] -= factor * b[k];
        }
    }
    (0..n).map(|i| b[i] / a[i][i]).collect()
}
