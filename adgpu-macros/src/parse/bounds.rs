//! What the bounds of type parameters say about them.

use proc_macro2::Ident;
use quote::ToTokens;
use syn::{Type, TypeParamBound, WherePredicate};

use crate::ir::intrinsics;
use crate::ir::types::{Kind, Types};
use crate::parse::syntax;

/// The traits that mark a type as a number, beside any whose name ends in `Float`.
const NUMBERS: [&str; 12] = [
    "FloatCore",
    "Real",
    "RealField",
    "ComplexField",
    "Num",
    "NumAssign",
    "NumOps",
    "Signed",
    "Scalar",
    "Number",
    "Numeric",
    "FloatConst",
];

/// The type parameters in scope, each with the traits that bound it.
pub struct Bounds(Vec<(Ident, Vec<syn::PathSegment>)>);

impl Bounds {
    pub fn of<'g>(all: impl IntoIterator<Item = &'g syn::Generics> + Clone) -> Self {
        let clauses = all.clone().into_iter().flat_map(|generics| &generics.where_clause);
        let predicates: Vec<_> = clauses.flat_map(|clause| &clause.predicates).collect();
        let bounds_of = |parameter: &syn::TypeParam| {
            let later = predicates.iter().filter_map(|predicate| match predicate {
                WherePredicate::Type(predicate)
                    if parameter.ident == predicate.bounded_ty.to_token_stream().to_string() =>
                {
                    Some(&predicate.bounds)
                }
                _ => None,
            });
            (parameter.ident.clone(), traits(parameter.bounds.iter().chain(later.flatten())))
        };
        Self(all.clone().into_iter().flat_map(syn::Generics::type_params).map(bounds_of).collect())
    }

    /// `is_lenient` takes a type with any arithmetic for a float.
    pub fn types(&self, is_lenient: bool) -> Types {
        let parameters: Vec<_> = self.0.iter().map(|(name, _)| name.clone()).collect();
        let floats: Vec<_> = self
            .0
            .iter()
            .filter(|(name, bounds)| is_number(name, bounds, is_lenient))
            .map(|(name, _)| name.clone())
            .collect();
        Types { is_generic: floats.len() < parameters.len(), parameters, floats, doubts_arrays: false }
    }

    fn of_type(&self, ty: &Type) -> Vec<syn::PathSegment> {
        match syntax::bare_type(ty) {
            Type::ImplTrait(hidden) => traits(&hidden.bounds),
            Type::TraitObject(object) => traits(&object.bounds),
            ty => self
                .0
                .iter()
                .filter(|(name, _)| *name == ty.to_token_stream().to_string())
                .flat_map(|(_, bounds)| bounds.clone())
                .collect(),
        }
    }

    /// The kind of a parameter's type.
    pub fn kind_of(&self, ty: &Type, types: &Types) -> Kind {
        if self.is_iterator(ty) { Kind::Iterator } else { types.kind_of(ty) }
    }

    pub fn is_iterator(&self, ty: &Type) -> bool {
        let ty = if let Type::Reference(reference) = syntax::bare_type(ty) { &reference.elem } else { ty };
        self.of_type(ty)
            .iter()
            .any(|bound| bound.ident.to_string().ends_with("Iterator") && bound.ident != "IntoIterator")
    }

    /// Whether the type is a closure that may change what it has captured.
    pub fn has_state(&self, ty: &Type) -> bool {
        let is_stateful = |name: &str| name == "FnMut" || name == "FnOnce";
        self.of_type(ty).iter().any(|bound| is_stateful(&bound.ident.to_string()))
            || syntax::any_token(&ty.to_token_stream(), &|token, _| is_stateful(&token.to_string()))
    }
}

fn traits<'b>(bounds: impl IntoIterator<Item = &'b TypeParamBound>) -> Vec<syn::PathSegment> {
    let last = |bound: &TypeParamBound| {
        if let TypeParamBound::Trait(bound) = bound { bound.path.segments.last().cloned() } else { None }
    };
    bounds.into_iter().filter_map(last).collect()
}

fn is_number(name: &Ident, bounds: &[syn::PathSegment], is_lenient: bool) -> bool {
    let is_named = |bound: &syn::PathSegment| {
        bound.ident.to_string().ends_with("Float") || NUMBERS.iter().any(|number| bound.ident == number)
    };
    let is_closed = |bound: &syn::PathSegment| {
        let (operator, arguments) =
            (bound.ident.to_string().to_lowercase(), bound.arguments.to_token_stream().to_string().replace(' ', ""));
        match operator.strip_suffix("assign") {
            Some(stem) => {
                intrinsics::operator(stem).is_some() && (arguments.is_empty() || arguments == format!("<{name}>"))
            }
            None => {
                intrinsics::operator(&operator).is_some()
                    && [format!("<Output={name}>"), format!("<{name},Output={name}>")].contains(&arguments)
            }
        }
    };
    bounds.iter().any(is_named) || (is_lenient && bounds.iter().any(is_closed))
}
