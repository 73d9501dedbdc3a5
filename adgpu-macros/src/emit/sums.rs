//! A loop that adds up terms. Its reverse sweep is a function of its own, which the forward sweep may call early.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};

use super::sweeps::{Program, Sweep};
use super::tape::slot_of;
use super::{hygienic, local};
use crate::ir::{LoopForm, Var};
use crate::transform::loops::Sum;
use crate::transform::program::{self, Loop};

fn reversal(each: &Loop) -> Ident {
    local(format_args!("reversal{}", each.id))
}

/// The witnesses of a scratch variable's type, and of whether that is differentiable.
fn witnesses(each: &Loop, var: Var) -> [Ident; 2] {
    ["scratch", "is_differentiable"].map(|name| local(format_args!("{name}{}_{}", each.id, var.0)))
}

/// A list of deltas that is itself one, as an expression or a pattern.
fn list(items: impl DoubleEndedIterator<Item = TokenStream>) -> TokenStream {
    items.rfold(quote!(__adgpu::Constant), |rest, item| quote!(__adgpu::Tuple((#item, #rest))))
}

/// What the reverse sweep takes and returns, with this for each variable.
fn adjoints(sum: &Sum, name: impl Fn(Var) -> Ident) -> TokenStream {
    let [scratch, read] =
        [&sum.scratch, &sum.read].map(|vars| list(vars.iter().map(|&var| name(var)).map(|name| quote!(#name))));
    let total = name(sum.total);
    quote!(__adgpu::Tuple((#total, #scratch, #read)))
}

impl Program<'_> {
    fn sums(&self) -> impl Iterator<Item = (&Loop, &Sum)> {
        let loops = program::loops(&self.linearised.parts).into_iter();
        loops.filter_map(|each| Some((each, self.facts[&each.id].sum.as_ref()?)))
    }

    pub(super) fn sum_declarations(&self) -> TokenStream {
        let declare = |(each, sum): (&Loop, &Sum)| {
            let (reversal, witnesses) = (reversal(each), sum.scratch.iter().flat_map(|&var| witnesses(each, var)));
            quote!(let #reversal = __adgpu::Reversal::new(); #(let #witnesses = __adgpu::Witness::new();)*)
        };
        self.sums().map(declare).collect()
    }

    /// What goes before the loop, and before each iteration. `slot` is the place of the loop's.
    pub(super) fn sum_check(
        &self,
        each: &Loop,
        sum: &Sum,
        slot: &TokenStream,
        recorder: &TokenStream,
    ) -> [TokenStream; 2] {
        let (due, reversal) = (local(format_args!("due{}", each.id)), reversal(each));
        let noise = list(sum.scratch.iter().map(|&var| {
            let ([ty, is_differentiable], variable) = (witnesses(each, var), &self.variables[var]);
            let (name, through) = (&variable.name, variable.behind_reference.then(|| quote!(*)));
            quote!(__adgpu::noise(#ty, #is_differentiable, &#through #name)?)
        }));
        // A loop that ends within its first strip never looks at the tape.
        let (first, due_now) = match each.form {
            LoopForm::Strips => {
                (quote!(::core::option::Option::None), quote!(#due.get_or_insert_with(__adgpu::first_due)))
            }
            _ => (quote!(__adgpu::first_due()), quote!(&mut #due)),
        };
        [
            quote!(let mut #due = #first;),
            hygienic!(#slot.1.check((#due_now, &mut #recorder), wanted, #reversal, || ::core::option::Option::Some(#noise));),
        ]
    }

    /// The reverse sweeps. They follow the forward sweep, so that the compiler knows the types in them.
    pub(super) fn reversals(&self) -> TokenStream {
        let define = |(each, sum): (&Loop, &Sum)| {
            let given = |var: Var| local(format_args!("given_adjoint{}", var.0));
            let all = sum.scratch.iter().chain(&sum.read).chain([&sum.total]);
            let declarations = all.map(|&var| self.declare(var, Some(given(var).into_token_stream()), Sweep::Adjoint));
            let (before, after) = (adjoints(sum, given), adjoints(sum, |var| self.delta(var, Sweep::Adjoint)));
            let (reversal, body) = (reversal(each), self.iterations(each, &hygienic!(run), Sweep::Adjoint));
            let questions = sum.scratch.iter().map(|&var| {
                let [ty, is_differentiable] = witnesses(each, var);
                quote!(#is_differentiable.is(#ty.__is_differentiable());)
            });
            hygienic!(#(#questions)* #reversal.is(move |run, #before, wanted| { #(#declarations)* #body #after });)
        };
        self.sums().map(define).collect()
    }

    pub(super) fn reversed_sum(&self, each: &Loop, sum: &Sum, run: &TokenStream) -> TokenStream {
        let (adjoints, slot, reversal) =
            (adjoints(sum, |var| self.delta(var, Sweep::Adjoint)), slot_of(each.id), reversal(each));
        hygienic!(#adjoints = #slot.1.adjoint(#reversal, #run, #adjoints, wanted);)
    }
}
