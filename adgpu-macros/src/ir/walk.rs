//! Going through statements, and what each of them reads and writes.

use proc_macro2::TokenStream;

use super::{Argument, Block, Frame, Note, Operation, Place, Region, Statement, Var};

impl Block {
    /// Calls `visit` on every statement, nested ones included.
    pub fn walk<'b>(&'b self, visit: &mut impl FnMut(&'b Statement)) {
        for statement in &self.statements {
            statement.walk(visit);
        }
    }

    /// Removes the statements that `keep` rejects, in the order of [`Self::walk`].
    pub fn retain(&mut self, keep: &mut impl FnMut(&Statement) -> bool) {
        self.statements.retain_mut(|statement| {
            let is_kept = keep(statement);
            statement.blocks_mut().into_iter().for_each(|block| block.retain(keep));
            is_kept
        });
    }
}

impl Statement {
    /// Calls `visit` on this statement and those inside it.
    pub fn walk<'b>(&'b self, visit: &mut impl FnMut(&'b Statement)) {
        visit(self);
        self.blocks().into_iter().for_each(|block| block.walk(visit));
    }

    /// The blocks directly inside it. An [`Inner`] function is not one of them.
    fn blocks(&self) -> Vec<&Block> {
        match self {
            Self::Control(control) => control.arms.iter().map(|arm| &arm.body).collect(),
            Self::Aside(_, block) => vec![block],
            _ => Vec::new(),
        }
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Block> {
        match self {
            Self::Control(control) => control.arms.iter_mut().map(|arm| &mut arm.body).collect(),
            Self::Aside(_, block) => vec![block],
            _ => Vec::new(),
        }
    }

    /// The values of its blocks.
    pub fn tails(&self) -> impl Iterator<Item = &TokenStream> {
        self.blocks().into_iter().filter_map(|block| block.tail.as_ref())
    }

    /// The user's code that it runs, apart from that in its blocks.
    pub fn code(&self) -> Vec<&TokenStream> {
        match self {
            Self::Passive(code) | Self::Position(code) | Self::Inert(code, _) | Self::Load { code, .. } => vec![code],
            Self::Operation(operation) => vec![&operation.plain],
            Self::Call(call) => call.arguments.iter().map(|argument| &argument.code).collect(),
            Self::Control(control) => {
                let frame = match &control.frame {
                    Frame::Bare => Vec::new(),
                    Frame::Match(scrutinee) => vec![scrutinee],
                    Frame::Call { function, arguments, .. } => arguments.iter().chain([function]).collect(),
                };
                control.arms.iter().map(|arm| &arm.head).chain(frame).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The temporaries that it takes as operands.
    pub fn operands(&self) -> &[Var] {
        match self {
            Self::Region(Region { operands, .. }) | Self::Operation(Operation { operands, .. }) => operands,
            Self::Note(Note::Recorded(statement, _)) => statement.operands(),
            _ => &[],
        }
    }

    /// The places whose derivatives it reads, and the variables whose derivatives it writes.
    pub fn accesses(&self) -> (Vec<Place>, Vec<Var>) {
        let whole = |vars: &[Var]| vars.iter().map(|&var| var.into()).collect();
        match self {
            Self::Passive(_) | Self::Position(_) | Self::Inert(..) | Self::Deferred { .. } | Self::Evenness(..) => {
                Default::default()
            }
            Self::Witness(_) | Self::Veto(_) | Self::Control(_) | Self::Aside(..) | Self::Note(_) => Default::default(),
            Self::Special(special) => (whole(&special.operands), vec![special.result]),
            Self::Copy { from, to, .. } => (from.iter().cloned().collect(), vec![to.root]),
            Self::Hold { from, to } => (vec![from.clone()], vec![*to]),
            Self::Load { result, from, .. } => (from.iter().cloned().collect(), vec![*result]),
            Self::Name { variable, value, .. } => (whole(&[*value]), vec![*variable]),
            Self::Region(region) => (whole(&region.operands), vec![region.result]),
            Self::Operation(operation) => {
                let written = operation.target.as_ref().map_or(operation.result, |(_, place)| place.root);
                (whole(&operation.operands), vec![written])
            }
            Self::Call(call) => {
                let places: Vec<_> = call.arguments.iter().flat_map(Argument::places).collect();
                let changed = places.iter().filter(|(_, is_changed)| *is_changed).map(|(place, _)| place.root);
                let written = changed.chain([call.result]).collect();
                (places.into_iter().map(|(place, _)| place).collect(), written)
            }
        }
    }

    /// The variables whose derivatives it reads, and those whose derivatives it writes.
    pub fn flow(&self) -> (Vec<Var>, Vec<Var>) {
        let (read, written) = self.accesses();
        (read.into_iter().map(|place| place.root).collect(), written)
    }

    /// The bodies of the functions inside it.
    pub fn inner_bodies(&self) -> Vec<&Block> {
        match self {
            Self::Special(special) => special.inner.iter().map(|inner| &inner.body).collect(),
            Self::Call(call) => {
                call.arguments.iter().filter_map(|argument| Some(&argument.lambda.as_ref()?.body)).collect()
            }
            _ => Vec::new(),
        }
    }
}
