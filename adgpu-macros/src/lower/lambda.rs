//! Closures that are given to a callee. Each is lowered as a function of its captures and its parameters.
//!
//! The survey sees such a closure as a loop around a hub: the call's arguments and the closure's results flow into the
//! hub, and from there into the closure's parameters.

use std::rc::Rc;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Expr, Pat};

use super::Lowering;
use super::control::{Destination, Target};
use super::scope::{Binding, Local};
use super::value::{Borrow, Value};
use crate::analysis::refusal::Refusal;
use crate::ir::types::Kind;
use crate::ir::{Block, Capture, Lambda, Statement, Var};
use crate::parse::scan::{Scan, Use};
use crate::parse::syntax::{self, Key};

impl<'a> Lowering<'a> {
    /// The arguments of the call `key`.
    pub(super) fn call_arguments(&mut self, key: Key, arguments: impl IntoIterator<Item = &'a Expr>) -> Vec<Value> {
        let is_differentiated = self.findings.is_none_or(|findings| findings.calls.contains(&key));
        let arguments: Vec<_> = arguments.into_iter().map(|argument| self.with_scalar_closure(argument)).collect();
        self.in_order(arguments, |this, argument| match this.is_closure(argument) {
            true if is_differentiated => this.lambda(argument),
            true => this.passive(argument),
            false => this.listed_argument(argument).unwrap_or_else(|| this.argument(argument)),
        })
    }

    /// Ends the survey's loop around each closure among the arguments of the call that has just been made.
    pub(super) fn close_lambdas(&mut self, arguments: &[Value]) {
        let hubs =
            arguments.iter().filter(|argument| self.is_surveying() && argument.lambda.is_some()).flat_map(Value::roots);
        let spans: Vec<_> = hubs.map(|hub| self.survey.graph.born[hub.0] + 1..self.survey.graph.now()).collect();
        self.survey.graph.loops.extend(spans);
    }

    fn lambda(&mut self, argument: &'a Expr) -> Value {
        let (prefix, expr) = match syntax::bare(argument) {
            Expr::Reference(syn::ExprReference { and_token, mutability, expr, .. }) => {
                (quote!(#and_token #mutability), &**expr)
            }
            other => (quote!(), other),
        };
        let named = match syntax::bare_name(expr).and_then(|name| self.binding(name)) {
            Some(Binding::Closure(closure)) => Some(closure.clone()),
            _ => None,
        };
        let (expr, span) = (named.as_ref().map_or(expr, |closure| closure.expr), syntax::span_of(argument));
        let Expr::Closure(closure @ syn::ExprClosure { asyncness: None, .. }) = syntax::bare(expr) else {
            return self.opaque(argument, Refusal::Closure, span);
        };
        let scan = Scan::of(expr);
        if let Some(named) = &named {
            named.is_inlined.set(true);
            self.require_visible(named);
        }
        let (accesses, hub) = (self.accesses(&scan), self.temporary(Kind::Unknown, self.is_surveying(), span));
        self.edge(Vec::new(), Vec::new(), None);
        self.note_closure(hub, &accesses, span);
        self.edge(accesses.reads.clone(), vec![hub], None);
        self.edge(vec![hub], accesses.writes.clone(), None);

        self.mention(&scan);
        let plain = self.as_written(expr);
        let outer_scope = self.scope.clone();
        let mut captures = if self.is_surveying() { Vec::new() } else { self.capture(&scan) };
        let output = self.temporary(Kind::Unknown, true, span);
        let (parameters, body) = self.lambda_body(closure, hub, output);
        self.scope = outer_scope;
        self.edge(vec![output], vec![hub], None);
        body.walk(&mut |statement| {
            captures.iter_mut().for_each(|capture| capture.is_written |= statement.flow().1.contains(&capture.inner));
        });
        if closure.capture.is_some() && captures.iter().any(|capture| capture.is_written) {
            self.refuse(Refusal::Closure, span);
        }
        let is_closed = scan.uses.iter().all(|(name, _)| self.binding(name).is_none());
        let code = quote!(#prefix #plain);
        let lambda = Lambda { prefix, syntax: closure.clone(), plain, is_closed, captures, parameters, output, body };
        Value { code, lambda: Some(Rc::new(lambda)), root: None, writable: true, ..self.value_of(hub, span) }
    }

    /// Gives each active name that the closure uses a variable of its own.
    fn capture(&mut self, scan: &Scan) -> Vec<Capture> {
        let mut captures: Vec<Capture> = Vec::new();
        for (name, _) in self.free_uses(scan) {
            let (Some(position), Some(outer)) = (self.resolve(&name), self.named(&name)) else { continue };
            let is_new = |place: &&crate::ir::Place| captures.iter().all(|known| known.inner != place.root);
            let Some(place) = outer.place().filter(is_new) else { continue };
            let inner = self.add_variable(name.clone(), outer.kind, true);
            let variable = &mut self.variables[inner];
            (variable.mutable, variable.behind_reference) = (outer.writable, outer.borrow == Borrow::Mutable);
            variable.origin = Some(place.clone());
            self.variables[place.root].other_uses += 1;
            self.push(Statement::Witness(inner));
            self.scope[position].binding = Binding::Variable(Local::new(inner));
            captures.push(Capture { inner, place: place.clone(), is_written: false });
        }

        captures
    }

    fn lambda_body(&mut self, closure: &'a syn::ExprClosure, hub: Var, output: Var) -> (Vec<Var>, Block) {
        let outer = (
            std::mem::replace(&mut self.targets, vec![Target::function(None, Destination::Into(output))]),
            std::mem::replace(&mut self.closure_start, self.scope.len()),
            std::mem::take(&mut self.loop_depth),
            std::mem::take(&mut self.passes),
        );
        let (scan, mut parameters) = (Scan::of(&closure.body), Vec::new());
        let body = self.arm_body(&closure.body, Destination::Into(output), |this| {
            for (k, pattern) in closure.inputs.iter().enumerate() {
                parameters.push(this.lambda_parameter(k, pattern, &scan, hub));
            }
        });
        (self.targets, self.closure_start, self.loop_depth, self.passes) = outer;
        let written = parameters.iter().filter(|&&var| self.variables[var].mutable);
        self.edge(written.copied().collect(), vec![hub], None);
        (parameters, body)
    }

    /// Binds `pattern` to the closure's parameter `k`, and returns the variable that holds all of that.
    fn lambda_parameter(&mut self, k: usize, pattern: &'a Pat, body: &Scan, hub: Var) -> Var {
        let (given, span) = (Lambda::parameter_name(k), syn::spanned::Spanned::span(pattern));
        let (inner, ty) =
            if let Pat::Type(typed) = pattern { (&*typed.pat, Some(&*typed.ty)) } else { (pattern, None) };
        let (kind, binding) = (ty.map_or(Kind::Unknown, |ty| self.types.kind_of(ty)), syntax::plain_binding(inner));
        let var = match binding {
            Some((binding, _)) => {
                self.run(quote!(let #inner = #given;));
                self.declare(binding, kind)
            }
            None => self.variable(Key::of(pattern), given, kind),
        };
        if let Some((binding @ syn::PatIdent { mutability: None, .. }, _)) = binding {
            let is_used = |how: Use| body.uses.iter().any(|(name, found)| *name == binding.ident && *found == how);
            let variable = &mut self.variables[var];
            variable.behind_reference = match ty.map(syntax::bare_type) {
                Some(syn::Type::Reference(reference)) => reference.mutability.is_some(),
                Some(_) => false,
                None => is_used(Use::Written),
            };
            variable.may_be_reference =
                ty.is_none() && !variable.behind_reference && (is_used(Use::Passed) || is_used(Use::Exposed));
            variable.mutable = variable.behind_reference || variable.may_be_reference;
        }
        self.edge(vec![hub], vec![var], None);
        self.witness(var);
        if self.variables[var].tracked {
            self.veto_parameter(var, false);
        }
        if binding.is_none() {
            self.let_value(inner, self.value_of(var, span));
        }
        var
    }
}

impl Lambda {
    /// What the generated closure calls its parameter `k`.
    pub fn parameter_name(k: usize) -> syn::Ident {
        quote::format_ident!("__parameter{k}")
    }

    pub fn is_annotated(&self) -> bool {
        self.syntax.inputs.iter().all(|pattern| matches!(pattern, Pat::Type(_)))
    }

    /// The closure's head, with those names for its parameters.
    pub fn head(&self) -> TokenStream {
        let parameters = self.syntax.inputs.iter().enumerate().map(|(k, pattern)| {
            let (name, ty) =
                (Self::parameter_name(k), if let Pat::Type(typed) = pattern { Some(&typed.ty) } else { None });
            let ty = ty.into_iter();
            quote!(#name #(: #ty)*)
        });
        let capture = if self.is_closed { quote!(move) } else { self.syntax.capture.to_token_stream() };
        let (lifetimes, output) = (&self.syntax.lifetimes, &self.syntax.output);
        quote!(#lifetimes #capture |#(#parameters),*| #output)
    }
}
