//! The intermediate representation: what a function does with its active values, in order.
//!
//! Temporaries are assigned once; the user's variables are places that statements read and overwrite. Passive code
//! is carried along as the tokens that the user wrote, so the user's names and scopes are kept.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use crate::formula::{Formula, Op};
use crate::names::{self, Intrinsic, Reduction};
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
    /// Whether what takes it has no type of its own for its derivative, so that none is converted.
    pub typed_by_callee: bool,
    /// Whether it is a closure's parameter that may be a `&mut` without showing it.
    pub may_be_reference: bool,
    /// Whether it is a closure that may change what it has captured.
    pub has_state: bool,
    /// Whether it is an operand of any type, kept as it was written.
    pub is_kept: bool,
    /// What it stands for outside the closure or the marked loop that captures it.
    pub origin: Option<Place>,
    /// How often the code names it for any purpose but to load it whole.
    pub other_uses: usize,
}

#[derive(Clone, Default)]
pub struct Variables(Vec<Variable>);

impl Variables {
    pub fn add(&mut self, name: Ident, kind: Kind, tracked: bool) -> Var {
        self.0.push(Variable {
            name,
            kind,
            tracked,
            mutable: false,
            behind_reference: false,
            may_lend: false,
            typed_by_callee: false,
            may_be_reference: false,
            has_state: false,
            is_kept: false,
            origin: None,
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
    /// A field of a struct, a tuple or a variant.
    Field(Member),
    /// The part that a temporary selects, in a way that depends on its type. `is_element` if it is sure to be one.
    Selected { selector: Var, is_element: bool },
    /// The element at a position that is known now.
    Nth(usize),
    /// The element at the position that a temporary holds.
    At(Var),
    /// The elements from one temporary's position, as many as another says.
    Run(Var, Var),
}

/// A field by its name or number, and by the last name of the pattern or the constructor that gives it, if any.
#[derive(Clone, Debug, Eq)]
pub struct Member {
    pub variant: Option<String>,
    pub name: String,
}

/// A value has one variant at a time, so the name says which of its fields is meant.
impl PartialEq for Member {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl std::hash::Hash for Member {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl Step {
    pub fn field(name: String) -> Self {
        Self::Field(Member { variant: None, name })
    }

    /// A field of a tuple.
    pub fn numbered(field: usize) -> Self {
        Self::field(field.to_string())
    }

    /// A field of the struct or the variant at `path`.
    pub fn member(path: &syn::Path, name: String) -> Self {
        Self::Field(Member { variant: path.segments.last().map(|last| last.ident.to_string()), name })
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
            Step::Field(_) | Step::Nth(_) | Step::Selected { .. } => Vec::new(),
        })
    }

    /// The temporaries that select by their types.
    pub fn selectors(&self) -> impl Iterator<Item = Var> {
        self.path
            .iter()
            .filter_map(|step| if let Step::Selected { selector, .. } = step { Some(*selector) } else { None })
    }

    pub fn has_field(&self) -> bool {
        self.path.iter().any(|step| matches!(step, Step::Field(_)))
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
    /// The same, where it only computes a position or a count.
    Position(TokenStream),
    /// Types that the compiler is asked about at the end of the function, when it knows them.
    Deferred {
        witnesses: Vec<Ident>,
        question: TokenStream,
    },
    Veto(Veto),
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

/// A refusal that depends on types, or on which arguments a caller makes active.
#[derive(Clone)]
pub struct Veto {
    pub condition: Condition,
    pub problem: String,
    pub span: Span,
}

/// What only the compiler can tell, once it knows the caller.
#[derive(Clone)]
pub enum Condition {
    /// The place depends on an active argument, and its type has a derivative.
    Active(Place),
    /// Its type has a derivative.
    Varies(Place),
    /// The caller has an active value for this parameter.
    Given(Var),
    /// The caller can take active values in this parameter or result without following them.
    Free(Var),
    /// This parameter of a closure is a `&mut`.
    IsMutable(Var),
    /// The code of a flag.
    Flag(TokenStream),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

impl Condition {
    pub const ALWAYS: Self = Self::All(Vec::new());

    pub fn any_active(places: impl IntoIterator<Item = Place>) -> Self {
        Self::Any(places.into_iter().map(Self::Active).collect())
    }

    pub fn and(self, other: Self) -> Self {
        Self::All(vec![self, other])
    }

    pub fn and_not(self, other: Self) -> Self {
        self.and(Self::Not(Box::new(other)))
    }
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

/// An element-wise formula over loaded operands, and the reduction that may end it.
#[derive(Clone)]
pub struct Region {
    pub result: Var,
    pub formula: Formula,
    pub operands: Vec<Var>,
    pub reduction: Option<Reduction>,
    /// Whether the formula's first operand is the `matvec` of the first two of `operands`.
    pub starts_with_product: bool,
    /// Whether its operands may be of any type, so that it may have to be evaluated as it was written.
    pub is_open: bool,
    pub written: Written,
    /// Whether two of its operands may be arrays.
    pub compares_shapes: bool,
    /// The operations in which shapes must agree, or else the last one, to name in errors.
    pub names: Vec<String>,
    pub span: Span,
}

/// A region as the user wrote it.
#[derive(Clone)]
pub enum Written {
    Literal(f64),
    Operand(Var),
    Step(Box<WrittenStep>),
    /// It is not kept: the region runs only on scalars and arrays.
    Omitted,
}

#[derive(Clone)]
pub struct WrittenStep {
    /// The operator or the method.
    pub name: String,
    /// What it is on scalars and arrays, if it is element-wise.
    pub op: Option<Op>,
    pub arguments: Vec<(Written, Handing)>,
    pub span: Span,
}

/// How the source hands an operand over.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Handing {
    ByValue,
    /// Behind a `&`.
    ByReference,
    /// As the place that a method is called on.
    AsReceiver,
}

impl Written {
    /// The operands, once for each use.
    pub fn operands(&self) -> Vec<Var> {
        match self {
            Self::Operand(var) => vec![*var],
            Self::Step(step) => step.arguments.iter().flat_map(|(argument, _)| argument.operands()).collect(),
            Self::Literal(_) | Self::Omitted => Vec::new(),
        }
    }

    /// With what `replace` gives in the place of each operand.
    pub fn replaced(&self, replace: &impl Fn(Var) -> Self) -> Self {
        let Self::Step(step) = self else {
            return if let Self::Operand(var) = self { replace(*var) } else { self.clone() };
        };
        let arguments: Vec<_> = step.arguments.iter().map(|(inner, how)| (inner.replaced(replace), *how)).collect();
        match arguments.iter().any(|(argument, _)| matches!(argument, Self::Omitted)) {
            true => Self::Omitted,
            false => Self::Step(Box::new(WrittenStep { name: step.name.clone(), arguments, ..**step })),
        }
    }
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
    /// Whether its receiver may be of any type.
    pub is_open: bool,
    pub written: Written,
    pub span: Span,
}

/// A call, which is differentiated by the callee's twin. The compiler finds out whether there is one.
#[derive(Clone)]
pub struct Call {
    pub result: Var,
    pub callee: Callee,
    /// A method's receiver comes first. A closure that is called comes last, where a function that stands for it has nothing.
    pub arguments: Vec<Argument>,
    /// When its derivative is of any use.
    pub is_needed: Condition,
    pub span: Span,
}

#[derive(Clone)]
pub enum Callee {
    Function(syn::ExprPath),
    /// A function of a type, such as `Self::penalty`.
    Associated(syn::ExprPath),
    Method(Method),
    /// A closure or a function pointer.
    Closure,
    /// An assigning operator, by the name of its scalar rule.
    Assignment(&'static str),
    /// `from`, `into`, `sum` or `product`: the trait, and the code that goes before the argument and after it.
    Conversion(&'static str, [TokenStream; 2]),
}

#[derive(Clone)]
pub struct Method {
    pub name: Ident,
    pub turbofish: Option<syn::AngleBracketedGenericArguments>,
    /// Whether the code around the call lets it borrow its receiver mutably, and move it.
    pub may_change: bool,
    pub may_move: bool,
}

impl Callee {
    pub fn name(&self) -> Option<&Ident> {
        match self {
            Self::Function(path) | Self::Associated(path) => path.path.segments.last().map(|last| &last.ident),
            Self::Method(method) => Some(&method.name),
            Self::Closure | Self::Assignment(_) | Self::Conversion(..) => None,
        }
    }

    /// The call as the user wrote it.
    pub fn plain_call(&self, arguments: &[TokenStream], span: Span) -> TokenStream {
        let (first, rest) = (arguments.first(), arguments.get(1..).unwrap_or_default());
        match self {
            Self::Function(path) | Self::Associated(path) => quote_spanned!(span=> #path(#(#arguments),*)),
            Self::Method(Method { name, turbofish, .. }) => quote_spanned!(span=> #first.#name #turbofish (#(#rest),*)),
            Self::Closure => quote_spanned!(span=> (#first)(#(#rest),*)),
            Self::Assignment(rule) => {
                let operator = names::operator(rule).expect("it has an assigning form").assigning_symbol(span);
                quote_spanned!(span=> #first #operator #(#rest)*)
            }
            Self::Conversion(_, [before, after]) => quote_spanned!(span=> #before(#first) #after),
        }
    }
}

#[derive(Clone)]
pub struct Argument {
    pub code: TokenStream,
    pub place: Option<Place>,
    /// Whether the callee may store active values in it.
    pub mutable: bool,
    /// The closure that it is, whose captures then stand for its place.
    pub lambda: Option<Rc<Lambda>>,
    /// Whether it is a name that may be that of a function.
    pub may_be_function: bool,
}

impl Argument {
    /// The places of its derivative, and whether the callee may change each.
    pub fn places(&self) -> Vec<(Place, bool)> {
        let captures = self.lambda.iter().flat_map(|lambda| &lambda.captures);
        let captures = captures.map(|capture| (capture.place.clone(), capture.is_written));
        self.place.iter().map(|place| (place.clone(), self.mutable)).chain(captures).collect()
    }
}

/// A closure that is given to a callee, as a function of its captures and its parameters.
#[derive(Clone)]
pub struct Lambda {
    /// The `&` or `&mut` before it.
    pub prefix: TokenStream,
    pub syntax: syn::ExprClosure,
    /// It as it runs without a derivative.
    pub plain: TokenStream,
    /// Whether it names no variable from outside, so that it can become a function pointer.
    pub is_closed: bool,
    pub captures: Vec<Capture>,
    pub parameters: Vec<Var>,
    pub output: Var,
    pub body: Block,
}

/// An active variable that a [`Lambda`] uses.
#[derive(Clone)]
pub struct Capture {
    pub inner: Var,
    pub place: Place,
    /// Whether the closure changes the variable itself, and not a copy that it has moved.
    pub is_written: bool,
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
            Self::Passive(_) | Self::Position(_) | Self::Inert(..) | Self::Deferred { .. } => Default::default(),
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
