//! Closures, which are inlined where they are called.

use std::cell::Cell;
use std::rc::Rc;

use quote::{quote, quote_spanned};
use syn::{Expr, Lifetime};

use super::Lowering;
use super::control::Target;
use super::expression::Wish;
use super::scope::{Accesses, Binding};
use super::value::{Borrow, Value};
use crate::analysis::refusal::Refusal;
use crate::ir::{Callee, Frame, Runs, Statement};
use crate::parse::scan::Scan;
use crate::parse::syntax::{self, Key};

pub struct Closure<'a> {
    pub expr: &'a Expr,
    syntax: &'a syn::ExprClosure,
    scan: Scan,
    pub accesses: Accesses,
    /// How much of the scope it sees.
    pub scope: usize,
    /// Its `let`, and the statement that is kept free for that.
    definition: Option<(&'a syn::Local, usize)>,
    pub is_inlined: Cell<bool>,
    /// Whether code that stays as written names it.
    pub is_named: Cell<bool>,
}

/// What is given to `map` and its kin.
#[derive(Clone)]
pub enum Callable<'a> {
    Closure(Rc<Closure<'a>>),
    Path(&'a Expr),
    /// A variable that holds a closure, such as a parameter.
    Value(&'a Expr),
}

impl Closure<'_> {
    pub fn uses(&self) -> &[(syn::Ident, crate::parse::scan::Use)] {
        &self.scan.uses
    }
}

impl Callable<'_> {
    /// Whether it changes variables, so that it matters how often and in what order it runs.
    pub fn has_state(&self) -> bool {
        match self {
            Self::Closure(closure) => closure.accesses.escapes || !closure.accesses.writes.is_empty(),
            Self::Path(_) | Self::Value(_) => false,
        }
    }
}

impl<'a> Lowering<'a> {
    /// The closure that `expr` is, if its body means the same in the place of a call.
    fn inlinable(&self, expr: &'a Expr, definition: Option<(&'a syn::Local, usize)>) -> Option<Rc<Closure<'a>>> {
        let Expr::Closure(syntax) = syntax::bare(expr) else { return None };
        let scan = Scan::of(expr);
        let captured = || scan.uses.iter().filter_map(|(name, _)| self.named(name)?.root);
        let accesses = self.accesses(&scan);
        // What `move` takes could change apart from the closure's copy of it.
        let may_diverge = match definition {
            Some(_) => captured().any(|var| self.variables[var].mutable),
            None => !accesses.writes.is_empty(),
        };
        if scan.hidden_exit || syntax.asyncness.is_some() || (syntax.capture.is_some() && may_diverge) {
            return None;
        }
        let (is_inlined, is_named) = Default::default();
        Some(Rc::new(Closure {
            expr,
            syntax,
            scan,
            accesses,
            scope: self.scope.len(),
            definition,
            is_inlined,
            is_named,
        }))
    }

    pub(super) fn callable(&self, expr: &'a Expr) -> Option<Callable<'a>> {
        match syntax::bare(expr) {
            Expr::Reference(reference) => self.callable(&reference.expr),
            path @ Expr::Path(_) => match syntax::bare_name(path).and_then(|name| self.binding(name)) {
                Some(Binding::Closure(closure)) => Some(Callable::Closure(closure.clone())),
                Some(Binding::Variable(_) | Binding::Alias(_)) => Some(Callable::Value(path)),
                Some(_) => None,
                None => Some(Callable::Path(path)),
            },
            _ => self.inlinable(expr, None).map(Callable::Closure),
        }
    }

    pub(super) fn is_closure(&self, expr: &Expr) -> bool {
        match syntax::bare(expr) {
            Expr::Reference(reference) => self.is_closure(&reference.expr),
            Expr::Closure(_) => true,
            other => {
                syntax::bare_name(other).is_some_and(|name| matches!(self.binding(name), Some(Binding::Closure(_))))
            }
        }
    }

    /// Takes `let name = |..| ..;`.
    pub(super) fn let_closure(&mut self, local: &'a syn::Local) -> bool {
        let Some(((binding, _), init)) = syntax::plain_binding(&local.pat).zip(local.init.as_ref()) else {
            return false;
        };
        let is_conditional = local.attrs.iter().any(|attribute| attribute.path().is_ident("cfg"));
        let Some(closure) =
            self.inlinable(&init.expr, Some((local, self.statements.len()))).filter(|_| !is_conditional)
        else {
            return false;
        };
        self.run(quote!());
        self.bind(&binding.ident, Binding::Closure(closure));
        true
    }

    /// Ends the scope from `start`. A closure that was only inlined is left out: nothing would fix its types.
    pub(super) fn keep_named_closures(&mut self, start: usize) {
        while self.scope.len() > start {
            let Some(Binding::Closure(closure)) = self.scope.pop().map(|entry| entry.binding) else { continue };
            let is_needed = closure.is_named.get() || !closure.is_inlined.get();
            if let Some((local, position)) = closure.definition.filter(|_| is_needed && !self.is_surveying()) {
                self.mention(&closure.scan);
                let (pattern, code) = (&local.pat, self.as_written(closure.expr));
                self.statements[position] =
                    Statement::Passive(quote_spanned!(local.let_token.span=> let #pattern = #code;));
            }
        }
    }

    /// Refuses to move the closure here if one of its captures has been shadowed.
    pub(super) fn require_visible(&mut self, closure: &Closure) {
        let is_shadowed = |name: &&syn::Ident| self.resolve(name).is_some_and(|position| position > closure.scope);
        if let Some(name) = closure.scan.uses.iter().map(|(name, _)| name).find(is_shadowed) {
            self.refuse(Refusal::ShadowedCapture(name.to_string()), name.span());
        }
    }

    /// The closure's `let`, for use here.
    pub(super) fn redefinition(&mut self, closure: &Closure) -> proc_macro2::TokenStream {
        self.require_visible(closure);
        let (pattern, code) = (closure.definition.map(|(local, _)| &local.pat), self.as_written(closure.expr));
        quote!(let #pattern = #code;)
    }

    pub(super) fn invoke(&mut self, callable: &Callable<'a>, arguments: Vec<Value>, wish: Wish) -> Value {
        match callable {
            Callable::Closure(closure) => self.inline(closure, arguments, wish),
            Callable::Path(path) => self.path_call(Key::of(*path), path, arguments, wish),
            Callable::Value(closure) => {
                let arguments = [vec![self.called_value(closure)], arguments].concat();
                self.call(Key::of(*closure), Callee::Closure, arguments, wish, syntax::span_of(closure))
            }
        }
    }

    fn inline(&mut self, closure: &Closure<'a>, arguments: Vec<Value>, wish: Wish) -> Value {
        let (syntax, span) = (closure.syntax, closure.syntax.inputs_begin.span);
        closure.is_inlined.set(true);
        let arguments: Vec<_> =
            arguments.into_iter().map(|argument| self.evaluate(argument, syntax.inputs.len())).collect();

        let (unseen, outer_hidden) = (self.scope.split_off(closure.scope), self.hidden.len());
        self.hidden.extend(unseen.iter().map(|entry| entry.name.clone()));
        let is_shadowed = |name: &&syn::Ident| self.hidden.iter().any(|other| syntax::same_name(name, other));
        if let Some(name) = closure.scan.uses.iter().map(|(name, _)| name).find(is_shadowed) {
            self.refuse(Refusal::ShadowedCapture(name.to_string()), name.span());
        }

        let returns = syntax::any_token(&quote!(#syntax), &|token, _| token.to_string() == "return");
        let label = returns.then(|| Lifetime::new(&format!("'{}", self.variables.fresh_name("closure", span)), span));
        let result = self.with_result(Key::of(&syntax.body), wish, span, |this, to| {
            this.targets.push(Target::function(label.clone(), to));
            let body = this.arm_body(&syntax.body, to, |this| {
                syntax.inputs.iter().zip(arguments).for_each(|(pattern, argument)| this.let_value(pattern, argument));
            });
            this.targets.pop();
            let head = label.map(|label| quote!(#label:));
            this.construct(to, Frame::Bare, vec![(quote!(#head), body)], Runs::Once);
        });
        if let (syn::ReturnType::Type(_, ty), Wish::Value) = (&syntax.output, wish) {
            let code = &result.code;
            self.run(quote_spanned!(span=> let _: &#ty = &#code;));
        }
        self.hidden.truncate(outer_hidden);
        self.scope.extend(unseen);
        result
    }

    /// Evaluates an argument before the parameters can shadow a name in it.
    fn evaluate(&mut self, mut argument: Value, parameters: usize) -> Value {
        if argument.borrow == Borrow::Mutable {
            let code = &argument.code;
            argument.code = quote_spanned!(argument.span=> &mut *#code);
        }
        if parameters == 1 || argument.is_loaded {
            return argument;
        }
        Value { code: self.store(Value::passive(&argument.code, argument.span)).code, ..argument }
    }
}
