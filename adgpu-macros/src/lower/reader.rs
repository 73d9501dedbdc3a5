//! Methods that are taken by their names to only read, such as `len`. The compiler is asked whether they do.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::Expr;

use super::Lowering;
use super::value::Value;
use crate::analysis::refusal::Refusal;
use crate::analysis::survey::Guard;
use crate::ir::types::Kind;
use crate::ir::{Condition, Place, Statement};
use crate::parse::scan::Scan;
use crate::parse::syntax::{self, Key};

impl Lowering<'_> {
    /// Notes that the call is taken to leave `receiver` as it is.
    pub(super) fn note_reader(&mut self, expr: &Expr, call: &syn::ExprMethodCall, receiver: &Value) {
        let root = syntax::root_name(&call.receiver).and_then(|name| self.named(name));
        if self.kind_of(&call.receiver) == Kind::Unknown
            && root.is_some_and(|root| self.is_changeable(&root))
            && !call.args.iter().any(|argument| self.is_closure(argument))
        {
            self.guard(expr, Guard::Reads, receiver.roots());
        }
    }

    pub(super) fn is_doubted_reader(&self, expr: &Expr) -> bool {
        self.findings.is_some_and(|findings| findings.guards.contains(&(Key::of(expr), Guard::Reads)))
    }

    /// Refuses the lowered call if it takes its active receiver by `&mut`.
    pub(super) fn veto_change(&mut self, call: &syn::ExprMethodCall, operands: &[Value]) {
        let changes = self.changes_witness(&call.method, operands[0].places());
        let arguments: Vec<_> = operands[1..].iter().map(|argument| &argument.code).collect();
        let probe = probe(call, &changes, &operands[0].code, &arguments);
        self.run(quote_spanned!(call.method.span()=> if false { loop {} #probe; }));
    }

    /// The same for a call in code that stays as written. It gives the witness that [`probed`] takes.
    pub(super) fn veto_written_change(&mut self, expr: &Expr) -> Option<Ident> {
        let Expr::MethodCall(call) = expr else { return None };
        let places = self.is_doubted_reader(expr).then(|| self.accesses(&Scan::of(&call.receiver)).places)?;
        Some(self.changes_witness(&call.method, places))
    }

    /// A witness of whether `method` takes `&mut self`, in which case the `places` must not be active.
    fn changes_witness(&mut self, method: &Ident, places: Vec<Place>) -> Ident {
        let (var, span) = (self.temporary(Kind::Discrete, false, method.span()), method.span());
        let changes = self.variables[var].name.clone();
        let question = quote_spanned!(span=> #changes.__otherwise_no(););
        self.push(Statement::Deferred { witnesses: vec![changes.clone()], question });
        let is_changed = Condition::Flag(quote_spanned!(span=> __adgpu::known(#changes)));
        self.veto(Condition::any_active(places).and(is_changed), Refusal::ChangingReader(method.to_string()), span);
        changes
    }
}

/// The call, which also tells `changes` its answer. Its temporaries last as long as before.
pub fn probed(call: &syn::ExprMethodCall, changes: &Ident) -> TokenStream {
    let probe = probe(call, changes, &call.receiver, &call.args.iter().collect::<Vec<_>>());
    quote_spanned! {call.method.span()=>
        (if false { loop {} __adgpu::type_of(&#probe) } else { __adgpu::Witness::new() }).typed(#call)
    }
}

fn probe(
    call: &syn::ExprMethodCall,
    changes: &Ident,
    receiver: &impl ToTokens,
    arguments: &[impl ToTokens],
) -> TokenStream {
    let (method, turbofish) = (&call.method, &call.turbofish);
    quote_spanned!(method.span()=> (*__adgpu::Probe(__adgpu::type_of(&#receiver), #changes)).#method #turbofish(#(#arguments),*))
}
