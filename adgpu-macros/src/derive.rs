//! `#[derive(Differentiable)]`: a hidden struct of the fields' derivatives, and the ways in and out of it.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use crate::declarations::Declarations;
use crate::emit::{field_number, runtime};
use crate::syntax;

pub fn expand(item: &syn::DeriveInput) -> syn::Result<TokenStream> {
    let syn::Data::Struct(data) = &item.data else {
        return Err(syn::Error::new(item.ident.span(), "only a struct can derive `Differentiable`"));
    };
    if let Some(lifetime) = item.generics.lifetimes().next() {
        let problem = "a gradient has the struct's own type, so the struct must own its fields; arrays clone in O(1)";
        return Err(syn::Error::new(lifetime.span(), problem));
    }

    let (constant, varying): (Vec<_>, Vec<_>) =
        data.fields.iter().zip(data.fields.members()).partition(|(field, _)| syntax::is_marked_constant(field));

    check_declarations(&item.ident, varying.iter().map(|(field, _)| &field.ty))?;

    let mut generics = item.generics.clone();
    for name in item.generics.type_params().map(|parameter| &parameter.ident) {
        let mentions =
            |(field, _): &(&syn::Field, _)| syntax::any_token(&quote!(#field), &|token, _| name == &token.to_string());
        let varies = varying.iter().any(mentions).then(|| quote!(+ __adgpu::Differentiable<Gradient = #name>));
        let is_copied = constant.iter().any(mentions).then(|| quote!(+ ::core::clone::Clone));
        generics.make_where_clause().predicates.push(syn::parse_quote!(#name: 'static #varies #is_copied));
    }
    let (name, runtime, (parameters, arguments, bounds)) = (&item.ident, runtime(), generics.split_for_impl());

    let members: Vec<_> = varying.iter().map(|(_, member)| member).collect();
    let slots: Vec<_> = (0..varying.len()).map(syn::Index::from).collect();
    // Under the span of the field's type, all that is wrong with that type is one message.
    let traits: Vec<_> = varying
        .iter()
        .map(|(syn::Field { ty, .. }, _)| quote_spanned!(ty.span()=> <#ty as __adgpu::Differentiable>))
        .collect();
    let deltas: Vec<_> = traits.iter().map(|as_trait| quote_spanned!(as_trait.span()=> #as_trait::Delta)).collect();
    let numbers = members.iter().map(|member| field_number(&syntax::member_name(member)));
    let copies = constant
        .iter()
        .map(|(field, member)| quote_spanned!(field.ty.span()=> #member: ::core::clone::Clone::clone(&self.#member)));
    let constant_numbers = constant.iter().map(|(_, member)| field_number(&syntax::member_name(member)));
    let marker = quote!(::core::marker::PhantomData);
    Ok(quote! {
        #[allow(unused, unnameable_types, missing_debug_implementations, private_bounds, clippy::all, clippy::pedantic)]
        const _: () = {
            use #runtime as __adgpu;

            #[doc(hidden)]
            pub struct __Delta #parameters (#(#deltas,)* #marker<fn() -> #name #arguments>) #bounds;

            impl #parameters ::core::clone::Clone for __Delta #arguments #bounds {
                fn clone(&self) -> Self {
                    Self(#(::core::clone::Clone::clone(&self.#slots),)* #marker)
                }
            }

            impl #parameters __adgpu::Delta for __Delta #arguments #bounds {
                #[inline]
                fn zero() -> Self {
                    Self(#(<#deltas as __adgpu::Delta>::zero(),)* #marker)
                }

                #[inline]
                fn add(&mut self, other: Self) {
                    #(__adgpu::Delta::add(&mut self.#slots, other.#slots);)*
                }
            }

            impl #parameters __adgpu::Varying for __Delta #arguments #bounds {}

            #(impl #parameters __adgpu::Fields<#numbers, #deltas> for __Delta #arguments #bounds {
                #[inline]
                fn field(&mut self) -> &mut #deltas {
                    &mut self.#slots
                }
            })*

            #(impl #parameters __adgpu::Fields<#constant_numbers, __adgpu::Constant> for __Delta #arguments #bounds {
                #[inline]
                fn field(&mut self) -> &mut __adgpu::Constant {
                    __adgpu::Constant::anywhere()
                }
            })*

            impl #parameters __adgpu::Differentiable for #name #arguments #bounds {
                type Gradient = Self;
                type Delta = __Delta #arguments;

                fn to_delta(&self) -> Self::Delta {
                    __Delta(#(#traits::to_delta(&self.#members),)* #marker)
                }

                fn with_entries(&self, delta: Self::Delta) -> Self {
                    Self { #(#members: #traits::with_entries(&self.#members, delta.#slots),)* #(#copies,)* }
                }

                fn assign(&mut self, delta: Self::Delta) {
                    #(#traits::assign(&mut self.#members, delta.#slots);)*
                }

                fn outline(&self, outline: &mut __adgpu::Outline) {
                    #(#traits::outline(&self.#members, outline);)*
                }

                fn write_entries(&self, delta: Self::Delta, entries: &mut __adgpu::Entries) {
                    #(#traits::write_entries(&self.#members, delta.#slots, entries);)*
                }

                fn read_entries(&self, entries: &mut __adgpu::EntryReader) -> Self::Delta {
                    __Delta(#(#traits::read_entries(&self.#members, entries),)* #marker)
                }
            }
        };
    })
}

/// Refuses what the package's source shows to be wrong with the struct `name`, whose `varying` fields have these types.
fn check_declarations<'t>(name: &syn::Ident, varying: impl Iterator<Item = &'t syn::Type>) -> syn::Result<()> {
    let declarations = Declarations::around(&[name.span()]);
    if declarations.has_own_clone(&name.to_string()) {
        let problem = format!(
            "a clone gets the derivative of its original, but adgpu cannot tell what `impl Clone for {name}` copies\n\
             help: derive `Clone`, and make any other copy in a method marked `#[adjoint]`"
        );
        return Err(syn::Error::new(name.span(), problem));
    }
    let mut names = varying.filter_map(|ty| if let syn::Type::Path(ty) = ty { ty.path.get_ident() } else { None });
    names.find(|name| declarations.lacks_derive(&name.to_string())).map_or(Ok(()), |name| {
        let problem = format!(
            "`{name}` is not differentiable\n\
             help: put `#[constant]` on this field, or `#[derive(Differentiable)]` on `{name}`"
        );
        Err(syn::Error::new(name.span(), problem))
    })
}
