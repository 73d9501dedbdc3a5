//! Renames each variable that shadows a capture of a closure, since the closure's body will stand where it is called.

use proc_macro2::{Ident, TokenStream};
use quote::format_ident;
use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Stmt};

use crate::ir::names;
use crate::parse::scan::{Scan, Use};
use crate::parse::syntax;

pub fn keep_captures_visible(block: &mut syn::Block) {
    let mut fixed = InMacros::default();
    fixed.visit_block(block);
    Renamer { fixed: fixed.0, captured: Vec::new(), renamed: Vec::new(), depth: 0 }.visit_block_mut(block);
}

/// The names in macros and attributes, where a use cannot be told from anything else.
#[derive(Default)]
struct InMacros(Scan);

impl Visit<'_> for InMacros {
    fn visit_token_stream(&mut self, tokens: &TokenStream) {
        self.0.tokens(tokens.clone(), Use::Read);
    }
}

struct Renamer {
    fixed: Scan,
    /// What the closures in scope capture.
    captured: Vec<Ident>,
    /// Each variable in scope that has a new name, innermost last.
    renamed: Vec<(Ident, Ident)>,
    /// Tells a new name from the others in scope. The alternatives of one pattern share it.
    depth: usize,
}

impl Renamer {
    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let (captured, renamed) = (self.captured.len(), self.renamed.len());
        visit(self);
        self.captured.truncate(captured);
        self.renamed.truncate(renamed);
    }

    fn declare(&mut self, pattern: &mut syn::Pat) {
        self.depth = self.renamed.len();
        self.visit_pat_mut(pattern);
    }

    /// `Point { x }` has to become `Point { x: x_0 }`.
    fn spell_out(&self, member: &syn::Member, colon: &mut Option<syn::Token![:]>) {
        if matches!(member, syn::Member::Named(name) if self.renamed.iter().any(|(old, _)| old == name)) {
            colon.get_or_insert_default();
        }
    }
}

/// What the closures of `init` capture, if they are to run later.
fn captures(init: &Expr) -> Vec<Ident> {
    struct Captures(Vec<Ident>);
    impl Visit<'_> for Captures {
        fn visit_expr(&mut self, expr: &Expr) {
            match expr {
                Expr::Closure(_) => self.0.extend(Scan::of(expr).uses.into_iter().map(|(name, _)| name)),
                _ => visit::visit_expr(self, expr),
            }
        }
    }
    let mut found = Captures(Vec::new());
    match syntax::bare(init) {
        Expr::Closure(_) => found.visit_expr(init),
        Expr::MethodCall(call) if names::is_adaptor(&call.method.to_string()) || call.method == "map" => {
            found.visit_expr(init);
        }
        _ => {}
    }
    found.0
}

impl VisitMut for Renamer {
    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        self.scoped(|this| visit_mut::visit_block_mut(this, block));
    }

    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        match statement {
            Stmt::Local(local) => {
                if let Some(init) = &mut local.init {
                    let captured = captures(&init.expr);
                    self.visit_local_init_mut(init);
                    self.captured.extend(captured);
                }
                self.declare(&mut local.pat);
            }
            Stmt::Item(_) => {}
            _ => visit_mut::visit_stmt_mut(self, statement),
        }
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        self.scoped(|this| {
            this.declare(&mut arm.pat);
            this.visit_expr_mut(&mut arm.body);
        });
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Path(path) => {
                let is_it =
                    |(old, _): &&(Ident, _)| path.path.get_ident().is_some_and(|name| syntax::same_name(old, name));
                if let Some((_, new)) = self.renamed.iter().rev().find(is_it) {
                    let name = &mut path.path.segments[0].ident;
                    *name = Ident::new(&new.to_string(), name.span());
                }
            }
            Expr::Let(binding) => {
                self.visit_expr_mut(&mut binding.expr);
                self.declare(&mut binding.pat);
            }
            Expr::Closure(closure) => self.scoped(|this| {
                closure.inputs.iter_mut().for_each(|input| this.declare(input));
                this.visit_expr_mut(&mut closure.body);
            }),
            Expr::ForLoop(each) => self.scoped(|this| {
                let captured = captures(&each.expr);
                this.visit_expr_mut(&mut each.expr);
                this.captured.extend(captured);
                this.declare(&mut each.pat);
                this.visit_block_mut(&mut each.body);
            }),
            Expr::If(branch) => {
                self.scoped(|this| {
                    this.visit_expr_mut(&mut branch.cond);
                    this.visit_block_mut(&mut branch.then_branch);
                });
                branch.else_branch.iter_mut().for_each(|(_, otherwise)| self.visit_expr_mut(otherwise));
            }
            Expr::While(_) => self.scoped(|this| visit_mut::visit_expr_mut(this, expr)),
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }

    fn visit_pat_ident_mut(&mut self, binding: &mut syn::PatIdent) {
        let name = &binding.ident;
        let shadows = self.captured.iter().any(|captured| syntax::same_name(captured, name));
        let is_constant = name.to_string().starts_with(char::is_uppercase);
        if shadows && !is_constant && !self.fixed.uses.iter().any(|(fixed, _)| fixed == name) {
            let new = format_ident!("{name}__{}", self.depth, span = name.span());
            self.renamed.push((std::mem::replace(&mut binding.ident, new.clone()), new));
        }
        visit_mut::visit_pat_ident_mut(self, binding);
    }

    fn visit_field_pat_mut(&mut self, field: &mut syn::FieldPat) {
        self.visit_pat_mut(&mut field.pat);
        self.spell_out(&field.member, &mut field.colon_token);
    }

    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        self.visit_expr_mut(&mut field.expr);
        self.spell_out(&field.member, &mut field.colon_token);
    }
}
