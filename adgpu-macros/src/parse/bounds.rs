//! What the bounds of type parameters say about them.

use proc_macro2::Ident;
use quote::ToTokens;
use syn::{Type, TypeParamBound, WherePredicate};

use crate::ir::intrinsics;
use crate::ir::types::{Kind, OperatorBound, Types};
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

pub struct Bounds {
    /// The type parameters in scope, each with the traits that bound it.
    parameters: Vec<(Ident, Vec<syn::PathSegment>)>,
    operators: Vec<OperatorBound>,
}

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
        Self {
            parameters: all.clone().into_iter().flat_map(syn::Generics::type_params).map(bounds_of).collect(),
            operators: all.into_iter().flat_map(operator_bounds).collect(),
        }
    }

    /// `is_lenient` lets operators alone make a parameter a float, or ask for their derivatives. `own` are the
    /// function's own parameters.
    pub fn types(&self, is_lenient: bool, own: &syn::Generics) -> Types {
        let (mut floats, mut operands) = (Vec::new(), Vec::new());
        for (name, bounds) in &self.parameters {
            let operators = self.operators.iter().filter(|bound| is_lenient && is_named(&bound.left, name));
            let (inner, scalings): (Vec<_>, Vec<_>) =
                operators.partition(|bound| bound.right.iter().all(|right| is_named(right, name)));
            let is_closed = |bound: &&&OperatorBound| {
                bound.is_assigning || bound.output.as_ref().is_some_and(|output| is_named(output, name))
            };
            let closed: Vec<_> = inner.iter().filter(is_closed).map(|bound| bound.name.to_string()).collect();
            // The parameter of a block that only adds is mostly the element of a vector type, and a float is faster.
            let is_vector = !closed.iter().any(|name| ["Mul", "Div", "Rem"].iter().any(|stem| name.starts_with(stem)))
                && !bounds.iter().any(converts)
                && (!scalings.is_empty() || own.type_params().any(|parameter| parameter.ident == *name));
            if bounds.iter().any(is_number) || (!closed.is_empty() && !is_vector) {
                floats.push(name.clone());
            } else if !closed.is_empty() {
                operands.push(name);
            }
        }
        let has_operand = |bound: &&OperatorBound| {
            let (left, right) = (&bound.left, &bound.right);
            syntax::any_token(&quote::quote!(#left #right), &|token, _| {
                operands.iter().any(|name| **name == token.to_string())
            })
        };
        let operators = self.operators.iter().filter(has_operand).cloned().collect();
        let parameters: Vec<_> = self.parameters.iter().map(|(name, _)| name.clone()).collect();
        Types { is_generic: floats.len() < parameters.len(), parameters, floats, operators, doubts_arrays: false }
    }

    fn of_type(&self, ty: &Type) -> Vec<syn::PathSegment> {
        match syntax::bare_type(ty) {
            Type::ImplTrait(hidden) => traits(&hidden.bounds),
            Type::TraitObject(object) => traits(&object.bounds),
            ty => self
                .parameters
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

fn is_number(bound: &syn::PathSegment) -> bool {
    bound.ident.to_string().ends_with("Float") || NUMBERS.iter().any(|number| bound.ident == number)
}

/// Whether the trait makes or takes numbers in a way that has a derivative only for a float.
fn converts(bound: &syn::PathSegment) -> bool {
    matches!(bound.ident.to_string().as_str(), "From" | "Into" | "Sum" | "Product")
}

fn is_named(ty: &Type, name: &Ident) -> bool {
    *name == ty.to_token_stream().to_string()
}

fn operator_bounds(generics: &syn::Generics) -> Vec<OperatorBound> {
    let inline =
        generics.type_params().map(|syn::TypeParam { ident, bounds, .. }| (&None, syn::parse_quote!(#ident), bounds));
    let later =
        generics.where_clause.iter().flat_map(|clause| &clause.predicates).filter_map(|predicate| match predicate {
            WherePredicate::Type(predicate) => {
                Some((&predicate.lifetimes, predicate.bounded_ty.clone(), &predicate.bounds))
            }
            _ => None,
        });
    let each = inline.chain(later).flat_map(|(lifetimes, left, bounds)| {
        bounds.iter().filter_map(move |bound| operator_bound(lifetimes.as_ref(), &left, bound))
    });
    each.collect()
}

fn operator_bound(
    lifetimes: Option<&syn::BoundLifetimes>,
    left: &Type,
    bound: &TypeParamBound,
) -> Option<OperatorBound> {
    let TypeParamBound::Trait(bound) = bound else { return None };
    let mut path = bound.path.clone();
    let last = path.segments.last_mut()?;
    let (operator, is_assigning) = intrinsics::operator_of_trait(&last.ident.to_string())?;
    let (mut right, mut output) = ((operator.rule != "neg").then(|| left.clone()), None);
    if let syn::PathArguments::AngleBracketed(list) = std::mem::take(&mut last.arguments) {
        for argument in list.args {
            match argument {
                syn::GenericArgument::Type(ty) => right = Some(ty),
                syn::GenericArgument::AssocType(assigned) => output = Some(assigned.ty),
                _ => {}
            }
        }
    }
    let (name, lifetimes) = (last.ident.clone(), lifetimes.or(bound.lifetimes.as_ref()).cloned());
    Some(OperatorBound { lifetimes, left: left.clone(), path, name, right, output, is_assigning })
}
