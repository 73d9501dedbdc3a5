//! Makes tokens: the function itself, its hidden twin, and the public entry points.

mod call;
mod code;
mod dual;
mod entry;
mod flags;

mod lambda;
mod library;
mod maps;
mod marked;
mod receiver;
mod steps;
mod sums;
mod sweeps;
mod tag;
mod tape;
mod twin;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};

use crate::ir::types::{OperatorBound, Types};
use crate::parse::signature::Signature;
use code::Code;
pub use dual::check_dual;
pub use entry::entry_points;

pub use sweeps::field_number;
pub use tag::Tag;
pub use twin::{Derivative, Twin};

/// The module of the runtime that generated code calls. Inside a generated function it is `__adgpu`.
pub fn runtime() -> TokenStream {
    // Inside the package itself, its tests and examples know the library by its own name.
    let name = match proc_macro_crate::crate_name("adgpu") {
        Ok(proc_macro_crate::FoundCrate::Name(name)) => format_ident!("{name}"),
        _ => format_ident!("adgpu"),
    };
    quote!(::#name::sweep)
}

/// A local variable of the generated code, which the user's code cannot see.
fn local(name: impl std::fmt::Display) -> Ident {
    Ident::new(&name.to_string(), Span::mixed_site())
}

/// `quote!` for code whose own local variables must not meet the user's.
macro_rules! hygienic {
    ($($code:tt)*) => { quote::quote_spanned!(proc_macro2::Span::mixed_site()=> $($code)*) };
}
use hygienic;

/// The hidden method that runs the forward sweep of `method`.
fn twin_name(method: &Ident) -> Ident {
    format_ident!("__adjoint_of_{method}", span = method.span())
}

/// The bounds that ask for the derivatives of the operators of type parameters.
pub fn operator_bounds(types: &Types) -> impl Iterator<Item = syn::WherePredicate> {
    types.operators.iter().map(|OperatorBound { lifetimes, left, path, name, right, output, is_assigning }| {
        let runtime = runtime();
        let arguments = quote!(#runtime::kinds::#name, (#right), #runtime::Yes);
        let output =
            output.as_ref().map_or_else(|| quote!(<#left as #path<#right>>::Output), ToTokens::to_token_stream);
        let twin =
            if *is_assigning { quote!(Assignment<#arguments>) } else { quote!(Operator<#arguments, Value = #output>) };
        let is_parameter = types.is_parameter(&left.to_token_stream().to_string());
        let state = is_parameter.then(|| quote!(+ #runtime::Differentiable + 'static));
        syn::parse_quote!(#lifetimes #left: #runtime::#twin #state)
    })
}

pub fn allow_lints() -> TokenStream {
    quote!(#[allow(unused, arithmetic_overflow, unconditional_panic, unstable_name_collisions, nonstandard_style, private_interfaces, private_bounds, refining_impl_trait, non_local_definitions, clippy::all, clippy::pedantic, clippy::nursery)])
}

/// The function itself. It is made from the IR, so that its array expressions are fused too.
pub fn primal(signature: &Signature, derivative: &Derivative, block: &syn::Block) -> TokenStream {
    let Signature { attributes, visibility, syntax, output, types, .. } = signature;
    let Derivative::Generated(variants) = derivative else { return quote!(#(#attributes)* #visibility #syntax #block) };
    let (variant, runtime, allow) = (variants.first(), runtime(), allow_lints());
    if syntax.constness.is_some() {
        return quote!(#(#attributes)* #visibility #syntax #block);
    }
    let mut code = Code::new(variant);
    // With any other type for a generic scalar, the function must still compile.
    let body = if types.floats.is_empty() {
        code.plain(&variant.lowered.function.body, true)
    } else {
        block.to_token_stream()
    };
    let (names, whole) = (&variant.lowered.intrinsics, &output.whole);
    let probes = (!names.is_empty()).then(|| quote!(__adgpu::intrinsics!(#(#names)*);));
    let body = code.finish(match output.is_result && output.own_error().is_none() {
        true => quote!(__adgpu::Witness::<#whole>::new().__catching(move || #body)),
        false => body,
    });
    quote!(#allow #(#attributes)* #visibility #syntax { use #runtime::{self as __adgpu, traits::*}; #probes #body })
}
