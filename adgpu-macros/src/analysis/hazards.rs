//! The ways in which a value can reach a variable without an edge of the flow graph.
//!
//! Code that the macro cannot see may keep a `&mut`, a cell or a pointer to a variable, and use it later. Such code
//! is mostly harmless, so it is accepted unless the flow graph shows both a way in and a use of what went in.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Span};

use crate::analysis::activity::{Activity, Edge, Flow, Time};
use crate::analysis::declarations::Declarations;
use crate::analysis::refusal::Refusal;
use crate::analysis::survey::{CallNote, Survey};
use crate::ir::{Function, Var};

/// A value that may be, or hold, a mutable borrow of the `lenders`.
pub struct Loan {
    pub holder: Var,
    pub lenders: Vec<Var>,
    pub time: Time,
}

/// Code that stays as written, and may show the variables to the functions.
pub struct EscapingUse {
    pub time: Time,
    pub seen: Vec<Var>,
    pub callees: Vec<Ident>,
}

/// A closure that is handed on, and what it may do with its arguments.
pub struct ClosureNote {
    pub holder: Var,
    pub callees: Vec<Ident>,
    pub keeps: bool,
    pub span: Span,
}

/// An `unsafe` block, and the variables that it names.
pub struct UnsafeNote {
    pub names: Vec<Var>,
    pub time: Time,
    pub span: Span,
}

pub struct Hazards<'s> {
    pub survey: &'s Survey,
    pub activity: &'s Activity<'s>,
}

impl Hazards<'_> {
    /// The calls that see a varied value and are yet not differentiated.
    pub fn observers(&self) -> impl Iterator<Item = &CallNote> {
        let activity = self.activity;
        let observes = |call: &&CallNote| activity.carries_variation(call.time) && !activity.is_live(call.time);
        self.survey.calls.iter().filter(|call| !call.is_reader).filter(observes)
    }

    /// Whether an active value goes anywhere that the flow graph takes for a dead end.
    pub fn has_signs(&self) -> bool {
        let is_dead_end =
            |&(time, var): &(Time, Var)| self.activity.is_varied(var, time) && !self.activity.is_useful(var, time);
        self.observers().next().is_some()
            || !self.survey.unsafe_blocks.is_empty()
            || self.survey.stores.iter().any(is_dead_end)
    }

    /// A variable that must be made to matter, since it may pass an active value to one that does. The compiler
    /// then sees from its type, or from the callee's, whether that can be followed.
    pub fn suspect(&self, sinks: &[Var]) -> Option<Var> {
        let may_write = |call: &&CallNote| {
            call.sealed.iter().any(|&var| self.activity.is_useful(var, call.time + 1))
                || self.borrows_what_matters(&self.survey.graph.edges[call.time].from, call.time)
        };
        let observer = self.observers().filter(may_write).map(|call| call.result);
        let stores = self.survey.stores.iter().filter(|&&(time, var)| {
            self.activity.is_varied(var, time)
                && !self.activity.is_useful(var, time)
                && self.borrows_what_matters(&[var], time - 1)
        });
        observer.chain(stores.map(|&(_, var)| var)).find(|var| !sinks.contains(var))
    }

    fn borrows_what_matters(&self, vars: &[Var], time: Time) -> bool {
        let origins = self.origins(vars);
        let mut loans = self.survey.loans.iter().filter(|loan| origins.contains(&loan.holder));
        loans.any(|loan| {
            !self.activity.is_live(loan.time)
                && loan.time != time
                && loan
                    .lenders
                    .iter()
                    .any(|lender| !vars.contains(lender) && self.activity.is_useful(*lender, time + 1))
        })
    }

    /// The variables through whose cells an observer could hand on what it sees.
    pub fn shared_with_observers(&self, function: &Function) -> BTreeSet<Var> {
        let mut shared = BTreeSet::new();
        for call in self.observers() {
            let origins = self.origins(&self.survey.graph.edges[call.time].from);
            let related = self.closure(origins, |edge| (&edge.from, &edge.to));
            let is_read_later = |&var: &Var| self.activity.is_useful(var, call.time + 1);
            shared.extend(related.into_iter().filter(is_read_later));
        }
        shared.retain(|&var| function.variables[var].kind.is_open());
        shared
    }

    /// A function or a closure that could keep a varied value which it is shown.
    fn keeper(&self, declarations: &Declarations) -> Option<(Refusal, Span)> {
        let (survey, activity) = (self.survey, self.activity);
        let is_keeper = |name: &&Ident| declarations.is_keeper(&name.to_string());
        let sees = |escaping_use: &&EscapingUse| {
            escaping_use.seen.iter().any(|&var| activity.is_varied(var, escaping_use.time))
        };
        let mut shown = (self.observers().filter_map(|call| call.name.as_ref()))
            .chain(survey.escaping_uses.iter().filter(sees).flat_map(|escaping_use| &escaping_use.callees));
        if let Some(name) = shown.find(is_keeper) {
            return Some((Refusal::SharedStore(name.to_string()), name.span()));
        }
        let keeps = |closure: &&ClosureNote| closure.keeps || closure.callees.iter().any(|name| is_keeper(&name));
        let is_given_with_varied = |closure: &&ClosureNote| {
            let mut calls = survey.calls.iter().filter(|call| activity.is_live(call.time));
            calls.any(|call| self.origins(&survey.graph.edges[call.time].from).contains(&closure.holder))
        };
        let closure = survey.closures.iter().filter(keeps).find(is_given_with_varied)?;
        Some((Refusal::KeepingClosure, closure.span))
    }

    /// The first way round the flow graph that must be refused.
    pub fn refusal(&self, declarations: &Declarations) -> Option<(Refusal, Span)> {
        let (graph, activity) = (&self.survey.graph, self.activity);
        let is_fetched_later = move |observer: &&CallNote| {
            let is_used = |call: &CallNote| activity.is_useful(call.result, call.time + 1);
            let mut fetches = self.survey.calls.iter().filter(|call| call.fetches && is_used(call));
            fetches.any(|call| {
                !activity.carries_variation(call.time)
                    && graph.last_seen(self.survey.outside[0], call.time) > observer.time
            })
        };
        // What was passive when it was copied cannot have changed with its origin, unless it points to it.
        let may_point = move |note: &&UnsafeNote| {
            let passive: Vec<_> =
                note.names.iter().copied().filter(|&var| !activity.is_varied(var, note.time)).collect();
            self.origins(&passive).into_iter().any(|origin| activity.is_ever_varied(origin))
        };
        let observed = || self.observers().find(is_fetched_later).map(|call| (Refusal::Observed, call.span));
        let pointer = || self.survey.unsafe_blocks.iter().find(may_point).map(|note| (Refusal::Pointer, note.span));
        self.keeper(declarations).or_else(observed).or_else(pointer)
    }

    /// `vars`, and the variables that they may refer to.
    fn origins(&self, vars: &[Var]) -> BTreeSet<Var> {
        self.closure(vars.iter().copied().collect(), |edge| (&edge.to, &edge.from))
    }

    /// Follows the edges that could carry a reference. Those that are differentiated carry only numbers.
    fn closure(&self, mut found: BTreeSet<Var>, ends: fn(&Edge) -> (&Vec<Var>, &Vec<Var>)) -> BTreeSet<Var> {
        let edges = self.survey.graph.edges.iter().enumerate();
        let edges: Vec<_> =
            edges.filter(|&(time, edge)| edge.flow == Flow::Anything && !self.activity.is_live(time)).collect();
        loop {
            let before = found.len();
            for (near, far) in edges.iter().map(|(_, edge)| ends(edge)) {
                if near.iter().any(|var| found.contains(var)) {
                    found.extend(far.iter().filter(|var| !self.survey.outside.contains(var)));
                }
            }
            if found.len() == before {
                return found;
            }
        }
    }
}
