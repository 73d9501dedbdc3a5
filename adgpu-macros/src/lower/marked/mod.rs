//! Marked loops. The loop itself runs unrecorded, and its derivative comes from running its body again.
//!
//! The survey takes a marked loop for an ordinary one, apart from `steering`, so the rest happens in the second
//! lowering.

mod changes;
mod checkpoint;
mod exits;
mod fixed_point;
mod iteration;
mod repeat;
mod side_effects;
mod slice;
mod steering;

use std::rc::Rc;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::Expr;

use super::Lowering;
use super::control::Destination;
use super::expression::Wish;
use super::value::{Borrow, Value};
use crate::ir::types::Kind;
use crate::ir::{Block, Frame, Runs, Special, Statement, Var};
use crate::parse::marks::Method;
use crate::parse::scan::Scan;
use crate::parse::syntax::{self, Key};
use exits::{Exits, Site};
use repeat::{Captured, Repeated};

/// A marked loop that is being lowered.
pub struct Marked<'a> {
    expr: &'a Expr,
    body: &'a syn::Block,
    exits: Exits<'a>,
    /// Its runtime object, whose name also identifies it in the IR.
    solver: Ident,
    /// How much of the scope lies outside it.
    scope: usize,
    span: Span,
}

impl Marked<'_> {
    /// Names of its own for variables of the generated code.
    fn locals<const N: usize>(&self, purposes: [&str; N]) -> [Ident; N] {
        purposes.map(|purpose| quote::format_ident!("{}_{purpose}", self.solver))
    }

    fn last_item(&self) -> Ident {
        let [last_item] = self.locals(["item"]);
        last_item
    }

    /// The runtime object of one more run of the body.
    fn trial(&self) -> Ident {
        let [trial] = self.locals(["trial"]);
        trial
    }

    /// What holds a passive variable's values in the latest iterations.
    fn recent(&self, counter: &Captured) -> Ident {
        counter.holder(&format!("recent{}", self.solver))
    }
}

fn hidden_name(stem: &str) -> Ident {
    Ident::new(&format!("__{stem}"), Span::mixed_site())
}

/// What a recorded iteration gives as its output: these names, as an exit sees them, or else the loop's top.
#[derive(Clone)]
pub struct View<'a> {
    site: Option<Site<'a>>,
    names: Vec<Ident>,
    output: Var,
}

/// Which of its lowerings a marked loop's body is in.
#[derive(Clone)]
pub enum Pass<'a> {
    /// The loop itself, with what has been found at its exits so far.
    Loop(Rc<Marked<'a>>, fixed_point::Progress),
    /// One more iteration.
    Iteration(Rc<Marked<'a>>, View<'a>),
}

impl<'a> Pass<'a> {
    fn marked(&self) -> &Rc<Marked<'a>> {
        let (Self::Loop(marked, _) | Self::Iteration(marked, _)) = self;
        marked
    }
}

impl<'a> Lowering<'a> {
    /// Lowers `expr` if it is a marked loop.
    pub(super) fn marked_loop(&mut self, expr: &'a Expr, to: Destination) -> bool {
        let Some(mark) = self.body.mark(self.original_loop(Key::of(expr))) else { return false };
        let (Expr::Loop(syn::ExprLoop { label, body, .. })
        | Expr::While(syn::ExprWhile { label, body, .. })
        | Expr::ForLoop(syn::ExprForLoop { label, body, .. })) = expr
        else {
            unreachable!("only loops keep their marks")
        };
        let exits = Exits::of(label.as_ref(), body);
        if self.is_surveying() {
            match mark.method {
                Method::FixedPoint => self.steered_loop(expr, body, &exits, to),
                Method::Checkpoint => self.plain_loop(expr, to),
            }
            return true;
        }
        let solver = self.temporary(Kind::Unknown, false, mark.span);
        let solver = self.variables[solver].name.clone();
        let marked = Rc::new(Marked { expr, body, exits, solver, scope: self.scope.len(), span: mark.span });
        match mark.method {
            Method::FixedPoint => self.fixed_point(&marked, mark, to),
            Method::Checkpoint => self.checkpoint(&marked, mark),
        }
        true
    }

    /// Whether a marked loop needs this syntax taken apart, because an exit is inside it.
    pub(super) fn leads_to_exit(&self, key: Key) -> bool {
        self.passes.iter().any(|pass| pass.marked().exits.around.contains(&key))
    }

    /// Lowers `test` if it decides on an exit from the iteration being recorded, which takes the other branch.
    pub(super) fn test_without_exit(&mut self, test: &'a Expr, wish: Wish) -> Option<Value> {
        let (marked, view) = self.passes.iter().find_map(|pass| match pass {
            Pass::Iteration(marked, view) if marked.exits.sites.iter().any(|site| std::ptr::eq(site.test, test)) => {
                Some((marked.clone(), view.clone()))
            }
            _ => None,
        })?;
        if view.site.is_some_and(|site| std::ptr::eq(site.test, test)) {
            self.show(&marked, &view);
        }
        let (subject, span) = match test {
            Expr::If(branch) if syntax::let_chain(&branch.cond).is_empty() => (&*branch.cond, branch.if_token.span),
            Expr::Match(choice) => (&*choice.expr, choice.match_token.span),
            _ => return None,
        };
        let goes_on = |body: &&'a Expr| marked.exits.branch(body).is_none();
        let (block, body) = match test {
            Expr::If(branch) if marked.exits.site(&branch.then_branch).is_none() => (Some(&branch.then_branch), None),
            Expr::If(branch) => (None, branch.else_branch.as_ref().map(|(_, otherwise)| &**otherwise)),
            Expr::Match(choice) => {
                match choice.arms.iter().filter(|arm| goes_on(&&*arm.body)).collect::<Vec<_>>().as_slice() {
                    [only] if syntax::bindings(&only.pat).is_empty() => (None, Some(&*only.body)),
                    _ => return None,
                }
            }
            _ => return None,
        };
        if self.is_live(subject) {
            self.effect(subject);
        }
        let wish = if block.is_none() && body.is_none() { Wish::Effect } else { wish };
        Some(self.with_result(Key::of(test), wish, span, |this, to| {
            let arm =
                block.map(|block| this.block(block, to)).or_else(|| body.map(|body| this.arm_body(body, to, |_| {})));
            this.construct(to, Frame::Bare, vec![(quote!(), arm.unwrap_or_default())], Runs::Once);
        }))
    }

    /// Whether `body` is an exit from the iteration being recorded, so that a guard can turn it off.
    pub(super) fn is_left_out(&self, body: &Expr) -> bool {
        self.passes.iter().any(|pass| matches!(pass, Pass::Iteration(marked, _) if marked.exits.branch(body).is_some()))
    }

    /// Makes the loop at `position` an unrecorded one, and inserts statements into its body.
    fn unrecord(&mut self, position: usize, marked: &Marked, insertions: Vec<(usize, Statement)>) {
        let Statement::Control(control) = &mut self.statements[position] else {
            unreachable!("a loop is a control statement")
        };
        control.runs = Runs::Unrecorded(marked.solver.clone());
        insertions.into_iter().for_each(|(at, statement)| control.arms[0].body.statements.insert(at, statement));
    }

    /// Statements that run only in a forward sweep that differentiates this loop.
    fn aside(&mut self, marked: &Marked, build: impl FnOnce(&mut Self)) -> Statement {
        let outer = std::mem::take(&mut self.statements);
        build(self);
        let statements = std::mem::replace(&mut self.statements, outer);
        Statement::Aside(marked.solver.clone(), Block { statements, ..Block::default() })
    }

    /// The value of an option.
    fn option(&mut self, value: &Expr) -> TokenStream {
        self.mention(&Scan::of(value));
        quote!(#value)
    }

    /// If the loop can fail half-way through changing what outlives the function, that must not be differentiated.
    fn watch(&mut self, marked: &Marked, repeated: &Repeated) {
        let outlives = repeated.state().any(|captured| captured.outer.borrow == Borrow::Mutable);
        if marked.exits.may_fail && outlives {
            let (result, solver, span) =
                (self.temporary(Kind::Unknown, true, marked.span), &marked.solver, marked.span);
            let function = quote_spanned!(span=> #solver.watch().record);
            self.push(Statement::Special(Special {
                result,
                function,
                operands: vec![],
                arguments: vec![],
                inner: None,
                span,
            }));
        }
    }

    fn refuse_loop(&mut self, span: Span, problem: &str) {
        self.error.get_or_insert_with(|| syn::Error::new(span, problem));
    }
}
