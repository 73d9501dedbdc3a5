//! `#[derive(Differentiable)]`: a hidden struct of the fields' derivatives, and the ways in and out of it.
//!
//! That of an enum has the fields of all its variants. Those of the variants that a value does not have are zero.

use proc_macro2::{Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::spanned::Spanned;

use crate::analysis::declarations::Declarations;
use crate::emit::{field_number, runtime};
use crate::ir::types::Kind;
use crate::parse::syntax;

/// A struct, or a variant of an enum.
struct Shape<'s> {
    variant: Option<&'s Ident>,
    fields: Vec<Field<'s>>,
}

struct Field<'s> {
    member: syn::Member,
    ty: &'s syn::Type,
    /// Its place in the delta, unless it is constant.
    slot: Option<syn::Index>,
    /// What a pattern calls it.
    name: Ident,
}

impl Field<'_> {
    /// `code` under the span of the field's type, so that all that is wrong with that type is one message.
    fn spanned(&self, code: TokenStream) -> TokenStream {
        let span = Span::call_site().located_at(self.ty.span());
        let respan = |mut token: TokenTree| {
            if let TokenTree::Group(group) = &token {
                token = Group::new(group.delimiter(), self.spanned(group.stream())).into();
            }
            if !matches!(&token, TokenTree::Ident(name) if name == "$crate") {
                token.set_span(span);
            }
            token
        };
        code.into_iter().map(respan).collect()
    }

    fn as_trait(&self) -> TokenStream {
        let ty = self.ty;
        quote!(<#ty as __adgpu::Differentiable>)
    }

    fn delta(&self) -> TokenStream {
        let as_trait = self.as_trait();
        quote!(#as_trait::Delta)
    }

    /// A box may hold the type itself, so its delta has to be boxed too.
    fn is_boxed(&self) -> bool {
        syntax::any_token(&self.ty.to_token_stream(), &|token, _| token.to_string() == "Box")
    }

    fn stored_type(&self) -> TokenStream {
        let delta = self.delta();
        self.spanned(if self.is_boxed() { quote!(__adgpu::Indirect<#delta>) } else { delta })
    }

    fn stored(&self, delta: TokenStream) -> TokenStream {
        if self.is_boxed() { quote!(__adgpu::Indirect::new(#delta)) } else { delta }
    }

    /// Its delta, out of the whole that `owner` names.
    fn taken(&self, owner: &TokenStream) -> TokenStream {
        let (slot, unbox) = (&self.slot, self.is_boxed().then(|| quote!(.into_inner())));
        self.spanned(quote!(#owner.#slot #unbox))
    }

    fn borrowed(&self) -> TokenStream {
        let slot = &self.slot;
        self.spanned(if self.is_boxed() { quote!(self.#slot.get()) } else { quote!(&mut self.#slot) })
    }

    fn number(&self) -> proc_macro2::Literal {
        field_number(&syntax::member_name(&self.member))
    }
}

impl Shape<'_> {
    fn varying(&self) -> impl Iterator<Item = &Field<'_>> {
        self.fields.iter().filter(|field| field.slot.is_some())
    }

    /// A pattern or an expression with this for each field.
    fn with(&self, each: impl Fn(&Field) -> TokenStream) -> TokenStream {
        let (variant, members, values) =
            (self.variant.iter(), self.fields.iter().map(|field| &field.member), self.fields.iter().map(each));
        quote!(Self #(::#variant)* { #(#members: #values),* })
    }
}

pub fn expand(item: &syn::DeriveInput) -> syn::Result<TokenStream> {
    let declarations = Declarations::around(&[item.ident.span()]);
    let shapes = shapes(item, &declarations)?;
    let (name, runtime, [own, generics]) = (&item.ident, runtime(), generics(item, &shapes));
    let ((parameters, arguments, bounds), (own_parameters, own_arguments, own_bounds)) =
        (generics.split_for_impl(), own.split_for_impl());
    let type_parameters = generics.type_params().map(|parameter| &parameter.ident);
    let varying: Vec<_> = shapes.iter().flat_map(Shape::varying).collect();
    let types = varying.iter().map(|field| field.stored_type());
    let clone = new_delta(&varying, |Field { slot, .. }| quote!(::core::clone::Clone::clone(&self.#slot)));
    let zero = new_delta(&varying, |_| quote!(__adgpu::Delta::zero()));
    let of_each = |code: fn(&Option<syn::Index>) -> TokenStream| {
        varying.iter().map(move |field| field.spanned(code(&field.slot)))
    };
    let sums = of_each(|slot| quote!(__adgpu::Delta::add(&mut self.#slot, other.#slot);));
    let scalings = of_each(|slot| quote!(__adgpu::Delta::scale(&mut self.#slot, factor);));
    let vanishing = of_each(|slot| quote!(__adgpu::Delta::vanishes(&self.#slot)));
    let counts = of_each(|slot| quote!(__adgpu::Delta::stored(&self.#slot)));
    let marker = quote!(::core::marker::PhantomData);
    let fields = shapes.iter().flat_map(|shape| shape.fields.iter().map(|field| field_access(shape, field, &generics)));
    let is_changed_by_index = |field: &&Field| {
        Kind::of_type(field.ty) != Kind::Discrete
            && declarations.is_changed_by_index(&name.to_string(), &syntax::member_name(&field.member))
    };
    let (shadow, differentiable) = (shadow(&shapes), differentiable(&shapes, !varying.iter().any(is_changed_by_index)));
    Ok(quote! {
        #[allow(unused, unnameable_types, missing_debug_implementations, private_bounds, private_interfaces, clippy::all, clippy::pedantic)]
        const _: () = {
            use #runtime as __adgpu;

            #[doc(hidden)]
            pub struct __Delta #parameters (#(#types,)* #marker<fn() -> (#(#type_parameters,)*)>) #bounds;

            // SAFETY: each field is a delta, which is `Send`. Left to the compiler, a field without one is reported many times.
            unsafe impl #parameters ::core::marker::Send for __Delta #arguments #bounds {}

            impl #parameters ::core::clone::Clone for __Delta #arguments #bounds {
                #[inline]
                fn clone(&self) -> Self {
                    #clone
                }
            }

            impl #parameters __adgpu::Delta for __Delta #arguments #bounds {
                #[inline(always)]
                fn zero() -> Self {
                    #zero
                }

                #[inline]
                fn add(&mut self, other: Self) {
                    #(#sums)*
                }

                fn scale(&mut self, factor: ::core::primitive::f64) {
                    #(#scalings)*
                }

                #[inline]
                fn vanishes(&self) -> ::core::primitive::bool {
                    true #(&& #vanishing)*
                }

                fn stored(&self) -> ::core::primitive::usize {
                    0 #(+ #counts)*
                }
            }

            impl #parameters __adgpu::Shadow for __Delta #arguments #bounds { #shadow }

            #(#fields)*

            impl #parameters __adgpu::Elements for __Delta #arguments #bounds {
                type Element = __adgpu::Dynamic;

                fn update<__R>(&mut self, position: usize, action: impl ::core::ops::FnOnce(&mut __adgpu::Dynamic) -> __R) -> __R {
                    __adgpu::located(self, position, action)
                }
            }

            impl #own_parameters __adgpu::Derived for #name #own_arguments #own_bounds {
                type Own = Self;

                fn own(&self) -> &Self {
                    self
                }
            }

            impl #own_parameters __adgpu::Differentiable for #name #own_arguments #own_bounds {
                type Gradient = Self;
                type Delta = __Delta #arguments;
                #differentiable
            }
        };
    })
}

fn shapes<'i>(item: &'i syn::DeriveInput, declarations: &Declarations) -> syn::Result<Vec<Shape<'i>>> {
    if Kind::of_name(&item.ident.to_string()) == Kind::Discrete {
        let problem = format!("adgpu takes a type named `{}` to hold no real numbers\nhelp: rename it", item.ident);
        return Err(syn::Error::new(item.ident.span(), problem));
    }
    if let Some(lifetime) = item.generics.lifetimes().next() {
        let problem = "a gradient has the type of its value, so that must own its fields; arrays clone in O(1)";
        return Err(syn::Error::new(lifetime.span(), problem));
    }
    if declarations.has_own_clone(&item.ident.to_string()) {
        let problem = format!(
            "a clone gets the derivative of its original, but adgpu cannot tell what `impl Clone for {}` copies\n\
             help: derive `Clone`, and make any other copy in a method marked `#[adjoint]`",
            item.ident
        );
        return Err(syn::Error::new(item.ident.span(), problem));
    }
    let variants: Vec<_> = match &item.data {
        syn::Data::Struct(data) => vec![(None, &data.fields)],
        syn::Data::Enum(data) => data.variants.iter().map(|variant| (Some(&variant.ident), &variant.fields)).collect(),
        syn::Data::Union(_) => {
            return Err(syn::Error::new(item.ident.span(), "only a struct or an enum can derive `Differentiable`"));
        }
    };
    let mut slots = (0..).map(syn::Index::from);
    let shapes = variants.into_iter().map(|(variant, fields)| {
        let fields = fields.iter().zip(fields.members()).enumerate().map(|(k, (field, member))| {
            let slot = if syntax::is_marked_constant(field) || is_marker(&field.ty) { None } else { slots.next() };
            Field { member, ty: &field.ty, slot, name: format_ident!("__field{k}") }
        });
        Shape { variant, fields: fields.collect() }
    });
    Ok(shapes.collect())
}

/// A delta with this for each field.
fn new_delta(varying: &[&Field], value: impl Fn(&Field) -> TokenStream) -> TokenStream {
    let fields = varying.iter().map(|field| {
        let (slot, value) = (&field.slot, value(field));
        field.spanned(quote!(#slot: #value))
    });
    let last = syn::Index::from(varying.len());
    quote!(Self { #(#fields,)* #last: ::core::marker::PhantomData })
}

fn is_marker(ty: &syn::Type) -> bool {
    matches!(ty, syn::Type::Path(path) if syntax::path_ending(&path.path).1 == "PhantomData")
}

/// The type's generic parameters with what their fields ask of them, and those of them that its delta has.
fn generics(item: &syn::DeriveInput, shapes: &[Shape]) -> [syn::Generics; 2] {
    let mentions = |code: &dyn ToTokens, name: &Ident| {
        syntax::any_token(&code.to_token_stream(), &|token, _| *name == token.to_string())
    };
    let (mut own, mut constants) = (item.generics.clone(), Vec::new());
    for name in item.generics.type_params().map(|parameter| &parameter.ident) {
        let users = || shapes.iter().flat_map(|shape| &shape.fields).filter(|field| mentions(field.ty, name));
        let predicates = &mut own.make_where_clause().predicates;
        match users().any(|field| field.slot.is_some()) {
            true => predicates.push(syn::parse_quote!(#name: 'static + __adgpu::Differentiable<Gradient = #name>)),
            false => constants.push(name),
        }
        if users().any(|field| field.slot.is_none() && !is_marker(field.ty)) {
            predicates.push(syn::parse_quote!(#name: ::core::clone::Clone));
        }
    }
    let (mut of_delta, is_kept) =
        (own.clone(), |code: &dyn ToTokens| !constants.iter().any(|name| mentions(code, name)));
    // A bound that names a parameter which is left out goes with it.
    for parameter in of_delta.type_params_mut() {
        parameter.bounds = parameter.bounds.iter().filter(|bound| is_kept(bound)).cloned().collect();
        parameter.default = None;
    }
    of_delta.params = of_delta.params.iter().filter(|parameter| is_kept(parameter)).cloned().collect();
    let predicates = &mut of_delta.make_where_clause().predicates;
    *predicates = predicates.iter().filter(|predicate| is_kept(predicate)).cloned().collect();
    [own, of_delta]
}

/// A struct's field is found under any name for the struct, which may have an alias.
fn field_access(shape: &Shape, field: &Field, generics: &syn::Generics) -> TokenStream {
    let (mut own, (_, arguments, bounds), name) = (generics.clone(), generics.split_for_impl(), field.number());
    let variant = match shape.variant {
        Some(variant) => field_number(&variant.to_string()).into_token_stream(),
        None => {
            own.params.push(syn::parse_quote!(const __VARIANT: ::core::primitive::u64));
            quote!(__VARIANT)
        }
    };
    let (delta, place) = match field.slot {
        Some(_) => (field.delta(), field.borrowed()),
        None => (quote!(__adgpu::Constant), quote!(__adgpu::Constant::anywhere())),
    };
    let parameters = own.split_for_impl().0;
    field.spanned(quote! {
        impl #parameters __adgpu::Fields<#variant, #name, #delta> for __Delta #arguments #bounds {
            #[inline(always)]
            fn field(&mut self) -> &mut #delta {
                #place
            }
        }
    })
}

/// The members of the delta's `impl Shadow`. Only a struct can be taken apart without its type.
fn shadow(shapes: &[Shape]) -> TokenStream {
    let varying: Vec<_> = shapes.iter().flat_map(Shape::varying).collect();
    let varies =
        if varying.iter().all(|field| Kind::of_type(field.ty) == Kind::Discrete) { quote!(No) } else { quote!(Yes) };
    let (slots, parts): (Vec<_>, Vec<_>) = varying.iter().map(|field| (&field.slot, field.borrowed())).unzip();
    let (numbers, deltas) =
        (varying.iter().map(|field| field.number()), varying.iter().map(|field| field.taken(&quote!(self))));
    let restored = new_delta(&varying, |field| {
        let (number, stored) = (field.number(), field.stored(quote!(delta)));
        quote!(members.take(#number).map_or_else(__adgpu::Delta::zero, |delta| #stored))
    });
    let conversions = match shapes {
        [Shape { variant: None, .. }] => quote! {
            fn reshape<__To: __adgpu::Shadow>(self) -> __To {
                __adgpu::Dynamic::of_members(<__adgpu::Members as ::core::default::Default>::default()#(.with(#numbers, #deltas))*)
            }

            fn from_members(mut members: __adgpu::Members) -> Self {
                #restored
            }
        },
        _ => quote!(
            fn reshape<__To: __adgpu::Shadow>(self) -> __To {
                __adgpu::mismatch()
            }
        ),
    };
    quote! {
        type Varies = __adgpu::#varies;
        #conversions

        fn with_part(&mut self, trail: __adgpu::Trail, action: &mut dyn ::core::ops::FnMut(&mut __adgpu::Dynamic)) {
            match trail.split() {
                #((#slots, rest) => __adgpu::enter(#parts, rest, action),)*
                _ => __adgpu::mismatch(),
            }
        }
    }
}

/// The methods of `impl Differentiable`. Unless it `follows_index`, no part is found, which refuses an index.
fn differentiable(shapes: &[Shape], follows_index: bool) -> TokenStream {
    let matched = |arm: &dyn Fn(&Shape) -> TokenStream| {
        let patterns = shapes.iter().map(|shape| shape.with(|Field { name, .. }| quote!(ref #name)));
        let arms = shapes.iter().map(arm);
        quote!(match *self { #(#patterns => { #arms })* })
    };
    let each = |shape: &Shape, statement: &dyn Fn(&Field) -> TokenStream| {
        shape.varying().map(|field| field.spanned(statement(field))).collect::<TokenStream>()
    };
    let filled = |method: TokenStream, argument: TokenStream| {
        matched(&|shape| {
            let writes = each(shape, &|field| {
                let (Field { slot, name, .. }, as_trait) = (field, field.as_trait());
                let delta = field.stored(quote!(#as_trait::#method(#name, #argument)));
                quote!(delta.#slot = #delta;)
            });
            quote!(let mut delta = <<Self as __adgpu::Differentiable>::Delta as __adgpu::Delta>::zero(); #writes delta)
        })
    };
    let (to_delta, read_entries) = (filled(quote!(to_delta), quote!()), filled(quote!(read_entries), quote!(entries)));
    let with_entries = matched(&|shape| {
        shape.with(|field| {
            let (name, as_trait, delta) = (&field.name, field.as_trait(), field.taken(&quote!(delta)));
            match field.slot {
                Some(_) => field.spanned(quote!(#as_trait::with_entries(#name, #delta))),
                None => quote_spanned!(field.ty.span()=> ::core::clone::Clone::clone(#name)),
            }
        })
    });
    let outline = matched(&|shape| {
        let variant = shape.variant.map(ToString::to_string).into_iter();
        let fields = each(shape, &|field| {
            let (name, as_trait) = (&field.name, field.as_trait());
            quote!(#as_trait::outline(#name, outline);)
        });
        quote!(#(outline.variant(#variant);)* #fields)
    });
    let write_entries = matched(&|shape| {
        each(shape, &|field| {
            let (name, as_trait, delta) = (&field.name, field.as_trait(), field.taken(&quote!(delta)));
            quote!(#as_trait::write_entries(#name, #delta, entries);)
        })
    });
    let assignments = shapes.iter().map(|shape| {
        let pattern = shape.with(|Field { name, .. }| quote!(ref mut #name));
        let writes = each(shape, &|field| {
            let (name, as_trait, delta) = (&field.name, field.as_trait(), field.taken(&quote!(delta)));
            quote!(#as_trait::assign(#name, #delta);)
        });
        quote!(#pattern => { #writes })
    });
    let locate = matched(&|shape| {
        let searches = each(shape, &|field| {
            let (Field { slot, name, .. }, as_trait) = (field, field.as_trait());
            quote!(.or_else(|| #as_trait::__find(#name, part)?.after(#slot)))
        });
        let searches = follows_index.then_some(searches);
        quote!(::core::option::Option::None #searches)
    });
    quote! {
        #[inline]
        fn to_delta(&self) -> <Self as __adgpu::Differentiable>::Delta { #to_delta }
        #[inline]
        fn with_entries(&self, delta: <Self as __adgpu::Differentiable>::Delta) -> Self { #with_entries }
        fn assign(&mut self, delta: <Self as __adgpu::Differentiable>::Delta) { match *self { #(#assignments)* } }
        fn outline(&self, outline: &mut __adgpu::Outline) { #outline }
        fn write_entries(&self, delta: <Self as __adgpu::Differentiable>::Delta, entries: &mut __adgpu::Entries) { #write_entries }
        fn read_entries(&self, entries: &mut __adgpu::EntryReader) -> <Self as __adgpu::Differentiable>::Delta { #read_entries }
        fn __locate(&self, part: __adgpu::Address) -> ::core::option::Option<__adgpu::Trail> { #locate }
    }
}
