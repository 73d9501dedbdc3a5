//! The loss of an LSTM with diagonal weights that predicts each item of a sequence from those before it.
//!
//! A layer has the weights of its four gates and then their biases. The `ends` are the weights of the input, and the
//! weights and biases of the output. All of these are rows of `width` numbers.

use adgpu::prelude::*;

use crate::harness::{Measurement, Random, least_time};

#[adjoint]
fn sigmoid(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

/// Advances one layer. The `signal` is its input, and becomes its output.
#[adjoint]
fn advance(layer: &[f64], hidden: &mut [f64], cell: &mut [f64], signal: &mut [f64]) {
    let width = signal.len();
    let (weight, bias) = layer.split_at(4 * width);
    for i in 0..width {
        let forget = sigmoid(signal[i] * weight[i] + bias[i]);
        let input = sigmoid(hidden[i] * weight[width + i] + bias[width + i]);
        let output = sigmoid(signal[i] * weight[2 * width + i] + bias[2 * width + i]);
        let change = (hidden[i] * weight[3 * width + i] + bias[3 * width + i]).tanh();
        cell[i] = cell[i] * forget + input * change;
        hidden[i] = output * cell[i].tanh();
        signal[i] = hidden[i];
    }
}

#[adjoint]
fn predict(layers: &[f64], ends: &[f64], state: &mut [f64], item: &[f64], signal: &mut [f64]) {
    let width = item.len();
    for i in 0..width {
        signal[i] = item[i] * ends[i];
    }
    for (layer, memory) in layers.chunks(8 * width).zip(state.chunks_mut(2 * width)) {
        let (hidden, cell) = memory.split_at_mut(width);
        advance(layer, hidden, cell, signal);
    }
    for i in 0..width {
        signal[i] = signal[i] * ends[width + i] + ends[2 * width + i];
    }
}

#[adjoint(wrt(layers, ends))]
fn loss(layers: &[f64], ends: &[f64], initial_state: &[f64], sequence: &[f64], width: usize) -> f64 {
    let steps = sequence.len() / width - 1;
    let mut state = initial_state.to_vec();
    let mut prediction = vec![0.0; width];
    let mut total = 0.0;
    for t in 0..steps {
        predict(layers, ends, &mut state, &sequence[t * width..(t + 1) * width], &mut prediction);
        let normaliser = (2.0 + prediction.iter().map(|p| p.exp()).sum::<f64>()).ln();
        let next = &sequence[(t + 1) * width..(t + 2) * width];
        total += next.iter().zip(&prediction).map(|(truth, p)| truth * (p - normaliser)).sum::<f64>();
    }
    -total / (steps * width) as f64
}

pub fn run() -> adgpu::Result<Measurement> {
    let (depth, width, length) = (4, 14, 4096);
    let mut random = Random::default();
    let layers = random.list(depth * 8 * width, -1.0, 1.0);
    let ends = random.list(3 * width, -1.0, 1.0);
    let state = random.list(depth * 2 * width, -1.0, 1.0);
    let sequence = random.list(length * width, 0.0, 1.0);

    let (function_ms, _) = least_time(|| loss(&layers, &ends, &state, &sequence, width));
    let (derivative_ms, result) = least_time(|| loss_grad(&layers, &ends, &state, &sequence, width));
    let (_, (by_layers, by_ends)) = result?;
    Ok(Measurement::new(function_ms, derivative_ms, [by_layers, by_ends].concat()))
}
