//! Fits the constants of a formula that is held as a tree.

use adgpu::prelude::*;

#[derive(Clone, Debug, Differentiable)]
enum Node {
    Constant(f64),
    Input,
    Sum(Vec<Node>),
    Product(Box<Node>, Box<Node>),
    Wave { frequency: f64, argument: Box<Node> },
}

#[adjoint]
impl Node {
    fn times(self, other: Node) -> Node {
        Node::Product(Box::new(self), Box::new(other))
    }

    fn eval(&self, t: f64) -> f64 {
        use Node::*;
        match self {
            Constant(c) => *c,
            Input => t,
            Sum(terms) => terms.iter().map(|term| term.eval(t)).sum(),
            Product(a, b) => a.eval(t) * b.eval(t),
            Wave { frequency, argument } => (frequency * argument.eval(t)).sin(),
        }
    }

    fn size(&self) -> usize {
        match self {
            Self::Constant(_) | Self::Input => 1,
            Self::Sum(terms) => terms.iter().map(Self::size).sum(),
            Self::Product(a, b) => a.size() + b.size(),
            Self::Wave { argument, .. } => 1 + argument.size(),
        }
    }
}

#[adjoint(hvp)]
fn cost(x: &[f64], data: &[(f64, f64)]) -> f64 {
    let mut terms = Vec::new();
    for pair in x.chunks(2) {
        let wave = Node::Wave { frequency: pair[1], argument: Box::new(Node::Input) };
        terms.push(Node::Constant(pair[0]).times(wave));
    }
    let tree = Node::Sum(terms);
    let misfit: f64 = data.iter().map(|&(t, y)| (tree.eval(t) - y).powi(2)).sum();
    misfit + 0.1 * tree.size() as f64
}

#[test]
fn derivatives() {
    check_cost!(&[(0.3, 1.0), (0.9, -0.5)]);
}
