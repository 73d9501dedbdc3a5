//! What the forward sweep records, and the records of marked loops.

use proc_macro2::{Ident, Span, TokenStream};

use super::{Block, Statement, Var};

/// A record that the runtime makes for a marked loop, by `function(wanted, arguments.., inner)`.
#[derive(Clone)]
pub struct Special {
    pub result: Var,
    pub function: TokenStream,
    pub operands: Vec<Var>,
    pub arguments: Vec<TokenStream>,
    pub inner: Option<Box<Inner>>,
    pub span: Span,
}

/// A marked loop's body as a function of its own.
#[derive(Clone)]
pub struct Inner {
    /// The state, which it updates, and the parameters.
    pub inputs: [Var; 2],
    pub output: Var,
    pub body: Block,
    pub form: Form,
    /// What its `?` returns.
    pub returns: TokenStream,
    /// Each `name.field` that has another name inside.
    pub renames: Vec<(Vec<String>, Ident)>,
}

/// How an [`Inner`] function is handed over.
#[derive(Clone)]
pub enum Form {
    /// As one closure, whose parameter `trial` says whether it is to give its derivative.
    Iteration { trial: Ident },
    /// As two closures, one without and one with the derivative.
    Steps { parameters: TokenStream },
}

/// What the forward sweep does beyond the function itself.
#[derive(Clone)]
pub enum Note {
    /// Runs the statement so that it leaves a record.
    Recorded(Box<Statement>, Sources),
    /// Tells the compiler the type of a variable's derivative.
    Type(Var),
    /// Ends a segment.
    Save {
        segment: usize,
        saved: Saved,
        occurrence: Occurrence,
    },
    /// Stands before a loop.
    Enter(usize),
    /// Starts an iteration through a loop.
    Iteration(usize),
    Reached {
        iterations: usize,
        flag: usize,
    },
}

/// What the forward sweep keeps for a segment.
#[derive(Clone, Default)]
pub struct Saved {
    /// The results of the operations whose records are kept.
    pub records: Vec<Var>,
    pub selectors: Vec<Var>,
    pub positions: Vec<Var>,
}

impl Saved {
    pub fn has_records(&self) -> bool {
        !(self.records.is_empty() && self.selectors.is_empty())
    }
}

/// How often a segment runs in one call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Occurrence {
    Once,
    AtMostOnce,
    Repeated,
}

/// For each operand, a bit for each input of the function that it may depend on.
pub type Sources = Vec<u64>;
