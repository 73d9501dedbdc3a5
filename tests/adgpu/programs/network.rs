//! A small neural network whose layers are trait objects.

use adgpu::prelude::*;

#[adjoint]
trait Layer {
    fn forward(&self, input: &[f64]) -> Vec<f64>;

    fn penalty(&self) -> f64 {
        0.0
    }
}

#[derive(Differentiable)]
struct Dense {
    weights: Vec<Vec<f64>>,
    bias: f64,
}

#[adjoint]
impl Layer for Dense {
    fn forward(&self, input: &[f64]) -> Vec<f64> {
        self.weights.iter().map(|row| self.bias + row.iter().zip(input).map(|(w, a)| w * a).sum::<f64>()).collect()
    }

    fn penalty(&self) -> f64 {
        self.weights.iter().flatten().map(|w| w * w).sum()
    }
}

struct Tanh;

#[adjoint]
impl Layer for Tanh {
    fn forward(&self, input: &[f64]) -> Vec<f64> {
        input.iter().map(|a| a.tanh()).collect()
    }
}

#[adjoint(hvp)]
fn cost(x: &[f64], samples: &[([f64; 2], usize)]) -> f64 {
    let layers: Vec<Box<dyn Layer>> = vec![
        Box::new(Dense { weights: x[..4].chunks(2).map(|row| row.to_vec()).collect(), bias: x[4] }),
        Box::new(Tanh),
        Box::new(Dense { weights: vec![vec![x[5], 1.0], vec![0.5, -x[5]]], bias: 0.0 }),
    ];
    let mut loss = 0.01 * layers.iter().map(|layer| layer.penalty()).sum::<f64>();
    for (features, class) in samples {
        let logits = layers.iter().fold(features.to_vec(), |a, layer| layer.forward(&a));
        loss += logits.iter().map(|z| z.exp()).sum::<f64>().ln() - logits[*class];
    }
    loss
}

#[test]
fn derivatives() {
    check_cost!(&[([0.3, -0.2], 0), ([0.1, 0.8], 1)]);
}
