//! The closures of `map` and `zip_map` that can run in SIMD lanes.

use quote::ToTokens;
use syn::{BinOp, Expr, Ident, Stmt, UnOp};

use crate::ir::formula::{Formula, Id, Node, Op};
use crate::ir::intrinsics;
use crate::parse::scan::Scan;
use crate::parse::syntax;
use crate::transform::fuse::MAX_OPERANDS;

/// A part of a closure that is the same for every element, and so is computed once.
pub enum Capture<'a> {
    Number(&'a Expr),
    Exponent(&'a Expr),
    Flag(&'a Expr),
}

impl<'a> Capture<'a> {
    pub fn expr(&self) -> &'a Expr {
        let (Self::Number(expr) | Self::Exponent(expr) | Self::Flag(expr)) = self;
        expr
    }
}

/// Reads a closure as a formula whose operands are its parameters and then its captures. Branches become selections.
pub struct ClosureFormula<'a> {
    formula: Formula,
    parameters: usize,
    captures: Vec<Capture<'a>>,
    /// Each with its node, and whether that is a condition.
    locals: Vec<(&'a Ident, Id, bool)>,
    in_branch: bool,
}

impl<'a> ClosureFormula<'a> {
    pub fn of(closure: &'a syn::ExprClosure, parameters: usize) -> Option<(Formula, Vec<Capture<'a>>)> {
        let mut this =
            Self { formula: Formula::default(), parameters, captures: vec![], locals: vec![], in_branch: false };
        for (k, input) in closure.inputs.iter().enumerate() {
            let id = this.formula.add(Node::Operand(k));
            if !matches!(input, syn::Pat::Wild(_)) {
                this.locals.push((&syntax::plain_binding(input)?.0.ident, id, false));
            }
        }
        this.formula.root = this.number(&closure.body)?;
        let fits = closure.inputs.len() == parameters && parameters + this.captures.len() <= MAX_OPERANDS;
        fits.then_some((this.formula, this.captures))
    }

    fn local(&self, name: &Ident) -> Option<(Id, bool)> {
        self.locals.iter().rev().find(|local| syntax::same_name(local.0, name)).map(|&(_, id, is_mask)| (id, is_mask))
    }

    fn is_invariant(&self, expr: &Expr) -> bool {
        !Scan::of(expr).uses.iter().any(|(name, _)| self.locals.iter().any(|local| local.0 == name))
    }

    /// It is evaluated whichever branches the elements take, so it must be unable to fail. The caller rules out effects.
    fn capture(&mut self, capture: Capture<'a>) -> Option<Id> {
        let (expr, code) = (capture.expr(), capture.expr().to_token_stream());
        let may_fail = self.in_branch && syntax::may_panic(expr);
        if !self.is_invariant(expr) || syntax::may_jump(&code) || may_fail {
            return None;
        }
        self.captures.push(capture);
        Some(self.formula.add(Node::Operand(self.parameters + self.captures.len() - 1)))
    }

    fn number(&mut self, expr: &'a Expr) -> Option<Id> {
        if let Some(value) = syntax::float_literal(expr) {
            return Some(self.formula.constant(value));
        }
        if self.is_invariant(expr) {
            return self.capture(Capture::Number(expr));
        }
        match syntax::bare(expr) {
            Expr::Path(_) => self.local(syntax::bare_name(expr)?).filter(|&(_, is_mask)| !is_mask).map(|(id, _)| id),
            Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => self.rule("neg", [&*unary.expr]),
            Expr::Binary(binary) => self.rule(syntax::operator_rule(binary.op)?, [&*binary.left, &*binary.right]),
            Expr::MethodCall(call) => {
                self.method(&call.method, [&*call.receiver].into_iter().chain(&call.args).collect())
            }
            Expr::Call(call) => self.method(syntax::scalar_method(&call.func)?, call.args.iter().collect()),
            Expr::Block(block) if block.label.is_none() => self.block(&block.block),
            Expr::If(branch) => {
                let condition = self.mask(&branch.cond)?;
                let outer = std::mem::replace(&mut self.in_branch, true);
                let (yes, no) = (self.block(&branch.then_branch)?, self.number(&branch.else_branch.as_ref()?.1)?);
                self.in_branch = outer;
                Some(self.formula.apply(Op::Select, [condition, yes, no]))
            }
            _ => None,
        }
    }

    fn method(&mut self, method: &Ident, operands: Vec<&'a Expr>) -> Option<Id> {
        if let (&[base, exponent], true) = (operands.as_slice(), method == "powf")
            && let Some(exponent) = syntax::small_exponent(exponent)
        {
            let base = self.number(base)?;
            return Some(self.formula.apply(Op::Powi(exponent), [base]));
        }
        let (&[base, exponent], true) = (operands.as_slice(), method == "powi") else {
            return self.rule(intrinsics::rule(&method.to_string(), operands.len())?, operands);
        };
        let base = self.number(base)?;
        Some(match syntax::integer_literal(exponent) {
            Some(exponent) => self.formula.apply(Op::Powi(exponent), [base]),
            None => {
                let exponent = self.capture(Capture::Exponent(exponent))?;
                self.formula.apply(Op::Rule("powi_operand"), [base, exponent])
            }
        })
    }

    fn rule(&mut self, rule: &'static str, operands: impl IntoIterator<Item = &'a Expr>) -> Option<Id> {
        let arguments = operands.into_iter().map(|operand| self.number(operand)).collect::<Option<Vec<_>>>()?;
        Some(self.formula.apply(Op::Rule(rule), arguments))
    }

    fn block(&mut self, block: &'a syn::Block) -> Option<Id> {
        let (Stmt::Expr(tail, None), lets) = block.stmts.split_last()? else { return None };
        let outer = self.locals.len();
        for statement in lets {
            let Stmt::Local(local) = statement else { return None };
            let (name, value) = (&syntax::plain_binding(&local.pat)?.0.ident, &*local.init.as_ref()?.expr);
            let is_mask =
                matches!(syntax::bare(value), Expr::Binary(binary) if syntax::operator_rule(binary.op).is_none());
            let id = if is_mask { self.mask(value) } else { self.number(value) };
            self.locals.push((name, id.filter(|_| local.attrs.is_empty())?, is_mask));
        }
        let result = self.number(tail);
        self.locals.truncate(outer);
        result
    }

    fn mask(&mut self, expr: &'a Expr) -> Option<Id> {
        if self.is_invariant(expr) {
            let (zero, flag) = (self.formula.constant(0.0), self.capture(Capture::Flag(expr))?);
            return Some(self.formula.apply(Op::Less, [zero, flag]));
        }
        let (op, arguments) = match syntax::bare(expr) {
            Expr::Path(_) => {
                return self.local(syntax::bare_name(expr)?).filter(|&(_, is_mask)| is_mask).map(|(id, _)| id);
            }
            Expr::Unary(unary) if matches!(unary.op, UnOp::Not(_)) => (Op::Not, vec![self.mask(&unary.expr)?]),
            Expr::Binary(binary) if matches!(binary.op, BinOp::And(_) | BinOp::Or(_)) => {
                let left = self.mask(&binary.left)?;
                let outer = std::mem::replace(&mut self.in_branch, true);
                let right = self.mask(&binary.right)?;
                self.in_branch = outer;
                (if matches!(binary.op, BinOp::And(_)) { Op::And } else { Op::Or }, vec![left, right])
            }
            Expr::Binary(binary) if syntax::is_comparison(binary.op) => {
                let (left, right) = (self.number(&binary.left)?, self.number(&binary.right)?);
                match binary.op {
                    BinOp::Lt(_) => (Op::Less, vec![left, right]),
                    BinOp::Le(_) => (Op::LessOrEqual, vec![left, right]),
                    BinOp::Gt(_) => (Op::Less, vec![right, left]),
                    BinOp::Ge(_) => (Op::LessOrEqual, vec![right, left]),
                    BinOp::Eq(_) => (Op::Equal, vec![left, right]),
                    _ => (Op::Not, vec![self.formula.apply(Op::Equal, [left, right])]),
                }
            }
            _ => return None,
        };
        Some(self.formula.apply(op, arguments))
    }
}
