//! The user's functions that could keep a number they are shown, in a global, a lock, a cell or a channel.
//!
//! A function that only tests an active value needs no derivative, unless it is one of these. They are found by name,
//! and generously: one too many costs the user a `stop_gradient`.

use std::collections::HashSet;
use std::rc::Rc;

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit::{self, Visit};

use crate::analysis::sources::Source;
use crate::ir::names;
use crate::ir::types::Kind;

/// Types that can be written through a shared reference.
const CELLS: [&str; 9] =
    ["Cell", "RefCell", "OnceCell", "UnsafeCell", "Mutex", "RwLock", "OnceLock", "Sender", "SyncSender"];
/// Types that hold a number only if their arguments do.
const CONTAINERS: [&str; 10] =
    ["Arc", "Rc", "Box", "Vec", "VecDeque", "Option", "LazyLock", "HashMap", "HashSet", "BTreeMap"];

#[derive(Default)]
pub struct File {
    /// The statics, fields and type aliases in which a number can be stored.
    stores: Vec<String>,
    functions: Vec<Function>,
}

struct Function {
    name: String,
    words: Words,
    takes_store: bool,
}

/// The names in some code, those of them that it calls, and those of the latter that may be the user's functions.
#[derive(Default)]
struct Words {
    all: HashSet<String>,
    called: HashSet<String>,
    callees: HashSet<String>,
}

/// The names of the functions that could keep a number, by themselves or through their callees.
pub fn find(sources: &[Rc<Source>]) -> HashSet<String> {
    let mentioning = |words: Vec<&str>| -> Vec<&File> {
        sources.iter().filter(|source| source.mentions(&words)).map(|source| source.keepers()).collect()
    };
    let signs: Vec<_> = CELLS.into_iter().chain(["static mut", "to_bits"]).collect();
    let stores: HashSet<_> = mentioning(signs.clone()).into_iter().flat_map(|file| &file.stores).collect();
    let mut keepers = HashSet::new();
    loop {
        let words = stores.iter().copied().chain(&keepers).map(String::as_str).chain(signs.iter().copied());
        let functions = mentioning(words.collect()).into_iter().flat_map(|file| &file.functions);
        let found: HashSet<_> = functions
            .filter(|function| function.writes_into(&stores) || !function.words.callees.is_disjoint(&keepers))
            .map(|function| function.name.clone())
            .collect();
        if found == keepers {
            return keepers;
        }
        keepers = found;
    }
}

impl Function {
    fn writes_into(&self, stores: &HashSet<&String>) -> bool {
        let Words { all, called, .. } = &self.words;
        let has_store = self.takes_store || called.contains("to_bits") || all.iter().any(|word| stores.contains(word));
        let writes = |method: &String| names::stores_through_shared(method) || method == "write";
        has_store && (all.contains("unsafe") || called.iter().any(writes))
    }
}

impl Words {
    fn of(code: &impl ToTokens) -> Self {
        let mut words = Self::default();
        words.add(code.to_token_stream());
        words
    }

    fn add(&mut self, tokens: TokenStream) {
        let tokens: Vec<_> = tokens.into_iter().collect();
        for (k, token) in tokens.iter().enumerate() {
            let name = match token {
                TokenTree::Ident(name) => name.to_string(),
                TokenTree::Group(group) => {
                    self.add(group.stream());
                    continue;
                }
                TokenTree::Punct(_) | TokenTree::Literal(_) => continue,
            };
            let is_called = match tokens.get(k + 1) {
                Some(TokenTree::Group(arguments)) => arguments.delimiter() == Delimiter::Parenthesis,
                Some(TokenTree::Punct(colon)) => colon.as_char() == ':' && colon.spacing() == Spacing::Joint,
                _ => false,
            };
            let is_standard = match &tokens[..k] {
                [.., TokenTree::Punct(dot)] if dot.as_char() == '.' => (0..3).any(|n| names::only_reads(&name, n)),
                [.., TokenTree::Ident(owner), TokenTree::Punct(_), TokenTree::Punct(colon)] => {
                    colon.as_char() == ':' && names::is_known_type(&owner.to_string())
                }
                _ => false,
            };
            self.callees.extend((is_called && !is_standard).then(|| name.clone()));
            self.called.extend(is_called.then(|| name.clone()));
            self.all.insert(name);
        }
    }

    /// Whether the type of these words could hold a real number.
    fn holds_numbers(&self) -> bool {
        let is_type = |word: &&String| word.starts_with(char::is_uppercase) || Kind::of_name(word) == Kind::Scalar;
        let is_wrapper = |word: &str| CELLS.contains(&word) || CONTAINERS.contains(&word);
        self.all.iter().filter(is_type).any(|word| !is_wrapper(word) && Kind::of_name(word) != Kind::Discrete)
    }

    fn is_store(&self) -> bool {
        CELLS.iter().any(|&cell| self.all.contains(cell)) && self.holds_numbers()
    }
}

impl File {
    fn declared(&mut self, name: &syn::Ident, ty: &syn::Type) {
        self.stores.extend(Words::of(ty).is_store().then(|| name.to_string()));
    }

    fn function(&mut self, signature: &syn::Signature, body: &syn::Block) {
        let mut words = Words::of(body);
        words.all.extend(Words::of(&signature.inputs).all);
        let takes_store = signature.inputs.iter().any(|input| Words::of(input).is_store());
        self.functions.push(Function { name: signature.ident.to_string(), words, takes_store });
    }
}

impl Visit<'_> for File {
    fn visit_item_static(&mut self, item: &syn::ItemStatic) {
        let is_mutable = matches!(item.mutability, syn::StaticMutability::Mut(_));
        self.stores.extend((is_mutable && Words::of(&item.ty).holds_numbers()).then(|| item.ident.to_string()));
        self.declared(&item.ident, &item.ty);
    }

    /// `thread_local!` and its kin.
    fn visit_macro(&mut self, mac: &syn::Macro) {
        let tokens = &mac.tokens;
        let items = syn::parse2::<syn::File>(tokens.clone()).or_else(|_| syn::parse2(quote::quote!(#tokens;)));
        items.iter().for_each(|items| self.visit_file(items));
    }

    fn visit_item_type(&mut self, item: &syn::ItemType) {
        self.declared(&item.ident, &item.ty);
    }

    fn visit_field(&mut self, field: &syn::Field) {
        // A numbered field has no name to look for, so every method of a struct is a suspect.
        let name = field.ident.clone().unwrap_or_else(|| syn::Ident::new("self", proc_macro2::Span::call_site()));
        self.declared(&name, &field.ty);
    }

    fn visit_item_fn(&mut self, item: &syn::ItemFn) {
        self.function(&item.sig, &item.block);
        visit::visit_item_fn(self, item);
    }

    fn visit_impl_item_fn(&mut self, item: &syn::ImplItemFn) {
        self.function(&item.sig, &item.block);
        visit::visit_impl_item_fn(self, item);
    }

    fn visit_trait_item_fn(&mut self, item: &syn::TraitItemFn) {
        item.default.iter().for_each(|body| self.function(&item.sig, body));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keepers_are_found_through_files_and_counters_are_not() {
        let files = [
            "static LAST: Mutex<f64> = Mutex::new(0.0);
             static mut RAW: f64 = 0.0;
             static BITS: AtomicU64 = AtomicU64::new(0);
             thread_local!(static SEEN: RefCell<Vec<f64>> = RefCell::default());
             thread_local! { static CALLS: Cell<usize> = const { Cell::new(0) }; }
             struct Mesh { cache: Cell<f64> }
             fn bits(v: f64) { BITS.store(v.to_bits(), Relaxed) }
             fn counted(v: f64) -> bool { CALLS.set(CALLS.get() + 1); v > 0.0 }
             fn below(v: f64, limit: &Cell<f64>) -> bool { v < limit.get() }
             fn given(v: f64, slot: &RwLock<Point>) { slot.write().unwrap().x = v }",
            "fn locked(v: f64) { *LAST.lock().unwrap() = v }
             fn raw(v: f64) { unsafe { RAW = v } }
             fn local(v: f64) { SEEN.with_borrow_mut(|seen| seen.push(v)) }
             impl Mesh { fn cached(&self, v: f64) { self.cache.set(v) } }",
            "fn indirect(v: f64) { locked(v) } fn innocent(locked: f64) -> bool { counted(locked) }",
            "impl Timed { fn sin(&self) { locked(self.0) } fn new() { locked(0.0) } }
             fn standard(v: f64) -> bool { Vec::new().contains(&v.sin()) }",
        ];
        let mut found: Vec<_> = find(&files.map(|text| Rc::new(Source::of(text.into())))).into_iter().collect();
        found.sort();
        assert_eq!(found, ["bits", "cached", "given", "indirect", "local", "locked", "new", "raw", "sin"]);
    }
}
