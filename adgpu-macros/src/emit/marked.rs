//! The body of a marked loop, as a function inside the function.

use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::{quote, quote_spanned};

use super::code::Code;
use super::hygienic;
use super::sweeps::{Input, Program, wanted};
use crate::ir::{Form, Inner, Sources, Special};
use crate::transform::linearise::linearise;

impl Code<'_> {
    pub(super) fn special(&mut self, special: &Special, recorded: Option<&Sources>) -> TokenStream {
        let Special { function, arguments, inner, span, .. } = special;
        let (wanted, inner) = (recorded.map(|sources| wanted(sources)), inner.as_ref().map(|inner| self.inner(inner)));
        quote_spanned!(*span=> #function(#wanted, #(#arguments,)* #inner))
    }

    fn inner(&mut self, inner: &Inner) -> TokenStream {
        let linearised = linearise(self.variables, &inner.inputs.map(|var| vec![var]), &inner.body, false);
        let slots = [quote!(.0 .0), quote!(.1 .0)];
        let inputs = inner.inputs.into_iter().zip(slots).map(|(var, slot)| Input { var, slot, is_own_copy: false });
        let program = Program::new(self.variables, inputs.collect(), inner.output, &linearised, &self.witnessed);
        let derivative = program.derivative(&quote!((__adgpu::Slot<_, true>, __adgpu::Slot<_, false>)), &quote!(_));

        let forward = self.forward(&program, &linearised.forward, |_, body| renamed(body, &inner.renames));
        // The solver probes every input, whichever the caller wants.
        let recording = hygienic!({
            let (wanted, recording) = (wanted.everything(), __adgpu::Recording::start());
            #forward
            (value, recording.finish(#derivative))
        });
        let (plain, returns) = (renamed(self.plain(&inner.body, false), &inner.renames), &inner.returns);
        let attempted = |body: TokenStream| {
            let attempt = quote!(<#returns as __adgpu::Attempt>);
            quote!((|| -> #attempt::Of<_> { #attempt::success(#body) })().into_iter().next())
        };
        match &inner.form {
            Form::Iteration { trial } => {
                let body = attempted(quote! {
                    if #trial.is_recorded() { ::core::option::Option::Some(#recording.1) } else { #plain; ::core::option::Option::None }
                });
                quote!(|#trial| #body)
            }
            Form::Steps { parameters } => {
                let closures = [plain, recording].map(attempted);
                quote!(#(move |#parameters| #closures),*)
            }
        }
    }
}

/// Replaces each `name.field` that is listed.
fn renamed(code: TokenStream, renames: &[(Vec<String>, Ident)]) -> TokenStream {
    let tokens: Vec<_> = code.into_iter().collect();
    let is = |k: usize, text: &str| {
        tokens.get(k).is_some_and(|token| !matches!(token, TokenTree::Group(_)) && token.to_string() == text)
    };
    let (mut result, mut k) = (Vec::new(), 0);
    while let Some(token) = tokens.get(k) {
        let is_field = k > 0 && is(k - 1, ".") && !(k > 1 && is(k - 2, "."));
        let starts_path = is(k + 1, ":") && is(k + 2, ":");
        let matches = |path: &[String]| {
            path.iter().enumerate().all(|(n, name)| is(k + 2 * n, name) && (n == 0 || is(k + 2 * n - 1, ".")))
        };
        match (token, renames.iter().find(|(path, _)| !is_field && !starts_path && matches(path))) {
            // The trait that stands in for a twin has a `self` of its own.
            (TokenTree::Group(_), _) if k > 0 && is(k - 1, "Sized") => result.push(token.clone()),
            (TokenTree::Group(group), _) => {
                let mut copy = Group::new(group.delimiter(), renamed(group.stream(), renames));
                copy.set_span(group.span());
                result.push(copy.into());
            }
            (_, Some((path, name))) => {
                result.push(name.clone().into());
                k += 2 * (path.len() - 1);
            }
            (_, None) => result.push(token.clone()),
        }
        k += 1;
    }
    result.into_iter().collect()
}
