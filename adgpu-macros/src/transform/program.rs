//! The linear program: how the records of a forward sweep connect.
//!
//! Run forwards it is the tangent; transposed and run backwards it is the adjoint. It has no branches of its own. It is a
//! list of straight-line segments and of loops, in the order of the source, and the forward sweep notes which of them ran.

use std::collections::BTreeSet;

use proc_macro2::Span;

use crate::ir::{Argument, Callee, LoopForm, Place, Sources, Var};

pub enum Part {
    Segment(Segment),
    Loop(Loop),
}

pub struct Segment {
    pub id: usize,
    /// Whether it runs once on each pass through its function or its loop.
    pub is_certain: bool,
    pub maps: Vec<Map>,
}

pub struct Loop {
    pub id: usize,
    pub form: LoopForm,
    /// The number of the first variable that may be declared in it.
    pub first_local: usize,
    /// The variables from outside that can be borrowed between two iterations.
    pub at_hand: Vec<Var>,
    pub parts: Vec<Part>,
}

/// A linear statement.
#[derive(Clone)]
pub enum Map {
    /// `to = from`, converting between types unless they are `alike`.
    Copy { from: Option<Place>, to: Place, alike: bool, span: Span },
    /// `output = record(inputs)`. The record of an open region is applied as that of a call.
    Apply { record: Var, inputs: Vec<Input>, output: Place, is_open: bool, wanted: Sources, span: Span },
    /// The callee's program, over the places of its arguments.
    Call { record: Var, result: Option<Var>, arguments: Vec<Argument>, adds: bool, wanted: Sources, span: Span },
}

/// An operand of a record.
#[derive(Clone)]
pub struct Input {
    pub place: Option<Place>,
    /// Whether it is only added to the rest.
    pub is_term: bool,
}

impl Map {
    pub fn record(&self) -> Option<Var> {
        if let Self::Apply { record, .. } | Self::Call { record, .. } = self { Some(*record) } else { None }
    }

    /// The places that it reads or writes, once for each time.
    pub fn places(&self) -> Vec<Place> {
        match self {
            Self::Copy { from, to, .. } => from.iter().chain([to]).cloned().collect(),
            Self::Apply { inputs, output, .. } => {
                inputs.iter().flat_map(|input| &input.place).chain([output]).cloned().collect()
            }
            Self::Call { result, arguments, .. } => {
                let given = arguments.iter().flat_map(Argument::places).map(|(place, _)| place);
                given.chain(result.map(Place::from)).collect()
            }
        }
    }

    /// The variables that it changes.
    pub fn written(&self) -> Vec<Var> {
        match self {
            Self::Copy { to, .. } | Self::Apply { output: to, .. } => vec![to.root],
            Self::Call { result, arguments, .. } => {
                let changed = arguments.iter().flat_map(Argument::places).filter(|(_, is_changed)| *is_changed);
                changed.map(|(place, _)| place.root).chain(*result).collect()
            }
        }
    }
}

/// Whether the callee is `+=` or `-=`.
pub fn adds(callee: &Callee) -> bool {
    matches!(callee, Callee::Assignment("add" | "sub"))
}

impl Segment {
    /// The temporaries that say where its places are.
    pub fn positions(&self) -> BTreeSet<Var> {
        self.maps.iter().flat_map(Map::places).flat_map(|place| place.positions().collect::<Vec<_>>()).collect()
    }

    /// Those that do so by their types.
    pub fn selectors(&self) -> BTreeSet<Var> {
        self.maps.iter().flat_map(Map::places).flat_map(|place| place.selectors().collect::<Vec<_>>()).collect()
    }
}

impl Loop {
    pub fn jumps(&self) -> bool {
        self.form == LoopForm::Jumping
    }

    /// The positions that every iteration has.
    pub fn positions(&self) -> BTreeSet<Var> {
        let of_part = |part: &Part| match part {
            Part::Segment(segment) if segment.is_certain => segment.positions(),
            _ => BTreeSet::new(),
        };
        self.parts.iter().flat_map(of_part).collect()
    }
}

/// The maps of `parts`, those in loops included.
pub fn maps(parts: &[Part]) -> Vec<&Map> {
    let of_part = |part| match part {
        &Part::Segment(Segment { ref maps, .. }) => maps.iter().collect(),
        Part::Loop(inner) => maps(&inner.parts),
    };
    parts.iter().flat_map(of_part).collect()
}

/// The loops of `parts`, each after those inside it.
pub fn loops(parts: &[Part]) -> Vec<&Loop> {
    let own = parts.iter().filter_map(|part| if let Part::Loop(inner) = part { Some(inner) } else { None });
    own.flat_map(|inner| [loops(&inner.parts), vec![inner]].concat()).collect()
}
