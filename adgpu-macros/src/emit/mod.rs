//! Makes tokens: the function itself, its hidden `linearise`, and the public entry points.

mod code;
mod entry;
mod formula;
mod marked;
mod sweeps;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::visit_mut::VisitMut;

use crate::linearise::Linearised;
use crate::lower::Lowered;
use crate::signature::{Parameter, Role, Signature};
use code::Code;
pub use formula::lone_region;
pub use sweeps::field_number;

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

/// The hidden method that linearises `method`. Its name is all that the compiler shows if there is none.
fn hidden_method(method: &Ident) -> Ident {
    format_ident!("__adjoint_of_{method}", span = method.span())
}

fn allow_lints() -> TokenStream {
    quote!(#[allow(unused, nonstandard_style, private_interfaces, private_bounds, clippy::all, clippy::pedantic, clippy::nursery)])
}

pub fn differentiated(signature: &Signature, lowered: &Lowered, linearised: &Linearised) -> TokenStream {
    let (function, runtime) = (&lowered.function, runtime());
    let (primal, formulas) = Code::of(&function.body, &function.variables);
    let names = &lowered.intrinsics;
    let probes = (!names.is_empty()).then(|| quote!(__adgpu::intrinsics!(#(#names)*);));
    let output = &signature.output.whole;
    let primal = match signature.output.is_result && signature.output.own_error().is_none() {
        true => quote!(__adgpu::catch(move || -> #output #primal)),
        false => primal,
    };
    let primal = quote!({ use #runtime::{self as __adgpu, traits::*}; #probes #formulas #primal });

    let (forward, formulas) = Code::of(&linearised.forward, &function.variables);
    let inputs = signature.parameters.iter().zip(&function.inputs).map(|(parameter, &var)| {
        let is_own_copy = parameter.role == Role::Read && parameter.is_mutable;
        parameter.role.is_differentiated().then_some(sweeps::Input { var, is_own_copy })
    });
    let program = sweeps::Program::new(&function.variables, inputs.collect(), function.output, linearised);
    let (value, (input_types, output_type)) = (local("value"), derivative_types(signature));
    let (declarations, derivative) = (program.declarations(), program.derivative(&input_types, &output_type));
    let body = hygienic! {
        #formulas
        #declarations
        let #value = (|| -> #output #forward)();
        let derivative = #derivative;
    };
    items(signature, &primal, &body, linearised.may_recurse)
}

/// The items of a function whose derivative comes from the user's `rule`.
pub fn with_rule(signature: &Signature, block: &syn::Block, rule: &syn::Path) -> TokenStream {
    let names = signature.parameters.iter().map(|parameter| &parameter.name);
    let wrt = signature.wrt.iter().map(|&position| &signature.parameters[position].name);
    let point = entry::one_or_tuple(wrt.map(|name| quote!(__adgpu::owned(&#name))));
    let slots: Vec<_> = signature.wrt.iter().map(|&position| syn::Index::from(position)).collect();
    let deltas: Vec<_> = signature.wrt.iter().map(|position| local(format_args!("delta{position}"))).collect();
    let joined = if let [only] = deltas.as_slice() { quote!(#only) } else { quote!(__adgpu::Tuple((#(#deltas,)*))) };
    let (value, (inputs, output)) = (local("value"), derivative_types(signature));
    let span = syn::spanned::Spanned::span(rule);
    let make = if signature.output.is_result { quote_spanned!(span=> attempted) } else { quote_spanned!(span=> new) };
    let call = quote_spanned!(span=> __adgpu::Custom::#make(#point, #rule(#(#names),*)));
    let body = hygienic! {
        let (#value, custom) = #call;
        custom.require_first(wanted);
        let derivative = __adgpu::Sweeps::<#inputs, #output, _, _, _>::new(
            custom,
            |custom, inputs| {
                #(let #deltas = inputs.#slots.0.clone();)*
                custom.tangent(#joined)
            },
            |custom, output, inputs, _| {
                let #joined = custom.adjoint(output);
                #(__adgpu::add(&mut inputs.#slots.0, #deltas);)*
            },
        );
    };
    items(signature, &block.to_token_stream(), &body, false)
}

/// The function as written and placeholders for the rest, so that one mistake gives one message.
pub fn refused(signature: &Signature, block: &syn::Block, error: syn::Error) -> TokenStream {
    let (value, (inputs, output)) = (local("value"), derivative_types(signature));
    let body = hygienic!(let (#value, derivative): (_, __adgpu::Boxed<#inputs, #output>) = ::core::panic!(););
    [error.into_compile_error(), items(signature, &block.to_token_stream(), &body, true)].into_iter().collect()
}

/// All items, given the body of the function and the statements of `linearise` that make `value` and `derivative`.
fn items(signature: &Signature, primal: &TokenStream, linearise: &TokenStream, may_recurse: bool) -> TokenStream {
    let Signature { attributes, visibility, syntax, .. } = signature;
    let (name, allow, runtime) = (&syntax.ident, allow_lints(), runtime());
    let (mut generics, bounds, returned) =
        (syntax.generics.clone(), &syntax.generics.where_clause, &signature.output.whole);
    generics.params.push(syn::parse_quote!(__Order: #runtime::Order));
    let (value, wanted, (inputs, output)) = (local("value"), local("wanted"), derivative_types(signature));

    // An unboxed derivative must list the generic parameters in scope, and cannot contain itself.
    let has_anonymous_types =
        crate::syntax::any_token(&syntax.inputs.to_token_stream(), &|token, _| token.to_string() == "impl");
    let (derivative_type, derivative) = if may_recurse || signature.is_associated() || has_anonymous_types {
        (quote!(#runtime::Boxed<#inputs, #output>), hygienic!(__adgpu::Boxed::new(derivative)))
    } else {
        let captured = entry::generic_arguments(signature);
        (
            quote!(impl #runtime::Derivative<Inputs = #inputs, Output = #output> + use<#(#captured,)* __Order>),
            hygienic!(derivative),
        )
    };
    let rest = quote! {
        -> (#returned, #derivative_type) #bounds {
            use #runtime::{self as __adgpu, traits::*};
            #linearise
            (#value, #derivative)
        }
    };
    let hidden = if signature.is_associated() {
        let (method, parameters) = (hidden_method(name), syntax.inputs.iter());
        quote! {
            #[doc(hidden)] #[inline] #allow
            #visibility fn #method #generics (#(#parameters,)* #wanted: __Order) #rest
        }
    } else {
        let patterns = signature.parameters.iter().map(|parameter| {
            let (mutability, name) = (parameter.is_mutable.then(|| quote!(mut)), &parameter.name);
            quote!(#mutability #name)
        });
        let types = signature.parameters.iter().map(|parameter| &parameter.ty);
        quote! {
            #[doc(hidden)] #[allow(missing_debug_implementations, missing_copy_implementations)] #allow
            #visibility struct #name {}
            #allow
            impl #name {
                #[doc(hidden)] #[inline]
                #visibility fn linearise #generics ((#(#patterns,)*): (#(#types,)*), #wanted: __Order) #rest
            }
        }
    };
    let entry_points = entry::entry_points(signature);
    quote!(#allow #(#attributes)* #visibility #syntax #primal #hidden #entry_points)
}

/// The `Inputs` and the `Output` of the function's derivative.
fn derivative_types(signature: &Signature) -> (TokenStream, TokenStream) {
    let runtime = runtime();
    let slot = |parameter: &Parameter| {
        let delta = match parameter.role {
            Role::Read | Role::Updated => delta_of(parameter.referent()),
            Role::Passive => quote!(#runtime::Constant),
            Role::Leaked => quote!(#runtime::Leaked),
        };
        let is_changed = matches!(parameter.role, Role::Updated | Role::Leaked);
        quote!(#runtime::Slot<#delta, #is_changed>)
    };
    let slots = signature.parameters.iter().map(slot);
    (quote!((#(#slots,)*)), delta_of(&signature.output.value))
}

fn delta_of(ty: &syn::Type) -> TokenStream {
    let (runtime, ty) = (runtime(), without_lifetimes(ty));
    quote!(<#ty as #runtime::Differentiable>::Delta)
}

/// A type's derivatives own what they hold, so its lifetimes make no difference to them.
fn without_lifetimes(ty: &syn::Type) -> syn::Type {
    struct Eraser;
    impl VisitMut for Eraser {
        fn visit_type_mut(&mut self, ty: &mut syn::Type) {
            if let syn::Type::Reference(reference) = ty {
                reference.lifetime = Some(syn::Lifetime::new("'static", reference.and_token.span));
            }
            syn::visit_mut::visit_type_mut(self, ty);
        }
    }
    let mut ty = ty.clone();
    Eraser.visit_type_mut(&mut ty);
    ty
}
