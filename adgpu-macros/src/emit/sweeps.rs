//! A linear program as Rust, twice: forwards for the tangent, and transposed and backwards for the adjoint.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::local;
use crate::ir::{Argument, Note, Occurrence, Place, Saved, Statement, Step, Var, Variables};
use crate::linearise::{Linearised, Loop, Map, Part, Segment};

/// The tangent or adjoint of a variable. In the forward sweep the same name stands for its type.
pub fn delta(var: Var, variables: &Variables) -> Ident {
    let name = syn::ext::IdentExt::unraw(&variables[var].name).to_string();
    local(name.strip_prefix("__").map_or_else(|| format!("d_{name}_{}", var.0), |temporary| format!("d_{temporary}")))
}

pub fn record(result: Var) -> Ident {
    local(format_args!("record{}", result.0))
}

fn positions(segment: usize) -> Ident {
    local(format_args!("positions{segment}"))
}

fn tape(segment: usize) -> Ident {
    local(format_args!("tape{segment}"))
}

pub fn trips(id: usize) -> Ident {
    local(format_args!("trips{id}"))
}

/// A tuple of the segment's records, and an array of its positions.
fn saved_names(saved: &Saved, variables: &Variables) -> [TokenStream; 2] {
    let records = saved.records.iter().map(|&result| record(result));
    let positions = saved.positions.iter().map(|&position| &variables[position].name);
    [quote!((#(#records,)*)), quote!([#(#positions),*])]
}

/// Everything that a segment outside any loop saves.
fn saved_once(saved: &Saved, variables: &Variables) -> TokenStream {
    let [records, positions] = saved_names(saved, variables);
    if saved.positions.is_empty() { records } else { quote!((#records, #positions)) }
}

/// The statements that end a segment in the forward sweep.
pub fn save(segment: usize, saved: &Saved, occurrence: Occurrence, variables: &Variables) -> TokenStream {
    let (tape, stack, [records, positions]) = (tape(segment), positions(segment), saved_names(saved, variables));
    match occurrence {
        Occurrence::Repeated => {
            let records = (!saved.records.is_empty()).then(|| quote!(#tape.push(#records);));
            let positions = (!saved.positions.is_empty()).then(|| quote!(#stack.push(#positions);));
            quote!(#records #positions)
        }
        Occurrence::Once | Occurrence::AtMostOnce => {
            let all = saved_once(saved, variables);
            quote!(#tape = ::core::option::Option::Some(#all);)
        }
    }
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

#[derive(Clone, Copy, PartialEq, Eq)]
enum Sweep {
    Tangent,
    Adjoint,
}

/// A parameter that brings a derivative in.
pub struct Input {
    pub var: Var,
    /// Whether the function can overwrite its own copy of it, which must not reach the caller's.
    pub is_own_copy: bool,
}

pub struct Program<'p> {
    variables: &'p Variables,
    inputs: Vec<Option<Input>>,
    output: Var,
    parts: &'p [Part],
    is_small: bool,
    /// The variables whose types the forward sweep notes.
    witnessed: BTreeSet<Var>,
    /// Every variable that the program uses.
    used: BTreeSet<Var>,
    /// What the forward sweep fills: each name, its first value, and how often it is written.
    stores: Vec<(Ident, TokenStream, Occurrence)>,
}

impl<'p> Program<'p> {
    pub fn new(variables: &'p Variables, inputs: Vec<Option<Input>>, output: Var, linearised: &'p Linearised) -> Self {
        let (parts, mut witnessed) = (linearised.parts.as_slice(), BTreeSet::new());
        linearised.forward.walk(&mut |statement| {
            if let Statement::Note(Note::Type(var)) = statement {
                witnessed.insert(*var);
            }
        });
        let mut program = Self {
            variables,
            inputs,
            output,
            parts,
            is_small: linearised.is_small(),
            used: witnessed.clone(),
            witnessed,
            stores: Vec::new(),
        };
        program.used.insert(output);
        program.survey(parts);
        program
    }

    fn survey(&mut self, parts: &[Part]) {
        for part in parts {
            let stores = match part {
                Part::Segment(Segment { id, occurrence, saved, maps, .. }) => {
                    self.used.extend(maps.iter().flat_map(Map::places).map(|place| place.root));
                    let stacks = [
                        (!saved.records.is_empty()).then(|| (tape(*id), quote!(__adgpu::Stack::new()), *occurrence)),
                        (!saved.positions.is_empty())
                            .then(|| (positions(*id), quote!(__adgpu::Positions::new()), *occurrence)),
                    ];
                    if *occurrence == Occurrence::Repeated {
                        stacks
                    } else {
                        [Some((tape(*id), quote!(::core::option::Option::None), *occurrence)), None]
                    }
                }
                Part::Loop(Loop { id, flags, parts, .. }) => {
                    self.survey(parts);
                    [Some((trips(*id), quote!(__adgpu::Trips::<#flags>::new()), Occurrence::Repeated)), None]
                }
            };
            self.stores.extend(stores.into_iter().flatten());
        }
    }

    /// What the forward sweep needs declared before it.
    pub fn declarations(&self) -> TokenStream {
        let witnesses = self.witnessed.iter().map(|&var| self.delta(var));
        let stores = self.stores.iter().map(|(name, first, _)| quote!(let mut #name = #first;));
        quote!(#(let #witnesses = __adgpu::Witness::new();)* #(#stores)*)
    }

    /// The derivative, from what the forward sweep has saved.
    pub fn derivative(&self, input_types: &TokenStream, output_type: &TokenStream) -> TokenStream {
        let stores: Vec<_> = self.stores.iter().map(|(name, ..)| name).collect();
        let finished = self.stores.iter().map(|(name, _, occurrence)| match occurrence {
            Occurrence::Once => quote!(#name.unwrap()),
            Occurrence::AtMostOnce => quote!(#name),
            Occurrence::Repeated => quote!(#name.finish()),
        });
        let [inputs, output, wanted] = ["inputs", "output", "wanted"].map(local);
        let [tangent, adjoint] = [Sweep::Tangent, Sweep::Adjoint].map(|sweep| self.sweep(sweep));
        let inline = self.is_small.then(|| quote!(#[cfg_attr(not(debug_assertions), inline(always))]));
        quote! {
            __adgpu::Sweeps::<#input_types, #output_type, _, _, _>::new(
                (#(#finished,)*),
                move |(#(#stores,)*), #inputs| { #tangent },
                #inline move |(#(#stores,)*), #output, #inputs, #wanted| { #adjoint },
            )
        }
    }

    fn delta(&self, var: Var) -> Ident {
        delta(var, self.variables)
    }

    fn sweep(&self, sweep: Sweep) -> TokenStream {
        let [inputs, output] = ["inputs", "output"].map(local);
        let (mut start, mut finish, mut locals) = (TokenStream::new(), TokenStream::new(), self.used.clone());
        for (k, input) in self.inputs.iter().enumerate() {
            let &Some(Input { var, is_own_copy }) = input else { continue };
            let (slot, delta) = (syn::Index::from(k), self.delta(var));
            let slot = quote!(&mut #inputs.#slot.0);
            let first = match (is_own_copy, sweep) {
                (true, Sweep::Tangent) => quote!(__adgpu::read(#slot)),
                (true, Sweep::Adjoint) => quote!(__adgpu::zero()),
                (false, _) => quote!(__adgpu::take(#slot)),
            };
            locals.remove(&var);
            start.extend(quote!(let mut #delta = #first;));
            finish.extend((!is_own_copy || sweep == Sweep::Adjoint).then(|| quote!(__adgpu::add(#slot, #delta);)));
        }
        for var in locals {
            let delta = self.delta(var);
            start.extend(match sweep {
                Sweep::Adjoint if var == self.output => quote!(let mut #delta = #output;),
                _ if self.witnessed.contains(&var) => quote!(let mut #delta = #delta.zero();),
                _ => quote!(let mut #delta = __adgpu::zero();),
            });
        }
        let read = if sweep == Sweep::Tangent { quote!(replay) } else { quote!(rewind) };
        let stacks =
            self.stores.iter().filter(|(.., occurrence)| *occurrence == Occurrence::Repeated).map(|(name, ..)| name);
        let (body, result) =
            (self.parts(self.parts, None, sweep), (sweep == Sweep::Tangent).then(|| self.delta(self.output)));
        quote!(#start #(let mut #stacks = #stacks.#read();)* #body #finish #result)
    }

    /// The parts of one level. `reached` holds the flags of the current trip, if the level is a loop.
    fn parts(&self, parts: &[Part], reached: Option<&Ident>, sweep: Sweep) -> TokenStream {
        ordered(parts, sweep, |part| {
            let (flag, code) = match part {
                Part::Segment(segment) => (segment.flag, self.segment(segment, sweep)),
                Part::Loop(Loop { id, flag, parts, .. }) => {
                    let (trips, reached) = (trips(*id), local(format_args!("reached{id}")));
                    let body = self.parts(parts, Some(&reached), sweep);
                    (*flag, quote!(for _ in 0..#trips.count() { let #reached = #trips.flags(); #body }))
                }
            };
            flag.map_or_else(|| code.clone(), |flag| quote!(if #reached[#flag] { #code }))
        })
    }

    fn segment(&self, segment: &Segment, sweep: Sweep) -> TokenStream {
        let Segment { id, occurrence, saved, maps, .. } = segment;
        let (tape, stack, [records, positions]) = (tape(*id), positions(*id), saved_names(saved, self.variables));
        let (all, maps) = (saved_once(saved, self.variables), ordered(maps, sweep, |map| self.map(map, sweep)));
        match occurrence {
            Occurrence::Once => quote!(let #all = #tape; #maps),
            Occurrence::AtMostOnce => quote!(if let ::core::option::Option::Some(#all) = #tape { #maps }),
            Occurrence::Repeated => {
                let records = (!saved.records.is_empty()).then(|| quote!(let #records = #tape.read();));
                let positions = (!saved.positions.is_empty()).then(|| quote!(let #positions = &#stack.read();));
                quote!(#records #positions #maps)
            }
        }
    }

    fn map(&self, map: &Map, sweep: Sweep) -> TokenStream {
        match map {
            Map::Copy { from, to, alike, span } => self.copy(from.as_ref(), to, *alike, *span, sweep),
            Map::Apply { record, inputs, output, wanted, span } => match sweep {
                Sweep::Tangent => self.apply(*record, inputs, output, *span),
                Sweep::Adjoint => self.apply_transposed(*record, inputs, output, wanted, *span),
            },
            Map::Call { record, result, arguments, wanted, span } => {
                self.call(*record, *result, arguments, wanted, *span, sweep)
            }
        }
    }

    fn copy(&self, from: Option<&Place>, to: &Place, alike: bool, span: Span, sweep: Sweep) -> TokenStream {
        let (target, moved) = (self.lens(to, span), local("moved"));
        let Some(source) = from.map(|from| self.lens(from, span)) else {
            return quote_spanned!(span=> __adgpu::clear(#target););
        };
        match sweep {
            Sweep::Tangent => {
                let value = convert("forth", !alike, quote_spanned!(span=> __adgpu::read(#source)), span);
                quote_spanned!(span=> let #moved = #value; __adgpu::write(#target, #moved);)
            }
            Sweep::Adjoint => {
                let value = convert("back", !alike, quote_spanned!(span=> __adgpu::take(#target)), span);
                quote_spanned!(span=> let #moved = #value; __adgpu::add(#source, #moved);)
            }
        }
    }

    /// `output = J inputs`. An update takes its target's tangent instead of copying it, after the others are read.
    fn apply(&self, result: Var, inputs: &[Option<Place>], output: &Place, span: Span) -> TokenStream {
        let (record, target, [moved, operands]) =
            (record(result), self.lens(output, span), ["moved", "operands"].map(local));
        let is_update = output.root != result;
        let reads = inputs.iter().skip(usize::from(is_update)).map(|input| self.fetch("read", input.as_ref(), span));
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
        inputs: &[Option<Place>],
        output: &Place,
        sources: &[u64],
        span: Span,
    ) -> TokenStream {
        let (record, target, [moved, lent]) = (record(result), self.lens(output, span), ["moved", "lent"].map(local));
        let (lend, wanted) = (inputs.iter().map(|input| self.fetch("lend", input.as_ref(), span)), wanted(sources));
        let give_back = inputs.iter().enumerate().filter_map(|(k, input)| {
            let (input, field) = (input.as_ref()?, syn::Index::from(k));
            let give = self.give(input, quote_spanned!(span=> #lent.#field), span);
            // An element's adjoint costs memory and time, which a fixed point's parameters must not until the end.
            let may_be_unwanted = self.inputs.iter().flatten().count() > 1 && input.positions().next().is_some();
            Some(if may_be_unwanted { quote!(if #wanted.has(#k) { #give }) } else { give })
        });
        quote_spanned! {span=>
            let #moved = __adgpu::take(#target);
            let mut #lent = (#(#lend,)*);
            __adgpu::Linear::adjoint(#record, #moved, &mut #lent, #wanted);
            #(#give_back)*
        }
    }

    /// The callee works on its arguments' own derivatives, which it gets for the time of the call.
    fn call(
        &self,
        id: Var,
        result: Option<Var>,
        arguments: &[Argument],
        sources: &[u64],
        span: Span,
        sweep: Sweep,
    ) -> TokenStream {
        let (record, [moved, lent]) = (record(id), ["moved", "lent"].map(local));
        let roots: Vec<_> = arguments.iter().filter_map(|argument| Some(argument.place.as_ref()?.root)).collect();
        let [mut slots, mut fills, mut checks, mut give_back] = [const { Vec::new() }; 4];
        for (k, Argument { place, mutable, span, .. }) in arguments.iter().enumerate() {
            let is_repeated = |place: &Place| roots.iter().filter(|&&root| root == place.root).count() > 1;
            let how = match sweep {
                _ if *mutable => "take",
                Sweep::Adjoint => "lend",
                Sweep::Tangent if place.as_ref().is_some_and(is_repeated) => "read",
                Sweep::Tangent => "take",
            };
            let k = syn::Index::from(k);
            slots.push(quote_spanned!(*span=> __adgpu::Slot::zero()));
            fills.extend(place.as_ref().map(|place| {
                let (how, lens) = (Ident::new(how, *span), self.lens(place, *span));
                match self.may_differ(place) {
                    true => quote_spanned!(*span=> __adgpu::fill(&mut #lent.#k, __adgpu::#how(#lens));),
                    false => quote_spanned!(*span=> __adgpu::write(&mut #lent.#k.0, __adgpu::#how(#lens));),
                }
            }));
            checks.extend(
                (!mutable).then(|| quote_spanned!(*span=> __adgpu::unchanged(::core::convert::identity(&#lent.#k));)),
            );
            give_back.extend(
                place
                    .iter()
                    .filter(|_| how != "read")
                    .map(|place| self.give(place, quote_spanned!(*span=> #lent.#k.0), *span)),
            );
        }
        let (target, wanted) = (result.map(|result| self.lens(&result.into(), span)), wanted(sources));
        let (before, run, after) =
            match (sweep, target) {
                (Sweep::Tangent, target) => (
                    None,
                    quote_spanned!(span=> let #moved = __adgpu::Derivative::tangent(#record, &mut #lent);),
                    target.map(|target| quote_spanned!(span=> __adgpu::write(#target, #moved);)),
                ),
                (Sweep::Adjoint, target) => (
                    Some(target.map_or_else(
                        || quote!(__adgpu::zero()),
                        |target| quote_spanned!(span=> __adgpu::take(#target)),
                    )),
                    quote_spanned!(span=> __adgpu::Derivative::adjoint(#record, #moved, &mut #lent, #wanted);),
                    None,
                ),
            };
        let before = before.into_iter();
        let lend = quote_spanned!(span=> let mut #lent = (#(#slots,)*); __adgpu::takes(#record, &#lent); #(#fills)*);
        quote!(#(let #moved = #before;)* #lend #run #(#checks)* #(#give_back)* #after)
    }

    /// The derivative at `place`, by the runtime's function `how`, in the type that its user takes.
    fn fetch(&self, how: &str, place: Option<&Place>, span: Span) -> TokenStream {
        let Some(place) = place else { return quote_spanned!(span=> __adgpu::zero()) };
        let (how, lens) = (Ident::new(how, span), self.lens(place, span));
        convert("forth", self.may_differ(place), quote_spanned!(span=> __adgpu::#how(#lens)), span)
    }

    fn give(&self, place: &Place, value: TokenStream, span: Span) -> TokenStream {
        let (lens, value) = (self.lens(place, span), convert("back", self.may_differ(place), value, span));
        quote_spanned!(span=> __adgpu::add(#lens, #value);)
    }

    /// Whether the derivative at `place` has a type of its own, which may not be the one that its user takes.
    fn may_differ(&self, place: &Place) -> bool {
        !(self.variables[place.root].typed_by_callee && place.path.is_empty())
    }

    fn lens(&self, place: &Place, span: Span) -> TokenStream {
        let (root, name) = (self.delta(place.root), |var: &Var| &self.variables[*var].name);
        // The call has the user's span, so that a step which cannot be taken is reported there, and once.
        let whole = match place.path.is_empty() {
            true => quote_spanned!(span=> &mut #root),
            false => quote_spanned!(span=> ::core::convert::identity(&mut #root)),
        };
        place.path.iter().fold(whole, |lens, step| match step {
            Step::Field(field) => {
                let number = field_number(field);
                quote_spanned!(span=> __adgpu::field::<#number, _, _>(#lens))
            }
            Step::Nth(position) => quote_spanned!(span=> __adgpu::at(#lens, #position)),
            Step::At(position) => {
                let position = name(position);
                quote_spanned!(span=> __adgpu::at(#lens, *#position))
            }
            Step::Run(start, len) => {
                let (start, len) = (name(start), name(len));
                quote_spanned!(span=> __adgpu::run(#lens, *#start, *#len))
            }
        })
    }
}

fn convert(direction: &str, is_needed: bool, value: TokenStream, span: Span) -> TokenStream {
    let direction = Ident::new(direction, span);
    if is_needed { quote_spanned!(span=> __adgpu::#direction(#value)) } else { value }
}

fn ordered<T>(items: &[T], sweep: Sweep, emit: impl FnMut(&T) -> TokenStream) -> TokenStream {
    if sweep == Sweep::Tangent { items.iter().map(emit).collect() } else { items.iter().rev().map(emit).collect() }
}
