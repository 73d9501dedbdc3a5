//! The intermediate representation: what a function does with its active values, in order.
//!
//! Temporaries are assigned once; the user's variables are places that statements read and overwrite. Passive code
//! is carried along as the tokens that the user wrote, so the user's names and scopes are kept.

use std::ops::{Index, IndexMut};

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use crate::formula::Formula;
use crate::names::{Intrinsic, Reduction};
use crate::types::Kind;

/// A lowered function body.
#[derive(Clone)]
pub struct Function {
    pub variables: Variables,
    /// One for each parameter, `self` included.
    pub inputs: Vec<Var>,
    pub output: Var,
    pub body: Block,
}

/// A variable or a temporary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub usize);

#[derive(Clone)]
pub struct Variable {
    pub name: Ident,
    pub kind: Kind,
    /// Whether it carries a derivative.
    pub tracked: bool,
    /// Whether it can change after its first assignment.
    pub mutable: bool,
    /// Whether its name stands for a `&mut` to it.
    pub behind_reference: bool,
    /// Whether its `let` shows that it may hold a `&mut`, whatever its kind.
    pub may_lend: bool,
    /// Whether only callees can make it active, so that their signatures say what derivative it has.
    pub typed_by_callee: bool,
    /// How often the code names it for any purpose but to load it whole.
    pub other_uses: usize,
}

#[derive(Clone, Default)]
pub struct Variables(Vec<Variable>);

impl Variables {
    pub fn add(&mut self, name: Ident, kind: Kind, tracked: bool) -> Var {
        let [mutable, behind_reference, may_lend, typed_by_callee] = [false; 4];
        self.0.push(Variable {
            name,
            kind,
            tracked,
            mutable,
            behind_reference,
            may_lend,
            typed_by_callee,
            other_uses: 0,
        });
        Var(self.0.len() - 1)
    }

    /// A name that no other variable or temporary has.
    pub fn fresh_name(&self, stem: &str, span: Span) -> Ident {
        Ident::new(&format!("__{stem}{}", self.len()), span)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }
}

impl Index<Var> for Variables {
    type Output = Variable;

    fn index(&self, var: Var) -> &Variable {
        &self.0[var.0]
    }
}

impl IndexMut<Var> for Variables {
    fn index_mut(&mut self, var: Var) -> &mut Variable {
        &mut self.0[var.0]
    }
}

/// A tracked variable or a part of one. References are transparent, and so are `Option` and `Result`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub root: Var,
    pub path: Vec<Step>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// A field of a struct or a tuple, by name or number.
    Field(String),
    /// The element at a position that is known now.
    Nth(usize),
    /// The element at the position that a temporary holds.
    At(Var),
    /// The elements from one temporary's position, as many as another says.
    Run(Var, Var),
}

impl Step {
    /// A field of a tuple.
    pub fn numbered(field: usize) -> Self {
        Self::Field(field.to_string())
    }
}

impl From<Var> for Place {
    fn from(root: Var) -> Self {
        Self { root, path: Vec::new() }
    }
}

impl Place {
    pub fn then(&self, step: Step) -> Self {
        Self { root: self.root, path: self.path.iter().cloned().chain([step]).collect() }
    }

    /// The temporaries that say where this is.
    pub fn positions(&self) -> impl Iterator<Item = Var> {
        self.path.iter().flat_map(|step| match *step {
            Step::At(position) => vec![position],
            Step::Run(start, len) => vec![start, len],
            Step::Field(_) | Step::Nth(_) => Vec::new(),
        })
    }
}

#[derive(Clone, Default)]
pub struct Block {
    pub statements: Vec<Statement>,
    /// The code of the block's value.
    pub tail: Option<TokenStream>,
}

/// A name that a passive statement may change, or change something through.
#[derive(Clone)]
pub struct Change {
    pub name: Ident,
    /// The variable that it stands for, if it is one.
    pub var: Option<Var>,
    /// Otherwise it is immutable, and matters only if it holds a `&mut`.
    pub is_writable: bool,
}

#[derive(Clone)]
pub enum Statement {
    /// Code that runs as it stands. Any derivative that it moves is spelled out by a `Copy` beside it.
    Passive(TokenStream),
    /// A statement of the user's in which nothing is active, and what it may change.
    Inert(TokenStream, Vec<Change>),
    /// Notes the type of a variable that has just been given a value.
    Witness(Var),
    /// The derivative of `to` becomes that of `from`, or zero.
    Copy {
        from: Option<Place>,
        to: Place,
        span: Span,
    },
    /// A `Copy` into a temporary that has a derivative but no value.
    Hold {
        from: Place,
        to: Var,
    },
    /// `let result = code`, as an owned scalar or array. `whole` is set if `code` just names that variable.
    Load {
        result: Var,
        code: TokenStream,
        from: Option<Place>,
        whole: Option<Var>,
        span: Span,
    },
    /// `let pattern = value`, which gives a temporary the user's name for it.
    Name {
        variable: Var,
        pattern: TokenStream,
        value: Var,
    },
    Region(Region),
    Operation(Operation),
    Call(Call),
    Control(Control),
    /// Statements that run only in a forward sweep that differentiates the marked loop of this name.
    Aside(Ident, Block),
    Special(Special),
    Note(Note),
}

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
    /// Starts a trip through a loop.
    Trip(usize),
    Reached {
        trips: usize,
        flag: usize,
    },
}

/// What the forward sweep keeps for a segment.
#[derive(Clone, Default)]
pub struct Saved {
    /// The results of the operations whose records are kept.
    pub records: Vec<Var>,
    pub positions: Vec<Var>,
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

/// An element-wise formula over loaded operands, and the reduction that may end it.
#[derive(Clone)]
pub struct Region {
    pub result: Var,
    pub formula: Formula,
    pub operands: Vec<Var>,
    pub reduction: Option<Reduction>,
    /// Whether the formula's first operand is the `matvec` of the first two of `operands`.
    pub starts_with_product: bool,
    /// Whether two of its operands may be arrays.
    pub compares_shapes: bool,
    /// The operations in which shapes must agree, or else the last one, to name in errors.
    pub names: Vec<String>,
    pub span: Span,
}

/// An intrinsic that is not element-wise.
#[derive(Clone)]
pub struct Operation {
    pub intrinsic: &'static Intrinsic,
    pub result: Var,
    /// For the `set_` forms: a mutable reference to what they update, and its place.
    pub target: Option<(TokenStream, Place)>,
    pub operands: Vec<Var>,
    pub passive: Vec<TokenStream>,
    /// The call as the undifferentiated function makes it.
    pub plain: TokenStream,
    pub span: Span,
}

/// A call of another `#[adjoint]` function.
#[derive(Clone)]
pub struct Call {
    pub result: Var,
    pub callee: Callee,
    /// A method's receiver comes first.
    pub arguments: Vec<Argument>,
    pub span: Span,
}

#[derive(Clone)]
pub enum Callee {
    Function(syn::ExprPath),
    /// A function of a type, such as `Self::penalty`.
    Associated(syn::ExprPath),
    Method(Ident, Option<syn::AngleBracketedGenericArguments>),
}

impl Callee {
    pub fn name(&self) -> &Ident {
        match self {
            Self::Function(path) | Self::Associated(path) => {
                &path.path.segments.last().expect("a path has a segment").ident
            }
            Self::Method(name, _) => name,
        }
    }

    /// The call as the user wrote it.
    pub fn plain_call<'c>(&self, mut arguments: impl Iterator<Item = &'c TokenStream>, span: Span) -> TokenStream {
        match self {
            Self::Function(path) | Self::Associated(path) => quote_spanned!(span=> #path(#(#arguments),*)),
            Self::Method(name, turbofish) => {
                let receiver = arguments.next();
                quote_spanned!(span=> #receiver.#name #turbofish (#(#arguments),*))
            }
        }
    }
}

#[derive(Clone)]
pub struct Argument {
    pub code: TokenStream,
    pub place: Option<Place>,
    /// Whether the callee may store active values in it.
    pub mutable: bool,
    pub span: Span,
}

/// Any construct with blocks, as `head { .. } head { .. }` inside a frame.
#[derive(Clone)]
pub struct Control {
    pub result: Option<Var>,
    pub frame: Frame,
    pub arms: Vec<Arm>,
    pub runs: Runs,
}

#[derive(Clone)]
pub enum Frame {
    Bare,
    /// `match scrutinee { arms }`.
    Match(TokenStream),
    /// `source.collect()`, where the arm is a loop over `items`, the rest of the source, that returns the next item.
    Collect {
        items: Ident,
        source: TokenStream,
        method: TokenStream,
    },
    /// `function(arguments, arm)`, where the arm is a closure.
    Call {
        function: TokenStream,
        arguments: Vec<TokenStream>,
        span: Span,
    },
}

#[derive(Clone)]
pub struct Arm {
    pub head: TokenStream,
    pub body: Block,
}

/// How often the arms of a [`Control`] run.
#[derive(Clone)]
pub enum Runs {
    Once,
    AtMostOnce,
    Repeatedly,
    /// Repeatedly, as the marked loop of this name, which leaves no records.
    Unrecorded(Ident),
    /// Once, as that loop is left. It does leave records.
    Exit(Ident),
}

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
            Self::Passive(code) | Self::Inert(code, _) | Self::Load { code, .. } => vec![code],
            Self::Operation(operation) => vec![&operation.plain],
            Self::Call(call) => call.arguments.iter().map(|argument| &argument.code).collect(),
            Self::Control(control) => {
                let frame = match &control.frame {
                    Frame::Bare => Vec::new(),
                    Frame::Match(source) | Frame::Collect { source, .. } => vec![source],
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

    /// The variables whose derivatives it reads, and those whose derivatives it writes.
    pub fn flow(&self) -> (Vec<Var>, Vec<Var>) {
        let roots = |place: &Option<Place>| place.iter().map(|place| place.root).collect();
        match self {
            Self::Passive(_) | Self::Inert(..) | Self::Witness(_) => (Vec::new(), Vec::new()),
            Self::Control(_) | Self::Aside(..) | Self::Note(_) => (Vec::new(), Vec::new()),
            Self::Special(special) => (special.operands.clone(), vec![special.result]),
            Self::Copy { from, to, .. } => (roots(from), vec![to.root]),
            Self::Hold { from, to } => (vec![from.root], vec![*to]),
            Self::Load { result, from, .. } => (roots(from), vec![*result]),
            Self::Name { variable, value, .. } => (vec![*value], vec![*variable]),
            Self::Region(region) => (region.operands.clone(), vec![region.result]),
            Self::Operation(operation) => {
                let written = operation.target.as_ref().map_or(operation.result, |(_, place)| place.root);
                (operation.operands.clone(), vec![written])
            }
            Self::Call(call) => {
                let root = |argument: &Argument| argument.place.as_ref().map(|place| place.root);
                let changed = call.arguments.iter().filter(|argument| argument.mutable);
                (
                    call.arguments.iter().filter_map(root).collect(),
                    changed.filter_map(root).chain([call.result]).collect(),
                )
            }
        }
    }
}
