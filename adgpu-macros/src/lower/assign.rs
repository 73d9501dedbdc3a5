//! Assignment, in its plain, compound and destructuring forms.

use proc_macro2::Span;
use quote::{ToTokens, quote, quote_spanned};
use syn::Expr;
use syn::spanned::Spanned;

use super::Lowering;
use super::expression::Wish;
use super::scope::{Binding, Borrows, Local};
use super::value::{Borrow, Value};
use crate::analysis::refusal::Refusal;
use crate::ir::formula::Op;
use crate::ir::intrinsics;
use crate::ir::types::Kind;
use crate::ir::{Callee, Handing, Step};
use crate::parse::syntax::{self, Key};

impl<'a> Lowering<'a> {
    pub(super) fn assignment(&mut self, expr: &'a Expr, assignment: &'a syn::ExprAssign) -> Value {
        let (left, right, span) = (&*assignment.left, &*assignment.right, assignment.eq_token.span);
        if let Expr::Call(_) | Expr::Struct(_) = syntax::bare(left) {
            return self.opaque(expr, Refusal::Pattern, span);
        }
        let value = self.value(right);
        let mut value = self.assemble(value);
        let has_effects = self.has_effects(left) || self.has_effects(right);
        if matches!(syntax::bare(left), Expr::Tuple(_) | Expr::Array(_)) {
            value = self.store(value);
        } else if has_effects && syntax::bare_name(left).is_none() {
            value = self.pin(value);
        }
        self.assign(left, value, span);
        Value::unit(span)
    }

    fn assign(&mut self, left: &'a Expr, value: Value, span: Span) {
        let (elements, step): (_, fn(usize) -> Step) = match syntax::bare(left) {
            Expr::Tuple(tuple) => (&tuple.elems, Step::numbered),
            Expr::Array(array) => (&array.elems, Step::Nth),
            Expr::Infer(_) => {
                let code = value.code;
                return self.run(quote_spanned!(span=> let _ = #code;));
            }
            Expr::Range(rest) => return self.escape([&value], Refusal::Pattern, rest.span()),
            _ => {
                let target = self.place(left);
                let (place, code) = (&target.code, &value.code);
                self.run(quote_spanned!(span=> #place = #code;));
                return self.overwrite(&target, &value, syntax::bare_name(left).is_none());
            }
        };
        let parts: Vec<_> = elements.iter().map(|_| self.temporary(Kind::Unknown, false, span)).collect();
        let names: Vec<_> = parts.iter().map(|&part| self.variables[part].name.clone()).collect();
        let is_rest = |element| matches!(element, &Expr::Range(_));
        let patterns = elements
            .iter()
            .zip(&names)
            .map(|(element, name)| if is_rest(element) { quote!(..) } else { quote!(#name) });
        let pattern = if step(0) == Step::Nth(0) { quote!([#(#patterns),*]) } else { quote!((#(#patterns,)*)) };
        let code = &value.code;
        self.run(quote_spanned!(span=> let #pattern = #code;));
        for (k, (element, name)) in elements.iter().zip(names).enumerate() {
            self.assign(element, Value { code: name.into_token_stream(), ..value.part(step(k)) }, span);
        }
    }

    /// Notes that `target`, which may be a part of a variable, has just been given `value`.
    pub(super) fn overwrite(&mut self, target: &Value, value: &Value, is_part: bool) {
        if !self.may_write(target, value, is_part) {
            return;
        }
        if self.window_of(target).is_some() {
            return self.escape([target, value], Refusal::MutableBorrow, target.span);
        }
        if let Some(place) = target.place() {
            if !is_part && self.local(place.root).deferred {
                self.touch(place.root);
                self.witness(place.root);
            }
            self.copy(value, place.clone());
        }
        if is_part {
            self.write_into(target, Borrows::Perhaps);
        }
    }

    /// Whether `target` is a place that the macro can follow. If not, `value` must be passive.
    pub(super) fn may_write(&mut self, target: &Value, value: &Value, is_part: bool) -> bool {
        let is_first_value = !is_part && target.root.is_some_and(|root| self.local(root).deferred);
        if !target.writable && !is_first_value {
            self.escape([target, value], Refusal::Reference, target.span);
        }
        target.writable || is_first_value
    }

    pub(super) fn compound_assignment(&mut self, binary: &'a syn::ExprBinary, rule: Option<&'static str>) -> Value {
        let (left, op, span) = (self.borrowed_place(&binary.left), binary.op, binary.op.span());
        let is_tracked = syntax::root_name(left).and_then(|name| self.named(name)).is_some_and(|root| root.is_active());
        let is_part = syntax::bare_name(left).is_none();
        let Some(rule) = rule.filter(|_| is_tracked && self.kind_of(&binary.right) != Kind::Discrete) else {
            let (value, target) = (self.value(&binary.right), self.place(left));
            let (place, code) = (&target.code, &value.code);
            self.run(quote_spanned!(span=> #place #op #code;));
            if self.may_write(&target, &value, is_part) {
                let (roots, places) =
                    ([target.roots(), value.roots()].concat(), [target.places(), value.places()].concat());
                self.obstacle(roots, target.roots(), places, Refusal::Operator(op.to_token_stream().to_string()), span);
            }
            return Value::unit(span);
        };
        if !matches!(self.kind_of(left), Kind::Scalar | Kind::Array) {
            let change = self.value(&binary.right);
            let change =
                if self.has_effects(left) || self.has_effects(&binary.right) { self.pin(change) } else { change };
            let target = self.place(left);
            self.update(Key::of(binary), rule, target, change, span);
            return Value::unit(span);
        }
        let is_open = self.is_open_operator([left, &*binary.right]);
        let (change, target) = (self.term(&binary.right, Handing::ByValue, is_open), self.place(left));
        let old = self.loaded(target.clone(), Handing::AsReceiver, false);
        let new = self.apply(Op::Rule(rule), &[old, change], &op.to_token_stream().to_string(), span);
        let (place, code) = (&target.code, &new.code);
        self.run(quote_spanned!(span=> #place = #code;));
        self.overwrite(&target, &new, is_part);
        Value::unit(span)
    }

    /// `target += change` or one of its kin, where the operator may be the user's.
    pub(super) fn update(&mut self, key: Key, rule: &'static str, target: Value, change: Value, span: Span) {
        let change = self.assemble(change);
        if !self.may_write(&target, &change, true) {
            return self.run(
                Callee::Assignment(rule)
                    .plain_call(&[target.code, change.code], span)
                    .into_iter()
                    .chain(quote!(;))
                    .collect(),
            );
        }
        target.place().into_iter().for_each(|to| self.veto_loss(change.places(), to, span));
        target.roots().into_iter().for_each(|root| self.touch(root));
        let target = Value { borrow: Borrow::Mutable, ..target };
        let done = self.call(key, Callee::Assignment(rule), vec![target, change], Wish::Effect, span).code;
        self.run(quote_spanned!(span=> #done;));
    }

    /// Lowers `y = formula` or `y += ..` as `let mut y = ..` where that means the same, so that fusion sees through it.
    pub(super) fn reassignment(&mut self, expr: &'a Expr) -> bool {
        let (left, compound) = match expr {
            Expr::Assign(assignment) if is_elementwise(&assignment.right) => (&*assignment.left, None),
            Expr::Binary(binary) => match syntax::compound_rule(binary.op) {
                Some(Some(rule)) if self.kind_of(&binary.right) != Kind::Discrete => {
                    (&*binary.left, Some((binary, rule)))
                }
                _ => return false,
            },
            _ => return false,
        };
        if !matches!(self.kind_of(left), Kind::Scalar | Kind::Array) {
            return false;
        }
        let key = Key::of(left);
        let is_replaceable = |name| match self.findings {
            Some(findings) => findings.kinds.contains_key(&key),
            None => syntax::attributes(expr).is_empty() && self.is_replaceable(name),
        };
        let Some((name, old)) = syntax::bare_name(left)
            .filter(|name| is_replaceable(name))
            .and_then(|name| Some((name, self.named(name)?)))
        else {
            return false;
        };
        let declare = |this: &mut Self| {
            let var = this.variable(key, name.clone(), old.kind);
            this.variables[var].mutable = true;
            this.bind(name, Binding::Variable(Local::new(var)));
            var
        };
        if self.findings.is_some_and(|findings| !findings.tracked.contains(&key)) {
            self.effect(expr);
            declare(self);
            return true;
        }
        self.noting(Key::of(expr), |this| {
            let value = match (expr, compound) {
                (Expr::Assign(assignment), _) => this.value(&assignment.right),
                (_, Some((binary, rule))) => {
                    let is_open = this.is_open_operator([&binary.left, &binary.right]);
                    let [change, old] =
                        [&binary.right, &binary.left].map(|side| this.term(side, Handing::ByValue, is_open));
                    this.apply(
                        Op::Rule(rule),
                        &[old, change],
                        &binary.op.to_token_stream().to_string(),
                        binary.op.span(),
                    )
                }
                _ => unreachable!("it is one or the other"),
            };
            let variable = declare(this);
            this.name(variable, quote_spanned!(name.span()=> mut #name), &value);
            Value::unit(name.span())
        });
        true
    }

    /// Whether nothing can tell the variable from a new one of the same name, from here to the end of the block.
    fn is_replaceable(&self, name: &syn::Ident) -> bool {
        let in_this_block = self.resolve(name).is_some_and(|position| position >= self.block_start);
        let has_macros = self.scope.iter().any(|entry| matches!(entry.binding, Binding::Macro(_)));
        let Some(Binding::Variable(local)) = self.binding(name) else { return false };
        let variable = &self.variables[local.var];
        let is_plain =
            variable.mutable && !variable.behind_reference && !local.deferred && variable.kind != Kind::Discrete;
        in_this_block && is_plain && !has_macros && name != "self"
    }
}

fn is_elementwise(expr: &Expr) -> bool {
    match syntax::bare(expr) {
        Expr::Binary(binary) => syntax::operator_rule(binary.op).is_some(),
        Expr::MethodCall(call) => {
            call.method == "powi" || intrinsics::rule(&call.method.to_string(), call.args.len() + 1).is_some()
        }
        _ => false,
    }
}
