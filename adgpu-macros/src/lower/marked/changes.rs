//! What the statements of a marked loop may change. The answers err towards yes.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit::Visit;

use crate::ir::types::Kind;
use crate::ir::{Change, Statement};
use crate::lower::Lowering;
use crate::lower::scope::{Binding, Borrows};
use crate::lower::value::{Borrow, Value};
use crate::parse::scan::{Scan, Use};
use crate::parse::syntax;

impl Lowering<'_> {
    /// The names that code with this scan uses, those of the closures that it names included.
    pub(in crate::lower) fn free_uses(&self, scan: &Scan) -> Vec<(Ident, Use)> {
        let (mut uses, mut closures, mut next) = (scan.uses.clone(), Vec::new(), 0);
        while let Some((name, _)) = uses.get(next).cloned() {
            if let (Some(Binding::Closure(closure)), false) = (self.binding(&name), closures.contains(&name)) {
                uses.extend(closure.uses().iter().cloned());
                closures.push(name);
            }
            next += 1;
        }
        uses
    }

    /// The name of a variable in scope, for each use that may change it.
    pub(super) fn written_by(&self, scan: &Scan) -> Vec<Ident> {
        self.free_uses(scan).into_iter().filter(|(name, how)| self.is_write(name, *how)).map(|(name, _)| name).collect()
    }

    /// Whether this use of a name in scope may change what it stands for.
    fn is_write(&self, name: &Ident, how: Use) -> bool {
        self.named(name).is_some_and(|value| match how {
            Use::Written => true,
            Use::Exposed => self.is_changeable(&value),
            Use::Passed => {
                value.borrow == Borrow::Mutable || (self.is_hidden_reference(&value) && self.could_lend(&value))
            }
            _ => false,
        })
    }

    fn is_hidden_reference(&self, value: &Value) -> bool {
        value.root.is_some_and(|root| self.local(root).borrows == Borrows::Likely)
    }

    /// Whether a passive value could be, or hold, a `&mut`.
    fn could_lend(&self, value: &Value) -> bool {
        let is_number = matches!(value.kind, Kind::Scalar | Kind::Discrete);
        !value.is_active() && (!is_number || value.root.is_some_and(|root| self.variables[root].may_lend))
    }

    /// Whether a `let` spells out `&mut`, or uses a variable whose `let` did.
    pub(in crate::lower) fn may_lend(&self, local: &syn::Local) -> bool {
        let lends = |(name, _): &(Ident, Use)| {
            self.named(name).and_then(|value| value.root).is_some_and(|root| self.variables[root].may_lend)
        };
        let is_borrow = |token: &TokenTree, rest: &[TokenTree]| {
            token.to_string() == "&" && rest.first().is_some_and(|next| next.to_string() == "mut")
        };
        !self.is_surveying()
            && (syntax::any_token(&local.to_token_stream(), &is_borrow)
                || Scan::with(|scan| scan.visit_local(local)).uses.iter().any(lends))
    }

    /// Adds a statement in which nothing is active. A repeated body leaves it out unless it changes what that needs.
    pub(in crate::lower) fn run_inert(&mut self, code: TokenStream, scan: &Scan) {
        let mut changes = Vec::new();
        let by_methods = self
            .changed_by_methods(scan)
            .into_iter()
            .filter(|name| !scan.uses.contains(&((*name).clone(), Use::Exposed)))
            .map(|name| (name.clone(), Use::Exposed));
        for (name, how) in self.free_uses(scan).into_iter().chain(by_methods.collect::<Vec<_>>()) {
            if let Some(Binding::Macro(accesses)) = self.binding(&name) {
                let change = |&var| Change { name: self.variables[var].name.clone(), var: None, is_writable: true };
                changes.extend(accesses.writes.iter().map(change));
            }
            let value = self.named(&name);
            let is_writable = how == Use::Written || self.is_write(&name, how);
            let is_handed_on = matches!(how, Use::Exposed | Use::Passed) || scan.handed.contains(&name);
            if is_writable || value.as_ref().is_some_and(|value| is_handed_on && self.could_lend(value)) {
                changes.push(Change { name, var: value.and_then(|value| value.root), is_writable });
            }
        }
        self.push(Statement::Inert(code, changes));
    }
}
