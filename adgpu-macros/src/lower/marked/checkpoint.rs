//! `#[checkpoint]`: the loop saves snapshots of what it writes, and its steps become closures that can run again.
//!
//! The closures outlive the function, so they get copies of all that they use.

use std::rc::Rc;

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};
use syn::Expr;

use super::Marked;
use super::repeat::{Captured, Repeated, nested_pairs};
use crate::ir::types::Kind;
use crate::ir::{Form, Frame, Runs, Special, Statement};
use crate::lower::Lowering;
use crate::lower::control::Destination;
use crate::lower::scope::Binding;
use crate::lower::value::Borrow;
use crate::parse::marks::Mark;
use crate::parse::scan::Scan;
use crate::parse::syntax;

impl<'a> Lowering<'a> {
    pub(super) fn checkpoint(&mut self, marked: &Rc<Marked<'a>>, mark: &'a Mark) {
        let Expr::ForLoop(each) = marked.expr else { unreachable!("only a `for` keeps this mark") };
        if let Some((span, problem)) = self.unsuitable_for_checkpoint(marked, each) {
            return self.refuse_loop(span, problem);
        }
        let (solver, span, start) = (&marked.solver, marked.span, self.statements.len());
        let [range, steps, prints, environment] = marked.locals(["range", "steps", "prints", "environment"]);
        let is_range = matches!(syntax::bare(&each.expr), Expr::Range(_));
        let repeated = self.repeat(&Scan::of(marked.expr), Vec::new(), span, |this, output| {
            this.list_of(output, [], span);
            let chain = this.deferred_chain(&each.expr, Some(&each.body)).reading(|items| {
                let items = if is_range { quote!(#range.clone()) } else { items };
                quote!(IntoIterator::into_iter(#items).skip(#steps.start).take(#steps.len()))
            });
            if !chain.is_aligned {
                this.refuse_loop(chain.span, "a `#[checkpoint]` loop goes straight to any step, so it cannot filter or count active items; test them in its body");
            }
            let arm = this.for_loop(each, &chain);
            this.construct(Destination::Nowhere, Frame::Bare, vec![arm], Runs::Repeatedly);
        });

        self.plain_loop(marked.expr, Destination::Nowhere);
        let snapshot = nested_pairs(repeated.written().map(Captured::copy));
        let top = self.aside(marked, |this| this.run(quote_spanned!(span=> #solver.iteration(|| #snapshot);)));
        self.unrecord(self.statements.len() - 1, marked, vec![(0, top)]);

        let loans = loans(&repeated);
        let before = self.aside(marked, |this| {
            let (snapshots, mut items) = (this.option(&mark.options[0].1), this.as_written(&each.expr));
            if syntax::root_name(&each.expr).is_some() {
                items = quote_spanned!(syntax::span_of(&each.expr)=> __adgpu::reusable(&#items));
            }
            this.run(quote_spanned! {span=>
                let mut #solver = __adgpu::Checkpoints::start(#snapshots);
                #solver.expect(&IntoIterator::into_iter(#items));
            });
            let (range, copies) = (if is_range { items } else { quote!(()) }, loans.iter().map(|loan| &loan.copy));
            this.run(quote_spanned!(span=> let #environment = { use __adgpu::Keep as _; (#range, #(#copies,)*) };));
            this.watch(marked, &repeated);
        });
        self.statements.insert(start, before);

        let after = self.aside(marked, |this| {
            let holders: Vec<_> = repeated.written().map(|captured| captured.holder("again")).collect();
            let (names, lenders) = (loans.iter().map(|loan| &loan.name), loans.iter().map(|loan| &loan.lender));
            let (state, lenders_again) =
                (nested_pairs(holders.iter().map(|holder| quote!(mut #holder))), lenders.clone());
            let parameters = quote!((#range, #(#lenders_again,)*), #state, #steps, #prints);

            let note = nested_pairs(repeated.state().map(Captured::reference));
            let rebind = repeated.written().zip(&holders).map(|(captured, holder)| captured.rebind(holder));
            let (names_again, lenders_again) = (names.clone(), lenders.clone());
            let start = quote!(#(let #names_again = #lenders_again.lend();)* #(#rebind)* #prints.note(&#note););
            let last = nested_pairs(repeated.written().zip(&holders).map(|(Captured { name, outer, .. }, holder)| {
                if outer.borrow == Borrow::Mutable { quote!(#holder) } else { quote!(#name) }
            }));
            let end = quote!({ #prints.note(&#note); #(#lenders.give_back(#names);)* #last });

            let mut inner = this.inner(&repeated, Form::Steps { parameters }, start, end, span);
            inner.renames.splice(..0, loans.iter().map(|loan| (loan.path.clone(), loan.name.clone())));

            let (result, operands) = (this.temporary(Kind::Unknown, true, span), this.inputs_of(&repeated, span));
            let (function, state) = (quote_spanned!(span=> #solver.finish), &this.variables[operands[0]].name);
            let arguments = vec![quote!(&#state), quote!(#environment)];
            this.push(Statement::Special(Special { result, function, operands, arguments, inner: Some(inner), span }));
            this.unpack(result, repeated.state().map(|captured| captured.outer.clone()), span);
        });
        self.statements.push(after);
    }

    fn unsuitable_for_checkpoint(
        &self,
        marked: &Marked,
        each: &syn::ExprForLoop,
    ) -> Option<(proc_macro2::Span, &'static str)> {
        if let Some(span) = marked.exits.stray.or(marked.exits.sites.first().map(|site| syntax::span_of(site.test))) {
            return Some((span, "a `#[checkpoint]` loop must make all its steps; it can be left only with an error"));
        }
        if let Some(name) =
            syntax::bare_name(&each.expr).filter(|name| matches!(self.binding(name), Some(Binding::Chain(..))))
        {
            return Some((
                name.span(),
                "a `#[checkpoint]` loop makes its iterator again for each step; write it after `in`",
            ));
        }
        let (items, written) = (Scan::of(&each.expr), self.written_by(&Scan::of(marked.expr)));
        let is_range = matches!(syntax::bare(&each.expr), Expr::Range(_));
        let changes = !self.written_by(&items).is_empty()
            || (!is_range && items.uses.iter().any(|(name, _)| written.contains(name)));
        let problem = "a `#[checkpoint]` loop makes its iterator again for each step, so nothing may change that; loop over a range";
        changes.then(|| (syntax::span_of(&each.expr), problem))
    }
}

/// A value that the steps only read. It is kept with the record, and lent to each run of them.
struct Loan {
    /// What the user's code calls it.
    path: Vec<String>,
    name: Ident,
    lender: Ident,
    copy: TokenStream,
}

/// Of a struct only the fields in use are kept, so that it need not be `Clone`.
fn loans(repeated: &Repeated) -> Vec<Loan> {
    let mut loans = Vec::new();
    for captured in repeated.captured.iter().filter(|captured| !captured.is_written) {
        let (root, span) = (&captured.name, captured.name.span());
        let mut fields: Vec<_> =
            repeated.mentioned.iter().filter(|path| *root == path[0]).map(|path| path.get(1)).collect();
        fields.sort();
        fields.dedup();
        if fields.contains(&None) {
            fields = vec![None];
        }
        for field in fields {
            let path: Vec<_> = [root.to_string()].into_iter().chain(field.cloned()).collect();
            let stem = path.join("_").replace("r#", "");
            let place = match (field.and_then(|field| syn::parse_str::<Ident>(field).ok()), captured.outer.borrow) {
                (Some(field), _) => quote_spanned!(span=> #root.#field),
                (None, Borrow::Mutable) => quote_spanned!(span=> &*#root),
                (None, _) => quote!(#root),
            };
            let name = if path.len() == 1 && root != "self" { root.clone() } else { super::hidden_name(&stem) };
            let (lender, copy) =
                (super::hidden_name(&format!("kept_{stem}")), quote_spanned!(span=> __adgpu::Original(&#place).keep()));
            loans.push(Loan { path, name, lender, copy });
        }
    }
    loans
}
