//! When it matters in what order, or how often, expressions are evaluated.
//!
//! A name proves nothing: any method may change a cell or a global, unless its receiver is known to be a number, a list
//! of numbers or an array.

use proc_macro2::Ident;
use syn::Expr;
use syn::visit::Visit;

use super::Lowering;
use super::scope::Accesses;
use super::value::Borrow;
use crate::ir::Var;
use crate::ir::types::Kind;
use crate::parse::scan::{MethodUse, Scan, Use};
use crate::parse::syntax;

pub enum Certainty {
    Surely,
    Perhaps,
}

impl Lowering<'_> {
    /// Whether the method is certain to be the standard one of its name, or ours.
    fn is_standard(&self, method: &MethodUse) -> bool {
        let kind = |name: &Ident| self.named(name).map_or(Kind::Unknown, |value| value.kind);
        method.inputs.as_ref().is_some_and(|inputs| inputs.iter().all(|name| !kind(name).is_open()))
            || (method.is_on_root && method.root.as_ref().is_some_and(|root| kind(root).is_list()))
    }

    /// The passive variables that a method may change, even if its name is that of one which only reads. For an active
    /// one, the compiler confirms the name.
    pub(super) fn changed_by_methods<'s>(&self, scan: &'s Scan) -> Vec<&'s Ident> {
        let may_change = |root: &&Ident| {
            self.named(root)
                .is_some_and(|value| !value.is_active() && value.kind.is_open() && self.is_changeable(&value))
        };
        scan.methods.iter().filter_map(|method| method.root.as_ref()).filter(may_change).collect()
    }

    pub(super) fn has_effects(&self, expr: &Expr) -> bool {
        self.shows_effects(&Scan::of(expr))
    }

    /// Whether running the code earlier, later or not at all could be noticed.
    pub(super) fn shows_effects(&self, scan: &Scan) -> bool {
        scan.has_effects || !scan.methods.iter().all(|method| self.is_standard(method))
    }

    /// Whether the code may change a variable that holds numbers, or anything outside the function.
    pub(super) fn has_state(&self, expr: &Expr) -> bool {
        let Accesses { escapes, writes, .. } = self.accesses(&Scan::of(expr));
        escapes || writes.iter().any(|&var| self.variables[var].kind != Kind::Discrete)
    }

    /// Whether `first` has to be evaluated at once, since the statements of a `later` operand could disturb it or notice.
    pub(super) fn interferes<'e>(&self, first: &Expr, later: impl IntoIterator<Item = &'e Expr>) -> bool {
        let disturbs = |writer: &Expr, other: &Expr| {
            let (scan, own) = (Scan::of(other), Scan::of(writer));
            let Accesses { reads, observes, writes, .. } = self.accesses(&scan);
            let uses = |var: &Var| [&reads, &observes, &writes].iter().any(|vars| vars.contains(var));
            self.accesses(&own).writes.iter().any(uses) || (self.shows_effects(&scan) && self.shows_effects(&own))
        };
        later.into_iter().any(|later| disturbs(first, later) || disturbs(later, first))
    }

    /// Whether `later` writes a variable that `first` reads.
    pub(super) fn overwrites(&self, later: &Expr, first: &Expr) -> bool {
        let (read, written) = (self.accesses(&Scan::of(first)), self.accesses(&Scan::of(later)).writes);
        !self.is_closure(later) && read.reads.iter().chain(&read.observes).any(|var| written.contains(var))
    }

    /// Whether the arguments change the receiver's variable, which they can only if the method takes a copy of it.
    /// Nothing, if they are sure not to.
    pub(super) fn changes_own_receiver(&self, call: &syn::ExprMethodCall) -> Option<Certainty> {
        let is_owned =
            |root: &&Ident| self.named(root).is_some_and(|value| value.writable && value.borrow != Borrow::Mutable);
        let root = syntax::root_name(&call.receiver).filter(is_owned)?;
        let scan = Scan::with(|scan| {
            call.args
                .iter()
                .filter(|argument| !self.is_closure(argument))
                .for_each(|argument| scan.visit_expr(argument));
        });
        let is_used = |how: Use| scan.uses.iter().any(|(name, found)| name == root && *found == how);
        match syntax::bare_name(&call.receiver).is_some() && is_used(Use::Written) {
            true => Some(Certainty::Surely),
            false => (is_used(Use::Exposed) || is_used(Use::Written)).then_some(Certainty::Perhaps),
        }
    }
}
