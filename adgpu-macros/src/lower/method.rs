//! Method calls, sorted by name into those that the macro knows and those of the user.

use quote::{quote, quote_spanned};
use syn::Expr;

use super::Lowering;
use super::elementwise::Taking;
use super::expression::Wish;
use super::scope::{Accesses, Borrows};
use super::value::Value;
use crate::activity::Flow;
use crate::ir::{Callee, Operation, Statement};
use crate::names::{self, Intrinsic};
use crate::refusal::Refusal;
use crate::scan::Scan;
use crate::survey::Guard;
use crate::syntax::{self, Key};
use crate::types::Kind;

impl<'a> Lowering<'a> {
    pub(super) fn method_call(&mut self, expr: &'a Expr, call: &'a syn::ExprMethodCall, wish: Wish) -> Value {
        let (name, span) = (call.method.to_string(), call.method.span());
        let receiver = self.kind_of(&call.receiver);
        // A struct of the user's may have derived these, or have them from what it dereferences to.
        let is_common = matches!(name.as_str(), "clone" | "to_owned" | "to_string") || names::is_discrete(&name);
        let is_own = receiver == Kind::Own && (!is_common || self.declarations.is_adjoint_method(&name));
        if let Some(value) = (!is_own).then(|| self.known_method(expr, call, wish)).flatten() {
            return value;
        }
        let refusal = if !is_own && (names::encodes(&name) || names::decodes(&name)) {
            Some(if names::opens_error(&name) { Refusal::Failure } else { Refusal::Text })
        } else if self.is_iterator(expr) {
            Some(if receiver == Kind::Iterator { Refusal::Adaptor(name.clone()) } else { Refusal::Iterator })
        } else if receiver == Kind::Iterator {
            Some(Refusal::Adaptor(name.clone()))
        } else {
            let is_standard = receiver.is_numeric() || receiver == Kind::Optional || names::stores_in_receiver(&name);
            (is_standard && !is_own).then(|| Refusal::Method(name.clone()))
        };
        match refusal {
            Some(refusal) => self.opaque_call(expr, wish, refusal, span),
            None => Value { kind: self.kind_of(expr), ..self.user_method(expr, call, wish) },
        }
    }

    /// A call that the macro cannot follow. If it gives no result and changes no variable, it must act elsewhere.
    pub(super) fn opaque_call(
        &mut self,
        expr: &'a Expr,
        wish: Wish,
        refusal: Refusal,
        span: proc_macro2::Span,
    ) -> Value {
        let accesses = self.accesses(&Scan::of(expr));
        if wish == Wish::Effect && accesses.writes.is_empty() && self.is_surveying() {
            self.escape(accesses.reads, refusal, span);
            return Value::unit(span);
        }
        self.opaque(expr, refusal, span)
    }

    fn known_method(&mut self, expr: &'a Expr, call: &'a syn::ExprMethodCall, wish: Wish) -> Option<Value> {
        let (name, span) = (call.method.to_string(), call.method.span());
        let operands: Vec<_> = [&*call.receiver].into_iter().chain(&call.args).collect();
        let intrinsic = names::intrinsic(&name, operands.len());
        if let Some(update) = intrinsic.filter(|intrinsic| intrinsic.signature.starts_with('t')) {
            return Some(self.operation(update, &operands, &call.method, None));
        }
        if let Some(value) = self.consumer(call).or_else(|| self.container_method(call)) {
            return Some(value);
        }
        let is_optional = self.optionals.contains(&Key::of(call)) || self.kind_of(&call.receiver) == Kind::Optional;
        if let ("and_then", [_, closure], _) | ("map", [_, closure], true) =
            (name.as_str(), operands.as_slice(), is_optional)
        {
            return Some(match self.callable(closure) {
                Some(closure) => self.mapped_option(expr, call, &closure),
                None => self.opaque(expr, Refusal::ClosureCall, syntax::span_of(closure)),
            });
        }
        if self.is_iterator(expr) {
            return None;
        }
        if names::is_transparent(&name, call.args.len()) {
            return Some(self.transparent(expr, call));
        }
        // Nobody calls a pure function for its effect, so that is the user's own method of the same name.
        if wish == Wish::Effect {
            return None;
        }
        let (value, roots) = if names::is_discrete(&name) {
            // A closure sees what the receiver holds.
            let acts = |accesses: Accesses| accesses.escapes || !accesses.writes.is_empty();
            if call.args.iter().any(|argument| self.is_closure(argument) && acts(self.accesses(&Scan::of(argument)))) {
                return Some(self.opaque(expr, Refusal::Adaptor(name), span));
            }
            let values = self.values(operands);
            let roots: Vec<_> = values.iter().flat_map(Value::roots).collect();
            self.note_sighting(roots.clone(), self.accesses(&Scan::of(expr)).callees);
            if !names::is_inherent_test(&name, values[0].kind) {
                self.guard(expr, Guard::Discrete, roots.clone());
            }
            (Value { kind: self.kind_of(expr), ..Value::passive(plain_method_call(call, &values), span) }, roots)
        } else {
            let value = match (name.as_str(), operands.as_slice(), intrinsic) {
                _ if self.is_iterator(&call.receiver) => return None,
                ("map", [_, closure], _) | ("zip_map", [_, _, closure], _) => {
                    self.map(expr, call, &operands, closure)?
                }
                (_, _, Some(intrinsic)) => self.operation(intrinsic, &operands, &call.method, None),
                _ => self.elementwise(&call.method, &operands)?,
            };
            (value.clone(), value.roots())
        };
        let receiver = syntax::root_name(&call.receiver).and_then(|name| self.named(name));
        if receiver.is_some_and(|receiver| receiver.writable && !receiver.kind.is_numeric()) {
            self.guard(&call.receiver, Guard::Unchanged, roots);
        }
        Some(value)
    }

    fn map(
        &mut self,
        expr: &'a Expr,
        call: &'a syn::ExprMethodCall,
        operands: &[&'a Expr],
        closure: &'a Expr,
    ) -> Option<Value> {
        let arrays = &operands[..operands.len() - 1];
        let may_be_ours = !matches!(self.kind_of(&call.receiver), Kind::List | Kind::OwnList)
            && !matches!(syntax::bare(&call.receiver), Expr::Array(_));
        if let Some(region) = may_be_ours.then(|| self.mapped_formula(&call.method, arrays, closure)).flatten() {
            return Some(region);
        }
        Some(match self.callable(closure) {
            Some(closure) => self.mapped(expr, call, &closure),
            None => self.opaque(expr, Refusal::ClosureCall, syntax::span_of(closure)),
        })
    }

    fn transparent(&mut self, expr: &'a Expr, call: &'a syn::ExprMethodCall) -> Value {
        let (name, span) = (call.method.to_string(), call.method.span());
        if matches!(name.as_str(), "unwrap" | "expect" | "ok" | "ok_or" | "ok_or_else" | "map_err") {
            self.expect_optional(&call.receiver);
        }
        let mut values = self.values([&*call.receiver].into_iter().chain(&call.args));
        if name == "clone" || name == "to_owned" {
            return values[0].clone().wrapped(plain_method_call(call, &values), span);
        }
        // The argument can only become an error.
        self.narrow_edge(values[1..].iter().flat_map(Value::roots).collect(), vec![self.encoded], Flow::Variation);
        values[0] = self.assemble(values[0].clone());
        if !name.ends_with("into") {
            if values[0].is_active() && values[0].root.is_none() && !values[0].kind.is_numeric() {
                values[0] = self.store(values[0].clone());
            }
            self.must_be_standard(&values[0]);
        }
        let kind = Some(values[0].kind.element().list()).filter(|_| name == "to_vec").unwrap_or(self.kind_of(expr));
        self.converted(Value { kind, ..values[0].clone() }, plain_method_call(call, &values), span)
    }

    /// An intrinsic that is not element-wise: a method, or else `function`.
    pub(super) fn operation(
        &mut self,
        intrinsic: &'static Intrinsic,
        arguments: &[&'a Expr],
        name: &syn::Ident,
        function: Option<&Expr>,
    ) -> Value {
        let span = name.span();
        let (mut target, mut operands, mut passive, mut codes) = (None, Vec::new(), Vec::new(), Vec::new());
        for (k, (&argument, role)) in arguments.iter().zip(intrinsic.signature.chars()).enumerate() {
            codes.push(match role {
                't' => target.insert(self.changed(argument)).code.clone(),
                'a' => {
                    let operand = self.operand(argument, Taking::ByReference);
                    operands.push(operand);
                    let (operand, is_array) = (&self.variables[operand].name, !intrinsic.rule.starts_with("filled"));
                    if is_array && (k > 0 || function.is_some()) {
                        quote_spanned!(span=> &#operand)
                    } else {
                        quote!(#operand)
                    }
                }
                _ => {
                    let value = self.cut(argument);
                    let may_clash =
                        k + 1 < arguments.len() && arguments[k..].iter().any(|later| self.has_effects(later));
                    passive.push(if may_clash { self.pin(value).code } else { value.code });
                    passive[passive.len() - 1].clone()
                }
            });
        }
        let plain = match (function, codes.split_first()) {
            (None, Some((receiver, codes))) => quote_spanned!(span=> #receiver.#name(#(#codes),*)),
            _ => quote_spanned!(span=> #function(#(#codes),*)),
        };
        self.intrinsics.extend(function.is_none().then(|| name.clone()));

        let is_tracked = target.is_none() && operands.iter().any(|&operand| self.variables[operand].tracked);
        let result = self.temporary(intrinsic.result, is_tracked, span);
        let mut operation = Operation { intrinsic, result, target: None, operands, passive, plain, span };
        if let Some(target) = &target {
            let written = self.value_of(operation.operands[0], span);
            let place = target.place().filter(|_| self.may_write(target, &written, true));
            operation.target = place.map(|place| (target.mutable_reference(), place.clone()));
        }
        self.push(Statement::Operation(operation));
        target.iter().for_each(|target| self.write_into(target, Borrows::Perhaps));
        Value { is_loaded: intrinsic.result.is_numeric(), ..self.value_of(result, span) }
    }

    fn user_method(&mut self, expr: &'a Expr, call: &'a syn::ExprMethodCall, wish: Wish) -> Value {
        let (name, span) = (call.method.to_string(), call.method.span());
        let root = syntax::root_name(&call.receiver).and_then(|name| self.named(name));
        let is_temporary = syntax::root_name(&call.receiver).is_none();
        let receiver = match root {
            _ if self.changes_own_receiver(call) || (is_temporary && self.interferes(&call.receiver, &call.args)) => {
                let receiver = self.value(&call.receiver);
                self.pin_with_receivers(receiver)
            }
            Some(root) if self.is_changeable(&root) => {
                let receiver = Value { writable: true, ..self.place(&call.receiver) };
                receiver.roots().into_iter().for_each(|root| self.touch(root));
                self.unless_constant(receiver)
            }
            _ => Value { writable: false, ..self.value(&call.receiver) },
        };
        let arguments = [vec![receiver], self.in_order(&call.args, Self::argument)].concat();
        let is_alone = arguments[0].kind == Kind::Own
            || arguments[0].root.is_some_and(|root| self.variables[root].behind_reference);
        let may_store = names::stores_through_shared(&name) && !(arguments[0].writable && is_alone);
        let is_own = syntax::bare_name(&call.receiver).is_some_and(|name| name == "self");
        if wish == Wish::Effect && !is_own && !arguments.iter().any(|argument| argument.writable) {
            self.escape(arguments.iter().flat_map(Value::roots).collect(), Refusal::SharedStore(name), span);
        }
        let callee = Callee::Method(call.method.clone(), call.turbofish.clone());
        let result = self.call(Key::of(expr), callee, arguments, wish, span);
        if may_store {
            self.edge(result.roots(), self.survey.outside.clone(), None);
        }
        result
    }
}

fn plain_method_call(call: &syn::ExprMethodCall, operands: &[Value]) -> proc_macro2::TokenStream {
    let (receiver, arguments) = (&operands[0].code, operands[1..].iter().map(|argument| &argument.code));
    let (method, turbofish) = (&call.method, &call.turbofish);
    quote_spanned!(method.span()=> #receiver.#method #turbofish (#(#arguments),*))
}
