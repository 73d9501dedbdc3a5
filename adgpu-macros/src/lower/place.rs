//! Places: variables, their fields and elements, and borrows of them.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, UnOp};

use super::Lowering;
use super::scope::{Binding, Borrows};
use super::value::{Borrow, Source, Value};
use super::veto::answer;
use crate::analysis::refusal::Refusal;
use crate::ir::types::Kind;
use crate::ir::{Condition, Place, Statement, Step, Stride, Var};
use crate::parse::scan::Scan;
use crate::parse::syntax;

impl<'a> Lowering<'a> {
    /// An expression where a place may stand. A variable's place is given whether or not it is active just now.
    pub(super) fn place(&mut self, expr: &'a Expr) -> Value {
        let span = syntax::span_of(expr);
        match expr {
            Expr::Paren(paren) => {
                let inner = self.place(&paren.expr);
                let code = &inner.code;
                Value { code: if inner.is_loaded { code.clone() } else { quote_spanned!(span=> (#code)) }, ..inner }
            }
            Expr::Path(_) => {
                let Some((name, value)) = syntax::bare_name(expr).and_then(|name| Some((name, self.named(name)?)))
                else {
                    return self.path_of_no_variable(expr);
                };
                if let Some(&Binding::Variable(local)) = self.binding(name) {
                    self.variables[local.var].other_uses += 1;
                }
                value
            }
            Expr::Field(field) => {
                let (base, member) = (self.base(&field.base), &field.member);
                let (code, part) = (&base.code, base.part(Step::field(syntax::member_name(member))));

                Value { code: quote_spanned!(span=> #code.#member), borrow: Borrow::None, span, ..part }
            }
            Expr::Index(index) => {
                let mut base = self.base(&index.expr);
                if syntax::root_name(&index.expr).is_none() && self.interferes(&index.expr, [&*index.index]) {
                    base = self.pin_with_receivers(base);
                }
                self.element(base, &index.index)
            }
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => {
                let base = self.base(&unary.expr);
                let (code, writable) = (&base.code, base.borrow == Borrow::Mutable);

                Value { code: quote_spanned!(span=> *#code), borrow: Borrow::None, writable, is_loaded: false, ..base }
            }
            Expr::Reference(reference) if reference.mutability.is_some() => self.mutable_borrow(reference),
            _ => match (self.view_call(expr), self.expansion_to_borrow(expr)) {
                (Some(call), _) => self.mutable_view(call),
                (_, Some(borrow)) => self.place(borrow),
                _ => self.value(expr),
            },
        }
    }

    /// The `place` of `*borrow`, if `borrow` stands for `&mut place`, or else `expr`.
    pub(super) fn borrowed_place(&mut self, expr: &'a Expr) -> &'a Expr {
        let Expr::Unary(syn::ExprUnary { op: UnOp::Deref(_), expr: borrow, .. }) = expr else { return expr };
        match self.expansion_to_borrow(borrow).map(syntax::bare) {
            Some(Expr::Reference(reference)) => &reference.expr,
            _ => expr,
        }
    }

    fn expansion_to_borrow(&mut self, expr: &'a Expr) -> Option<&'a Expr> {
        self.expansion(expr).filter(|expansion| self.is_mutable_reference(expansion))
    }

    fn base(&mut self, expr: &'a Expr) -> Value {
        let base = self.place(expr);
        self.assemble(base)
    }

    fn path_of_no_variable(&mut self, expr: &'a Expr) -> Value {
        match syntax::bare_name(expr).and_then(|name| self.binding(name)) {
            Some(Binding::Chain(..)) => self.opaque(expr, Refusal::Iterator, expr.span()),
            Some(_) => self.opaque(expr, Refusal::Closure, expr.span()),
            None => Value::passive(expr, expr.span()),
        }
    }

    /// An expression whose value is handed on, and may be a `&mut` that the receiver writes through.
    pub(super) fn argument(&mut self, expr: &'a Expr) -> Value {
        if let Some(content) = self.content_of_box(expr) {
            return content;
        }
        if !self.is_mutable_reference(expr) && self.expansion_to_borrow(expr).is_none() {
            return Value { writable: false, ..self.value(expr) };
        }
        let value = Value { writable: true, ..self.place(expr) };
        value.roots().into_iter().for_each(|root| self.touch(root));
        value
    }

    /// `boxed.as_mut()`, which has the derivative of the box.
    fn content_of_box(&mut self, expr: &'a Expr) -> Option<Value> {
        let Expr::MethodCall(call) = syntax::bare(expr) else { return None };
        let (method, span) = (&call.method, call.method.span());
        let root = syntax::root_name(&call.receiver).filter(|_| method == "as_mut" && call.args.is_empty())?;
        self.named(root).filter(|root| root.writable && self.kind_of(&call.receiver) == Kind::Unknown)?;
        let boxed = self.place(&call.receiver);
        boxed.roots().into_iter().for_each(|root| self.touch(root));
        if boxed.is_active() {
            let is_lost = Condition::any_active(boxed.places()).and_not(answer("__is_box", &boxed.code, span));
            self.veto(is_lost, Refusal::MutableBorrow, span);
        }
        let code = &boxed.code;
        Some(Value { code: quote_spanned!(span=> #code.#method()), borrow: Borrow::Mutable, writable: true, ..boxed })
    }

    pub(super) fn is_mutable_reference(&self, expr: &Expr) -> bool {
        match syntax::bare(expr) {
            Expr::Reference(reference) => reference.mutability.is_some(),
            call @ Expr::MethodCall(_) => self.view_call(call).is_some(),
            bare => syntax::bare_name(bare).and_then(|name| self.named(name)).is_some_and(|value| {
                value.root.is_some_and(|root| self.variables[root].may_be_reference)
                    || self.is_changeable(&Value { writable: value.borrow == Borrow::Mutable, ..value })
            }),
        }
    }

    fn mutable_borrow(&mut self, reference: &'a syn::ExprReference) -> Value {
        let span = reference.and_token.span;
        let mut referent = self.place(&reference.expr);
        if syntax::root_name(&reference.expr).is_none() && referent.is_active() {
            referent = self.own_copy(referent, &reference.expr);
        }
        let (code, borrow) = (&referent.code, if referent.writable { Borrow::Mutable } else { Borrow::None });
        Value { code: quote_spanned!(span=> &mut #code), borrow, is_loaded: false, ..referent }
    }

    /// A mutable temporary with the value of `expr`.
    pub(super) fn own_copy(&mut self, value: Value, expr: &Expr) -> Value {
        let name = self.variables.fresh_name("t", value.span);
        let (var, code) = (self.variable(syntax::Key::of(expr), name.clone(), value.kind), &value.code);
        self.variables[var].mutable = true;
        self.run(quote_spanned!(value.span=> let mut #name = #code;));
        self.witness(var);
        self.place_of(var).into_iter().for_each(|to| self.copy(&value, to));
        self.value_of(var, value.span)
    }

    /// An expression in a position that takes an index or a count, so that no derivative is lost there.
    pub(super) fn cut(&mut self, expr: &'a Expr) -> Value {
        let value = self.value(expr);

        Value { source: Source::Passive, ..value }
    }

    fn element(&mut self, base: Value, index: &'a Expr) -> Value {
        let (code, span) = (&base.code, base.span);
        let at = |index: &dyn ToTokens, element: Value| Value {
            code: quote_spanned!(span=> #code[#index]),
            borrow: Borrow::None,
            is_loaded: false,
            ..element
        };
        let is_range = self.is_range(index);
        let Some(place) = base.place() else {
            let kind = if is_range { base.kind } else { base.kind.element() };
            return at(&self.cut(index).code, Value { kind, signature: None, ..base.clone() });
        };
        let is_known = base.kind.is_list() || base.kind.is_array();
        let literal = self.constant_of(index).and_then(|position| usize::try_from(position).ok());
        let is_offset = matches!(place.path.last(), Some(Step::Run(..))) || self.window_of(&base).is_some();
        if let (Some(position), false) = (literal, is_offset) {
            let index = &self.cut(index).code;
            if is_known {
                return at(index, base.part(Step::Nth(position)));
            }
            let signature = base.signature.as_ref().map(|base| format!("{base}[literal {position}]"));
            let question = quote_spanned!(span=> __literal_position::<#position>);
            let selector = self.subscript(&base, &index.to_token_stream(), &question, signature);
            return at(index, base.part(Step::Selected { selector, is_element: true }));
        }
        let index_code = self.cut(index).code;
        let subscript = self.shared_number(self.signature_of(index), index_code, span);
        let name = self.variables[subscript].name.clone();
        if is_range {
            let start = self.number(quote_spanned!(span=> __adgpu::start_of(&#name)), span);
            let len = self.number(quote_spanned!(span=> #code[#name.clone()].len()), span);
            return at(&quote!(#name.clone()), self.run_of(&base, start, len));
        }
        // An integer is its own position in any list.
        let is_plain = is_known && self.kind_of(index) == Kind::Discrete;
        let signature = if is_plain { Some("") } else { base.signature.as_deref() };
        let signature = signature.map(|container| format!("{container}[{}]", subscript.0));
        let position = self.subscript(&base, &quote!(#name), &quote_spanned!(span=> __position), signature);
        if let Some(step) =
            self.stride_of(index).filter(|_| self.loop_depth > 0 && self.variables[position].stride.is_none())
        {
            let condition = (!base.kind.is_list()).then(|| self.is_even(&base, &name));
            self.variables[position].stride = Some(Stride { step, condition });
        }
        at(&name, self.element_at(&base, position))
    }

    /// The witness of whether a step in the last part of `index` is the same step in the position of `base[index]`.
    fn is_even(&mut self, base: &Value, index: &Ident) -> Ident {
        let (code, span) = (&base.code, base.span);
        let witness = Ident::new(&format!("__is_even{index}_{}", self.variables.len()), Span::mixed_site());
        let link =
            quote_spanned!(span=> if false { loop {} #witness.is(__adgpu::Subscript(&#code, &#index).__is_even()); });
        self.statements.push(Statement::Evenness(witness.clone(), link));
        witness
    }

    /// A temporary with the runtime's answer to where `base[index]` is.
    fn subscript(
        &mut self,
        base: &Value,
        index: &TokenStream,
        question: &TokenStream,
        signature: Option<String>,
    ) -> Var {
        if let Some(&known) = signature.as_ref().and_then(|signature| self.available.get(signature)) {
            return known;
        }
        let (code, span) = (&base.code, base.span);
        let found = self.number(quote_spanned!(span=> __adgpu::Subscript(&#code, &#index).#question()), span);
        let found = self.variables[found].name.clone();
        if !base.kind.is_array() {
            let is_lost = Condition::Flag(quote_spanned!(span=> #found.1));
            self.veto(Condition::any_active(base.places()).and(is_lost), Refusal::Index, span);
        }
        self.shared_number(signature, quote_spanned!(span=> #found.0), span)
    }

    /// The source of the element of `base` at the position that a temporary holds.
    pub(super) fn element_at(&mut self, base: &Value, position: Var) -> Value {
        if let (Some(window), Some(place)) = (self.window_of(base), base.place()) {
            let parent = Place { root: place.root, path: place.path[..place.path.len() - 1].to_vec() };
            let [window, inner] = [window, position].map(|var| self.variables[var].name.clone());
            let position = self.number(quote_spanned!(base.span=> #window.position(#inner)), base.span);
            return self.element_at(&Value { source: Source::Place(parent), ..base.clone() }, position);
        }
        let (whole, position) = self.without_run(base, position);
        whole.part(Step::At(position))
    }

    /// The source of `len` elements of `base`.
    pub(super) fn run_of(&mut self, base: &Value, start: Var, len: Var) -> Value {
        let (whole, start) = self.without_run(base, start);
        Value { kind: base.kind, ..whole.part(Step::Run(start, len)) }
    }

    /// A position in a run of elements, as a position in what the run is taken from.
    fn without_run(&mut self, base: &Value, position: Var) -> (Value, Var) {
        let Some((place, [outer @ .., Step::Run(start, _)])) = base.place().map(|place| (place, place.path.as_slice()))
        else {
            return (base.clone(), position);
        };
        // A run is a slice, whatever it is taken from.
        let of_offset = self.variables[position].stride.as_ref().map(|stride| stride.step);
        let of_offset = if position.0 < self.frame.first_local { Some(0) } else { of_offset };
        let step = self.stride_of_variable(*start).zip(of_offset).map(|(start, offset)| start + offset);
        let [start, offset] = [*start, position].map(|var| self.variables[var].name.clone());
        let signature = Some(format!("{start}+{offset}"));
        let position = self.shared_number(signature, quote_spanned!(base.span=> #start + #offset), base.span);
        self.note_stride(position, step);
        (Value { source: Source::Place(Place { root: place.root, path: outer.to_vec() }), ..base.clone() }, position)
    }

    fn shared_number(&mut self, signature: Option<String>, code: TokenStream, span: proc_macro2::Span) -> Var {
        if let Some(&known) = signature.as_ref().and_then(|signature| self.available.get(signature)) {
            return known;
        }
        let var = self.number(code, span);
        self.available.extend(signature.map(|signature| (signature, var)));
        var
    }

    /// The same for two expressions if they give the same value while no variable changes.
    fn signature_of(&self, expr: &Expr) -> Option<String> {
        let scan = Scan::of(expr);
        let names: Vec<_> = scan.uses.iter().map(|(name, _)| self.resolve(name)).collect();
        (!self.shows_effects(&scan)).then(|| format!("{} {names:?}", expr.to_token_stream()))
    }

    /// Notes that active values are about to be written into a part of `target`.
    ///
    /// If that may really change another variable, the target is made to matter, so that its type is checked.
    pub(super) fn write_into(&mut self, target: &Value, suspicion: Borrows) {
        self.survey.stores.extend(target.root.map(|root| (self.survey.graph.now(), root)));
        let borrowing = target.root.filter(|&root| self.local(root).borrows >= suspicion);
        if let Some(root) = borrowing.filter(|&root| self.variables[root].kind != Kind::Discrete) {
            self.edge(vec![root], self.survey.outside.clone(), None);
        }
    }
}
