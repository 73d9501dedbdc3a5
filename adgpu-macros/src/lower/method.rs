//! Method calls: those that are lowered in place, and those whose twins the compiler finds.

use proc_macro2::Span;
use quote::{quote, quote_spanned};
use syn::Expr;

use super::Lowering;
use super::control::Destination;
use super::elementwise::Term;
use super::expression::Wish;
use super::order::Certainty;

use super::scope::{Accesses, Borrows};
use super::value::{Borrow, Value};
use crate::analysis::activity::Flow;
use crate::analysis::refusal::Refusal;
use crate::analysis::survey::Guard;
use crate::ir::intrinsics::{self, Intrinsic, Operand};
use crate::ir::types::Kind;
use crate::ir::{Callee, Handing, Method, Operation, Statement, Var, Written, WrittenStep};
use crate::ir::{libraries, names};
use crate::parse::rayon::parallel_source;
use crate::parse::scan::Scan;
use crate::parse::syntax::{self, Key};

impl<'a> Lowering<'a> {
    pub(super) fn method_call(&mut self, expr: &'a Expr, call: &'a syn::ExprMethodCall, wish: Wish) -> Value {
        let (name, span, receiver) = (call.method.to_string(), call.method.span(), self.kind_of(&call.receiver));
        if let Some(source) = parallel_source(call) {
            return self.opaque_call(expr, wish, Refusal::Parallel, source.span());
        }
        if let Some(value) = self.known_method(expr, call, wish) {
            return value;
        }
        let takes_closure = call.args.iter().any(|argument| self.is_closure(argument));
        let refusal = if names::encodes(&name) || names::decodes(&name) {
            if names::opens_error(&name) { Refusal::Failure } else { Refusal::Text }
        } else if receiver == Kind::Iterator {
            Refusal::Adaptor(name)
        } else if self.is_iterator(expr) {
            Refusal::Iterator
        } else if receiver != Kind::Unknown && takes_closure {
            Refusal::Method(name)
        } else {
            return Value { kind: self.kind_of(expr), ..self.dispatched(expr, call, wish) };
        };
        self.opaque_call(expr, wish, refusal, span)
    }

    /// A call that the macro cannot follow. If it gives no result and changes no variable, it must act elsewhere.
    pub(super) fn opaque_call(&mut self, expr: &'a Expr, wish: Wish, refusal: Refusal, span: Span) -> Value {
        let accesses = self.accesses(&Scan::of(expr));
        if wish == Wish::Effect && accesses.writes.is_empty() {
            self.obstacle(accesses.reads, self.survey.outside.clone(), accesses.places, refusal, span);
            return if self.is_surveying() { Value::unit(span) } else { self.passive(expr) };
        }
        self.opaque(expr, refusal, span)
    }

    /// The methods that are lowered in place. Nothing, for one that the compiler is to find a twin of.
    fn known_method(&mut self, expr: &'a Expr, call: &'a syn::ExprMethodCall, wish: Wish) -> Option<Value> {
        let (name, span, receiver) = (call.method.to_string(), call.method.span(), self.kind_of(&call.receiver));
        let operands: Vec<_> = [&*call.receiver].into_iter().chain(&call.args).collect();
        let is_open = !matches!(receiver, Kind::Scalar | Kind::Array);
        if !self.types.floats.is_empty()
            && (name == "powi" || intrinsics::rule(&name, operands.len()).is_some())
            && self.declarations.is_redefined(&name)
        {
            return None;
        }
        let intrinsic = intrinsics::intrinsic(&name, operands.len()).filter(|_| !is_open || name == "matvec");
        if let Some(update) = intrinsic.filter(|intrinsic| intrinsic.updates()) {
            return Some(self.operation(update, &operands, &call.method, None));
        }
        if receiver == Kind::Unknown && names::has_standard_twin(&name) {
            return None;
        }
        if let Some(value) = self.consumer(call).or_else(|| self.container_method(call)) {
            return Some(value);
        }
        let is_optional = self.optionals.contains(&Key::of(call)) || receiver == Kind::Optional;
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
        if name == "into" && call.args.is_empty() {
            let (from, callee) =
                (self.value(&call.receiver), Callee::Conversion("From", [quote!(), quote_spanned!(span=> .into())]));
            return Some(self.call(Key::of(expr), callee, vec![from], Wish::Value, span));
        }
        let is_cast = !self.types.floats.is_empty() && matches!(name.as_str(), "to_f64" | "to_f32");
        if is_cast || names::is_transparent(&name, call.args.len()) {
            return Some(self.transparent(expr, call, is_cast));
        }
        // Nobody calls a pure function for its effect, so that is the user's own method of the same name.
        if wish == Wish::Effect {
            return None;
        }
        let (value, roots) = if names::is_discrete(&name) {
            self.test(expr, call, operands)?
        } else {
            let value = match (name.as_str(), operands.as_slice(), intrinsic) {
                _ if receiver == Kind::Iterator => return None,
                ("map", [_, closure], _) | ("zip_map", [_, _, closure], _) => self.map(expr, call, &operands, closure),
                (name, [_, closure], _) if libraries::maps(name) && receiver == Kind::Unknown => {
                    match self.callable(closure) {
                        Some(closure) => self.mapped(expr, call, &closure),
                        None => self.opaque(expr, Refusal::ClosureCall, syntax::span_of(closure)),
                    }
                }
                (_, _, Some(intrinsic)) => self.operation(intrinsic, &operands, &call.method, None),
                _ => self.elementwise(&call.method, &operands, is_open)?,
            };
            (value.clone(), value.roots())
        };
        let receiver = syntax::root_name(&call.receiver).and_then(|name| self.named(name));
        if receiver.is_some_and(|receiver| receiver.writable && !receiver.kind.is_numeric()) {
            self.guard(&call.receiver, Guard::Unchanged, roots);
        }
        Some(value)
    }

    /// A method that gives a truth value or a count, and the variables that it sees.
    fn test(
        &mut self,
        expr: &'a Expr,
        call: &'a syn::ExprMethodCall,
        operands: Vec<&'a Expr>,
    ) -> Option<(Value, Vec<Var>)> {
        let (name, span) = (call.method.to_string(), call.method.span());
        // A closure sees what the receiver holds.
        let acts = |accesses: Accesses| accesses.escapes || !accesses.writes.is_empty();
        let closures = || call.args.iter().filter(|argument| self.is_closure(argument));
        if closures().any(|closure| acts(self.accesses(&Scan::of(closure)))) {
            return Some((self.opaque(expr, Refusal::Adaptor(name), span), Vec::new()));
        }
        // A `len` of the user's may be a length in metres.
        if self.kind_of(&call.receiver) == Kind::Unknown && closures().next().is_none() {
            return None;
        }
        let values = self.values(operands);
        let roots: Vec<_> = values.iter().flat_map(Value::roots).collect();
        self.note_escaping_use(roots.clone(), self.accesses(&Scan::of(expr)).callees);
        Some((Value { kind: self.kind_of(expr), ..Value::passive(plain_method_call(call, &values), span) }, roots))
    }

    fn map(
        &mut self,
        expr: &'a Expr,
        call: &'a syn::ExprMethodCall,
        operands: &[&'a Expr],
        closure: &'a Expr,
    ) -> Value {
        let (arrays, receiver) = (&operands[..operands.len() - 1], self.kind_of(&call.receiver));
        let Some(callable) = self.callable(closure) else {
            return self.opaque(expr, Refusal::ClosureCall, syntax::span_of(closure));
        };
        match (self.closure_formula(closure, arrays.len()), receiver) {
            (Some(formula), Kind::Array) => self.mapped_formula(&call.method, arrays, formula, false),
            (Some(formula), Kind::Unknown) if arrays.iter().all(|array| !self.has_effects(array)) => self.by_receiver(
                call,
                |this| this.mapped_formula(&call.method, arrays, formula, true),
                |this| this.mapped(expr, call, &callable),
            ),
            _ => self.mapped(expr, call, &callable),
        }
    }

    /// One value where the receiver of `call` turns out to be an array, and another where it does not.
    pub(super) fn by_receiver(
        &mut self,
        call: &'a syn::ExprMethodCall,
        of_array: impl FnOnce(&mut Self) -> Value,
        of_other: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let span = call.method.span();
        self.mention(&Scan::of(&call.receiver));
        let receiver = self.as_written(&call.receiver);
        let is_array =
            quote_spanned!(span=> __adgpu::Flag::holds(__adgpu::known(__adgpu::type_of(&#receiver).__is_array())));
        self.with_result(Key::of(&call.paren_token), Wish::Value, span, |this, to| {
            let (other, array) =
                (this.nested(to, |this, _| Some(of_other(this))), this.nested(to, |this, _| Some(of_array(this))));
            this.choose(to, [(quote_spanned!(span=> if !#is_array), other), (quote_spanned!(span=> else), array)]);
        })
    }

    fn transparent(&mut self, expr: &'a Expr, call: &'a syn::ExprMethodCall, is_cast: bool) -> Value {
        let (name, span) = (call.method.to_string(), call.method.span());
        if matches!(name.as_str(), "unwrap" | "expect" | "ok" | "ok_or" | "ok_or_else" | "map_err") {
            self.expect_optional(&call.receiver);
        }
        let mut values = self.values([&*call.receiver].into_iter().chain(&call.args));
        if name == "clone" || name == "to_owned" {
            return values[0].clone().wrapped(plain_method_call(call, &values), span);
        }
        self.note_reader(expr, call, &values[0]);
        // The argument can only become an error.
        self.narrow_edge(values[1..].iter().flat_map(Value::roots).collect(), vec![self.encoded], Flow::Variation);
        values[0] = self.assemble(values[0].clone());
        if name != "try_into" && !is_cast {
            if values[0].is_active() && values[0].root.is_none() && !values[0].kind.is_numeric() {
                values[0] = self.store(values[0].clone());
            }
            self.must_be_standard(&values[0], &call.method);
        }
        self.converted(Value { kind: self.kind_of(expr), ..values[0].clone() }, plain_method_call(call, &values), span)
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
        let is_open = function.is_none() && self.kind_of(arguments[0]) != Kind::Array;
        let (mut target, mut operands, mut passive, mut codes) = (None, Vec::new(), Vec::new(), Vec::new());
        let mut terms = Vec::new();
        for (k, (&argument, role)) in arguments.iter().zip(intrinsic.operands).enumerate() {
            codes.push(match role {
                Operand::Target => target.insert(self.place(argument)).code.clone(),
                Operand::Active => {
                    let handing = match (k, is_open) {
                        (0, _) => Handing::AsReceiver,
                        (_, true) => Handing::ByValue,
                        (_, false) => Handing::ByReference,
                    };
                    terms.push(self.operand(argument, handing, is_open));
                    let operand = terms[terms.len() - 1].var().expect("it has been loaded");
                    operands.push(operand);
                    let (operand, is_array) = (&self.variables[operand].name, !intrinsic.rule.starts_with("filled"));
                    if is_array && (k > 0 || function.is_some()) {
                        quote_spanned!(span=> &#operand)
                    } else {
                        quote!(#operand)
                    }
                }
                Operand::Passive => {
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
        let result = self.temporary(if is_open { Kind::Unknown } else { intrinsic.result }, is_tracked, span);
        let arguments = terms.into_iter().map(Term::written).collect();
        let written = Written::Step(Box::new(WrittenStep { name: name.to_string(), op: None, arguments, span }));
        let mut operation =
            Operation { intrinsic, result, target: None, operands, passive, plain, is_open, written, span };
        if let Some(target) = &target {
            let written = self.value_of(operation.operands[0], span);
            let place = target.place().filter(|_| self.may_write(target, &written, true));
            operation.target = place.map(|place| (target.mutable_reference(), place.clone()));
        }
        let is_loaded = intrinsic.result.is_numeric();
        self.push(Statement::Operation(operation));
        if !is_loaded {
            self.witness(result);
        }
        target.iter().for_each(|target| self.write_into(target, Borrows::Perhaps));
        Value { is_loaded, ..self.value_of(result, span) }
    }

    /// A method whose twin the compiler finds by the receiver's type.
    fn dispatched(&mut self, expr: &'a Expr, call: &'a syn::ExprMethodCall, wish: Wish) -> Value {
        let (name, span, key) = (call.method.to_string(), call.method.span(), Key::of(expr));
        let method = self.access_to_receiver(call, wish);
        let root = syntax::root_name(&call.receiver).and_then(|name| self.named(name));
        let is_changed = method.may_change && root.as_ref().is_some_and(|root| self.is_changeable(root));
        let is_early = syntax::root_name(&call.receiver).is_none() && self.interferes(&call.receiver, &call.args);
        let receiver = match self.changes_own_receiver(call) {
            _ if self.view_call(&call.receiver).is_some() => self.place(&call.receiver),
            change if is_early || matches!(change, Some(Certainty::Surely)) => {
                let receiver = self.value(&call.receiver);
                self.pin_with_receivers(receiver)
            }
            _ if is_changed => {
                let receiver = Value { writable: true, ..self.place(&call.receiver) };
                receiver.roots().into_iter().for_each(|root| self.touch(root));
                receiver
            }
            _ if root.as_ref().is_some_and(|root| root.borrow == Borrow::Mutable) => {
                Value { writable: false, borrow: Borrow::None, ..self.place(&call.receiver) }
            }
            _ => Value { writable: false, ..self.value(&call.receiver) },
        };
        let may_be_stale = matches!(self.changes_own_receiver(call), Some(Certainty::Perhaps))
            && self.findings.is_some_and(|findings| findings.calls.contains(&key));
        let snapshot = may_be_stale.then(|| self.snapshot(&receiver));
        let arguments = [vec![receiver], self.call_arguments(key, &call.args)].concat();
        if self.only_reads(&name, call.args.len()) && !is_changed {
            self.note_reader(expr, call, &arguments[0]);
        }
        // Any other differentiated call is refused if it has no twin.
        let is_differentiated = self.findings.is_some_and(|findings| findings.calls.contains(&key));
        if self.is_doubted_reader(expr) && (names::is_discrete(&name) || !is_differentiated) {
            self.veto_change(call, &arguments);
        }
        let is_alone =
            arguments[0].root.is_some_and(|root| self.variables[root].behind_reference || self.variables[root].mutable);
        let may_store = names::stores_through_shared(&name) && !(arguments[0].writable && is_alone);
        let is_own = syntax::bare_name(&call.receiver).is_some_and(|name| name == "self");
        if wish == Wish::Effect && !is_own && !arguments.iter().any(|argument| argument.writable) {
            self.escape(&arguments, Refusal::SharedStore(name), span);
        }
        let result = match snapshot {
            Some(snapshot) => self.by_mode(key, method, snapshot, arguments, wish),
            None => self.call(key, Callee::Method(method), arguments, wish, span),
        };
        if may_store {
            self.edge(result.roots(), self.survey.outside.clone(), None);
        }
        result
    }

    pub(super) fn only_reads(&self, name: &str, arguments: usize) -> bool {
        names::only_reads(name, arguments) && !self.declarations.changes_receiver(name)
    }

    /// A closure borrows what its code might, also code that is dead. So inside one, the syntax has to decide.
    fn access_to_receiver(&self, call: &syn::ExprMethodCall, wish: Wish) -> Method {
        let (name, root) = (call.method.to_string(), syntax::root_name(&call.receiver));
        let (position, value) = (root.and_then(|root| self.resolve(root)), root.and_then(|root| self.named(root)));
        let is_captured = position.is_some_and(|position| position < self.closure_start);
        let may_change = match &value {
            _ if self.only_reads(&name, call.args.len()) && !name.starts_with("solve") => false,
            Some(value) if is_captured => {
                self.is_changeable(value) && (wish == Wish::Effect || value.borrow != Borrow::Mutable)
            }
            Some(value) if position.is_some_and(|position| position < self.inputs.len().max(self.loop_start)) => {
                self.is_changeable(value)
            }
            Some(_) => true,
            None => root.is_none(),
        };
        let may_be_unsized = matches!(syntax::bare(&call.receiver), Expr::Unary(_) | Expr::Index(_) | Expr::Field(_));
        let is_outer = position.is_some_and(|position| position < self.closure_start.max(self.loop_start));
        let is_field = matches!(syntax::bare(&call.receiver), Expr::Field(_))
            && value.is_some_and(|value| value.borrow == Borrow::None);
        let may_move = !is_outer && (!may_be_unsized || is_field) && (root.is_none() || position.is_some());
        Method { name: call.method.clone(), turbofish: call.turbofish.clone(), may_change, may_move }
    }

    /// An `Option` with a copy of the receiver, if its type is `Copy`.
    fn snapshot(&mut self, receiver: &Value) -> Value {
        let (code, span) = (&receiver.code, receiver.span);
        self.store(Value {
            kind: Kind::Optional,
            ..receiver.clone().wrapped(quote_spanned!(span=> __adgpu::Snapshot(&#code).__copied()), span)
        })
    }

    /// Calls the method on `snapshot` if it takes its receiver by value, and so had its copy before the arguments ran.
    fn by_mode(&mut self, key: Key, method: Method, snapshot: Value, arguments: Vec<Value>, wish: Wish) -> Value {
        let (span, copy) = (method.name.span(), snapshot.code.clone());
        let route = crate::lower::route::route(&method.name, &arguments[0].code);
        let early = Value { kind: Kind::Unknown, ..snapshot.wrapped(quote_spanned!(span=> #copy.unwrap()), span) };
        let early = [&[early], &arguments[1..]].concat();
        let result = self.temporary(Kind::Unknown, wish == Wish::Value, span);
        let to = Destination::Into(result);
        self.start_afresh(result, span);
        let [early, late] = [early, arguments].map(|arguments| {
            self.nested(to, |this, _| Some(this.call(key, Callee::Method(method.clone()), arguments, wish, span)))
        });
        self.choose(
            to,
            [
                (quote_spanned!(span=> if #copy.is_some() && (#route).is_owned()), early),
                (quote_spanned!(span=> else), late),
            ],
        );
        self.witness(result);
        self.value_of(result, span)
    }
}

fn plain_method_call(call: &syn::ExprMethodCall, operands: &[Value]) -> proc_macro2::TokenStream {
    let (receiver, arguments) = (&operands[0].code, operands[1..].iter().map(|argument| &argument.code));
    let (method, turbofish) = (&call.method, &call.turbofish);
    quote_spanned!(method.span()=> #receiver.#method #turbofish (#(#arguments),*))
}
