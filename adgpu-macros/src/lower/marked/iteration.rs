//! The body of a `#[fixed_point]` loop without its exits, as a closure that the runtime can run again on copies.

use std::rc::Rc;

use proc_macro2::Ident;
use quote::{quote, quote_spanned};
use syn::Expr;
use syn::visit::Visit;

use super::exits::Site;
use super::fixed_point::Progress;
use super::repeat::{Captured, Repeated, carried, nested_pairs, reference};
use super::{Marked, Pass, slice};
use crate::ir::types::Kind;
use crate::ir::{Condition, Form, Frame, Runs, Special, Statement};
use crate::lower::Lowering;
use crate::lower::control::Destination;
use crate::lower::value::Value;
use crate::parse::scan::Scan;
use crate::parse::syntax;

impl<'a> Lowering<'a> {
    /// Records one more iteration, and gives the derivative at the solution to the state and to the names in `seen`.
    pub(super) fn settle(
        &mut self,
        marked: &Rc<Marked<'a>>,
        site: Option<Site<'a>>,
        seen: &[Ident],
        progress: &mut Progress,
    ) {
        let (solver, span) = (&marked.solver, marked.span);
        let seen_values: Vec<_> = seen.iter().filter_map(|name| self.named(name)).collect();
        let (result, outputs) = self.outside(marked, |this| {
            let (mut repeated, outputs) = this.iteration(marked, site, seen);
            if let Some(captured) = repeated.captured.iter().find(|captured| this.hidden.contains(&captured.name)) {
                let problem =
                    "the body of this `#[fixed_point]` loop shadows this variable before its exit; rename one of them";
                this.refuse_loop(captured.name.span(), problem);
            }
            let own: Vec<_> = repeated
                .captured
                .extract_if(.., |captured| captured.is_written && this.is_own_of(marked, &captured.name))
                .collect();
            let own = own.iter().map(|captured| &captured.name);

            let (trial, mut start) = (marked.trial(), quote!(#(let mut #own;)*));
            for captured in repeated.written() {
                let [holder, top, copied] = ["again", "top", "copied"].map(|purpose| captured.holder(purpose));
                let is_from_top =
                    site.is_some_and(|site| captured.inner.is_none() || this.straddles(marked, site, &captured.name));
                let copy = if is_from_top { quote!(#top) } else { captured.copy() };
                if is_from_top && !progress.kept.iter().any(|kept| kept.name == captured.name) {
                    progress.kept.push(captured.clone());
                }
                this.run(quote!(let #holder = #copy;));
                let (recent, again) =
                    (marked.recent(captured), quote_spanned!(captured.name.span()=> __adgpu::copy(&#holder)));
                let value = if captured.inner.is_some() && captured.doubt().is_none() {
                    again
                } else {
                    quote!(#recent.ago(#trial.ago()).unwrap_or_else(|| #again))
                };
                start.extend([quote!(let mut #copied = #value;), captured.rebind(&copied)]);
            }
            let places = repeated.state().map(|captured| captured.carried(captured.outer.mutable_reference()));
            let state = nested_pairs(repeated.state().map(Captured::reference));
            start.extend(quote!(#(#trial.place(#places);)* #trial.note(&#state);));
            let end = quote!(#trial.note(&#state));
            let inner = this.inner(&repeated, Form::Iteration { trial }, start, end, span);

            let (result, operands) = (this.temporary(Kind::Unknown, true, span), this.inputs_of(&repeated, span));
            let (function, parameters) =
                (quote_spanned!(span=> #solver.settle), this.variables[operands[1]].name.clone());
            let solution = nested_pairs(
                repeated.state().map(|captured| captured.carried(captured.held(&captured.holder("again")))),
            );
            let names = slice::names_in_derivative(&repeated.body);
            let matters = |counter: &Ident| names.iter().any(|name| counter == name);
            let counters = repeated.counters().filter(|captured| matters(&captured.name));
            let counters = counters.map(|captured| captured.doubt().unwrap_or_else(|| quote!(true)));
            let has_item = matters(&marked.last_item());
            let has_counters = quote!(#has_item #(|| #counters)*);
            for captured in repeated.state().filter(|captured| captured.doubt().is_some()) {
                let problem = format!(
                    "a `#[fixed_point]` loop changes `{}`, whose type is a parameter or a trait object\n\
                     help: iterate on a type that is known here, or bound the parameter by `Differentiable`",
                    captured.name
                );
                let is_active = Condition::any_active(captured.outer.places());
                this.veto(is_active.and_not(Condition::Flag(captured.has_entries())), problem, captured.name.span());
            }
            let arguments = vec![quote!(&#solution), quote!(&#parameters), quote!(#has_counters)];
            this.push(Statement::Special(Special { result, function, operands, arguments, inner: Some(inner), span }));
            progress.repeated = Some(Rc::new(repeated));
            (result, outputs.iter().filter_map(|name| this.named(name)).collect::<Vec<Value>>())
        });
        self.unpack(result, outputs.into_iter().chain(seen_values), span);
    }

    /// The body without its exits. Also returns the outer names that it changes, whose values its output lists.
    fn iteration(&mut self, marked: &Rc<Marked<'a>>, site: Option<Site<'a>>, seen: &[Ident]) -> (Repeated, Vec<Ident>) {
        let whole = Scan::of(marked.expr);
        let exits: Vec<_> =
            marked.exits.sites.iter().map(|site| Scan::with(|scan| scan.visit_block(site.block))).collect();
        let (mut outputs, mut in_exits) =
            (Vec::new(), exits.iter().flat_map(|scan| self.written_by(scan)).collect::<Vec<_>>());
        for name in self.written_by(&whole) {
            match in_exits.iter().position(|other| *other == name) {
                Some(position) => drop(in_exits.swap_remove(position)),
                None if self.is_tracked(&name) && !outputs.contains(&name) => outputs.push(name),
                None => {}
            }
        }
        let repeated = self.repeat(&whole, exits, marked.span, |this, output| {
            let view = super::View { site, names: [&outputs, seen].concat(), output };
            this.passes.push(Pass::Iteration(marked.clone(), view.clone()));
            let label = match marked.expr {
                Expr::While(syn::ExprWhile { label, cond, .. }) => {
                    if this.is_live(&**cond) {
                        this.effect(cond);
                    }
                    label
                }
                Expr::ForLoop(syn::ExprForLoop { label, pat, .. }) => {
                    let (solver, last_item, trial) = (&marked.solver, marked.last_item(), marked.trial());
                    let names = syntax::bindings(pat).into_iter().map(|binding| &binding.ident);
                    let item = quote!(#last_item.ago(#trial.ago()).unwrap_or_else(|| #solver.cannot_repeat()));
                    this.push(Statement::Inert(quote!(let (#(#names,)*) = #item;), Vec::new()));
                    this.bind_pattern(pat, Value::unit(marked.span));
                    label
                }
                Expr::Loop(syn::ExprLoop { label, .. }) => label,
                _ => unreachable!("only loops keep their marks"),
            };
            if site.is_none() {
                this.show(marked, &view);
            }
            let (body, once) = (marked.body, quote!(#label for _ in 0..1));
            let continues = syntax::any_token(&quote!(#body), &|token, _| token.to_string() == "continue");
            let arm = (if continues { once } else { quote!() }, this.block(body, Destination::Nowhere));
            this.construct(Destination::Nowhere, Frame::Bare, vec![arm], Runs::Once);
            this.passes.pop();
        });
        (repeated, outputs)
    }

    /// Makes the present values of the view's names the output of the iteration.
    pub(super) fn show(&mut self, marked: &Marked, view: &super::View) {
        let values: Vec<_> = view.names.iter().filter_map(|name| self.named(name)).collect();
        let is_generic = self.types.is_generic;
        let items = values.into_iter().map(|value| (carried(reference(&value), &value, is_generic), value));
        self.list_of(view.output, items, marked.span);
        let trial = marked.trial();
        self.run(quote!(#trial.reach_exit();));
    }
}
