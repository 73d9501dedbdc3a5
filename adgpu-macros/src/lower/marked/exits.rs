//! The ways out of a marked loop.

use std::collections::HashSet;

use proc_macro2::Span;
use syn::visit::{self, Visit};
use syn::{Expr, Lifetime, Stmt};

use crate::ir::names;
use crate::parse::syntax::{self, Key};

/// A branch that always leaves the loop. It is no part of the iteration, and runs once.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub block: &'a syn::Block,
    /// The `if` or `match` that it is a branch of.
    pub test: &'a Expr,
    /// The position in the body of the statement that holds it.
    pub statement: usize,
    /// Whether it ends in a `break` of this loop, without a value.
    pub is_plain: bool,
}

impl Site<'_> {
    /// Whether the test itself declares a variable of this name.
    pub fn binds(&self, name: &syn::Ident) -> bool {
        let patterns = match self.test {
            Expr::If(branch) => syntax::let_chain(&branch.cond).into_iter().map(|binding| &*binding.pat).collect(),
            Expr::Match(choice) => choice.arms.iter().map(|arm| &arm.pat).collect(),
            _ => Vec::new(),
        };
        patterns.into_iter().flat_map(syntax::bindings).any(|binding| binding.ident == *name)
    }
}

#[derive(Default)]
pub struct Exits<'a> {
    pub sites: Vec<Site<'a>>,
    /// The expressions and `let`s around the sites.
    pub around: HashSet<Key>,
    /// An exit that is not at the end of a site, or a `continue` inside one.
    pub stray: Option<Span>,
    /// Whether it can be left with an error, and so without a derivative.
    pub may_fail: bool,
    label: Option<&'a Lifetime>,
    /// The inner loops and labelled blocks that the visitor is in: each one's label, and whether it is a loop.
    inner: Vec<(Option<&'a Lifetime>, bool)>,
    path: Vec<Key>,
    statement: usize,
    is_in_site: bool,
}

impl<'a> Exits<'a> {
    pub fn of(label: Option<&'a syn::Label>, body: &'a syn::Block) -> Self {
        let mut exits = Self { label: label.map(|label| &label.name), ..Self::default() };
        for (position, statement) in body.stmts.iter().enumerate() {
            exits.statement = position;
            exits.visit_stmt(statement);
        }
        exits
    }

    pub fn site(&self, block: &syn::Block) -> Option<Site<'a>> {
        self.sites.iter().copied().find(|site| std::ptr::eq(site.block, block))
    }

    /// The site that `body`, a branch of an `if` or a `match`, is.
    pub fn branch(&self, body: &Expr) -> Option<Site<'a>> {
        if let Expr::Block(block) = body { self.site(&block.block) } else { None }
    }

    /// Whether a jump to this label stays inside the body.
    fn is_inner(&self, label: Option<&Lifetime>) -> bool {
        self.inner.iter().any(|&(inner, is_loop)| label.map_or(is_loop, |label| inner == Some(label)))
    }

    fn is_own(&self, label: Option<&Lifetime>) -> bool {
        !self.is_inner(label) && (label.is_none() || label == self.label)
    }

    fn leaves(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Break(exit) => !self.is_inner(exit.label.as_ref()),
            Expr::Continue(next) => !self.is_inner(next.label.as_ref()) && !self.is_own(next.label.as_ref()),
            Expr::Return(exit) => !exit.expr.as_deref().is_some_and(is_failure),
            _ => false,
        }
    }

    fn visit_branch(&mut self, test: &'a Expr, block: &'a syn::Block) {
        let may_be_site = !self.is_in_site && !self.inner.iter().any(|&(_, is_loop)| is_loop);
        let Some(Stmt::Expr(exit, _)) = block.stmts.last().filter(|_| may_be_site) else {
            return self.visit_block(block);
        };
        if !self.leaves(exit) {
            return self.visit_block(block);
        }
        let only_exit =
            !block.stmts[..block.stmts.len() - 1].iter().any(|statement| syntax::may_jump(&quote::quote!(#statement)));
        let is_plain =
            only_exit && matches!(exit, Expr::Break(exit) if exit.expr.is_none() && self.is_own(exit.label.as_ref()));
        self.sites.push(Site { block, test, statement: self.statement, is_plain });
        self.around.extend(&self.path);
        self.is_in_site = true;
        self.visit_block(block);
        self.is_in_site = false;
    }

    fn visit_body(&mut self, test: &'a Expr, body: &'a Expr) {
        match body {
            Expr::Block(block) if block.label.is_none() => self.visit_branch(test, &block.block),
            _ => self.visit_expr(body),
        }
    }
}

/// Whether a returned value is an `Err` or `None`.
fn is_failure(value: &Expr) -> bool {
    let name = if let Expr::Call(call) = value { &call.func } else { value };
    matches!(name, Expr::Path(path) if matches!(syntax::path_ending(&path.path).1.as_str(), "Err" | "None"))
}

impl<'a> Visit<'a> for Exits<'a> {
    fn visit_expr(&mut self, expr: &'a Expr) {
        let is_stray = match expr {
            Expr::Continue(next) if self.is_own(next.label.as_ref()) => self.is_in_site,
            _ => self.leaves(expr) && !self.is_in_site,
        };
        self.stray = self.stray.or(is_stray.then(|| syntax::span_of(expr)));
        self.may_fail |= match expr {
            Expr::Try(_) | Expr::Return(_) => !self.is_in_site,
            Expr::Macro(mac) => !names::is_known_macro(&syntax::macro_name(&mac.mac)),
            _ => false,
        };
        let inner = match expr {
            Expr::Loop(syn::ExprLoop { label, .. })
            | Expr::While(syn::ExprWhile { label, .. })
            | Expr::ForLoop(syn::ExprForLoop { label, .. }) => Some((label, true)),
            Expr::Block(syn::ExprBlock { label, .. }) => Some((label, false)),
            _ => None,
        };
        let depth = self.inner.len();
        self.inner.extend(inner.map(|(label, is_loop)| (label.as_ref().map(|label| &label.name), is_loop)));
        self.path.push(Key::of(expr));
        match expr {
            Expr::Closure(_) | Expr::Async(_) => {}
            Expr::If(branch) => {
                self.visit_expr(&branch.cond);
                self.visit_branch(expr, &branch.then_branch);
                branch.else_branch.iter().for_each(|(_, otherwise)| self.visit_body(expr, otherwise));
            }
            Expr::Match(choice) => {
                self.visit_expr(&choice.expr);
                for arm in &choice.arms {
                    self.visit_pat(&arm.pat);
                    self.visit_body(expr, &arm.body);
                }
            }
            _ => visit::visit_expr(self, expr),
        }
        self.path.pop();
        self.inner.truncate(depth);
    }

    fn visit_local(&mut self, local: &'a syn::Local) {
        self.path.push(Key::of(local));
        visit::visit_local(self, local);
        self.path.pop();
    }

    fn visit_item(&mut self, _: &'a syn::Item) {}
}
