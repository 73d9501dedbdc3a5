//! Element-wise regions, and the other intrinsics.

use proc_macro2::{Span, TokenStream};

use super::{Place, Var};
use crate::ir::formula::{Formula, Op};
use crate::ir::intrinsics::{Intrinsic, Reduction};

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
