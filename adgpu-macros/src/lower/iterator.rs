//! Iterator chains, which become loops.
//!
//! The real iterator still runs, so `zip`, `rev` and `skip` mean what they always do. An active source is enumerated,
//! which tells each item's place, and closures are taken out of the chain and run in the body of the loop.

use std::rc::Rc;

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::Expr;
use syn::visit::{self, Visit};

use super::Lowering;
use super::closure::Callable;
use super::scope::Binding;
use super::value::{Borrow, Value};
use crate::analysis::refusal::Refusal;
use crate::ir::Var;
use crate::ir::names;
use crate::ir::types::Kind;
use crate::parse::scan::Scan;
use crate::parse::syntax::{self, Key};

#[derive(Clone)]
pub struct Chain<'a> {
    pub code: TokenStream,
    pub item: Item<'a>,
    /// Whether the chain's items are those of `code`, one for one, and can be passed over unseen.
    pub is_aligned: bool,
    /// Whether the loop's body counts the items, or ends the loop.
    pub is_counted: bool,
    /// Whether it is known to end.
    pub is_finite: bool,
    /// The `let`s that it has passed through.
    pub lets: Vec<Key>,
    pub span: Span,
}

/// How an item of the chain comes from an item of the real iterator.
#[derive(Clone)]
pub enum Item<'a> {
    Passive(Kind),
    /// A whole number, with its stride.
    Index(Option<isize>),
    /// `(k, element k)` of this value, whose `borrow` is that of the element, with the stride of `k`.
    Element(Value, Option<isize>),
    /// The same for `(k, run k)`, where the runs start this far apart, or one apart.
    Run(Value, Option<isize>, Option<Var>),
    Pair(Box<Self>, Box<Self>),
    Cloned(Box<Self>),
    Mapped(Box<Self>, Callable<'a>),
    Filtered(Box<Self>, Callable<'a>),
    While(Box<Self>, Callable<'a>),
    /// An adaptor that the real iterator cannot have, since it has other items, and its counter.
    Counted(Box<Self>, Var, Counting),
    /// `Ok` of an item of the first iterator or `Err` of one of the second, and the key of the variable for either.
    Either(Box<Self>, Box<Self>, Key),
}

#[derive(Clone, Copy)]
pub enum Counting {
    Enumerate,
    Skip(Var),
    /// A cell with the number of items that are left, which the real iterator looks at.
    Take(Var),
    StepBy(Var),
}

impl Item<'_> {
    fn is_passive(&self) -> bool {
        match self {
            Self::Pair(first, second) => first.is_passive() && second.is_passive(),
            other => matches!(other, Self::Passive(_) | Self::Index(_)),
        }
    }

    /// Multiplies the strides in it by a factor, or forgets them.
    fn scale_strides(&mut self, factor: Option<isize>) {
        match self {
            Self::Passive(_) => {}
            Self::Index(stride) | Self::Element(_, stride) | Self::Run(_, stride, _) => {
                *stride = stride.zip(factor).map(|(stride, factor)| stride * factor);
            }
            Self::Cloned(inner)
            | Self::Mapped(inner, _)
            | Self::Filtered(inner, _)
            | Self::While(inner, _)
            | Self::Counted(inner, ..) => {
                inner.scale_strides(factor);
            }
            Self::Pair(first, second) | Self::Either(first, second, _) => {
                [first, second].into_iter().for_each(|inner| inner.scale_strides(factor));
            }
        }
    }
}

/// The item of a passive iterator, with the strides that its syntax shows.
fn passive_item<'a>(expr: &Expr) -> Item<'a> {
    let Expr::MethodCall(call) = syntax::bare(expr) else {
        return if let Expr::Range(_) = syntax::bare(expr) {
            Item::Index(Some(1))
        } else {
            Item::Passive(Kind::Unknown)
        };
    };
    match (call.method.to_string().as_str(), passive_item(&call.receiver)) {
        ("rev", Item::Index(stride)) => Item::Index(stride.map(|stride| -stride)),
        ("enumerate", _) if matches!(syntax::bare(&call.receiver), Expr::MethodCall(inner) if inner.method == "iter") => {
            Item::Pair(Box::new(Item::Index(Some(1))), Box::new(Item::Passive(Kind::Unknown)))
        }
        _ => Item::Passive(Kind::Unknown),
    }
}

impl<'a> Chain<'a> {
    /// The same chain over another real iterator, made from the code of this one's.
    pub fn reading(self, iterator: impl FnOnce(TokenStream) -> TokenStream) -> Self {
        Self { code: iterator(self.code), ..self }
    }

    fn new(code: TokenStream, item: Item<'a>, span: Span) -> Self {
        Self { code, item, is_aligned: true, is_counted: false, is_finite: true, lets: Vec::new(), span }
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn chain(&mut self, expr: &'a Expr) -> Chain<'a> {
        let span = syntax::span_of(expr);
        if let Some(Binding::Chain(chain, _)) = syntax::bare_name(expr).and_then(|name| self.binding(name)) {
            return Chain::clone(chain);
        }
        let passive = |code| Chain { is_finite: is_finite(expr), ..Chain::new(code, passive_item(expr), span) };
        if let Expr::Range(_) = syntax::bare(expr) {
            return passive(self.cut(expr).code);
        }
        let accesses = self.accesses(&Scan::of(expr));
        if !accesses.reads.iter().chain(&accesses.writes).any(|&var| self.variables[var].tracked) {
            return passive(self.passive(expr).code);
        }
        if let Some(expansion) = self.is_iterator(expr).then(|| self.expansion(syntax::bare(expr))).flatten() {
            return self.expanded_chain(syntax::bare(expr), expansion);
        }
        let source = match syntax::bare(expr) {
            Expr::MethodCall(call) => match self.adaptor(call) {
                Some(chain) => return chain,
                None if self.is_iterator(expr) => {
                    self.opaque(expr, Refusal::Adaptor(call.method.to_string()), call.method.span())
                }
                None => self.argument(expr),
            },
            _ => self.argument(expr),
        };
        let is_list = source.kind.is_numeric() || source.kind.is_list();
        Chain { is_finite: is_list || is_finite(expr), ..self.elements(source, |code| code.clone(), true) }
    }

    /// The chain that `call` is called on. An active list is none: the method would be the user's own.
    pub(super) fn receiver_chain(&mut self, call: &'a syn::ExprMethodCall) -> Chain<'a> {
        let is_mapped = matches!(syntax::bare(&call.receiver), Expr::MethodCall(inner) if inner.method == "map");
        if is_mapped || self.is_iterator(&call.receiver) {
            let later = Scan::with(|scan| call.args.iter().for_each(|argument| scan.visit_expr(argument)));
            let chain = self.chain_before(&call.receiver, Some(&later));
            return self.evaluated_before(chain, call);
        }
        let source = self.opaque(&call.receiver, Refusal::Method(call.method.to_string()), call.method.span());
        Chain { is_finite: is_finite(&call.receiver), ..self.elements(source, |code| code.clone(), true) }
    }

    /// The chain over the elements of an array, or the items of an iterator, whichever `expr` turns out to be.
    pub(super) fn items_of(&mut self, expr: &'a Expr, span: Span) -> Chain<'a> {
        let mut source = self.value(expr);
        if source.is_active() && !self.is_stable(&source) {
            source = self.assemble(source);
            source.source = self.pin_source(source.clone()).source;
        }
        let kind = |code: &TokenStream| quote_spanned!(span=> if false { loop {} __adgpu::type_of(&#code).__is_iterated() } else { __adgpu::Witness::new() });
        Chain {
            is_finite: false,
            ..self.elements(
                source,
                |code| {
                    let kind = kind(code);
                    quote_spanned!(span=> #code.__items(#kind))
                },
                false,
            )
        }
    }

    /// Makes the real iterator now, if the statements of an argument would otherwise overtake it.
    fn evaluated_before(&mut self, chain: Chain<'a>, call: &syn::ExprMethodCall) -> Chain<'a> {
        if !self.interferes(&call.receiver, call.args.iter().filter(|argument| !self.is_closure(argument))) {
            return chain;
        }
        let span = chain.span;
        chain.reading(|code| self.stored_with_receivers(code, span))
    }

    /// The statements of the expansion stay in the current block, since the chain's closures run after them.
    fn expanded_chain(&mut self, original: &'a Expr, expansion: &'a Expr) -> Chain<'a> {
        if let Expr::MethodCall(call) = original
            && call.method == "flat_map"
            && !self.can_run_ahead(original, !is_endless(original))
        {
            self.refuse(Refusal::Adaptor(call.method.to_string()), call.method.span());
        }
        let (statements, tail) = syntax::statements_and_tail(expansion).expect("an adaptor expands to an iterator");
        self.statements_in_turn(statements);
        self.chain(tail)
    }

    /// Whether all items of the iterator `expr` can be computed before any is used.
    pub(super) fn can_run_ahead(&self, expr: &Expr, is_finite: bool) -> bool {
        let accesses = self.accesses(&Scan::of(expr));
        is_finite && !accesses.escapes && accesses.writes.is_empty()
    }

    /// The chain of `expr`, whose items the real iterator can pair with others. `key` is that of a `Vec` of them.
    fn aligned_chain(&mut self, expr: &'a Expr, key: Key, method: &syn::Ident) -> Chain<'a> {
        let chain = self.chain(expr);
        if chain.is_aligned {
            return chain;
        }
        if !self.can_run_ahead(expr, chain.is_finite) {
            self.refuse(Refusal::Adaptor(method.to_string()), method.span());
        }
        let list = self.listed_items(key, &chain, method.span());
        self.elements(list, |code| code.clone(), true)
    }

    /// A chain whose closures run after other code: the `body` of a loop, or else the rest of the block.
    ///
    /// They are inlined, so that code must not change a variable of which a `move` closure has a copy.
    pub(super) fn deferred_chain(&mut self, expr: &'a Expr, body: Option<&syn::Block>) -> Chain<'a> {
        self.chain_before(expr, body.map(|body| Scan::with(|scan| scan.visit_block(body))).as_ref())
    }

    fn chain_before(&mut self, expr: &'a Expr, later: Option<&Scan>) -> Chain<'a> {
        let mut moved = Moved::default();
        moved.visit_expr(expr);
        let written = later.map(|later| self.accesses(later).writes);
        let may_change =
            |var: &Var| self.variables[*var].mutable && written.as_ref().is_none_or(|all| all.contains(var));
        let is_stale = |closure: &&Expr| {
            Scan::of(closure).uses.iter().filter_map(|(name, _)| self.named(name)?.root).any(|var| may_change(&var))
        };
        let Some(closure) = moved.0.into_iter().find(is_stale) else { return self.chain(expr) };
        let source = self.opaque(expr, Refusal::Closure, syntax::span_of(closure));
        self.elements(source, |code| code.clone(), true)
    }

    /// The chain over the elements of `source`, with `iterate` making the iterator from its code.
    fn elements(&mut self, source: Value, iterate: impl FnOnce(&TokenStream) -> TokenStream, into: bool) -> Chain<'a> {
        let span = source.span;
        if !source.is_active() {
            return Chain::new(iterate(&source.code), Item::Passive(source.kind.element()), span);
        }
        let source = self.steady(source);
        let code = iterate(&source.code);
        let code = if into { quote_spanned!(span=> ::core::iter::IntoIterator::into_iter(#code)) } else { code };
        Chain::new(
            quote_spanned!(span=> ::core::iter::Iterator::enumerate(#code)),
            Item::Element(source, Some(1)),
            span,
        )
    }

    /// `value` at a place that keeps its derivative while its elements are read.
    pub(super) fn steady(&mut self, value: Value) -> Value {
        let is_steady = value.place().is_some() && (value.borrow == Borrow::Mutable || self.is_stable(&value));
        if is_steady { value } else { self.store(value) }
    }

    fn adaptor(&mut self, call: &'a syn::ExprMethodCall) -> Option<Chain<'a>> {
        let (method, span) = (&call.method, call.method.span());
        let (name, argument) = (method.to_string(), call.args.first());
        Some(match (name.as_str(), call.args.len()) {
            _ if self.may_be_hidden(call) => return None,
            ("into_iter" | "peekable" | "fuse", 0) if self.is_iterator(&call.receiver) => self.chain(&call.receiver),
            ("into_iter", 0) => {
                let source = self.argument(&call.receiver);
                self.elements(source, |code| quote_spanned!(span=> #code.#method()), false)
            }
            ("iter" | "iter_mut", 0)
            | ("windows" | "chunks" | "chunks_exact" | "chunks_mut" | "chunks_exact_mut", 1) => {
                self.borrowing_source(call)
            }
            ("map" | "filter" | "take_while", 1)
                if matches!(self.kind_of(&call.receiver), Kind::Iterator | Kind::Unknown) =>
            {
                self.callable(argument?)?;
                let (chain, closure) = (self.receiver_chain(call), self.callable(argument?)?);
                let is_aligned = chain.is_aligned && name == "map" && !closure.has_state();
                let stage = match name.as_str() {
                    "map" => Item::Mapped,
                    "filter" => Item::Filtered,
                    _ => Item::While,
                };
                let is_counted = chain.is_counted || name == "take_while";
                Chain { item: stage(Box::new(chain.item), closure), is_aligned, is_counted, ..chain }
            }
            ("copied" | "cloned", 0) => {
                let chain = self.receiver_chain(call);
                Chain { item: Item::Cloned(Box::new(chain.item)), ..chain }
            }
            ("zip" | "chain", 1) => self.joined(call),
            ("rev" | "cycle" | "enumerate", 0) | ("skip" | "take" | "step_by", 1) => self.counted(call),
            _ => return None,
        })
    }

    /// `zip` and `chain`.
    fn joined(&mut self, call: &'a syn::ExprMethodCall) -> Chain<'a> {
        let (method, span) = (&call.method, call.method.span());
        let first = self.aligned_chain(&call.receiver, Key::of(&call.dot_token), method);
        let first = self.evaluated_before(first, call);
        let second = self.aligned_chain(&call.args[0], Key::of(&call.paren_token), method);
        let (a, b, lets) = (&first.code, &second.code, [first.lets, second.lets].concat());
        let items = (Box::new(first.item), Box::new(second.item));
        let (code, item, is_finite) = if method == "zip" {
            (quote_spanned!(span=> #a.zip(#b)), Item::Pair(items.0, items.1), first.is_finite || second.is_finite)
        } else {
            let item = Item::Either(items.0, items.1, Key::of(method));
            (quote_spanned!(span=> __adgpu::either(#a, #b)), item, first.is_finite && second.is_finite)
        };
        Chain { is_finite, lets, ..Chain::new(code, item, span) }
    }

    /// The adaptors that go by the positions of items.
    fn counted(&mut self, call: &'a syn::ExprMethodCall) -> Chain<'a> {
        let (method, span) = (&call.method, call.method.span());
        let mut chain = self.receiver_chain(call);
        let (name, amount) = (method.to_string(), call.args.first().map(|amount| self.cut(amount).code));
        chain.is_finite = (chain.is_finite && name != "cycle") || name == "take";
        if chain.is_aligned || name == "rev" || name == "cycle" {
            if chain.is_counted || (name == "cycle" && !chain.is_aligned) {
                self.refuse(Refusal::Adaptor(name.clone()), span);
            }
            match name.as_str() {
                "enumerate" => chain.item = Item::Pair(Box::new(Item::Index(Some(1))), Box::new(chain.item)),
                "rev" => chain.item.scale_strides(Some(-1)),
                "step_by" | "cycle" => chain.item.scale_strides(None),
                _ => {}
            }
            let code = &chain.code;
            return Chain { code: quote_spanned!(span=> #code.#method(#amount)), ..chain };
        }
        let counting = match (name.as_str(), amount.map(|amount| self.number(amount, span))) {
            ("skip", Some(amount)) => Counting::Skip(amount),
            ("take", Some(amount)) => {
                let amount = self.variables[amount].name.clone();
                let cell = self.store(Value::passive(quote_spanned!(span=> ::core::cell::Cell::new(#amount)), span));
                let left = &cell.code;
                chain = chain.reading(|items| quote_spanned!(span=> __adgpu::while_left(#items, &#left)));
                Counting::Take(cell.root.expect("a temporary is a variable"))
            }
            (_, Some(step)) => Counting::StepBy(step),
            (_, None) => Counting::Enumerate,
        };
        let counter = self.number(quote!(0_usize), span);
        Chain { item: Item::Counted(Box::new(chain.item), counter, counting), is_counted: true, ..chain }
    }

    /// `iter`, `windows`, `chunks` and their mutable forms.
    fn borrowing_source(&mut self, call: &'a syn::ExprMethodCall) -> Chain<'a> {
        let (method, span) = (&call.method, call.method.span());
        let source = if method.to_string().ends_with("_mut") {
            let source = self.place(&call.receiver);
            source.roots().into_iter().for_each(|root| self.touch(root));
            self.write_into(&source, super::scope::Borrows::Perhaps);
            Value { borrow: if source.writable { Borrow::Mutable } else { Borrow::None }, ..source }
        } else {
            let source = self.value(&call.receiver);
            let code = &source.code;
            let code = if source.is_active() { quote_spanned!(span=> (&#code)) } else { code.clone() };
            Value { code, borrow: Borrow::Shared, writable: false, ..source }
        };
        let size = call.args.first().map(|size| self.cut(size).code).map(|size| self.number(size, span));
        let argument = size.map(|size| self.variables[size].name.clone());
        let chain = self.elements(source, |code| quote_spanned!(span=> #code.#method(#argument)), false);
        match (chain.item, size) {
            (Item::Element(base, stride), Some(size)) => {
                Chain { item: Item::Run(base, stride, (method != "windows").then_some(size)), ..chain }
            }
            (_, Some(_)) => Chain { item: Item::Passive(Kind::Unknown), ..chain },
            (item, None) => Chain { item, ..chain },
        }
    }

    /// Takes `let name = chain;`, whose closures run later, where `name` is consumed.
    pub(super) fn let_chain(&mut self, local: &'a syn::Local, init: &'a Expr) -> bool {
        let Some((binding, None)) = syntax::plain_binding(&local.pat).filter(|_| self.is_iterator(init)) else {
            return false;
        };
        let accesses = Rc::new(self.accesses(&Scan::of(init)));
        let mut chain = self.deferred_chain(init, None);
        if chain.item.is_passive() {
            self.let_value(&local.pat, Value { kind: Kind::Iterator, ..Value::passive(chain.code, chain.span) });
            return true;
        }
        chain.code = self.store(Value::passive(chain.code, chain.span)).code;
        if binding.mutability.is_some() && !chain.is_counted {
            // It may be consumed a part at a time, also inside a loop over it.
            chain.item.scale_strides(None);
            let code = &chain.code;
            chain.code = quote_spanned!(chain.span=> (&mut #code));
        }
        chain.lets.push(Key::of(local));
        self.bind(&binding.ident, Binding::Chain(Rc::new(chain), accesses));
        true
    }
}

/// Whether the syntax shows that an iterator ends.
pub fn is_finite(expr: &Expr) -> bool {
    match syntax::bare(expr) {
        Expr::Range(range) => range.end.is_some(),
        Expr::Array(_) | Expr::Reference(_) => true,
        Expr::MethodCall(call) => match call.method.to_string().as_str() {
            "take" => true,
            "cycle" => false,
            "zip" => is_finite(&call.receiver) || call.args.iter().any(is_finite),
            "chain" => is_finite(&call.receiver) && call.args.iter().all(is_finite),
            name => names::starts_iterator(name) || is_finite(&call.receiver),
        },
        _ => false,
    }
}

/// Whether the syntax shows that some iterator in `expr` may not end.
fn is_endless(expr: &Expr) -> bool {
    struct Sources(bool);
    impl Visit<'_> for Sources {
        fn visit_expr(&mut self, expr: &Expr) {
            match expr {
                Expr::Index(index) => return self.visit_expr(&index.expr),
                Expr::MethodCall(call) if (call.method == "take" || call.method == "zip") && is_finite(expr) => return,
                Expr::MethodCall(call) => self.0 |= call.method == "cycle",
                Expr::Range(range) => self.0 |= range.end.is_none(),
                Expr::Path(path) => self.0 |= syntax::path_ending(&path.path).0 == "iter",
                _ => {}
            }
            visit::visit_expr(self, expr);
        }
    }
    let mut sources = Sources(false);
    sources.visit_expr(expr);
    sources.0
}

/// The `move` closures of an expression.
#[derive(Default)]
struct Moved<'a>(Vec<&'a Expr>);

impl<'a> Visit<'a> for Moved<'a> {
    fn visit_expr(&mut self, expr: &'a Expr) {
        match expr {
            Expr::Closure(closure) => self.0.extend(closure.capture.map(|_| expr)),
            _ => visit::visit_expr(self, expr),
        }
    }
}
