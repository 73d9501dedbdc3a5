//! `#[adjoint(dual)]`: the derivative of a function that is generic over its scalar, from running it on dual numbers.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::sweeps::nested;
use super::twin::given;
use super::{hygienic, local};
use crate::parse::signature::{Home, Parameter, Passing, Signature};
use crate::parse::syntax;

/// Whether the function can be run so.
pub fn check_dual(signature: &Signature) -> syn::Result<()> {
    let Signature { syntax, types, parameters, output, home, .. } = signature;
    let problem = if !matches!(home, Home::Module) || syntax.generics.params.len() != 1 || types.floats.len() != 1 {
        "`dual` is for a free function with one generic parameter, which is bounded like `T: Float`"
    } else if parameters.iter().any(|parameter| parameter.passing == Passing::Mutable) {
        "a function with `dual` cannot change its arguments\nhelp: return the new value"
    } else if output.is_fallible() {
        "a function with `dual` cannot fail\nhelp: unwrap the result inside it"
    } else {
        return Ok(());
    };
    Err(syn::Error::new(syntax.ident.span(), problem))
}

/// The value and the record, given the `call` of the function itself.
pub fn sweep(signature: &Signature, call: &TokenStream) -> TokenStream {
    let Signature { syntax, types, parameters, output, .. } = signature;
    let (function, scalar, output) = (&syntax.ident, &types.floats[0], &output.whole);
    let has_scalars = |parameter: &Parameter| {
        syntax::any_token(&parameter.ty.to_token_stream(), &|token, _| *scalar == token.to_string())
    };
    let (mut forms, mut kept, mut passed, mut vetoes) = (Vec::new(), Vec::new(), Vec::new(), TokenStream::new());
    let copies: Vec<_> = (0..parameters.len()).map(|k| local(format_args!("copy{k}"))).collect();
    for (k, (parameter, copy)) in parameters.iter().zip(&copies).enumerate() {
        let (name, ty, is_owned) = (&parameter.name, parameter.referent(), parameter.passing == Passing::Owned);
        passed.push(if is_owned { quote!(::core::clone::Clone::clone(#copy)) } else { quote!(#copy) });
        let borrowed = if is_owned { quote!(&#name) } else { quote!(#name) };
        if has_scalars(parameter) {
            forms.push(quote!(<#ty as __adgpu::libraries::Argument>::Form));
            kept.push(borrowed);
        } else {
            forms.push(quote!(__adgpu::libraries::Passive<<#ty as ::std::borrow::ToOwned>::Owned>));
            kept.push(quote!(__adgpu::libraries::Unvaried(#borrowed)));
            let problem = format!(
                "a caller passes an active value for `{name}`, whose type does not name `{scalar}`\nhelp: make it generic too"
            );
            vetoes.extend(given(k).veto(&problem, name.span()));
        }
    }
    let (forms, kept, copies) = (nested(forms), nested(kept), nested(copies.iter().map(ToTokens::to_token_stream)));
    hygienic! {
        struct __Formula;
        const _: () = {
            type #scalar = ::core::primitive::f64;
            impl __adgpu::libraries::Formula for __Formula {
                type Forms = #forms;
                type Output = <#output as __adgpu::libraries::Argument>::Form;
                type Degree = __adgpu::libraries::Smooth;

                fn value<__V: __adgpu::libraries::Scalar>(
                    #copies: &<Self::Forms as __adgpu::libraries::Forms>::Of<__V>,
                ) -> <Self::Output as __adgpu::libraries::Form>::Of<__V> {
                    #function::<__V>(#(#passed),*)
                }
            }
        };
        #vetoes
        let kept = __adgpu::libraries::keep(__adgpu::Witness::<__adgpu::libraries::Computing<__Formula, false>>::new(), &#kept);
        __adgpu::libraries::finish(kept, (#call, __adgpu::Passive), request)
    }
}
