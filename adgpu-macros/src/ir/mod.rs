//! The intermediate representation: what a function does with its active values, in order.
//!
//! Temporaries are assigned once; the user's variables are places that statements read and overwrite. Passive code
//! is carried along as the tokens that the user wrote, so the user's names and scopes are kept.

mod call;
mod condition;
pub mod formula;
pub mod intrinsics;
pub mod libraries;
pub mod names;
mod place;
pub mod printer;
mod record;
mod region;
pub mod types;
mod walk;

pub use call::{Argument, Call, Callee, Capture, Lambda, Method};
pub use condition::{Condition, Veto};
pub use place::{Member, Place, Step, Stride, Var, Variable, Variables};
use proc_macro2::{Ident, Span, TokenStream};
pub use record::{Event, Form, Inner, LoopForm, Note, Sources, Special};
pub use region::{Handing, Operation, Region, Written, WrittenStep};

/// A lowered function body.
#[derive(Clone)]
pub struct Function {
    pub variables: Variables,
    /// One for each parameter, `self` included.
    pub inputs: Vec<Var>,
    pub output: Var,
    pub body: Block,
}

#[derive(Clone, Default)]
pub struct Block {
    pub statements: Vec<Statement>,
    /// The code of the block's value.
    pub tail: Option<TokenStream>,
    /// What lies around it, if it is the body of a loop.
    pub surroundings: Surroundings,
}

#[derive(Clone, Default)]
pub struct Surroundings {
    /// The number of the first variable that may be declared inside.
    pub first_local: usize,
    /// The variables from outside that the body changes, and that can be borrowed by name between two iterations.
    pub at_hand: Vec<Var>,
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
    /// Tells the compiler the condition of a [`Stride`]. It never runs.
    Evenness(Ident, TokenStream),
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

/// Any construct with blocks, as `head { .. } head { .. }` inside a frame.
#[derive(Clone)]
pub struct Control {
    pub result: Option<Var>,
    pub frame: Frame,
    pub arms: Vec<Arm>,
    pub runs: Runs,
    /// In a forward sweep, its number in the linear program and its form, if it is a loop there.
    pub recorded_as: Option<(usize, LoopForm)>,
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
