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
    Event(Event),
}

/// A point at which the forward sweep works on its tape or its tangents. Segments and loops go by their numbers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Event {
    /// Ends a segment.
    Save(usize),
    /// Stands before a loop.
    Enter(usize),
    /// Starts an iteration.
    Begin(usize),
    /// Ends one, in a loop without jumps.
    End(usize),
    /// Stands between two strips of a loop.
    Renew(usize),
    /// Stands after a loop.
    Leave(usize),
    /// Applies this one of the groups of maps whose tangents are taken at once.
    Tangent(usize),
    /// Stands before the call with this result, which is lent its arguments' tangents.
    Lend(Var),
    /// Stands after it.
    Settle(Var),
}

/// For each operand, a bit for each input of the function that it may depend on.
pub type Sources = Vec<u64>;

/// How a loop is recorded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LoopForm {
    /// An iteration may end before the end of the body.
    Jumping,
    /// It has no iterator that could tell its length.
    Uncounted,
    Counted,
    /// The same for an innermost loop, which then runs in strips.
    Strips,
}
