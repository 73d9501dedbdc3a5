//! The standard library's ways to fill, change and look into `Vec`s, slices and arrays.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::Expr;

use super::Lowering;
use super::closure::Callable;
use super::control::Destination;
use super::expression::Wish;
use super::value::{Borrow, Value};
use crate::ir::types::Kind;
use crate::ir::{Condition, Frame, Runs, Step, Var};
use crate::parse::syntax::Key;

impl<'a> Lowering<'a> {
    pub(super) fn container_method(&mut self, call: &'a syn::ExprMethodCall) -> Option<Value> {
        let (method, span) = (&call.method, call.method.span());
        let arguments: Vec<_> = call.args.iter().collect();
        match (method.to_string().as_str(), arguments.as_slice()) {
            ("first" | "last", []) => return Some(self.lookup(call)),
            ("get", [index]) if !self.is_range(index) => return Some(self.lookup(call)),
            ("split_at_mut", [middle]) => return Some(self.split_at_mut(call, middle)),
            ("pop", []) => return Some(self.pop(call)),
            ("push", [element]) => {
                let (list, element) = (self.changed(call), self.value(element));
                self.append(&list, &element, None, span);
            }
            ("extend", [elements]) => {
                let (list, chain) = (self.changed(call), self.chain(elements));
                self.for_each(&chain, |this, element| {
                    let code = &element.code;
                    let owned =
                        if element.borrow == Borrow::Shared { quote_spanned!(span=> *#code) } else { code.clone() };
                    this.append(&list, &element.wrapped(owned, span), Some(1), span);
                });
            }
            ("clear", []) | ("fill" | "copy_from_slice" | "clone_from_slice" | "clone_from", [_]) => {
                let (target, value) = (self.changed(call), arguments.first().map(|value| self.value(value)));
                let (place, code) = (&target.code, value.as_ref().map(|value| &value.code));
                self.run(quote_spanned!(span=> #place.#method(#code);));
                let value = value.unwrap_or_else(|| Value::unit(span));
                if method != "fill" || !value.is_active() {
                    self.overwrite(&target, &value, true);
                } else if self.may_write(&target, &value, true) {
                    let value = self.pin_source(value);
                    self.copy_to_each(&value, &target);
                }
            }
            ("swap", [i, j]) => {
                let list = self.changed(call);
                let [i, j] = [i, j].map(|index| {
                    let code = self.cut(index).code;
                    self.number(code, span)
                });
                let (place, [first, second]) = (&list.code, [i, j].map(|index| self.variables[index].name.clone()));
                let [a, b] = [i, j].map(|position| self.element_at(&list, position));
                self.exchange(&a, &b, quote_spanned!(span=> #place.#method(#first, #second);));
            }
            _ => return None,
        }
        Some(Value::unit(span))
    }

    /// The receiver of a standard method that changes it.
    fn changed(&mut self, call: &'a syn::ExprMethodCall) -> Value {
        let target = self.place(&call.receiver);
        self.must_be_standard(&target, &call.method);
        target
    }

    /// Two borrows that write to the parts of one list.
    fn split_at_mut(&mut self, call: &'a syn::ExprMethodCall, middle: &'a Expr) -> Value {
        let (list, method, span) = (self.changed(call), &call.method, call.method.span());
        let (place, middle) = (&list.code, self.cut(middle).code);
        list.roots().into_iter().for_each(|root| self.touch(root));
        let (zero, middle) = (self.number(quote!(0_usize), span), self.number(middle, span));
        let name = self.variables[middle].name.clone();
        let rest = self.number(quote_spanned!(span=> #place.len().saturating_sub(#name)), span);
        let borrow = if list.writable { Borrow::Mutable } else { Borrow::None };
        let halves =
            [(zero, middle), (middle, rest)].map(|(start, len)| Value { borrow, ..self.run_of(&list, start, len) });
        Value::of_parts(quote_spanned!(span=> #place.#method(#name)), (0..).map(Step::numbered), halves.into(), span)
    }

    /// `stride` is that of the list's length.
    pub(super) fn append(&mut self, list: &Value, element: &Value, stride: Option<isize>, span: Span) {
        let (place, code) = (&list.code, &element.code);
        let end = list.is_active().then(|| self.number(quote_spanned!(span=> #place.len()), span));
        end.into_iter().for_each(|end| self.note_stride(end, stride));
        self.run(match list.kind.is_list() {
            true => quote_spanned!(span=> #place.push(#code);),
            false => quote_spanned!(span=> #place.extend([#code]);),
        });
        let slot = end.map_or_else(|| list.clone(), |end| self.element_at(list, end));
        let element = if element.place().is_none() && !element.is_active() { &Value::unit(span) } else { element };
        self.overwrite(&slot, element, true);
    }

    fn pop(&mut self, call: &'a syn::ExprMethodCall) -> Value {
        let (list, method, span) = (self.changed(call), &call.method, call.method.span());
        let (place, code) = (&list.code, quote_spanned!(span=> .#method()));
        if !list.is_active() {
            return Value::passive(quote!(#place #code), span);
        }
        let last = self.number(quote_spanned!(span=> #place.len().saturating_sub(1)), span);
        let slot = self.element_at(&list, last);
        let popped = self.store(Value { kind: Kind::Optional, ..slot.clone().wrapped(quote!(#place #code), span) });
        self.overwrite(&slot, &Value::unit(span), true);
        popped
    }

    /// `first`, `last` and `get`. Where they find nothing, no derivative comes back to the position that is noted.
    fn lookup(&mut self, call: &'a syn::ExprMethodCall) -> Value {
        let (method, span) = (&call.method, call.method.span());
        let list = self.value(&call.receiver);
        let list = if list.root.is_some() || !list.is_active() { list } else { self.store(list) };
        let (place, index) = (&list.code, call.args.first().map(|index| self.cut(index).code));
        if !list.is_active() {
            return Value::passive(quote_spanned!(span=> #place.#method(#index)), span);
        }
        self.must_be_standard(&list, method);
        let index = index.map(|index| self.number(index, span)).map(|index| self.variables[index].name.clone());
        let last = quote_spanned!(span=> #place.len().saturating_sub(1));
        let position = match &index {
            Some(index) => quote_spanned!(span=> #last.min(#index)),
            None if method == "last" => last,
            None => quote!(0),
        };
        let position = self.number(position, span);
        let found = self.element_at(&list, position).wrapped(quote_spanned!(span=> #place.#method(#index)), span);
        self.store(Value { kind: Kind::Optional, ..found })
    }

    /// `mem::swap`, `mem::replace` and `mem::take`.
    pub(super) fn memory_function(&mut self, name: &str, call: &'a syn::ExprCall, span: Span) -> Option<Value> {
        if !matches!((name, call.args.len()), ("swap" | "replace", 2) | ("take", 1)) {
            return None;
        }
        let values = self.in_order(&call.args, Self::argument);
        let (function, codes) = (&call.func, values.iter().map(|value| &value.code));
        let standard = syn::Ident::new(name, span);
        let code = quote_spanned!(span=> __adgpu::same(#function, ::core::mem::#standard)(#(#codes),*));
        let referent = |value: &Value| Value { writable: value.borrow == Borrow::Mutable, ..value.clone() };
        let target = referent(&values[0]);
        if name == "swap" {
            self.exchange(&target, &referent(&values[1]), quote_spanned!(span=> #code;));
            return Some(Value::unit(span));
        }
        let old = self.store(target.clone().wrapped(code, span));
        self.overwrite(&target, &values.get(1).cloned().unwrap_or_else(|| Value::unit(span)), true);
        Some(old)
    }

    /// Runs `code`, which swaps two places.
    fn exchange(&mut self, a: &Value, b: &Value, code: TokenStream) {
        self.run(code);
        let held = self.pin_source(a.clone());
        self.overwrite(a, b, true);
        self.overwrite(b, &held, true);
    }

    /// Sets the derivative of `value` aside, for when its place is about to be overwritten.
    pub(super) fn pin_source(&mut self, value: Value) -> Value {
        let held = self.temporary(value.kind, value.is_active(), value.span);
        if let (Some(to), Some(from)) = (self.place_of(held), value.place()) {
            self.push(crate::ir::Statement::Hold { from: from.clone(), to: to.root });
        } else {
            return value;
        }
        self.value_of(held, value.span)
    }

    /// Gives every element of `list` the derivative of `value`.
    pub(super) fn copy_to_each(&mut self, value: &Value, list: &Value) {
        let (place, span) = (&list.code, list.span);
        let arm = self.repeating(|this| {
            let position = this.temporary(Kind::Discrete, false, span);
            this.note_stride(position, Some(1));
            let body = this.nested(Destination::Nowhere, |this, _| {
                let slot = this.element_at(list, position);
                slot.place().into_iter().for_each(|slot| this.copy(value, slot.clone()));
                None
            });
            let name = &this.variables[position].name;
            (quote_spanned!(span=> for #name in 0..#place.len()), body)
        });
        self.construct(Destination::Nowhere, Frame::Bare, vec![arm], Runs::Repeatedly);
    }

    /// `map` or `zip_map` with any closure, an element at a time.
    pub(super) fn mapped(&mut self, expr: &'a Expr, call: &'a syn::ExprMethodCall, closure: &Callable<'a>) -> Value {
        let (method, span) = (&call.method, call.method.span());
        let others = call.args.iter().take(call.args.len() - 1);
        let mut arrays = self.values([&*call.receiver].into_iter().chain(others));
        for array in arrays.iter_mut().filter(|array| array.is_active()) {
            if !array.kind.is_array() && call.method == "map" {
                // Anything but an array may be consumed.
                *array = self.assemble(array.clone());
                if !self.is_stable(array) {
                    array.source = self.pin_source(array.clone()).source;
                }
                continue;
            }
            let code = &array.code;
            *array = self.steady(Value { code: quote_spanned!(span=> &#code), ..array.clone() });
            let code = &array.code;
            array.code = quote_spanned!(span=> (*#code));
        }
        if !arrays[0].is_active() && arrays[0].root.is_none() && self.has_effects(&call.receiver) {
            arrays[0] = self.pin_with_receivers(arrays[0].clone());
        }
        let receiver = &arrays[0].code;
        let receiver_type = self.number(quote_spanned!(span=> __adgpu::libraries::Parent(&#receiver).__visits()), span);
        let receiver_type = self.variables[receiver_type].name.clone();
        let (receiver, arguments) = (&arrays[0].code, arrays[1..].iter().map(|array| array.code.clone()).collect());
        let kind = arrays[0].kind;
        let method = if kind.is_list() && method == "map" { &syn::Ident::new("__map", span) } else { method };
        let frame = Frame::Call { function: quote_spanned!(span=> #receiver.#method), arguments, span };
        let selector = |this: &mut Self, position: Var| {
            if kind.is_list() || kind.is_array() {
                return Some(Step::At(position));
            }
            let (ty, position) = (&receiver_type, &this.variables[position].name);
            let selector = this.number(quote_spanned!(span=> #ty.__mapped(#position)), span);
            Some(Step::Selected { selector, is_element: false })
        };

        let mapped = self.generate(expr, frame, closure, arrays.len(), selector, |this, k, step| match step {
            Some(Step::At(position)) => this.element_at(&arrays[k], *position),
            step => step.iter().fold(arrays[k].clone(), |array, step| array.part((*step).clone())),
        });
        Value { kind: if kind.is_array() { kind } else { self.kind_of(expr) }, ..mapped }
    }

    /// `map` or `and_then` of an `Option` or a `Result`, which has the derivative of what it holds.
    pub(super) fn mapped_option(
        &mut self,
        expr: &'a Expr,
        call: &'a syn::ExprMethodCall,
        closure: &Callable<'a>,
    ) -> Value {
        let (method, span) = (&call.method, call.method.span());
        self.expect_optional(&call.receiver);
        let mut option = self.value(&call.receiver);
        if option.is_active() {
            option = self.steady(option);
        }
        let code = &option.code;
        let frame = Frame::Call {
            function: quote_spanned!(span=> __adgpu::optional(#code).#method),
            arguments: Vec::new(),
            span,
        };
        let mapped = self.generate(
            expr,
            frame,
            closure,
            1,
            |_, _| None,
            |_, _, _| Value { kind: Kind::Unknown, ..option.clone() },
        );
        Value { kind: Kind::Optional, ..mapped }
    }

    /// `from_fn` of an array, a vector or a matrix. A library's gives its closure this many `indices`.
    pub(super) fn tabulated(
        &mut self,
        expr: &'a Expr,
        call: &'a syn::ExprCall,
        closure: &Callable<'a>,
        indices: Option<usize>,
        span: Span,
    ) -> Value {
        let arguments: Vec<_> =
            call.args.iter().take(call.args.len() - 1).map(|extent| self.cut(extent).code).collect();
        let (function, is_foreign, indices) =
            (&call.func, indices.is_some(), indices.unwrap_or(arguments.len().max(1)));
        let frame = match arguments.is_empty() && !is_foreign {
            true => Frame::Call {
                function: quote_spanned!(span=> __adgpu::array_from_fn),
                arguments: vec![quote!(#function)],
                span,
            },
            false => Frame::Call { function: quote!(#function), arguments, span },
        };
        let table = self.generate(
            expr,
            frame,
            closure,
            indices,
            |_, position| Some(Step::At(position)),
            |_, _, _| Value { kind: Kind::Discrete, ..Value::unit(span) },
        );
        if is_foreign && table.is_active() {
            let code = &table.code;
            let is_lost =
                Condition::Flag(quote_spanned!(span=> __adgpu::libraries::Parent(&#code).__is_out_of_order()));
            let problem = "adgpu follows this function for nalgebra's matrices, and for ndarray's arrays in the standard layout\n\
                help: fill the array in a loop";
            self.veto(Condition::any_active(table.places()).and(is_lost), problem, span);
        }
        Value { kind: self.kind_of(expr), ..table }
    }

    /// A call that runs `closure` for each element of its result, in order. `step` leads to that element.
    fn generate(
        &mut self,
        expr: &'a Expr,
        frame: Frame,
        closure: &Callable<'a>,
        parameters: usize,
        step: impl FnOnce(&mut Self, Var) -> Option<Step>,
        mut source: impl FnMut(&mut Self, usize, Option<&Step>) -> Value,
    ) -> Value {
        let span = crate::parse::syntax::span_of(expr);
        let counter = self.number(quote!(0_usize), span);
        let counter = self.variables[counter].name.clone();
        self.with_result(Key::of(expr), Wish::Value, span, |this, to| {
            let arm = this.repeating(|this| {
                let names: Vec<_> = (0..parameters).map(|_| this.temporary(Kind::Unknown, false, span)).collect();
                let names: Vec<_> = names.into_iter().map(|name| this.variables[name].name.clone()).collect();
                let body = this.nested(Destination::Nowhere, |this, _| {
                    let position = this.number(quote!(#counter), span);
                    this.note_stride(position, Some(1));
                    this.run(quote_spanned!(span=> #counter += 1;));
                    let step = step(this, position);
                    let mut argument = |(k, name)| source(this, k, step.as_ref()).wrapped(quote!(#name), span);
                    let arguments = names.iter().enumerate().map(&mut argument).collect();
                    let outer = std::mem::replace(&mut this.closure_start, this.scope.len());
                    let element = this.invoke(closure, arguments, Wish::Value);
                    this.closure_start = outer;
                    if let Some(result) = to.var().and_then(|result| this.place_of(result)) {
                        this.copy(&element, step.map_or_else(|| result.clone(), |step| result.then(step)));
                    }
                    Some(element)
                });
                (quote_spanned!(span=> #[cfg_attr(not(debug_assertions), inline(always))] |#(#names),*|), body)
            });
            this.construct(to, frame, vec![arm], Runs::Repeatedly);
        })
    }
}
