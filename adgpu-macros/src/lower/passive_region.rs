//! Passive expressions over arrays that are known to be ours, such as a test of convergence. Each takes one pass too.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, UnOp};

use super::Lowering;

use crate::ir::Handing;
use crate::ir::formula::{Formula, Id, Node, Op};
use crate::ir::intrinsics::{self, Reduction};
use crate::parse::syntax::{self, Key};
use crate::transform::fuse::{MAX_NODES, MAX_OPERANDS};

impl Lowering<'_> {
    /// `expr` as one region, if that saves a pass.
    pub(super) fn passive_region(&self, expr: &Expr) -> Option<TokenStream> {
        let mut region = Reader {
            lowering: self,
            formula: Formula::default(),
            operands: Vec::new(),
            methods: Vec::new(),
            meetings: Vec::new(),
            passes: 0,
        };
        let (root, reduction) = region.reduction(expr).or_else(|| Some((region.operation(expr)?, None)))?;
        let Reader { mut formula, operands, methods, meetings, passes, .. } = region;
        let fits = operands.len() < MAX_OPERANDS && formula.nodes.len() <= MAX_NODES;
        if passes < 2 || !fits || operands.iter().any(syntax::may_jump) {
            return None;
        }
        formula.root = root;
        let span = meetings.first().map_or_else(|| syntax::span_of(expr), |&(_, span)| span);
        let names: Vec<_> = meetings.into_iter().map(|(name, _)| name).collect();
        let names = if names.is_empty() { methods.iter().map(Ident::to_string).collect() } else { names };
        let region = crate::ir::printer::lone_region(&formula, &names, reduction, &operands, span);
        let methods: std::collections::BTreeSet<_> = methods.into_iter().collect();
        let probes = (!methods.is_empty()).then(|| quote_spanned!(span=> __adgpu::intrinsics!(#(#methods)*);));
        Some(quote_spanned!(span=> ({ #probes #region })))
    }
}

struct Reader<'l, 'a> {
    lowering: &'l Lowering<'a>,
    formula: Formula,
    operands: Vec<TokenStream>,
    methods: Vec<Ident>,
    /// The operations in which shapes may have to agree.
    meetings: Vec<(String, Span)>,
    /// How many passes the expression takes as it is written.
    passes: usize,
}

impl Reader<'_, '_> {
    fn is_array(&self, expr: &Expr) -> bool {
        self.lowering.findings.is_some_and(|findings| findings.arrays.contains(&Key::of(expr)))
    }

    fn reduction(&mut self, expr: &Expr) -> Option<(Id, Option<Reduction>)> {
        let Expr::MethodCall(call) = expr else { return None };
        let name = call.method.to_string();
        let reduction = intrinsics::reduction(&name).or((name == "norm_squared").then_some(Reduction::Sum))?;
        let inner = call.args.is_empty().then(|| self.operation(syntax::bare(&call.receiver)))??;
        self.methods.push(call.method.clone());
        self.passes += 1;
        let root = if name == "norm_squared" { self.formula.apply(Op::Rule("mul"), [inner; 2]) } else { inner };
        Some((root, Some(reduction)))
    }

    /// The node of an element-wise operation on an array.
    fn operation(&mut self, expr: &Expr) -> Option<Id> {
        let (op, arguments) = match expr {
            _ if !self.is_array(expr) => return None,
            Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => {
                (Op::Rule("neg"), vec![self.term(&unary.expr, Handing::ByValue)])
            }
            Expr::Binary(binary) => {
                let rule = syntax::operator_rule(binary.op)?;
                let sides = [&binary.left, &binary.right].map(|side| self.term(side, Handing::ByValue));
                self.meetings.push((binary.op.to_token_stream().to_string(), binary.op.span()));
                (Op::Rule(rule), sides.into())
            }
            Expr::MethodCall(call) => {
                let (name, rest) = (call.method.to_string(), call.args.iter());
                let (op, rest) = match call.args.first().and_then(syntax::integer_literal) {
                    Some(exponent) if name == "powi" => (Op::Powi(exponent), rest.take(0)),
                    _ => (Op::Rule(intrinsics::rule(&name, call.args.len() + 1)?), rest.take(usize::MAX)),
                };
                let mut arguments = vec![self.term(&call.receiver, Handing::ByReference)];
                arguments.extend(rest.map(|argument| self.term(argument, Handing::ByValue)));
                self.meetings.extend((arguments.len() > 1).then(|| (name, call.method.span())));
                self.methods.push(call.method.clone());
                (op, arguments)
            }
            _ => return None,
        };
        self.passes += 1;
        Some(self.formula.apply(op, arguments))
    }

    fn term(&mut self, expr: &Expr, handing: Handing) -> Id {
        if let Some(value) = syntax::float_literal(expr) {
            return self.formula.constant(value);
        }
        let inner = match syntax::bare(expr) {
            Expr::Reference(reference) if reference.mutability.is_none() => syntax::bare(&reference.expr),
            bare => bare,
        };
        self.operation(inner).unwrap_or_else(|| {
            let (code, span) = (self.lowering.as_written(expr), syntax::span_of(expr));
            let borrow = (handing == Handing::ByReference).then(|| quote_spanned!(span=> &));
            self.operands.push(quote_spanned!(span=> __adgpu::load(#borrow (#code))));
            self.formula.add(Node::Operand(self.operands.len() - 1))
        })
    }
}
