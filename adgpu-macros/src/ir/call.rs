//! Calls, and the closures that they are given.

use std::rc::Rc;

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use super::{Block, Condition, Place, Var};
use crate::ir::intrinsics;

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
                let operator = intrinsics::operator(rule).expect("it has an assigning form").assigning_symbol(span);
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
