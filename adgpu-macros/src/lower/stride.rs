//! How far an index moves from one iteration of the innermost loop to the next, where the syntax shows it.
//!
//! The loop's recorder confirms each stride as it runs, so a wrong one would be an error, and never a wrong derivative.

use syn::{BinOp, Expr, UnOp};

use super::Lowering;
use super::value::Value;
use crate::ir::types::Kind;
use crate::ir::{Stride, Var};
use crate::parse::syntax;

/// The innermost loop.
#[derive(Default)]
pub struct Frame {
    pub first_local: usize,
    /// The variables that it may write, if they are known.
    pub writes: Option<Vec<Var>>,
}

impl Lowering<'_> {
    pub(super) fn stride_of(&self, expr: &Expr) -> Option<isize> {
        let invariant = |parts: &[&Expr]| parts.iter().all(|part| self.stride_of(part) == Some(0)).then_some(0);
        match syntax::bare(expr) {
            Expr::Lit(_) => Some(0),
            Expr::Path(_) => match syntax::bare_name(expr).filter(|name| self.binding(name).is_some()) {
                Some(name) => self.stride_of_value(&self.named(name)?),
                None => Some(0),
            },
            Expr::Field(field) => invariant(&[&field.base]),
            Expr::Index(index) if self.kind_of(&index.expr) == Kind::Discrete => {
                invariant(&[&index.expr, &index.index])
            }
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => invariant(&[&unary.expr]),
            Expr::MethodCall(call) if self.kind_of(expr) == Kind::Discrete && call.args.is_empty() => {
                invariant(&[&call.receiver])
            }
            Expr::Cast(cast) => {
                let is_wide =
                    matches!(&*cast.ty, syn::Type::Path(ty) if ty.path.is_ident("usize") || ty.path.is_ident("isize"));
                self.stride_of(&cast.expr).filter(|&stride| stride == 0 || is_wide)
            }
            // The index of a matrix.
            Expr::Tuple(pair) if pair.elems.len() == 2 => {
                invariant(&[&pair.elems[0]]).and(self.stride_of(&pair.elems[1]))
            }
            Expr::Binary(binary) => {
                let (left, right) = (self.stride_of(&binary.left)?, self.stride_of(&binary.right)?);
                let times = |stride: isize, factor: &Expr| {
                    stride.checked_mul(syntax::integer_literal(factor)?.try_into().ok()?)
                };
                match binary.op {
                    BinOp::Add(_) => left.checked_add(right),
                    BinOp::Sub(_) => left.checked_sub(right),
                    _ if syntax::operator_rule(binary.op).is_some() && (left, right) == (0, 0) => Some(0),
                    BinOp::Mul(_) => times(left, &binary.right).or(times(right, &binary.left)),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// That of a value which is a whole variable.
    pub(super) fn stride_of_value(&self, value: &Value) -> Option<isize> {
        value
            .root
            .filter(|root| value.signature == Some(root.0.to_string()))
            .and_then(|var| self.stride_of_variable(var))
    }

    pub(super) fn stride_of_variable(&self, var: Var) -> Option<isize> {
        let (variable, Frame { first_local, writes }) = (&self.variables[var], &self.frame);
        match var.0 < *first_local {
            true => (!variable.mutable || writes.as_ref().is_some_and(|writes| !writes.contains(&var))).then_some(0),
            false => variable
                .stride
                .as_ref()
                .filter(|stride| stride.condition.is_none() && !variable.mutable)
                .map(|stride| stride.step),
        }
    }

    pub(super) fn note_stride(&mut self, var: Var, step: Option<isize>) {
        self.variables[var].stride = step.map(|step| Stride { step, condition: None });
    }
}
