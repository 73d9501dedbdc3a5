//! A function's twin: the hidden item that runs its forward sweep, in the form that the function's place calls for.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};

use super::code::Code;
use super::entry::{generic_arguments, one_or_tuple};
use super::flags::Flag;
use super::sweeps::{Input, Program, nested, nested_slot};
use super::{Tag, allow_lints, hygienic, local, runtime, twin_name};
use crate::parse::signature::{Home, Parameter, Passing, Role, Signature};
use crate::transform::variants::{Variant, Variants};

/// Where a function's derivative comes from.
pub enum Derivative {
    Generated(Variants),
    /// The user's function for it.
    Rule(syn::Path),
    /// The function itself, on dual numbers.
    Dual,
    /// It has none, for this reason. A caller with an active value is refused.
    Missing(String),
    /// A mistake has been reported, so the twin only has to compile.
    Mistaken,
}

pub struct Twin<'t> {
    pub signature: &'t Signature,
    pub derivative: &'t Derivative,
}

impl Twin<'_> {
    /// The hidden type that has the name of a free function, and so travels with every `use` of it.
    pub fn of_function(&self) -> TokenStream {
        let Signature { visibility, syntax, parameters, .. } = self.signature;
        let (name, allow, types) = (&syntax.ident, allow_lints(), parameters.iter().map(|parameter| &parameter.ty));
        let patterns = parameters.iter().map(pattern);
        let names = parameters.iter().map(|parameter| &parameter.name);
        let inputs = quote!(self, (#(#patterns,)*): (#(#types,)*),);
        let functions = self.functions(&format_ident!("linearise"), &inputs, &quote!(self, (#(#names,)*),));
        let by_name = self.by_name();
        quote! {
            #[doc(hidden)] #[allow(missing_debug_implementations, missing_copy_implementations)] #allow
            #visibility enum #name { __Callee }
            #allow impl #name { #functions #by_name }
        }
    }

    /// The hidden methods that go beside a method.
    pub fn of_method(&self) -> TokenStream {
        let (inputs, names) =
            (self.signature.syntax.inputs.iter(), self.signature.parameters.iter().map(|parameter| &parameter.name));
        let functions =
            self.functions(&twin_name(&self.signature.syntax.ident), &quote!(#(#inputs,)*), &quote!(#(#names,)*));
        [self.marker(None), functions].into_iter().collect()
    }

    /// The twin in a trait, or in an `impl` of that trait. It is boxed, and can be called on a trait object if the method can.
    pub fn of_trait_method(&self, guard: Option<TokenStream>, tag: Option<&Tag>) -> TokenStream {
        let Signature { syntax, output, .. } = self.signature;
        let (runtime, attributes, whole) = (runtime(), self.attributes(), &output.whole);
        let (name, inputs, request) = (twin_name(&syntax.ident), syntax.inputs.iter(), local("request"));
        let sweep = self.sweep(self.variant(), true);
        let (generics, request_type, body) = match self.is_erased() {
            true => {
                let arms = [quote!(First), quote!(Second)].into_iter().zip([quote!(Wanted), quote!(Second)]);
                let arms = arms.map(|(variant, order)| quote!(__adgpu::Erased::#variant(#request) => { type __Order = #runtime::#order; #sweep }));
                (syntax.generics.clone(), quote!(#runtime::Erased), quote!(match #request { #(#arms)* }))
            }
            false => (self.generics(), quote!(#runtime::Request<__Order, __Flags>), sweep),
        };
        let is_active =
            if self.is_erased() { quote!(#request.any_active()) } else { quote!(#request.erased().any_active()) };
        let (guard, bounds) = (guard.map(|problem| self.unless_marked(problem, &is_active)), self.bounds());
        let sized = self.moves_self().then(|| quote!(Self: ::core::marker::Sized));
        let tag = tag.filter(|_| syntax.receiver().is_some());
        let untagged = tag.map(|_| quote!(let #request: #request_type = __adgpu::Untagged::untagged(#request);));
        let request_type = tag.map_or(request_type.clone(), |tag| tag.around(&request_type));
        quote! {
            #attributes
            fn #name #generics (#(#inputs,)* #request: #request_type) -> (#whole, #runtime::Boxed) #bounds #sized {
                use #runtime::{self as __adgpu, traits::*};
                #untagged
                #guard
                #body
            }
        }
    }

    /// An `impl` without the mark may have replaced a provided method, whose twin would then be that of other code.
    fn unless_marked(&self, is_marked: TokenStream, is_active: &TokenStream) -> TokenStream {
        let problem = format!(
            "an active value is passed to `{}` of a type whose `impl` of this trait is not marked\nhelp: put `#[adjoint]` on that `impl` block",
            self.signature.syntax.ident
        );
        let plain = self.plain_call();
        quote!(if !#is_marked { __adgpu::refuse_if(#is_active, #problem); return (#plain, __adgpu::Boxed::PASSIVE); })
    }

    /// The method of the runtime's trait for an operator or a conversion. `lookup` is the type of its last parameter.
    pub fn of_operator(&self, lookup: &TokenStream) -> TokenStream {
        let Signature { syntax, parameters, .. } = self.signature;
        let (receiver, others) =
            (syntax.receiver().into_iter(), &parameters[usize::from(syntax.receiver().is_some())..]);
        let (patterns, types) = (others.iter().map(pattern), others.iter().map(|parameter| &parameter.ty));
        let inputs = quote!(#(#receiver,)* (#(#patterns)*): (#(#types)*),);
        let (is_boxed, variant) = (self.is_boxed(self.variant()), self.variant());
        self.function(
            &format_ident!("linearise"),
            &inputs,
            Some(quote!(_: #lookup)),
            is_boxed,
            self.sweep(variant, is_boxed),
        )
    }

    /// The method that tells a caller how the twin takes `self`.
    pub fn marker(&self, tag: Option<&Tag>) -> TokenStream {
        let Signature { visibility, syntax, parameters, .. } = self.signature;
        let Some(receiver) = parameters.first().filter(|_| syntax.receiver().is_some()) else {
            return TokenStream::new();
        };
        let (runtime, attributes, name) = (runtime(), self.attributes(), crate::lower::route::marker(&syntax.ident));
        let erases = self.is_erased() && matches!(self.signature.home, Home::Trait(_));
        let mode = match receiver.passing {
            Passing::Shared => quote!(Shared),
            Passing::Mutable => quote!(Mutable),
            Passing::Owned => quote!(Owned),
        };
        if let Some(tag) = tag.map(Tag::ty) {
            return quote!(#attributes fn #name(&self) -> &#runtime::Route<#runtime::#mode, #erases, #tag> { loop {} });
        }
        quote!(#attributes #visibility fn #name(&self) -> &'static #runtime::Route<#runtime::#mode, #erases> { #runtime::Route::MARKER })
    }

    fn is_erased(&self) -> bool {
        let syntax = &self.signature.syntax;
        syntax.receiver().is_some() && generic_arguments(self.signature).next().is_none() && !self.has_anonymous_types()
    }

    /// Whether it takes or returns `Self` by value. Only a method without a body can do so for any size.
    fn moves_self(&self) -> bool {
        let Signature { parameters, output, .. } = self.signature;
        let owned =
            parameters.iter().filter(|parameter| parameter.passing == Passing::Owned).map(|parameter| &parameter.ty);
        owned.chain([&output.whole]).map(ToTokens::to_token_stream).any(|ty| {
            !ty.to_string().replace(' ', "").contains("Box<Self>")
                && crate::parse::syntax::any_token(&ty, &|token, rest| {
                    token.to_string() == "Self" && rest.first().is_none_or(|next| next.to_string() != ":")
                })
        })
    }

    fn has_anonymous_types(&self) -> bool {
        crate::parse::syntax::any_token(&self.signature.syntax.inputs.to_token_stream(), &|token, _| {
            token.to_string() == "impl"
        })
    }

    fn variant(&self) -> Option<&Variant> {
        if let Derivative::Generated(variants) = self.derivative { Some(variants.last()) } else { None }
    }

    /// An unboxed record must list the generic parameters in scope, borrow through none, and cannot contain itself.
    fn is_boxed(&self, variant: Option<&Variant>) -> bool {
        let Signature { home, types, .. } = self.signature;
        let may_recurse = variant
            .map_or(!matches!(self.derivative, Derivative::Rule(_) | Derivative::Dual), |variant| {
                variant.linearised.may_recurse
            });
        may_recurse
            || self.has_anonymous_types()
            || types.floats.len() < types.parameters.len()
            || matches!(home, Home::UnseenBlock | Home::Trait(_))
    }

    /// The twin `name`. If there are two variants, it hands its `arguments` to the one that serves.
    fn functions(&self, name: &Ident, inputs: &TokenStream, arguments: &TokenStream) -> TokenStream {
        let single = |name: &Ident, variant| {
            let is_boxed = self.is_boxed(variant);
            self.function(name, inputs, None, is_boxed, self.sweep(variant, is_boxed))
        };
        let Derivative::Generated(Variants::Two { declared, general }) = self.derivative else {
            return single(name, self.variant());
        };
        let names = ["declared", "general"].map(|variant| format_ident!("{name}_{variant}"));
        let (generics, request): (Vec<_>, _) = (generic_arguments(self.signature).collect(), local("request"));
        let others = declared
            .signature
            .parameters
            .iter()
            .enumerate()
            .filter(|(_, parameter)| !parameter.role.is_differentiated());
        let needs_general = Flag::any(others.map(|(k, _)| given(k)));
        let pattern = (0..if self.signature.is_associated() { self.signature.parameters.len() } else { 2 })
            .map(|k| local(format_args!("argument{k}")));
        let pattern = quote!(#(#pattern,)*);
        let [to_declared, to_general] =
            names.each_ref().map(|name| quote!(|(#pattern)| Self::#name::<#(#generics,)* _, _>(#pattern #request)));
        let is_boxed = self.is_boxed(Some(declared)) && self.is_boxed(Some(general));
        let choose = if is_boxed { quote!(select) } else { quote!(choose) };
        let body = quote!(__adgpu::Flag::#choose(#needs_general, (#arguments), #to_general, #to_declared));
        [
            self.function(name, inputs, None, is_boxed, body),
            single(&names[0], Some(declared)),
            single(&names[1], Some(general)),
        ]
        .into_iter()
        .collect()
    }

    fn function(
        &self,
        name: &Ident,
        inputs: &TokenStream,
        last: Option<TokenStream>,
        is_boxed: bool,
        body: TokenStream,
    ) -> TokenStream {
        let Signature { visibility, output, home, .. } = self.signature;
        let (runtime, attributes, whole, request) = (runtime(), self.attributes(), &output.whole, local("request"));
        let outer = if let Home::Impl(generics) = home { Some(generics) } else { None };
        let captured =
            outer.into_iter().flat_map(super::entry::named_parameters).chain(generic_arguments(self.signature));
        let record = if is_boxed {
            quote!(#runtime::Boxed)
        } else {
            quote!(impl #runtime::Call + use<#(#captured,)* __Order, __Flags>)
        };
        let (generics, bounds) = (self.generics(), if last.is_some() { quote!() } else { self.bounds() });
        quote! {
            #attributes #[inline]
            #visibility fn #name #generics (#inputs #request: #runtime::Request<__Order, __Flags>, #last) -> (#whole, #record) #bounds {
                use #runtime::{self as __adgpu, traits::*};
                #body
            }
        }
    }

    fn attributes(&self) -> TokenStream {
        let (conditions, allow) =
            (self.signature.attributes.iter().filter(|attribute| attribute.path().is_ident("cfg")), allow_lints());
        quote!(#(#conditions)* #[doc(hidden)] #allow)
    }

    fn generics(&self) -> syn::Generics {
        let (mut generics, runtime) = (self.signature.syntax.generics.clone(), runtime());
        generics.params.extend::<[syn::GenericParam; 2]>([
            syn::parse_quote!(__Order: #runtime::Order),
            syn::parse_quote!(__Flags: #runtime::Flags),
        ]);
        generics
    }

    fn bounds(&self) -> TokenStream {
        let bounds = super::entry::bounds(self.signature);
        let operators = super::operator_bounds(&self.signature.types);
        quote!(where #bounds #(#operators,)*)
    }

    /// What stands for the function where it is passed by its name: a pointer to its forward sweep, as a closure's is.
    fn by_name(&self) -> Option<TokenStream> {
        let Signature { visibility, syntax, parameters, output, .. } = self.signature;
        let (types, whole, runtime) = (parameters.iter().map(|parameter| &parameter.ty), &output.whole, runtime());
        let names: Vec<_> = (0..parameters.len()).map(|k| local(format_args!("argument{k}"))).collect();
        let arms = [quote!(First), quote!(Second)].map(|order| hygienic!(#runtime::Erased::#order(request) => answer.finish(Self::__Callee.linearise((#(#names,)*), request)),));
        (syntax.generics.params.is_empty() && !self.has_anonymous_types()).then(|| {
            hygienic! {
                #[doc(hidden)] #[inline]
                #visibility fn __by_name<F>(self, function: F) -> fn(#(#types),*) -> #whole {
                    #runtime::require_twin(&self, &function);
                    |#(#names),*| { let answer = #runtime::Answer::new(|| ()); match answer.request() { #(#arms)* } }
                }
            }
        })
    }

    fn plain_call(&self) -> TokenStream {
        let (name, names) =
            (&self.signature.syntax.ident, self.signature.parameters.iter().map(|parameter| &parameter.name));
        let (owner, generics) = (self.signature.owner.iter(), generic_arguments(self.signature));
        quote!(#(#owner::)* #name::<#(#generics),*>(#(#names),*))
    }

    /// The statements that answer `request`, and their result.
    fn sweep(&self, variant: Option<&Variant>, is_boxed: bool) -> TokenStream {
        let statements = match (self.derivative, variant) {
            (Derivative::Generated(_), Some(variant)) => forward_sweep(variant),
            (Derivative::Rule(rule), _) => self.ruled(rule),
            (Derivative::Dual, _) => return super::dual::sweep(self.signature, &self.plain_call()),
            (Derivative::Missing(problem), _) => {
                let (is_active, plain) =
                    (Flag::any((0..self.signature.parameters.len()).map(given)), self.plain_call());
                let veto = is_active.veto(problem, self.signature.syntax.ident.span());
                return quote!(#veto (#plain, __adgpu::Boxed::PASSIVE));
            }
            _ => return quote!(::core::panic!()),
        };
        let record = if is_boxed {
            hygienic!(__adgpu::Boxed::new(__adgpu::Callee(derivative)))
        } else {
            hygienic!(__adgpu::Callee(derivative))
        };
        match variant.is_some_and(|variant| variant.linearised.may_recurse) {
            true => hygienic!(__adgpu::deep(move || { #statements (value, #record) })),
            false => hygienic!(#statements (value, #record)),
        }
    }

    fn ruled(&self, rule: &syn::Path) -> TokenStream {
        let Signature { parameters, wrt, output, .. } = self.signature;
        let names = parameters.iter().map(|parameter| &parameter.name);
        let point = one_or_tuple(
            wrt.iter().map(|&position| &parameters[position].name).map(|name| quote!(__adgpu::owned(&#name))),
        );
        let (slots, deltas): (Vec<_>, Vec<_>) =
            wrt.iter().map(|&position| (nested_slot(position), local(format_args!("delta{position}")))).unzip();
        let joined =
            if let [only] = deltas.as_slice() { quote!(#only) } else { quote!(__adgpu::Tuple((#(#deltas,)*))) };
        let inputs =
            nested((0..parameters.len()).map(|k| if wrt.contains(&k) { quote!(_) } else { quote!(__adgpu::Constant) }));
        let vetoes = parameters.iter().enumerate().filter(|(k, _)| !wrt.contains(k)).map(|(k, Parameter { name, .. })| {
            let problem = format!("a caller passes an active value for `{name}`, which the rule does not cover\nhelp: add it to `wrt(..)`, and its derivative to the rule");
            given(k).veto(&problem, name.span())
        });
        let span = syn::spanned::Spanned::span(rule);
        let make = if output.is_result { quote_spanned!(span=> attempted) } else { quote_spanned!(span=> new) };
        let call = quote_spanned!(span=> __adgpu::Custom::#make(#point, #rule(#(#names),*)));
        hygienic! {
            #(#vetoes)*
            let (value, custom) = #call;
            custom.require_order(request.0);
            let derivative = __adgpu::Sweeps::<#inputs, _, _, _, _>::new(
                custom,
                |custom, inputs| {
                    #(let #deltas = __adgpu::read(&mut inputs #slots);)*
                    custom.tangent(#joined)
                },
                |custom, output, inputs, wanted| {
                    let #joined = custom.adjoint(output, wanted);
                    #(__adgpu::add(&mut inputs #slots, #deltas);)*
                },
            );
        }
    }
}

fn pattern(parameter: &Parameter) -> TokenStream {
    let (mutability, name) = (parameter.is_mutable.then(|| quote!(mut)), &parameter.name);
    quote!(#mutability #name)
}

/// Whether `request` has an active value for parameter `k`.
pub(super) fn given(k: usize) -> Flag {
    let rest = (0..=k).fold(hygienic!(request.1), |flags, _| quote!(__adgpu::Flags::split(#flags).2));
    Flag::Code(quote!(__adgpu::Flags::split(#rest).0))
}

/// Statements that make `value` and `derivative`.
fn forward_sweep(variant: &Variant) -> TokenStream {
    let (Variant { signature, linearised, .. }, function) = (variant, &variant.lowered.function);
    let parameters = || signature.parameters.iter().zip(&function.inputs);
    let inputs = parameters().enumerate().filter(|(_, (parameter, _))| parameter.role.is_differentiated()).map(
        |(k, (parameter, &var))| Input {
            var,
            slot: nested_slot(k),
            is_own_copy: parameter.role == Role::Read && parameter.is_mutable,
        },
    );
    let program = Program::new(&function.variables, inputs.collect(), function.output, linearised, &Default::default())
        .returning();
    let (mut code, whole) = (Code::new(variant), &signature.output.whole);
    let types =
        nested(parameters().map(|(parameter, _)| {
            if parameter.role.is_differentiated() { quote!(_) } else { quote!(__adgpu::Constant) }
        }));
    let [borrowing, answering] = program.loan(&types);
    let forward = code.forward(&program, &linearised.forward, |code, body| {
        let flags = code.unpack_flags(function.output, &function.inputs);
        hygienic!({
            #flags
            #borrowing
            let value = __adgpu::Witness::<#whole>::new().returned_by(#[cfg_attr(not(debug_assertions), inline(always))] || #body);
            #answering
            value
        })
    });
    let mut derivative = program.derivative(&types, &quote!(_));
    let is_unchanged = |parameter: &Parameter| matches!(parameter.role, Role::Passive | Role::Read);
    if !linearised.is_small() && signature.parameters.iter().all(is_unchanged) {
        derivative = quote!(__adgpu::Skippable::new(#derivative));
    }
    code.finish(hygienic!(let __adgpu::Request(wanted, flags) = request; #forward let derivative = #derivative;))
}
