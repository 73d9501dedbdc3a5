//! Helpers with a bare mark, whose callers decide what is active.

use std::collections::HashMap;
use std::rc::Rc;

use adgpu::prelude::*;
use rayon::prelude::*;

/// It has no derivative, and cannot be cloned.
struct Table {
    entries: HashMap<usize, f64>,
    scale: f64,
    rounds: usize,
}

impl Table {
    fn new() -> Self {
        Self { entries: [(0, 0.5), (1, -2.0)].into(), scale: 0.3, rounds: 5 }
    }

    fn lookup(&self, key: usize) -> f64 {
        self.entries[&key]
    }
}

struct Samples(Vec<f64>);

impl Samples {
    fn map(&self, f: impl FnMut(&f64) -> f64) -> Self {
        Self(self.0.iter().map(f).collect())
    }

    fn sum(&self) -> f64 {
        self.0.iter().sum()
    }
}

impl<'s> IntoIterator for &'s Samples {
    type Item = &'s f64;
    type IntoIter = std::slice::Iter<'s, f64>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.iter()
    }
}

fn unmarked(v: f64) -> f64 {
    v.cbrt()
}

#[adjoint]
fn blend(a: f64, b: f64, weight: f64) -> f64 {
    weight * a.sin() + (1.0 - weight) * a * b
}

#[adjoint]
fn weighted(table: &Table, shared: Rc<[f64]>, exponent: f64, v: f64) -> f64 {
    table.lookup(1) * shared[0] * unmarked(exponent) * v * v
}

#[adjoint]
fn axpy(factor: f64, from: &[f64], to: &mut [f64]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to += factor * from;
    }
}

#[adjoint]
fn logged(v: f64, log: &mut Vec<f64>) -> f64 {
    log.push(v.exp());
    v * v
}

#[adjoint]
fn root(guess: f64, table: &Table, target: f64) -> f64 {
    let mut z = guess;
    #[fixed_point]
    for _ in 0..100 {
        z = table.scale * z.cos() + target;
    }
    z
}

#[adjoint]
fn march(table: &Table, rate: f64, start: f64) -> f64 {
    let mut u = start;
    #[checkpoint(snapshots = 2)]
    for _ in 0..table.rounds {
        u += table.scale * (rate * u).sin();
    }
    u
}

#[adjoint]
fn horner(coefficients: impl IntoIterator<Item = f64>, at: f64) -> f64 {
    coefficients.into_iter().fold(0.0, |sum, c| sum * at + c)
}

#[adjoint]
fn alternating<I: Iterator<Item = f64>>(terms: I) -> f64 {
    terms.enumerate().map(|(k, term)| if k % 2 == 0 { term } else { -term }).sum()
}

/// Its parameter is of a type whose `map` and `sum` are not an iterator's, and whose methods go on threads.
#[adjoint]
fn with_foreign_data(v: f64, data: &Samples) -> f64 {
    v * data.map(|u| u * u).sum() + v * data.0.par_iter().map(|u| u.sin()).sum::<f64>()
}

fn advance(count: &mut usize, by: f64) -> f64 {
    *count += 1;
    by * *count as f64
}

#[adjoint]
fn counted(v: f64, step: f64, count: &mut usize) -> f64 {
    v * advance(count, step) + v.powf(advance(count, step))
}

cases! {
    fn a_mutable_reference_that_goes_into_unmarked_code_twice(x: &[f64]) {
        counted(x[0], 0.5, &mut 0)
    }

    fn iterators_as_arguments(x: &[f64]) {
        horner(x.to_vec(), x[0]) * horner([1.0, x[1]], 2.0) + alternating(x.iter().rev().map(|v| v.sin()))
    }

    fn a_constant_with_methods_like_ours(x: &[f64]) {
        with_foreign_data(x[0], &Samples(vec![0.5]))
    }

    fn a_sum_of_options(x: &[f64]) {
        let logarithms = |part: &[f64]| part.iter().map(|&v| (v > 0.0).then(|| v.ln())).sum::<Option<f64>>();
        logarithms(&x[2..4]).unwrap() * logarithms(x).unwrap_or(x[1])
    }

    fn each_parameter_by_itself_and_all_together(x: &[f64]) {
        blend(x[0], 2.0, 0.3) + blend(1.0, x[1], 0.3) + blend(1.0, 2.0, x[2]) + blend(x[3], x[4], x[5])
    }

    fn constants_of_any_type_go_into_unmarked_code(x: &[f64]) {
        weighted(&Table::new(), Rc::from([1.5].as_slice()), 8.0, x[0])
    }

    fn an_output_parameter(x: &[f64]) {
        let mut sum = vec![1.0; 3];
        axpy(2.0, &x[..3], &mut sum);
        axpy(x[5], &[1.0, 2.0, 3.0], &mut sum);
        axpy(x[4], &x[3..], &mut sum);
        sum[0] * sum[1] * sum[2]
    }

    fn a_log_that_is_read_and_one_that_is_not(x: &[f64]) {
        let (mut read, mut unread) = (Vec::new(), Vec::new());
        let total = logged(x[0], &mut read) + logged(x[1], &mut unread);
        total * read[0]
    }

    fn two_halves_of_a_list(x: &[f64]) {
        let mut all = x.to_vec();
        let (front, back) = all.split_at_mut(3);
        front[0] *= back[1];
        axpy(front[1], back, front);
        back[2] = front[2].sin();
        all.iter().map(|v| v * v).sum::<f64>()
    }

    fn a_range_that_may_be_missing(x: &[f64]) {
        let norm = |part: &[f64]| part.iter().map(|v| v * v).sum::<f64>();
        x.get(1..4).map_or(0.0, norm) * x.get(4..9).map_or(x[5], norm)
    }
}

marked_cases! {
    fn a_struct_without_a_derivative_in_a_fixed_point(x: &[f64]) {
        root(0.0, &Table::new(), x[0] * x[1]).powi(2)
    }

    fn a_struct_without_a_derivative_in_a_checkpointed_loop(x: &[f64]) {
        march(&Table::new(), x[0], x[1]) * march(&Table::new(), 1.0, x[2])
    }
}
