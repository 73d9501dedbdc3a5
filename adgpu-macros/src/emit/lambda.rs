//! A closure as the argument of a call: as it was written for the callee, and as its own forward sweep for the twin.

use proc_macro2::TokenStream;
use quote::quote;

use super::code::{Code, dead};
use super::flags::Flag;
use super::sweeps::{Input, Program, nested, nested_slot};
use super::{hygienic, local};
use crate::ir::Lambda;
use crate::transform::linearise::linearise;

impl Code<'_> {
    /// The two closures. The stand-in for a twin says nothing of the second one's types, so witnesses, which `before`
    /// declares, bring those over from the first. There is no stand-in for a `direct` call.
    pub(super) fn lambda(&mut self, lambda: &Lambda, is_direct: bool, before: &mut TokenStream) -> [TokenStream; 2] {
        let (prefix, head, plain) = (&lambda.prefix, lambda.head(), &lambda.plain);
        let sweep = self.lambda_sweep(lambda);
        if is_direct || (lambda.is_closed && lambda.is_annotated()) {
            return [
                quote!(#prefix #plain),
                hygienic!(#prefix #head { let returned = __adgpu::Witness::new(); #sweep }),
            ];
        }
        let names: Vec<_> = (0..lambda.parameters.len()).map(Lambda::parameter_name).collect();
        let witness = |k| local(format_args!("link{}_{k}", lambda.output.0));
        let (links, result): (Vec<_>, _) = ((0..names.len()).map(witness).collect(), witness(names.len()));
        before.extend(quote!(#(let #links = __adgpu::Witness::lasting();)* let #result = __adgpu::Witness::lasting();));
        let (types, patterns) = (dead(quote!(#(#links.is_of(&#names);)*)), lambda.syntax.inputs.iter());
        let body = syn::parse2::<syn::Expr>(plain.clone()).map(|closure| match crate::parse::syntax::bare(&closure) {
            syn::Expr::Closure(closure) => closure.body.clone(),
            _ => unreachable!("it is a closure"),
        });
        let body = body.expect("it has been parsed before");
        let [of_value, of_sweep] = [hygienic!(#result.is_of(&value);), hygienic!(#result.is(returned);)].map(dead);
        [
            hygienic!(#prefix #head { #types #(let #patterns = #names;)* let value = #body; #of_value value }),
            hygienic!(#prefix #head { #types let returned = __adgpu::Witness::new(); #of_sweep #sweep }),
        ]
    }

    /// Refuses a call that leaves no record, if the closure changes an active value.
    fn unseen_change(&self, lambda: &Lambda) -> TokenStream {
        let written = lambda.captures.iter().filter(|capture| capture.is_written);
        let is_active = Flag::any(written.map(|capture| self.is_active(&capture.inner.into())));
        let problem = "this closure changes an active value, and is called where adgpu cannot follow that\n\
                       help: call it in a statement of its own, outside macros, guards, and methods such as `all` or `count`";
        Flag::all([is_active, Flag::Code(hygienic!(answer.is_unasked()))])
            .veto(problem, syn::spanned::Spanned::span(&lambda.syntax.body))
    }

    fn lambda_sweep(&mut self, lambda: &Lambda) -> TokenStream {
        let (count, captured) = (lambda.parameters.len(), lambda.captures.iter().map(|capture| capture.inner));
        let groups: Vec<_> =
            lambda.parameters.iter().map(|&var| vec![var]).chain([captured.clone().collect()]).collect();
        let linearised = linearise(self.variables, &groups, &lambda.body, false);
        let parameters =
            lambda.parameters.iter().enumerate().filter(|(_, var)| self.variables[**var].tracked).map(|(k, &var)| {
                let variable = &self.variables[var];
                Input {
                    var,
                    slot: nested_slot(k),
                    is_own_copy: variable.mutable && !variable.behind_reference && !variable.may_be_reference,
                }
            });
        let captures = captured.enumerate().map(|(k, var)| {
            let (all, others) = (nested_slot(count), std::iter::repeat_n(quote!(.0 .1), k));
            Input { var, slot: quote!(#all #(#others)* .0 .0), is_own_copy: false }
        });
        let program = Program::new(
            self.variables,
            parameters.chain(captures).collect(),
            lambda.output,
            &linearised,
            &self.witnessed,
        )
        .returning();
        let forward = self.forward(&program, &linearised.forward, |this, body| {
            let flags = this.unpack_flags(lambda.output, &lambda.parameters);
            let unseen = this.unseen_change(lambda);
            hygienic!({ #flags #unseen returned.returned_by(#[cfg_attr(not(debug_assertions), inline(always))] || #body) })
        });
        let captures =
            lambda.captures.iter().fold(quote!(__adgpu::Constant), |rest, _| quote!(__adgpu::Tuple<(_, #rest)>));
        let parameters = lambda
            .parameters
            .iter()
            .map(|&var| if self.variables[var].tracked { quote!(_) } else { quote!(__adgpu::Constant) });
        let derivative = program.derivative(&nested(parameters.chain([captures])), &quote!(_));
        hygienic! {
            let answer = __adgpu::Answer::new(|| ());

            let __adgpu::Request(wanted, flags) = answer.request().of_order::<__Order>();
            #forward
            answer.finish((value, __adgpu::Callee(#derivative)))
        }
    }
}
