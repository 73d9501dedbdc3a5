//! Which parameters each variable may depend on, and which types must have a derivative for it to do so.
//!
//! `self.mesh.spacing` depends on `self` only if that field is not constant, which the compiler alone knows.

use std::collections::{BTreeSet, HashMap};

use crate::ir::types::Kind;
use crate::ir::{Block, Condition, Function, Place, Statement, Step, Var, Variables};

/// Beyond this many ways from one parameter, a variable is taken to depend on it whatever the types.
const MOST_PATHS: usize = 6;

/// A way from a parameter: the first and the last of the gates on it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Path {
    pub input: Var,
    pub gates: [Option<usize>; 2],
}

/// What must hold for a derivative to pass.
#[derive(Clone, Debug)]
pub enum Gate {
    Varies(Place),
    IsMutable(Var),
}

#[derive(Default)]
pub struct Origins {
    paths: HashMap<Var, BTreeSet<Path>>,
    pub gates: Vec<Gate>,
    numbers: HashMap<String, usize>,
}

struct Edge {
    from: Var,
    gates: Vec<usize>,
    to: Var,
}

impl Origins {
    pub fn of(function: &Function, inputs: impl IntoIterator<Item = Var>) -> Self {
        let (mut origins, mut edges, variables) = (Self::default(), Vec::new(), &function.variables);
        inputs.into_iter().for_each(|input| origins.start(input));
        origins.gather(&function.body, variables, &mut edges);
        for var in (0..variables.len()).map(Var) {
            edges.extend(variables[var].origin.as_ref().map(|outer| origins.edge(outer, var, variables)));
        }
        while edges.iter().filter(|edge| origins.follow(edge)).count() > 0 {}
        origins
    }

    fn start(&mut self, input: Var) {
        self.paths.entry(input).or_default().insert(Path { input, gates: [None; 2] });
    }

    fn gather(&mut self, body: &Block, variables: &Variables, edges: &mut Vec<Edge>) {
        body.walk(&mut |statement| {
            let (read, written) = statement.accesses();
            for (from, &to) in read.iter().flat_map(|from| written.iter().map(move |to| (from, to))) {
                edges.push(self.edge(from, to, variables));
            }
            if let Statement::Call(call) = statement {
                let parameters =
                    call.arguments.iter().flat_map(|argument| &argument.lambda).flat_map(|lambda| &lambda.parameters);
                parameters.filter(|&&var| variables[var].tracked).for_each(|&var| self.start(var));
            }
            statement.inner_bodies().into_iter().for_each(|inner| self.gather(inner, variables, edges));
        });
    }

    fn edge(&mut self, from: &Place, to: Var, variables: &Variables) -> Edge {
        // A cast makes a scalar of what may have been an integer.
        let is_cast = variables[from.root].kind == Kind::Unknown && variables[to].kind == Kind::Scalar;
        let has_gate = (from.has_field() || is_cast) && !variables[from.root].typed_by_callee;
        let gates = [
            has_gate.then(|| Gate::Varies(typed_part(from))),
            variables[to].may_be_reference.then_some(Gate::IsMutable(to)),
        ];
        Edge { from: from.root, gates: gates.into_iter().flatten().map(|gate| self.number(gate)).collect(), to }
    }

    fn number(&mut self, gate: Gate) -> usize {
        *self.numbers.entry(format!("{gate:?}")).or_insert_with(|| {
            self.gates.push(gate);
            self.gates.len() - 1
        })
    }

    /// Returns whether that has brought anything new.
    fn follow(&mut self, edge: &Edge) -> bool {
        let mut has_grown = false;
        for mut path in self.paths(edge.from).collect::<Vec<_>>() {
            for &gate in &edge.gates {
                path.gates[usize::from(path.gates[0].is_some_and(|first| first != gate))] = Some(gate);
            }
            let known = self.paths.entry(edge.to).or_default();
            let covers = |other: &Path| {
                other.input == path.input && other.gates.iter().all(|gate| gate.is_none() || path.gates.contains(gate))
            };
            if known.iter().any(covers) {
                continue;
            }
            if known.iter().filter(|other| other.input == path.input).count() >= MOST_PATHS {
                path.gates = [None; 2];
            }
            known.retain(|other| other.input != path.input || path.gates != [None; 2]);
            has_grown |= known.insert(path);
        }
        has_grown
    }

    pub fn paths(&self, var: Var) -> impl Iterator<Item = Path> {
        self.paths.get(&var).into_iter().flatten().copied()
    }

    /// Whether the condition holds whatever the types, given that the `strict` parameters are active.
    pub fn is_certain(&self, condition: &Condition, strict: &[Var], variables: &Variables) -> bool {
        let is_certain = |inner| self.is_certain(inner, strict, variables);
        match condition {
            Condition::Active(place) => {
                let is_direct = |path: Path| {
                    path.gates == [None; 2] && strict.contains(&path.input) && variables[path.input].kind.is_numeric()
                };
                variables[place.root].kind.is_numeric() && self.paths(place.root).any(is_direct)
            }
            Condition::Given(var) => strict.contains(var),
            Condition::All(parts) => parts.iter().all(is_certain),
            Condition::Any(parts) => parts.iter().any(is_certain),
            Condition::Varies(_)
            | Condition::Free(_)
            | Condition::IsMutable(_)
            | Condition::Flag(_)
            | Condition::Not(_) => false,
        }
    }
}

/// The place that stands for the type of `place`, or of as much of it as the syntax says the way to.
pub fn typed_part(place: &Place) -> Place {
    let steps = place.path.iter().filter_map(|step| match step {
        Step::Field(_) => Some(Some(step.clone())),
        Step::Nth(_) | Step::At(_) | Step::Selected { is_element: true, .. } => Some(Some(Step::Nth(0))),
        Step::Selected { .. } => Some(None),
        Step::Run(..) => None,
    });
    Place { root: place.root, path: steps.map_while(|step| step).collect() }
}
