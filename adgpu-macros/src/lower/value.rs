//! What an expression is lowered to, and how such a value is moved about.

use std::rc::Rc;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};

use syn::Expr;

use super::Lowering;
use crate::ir::types::Kind;
use crate::ir::{Lambda, Place, Statement, Step, Var};

/// Code that is yet to be evaluated, and where its derivative is.
#[derive(Clone)]
pub struct Value {
    pub code: TokenStream,
    pub source: Source,
    pub borrow: Borrow,
    /// The variable that `code` is a part of, tracked or not.
    pub root: Option<Var>,
    /// Whether `code` is a place that can be assigned to, or a `&mut`.
    pub writable: bool,
    /// The same for two values if they are the same place.
    pub signature: Option<String>,
    /// Whether `code` is a temporary that an operation can take as it is.
    pub is_loaded: bool,
    /// The closure that it is, as the argument of a differentiated call.
    pub lambda: Option<Rc<Lambda>>,
    pub kind: Kind,
    pub span: Span,
}

#[derive(Clone)]
pub enum Source {
    Passive,
    Place(Place),
    /// A tuple, struct or array that is being put together.
    Parts(Vec<(Step, Value)>),
}

/// Whether a value is known to be a reference to its source.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Borrow {
    None,
    Shared,
    Mutable,
}

impl Value {
    pub fn passive(code: impl ToTokens, span: Span) -> Self {
        Self {
            code: code.into_token_stream(),
            source: Source::Passive,
            borrow: Borrow::None,
            root: None,
            writable: false,
            signature: None,
            is_loaded: false,
            lambda: None,
            kind: Kind::Unknown,
            span,
        }
    }

    pub fn unit(span: Span) -> Self {
        Self::passive(quote_spanned!(span=> ()), span)
    }

    /// The same numbers under other code, as `Some(x)` and `x.clone()` are.
    pub fn wrapped(self, code: TokenStream, span: Span) -> Self {
        Self { source: self.source, kind: self.kind, ..Self::passive(code, span) }
    }

    pub fn place(&self) -> Option<&Place> {
        if let Source::Place(place) = &self.source { Some(place) } else { None }
    }

    /// The places that hold its derivative.
    pub fn places(&self) -> Vec<Place> {
        match &self.source {
            Source::Passive => Vec::new(),
            Source::Place(place) => vec![place.clone()],
            Source::Parts(parts) => parts.iter().flat_map(|(_, part)| part.places()).collect(),
        }
    }

    /// The tracked variables that hold it.
    pub fn roots(&self) -> Vec<Var> {
        self.places().iter().map(|place| place.root).collect()
    }

    pub fn is_active(&self) -> bool {
        !self.roots().is_empty()
    }

    /// The source of one of its parts.
    pub fn part(&self, step: Step) -> Self {
        let source = match &self.source {
            Source::Passive => Source::Passive,
            Source::Place(place) => Source::Place(place.then(step.clone())),
            Source::Parts(parts) => match parts.iter().find(|(at, _)| *at == step) {
                Some((_, part)) => return part.clone(),
                None => Source::Passive,
            },
        };
        let kind = if matches!(step, Step::Field(_)) { Kind::Unknown } else { self.kind.element() };
        let signature = self.signature.as_ref().map(|whole| format!("{whole}.{step:?}"));
        Self { source, kind, signature, is_loaded: false, ..self.clone() }
    }

    /// Code for a `&mut` to this place.
    pub fn mutable_reference(&self) -> TokenStream {
        let code = &self.code;
        let through = (self.borrow == Borrow::Mutable).then(|| quote_spanned!(self.span=> *));
        quote_spanned!(self.span=> &mut #through #code)
    }
}

impl Lowering<'_> {
    pub(super) fn value_of(&self, var: Var, span: Span) -> Value {
        let variable = &self.variables[var];
        Value {
            source: self.place_of(var).map_or(Source::Passive, Source::Place),
            root: Some(var),
            writable: variable.mutable,
            signature: Some(var.0.to_string()),
            kind: variable.kind,
            ..Value::passive(&variable.name, span)
        }
    }

    /// Gives `to` the derivative of `value`.
    pub(super) fn copy(&mut self, value: &Value, to: Place) {
        if !self.variables[to.root].typed_by_callee {
            self.veto_loss(value.place().cloned().into_iter().collect(), &to, value.span);
        }
        self.push(Statement::Copy { from: value.place().cloned(), to: to.clone(), span: value.span });
        if let Source::Parts(parts) = &value.source {
            parts
                .iter()
                .filter(|(_, part)| part.is_active())
                .for_each(|(step, part)| self.copy(part, to.then(step.clone())));
        }
    }

    /// Evaluates `value` now, into a temporary with a derivative of its own.
    pub(super) fn store(&mut self, value: Value) -> Value {
        let (var, span) = (self.temporary(value.kind, value.is_active(), value.span), value.span);
        let (name, code) = (&self.variables[var].name, &value.code);
        self.run(quote_spanned!(span=> let mut #name = #code;));
        self.witness(var);
        self.place_of(var).into_iter().for_each(|to| self.copy(&value, to));
        Value {
            borrow: if value.borrow == Borrow::Shared { Borrow::Shared } else { Borrow::None },
            ..self.value_of(var, span)
        }
    }

    /// Evaluates `value` now. Its derivative stays where it is, if nothing can overwrite it there.
    pub(super) fn pin(&mut self, value: Value) -> Value {
        if !self.is_stable(&value) {
            return self.store(value);
        }
        let name = self.store(Value::passive(&value.code, value.span)).code;
        Value { code: name, writable: false, is_loaded: false, ..value }
    }

    /// As [`Self::pin`], for a value that may borrow from a temporary of its own.
    pub(super) fn pin_with_receivers(&mut self, value: Value) -> Value {
        match value.is_active() || value.root.is_some() {
            true => self.pin(value),
            false => Value { code: self.stored_with_receivers(value.code.clone(), value.span), ..value },
        }
    }

    /// A variable for passive code, and one for each temporary that its methods may borrow.
    pub(super) fn stored_with_receivers(&mut self, mut code: TokenStream, span: Span) -> TokenStream {
        if let Ok(Expr::MethodCall(mut call)) = syn::parse2(code.clone())
            && matches!(*call.receiver, Expr::Call(_) | Expr::MethodCall(_) | Expr::Macro(_) | Expr::Array(_))
        {
            let receiver = &call.receiver;
            *call.receiver = Expr::Verbatim(self.stored_with_receivers(receiver.to_token_stream(), span));
            code = call.into_token_stream();
        }
        self.store(Value::passive(code, span)).code
    }

    /// A value that is a single place, or passive.
    pub(super) fn assemble(&mut self, value: Value) -> Value {
        match value.source {
            Source::Parts(_) if value.is_active() => self.store(value),
            Source::Parts(_) => Value { source: Source::Passive, ..value },
            _ => value,
        }
    }

    pub(super) fn is_shared_reference(&self, value: &Value) -> bool {
        value.borrow == Borrow::Shared || value.root.is_some_and(|root| self.variables[root].is_shared_parameter)
    }

    pub(super) fn is_stable(&self, value: &Value) -> bool {
        value.roots().iter().all(|&root| !self.variables[root].mutable)
    }

    /// A new passive temporary, for a position or a count.
    pub(super) fn number(&mut self, code: TokenStream, span: Span) -> Var {
        let var = self.temporary(Kind::Discrete, false, span);
        let name = &self.variables[var].name;
        // It changes nothing, so what is available stays so.
        self.statements.push(Statement::Position(quote_spanned!(span=> let mut #name = #code;)));
        var
    }
}
