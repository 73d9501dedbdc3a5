//! One marked function, from its syntax to what its derivative is made of.

use proc_macro2::TokenStream;
use quote::ToTokens;

use crate::analysis::declarations::Declarations;
use crate::emit::{self, Derivative, Twin};
use crate::parse::context::{self, Setting};
use crate::parse::prepare::Body;
use crate::parse::signature::{self, Home, Options, Signature};
use crate::transform::variants::Variants;

pub struct Function {
    pub signature: Signature,
    pub derivative: Derivative,
    body: Body,
    mistake: Option<syn::Error>,
}

impl Function {
    /// `mistake` is one that its options had.
    pub fn compile((options, mistake): (Options, Option<syn::Error>), home: Home, mut item: syn::ItemFn) -> Self {
        let (signature, bad_signature) = Signature::read(options, home, &mut item);
        let (body, bad_body) = Body::prepare(*item.block, &signature.output.whole);
        let derivative = match (mistake.or(bad_signature).or(bad_body), &signature.options.rule) {
            (Some(error), _) => Err(error),
            (None, _) if signature.options.is_skipped => Ok(Derivative::Missing(format!(
                "an active value is passed to `{}`, which is marked `#[adjoint(skip)]`\nhelp: remove that mark, or give it a `rule`",
                signature.syntax.ident
            ))),
            (None, None) if signature.output.lends() => Ok(Derivative::Missing(format!(
                "an active value is passed to `{}`, which returns a `&mut` that adgpu cannot follow\nhelp: make the change inside the function, or use the field itself",
                signature.syntax.ident
            ))),
            (None, None) if signature.options.is_dual => emit::check_dual(&signature).map(|()| Derivative::Dual),
            (None, Some(rule)) => Ok(Derivative::Rule(rule.clone())),
            (None, None) => {
                let declarations =
                    Declarations::around(&[signature.syntax.ident.span(), body.block.brace_token.span.join()]);
                Variants::of(&signature, &body, &declarations.into()).map(Derivative::Generated)
            }
        };
        let (derivative, mistake) =
            derivative.map_or_else(|error| (Derivative::Mistaken, Some(error)), |found| (found, None));
        Self { signature, derivative, body, mistake }
    }

    /// The function itself, after any mistake in it.
    pub fn primal(&self) -> TokenStream {
        let mistake = self.mistake.iter().map(syn::Error::to_compile_error);
        mistake.chain([emit::primal(&self.signature, &self.derivative, &self.body.block)]).collect()
    }

    pub fn twin(&self) -> Twin<'_> {
        Twin { signature: &self.signature, derivative: &self.derivative }
    }

    /// `is_taken` says which names the user's own functions have.
    pub fn entry_points(&self, is_taken: &dyn Fn(&syn::Ident) -> bool) -> TokenStream {
        if let Derivative::Missing(_) = self.derivative {
            return TokenStream::new();
        }
        let mut signature = self.signature.clone();
        for bound in emit::operator_bounds(&self.signature.types) {
            signature.syntax.generics.make_where_clause().predicates.push(bound);
        }
        emit::entry_points(&signature, &self.derivative, is_taken)
    }
}

/// A function or a method with a mark of its own, outside any marked block.
pub fn expand(options: TokenStream, item: syn::ItemFn) -> TokenStream {
    let options = Options::read(options);
    let is_associated = options.0.is_associated || item.sig.receiver().is_some() || signature::mentions_self(&item);
    let home = match context::setting(item.sig.fn_token.span) {
        Setting::TraitImpl => {
            let problem =
                "a method in the `impl` of a trait is marked by its block\nhelp: put `#[adjoint]` on the `impl` block";
            return [syn::Error::new(item.sig.ident.span(), problem).into_compile_error(), item.into_token_stream()]
                .into_iter()
                .collect();
        }
        Setting::Free if !is_associated => Home::Module,
        _ => Home::UnseenBlock,
    };
    if let Some(error) = Signature::unsuitable(&item.sig) {
        return [error.into_compile_error(), item.into_token_stream()].into_iter().collect();
    }
    let function = Function::compile(options, home, item);
    let twin =
        if function.signature.is_associated() { function.twin().of_method() } else { function.twin().of_function() };
    [function.primal(), twin, function.entry_points(&|_| false)].into_iter().collect()
}
