//! One statement of a linear program as Rust, for the tangent or transposed for the adjoint.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::local;
use super::sweeps::{Program, Sweep, member_numbers, nested, nested_slot, record, wanted};
use crate::ir::{Argument, Place, Step, Var};
use crate::transform::loops::Reach;
use crate::transform::program::{Input, Map};

impl Program<'_> {
    /// The sweep has made room for what is `reached`.
    pub(super) fn map(&self, map: &Map, sweep: Sweep, reached: &[Reach]) -> TokenStream {
        let emitter = Emitter { program: self, sweep, reached };
        match map {
            Map::Copy { from, to, alike, span } => emitter.copy(from.as_ref(), to, *alike, *span),
            Map::Apply { record, inputs, output, is_open: false, wanted, span } => match sweep {
                Sweep::Adjoint => emitter.apply_transposed(*record, inputs, output, wanted, *span),
                Sweep::Tangent | Sweep::Eager => emitter.apply(*record, inputs, output, *span),
            },
            Map::Apply { record, wanted: sources, span, .. } | Map::Call { record, wanted: sources, span, .. } => {
                let (Exchange { before, slots, after }, record) = (emitter.exchange(map), emitter.record(*record));
                let (lent, wanted) = (local("lent"), wanted(sources));
                let call = match sweep {
                    Sweep::Adjoint => quote_spanned!(*span=> __adgpu::Call::adjoint(#record, &mut #lent, #wanted)),
                    Sweep::Tangent | Sweep::Eager => {
                        quote_spanned!(*span=> __adgpu::Call::tangent(#record, &mut #lent))
                    }
                };
                quote_spanned!(*span=> #before let mut #lent = #slots; #call; #after)
            }
        }
    }

    /// Makes room for the elements up to the position `last`.
    pub(super) fn reach(&self, reach: &Reach, last: &TokenStream) -> TokenStream {
        let list = Emitter { program: self, sweep: Sweep::Adjoint, reached: &[] }.lens(&reach.list, Span::call_site());
        let code = quote!(__adgpu::reach(#list, #last););
        if reach.is_written { code } else { self.if_wanted(reach.list.root, code) }
    }

    /// An element's adjoint costs memory and time, which a constant must not, nor a fixed point's parameters until the end.
    fn if_wanted(&self, root: Var, code: TokenStream) -> TokenStream {
        let wanted = wanted(&[self.linearised.sources.get(&root).copied().unwrap_or(0)]);
        if self.inputs.len() > 1 { quote!(if #wanted.has(0) { #code }) } else { code }
    }

    /// That of a call which is lent its arguments' tangents.
    pub(super) fn eager_exchange(&self, map: &Map) -> Exchange {
        Emitter { program: self, sweep: Sweep::Eager, reached: &[] }.exchange(map)
    }
}

/// A callee works on its arguments' own derivatives, which it gets as `slots` for the time of the call.
pub(super) struct Exchange {
    pub before: TokenStream,
    pub slots: TokenStream,
    /// Takes them back from `lent`.
    pub after: TokenStream,
}

struct Emitter<'e> {
    program: &'e Program<'e>,
    sweep: Sweep,
    reached: &'e [Reach],
}

impl Emitter<'_> {
    /// The forward sweep has what it saves by value, and the others by reference.
    fn borrowed(&self, name: &Ident) -> TokenStream {
        if self.sweep == Sweep::Eager { quote!(&#name) } else { quote!(#name) }
    }

    fn record(&self, result: Var) -> TokenStream {
        self.borrowed(&record(result))
    }

    fn copy(&self, from: Option<&Place>, to: &Place, alike: bool, span: Span) -> TokenStream {
        let (target, moved) = (self.lens(to, span), local("moved"));
        let Some((from, source)) = from.map(|from| (from, self.lens(from, span))) else {
            return quote_spanned!(span=> __adgpu::clear(#target););
        };
        match self.sweep {
            Sweep::Tangent | Sweep::Eager => {
                let value = convert(!alike, quote_spanned!(span=> __adgpu::read(#source)), span);
                quote_spanned!(span=> let #moved = #value; __adgpu::write(#target, #moved);)
            }
            Sweep::Adjoint => {
                let value = convert(!alike, quote_spanned!(span=> __adgpu::take(#target)), span);
                let give = self.give(from, quote!(#moved), span);
                quote_spanned!(span=> let #moved = #value; #give)
            }
        }
    }

    /// `output = J inputs`. An update takes its target's tangent instead of copying it, after the others are read.
    fn apply(&self, result: Var, inputs: &[Input], output: &Place, span: Span) -> TokenStream {
        let (record, target, [moved, operands]) =
            (self.record(result), self.lens(output, span), ["moved", "operands"].map(local));
        let is_update = output.root != result;
        let reads =
            inputs.iter().skip(usize::from(is_update)).map(|input| self.fetch("read", input.place.as_ref(), span));
        let all = match is_update {
            true => quote_spanned!(span=> { let #operands = #(#reads)*; (__adgpu::take(#target), #operands) }),
            false => quote_spanned!(span=> (#(#reads,)*)),
        };
        quote_spanned!(span=> let #moved = __adgpu::Linear::tangent(#record, #all); __adgpu::write(#target, #moved);)
    }

    /// `inputs += Jᵀ output; output = 0`. Each input is lent to the record, so that it can add in place.
    fn apply_transposed(
        &self,
        result: Var,
        inputs: &[Input],
        output: &Place,
        sources: &[u64],
        span: Span,
    ) -> TokenStream {
        let (record, target, [moved, lent]) =
            (self.record(result), self.lens(output, span), ["moved", "lent"].map(local));
        let (lend, wanted) =
            (inputs.iter().map(|input| self.fetch("lend", input.place.as_ref(), span)), wanted(sources));
        let give_back = inputs.iter().enumerate().filter_map(|(k, input)| {
            let (input, field) = (input.place.as_ref()?, syn::Index::from(k));
            Some(self.give(input, convert(self.may_differ(input), quote_spanned!(span=> #lent.#field), span), span))
        });
        quote_spanned! {span=>
            let #moved = __adgpu::take(#target);
            let mut #lent = (#(#lend,)*);
            __adgpu::Linear::adjoint(#record, #moved, &mut #lent, #wanted);
            #(#give_back)*
        }
    }

    /// Adds `value` to the adjoint at `place`, which is only read.
    fn give(&self, place: &Place, value: TokenStream, span: Span) -> TokenStream {
        let lens = self.lens_within(place, span, true);
        let code = quote_spanned!(span=> __adgpu::add(#lens, #value););
        if place.positions().next().is_some() { self.program.if_wanted(place.root, code) } else { code }
    }

    fn exchange(&self, map: &Map) -> Exchange {
        let (result, slots, span): (_, Vec<_>, _) = match map {
            Map::Apply { inputs, output, span, .. } => {
                (Some(output.root), inputs.iter().map(|input| Slot::Operand(input.place.clone())).collect(), *span)
            }
            Map::Call { result, arguments, span, .. } => {
                (*result, arguments.iter().map(Slot::Argument).collect(), *span)
            }
            Map::Copy { .. } => unreachable!("a copy has no record"),
        };
        let (lent, is_adjoint) = (local("lent"), self.sweep == Sweep::Adjoint);
        let roots: Vec<_> = slots.iter().flat_map(Slot::places).map(|(place, _)| place.root).collect();
        let (mut deltas, mut give_back) = (Vec::new(), Vec::new());
        for (k, slot) in slots.iter().enumerate() {
            let (is_closure, mut parts) =
                (matches!(slot, Slot::Argument(Argument { lambda: Some(_), .. })), Vec::new());
            for (n, (place, is_changed)) in slot.places().iter().enumerate() {
                let is_shared =
                    matches!(slot, Slot::Operand(_)) || roots.iter().filter(|&&root| root == place.root).count() > 1;
                // Of a run the callee gets a copy, which is cheaper than to take it out and put it back.
                let how = match () {
                    () if *is_changed => "take",
                    () if is_adjoint => "lend",
                    () if is_shared || matches!(place.path.last(), Some(Step::Run(..))) => "read",
                    () => "take",
                };
                let (function, lens) = (Ident::new(how, span), self.lens(place, span));
                let (field, others) = (nested_slot(k + 1), std::iter::repeat_n(quote!(.0 .1), n));
                let inner = is_closure.then(|| quote!(#(#others)* .0 .0));
                let value = quote_spanned!(span=> #lent #field #inner);
                give_back.push(match how {
                    "read" => TokenStream::new(),
                    "lend" if matches!(slot, Slot::Operand(_)) => self.give(place, value, span),
                    _ => quote_spanned!(span=> __adgpu::add(#lens, #value);),
                });
                parts.push(quote_spanned!(span=> __adgpu::#function(#lens)));
            }
            let captures =
                || parts.iter().rfold(quote!(__adgpu::Constant), |rest, part| quote!(__adgpu::Tuple((#part, #rest))));
            deltas.push(parts.first().filter(|_| !is_closure).cloned().unwrap_or_else(captures));
        }
        let target = result.map(|result| self.lens(&result.into(), span));
        let output = match &target {
            Some(target) => quote_spanned!(span=> __adgpu::take(#target)),
            None => quote!(__adgpu::Constant),
        };
        let target = target.filter(|_| !is_adjoint);
        Exchange {
            before: target.iter().map(|target| quote_spanned!(span=> __adgpu::clear(#target);)).collect(),
            slots: nested([output].into_iter().chain(deltas)),
            after: give_back
                .into_iter()
                .chain(target.map(|target| quote_spanned!(span=> __adgpu::write(#target, #lent.0);)))
                .collect(),
        }
    }

    /// The derivative at `place`, by the runtime's function `how`, in the type that its user takes.
    fn fetch(&self, how: &str, place: Option<&Place>, span: Span) -> TokenStream {
        let Some(place) = place else { return quote_spanned!(span=> __adgpu::zero()) };
        let (how, lens) = (Ident::new(how, span), self.lens(place, span));
        convert(self.may_differ(place), quote_spanned!(span=> __adgpu::#how(#lens)), span)
    }

    /// Whether the derivative at `place` has a type of its own, which may not be the one that its user takes.
    fn may_differ(&self, place: &Place) -> bool {
        !(self.program.variables[place.root].typed_by_callee && place.path.is_empty())
    }

    fn lens(&self, place: &Place, span: Span) -> TokenStream {
        self.lens_within(place, span, false)
    }

    /// A list that is only read has room only if it is wanted. `is_wanted` says that the code runs only then.
    fn lens_within(&self, place: &Place, span: Span, is_wanted: bool) -> TokenStream {
        let is_reached = |depth: usize, position: Var| {
            let fits = |reach: &Reach| {
                reach.list.root == place.root && reach.list.path == place.path[..depth] && reach.position == position
            };
            self.reached.iter().any(|reach| fits(reach) && (is_wanted || reach.is_written))
        };
        let (root, name) =
            (self.program.delta(place.root, self.sweep), |var: &Var| self.borrowed(&self.program.variables[*var].name));
        // The call has the user's span, so that a step which cannot be taken is reported there, and once.
        let whole = match place.path.is_empty() {
            true => quote_spanned!(span=> &mut #root),
            false => quote_spanned!(span=> ::core::convert::identity(&mut #root)),
        };
        place.path.iter().enumerate().fold(whole, |lens, (depth, step)| match step {
            Step::Field(member) => {
                let numbers = member_numbers(member);
                quote_spanned!(span=> __adgpu::field::<#numbers, _, _>(#lens))
            }
            Step::Selected { selector, .. } => {
                let selector = name(selector);
                quote_spanned!(span=> __adgpu::select(#lens, #selector))
            }
            Step::Nth(position) => quote_spanned!(span=> __adgpu::at(#lens, #position)),
            Step::At(position) => {
                let (function, position) =
                    (Ident::new(if is_reached(depth, *position) { "reached" } else { "at" }, span), name(position));
                quote_spanned!(span=> __adgpu::#function(#lens, *#position))
            }
            Step::Run(start, len) => {
                let (start, len) = (name(start), name(len));
                quote_spanned!(span=> __adgpu::run(#lens, *#start, *#len))
            }
        })
    }
}

/// What a record that is applied as a call is given.
enum Slot<'s> {
    Operand(Option<Place>),
    Argument(&'s Argument),
}

impl Slot<'_> {
    fn places(&self) -> Vec<(Place, bool)> {
        match self {
            Self::Operand(place) => place.iter().map(|place| (place.clone(), false)).collect(),
            Self::Argument(argument) => argument.places(),
        }
    }
}

fn convert(is_needed: bool, value: TokenStream, span: Span) -> TokenStream {
    if is_needed { quote_spanned!(span=> __adgpu::convert(#value)) } else { value }
}
