//! Puts the body into the one form that lowering expects. After this its syntax tree does not move.

use std::collections::HashMap;

use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Stmt};

use crate::parse::marks::{Mark, take_marks};
use crate::parse::rayon;
use crate::parse::syntax::Key;

pub struct Body {
    pub block: Box<syn::Block>,
    marks: HashMap<Key, Mark>,
}

impl Body {
    /// `output` is the type of the block.
    pub fn prepare(block: syn::Block, output: &syn::Type) -> (Self, Option<syn::Error>) {
        let mut block = Box::new(block);
        Normaliser.visit_block_mut(&mut block);
        if let Some(Stmt::Expr(tail, None)) = block.stmts.last_mut() {
            rayon::annotate(tail, output);
        }
        crate::parse::rename::keep_captures_visible(&mut block);
        let (marks, mistake) = take_marks(&mut block);
        (Self { block, marks }, mistake)
    }

    /// The mark of the loop `key`.
    pub fn mark(&self, key: Key) -> Option<&Mark> {
        self.marks.get(&key)
    }
}

/// Prepares an expression that was parsed from the tokens of a macro.
pub fn normalise(expr: &mut Expr) {
    Normaliser.visit_expr_mut(expr);
}

struct Normaliser;

impl VisitMut for Normaliser {
    /// The invisible groups of `macro_rules!` become parentheses, which keep their meaning wherever they are printed.
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        while let Expr::Group(group) = expr {
            let (inner, paren_token) = (group.expr.clone(), syn::token::Paren(group.group_token.span));
            *expr = match *inner {
                Expr::Path(_) | Expr::Lit(_) | Expr::Group(_) | Expr::Block(_) | Expr::Closure(_) => *inner,
                _ => Expr::Paren(syn::ExprParen { attrs: Vec::new(), paren_token, expr: inner }),
            };
        }
        visit_mut::visit_expr_mut(self, expr);
    }

    /// Every branch that jumps is a block.
    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        if let jump @ (Expr::Break(_) | Expr::Continue(_) | Expr::Return(_)) = &mut *arm.body {
            *jump = syn::parse_quote_spanned!(jump.span()=> { #jump });
        }
        visit_mut::visit_arm_mut(self, arm);
    }

    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        if let (syn::Pat::Type(typed), Some(init)) = (&local.pat, &mut local.init) {
            rayon::annotate(&mut init.expr, &typed.ty);
        }
        visit_mut::visit_local_mut(self, local);
    }

    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        if let Stmt::Macro(syn::StmtMacro { attrs, mac, semi_token }) = statement {
            *statement =
                Stmt::Expr(Expr::Macro(syn::ExprMacro { attrs: attrs.clone(), mac: mac.clone() }), *semi_token);
        }
        visit_mut::visit_stmt_mut(self, statement);
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}
