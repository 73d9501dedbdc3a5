//! Passive code runs once, as written, and may look at active values.

use std::cell::Cell;
use std::collections::HashMap;
use std::fmt::Write;

use adgpu::prelude::*;

#[derive(Default)]
struct Log {
    costs: Vec<f64>,
    text: String,
    steps: usize,
}

impl Log {
    fn note(&mut self, cost: f64) {
        self.costs.push(cost);
    }
}

fn is_small(x: &Vector) -> bool {
    x.norm() < 1e-3
}

#[adjoint]
fn logged_square(x: f64, history: &mut Vec<f64>, calls: &Cell<usize>) -> f64 {
    calls.set(calls.get() + 1);
    history.push(x);
    x * x
}

#[adjoint]
fn logged(x: &Vector, log: &mut Log, calls: &Cell<usize>) -> f64 {
    let (mut total, mut history) = (0.0, Vec::new());
    for i in 0..x.len() {
        total += logged_square(x[i], &mut history, calls);
        assert!(total >= 0.0, "{total} is negative");
        log.steps += 1;
        log.note(total);
        write!(log.text, "{total} ").unwrap();
    }
    println!("{history:?} {}", x.norm());
    if is_small(x) { 0.0 } else { total }
}

#[test]
fn effects_happen_once() -> adgpu::Result<()> {
    let (mut log, calls) = (Log::default(), Cell::new(0));
    let (cost, dx) = logged_grad(&Vector::from([1.0, 2.0]), &mut log, &calls)?;
    assert_eq!((cost, dx), (5.0, Vector::from([2.0, 4.0])));
    assert_eq!((log.costs, log.text.as_str(), log.steps, calls.get()), (vec![1.0, 5.0], "1 5 ", 2, 2));
    Ok(())
}

#[test]
fn stop_gradient_makes_a_constant() -> adgpu::Result<()> {
    #[adjoint]
    fn cost(x: f64) -> f64 {
        let cell = Cell::new(0.0);
        cell.set(stop_gradient(x * x));
        x * cell.get()
    }
    assert_eq!(cost_grad(3.0)?, (27.0, 9.0));
    Ok(())
}

cases! {
    fn any_rust_at_all(x: &[f64]) {
        struct Counter(usize);
        fn next(counter: &mut Counter) -> f64 {
            counter.0 += 1;
            counter.0 as f64
        }
        let table: HashMap<_, _> = ["a", "bc"].into_iter().map(|key| (key, key.len() as f64)).collect();
        let mut counter = Counter(0);
        next(&mut counter) * x[0] - table["bc"] * x[1] / next(&mut counter)
    }

    fn names_that_the_generated_code_also_uses(x: &[f64]) {
        let (value, wanted, inputs, output, derivative) = (x[0], x[1], x[2], x[3], x[4]);
        let (tape1, record3, moved) = (value * wanted, inputs * output, derivative);
        tape1 * record3 * moved
    }
}

#[test]
fn a_passive_expression_over_active_arrays_makes_no_temporary() -> adgpu::Result<()> {
    #[adjoint]
    fn cost(x: &Vector, y: &Vector, seen: &mut [f64; 3]) -> f64 {
        seen[0] = (-(x - y) * 2.0).abs().max_element();
        seen[1] = (x.slice(1..).max(0.5) / y[0]).powi(2).norm_squared();
        seen[2] = (x.exp() - &y.ln()).mean();
        x.sum()
    }
    let (x, y) = (Vector::from_fn(100_000, |i| (i as f64).sin()), Vector::filled(100_000, 3.0));
    let (mut seen, mut expected) = ([0.0; 3], [0.0; 3]);
    let stats = adgpu::stats::measure(|| cost(&x, &y, &mut seen)).1;
    for (i, v) in x.iter().enumerate() {
        expected[0] = f64::max(expected[0], 2.0 * (3.0 - v));
        expected[1] += if i == 0 { 0.0 } else { (v.max(0.5) / 3.0).powi(4) };
        expected[2] += (v.exp() - 3.0_f64.ln()) / 1e5;
    }
    assert!(seen.iter().zip(expected).all(|(seen, expected)| (seen / expected - 1.0).abs() < 1e-10), "{seen:?}");
    assert!(stats.peak_bytes <= 800_000 + 4096, "only `y.ln()` is formed, but {stats}");

    let error = cost_grad(&x, &Vector::zeros(2), &mut seen).unwrap_err().to_string();
    assert!(error.contains("100000") && error.contains("passive_code.rs"), "{error}");
    Ok(())
}
