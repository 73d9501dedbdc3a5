//! Blocks, branches, loops and the jumps out of them.

use std::rc::Rc;

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::visit::Visit;
use syn::{Expr, Lifetime, Pat, Stmt};

use super::Lowering;
use super::expression::Wish;
use super::iterator::Chain;
use super::scope::Binding;
use super::stride;
use super::value::Value;
use crate::analysis::hazards::UnsafeNote;
use crate::analysis::refusal::Refusal;
use crate::ir::types::Kind;
use crate::ir::{Arm, Block, Control, Frame, Runs, Statement, Surroundings, Var};
use crate::parse::scan::{Scan, Use};
use crate::parse::syntax::{self, Key};

/// Where the value of a block goes.
#[derive(Clone, Copy)]
pub enum Destination {
    Nowhere,
    Into(Var),
}

/// A construct that a jump can leave.
pub struct Target {
    kind: TargetKind,
    label: Option<Lifetime>,
    to: Destination,
}

#[derive(PartialEq, Eq)]
enum TargetKind {
    Function,
    Loop,
    Block,
}

impl Target {
    /// What `return` leaves: the function, or the labelled block of an inlined closure.
    pub fn function(label: Option<Lifetime>, to: Destination) -> Self {
        Self { kind: TargetKind::Function, label, to }
    }
}

impl Destination {
    pub fn var(self) -> Option<Var> {
        if let Self::Into(var) = self { Some(var) } else { None }
    }
}

impl<'a> Lowering<'a> {
    /// Lowers a block with a scope of its own. `build` returns the block's value, if it has one.
    pub(super) fn nested(
        &mut self,
        to: Destination,
        build: impl FnOnce(&mut Self, Destination) -> Option<Value>,
    ) -> Block {
        let (outer_statements, scope) = (std::mem::take(&mut self.statements), self.scope.len());
        let outer_start = std::mem::replace(&mut self.block_start, scope);
        self.available.clear();
        let tail = build(self, to).map(|value| self.deliver(value, to));
        self.keep_named_closures(scope);
        self.available.clear();
        self.block_start = outer_start;
        Block { statements: std::mem::replace(&mut self.statements, outer_statements), tail, ..Block::default() }
    }

    /// Sends the derivative of `value` to `to`, and returns its code.
    fn deliver(&mut self, value: Value, to: Destination) -> TokenStream {
        if let Some(var) = to.var() {
            let variable = &mut self.variables[var];
            variable.kind =
                if variable.kind == Kind::Unknown && value.kind.is_numeric() { value.kind } else { variable.kind };
            self.place_of(var).filter(|_| value.is_active()).into_iter().for_each(|to| self.copy(&value, to));
        }
        value.code
    }

    pub(super) fn statements_of(&mut self, block: &'a syn::Block, to: Destination) -> Option<Value> {
        if self.exit_branch(block) {
            return None;
        }
        let (tail, statements) = match block.stmts.split_last() {
            Some((Stmt::Expr(tail, None), statements)) => (Some(tail), statements),
            _ => (None, block.stmts.as_slice()),
        };
        self.statements_in_turn(statements);
        self.ending(tail?, to)
    }

    pub(super) fn statements_in_turn(&mut self, statements: &'a [Stmt]) {
        for statement in statements {
            match statement {
                Stmt::Local(local) => self.let_statement(local),
                Stmt::Expr(expr, _) if self.reassignment(expr) => {}
                Stmt::Expr(expr, _) => self.effect(expr),
                Stmt::Item(syn::Item::Macro(syn::ItemMacro { ident: Some(name), mac, .. })) => {
                    let scan = Scan::with(|scan| scan.tokens(mac.tokens.clone(), Use::Exposed));
                    self.mention(&scan);
                    self.bind(&syntax::macro_key(name), Binding::Macro(Rc::new(self.accesses(&scan))));
                    self.run(quote!(#statement));
                }
                Stmt::Item(_) | Stmt::Macro(_) => self.run(quote!(#statement)),
            }
        }
    }

    /// The expression that ends a block.
    pub(super) fn ending(&mut self, tail: &'a Expr, to: Destination) -> Option<Value> {
        match to {
            Destination::Into(_) => return Some(self.value(tail)),
            Destination::Nowhere => self.effect(tail),
        }
        None
    }

    pub(super) fn block(&mut self, block: &'a syn::Block, to: Destination) -> Block {
        self.nested(to, |this, to| this.statements_of(block, to))
    }

    /// Lowers a construct whose blocks deliver its value.
    pub(super) fn with_result(
        &mut self,
        key: Key,
        wish: Wish,
        span: Span,
        lower: impl FnOnce(&mut Self, Destination),
    ) -> Value {
        if wish == Wish::Effect {
            lower(self, Destination::Nowhere);
            return Value::unit(span);
        }
        let result = self.variable(key, self.variables.fresh_name("t", span), Kind::Unknown);
        self.start_afresh(result, span);
        lower(self, Destination::Into(result));
        self.witness(result);
        self.value_of(result, span)
    }

    pub(super) fn construct(&mut self, to: Destination, frame: Frame, arms: Vec<(TokenStream, Block)>, runs: Runs) {
        let arms = arms.into_iter().map(|(head, body)| Arm { head, body }).collect();
        self.push(Statement::Control(Control { result: to.var(), frame, arms, runs, recorded_as: None }));
    }

    pub(super) fn choose(&mut self, to: Destination, arms: impl Into<Vec<(TokenStream, Block)>>) {
        self.construct(to, Frame::Bare, arms.into(), Runs::AtMostOnce);
    }

    pub(super) fn control(&mut self, expr: &'a Expr, wish: Wish) -> Value {
        if let Some(value) = self.test_without_exit(expr, wish) {
            return value;
        }
        let wish = match expr {
            Expr::While(_) | Expr::ForLoop(_) => Wish::Effect,
            Expr::If(branch) if branch.else_branch.is_none() => Wish::Effect,
            _ => wish,
        };
        self.with_result(Key::of(expr), wish, syntax::span_of(expr), |this, to| match expr {
            Expr::Block(syn::ExprBlock { label, block, .. }) => {
                let body = this.inside(TargetKind::Block, label.as_ref(), to, |this| this.block(block, to));
                this.construct(to, Frame::Bare, vec![(quote!(#label), body)], Runs::Once);
            }
            Expr::Unsafe(syn::ExprUnsafe { unsafe_token, block, .. }) => {
                let (names, time) = (this.accesses(&Scan::of(expr)).reads, this.survey.graph.now());
                this.survey.unsafe_blocks.push(UnsafeNote { names, time, span: unsafe_token.span });
                let body = this.block(block, to);
                this.construct(to, Frame::Bare, vec![(quote!(#unsafe_token), body)], Runs::Once);
            }
            Expr::If(branch) => {
                let mut arms = vec![this.conditional(&branch.cond, &branch.then_branch, to)];
                if let Some((keyword, otherwise)) = &branch.else_branch {
                    arms.push((quote!(#keyword), this.arm_body(otherwise, to, |_| {})));
                }
                this.choose(to, arms);
            }
            Expr::Match(choice) => this.match_arms(choice, to),
            _ if this.marked_loop(expr, to) => {}
            _ => this.plain_loop(expr, to),
        })
    }

    fn inside<T>(
        &mut self,
        kind: TargetKind,
        label: Option<&syn::Label>,
        to: Destination,
        lower: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.targets.push(Target { kind, label: label.map(|label| label.name.clone()), to });
        let lowered = lower(self);
        self.targets.pop();
        lowered
    }

    /// The body of an arm, after `start`. Braces around it make no second block.
    pub(super) fn arm_body(&mut self, body: &'a Expr, to: Destination, start: impl FnOnce(&mut Self)) -> Block {
        self.nested(to, |this, to| {
            start(this);
            match body {
                Expr::Block(block) if block.label.is_none() => this.statements_of(&block.block, to),
                _ => this.ending(body, to),
            }
        })
    }

    /// `if condition { block }`.
    fn conditional(&mut self, condition: &'a Expr, block: &'a syn::Block, to: Destination) -> (TokenStream, Block) {
        let span = syntax::span_of(condition);
        let (code, subject) = match condition {
            Expr::Let(binding) => {
                let (pattern, subject) = (&binding.pat, self.subject(&binding.expr, [&*binding.pat]));
                let code = &subject.code;
                (quote_spanned!(span=> let #pattern = #code), Some(subject))
            }
            _ if syntax::let_chain(condition).is_empty() => (self.value(condition).code, None),
            _ => {
                let unknown = self.opaque(condition, Refusal::Pattern, span);
                (unknown.code.clone(), Some(Value { kind: Kind::Unknown, ..unknown }))
            }
        };
        let body = self.nested(to, |this, to| {
            for binding in syntax::let_chain(condition) {
                subject.iter().for_each(|subject| this.bind_pattern(&binding.pat, subject.clone()));
            }
            this.statements_of(block, to)
        });
        (quote_spanned!(span=> if #code), body)
    }

    fn match_arms(&mut self, choice: &'a syn::ExprMatch, to: Destination) {
        let subject = self.subject(&choice.expr, choice.arms.iter().map(|arm| &arm.pat));
        let mut arms = Vec::new();
        for arm in &choice.arms {
            self.refuse_conditions(&arm.attrs);
            let (pattern, guard) = match &arm.pat {
                Pat::Guard(guarded) => (&*guarded.pat, Some(&*guarded.guard)),
                pattern => (pattern, None),
            };
            let mut test = None;
            let body = self.arm_body(&arm.body, to, |this| {
                this.bind_pattern(pattern, subject.clone());
                test = guard
                    .map(|guard| if this.is_left_out(&arm.body) { quote!(if false) } else { this.match_guard(guard) });
            });
            arms.push((quote!(#pattern #test =>), body));
        }
        self.construct(to, Frame::Match(subject.code), arms, Runs::AtMostOnce);
    }

    /// A guard runs as written, before the statements of its arm.
    fn match_guard(&mut self, guard: &'a Expr) -> TokenStream {
        let Value { code, source, span, .. } = self.opaque(guard, Refusal::Expression, syntax::span_of(guard));
        for binding in syntax::let_chain(guard) {
            self.bind_pattern(&binding.pat, Value { source: source.clone(), ..Value::unit(span) });
        }
        quote_spanned!(span=> if #code)
    }

    /// Lowers the body of a loop. `build` returns the loop's head.
    pub(super) fn repeating<Head>(&mut self, build: impl FnOnce(&mut Self) -> (Head, Block)) -> (Head, Block) {
        self.repeating_with(None, build)
    }

    /// The same, where `scan` is that of the whole loop.
    pub(super) fn repeating_with<Head>(
        &mut self,
        scan: Option<&Scan>,
        build: impl FnOnce(&mut Self) -> (Head, Block),
    ) -> (Head, Block) {
        let (start, first_local, candidates) = (self.survey.graph.now(), self.variables.len(), self.borrowable());
        self.loop_depth += 1;
        let writes =
            scan.filter(|_| !self.is_surveying()).map(|scan| self.accesses(scan)).filter(|found| !found.escapes);
        let outer =
            std::mem::replace(&mut self.frame, stride::Frame { first_local, writes: writes.map(|found| found.writes) });
        let mut arm = build(self);
        self.frame = outer;
        // If the body names one, no borrow of it lasts from one iteration to the next.
        let named = candidates.into_iter().filter(|&(var, uses)| self.variables[var].other_uses > uses);
        arm.1.surroundings = Surroundings { first_local, at_hand: named.map(|(var, _)| var).collect() };
        self.loop_depth -= 1;
        self.survey.graph.loops.push(start..self.survey.graph.now());
        arm
    }

    pub(super) fn plain_loop(&mut self, expr: &'a Expr, to: Destination) {
        let nowhere = Destination::Nowhere;
        let arm = match expr {
            Expr::Loop(syn::ExprLoop { label, loop_token, body, .. }) => {
                self.inside(TargetKind::Loop, label.as_ref(), to, |this| {
                    this.repeating(|this| (quote!(#label #loop_token), this.block(body, nowhere)))
                })
            }
            Expr::While(syn::ExprWhile { label, while_token, cond, body, .. }) => {
                self.inside(TargetKind::Loop, label.as_ref(), to, |this| {
                    this.repeating(|this| {
                        if syntax::let_chain(cond).is_empty() && !this.is_live(&**cond) {
                            let condition = this.passive(cond).code;
                            return (quote!(#label #while_token #condition), this.block(body, nowhere));
                        }
                        let body = this.nested(nowhere, |this, _| {
                            let exit =
                                Block { statements: vec![Statement::Passive(quote!(break;))], ..Block::default() };
                            let arms = [this.conditional(cond, body, nowhere), (quote!(else), exit)];
                            this.choose(nowhere, arms);
                            None
                        });
                        (quote_spanned!(while_token.span=> #label loop), body)
                    })
                })
            }
            Expr::ForLoop(each) => {
                let chain = self.deferred_chain(&each.expr, Some(&each.body));
                self.for_loop(each, &chain)
            }
            _ => unreachable!("`control` has taken every other construct"),
        };
        self.construct(to, Frame::Bare, vec![arm], Runs::Repeatedly);
    }

    pub(super) fn for_loop(&mut self, each: &'a syn::ExprForLoop, chain: &Chain<'a>) -> (TokenStream, Block) {
        let label = &each.label;
        let (head, body) = self.inside(TargetKind::Loop, label.as_ref(), Destination::Nowhere, |this| {
            this.each(chain, Some(&Scan::with(|scan| scan.visit_expr_for_loop(each))), |this, item| {
                this.let_value(&each.pat, item);
                this.statements_of(&each.body, Destination::Nowhere);
            })
        });
        (quote!(#label #head), body)
    }

    pub(super) fn leave(&mut self, exit: &'a syn::ExprBreak) -> Value {
        let is_left = |target: &&Target| match &exit.label {
            Some(label) => target.label.as_ref() == Some(label),
            None => target.kind == TargetKind::Loop,
        };
        let to = self.targets.iter().rev().find(is_left).map_or(Destination::Nowhere, |target| target.to);
        let (keyword, label) = (exit.break_token, &exit.label);
        self.jump(quote!(#keyword #label), exit.expr.as_deref(), to, keyword.span)
    }

    pub(super) fn return_from(&mut self, exit: &'a syn::ExprReturn) -> Value {
        let (to, span) = (self.function_target().to, exit.return_token.span);
        self.jump(self.return_keyword(span), exit.expr.as_deref(), to, span)
    }

    fn jump(&mut self, keyword: TokenStream, value: Option<&'a Expr>, to: Destination, span: Span) -> Value {
        let code = value.map(|value| {
            let value = self.expression(value, if to.var().is_some() { Wish::Value } else { Wish::Effect });
            self.deliver(value, to)
        });
        Value::passive(quote!(#keyword #code), span)
    }

    fn function_target(&self) -> &Target {
        self.targets
            .iter()
            .rev()
            .find(|target| target.kind == TargetKind::Function)
            .expect("there is the function itself")
    }

    /// What `return` becomes here.
    pub(super) fn return_keyword(&self, span: Span) -> TokenStream {
        match &self.function_target().label {
            Some(label) => quote_spanned!(span=> break #label),
            None => quote_spanned!(span=> return),
        }
    }
}
