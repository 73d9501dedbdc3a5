//! Code that stays as the user wrote it: passive code, and all that the macro does not understand.

use std::collections::HashMap;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::Expr;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};

use super::Lowering;
use super::scope::{Accesses, Binding};
use super::value::Value;
use crate::analysis::hazards::{ClosureNote, EscapingUse, Loan};
use crate::analysis::refusal::Refusal;
use crate::analysis::survey::Guard;
use crate::ir::Var;
use crate::ir::types::Kind;
use crate::parse::scan::Scan;
use crate::parse::syntax::{self, Key};

/// For each method call that may change its receiver, the witness of whether it does.
type Probes = HashMap<Key, syn::Ident>;

impl<'a> Lowering<'a> {
    /// An expression that no derivative can pass through. Any that would is refused.
    pub(super) fn opaque(&mut self, expr: &'a Expr, refusal: Refusal, span: Span) -> Value {
        let scan = Scan::of(expr);
        let accesses = self.accesses(&scan);
        if scan.encodes {
            self.obstacle(accesses.reads.clone(), vec![self.encoded], accesses.places.clone(), Refusal::Text, span);
        }
        let result = self.obstruct(&accesses, self.kind_of(expr), refusal, span);
        if self.is_surveying() { result } else { self.unchanged(expr) }
    }

    /// An expression that the analysis has found passive.
    pub(super) fn passive(&mut self, expr: &'a Expr) -> Value {
        if self.is_surveying() {
            self.opaque(expr, Refusal::Expression, syntax::span_of(expr))
        } else {
            self.unchanged(expr)
        }
    }

    fn unchanged(&mut self, expr: &'a Expr) -> Value {
        self.mention(&Scan::of(expr));
        let known = syntax::bare_name(expr).and_then(|name| self.named(name));
        let (root, signature) = known.map_or((None, None), |known| (known.root, known.signature));
        let code = self.as_written_with_vetoes(expr);
        Value { kind: self.kind_of(expr), root, signature, ..Value::passive(code, syntax::span_of(expr)) }
    }

    /// Notes that unknown code with these accesses runs here, and returns its result.
    fn obstruct(&mut self, accesses: &Accesses, kind: Kind, refusal: Refusal, span: Span) -> Value {
        let result = self.temporary(kind, true, span);
        let written = accesses.writes.iter().chain(self.survey.outside.iter().filter(|_| accesses.escapes));
        let written: Vec<_> = written.copied().collect();
        // Only a closure can still act on the world outside after it has been made.
        let lenders = if refusal == Refusal::Closure { written.clone() } else { accesses.writes.clone() };
        if refusal == Refusal::Closure {
            self.note_closure(result, accesses, span);
        }
        self.note_escaping_use([accesses.reads.as_slice(), &accesses.observes].concat(), accesses.callees.clone());
        self.survey.loans.push(Loan { holder: result, lenders, time: self.survey.graph.now() });
        let mut places = accesses.places.clone();
        if !written.is_empty() {
            self.edge(accesses.observes.clone(), written.clone(), Some((refusal.clone(), span)));
            places.extend(accesses.observes.iter().filter_map(|&var| self.place_of(var)));
        }
        self.obstacle(accesses.reads.clone(), [written, vec![result]].concat(), places, refusal, span);
        self.value_of(result, span)
    }

    /// Notes what the closure in `holder` may do with its arguments.
    pub(super) fn note_closure(&mut self, holder: Var, accesses: &Accesses, span: Span) {
        self.survey.closures.push(ClosureNote {
            holder,
            callees: accesses.callees.clone(),
            keeps: accesses.keeps,
            span,
        });
    }

    /// Notes that `callees` may see the variables.
    pub(super) fn note_escaping_use(&mut self, seen: Vec<Var>, callees: Vec<syn::Ident>) {
        self.survey.escaping_uses.push(EscapingUse { time: self.survey.graph.now(), seen, callees });
    }

    /// Notes that code with these uses is kept as written, so that it needs its names.
    pub(super) fn mention(&mut self, scan: &Scan) {
        if self.shows_effects(scan) {
            self.available.clear();
        }
        for (name, _) in &scan.uses {
            match self.binding(name).cloned() {
                Some(Binding::Variable(local)) => self.variables[local.var].other_uses += 1,
                Some(Binding::Closure(closure)) => closure.is_named.set(true),
                Some(Binding::Chain(..)) => self.refuse(Refusal::Iterator, name.span()),
                Some(Binding::Alias(_) | Binding::Macro(_)) | None => {}
            }
        }
    }

    /// The user's tokens, with the guards that the analysis asks for.
    pub(super) fn as_written(&self, expr: &Expr) -> TokenStream {
        self.rewritten(expr, &Probes::new())
    }

    /// The same for code that runs here, after the vetoes on what its methods change.
    pub(super) fn as_written_with_vetoes(&mut self, expr: &'a Expr) -> TokenStream {
        let (mut probes, mut pending) = (Probes::new(), vec![expr]);
        while let Some(whole) = pending.pop() {
            for node in nodes(whole) {
                let key = Key::of(node);
                pending.extend(self.known_expansion(key).or(self.known_list(key)));
                probes.extend(self.veto_written_change(node).map(|changes| (key, changes)));
            }
        }
        self.rewritten(expr, &probes)
    }

    fn rewritten(&self, expr: &Expr, probes: &Probes) -> TokenStream {
        let mut copy = expr.clone();
        Rewriter { lowering: self, probes, originals: nodes(expr).into_iter(), closure_depth: 0 }
            .visit_expr_mut(&mut copy);
        copy.into_token_stream()
    }

    /// `code`, the lowering of the expression `key`, under that expression's guards.
    pub(super) fn guarded(&self, key: Key, code: &impl ToTokens) -> Option<TokenStream> {
        let has = |guard| self.findings.is_some_and(|findings| findings.guards.contains(&(key, guard)));
        match (has(Guard::Shared), has(Guard::Unchanged)) {
            (true, _) => Some(quote_spanned!(code.span()=> (&*#code))),
            (_, true) => Some(quote_spanned!(code.span()=> (*&#code))),
            _ => None,
        }
    }

    /// Whether any part of `expr`, or of what stands in for one, needs a guard.
    fn has_guards(&self, expr: &Expr, probes: &Probes) -> bool {
        nodes(expr).into_iter().map(Key::of).any(|key| {
            let stand_in = self.known_expansion(key).or(self.known_list(key));
            probes.contains_key(&key)
                || self.guarded(key, &TokenStream::new()).is_some()
                || stand_in.is_some_and(|inner| self.has_guards(inner, probes))
        })
    }
}

/// An expression and all inside it, parents first.
fn nodes(expr: &Expr) -> Vec<&Expr> {
    struct Nodes<'e>(Vec<&'e Expr>);
    impl<'e> Visit<'e> for Nodes<'e> {
        fn visit_expr(&mut self, expr: &'e Expr) {
            self.0.push(expr);
            visit::visit_expr(self, expr);
        }
    }
    let mut nodes = Nodes(Vec::new());
    nodes.visit_expr(expr);
    nodes.0
}

/// Edits a copy of an expression, knowing each node by its original.
struct Rewriter<'l, 'a> {
    lowering: &'l Lowering<'a>,
    probes: &'l Probes,
    originals: std::vec::IntoIter<&'l Expr>,
    closure_depth: usize,
}

impl VisitMut for Rewriter<'_, '_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let original = self.originals.next().expect("the copy has the nodes of the original");
        let key = Key::of(original);
        if let Some(region) = self.lowering.passive_region(original) {
            self.originals.by_ref().take(nodes(original).len() - 1).for_each(drop);
            *expr = Expr::Verbatim(region);
        }
        let has_own_return = matches!(expr, Expr::Closure(_) | Expr::Async(_));
        self.closure_depth += usize::from(has_own_return);
        visit_mut::visit_expr_mut(self, expr);
        self.closure_depth -= usize::from(has_own_return);

        match expr {
            Expr::Return(exit) if self.closure_depth == 0 => {
                let (jump, value) = (self.lowering.return_keyword(exit.return_token.span), &exit.expr);
                *expr = Expr::Verbatim(quote::quote!(#jump #value));
            }
            Expr::MethodCall(call) if self.probes.contains_key(&key) => {
                *expr = Expr::Verbatim(super::reader::probed(call, &self.probes[&key]));
            }
            Expr::Macro(mac) => {
                if let Some(list) = self.lowering.known_list(key) {
                    let brackets = self.lowering.rewritten(list, self.probes).into_iter().last();
                    if let Some(proc_macro2::TokenTree::Group(elements)) = brackets {
                        mac.mac.tokens = elements.stream();
                    }
                }
            }
            _ => {}
        }
        if let Some(expansion) =
            self.lowering.known_expansion(key).filter(|inner| self.lowering.has_guards(inner, self.probes))
        {
            let code = self.lowering.rewritten(expansion, self.probes);
            *expr = Expr::Verbatim(quote_spanned!(expansion.span()=> (#code)));
        }
        if let Some(code) = self.lowering.guarded(key, expr) {
            *expr = Expr::Verbatim(code);
        }
    }

    fn visit_item_mut(&mut self, item: &mut syn::Item) {
        self.closure_depth += 1;
        visit_mut::visit_item_mut(self, item);
        self.closure_depth -= 1;
    }
}
