//! From the flow of data to a decision for each piece of syntax.
//!
//! A function is lowered twice. The first lowering, the survey, takes every variable for active and notes which edges
//! of the flow graph each piece of syntax gives rise to. Activity analysis turns those notes into [`Findings`], with
//! which the second lowering leaves all that is passive as it was written.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use proc_macro2::Ident;

use crate::activity::{Activity, Graph, Time};
use crate::declarations::Declarations;
use crate::hazards::{ClosureNote, Hazards, Loan, Sighting, UnsafeNote};
use crate::ir::{Function, Place, Step, Var};
use crate::signature::{Parameter, Role};
use crate::syntax::Key;
use crate::types::Kind;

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
    pub sightings: Vec<Sighting>,
    pub closures: Vec<ClosureNote>,
    /// The variables of which a part is written.
    pub stores: Vec<(Time, Var)>,
    pub unsafe_blocks: Vec<UnsafeNote>,
    /// The reads of fields that are taken for constants.
    pub constants: Vec<(Time, Place)>,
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
    /// The variables of which it can change a part.
    pub changed_in_part: Vec<Var>,
    /// Whether its result comes from a lock, a channel or global state.
    pub fetches: bool,
    pub name: Ident,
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
    /// Its value holds no real number.
    Discrete,
    /// It is a place that is only read.
    Unchanged,
    /// It is a `&mut` that is only read through.
    Shared,
}

#[derive(Default)]
pub struct Findings {
    /// Variables that carry a derivative.
    pub tracked: HashSet<Key>,
    pub typed_by_callee: HashSet<Key>,
    /// Every variable of the survey.
    pub kinds: HashMap<Key, Kind>,
    /// Names that the survey took for other names of a place.
    pub aliases: HashSet<Key>,
    /// Syntax that the survey has judged. It takes some places for places alone, and judges none of those.
    pub judged: HashSet<Key>,
    /// Syntax that has anything to differentiate in it.
    pub live: HashSet<Key>,
    /// Expressions whose own value is active.
    pub active: HashSet<Key>,
    /// Expressions whose value is certain to be one of our arrays.
    pub arrays: HashSet<Key>,
    /// Calls that are differentiated.
    pub calls: HashSet<Key>,
    pub guards: HashSet<(Key, Guard)>,
    /// What the compiler must confirm where each variable is declared.
    pub checks: HashMap<Key, Vec<Check>>,
}

/// An assumption about the type of a variable.
#[derive(Clone, PartialEq, Eq)]
pub enum Check {
    /// This part of it has no derivative.
    Constant(Vec<Step>),
    /// Nothing can be stored in it through a shared reference.
    WithoutCells,
}

impl Survey {
    /// Decides what is active. Gives each `&mut` parameter the role that its use calls for; if that makes one
    /// `Updated`, the function must be surveyed again.
    pub fn conclude(
        &self,
        function: &Function,
        parameters: &mut [Parameter],
        declarations: &Declarations,
    ) -> syn::Result<Findings> {
        let with_role = |wanted: fn(Role) -> bool| -> Vec<Var> {
            function.inputs.iter().zip(&*parameters).filter(|(_, p)| wanted(p.role)).map(|(&var, _)| var).collect()
        };
        let sources = with_role(Role::is_differentiated);
        let mut sinks = [with_role(|role| role == Role::Updated), vec![function.output], self.outside.clone()].concat();
        let activity = loop {
            let activity = self.graph.analyse(&sources, &sinks);
            match (Hazards { survey: self, activity: &activity }).suspect(&sinks) {
                Some(var) => sinks.push(var),
                None => break activity,
            }
        };
        let hazards = Hazards { survey: self, activity: &activity };
        for (&var, parameter) in function.inputs.iter().zip(parameters).filter(|(_, p)| p.is_sealed()) {
            if activity.is_tracked(var) {
                parameter.role = Role::Updated;
            } else if activity.is_ever_varied(var) || hazards.observers().any(|call| call.sealed.contains(&var)) {
                parameter.role = Role::Leaked;
            }
        }
        let mut refusals: Vec<_> = activity.obstacles().into_iter().cloned().collect();
        if refusals.is_empty() {
            refusals.extend(hazards.refusal(declarations));
        }
        let errors =
            refusals.into_iter().map(|(refusal, span)| syn::Error::new(span, refusal)).reduce(|mut all, error| {
                all.combine(error);
                all
            });
        errors.map_or_else(|| Ok(self.findings(&activity, function, &self.checks(&hazards, function))), Err)
    }

    fn checks(&self, hazards: &Hazards, function: &Function) -> HashMap<Var, Vec<Check>> {
        let (activity, mut checks) = (hazards.activity, HashMap::<Var, Vec<Check>>::new());
        let is_relied_on =
            |(time, place): &&(Time, Place)| activity.is_needed(*time) && activity.is_varied(place.root, *time);
        let constants = self
            .constants
            .iter()
            .filter(is_relied_on)
            .map(|(_, place)| (place.root, Check::Constant(place.path.clone())));
        let shared = hazards.shared_with_observers(function).into_iter().map(|var| (var, Check::WithoutCells));
        for (var, check) in constants.chain(shared) {
            let known = checks.entry(var).or_default();
            known.extend((!known.contains(&check)).then_some(check));
        }
        checks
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

    fn findings(&self, activity: &Activity, function: &Function, checks: &HashMap<Var, Vec<Check>>) -> Findings {
        let mut live: Vec<bool> = (0..self.graph.now()).map(|time| activity.is_live(time)).collect();
        self.touches
            .iter()
            .for_each(|&(time, var)| live[time] |= activity.is_tracked(var) || checks.contains_key(&var));

        let call_times: HashSet<Time> = self.calls.iter().map(|call| call.time).collect();
        let mut typed_here: HashSet<Var> = function.inputs.iter().copied().collect();
        typed_here.extend(self.calls.iter().flat_map(|call| &call.changed_in_part));
        for (time, edge) in self.graph.edges.iter().enumerate().filter(|(time, _)| !call_times.contains(time)) {
            typed_here.extend(edge.to.iter().filter(|_| activity.carries_variation(time)));
            typed_here.extend(edge.from.iter().filter(|_| edge.to == self.outside));
        }

        typed_here.extend(self.constants.iter().map(|(_, place)| place.root));

        let mut findings = Findings { aliases: self.aliases.iter().copied().collect(), ..Findings::default() };
        for &(key, var) in &self.variables {
            findings.kinds.insert(key, function.variables[var].kind);
            findings.tracked.extend(activity.is_tracked(var).then_some(key));
            findings.checks.extend(checks.get(&var).map(|checks| (key, checks.clone())));
            let by_callee = !typed_here.contains(&var);
            findings.typed_by_callee.extend((by_callee && activity.is_tracked(var)).then_some(key));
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
        let needed = |note: &&GuardNote| note.roots.iter().any(|&var| activity.is_varied(var, note.time));
        findings.guards = self.guards.iter().filter(needed).map(|note| (note.key, note.guard)).collect();
        findings
    }
}
