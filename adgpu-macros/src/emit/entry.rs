//! `_grad`, `_vjp`, `_jvp` and `_hvp`: each calls `linearise` and applies the derivative.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::visit_mut::VisitMut;
use syn::{FnArg, GenericArgument, GenericParam, PathArguments, Type};

use super::flags::{Flag, request};
use super::sweeps::{nested, nested_slot};
use super::{Derivative, allow_lints, hygienic, local, runtime, twin_name};
use crate::ir::types::{Kind, Types};
use crate::parse::signature::{Parameter, Passing, Signature};
use crate::parse::syntax;

/// `is_taken` says which names the user's own functions have.
pub fn entry_points(signature: &Signature, derivative: &Derivative, is_taken: &dyn Fn(&Ident) -> bool) -> TokenStream {
    let entry = Entry { signature, is_taken, is_placeholder: matches!(derivative, Derivative::Mistaken) };
    let (value, kind) = (&signature.output.value, signature.types.kind_of(&signature.output.value));
    let is_unnamed = |ty: &Type| {
        syntax::any_token(&ty.to_token_stream(), &|token, _| {
            matches!(token.to_string().as_str(), "impl" | "dyn" | "fn" | "_")
        })
    };
    let is_wanted = signature.options.is_given || Kind::of_type(value).is_numeric() || kind.is_numeric();
    let has_types = !is_unnamed(value) && !entry.wrt().any(|parameter| is_unnamed(&parameter.ty));
    if signature.wrt.is_empty()
        || signature.output.has_no_value()
        || signature.output.borrows()
        || !is_wanted
        || !has_types
    {
        return TokenStream::new();
    }
    let could_be_scalar = match (kind, value) {
        (Kind::Scalar, _) => true,
        (Kind::Unknown, Type::Path(path)) => path.path.segments.iter().all(|segment| segment.arguments.is_none()),
        _ => false,
    };
    let optional = [could_be_scalar.then(|| entry.grad()), signature.options.has_hvp.then(|| entry.hvp())];
    optional.into_iter().flatten().chain([entry.vjp(), entry.jvp()]).collect()
}

/// The function's own bounds, and those that its derivative adds.
pub fn bounds(signature: &Signature) -> TokenStream {
    let (own, floats) =
        (signature.syntax.generics.where_clause.iter().flat_map(|clause| &clause.predicates), &signature.types.floats);
    let runtime = runtime();
    quote!(#(#own,)* #(#floats: #runtime::GenericScalar,)*)
}

pub fn one_or_tuple(items: impl IntoIterator<Item = TokenStream>) -> TokenStream {
    match items.into_iter().collect::<Vec<_>>().as_slice() {
        [only] => only.clone(),
        items => quote!((#(#items,)*)),
    }
}

/// The names of the function's type and const parameters.
pub fn generic_arguments(signature: &Signature) -> impl Iterator<Item = &Ident> {
    named_parameters(&signature.syntax.generics)
}

pub fn named_parameters(generics: &syn::Generics) -> impl Iterator<Item = &Ident> {
    generics.params.iter().filter_map(|parameter| match parameter {
        GenericParam::Type(parameter) => Some(&parameter.ident),
        GenericParam::Const(parameter) => Some(&parameter.ident),
        GenericParam::Lifetime(_) => None,
    })
}

/// The owned type that holds a derivative of `ty`, spelled out where the syntax allows. `named` gets the other parts.
fn gradient_type(ty: &Type, types: &Types, named: &mut Vec<Type>) -> TokenStream {
    match (syntax::bare_type(ty), types.kind_of(ty)) {
        (Type::Reference(reference), _) => gradient_type(&reference.elem, types, named),
        (Type::Slice(slice), _) => {
            let element = gradient_type(&slice.elem, types, named);
            quote!(::std::vec::Vec<#element>)
        }
        (Type::Tuple(tuple), _) => {
            let fields = tuple.elems.iter().map(|field| gradient_type(field, types, named));
            quote!((#(#fields,)*))
        }
        (ty, Kind::Scalar | Kind::Array | Kind::List) => ty.to_token_stream(),
        // A view is mostly written without its lifetime, which a result cannot leave out.
        (ty, _)
            if syntax::any_token(&quote!(#ty), &|token, _| token.to_string().contains("View"))
                && crate::ir::libraries::ARE_ON =>
        {
            let (runtime, lasting) = (runtime(), without_lifetimes(ty));
            let lasting = quote!(<fn(&'static ()) -> #lasting as #runtime::Elided>::Static);
            named.push(Type::Verbatim(lasting.clone()));
            quote!(<#lasting as #runtime::Differentiable>::Gradient)
        }
        (ty, _) => {
            let (runtime, lasting) = (runtime(), without_lifetimes(ty));
            named.extend((!syntax::any_token(&quote!(#ty), &|token, _| token.to_string() == "&")).then(|| ty.clone()));
            quote!(<#lasting as #runtime::Differentiable>::Gradient)
        }
    }
}

/// A type's derivatives own what they hold, so its lifetimes make no difference to them.
fn without_lifetimes(ty: &Type) -> Type {
    struct Eraser;
    impl VisitMut for Eraser {
        fn visit_type_mut(&mut self, ty: &mut Type) {
            if let Type::Reference(reference) = ty {
                reference.lifetime = Some(syn::Lifetime::new("'static", reference.and_token.span));
            }
            syn::visit_mut::visit_type_mut(self, ty);
        }
    }
    let mut ty = ty.clone();
    Eraser.visit_type_mut(&mut ty);
    ty
}

struct Entry<'s> {
    signature: &'s Signature,
    is_taken: &'s dyn Fn(&Ident) -> bool,
    is_placeholder: bool,
}

impl Entry<'_> {
    fn wrt(&self) -> impl Iterator<Item = &Parameter> {
        self.signature.wrt.iter().map(|&position| &self.signature.parameters[position])
    }

    fn gradient_type(&self, ty: &Type) -> TokenStream {
        gradient_type(ty, &self.signature.types, &mut Vec::new())
    }

    fn wrt_names(&self) -> String {
        self.wrt().map(|parameter| format!("`{}`", parameter.name)).collect::<Vec<_>>().join(", ")
    }

    fn grad(&self) -> TokenStream {
        let (runtime, output) = (runtime(), &self.signature.output.value);
        let about = format!("its gradient with respect to {}", self.wrt_names());
        let bound = (Kind::of_type(output) != Kind::Scalar).then(|| quote!(for<'scalar> #output: #runtime::Scalar,));
        self.reverse("grad", &about, quote!(), bound, quote!(<#output as __adgpu::Scalar>::seed()))
    }

    fn vjp(&self) -> TokenStream {
        let (runtime, output, span) = (runtime(), &self.signature.output.value, self.signature.syntax.ident.span());
        let (weight, value) = (local("weight"), local("value"));
        let ty = match (self.signature.types.kind_of(output), crate::ir::types::first_type_argument(output)) {
            _ if Kind::of_type(output) == Kind::Array => quote!(&#output),
            (Kind::Scalar, _) => quote!(#output),

            (Kind::List, Some(element)) => quote!(&[#element]),
            _ => {
                let owned = self.gradient_type(output);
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
        let (value, linearise) = (local("value"), self.linearise(hygienic!(wanted)));
        let (points, zeros, gradients) = (self.points(), self.zeros(), self.gradients(&local("inputs")));
        let body = hygienic! {
            let points = #points;
            #linearise
            let mut slots = (#seed, #zeros);
            __adgpu::Call::adjoint(&record, &mut slots, wanted);
            ::core::mem::drop(record);
            let inputs = slots.1;
            ::core::result::Result::Ok((#value, #gradients))
        };
        self.function(suffix, about, extra, bound, self.gradient_types(), body)
    }

    fn jvp(&self) -> TokenStream {
        let (value, (direction, slots)) = (local("value"), self.direction());
        let linearise = self.linearise(hygienic!(__adgpu::Eager::new(wanted, &mut loan)));
        let body = hygienic! {
                   let mut loan = __adgpu::Loan::of((__adgpu::zero(), #slots));
        #linearise
        let slots = __adgpu::Loan::settle(loan, &record);
                   __adgpu::judge_tangent(&record, &#value, wanted);
                   let tangent = __adgpu::Differentiable::with_entries(&#value, slots.0);
                   ::core::result::Result::Ok((#value, tangent))
               };
        let about = format!("its derivative along `direction`, a change of {}", self.wrt_names());
        self.function("jvp", &about, direction, None, self.gradient_type(&self.signature.output.value), body)
    }

    fn hvp(&self) -> TokenStream {
        let (value, (direction, slots), output) = (local("value"), self.direction(), &self.signature.output.value);
        let linearise = self.linearise(hygienic!(__adgpu::Eager::new(__adgpu::Second(wanted), &mut loan)));
        let (points, zeros, types) = (self.points(), self.zeros(), self.gradient_types());
        let [gradient, product] = ["gradient", "product"].map(|inputs| self.gradients(&local(inputs)));
        let body = hygienic! {
            let (points, seed) = (#points, <#output as __adgpu::Scalar>::seed());
            let mut loan = __adgpu::Loan::of((__adgpu::type_of(&seed).zero(), #slots));
            #linearise
            __adgpu::Loan::settle(loan, &record);
            let [gradient, product] = __adgpu::gradient_and_its_tangent(record, seed, || #zeros, wanted);
            ::core::result::Result::Ok((#value, #gradient, #product))
        };
        let about = format!("its gradient with respect to {}, and its Hessian times `direction`", self.wrt_names());
        let runtime = runtime();
        self.function(
            "hvp",
            &about,
            direction,
            (Kind::of_type(output) != Kind::Scalar).then(|| quote!(for<'scalar> #output: #runtime::Scalar,)),
            quote!(#types, #types),
            body,
        )
    }

    fn gradient_types(&self) -> TokenStream {
        one_or_tuple(self.wrt().map(|parameter| self.gradient_type(&parameter.ty)))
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
            let (k, position) = (syn::Index::from(k), nested_slot(position));
            hygienic!(__adgpu::Differentiable::with_entries(points.#k, #inputs #position))
        }))
    }

    fn zeros(&self) -> TokenStream {
        let is_wrt = |position| self.signature.wrt.contains(&position);
        nested(
            (0..self.signature.parameters.len())
                .map(|k| if is_wrt(k) { quote!(__adgpu::zero()) } else { quote!(__adgpu::Constant) }),
        )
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
                return quote!(__adgpu::Constant);
            };
            let field = (self.signature.wrt.len() > 1).then(|| quote!(.#k));
            let (what, through) =
                (format!("the direction of `{name}`"), (*passing == Passing::Mutable).then(|| quote!(*)));
            quote_spanned!(span=> __adgpu::seed(#what, &#direction #field, &#through #name)?)
        });
        (quote!(#direction: #types), nested(slots))
    }

    /// Statements that make `wanted`, `value` and `record`. `order` is the code of the request's.
    fn linearise(&self, order: TokenStream) -> TokenStream {
        let (name, value, wrt) = (&self.signature.syntax.ident, local("value"), &self.signature.wrt);
        let wanted =
            proc_macro2::Literal::u64_unsuffixed(wrt.iter().fold(0, |bits, position| bits | 1 << position.min(&61)));
        let flags = (0..self.signature.parameters.len())
            .map(|position| (Flag::Known(wrt.contains(&position)), Flag::Known(true)));
        let order = request(&order, Flag::Known(true), flags);
        let arguments = self.signature.parameters.iter().map(|parameter| &parameter.name);
        let generics = generic_arguments(self.signature);
        let call = match self.signature.is_associated() {
            true => {
                let method = twin_name(name);
                quote!(Self::#method::<#(#generics,)* _, _>(#(#arguments,)* #order))
            }
            false => quote!(#name::__Callee.linearise::<#(#generics,)* _, _>((#(#arguments,)*), #order)),
        };
        let unwrap = self.signature.output.is_result.then(|| quote!(let #value = #value?;));
        // Kept across the calls of the reverse sweep, a loop's total would otherwise live in memory from the start.
        let copy = quote!(let #value = ::core::hint::black_box(#value););
        hygienic!(let wanted = __adgpu::Wanted(#wanted); let (#value, record) = #call; #unwrap #copy)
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
        if (self.is_taken)(&name) {
            return TokenStream::new();
        }
        let body = if self.is_placeholder { quote!(::core::panic!()) } else { body };
        let policy = if suffix == "jvp" { quote!(TANGENT) } else { quote!(ADJOINT) };
        let summary = format!("The value of `{}`, and {about}.", syntax.ident);
        let hidden = attributes
            .iter()
            .filter(|attribute| matches!(&attribute.meta, syn::Meta::List(list) if list.path.is_ident("doc") || list.path.is_ident("cfg")));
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
        let (bounds, whole, mut named) = (bounds(self.signature), &output.whole, Vec::new());
        for ty in self.wrt().map(|parameter| &parameter.ty).chain([value]) {
            gradient_type(ty, &self.signature.types, &mut named);
        }
        // Under `for<..>` a bound that fails is an error only where the function is called.
        let error =
            output.own_error().map_or_else(|| quote!(<#whole as #runtime::Fallible>::Error), ToTokens::to_token_stream);
        let converts = output.is_result.then(|| quote!(for<'error> #error: ::core::convert::From<#runtime::Error>,));
        quote! {
            #[doc = #summary]
            ///
            /// # Errors
            ///
            /// Where shapes do not fit, a factorisation fails, an iteration does not converge or a device faults.
            #(#hidden)* #allow #[inline]
            #visibility fn #name #generics (#(#parameters,)* #extra) -> #returned
            where #bounds #(for<'named> #named: #runtime::Differentiable,)* #bound #converts
            {
                use #runtime as __adgpu;
                __adgpu::differentiate(__adgpu::Policy::#policy, move || -> #returned { #body })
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
