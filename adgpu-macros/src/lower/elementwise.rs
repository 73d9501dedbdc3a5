//! Arithmetic and element-wise methods. Each becomes a region of its own, for fusion to join.
//!
//! A region is *open* unless the syntax shows that its operands are scalars and arrays. The compiler then decides whether
//! it is a formula or the user's own operation, so its operands are kept as they were written.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, Ident};

use super::Lowering;
use super::mapped::{Capture, ClosureFormula};
use super::scope::Binding;
use super::value::{Borrow, Value};
use crate::analysis::refusal::Refusal;
use crate::analysis::survey::NodeNote;
use crate::ir::formula::{Formula, Id, Op};
use crate::ir::intrinsics::{self, Reduction};
use crate::ir::types::Kind;
use crate::ir::{Handing, Region, Statement, Var, Written, WrittenStep};
use crate::parse::scan::Scan;
use crate::parse::syntax::{self, Key};

/// An argument of an element-wise operation.
#[derive(Clone, Copy)]
pub enum Term {
    Constant(f64),
    Loaded(Var, Handing),
}

impl Term {
    pub fn written(self) -> (Written, Handing) {
        match self {
            Self::Constant(value) => (Written::Literal(value), Handing::ByValue),
            Self::Loaded(var, handing) => (Written::Operand(var), handing),
        }
    }

    pub fn var(self) -> Option<Var> {
        if let Self::Loaded(var, _) = self { Some(var) } else { None }
    }
}

/// What a region does with its terms.
struct Recipe<'n, Build> {
    build: Build,
    reduction: Option<Reduction>,
    /// The operation, if it is a single one.
    op: Option<Op>,
    name: &'n str,
    span: Span,
}

impl<'a> Lowering<'a> {
    pub(super) fn is_open_operator<const N: usize>(&self, operands: [&Expr; N]) -> bool {
        let kinds = operands
            .map(|operand| if syntax::float_literal(operand).is_some() { Kind::Scalar } else { self.kind_of(operand) });
        Kind::elementwise(kinds) == Kind::Unknown
    }

    pub(super) fn negation(&mut self, unary: &'a syn::ExprUnary) -> Value {
        let operand = self.term(&unary.expr, Handing::ByValue, self.is_open_operator([&unary.expr]));
        self.apply(Op::Rule("neg"), &[operand], "-", unary.op.span())
    }

    pub(super) fn operator(&mut self, rule: &'static str, binary: &'a syn::ExprBinary) -> Value {
        let is_open = self.is_open_operator([&binary.left, &binary.right]);
        let terms = [&binary.left, &binary.right].map(|side| self.term(side, Handing::ByValue, is_open));
        // What is fetched to be added to an integer is a count, which cannot bring an active value back.
        if [&binary.left, &binary.right].into_iter().any(|side| self.kind_of(side) == Kind::Discrete) {
            let sides = [&binary.left, &binary.right].map(|side| Key::of(syntax::bare(side)));
            self.survey.calls.iter_mut().filter(|call| sides.contains(&call.key)).for_each(|call| call.fetches = false);
        }
        self.apply(Op::Rule(rule), &terms, &binary.op.to_token_stream().to_string(), binary.op.span())
    }

    /// An element-wise method or a reduction of `operands`, if `method` is one.
    pub(super) fn elementwise(&mut self, method: &Ident, operands: &[&'a Expr], is_open: bool) -> Option<Value> {
        let (name, span) = (method.to_string(), method.span());
        let terms = |this: &mut Self, count: usize| -> Vec<Term> {
            let handing = |k| if k == 0 { Handing::AsReceiver } else { Handing::ByValue };
            operands[..count].iter().enumerate().map(|(k, operand)| this.term(operand, handing(k), is_open)).collect()
        };
        let exponent = match (name.as_str(), operands) {
            ("powi", [_, exponent]) => syntax::integer_literal(exponent),
            ("powf", [_, exponent]) => syntax::small_exponent(exponent),
            _ => None,
        };
        let value = match (name.as_str(), operands, exponent) {
            (_, _, Some(exponent)) => {
                let base = terms(self, 1);
                self.apply(Op::Powi(exponent), &base, &name, span)
            }
            ("powi", [_, exponent], _) => {
                let terms = [terms(self, 1)[0], self.whole_number(exponent)];
                self.apply(Op::Rule("powi_operand"), &terms, &name, span)
            }
            ("dot", [_, _], _) | ("norm_squared", [_], _) => {
                let terms = terms(self, operands.len());
                let build =
                    |formula: &mut Formula, ids: &[Id]| formula.apply(Op::Rule("mul"), [ids[0], ids[ids.len() - 1]]);
                self.region(&terms, Recipe { build, reduction: Some(Reduction::Sum), op: None, name: &name, span })
            }
            (_, [_], _) if intrinsics::reduction(&name).is_some() => {
                let (terms, build) = (terms(self, 1), |_: &mut Formula, ids: &[Id]| ids[0]);
                self.region(
                    &terms,
                    Recipe { build, reduction: intrinsics::reduction(&name), op: None, name: &name, span },
                )
            }
            _ => {
                let (rule, terms) = (intrinsics::rule(&name, operands.len())?, terms(self, operands.len()));
                self.apply(Op::Rule(rule), &terms, &name, span)
            }
        };
        self.intrinsics.insert(method.clone());
        Some(value)
    }

    pub(super) fn term(&mut self, expr: &'a Expr, handing: Handing, is_open: bool) -> Term {
        syntax::float_literal(expr).map_or_else(|| self.operand(expr, handing, is_open), Term::Constant)
    }

    /// Loads an operand. Loading takes a copy of a scalar or an array, so `clone` makes no difference to those.
    pub(super) fn operand(&mut self, expr: &'a Expr, handing: Handing, is_open: bool) -> Term {
        let is_copy = |inner: &Expr| !is_open && matches!(self.kind_of(inner), Kind::Scalar | Kind::Array);
        if let Some((inner, layers)) = behind_borrow(expr, &is_copy) {
            let (start, term) = (self.survey.graph.now(), self.operand(inner, Handing::ByReference, is_open));
            // If the operation turns out to be passive, these are lowered as expressions after all.
            let (times, roots) = (start..self.survey.graph.now(), Vec::from_iter(term.var()));
            let notes = layers.into_iter().map(|key| NodeNote { key, times: times.clone(), roots: roots.clone() });
            self.survey.nodes.extend(notes);
            return term;
        }
        let mut value = self.value(expr);
        match syntax::bare(expr) {
            Expr::MethodCall(call) if call.method == "collect" && call.turbofish.is_none() && !is_open => {
                let code = &value.code;
                match value.root.filter(|_| value.is_active()) {
                    Some(_) => self.run(quote_spanned!(value.span=> let #code = __adgpu::vector(#code);)),
                    None => value.code = quote_spanned!(value.span=> __adgpu::vector(#code)),
                }
            }
            // Only the operator says what it becomes, so nothing may ask for its type before.
            Expr::MethodCall(call) if call.method == "into" && is_open && handing == Handing::ByValue => {
                value = Value { is_loaded: true, ..if value.is_active() { value } else { self.store(value) } };
            }
            // Only the operator may say what a generic function returns.
            Expr::Call(_) | Expr::MethodCall(_) if !value.is_active() && value.kind == Kind::Unknown => {
                for float in self.types.floats.first().into_iter() {
                    let code = &value.code;
                    value.code = quote_spanned!(value.span=> __adgpu::Hinted(#code, __adgpu::Witness::<#float>::new()).__value());
                }
            }
            _ => {}
        }
        // The user's operator keeps its borrow until the region runs, which a temporary would not live to see.
        let is_made =
            matches!(syntax::bare(expr), Expr::Struct(_) | Expr::Call(_) | Expr::MethodCall(_) | Expr::Binary(_));
        let is_unnamed = value.root.is_none() && !value.is_active() && !value.kind.is_numeric();
        if is_open && handing == Handing::ByReference && is_made && is_unnamed {
            let code = syn::parse2(value.code.clone()).map_or(value.code, |code| syntax::bare(&code).to_token_stream());
            value.code = self.stored_with_receivers(code, value.span);
        }
        let whole = match syntax::bare_name(expr).and_then(|name| self.binding(name)) {
            Some(Binding::Variable(local)) if value.is_active() => Some(local.var),
            _ => None,
        };
        whole.into_iter().for_each(|var| self.variables[var].other_uses -= 1);
        // A receiver that is no place is handed over by value. A `&` would bind more tightly than a cast or an operator.
        let is_loose = matches!(expr, Expr::Cast(_) | Expr::Binary(_));
        let is_temporary = handing == Handing::AsReceiver && is_open && syntax::root_name(expr).is_none();
        let handing = if is_loose || is_temporary { Handing::ByValue } else { handing };
        self.load(value, handing, is_open, whole)
    }

    /// A value as an operand.
    pub(super) fn loaded(&mut self, value: Value, handing: Handing, is_open: bool) -> Term {
        self.load(value, handing, is_open, None)
    }

    fn load(&mut self, value: Value, handing: Handing, is_open: bool, whole: Option<Var>) -> Term {
        let value = self.assemble(value);
        if let (true, Some(var)) = (value.is_loaded, value.root) {
            return Term::Loaded(var, handing);
        }
        if self.window_of(&value).is_some() {
            self.escape([&value], Refusal::MutableBorrow, value.span);
        }
        let is_kept = is_open && value.kind != Kind::Scalar;
        let is_lent = handing == Handing::AsReceiver && value.borrow == Borrow::Shared;
        let handing = if is_lent { Handing::ByValue } else { handing };
        // The survey must see every read.
        let manner = (value.is_active(), is_kept.then_some(handing == Handing::ByValue));
        let signature =
            value.signature.as_ref().filter(|_| !self.is_surveying()).map(|place| format!("{place} {manner:?}"));
        if let Some(&known) = signature.as_ref().and_then(|signature| self.available.get(signature)) {
            return Term::Loaded(known, handing);
        }
        let (result, code, span) = (self.temporary(value.kind, value.is_active(), value.span), &value.code, value.span);
        self.variables[result].is_kept = is_kept;
        let code = if handing == Handing::ByValue { code.clone() } else { quote_spanned!(span=> &#code) };
        self.push(Statement::Load { result, code, from: value.place().cloned(), whole, span });
        self.available.extend(signature.map(|signature| (signature, result)));
        Term::Loaded(result, handing)
    }

    /// An `i32` as an operand.
    fn whole_number(&mut self, expr: &'a Expr) -> Term {
        let Value { code, span, .. } = self.cut(expr);
        self.scalar_operand(quote_spanned!(span=> __adgpu::Whole::new(#code)), span)
    }

    fn scalar_operand(&mut self, code: TokenStream, span: Span) -> Term {
        self.loaded(Value { kind: Kind::Scalar, ..Value::passive(code, span) }, Handing::ByValue, false)
    }

    pub(super) fn apply(&mut self, op: Op, terms: &[Term], name: &str, span: Span) -> Value {
        let build = |formula: &mut Formula, ids: &[Id]| formula.apply(op, ids);
        self.region(terms, Recipe { build, reduction: None, op: Some(op), name, span })
    }

    fn region(&mut self, terms: &[Term], recipe: Recipe<impl FnOnce(&mut Formula, &[Id]) -> Id>) -> Value {
        let Recipe { build, reduction, op, name, span } = recipe;
        let mut terms = terms.to_vec();
        // A region takes its precision from its operands, so it needs one.
        if let (Term::Constant(first), true) = (terms[0], terms.iter().all(|term| term.var().is_none())) {
            terms[0] = self.scalar_operand(proc_macro2::Literal::f64_unsuffixed(first).into_token_stream(), span);
        }
        let (mut formula, mut operands) = (Formula::default(), Vec::new());
        let node = |term: &Term| match *term {
            Term::Constant(value) => formula.constant(value),
            Term::Loaded(var, _) => formula.operand(&mut operands, var),
        };
        let ids: Vec<_> = terms.iter().map(node).collect();
        formula.root = build(&mut formula, &ids);
        let kinds: Vec<_> = operands.iter().map(|&var| self.variables[var].kind).collect();
        let is_method = !matches!(op, Some(Op::Rule(rule)) if intrinsics::operator(rule).is_some());
        let deciding = match terms[0].var().filter(|_| is_method) {
            Some(receiver) => Kind::elementwise([self.variables[receiver].kind]),
            None => Kind::elementwise(kinds.iter().copied()),
        };
        let is_open = deciding == Kind::Unknown || operands.iter().any(|&var| self.variables[var].is_kept);
        let kind = if reduction.is_some() && deciding != Kind::Unknown { Kind::Scalar } else { deciding };
        let result = self.temporary(kind, operands.iter().any(|&var| self.variables[var].tracked), span);
        let arguments = terms.iter().map(|term| term.written()).collect();
        let written = match op.is_some() || reduction.is_some() {
            true => Written::Step(Box::new(WrittenStep { name: name.into(), op, arguments, span })),
            false => Written::Omitted,
        };
        self.push(Statement::Region(Region {
            result,
            formula,
            operands,
            reduction,
            starts_with_product: false,
            is_open,
            written,
            compares_shapes: kinds.iter().filter(|&&kind| kind != Kind::Scalar).count() > 1,
            names: vec![name.to_owned()],
            span,
        }));
        Value { is_loaded: true, ..self.value_of(result, span) }
    }

    /// The formula of the closure of a `map` or a `zip_map` over this many arrays, if it is one.
    pub(super) fn closure_formula(&self, closure: &'a Expr, arrays: usize) -> Option<(Formula, Vec<Capture<'a>>)> {
        let Expr::Closure(closure) = syntax::bare(closure) else { return None };
        let is_pure = |scan: Scan| !self.shows_effects(&scan) && !self.accesses(&scan).escapes;
        ClosureFormula::of(closure, arrays)
            .filter(|(_, captures)| captures.iter().all(|capture| is_pure(Scan::of(capture.expr()))))
    }

    /// `map` or `zip_map` as a region. If it is open, it runs only where the receiver turns out to be an array.
    pub(super) fn mapped_formula(
        &mut self,
        method: &Ident,
        arrays: &[&'a Expr],
        (formula, captures): (Formula, Vec<Capture<'a>>),
        is_open: bool,
    ) -> Value {
        let mut terms: Vec<_> = arrays.iter().map(|array| self.operand(array, Handing::ByReference, is_open)).collect();
        for capture in captures {
            terms.push(match capture {
                Capture::Number(expr) => self.term(expr, Handing::ByReference, is_open),
                Capture::Exponent(expr) => self.whole_number(expr),
                Capture::Flag(expr) => {
                    let Value { code, span, .. } = self.value(expr);
                    self.scalar_operand(quote_spanned!(span=> __adgpu::Whole::flag(#code)), span)
                }
            });
        }
        self.intrinsics.insert(method.clone());
        let build = |whole: &mut Formula, ids: &[Id]| whole.inline(&formula, ids);
        self.region(&terms, Recipe { build, reduction: None, op: None, name: &method.to_string(), span: method.span() })
    }

    /// The sum of the elements of a region's result.
    pub(super) fn summed(&mut self, mapped: Value, span: Span) -> Value {
        let (terms, build) = ([self.loaded(mapped, Handing::ByValue, true)], |_: &mut Formula, ids: &[Id]| ids[0]);
        self.region(&terms, Recipe { build, reduction: Some(Reduction::Sum), op: None, name: "sum", span })
    }
}

/// The `x` of `&x`, or of `x.clone()` where that `is_copy`, and the keys of the expressions around it.
fn behind_borrow<'e>(expr: &'e Expr, is_copy: &dyn Fn(&Expr) -> bool) -> Option<(&'e Expr, Vec<Key>)> {
    let (inner, layers) = match expr {
        Expr::Paren(paren) => behind_borrow(&paren.expr, is_copy)?,
        Expr::Reference(reference) if reference.mutability.is_none() => (&*reference.expr, Vec::new()),
        Expr::MethodCall(call) if call.method == "clone" && call.args.is_empty() && is_copy(&call.receiver) => {
            (&*call.receiver, Vec::new())
        }
        _ => return None,
    };
    Some((inner, [layers, vec![Key::of(expr)]].concat()))
}
