//! From the flow of data to a decision for each piece of syntax.
//!
//! A function is lowered twice. The first lowering, the survey, takes every variable for active and notes which edges
//! of the flow graph each piece of syntax gives rise to. Activity analysis turns those notes into [`Findings`], with
//! which the second lowering leaves all that is passive as it was written.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use proc_macro2::{Ident, Span};

use crate::analysis::activity::{Activity, Graph, Time};
use crate::analysis::declarations::Declarations;
use crate::analysis::hazards::{ClosureNote, EscapingUse, Hazards, Loan, UnsafeNote};
use crate::analysis::refusal::Refusal;
use crate::ir::types::Kind;
use crate::ir::{Function, Var};
use crate::parse::signature::{Parameter, Role};
use crate::parse::syntax::Key;

#[derive(Default)]
pub struct Survey {
    pub graph: Graph,
    pub variables: Vec<(Key, Var)>,
    pub aliases: Vec<Key>,
    pub nodes: Vec<NodeNote>,
    /// Edges that are live if the variable is tracked at all: its declaration, and mutable borrows of it.
    pub touches: Vec<(Time, Var)>,
    pub calls: Vec<CallNote>,
    pub guards: Vec<GuardNote>,
    pub loans: Vec<Loan>,
    pub escaping_uses: Vec<EscapingUse>,
    pub closures: Vec<ClosureNote>,
    /// The variables of which a part is written.
    pub stores: Vec<(Time, Var)>,
    pub unsafe_blocks: Vec<UnsafeNote>,
    /// Variables that stand for the world outside the function, so that whatever reaches them matters.
    pub outside: Vec<Var>,
}

/// An expression or a `let`: the edges that it made, and the variables that hold its value.
pub struct NodeNote {
    pub key: Key,
    pub times: Range<Time>,
    pub roots: Vec<Var>,
}

/// A call of something that is not an intrinsic.
pub struct CallNote {
    pub key: Key,
    pub time: Time,
    pub result: Var,
    /// The `&mut` parameters that it is given, and that our own caller takes to be passive.
    pub sealed: Vec<Var>,
    /// Whether it is named like a standard method that only reads.
    pub is_reader: bool,
    /// Whether its result comes from a lock, a channel or global state.
    pub fetches: bool,
    pub name: Option<Ident>,
    pub span: Span,
}

/// An assumption about an expression that only its type can confirm, needed if one of `roots` is varied.
pub struct GuardNote {
    pub key: Key,
    pub guard: Guard,
    pub time: Time,
    pub roots: Vec<Var>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Guard {
    /// It is a place that is only read.
    Unchanged,
    /// It is a `&mut` that is only read through.
    Shared,
    /// It is a method call that does not change its receiver. That matters only if the receiver is used again.
    Reads,
}

#[derive(Default)]
pub struct Findings {
    /// Variables that carry a derivative.
    pub tracked: HashSet<Key>,

    /// Every variable of the survey.
    pub kinds: HashMap<Key, Kind>,
    /// Names that the survey took for other names of a place.
    pub aliases: HashSet<Key>,
    /// Syntax that the survey has judged. It takes some places for places alone, and judges none of those.
    pub judged: HashSet<Key>,
    /// Syntax that has anything to differentiate in it.
    pub live: HashSet<Key>,
    /// Live syntax that matters only to a caller who follows one of these optional parameters.
    pub optional: HashMap<Key, Vec<usize>>,
    /// Expressions whose own value is active.
    pub active: HashSet<Key>,
    /// Expressions whose value is certain to be one of our arrays.
    pub arrays: HashSet<Key>,
    /// Calls that are differentiated.
    pub calls: HashSet<Key>,
    pub guards: HashSet<(Key, Guard)>,
    /// The obstacles that an active value may meet.
    pub obstacles: Vec<Obstacle>,
    /// The variables that must have no cells, each with the parameters that could get into one.
    pub without_cells: HashMap<Key, Vec<usize>>,
}

/// Code that no derivative can pass through.
#[derive(Clone)]
pub struct Obstacle {
    pub refusal: Refusal,
    pub span: Span,
}

impl Obstacle {
    pub fn is(&self, refusal: &Refusal, span: Span) -> bool {
        self.refusal == *refusal && format!("{:?}", self.span) == format!("{span:?}")
    }
}

impl Survey {
    /// Decides what is active. Gives each `&mut` parameter the role that its use calls for; if that makes one
    /// `Updated`, the function must be surveyed again.
    pub fn conclude(
        &mut self,
        function: &Function,
        parameters: &mut [Parameter],
        declarations: &Declarations,
    ) -> syn::Result<Findings> {
        let with_role = |wanted: fn(Role) -> bool| -> Vec<Var> {
            function.inputs.iter().zip(&*parameters).filter(|(_, p)| wanted(p.role)).map(|(&var, _)| var).collect()
        };
        let (sources, optional) = (with_role(Role::is_differentiated), with_role(|role| role == Role::Optional));
        let mut essential =
            [with_role(|role| role == Role::Updated), vec![function.output], self.outside.clone()].concat();
        // A hazard needs something not to be active, so a caller with fewer active arguments may meet more of them.
        let has_signs = Hazards { survey: self, activity: &self.graph.analyse(&sources, &essential) }.has_signs();
        let singles = sources.iter().filter(|_| has_signs && sources.len() > 1).map(|&source| vec![source]);
        let cases: Vec<_> = [sources.clone()].into_iter().chain(singles).collect();
        let suspect = |essential: &[Var]| {
            let of = |case: &Vec<Var>| {
                Hazards { survey: self, activity: &self.graph.analyse(case, essential) }.suspect(essential)
            };
            cases.iter().filter(|_| has_signs).find_map(of)
        };
        while let Some(var) = suspect(&essential) {
            essential.push(var);
        }
        let sinks = [essential.as_slice(), &optional].concat();
        let obstacles = self.cut_obstacles(&sources, &sinks);
        let activity = self.graph.analyse(&sources, &sinks);
        let hazards = Hazards { survey: self, activity: &activity };
        for (&var, parameter) in function.inputs.iter().zip(parameters).filter(|(_, p)| p.is_sealed()) {
            if activity.is_tracked(var) {
                parameter.role = Role::Updated;
            } else if activity.is_ever_varied(var) || hazards.observers().any(|call| call.sealed.contains(&var)) {
                parameter.role = Role::Leaked;
            }
        }
        let alone = |case: &Vec<Var>| {
            Hazards { survey: self, activity: &self.graph.analyse(case, &sinks) }.refusal(declarations)
        };
        if let Some((refusal, span)) = hazards.refusal(declarations).or_else(|| cases[1..].iter().find_map(alone)) {
            return Err(syn::Error::new(span, refusal));
        }
        let without_cells = self.without_cells(&hazards, function, &sources, &sinks);
        let mut findings = Findings { obstacles, ..self.findings(&activity, function, &without_cells) };
        let live = |sinks: &[Var]| self.findings(&self.graph.analyse(&sources, sinks), function, &without_cells).live;
        let always = if optional.is_empty() { HashSet::new() } else { live(&essential) };
        for (position, input) in function.inputs.iter().enumerate().filter(|(_, input)| optional.contains(input)) {
            for key in &live(&[essential.as_slice(), &[*input]].concat()) - &always {
                findings.optional.entry(key).or_default().push(position);
            }
        }
        Ok(findings)
    }

    /// Finds the obstacles that a derivative would have to pass, and ends its way at each.
    fn cut_obstacles(&mut self, sources: &[Var], sinks: &[Var]) -> Vec<Obstacle> {
        let mut obstacles = Vec::new();
        loop {
            let times = self.graph.analyse(sources, sinks).obstacles();
            if times.is_empty() {
                return obstacles;
            }
            for time in times {
                let edge = &mut self.graph.edges[time];
                edge.is_cut = true;
                obstacles.extend(edge.obstacle.clone().map(|(refusal, span)| Obstacle { refusal, span }));
            }
        }
    }

    fn without_cells(
        &self,
        all: &Hazards,
        function: &Function,
        sources: &[Var],
        sinks: &[Var],
    ) -> HashMap<Var, Vec<usize>> {
        let mut found = HashMap::<Var, Vec<usize>>::new();
        let inputs = function.inputs.iter().enumerate().filter(|(_, input)| sources.contains(input));
        for (position, &input) in inputs.filter(|_| all.observers().next().is_some()) {
            let activity = self.graph.analyse(&[input], sinks);
            let shared = Hazards { survey: self, activity: &activity }.shared_with_observers(function);
            for var in shared.into_iter().filter(|&var| !activity.is_ever_varied(var)) {
                found.entry(var).or_default().push(position);
            }
        }
        found
    }

    /// The arrays that carry a derivative, and so are no other library's, and those that are computed from them.
    fn certain_arrays(&self, activity: &Activity, function: &Function, calls: &HashSet<Time>) -> HashSet<Var> {
        let is_array = |&var: &Var| function.variables[var].kind == Kind::Array;
        let mut arrays: HashSet<_> =
            (0..function.variables.len()).map(Var).filter(|var| is_array(var) && activity.is_tracked(*var)).collect();
        for (time, edge) in self.graph.edges.iter().enumerate() {
            if edge.obstacle.is_none() && !calls.contains(&time) && edge.from.iter().any(|var| arrays.contains(var)) {
                arrays.extend(edge.to.iter().copied().filter(is_array));
            }
        }
        arrays
    }

    fn findings(&self, activity: &Activity, function: &Function, checks: &HashMap<Var, Vec<usize>>) -> Findings {
        let mut live: Vec<bool> = (0..self.graph.now()).map(|time| activity.is_live(time)).collect();
        self.touches
            .iter()
            .for_each(|&(time, var)| live[time] |= activity.is_tracked(var) || checks.contains_key(&var));

        let call_times: HashSet<Time> = self.calls.iter().map(|call| call.time).collect();
        let mut findings = Findings { aliases: self.aliases.iter().copied().collect(), ..Findings::default() };
        for &(key, var) in &self.variables {
            findings.kinds.insert(key, function.variables[var].kind);
            findings.tracked.extend(activity.is_tracked(var).then_some(key));
            findings.without_cells.extend(checks.get(&var).map(|inputs| (key, inputs.clone())));
        }
        let arrays = self.certain_arrays(activity, function, &call_times);
        for node in &self.nodes {
            findings.judged.insert(node.key);
            findings.arrays.extend(matches!(node.roots[..], [root] if arrays.contains(&root)).then_some(node.key));
            let active = node.roots.iter().any(|&var| activity.is_active(var, node.times.end));
            findings.active.extend(active.then_some(node.key));
            findings.live.extend((active || live[node.times.clone()].contains(&true)).then_some(node.key));
        }
        findings.calls = self.calls.iter().filter(|call| live[call.time]).map(|call| call.key).collect();
        let needed = |note: &&GuardNote| {
            let matters = |var| note.guard != Guard::Reads || activity.is_useful(var, note.time + 1);
            note.roots.iter().any(|&var| activity.is_varied(var, note.time) && matters(var))
        };
        findings.guards = self.guards.iter().filter(needed).map(|note| (note.key, note.guard)).collect();
        findings
    }
}
