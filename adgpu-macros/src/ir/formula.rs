//! Branch-free scalar formulas, and their partials by a reverse sweep at compile time.

use std::collections::HashMap;

/// A node's position in its [`Formula`].
pub type Id = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Operand(usize),
    /// The bits of an `f64`.
    Constant(u64),
    Apply(Op, Vec<Id>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// An entry of the runtime's table of scalar rules.
    Rule(&'static str),
    /// A rule's partial along one argument, from its arguments and its value.
    Partial(&'static str, usize),
    Powi(i32),
    PowiPartial(i32),
    /// A product that is zero where either factor is, even if the other is not finite.
    Gate,
    Less,
    LessOrEqual,
    Equal,
    And,
    Or,
    Not,
    Select,
}

/// Nodes in an order of evaluation. Equal nodes are stored once.
#[derive(Clone, Debug, Default)]
pub struct Formula {
    pub nodes: Vec<Node>,
    pub root: Id,
    known: HashMap<Node, Id>,
}

impl Formula {
    /// One operation on this many operands.
    pub fn of(op: Op, operands: usize) -> Self {
        let mut formula = Self::default();
        let arguments: Vec<_> = (0..operands).map(|k| formula.add(Node::Operand(k))).collect();
        formula.root = formula.apply(op, arguments);
        formula
    }

    pub fn add(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.add(Node::Constant(value.to_bits()))
    }

    /// The node for `operand`, which is added to `operands` if it is new.
    pub fn operand<T: PartialEq>(&mut self, operands: &mut Vec<T>, operand: T) -> Id {
        let known = operands.iter().position(|known| *known == operand);
        operands.extend(known.is_none().then_some(operand));
        self.add(Node::Operand(known.unwrap_or(operands.len() - 1)))
    }

    pub fn apply(&mut self, op: Op, arguments: impl Into<Vec<Id>>) -> Id {
        self.add(Node::Apply(op, arguments.into()))
    }

    pub fn as_constant(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] { Some(f64::from_bits(bits)) } else { None }
    }

    /// Adds `other`'s nodes, with `operands` in place of its operands, and returns its root.
    pub fn inline(&mut self, other: &Self, operands: &[Id]) -> Id {
        let mut moved = Vec::with_capacity(other.nodes.len());
        for node in &other.nodes {
            let id = match node {
                Node::Operand(k) => operands[*k],
                Node::Constant(_) => self.add(node.clone()),
                Node::Apply(op, arguments) => {
                    self.apply(*op, arguments.iter().map(|&id| moved[id]).collect::<Vec<_>>())
                }
            };
            moved.push(id);
        }
        moved[other.root]
    }

    /// For each node, whether one of `roots` needs it.
    pub fn needed_by(&self, roots: impl IntoIterator<Item = Id>) -> Vec<bool> {
        let mut needed = vec![false; self.nodes.len()];
        roots.into_iter().for_each(|root| needed[root] = true);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if let (true, Node::Apply(_, arguments)) = (needed[id], node) {
                arguments.iter().for_each(|&argument| needed[argument] = true);
            }
        }
        needed
    }

    /// Adds the nodes for the root's partial along each `active` operand, and returns them.
    pub fn differentiate(&mut self, active: &[bool]) -> Vec<Option<Id>> {
        let mut varies = Vec::new();
        for node in &self.nodes {
            varies.push(match node {
                Node::Operand(k) => active[*k],
                Node::Constant(_) => false,
                Node::Apply(Op::Select, arguments) => varies[arguments[1]] || varies[arguments[2]],
                Node::Apply(Op::Rule(_) | Op::Powi(_), arguments) => arguments.iter().any(|&id| varies[id]),
                Node::Apply(..) => false,
            });
        }
        let mut adjoints = vec![None; varies.len()];
        let mut partials = vec![None; active.len()];
        adjoints[self.root] = varies[self.root].then(|| self.constant(1.0));
        for id in (0..varies.len()).rev() {
            let Some(adjoint) = adjoints[id] else { continue };
            match self.nodes[id].clone() {
                Node::Operand(k) => partials[k] = Some(adjoint),
                Node::Constant(_) => {}
                Node::Apply(op, arguments) => {
                    for (k, &argument) in arguments.iter().enumerate().filter(|&(_, &argument)| varies[argument]) {
                        let share = self.share(adjoint, id, op, &arguments, k);
                        adjoints[argument] = Some(adjoints[argument].map_or(share, |earlier| self.sum(earlier, share)));
                    }
                }
            }
        }
        partials
    }

    /// `adjoint · ∂node/∂arguments[k]`. Sums and products are spelled out, so that constant partials stay constant.
    fn share(&mut self, adjoint: Id, node: Id, op: Op, arguments: &[Id], k: usize) -> Id {
        let partial = match (op, k) {
            (Op::Select, _) => {
                let zero = self.constant(0.0);
                let [yes, no] = if k == 1 { [adjoint, zero] } else { [zero, adjoint] };
                return self.apply(Op::Select, [arguments[0], yes, no]);
            }
            (Op::Rule("add"), _) | (Op::Rule("sub"), 0) => self.constant(1.0),
            (Op::Rule("neg" | "sub"), _) => self.constant(-1.0),
            (Op::Rule("mul"), _) => arguments[1 - k],
            (Op::Rule("div"), 0) if self.as_constant(arguments[1]).is_some_and(f64::is_normal) => {
                self.constant(self.as_constant(arguments[1]).map_or(f64::NAN, f64::recip))
            }
            (Op::Rule(rule), _) => self.apply(Op::Partial(rule, k), [arguments, &[node]].concat()),
            (Op::Powi(exponent), _) => self.apply(Op::PowiPartial(exponent), arguments),
            _ => unreachable!("only rules and selections vary"),
        };
        self.product(adjoint, partial)
    }

    fn sum(&mut self, a: Id, b: Id) -> Id {
        match (self.as_constant(a), self.as_constant(b)) {
            (Some(a), Some(b)) if (a + b).is_finite() => self.constant(a + b),
            _ => self.apply(Op::Rule("add"), [a, b]),
        }
    }

    fn product(&mut self, a: Id, b: Id) -> Id {
        match (self.as_constant(a), self.as_constant(b)) {
            (Some(a), Some(b)) if (a * b).is_finite() => self.constant(a * b),
            (None, Some(_)) => self.product(b, a),
            (Some(0.0), _) => a,
            (Some(1.0), _) => b,
            (Some(_), _) => self.apply(Op::Rule("mul"), [a, b]),
            (None, None) => self.apply(Op::Gate, [a, b]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_linear_formula_has_constant_partials() {
        // 3 (a − b) + a / 4, with a passive third operand added
        let mut formula = Formula::default();
        let [a, b, c] = [0, 1, 2].map(|k| formula.add(Node::Operand(k)));
        let [three, four] = [3.0, 4.0].map(|value| formula.constant(value));
        let difference = formula.apply(Op::Rule("sub"), [a, b]);
        let terms = [formula.apply(Op::Rule("mul"), [three, difference]), formula.apply(Op::Rule("div"), [a, four])];
        let sum = formula.apply(Op::Rule("add"), terms);
        formula.root = formula.apply(Op::Rule("add"), [sum, c]);

        let partials = formula.differentiate(&[true, true, false]);
        let partials: Vec<_> =
            partials.into_iter().map(|partial| partial.and_then(|id| formula.as_constant(id))).collect();
        assert_eq!(partials, [Some(3.25), Some(-3.0), None]);
    }
}
