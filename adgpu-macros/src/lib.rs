//! The attribute and derive macros of adgpu.
//!
//! This crate is an internal part of `adgpu`; use it through that crate.
//!
//! `#[adjoint]` is a small compiler, with a folder for each stage. `parse` reads the item; `lower` makes the `ir`, guided by
//! `analysis`; `transform` fuses it and splits it into a forward sweep and a linear program; and `emit` makes tokens of
//! both. `items` runs them. A folder uses only `ir` and those before it in this order: `parse`, `analysis`, `lower`,
//! `transform`, `emit`, `items`.

mod analysis;
mod emit;
mod ir;
mod items;
mod lower;
mod parse;
#[cfg(test)]
mod snapshots;
mod transform;

use proc_macro::TokenStream;

use items::{blocks, derive, function};
use parse::marks;

// `adgpu` documents these two where it exports them, and rustdoc would append any text from here.
#[expect(missing_docs)]
#[proc_macro_attribute]
pub fn adjoint(options: TokenStream, item: TokenStream) -> TokenStream {
    expand(options.into(), item.into()).into()
}

#[expect(missing_docs)]
#[proc_macro_derive(Differentiable, attributes(constant))]
pub fn differentiable(item: TokenStream) -> TokenStream {
    syn::parse(item).and_then(|item| derive::expand(&item)).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Marks a `while`, `loop` or `for` in an `#[adjoint]` function as an iteration towards a fixed point.
///
/// The gradient is then that of the solution, and takes the memory of one iteration. It is an `Err` if the loop has
/// not converged, or is no contraction.
///
/// The options are expressions: `tol` is the relative error at which the adjoint stops, `max_iter` its most sweeps,
/// `gmres = m` solves it by GMRES with a restart after `m` sweeps, and `warm_start = false` starts each solve afresh.
#[proc_macro_attribute]
pub fn fixed_point(_: TokenStream, item: TokenStream) -> TokenStream {
    misplaced(marks::Method::FixedPoint, item)
}

/// Marks a `for` loop over time steps in an `#[adjoint]` function, as `#[checkpoint(snapshots = 20)]`.
///
/// The gradient is the same as without it. The loop keeps only that many copies of its state, and the reverse sweep
/// recomputes the fewest steps that this allows.
#[proc_macro_attribute]
pub fn checkpoint(_: TokenStream, item: TokenStream) -> TokenStream {
    misplaced(marks::Method::Checkpoint, item)
}

/// `#[adjoint]` takes the marks off its loops, so one that gets here is somewhere else.
fn misplaced(method: marks::Method, item: TokenStream) -> TokenStream {
    let error = syn::Error::new(proc_macro2::Span::call_site(), method.misplaced()).into_compile_error();
    let item = proc_macro2::TokenStream::from(item);
    match syn::parse2::<syn::Expr>(item.clone()) {
        Ok(_) => quote::quote!({ #error #item }).into(),
        Err(_) => quote::quote!(#error #item).into(),
    }
}

fn expand(options: proc_macro2::TokenStream, item: proc_macro2::TokenStream) -> proc_macro2::TokenStream {
    let mistake = |problem| syn::Error::new(proc_macro2::Span::call_site(), problem).into_compile_error();
    let of_block =
        (!options.is_empty()).then(|| mistake("`#[adjoint]` takes no options on a block; put them on a method"));
    let (mistake, code) = match syn::parse2(item.clone()) {
        Ok(syn::Item::Fn(function)) => (None, function::expand(options, function)),
        Ok(syn::Item::Impl(block)) => (of_block, blocks::expand_impl(&block)),
        Ok(syn::Item::Trait(block)) => (of_block, blocks::expand_trait(block)),
        _ => (Some(mistake("`#[adjoint]` goes on a function that has a body, an `impl` block or a trait")), item),
    };
    mistake.into_iter().chain([code]).collect()
}
