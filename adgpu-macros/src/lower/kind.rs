//! What the syntax alone says of an expression's type.

use syn::{Expr, Lit, UnOp};

use super::Lowering;
use super::scope::Binding;
use crate::names;
use crate::syntax::{self, Key};
use crate::types::Kind;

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
                (UnOp::Neg(_), kind) | (UnOp::Deref(_), kind @ Kind::List) => kind,
                _ => Kind::Unknown,
            },
            Expr::Cast(cast) => Kind::of_type(&cast.ty),
            Expr::Path(path) => match syntax::bare_name(expr).and_then(|name| Some((name, self.binding(name)?))) {
                Some((_, Binding::Chain(..))) => Kind::Iterator,
                Some((name, _)) => self.named(name).map_or(Kind::Unknown, |value| value.kind),
                None if syntax::path_ending(&path.path).1 == "None" => Kind::Optional,
                None => Kind::Unknown,
            },
            Expr::Field(field) => self.declarations.kind_of_field(&syntax::member_name(&field.member)),
            Expr::Index(index) => match self.kind_of(&index.expr) {
                kind @ (Kind::List | Kind::OwnList) if self.is_range(&index.index) => kind,
                Kind::OwnList => Kind::Own,
                _ => Kind::Unknown,
            },
            Expr::Struct(literal) => self.declarations.kind_of_name(&syntax::path_ending(&literal.path).1),
            Expr::Binary(binary) if syntax::operator_rule(binary.op).is_some() => {
                match [&binary.left, &binary.right].map(|side| self.kind_of(side)) {
                    [Kind::Discrete, Kind::Discrete] => Kind::Discrete,
                    kinds => Kind::elementwise(kinds),
                }
            }
            Expr::MethodCall(call) => self.kind_of_method(call),
            Expr::Call(call) => self.kind_of_call(&call.func),
            Expr::Repeat(repeat) => self.kind_of(&repeat.expr).list(),
            Expr::Array(array) => array.elems.first().map_or(Kind::Unknown, |first| self.kind_of(first).list()),
            Expr::Macro(_) => self.listed(expr).map_or(Kind::Unknown, |list| self.kind_of(list)),
            _ => Kind::Unknown,
        }
    }

    fn kind_of_method(&self, call: &syn::ExprMethodCall) -> Kind {
        let (name, receiver) = (call.method.to_string(), self.kind_of(&call.receiver));
        match (name.as_str(), receiver) {
            (name, _) if names::starts_iterator(name) => Kind::Iterator,
            ("clone", Kind::Own | Kind::OwnList | Kind::List | Kind::Optional | Kind::Iterator) => receiver,
            (_, Kind::Own) => self.declarations.kind_of_result(&name),
            (name, _) if names::is_inherent_test(name, receiver) => Kind::Discrete,
            ("map" | "copied" | "cloned" | "filter" | "zip" | "flatten", Kind::Iterator | Kind::Optional) => receiver,
            ("map", Kind::List) | ("to_vec", Kind::Array | Kind::List) => Kind::List,
            ("map", Kind::Unknown) if call.args.first().is_some_and(takes_items_apart) => Kind::Iterator,
            (name, _) if names::is_adaptor(name) && !(name == "take" && call.args.is_empty()) => Kind::Iterator,
            (name, _) if names::gives_option(name, receiver) => Kind::Optional,
            (name, Kind::Unknown) if !names::only_reads(name, call.args.len()) => {
                self.declarations.kind_of_result(name)
            }
            _ => Kind::Unknown,
        }
    }

    pub(super) fn kind_of_call(&self, function: &Expr) -> Kind {
        let Expr::Path(syn::ExprPath { path, .. }) = function else { return Kind::Unknown };
        let (owner, name) = syntax::path_ending(path);
        match (owner.as_str(), name.as_str()) {
            _ if names::is_constructor(&owner, &name) => Kind::of_name(&owner),
            ("iter", _) => Kind::Iterator,
            (_, "Some") => Kind::Optional,
            (_, "default") if self.declarations.kind_of_name(&owner) == Kind::Own => Kind::Own,
            _ if self.declarations.kind_of_name(&name) == Kind::Own => Kind::Own,
            _ if path.get_ident().is_some_and(|name| self.binding(name).is_some()) => Kind::Unknown,
            _ if owner.starts_with(char::is_uppercase) && owner != "Self" => {
                self.declarations.kind_of_result(&format!("{owner}::{name}"))
            }
            _ => self.declarations.kind_of_result(&name),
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
