//! A call in a forward sweep: of the callee's twin if it has one, and else of the callee itself, with a veto.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::Expr;

use super::code::{Code, dead};
use super::flags::{Flag, request};
use super::library::{Search, may_be_listed};
use super::sweeps::wanted;
use super::{hygienic, local, receiver, twin_name};
use crate::analysis::refusal::Refusal;
use crate::ir::formula::{Formula, Op};
use crate::ir::intrinsics;
use crate::ir::names;
use crate::ir::{Argument, Call, Callee, Condition, Event, Method, Sources};
use crate::parse::syntax;

/// The two ways to make one call, and what the caller knows of it.
pub struct Dispatch {
    pub plain: TokenStream,
    pub twin: TokenStream,
    /// Whether a derivative is lost if there is no twin.
    pub is_active: Flag,
    /// Whether that is sure already, so that `cargo check` can say so.
    pub is_strict: bool,
    /// Whether nothing is lost if the result holds no real number.
    pub may_be_count: bool,
    pub search: Option<Search>,
    pub refusal: Refusal,
    pub span: Span,
}

impl Dispatch {
    /// The call's result and record. `after` may use `__choice`.
    pub fn code(self, after: Option<TokenStream>) -> TokenStream {
        let (Self { plain, twin, span, .. }, choice) = (&self, Ident::new("__choice", self.span));
        let outcome = local("outcome");
        let is_real = Flag::Code(quote!(__adgpu::not(__adgpu::known(__adgpu::type_of(&#outcome.0).__is_discrete()))));
        let is_unmarked = Flag::Code(quote!(__adgpu::not(#choice.is_marked())));
        let is_listed =
            self.search.as_ref().map(|Search { strategy, .. }| quote!(__adgpu::libraries::is_found(#strategy)));
        let is_unmarked = Flag::all(
            [is_unmarked].into_iter().chain(is_listed.clone().map(|is_listed| Flag::Code(is_listed).negated())),
        );
        let (keep, finish): (Vec<_>, Vec<_>) = self.search.iter().map(|search| (&search.before, &search.after)).unzip();
        let is_lost =
            Flag::all([self.is_active.clone(), is_unmarked].into_iter().chain(self.may_be_count.then_some(is_real)));
        let veto = match self.is_strict {
            true => must_be_marked(&choice, is_listed, &self.refusal, *span),
            false => is_lost.veto(&self.refusal.to_string(), *span),
        };
        quote_spanned! {*span=> {
            let mut #choice = __adgpu::Choice::new();
            #(#keep)*
            let #outcome = if !__adgpu::Flag::holds(#choice.is_marked()) { #choice.plain(#plain) } else { #choice.twin(#twin) };
            #veto
            #after
            #(#finish)*
            #outcome
        }}
    }
}

/// Fails to compile, with the words of `refusal`, unless `choice` has found a twin or the call `is_listed`.
fn must_be_marked(choice: &Ident, is_listed: Option<TokenStream>, refusal: &Refusal, span: Span) -> TokenStream {
    let text = refusal.to_string();
    let (message, advice) = text.split_once('\n').unwrap_or((&text, ""));
    let is_marked = quote_spanned!(span=> #choice.is_marked());
    let is_known =
        is_listed.map_or(is_marked.clone(), |is_listed| quote_spanned!(span=> __adgpu::or(#is_marked, #is_listed)));
    let notes = advice.lines().map(|line| line.split_once(": ").map_or(line, |(_, note)| note));
    quote_spanned! {span=> {
        #[diagnostic::on_unimplemented(message = #message, label = "adgpu cannot follow it into this call", #(note = #notes),*)]
        trait Marked {}
        #[diagnostic::do_not_recommend]
        impl Marked for __adgpu::Yes {}
        fn call(_: impl Marked) {}
        call(#is_known);
    }}
}

/// Values that are computed once, before the code that names them twice.
#[derive(Default)]
struct Bindings {
    names: Vec<Ident>,
    values: Vec<TokenStream>,
}

impl Bindings {
    fn bind(&mut self, value: impl ToTokens) -> Ident {
        self.names.push(local(format_args!("argument{}", self.names.len())));
        self.values.push(value.into_token_stream());
        self.names[self.names.len() - 1].clone()
    }

    /// Code that means the same and computes nothing. A place stays one, so that it is borrowed or moved as written.
    fn place(&mut self, code: &TokenStream, is_receiver: bool) -> TokenStream {
        match syn::parse2::<Expr>(code.clone()) {
            // The parameters of a generic constant or function are known only from its use.
            Ok(Expr::Path(path)) if !is_receiver && (path.path.is_ident("None") || path.path.segments.len() > 1) => {
                self.bind(path).into_token_stream()
            }
            Ok(expr) if is_receiver && matches!(syntax::bare(&expr), Expr::Reference(_)) => {
                self.bind(expr).into_token_stream()
            }
            Ok(mut expr) => {
                self.hoist(&mut expr);
                expr.into_token_stream()
            }
            Err(_) => self.bind(code).into_token_stream(),
        }
    }

    fn hoist(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Path(_) | Expr::Lit(_) => {}
            Expr::Field(syn::ExprField { base: inner, .. })
            | Expr::Paren(syn::ExprParen { expr: inner, .. })
            | Expr::Reference(syn::ExprReference { expr: inner, .. })
            | Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr: inner, .. }) => self.hoist(inner),
            Expr::Index(index) => {
                self.hoist(&mut index.expr);
                // A range is not `Copy`, so it is made anew for each use.
                match &mut *index.index {
                    Expr::Range(range) => range.start.iter_mut().chain(&mut range.end).for_each(|end| self.hoist(end)),
                    Expr::MethodCall(copy) if copy.method == "clone" && is_temporary(&copy.receiver) => {}
                    position => self.hoist(position),
                }
            }
            _ => *expr = Expr::Verbatim(self.bind(&expr).into_token_stream()),
        }
    }

    /// `code` where the names are bound. The temporaries of their values last as long as those of the call.
    fn around(self, code: TokenStream) -> TokenStream {
        let Self { names, values } = self;
        if names.is_empty() { code } else { quote!(match (#(#values,)*) { (#(mut #names,)*) => #code }) }
    }
}

impl Code<'_> {
    pub(super) fn call(&mut self, call: &Call, recorded: Option<&Sources>) -> TokenStream {
        let mut codes: Vec<_> = call.arguments.iter().map(|argument| argument.code.clone()).collect();
        let Some(sources) = recorded else {
            codes.rotate_right(usize::from(matches!(call.callee, Callee::Closure)));
            return call.callee.plain_call(&codes, call.span);
        };
        let is_needed = self.flag(&call.is_needed);
        let flags: Vec<_> = call.arguments.iter().map(|argument| self.argument_flags(argument, &is_needed)).collect();
        let is_active = Flag::any(flags.iter().map(|(active, _)| active.clone()));
        let result = Flag::any([self.varies(&call.result.into()), is_needed.negated()]);
        let (mut order, mut bindings, loan) = (wanted(sources), Bindings::default(), super::tape::loan(call.result));
        if self.events.contains_key(&Event::Lend(call.result)) {
            order = hygienic!(wanted.lending(#order, &mut #loan));
        }
        let (request, span) = (request(&order, result.clone(), flags), call.span);
        let code = match &call.callee {
            Callee::Function(_) | Callee::Associated(_) | Callee::Method(_) => {
                self.named_call(call, &mut bindings, &request, is_active)
            }
            Callee::Closure => {
                codes.rotate_right(1);
                let codes: Vec<_> = codes.iter().enumerate().map(|(k, code)| bindings.place(code, k == 0)).collect();
                let plain = call.callee.plain_call(&codes, span);
                let callee = &codes[0];
                quote_spanned!(span=> __adgpu::Pending::new(#request.erased(), __adgpu::type_of(&#callee)).finish(#plain))
            }
            Callee::Assignment(rule) => {
                let (change, target) = (bindings.bind(&codes[1]), &codes[0]);
                let target = bindings.bind(quote_spanned!(span=> &mut #target));
                self.assignment(rule, [target, change], [order, request], is_active, span)
            }
            Callee::Conversion(kind, _) => {
                let from = bindings.bind(&codes[0]);
                let veto = Flag::all([is_active, result.negated()]).veto(&Refusal::NoDerivative.to_string(), span);
                let conversion = self.conversion(call, kind, &from, &request);
                quote!({ #veto #conversion })
            }
        };
        bindings.around(code)
    }

    /// Whether the argument is active, and whether the callee is free to log active values in it.
    fn argument_flags(&self, argument: &Argument, is_needed: &Flag) -> (Flag, Flag) {
        let is_active = Flag::any(argument.places().iter().map(|(place, _)| self.is_active(place)));
        let is_log = Flag::Known(argument.mutable && argument.place.is_none() && argument.lambda.is_none());
        (Flag::all([is_active, is_needed.clone()]), Flag::any([is_log, is_needed.clone().negated()]))
    }

    fn named_call(
        &mut self,
        call: &Call,
        bindings: &mut Bindings,
        request: &TokenStream,
        is_active: Flag,
    ) -> TokenStream {
        let (name, span) = (call.callee.name().expect("it is called by name"), call.span);
        let is_method = matches!(call.callee, Callee::Method(_));
        // A closure that captures nothing may have to become a function pointer, so no witness can help to type it.
        let is_bare = |argument: &Argument| {
            argument.lambda.as_ref().is_some_and(|lambda| lambda.is_closed && !lambda.is_annotated())
        };
        let is_direct = !is_method && self.variant.is_declared && call.arguments.iter().any(is_bare);
        let (mut links, mut plain, mut twin) = (TokenStream::new(), Vec::new(), Vec::new());
        for (k, argument) in call.arguments.iter().enumerate() {
            let codes = match (&argument.lambda, argument.may_be_function && !(is_method && k == 0)) {
                (Some(lambda), _) => self.lambda(lambda, is_direct, &mut links),
                (None, true) => {
                    let (borrow, path) = syntax::split_borrow(&argument.code);
                    let function = bindings.bind(&path);
                    let hidden = hidden_value(&path);
                    let twin = quote!((#hidden).__by_name(#function));
                    [quote!(#borrow #function), quote!(#borrow #twin)]
                }
                // A number has to get its type from the call.
                (None, false) if may_be_listed(&call.callee) && is_number(&argument.code) && !(is_method && k == 0) => {
                    let number = bindings.bind(&argument.code);
                    [quote!(#number), quote!(#number)]
                }
                (None, false) => [(); 2].map({
                    let code = bindings.place(&argument.code, is_method && k == 0);
                    move |()| code.clone()
                }),
            };
            plain.push(codes[0].clone());
            twin.push(codes[1].clone());
        }
        let function = local("function");
        let (twin, after) = match &call.callee {
            Callee::Method(method) => (self.method_twin(method, &twin, request, &mut links), None),
            Callee::Associated(path) => (
                self.associated_twin(path, &twin, request),
                Some(dead(quote_spanned!(span=> __choice.__name_owner();))),
            ),
            Callee::Function(path) => (self.function_twin(path, &function, &twin, request, span), None),
            _ => unreachable!("it is called by name"),
        };
        let condition = call
            .is_needed
            .clone()
            .and(Condition::any_active(call.arguments.iter().filter_map(|argument| argument.place.clone())));
        let may_be_count = is_method && names::is_discrete(&name.to_string());
        let is_strict =
            !may_be_count && self.variant.origins.is_certain(&condition, &self.variant.strict, self.variables);
        let has_closure = call.arguments.iter().any(|argument| argument.lambda.is_some());
        let search = if has_closure { None } else { self.search(&call.callee, &plain, request) };
        let plain = match &call.callee {
            Callee::Function(path) => {
                // Only under `ref` does the function keep the bounds that give a closure its types.
                links.extend(quote!(let ref #function = #path;));
                quote_spanned!(span=> (*#function)(#(#plain),*))
            }
            _ => call.callee.plain_call(&plain, span),
        };
        if is_direct {
            let outcome = local("outcome");
            let types = dead(quote!(__adgpu::type_of(&#outcome.0).is_of(&#plain);));
            return quote_spanned!(span=> { #links let #outcome = __adgpu::marked(#twin); #types #outcome });
        }
        let refusal = Refusal::Unmarked(name.to_string());
        let call = Dispatch { plain, twin, is_active, is_strict, may_be_count, search, refusal, span }.code(after);
        quote!({ #links #call })
    }

    /// `arguments` start with the receiver. `before` gets what has to precede the call.
    pub(super) fn method_twin(
        &self,
        method: &Method,
        arguments: &[TokenStream],
        request: &TokenStream,
        before: &mut TokenStream,
    ) -> TokenStream {
        let ((route, receiver), rest) = (receiver::handed_over(method, &arguments[0]), &arguments[1..]);
        let (twin, (generics, stand_in)) = (twin_name(&method.name), self.generics(method.turbofish.as_ref()));
        let (parameters, route_name) = (rest.iter().map(|_| quote!(_: impl ::core::marker::Sized)), local("route"));
        before.extend(route);
        before.extend(self.without_rivals(method, &arguments[0]));
        before.extend(quote! {
            trait __Adjoint: ::core::marker::Sized {
                fn #twin #stand_in(self, #(#parameters,)* _: impl __adgpu::AnyRequest<__W, __A>) -> __adgpu::Unmarked { loop {} }
            }
            impl __Adjoint for __adgpu::Absent {}
        });
        quote_spanned!(method.name.span()=> #receiver.#twin #generics(#(#rest,)* #route_name.request(#request)))
    }

    /// Refuses a twin that may be that of another method of the same name.
    fn without_rivals(&self, method: &Method, receiver: &TokenStream) -> Option<TokenStream> {
        let (name, route) = (&method.name, local("route"));
        let rivals = self.variant.declarations.rivals(&name.to_string());
        let ty = quote!(if false { loop {} __adgpu::type_of(&#receiver) } else { __adgpu::Witness::new() });
        let tests = rivals.iter().map(|(rival, is_generic)| {
            let pattern = format!("::{rival}{}", if *is_generic { "<" } else { "" });
            quote!((#ty).is_named(#pattern))
        });
        let problem = format!(
            "adgpu found the derivative of one `{name}`, but this type has another that Rust may call instead\n\
             help: put `#[adjoint]` on the type's own `{name}`, or rename one of them"
        );
        (!rivals.is_empty()).then(|| quote_spanned!(name.span()=> __adgpu::refuse_if(__adgpu::Maybe(!#route.is_absent() && (#(#tests)||*)), #problem);))
    }

    fn associated_twin(&self, path: &syn::ExprPath, arguments: &[TokenStream], request: &TokenStream) -> TokenStream {
        let mut path = path.clone();
        let last = path.path.segments.last_mut().expect("a path has a segment");
        let (twin, (generics, stand_in)) = (twin_name(&last.ident), self.generics(take_turbofish(last).as_ref()));
        let parameters = arguments.iter().map(|_| quote!(_: impl ::core::marker::Sized));
        last.ident = twin.clone();
        quote_spanned! {twin.span()=> {
            trait __Adjoint {
                fn #twin #stand_in(#(#parameters,)* _: __adgpu::Request<__W, __A>) -> __adgpu::Unmarked<Self> { loop {} }
            }
            impl<T: ?::core::marker::Sized> __Adjoint for T {}
            #path #generics(#(#arguments,)* __adgpu::FromRequest::of(#request))
        }}
    }

    /// `function` is a variable that refers to the function itself.
    fn function_twin(
        &self,
        path: &syn::ExprPath,
        function: &Ident,
        arguments: &[TokenStream],
        request: &TokenStream,
        span: Span,
    ) -> TokenStream {
        let mut path = path.path.clone();
        let turbofish = path.segments.last_mut().and_then(take_turbofish);
        let (generics, stand_in) = self.generics(turbofish.as_ref());
        let own_stand_in = turbofish.map(|_| {
            quote! {
                trait __Adjoint: ::core::marker::Sized {
                    fn linearise #stand_in(self, _: impl ::core::marker::Sized, _: __adgpu::Request<__W, __A>) -> __adgpu::Unmarked { loop {} }
                }
                impl __Adjoint for __adgpu::NotAdjoint {}
            }
        });
        let (hidden, callee) = (hidden_value(&path.into_token_stream()), local("callee"));
        quote_spanned! {span=> {
            #own_stand_in
            let #callee = #hidden;
            __adgpu::require_twin(&#callee, #function);
            #callee.linearise #generics((#(#arguments,)*), #request)
        }}
    }

    /// The generic arguments of a twin, and the parameters of a stand-in that takes them.
    fn generics(&self, turbofish: Option<&syn::AngleBracketedGenericArguments>) -> (Option<TokenStream>, TokenStream) {
        let given = || turbofish.into_iter().flat_map(|turbofish| &turbofish.args);
        let parameters = given().enumerate().filter_map(|(k, argument)| {
            let (name, text) = (format_ident!("__G{k}"), argument.to_token_stream().to_string());
            match argument {
                syn::GenericArgument::Lifetime(_) => None,
                _ if text == "true" || text == "false" => Some(quote!(const #name: ::core::primitive::bool)),
                syn::GenericArgument::Type(_) if !self.variant.signature.is_constant(&text) => {
                    Some(quote!(#name: ?::core::marker::Sized))
                }
                _ => Some(quote!(const #name: ::core::primitive::usize)),
            }
        });
        let arguments = given().filter(|argument| !matches!(argument, syn::GenericArgument::Lifetime(_)));
        (turbofish.map(|_| quote!(::<#(#arguments,)* _, _>)), quote!(<#(#parameters,)* __W, __A>))
    }

    /// `*target += change` or one of its kin: a formula on scalars and arrays, and else the user's operator.
    fn assignment(
        &mut self,
        rule: &'static str,
        [target, change]: [Ident; 2],
        [order, request]: [TokenStream; 2],
        is_active: Flag,
        span: Span,
    ) -> TokenStream {
        let operator = intrinsics::operator(rule).expect("it has an assigning form");
        let (symbol, kind) = (operator.assigning_symbol(span), format_ident!("{}Assign", operator.trait_name));
        let (formula, is_linear) =
            self.formulas.declare(&Formula::of(Op::Rule(rule), 2), &[symbol.to_string()], &[true; 2]);
        let (first_order, own) = (is_linear.then(|| quote!(.wanted())), local("target"));
        let signature =
            quote!(__adgpu::Signature(__adgpu::kinds::#kind, __adgpu::type_of(&*#own), __adgpu::type_of(&#change)));
        let dispatch = Dispatch {
            plain: quote_spanned!(span=> *#own #symbol #change),
            twin: hygienic!({ let is_marked = #signature.__assignment(); __adgpu::Assignment::<__adgpu::kinds::#kind, _, _>::linearise(#own, #change, #request, is_marked) }),
            is_active,
            is_strict: false,
            may_be_count: false,
            search: None,
            refusal: Refusal::UnmarkedOperator(kind.to_string()),
            span,
        };
        let dispatch = dispatch.code(None);
        quote_spanned! {span=>
            __adgpu::Region(__adgpu::updating(#formula), (__adgpu::Leaf(&*#target).__old_value(), #change))
                .__choose()
                .linearise(#order #first_order)
                .or_update(#target, |#own, (_, #change)| #dispatch)
        }
    }

    /// The type of the result may be known only from later code, so the search for the twin waits for that.
    fn conversion(&mut self, call: &Call, kind: &str, from: &Ident, request: &TokenStream) -> TokenStream {
        let [source, target, is_marked] =
            ["source", "target", "is_marked"].map(|name| local(format_args!("{name}{}", call.result.0)));
        let (kind, plain) = (format_ident!("{kind}"), call.callee.plain_call(&[quote!(#from)], call.span));
        self.deferred.witnesses.extend([&source, &target, &is_marked].map(Ident::clone));
        self.deferred
            .questions
            .extend(quote!(#is_marked.is(__adgpu::Signature(__adgpu::kinds::#kind, #target, #source).__conversion());));
        let (types, outcome) = (dead(quote!(#target.is_of(&#plain); #source.is_of(&#from);)), local("outcome"));
        let result = dead(quote!(#target.is_of(&#outcome.0);));
        quote_spanned! {call.span=>
            #types
            let #outcome: (_, _) = __adgpu::Conversion::linearise(#from, #request, #is_marked);
            #result
            #outcome
        }
    }
}

fn is_temporary(expr: &Expr) -> bool {
    syntax::bare_name(expr).is_some_and(|name| name.to_string().starts_with("__t"))
}

fn is_number(code: &TokenStream) -> bool {
    matches!(syn::parse2(code.clone()), Ok(syn::Lit::Int(_) | syn::Lit::Float(_)))
}

fn take_turbofish(segment: &mut syn::PathSegment) -> Option<syn::AngleBracketedGenericArguments> {
    if let syn::PathArguments::AngleBracketed(arguments) = std::mem::take(&mut segment.arguments) {
        Some(arguments)
    } else {
        None
    }
}

/// The value of the hidden type of the function at `path`. The inner imports bring that if there is one.
fn hidden_value(path: &TokenStream) -> TokenStream {
    quote!({ use __adgpu::NotAdjoint::{self as __callee, __Callee}; { use #path as __callee; { use __callee::*; __Callee } } })
}
