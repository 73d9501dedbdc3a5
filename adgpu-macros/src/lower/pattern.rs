//! `let`, and the patterns that take values apart.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::{Expr, Pat};

use super::Lowering;
use super::control::Destination;
use super::expression::Wish;
use super::scope::{Binding, Borrows, Local};
use super::value::{Borrow, Source, Value};
use crate::analysis::refusal::Refusal;
use crate::ir::names;
use crate::ir::types::Kind;
use crate::ir::{Statement, Step, Stride, Var};
use crate::parse::scan::Scan;
use crate::parse::syntax::{self, Key};

impl<'a> Lowering<'a> {
    pub(super) fn let_statement(&mut self, local: &'a syn::Local) {
        let (pattern, span) = (&local.pat, local.let_token.span);
        let condition = local.attrs.iter().find(|attribute| attribute.path().is_ident("cfg"));
        if let Some(condition) = condition {
            let shadowed = syntax::bindings(pattern).into_iter().filter_map(|binding| self.named(&binding.ident));
            self.escape(&shadowed.collect::<Vec<_>>(), Refusal::Conditional, condition.path().span());
        }
        if self.let_closure(local) {
            return;
        }
        let borrows = local.init.as_ref().map_or(Borrows::No, |init| self.borrows(&init.expr));
        let (first, may_lend) = (self.scope.len(), self.may_lend(local));
        let stride =
            syntax::plain_binding(pattern).and(local.init.as_ref()).and_then(|init| self.stride_of(&init.expr));
        let is_plain = syntax::plain_binding(pattern).is_some_and(|(_, ty)| ty.is_none()) && condition.is_none();
        let constant = local.init.as_ref().filter(|_| is_plain).and_then(|init| self.constant_of(&init.expr));
        if self.is_live(local) {
            self.refuse_conditions(&local.attrs);
            self.noting(Key::of(local), |this| {
                this.live_let(local);
                Value::unit(span)
            });
        } else {
            self.passive_let(local);
        }
        for entry in &mut self.scope[first..] {
            if let Binding::Variable(declared) = &mut entry.binding {
                let is_plain = !self.variables[declared.var].kind.is_open() && borrows != Borrows::Likely;
                declared.borrows = if is_plain { Borrows::No } else { borrows };
                declared.deferred = local.init.is_none();
                self.variables[declared.var].may_lend = may_lend;
                self.variables[declared.var].constant = constant;
                self.variables[declared.var].stride = stride.map(|step| Stride { step, condition: None });
            }
        }
    }

    fn passive_let(&mut self, local: &'a syn::Local) {
        let scan = Scan::with(|scan| scan.visit_local(local));
        self.mention(&scan);
        let (attributes, pattern, span) = (&local.attrs, &local.pat, local.let_token.span);
        let init = local.init.as_ref().map(|init| {
            let value = self.as_written_with_vetoes(&init.expr);
            let otherwise = init.diverge.as_ref().map(|(keyword, block)| (keyword, self.as_written_with_vetoes(block)));
            let otherwise = otherwise.map(|(keyword, block)| quote!(#keyword #block));
            quote_spanned!(span=> = #value #otherwise)
        });
        self.run_inert(quote_spanned!(span=> #(#attributes)* let #pattern #init;), &scan);
        let borrow = match local.init.as_ref().map(|init| syntax::bare(&init.expr)) {
            Some(Expr::Reference(reference)) if reference.mutability.is_some() => Borrow::Mutable,
            _ => Borrow::None,
        };
        let kind = local.init.as_ref().map_or(Kind::Unknown, |init| self.kind_of(&init.expr));
        self.bind_pattern(pattern, Value { borrow, kind, ..Value::unit(span) });
    }

    fn live_let(&mut self, local: &'a syn::Local) {
        let (pattern, span) = (&local.pat, local.let_token.span);
        let Some(init) = &local.init else {
            self.run(quote_spanned!(span=> let #pattern;));
            for binding in syntax::bindings(pattern) {
                let kind = syntax::plain_binding(pattern)
                    .and_then(|(_, ty)| ty)
                    .map_or(Kind::Unknown, |ty| self.types.kind_of(ty));
                let var = self.declare(binding, kind);
                self.start_afresh(var, span);
            }
            return;
        };
        if self.let_chain(local, &init.expr) {
            return;
        }
        if let (Pat::Wild(_), None) = (pattern, &init.diverge) {
            let is_pure = matches!(&*init.expr, Expr::MethodCall(call) if names::only_reads(&call.method.to_string(), call.args.len()));
            let code = self.expression(&init.expr, if is_pure { Wish::Value } else { Wish::Effect }).code;
            return self.run(quote_spanned!(span=> let _ = #code;));
        }
        let value = self.subject(&init.expr, [pattern]);
        let Some((keyword, otherwise)) = &init.diverge else { return self.let_value(pattern, value) };
        let (code, otherwise) = (&value.code, self.arm_body(otherwise, Destination::Nowhere, |_| {}));
        self.choose(Destination::Nowhere, [(quote_spanned!(span=> let #pattern = #code #keyword), otherwise)]);
        self.bind_pattern(pattern, value);
    }

    /// Whether the value of `init` may hold a mutable borrow.
    fn borrows(&self, init: &Expr) -> Borrows {
        let scan = Scan::of(init);
        let accesses = self.accesses(&scan);
        let inherited = accesses.reads.iter().map(|&var| self.local(var).borrows).max().unwrap_or(Borrows::No);
        let (owner, name) = match syntax::bare(init) {
            Expr::Call(call) => match &*call.func {
                Expr::Path(function) => syntax::path_ending(&function.path),
                _ => Default::default(),
            },
            _ => Default::default(),
        };
        let is_new = match syntax::bare(init) {
            Expr::Call(_) => names::is_constructor(&owner, &name),
            Expr::MethodCall(call) => names::only_reads(&call.method.to_string(), call.args.len()) && !scan.has_effects,
            Expr::Binary(_) | Expr::Cast(_) | Expr::Loop(_) => true,
            _ => false,
        };
        if is_new {
            Borrows::No
        } else if owner == "mem" && name == "take" {
            inherited
        } else if scan.escapes || accesses.writes.iter().any(|&var| self.variables[var].kind != Kind::Discrete) {
            Borrows::Likely
        } else if scan.has_effects && accesses.reads.iter().any(|&var| self.variables[var].kind.is_open()) {
            inherited.max(Borrows::Perhaps)
        } else {
            inherited
        }
    }

    /// The expression that `patterns` take apart.
    pub(super) fn subject(&mut self, expr: &'a Expr, patterns: impl IntoIterator<Item = &'a Pat>) -> Value {
        let patterns: Vec<_> = patterns.into_iter().collect();
        if patterns.iter().any(|pattern| matches!(pattern, Pat::TupleStruct(_))) {
            self.expect_optional(expr);
        }
        let mut bindings = patterns.iter().flat_map(|pattern| syntax::bindings(pattern));
        if bindings.any(|binding| binding.by_ref.is_some() && binding.mutability.is_some()) {
            let value = self.place(expr);
            value.roots().into_iter().for_each(|root| self.touch(root));
            return value;
        }
        match syntax::bare(expr) {
            Expr::Tuple(tuple) if patterns.iter().all(|pattern| syntax::plain_binding(pattern).is_none()) => {
                let (parts, span) = (self.in_order(&tuple.elems, Self::argument), tuple.span());
                let codes = parts.iter().map(|part| &part.code);
                let code = quote_spanned!(span=> (#(#codes,)*));
                Value::of_parts(code, (0..).map(Step::numbered), parts, span)
            }
            // The fields of one variant are not those of the same names in another.
            Expr::Call(_) | Expr::Struct(_) if patterns.len() > 1 => {
                let value = self.argument(expr);
                self.assemble(value)
            }
            _ => self.argument(expr),
        }
    }

    /// `let pattern = value;`
    pub(super) fn let_value(&mut self, pattern: &'a Pat, value: Value) {
        // Operations have left their results in temporaries, so each can get its name apart, and fuse.
        if let (Pat::Tuple(tuple), Source::Parts(parts)) = (pattern, &value.source)
            && tuple.elems.len() == parts.len()
            && parts.iter().all(|(_, part)| part.is_loaded)
            && tuple.elems.iter().all(|element| syntax::plain_binding(element).is_some())
        {
            return tuple
                .elems
                .iter()
                .zip(parts)
                .for_each(|(element, (_, part))| self.let_value(element, part.clone()));
        }
        // `: f64` may be all that fixes the type of a float literal, so such a `let` must stay.
        match syntax::plain_binding(pattern).filter(|(_, ty)| ty.is_none_or(|ty| self.types.kind_of(ty).is_array())) {
            Some((binding, ty)) if value.is_loaded => {
                let variable = self.declare(binding, ty.map_or(value.kind, |ty| self.types.kind_of(ty)));
                self.name(variable, pattern.to_token_stream(), &value);
            }
            _ => {
                let code = &value.code;
                self.run(quote_spanned!(value.span=> let #pattern = #code;));
                self.bind_pattern(pattern, value);
            }
        }
    }

    /// `let pattern = value;`, where the pattern is just the new `variable`.
    pub(super) fn name(&mut self, variable: Var, pattern: TokenStream, value: &Value) {
        match (self.place_of(variable), value.place()) {
            (Some(_), Some(place)) if value.is_loaded => {
                self.push(Statement::Name { variable, pattern, value: place.root })
            }
            (to, _) => {
                let code = &value.code;
                self.run(quote_spanned!(value.span=> let #pattern = #code;));
                self.witness(variable);
                to.into_iter().for_each(|to| self.copy(value, to));
            }
        }
    }

    pub(super) fn declare(&mut self, binding: &syn::PatIdent, kind: Kind) -> Var {
        let var = self.variable(Key::of(&binding.ident), binding.ident.clone(), kind);
        self.variables[var].mutable = binding.mutability.is_some() && binding.by_ref.is_none();
        self.bind(&binding.ident, Binding::Variable(Local::new(var)));
        var
    }

    /// Declares the variables of a pattern that has just matched `value`.
    pub(super) fn bind_pattern(&mut self, pattern: &'a Pat, value: Value) {
        match pattern {
            _ if syntax::bindings(pattern).is_empty() => {}
            Pat::Ident(binding) => {
                binding.subpat.iter().for_each(|(_, inner)| self.bind_pattern(inner, value.clone()));
                self.bind_name(binding, value);
            }
            Pat::Type(typed) => {
                let kind =
                    Some(self.types.kind_of(&typed.ty)).filter(|&kind| kind != Kind::Unknown).unwrap_or(value.kind);
                let is_shared = matches!(&*typed.ty, syn::Type::Reference(reference) if reference.mutability.is_none());
                let borrow = if is_shared && value.borrow == Borrow::Mutable { Borrow::Shared } else { value.borrow };
                self.bind_pattern(&typed.pat, Value { kind, borrow, ..value });
            }
            Pat::Paren(paren) => self.bind_pattern(&paren.pat, value),
            Pat::Reference(reference) => self.bind_pattern(&reference.pat, Value { borrow: Borrow::None, ..value }),
            Pat::Tuple(tuple) => self.bind_elements(&tuple.elems, Step::numbered, value),
            Pat::Slice(slice) if value.place().is_some() => self.bind_slice(slice, &value),
            Pat::Slice(slice) => self.bind_elements(&slice.elems, Step::Nth, value),
            Pat::TupleStruct(variant) => match (syntax::path_ending(&variant.path).1.as_str(), variant.elems.len()) {
                ("Some" | "Ok", 1) => {
                    self.bind_pattern(&variant.elems[0], Value { signature: None, kind: Kind::Unknown, ..value });
                }
                ("Err", _) => {
                    let cause = [value, self.value_of(self.encoded, pattern.span())];
                    let cause = Value::of_parts(quote!(), (0..).map(Step::Nth), cause.into(), pattern.span());
                    self.bind_unknown(pattern, &cause, Refusal::Failure);
                }
                _ => self.bind_elements(&variant.elems, |k| Step::member(&variant.path, k.to_string()), value),
            },
            Pat::Struct(fields) => {
                for field in &fields.fields {
                    self.bind_pattern(
                        &field.pat,
                        value.part(Step::member(&fields.path, syntax::member_name(&field.member))),
                    );
                }
            }
            _ => self.bind_unknown(pattern, &value, Refusal::Pattern),
        }
    }

    /// `[first, rest @ .., last]`. Without a name for the rest, nothing tells where the later elements are.
    fn bind_slice(&mut self, slice: &'a syn::PatSlice, list: &Value) {
        let (span, is_run) =
            (slice.span(), matches!(list.place().and_then(|place| place.path.last()), Some(Step::Run(..))));
        let mut rest: Option<Option<&syn::Ident>> = None;
        for (k, pattern) in slice.elems.iter().enumerate() {
            match (pattern, rest) {
                (Pat::Rest(_), _) => rest = Some(None),
                (Pat::Ident(binding @ syn::PatIdent { ident, subpat: Some((_, inner)), .. }), _)
                    if matches!(**inner, Pat::Rest(_)) =>
                {
                    let [start, len] =
                        [quote!(#k), quote_spanned!(span=> #ident.len())].map(|code| self.number(code, span));
                    let run = self.run_of(list, start, len);
                    self.bind_name(binding, run);
                    rest = Some(Some(ident));
                }
                (_, Some(None)) => self.bind_unknown(pattern, list, Refusal::Pattern),
                (_, None) if !is_run => self.bind_pattern(pattern, list.part(Step::Nth(k))),
                (_, rest) => {
                    let after = rest.flatten().map(|rest| quote_spanned!(span=> - 1 + #rest.len()));
                    let position = self.number(quote!(#k #after), span);
                    let element = self.element_at(list, position);
                    self.bind_pattern(pattern, element);
                }
            }
        }
    }

    fn bind_elements(
        &mut self,
        patterns: impl IntoIterator<Item = &'a Pat>,
        step: impl Fn(usize) -> Step,
        value: Value,
    ) {
        let mut is_after_rest = false;
        for (k, pattern) in patterns.into_iter().enumerate() {
            let inner =
                if let Pat::Ident(syn::PatIdent { subpat: Some((_, inner)), .. }) = pattern { inner } else { pattern };
            is_after_rest |= matches!(inner, Pat::Rest(_));
            match is_after_rest {
                true => self.bind_unknown(pattern, &value, Refusal::Pattern),
                false => self.bind_pattern(pattern, value.part(step(k))),
            }
        }
    }

    /// Declares variables whose relation to `value` is unknown.
    fn bind_unknown(&mut self, pattern: &'a Pat, value: &Value, refusal: Refusal) {
        for binding in syntax::bindings(pattern) {
            let var = self.declare(binding, Kind::Unknown);
            self.obstacle(value.roots(), vec![var], value.places(), refusal.clone(), pattern.span());
            self.witness(var);
            self.start_afresh(var, pattern.span());
        }
    }

    fn bind_name(&mut self, binding: &'a syn::PatIdent, value: Value) {
        let borrow = match (binding.by_ref.is_some(), binding.mutability.is_some()) {
            (true, true) if value.writable => Borrow::Mutable,
            (true, false) => Borrow::Shared,
            (true, true) => Borrow::None,
            (false, _) => value.borrow,
        };
        // A view has to be `mut` to be written through. To replace it is refused.
        let can_be_rebound =
            binding.by_ref.is_none() && binding.mutability.is_some() && self.window_of(&value).is_none();
        let is_alias = match (&value.source, borrow) {
            (Source::Place(_), Borrow::Mutable) => !can_be_rebound,
            // An element is copied, so that its position is saved once and not at each use.
            (Source::Place(place), _) => {
                let is_borrowed = borrow == Borrow::Shared;
                let is_cheap = place.positions().chain(place.selectors()).next().is_none()
                    || (is_borrowed && value.kind != Kind::Scalar);
                (is_borrowed || !place.path.is_empty()) && is_cheap && !can_be_rebound && self.is_stable(&value)
            }
            _ => false,
        };
        let key = Key::of(&binding.ident);
        if is_alias {
            value.roots().into_iter().for_each(|root| self.touch(root));
            self.survey.aliases.push(key);
            let writable = borrow == Borrow::Mutable;
            return self.bind(&binding.ident, Binding::Alias(Value { borrow, writable, is_loaded: false, ..value }));
        }
        let var = self.declare(binding, value.kind);
        self.note_stride(var, self.stride_of_value(&value));
        self.variables[var].tracked |=
            value.is_active() && self.findings.is_some_and(|found| found.aliases.contains(&key));
        if borrow == Borrow::Mutable && can_be_rebound {
            self.obstacle(value.roots(), value.roots(), value.places(), Refusal::MutableBorrow, binding.ident.span());
        } else if borrow == Borrow::Mutable {
            self.variables[var].behind_reference = true;
            self.variables[var].mutable = true;
        }
        self.witness(var);
        self.place_of(var).into_iter().for_each(|to| self.copy(&value, to));
    }
}
