//! A marked `impl` of a trait, which may or may not be marked itself.
//!
//! A marked trait has twins to replace. For any other they become methods of the type. The macro cannot see which it
//! is, but a marked trait exports a macro under its own name, and that picks between the two.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::{associated_types, has_method, methods, operator, take_options, with_items};
use crate::analysis::declarations::Declarations;
use crate::emit::{Tag, allow_lints, runtime};
use crate::ir::names;
use crate::ir::types::Kind;
use crate::items::function::Function;
use crate::parse::signature::Home;
use crate::parse::syntax;

/// Standard traits that are called by syntax, not by name, or that need no twin. An `Index` is followed by its address.
const WITHOUT_TWINS: [&str; 19] = [
    "Index",
    "IndexMut",
    "Deref",
    "DerefMut",
    "Default",
    "Clone",
    "Copy",
    "Drop",
    "Debug",
    "Display",
    "Hash",
    "PartialEq",
    "Eq",
    "PartialOrd",
    "Ord",
    "Iterator",
    "IntoIterator",
    "Error",
    "AsRef",
];

pub fn expand(block: &syn::ItemImpl, implemented: &syn::Path) -> TokenStream {
    let last = implemented.segments.last().expect("a path has a segment");
    let mut block = block.clone();
    if WITHOUT_TWINS.iter().any(|name| last.ident == name) {
        for item in &mut block.items {
            if let syn::ImplItem::Fn(method) = item {
                take_options(&mut method.attrs);
            }
        }
        return block.into_token_stream();
    }
    associated_types::spell_out(&mut block);
    if let Some(operator) = operator::expand(&block, last) {
        return operator;
    }
    let (own, others) = methods(&block, &Home::Impl(block.generics.clone()));
    let own_items: Vec<_> =
        others.iter().map(ToTokens::to_token_stream).chain(own.iter().map(Function::primal)).collect();
    let (replacing, hidden_bounds) = replacing_twins(&block, implemented);
    let of_type = inherent_twins(&block, implemented, &|_| true);
    // A call by the type's name finds a trait's twin no sooner than the stand-in.
    let is_needed = |function: &Function| {
        let signature = &function.signature;
        signature.syntax.receiver().is_none()
            || signature.options.is_given
            || signature.types.hidden_bounds() > hidden_bounds
    };
    let also_of_type = inherent_twins(&block, implemented, &is_needed).unwrap_or_default();
    let marked = with_items(&block, own_items.iter().cloned().chain([replacing]));
    let unmarked = with_items(&block, own_items);
    let of_type = of_type.unwrap_or_else(syn::Error::into_compile_error);

    let (runtime, mut path) = (runtime(), implemented.clone());
    path.segments.iter_mut().for_each(|segment| segment.arguments = syn::PathArguments::None);
    quote! {
        #[allow(unused_imports)]
        const _: () = {
            use #runtime::if_unmarked_trait as __pick;
            const _: () = {
                use #path as __pick;
                // In the block of the import, the macro might define what that names.
                const _: () = { __pick! { { #marked #also_of_type } { #unmarked #of_type } } };
            };
        };
    }
}

/// The twins that replace those of a marked trait, and how many bounds of their own they can have.
fn replacing_twins(block: &syn::ItemImpl, implemented: &syn::Path) -> (TokenStream, usize) {
    // A method cannot ask more of a type parameter than the trait does, and the trait knows only its own.
    let mut generics = block.generics.clone();
    let is_argument = |name: &syn::Ident| mentions(implemented, name);
    generics
        .type_params_mut()
        .filter(|parameter| !is_argument(&parameter.ident))
        .for_each(|parameter| parameter.bounds.clear());
    if let Some(clause) = &mut generics.where_clause {
        let is_kept = |predicate: &syn::WherePredicate| matches!(predicate, syn::WherePredicate::Type(predicate) if syn::parse2(predicate.bounded_ty.to_token_stream()).is_ok_and(|name| is_argument(&name)));
        clause.predicates = std::mem::take(&mut clause.predicates).into_iter().filter(is_kept).collect();
    }
    let (mut functions, allow) = (methods(block, &Home::Impl(generics)).0, allow_lints());
    functions.iter_mut().for_each(|function| function.signature.owner = Some(quote!(<Self as #implemented>)));
    let tag = Tag::of_impl(implemented);
    let twins = functions.iter().map(|function| function.twin().of_trait_method(None, tag.as_ref()));
    // A macro among the items may replace a provided method.
    let is_whole = !block.items.iter().any(|item| matches!(item, syn::ImplItem::Macro(_)));
    let twins = quote! {
        #(#twins)*
        #allow fn __is_marked(&self) -> ::core::primitive::bool { #is_whole }
        #allow fn __is_marked_type() -> ::core::primitive::bool { #is_whole }
    };
    (twins, functions.iter().map(|function| function.signature.types.hidden_bounds()).min().unwrap_or(0))
}

/// An `impl` block of the type with the twins of the methods that `is_wanted` picks.
fn inherent_twins(
    block: &syn::ItemImpl,
    implemented: &syn::Path,
    is_wanted: &dyn Fn(&Function) -> bool,
) -> syn::Result<TokenStream> {
    let name = if let syn::Type::Path(ty) = syntax::bare_type(&block.self_ty) {
        syntax::path_ending(&ty.path).1
    } else {
        String::new()
    };
    let is_standard = name.is_empty()
        || matches!(name.as_str(), "Option" | "Box")
        || (names::is_known_type(&name) && Kind::of_name(&name) != Kind::Array);
    if is_standard || block.generics.type_params().any(|parameter| parameter.ident == name) {
        let problem = "this type is not yours, so its derivatives have to be a part of the trait\nhelp: put `#[adjoint]` on the trait too";
        return Err(syn::Error::new_spanned(&block.self_ty, problem));
    }
    let block = with_generics_of_type(block);
    let (mut functions, allow, ty) =
        (methods(&block, &Home::Impl(block.generics.clone())).0, allow_lints(), &block.self_ty);
    for function in &mut functions {
        (function.signature.visibility, function.signature.owner) =
            (syn::parse_quote!(pub), Some(quote!(<Self as #implemented>)));
    }
    let (declarations, trait_name) =
        (Declarations::around(&[block.impl_token.span]), syntax::path_ending(implemented).1);
    let is_free = |function: &Function| {
        !declarations.is_preceded(&name, &trait_name, &function.signature.syntax.ident.to_string())
    };
    let items = functions.iter().filter(|function| is_wanted(function) && is_free(function));
    let items = items
        .flat_map(|function| [function.twin().of_method(), function.entry_points(&|name| has_method(&block, name))]);
    let (generics, _, bounds) = block.generics.split_for_impl();
    let conditions = block.attrs.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    Ok(quote!(#(#conditions)* #allow impl #generics #ty #bounds { #(#items)* }))
}

/// The block with only the generic parameters that its type names. Its methods get the others, and all `where` bounds.
fn with_generics_of_type(block: &syn::ItemImpl) -> syn::ItemImpl {
    let mut block = block.clone();
    let is_named = |parameter: &syn::GenericParam| match parameter {
        syn::GenericParam::Type(parameter) => mentions(&block.self_ty, &parameter.ident),
        syn::GenericParam::Const(parameter) => mentions(&block.self_ty, &parameter.ident),
        syn::GenericParam::Lifetime(_) => true,
    };
    let (kept, moved): (Vec<_>, Vec<_>) = block.generics.params.iter().cloned().partition(is_named);
    let bounds =
        block.generics.where_clause.take().into_iter().flat_map(|clause| clause.predicates).collect::<Vec<_>>();
    block.generics.params = kept.into_iter().collect();
    for item in &mut block.items {
        if let syn::ImplItem::Fn(method) = item {
            method.sig.generics.params.extend(moved.iter().cloned());
            method.sig.generics.make_where_clause().predicates.extend(bounds.iter().cloned());
        }
    }
    block
}

fn mentions(code: &impl ToTokens, name: &syn::Ident) -> bool {
    syntax::any_token(&code.to_token_stream(), &|token, _| *name == token.to_string())
}
