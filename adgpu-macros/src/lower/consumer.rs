//! The loops that iterator chains become.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

use syn::Expr;

use super::Lowering;
use super::control::Destination;

use super::expression::Wish;
use super::iterator::{Chain, Counting, Item};
use super::value::{Borrow, Source, Value};
use crate::analysis::survey::NodeNote;
use crate::ir::formula::Op;
use crate::ir::types::Kind;
use crate::ir::{Block, Callee, Frame, Handing, Runs, Statement, Step, Var};
use crate::parse::scan::Scan;
use crate::parse::syntax::{self, Key};

impl<'a> Lowering<'a> {
    /// The head and the body of a loop that gives `body` each item. `scan` is that of the whole loop.
    pub(super) fn each(
        &mut self,
        chain: &Chain<'a>,
        scan: Option<&Scan>,
        body: impl FnOnce(&mut Self, Value),
    ) -> (TokenStream, Block) {
        let start = self.survey.graph.now();
        let (pattern, body) = self.repeating_with(scan.filter(|_| chain.lets.is_empty()), |this| {
            let mut pattern = TokenStream::new();
            let body = this.nested(Destination::Nowhere, |this, _| {
                let item;
                (pattern, item) = this.next_item(&chain.item, chain.span);
                body(this, item);
                None
            });
            (pattern, body)
        });
        let times = start..self.survey.graph.now();
        self.survey.nodes.extend(chain.lets.iter().map(|&key| NodeNote {
            key,
            times: times.clone(),
            roots: Vec::new(),
        }));
        let code = &chain.code;
        (quote_spanned!(chain.span=> for #pattern in #code), body)
    }

    pub(super) fn for_each(&mut self, chain: &Chain<'a>, body: impl FnOnce(&mut Self, Value)) {
        let arm = self.each(chain, None, body);
        self.construct(Destination::Nowhere, Frame::Bare, vec![arm], Runs::Repeatedly);
    }

    /// The pattern for an item of the real iterator, and the item of the chain that it gives.
    fn next_item(&mut self, item: &Item<'a>, span: Span) -> (TokenStream, Value) {
        match item {
            Item::Passive(kind) => {
                let item = self.temporary(*kind, false, span);
                let value = self.value_of(item, span);
                (value.code.clone(), value)
            }
            Item::Index(stride) => {
                let (pattern, value) = self.next_item(&Item::Passive(Kind::Discrete), span);
                value.root.into_iter().for_each(|index| self.note_stride(index, *stride));
                (pattern, value)
            }
            Item::Element(base, stride) | Item::Run(base, stride, _) => {
                let [count, real] = [Kind::Discrete, Kind::Unknown].map(|kind| self.temporary(kind, false, span));
                let [k, name] = [count, real].map(|var| self.variables[var].name.clone());
                self.note_stride(count, *stride);
                let source = match item {
                    Item::Run(.., size) => {
                        let size = size.map(|size| self.variables[size].name.clone());
                        let start = size.map_or(count, |size| self.number(quote_spanned!(span=> #k * #size), span));
                        let len = self.number(quote_spanned!(span=> #name.len()), span);
                        self.run_of(base, start, len)
                    }
                    _ => self.element_at(base, count),
                };
                let writable = base.borrow == Borrow::Mutable;
                (quote!((#k, #name)), Value { code: quote!(#name), writable, span, ..source })
            }
            Item::Pair(first, second) => {
                let (first_pattern, first) = self.next_item(first, span);
                let (second_pattern, second) = self.next_item(second, span);
                let (a, b) = (&first.code, &second.code);
                let pair = Value::of_parts(
                    quote_spanned!(span=> (#a, #b)),
                    (0..).map(Step::numbered),
                    vec![first, second],
                    span,
                );
                (quote!((#first_pattern, #second_pattern)), pair)
            }
            Item::Cloned(inner) => {
                let (pattern, value) = self.next_item(inner, span);
                let code = &value.code;
                let code = quote_spanned!(span=> ::core::clone::Clone::clone(#code));
                (pattern, value.wrapped(code, span))
            }
            Item::Mapped(inner, closure) => {
                let (pattern, value) = self.next_item(inner, span);
                let mapped = self.invoke(closure, vec![value], Wish::Value);
                (pattern, if mapped.root.is_some() { mapped } else { self.pin(mapped) })
            }
            Item::Filtered(inner, closure) | Item::While(inner, closure) => {
                let (pattern, value) = self.next_item(inner, span);
                let name = self.store(Value::passive(&value.code, span)).code;
                let seen = Value {
                    code: quote_spanned!(span=> &#name),
                    borrow: Borrow::Shared,
                    is_loaded: false,
                    ..value.clone()
                };
                let keep = self.invoke(closure, vec![seen], Wish::Value).code;
                let jump = if matches!(item, Item::While(..)) { quote!(break) } else { quote!(continue) };
                self.run(quote_spanned!(span=> if !#keep { #jump; }));
                (pattern, Value { code: name, is_loaded: false, ..value })
            }
            Item::Counted(inner, counter, counting) => self.counted_item(inner, *counter, *counting, span),
            Item::Either(first, second, key) => {
                let real = self.temporary(Kind::Unknown, false, span);
                let name = self.variables[real].name.clone();
                let value = self.with_result(*key, Wish::Value, span, |this, to| {
                    let arms = [(quote!(Ok), first), (quote!(Err), second)].map(|(side, item)| {
                        let mut pattern = TokenStream::new();
                        let body = this.nested(to, |this, _| {
                            let value;
                            (pattern, value) = this.next_item(item, span);
                            Some(value)
                        });
                        (quote_spanned!(span=> ::core::result::Result::#side(#pattern) =>), body)
                    });
                    this.construct(to, Frame::Match(quote!(#name)), arms.into(), Runs::AtMostOnce);
                });
                (quote!(#name), value)
            }
        }
    }

    fn counted_item(&mut self, inner: &Item<'a>, counter: Var, counting: Counting, span: Span) -> (TokenStream, Value) {
        let name = |this: &Self, var: Var| this.variables[var].name.clone();
        let count = name(self, counter);
        let (pattern, value) = self.next_item(inner, span);
        let (position, code) = (self.number(quote!(#count), span), &value.code);
        let k = name(self, position);
        self.run(quote_spanned!(span=> #count += 1;));
        let is_skipped = match counting {
            Counting::Take(left) => {
                let left = name(self, left);
                self.run(quote_spanned!(span=> #left.set(#left.get() - 1);));
                return (pattern, value);
            }
            Counting::Enumerate => {
                let (code, parts) = (quote_spanned!(span=> (#k, #code)), vec![self.value_of(position, span), value]);
                return (pattern, Value::of_parts(code, (0..).map(Step::numbered), parts, span));
            }
            Counting::Skip(amount) => [quote!(#k <), name(self, amount).into_token_stream()],
            Counting::StepBy(step) => [quote!(0 != #k %), name(self, step).into_token_stream()],
        };
        self.run(quote_spanned!(span=> if #(#is_skipped)* { continue; }));
        (pattern, value)
    }

    /// A new `Vec` of the chain's items.
    pub(super) fn listed_items(&mut self, key: Key, chain: &Chain<'a>, span: Span) -> Value {
        self.accumulate(key, span, chain, empty_list(span), |this, list, item| this.append(list, &item, Some(1), span))
    }

    /// `collect`. No item is made after one at which the collection stops.
    fn collected(&mut self, call: &'a syn::ExprMethodCall) -> Value {
        let (method, turbofish, span) = (&call.method, &call.turbofish, call.method.span());
        let chain = self.receiver_chain(call);
        let kind = self.kind_in_turbofish(call).filter(|&kind| kind != Kind::Discrete).unwrap_or(Kind::Unknown);
        let may_stop = !kind.is_list() && !kind.is_array();
        let [stops, target] = ["stops", "target"].map(|stem| self.variables.fresh_name(stem, span));
        if may_stop {
            let question = quote_spanned!(span=> #stops.is(#target.__stops_early()););
            self.push(Statement::Deferred { witnesses: vec![stops.clone(), target.clone()], question });
        }
        let list = self.accumulate(Key::of(method), span, &chain, empty_list(span), |this, list, item| {
            this.append(list, &item, Some(1), span);
            let list = &list.code;
            if may_stop {
                this.run(quote_spanned!(span=> if __adgpu::is_complete(#stops, &#list) { break; }));
            }
        });
        let code = &list.code;
        let code = quote_spanned!(span=> ::core::iter::Iterator::#method #turbofish (::core::iter::IntoIterator::into_iter(#code)));
        let code = if may_stop { quote_spanned!(span=> #target.typed(#code)) } else { code };
        self.converted(Value { kind, ..list }, code, span)
    }

    fn kind_in_turbofish(&self, call: &syn::ExprMethodCall) -> Option<Kind> {
        call.turbofish.iter().flat_map(|turbofish| &turbofish.args).find_map(|argument| match argument {
            syn::GenericArgument::Type(ty) => Some(self.types.kind_of(ty)),
            _ => None,
        })
    }

    /// `sum` or `product`. Scalars are added as they come; anything else is kept for the user's own `impl`.
    fn total(&mut self, call: &'a syn::ExprMethodCall, chain: &Chain<'a>) -> Value {
        let is_sum = call.method == "sum";
        match self.partial_total(call, chain, is_sum) {
            total if total.kind == Kind::Scalar => total,
            total => self.whole_total(call, total, if is_sum { "Sum" } else { "Product" }),
        }
    }

    /// The total of scalars, or else the items.
    fn partial_total(&mut self, call: &'a syn::ExprMethodCall, chain: &Chain<'a>, is_sum: bool) -> Value {
        let (turbofish, span) = (&call.turbofish, call.method.span());
        let (name, rule, neutral) = if is_sum { ("sum", "add", quote!(-0.0)) } else { ("product", "mul", quote!(1.0)) };
        let start = Value::passive(quote_spanned!(span=> __adgpu::Total::neutral(#is_sum)), span);
        let (first, mut is_scalar) = (self.statements.len(), false);
        let total = self.accumulate(Key::of(&call.method), span, chain, start, |this, total, item| {
            is_scalar = item.kind == Kind::Scalar && this.types.floats.is_empty();
            if is_scalar {
                total.root.into_iter().for_each(|total| this.variables[total].kind = Kind::Scalar);
                let terms = [Value { kind: Kind::Scalar, ..total.clone() }, item]
                    .map(|term| this.loaded(term, Handing::ByValue, false));
                let next = this.apply(Op::Rule(rule), &terms, name, span);
                return this.replace(total, &next);
            }
            let item = this.pin(item);
            let (sum, term) = (&total.code, &item.code);
            this.run(quote_spanned!(span=> __adgpu::Term(__adgpu::type_of(&#term)).__total().is_of(&#sum);));
            this.update(Key::of(&call.paren_token), rule, total.clone(), item, span);
        });
        if is_scalar {
            let name = &total.code;
            self.statements[first] = Statement::Passive(
                quote_spanned!(span=> let mut #name = ::core::convert::identity #turbofish (#neutral);),
            );
        }
        Value { kind: if is_scalar { Kind::Scalar } else { Kind::Unknown }, ..total }
    }

    /// The result of `call`, from what has been made of its items.
    fn whole_total(&mut self, call: &'a syn::ExprMethodCall, total: Value, trait_name: &'static str) -> Value {
        let (turbofish, span) = (&call.turbofish, call.method.span());
        let declared = self.kind_in_turbofish(call).unwrap_or(Kind::Unknown);
        let trait_kind = syn::Ident::new(trait_name, span);
        let typed = quote_spanned!(span=> __adgpu::Totals #turbofish ::of::<__adgpu::kinds::#trait_kind, _>);
        let callee = Callee::Conversion(trait_name, [typed, quote!()]);
        Value { kind: declared, ..self.call(Key::of(&call.dot_token), callee, vec![total], Wish::Value, span) }
    }

    /// `receiver.map(closure).sum()`, where the receiver may be an array or an iterator.
    fn total_of_map(&mut self, call: &'a syn::ExprMethodCall, map: &'a syn::ExprMethodCall) -> Option<Value> {
        let (closure, span) = (self.callable(map.args.first()?)?, map.method.span());
        let of_items = |this: &mut Self| {
            let items = this.items_of(&map.receiver, span);
            this.total(call, &Chain { item: Item::Mapped(Box::new(items.item.clone()), closure), ..items })
        };
        Some(match self.closure_formula(&map.args[0], 1).filter(|_| !self.has_effects(&map.receiver)) {
            Some(formula) => {
                let of_array = |this: &mut Self| {
                    let mapped = this.mapped_formula(&map.method, &[&map.receiver], formula, true);
                    this.summed(mapped, call.method.span())
                };
                self.by_receiver(map, of_array, of_items)
            }
            None => of_items(self),
        })
    }

    /// `sum`, `product`, `fold`, `collect` and `for_each`.
    pub(super) fn consumer(&mut self, call: &'a syn::ExprMethodCall) -> Option<Value> {
        let (method, turbofish, span) = (&call.method, &call.turbofish, call.method.span());
        let (name, arguments) = (method.to_string(), call.args.iter().collect::<Vec<_>>());
        let key = Key::of(method);
        let is_chained =
            matches!(syntax::bare(&call.receiver), Expr::MethodCall(_)) || self.is_iterator(&call.receiver);
        if !is_chained && turbofish.is_none() && name == "product" {
            return None;
        }
        match (name.as_str(), arguments.as_slice()) {
            ("sum", []) if turbofish.is_none() && !self.is_iterator(&call.receiver) => {
                match syntax::bare(&call.receiver) {
                    Expr::MethodCall(map)
                        if map.method == "map"
                            && map.args.len() == 1
                            && self.kind_of(&map.receiver) == Kind::Unknown =>
                    {
                        self.total_of_map(call, map)
                    }
                    _ => None,
                }
            }
            ("sum" | "product", []) => {
                let chain = self.receiver_chain(call);
                Some(self.total(call, &chain))
            }
            ("__partial_sum", []) => {
                let Expr::Call(summands) = &*call.receiver else { return None };
                let chain = self.deferred_chain(summands.args.first()?, Some(&syn::parse_quote!({})));
                Some(self.partial_total(call, &chain, true))
            }
            ("__whole_sum", []) => {
                let total = self.value(&call.receiver);
                Some(self.whole_total(call, total, "Sum"))
            }
            ("fold", [start, step]) => {
                self.callable(step)?;
                let (chain, start, step) = (self.receiver_chain(call), self.value(start), self.callable(step)?);
                Some(self.accumulate(key, span, &chain, start, |this, total, item| {
                    let next = this.invoke(&step, vec![Value { writable: false, ..total.clone() }, item], Wish::Value);
                    this.replace(total, &next);
                }))
            }
            ("collect", []) => Some(self.collected(call)),
            ("for_each", [action]) => {
                self.callable(action)?;
                let (chain, action) = (self.receiver_chain(call), self.callable(action)?);
                self.for_each(&chain, |this, item| {
                    let code = this.invoke(&action, vec![item], Wish::Effect).code;
                    this.run(quote_spanned!(span=> #code;));
                });
                Some(Value::unit(span))
            }
            _ => None,
        }
    }

    /// Runs `step` on a new variable and each item, and returns that variable.
    fn accumulate(
        &mut self,
        key: Key,
        span: Span,
        chain: &Chain<'a>,
        start: Value,
        step: impl FnOnce(&mut Self, &Value, Value),
    ) -> Value {
        let name = self.variables.fresh_name("total", span);
        let var = self.variable(key, name.clone(), start.kind);
        self.name(var, quote_spanned!(span=> mut #name), &start);
        self.variables[var].mutable = true;
        self.variables[var].other_uses += 1;
        let total = self.value_of(var, span);
        self.for_each(chain, |this, item| step(this, &total, item));
        self.variables[var].mutable = false;
        Value { writable: false, ..total }
    }

    fn replace(&mut self, total: &Value, next: &Value) {
        let next = if matches!(next.source, Source::Parts(_)) { &self.assemble(next.clone()) } else { next };
        let (name, code) = (&total.code, &next.code);
        self.run(quote_spanned!(total.span=> #name = #code;));
        self.overwrite(total, next, false);
    }
}

fn empty_list(span: Span) -> Value {
    Value { kind: Kind::Container, ..Value::passive(quote_spanned!(span=> ::std::vec::Vec::new()), span) }
}
