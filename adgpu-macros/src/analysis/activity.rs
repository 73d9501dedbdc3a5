//! Activity analysis: which values both depend on a `wrt` parameter and matter to the result.
//!
//! The function is seen as a list of edges between variables, in the order of the source. A variable is *varied* from
//! the first edge that brings it a derivative, and *useful* until the last edge that carries it towards the result.
//! Inside a loop, "first" and "last" mean the loop's start and end.

use std::ops::Range;

use proc_macro2::Span;

use crate::analysis::refusal::Refusal;
use crate::ir::Var;

/// A position in the list of edges.
pub type Time = usize;

const NEVER: Time = Time::MAX;

pub struct Edge {
    pub from: Vec<Var>,
    pub to: Vec<Var>,
    /// Why no derivative can travel along this edge.
    pub obstacle: Option<(Refusal, Span)>,
    pub flow: Flow,
    /// Whether a veto stands for its obstacle, so that nothing active gets past it.
    pub is_cut: bool,
}

/// What passes along an edge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    /// A derivative, and perhaps a reference.
    Anything,
    /// A derivative alone, as in arithmetic.
    Numbers,
    /// It makes its targets varied without making its sources useful, as the payload of an `Err` does.
    Variation,
    /// It makes its sources useful without making its targets varied, as a struct does that holds a `&mut` to them.
    Use,
}

#[derive(Default)]
pub struct Graph {
    pub edges: Vec<Edge>,
    pub loops: Vec<Range<Time>>,
    /// When each variable is declared.
    pub born: Vec<Time>,
}

/// When each variable is varied and useful.
pub struct Activity<'g> {
    graph: &'g Graph,
    varied_from: Vec<Time>,
    /// One more than the time of the last useful read.
    useful_before: Vec<Time>,
}

impl Graph {
    pub fn now(&self) -> Time {
        self.edges.len()
    }

    /// The outermost loop around `time` that `var` outlives.
    fn carrying_loop(&self, var: Var, time: Time) -> Option<&Range<Time>> {
        let outlived = self.loops.iter().filter(|span| span.contains(&time) && self.born[var.0] < span.start);
        outlived.min_by_key(|span| span.start)
    }

    /// The earliest time that can see what is written to `var` at `time`.
    fn first_to_see(&self, var: Var, time: Time) -> Time {
        self.carrying_loop(var, time).map_or(time + 1, |span| span.start)
    }

    /// The latest time whose state of `var` a read at `time` can see.
    pub fn last_seen(&self, var: Var, time: Time) -> Time {
        self.carrying_loop(var, time).map_or(time, |span| span.end)
    }

    /// Spreads variation forward from `sources`, and usefulness backward from `sinks`.
    pub fn analyse(&self, sources: &[Var], sinks: &[Var]) -> Activity<'_> {
        let count = self.born.len();
        let mut activity = Activity { graph: self, varied_from: vec![NEVER; count], useful_before: vec![0; count] };
        sources.iter().for_each(|source| activity.varied_from[source.0] = 0);
        sinks.iter().for_each(|sink| activity.useful_before[sink.0] = NEVER);
        while activity.spread() {}
        activity
    }
}

impl Activity<'_> {
    /// One pass in each direction. Returns whether anything changed.
    fn spread(&mut self) -> bool {
        let (graph, before) = (self.graph, (self.varied_from.clone(), self.useful_before.clone()));
        for (time, edge) in graph.edges.iter().enumerate() {
            if self.carries_variation(time) && !edge.is_cut {
                for &var in &edge.to {
                    self.varied_from[var.0] = self.varied_from[var.0].min(graph.first_to_see(var, time));
                }
            }
        }
        for (time, edge) in graph.edges.iter().enumerate().rev() {
            if self.is_needed(time) {
                for &var in &edge.from {
                    self.useful_before[var.0] = self.useful_before[var.0].max(graph.last_seen(var, time) + 1);
                }
            }
        }
        before != (self.varied_from.clone(), self.useful_before.clone())
    }

    pub fn is_varied(&self, var: Var, time: Time) -> bool {
        self.varied_from[var.0] <= time
    }

    pub fn is_useful(&self, var: Var, time: Time) -> bool {
        time < self.useful_before[var.0]
    }

    pub fn is_active(&self, var: Var, time: Time) -> bool {
        self.is_varied(var, time) && self.is_useful(var, time)
    }

    /// Whether the variable is active at any time.
    pub fn is_tracked(&self, var: Var) -> bool {
        self.varied_from[var.0] < self.useful_before[var.0]
    }

    pub fn is_ever_varied(&self, var: Var) -> bool {
        self.varied_from[var.0] != NEVER
    }

    /// Whether the edge at `time` reads a varied variable.
    pub fn carries_variation(&self, time: Time) -> bool {
        let edge = &self.graph.edges[time];
        edge.flow != Flow::Use && edge.from.iter().any(|&var| self.is_varied(var, time))
    }

    /// Whether the edge at `time` writes a useful variable.
    pub fn is_needed(&self, time: Time) -> bool {
        let edge = &self.graph.edges[time];
        edge.flow != Flow::Variation && edge.to.iter().any(|&var| self.is_useful(var, time + 1))
    }

    /// Whether the edge at `time` moves or overwrites a derivative that matters.
    pub fn is_live(&self, time: Time) -> bool {
        let overwrites = |&var: &Var| self.is_varied(var, time) && self.is_useful(var, time + 1);
        (self.carries_variation(time) && self.is_needed(time)) || self.graph.edges[time].to.iter().any(overwrites)
    }

    /// The live edges with an obstacle that are not cut. One that only follows from an earlier one is left out.
    pub fn obstacles(&self) -> Vec<Time> {
        let mut spoilt = vec![false; self.graph.born.len()];
        let mut found = Vec::new();
        for (time, edge) in
            self.graph.edges.iter().enumerate().filter(|&(time, edge)| self.is_live(time) && !edge.is_cut)
        {
            let inherited = edge.from.iter().any(|&var| spoilt[var.0] && self.is_varied(var, time));
            found.extend((edge.obstacle.is_some() && !inherited).then_some(time));
            edge.to.iter().for_each(|var| spoilt[var.0] |= inherited || edge.obstacle.is_some());
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const X: Var = Var(0);
    const Y: Var = Var(1);
    const RESULT: Var = Var(2);

    /// Something, then `result = y; y = x`.
    fn read_then_write(loops: Option<Range<Time>>) -> Graph {
        let edge = |from: &[Var], to: &[Var]| Edge {
            from: from.to_vec(),
            to: to.to_vec(),
            obstacle: None,
            flow: Flow::Anything,
            is_cut: false,
        };
        let edges = vec![edge(&[], &[]), edge(&[Y], &[RESULT]), edge(&[X], &[Y])];
        Graph { edges, loops: loops.into_iter().collect(), born: vec![0; 3] }
    }

    #[test]
    fn a_write_after_the_last_read_is_passive() {
        let graph = read_then_write(None);
        assert!(!graph.analyse(&[X], &[RESULT]).is_tracked(Y));
    }

    #[test]
    fn a_loop_carries_a_write_to_an_earlier_read() {
        let graph = read_then_write(Some(1..3));
        let activity = graph.analyse(&[X], &[RESULT]);
        assert!(activity.is_tracked(Y) && activity.is_live(1) && activity.is_live(2));
    }
}
