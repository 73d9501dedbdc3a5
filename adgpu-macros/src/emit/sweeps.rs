//! A linear program as Rust, twice: forwards for the tangent, and transposed and backwards for the adjoint.

use std::collections::{BTreeSet, HashMap};

use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;

use super::tape::{entry, recorded, saved, slot, strides};
use super::{hygienic, local};
use crate::ir::{Member, Note, Statement, Var, Variables};
use crate::transform::linearise::Linearised;
use crate::transform::loops::{self, Facts};
use crate::transform::program::{self, Loop, Map, Part};

/// The tangent or adjoint of a variable. In the forward sweep the same name stands for its type.
pub fn delta(var: Var, variables: &Variables) -> Ident {
    let name = syn::ext::IdentExt::unraw(&variables[var].name).to_string();
    let (stem, number) = (name.trim_start_matches("__"), var.0.to_string());
    local(format_args!("d_{}_{number}", stem.strip_suffix(&number).unwrap_or(stem)))
}

pub fn record(result: Var) -> Ident {
    local(format_args!("record{}", result.0))
}

/// Which operands are wanted, given which inputs are.
pub fn wanted(sources: &[u64]) -> TokenStream {
    let (wanted, sources) = (local("wanted"), sources.iter().map(|&bits| Literal::u64_unsuffixed(bits)));
    quote!(#wanted.select([#(#sources),*]))
}

/// The number by which the runtime knows a field: its position in a tuple, or else a hash (FNV-1a) of its name.
pub fn field_number(name: &str) -> Literal {
    let hash = || {
        name.bytes()
            .fold(0xcbf2_9ce4_8422_2325, |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
    };
    Literal::u64_unsuffixed(name.parse().unwrap_or_else(|_| hash()))
}

/// The numbers of a field's variant and of its name.
pub fn member_numbers(member: &Member) -> TokenStream {
    let (variant, name) = (field_number(member.variant.as_deref().unwrap_or("0")), field_number(&member.name));
    quote!(#variant, #name)
}

/// `(a, (b, ()))`, which unlike a tuple can be of any length.
pub fn nested(items: impl IntoIterator<Item = TokenStream>) -> TokenStream {
    items.into_iter().collect::<Vec<_>>().iter().rfold(quote!(()), |rest, item| quote!((#item, #rest)))
}

/// The fields that lead to item `k` of such a list.
pub fn nested_slot(k: usize) -> TokenStream {
    let others = std::iter::repeat_n(quote!(.1), k);
    quote!(#(#others)* .0)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sweep {
    Tangent,
    /// The tangent, as the forward sweep takes it.
    Eager,
    Adjoint,
}

/// A parameter that brings a derivative in.
pub struct Input {
    pub var: Var,
    /// The fields that lead to its delta among the inputs.
    pub slot: TokenStream,
    /// Whether the function can overwrite its own copy of it, which must not reach the caller's.
    pub is_own_copy: bool,
}

pub struct Program<'p> {
    pub(super) variables: &'p Variables,
    pub(super) inputs: Vec<Input>,
    pub(super) output: Var,
    /// The output, if its type is that of the value that the forward sweep returns.
    pub returned: Option<Var>,
    pub(super) linearised: &'p Linearised,
    pub(super) facts: HashMap<usize, Facts>,
    /// The variables whose types the forward sweep notes.
    pub witnessed: BTreeSet<Var>,
}

impl<'p> Program<'p> {
    /// The types of the `outer` variables are known from the code around it.
    pub fn new(
        variables: &'p Variables,
        inputs: Vec<Input>,
        output: Var,
        linearised: &'p Linearised,
        outer: &BTreeSet<Var>,
    ) -> Self {
        let mut witnessed = BTreeSet::new();
        linearised.forward.walk(&mut |statement| {
            if let Statement::Note(Note::Type(var)) = statement {
                witnessed.insert(*var);
            }
        });
        witnessed.extend(outer.iter().filter(|&&var| variables[var].origin.is_some()));
        let boundary: Vec<_> = inputs.iter().map(|input| input.var).chain([output]).collect();
        let facts = loops::facts(&linearised.parts, &boundary, variables);
        Self { variables, inputs, output, returned: None, linearised, facts, witnessed }
    }

    pub fn returning(mut self) -> Self {
        self.witnessed.insert(self.output);
        Self { returned: Some(self.output), ..self }
    }

    /// What the forward sweep needs declared before it.
    pub fn declarations(&self, outer: &BTreeSet<Var>) -> TokenStream {
        let own = self.witnessed.difference(outer);
        let mutabilities =
            own.clone().filter(|&&var| self.variables[var].may_be_reference).map(|&var| super::flags::is_mutable(var));
        let witnesses = own.map(|&var| delta(var, self.variables)).chain(mutabilities);
        let mut conditions = Vec::new();
        self.linearised.forward.walk(&mut |statement| {
            if let Statement::Note(Note::Recorded(recorded, _)) = statement
                && let Statement::Evenness(witness, _) = &**recorded
            {
                conditions.push(witness.clone());
            }
        });
        let (witnesses, slots, sums) = (witnesses.chain(conditions), self.empty_slots(), self.sum_declarations());
        quote!(#(let #witnesses = __adgpu::Witness::new();)* #slots #sums)
    }

    /// Statements that take the caller's loan before the forward sweep, and that answer it afterwards.
    pub fn loan(&self, input_types: &TokenStream) -> [TokenStream; 2] {
        if self.linearised.eager.is_none() {
            return Default::default();
        }
        let ([start, finish], output) = (self.frame(Sweep::Eager), self.delta(self.output, Sweep::Eager));
        [
            hygienic!(let mut inputs: #input_types = wanted.borrowed(); #start),
            super::tape::if_eager(hygienic!(#finish wanted.answer(inputs, #output);)),
        ]
    }

    /// The derivative, from what the forward sweep has saved.
    pub fn derivative(&self, input_types: &TokenStream, output_type: &TokenStream) -> TokenStream {
        let parts = &self.linearised.parts;
        let (slots, finished): (Vec<_>, Vec<_>) = parts.iter().map(|part| (slot(part), self.finished(part))).unzip();
        let [tangent, adjoint] = [Sweep::Tangent, Sweep::Adjoint].map(|sweep| {
            let ([start, finish], body) = (self.frame(sweep), self.parts(parts, None, sweep));
            quote!(#start #body #finish)
        });
        let inline = self.linearised.is_small().then(|| quote!(#[cfg_attr(not(debug_assertions), inline(always))]));
        let (reversals, output) = (self.reversals(), self.delta(self.output, Sweep::Tangent));
        hygienic! {{
            #reversals
            __adgpu::Sweeps::<#input_types, #output_type, _, _, _>::new(
                (#(#finished,)*),
                #inline move |(#(#slots,)*), inputs| { #tangent #output },
                #inline move |(#(#slots,)*), output, inputs, wanted| { #adjoint },
            )
        }}
    }

    pub(super) fn delta(&self, var: Var, sweep: Sweep) -> Ident {
        let name = delta(var, self.variables);
        if sweep == Sweep::Eager { local(format_args!("eager_{name}")) } else { name }
    }

    /// A `let` for the derivative of `var`, which starts as `value` or else as zero.
    pub(super) fn declare(&self, var: Var, value: Option<TokenStream>, sweep: Sweep) -> TokenStream {
        let (name, witness) = (self.delta(var, sweep), delta(var, self.variables));
        match (value, self.witnessed.contains(&var)) {
            (Some(value), true) => quote!(let mut #name = #witness.typed(#value);),
            (Some(value), false) => quote!(let mut #name = #value;),
            (None, true) => quote!(let mut #name = #witness.zero();),
            (None, false) => quote!(let mut #name = __adgpu::zero();),
        }
    }

    /// The statements that start a sweep, and those that give the inputs' derivatives back.
    fn frame(&self, sweep: Sweep) -> [TokenStream; 2] {
        let (inputs, is_adjoint) = (local("inputs"), sweep == Sweep::Adjoint);
        let used = program::maps(&self.linearised.parts).into_iter().flat_map(Map::places).map(|place| place.root);
        let mut locals: BTreeSet<_> = used.chain([self.output]).collect();
        locals.retain(|var| self.facts.values().all(|facts| !facts.locals.contains(var)));
        let (mut start, mut finish) = (TokenStream::new(), TokenStream::new());
        for &Input { var, ref slot, is_own_copy } in &self.inputs {
            let (slot, delta) = (quote!(&mut #inputs #slot), self.delta(var, sweep));
            let first = match (is_own_copy, is_adjoint) {
                (true, false) => Some(quote!(__adgpu::read(#slot))),
                (true, true) => None,
                (false, _) => Some(quote!(__adgpu::take(#slot))),
            };
            locals.remove(&var);
            start.extend(self.declare(var, first, sweep));
            finish.extend(match is_own_copy {
                true => is_adjoint.then(|| quote!(__adgpu::add(#slot, #delta);)),
                false => Some(quote!(__adgpu::write(#slot, #delta);)),
            });
        }
        let first = |var| (is_adjoint && var == self.output).then(|| hygienic!(output));
        start.extend(locals.into_iter().map(|var| self.declare(var, first(var), sweep)));
        [start, finish]
    }

    /// The parts of the function's own level, or of a loop.
    fn parts(&self, parts: &[Part], level: Option<&Loop>, sweep: Sweep) -> TokenStream {
        ordered(parts, sweep, |part| match part {
            Part::Segment(segment) => {
                let reached =
                    level.filter(|_| sweep == Sweep::Adjoint).map_or(&[][..], |each| &self.facts[&each.id].reached);
                let (slot, maps) = (slot(part), ordered(&segment.maps, sweep, |map| self.map(map, sweep, reached)));
                let saved = saved(segment, level, self.variables);
                match (segment.is_certain, level) {
                    (true, _) => quote!(let #saved = #slot; #maps),
                    (false, None) => quote!(if let ::core::option::Option::Some(#saved) = #slot { #maps }),
                    (false, Some(_)) => {
                        hygienic!(if let ::core::option::Option::Some(saved) = #slot { let #saved = &**saved; #maps })
                    }
                }
            }
            Part::Loop(inner) => {
                let (slot, is_sum) = (slot(part), self.facts[&inner.id].sum.is_some());
                let run = recorded(inner, if is_sum { quote!((&#slot.0)) } else { quote!(#slot) });
                match self.facts[&inner.id].sum.as_ref().filter(|_| sweep == Sweep::Adjoint) {
                    Some(sum) => self.reversed_sum(inner, sum, &run),
                    None => self.iterations(inner, &run, sweep),
                }
            }
        })
    }

    /// The loop over what `run` has recorded.
    pub(super) fn iterations(&self, each: &Loop, run: &TokenStream, sweep: Sweep) -> TokenStream {
        let read = if sweep == Sweep::Adjoint { quote!(rewind) } else { quote!(replay) };
        let ([slots, positions], body) = (entry(each, self.variables), self.parts(&each.parts, Some(each), sweep));
        let locals = self.facts[&each.id].locals.iter().map(|&var| self.declare(var, None, sweep));
        let reached = self.facts[&each.id].reached.iter().filter(|_| sweep == Sweep::Adjoint).map(|reach| {
            let k = each.positions().range(..reach.position).count();
            self.reach(reach, &hygienic!(stretch.largest(#k)))
        });
        let strides = strides(each, self.variables);
        hygienic!(for stretch in #run.#read(#strides) { #(#reached)* for (#slots, positions) in stretch { let #positions = &positions; #(#locals)* #body } })
    }
}

pub(super) fn ordered<T>(items: &[T], sweep: Sweep, emit: impl FnMut(&T) -> TokenStream) -> TokenStream {
    if sweep == Sweep::Adjoint { items.iter().rev().map(emit).collect() } else { items.iter().map(emit).collect() }
}
