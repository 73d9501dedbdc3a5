//! Guesses about types, from the declarations in the user's source files.
//!
//! A macro is given only its own item, but `model.mesh.area(i)` needs no derivative if `mesh` is a `#[constant]`
//! field, and `point.norm()` is no intrinsic if `point` is a struct of the user's. A guess chooses between two ways of
//! lowering that the compiler then checks by type, so a wrong or missing one is a compile error, never a wrong result.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use proc_macro2::Span;
use quote::ToTokens;
use syn::Type;
use syn::visit::{self, Visit};

use crate::names;
use crate::sources::Source;
use crate::types::Kind;
use crate::{keepers, syntax};

/// A file without any of these declares nothing that matters.
pub const SIGNS: [&str; 6] = ["adjoint", "Differentiable", "Clone for", " for Vec<", "trait ", "macro_rules! vec"];

/// What the function's own file and the files under the package's `src` declare.
#[derive(Default)]
pub struct Declarations {
    sources: Vec<Rc<Source>>,
    keepers: OnceCell<HashSet<String>>,
}

#[derive(Default)]
pub struct File {
    /// For each struct and enum, whether it derives `Differentiable`.
    types: HashMap<String, Vec<bool>>,
    fields: HashMap<String, Vec<String>>,
    /// By the function's name, and also by `Type::name`.
    results: HashMap<String, Vec<String>>,
    /// For each field of the structs that derive `Differentiable`, whether it has no derivative.
    constants: HashMap<String, Vec<bool>>,
    adjoint_methods: Vec<String>,
    mutators: Vec<String>,
    /// The methods of each trait.
    traits: HashMap<String, Vec<String>>,
    /// The traits that are implemented for lists, options, references, or all types.
    extensions: Vec<String>,
    /// The types whose `Clone` is written by hand.
    own_clones: Vec<String>,
    macros: Vec<String>,
    /// The type of the `impl` block that is being read.
    owner: String,
}

impl Declarations {
    pub fn around(spans: &[Span]) -> Self {
        Self { sources: Source::around(spans), keepers: OnceCell::new() }
    }

    fn files(&self) -> impl Iterator<Item = &File> {
        self.sources.iter().map(|source| source.declarations())
    }

    /// Whether every differentiable struct with a field of this name has no derivative for it.
    pub fn is_constant(&self, field: &str) -> bool {
        unanimous(self.entries(field, |file| &file.constants).copied()).unwrap_or(false)
    }

    pub fn lacks_derive(&self, name: &str) -> bool {
        !names::is_known_type(name) && unanimous(self.entries(name, |file| &file.types).copied()) == Some(false)
    }

    pub fn has_derive(&self, name: &str) -> bool {
        unanimous(self.entries(name, |file| &file.types).copied()) == Some(true)
    }

    pub fn kind_of_type(&self, ty: &Type) -> Kind {
        Kind::of_type_with(ty, &|name| self.kind_of_name(name))
    }

    pub fn kind_of_name(&self, name: &str) -> Kind {
        let is_own = name == "Self" || self.files().any(|file| file.types.contains_key(name));
        if is_own && !names::is_known_type(name) { Kind::Own } else { Kind::of_name(name) }
    }

    pub fn kind_of_field(&self, field: &str) -> Kind {
        self.guess(self.entries(field, |file| &file.fields))
    }

    pub fn kind_of_result(&self, function: &str) -> Kind {
        self.guess(self.entries(function, |file| &file.results))
    }

    pub fn is_function(&self, name: &str) -> bool {
        self.entries(name, |file| &file.results).next().is_some()
    }

    pub fn is_adjoint_method(&self, name: &str) -> bool {
        self.files().any(|file| file.adjoint_methods.iter().any(|method| method == name))
    }

    /// Whether some method of this name takes `&mut self`.
    pub fn is_mutator(&self, method: &str) -> bool {
        self.files().any(|file| file.mutators.iter().any(|name| name == method))
    }

    /// Whether a function of this name could keep a number that it is shown.
    pub fn is_keeper(&self, name: &str) -> bool {
        self.keepers.get_or_init(|| keepers::find(&self.sources)).contains(name)
    }

    /// Whether a trait gives a method of this name to standard types, where it could hide one of theirs.
    pub fn is_extension(&self, method: &str) -> bool {
        let mut extensions = self.files().flat_map(|file| &file.extensions);
        extensions.any(|extension| self.entries(extension, |file| &file.traits).any(|name| name == method))
    }

    pub fn has_own_clone(&self, name: &str) -> bool {
        let is_unique = unanimous(self.entries(name, |file| &file.types).copied()).is_some();
        is_unique && self.files().any(|file| file.own_clones.iter().any(|owner| owner == name))
    }

    pub fn has_macro(&self, name: &str) -> bool {
        self.files().any(|file| file.macros.iter().any(|known| known == name))
    }

    fn entries<'d, T: 'd>(
        &'d self,
        name: &str,
        table: fn(&File) -> &HashMap<String, Vec<T>>,
    ) -> impl Iterator<Item = &'d T> {
        self.files().filter_map(move |file| table(file).get(name)).flatten()
    }

    /// The kind of all these types. Those that would turn a check off are not guessed.
    fn guess<'d>(&self, types: impl Iterator<Item = &'d String>) -> Kind {
        let kinds = types.map(|text| syn::parse_str(text).map_or(Kind::Unknown, |ty| self.kind_of_type(&ty)));
        let is_safe = |kind: &Kind| !matches!(kind, Kind::Scalar | Kind::Array | Kind::Discrete);
        unanimous(kinds).filter(is_safe).unwrap_or(Kind::Unknown)
    }
}

fn unanimous<T: PartialEq>(mut votes: impl Iterator<Item = T>) -> Option<T> {
    votes.next().filter(|first| votes.all(|vote| vote == *first))
}

fn mentions(attributes: &[syn::Attribute], name: &str) -> bool {
    syntax::any_token(&quote::quote!(#(#attributes)*), &|token, _| token.to_string() == name)
}

impl Visit<'_> for File {
    fn visit_item_struct(&mut self, item: &syn::ItemStruct) {
        let is_differentiable = mentions(&item.attrs, "Differentiable");
        self.types.entry(item.ident.to_string()).or_default().push(is_differentiable);
        for (field, name) in item.fields.iter().filter_map(|field| Some((field, field.ident.as_ref()?))) {
            let (name, ty) = (syn::ext::IdentExt::unraw(name).to_string(), field.ty.to_token_stream().to_string());
            let is_constant = syntax::is_marked_constant(field) || Kind::of_name(&ty) == Kind::Discrete;
            self.constants.entry(name.clone()).or_default().extend(is_differentiable.then_some(is_constant));
            self.fields.entry(name).or_default().push(ty);
        }
    }

    fn visit_item_enum(&mut self, item: &syn::ItemEnum) {
        self.types.entry(item.ident.to_string()).or_default().push(false);
    }

    fn visit_item_impl(&mut self, item: &syn::ItemImpl) {
        let owner = if let Type::Path(ty) = &*item.self_ty { syntax::path_ending(&ty.path).1 } else { "_".into() };
        if let Some((implemented, _)) = &item.trait_ {
            let implemented = syntax::path_ending(implemented).1;
            let is_standard = matches!(owner.as_str(), "_" | "Vec" | "Option" | "Result" | "Box" | "bool")
                || item.generics.type_params().any(|parameter| parameter.ident == owner);
            self.own_clones.extend((implemented == "Clone").then(|| owner.clone()));
            self.extensions.extend(is_standard.then_some(implemented));
        }
        let outer = std::mem::replace(&mut self.owner, owner);
        visit::visit_item_impl(self, item);
        self.owner = outer;
    }

    fn visit_item_trait(&mut self, item: &syn::ItemTrait) {
        let methods = item.items.iter().filter_map(|item| match item {
            syn::TraitItem::Fn(method) => Some(method.sig.ident.to_string()),
            _ => None,
        });
        self.traits.entry(item.ident.to_string()).or_default().extend(methods);
        visit::visit_item_trait(self, item);
    }

    fn visit_item_macro(&mut self, item: &syn::ItemMacro) {
        self.macros.extend(item.ident.as_ref().map(ToString::to_string));
    }

    fn visit_impl_item_fn(&mut self, method: &syn::ImplItemFn) {
        self.adjoint_methods.extend(mentions(&method.attrs, "adjoint").then(|| method.sig.ident.to_string()));
        visit::visit_impl_item_fn(self, method);
    }

    fn visit_signature(&mut self, signature: &syn::Signature) {
        let receiver = signature.receiver().map(|receiver| &receiver.kind);
        let is_mutator = matches!(receiver, Some(syn::ReceiverKind::Reference(_, _, Some(_))));
        self.mutators.extend(is_mutator.then(|| signature.ident.to_string()));
        let result = match &signature.output {
            syn::ReturnType::Type(_, ty) => ty.to_token_stream().to_string().replace("Self", &self.owner),
            syn::ReturnType::Default => "()".into(),
        };
        for name in [signature.ident.to_string(), format!("{}::{}", self.owner, signature.ident)] {
            self.results.entry(name).or_default().push(result.clone());
        }
    }
}
