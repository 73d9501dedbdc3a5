//! The tag that ties the marker of a generic trait's method to its twin. The runtime's `Tagged` explains it.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::runtime;

pub enum Tag {
    /// In the trait itself.
    Declared(TokenStream),
    /// In an `impl`, where only the trait's macro, which is `__pick` there, knows whether there is one.
    Picked(TokenStream),
}

impl Tag {
    /// Nothing, unless each `impl` has to list all the trait's arguments, and all are types or lifetimes.
    pub fn of_trait(generics: &syn::Generics) -> Option<Self> {
        let is_listed = generics.const_params().next().is_none()
            && generics.type_params().all(|parameter| parameter.default.is_none());
        witnesses(generics.type_params().map(|parameter| &parameter.ident)).filter(|_| is_listed).map(Self::Declared)
    }

    pub fn of_impl(implemented: &syn::Path) -> Option<Self> {
        let ty = syn::parse_quote!(#implemented);
        witnesses(crate::ir::types::type_arguments(&ty)).map(Self::Picked)
    }

    pub fn ty(&self) -> &TokenStream {
        let (Self::Declared(ty) | Self::Picked(ty)) = self;
        ty
    }

    /// The type of a twin's last parameter.
    pub fn around(&self, request: &TokenStream) -> TokenStream {
        let (runtime, tag) = (runtime(), self.ty());
        let tagged = quote!(#runtime::Tagged<#request, #tag>);
        match self {
            Self::Declared(_) => tagged,
            Self::Picked(_) => quote!(__pick![request #request, #tagged]),
        }
    }
}

fn witnesses(types: impl Iterator<Item = impl ToTokens>) -> Option<TokenStream> {
    let (runtime, types) = (runtime(), types.collect::<Vec<_>>());
    (!types.is_empty()).then(|| quote!(#runtime::Witness<(#(#runtime::Witness<#types>,)*)>))
}
