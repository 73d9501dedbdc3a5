//! What the macro generates, for reading. After a change, `cargo insta review` shows the difference.

use proc_macro2::TokenStream;
use quote::quote;

/// Some of the items that the function becomes: first itself, then its hidden type and its `linearise`.
fn expansion(options: TokenStream, function: TokenStream, items: std::ops::Range<usize>) -> String {
    let mut file: syn::File = syn::parse2(crate::expand(options, function)).expect("the expansion is Rust");
    file.items = file.items.drain(items).collect();
    prettyplease::unparse(&file)
}

#[test]
fn a_product_and_its_reduction_are_one_region() {
    let function = quote! {
        fn robust_least_squares(x: &Vector, a: &SparseMatrix, b: &Vector) -> f64 {
            let residual = a.matvec(x) - b;
            residual.huber(1.28).sum()
        }
    };
    insta::assert_snapshot!(expansion(quote!(), function, 0..1));
}

#[test]
fn a_loop_saves_partials_positions_and_its_control_flow() {
    let function = quote! {
        fn positive_squares(x: &[f64]) -> f64 {
            let mut total = 0.0;
            for i in 0..x.len() {
                if x[i] < 0.0 {
                    continue;
                }
                total += x[i] * x[i];
            }
            total
        }
    };
    insta::assert_snapshot!(expansion(quote!(), function, 0..3));
}
