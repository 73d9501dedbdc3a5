//! Recognises rayon's chains.

use syn::{Expr, Ident};

use crate::parse::syntax;

/// The methods that end a chain.
const ENDINGS: [&str; 9] =
    ["sum", "for_each", "collect", "product", "unzip", "max_by", "min_by", "reduce", "reduce_with"];

pub fn is_ending(call: &syn::ExprMethodCall) -> bool {
    ENDINGS.iter().any(|name| call.method == name)
}

/// The method that makes a chain of calls one of rayon's, which is no iterator.
pub fn parallel_source(call: &syn::ExprMethodCall) -> Option<&Ident> {
    let name = call.method.to_string();
    match syntax::bare(&call.receiver) {
        _ if name.starts_with("par_") || name == "into_par_iter" => Some(&call.method),
        Expr::MethodCall(inner) if !is_ending(inner) => parallel_source(inner),
        _ => None,
    }
}

/// Writes the type that `expr` is known to have into its `collect`, if it is such a chain. Its closures then know their types.
pub fn annotate(expr: &mut Expr, ty: &syn::Type) {
    if let Expr::MethodCall(call) = expr
        && call.method == "collect"
        && parallel_source(call).is_some()
    {
        call.turbofish.get_or_insert_with(|| syn::parse_quote!(::<#ty>));
    }
}
