//! rayon's chains. Each becomes a call of the runtime's `in_parallel`, with a closure that runs a share of the items as
//! the sequential chain of the same names.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::Expr;

use super::Lowering;
use super::expression::Wish;
use super::value::{Borrow, Value};
use crate::ir::types::Kind;
use crate::parse::rayon::{is_ending, parallel_source};
use crate::parse::scan::Scan;
use crate::parse::syntax;

/// How many lists one loop can change or consume.
const MOST_PARTS: usize = 3;

/// A list that is cut into a piece for each share.
struct Part {
    splitter: TokenStream,
    whole: TokenStream,
    /// The closure's parameter for a piece.
    parameter: TokenStream,
}

struct Expander<'l, 'a> {
    lowering: &'l Lowering<'a>,
    id: usize,
    span: Span,
    /// What is evaluated once, before the loop.
    lets: Vec<TokenStream>,
    /// The number of items of each source.
    lengths: Vec<TokenStream>,
    parts: Vec<Part>,
}

impl<'a> Lowering<'a> {
    /// What a whole chain of rayon's means. `id` tells its variables from those of any other expansion.
    pub(super) fn parallel_expansion(&self, call: &syn::ExprMethodCall, id: usize) -> Option<Expr> {
        let span = call.method.span();
        let expander = Expander { lowering: self, id, span, lets: Vec::new(), lengths: Vec::new(), parts: Vec::new() };
        syn::parse2(expander.whole(call)?).ok()
    }

    /// Has the compiler check the chain as it was written, which also uses the user's imports. `value` is its lowering.
    pub(super) fn check_original(&mut self, expr: &Expr, value: &Value, wish: Wish) {
        self.mention(&Scan::of(expr));
        let code = &value.code;
        let check = if wish == Wish::Value { quote!([#expr, #code]) } else { quote!(#expr) };
        self.run(quote!(if false { loop {} #check; }));
    }
}

impl Expander<'_, '_> {
    fn name(&self, stem: impl std::fmt::Display) -> Ident {
        format_ident!("__{}_{}", stem.to_string(), self.id, span = self.span)
    }

    /// A variable with this value and type.
    fn bind(&mut self, value: TokenStream, ty: Option<TokenStream>) -> Ident {
        let (name, ty) = (self.name(format_args!("source{}", self.lets.len())), ty.into_iter());
        self.lets.push(quote_spanned!(self.span=> let #name #(: #ty)* = #value;));
        name
    }

    fn whole(mut self, call: &syn::ExprMethodCall) -> Option<TokenStream> {
        let syn::ExprMethodCall { method, turbofish, args, .. } = call;
        let (span, items) = (self.span, self.items(&call.receiver).filter(|_| is_ending(call))?);
        let ty = turbofish.iter().flat_map(|turbofish| &turbofish.args).find_map(|argument| match argument {
            syn::GenericArgument::Type(ty @ syn::Type::Path(named)) => {
                Some((Kind::of_type(ty), syntax::path_ending(&named.path).1))
            }
            _ => None,
        });
        let (kind, type_name) = ty.unwrap_or((Kind::Unknown, String::new()));
        let sequential = |ending: TokenStream| {
            (quote_spanned!(span=> #items.collect::<::std::vec::Vec<_>>()), quote_spanned!(span=> .into_iter().#ending))
        };
        let (share, ending) = match (method.to_string().as_str(), args.iter().collect::<Vec<_>>().as_slice()) {
            ("for_each", [action]) => (quote_spanned!(span=> { #items.for_each(#action); }), quote!()),
            ("sum", []) if kind != Kind::Optional => (
                quote_spanned!(span=> __adgpu::Summands(#items).__partial_sum()),
                quote_spanned!(span=> .__whole_sum #turbofish ()),
            ),
            ("collect", []) if type_name == "Vec" => (quote_spanned!(span=> #items.#method #turbofish ()), quote!()),
            ("reduce", [identity, step]) => {
                let start = match syntax::bare(identity) {
                    Expr::Closure(closure) => closure.body.clone(),
                    function => syn::parse_quote!(#function()),
                };
                sequential(quote_spanned!(span=> fold(#start, #step)))
            }
            ("reduce_with", [step]) => sequential(quote_spanned!(span=> reduce(#step))),
            _ => sequential(quote_spanned!(span=> #method #turbofish (#args))),
        };
        let nothing = || Part { splitter: quote!(()), whole: quote!(()), parameter: quote!(_: ()) };
        self.parts.resize_with(self.parts.len().max(MOST_PARTS), nothing);
        let ([start, count], Self { lets, lengths, parts, .. }) =
            (["start", "count"].map(|stem| self.name(stem)), &self);
        let (splitters, wholes) = (parts.iter().map(|part| &part.splitter), parts.iter().map(|part| &part.whole));
        let (parameters, (first, others)) = (parts.iter().map(|part| &part.parameter), lengths.split_first()?);
        let [len, splitting] = ["len", "splitters"].map(|stem| self.name(stem));
        (parts.len() == MOST_PARTS).then(|| {
            quote_spanned! {span=> {
                #(#lets)*
                let #len: usize = __adgpu::stop_gradient(#first #(.min(#others))*);
                let #splitting = __adgpu::stop_gradient((#(#splitters,)*));
                __adgpu::in_parallel(#len, #splitting, #(#wholes,)* |#start: usize, #count: usize, #(#parameters),*| #share) #ending
            }}
        })
    }

    /// The sequential chain over a share of the items of `chain`.
    fn items(&mut self, chain: &Expr) -> Option<TokenStream> {
        let Expr::MethodCall(call @ syn::ExprMethodCall { receiver, method, args, .. }) = syntax::bare(chain) else {
            return None;
        };
        let (span, name, [start, count]) =
            (method.span(), method.to_string(), ["start", "count"].map(|stem| self.name(stem)));
        if let Some(sequential) = name.strip_prefix("par_") {
            return self.borrowed(receiver, &Ident::new(sequential, span), args.first());
        }
        if name == "into_par_iter" {
            return self.converted(receiver);
        }
        let items = self.items(&call.receiver)?;
        Some(match (name.as_str(), args.first()) {
            ("map" | "filter" | "filter_map" | "inspect" | "copied" | "cloned", _) => {
                quote_spanned!(span=> #items.#method(#args))
            }
            ("flat_map_iter", Some(function)) => quote_spanned!(span=> #items.flat_map(#function)),
            ("with_min_len" | "with_max_len", Some(_)) => items,
            ("enumerate", None) => quote_spanned!(span=> (#start..#start + #count).zip(#items)),
            ("zip", Some(other)) => {
                let is_chain = matches!(syntax::bare(other), Expr::MethodCall(call) if parallel_source(call).is_some());
                let others = if is_chain { self.items(other)? } else { self.converted(other)? };
                quote_spanned!(span=> #items.zip(#others))
            }
            _ => return None,
        })
    }

    /// The items of `source.into_par_iter()`.
    fn converted(&mut self, source: &Expr) -> Option<TokenStream> {
        let (span, lowering) = (self.span, self.lowering);
        let [iter, iter_mut] = ["iter", "iter_mut"].map(|name| Ident::new(name, span));
        let named = syntax::bare_name(source).and_then(|name| lowering.named(name));
        match (syntax::bare(source), named.as_ref().map(|value| value.borrow)) {
            (Expr::Reference(syn::ExprReference { mutability: None, expr, .. }), _) => self.borrowed(expr, &iter, None),
            (Expr::Reference(reference), _) => self.borrowed(&reference.expr, &iter_mut, None),
            (_, Some(Borrow::Mutable)) => self.borrowed(source, &iter_mut, None),
            (_, Some(_)) if named.is_some_and(|value| lowering.is_shared_reference(&value)) => {
                self.borrowed(source, &iter, None)
            }
            _ if lowering.is_range(source) => {
                let range = self.bind(quote_spanned!(span=> __adgpu::stop_gradient(#source)), None);
                self.lengths.push(quote_spanned!(span=> #range.clone().count()));
                Some(self.share_of(quote_spanned!(span=> #range.clone().into_iter())))
            }
            _ => {
                let list = quote_spanned!(span=> ::std::vec::Vec<_>);
                let whole =
                    self.bind(quote_spanned!(span=> (#source).into_iter().collect::<#list>()), Some(list.clone()));
                self.lengths.push(quote_spanned!(span=> #whole.len()));
                let piece = self.part(quote!(()), quote!(#whole), list);
                Some(quote_spanned!(span=> #piece.into_iter()))
            }
        }
    }

    /// The items of `list.method(size)`, for `iter`, `chunks` and their kin.
    fn borrowed(&mut self, list: &Expr, method: &Ident, size: Option<&Expr>) -> Option<TokenStream> {
        let (span, name) = (method.span(), method.to_string());
        let shared = name.strip_suffix("_mut").unwrap_or(&name);
        let shared =
            ["iter", "chunks", "chunks_exact", "windows"].contains(&shared).then(|| Ident::new(shared, span))?;
        let is_place = syntax::root_name(list).is_some() && !self.lowering.has_effects(list);
        let place = match is_place {
            true => quote!(#list),
            false if shared == name => self.bind(quote_spanned!(span=> &#list), None).into_token_stream(),
            false => return None,
        };
        let size = size.map(|size| self.bind(quote!(#size), Some(quote!(usize))));
        self.lengths.push(quote_spanned!(span=> #place.#shared(#size).len()));
        if shared == name {
            return Some(self.share_of(quote_spanned!(span=> #place.#method(#size))));
        }
        let through = self.lowering.is_mutable_reference(list).then(|| quote!(*));
        let width = size.as_ref().map_or_else(|| quote!(1), ToTokens::to_token_stream);
        let splitter = quote_spanned!(span=> __adgpu::type_of(&#through #place).__slicer(#width));
        let piece = self.part(splitter, quote_spanned!(span=> &mut #through #place), quote_spanned!(span=> &mut [_]));
        Some(quote_spanned!(span=> #piece.#method(#size)))
    }

    /// A share of `items`, which every thread makes for itself.
    fn share_of(&self, items: TokenStream) -> TokenStream {
        let [start, count] = ["start", "count"].map(|stem| self.name(stem));
        quote_spanned!(self.span=> #items.skip(#start).take(#count))
    }

    /// The name of a piece of `whole`, which has the type `ty`.
    fn part(&mut self, splitter: TokenStream, whole: TokenStream, ty: TokenStream) -> Ident {
        let piece = self.name(format_args!("piece{}", self.parts.len()));
        self.parts.push(Part { splitter, whole, parameter: quote!(#piece: #ty) });
        piece
    }
}
