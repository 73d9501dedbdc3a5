//! What the package's source shows to be unsafe for a derivative, though the macro's own tokens do not.
//!
//! An answer decides only whether a program is refused, never what its derivative is.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::rc::Rc;

use proc_macro2::Span;
use syn::visit::{self, Visit};
use syn::{Expr, Type};

use crate::analysis::escape;
use crate::analysis::sources::Source;
use crate::parse::signature::Passing;
use crate::parse::syntax;

/// A file without any of these declares nothing that matters.
pub const SIGNS: [&str; 4] = ["adjoint", "impl", "trait ", "macro_rules! vec"];

/// What the function's own file and the files under the package's `src` declare.
#[derive(Default)]
pub struct Declarations {
    sources: Vec<Rc<Source>>,
    keepers: OnceCell<HashSet<String>>,
}

#[derive(Default)]
pub struct File {
    /// How many types have each name.
    types: HashMap<String, usize>,
    functions: HashSet<String>,
    /// The methods of each trait.
    traits: HashMap<String, Vec<String>>,
    /// The traits that are implemented for lists, options, references, or all types.
    extensions: Vec<String>,
    /// The types whose `Clone` is written by hand.
    own_clones: Vec<String>,
    macros: Vec<String>,
    /// By their names.
    methods: HashMap<String, Vec<Method>>,
    /// The fields that each type's `IndexMut` assigns to.
    changed_by_index: HashMap<String, Vec<String>>,
    /// The methods that a trait gives to floats, and that do more than call the standard one.
    redefined: Vec<String>,
}

/// A function in an `impl` block.
struct Method {
    owner: String,
    is_owner_generic: bool,
    implemented: Option<String>,
    is_marked: bool,
    /// When Rust looks for it: with `self`, then with `&self`, then with `&mut self`.
    passing: Option<Passing>,
    is_of_reference: bool,
}

impl Declarations {
    pub fn around(spans: &[Span]) -> Self {
        Self { sources: Source::around(spans), keepers: OnceCell::new() }
    }

    fn files(&self) -> impl Iterator<Item = &File> {
        self.sources.iter().map(|source| source.declarations())
    }

    fn all(&self, list: fn(&File) -> &Vec<String>) -> impl Iterator<Item = &String> {
        self.files().flat_map(list)
    }

    /// Whether a function has this name. With a capital letter, a call of it looks like the making of a struct.
    pub fn is_function(&self, name: &str) -> bool {
        self.files().any(|file| file.functions.contains(name))
    }

    /// Whether a function of this name could keep a number that it is shown.
    pub fn is_keeper(&self, name: &str) -> bool {
        self.keepers.get_or_init(|| escape::find(&self.sources)).contains(name)
    }

    /// Whether a trait gives a method of this name to standard types, where it could hide one of theirs.
    pub fn is_extension(&self, method: &str) -> bool {
        let methods = |name| self.files().filter_map(move |file| file.traits.get(name));
        self.all(|file| &file.extensions).flat_map(methods).flatten().any(|name| name == method)
    }

    pub fn has_own_clone(&self, name: &str) -> bool {
        self.has_inherent(name, "clone")
            || (self.is_unique(name) && self.all(|file| &file.own_clones).any(|owner| owner == name))
    }

    /// Whether the type's `IndexMut` assigns to this field.
    pub fn is_changed_by_index(&self, ty: &str, field: &str) -> bool {
        let mut fields = self.files().filter_map(|file| file.changed_by_index.get(ty)).flatten();
        self.is_unique(ty) && fields.any(|changed| changed == field)
    }

    fn is_unique(&self, ty: &str) -> bool {
        self.files().filter_map(|file| file.types.get(ty)).sum::<usize>() == 1
    }

    /// The methods of this name, of the types that their names identify.
    fn methods(&self, name: &str) -> Vec<&Method> {
        let all = self.files().filter_map(|file| file.methods.get(name)).flatten();
        all.filter(|method| self.is_unique(&method.owner)).collect()
    }

    /// Whether a marked method of this name takes `&mut self`.
    pub fn changes_receiver(&self, name: &str) -> bool {
        self.methods(name).iter().any(|method| method.is_marked && method.passing == Some(Passing::Mutable))
    }

    pub fn has_inherent(&self, ty: &str, name: &str) -> bool {
        self.methods(name).iter().any(|method| method.owner == ty && method.implemented.is_none())
    }

    /// Whether another method of the type has the name of this trait's, and so the first claim to the name of its twin.
    pub fn is_preceded(&self, ty: &str, implemented: &str, name: &str) -> bool {
        let precedes = |method: &&Method| method.is_marked && method.implemented.as_deref() < Some(implemented);
        self.methods(name).iter().filter(|method| method.owner == ty).any(precedes)
    }

    /// The types for which Rust may pick another method of this name than the one whose twin it finds, each with
    /// whether it is generic.
    pub fn rivals(&self, name: &str) -> BTreeSet<(String, bool)> {
        let methods: Vec<_> = self.methods(name).into_iter().filter(|method| method.passing.is_some()).collect();
        let is_rival = |method: &&&Method| {
            let mut others =
                methods.iter().filter(|other| other.owner == method.owner && !std::ptr::eq(**other, **method));
            match (&method.implemented, others.clone().find(|other| other.implemented.is_none())) {
                (None, _) => !method.is_marked,
                (Some(_), Some(inherent)) => method.is_of_reference || method.passing < inherent.passing,
                (Some(_), None) => others.any(|other| {
                    other.implemented != method.implemented
                        || (other.is_marked && !method.is_marked && method.is_of_reference)
                }),
            }
        };
        methods.iter().filter(is_rival).map(|method| (method.owner.clone(), method.is_owner_generic)).collect()
    }

    /// Whether a bound of the user's may give a generic scalar another method of this name than the standard one.
    pub fn is_redefined(&self, name: &str) -> bool {
        self.all(|file| &file.redefined).any(|known| known == name)
    }

    pub fn has_macro(&self, name: &str) -> bool {
        self.all(|file| &file.macros).any(|known| known == name)
    }
}

impl File {
    fn add_methods(&mut self, item: &syn::ItemImpl) {
        let (ty, is_reference) = if let Type::Reference(reference) = &*item.self_ty {
            (&*reference.elem, true)
        } else {
            (&*item.self_ty, false)
        };
        let Some(owner) = (if let Type::Path(ty) = ty { ty.path.segments.last() } else { None }) else { return };
        let has_mark = |attributes: &[syn::Attribute]| {
            attributes.iter().any(|attribute| {
                quote::quote!(#attribute).to_string().contains("adjoint") && !attribute.path().is_ident("doc")
            })
        };
        for member in &item.items {
            let syn::ImplItem::Fn(method) = member else { continue };
            let passing = match method.sig.receiver().map(|receiver| &receiver.kind) {
                Some(syn::ReceiverKind::Reference(_, _, Some(_))) => Some(Passing::Mutable),
                Some(syn::ReceiverKind::Reference(..)) => Some(Passing::Shared),
                receiver => receiver.map(|_| Passing::Owned),
            };
            let is_redefined = (owner.ident == "f64" || owner.ident == "f32") && !delegates(method);
            self.redefined.extend(is_redefined.then(|| method.sig.ident.to_string()));
            if method.sig.ident == "index_mut" {
                AssignedFields(self.changed_by_index.entry(owner.ident.to_string()).or_default())
                    .visit_block(&method.block);
            }
            self.methods.entry(method.sig.ident.to_string()).or_default().push(Method {
                owner: owner.ident.to_string(),
                is_owner_generic: !owner.arguments.is_none(),
                implemented: item.trait_.as_ref().map(|(path, _)| syntax::path_ending(path).1),
                is_marked: has_mark(&item.attrs) || has_mark(&method.attrs),
                passing,
                is_of_reference: is_reference,
            });
        }
    }
}

/// Gathers the fields of `self` that are assigned to, as a whole or by element.
struct AssignedFields<'f>(&'f mut Vec<String>);

impl Visit<'_> for AssignedFields<'_> {
    fn visit_expr(&mut self, expr: &Expr) {
        visit::visit_expr(self, expr);
        let mut target = match expr {
            Expr::Assign(assignment) => &assignment.left,
            Expr::Binary(binary) if syntax::compound_rule(binary.op).is_some() => &binary.left,
            _ => return,
        };
        while let Expr::Index(index) = syntax::bare(target) {
            target = &index.expr;
        }
        if let Expr::Field(field) = syntax::bare(target)
            && syntax::bare_name(&field.base).is_some_and(|name| name == "self")
        {
            self.0.push(syntax::member_name(&field.member));
        }
    }
}

/// Whether the method only calls another of its own name, with plain names as arguments.
fn delegates(method: &syn::ImplItemFn) -> bool {
    let is_name = |expr: &Expr| match syntax::bare(expr) {
        Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) => syntax::bare_name(expr).is_some(),
        expr => syntax::bare_name(expr).is_some(),
    };
    match method.block.stmts.as_slice() {
        [syn::Stmt::Expr(Expr::MethodCall(call), None)] => {
            call.method == method.sig.ident && is_name(&call.receiver) && call.args.iter().all(is_name)
        }
        [syn::Stmt::Expr(Expr::Call(call), None)] => {
            matches!(&*call.func, Expr::Path(path) if method.sig.ident == syntax::path_ending(&path.path).1)
                && call.args.iter().all(is_name)
        }
        _ => false,
    }
}

impl Visit<'_> for File {
    fn visit_item_struct(&mut self, item: &syn::ItemStruct) {
        *self.types.entry(item.ident.to_string()).or_default() += 1;
    }

    fn visit_item_enum(&mut self, item: &syn::ItemEnum) {
        *self.types.entry(item.ident.to_string()).or_default() += 1;
    }

    fn visit_item_impl(&mut self, item: &syn::ItemImpl) {
        let owner = if let Type::Path(ty) = &*item.self_ty { syntax::path_ending(&ty.path).1 } else { "_".into() };
        if let Some((implemented, _)) = &item.trait_ {
            let implemented = syntax::path_ending(implemented).1;
            let is_standard = matches!(owner.as_str(), "_" | "Vec" | "Option" | "Result" | "Box" | "bool")
                || item.generics.type_params().any(|parameter| parameter.ident == owner);
            self.own_clones.extend((implemented == "Clone").then_some(owner));
            self.extensions.extend(is_standard.then_some(implemented));
        }
        self.add_methods(item);
        visit::visit_item_impl(self, item);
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

    fn visit_signature(&mut self, signature: &syn::Signature) {
        self.functions.insert(signature.ident.to_string());
    }
}
