//! The handing over of a method's receiver to its twin. The runtime's `receiver` explains it.

use std::cell::RefCell;
use std::collections::BTreeSet;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use super::{hygienic, local};
use crate::ir::Method;
use crate::lower::route::{PREFIX, route};
use crate::parse::syntax;

/// For each marker that `code` calls, the stand-ins that take a step of `Deref` or else stay where they are.
pub fn markers(code: &TokenStream) -> TokenStream {
    let names = RefCell::new(BTreeSet::new());
    syntax::any_token(code, &|token, _| {
        names.borrow_mut().extend(Some(token.to_string()).filter(|name| name.starts_with(PREFIX)));
        false
    });
    let declare = |name: String| {
        let (through, end) = (format_ident!("__Through{name}"), format_ident!("__End{name}"));
        let marker = Ident::new(&name, Span::call_site());
        quote! {
            trait #through { type Target: ?::core::marker::Sized; fn #marker(&self) -> &Self::Target { loop {} } }
            impl<T: ::core::ops::Deref + ?::core::marker::Sized> #through for &T { type Target = T::Target; }
            trait #end: ::core::marker::Sized { fn #marker(&mut self) -> Self { loop {} } }
            impl<T: ?::core::marker::Sized> #end for &T {}
        }
    };
    names.into_inner().into_iter().map(declare).collect()
}

/// A statement that finds `route`, and the receiver in the form that its twin takes.
pub fn handed_over(method: &Method, receiver: &TokenStream) -> (TokenStream, TokenStream) {
    let (name, span) = (local("route"), method.name.span());
    let found = route(&method.name, receiver);
    let limits = [(!method.may_move).then(|| quote!(.copied())), (!method.may_change).then(|| quote!(.frozen()))];
    let mutable = method
        .may_change
        .then(|| quote_spanned!(span=> if #name.is_mutable() { #name.mutable().give((#receiver).__mutably()) } else));
    let owned =
        method.may_move.then(|| quote_spanned!(span=> if #name.is_owned() { #name.owned().give(#receiver) } else));
    let shared = quote_spanned!(span=> if #name.is_shared() { #name.shared().give(&#receiver) });
    (
        quote!(let #name = (#found) #(#limits)*;),
        hygienic!((#mutable #owned #shared else { #name.absent().give(__adgpu::Absent) })),
    )
}
