//! `#[adjoint]` on an `impl` block or a trait, which marks each of its methods.

mod associated_types;
mod operator;
mod trait_impl;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Attribute, ImplItem, TraitItem};

use crate::emit::{Derivative, Tag, allow_lints, runtime};
use crate::items::function::Function;
use crate::parse::signature::{Home, Options, Signature};
use crate::parse::syntax;

/// Takes a method's own `#[adjoint(..)]` off it.
fn take_options(attributes: &mut Vec<Attribute>) -> (Options, Option<syn::Error>) {
    let own = attributes.extract_if(.., |attribute| syntax::path_ending(attribute.path()).1 == "adjoint").last();
    match own.map(|attribute| attribute.meta) {
        Some(syn::Meta::List(list)) => Options::read(list.tokens),
        Some(_) => Options::read(TokenStream::new()),
        None => (Options::default(), None),
    }
}

fn as_function(attrs: &[Attribute], vis: &syn::Visibility, sig: &syn::Signature, block: &impl ToTokens) -> syn::ItemFn {
    syn::parse_quote!(#(#attrs)* #vis #sig #block)
}

/// Whether the method is left as it is, since it can have no twin and has not asked for one.
fn is_left_out(signature: &syn::Signature, options: &Options) -> bool {
    Signature::unsuitable(signature).is_some() && (options.is_skipped || !options.is_given)
}

/// The methods of an `impl` block, compiled, and its other items.
fn methods(block: &syn::ItemImpl, home: &Home) -> (Vec<Function>, Vec<ImplItem>) {
    let (mut functions, mut others) = (Vec::new(), Vec::new());
    for mut item in block.items.iter().cloned() {
        let options =
            if let ImplItem::Fn(method) = &mut item { take_options(&mut method.attrs) } else { Default::default() };
        match item {
            ImplItem::Fn(method) if !is_left_out(&method.sig, &options.0) => {
                functions.push(Function::compile(
                    options,
                    home.clone(),
                    as_function(&method.attrs, &method.vis, &method.sig, &method.block),
                ));
            }
            other => others.push(other),
        }
    }
    (functions, others)
}

/// The block with other items.
fn with_items(block: &syn::ItemImpl, items: impl IntoIterator<Item = TokenStream>) -> TokenStream {
    syn::ItemImpl { items: items.into_iter().map(ImplItem::Verbatim).collect(), ..block.clone() }.into_token_stream()
}

fn has_method(block: &syn::ItemImpl, name: &syn::Ident) -> bool {
    block.items.iter().any(|item| matches!(item, ImplItem::Fn(method) if method.sig.ident == *name))
}

pub fn expand_impl(block: &syn::ItemImpl) -> TokenStream {
    if let Some((path, _)) = &block.trait_ {
        return trait_impl::expand(block, path);
    }
    let (functions, others) = methods(block, &Home::Impl(block.generics.clone()));
    let is_taken = |name: &syn::Ident| has_method(block, name);
    let items = functions
        .iter()
        .flat_map(|function| [function.primal(), function.twin().of_method(), function.entry_points(&is_taken)]);
    with_items(block, others.iter().map(ToTokens::to_token_stream).chain(items))
}

/// Each method gets a twin. That of a required one refuses, and a marked `impl` replaces it.
pub fn expand_trait(mut item: syn::ItemTrait) -> TokenStream {
    let (name, arguments, allow) = (item.ident.clone(), item.generics.split_for_impl().1, allow_lints());
    // A function without `self` keeps the trait from being an object, unless it is for sized types alone.
    let forbids_objects = |member: &TraitItem| matches!(member, TraitItem::Fn(method) if method.sig.receiver().is_none() && method.sig.generics.where_clause.is_none());
    let may_be_object = !item.items.iter().any(forbids_objects);
    let (owner, mut twins) = (quote!(<Self as #name #arguments>), Vec::new());
    let tag = Tag::of_trait(&item.generics);
    for member in &mut item.items {
        let TraitItem::Fn(method) = member else { continue };
        let options = take_options(&mut method.attrs);
        if is_left_out(&method.sig, &options.0) {
            continue;
        }
        let block = method.default.as_ref().map_or_else(|| quote!({}), ToTokens::to_token_stream);
        let options =
            if method.default.is_some() { options } else { (Options { is_skipped: true, ..options.0 }, options.1) };
        let function = as_function(&method.attrs, &syn::Visibility::Inherited, &method.sig, &block);
        let mut function = Function::compile(options, Home::Trait(item.generics.clone()), function);
        function.signature.owner = Some(owner.clone());
        let is_marked = match method.sig.receiver() {
            Some(_) => quote!(#owner::__is_marked(&self)),
            None => quote!(#owner::__is_marked_type()),
        };
        if method.default.is_some() {
            *member = TraitItem::Verbatim(function.primal());
        } else {
            let name = &method.sig.ident;
            function.derivative = Derivative::Missing(format!(
                "an active value is passed to `{name}` of a type whose `impl` of this trait is not marked\nhelp: put `#[adjoint]` on that `impl` block"
            ));
        }
        let guard = (!matches!(function.derivative, Derivative::Missing(_))).then_some(is_marked);
        twins.extend([function.twin().marker(tag.as_ref()), function.twin().of_trait_method(guard, tag.as_ref())]);
    }
    let sized = may_be_object.then(|| quote!(where Self: ::core::marker::Sized));
    twins.push(quote! {
        #[doc(hidden)] #allow fn __is_marked(&self) -> ::core::primitive::bool { false }
        #[doc(hidden)] #allow fn __is_marked_type() -> ::core::primitive::bool #sized { false }
    });
    item.items.extend(twins.into_iter().map(TraitItem::Verbatim));
    let (visibility, runtime) = (&item.vis, runtime());
    let pick = if tag.is_some() { quote!(if_tagged_trait) } else { quote!(if_marked_trait) };
    quote!(#item #[doc(hidden)] #[allow(unused_imports)] #visibility use #runtime::#pick as #name;)
}
