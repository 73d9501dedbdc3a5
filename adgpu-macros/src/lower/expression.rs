//! The kinds of expression, and the order in which their operands are evaluated.

use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{BinOp, Expr, UnOp};

use super::Lowering;
use super::control::Destination;
use super::value::{Borrow, Source, Value};
use crate::analysis::activity::Flow;
use crate::analysis::refusal::Refusal;
use crate::analysis::survey::Guard;
use crate::ir::Step;
use crate::ir::names;
use crate::ir::types::Kind;
use crate::parse::rayon::parallel_source;
use crate::parse::scan::Scan;
use crate::parse::syntax::{self, Key};

/// Whether anything is done with the value of an expression.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wish {
    Value,
    Effect,
}

impl<'a> Lowering<'a> {
    /// An expression whose value is only read.
    pub(super) fn value(&mut self, expr: &'a Expr) -> Value {
        self.expression(expr, Wish::Value)
    }

    pub(super) fn effect(&mut self, expr: &'a Expr) {
        let Value { code, span, .. } = self.expression(expr, Wish::Effect);
        if code.to_string() != "()" {
            let code = quote_spanned!(span=> #code;);
            if self.is_live(expr) { self.run(code) } else { self.run_inert(code, &Scan::of(expr)) }
        }
    }

    pub(super) fn expression(&mut self, expr: &'a Expr, wish: Wish) -> Value {
        if self.findings.is_some_and(|findings| !findings.judged.contains(&Key::of(expr))) && self.reads_tracked(expr) {
            // The two lowerings have taken different ways here, so the silence of the first does not mean "passive".
            if syntax::root_name(expr).is_some() {
                return self.place(expr);
            }
            self.refuse(Refusal::Expression, syntax::span_of(expr));
        }
        if !self.is_live(expr) {
            return self.passive(expr);
        }
        let mut value = self.noting(Key::of(expr), |this| this.live_expression(expr, wish));
        if value.borrow == Borrow::Mutable {
            self.guard(expr, Guard::Shared, value.roots());
            value = Value { borrow: Borrow::Shared, writable: false, ..value };
        }
        if let Some(code) = self.guarded(Key::of(expr), &value.code) {
            value = Value { code, is_loaded: false, ..value };
        }
        if self.is_active(expr) { value } else { Value { source: Source::Passive, is_loaded: false, ..value } }
    }

    fn reads_tracked(&self, expr: &Expr) -> bool {
        self.accesses(&Scan::of(expr)).reads.iter().any(|&var| self.variables[var].tracked)
    }

    fn live_expression(&mut self, expr: &'a Expr, wish: Wish) -> Value {
        let span = syntax::span_of(expr);
        self.refuse_conditions(syntax::attributes(expr));
        if let Expr::MethodCall(call) = expr
            && self.may_be_hidden(call)
        {
            return self.opaque_call(expr, wish, Refusal::Extension(call.method.to_string()), call.method.span());
        }
        if let Some(expansion) = (!self.is_iterator(expr)).then(|| self.expansion(expr)).flatten() {
            let value = self.expression(expansion, wish);
            if matches!(expr, Expr::MethodCall(call) if parallel_source(call).is_some()) {
                self.check_original(expr, &value, wish);
            }
            let kind = if value.kind == Kind::Unknown { self.kind_of(expr) } else { value.kind };
            let code = if self.is_live(expansion) {
                value.code.clone()
            } else {
                let code = &value.code;
                quote_spanned!(span=> (#code))
            };
            return Value { kind, code, ..value };
        }
        match expr {
            Expr::Lit(_) => Value { kind: self.kind_of(expr), ..Value::passive(expr, span) },
            Expr::Paren(paren) => {
                let inner = self.expression(&paren.expr, wish);
                let code = &inner.code;
                Value { code: if inner.is_loaded { code.clone() } else { quote_spanned!(span=> (#code)) }, ..inner }
            }
            Expr::Path(_) | Expr::Field(_) | Expr::Index(_) => self.place(expr),
            Expr::Unary(unary) => match unary.op {
                UnOp::Deref(_) => self.place(expr),
                UnOp::Neg(_) if syntax::float_literal(expr).is_some() => Value::passive(expr, span),
                UnOp::Neg(_) if self.is_active(expr) && self.kind_of(expr) != Kind::Discrete => self.negation(unary),
                op => self.discrete(expr, [&*unary.expr], |[operand]| quote!(#op #operand)),
            },
            Expr::Reference(reference) if reference.mutability.is_some() => {
                self.opaque(expr, Refusal::MutableBorrow, span)
            }
            Expr::Reference(reference) => {
                let referent = self.value(&reference.expr);
                let referent = self.assemble(referent);
                let code = &referent.code;
                let code = quote_spanned!(span=> &#code);
                Value { code, borrow: Borrow::Shared, writable: false, is_loaded: false, ..referent }
            }
            Expr::Binary(binary) => self.binary(expr, binary),
            Expr::Assign(assignment) => self.assignment(expr, assignment),
            Expr::Cast(cast) => self.cast(cast),
            Expr::Range(range) => self.range(range),
            Expr::Try(attempt) => {
                self.expect_optional(&attempt.expr);
                let outcome = Value { kind: Kind::Unknown, ..self.value(&attempt.expr) };
                let (code, mark) = (outcome.code.clone(), attempt.question_token);
                self.store(outcome.wrapped(quote!(#code #mark), span))
            }
            Expr::Tuple(tuple) => {
                let parts = self.values(&tuple.elems);
                let codes = parts.iter().map(|part| &part.code);
                let code = quote_spanned!(span=> (#(#codes,)*));
                Value::of_parts(code, (0..).map(Step::numbered), parts, span)
            }
            Expr::Array(_) | Expr::Repeat(_) => self.list(expr, None),
            Expr::Struct(literal) => self.struct_literal(expr, literal),
            Expr::Macro(mac) => match (self.listed(expr), syntax::macro_name(&mac.mac)) {
                (Some(list), name) if name == "vec" => self.list(list, Some(&mac.mac.path)),
                (Some(list), _) => {
                    let array = self.list(list, Some(&mac.mac.path));
                    let source = Source::Parts((0..).map(Step::Nth).zip(entries(list, &array)).collect());
                    self.assemble(Value { kind: Kind::Unknown, source, ..array })
                }
                (None, name) if names::formats(&name) => self.opaque(expr, Refusal::Text, span),
                (None, name) => self.opaque(expr, Refusal::Macro(name), span),
            },
            Expr::Call(call) => self.function_call(expr, call, wish),
            Expr::MethodCall(call) => self.method_call(expr, call, wish),
            Expr::Closure(_) => self.opaque(expr, Refusal::Closure, span),
            Expr::Break(exit) => self.leave(exit),
            Expr::Return(exit) => self.return_from(exit),
            Expr::Continue(_) => Value::passive(expr, span),
            Expr::Block(_) | Expr::Unsafe(_) | Expr::If(_) | Expr::Match(_) => self.control(expr, wish),
            Expr::Loop(_) | Expr::While(_) | Expr::ForLoop(_) => self.control(expr, wish),
            _ => self.opaque(expr, Refusal::Expression, span),
        }
    }

    /// Operands from left to right. Each is evaluated at once if the statements of a later one could disturb it.
    pub(super) fn in_order(
        &mut self,
        operands: impl IntoIterator<Item = &'a Expr>,
        mut lower: impl FnMut(&mut Self, &'a Expr) -> Value,
    ) -> Vec<Value> {
        let operands: Vec<_> = operands.into_iter().collect();
        let effects: Vec<_> = operands.iter().map(|operand| self.has_effects(operand)).collect();
        let mut values = Vec::new();
        for (k, &operand) in operands.iter().enumerate() {
            self.refuse_conditions(syntax::attributes(operand));
            let value = lower(self, operand);
            let clashes = |later: usize| match self.is_live(operands[later]) && !self.is_closure(operands[later]) {
                true => effects[k] || effects[later],
                false => !effects[k] && effects[later] && self.overwrites(operands[later], operand),
            };
            let is_fixed = matches!(operand, Expr::Lit(_))
                || self.is_closure(operand)
                || (value.writable && value.borrow == Borrow::Mutable)
                || (syntax::bare_name(operand).is_some()
                    && value.root.is_none_or(|root| !self.variables[root].mutable));
            values.push(if !is_fixed && (k + 1..operands.len()).any(clashes) {
                self.pin_with_receivers(value)
            } else {
                value
            });
        }
        values
    }

    pub(super) fn values(&mut self, operands: impl IntoIterator<Item = &'a Expr>) -> Vec<Value> {
        self.in_order(operands, Self::value)
    }

    /// An expression that is taken to have no derivative, put together again from its operands.
    fn discrete<const N: usize>(
        &mut self,
        expr: &'a Expr,
        operands: [&'a Expr; N],
        rebuild: impl FnOnce([&proc_macro2::TokenStream; N]) -> proc_macro2::TokenStream,
    ) -> Value {
        let values = self.values(operands);
        let code = rebuild(std::array::from_fn(|k| &values[k].code));
        let is_comparison = matches!(expr, Expr::Binary(binary) if syntax::is_comparison(binary.op));
        let value = Value { kind: self.kind_of(expr), ..Value::passive(code, syntax::span_of(expr)) };
        if is_comparison || value.kind == Kind::Discrete {
            return Value { kind: Kind::Discrete, ..value };
        }
        // The operator may be the user's own, on a type with a derivative.
        let (symbol, span) = match expr {
            Expr::Binary(binary) => (binary.op.to_token_stream(), binary.op.span()),
            Expr::Unary(unary) => (unary.op.to_token_stream(), unary.op.span()),
            _ => unreachable!("only operators are taken for discrete"),
        };
        let (result, places) =
            (self.temporary(Kind::Unknown, true, span), values.iter().flat_map(Value::places).collect());
        let roots = values.iter().flat_map(Value::roots).collect();
        self.obstacle(roots, vec![result], places, Refusal::Operator(symbol.to_string()), span);
        if self.is_surveying() { self.value_of(result, span) } else { value }
    }

    fn binary(&mut self, expr: &'a Expr, binary: &'a syn::ExprBinary) -> Value {
        let (op, sides) = (binary.op, [&*binary.left, &*binary.right]);
        let counts = sides.iter().all(|side| self.kind_of(side) == Kind::Discrete);
        match (syntax::operator_rule(op), syntax::compound_rule(op)) {
            (Some(rule), _) if self.is_active(expr) && !counts => self.operator(rule, binary),
            (_, Some(rule)) => self.compound_assignment(binary, rule),
            _ if matches!(op, BinOp::And(_) | BinOp::Or(_)) => self.short_circuit(binary),
            _ => self.discrete(expr, sides, |[left, right]| quote!(#left #op #right)),
        }
    }

    /// `a && b` as `if a { b } else { false }`, so that the statements of `b` run only when they should.
    fn short_circuit(&mut self, binary: &'a syn::ExprBinary) -> Value {
        let (left, span) = (self.value(&binary.left).code, binary.op.span());
        let (test, shortcut) = match binary.op {
            BinOp::And(_) => (left, quote!(false)),
            _ => (quote_spanned!(span=> !(#left)), quote!(true)),
        };
        let result = self.temporary(Kind::Discrete, false, span);
        let to = Destination::Into(result);
        let then = self.nested(to, |this, _| Some(this.value(&binary.right)));
        let otherwise = self.nested(to, |_, _| Some(Value::passive(shortcut, span)));
        self.choose(to, [(quote_spanned!(span=> if #test), then), (quote_spanned!(span=> else), otherwise)]);
        self.value_of(result, span)
    }

    fn cast(&mut self, cast: &'a syn::ExprCast) -> Value {
        let (operand, ty, span) = (self.value(&cast.expr), &cast.ty, cast.as_token.span);
        let (code, kind) = (&operand.code, self.types.kind_of(ty));
        let code = quote_spanned!(span=> (#code as #ty));
        match kind {
            Kind::Discrete => Value { kind, ..Value::passive(code, span) },
            _ if matches!(**ty, syn::Type::Ptr(_)) => {
                self.escape([&operand], Refusal::Pointer, span);
                operand.wrapped(code, span)
            }
            _ => self.converted(Value { kind, ..operand }, code, span),
        }
    }

    /// The same numbers in another type.
    pub(super) fn converted(&mut self, value: Value, code: proc_macro2::TokenStream, span: proc_macro2::Span) -> Value {
        let value = value.wrapped(code, span);
        if value.is_active() { self.store(value) } else { value }
    }

    /// A range has no derivative, but keeps the sources of its ends, so that whoever cuts it checks its type.
    fn range(&mut self, range: &'a syn::ExprRange) -> Value {
        let (limits, span) = (range.limits, range.limits.span());
        let ends = self.values(range.start.iter().chain(&range.end).map(|end| &**end));
        let mut codes = ends.iter().map(|end| &end.code);
        let start = range.start.as_ref().and_then(|_| codes.next());
        let code = quote!(#start #limits #(#codes)*);
        let steps = ["start", "end"].into_iter().skip(usize::from(start.is_none())).map(|end| Step::field(end.into()));
        Value { kind: Kind::Iterator, ..Value::of_parts(code, steps, ends, span) }
    }

    fn struct_literal(&mut self, expr: &'a Expr, literal: &'a syn::ExprStruct) -> Value {
        literal.fields.iter().for_each(|field| self.refuse_conditions(&field.attrs));
        let (path, span) = (&literal.path, literal.path.span());
        let mut parts = self.values(literal.fields.iter().map(|field| &field.expr).chain(literal.rest.as_deref()));

        let rest = literal.rest.as_ref().and_then(|_| parts.pop());
        let members = literal.fields.iter().map(|field| &field.member);
        let steps = members.clone().map(|member| Step::member(path, syntax::member_name(member)));
        let Some(rest) = rest else {
            let codes = parts.iter().map(|part| &part.code);
            let whole = Value::of_parts(quote_spanned!(span=> #path { #(#members: #codes,)* }), steps, parts, span);
            return self.with_loans(expr, literal.fields.iter().map(|field| &field.expr), whole);
        };
        // The rest gives every field its derivative, and the listed ones are then overwritten.
        let rest = self.assemble(rest);
        let (codes, base) = (parts.iter().map(|part| &part.code), &rest.code);
        let active = rest.is_active() || parts.iter().any(Value::is_active);
        let var = self.temporary(Kind::Unknown, active, span);
        let name = &self.variables[var].name;
        self.run(quote_spanned!(span=> let #name = #path { #(#members: #codes,)* ..#base };));
        self.witness(var);
        if let Some(whole) = self.place_of(var) {
            self.copy(&rest, whole.clone());
            steps.zip(&parts).for_each(|(step, part)| self.copy(part, whole.then(step)));
        }
        self.value_of(var, span)
    }

    /// A struct that holds a `&mut` could store its other fields through that when it is dropped. So it matters where
    /// the lender does, and the compiler then insists that it is differentiable, and so owns its fields.
    pub(super) fn with_loans(
        &mut self,
        expr: &'a Expr,
        fields: impl IntoIterator<Item = &'a Expr>,
        whole: Value,
    ) -> Value {
        let loans = fields.into_iter().filter(|field| self.is_mutable_reference(field));
        let lenders: Vec<_> = loans.flat_map(|field| self.accesses(&Scan::of(field)).reads).collect();
        if lenders.is_empty() {
            return whole;
        }
        let holder = self.own_copy(whole, expr);
        self.narrow_edge(holder.roots(), lenders, Flow::Use);
        Value { writable: false, ..holder }
    }

    /// `[a, b]` or `[a; n]`, after `vec!` if that is given.
    fn list(&mut self, list: &'a Expr, vec: Option<&syn::Path>) -> Value {
        let span = vec.map_or_else(|| list.span(), Spanned::span);
        let prefix = vec.map(|vec| quote_spanned!(span=> #vec!));
        let Expr::Repeat(repeat) = list else {
            let Expr::Array(array) = list else { unreachable!("a list is an array or a repetition") };
            let parts = self.values(&array.elems);
            let (codes, kind) = (parts.iter().map(|part| &part.code), parts.first().map(|first| first.kind.list()));
            let code = quote_spanned!(span=> #prefix[#(#codes),*]);
            return Value {
                kind: kind.unwrap_or(Kind::Container),
                ..Value::of_parts(code, (0..).map(Step::Nth), parts, span)
            };
        };
        let element = self.value(&repeat.expr);
        let len = if vec.is_some() { self.value(&repeat.len).code } else { repeat.len.to_token_stream() };
        let code = &element.code;
        let repeated =
            Value { kind: element.kind.list(), ..Value::passive(quote_spanned!(span=> #prefix[#code; #len]), span) };
        if !element.is_active() {
            return repeated;
        }
        let var = self.temporary(repeated.kind, true, span);
        let (name, code) = (&self.variables[var].name, &repeated.code);
        self.run(quote_spanned!(span=> let #name = #code;));
        self.witness(var);
        self.start_afresh(var, span);
        let filled = self.value_of(var, span);
        self.copy_to_each(&element, &filled);
        filled
    }
}

/// The numbers of `value` in a row, where `list` spells out its nested lists.
fn entries(list: &Expr, value: &Value) -> Vec<Value> {
    let Expr::Array(array) = list else { return vec![value.clone()] };
    array.elems.iter().enumerate().flat_map(|(k, element)| entries(element, &value.part(Step::Nth(k)))).collect()
}

impl Value {
    pub(super) fn of_parts(
        code: proc_macro2::TokenStream,
        steps: impl IntoIterator<Item = Step>,
        parts: Vec<Value>,
        span: proc_macro2::Span,
    ) -> Self {
        Self { source: Source::Parts(steps.into_iter().zip(parts).collect()), ..Self::passive(code, span) }
    }
}
