//! Splits a function into a forward sweep, which computes values and saves records, and a linear
//! [program](super::program) over those records.

use std::collections::HashMap;

use proc_macro2::{Ident, Span, TokenStream, TokenTree};

use super::program::{self, Input, Loop, Map, Part, Segment};
use crate::ir::types::Kind;
use crate::ir::{
    Arm, Block, Call, Callee, Control, Event, Frame, LoopForm, Note, Place, Region, Runs, Sources, Statement, Var,
    Variable, Variables,
};
use crate::parse::syntax;

pub struct Linearised {
    pub forward: Block,
    pub parts: Vec<Part>,
    /// The maps of each [`Event::Tangent`]. There are none unless the forward sweep takes tangents as it goes.
    pub eager: Option<Vec<Vec<Map>>>,
    /// The results of the calls that are lent tangents.
    pub borrowers: Vec<Var>,
    /// Whether a call may be skipped or repeated, as one in any recursion is.
    pub may_recurse: bool,
    /// A bit for each input that a variable may depend on.
    pub sources: HashMap<Var, u64>,
}

impl Linearised {
    /// Whether it is a few statements without a loop, so that a caller's loop gains by taking them in.
    pub fn is_small(&self) -> bool {
        let size = |part: &Part| if let Part::Segment(segment) = part { segment.maps.len() } else { MOST_INLINED };
        !self.may_recurse && self.parts.iter().map(size).sum::<usize>() < MOST_INLINED
    }
}

const MOST_INLINED: usize = 32;

/// Each list of `inputs` is wanted or not as one. `may_borrow` if a caller can lend the function its tangents.
pub fn linearise(variables: &Variables, inputs: &[Vec<Var>], body: &Block, may_borrow: bool) -> Linearised {
    // The tape of any other function has a fixed size.
    let mut may_grow = false;
    body.walk(&mut |statement| match statement {
        Statement::Call(call) => may_grow |= call.callee.name().is_some(),
        Statement::Control(control) => may_grow |= matches!(control.runs, Runs::Repeatedly),
        _ => {}
    });
    let mut lineariser = Lineariser {
        variables,
        sources: sources(body, inputs),
        level: Level::default(),
        pending: Vec::new(),
        applied: 0,
        eager: (may_borrow && may_grow).then(Vec::new),
        borrowers: Vec::new(),
        loaded_from: HashMap::new(),
        ids: 0,
        may_recurse: false,
    };
    let forward = lineariser.block(body);
    let Lineariser { level, eager, borrowers, may_recurse, sources, .. } = lineariser;
    Linearised { forward, parts: level.parts, eager, borrowers, may_recurse, sources }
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
    is_loop: bool,
    parts: Vec<Part>,
    /// Whether the current statement may be skipped on a pass through this level.
    is_uncertain: bool,
}

struct Lineariser<'f> {
    variables: &'f Variables,
    sources: HashMap<Var, u64>,
    level: Level,
    /// The segment so far, and how many of its maps an eager sweep has applied.
    pending: Vec<Map>,
    applied: usize,
    eager: Option<Vec<Vec<Map>>>,
    borrowers: Vec<Var>,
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
        Block { statements: forward, tail: block.tail.clone(), ..Block::default() }
    }

    fn statement(&mut self, statement: &Statement, later: &[Statement], forward: &mut Vec<Statement>) {
        let is_tracked = |var: Var| self.variables[var].tracked;
        let (map, witness) = match statement {
            Statement::Control(control) => return self.control(control, statement, forward),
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
                let mut map = self.apply(region.result, None, &region.operands, region.is_open, region.span);
                if let (Map::Apply { inputs, .. }, true) = (&mut map, self.level.is_loop) {
                    inputs.iter_mut().zip(terms(region)).for_each(|(input, is_term)| input.is_term = is_term);
                }
                (Some(map), region.is_open.then_some(region.result))
            }
            Statement::Operation(operation) if is_tracked(operation.result) || operation.target.is_some() => {
                let target = operation.target.as_ref().map(|(_, place)| place);
                let map = self.apply(operation.result, target, &operation.operands, operation.is_open, operation.span);
                (Some(map), operation.is_open.then_some(operation.result))
            }
            Statement::Call(call) => {
                self.may_recurse |= self.level.is_uncertain || self.level.is_loop;
                let wanted = call.arguments.iter().map(|argument| {
                    let places: Vec<_> = argument.places().into_iter().map(|(place, _)| Some(place)).collect();
                    self.sources_of(&places).into_iter().fold(0, |all, bits| all | bits)
                });
                let wanted = wanted.collect();
                let (result, arguments) =
                    (Some(call.result).filter(|&result| is_tracked(result)), call.arguments.clone());
                let adds = program::adds(&call.callee);
                (Some(Map::Call { record: call.result, result, arguments, adds, wanted, span: call.span }), None)
            }
            _ => (None, None),
        };
        let borrower = match statement {
            Statement::Call(call) if self.eager.is_some() && can_borrow(call) => Some(call.result),
            _ => None,
        };
        if let Some(call) = borrower {
            self.apply_pending(forward);
            self.borrowers.push(call);
            forward.push(event(Event::Lend(call)));
        }
        forward.push(match &map {
            Some(Map::Apply { wanted, .. } | Map::Call { wanted, .. }) => {
                Statement::Note(Note::Recorded(Box::new(statement.clone()), wanted.clone()))
            }
            _ if matches!(statement, Statement::Veto(_) | Statement::Evenness(..)) => {
                Statement::Note(Note::Recorded(Box::new(statement.clone()), Vec::new()))
            }
            _ => statement.clone(),
        });
        forward.extend(witness.map(|var| Statement::Note(Note::Type(var))));
        self.pending.extend(map);
        if let Some(call) = borrower {
            forward.push(event(Event::Settle(call)));
            self.applied = self.pending.len();
        }
    }

    fn apply(&self, result: Var, target: Option<&Place>, operands: &[Var], is_open: bool, span: Span) -> Map {
        let place =
            |&var: &Var| self.loaded_from.get(&var).cloned().or(self.variables[var].tracked.then(|| var.into()));
        let inputs: Vec<_> = target.cloned().map(Some).into_iter().chain(operands.iter().map(place)).collect();
        let (output, wanted) = (target.cloned().unwrap_or(result.into()), self.sources_of(&inputs));
        let inputs = inputs.into_iter().map(|place| Input { place, is_term: false }).collect();
        Map::Apply { record: result, inputs, output, is_open, wanted, span }
    }

    fn sources_of<'p>(&self, places: impl IntoIterator<Item = &'p Option<Place>>) -> Sources {
        let bits = |place: &Option<Place>| place.as_ref().and_then(|place| self.sources.get(&place.root)).copied();
        places.into_iter().map(|place| bits(place).unwrap_or(0)).collect()
    }

    fn control(&mut self, control: &Control, statement: &Statement, forward: &mut Vec<Statement>) {
        if !matches!(control.runs, Runs::Once) {
            self.end_segment(forward);
        }
        let (mut sweep, was_uncertain) = (control.clone(), self.level.is_uncertain);
        let (mut may_leave, mut after) = (may_jump(statement, &syntax::may_jump), None);
        match &control.runs {
            Runs::Once | Runs::Exit(_) => sweep.arms[0].body = self.block(&control.arms[0].body),
            Runs::AtMostOnce => {
                self.level.is_uncertain = true;
                sweep.arms.iter_mut().for_each(|arm| arm.body = self.block(&arm.body));
            }
            Runs::Repeatedly => {
                if let Some(id) = self.repeated(&mut sweep, may_leave) {
                    forward.push(event(Event::Enter(id)));
                    after = Some(event(Event::Leave(id)));
                }
                may_leave = may_jump_itself(statement) || may_jump(statement, &syntax::may_leave_loop);
            }
            Runs::Unrecorded(name) => self.unrecorded(&mut sweep.arms[0].body, name),
        }
        self.level.is_uncertain = was_uncertain || may_leave;
        forward.push(Statement::Control(sweep));
        forward.extend(after);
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

    /// Returns the loop's number, unless it has nothing to differentiate.
    fn repeated(&mut self, control: &mut Control, jumps: bool) -> Option<usize> {
        let (id, Arm { head, body }) = (self.next_id(), &mut control.arms[0]);
        let outer = std::mem::replace(&mut self.level, Level { is_loop: true, is_uncertain: jumps, parts: Vec::new() });
        let (first_local, mut at_hand) = (body.surroundings.first_local, body.surroundings.at_hand.clone());
        at_hand.retain(|&var| !may_be_moved(&self.variables[var], body));
        *body = self.block(body);
        let parts = Some(std::mem::replace(&mut self.level, outer).parts).filter(|parts| !parts.is_empty())?;
        body.statements.insert(0, event(Event::Begin(id)));
        body.statements.extend((!jumps).then(|| event(Event::End(id))));
        let is_innermost = parts.iter().all(|part| matches!(part, Part::Segment(_))) && !has_call(body);
        let form = match (jumps, matches!(control.frame, Frame::Bare) && is_for(head), is_innermost) {
            (true, ..) => LoopForm::Jumping,
            (false, false, _) => LoopForm::Uncounted,
            (false, true, false) => LoopForm::Counted,
            (false, true, true) => LoopForm::Strips,
        };
        control.recorded_as = Some((id, form));
        self.level.parts.push(Part::Loop(Loop { id, form, first_local, at_hand, parts }));
        Some(id)
    }

    /// Has an eager sweep apply the maps that it has not applied yet.
    fn apply_pending(&mut self, forward: &mut Vec<Statement>) {
        if let Some(groups) = self.eager.as_mut().filter(|_| self.applied < self.pending.len()) {
            forward.push(event(Event::Tangent(groups.len())));
            groups.push(self.pending[self.applied..].to_vec());
        }
        self.applied = self.pending.len();
    }

    fn end_segment(&mut self, forward: &mut Vec<Statement>) {
        if self.pending.is_empty() {
            return;
        }
        self.apply_pending(forward);
        let (id, maps, is_certain) = (self.next_id(), std::mem::take(&mut self.pending), !self.level.is_uncertain);
        self.applied = 0;
        forward.push(event(Event::Save(id)));
        self.level.parts.push(Part::Segment(Segment { id, is_certain, maps }));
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

/// Whether `test` holds for any code of the statement, or it has a marked loop.
fn may_jump(statement: &Statement, test: &dyn Fn(&TokenStream) -> bool) -> bool {
    let mut jumps = false;
    statement.walk(&mut |inner| {
        jumps |= matches!(inner, Statement::Special(_)) || inner.code().into_iter().chain(inner.tails()).any(test);
    });
    jumps
}

fn event(event: Event) -> Statement {
    Statement::Note(Note::Event(event))
}

fn has_call(body: &Block) -> bool {
    let mut found = false;
    body.walk(&mut |statement| {
        let Statement::Note(Note::Recorded(recorded, _)) = statement else { return };
        found |= matches!(&**recorded, Statement::Call(call) if !matches!(call.callee, Callee::Assignment(_)));
    });
    found
}

fn is_for(head: &TokenStream) -> bool {
    head.clone().into_iter().any(|token| matches!(token, TokenTree::Ident(word) if word == "in"))
}

/// Whether the call goes to a twin that may take a loan, and is sure to be made once the loan has been.
fn can_borrow(call: &Call) -> bool {
    call.callee.name().is_some()
        && !call.arguments.iter().any(|argument| argument.lambda.is_none() && syntax::may_jump(&argument.code))
}

/// For each operand, whether the region only adds it to the rest.
fn terms(region: &Region) -> Vec<bool> {
    if region.reduction.is_some() {
        return Vec::new();
    }
    let mut formula = region.formula.clone();
    let partials = formula.differentiate(&vec![true; region.operands.len()]);
    partials.into_iter().map(|partial| partial.and_then(|id| formula.as_constant(id)) == Some(1.0)).collect()
}

/// Whether the body gives the variable a new value as a whole, as it must after moving it.
fn may_be_moved(variable: &Variable, body: &Block) -> bool {
    let assigns = |token: &TokenTree, rest: &[TokenTree]| matches!((token, rest.first()), (TokenTree::Ident(name), Some(TokenTree::Punct(sign))) if *name == variable.name && sign.as_char() == '=');
    let mut is_assigned = false;
    body.walk(&mut |statement| {
        is_assigned |= statement.code().into_iter().any(|code| syntax::any_token(code, &assigns))
    });
    is_assigned && variable.kind != Kind::Scalar
}
