//! The operations whose derivatives the runtime has.

use proc_macro2::{Punct, Spacing, Span, TokenStream, TokenTree};

use crate::ir::types::Kind;
use Operand::{Active, Passive, Target};

const UNARY: &[&str] = &[
    "abs",
    "signum",
    "floor",
    "ceil",
    "round",
    "round_ties_even",
    "trunc",
    "fract",
    "recip",
    "sqrt",
    "cbrt",
    "exp",
    "exp2",
    "exp_m1",
    "ln",
    "log2",
    "log10",
    "ln_1p",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
    "acosh",
    "atanh",
    "to_degrees",
    "to_radians",
    "sigmoid",
    "logit",
    "softplus",
    "erf",
    "erfc",
    "normal_cdf",
    "ln_normal_cdf",
    "ln_gamma",
    "gamma",
    "digamma",
];
const BINARY: &[&str] = &["powf", "log", "atan2", "hypot", "max", "min", "copysign", "huber", "rem_euclid"];
const TERNARY: &[&str] = &["clamp", "mul_add"];

/// The scalar rule behind an element-wise method with this many operands, the receiver included.
pub fn rule(name: &str, operands: usize) -> Option<&'static str> {
    let table = [UNARY, BINARY, TERNARY].get(operands.checked_sub(1)?).copied()?;
    table.iter().copied().find(|&rule| rule == name)
}

/// An arithmetic operator.
pub struct Operator {
    /// Its scalar rule, and the method of its trait.
    pub rule: &'static str,
    pub symbol: char,
    pub trait_name: &'static str,
}

const OPERATORS: &[Operator] = &[
    Operator { rule: "add", symbol: '+', trait_name: "Add" },
    Operator { rule: "sub", symbol: '-', trait_name: "Sub" },
    Operator { rule: "mul", symbol: '*', trait_name: "Mul" },
    Operator { rule: "div", symbol: '/', trait_name: "Div" },
    Operator { rule: "rem", symbol: '%', trait_name: "Rem" },
    Operator { rule: "neg", symbol: '-', trait_name: "Neg" },
];

pub fn operator(rule: &str) -> Option<&'static Operator> {
    OPERATORS.iter().find(|operator| operator.rule == rule)
}

/// The operator of the trait of this name, and whether that is the trait of its assigning form.
pub fn operator_of_trait(name: &str) -> Option<(&'static Operator, bool)> {
    let stem = name.strip_suffix("Assign");
    OPERATORS.iter().find(|operator| operator.trait_name == stem.unwrap_or(name)).map(|found| (found, stem.is_some()))
}

impl Operator {
    fn punct(symbol: char, spacing: Spacing, span: Span) -> TokenTree {
        let mut punct = Punct::new(symbol, spacing);
        punct.set_span(span);
        punct.into()
    }

    pub fn token(&self, span: Span) -> TokenStream {
        Self::punct(self.symbol, Spacing::Alone, span).into()
    }

    pub fn assigning_symbol(&self, span: Span) -> TokenStream {
        [Self::punct(self.symbol, Spacing::Joint, span), Self::punct('=', Spacing::Alone, span)].into_iter().collect()
    }
}

/// A reduction that can end an element-wise region, named as in the runtime.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    Sum,
    Mean,
    Norm,
    Max,
    Min,
    LogSumExp,
}

pub fn reduction(name: &str) -> Option<Reduction> {
    Some(match name {
        "sum" => Reduction::Sum,
        "mean" => Reduction::Mean,
        "norm" => Reduction::Norm,
        "max_element" => Reduction::Max,
        "min_element" => Reduction::Min,
        "logsumexp" => Reduction::LogSumExp,
        _ => return None,
    })
}

/// What an operation does with its receiver or with an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    /// It is updated.
    Target,
    Active,
    Passive,
}

/// An array operation with a rule of its own in the runtime's `ops`.
#[derive(Debug, PartialEq, Eq)]
pub struct Intrinsic {
    /// The method, or `Type::function`.
    pub name: &'static str,
    /// Its function in `ops`.
    pub rule: &'static str,
    pub operands: &'static [Operand],
    pub result: Kind,
    /// Whether it has no second derivative.
    pub is_linear: bool,
}

macro_rules! intrinsics {
    (@is linear) => { true };
    (@is nonlinear) => { false };
    ($($linearity:ident $operands:tt -> $result:ident: $($name:literal $(as $rule:literal)?),*;)*) => {
        &[$($(Intrinsic {
            name: $name,
            rule: [$($rule,)? $name][0],
            operands: &$operands,
            result: Kind::$result,
            is_linear: intrinsics!(@is $linearity),
        },)*)*]
    };
}

const INTRINSICS: &[Intrinsic] = intrinsics! {
    linear [Active] -> Scalar: "trace";
    linear [Active] -> Array: "t", "diagonal", "flatten", "values", "to_dense", "row_sums", "col_sums";
    linear [Active] -> Array: "Matrix::from_diagonal" as "from_diagonal";
    // A factorisation stands for its matrix.
    linear [Active] -> Unknown: "cholesky";
    linear [Active, Passive] -> Array: "slice", "row", "col", "gather", "broadcast_rows", "broadcast_cols";
    linear [Active, Passive, Passive] -> Array: "block", "reshape";
    linear [Active, Active] -> Array: "concat", "with_values", "add_diagonal";
    linear [Active, Passive, Active] -> Array: "scatter_add";
    linear [Passive, Active] -> Array: "Vector::filled" as "filled_vector";
    linear [Passive, Passive, Active] -> Array: "Matrix::filled" as "filled_matrix";
    linear [Target, Active] -> Discrete: "set_diagonal";
    linear [Target, Passive, Active] -> Discrete: "set_slice", "set_row", "set_col";
    linear [Target, Passive, Passive, Active] -> Discrete: "set_block";
    nonlinear [Active] -> Scalar: "log_det";
    nonlinear [Active] -> Array: "row_logsumexp";
    nonlinear [Active, Active] -> Array: "matvec", "matmul", "outer";
    nonlinear [Active, Active] -> Unknown: "solve", "solve_spd";
    nonlinear [Active, Active, Passive] -> Unknown: "solve_spd_with";
};

impl Intrinsic {
    pub fn updates(&self) -> bool {
        self.operands[0] == Target
    }
}

pub fn intrinsic(name: &str, arguments: usize) -> Option<&'static Intrinsic> {
    INTRINSICS.iter().find(|intrinsic| intrinsic.name == name && intrinsic.operands.len() == arguments)
}
