//! Variables of a `#[fixed_point]` loop that a parameter steers by branches alone, such as a bisection's brackets.
//!
//! No data flows to them, yet their limit depends on the parameter. As constants they would give a gradient of zero.
//! So they are made active, and the runtime then finds that the iteration is no contraction.

use proc_macro2::Ident;
use syn::visit::{self, Visit};
use syn::{BinOp, Expr};

use super::exits::Exits;
use crate::analysis::activity::Flow;
use crate::ir::types::Kind;
use crate::lower::Lowering;
use crate::lower::control::Destination;
use crate::parse::scan::{Scan, Use};
use crate::parse::syntax;

/// A `let` or an assignment in the loop. Variables are told apart by their names.
struct Definition {
    target: Ident,
    reads: Vec<Ident>,
    /// The names in the conditions that decide whether it runs, or what it gives.
    tests: Vec<Ident>,
    /// Whether it is a `*=` or a `/=`.
    scales: bool,
}

struct Definitions<'l, 'a> {
    lowering: &'l Lowering<'a>,
    exits: &'l Exits<'a>,
    found: Vec<Definition>,
    /// The names in the conditions around the current expression.
    tests: Vec<Ident>,
    /// The names in all conditions so far.
    all_tests: Vec<Ident>,
    /// Those that have been a whole condition.
    flags: Vec<Ident>,
}

impl<'a> Lowering<'a> {
    /// Surveys a `#[fixed_point]` loop as an ordinary one, with an edge from the conditions to what they steer.
    pub(super) fn steered_loop(&mut self, expr: &'a Expr, body: &'a syn::Block, exits: &Exits<'a>, to: Destination) {
        let mut definitions = Definitions {
            lowering: self,
            exits,
            found: Vec::new(),
            tests: Vec::new(),
            all_tests: Vec::new(),
            flags: Vec::new(),
        };
        definitions.visit_block(body);
        let (found, written) = (definitions.found, self.written_by(&Scan::of(expr)));
        let items = if let Expr::ForLoop(each) = expr { syntax::bindings(&each.pat) } else { Vec::new() };
        let carried: Vec<_> = items.into_iter().map(|item| &item.ident).chain(&written).cloned().collect();
        let start = self.survey.graph.now();
        self.plain_loop(expr, to);
        for name in written {
            let roots = |name: &Ident| self.named(name).map_or(Vec::new(), |value| value.roots());
            let from: Vec<_> = steering(&name, &found, &carried).iter().flat_map(roots).collect();
            if !from.is_empty() {
                self.narrow_edge(from, roots(&name), Flow::Variation);
            }
        }
        self.survey.graph.loops.push(start..self.survey.graph.now());
    }
}

/// The names that steer the variable `name`, if it is one that can close in on a limit.
///
/// For that it must build on its own value, and on something else that is `carried` from one iteration to the next. A
/// step length or a damping that is only multiplied, by constants or by factors that are steered too, does not.
fn steering(name: &Ident, definitions: &[Definition], carried: &[Ident]) -> Vec<Ident> {
    let of = |name: &Ident| definitions.iter().filter(|definition| definition.target == *name).collect::<Vec<_>>();
    let sources_of = |names| closure(names, definitions, |definition| definition.reads.clone());
    let reads: Vec<_> = of(name).iter().flat_map(|definition| definition.reads.clone()).collect();
    let builds_on = |definition: &&Definition| {
        let others = sources_of(definition.reads.iter().filter(|read| *read != name).cloned().collect());
        let is_factor = |other: &Ident| {
            definition.scales && !of(other).is_empty() && of(other).iter().all(|own| !own.tests.is_empty())
        };
        others.iter().any(|other| carried.contains(other) && !is_factor(other))
    };
    let sources = sources_of(reads);
    if !sources.contains(name) || !of(name).iter().any(builds_on) {
        return Vec::new();
    }
    let tests = definitions.iter().filter(|definition| sources.contains(&definition.target));
    let tests = tests.flat_map(|definition| definition.tests.clone()).collect();
    closure(tests, definitions, |definition| [&definition.reads[..], &definition.tests].concat())
}

/// These names, and all that their definitions lead to.
fn closure(mut pending: Vec<Ident>, definitions: &[Definition], leads_to: fn(&Definition) -> Vec<Ident>) -> Vec<Ident> {
    let mut names = Vec::new();
    while let Some(name) = pending.pop() {
        if !names.contains(&name) {
            pending.extend(definitions.iter().filter(|definition| definition.target == name).flat_map(leads_to));
            names.push(name);
        }
    }
    names
}

impl Definitions<'_, '_> {
    fn names(&self, expr: &Expr, counts: fn(Use) -> bool) -> Vec<Ident> {
        self.lowering
            .free_uses(&Scan::of(expr))
            .into_iter()
            .filter(|&(_, how)| counts(how))
            .map(|(name, _)| name)
            .collect()
    }

    /// Notes that the targets get what `whole` computes. `visit` goes through its parts.
    fn define(&mut self, targets: Vec<Ident>, whole: &Expr, visit: impl FnOnce(&mut Self)) {
        let first = self.all_tests.len();
        visit(self);
        let (mut reads, inner_tests) = (self.names(whole, |how| how == Use::Read), &self.all_tests[first..]);
        // A flag that only chooses between values is no part of them.
        reads.retain(|name| !self.flags.contains(name));
        let scales =
            matches!(whole, Expr::Binary(binary) if matches!(binary.op, BinOp::MulAssign(_) | BinOp::DivAssign(_)));
        let tests = [&self.tests, inner_tests, &self.names(whole, |how| how == Use::Observed)].concat();
        self.found.extend(targets.into_iter().map(|target| Definition {
            target,
            reads: reads.clone(),
            tests: tests.clone(),
            scales,
        }));
    }

    fn under<'e>(&mut self, conditions: impl IntoIterator<Item = &'e Expr>, visit: impl FnOnce(&mut Self)) {
        let names = |condition| self.names(condition, |how| matches!(how, Use::Read | Use::Observed));
        let (outer, names) = (self.tests.len(), conditions.into_iter().flat_map(names).collect::<Vec<_>>());
        self.all_tests.extend_from_slice(&names);
        self.tests.extend(names);
        visit(self);
        self.tests.truncate(outer);
    }
}

/// The variables that an assignment to `place` writes.
fn targets(place: &Expr) -> Vec<Ident> {
    match syntax::bare(place) {
        Expr::Tuple(syn::ExprTuple { elems, .. }) | Expr::Array(syn::ExprArray { elems, .. }) => {
            elems.iter().flat_map(targets).collect()
        }
        _ => syntax::root_name(place).cloned().into_iter().collect(),
    }
}

impl<'v> Visit<'v> for Definitions<'_, '_> {
    fn visit_expr(&mut self, expr: &'v Expr) {
        let parts = |this: &mut Self| visit::visit_expr(this, expr);
        match expr {
            Expr::Assign(assignment) => self.define(targets(&assignment.left), &assignment.right, parts),
            Expr::Index(element) => self.under([&*element.index], parts),
            Expr::Binary(binary) if syntax::compound_rule(binary.op).is_some() => {
                self.define(targets(&binary.left), expr, parts)
            }
            Expr::Call(_) => {
                let mut written = self.lowering.written_by(&Scan::of(expr));
                written.retain(|name| self.lowering.named(name).is_some_and(|value| value.kind == Kind::Scalar));
                self.define(written, expr, parts);
            }
            Expr::If(_) if self.exits.sites.iter().any(|site| std::ptr::eq(site.test, expr)) => parts(self),
            Expr::If(syn::ExprIf { cond, .. }) | Expr::While(syn::ExprWhile { cond, .. }) => {
                self.flags.extend(syntax::bare_name(cond).cloned());
                self.under([&**cond], parts);
            }
            Expr::Match(choice) => {
                let guards = choice.arms.iter().filter_map(|arm| {
                    if let syn::Pat::Guard(guarded) = &arm.pat { Some(&*guarded.guard) } else { None }
                });
                self.under(guards.chain([&*choice.expr]), parts);
            }
            _ => parts(self),
        }
    }

    fn visit_local(&mut self, local: &'v syn::Local) {
        let Some(init) = &local.init else { return };
        let names = syntax::bindings(&local.pat).into_iter().map(|binding| binding.ident.clone()).collect();
        self.define(names, &init.expr, |this| visit::visit_local(this, local));
    }

    fn visit_item(&mut self, _: &'v syn::Item) {}
}
