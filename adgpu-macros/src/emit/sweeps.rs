//! A linear program as Rust, twice: forwards for the tangent, and transposed and backwards for the adjoint.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::local;
use crate::ir::{Argument, Member, Note, Occurrence, Place, Saved, Statement, Step, Var, Variables};
use crate::transform::linearise::{Linearised, Loop, Map, Part, Segment};

/// The tangent or adjoint of a variable. In the forward sweep the same name stands for its type.
pub fn delta(var: Var, variables: &Variables) -> Ident {
    let name = syn::ext::IdentExt::unraw(&variables[var].name).to_string();
    let (stem, number) = (name.trim_start_matches("__"), var.0.to_string());
    local(format_args!("d_{}_{number}", stem.strip_suffix(&number).unwrap_or(stem)))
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

pub fn iterations(id: usize) -> Ident {
    local(format_args!("iterations{id}"))
}

/// A tuple of the segment's records, and an array of its positions.
fn saved_names(saved: &Saved, variables: &Variables) -> [TokenStream; 2] {
    let selectors = saved.selectors.iter().map(|&selector| variables[selector].name.clone());
    let records = saved.records.iter().map(|&result| record(result)).chain(selectors);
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
            let records = saved.has_records().then(|| quote!(#tape.push(#records);));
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
enum Sweep {
    Tangent,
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
    variables: &'p Variables,
    inputs: Vec<Input>,
    output: Var,
    /// The output, if its type is that of the value that the forward sweep returns.
    pub returned: Option<Var>,
    parts: &'p [Part],
    is_small: bool,
    /// The variables whose types the forward sweep notes.
    pub witnessed: BTreeSet<Var>,
    /// Every variable that the program uses.
    used: BTreeSet<Var>,
    /// What the forward sweep fills: each name, its first value, and how often it is written.
    stores: Vec<(Ident, TokenStream, Occurrence)>,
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
        let (parts, mut witnessed) = (linearised.parts.as_slice(), BTreeSet::new());
        linearised.forward.walk(&mut |statement| {
            if let Statement::Note(Note::Type(var)) = statement {
                witnessed.insert(*var);
            }
        });
        witnessed.extend(outer.iter().filter(|&&var| variables[var].origin.is_some()));
        let mut program = Self {
            variables,
            inputs,
            output,
            returned: None,
            parts,
            is_small: linearised.is_small(),
            used: BTreeSet::new(),
            witnessed,
            stores: Vec::new(),
        };
        program.used.insert(output);
        program.survey(parts);
        program
    }

    pub fn returning(mut self) -> Self {
        self.witnessed.insert(self.output);
        Self { returned: Some(self.output), ..self }
    }

    fn survey(&mut self, parts: &[Part]) {
        for part in parts {
            let stores = match part {
                Part::Segment(Segment { id, occurrence, saved, maps, .. }) => {
                    self.used.extend(maps.iter().flat_map(Map::places).map(|place| place.root));
                    let stacks = [
                        saved.has_records().then(|| (tape(*id), quote!(__adgpu::Stack::new()), *occurrence)),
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
                    [Some((iterations(*id), quote!(__adgpu::Iterations::<#flags>::new()), Occurrence::Repeated)), None]
                }
            };
            self.stores.extend(stores.into_iter().flatten());
        }
    }

    /// What the forward sweep needs declared before it.
    pub fn declarations(&self, outer: &BTreeSet<Var>) -> TokenStream {
        let own = self.witnessed.difference(outer);
        let mutabilities =
            own.clone().filter(|&&var| self.variables[var].may_be_reference).map(|&var| super::flags::is_mutable(var));
        let witnesses = own.map(|&var| self.delta(var)).chain(mutabilities);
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
        let typed = |var: Var, value: TokenStream| {
            let delta = self.delta(var);
            if self.witnessed.contains(&var) { quote!(#delta.typed(#value)) } else { value }
        };
        for &Input { var, ref slot, is_own_copy } in &self.inputs {
            let (slot, delta) = (quote!(&mut #inputs #slot), self.delta(var));
            let first = match (is_own_copy, sweep) {
                (true, Sweep::Tangent) => quote!(__adgpu::read(#slot)),
                (true, Sweep::Adjoint) => quote!(__adgpu::zero()),
                (false, _) => quote!(__adgpu::take(#slot)),
            };
            locals.remove(&var);
            let first = typed(var, first);
            start.extend(quote!(let mut #delta = #first;));
            finish.extend((!is_own_copy || sweep == Sweep::Adjoint).then(|| quote!(__adgpu::add(#slot, #delta);)));
        }
        for var in locals {
            let delta = self.delta(var);
            start.extend(match sweep {
                Sweep::Adjoint if var == self.output => {
                    let output = typed(var, quote!(#output));
                    quote!(let mut #delta = #output;)
                }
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

    /// The parts of one level. `reached` holds the flags of the current iteration, if the level is a loop.
    fn parts(&self, parts: &[Part], reached: Option<&Ident>, sweep: Sweep) -> TokenStream {
        ordered(parts, sweep, |part| {
            let (flag, code) = match part {
                Part::Segment(segment) => (segment.flag, self.segment(segment, sweep)),
                Part::Loop(Loop { id, flag, parts, .. }) => {
                    let (iterations, reached) = (iterations(*id), local(format_args!("reached{id}")));
                    let body = self.parts(parts, Some(&reached), sweep);
                    (*flag, quote!(for _ in 0..#iterations.count() { let #reached = #iterations.flags(); #body }))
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
                let records = saved.has_records().then(|| quote!(let #records = #tape.read();));
                let positions = (!saved.positions.is_empty()).then(|| quote!(let #positions = &#stack.read();));
                quote!(#records #positions #maps)
            }
        }
    }

    fn map(&self, map: &Map, sweep: Sweep) -> TokenStream {
        match map {
            Map::Copy { from, to, alike, span } => self.copy(from.as_ref(), to, *alike, *span, sweep),
            Map::Apply { record, inputs, output, is_open: true, wanted, span } => {
                let operand = |place: &Option<Place>| Slot::Operand(place.clone());
                self.call(
                    *record,
                    Some(output.root),
                    &inputs.iter().map(operand).collect::<Vec<_>>(),
                    wanted,
                    *span,
                    sweep,
                )
            }
            Map::Apply { record, inputs, output, wanted, span, .. } => match sweep {
                Sweep::Tangent => self.apply(*record, inputs, output, *span),
                Sweep::Adjoint => self.apply_transposed(*record, inputs, output, wanted, *span),
            },
            Map::Call { record, result, arguments, wanted, span } => self.call(
                *record,
                *result,
                &arguments.iter().map(Slot::Argument).collect::<Vec<_>>(),
                wanted,
                *span,
                sweep,
            ),
        }
    }

    fn copy(&self, from: Option<&Place>, to: &Place, alike: bool, span: Span, sweep: Sweep) -> TokenStream {
        let (target, moved) = (self.lens(to, span), local("moved"));
        let Some(source) = from.map(|from| self.lens(from, span)) else {
            return quote_spanned!(span=> __adgpu::clear(#target););
        };
        match sweep {
            Sweep::Tangent => {
                let value = convert(!alike, quote_spanned!(span=> __adgpu::read(#source)), span);
                quote_spanned!(span=> let #moved = #value; __adgpu::write(#target, #moved);)
            }
            Sweep::Adjoint => {
                let value = convert(!alike, quote_spanned!(span=> __adgpu::take(#target)), span);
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

            Some(self.if_wanted(input, &wanted, k, give))
        });
        quote_spanned! {span=>
            let #moved = __adgpu::take(#target);
            let mut #lent = (#(#lend,)*);
            __adgpu::Linear::adjoint(#record, #moved, &mut #lent, #wanted);
            #(#give_back)*
        }
    }

    /// An element's adjoint costs memory and time, which a constant must not, nor a fixed point's parameters until the end.
    fn if_wanted(&self, place: &Place, wanted: &TokenStream, k: usize, give: TokenStream) -> TokenStream {
        if self.inputs.len() > 1 && place.positions().next().is_some() {
            quote!(if #wanted.has(#k) { #give })
        } else {
            give
        }
    }

    /// The callee works on its arguments' own derivatives, which it gets for the time of the call.
    fn call(
        &self,
        id: Var,
        result: Option<Var>,
        slots: &[Slot],
        sources: &[u64],
        span: Span,
        sweep: Sweep,
    ) -> TokenStream {
        let (record, lent, wanted) = (record(id), local("lent"), wanted(sources));
        let roots: Vec<_> = slots.iter().flat_map(Slot::places).map(|(place, _)| place.root).collect();
        let (mut deltas, mut give_back) = (Vec::new(), Vec::new());
        for (k, slot) in slots.iter().enumerate() {
            let (is_closure, mut parts) =
                (matches!(slot, Slot::Argument(Argument { lambda: Some(_), .. })), Vec::new());
            for (n, (place, is_changed)) in slot.places().iter().enumerate() {
                let is_shared =
                    matches!(slot, Slot::Operand(_)) || roots.iter().filter(|&&root| root == place.root).count() > 1;
                let how = match sweep {
                    _ if *is_changed => "take",
                    Sweep::Adjoint => "lend",
                    Sweep::Tangent if is_shared => "read",
                    Sweep::Tangent => "take",
                };
                let (function, lens) = (Ident::new(how, span), self.lens(place, span));
                let (field, others) = (nested_slot(k + 1), std::iter::repeat_n(quote!(.0 .1), n));
                let inner = is_closure.then(|| quote!(#(#others)* .0 .0));
                let give = quote_spanned!(span=> __adgpu::add(#lens, #lent #field #inner););
                let is_term = matches!(slot, Slot::Operand(_));
                give_back.extend(
                    (how != "read").then(|| if is_term { self.if_wanted(place, &wanted, k, give) } else { give }),
                );
                parts.push(quote_spanned!(span=> __adgpu::#function(#lens)));
            }
            let captures =
                || parts.iter().rfold(quote!(__adgpu::Constant), |rest, part| quote!(__adgpu::Tuple((#part, #rest))));
            deltas.push(parts.first().filter(|_| !is_closure).cloned().unwrap_or_else(captures));
        }
        let target = result.map(|result| self.lens(&result.into(), span));
        let output = target
            .as_ref()
            .map_or_else(|| quote!(__adgpu::Constant), |target| quote_spanned!(span=> __adgpu::take(#target)));
        let deltas = nested([output].into_iter().chain(deltas));
        match sweep {
            Sweep::Tangent => {
                let (target, clear) = (target.iter(), target.iter());
                quote_spanned! {span=>
                    #(__adgpu::clear(#clear);)*
                    let mut #lent = #deltas;
                    __adgpu::Call::tangent(#record, &mut #lent);
                    #(#give_back)*
                    #(__adgpu::write(#target, #lent.0);)*
                }
            }
            Sweep::Adjoint => {
                quote_spanned!(span=> let mut #lent = #deltas; __adgpu::Call::adjoint(#record, &mut #lent, #wanted); #(#give_back)*)
            }
        }
    }

    /// The derivative at `place`, by the runtime's function `how`, in the type that its user takes.
    fn fetch(&self, how: &str, place: Option<&Place>, span: Span) -> TokenStream {
        let Some(place) = place else { return quote_spanned!(span=> __adgpu::zero()) };
        let (how, lens) = (Ident::new(how, span), self.lens(place, span));
        convert(self.may_differ(place), quote_spanned!(span=> __adgpu::#how(#lens)), span)
    }

    fn give(&self, place: &Place, value: TokenStream, span: Span) -> TokenStream {
        let (lens, value) = (self.lens(place, span), convert(self.may_differ(place), value, span));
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

fn ordered<T>(items: &[T], sweep: Sweep, emit: impl FnMut(&T) -> TokenStream) -> TokenStream {
    if sweep == Sweep::Tangent { items.iter().map(emit).collect() } else { items.iter().rev().map(emit).collect() }
}
