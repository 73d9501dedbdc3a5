//! Function calls: constructors, the standard functions that the macro knows, and other `#[adjoint]` functions.

use proc_macro2::Span;
use quote::{quote, quote_spanned};
use syn::Expr;

use super::Lowering;
use super::closure::Callable;

use super::expression::Wish;
use super::scope::Borrows;
use super::value::{Borrow, Value};
use crate::analysis::activity::Flow;
use crate::analysis::hazards::Loan;
use crate::analysis::refusal::Refusal;
use crate::analysis::survey::CallNote;
use crate::ir::formula::Op;
use crate::ir::intrinsics;
use crate::ir::types::Kind;
use crate::ir::{Argument, Call, Callee, Handing, Method, Place, Statement, Step};
use crate::ir::{libraries, names};
use crate::parse::syntax::{self, Key};

impl<'a> Lowering<'a> {
    pub(super) fn function_call(&mut self, expr: &'a Expr, call: &'a syn::ExprCall, wish: Wish) -> Value {
        let path = match self.callable(&call.func) {
            Some(Callable::Path(path)) => path,
            Some(Callable::Value(_)) => return self.closure_call(expr, call, wish),
            Some(closure) => {
                let arguments = self.in_order(&call.args, Self::argument);
                return self.invoke(&closure, arguments, wish);
            }
            None => return self.closure_call(expr, call, wish),
        };
        if let Some(value) = self.known_function(expr, call, path) {
            return value;
        }
        let arguments = self.call_arguments(Key::of(expr), &call.args);
        let result = self.path_call(Key::of(expr), path, arguments, wish);
        Value { kind: if result.kind == Kind::Unknown { self.kind_of(expr) } else { result.kind }, ..result }
    }

    /// A call of a closure or a function pointer that is held somewhere.
    fn closure_call(&mut self, expr: &'a Expr, call: &'a syn::ExprCall, wish: Wish) -> Value {
        let closure = self.called_value(&call.func);
        let arguments = self.in_order(&call.args, Self::argument);
        self.call(Key::of(expr), Callee::Closure, [vec![closure], arguments].concat(), wish, syntax::span_of(expr))
    }

    /// A closure as the first argument of its own call, which changes it if it can.
    pub(super) fn called_value(&mut self, closure: &'a Expr) -> Value {
        if !syntax::root_name(closure).and_then(|name| self.named(name)).is_some_and(|root| self.is_changeable(&root)) {
            return Value { writable: false, ..self.value(closure) };
        }
        let closure = Value { writable: true, ..self.place(closure) };
        closure.roots().into_iter().for_each(|root| self.touch(root));
        closure
    }

    fn known_function(&mut self, expr: &'a Expr, call: &'a syn::ExprCall, function: &'a Expr) -> Option<Value> {
        let Expr::Path(syn::ExprPath { path, .. }) = function else { return None };
        let ((owner, name), last) = (syntax::path_ending(path), &path.segments.last()?.ident);
        let (arguments, span) = (call.args.iter().collect::<Vec<_>>(), last.span());
        let rebuilt = |values: &[Value]| {
            let codes = values.iter().map(|value| &value.code);
            quote_spanned!(span=> #function(#(#codes),*))
        };
        let is_scalar = self.is_scalar_type(&owner);
        let indices = libraries::tabulates(&owner, &name).filter(|_| !self.declarations.has_inherent(&owner, &name));
        let is_standard = is_scalar || (names::is_known_type(&owner) && !Kind::of_name(&owner).is_array());
        if let Some(intrinsic) = intrinsics::intrinsic(&format!("{owner}::{name}"), arguments.len()) {
            return Some(self.operation(intrinsic, &arguments, last, Some(function)));
        }
        Some(match (owner.as_str(), name.as_str(), arguments.as_slice()) {
            (_, "stop_gradient", _) => Value::passive(rebuilt(&self.values(arguments)), span),
            ("" | "mem", "drop", [_]) => Value::passive(rebuilt(&self.values(arguments)), span),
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
            (_, _, [.., closure])
                if indices.is_some()
                    || (name == "from_fn" && ["array", "Vector", "Matrix"].contains(&owner.as_str())) =>
            {
                match self.callable(closure) {
                    Some(closure) => self.tabulated(expr, call, &closure, indices, span),
                    None => self.opaque(expr, Refusal::Closure, syntax::span_of(closure)),
                }
            }
            (_, "from" | "from_vec", [extents @ .., numbers])
                if (is_scalar
                    || (names::is_known_type(&owner)
                        && (name != "from" || self.types.kind_of_name(&owner) != Kind::Unknown)))
                    && owner != "SparseMatrix"
                    && !(is_scalar && !self.types.is_parameter(&owner) && self.kind_of(numbers) == Kind::Unknown) =>
            {
                let mut values: Vec<_> = extents.iter().map(|extent| self.cut(extent)).collect();
                let numbers = self.value(numbers);
                let kind =
                    if name == "from_vec" || self.types.is_float(&owner) { Kind::Unknown } else { self.kind_of(expr) };
                let numbers = Value { kind, ..self.assemble(numbers) };
                values.push(numbers.clone());
                self.converted(numbers, rebuilt(&values), span)
            }
            ("num_traits" | "num" | "cast", "cast", [number]) | ("NumCast", "from", [number]) => {
                let number = Value { kind: Kind::Optional, ..self.value(number) };
                let code = rebuilt(std::slice::from_ref(&number));
                self.converted(number, code, span)
            }
            (_, "zeros" | "identity", _) | ("Vec" | "String", "new" | "with_capacity", _)
                if names::is_known_type(&owner) =>
            {
                let extents: Vec<_> = arguments.iter().map(|extent| self.cut(extent)).collect();
                Value { kind: self.kind_of(expr), ..Value::passive(rebuilt(&extents), span) }
            }
            (_, "from", [from])
                if !self.types.is_parameter(&owner) && !self.declarations.has_inherent(&owner, "from") =>
            {
                let from = self.value(from);
                let callee = Callee::Conversion("From", [quote!(#function), quote!()]);
                Value { kind: self.kind_of(expr), ..self.call(Key::of(expr), callee, vec![from], Wish::Value, span) }
            }
            _ if intrinsics::operator(&name).is_some_and(|operator| operator.trait_name == owner) => return None,
            _ if is_standard || names::is_standard_trait(&owner) || is_of_trait(function) => {
                let region = is_scalar.then(|| self.elementwise(last, &arguments, false)).flatten();
                region.unwrap_or_else(|| self.opaque(expr, Refusal::Method(format!("{owner}::{name}")), span))
            }
            _ if name.starts_with(char::is_uppercase) && !self.declarations.is_function(&name) => {
                // Only a struct or a variant takes braces, so this cannot be mistaken for a function with a capital letter.
                let parts = self.values(arguments.clone());
                let (fields, codes) = ((0..parts.len()).map(syn::Index::from), parts.iter().map(|part| &part.code));
                let code = quote_spanned!(span=> (#function { #(#fields: #codes),* }));
                let whole = Value::of_parts(code, (0..).map(|k: usize| Step::member(path, k.to_string())), parts, span);
                self.with_loans(expr, arguments, whole)
            }
            _ => return None,
        })
    }

    fn is_scalar_type(&self, name: &str) -> bool {
        self.types.kind_of_name(name) == Kind::Scalar || matches!(name, "Float" | "Real")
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
        if let Some(operator) = intrinsics::operator(&name).filter(|operator| operator.trait_name == owner) {
            let terms: Vec<_> =
                arguments.into_iter().map(|argument| self.loaded(argument, Handing::ByValue, true)).collect();
            return self.apply(Op::Rule(operator.rule), &terms, &operator.symbol.to_string(), span);
        }
        if let Some(rule) = intrinsics::rule(&name, arguments.len()).filter(|_| self.is_scalar_type(&owner)) {
            let load = |argument| self.loaded(argument, Handing::ByValue, false);
            let terms: Vec<_> = arguments.into_iter().map(load).collect();
            return self.apply(Op::Rule(rule), &terms, &name, span);
        }
        if name.starts_with(char::is_uppercase) && !self.declarations.is_function(&name) {
            let (codes, is_option) = (arguments.iter().map(|argument| &argument.code), name == "Some" || name == "Ok");
            let code = quote_spanned!(span=> #path(#(#codes),*));
            let steps = (0..).map(|k: usize| Step::member(&path.path, k.to_string()));
            return if is_option {
                arguments[0].clone().wrapped(code, span)
            } else {
                Value::of_parts(code, steps, arguments, span)
            };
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

    fn is_bound(&self, code: &proc_macro2::TokenStream) -> bool {
        syn::parse2(syntax::split_borrow(code).1).is_ok_and(|name| self.binding(&name).is_some())
    }

    /// A call that is differentiated if a derivative may pass through it.
    pub(super) fn call(&mut self, key: Key, callee: Callee, values: Vec<Value>, wish: Wish, span: Span) -> Value {
        let mut values: Vec<_> = values.into_iter().map(|value| self.assemble(value)).collect();
        if self.findings.is_some_and(|findings| !findings.calls.contains(&key)) {
            self.available.clear();
            let codes: Vec<_> = values.into_iter().map(|value| value.code).collect();
            return Value::passive(callee.plain_call(&codes, span), span);
        }
        let has_receiver = matches!(callee, Callee::Method(_) | Callee::Closure);
        self.copy_overlapping(&mut values, has_receiver);
        let (mut sealed, mut arguments) = (Vec::new(), Vec::new());
        for (k, value) in values.iter_mut().enumerate() {
            let is_hidden = |root| self.local(root).borrows == Borrows::Likely || self.variables[root].may_be_reference;
            value.writable &=
                value.borrow == Borrow::Mutable || (has_receiver && k == 0) || value.root.is_none_or(is_hidden);
            let is_sealed = value.root.filter(|&root| value.writable && self.local(root).sealed);
            sealed.extend(is_sealed);
            arguments.push(Argument {
                code: value.code.clone(),
                place: value.place().cloned(),
                mutable: value.writable && is_sealed.is_none(),
                lambda: value.lambda.clone(),
                may_be_function: value.root.is_none()
                    && syntax::names_function(&value.code)
                    && !self.is_bound(&value.code),
            });
        }
        if matches!(callee, Callee::Closure) {
            arguments.rotate_left(1);
        }
        let result = self.temporary(Kind::Unknown, wish == Wish::Value || self.is_surveying(), span);
        let (time, fetches) = (self.survey.graph.now(), may_fetch(&callee, &values));
        let lenders = values.iter().filter(|value| value.writable).flat_map(Value::roots).collect();
        let name = callee.name().cloned();
        let is_reader = match &callee {
            Callee::Method(method) => self.only_reads(&method.name.to_string(), values.len() - 1),
            other => other.name().is_none(),
        };
        if is_reader {
            self.note_escaping_use(values.iter().flat_map(Value::roots).collect(), name.iter().cloned().collect());
        }
        self.survey.loans.push(Loan { holder: result, lenders, time });
        self.survey.calls.push(CallNote { key, time, result, sealed, is_reader, fetches, name, span });
        self.push(Statement::Call(Call { result, callee, arguments, is_needed: self.is_needed.clone(), span }));
        self.witness(result);
        values.iter().filter(|value| value.writable).for_each(|value| self.write_into(value, Borrows::Likely));
        self.close_lambdas(&values);
        if wish == Wish::Effect && !values.iter().any(|value| value.writable) {
            // With no result and nothing to change, it can only act on the world outside.
            self.edge(vec![result], self.survey.outside.clone(), None);
        }
        self.value_of(result, span)
    }
}

/// Whether the path is like `<Type as Trait>::function`.
fn is_of_trait(function: &Expr) -> bool {
    matches!(function, Expr::Path(syn::ExprPath { qself: Some(qself), .. }) if qself.position > 0)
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
        Callee::Method(Method { name, .. }) => {
            names::fetches(&name.to_string()) || (name == "get" && !arguments[0].is_active())
        }
        Callee::Function(_) => arguments.is_empty(),
        Callee::Associated(_) | Callee::Closure | Callee::Assignment(_) | Callee::Conversion(..) => false,
    }
}
