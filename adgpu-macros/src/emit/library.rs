//! The search for a call's entry in the runtime's tables of other crates' functions.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::code::{Code, dead};
use super::sweeps::nested;
use super::{field_number, hygienic, local};
use crate::ir::{Callee, libraries};

/// What a call that may be in a table adds to its code.
pub struct Search {
    /// The witness of what the compiler finds.
    pub strategy: Ident,
    /// Statements for before the call, and for after it, where they replace `outcome`.
    pub before: TokenStream,
    pub after: TokenStream,
}

/// Whether a table may have it.
pub fn may_be_listed(callee: &Callee) -> bool {
    match (callee, callee.name()) {
        (Callee::Function(_), Some(name)) => libraries::libm_entry(&name.to_string()).is_some(),
        (_, name) => name.is_some() && libraries::ARE_ON,
    }
}

impl Code<'_> {
    /// `arguments` are places. The search waits for the end of the function, when all types are known.
    pub(super) fn search(
        &mut self,
        callee: &Callee,
        arguments: &[TokenStream],
        request: &TokenStream,
    ) -> Option<Search> {
        let name = callee.name().filter(|_| may_be_listed(callee))?;
        let (entry, owner) = match (callee, libraries::libm_entry(&name.to_string())) {
            (Callee::Function(_), Some(entry)) => {
                (entry.to_owned(), hygienic!(__adgpu::libraries::Libm::of(function, &__adgpu::libm::#name)))
            }
            _ => {
                let choice = Ident::new("__choice", name.span());
                (name.to_string(), quote!(#choice.owner()))
            }
        };
        let [site, strategy] = ["site", "strategy"].map(|stem| local(format_args!("{stem}{}", self.searches)));
        self.searches += 1;
        self.deferred.witnesses.extend([site.clone(), strategy.clone()]);
        self.deferred.questions.extend(quote!(#strategy.is(#site.__strategy());));
        let (entry, arguments) = (field_number(&entry), nested(arguments.iter().map(|argument| quote!(&#argument))));
        let types = local("argument_types");
        let keep = hygienic! {
            let kept = if __adgpu::Flag::holds(__adgpu::libraries::is_found(#strategy)) {
                __adgpu::libraries::way(#strategy);
                __adgpu::libraries::keep(#strategy, &#arguments)
            } else {
                __adgpu::libraries::unlisted()
            };
        };
        let noted = dead(quote!(#types.is_of(&#arguments);));
        let asked =
            dead(hygienic!(#site.is(__adgpu::libraries::Site::<#entry, _, _, _>::of(#owner, #types, &outcome.0));));
        let before = quote!(let #types = __adgpu::Witness::new(); #noted #keep);
        let after = hygienic!(#asked let outcome = __adgpu::libraries::finish(kept, outcome, #request););
        Some(Search { strategy, before, after })
    }
}
