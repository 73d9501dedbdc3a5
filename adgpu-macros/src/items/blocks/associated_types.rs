//! Spells out the associated types of an `impl`, so that its methods show their types and can stand outside it.

use std::collections::HashMap;

use syn::visit_mut::{self, VisitMut};
use syn::{ImplItem, Type};

pub fn spell_out(block: &mut syn::ItemImpl) {
    let types = block.items.iter().filter_map(|item| match item {
        ImplItem::Type(alias) if alias.generics.params.is_empty() => Some((alias.ident.clone(), alias.ty.clone())),
        _ => None,
    });
    let mut speller = Speller(types.collect());
    for item in &mut block.items {
        if let ImplItem::Fn(method) = item {
            speller.visit_impl_item_fn_mut(method);
        }
    }
}

struct Speller(HashMap<syn::Ident, Type>);

impl Speller {
    /// The type that `Self::Name` at the start of `path` stands for, and the segments after that.
    fn split<'p>(&self, path: &'p syn::Path) -> Option<(&Type, Vec<&'p syn::PathSegment>)> {
        let mut segments = path.segments.iter();
        segments.next().filter(|first| first.ident == "Self")?;
        Some((self.0.get(&segments.next()?.ident)?, segments.collect()))
    }
}

impl VisitMut for Speller {
    fn visit_type_mut(&mut self, ty: &mut Type) {
        if let Type::Path(syn::TypePath { qself: None, path, .. }) = ty
            && let Some((meant, _)) = self.split(path).filter(|(_, rest)| rest.is_empty())
        {
            *ty = meant.clone();
        }
        visit_mut::visit_type_mut(self, ty);
    }

    /// In expressions and patterns, as in `Self::Output::new(..)` and `Self::Output { .. }`.
    fn visit_path_mut(&mut self, path: &mut syn::Path) {
        if let Some((Type::Path(syn::TypePath { qself: None, path: meant, .. }), rest)) = self.split(path) {
            let mut whole = meant.clone();
            for segment in &mut whole.segments {
                if let syn::PathArguments::AngleBracketed(arguments) = &mut segment.arguments {
                    arguments.colon2_token.get_or_insert_default();
                }
            }
            whole.segments.extend(rest.into_iter().cloned());
            *path = whole;
        }
        visit_mut::visit_path_mut(self, path);
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}
