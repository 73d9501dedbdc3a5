//! A marked `impl` of an operator, of `From`, of `Sum` or of `Product`. Its twin implements a trait of the runtime's.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::ImplItem;

use super::{as_function, take_options, with_items};
use crate::emit::{allow_lints, operator_bounds, runtime};
use crate::ir::intrinsics;
use crate::items::function::Function;
use crate::parse::signature::Home;

/// The runtime's trait for the standard one of this name, and the standard one's method.
fn counterpart(name: &str) -> Option<(&'static str, String)> {
    match intrinsics::operator_of_trait(name) {
        Some((operator, true)) => Some(("Assignment", format!("{}_assign", operator.rule))),
        Some((operator, false)) => Some(("Operator", operator.rule.into())),
        None => matches!(name, "From" | "Sum" | "Product").then(|| ("Conversion", name.to_lowercase())),
    }
}

/// Nothing, if the trait is none of these.
pub fn expand(block: &syn::ItemImpl, implemented: &syn::PathSegment) -> Option<TokenStream> {
    let (counterpart, name) = counterpart(&implemented.ident.to_string())?;
    let (methods, others): (Vec<_>, Vec<_>) = block.items.iter().partition(|item| matches!(item, ImplItem::Fn(_)));
    let [ImplItem::Fn(method)] = methods.as_slice() else { return None };
    let mut method = Some(method.clone()).filter(|method| method.sig.ident == name)?;
    let options = take_options(&mut method.attrs);
    let original = matches!(name.as_str(), "sum" | "product").then(|| method.to_token_stream());
    if original.is_some() {
        take_terms(&mut method, implemented, &block.self_ty)?;
    }
    let function = Function::compile(
        options,
        Home::Impl(block.generics.clone()),
        as_function(&method.attrs, &method.vis, &method.sig, &method.block),
    );
    let own = with_items(
        block,
        others.iter().map(ToTokens::to_token_stream).chain([original.unwrap_or_else(|| function.primal())]),
    );
    if function.signature.options.is_skipped {
        return Some(own);
    }

    let (runtime, allow, ty, signature) = (runtime(), allow_lints(), &block.self_ty, &function.signature);
    let (kind, counterpart) = (&implemented.ident, format_ident!("{counterpart}"));
    let arguments =
        signature.parameters.iter().filter(|parameter| parameter.name != "self").map(|parameter| &parameter.ty);
    let twin = function.twin().of_operator(&quote!(#runtime::Witness<(#runtime::kinds::#kind, #runtime::Yes)>));
    let (generics, floats) = (block.generics.split_for_impl().0, &signature.types.floats);
    let bounds = block.generics.where_clause.iter().flat_map(|clause| &clause.predicates);
    let (operators, whole) = (operator_bounds(&signature.types), &signature.output.whole);
    let value = (counterpart == "Operator").then(|| quote!(type Value = #whole;));
    let conditions = block.attrs.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    Some(quote! {
        #own
        #(#conditions)* #[doc(hidden)] #allow
        impl #generics #runtime::#counterpart<#runtime::kinds::#kind, (#(#arguments)*), #runtime::Yes> for #ty
        where #(#bounds,)* #(#floats: #runtime::GenericScalar,)* #(#operators,)*
        {
            #value
            #twin
        }
    })
}

/// Makes `sum` or `product` take the list in which its caller has kept the items.
fn take_terms(method: &mut syn::ImplItemFn, implemented: &syn::PathSegment, ty: &syn::Type) -> Option<()> {
    let item = match &implemented.arguments {
        syn::PathArguments::AngleBracketed(arguments) => arguments.args.to_token_stream(),
        _ => ty.to_token_stream(),
    };
    let (runtime, syn::FnArg::Typed(input)) = (runtime(), method.sig.inputs.first()?.clone()) else { return None };
    let pattern = input.pat;
    method.sig.generics = syn::Generics::default();
    method.sig.inputs[0] = syn::parse_quote!(__terms: #runtime::Terms<#item>);
    method.block.stmts.insert(0, syn::parse_quote!(let #pattern = __terms.into_iter();));
    Some(())
}
