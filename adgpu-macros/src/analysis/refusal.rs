//! What the macro refuses, and the rewrite that it suggests for each.

use std::fmt;

/// A way in which an active value would go where the macro cannot follow.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refusal {
    Method(String),
    Operator(String),
    Unmarked(String),
    UnmarkedOperator(String),
    Index,
    OwnMethod(String),
    ChangingReader(String),
    NoDerivative,
    Cell,
    Macro(String),
    Text,
    Failure,
    Closure,
    ClosureCall,
    ShadowedCapture(String),
    Adaptor(String),
    Parallel,
    Iterator,
    MutableBorrow,
    Reference,
    SharedStore(String),
    KeepingClosure,
    Extension(String),
    Observed,
    Pointer,
    Pattern,
    Conditional,
    Expression,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (problem, rewrite) = match self {
            Self::Method(name) => (
                format!("adgpu has no derivative for `{name}`"),
                "use the operations that adgpu knows, or call a function marked `#[adjoint]`",
            ),
            Self::Operator(symbol) => (
                format!("adgpu has no derivative for `{symbol}` here"),
                "call a method marked `#[adjoint]`, or work on the fields",
            ),
            Self::Unmarked(name) => (
                format!("an active value is passed to `{name}`, which is not marked `#[adjoint]`"),
                "put `#[adjoint]` on it, or on its `impl` block and its trait; if it is not yours, call it from a function \
                 with `#[adjoint(rule = ..)]`, or with `#[adjoint(dual)]` if it is generic over its scalar",
            ),
            Self::UnmarkedOperator(name) => (
                format!("an active value is an operand of an `impl {name}` that is not marked `#[adjoint]`"),
                "put `#[adjoint]` on that `impl` block; if it is not yours, use it in a function with `#[adjoint(rule = ..)]`",
            ),
            Self::Index => (
                "adgpu cannot follow an active value through this index".into(),
                "index a list or an array by position, or by a range that is written here",
            ),
            Self::OwnMethod(name) => (
                format!("adgpu took `{name}` for the standard method, but this type has its own"),
                "put `#[adjoint]` on it and call it with its type's name, or rename it",
            ),
            Self::ChangingReader(name) => (
                format!("adgpu takes a method named `{name}` to only read, but this one may change an active value"),
                "take `&self`, or rename the method and put `#[adjoint]` on it",
            ),
            Self::NoDerivative => (
                "an active value is stored where there is no room for its derivative".into(),
                "put `#[derive(Differentiable)]` on a struct or an enum of your own, and no `#[constant]` on this field; \
                 in the place of a map, a cell or a foreign type, use a `Vec`, a tuple or an `Option`",
            ),
            Self::Cell => (
                "a call that sees an active value could keep it in a cell of this variable, which is read afterwards"
                    .into(),
                "make that call after the last use of the variable",
            ),
            Self::Macro(name) => (
                format!("adgpu cannot see what `{name}!` does with an active value"),
                "write the code out, or move it into a function marked `#[adjoint]`",
            ),
            Self::Text => (
                "the result depends on an active value that was turned into text or bits".into(),
                "compute with the number itself",
            ),
            Self::Failure => {
                ("the result depends on an error that may hold an active value".into(), "return the number in `Ok`")
            }
            Self::Closure => (
                "this closure captures an active value and goes where adgpu cannot follow".into(),
                "pass it straight to a function marked `#[adjoint]`; or bind it with `let` and call it, without `?`, unknown \
                 macros or a `move` of a mutable variable",
            ),
            Self::ClosureCall => (
                "an active value is given to a closure or function pointer that adgpu cannot see into".into(),
                "call a function marked `#[adjoint]` by its name",
            ),
            Self::ShadowedCapture(name) => (
                format!("this closure captured a `{name}` that another `{name}` has since shadowed"),
                "rename one of them",
            ),
            Self::Adaptor(name) => (
                format!("adgpu cannot follow active values through `{name}` here"),
                "`collect` into a `Vec` first, or write a `for` loop",
            ),
            Self::Parallel => (
                "adgpu cannot follow active values through this parallel iterator".into(),
                "write it as one expression, with `map`, `filter`, `zip` and `enumerate`, that ends in `sum`, `collect` or `for_each`",
            ),
            Self::Iterator => (
                "an iterator over active values goes where adgpu cannot follow".into(),
                "end it with `sum`, `product`, `fold`, `collect` or a `for` loop",
            ),
            Self::MutableBorrow => (
                "adgpu cannot follow this mutable borrow of an active value".into(),
                "bind it directly, as in `let part = &mut x[i];`, or assign to the variable itself",
            ),
            Self::Reference => (
                "an active value is stored through a reference, or in a place, that adgpu cannot follow".into(),
                "store it in a local variable or a `&mut` parameter",
            ),
            Self::SharedStore(name) => (
                format!("`{name}` may keep an active value in a cell or a global, where adgpu cannot follow it"),
                "keep it in a local variable or a `&mut` parameter",
            ),
            Self::KeepingClosure => (
                "this closure may keep its argument in a cell or a global, and its caller has active values".into(),
                "let the callee return the value, or store it through a `&mut` parameter",
            ),
            Self::Extension(name) => (
                format!("a trait of yours gives standard types a `{name}`, which may hide the one that adgpu knows"),
                "rename the trait's method",
            ),
            Self::Observed => (
                "this call sees an active value, and could hand it to a later call that the result depends on".into(),
                "make the later call first",
            ),
            Self::Pointer => (
                "an active value may be reached through a raw pointer here, which adgpu cannot follow".into(),
                "name the variable itself",
            ),
            Self::Pattern => (
                "adgpu cannot follow an active value through this pattern".into(),
                "use tuples, arrays, structs, `Some` and `Ok`, with one arm for each alternative",
            ),
            Self::Conditional => {
                ("adgpu cannot tell whether this `#[cfg]` keeps or removes the active code".into(), "use `if cfg!(..)`")
            }
            Self::Expression => (
                "adgpu cannot differentiate this kind of expression".into(),
                "compute the active value in statements of its own",
            ),
        };
        let constant = "`stop_gradient(..)` makes the value a constant instead, which drops its term from the gradient";
        write!(f, "{problem}\nhelp: {rewrite}\nnote: {constant}")
    }
}
