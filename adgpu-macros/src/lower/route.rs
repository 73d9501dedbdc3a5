//! The search for a method's twin. The runtime's `receiver` explains it.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote_spanned};

/// What the name of a marker starts with.
pub const PREFIX: &str = "__has_";

/// The method that says that `method` has a twin.
pub fn marker(method: &Ident) -> Ident {
    format_ident!("{PREFIX}{method}", span = method.span())
}

/// The route to the twin of `method`. The receiver is not evaluated.
pub fn route(method: &Ident, receiver: &TokenStream) -> TokenStream {
    let marker = marker(method);
    quote_spanned! {method.span()=>
        if false {
            loop {}
            __adgpu::type_of(&#receiver).__referent().__referent().imagined().#marker().#marker().#marker().__route()
        } else {
            __adgpu::Route::new()
        }
    }
}
