//! rayon's loops, on several numbers of threads.

use adgpu::prelude::*;
use adgpu::{ErrorKind, Rule};
use rayon::prelude::*;

use crate::harness::{POINT, assert_close};

fn with_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

#[derive(Clone, Copy, Differentiable)]
struct Particle {
    place: f64,
    speed: f64,
}

#[adjoint]
impl std::iter::Sum for Particle {
    fn sum<I: Iterator<Item = Self>>(particles: I) -> Self {
        particles.fold(Self { place: 0.0, speed: 0.0 }, |a, b| Self {
            place: a.place + b.place,
            speed: a.speed * 0.5 + b.speed,
        })
    }
}

#[derive(Clone, Differentiable)]
struct Field {
    values: Vec<f64>,
    rates: Vec<f64>,
}

#[adjoint]
impl Field {
    fn step(&mut self, dt: f64) {
        self.values
            .par_iter_mut()
            .zip(self.rates.par_iter())
            .for_each(|(value, rate)| *value += dt * (rate * *value).sin());
    }
}

#[adjoint]
fn norm(x: &[f64]) -> f64 {
    x.iter().map(|v| v * v).sum::<f64>().sqrt()
}

#[adjoint]
fn scale(rows: &mut [f64], factors: &[f64]) {
    rows.par_chunks_mut(2).zip(factors).enumerate().for_each(|(k, (row, factor))| {
        row[0] *= factor + k as f64;
        row[1] = row[0] * row[1].cos();
    });
}

marked_cases! {
    fn sums(x: &[f64]) {
        let (shift, weights) = (x[0].sin(), vec![1.0, 2.0, 3.0, 4.0, 5.0]);
        let plain: f64 = x.par_iter().map(|v| (v * shift).exp()).sum();
        let zipped = x.par_iter().zip(&weights).enumerate().map(|(k, (v, w))| v.powi(k as i32) * w).sum::<f64>();
        let ranged: f64 = (1..x.len()).into_par_iter().with_min_len(2).map(|i| x[i] * x[i - 1]).sum();
        plain * zipped + ranged * x.par_chunks(4).map(norm).sum::<f64>() + x[1..].par_iter().sum::<f64>()
    }

    fn filters_and_other_endings(x: &[f64]) {
        let positive: f64 = x.par_iter().filter(|v| **v > 0.0).map(|v| v.ln()).sum();
        let largest = x.par_windows(2).map(|pair| pair[0] * pair[1]).reduce(|| f64::NEG_INFINITY, f64::max);
        positive * largest + x.par_iter().copied().product::<f64>() + (0..0).into_par_iter().map(|i: usize| x[i]).sum::<f64>()
    }

    fn collections(x: &[f64]) {
        let rows: Vec<Vec<f64>> = (0..5).into_par_iter().map(|i| x.iter().map(|v| (v * x[i]).sin()).collect()).collect();
        let norms = rows.into_par_iter().map(|row| norm(&row)).collect::<Vec<_>>();
        let vector: Vector = norms.par_iter().zip(x).map(|(norm, v)| norm * v).collect::<Vec<_>>().into();
        vector.logsumexp()
    }

    fn updates(x: &[f64]) {
        let (mut a, mut b) = (x.to_vec(), vec![0.0; 6]);
        a.par_iter_mut().for_each(|v| *v = v.sin() * x[2]);
        b.par_iter_mut().zip(a.par_iter_mut()).enumerate().for_each(|(i, (b, a))| {
            *b = *a * x[5 - i];
            *a += *b * *b;
        });
        scale(&mut a, &b[..2]);
        norm(&a) * norm(&b)
    }

    fn own_types(x: &[f64]) {
        let mut particles: Vec<_> = x.par_chunks(2).map(|pair| Particle { place: pair[0], speed: pair[1] }).collect();
        particles.par_iter_mut().for_each(|particle| particle.place += 0.1 * particle.speed * particle.place);
        let total: Particle = particles.par_iter().copied().sum();
        let mut field = Field { values: x.to_vec(), rates: x.iter().map(|v| v.cos()).collect() };
        field.step(total.place);
        total.speed * norm(&field.values)
    }

    fn nested_and_in_a_sequential_loop(x: &[f64]) {
        let mut state = x[0];
        for _ in 0..3 {
            state = x.par_iter().map(|a| x[..2].par_iter().map(|b| (a * b * state).cos()).sum::<f64>().sin()).sum();
        }
        state
    }

    fn solves_and_marked_loops_in_the_body(x: &[f64]) {
        x.par_iter()
            .map(|&p| {
                let mut z = 0.0;
                #[fixed_point]
                for _ in 0..60 {
                    z = 0.3 * (z + p).cos();
                }
                #[checkpoint(snapshots = 2)]
                for _ in 0..5 {
                    z = (z * x[0]).sin() + p;
                }
                let matrix = Matrix::from([[4.0 + z, p], [0.5, 5.0]]);
                matrix.solve(&Vector::from([1.0, z])).unwrap().sum()
            })
            .sum()
    }

    fn in_a_marked_loop(x: &[f64]) {
        let mut z = x.to_vec();
        #[fixed_point]
        for _ in 0..60 {
            z.par_iter_mut().zip(x).for_each(|(z, p)| *z = 0.3 * (*z + p).cos());
        }
        norm(&z)
    }
}

#[adjoint(rule = cube_rule)]
fn cube(x: f64) -> f64 {
    x.powi(3)
}

/// Its rule must stay on the thread that made it.
fn cube_rule(x: f64) -> (f64, Rule<f64, f64>) {
    let (home, partial) = (std::thread::current().id(), std::rc::Rc::new(3.0 * x * x));
    let adjoint = move |cotangent: &f64| {
        assert_eq!(std::thread::current().id(), home);
        Ok(cotangent * *partial)
    };
    (cube(x), Rule::new(adjoint))
}

#[test]
fn a_rule_stays_on_its_thread() {
    #[adjoint]
    fn cost(x: &[f64]) -> f64 {
        x.par_iter().map(|&v| cube(v)).sum()
    }

    for threads in [1, 2, 5] {
        assert_close(&with_threads(threads, || cost_grad(&POINT)).unwrap().1, &POINT.map(|v| 3.0 * v * v), 1e-15);
    }
}

#[adjoint]
fn misfit(x: &[f64], count: usize) -> f64 {
    (0..count).into_par_iter().map(|i| (x[i % 3] * (i as f64).sin() - x[3]).powi(2)).sum()
}

#[test]
fn a_long_sum_repeats_bit_for_bit_and_is_right_on_any_number_of_threads() {
    let count = 200_000;
    let mut exact = [0.0; 6];
    for i in 0..count {
        let residual = POINT[i % 3] * (i as f64).sin() - POINT[3];
        exact[i % 3] += 2.0 * residual * (i as f64).sin();
        exact[3] -= 2.0 * residual;
    }
    for threads in [1, 2, 3] {
        let [(value, gradient), again] =
            [(); 2].map(|()| with_threads(threads, || misfit_grad(&POINT, count)).unwrap());
        assert_close(&gradient, &exact, 1e-11);
        assert_eq!(value, with_threads(threads, || misfit(&POINT, count)));
        assert_eq!((value, gradient), again);
    }
}

#[test]
fn an_error_in_a_worker_is_an_err() {
    #[adjoint]
    fn mismatched(x: &Vector, others: &[Vector]) -> f64 {
        others.par_iter().map(|other| (x + other).sum()).sum()
    }

    #[adjoint]
    fn singular(x: &[f64]) -> adgpu::Result<f64> {
        x.par_iter()
            .map(|&v| Matrix::filled(1, 1, v).solve(&Vector::filled(1, 1.0)).map(|z| z.sum()))
            .sum::<adgpu::Result<f64>>()
    }

    let others: Vec<_> = [2, 2, 2, 3, 2].into_iter().map(Vector::zeros).collect();
    let error = with_threads(3, || mismatched_grad(&Vector::zeros(2), &others)).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Shape { .. }), "{error}");
    assert_eq!(singular_grad(&[2.0, 4.0]).unwrap(), (0.75, vec![-0.25, -0.0625]));
    assert!(singular_grad(&[2.0, 0.0, 4.0]).is_err());
}

#[test]
fn single_precision_and_generic_scalars() {
    #[adjoint]
    fn squares<T: num_traits::Float + Send + Sync + std::iter::Sum>(x: &[T]) -> T {
        x.par_iter().map(|&v| v * v).sum()
    }

    assert_eq!(squares_grad(&[1.0_f32, -3.0]).unwrap(), (10.0, vec![2.0, -6.0]));
}
