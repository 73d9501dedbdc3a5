//! An open region: its formula for scalars and arrays, and the user's own operations for anything else.

use std::collections::{BTreeMap, HashMap};

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};

use super::call::Dispatch;
use super::code::Code;
use super::flags::{Flag, request};
use super::sweeps::nested;
use super::{hygienic, local};
use crate::analysis::refusal::Refusal;
use crate::ir::formula::{Formula, Op};
use crate::ir::intrinsics;
use crate::ir::{Callee, Handing, Method, Var, Written, WrittenStep};

/// A value among the steps.
struct Outcome {
    code: TokenStream,
    /// The tree of its records.
    node: TokenStream,
    /// The type of its delta, if it may be active, and whether each operand under it is.
    activity: Option<(Ident, Vec<Flag>)>,
}

impl Outcome {
    fn passive(code: TokenStream) -> Self {
        Self { code, node: quote!(__adgpu::Constant), activity: None }
    }

    fn is_active(&self) -> Flag {
        self.activity.as_ref().map_or(Flag::Known(false), |(delta, operands)| {
            Flag::all([Flag::Code(quote!(__adgpu::varies(#delta))), Flag::any(operands.iter().cloned())])
        })
    }
}

/// The statements so far of the closure that takes the steps.
#[derive(Default)]
struct Steps<'s> {
    operands: &'s [Var],
    is_recorded: bool,
    statements: TokenStream,
    count: usize,
    /// The name of each flag that has got one, by its code.
    flags: HashMap<String, Flag>,
    /// For each trait of an operator: where it is first used, and whether each use loses a derivative.
    losses: BTreeMap<&'static str, (Span, Vec<Flag>)>,
}

impl Steps<'_> {
    /// A new variable with the value of `code`.
    fn bind(&mut self, stem: &str, code: impl ToTokens) -> Ident {
        self.count += 1;
        let name = local(format_args!("{stem}_{}", self.count));
        self.statements.extend(quote!(let #name = #code;));
        name
    }

    fn named(&mut self, flag: Flag) -> Flag {
        let Flag::Code(code) = &flag else { return flag };
        if !self.flags.contains_key(&code.to_string()) {
            let name = self.bind("active", code);
            self.flags.insert(code.to_string(), Flag::Code(quote!(#name)));
        }
        self.flags[&code.to_string()].clone()
    }

    fn finish(self) -> TokenStream {
        let vetoes = self.losses.into_iter().map(|(name, (span, losses))| {
            Flag::any(losses).veto(&Refusal::UnmarkedOperator(name.into()).to_string(), span)
        });
        [self.statements].into_iter().chain(vetoes).collect()
    }
}

fn operand_name(k: usize) -> Ident {
    local(format_args!("operand{k}"))
}

impl Code<'_> {
    /// `order` is given if the region is to leave a record.
    pub(super) fn open_region(
        &mut self,
        kind: TokenStream,
        operands: &[Var],
        written: &Written,
        order: Option<TokenStream>,
        span: Span,
    ) -> TokenStream {
        let is_exponent = |var: Var| exponents(written).contains(&var);
        let leaves = self.operands(operands).into_iter().zip(operands).map(|(code, &var)| {
            if self.variables[var].is_kept || is_exponent(var) { code } else { quote!(__adgpu::moved(#code)) }
        });
        let leaves: Vec<_> = leaves.collect();
        let names: Vec<_> = (0..operands.len()).map(operand_name).collect();
        let run = order
            .as_ref()
            .map_or_else(|| quote_spanned!(span=> value()), |order| quote_spanned!(span=> linearise(#order)));
        let otherwise = match written {
            Written::Omitted if order.is_some() => quote!(record_of_arrays()),
            Written::Omitted => quote!(of_arrays()),
            _ => {
                let mut steps = Steps { operands, is_recorded: order.is_some(), ..Steps::default() };
                let (Outcome { code, node, .. }, statements) =
                    (self.step(written, Handing::ByValue, &mut steps), steps.finish());
                let result = if order.is_some() { quote!((#code, __adgpu::Steps(#node))) } else { code };
                quote_spanned!(span=> or(|(#(mut #names,)*)| { #(let #names = __adgpu::written(&mut #names);)* #statements #result }))
            }
        };
        quote_spanned!(span=> __adgpu::Region(#kind, (#(#leaves,)*)).__choose().#run.#otherwise)
    }

    fn step(&mut self, written: &Written, handing: Handing, steps: &mut Steps) -> Outcome {
        let (outcome, is_kept) = match written {
            Written::Literal(value) => {
                let value = Literal::f64_unsuffixed(*value);
                (Outcome::passive(quote!((#value))), false)
            }
            Written::Operand(var) => (self.operand_of_steps(*var, handing, steps), self.variables[*var].is_kept),
            Written::Step(step) => (self.operation_of_steps(step, steps), false),
            Written::Omitted => unreachable!("a region is omitted as a whole"),
        };
        let code = &outcome.code;
        if handing == Handing::ByReference && !is_kept { Outcome { code: quote!(&#code), ..outcome } } else { outcome }
    }

    fn operand_of_steps(&self, var: Var, handing: Handing, steps: &mut Steps) -> Outcome {
        let k = steps.operands.iter().rposition(|&operand| operand == var).expect("it is an operand");
        let (name, variable) = (operand_name(k), &self.variables[var]);
        let code = if variable.kind.is_numeric() && !variable.is_kept && handing != Handing::ByReference {
            quote!(::core::clone::Clone::clone(&#name))
        } else {
            quote!(#name)
        };
        if !steps.is_recorded || !variable.tracked {
            return Outcome::passive(code);
        }
        let (delta, is_active) = (self.delta_of_step(&name, steps), steps.named(self.is_active(&var.into())));
        let node = (0..k).fold(quote!(__adgpu::first(#delta)), |node, _| quote!(__adgpu::Next(#node)));
        Outcome { code, node, activity: Some((delta, vec![is_active])) }
    }

    /// The name of the type of the value's delta.
    fn delta_of_step(&self, value: &Ident, steps: &mut Steps) -> Ident {
        let question = self.variant.signature.types.delta_question();
        steps.bind("delta", quote!(__adgpu::type_of(&#value).#question()))
    }

    fn operation_of_steps(&mut self, step: &WrittenStep, steps: &mut Steps) -> Outcome {
        let arguments: Vec<_> =
            step.arguments.iter().map(|(argument, handing)| self.step(argument, *handing, steps)).collect();
        let is_place =
            matches!(step.arguments[0], (Written::Operand(var), Handing::AsReceiver) if self.variables[var].is_kept);
        let codes: Vec<_> = arguments.iter().map(|argument| argument.code.clone()).collect();
        if !steps.is_recorded {
            return Outcome::passive(steps.bind("step", spelled(step, &codes, is_place).0).into_token_stream());
        }
        let flags: Vec<_> = arguments.iter().map(|argument| steps.named(argument.is_active())).collect();
        let code = match operator(step) {
            Some(operator) => self.operator_step(step, operator.trait_name, &codes, &flags, steps),
            None => self.method_step(step, codes, is_place, &flags),
        };
        steps.count += 1;
        let [value, record] = ["step", "record"].map(|name| local(format_args!("{name}_{}", steps.count)));
        steps.statements.extend(quote!(let (#value, #record) = #code;));
        let (delta, children) =
            (self.delta_of_step(&value, steps), nested(arguments.iter().map(|argument| argument.node.clone())));
        let operands = arguments.into_iter().filter_map(|argument| argument.activity).flat_map(|(_, flags)| flags);
        let node = quote!(__adgpu::Step(#record, #children, #delta));
        Outcome { code: quote!(#value), node, activity: Some((delta, operands.collect())) }
    }

    /// The step as a region of its own, if it is element-wise.
    fn lone_step(&mut self, step: &WrittenStep, codes: &[TokenStream], flags: &[Flag]) -> Option<TokenStream> {
        let active: Vec<_> = flags.iter().map(|flag| !matches!(flag, Flag::Known(false))).collect();
        let (formula, _) =
            self.formulas.declare(&Formula::of(step.op?, codes.len()), std::slice::from_ref(&step.name), &active);
        Some(quote_spanned!(step.span=> __adgpu::Region(__adgpu::mapping(#formula), (#(#codes,)*))))
    }

    fn operator_step(
        &mut self,
        step: &WrittenStep,
        name: &'static str,
        codes: &[TokenStream],
        flags: &[Flag],
        steps: &mut Steps,
    ) -> TokenStream {
        let (region, kind, span) = (self.lone_step(step, codes, flags), format_ident!("{name}"), step.span);
        let sides = steps.bind("sides", quote_spanned!(span=> #region.__sides()));
        let lookup = steps.bind("lookup", quote!(__adgpu::Signature::of(__adgpu::kinds::#kind, &#sides).__operator()));
        let is_lost = Flag::all([Flag::Code(quote!(__adgpu::is_unmarked(#lookup))), Flag::any(flags.iter().cloned())]);
        steps.losses.entry(name).or_insert((span, Vec::new())).1.push(is_lost);
        let request = request_of_step(flags);
        quote_spanned!(span=> __adgpu::Operator::<__adgpu::kinds::#kind, _, _>::linearise(#sides.0, #sides.1, #request, #lookup))
    }

    fn method_step(
        &mut self,
        step: &WrittenStep,
        mut codes: Vec<TokenStream>,
        is_place: bool,
        flags: &[Flag],
    ) -> TokenStream {
        let names: Vec<_> = (0..codes.len()).map(|k| local(format_args!("part{k}"))).collect();
        let mut parts: Vec<_> = names.iter().map(|name| quote!(#name)).collect();
        if step.op == Some(Op::Rule("powi_operand")) {
            let (exponent, name) = (&codes[1], &names[1]);
            (codes[1], parts[1]) = (quote!(__adgpu::Exponent::whole(#exponent)), quote!(__adgpu::written(&mut #name)));
        }
        let (span, (plain, arguments), mut before) = (step.span, spelled(step, &parts, is_place), TokenStream::new());
        let method =
            Method { name: Ident::new(&step.name, span), turbofish: None, may_change: false, may_move: !is_place };
        let twin = self.method_twin(&method, &arguments, &request_of_step(flags), &mut before);
        let (is_active, refusal) = (Flag::any(flags.iter().cloned()), Refusal::Unmarked(step.name.clone()));
        let search = self.search(&Callee::Method(method), &arguments, &request_of_step(flags));
        let own = Dispatch { plain, twin, is_active, is_strict: false, may_be_count: false, search, refusal, span }
            .code(None);
        let order = hygienic!(wanted.everything());
        match self.lone_step(step, &codes, flags) {
            Some(region) => {
                quote_spanned!(span=> #region.__choose().linearise(#order).or(|(#(mut #names,)*)| { #before #own }))
            }
            None => quote!(match (#(#codes,)*) { (#(mut #names,)*) => { #before #own } }),
        }
    }
}

fn request_of_step(flags: &[Flag]) -> TokenStream {
    let arguments = flags.iter().map(|flag| (flag.clone(), Flag::Known(false)));
    request(&hygienic!(wanted.everything()), Flag::Known(true), arguments)
}

fn operator(step: &WrittenStep) -> Option<&'static intrinsics::Operator> {
    if let Some(Op::Rule(rule)) = step.op { intrinsics::operator(rule) } else { None }
}

/// The operation as the user wrote it, and its receiver and arguments there. The first operand may refer to a place.
fn spelled(step: &WrittenStep, operands: &[TokenStream], is_place: bool) -> (TokenStream, Vec<TokenStream>) {
    let (span, first, mut all) = (step.span, &operands[0], operands.to_vec());
    if is_place {
        all[0] = quote_spanned!(span=> (*#first));
    }
    if let Some(Op::Powi(exponent)) = step.op {
        let literal = if step.name == "powf" {
            Literal::f64_unsuffixed(exponent.into())
        } else {
            Literal::i32_unsuffixed(exponent)
        };
        all.push(quote!(#literal));
    }
    let (first, rest) = (&all[0], &all[1..]);
    let code = match operator(step).map(|operator| operator.token(span)) {
        Some(symbol) if rest.is_empty() => quote_spanned!(span=> #symbol #first),
        Some(symbol) => quote_spanned!(span=> #first #symbol #(#rest)*),
        None => {
            let name = Ident::new(&step.name, span);
            quote_spanned!(span=> (#first).#name(#(#rest),*))
        }
    };
    (code, all)
}

/// The operands that are exponents of `powi`.
fn exponents(written: &Written) -> Vec<Var> {
    let Written::Step(step) = written else { return Vec::new() };
    let own = step.arguments.get(1).filter(|_| step.op == Some(Op::Rule("powi_operand")));
    let own = own.into_iter().flat_map(|(exponent, _)| exponent.operands());
    own.chain(step.arguments.iter().flat_map(|(argument, _)| exponents(argument))).collect()
}
