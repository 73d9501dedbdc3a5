//! Arithmetic and element-wise methods. Each becomes a region of its own, for fusion to join.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, Ident};

use super::Lowering;
use super::mapped::{Capture, ClosureFormula};
use super::scope::Binding;
use super::value::{Borrow, Value};
use crate::formula::{Formula, Id, Op};
use crate::ir::{Region, Statement, Var};
use crate::names::{self, Reduction};
use crate::scan::Scan;
use crate::survey::NodeNote;
use crate::syntax::{self, Key};
use crate::types::Kind;

/// An argument of an element-wise operation.
#[derive(Clone, Copy)]
pub enum Term {
    Constant(f64),
    Loaded(Var),
}

/// How the source hands an operand over.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Taking {
    ByValue,
    ByReference,
}

impl<'a> Lowering<'a> {
    pub(super) fn negation(&mut self, unary: &'a syn::ExprUnary) -> Value {
        let operand = self.term(&unary.expr, Taking::ByValue);
        self.apply(Op::Rule("neg"), &[operand], "-", unary.op.span())
    }

    pub(super) fn operator(&mut self, rule: &'static str, binary: &'a syn::ExprBinary) -> Value {
        let terms = [&binary.left, &binary.right].map(|side| self.term(side, Taking::ByValue));
        self.apply(Op::Rule(rule), &terms, &binary.op.to_token_stream().to_string(), binary.op.span())
    }

    /// An element-wise method or a reduction of `operands`, if `method` is one.
    pub(super) fn elementwise(&mut self, method: &Ident, operands: &[&'a Expr]) -> Option<Value> {
        let (name, span) = (method.to_string(), method.span());
        let terms = |this: &mut Self| -> Vec<Term> {
            let taking = |k| if k == 0 { Taking::ByReference } else { Taking::ByValue };
            operands.iter().enumerate().map(|(k, operand)| this.term(operand, taking(k))).collect()
        };
        let value = match (name.as_str(), operands) {
            ("powi", [base, exponent]) => {
                let base = self.term(base, Taking::ByReference);
                match syntax::integer_literal(exponent) {
                    Some(exponent) => self.apply(Op::Powi(exponent), &[base], &name, span),
                    None => {
                        let exponent = self.whole_number(exponent);
                        self.apply(Op::Rule("powi_operand"), &[base, exponent], &name, span)
                    }
                }
            }
            ("powf", [base, exponent]) if syntax::small_exponent(exponent).is_some() => {
                let base = self.term(base, Taking::ByReference);
                self.apply(Op::Powi(syntax::small_exponent(exponent)?), &[base], &name, span)
            }
            ("dot", [_, _]) | ("norm_squared", [_]) => {
                let terms = terms(self);
                let product =
                    |formula: &mut Formula, ids: &[Id]| formula.apply(Op::Rule("mul"), [ids[0], ids[ids.len() - 1]]);
                self.region(&terms, product, Some(Reduction::Sum), &name, span)
            }
            (_, [_]) if names::reduction(&name).is_some() => {
                let terms = terms(self);
                self.region(&terms, |_, ids| ids[0], names::reduction(&name), &name, span)
            }
            _ => {
                let (rule, terms) = (names::rule(&name, operands.len())?, terms(self));
                self.apply(Op::Rule(rule), &terms, &name, span)
            }
        };
        self.intrinsics.insert(method.clone());
        Some(value)
    }

    pub(super) fn term(&mut self, expr: &'a Expr, taking: Taking) -> Term {
        syntax::float_literal(expr).map_or_else(|| Term::Loaded(self.operand(expr, taking)), Term::Constant)
    }

    /// Loads an operand. Loading takes a copy of its own, so `&` and `clone` in the source make no difference.
    pub(super) fn operand(&mut self, expr: &'a Expr, taking: Taking) -> Var {
        let is_plain = |(inner, _): &(&Expr, _)| self.has_effects(inner) || !self.has_effects(expr);
        if let Some((inner, layers)) = behind_borrow(expr).filter(is_plain) {
            let (start, var) = (self.survey.graph.now(), self.operand(inner, Taking::ByReference));
            // If the operation turns out to be passive, these are lowered as expressions after all.
            let (times, roots) = (start..self.survey.graph.now(), vec![var]);
            self.survey.nodes.extend(layers.into_iter().map(|key| NodeNote {
                key,
                times: times.clone(),
                roots: roots.clone(),
            }));
            return var;
        }
        let mut value = self.value(expr);
        if matches!(syntax::bare(expr), Expr::MethodCall(call) if call.method == "collect" && call.turbofish.is_none())
        {
            let code = &value.code;
            match value.root.filter(|_| value.is_active()) {
                Some(_) => self.run(quote_spanned!(value.span=> let #code = __adgpu::vector(#code);)),
                None => value.code = quote_spanned!(value.span=> __adgpu::vector(#code)),
            }
        }
        let whole = match syntax::bare_name(expr).and_then(|name| self.binding(name)) {
            Some(Binding::Variable(local)) if value.is_active() => Some(local.var),
            _ => None,
        };
        whole.into_iter().for_each(|var| self.variables[var].other_uses -= 1);
        // A `&` would bind more tightly than these.
        let is_loose = matches!(expr, Expr::Cast(_) | Expr::Binary(_));
        self.load(value, if is_loose { Taking::ByValue } else { taking }, whole)
    }

    pub(super) fn load(&mut self, value: Value, taking: Taking, whole: Option<Var>) -> Var {
        let value = self.assemble(value);
        if let (true, Some(var)) = (value.is_loaded, value.root) {
            return var;
        }
        // The survey must see every read.
        let signature = value
            .signature
            .as_ref()
            .filter(|_| !self.is_surveying())
            .map(|place| format!("{place} {}", value.is_active()));
        if let Some(&known) = signature.as_ref().and_then(|signature| self.available.get(signature)) {
            return known;
        }
        let (result, code, span) = (self.temporary(value.kind, value.is_active(), value.span), &value.code, value.span);
        let by_reference = taking == Taking::ByReference && value.borrow != Borrow::Shared;
        let code = if by_reference { quote_spanned!(span=> &#code) } else { code.clone() };
        self.push(Statement::Load { result, code, from: value.place().cloned(), whole, span });
        self.available.extend(signature.map(|signature| (signature, result)));
        result
    }

    /// An `i32` as an operand.
    fn whole_number(&mut self, expr: &'a Expr) -> Term {
        let Value { code, span, .. } = self.cut(expr);
        self.scalar_operand(quote_spanned!(span=> __adgpu::Whole::new(#code)), span)
    }

    fn scalar_operand(&mut self, code: TokenStream, span: Span) -> Term {
        Term::Loaded(self.load(Value { kind: Kind::Scalar, ..Value::passive(code, span) }, Taking::ByValue, None))
    }

    pub(super) fn apply(&mut self, op: Op, terms: &[Term], name: &str, span: Span) -> Value {
        self.region(terms, |formula, ids| formula.apply(op, ids), None, name, span)
    }

    fn region(
        &mut self,
        terms: &[Term],
        build: impl FnOnce(&mut Formula, &[Id]) -> Id,
        reduction: Option<Reduction>,
        name: &str,
        span: Span,
    ) -> Value {
        let (mut formula, mut operands) = (Formula::default(), Vec::new());
        let mut ids = Vec::new();
        for &term in terms {
            ids.push(match term {
                Term::Constant(value) if terms.iter().any(|term| matches!(term, Term::Loaded(_))) => {
                    formula.constant(value)
                }
                Term::Constant(value) => return self.region_of_constants(value, terms, build, reduction, name, span),
                Term::Loaded(var) => formula.operand(&mut operands, var),
            });
        }
        formula.root = build(&mut formula, &ids);
        let kind = match reduction {
            Some(_) => Kind::Scalar,
            None => Kind::elementwise(operands.iter().map(|&var| self.variables[var].kind)),
        };
        let result = self.temporary(kind, operands.iter().any(|&var| self.variables[var].tracked), span);
        let compares_shapes = operands.iter().filter(|&&var| self.variables[var].kind != Kind::Scalar).count() > 1;
        let names = vec![name.to_owned()];
        self.push(Statement::Region(Region {
            result,
            formula,
            operands,
            reduction,
            starts_with_product: false,
            compares_shapes,
            names,
            span,
        }));
        Value { is_loaded: true, ..self.value_of(result, span) }
    }

    /// A region takes its precision from its operands, so it needs one.
    fn region_of_constants(
        &mut self,
        first: f64,
        terms: &[Term],
        build: impl FnOnce(&mut Formula, &[Id]) -> Id,
        reduction: Option<Reduction>,
        name: &str,
        span: Span,
    ) -> Value {
        let first = self.scalar_operand(proc_macro2::Literal::f64_unsuffixed(first).into_token_stream(), span);
        self.region(&[&[first], &terms[1..]].concat(), build, reduction, name, span)
    }

    /// `map` or `zip_map` as a region, if the closure is a formula.
    pub(super) fn mapped_formula(&mut self, method: &Ident, arrays: &[&'a Expr], closure: &'a Expr) -> Option<Value> {
        let Expr::Closure(closure) = syntax::bare(closure) else { return None };
        let (formula, captures) = ClosureFormula::of(closure, arrays.len())?;
        if captures
            .iter()
            .map(|capture| Scan::of(capture.expr()))
            .any(|scan| self.shows_effects(&scan) || self.accesses(&scan).escapes)
        {
            return None;
        }
        let mut terms: Vec<_> =
            arrays.iter().map(|array| Term::Loaded(self.operand(array, Taking::ByReference))).collect();
        for capture in captures {
            terms.push(match capture {
                Capture::Number(expr) => self.term(expr, Taking::ByReference),
                Capture::Exponent(expr) => self.whole_number(expr),
                Capture::Flag(expr) => {
                    let Value { code, span, .. } = self.value(expr);
                    self.scalar_operand(quote_spanned!(span=> __adgpu::Whole::flag(#code)), span)
                }
            });
        }
        self.intrinsics.insert(method.clone());
        let value =
            self.region(&terms, |whole, ids| whole.inline(&formula, ids), None, &method.to_string(), method.span());
        value.root.into_iter().for_each(|result| self.variables[result].kind = Kind::Array);
        Some(Value { kind: Kind::Array, ..value })
    }
}

/// The `x` of `&x` or `x.clone()`, and the keys of the expressions around it.
fn behind_borrow(expr: &Expr) -> Option<(&Expr, Vec<Key>)> {
    let (inner, layers) = match expr {
        Expr::Paren(paren) => behind_borrow(&paren.expr)?,
        Expr::Reference(reference) if reference.mutability.is_none() => (&*reference.expr, Vec::new()),
        Expr::MethodCall(call) if call.method == "clone" && call.args.is_empty() => (&*call.receiver, Vec::new()),
        _ => return None,
    };
    Some((inner, [layers, vec![Key::of(expr)]].concat()))
}
