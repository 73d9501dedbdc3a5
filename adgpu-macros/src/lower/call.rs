//! Function calls: constructors, the standard functions that the macro knows, and other `#[adjoint]` functions.

use proc_macro2::Span;
use quote::quote_spanned;
use syn::Expr;

use super::Lowering;
use super::closure::Callable;
use super::elementwise::{Taking, Term};
use super::expression::Wish;
use super::scope::{Accesses, Borrows};
use super::value::{Borrow, Value};
use crate::activity::Flow;
use crate::formula::Op;
use crate::hazards::Loan;
use crate::ir::{Argument, Call, Callee, Place, Statement, Step};
use crate::names;
use crate::refusal::Refusal;
use crate::survey::{CallNote, Guard};
use crate::syntax::{self, Key};
use crate::types::Kind;

impl<'a> Lowering<'a> {
    pub(super) fn function_call(&mut self, expr: &'a Expr, call: &'a syn::ExprCall, wish: Wish) -> Value {
        let path = match self.callable(&call.func) {
            Some(Callable::Path(path)) => path,
            Some(closure) => {
                let arguments = self.in_order(&call.args, Self::argument);
                return self.invoke(&closure, arguments, wish);
            }
            None => return self.indirect_call(expr, call, wish),
        };
        if let Some(value) = self.known_function(expr, call, path) {
            return value;
        }
        let arguments = self.in_order(&call.args, Self::argument);
        let result = self.path_call(Key::of(expr), path, arguments, wish);
        Value { kind: if result.kind == Kind::Unknown { self.kind_of(expr) } else { result.kind }, ..result }
    }

    /// A call of a closure or a function pointer in a variable. One that can change its captures may keep what it sees.
    fn indirect_call(&mut self, expr: &'a Expr, call: &'a syn::ExprCall, wish: Wish) -> Value {
        let callee = syntax::root_name(&call.func).and_then(|name| self.named(name));
        let span = syntax::span_of(expr);
        if self.is_surveying() && (wish == Wish::Effect || callee.is_some_and(|callee| self.is_changeable(&callee))) {
            let accesses =
                Accesses { escapes: true, observes: Vec::new(), ..self.accesses(&crate::scan::Scan::of(expr)) };
            return self.obstruct(&accesses, Kind::Unknown, Refusal::ClosureCall, span);
        }
        self.opaque(expr, Refusal::ClosureCall, span)
    }

    fn known_function(&mut self, expr: &'a Expr, call: &'a syn::ExprCall, function: &'a Expr) -> Option<Value> {
        let Expr::Path(syn::ExprPath { path, .. }) = function else { return None };
        let ((owner, name), last) = (syntax::path_ending(path), &path.segments.last()?.ident);
        let (arguments, span) = (call.args.iter().collect::<Vec<_>>(), last.span());
        let rebuilt = |values: &[Value]| {
            let codes = values.iter().map(|value| &value.code);
            quote_spanned!(span=> #function(#(#codes),*))
        };
        if let Some(intrinsic) = names::intrinsic(&format!("{owner}::{name}"), arguments.len()) {
            return Some(self.operation(intrinsic, &arguments, last, Some(function)));
        }
        Some(match (owner.as_str(), name.as_str(), arguments.as_slice()) {
            (_, "stop_gradient", _) => Value::passive(rebuilt(&self.values(arguments)), span),
            ("" | "mem", "drop", [_]) => {
                let values = self.values(arguments);
                self.guard(expr, Guard::Discrete, values[0].roots());
                Value::passive(rebuilt(&values), span)
            }
            _ if names::encodes(&name) || names::decodes(&name) => self.opaque(expr, Refusal::Text, span),
            _ if self.is_iterator(expr) && owner == "iter" => self.opaque(expr, Refusal::Iterator, span),
            ("mem", _, _) => self.memory_function(&name, call, span)?,
            ("" | "Option" | "Result", "Some" | "Ok", [inner])
            | ("Box", "new", [inner])
            | ("__adgpu", "present", [inner])
            | ("hint", "black_box", [inner]) => {
                if name == "present" {
                    self.expect_optional(inner);
                }
                let inner = self.value(inner);
                let code = rebuilt(std::slice::from_ref(&inner));
                Value { kind: self.kind_of(expr), ..inner.wrapped(code, span) }
            }
            ("" | "Result", "Err", [cause]) => {
                let cause = self.value(cause);
                self.failure(&cause, rebuilt(std::slice::from_ref(&cause)), span)
            }
            ("array" | "Vector" | "Matrix", "from_fn", [.., closure]) => match self.callable(closure) {
                Some(closure) => self.tabulated(expr, call, &closure, span),
                None => self.opaque(expr, Refusal::Closure, syntax::span_of(closure)),
            },
            (_, "from" | "from_vec", [extents @ .., numbers])
                if names::is_known_type(&owner) && owner != "SparseMatrix" =>
            {
                let mut values: Vec<_> = extents.iter().map(|extent| self.cut(extent)).collect();
                let numbers = self.value(numbers);
                let numbers = Value { kind: self.kind_of(expr), ..self.assemble(numbers) };
                values.push(numbers.clone());
                self.converted(numbers, rebuilt(&values), span)
            }
            (_, "zeros" | "identity" | "new" | "with_capacity", _) if names::is_known_type(&owner) => {
                let extents: Vec<_> = arguments.iter().map(|extent| self.cut(extent)).collect();
                Value { kind: self.kind_of(expr), ..Value::passive(rebuilt(&extents), span) }
            }
            _ if names::is_known_type(&owner) => match self.elementwise(last, &arguments) {
                Some(value) => value,
                None => self.opaque(expr, Refusal::Method(format!("{owner}::{name}")), span),
            },
            _ if name.starts_with(char::is_uppercase) && !self.declarations.is_function(&name) => {
                // Only a struct takes braces, so this cannot be mistaken for a function with a capital letter.
                let parts = self.values(arguments.clone());
                self.keep_apart(&name, arguments, &parts, span);
                let (fields, codes) = ((0..parts.len()).map(syn::Index::from), parts.iter().map(|part| &part.code));
                let code = quote_spanned!(span=> (#function { #(#fields: #codes),* }));
                Value { kind: self.kind_of(expr), ..Value::of_parts(code, (0..).map(Step::numbered), parts, span) }
            }
            _ => return None,
        })
    }

    /// `Err(cause)`. The cause loses its derivative, so taking it out again is refused.
    fn failure(&mut self, cause: &Value, code: proc_macro2::TokenStream, span: Span) -> Value {
        if !self.is_surveying() {
            return Value::passive(code, span);
        }
        let failure = self.temporary(Kind::Unknown, true, span);
        self.narrow_edge(cause.roots(), vec![failure], Flow::Variation);
        self.value_of(failure, span)
    }

    /// A call of the function that `function` names.
    pub(super) fn path_call(&mut self, key: Key, function: &'a Expr, arguments: Vec<Value>, wish: Wish) -> Value {
        let Expr::Path(path) = function else { unreachable!("`callable` gives paths") };
        let (owner, name) = syntax::path_ending(&path.path);
        let span = path.path.segments.last().map_or_else(Span::call_site, |last| last.ident.span());
        if let Some(rule) = syntax::scalar_method(function).and_then(|_| names::rule(&name, arguments.len())) {
            let load = |argument| Term::Loaded(self.load(argument, Taking::ByValue, None));
            let terms: Vec<_> = arguments.into_iter().map(load).collect();
            return self.apply(Op::Rule(rule), &terms, &name, span);
        }
        let is_associated =
            path.qself.is_some() || owner.starts_with(char::is_uppercase) || names::is_known_type(&owner);
        let callee = if is_associated { Callee::Associated(path.clone()) } else { Callee::Function(path.clone()) };
        self.call(key, callee, arguments, wish, span)
    }

    /// Whether a callee that is given this value, or a part of it, could change it.
    pub(super) fn is_changeable(&self, value: &Value) -> bool {
        value.writable || value.root.is_some_and(|root| self.local(root).borrows == Borrows::Likely)
    }

    /// Copies each argument that is read from a place which the callee may change, as in `body.scale(body.mass)`.
    fn copy_overlapping(&mut self, values: &mut [Value], is_method: bool) {
        let is_lent =
            |k: usize, value: &Value| value.writable && (value.borrow == Borrow::Mutable || (is_method && k == 0));
        let lent = values.iter().enumerate().filter(|&(k, value)| is_lent(k, value));
        let lent: Vec<_> = lent.filter_map(|(_, value)| value.place().cloned()).collect();
        for (k, value) in values.iter_mut().enumerate() {
            if !is_lent(k, value) && value.place().is_some_and(|place| lent.iter().any(|lent| may_overlap(lent, place)))
            {
                *value = self.store(value.clone());
            }
        }
    }

    /// A call that is differentiated if a derivative passes through it. The compiler then insists on `#[adjoint]`.
    pub(super) fn call(&mut self, key: Key, callee: Callee, values: Vec<Value>, wish: Wish, span: Span) -> Value {
        let mut values: Vec<_> = values.into_iter().map(|value| self.assemble(value)).collect();
        if self.findings.is_some_and(|findings| !findings.calls.contains(&key)) {
            self.available.clear();
            return Value::passive(callee.plain_call(values.iter().map(|value| &value.code), span), span);
        }
        self.copy_overlapping(&mut values, matches!(callee, Callee::Method(..)));
        let mut with_constants = Vec::new();
        let is_method = matches!(callee, Callee::Method(..));
        let (mut sealed, mut changed_in_part, mut arguments) = (Vec::new(), Vec::new(), Vec::new());
        for (k, value) in values.iter_mut().enumerate() {
            let is_hidden = value.root.is_some_and(|root| self.local(root).borrows == Borrows::Likely);
            value.writable &=
                value.borrow == Borrow::Mutable || (is_method && k == 0) || is_hidden || value.root.is_none();
            let is_sealed = value.root.filter(|&root| value.writable && self.local(root).sealed);
            let constant = value.place().and_then(|place| self.constant_field(place)).filter(|_| value.writable);
            let (mutable, place) =
                (value.writable && is_sealed.is_none() && constant.is_none(), value.place().cloned());
            with_constants.extend(constant.map(|field| field.root));
            sealed.extend(is_sealed);
            changed_in_part
                .extend(place.as_ref().filter(|place| mutable && !place.path.is_empty()).map(|place| place.root));
            arguments.push(Argument { code: value.code.clone(), place, mutable, span: value.span });
        }
        let result = self.temporary(Kind::Unknown, wish == Wish::Value || self.is_surveying(), span);
        let (time, fetches) = (self.survey.graph.now(), may_fetch(&callee, &values));
        let name = callee.name().clone();
        let lenders = values.iter().filter(|value| value.writable).flat_map(Value::roots).collect();
        self.survey.loans.push(Loan { holder: result, lenders, time });
        self.survey.calls.push(CallNote { key, time, result, sealed, changed_in_part, fetches, name });
        self.push(Statement::Call(Call { result, callee, arguments, span }));

        // If such a struct matters, the callee must show by its type that it stores nothing active in the constant.
        self.edge(vec![result], with_constants, None);
        values.iter().filter(|value| value.writable).for_each(|value| self.write_into(value, Borrows::Likely));
        if wish == Wish::Effect && !values.iter().any(|value| value.writable) {
            // With no result and nothing to change, it can only act on the world outside.
            self.edge(vec![result], self.survey.outside.clone(), None);
        }
        self.value_of(result, span)
    }
}

fn may_overlap(a: &Place, b: &Place) -> bool {
    let differ = |steps: (&Step, &Step)| {
        matches!(steps, (&Step::Field(_), &Step::Field(_)) | (&Step::Nth(_), &Step::Nth(_))) && steps.0 != steps.1
    };
    a.root == b.root && !a.path.iter().zip(&b.path).any(differ)
}

/// Whether the call has all the looks of one that reads a lock, a channel or a global.
fn may_fetch(callee: &Callee, arguments: &[Value]) -> bool {
    match callee {
        Callee::Method(name, _) => names::fetches(&name.to_string()) || (name == "get" && !arguments[0].is_active()),
        Callee::Function(_) => arguments.is_empty(),
        Callee::Associated(_) => false,
    }
}
