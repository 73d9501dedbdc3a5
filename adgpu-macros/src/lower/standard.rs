//! Expressions that are lowered by way of other syntax: expansions, and the contents of `vec![..]`.

use elsa::FrozenMap;
use quote::quote_spanned;
use syn::Expr;
use syn::spanned::Spanned;

use super::Lowering;
use crate::ir::libraries;

use super::value::{Borrow, Value};
use crate::ir::names;
use crate::ir::types::Kind;
use crate::lower::expansion;
use crate::parse::prepare;
use crate::parse::rayon::parallel_source;
use crate::parse::scan::Scan;
use crate::parse::syntax::{self, Key};

/// Syntax that the survey has made, by the key of what it stands for. Both lowerings see it at one address.
#[derive(Default)]
pub struct StandIns {
    expansions: FrozenMap<Key, Box<Expr>>,
    lists: FrozenMap<Key, Box<Expr>>,
    arguments: FrozenMap<Key, Box<Expr>>,
    originals: FrozenMap<Key, Box<Key>>,
}

impl<'a> Lowering<'a> {
    /// What the survey has lowered in the place of the expression `key`, if anything.
    pub(super) fn known_expansion(&self, key: Key) -> Option<&'a Expr> {
        self.stand_ins.expansions.get(&key)
    }

    pub(super) fn expansion(&mut self, expr: &'a Expr) -> Option<&'a Expr> {
        let known = self.known_expansion(Key::of(expr));
        if known.is_some() || !self.is_surveying() {
            return known;
        }
        let id = self.stand_ins.expansions.len();
        let expansion = match expr {
            Expr::MethodCall(call) if parallel_source(call).is_some() => self.parallel_expansion(call, id),
            _ if !self.means_the_same_expanded(expr) => None,
            _ => {
                let receiver =
                    if let Expr::MethodCall(call) = expr { self.receiver_kind(&call.receiver) } else { Kind::Unknown };
                expansion::expand(expr, receiver, id, &|part| self.has_effects(part))
                    .or_else(|| self.with_named_receiver(expr))
                    .or_else(|| self.unrolled(expr))
            }
        };
        let expansion = self.stand_ins.expansions.insert(Key::of(expr), Box::new(expansion?));
        self.note_copies(expr, expansion);
        Some(expansion)
    }

    /// Notes which loop of `original` each loop of its expansion is a copy of, by the place of its keyword.
    fn note_copies(&self, original: &Expr, expansion: &Expr) {
        let [originals, copies] = [original, expansion].map(syntax::loops);
        for (position, (copy, keyword)) in copies.iter().enumerate() {
            // `macro_rules!` can put several in one place.
            let earlier = copies[..position].iter().filter(|(_, other)| other == keyword).count();
            if let Some(&(loop_key, _)) = originals.iter().filter(|(_, other)| other == keyword).cycle().nth(earlier) {
                self.stand_ins.originals.insert(*copy, Box::new(self.original_loop(loop_key)));
            }
        }
    }

    /// The user's own loop that the loop `key` is, or is a copy of.
    pub(super) fn original_loop(&self, key: Key) -> Key {
        self.stand_ins.originals.get(&key).copied().unwrap_or(key)
    }

    /// `argument`, or a closure that stands for it if it is a function such as `f64::sin`.
    pub(super) fn with_scalar_closure(&self, argument: &'a Expr) -> &'a Expr {
        let made =
            || Some(self.stand_ins.arguments.insert(Key::of(argument), Box::new(expansion::scalar_closure(argument)?)));
        let known = self.stand_ins.arguments.get(&Key::of(argument)).filter(|_| matches!(argument, Expr::Path(_)));
        known.or_else(made).unwrap_or(argument)
    }

    /// An iterator over active items as an argument. They are collected first, so that each has a place.
    pub(super) fn listed_argument(&mut self, argument: &'a Expr) -> Option<Value> {
        let Expr::MethodCall(call) = syntax::bare(argument) else { return None };
        if !self.is_iterator(argument) || !self.can_run_ahead(argument, super::iterator::is_finite(argument)) {
            return None;
        }
        let (span, key) = (call.method.span(), Key::of(argument));
        let collected = || syn::parse_quote_spanned!(span=> #argument.collect::<::std::vec::Vec<_>>());
        let list = self
            .stand_ins
            .arguments
            .get(&key)
            .unwrap_or_else(|| self.stand_ins.arguments.insert(key, Box::new(collected())));
        if !self.is_active(list) {
            return Some(self.passive(argument));
        }
        let list = self.value(list);
        let code = &list.code;
        let code = quote_spanned!(span=> ::core::iter::IntoIterator::into_iter(#code));
        Some(Value { kind: Kind::Iterator, ..list.wrapped(code, span) })
    }

    /// A `map` by a formula, with a variable for a receiver that may be an array. Each way of lowering it names that.
    fn with_named_receiver(&self, expr: &'a Expr) -> Option<Expr> {
        let Expr::MethodCall(outer) = expr else { return None };
        let (map, sum) = match syntax::bare(&outer.receiver) {
            Expr::MethodCall(map) if outer.method == "sum" && outer.turbofish.is_none() => (map, Some(&outer.method)),
            _ => (outer, None),
        };
        let is_open = map.method == "map" && self.kind_of(&map.receiver) == Kind::Unknown;
        let is_optional = self.optionals.contains(&Key::of(map));
        self.closure_formula(map.args.first()?, 1)
            .filter(|_| is_open && !is_optional && self.has_effects(&map.receiver))?;
        let (span, receiver, closure, sum) = (map.method.span(), &map.receiver, &map.args, sum.into_iter());
        let name = quote::format_ident!("__mapped{}", self.stand_ins.expansions.len(), span = span);
        syn::parse2(quote_spanned!(span=> { let #name = #receiver; #name.map(#closure) #(.#sum())* })).ok()
    }

    /// An expansion writes out a closure's body, which then has no copies of its own, and may show it only constants.
    fn means_the_same_expanded(&self, expr: &Expr) -> bool {
        let (arguments, name) = match expr {
            Expr::Call(call) => (&call.args, String::new()),

            Expr::MethodCall(call) => (&call.args, call.method.to_string()),
            _ => return true,
        };
        let sees_constants = matches!(name.as_str(), "retain" | "sort_by" | "sort_unstable_by");
        !arguments.iter().any(|argument| match syntax::bare(argument) {
            Expr::Closure(closure) if closure.capture.is_some() => {
                !self.accesses(&Scan::of(argument)).writes.is_empty()
            }
            _ => sees_constants && self.has_state(argument),
        })
    }

    /// Whether a trait of the user's could hide the standard method that the call is taken for.
    pub(super) fn may_be_hidden(&self, call: &syn::ExprMethodCall) -> bool {
        let name = call.method.to_string();
        names::can_be_hidden(&name)
            && self.declarations.is_extension(&name)
            && !matches!(self.kind_of(&call.receiver), Kind::Array | Kind::Iterator)
    }

    /// A `&mut Option` is left alone: its expansions would borrow the reference.
    fn receiver_kind(&self, receiver: &Expr) -> Kind {
        let variable = syntax::bare_name(receiver).and_then(|name| self.named(name));
        match self.kind_of(receiver) {
            Kind::Optional if variable.is_some_and(|variable| variable.borrow == Borrow::Mutable) => Kind::Unknown,
            kind => kind,
        }
    }

    /// The contents of `expr` as an array, if it is a `vec![..]`.
    pub(super) fn listed(&self, expr: &Expr) -> Option<&'a Expr> {
        let Expr::Macro(syn::ExprMacro { mac, .. }) = expr else { return None };
        self.known_list(Key::of(expr)).or_else(|| {
            let name = syntax::macro_name(mac);
            let is_list = name == "vec"
                || (libraries::lists(&name) && !mac.tokens.clone().into_iter().any(|token| token.to_string() == ";"));
            let tokens = (is_list && !self.declarations.has_macro(&name)).then_some(&mac.tokens)?;
            let mut list = syn::parse2(quote_spanned!(mac.path.span()=> [#tokens])).ok()?;
            prepare::normalise(&mut list);
            Some(self.stand_ins.lists.insert(Key::of(expr), Box::new(list)))
        })
    }

    pub(super) fn known_list(&self, key: Key) -> Option<&'a Expr> {
        self.stand_ins.lists.get(&key)
    }
}
