//! Splits a function into a forward sweep, which computes values and saves records, and a linear program over those
//! records. Run forwards the program is the tangent; transposed and run backwards it is the adjoint.
//!
//! The program has no branches of its own. It is a list of straight-line segments and of loops, in the order of the
//! source, and the forward sweep notes which of them ran. So every kind of branch and jump is reversed the same way.

use std::collections::HashMap;

use proc_macro2::{Ident, Span};

use crate::ir::{Argument, Block, Control, Note, Occurrence, Place, Runs, Saved, Sources, Statement, Var, Variables};
use crate::parse::syntax;

pub struct Linearised {
    pub forward: Block,
    pub parts: Vec<Part>,
    /// Whether a call may be skipped or repeated, as one in any recursion is.
    pub may_recurse: bool,
}

impl Linearised {
    /// Whether it is a few statements without a loop, so that a caller's loop gains by taking them in.
    pub fn is_small(&self) -> bool {
        let size = |part: &Part| if let Part::Segment(segment) = part { segment.maps.len() } else { MOST_INLINED };
        !self.may_recurse && self.parts.iter().map(size).sum::<usize>() < MOST_INLINED
    }
}

const MOST_INLINED: usize = 32;

pub enum Part {
    Segment(Segment),
    Loop(Loop),
}

pub struct Segment {
    pub id: usize,
    /// Its flag in the enclosing loop, unless it runs on every iteration.
    pub flag: Option<usize>,
    pub occurrence: Occurrence,
    pub saved: Saved,
    pub maps: Vec<Map>,
}

pub struct Loop {
    pub id: usize,
    pub flag: Option<usize>,
    /// The number of flags that each iteration saves.
    pub flags: usize,
    pub parts: Vec<Part>,
}

/// A linear statement.
pub enum Map {
    /// `to = from`, converting between types unless they are `alike`.
    Copy { from: Option<Place>, to: Place, alike: bool, span: Span },
    /// `output = record(inputs)`. The record of an open region is applied as that of a call.
    Apply { record: Var, inputs: Vec<Option<Place>>, output: Place, is_open: bool, wanted: Sources, span: Span },
    /// The callee's program, over the places of its arguments.
    Call { record: Var, result: Option<Var>, arguments: Vec<Argument>, wanted: Sources, span: Span },
}

impl Map {
    pub fn places(&self) -> Vec<Place> {
        match self {
            Self::Copy { from, to, .. } => from.iter().chain([to]).cloned().collect(),
            Self::Apply { inputs, output, .. } => inputs.iter().flatten().chain([output]).cloned().collect(),
            Self::Call { result, arguments, .. } => arguments
                .iter()
                .flat_map(Argument::places)
                .map(|(place, _)| place)
                .chain(result.map(Place::from))
                .collect(),
        }
    }
}

/// Each list of `inputs` is wanted or not as one.
pub fn linearise(variables: &Variables, inputs: &[Vec<Var>], body: &Block) -> Linearised {
    let mut lineariser = Lineariser {
        variables,
        sources: sources(body, inputs),
        level: Level::default(),
        pending: Vec::new(),
        loaded_from: HashMap::new(),
        ids: 0,
        may_recurse: false,
    };
    let forward = lineariser.block(body);
    Linearised { forward, parts: lineariser.level.parts, may_recurse: lineariser.may_recurse }
}

/// Which of `inputs` each variable may depend on.
fn sources(body: &Block, inputs: &[Vec<Var>]) -> HashMap<Var, u64> {
    let mut sources: HashMap<_, _> =
        inputs.iter().enumerate().flat_map(|(k, vars)| vars.iter().map(move |&var| (var, 1 << k.min(61)))).collect();
    let mut flows = Vec::new();
    body.walk(&mut |statement| flows.push(statement.flow()));
    loop {
        let mut changed = false;
        for (from, to) in &flows {
            let bits = from.iter().filter_map(|var| sources.get(var)).fold(0, |all, bits| all | bits);
            for &var in to {
                let known = sources.entry(var).or_insert(0);
                changed |= *known | bits != *known;
                *known |= bits;
            }
        }
        if !changed {
            return sources;
        }
    }
}

/// The function's own level, or the body of a loop.
#[derive(Default)]
struct Level {
    /// The loop.
    id: Option<usize>,
    parts: Vec<Part>,
    flags: usize,
    /// Whether the current statement may be skipped on an iteration through this level.
    is_uncertain: bool,
}

struct Lineariser<'f> {
    variables: &'f Variables,
    sources: HashMap<Var, u64>,
    level: Level,
    /// The segment so far.
    pending: Vec<Map>,
    /// Operands that need no derivative of their own, since their place still has it when they are used.
    loaded_from: HashMap<Var, Place>,
    ids: usize,
    may_recurse: bool,
}

impl Lineariser<'_> {
    fn block(&mut self, block: &Block) -> Block {
        let mut forward = Vec::new();
        for (position, statement) in block.statements.iter().enumerate() {
            if may_jump_itself(statement) {
                self.end_segment(&mut forward);
                self.level.is_uncertain = true;
            }
            self.statement(statement, &block.statements[position + 1..], &mut forward);
        }
        self.end_segment(&mut forward);
        self.level.is_uncertain |= block.tail.as_ref().is_some_and(syntax::may_jump);
        Block { statements: forward, tail: block.tail.clone() }
    }

    fn statement(&mut self, statement: &Statement, later: &[Statement], forward: &mut Vec<Statement>) {
        let is_tracked = |var: Var| self.variables[var].tracked;
        let (map, witness) = match statement {
            Statement::Control(control) => return self.control(control, may_jump(statement), forward),
            Statement::Aside(_, block) => return forward.extend(self.block(block).statements),
            Statement::Special(special) => {
                self.may_recurse = true;
                (Some(self.apply(special.result, None, &special.operands, false, special.span)), None)
            }
            Statement::Witness(var) => (None, Some(*var)),
            Statement::Copy { from, to, span } => {
                (Some(Map::Copy { from: from.clone(), to: to.clone(), alike: false, span: *span }), None)
            }
            Statement::Hold { from, to } => {
                let span = self.variables[*to].name.span();
                (Some(Map::Copy { from: Some(from.clone()), to: (*to).into(), alike: true, span }), None)
            }
            Statement::Load { result, from: Some(from), .. } if stays_until_used(from, *result, later) => {
                self.loaded_from.insert(*result, from.clone());
                (None, None)
            }
            &Statement::Load { result, from: Some(ref from), span, .. } => {
                (Some(Map::Copy { from: Some(from.clone()), to: result.into(), alike: true, span }), None)
            }
            &Statement::Name { variable, value, .. } => {
                let span = self.variables[variable].name.span();
                let witness = self.variables[variable].kind.is_open().then_some(variable);
                (Some(Map::Copy { from: Some(value.into()), to: variable.into(), alike: true, span }), witness)
            }
            Statement::Region(region) if is_tracked(region.result) => {
                let map = self.apply(region.result, None, &region.operands, region.is_open, region.span);
                (Some(map), region.is_open.then_some(region.result))
            }
            Statement::Operation(operation) if is_tracked(operation.result) || operation.target.is_some() => {
                let target = operation.target.as_ref().map(|(_, place)| place);
                let map = self.apply(operation.result, target, &operation.operands, operation.is_open, operation.span);
                (Some(map), operation.is_open.then_some(operation.result))
            }
            Statement::Call(call) => {
                self.may_recurse |= self.level.is_uncertain || self.level.id.is_some();
                let wanted = call.arguments.iter().map(|argument| {
                    let places: Vec<_> = argument.places().into_iter().map(|(place, _)| Some(place)).collect();
                    self.sources_of(&places).into_iter().fold(0, |all, bits| all | bits)
                });
                let wanted = wanted.collect();
                let (result, arguments) =
                    (Some(call.result).filter(|&result| is_tracked(result)), call.arguments.clone());
                (Some(Map::Call { record: call.result, result, arguments, wanted, span: call.span }), None)
            }
            _ => (None, None),
        };
        forward.push(match &map {
            Some(Map::Apply { wanted, .. } | Map::Call { wanted, .. }) => {
                Statement::Note(Note::Recorded(Box::new(statement.clone()), wanted.clone()))
            }
            _ if matches!(statement, Statement::Veto(_)) => {
                Statement::Note(Note::Recorded(Box::new(statement.clone()), Vec::new()))
            }
            _ => statement.clone(),
        });
        forward.extend(witness.map(|var| Statement::Note(Note::Type(var))));
        self.pending.extend(map);
    }

    fn apply(&self, result: Var, target: Option<&Place>, operands: &[Var], is_open: bool, span: Span) -> Map {
        let place =
            |&var: &Var| self.loaded_from.get(&var).cloned().or(self.variables[var].tracked.then(|| var.into()));
        let inputs: Vec<_> = target.cloned().map(Some).into_iter().chain(operands.iter().map(place)).collect();
        let (output, wanted) = (target.cloned().unwrap_or(result.into()), self.sources_of(&inputs));
        Map::Apply { record: result, inputs, output, is_open, wanted, span }
    }

    fn sources_of<'p>(&self, places: impl IntoIterator<Item = &'p Option<Place>>) -> Sources {
        let bits = |place: &Option<Place>| place.as_ref().and_then(|place| self.sources.get(&place.root)).copied();
        places.into_iter().map(|place| bits(place).unwrap_or(0)).collect()
    }

    fn control(&mut self, control: &Control, may_jump: bool, forward: &mut Vec<Statement>) {
        if !matches!(control.runs, Runs::Once) {
            self.end_segment(forward);
        }
        let (mut sweep, was_uncertain) = (control.clone(), self.level.is_uncertain);
        match &control.runs {
            Runs::Once | Runs::Exit(_) => sweep.arms[0].body = self.block(&control.arms[0].body),
            Runs::AtMostOnce => {
                self.level.is_uncertain = true;
                sweep.arms.iter_mut().for_each(|arm| arm.body = self.block(&arm.body));
            }
            Runs::Repeatedly => sweep.arms[0].body = self.repeated(&control.arms[0].body, forward),
            Runs::Unrecorded(name) => self.unrecorded(&mut sweep.arms[0].body, name),
        }
        self.level.is_uncertain = was_uncertain || may_jump;
        forward.push(Statement::Control(sweep));
    }

    /// The body of the marked loop `name` stays as it is, but for that loop's own asides and exits.
    fn unrecorded(&mut self, block: &mut Block, name: &Ident) {
        for mut statement in std::mem::take(&mut block.statements) {
            match &mut statement {
                Statement::Aside(owner, aside) if owner == name => {
                    block.statements.append(&mut aside.statements);
                    continue;
                }
                Statement::Control(Control { runs: Runs::Exit(owner), arms, .. }) if owner == name => {
                    self.level.is_uncertain = true;
                    arms[0].body = self.block(&arms[0].body);
                }
                other => other.blocks_mut().into_iter().for_each(|block| self.unrecorded(block, name)),
            }
            block.statements.push(statement);
        }
    }

    fn repeated(&mut self, body: &Block, forward: &mut Vec<Statement>) -> Block {
        let id = self.next_id();
        let outer = std::mem::replace(&mut self.level, Level { id: Some(id), ..Level::default() });
        let mut body = self.block(body);
        let Level { parts, flags, .. } = std::mem::replace(&mut self.level, outer);
        if !parts.is_empty() {
            let flag = self.flag(forward);
            forward.push(Statement::Note(Note::Enter(id)));
            body.statements.insert(0, Statement::Note(Note::Iteration(id)));
            self.level.parts.push(Part::Loop(Loop { id, flag, flags, parts }));
        }
        body
    }

    fn end_segment(&mut self, forward: &mut Vec<Statement>) {
        if self.pending.is_empty() {
            return;
        }
        let (maps, mut saved) = (std::mem::take(&mut self.pending), Saved::default());
        for map in &maps {
            if let Map::Apply { record, .. } | Map::Call { record, .. } = map {
                saved.records.push(*record);
            }
            saved.positions.extend(map.places().iter().flat_map(Place::positions));
            saved.selectors.extend(map.places().iter().flat_map(Place::selectors));
        }
        for temporaries in [&mut saved.positions, &mut saved.selectors] {
            temporaries.sort();
            temporaries.dedup();
        }
        let occurrence = match self.level {
            Level { id: Some(_), .. } => Occurrence::Repeated,
            Level { is_uncertain: true, .. } => Occurrence::AtMostOnce,
            _ => Occurrence::Once,
        };
        let (id, flag) = (self.next_id(), self.flag(forward));
        forward.push(Statement::Note(Note::Save { segment: id, saved: saved.clone(), occurrence }));
        self.level.parts.push(Part::Segment(Segment { id, flag, occurrence, saved, maps }));
    }

    /// A flag that says that this point was reached, if the loop's iterations do not all reach it.
    fn flag(&mut self, forward: &mut Vec<Statement>) -> Option<usize> {
        let (id, flag) = (self.level.id.filter(|_| self.level.is_uncertain)?, self.level.flags);
        self.level.flags += 1;
        forward.push(Statement::Note(Note::Reached { iterations: id, flag }));
        Some(flag)
    }

    fn next_id(&mut self) -> usize {
        self.ids += 1;
        self.ids
    }
}

/// Whether nothing writes to `place` before the last use of `operand`.
fn stays_until_used(place: &Place, operand: Var, later: &[Statement]) -> bool {
    let last_use = later.iter().rposition(|statement| statement.operands().contains(&operand)).unwrap_or(0);
    let mut stays = true;
    later[..last_use]
        .iter()
        .for_each(|statement| statement.walk(&mut |inner| stays &= !inner.flow().1.contains(&place.root)));
    stays
}

/// Whether the statement may skip what follows it, apart from its blocks. A marked loop's body may have a `?`.
fn may_jump_itself(statement: &Statement) -> bool {
    statement.code().into_iter().any(syntax::may_jump) || matches!(statement, Statement::Special(_))
}

fn may_jump(statement: &Statement) -> bool {
    let mut jumps = false;
    statement.walk(&mut |inner| jumps |= may_jump_itself(inner) || inner.tails().any(syntax::may_jump));
    jumps
}
