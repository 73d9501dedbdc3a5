//! Standard methods and macros, spelled out in the Rust that lowering knows.
//!
//! An expansion stands in for its original only where a derivative passes through it.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{BinOp, Expr, Token};

use crate::ir::intrinsics;
use crate::ir::names;
use crate::ir::types::Kind;
use crate::parse::scan::Scan;
use crate::parse::syntax;

/// What `expr` means, if it is known and is none of lowering's own constructs.
///
/// `receiver` is the kind of a method's receiver, and `id` tells the expansion's variables from those of any other.
pub fn expand(expr: &Expr, receiver: Kind, id: usize, has_effects: &dyn Fn(&Expr) -> bool) -> Option<Expr> {
    let expander = |span| Expander::new(span, id, has_effects);
    let code = match expr {
        Expr::MethodCall(call) if receiver != Kind::Unknown || !names::has_standard_twin(&call.method.to_string()) => {
            let (expander, name) = (expander(call.method.span()), call.method.to_string());
            let (this, arguments) = (&*call.receiver, call.args.iter().collect::<Vec<_>>());
            match receiver {
                Kind::Iterator => expander.adaptor(this, &name, &arguments).or_else(|| expander.consumer(call)),
                _ => (expander.number(this, &name, &arguments))
                    .or_else(|| expander.option(this, receiver, &name, &arguments))
                    .or_else(|| expander.list(this, receiver, &name, &arguments)),
            }
        }
        Expr::Call(call) => expander(call.func.span()).function(call),
        Expr::Macro(call) if syntax::macro_name(&call.mac) == "dbg" => expander(call.span()).dbg(&call.mac),
        Expr::If(branch) => nested_conditions(branch, id).or_else(|| alternatives_of_condition(branch)),
        Expr::Match(choice) => separate_arms(choice),
        Expr::ForLoop(each) => expander(each.for_token.span).nested_loops(each),
        _ => None,
    };
    syn::parse2(code?).ok()
}

/// `if a && let b = c`, as one `if` for each part.
fn nested_conditions(branch: &syn::ExprIf, id: usize) -> Option<TokenStream> {
    let Expr::Binary(syn::ExprBinary { left, op: BinOp::And(_), right, .. }) = &*branch.cond else { return None };
    let (keyword, then) = (branch.if_token, &branch.then_branch);
    let bound: Vec<_> =
        syntax::let_chain(left).into_iter().flat_map(|binding| syntax::bindings(&binding.pat)).collect();
    let is_shadowed = |(name, _): &(Ident, _)| bound.iter().any(|binding| binding.ident == *name);
    if let Some((_, otherwise)) =
        branch.else_branch.as_ref().filter(|(_, code)| Scan::of(code).uses.iter().any(is_shadowed))
    {
        let label = syn::Lifetime::new(&format!("'__chain{id}"), keyword.span);
        return Some(quote!(#label: { #keyword #left { #keyword #right { break #label #then; } } #otherwise }));
    }
    let otherwise = branch.else_branch.as_ref().map(|(keyword, otherwise)| quote!(#keyword #otherwise));
    let binds = !syntax::let_chain(&branch.cond).is_empty();
    binds.then(|| quote!(#keyword #left { #keyword #right #then #otherwise } #otherwise))
}

/// The alternatives of a pattern, if they bind names. Each takes its values from other places.
fn alternatives(pattern: &syn::Pat) -> Option<Vec<syn::Pat>> {
    match pattern {
        syn::Pat::Or(or) if !syntax::bindings(pattern).is_empty() => Some(or.cases.iter().cloned().collect()),
        syn::Pat::Guard(guard) => {
            let guarded = |case| syn::Pat::Guard(syn::PatGuard { pat: Box::new(case), ..guard.clone() });
            Some(alternatives(&guard.pat)?.into_iter().map(guarded).collect())
        }
        _ => None,
    }
}

/// A `match` with an arm for each alternative. A marked loop would not know the copy of its exit.
fn separate_arms(choice: &syn::ExprMatch) -> Option<TokenStream> {
    choice.arms.iter().find(|arm| alternatives(&arm.pat).is_some()).filter(|_| !breaks(choice))?;
    let arms = choice.arms.iter().flat_map(|arm| {
        let patterns = alternatives(&arm.pat).unwrap_or_else(|| vec![arm.pat.clone()]);
        patterns.into_iter().map(|pat| syn::Arm { pat, comma: Some(Default::default()), ..arm.clone() })
    });
    Some(syn::ExprMatch { arms: arms.collect(), ..choice.clone() }.into_token_stream())
}

/// `if let A(x) | B(x) = ..`, as a `match`.
fn alternatives_of_condition(branch: &syn::ExprIf) -> Option<TokenStream> {
    let Expr::Let(syn::ExprLet { pat, expr, .. }) = &*branch.cond else { return None };
    let (cases, then) = (alternatives(pat).filter(|_| !breaks(branch))?, &branch.then_branch);
    let otherwise = branch.else_branch.as_ref().map_or_else(|| quote!({}), |(_, otherwise)| quote!(#otherwise));
    Some(quote_spanned!(branch.if_token.span=> match #expr { #(#cases => #then)* _ => #otherwise }))
}

fn breaks(code: &impl ToTokens) -> bool {
    syntax::any_token(&code.to_token_stream(), &|token, _| token.to_string() == "break")
}

/// A function such as `f64::sin`, as a closure.
pub fn scalar_closure(function: &Expr) -> Option<Expr> {
    let Expr::Path(syn::ExprPath { path, .. }) = function else { return None };
    let (name, span) = (syntax::scalar_method(function).map(|_| syntax::path_ending(path).1)?, function.span());
    let (count, ty) = ((1..=3).find(|&count| intrinsics::rule(&name, count).is_some())?, &path.segments[0].ident);
    let operands: Vec<_> = (0..count).map(|k| format_ident!("__operand{k}", span = span)).collect();
    syn::parse2(quote_spanned!(span=> |#(#operands: #ty),*| #function(#(#operands),*))).ok()
}

struct Expander<'e> {
    has_effects: &'e dyn Fn(&Expr) -> bool,
    span: Span,
    names: [Ident; 4],
    some: TokenStream,
    none: TokenStream,
}

impl<'e> Expander<'e> {
    fn new(span: Span, id: usize, has_effects: &'e dyn Fn(&Expr) -> bool) -> Self {
        let names = ["a", "b", "c", "d"].map(|name| format_ident!("__{name}{id}", span = span));
        let option = quote_spanned!(span=> ::core::option::Option);
        Self {
            has_effects,
            span,
            names,
            some: quote_spanned!(span=> #option::Some),
            none: quote_spanned!(span=> #option::None),
        }
    }

    /// Whether `expr` is a variable or a part of one, and so can be evaluated several times.
    fn is_place(&self, expr: &Expr) -> bool {
        syntax::root_name(expr).is_some() && !(self.has_effects)(expr)
    }

    /// A call of `function`. A closure's body is written out, since its parameters have no types before the call.
    fn apply<const N: usize>(&self, function: &Expr, arguments: [&dyn ToTokens; N]) -> TokenStream {
        match syntax::bare(function) {
            Expr::Closure(closure) if closure.inputs.len() == N && !may_return(&closure.body) => {
                let (patterns, body) = (closure.inputs.iter(), &closure.body);
                let result = match &closure.output {
                    syn::ReturnType::Type(_, ty) => quote_spanned!(self.span=> let __result: #ty = #body; __result),
                    syn::ReturnType::Default => quote!(#body),
                };
                quote_spanned!(self.span=> ({ #(let #patterns = #arguments;)* #result }))
            }
            Expr::Path(_) => quote_spanned!(self.span=> #function(#(#arguments),*)),
            _ => quote_spanned!(self.span=> (#function)(#(#arguments),*)),
        }
    }

    fn number(&self, this: &Expr, name: &str, arguments: &[&Expr]) -> Option<TokenStream> {
        let (span, [a, ..]) = (self.span, &self.names);
        Some(match (name, arguments) {
            ("sin_cos", []) => quote_spanned!(span=> { let #a = #this.clone(); (#a.sin(), #a.cos()) }),
            _ => return None,
        })
    }

    fn option(&self, this: &Expr, kind: Kind, name: &str, arguments: &[&Expr]) -> Option<TokenStream> {
        let Self { span, names: [a, b, ..], some, none, .. } = self;
        let present = quote_spanned!(*span=> __adgpu::present(#this));
        let or_else = |otherwise| quote_spanned!(*span=> match #present { #some(#a) => #a, #none => #otherwise });
        Some(match (name, arguments) {
            ("unwrap_or", [default]) => {
                quote_spanned!(*span=> match (#present, #default) { (#some(#a), _) => #a, (#none, #b) => #b })
            }
            ("unwrap_or_default", []) => or_else(quote_spanned!(*span=> ::core::default::Default::default())),
            ("unwrap_or_else", [recover @ Expr::Closure(closure)]) if closure.inputs.len() == 1 => {
                let (result, recovered) = (quote_spanned!(*span=> ::core::result::Result), self.apply(recover, [b]));
                quote_spanned!(*span=> match #this { #result::Ok(#a) => #a, #result::Err(#b) => #recovered })
            }
            ("unwrap_or_else", [default]) => or_else(self.apply(default, [])),
            ("map_or", [default, function]) if (self.has_effects)(function) || (self.has_effects)(default) => {
                quote_spanned!(*span=> { let #a = #this; let #b = #default; #a.map(#function).unwrap_or(#b) })
            }
            ("map_or", [default, function]) => quote_spanned!(*span=> #this.map(#function).unwrap_or(#default)),
            ("map_or_else", [default, function]) => {
                quote_spanned!(*span=> #this.map(#function).unwrap_or_else(#default))
            }
            ("then", [value @ Expr::Closure(closure)]) if closure.inputs.is_empty() => {
                let value = self.apply(value, []);
                quote_spanned!(*span=> if #this.clone() { #some(#value) } else { #none })
            }
            ("then_some", [value]) => {
                quote_spanned!(*span=> match (#this.clone(), #value) { (true, #a) => #some(#a), (false, _) => #none })
            }
            ("filter", [test]) if kind == Kind::Optional => {
                let test = self.apply(test, [&quote_spanned!(*span=> &#a)]);
                quote_spanned!(*span=> #this.and_then(|#a| if #test { #some(#a) } else { #none }))
            }
            ("take", []) if kind == Kind::Optional => quote_spanned!(*span=> ::core::mem::take(&mut #this)),
            ("replace", [value]) if kind == Kind::Optional => {
                quote_spanned!(*span=> ::core::mem::replace(&mut #this, #some(#value)))
            }
            _ => return None,
        })
    }

    fn list(&self, this: &Expr, kind: Kind, name: &str, arguments: &[&Expr]) -> Option<TokenStream> {
        let Self { span, names: [a, b, c, d], some, none, .. } = self;
        let select = |choose: TokenStream| {
            quote_spanned! {*span=>
                let #a = #this.to_vec();
                let mut #b: ::std::vec::Vec<usize> = (0..#a.len()).collect();
                #b.#choose;
                for #c in 0..#b.len() { #this[#c] = #a[#b[#c]].clone(); }
            }
        };
        let element = |position| quote_spanned!(*span=> __adgpu::stop_gradient(&#a[*#position]));
        let statements = match (name, arguments) {
            ("concat", []) => {
                return Some(quote_spanned! {*span=>
                    #this.iter().flat_map(|#a| #a.iter().cloned()).collect::<::std::vec::Vec<_>>()
                });
            }
            ("extend_from_slice", [more]) => {
                return Some(quote_spanned!(*span=> #this.extend((#more).iter().cloned())));
            }
            ("get_unchecked", [index]) => return Some(quote_spanned!(*span=> (&#this[#index]))),
            ("unwrap" | "expect", _) => return self.end_of_list(this),
            _ if kind == Kind::Discrete => return None,
            _ if !self.is_place(this) => {
                let (mut place, mut indices) = (this.clone(), Vec::new());
                self.name_indices(&mut place, &mut indices);
                let rest = self.is_place(&place).then(|| self.list(&place, kind, name, arguments))??;
                quote_spanned!(*span=> #(#indices)* #rest)
            }
            ("split_at", [middle]) => {
                quote_spanned!(*span=> let #a: usize = #middle; (&#this[..#a], &#this[#a..]))
            }
            ("split_first", []) => {
                quote_spanned!(*span=> if #this.is_empty() { #none } else { #some((&#this[0], &#this[1..])) })
            }
            ("split_last", []) => quote_spanned! {*span=>
                let #a: usize = #this.len().saturating_sub(1);
                if #this.is_empty() { #none } else { #some((&#this[#a], &#this[..#a])) }
            },
            ("sort_by" | "sort_unstable_by", [compare]) => {
                let order = self.apply(compare, [&element(c), &element(d)]);
                select(quote_spanned!(*span=> sort_by(|#c, #d| #order)))
            }
            // Maps have this too, and the elements of other lists may not be `Clone`.
            ("retain", [Expr::Closure(test)]) if test.inputs.len() != 1 => return None,
            ("reverse" | "insert" | "remove", _) if kind != Kind::List => return None,
            ("reverse", []) => select(quote_spanned!(*span=> reverse())),
            ("rotate_left" | "rotate_right", [count]) => {
                let method = Ident::new(name, *span);
                select(quote_spanned!(*span=> #method(#count)))
            }
            ("retain", [test]) => {
                let test = self.apply(test, [&element(c)]);
                let selected = select(quote_spanned!(*span=> retain(|#c| #test)));
                quote_spanned!(*span=> #selected #this.truncate(#b.len());)
            }
            ("truncate", [len]) => {
                quote_spanned!(*span=> let #a: usize = #len; while #this.len() > #a { #this.pop(); })
            }
            ("resize", [len, value]) => quote_spanned! {*span=>
                let #a: usize = #len;
                let #b = #value;
                #this.truncate(#a);
                while #this.len() < #a { #this.push(#b.clone()); }
            },
            ("insert", [index, value]) => quote_spanned! {*span=>
                let #a: usize = #index;
                #this.push(#value);
                #this[#a..].rotate_right(1);
            },
            ("remove", [index]) => quote_spanned! {*span=>
                let #a: usize = #index;
                #this[#a..].rotate_left(1);
                #this.pop().unwrap()
            },
            _ => return None,
        };
        Some(quote_spanned!(*span=> { #statements }))
    }

    /// Moves each index of `place` that has effects into a `let`, so that the place can be named several times.
    fn name_indices(&self, place: &mut Expr, lets: &mut Vec<TokenStream>) {
        match place {
            Expr::Field(syn::ExprField { base: inner, .. })
            | Expr::Paren(syn::ExprParen { expr: inner, .. })
            | Expr::Unary(syn::ExprUnary { expr: inner, .. }) => self.name_indices(inner, lets),
            Expr::Index(syn::ExprIndex { expr: inner, index, .. }) => {
                self.name_indices(inner, lets);
                let parts = match &mut **index {
                    Expr::Range(range) => range.start.iter_mut().chain(&mut range.end).collect(),
                    _ => vec![index],
                };
                for part in parts.into_iter().filter(|part| (self.has_effects)(part)) {
                    let name = format_ident!("{}_{}", self.names[0], lets.len());
                    lets.push(quote_spanned!(self.span=> let #name: usize = #part;));
                    **part = syn::parse_quote!(#name);
                }
            }
            _ => {}
        }
    }

    /// `list.last_mut()` or one of its kin, unwrapped.
    fn end_of_list(&self, lookup: &Expr) -> Option<TokenStream> {
        let Expr::MethodCall(syn::ExprMethodCall { receiver: list, method, args, .. }) = lookup else { return None };
        let index = match (method.to_string().as_str(), args.first()) {
            ("first_mut", None) => quote!(0),
            ("last_mut", None) => quote_spanned!(self.span=> #list.len() - 1),
            _ => return None,
        };
        self.is_place(list).then(|| quote_spanned!(self.span=> (&mut #list[#index])))
    }

    /// An iterator, or a block whose statements prepare the iterator that ends it.
    fn adaptor(&self, this: &Expr, name: &str, arguments: &[&Expr]) -> Option<TokenStream> {
        let (span, [a, b, c, _]) = (self.span, &self.names);
        let (is_some, unwrap) = (quote_spanned!(span=> |#a| #a.is_some()), quote_spanned!(span=> |#a| #a.unwrap()));
        let borrowed = quote_spanned!(span=> &#a);
        Some(match (name, arguments) {
            ("filter_map", [function]) => quote_spanned!(span=> #this.map(#function).filter(#is_some).map(#unwrap)),
            ("map_while", [function]) => quote_spanned!(span=> #this.map(#function).take_while(#is_some).map(#unwrap)),
            ("inspect", [action]) => {
                let action = self.apply(action, [&borrowed]);
                quote_spanned!(span=> #this.map(|#a| { #action; #a }))
            }
            ("skip_while", [test]) => {
                let test = self.apply(test, [a]);
                quote_spanned!(span=> { let mut #b = false; #this.filter(|#a| { #b = #b || !#test; #b }) })
            }
            ("scan", [start, step]) => {
                let step = self.apply(step, [&quote_spanned!(span=> &mut #b), a]);
                quote_spanned!(span=> { let mut #b = #start; #this.map_while(|#a| #step) })
            }
            ("flatten", []) => quote_spanned!(span=> #this.flat_map(|#a| #a)),
            ("flat_map", [Expr::Closure(closure)]) if closure.inputs.len() == 1 && !may_return(&closure.body) => {
                let (pattern, body) = (&closure.inputs[0], &*closure.body);
                let (statements, inner) = syntax::statements_and_tail(body)?;
                quote_spanned! {span=> {
                    let mut #c = ::std::vec::Vec::new();
                    for #a in #this {
                        let #pattern = #a;
                        #(#statements)*
                        for #b in (#inner) { #c.push(#b); }
                    }
                    #c.into_iter()
                }}
            }
            _ => return None,
        })
    }

    /// A loop over a flattened iterator, as one loop in another. Its items may then be `&mut`s.
    fn nested_loops(&self, each: &syn::ExprForLoop) -> Option<TokenStream> {
        let (span, [a, ..], syn::ExprForLoop { pat, body, .. }) = (self.span, &self.names, each);

        let outer = flattened(&each.expr).filter(|_| !breaks(body) && each.label.is_none() && each.attrs.is_empty())?;
        Some(quote_spanned!(span=> for #a in #outer { for #pat in #a #body }))
    }

    fn consumer(&self, call: &syn::ExprMethodCall) -> Option<TokenStream> {
        let Self { span, names: [a, b, c, d], some, none, .. } = self;
        let (this, arguments) = (&call.receiver, call.args.iter().collect::<Vec<_>>());
        let search = |step: TokenStream| quote_spanned!(*span=> { let mut #c = #none; for #b in #this { #step } #c });
        let better = |compare: &Expr, if_greater, otherwise| {
            let order = self.apply(compare, [&quote_spanned!(*span=> &#a), &quote_spanned!(*span=> &#b)]);
            let is_greater = quote_spanned!(*span=> #order == ::core::cmp::Ordering::Greater);
            quote_spanned!(*span=> #this.reduce(|#a, #b| if #is_greater { #if_greater } else { #otherwise }))
        };
        Some(match (call.method.to_string().as_str(), arguments.as_slice()) {
            ("for_each", [action @ Expr::Closure(_)]) if flattened(this).is_some() => {
                let action = self.apply(action, [a]);
                quote_spanned!(*span=> for #a in #this { #action; })
            }
            ("sum" | "product", []) => {
                let Some(syn::GenericArgument::Type(whole @ syn::Type::Path(list))) =
                    call.turbofish.as_ref()?.args.first()
                else {
                    return None;
                };
                let total =
                    crate::ir::types::first_type_argument(whole).filter(|_| Kind::of_type(whole) == Kind::Optional)?;
                let (mut list, method) = (list.clone(), &call.method);
                let syn::PathArguments::AngleBracketed(arguments) = &mut list.path.segments.last_mut()?.arguments
                else {
                    return None;
                };
                arguments.args[0] = syn::parse_quote!(::std::vec::Vec<_>);

                quote_spanned!(*span=> #this.collect::<#list>().map(|#a| #a.into_iter().#method::<#total>()))
            }
            ("next", []) => search(quote_spanned!(*span=> #c = #some(#b); break;)),
            ("last", []) => search(quote_spanned!(*span=> #c = #some(#b);)),
            ("nth", [count]) => quote_spanned!(*span=> #this.skip(#count).next()),
            ("find", [test]) => quote_spanned!(*span=> #this.filter(#test).next()),
            ("find_map", [function]) => quote_spanned!(*span=> #this.filter_map(#function).next()),
            ("rfold", [start, step]) => quote_spanned!(*span=> #this.rev().fold(#start, #step)),
            ("reduce", [step]) => {
                let next = self.apply(step, [a, b]);
                search(quote_spanned!(*span=> match #c { #none => #c = #some(#b), #some(#a) => #c = #some(#next) }))
            }
            ("max_by", [compare]) => better(compare, a, b),
            ("min_by", [compare]) => better(compare, b, a),
            ("unzip", []) if call.turbofish.is_none() => quote_spanned! {*span=> {
                let (mut #c, mut #d) = (::std::vec::Vec::new(), ::std::vec::Vec::new());
                for (#a, #b) in #this { #c.push(#a); #d.push(#b); }
                (#c.into_iter().collect(), #d.into_iter().collect())
            }},
            _ => return None,
        })
    }

    fn function(&self, call: &syn::ExprCall) -> Option<TokenStream> {
        let Expr::Path(syn::ExprPath { path, qself: None, .. }) = &*call.func else { return None };
        let Self { span, names: [a, b, c, d], some, none, .. } = self;
        let span = *span;
        let ((owner, name), arguments) = (syntax::path_ending(path), call.args.iter().collect::<Vec<_>>());
        Some(match (owner.as_str(), name.as_str(), arguments.as_slice()) {
            ("iter", "once", [item]) => quote_spanned!(span=> [#item].into_iter()),
            ("iter", "zip", [first, second]) => quote_spanned!(span=> (#first).into_iter().zip(#second)),
            ("iter", "repeat", [item]) => quote_spanned!(span=> { let #a = #item; (0_u64..).map(|_| #a.clone()) }),
            ("iter", "repeat_with", [item]) => {
                let item = self.apply(item, []);
                quote_spanned!(span=> (0_u64..).map(|_| #item))
            }
            ("iter", "from_fn", [item]) => {
                let item = self.apply(item, []);
                quote_spanned!(span=> (0_u64..).map_while(|_| #item))
            }
            ("iter", "successors", [first, step]) => {
                let next = self.apply(step, [&quote_spanned!(span=> &#b)]);
                quote_spanned! {span=> {
                    let mut #a = #first;
                    (0_u64..).map_while(|_| match ::core::mem::take(&mut #a) {
                        #some(#b) => { #a = #next; #some(#b) }
                        #none => #none,
                    })
                }}
            }
            ("SparseMatrix", "from_triplets", [rows, cols, triplets]) => {
                let result = quote_spanned!(span=> ::core::result::Result);
                quote_spanned! {span=> {
                    let #a = __adgpu::stop_gradient((#rows, #cols));
                    let (mut #b, mut #c) = (::std::vec::Vec::new(), ::std::vec::Vec::new());
                    for (__i, __j, #d) in #triplets {
                        #b.push(__adgpu::stop_gradient((__i, __j, #d)));
                        #c.push(#d);
                    }
                    match __adgpu::assembly(#path, #a, #b) {
                        #result::Ok((#a, #b, #d)) => {
                            #result::Ok(#a.with_values(&#d.scatter_add(&#b, &#c.into_iter().collect())))
                        }
                        #result::Err(#d) => #result::Err(#d),
                    }
                }}
            }
            ("Vec" | "Vector", "from_iter", [items]) => {
                let segments = path.segments.iter().take(path.segments.len() - 1);
                let is_bare = owner == "Vec" && path.segments.iter().all(|segment| segment.arguments.is_none());
                let (root, element) = (path.leading_colon, is_bare.then(|| quote_spanned!(span=> <_>)));
                quote_spanned!(span=> (#items).into_iter().collect::<#root #(#segments)::* #element>())
            }
            (_, _, [this, rest @ ..]) if names::is_known_type(&owner) => {
                intrinsics::intrinsic(&name, arguments.len()).filter(|intrinsic| !intrinsic.updates())?;
                let method = &path.segments.last()?.ident;
                quote_spanned!(span=> (#this).#method(#(#rest),*))
            }
            _ => return None,
        })
    }

    fn dbg(&self, mac: &syn::Macro) -> Option<TokenStream> {
        let (span, [a, ..]) = (self.span, &self.names);
        let arguments = mac.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated).ok()?;
        let shown = arguments.first().filter(|_| arguments.len() == 1)?;
        let label = shown.span().source_text().unwrap_or_else(|| shown.to_token_stream().to_string());
        Some(quote_spanned! {span=> {
            let #a = #shown;
            ::std::eprintln!("[{}:{}:{}] {} = {:#?}", ::std::file!(), ::std::line!(), ::std::column!(), #label, #a);
            #a
        }})
    }
}

/// The `lists` of `lists.flatten()`, where those are borrowed mutably.
fn flattened(items: &Expr) -> Option<&Expr> {
    let Expr::MethodCall(call) = syntax::bare(items) else { return None };
    let is_mutable = matches!(syntax::bare(&call.receiver), Expr::MethodCall(source) if source.method == "iter_mut");
    (call.method == "flatten" && is_mutable).then_some(&call.receiver)
}

/// Whether the body of a closure may leave it early.
fn may_return(body: &Expr) -> bool {
    Scan::of(body).hidden_exit || syntax::any_token(&body.to_token_stream(), &|token, _| token.to_string() == "return")
}
