//! `_grad`, `_vjp`, `_jvp` and `_hvp`: each calls `linearise` and applies the derivative.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{FnArg, GenericArgument, GenericParam, PathArguments, Type};

use super::{allow_lints, hidden_method, hygienic, local, runtime, without_lifetimes};
use crate::signature::{Parameter, Passing, Signature};
use crate::syntax;
use crate::types::Kind;

pub fn entry_points(signature: &Signature) -> TokenStream {
    if signature.output.has_no_value() || signature.output.borrows() {
        return TokenStream::new();
    }
    let entry = Entry { signature };
    let could_be_scalar = match (Kind::of_type(&signature.output.value), &signature.output.value) {
        (Kind::Scalar, _) => true,
        (Kind::Unknown, Type::Path(path)) => path.path.segments.iter().all(|segment| segment.arguments.is_none()),
        _ => false,
    };
    let optional = [could_be_scalar.then(|| entry.grad()), signature.has_hvp.then(|| entry.hvp())];
    optional.into_iter().flatten().chain([entry.vjp(), entry.jvp()]).collect()
}

pub fn one_or_tuple(items: impl IntoIterator<Item = TokenStream>) -> TokenStream {
    match items.into_iter().collect::<Vec<_>>().as_slice() {
        [only] => only.clone(),
        items => quote!((#(#items,)*)),
    }
}

/// The names of the function's type and const parameters.
pub fn generic_arguments(signature: &Signature) -> impl Iterator<Item = &Ident> {
    signature.syntax.generics.params.iter().filter_map(|parameter| match parameter {
        GenericParam::Type(parameter) => Some(&parameter.ident),
        GenericParam::Const(parameter) => Some(&parameter.ident),
        GenericParam::Lifetime(_) => None,
    })
}

/// The owned type that holds a derivative of `ty`, spelled out where the syntax allows.
fn gradient_type(ty: &Type) -> TokenStream {
    match (syntax::bare_type(ty), Kind::of_type(ty)) {
        (Type::Reference(reference), _) => gradient_type(&reference.elem),
        (Type::Slice(slice), _) => {
            let element = gradient_type(&slice.elem);
            quote!(::std::vec::Vec<#element>)
        }
        (Type::Tuple(tuple), _) => {
            let fields = tuple.elems.iter().map(gradient_type);
            quote!((#(#fields,)*))
        }
        (ty, Kind::Scalar | Kind::Array | Kind::List) => ty.to_token_stream(),
        (ty, _) => {
            let (runtime, ty) = (runtime(), without_lifetimes(ty));
            quote!(<#ty as #runtime::Differentiable>::Gradient)
        }
    }
}

struct Entry<'s> {
    signature: &'s Signature,
}

impl Entry<'_> {
    fn wrt(&self) -> impl Iterator<Item = &Parameter> {
        self.signature.wrt.iter().map(|&position| &self.signature.parameters[position])
    }

    fn wrt_names(&self) -> String {
        self.wrt().map(|parameter| format!("`{}`", parameter.name)).collect::<Vec<_>>().join(", ")
    }

    fn grad(&self) -> TokenStream {
        let (runtime, output) = (runtime(), &self.signature.output.value);
        let about = format!("its gradient with respect to {}", self.wrt_names());
        // Under `for<..>` a bound that fails is an error only where the function is called.
        let bound = (Kind::of_type(output) != Kind::Scalar).then(|| quote!(for<'scalar> #output: #runtime::Scalar,));
        self.reverse("grad", &about, quote!(), bound, quote!(<#output as __adgpu::Scalar>::seed()))
    }

    fn vjp(&self) -> TokenStream {
        let (runtime, output, span) = (runtime(), &self.signature.output.value, self.signature.syntax.ident.span());
        let (weight, value) = (local("weight"), local("value"));
        let ty = match (Kind::of_type(output), crate::types::first_type_argument(output)) {
            (Kind::Scalar, _) => quote!(#output),
            (Kind::Array, _) => quote!(&#output),
            (Kind::List, Some(element)) => quote!(&[#element]),
            _ => {
                let owned = gradient_type(output);
                quote!(impl #runtime::Differentiable<Gradient = #owned, Delta = <#owned as #runtime::Differentiable>::Delta>)
            }
        };
        let about = format!("the gradient of its inner product with `weight`, with respect to {}", self.wrt_names());
        let seed = quote_spanned!(span=> __adgpu::seed("the weight", &#weight, &#value)?);
        self.reverse("vjp", &about, quote!(#weight: #ty), None, seed)
    }

    fn reverse(
        &self,
        suffix: &str,
        about: &str,
        extra: TokenStream,
        bound: Option<TokenStream>,
        seed: TokenStream,
    ) -> TokenStream {
        let (value, linearise) = (local("value"), self.linearise(quote!(__adgpu::Wanted::ALL)));
        let (points, zeros, gradients) = (self.points(), self.zeros(), self.gradients(&local("inputs")));
        let body = hygienic! {
            let points = #points;
            #linearise
            let mut inputs = #zeros;
            __adgpu::Derivative::adjoint(&derivative, #seed, &mut inputs, __adgpu::Wanted::ALL);
            ::core::mem::drop(derivative);
            ::core::result::Result::Ok((#value, #gradients))
        };
        self.function(suffix, about, extra, bound, self.gradient_types(), body)
    }

    fn jvp(&self) -> TokenStream {
        let (value, (direction, slots)) = (local("value"), self.direction());
        let (linearise, zeros) = (self.linearise(quote!(__adgpu::Wanted::ALL)), self.zeros());
        let body = hygienic! {
            let mut inputs = #slots;
            #linearise
            let tangent = __adgpu::judged_tangent(&derivative, &mut inputs, &#value, || #zeros);
            let tangent = __adgpu::Differentiable::with_entries(&#value, tangent);
            ::core::result::Result::Ok((#value, tangent))
        };
        let about = format!("its derivative along `direction`, a change of {}", self.wrt_names());
        self.function("jvp", &about, direction, None, gradient_type(&self.signature.output.value), body)
    }

    fn hvp(&self) -> TokenStream {
        let (value, (direction, slots), output) = (local("value"), self.direction(), &self.signature.output.value);
        let linearise = self.linearise(quote!(__adgpu::Second(__adgpu::Wanted::ALL)));
        let (points, zeros, types) = (self.points(), self.zeros(), self.gradient_types());
        let [gradient, product] = ["gradient", "product"].map(|inputs| self.gradients(&local(inputs)));
        let body = hygienic! {
            let (points, inputs) = (#points, #slots);
            #linearise
            let seed = <#output as __adgpu::Scalar>::seed();
            let [gradient, product] = __adgpu::gradient_and_its_tangent(derivative, seed, inputs, || #zeros);
            ::core::result::Result::Ok((#value, #gradient, #product))
        };
        let about = format!("its gradient with respect to {}, and its Hessian times `direction`", self.wrt_names());
        self.function("hvp", &about, direction, None, quote!(#types, #types), body)
    }

    fn gradient_types(&self) -> TokenStream {
        one_or_tuple(self.wrt().map(|parameter| gradient_type(&parameter.ty)))
    }

    /// The `wrt` parameters, for their shapes. One that the function moves or changes has to be copied for that.
    fn points(&self) -> TokenStream {
        let points = self.wrt().map(|Parameter { name, passing, .. }| match passing {
            Passing::Shared => quote!(#name),
            Passing::Mutable => quote!(&__adgpu::owned(&*#name)),
            Passing::Owned => quote!(&__adgpu::owned(&#name)),
        });
        quote!((#(#points,)*))
    }

    /// The gradients in the slots `inputs`, in the shapes of `points`.
    fn gradients(&self, inputs: &Ident) -> TokenStream {
        one_or_tuple(self.signature.wrt.iter().enumerate().map(|(k, &position)| {
            let (k, position) = (syn::Index::from(k), syn::Index::from(position));
            hygienic!(__adgpu::Differentiable::with_entries(points.#k, #inputs.#position.0))
        }))
    }

    fn zeros(&self) -> TokenStream {
        let zeros = self.signature.parameters.iter().map(|_| quote!(__adgpu::Slot::zero()));
        quote!((#(#zeros,)*))
    }

    /// The parameter `direction`, and the slots that hold it.
    fn direction(&self) -> (TokenStream, TokenStream) {
        let (direction, span) = (local("direction"), self.signature.syntax.ident.span());
        let types = one_or_tuple(self.wrt().map(|parameter| match (parameter.passing, parameter.referent()) {
            (Passing::Owned, ty) => quote!(#ty),
            (_, referent) => quote!(&#referent),
        }));
        let slots = self.signature.parameters.iter().enumerate().map(|(position, Parameter { name, passing, .. })| {
            let Some(k) = self.signature.wrt.iter().position(|&listed| listed == position).map(syn::Index::from) else {
                return quote!(__adgpu::Slot::zero());
            };
            let field = (self.signature.wrt.len() > 1).then(|| quote!(.#k));
            let (what, through) =
                (format!("the direction of `{name}`"), (*passing == Passing::Mutable).then(|| quote!(*)));
            quote_spanned!(span=> __adgpu::Slot(__adgpu::seed(#what, &#direction #field, &#through #name)?))
        });
        (quote!(#direction: #types), quote!((#(#slots,)*)))
    }

    /// Statements that make `value` and `derivative`.
    fn linearise(&self, order: TokenStream) -> TokenStream {
        let (name, value) = (&self.signature.syntax.ident, local("value"));
        let arguments = self.signature.parameters.iter().map(|parameter| &parameter.name);
        let generics = generic_arguments(self.signature);
        let call = match self.signature.is_associated() {
            true => {
                let method = hidden_method(name);
                quote!(Self::#method::<#(#generics,)* _>(#(#arguments,)* #order))
            }
            false => quote!(#name::linearise::<#(#generics,)* _>((#(#arguments,)*), #order)),
        };
        let unwrap = self.signature.output.is_result.then(|| quote!(let #value = #value?;));
        hygienic!(let (#value, derivative) = #call; #unwrap)
    }

    fn function(
        &self,
        suffix: &str,
        about: &str,
        extra: TokenStream,
        bound: Option<TokenStream>,
        derivative: TokenStream,
        body: TokenStream,
    ) -> TokenStream {
        let Signature { visibility, syntax, output, attributes, .. } = self.signature;
        let (runtime, allow, generics, value) = (runtime(), allow_lints(), &syntax.generics, &output.value);
        let name = format_ident!("{}_{suffix}", syntax.ident);
        let body = if self.signature.is_refused { quote!(::core::panic!()) } else { body };
        let summary = format!("The value of `{}`, and {about}.", syntax.ident);
        let hidden = attributes
            .iter()
            .filter(|attribute| matches!(&attribute.meta, syn::Meta::List(list) if list.path.is_ident("doc")));
        let parameters = syntax.inputs.iter().cloned().map(|mut input| {
            match &mut input {
                FnArg::Receiver(receiver) => receiver.mutability = None,
                FnArg::Typed(input) => {
                    if let syn::Pat::Ident(binding) = &mut *input.pat {
                        binding.mutability = None;
                    }
                }
            }
            input
        });
        let returned = self.result_of(syn::parse_quote!((#value, #derivative)));
        let bounds = generics.where_clause.iter().flat_map(|clause| &clause.predicates);
        let converts =
            output.own_error().map(|error| quote!(for<'error> #error: ::core::convert::From<#runtime::Error>,));
        quote! {
            #[doc = #summary]
            ///
            /// # Errors
            ///
            /// Where shapes do not fit, a factorisation fails, an iteration does not converge or a device faults.
            #(#hidden)* #allow
            #visibility fn #name #generics (#(#parameters,)* #extra) -> #returned where #(#bounds,)* #bound #converts {
                use #runtime as __adgpu;
                __adgpu::catch(move || -> #returned { #body })
            }
        }
    }

    /// The function's own kind of `Result`, or else ours, around `ty`.
    fn result_of(&self, ty: Type) -> TokenStream {
        let mut whole = self.signature.output.whole.clone();
        if let (Type::Path(path), true) = (&mut whole, self.signature.output.is_result)
            && let Some(PathArguments::AngleBracketed(generics)) =
                path.path.segments.last_mut().map(|last| &mut last.arguments)
        {
            generics.args[0] = GenericArgument::Type(ty);
            return whole.into_token_stream();
        }
        let runtime = runtime();
        quote!(#runtime::Result<#ty>)
    }
}
