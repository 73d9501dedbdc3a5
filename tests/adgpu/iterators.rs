//! Iterator chains.

use adgpu::prelude::*;

const WEIGHTS: [f64; 6] = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];

cases! {
    fn map_and_sum(x: &[f64]) {
        x.iter().map(|v| v * v).sum::<f64>() + x.iter().copied().map(f64::sin).product::<f64>() + x.iter().sum::<f64>()
    }

    fn arrays_by_value(x: &Vector) {
        let mut total = 0.0;
        for v in x.sin() {
            total += v * v;
        }
        let (a, weights) = (x.reshape(2, 3).t(), Vector::from(WEIGHTS));
        let weighted: f64 = a.into_iter().zip(weights).map(|(v, w)| w * v.exp()).sum();
        total * weighted + x.iter().zip(x.slice(1..)).map(|(u, v)| u * v).sum::<f64>()
    }

    fn zip_and_enumerate(x: &[f64]) {
        WEIGHTS.iter().zip(x).enumerate().map(|(i, (w, &v))| w * v.powi(i as i32)).sum()
    }

    fn zip_with_itself_reversed(x: &[f64]) {
        x.iter().skip(1).zip(x.iter().rev().step_by(2)).take(2).map(|(a, b)| a * b.exp()).sum()
    }

    fn adaptors_after_a_map(x: &Vector) {
        x.iter().map(|v| v.sin()).rev().skip(1).enumerate().zip(x.iter().map(|v| v * v)).map(|((i, a), b)| a * b * i as f64).sum()
    }

    fn windows_and_chunks(x: &[f64]) {
        let rough: f64 = x.windows(2).map(|w| (w[1] - w[0]).powi(2)).sum();
        rough * x[1..].chunks(2).map(|chunk| chunk.iter().product::<f64>()).sum::<f64>()
    }

    fn filters(x: &[f64]) {
        let positive: f64 = x.iter().filter(|v| **v > 0.0).map(|v| v.ln()).sum();
        positive * x.iter().enumerate().filter(|&(i, _)| i % 2 == 1).map(|(_, v)| v * v).filter(|v| *v > 1.0).sum::<f64>()
    }

    fn folds(x: &[f64]) {
        let horner = x.iter().fold(0.0, |total, c| total * x[0] + c);
        let (low, count) = x.iter().fold((x[0], 0), |(low, count), &v| (low.min(v * 2.0), count + 1));
        horner * low + x.iter().cloned().fold(f64::NEG_INFINITY, f64::max) * f64::from(count)
    }

    fn collecting(x: &[f64]) {
        let squares: Vec<f64> = x.iter().map(|v| v * v).collect();
        let shifted = (1..6).map(|i| squares[i] * x[i - 1]).collect::<Vector>();
        let rows: Vec<Vector> = squares.iter().map(|s| &shifted * *s).collect();
        rows.into_iter().map(|row| row.norm()).sum::<f64>() + Vector::from(squares).sum() + shifted.to_vec()[2]
    }

    fn a_chain_in_a_variable(x: &[f64]) {
        let residuals = x.iter().zip(WEIGHTS).map(|(v, w)| v - w);
        let indices = 0..3;
        residuals.map(|r| r * r).sum::<f64>() * indices.map(|i| x[i]).sum::<f64>()
    }

    fn nested_chains(x: &[f64]) {
        (0..3).map(|i| x.iter().skip(i).map(|v| v * x[i]).sum::<f64>().tanh()).sum()
    }

    fn for_each_with_state(x: &[f64]) {
        let mut total = 1.0;
        x.iter().for_each(|v| total = total * v + 1.0);
        let running: Vec<_> = x.iter().map(|v| { total += v * v; total }).collect();
        running[2] * total
    }

    fn passive_chains_are_any_rust(x: &[f64]) {
        let count = x.iter().filter(|v| **v > 0.0).count();
        let mut total = 0.0;
        for (i, j) in (0..3).flat_map(|i| (i..3).map(move |j| (i, j))).skip_while(|&(_, j)| j == 0) {
            total += x[i] * x[j];
        }
        if x.iter().any(|v| v.is_nan()) { 0.0 } else { total / count as f64 }
    }

    fn tables(x: &Vector) {
        let v = Vector::from_fn(5, |i| x[i + 1] - x[i]);
        let a = Matrix::from_fn(2, 5, |i, j| x[i] * v[j]);
        let small: [f64; 3] = std::array::from_fn(|i| x[2 * i].sin());
        let doubled = [x[0], x[1]].map(|v| 2.0 * v * x[3]);
        a.matvec(&v).sum() * small[1] + small[2] * doubled[1]
    }
}
