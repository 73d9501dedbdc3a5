//! `#[fixed_point]`: where the loop ends, one more iteration is recorded on copies of what it writes.
//!
//! An exit with code of its own, such as `if done { break next; }`, gets its derivative right there, and that code is
//! then recorded as usual. Plain exits share one derivative after the loop.

use std::rc::Rc;

use proc_macro2::Ident;
use quote::{quote, quote_spanned};
use syn::Expr;
use syn::visit::Visit;

use super::exits::Site;
use super::repeat::{Captured, Repeated, nested_pairs};
use super::{Marked, Pass};
use crate::ir::{Frame, Runs};
use crate::lower::Lowering;
use crate::lower::control::Destination;
use crate::lower::scope::{Binding, Local};
use crate::lower::value::Borrow;
use crate::parse::marks::Mark;
use crate::parse::scan::{Scan, Use};
use crate::parse::syntax;

/// What the exits of a loop have found so far.
#[derive(Clone, Default)]
pub struct Progress {
    /// Any of the recorded iterations. They all have the same state.
    pub(super) repeated: Option<Rc<Repeated>>,
    /// The variables whose values at the top of the last iteration are needed.
    pub(super) kept: Vec<Captured>,
    /// Whether some exit leaves the derivative to the code after the loop.
    has_plain_exit: bool,
}

impl<'a> Lowering<'a> {
    pub(super) fn fixed_point(&mut self, marked: &Rc<Marked<'a>>, mark: &'a Mark, to: Destination) {
        if let Some((span, problem)) = self.unsuitable_for_fixed_point(marked) {
            return self.refuse_loop(span, problem);
        }
        let (solver, span, start) = (&marked.solver, marked.span, self.statements.len());
        self.passes.push(Pass::Loop(marked.clone(), Progress::default()));
        self.plain_loop(marked.expr, to);
        let Some(Pass::Loop(_, mut progress)) = self.passes.pop() else { unreachable!("it was just pushed") };
        let position = self.statements.len() - 1;

        if progress.has_plain_exit || !matches!(marked.expr, Expr::Loop(_)) {
            let after = self.aside(marked, |this| {
                let body = this.nested(Destination::Nowhere, |this, _| {
                    this.settle(marked, None, &[], &mut progress);
                    None
                });
                this.choose(Destination::Nowhere, [(quote_spanned!(span=> if !#solver.watch().is_finished()), body)]);
            });
            self.statements.push(after);
        }
        let Some(repeated) = &progress.repeated else { return self.unrecord(position, marked, Vec::new()) };

        let last_item = marked.last_item();
        let top = self.aside(marked, |this| {
            this.run(quote_spanned!(span=> #solver.count();));
            for captured in repeated.counters() {
                let (recent, copy) = (marked.recent(captured), captured.copy());
                let doubt = captured.doubt().map(|is_counter| quote!(if #is_counter));
                this.run(quote!(#doubt { #recent.note(|| #copy); }));
            }
            for captured in &progress.kept {
                let (holder, copy) = (captured.holder("top"), captured.copy());
                this.run(quote!(let #holder = #copy;));
            }
        });
        let mut insertions = vec![(0, top)];
        if let (Expr::ForLoop(each), true) = (marked.expr, repeated.mentions(&last_item)) {
            let names = syntax::bindings(&each.pat).into_iter().map(|binding| &binding.ident);
            // It follows the `let` of the loop's pattern.
            insertions.push((
                2,
                self.aside(marked, |this| this.run(quote!(#last_item.keep((#(__adgpu::copy(&#names),)*));))),
            ));
        }
        let counters = repeated.counters().map(|captured| marked.recent(captured));
        let recents: Vec<_> = counters.chain((insertions.len() > 1).then_some(last_item)).collect();
        self.unrecord(position, marked, insertions);

        let before = self.aside(marked, |this| {
            let state = nested_pairs(repeated.state().map(Captured::reference));
            this.run(quote_spanned!(span=> let mut #solver = __adgpu::FixedPoint::start(&#state);));
            this.run(quote!(#(let mut #recents = __adgpu::Recent::new();)*));
            for (name, value) in &mark.options {
                let value = this.option(value);
                this.run(quote_spanned!(name.span()=> #solver.#name(#value);));
            }
            this.watch(marked, repeated);
        });
        self.statements.insert(start, before);
    }

    fn unsuitable_for_fixed_point(&self, marked: &Marked) -> Option<(proc_macro2::Span, &'static str)> {
        let stray = "a `#[fixed_point]` loop must be left at the end of an `if` or `match` branch of its own body, as in \
                     `if converged { break; }`, and not from an inner loop";
        let (head, problem) = match marked.expr {
            _ if marked.exits.stray.is_some() => return Some((marked.exits.stray?, stray)),
            Expr::ForLoop(each) if !matches!(syntax::bare(&each.expr), Expr::Range(_)) => {
                let accesses = self.accesses(&Scan::of(&each.expr));
                accesses.reads.iter().chain(&accesses.writes).find(|&&var| self.variables[var].tracked)?;
                (
                    &each.expr,
                    "every iteration of a `#[fixed_point]` loop must do the same, so it cannot run over active values",
                )
            }
            Expr::While(each) if !syntax::let_chain(&each.cond).is_empty() => {
                (&each.cond, "`#[fixed_point]` needs a plain condition here, without `let`")
            }
            Expr::While(each) => {
                let in_body = self.written_in(marked, ..);
                self.written_by(&Scan::of(&each.cond))
                    .iter()
                    .find(|name| in_body.contains(name) && self.is_tracked(name))?;
                (
                    &each.cond,
                    "the condition and the body of a `#[fixed_point]` loop change the same variable; use `loop` and `break`",
                )
            }
            _ => return None,
        };
        Some((syntax::span_of(head), problem))
    }

    /// Lowers `block` if it is an exit of a marked loop.
    pub(in crate::lower) fn exit_branch(&mut self, block: &'a syn::Block) -> bool {
        let mut passes = self.passes.iter().enumerate();
        let Some((depth, site)) = passes.find_map(|(depth, pass)| Some((depth, pass.marked().exits.site(block)?)))
        else {
            return false;
        };
        let (marked, mut progress) = match self.passes[depth].clone() {
            Pass::Loop(marked, progress) => (marked, progress),
            Pass::Iteration(marked, _) => {
                let solver = &marked.solver;
                self.run(quote_spanned!(marked.span=> #solver.cannot_repeat();));
                return true;
            }
        };
        // The exit's code runs once, outside the iteration.
        let inner_passes = self.passes.split_off(depth);
        let seen = self.rebind_at_exit(&marked, site);
        let (mut exit, mut is_passive) = (self.block(block, Destination::Nowhere), true);
        exit.walk(&mut |statement| is_passive &= statement.flow().1.is_empty());
        let runs = if site.is_plain && is_passive && self.outside(&marked, |this| this.can_settle_after(&marked, site))
        {
            progress.has_plain_exit = true;
            Runs::Once
        } else {
            exit.statements
                .insert(0, self.aside(&marked, |this| this.settle(&marked, Some(site), &seen, &mut progress)));
            Runs::Exit(marked.solver.clone())
        };
        self.construct(Destination::Nowhere, Frame::Bare, vec![(quote!(), exit)], runs);
        self.passes.extend(inner_passes);
        self.passes[depth] = Pass::Loop(marked, progress);
        true
    }

    /// Gives new variables to the active names of the body that an exit's code uses, since the old ones go unrecorded.
    fn rebind_at_exit(&mut self, marked: &Marked, site: Site) -> Vec<Ident> {
        let mut names = Vec::new();
        for (name, how) in self.free_uses(&Scan::with(|scan| scan.visit_block(site.block))) {
            let is_inside = self.resolve(&name).is_some_and(|position| position >= marked.scope);
            let is_used = !matches!(how, Use::Observed | Use::Stopped) && !names.contains(&name);
            let Some(old) = self.named(&name).filter(|value| is_inside && is_used && value.is_active()) else {
                continue;
            };
            if old.borrow == Borrow::Mutable || site.binds(&name) {
                let problem =
                    "the exit of a `#[fixed_point]` loop can use only active values that a `let` owns before its test";
                self.refuse_loop(name.span(), problem);
            }
            let var = self.stand_in(&name, &old);
            self.bind(&name, Binding::Variable(Local::new(var)));
            names.push(name);
        }
        names
    }

    /// Runs `action` with only the scope outside the loop.
    pub(super) fn outside<R>(&mut self, marked: &Marked, action: impl FnOnce(&mut Self) -> R) -> R {
        let (inside, hidden) = (self.scope.split_off(marked.scope), self.hidden.len());
        self.hidden.extend(inside.iter().map(|entry| entry.name.clone()));
        let result = action(self);
        self.hidden.truncate(hidden);
        self.scope.truncate(marked.scope);
        self.scope.extend(inside);
        result
    }

    /// Whether the variables after the loop are as good as those at the top of its last iteration.
    fn can_settle_after(&self, marked: &Marked, site: Site) -> bool {
        let differs = |name: &Ident| {
            self.is_own_of(marked, name) || (self.is_tracked(name) && self.straddles(marked, site, name))
        };
        !self.written_in(marked, ..).iter().any(differs)
    }

    pub(super) fn is_tracked(&self, name: &Ident) -> bool {
        self.named(name).is_some_and(|value| value.is_active())
    }

    fn written_in(
        &self,
        marked: &Marked,
        part: impl std::slice::SliceIndex<[syn::Stmt], Output = [syn::Stmt]>,
    ) -> Vec<Ident> {
        self.written_by(&Scan::with(|scan| {
            marked.body.stmts[part].iter().for_each(|statement| scan.visit_stmt(statement))
        }))
    }

    /// Whether the variable is written both before and after the exit, so that it differs there from the loop's top.
    pub(super) fn straddles(&self, marked: &Marked, site: Site, name: &Ident) -> bool {
        self.written_in(marked, ..=site.statement).contains(name)
            && self.written_in(marked, site.statement..).contains(name)
    }

    /// Whether the variable gets its first value in a `loop`, and so is no part of the state.
    pub(super) fn is_own_of(&self, marked: &Marked, name: &Ident) -> bool {
        matches!(marked.expr, Expr::Loop(_))
            && matches!(self.binding(name), Some(Binding::Variable(local)) if local.deferred)
    }
}
