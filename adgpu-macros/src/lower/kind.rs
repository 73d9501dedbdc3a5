//! What the syntax alone says of an expression's type.

use syn::{Expr, Lit, UnOp};

use super::Lowering;
use super::scope::Binding;
use crate::ir::intrinsics;
use crate::ir::names;
use crate::ir::types::Kind;
use crate::parse::rayon::parallel_source;
use crate::parse::syntax::{self, Key};

impl Lowering<'_> {
    pub(super) fn kind_of(&self, expr: &Expr) -> Kind {
        match expr {
            Expr::Lit(literal) => match &literal.lit {
                Lit::Float(_) => Kind::Scalar,
                Lit::Int(number) if number.suffix().starts_with('f') => Kind::Scalar,
                _ => Kind::Discrete,
            },
            Expr::Range(_) => Kind::Iterator,
            Expr::Paren(paren) => self.kind_of(&paren.expr),
            Expr::Reference(reference) => self.kind_of(&reference.expr),
            Expr::Unary(unary) => match (unary.op, self.kind_of(&unary.expr)) {
                (UnOp::Neg(_), kind)
                | (UnOp::Deref(_), kind @ (Kind::List | Kind::Container | Kind::Array | Kind::Scalar)) => kind,
                _ => Kind::Unknown,
            },
            Expr::Cast(cast) => self.types.kind_of(&cast.ty),
            Expr::Path(path) => match syntax::bare_name(expr).and_then(|name| Some((name, self.binding(name)?))) {
                Some((_, Binding::Chain(..))) => Kind::Iterator,
                Some((name, _)) => self.named(name).map_or(Kind::Unknown, |value| value.kind),
                None if syntax::path_ending(&path.path).1 == "None" => Kind::Optional,
                None => Kind::Unknown,
            },
            Expr::Index(index) => match self.kind_of(&index.expr) {
                kind if kind.is_list() && self.is_range(&index.index) => kind,
                kind => kind.element(),
            },
            Expr::Binary(binary) if syntax::operator_rule(binary.op).is_some() => {
                match [&binary.left, &binary.right].map(|side| self.kind_of(side)) {
                    [Kind::Discrete, Kind::Discrete] => Kind::Discrete,
                    kinds => Kind::elementwise(kinds),
                }
            }
            Expr::MethodCall(call) => self.kind_of_method(call),
            Expr::Call(call) => self.kind_of_call(&call.func),
            Expr::Repeat(repeat) => self.kind_of(&repeat.expr).list(),
            Expr::Array(array) => array.elems.first().map_or(Kind::Container, |first| self.kind_of(first).list()),
            Expr::Macro(mac) if syntax::macro_name(&mac.mac) == "vec" => {
                self.listed(expr).map_or(Kind::Unknown, |list| self.kind_of(list))
            }
            _ => Kind::Unknown,
        }
    }

    fn kind_of_method(&self, call: &syn::ExprMethodCall) -> Kind {
        let (name, receiver) = (call.method.to_string(), self.kind_of(&call.receiver));
        let (is_ours, operands) = (matches!(receiver, Kind::Scalar | Kind::Array), call.args.len() + 1);
        match (name.as_str(), receiver) {
            _ if parallel_source(call).is_some() => Kind::Unknown,
            (name, _) if names::starts_iterator(name) => Kind::Iterator,
            ("clone", _) | ("powi" | "map" | "zip_map", Kind::Array) | ("powi", Kind::Scalar) => receiver,
            (name, _) if is_ours && intrinsics::rule(name, operands).is_some() => receiver,
            ("dot" | "norm_squared", Kind::Array) => Kind::Scalar,
            (name, Kind::Array) if intrinsics::reduction(name).is_some() => Kind::Scalar,
            (name, Kind::Array) if intrinsics::intrinsic(name, operands).is_some() => {
                intrinsics::intrinsic(name, operands).map_or(Kind::Unknown, |intrinsic| intrinsic.result)
            }
            (name, _) if names::is_inherent_test(name, receiver) => Kind::Discrete,
            ("map" | "copied" | "cloned" | "filter" | "zip" | "flatten", Kind::Iterator | Kind::Optional) => receiver,
            ("map", Kind::List | Kind::Container) | ("to_vec", Kind::Container) => Kind::Container,
            ("to_vec", Kind::Array | Kind::List) => Kind::List,
            ("map", Kind::Unknown) if call.args.first().is_some_and(takes_items_apart) => Kind::Iterator,
            (name, _) if names::is_adaptor(name) && !(name == "take" && call.args.is_empty()) => Kind::Iterator,
            (name, _) if names::gives_option(name, receiver) => Kind::Optional,
            _ => Kind::Unknown,
        }
    }

    pub(super) fn kind_of_call(&self, function: &Expr) -> Kind {
        let Expr::Path(syn::ExprPath { path, .. }) = function else { return Kind::Unknown };
        let (owner, name) = syntax::path_ending(path);
        match (owner.as_str(), name.as_str()) {
            ("Vec", _) if names::is_constructor(&owner, &name) => Kind::Container,
            (_, "zero" | "one") if self.types.is_float(&owner) => Kind::Scalar,
            _ if names::is_constructor(&owner, &name) => self.types.kind_of_name(&owner),
            ("iter", _) => Kind::Iterator,
            (_, "Some") => Kind::Optional,
            _ => Kind::Unknown,
        }
    }

    /// Whether `expr` is an iterator, so that its `map` and `sum` are not an array's.
    pub(super) fn is_iterator(&self, expr: &Expr) -> bool {
        self.kind_of(expr) == Kind::Iterator
    }

    /// Whether an index is a range: no other iterator can be one.
    pub(super) fn is_range(&self, index: &Expr) -> bool {
        self.is_iterator(index)
    }

    /// Notes that `expr` is an `Option` or a `Result`, as its use shows.
    pub(super) fn expect_optional(&mut self, expr: &Expr) {
        if let Expr::MethodCall(call) = syntax::bare(expr) {
            self.optionals.insert(Key::of(call));
        }
    }
}

/// Whether this is a closure that takes a tuple or a reference, which the elements of an array are not.
fn takes_items_apart(function: &Expr) -> bool {
    let Expr::Closure(closure) = syntax::bare(function) else { return false };
    matches!(closure.inputs.first(), Some(syn::Pat::Tuple(_) | syn::Pat::Reference(_)))
}
