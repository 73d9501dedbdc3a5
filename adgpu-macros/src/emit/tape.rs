//! What the forward sweep saves, and when it takes tangents: the code for each [`Event`].
//!
//! Each part of a level has a *slot*. A function's slots make up its record, and a loop's make up the entry of an iteration.
//! A loop without jumps pushes that entry at the end of its body. Any other pushes an empty one first, and fills it in.

use std::collections::HashMap;

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::quote;

use super::maps::Exchange;
use super::sweeps::{Program, Sweep, record};
use super::{hygienic, local};
use crate::ir::{Event, LoopForm, Stride, Var, Variables};
use crate::transform::program::{self, Loop, Map, Part, Segment};

pub fn slot(part: &Part) -> Ident {
    let (Part::Segment(Segment { id, .. }) | Part::Loop(Loop { id, .. })) = part;
    slot_of(*id)
}

pub fn slot_of(id: usize) -> Ident {
    local(format_args!("slot{id}"))
}

pub fn recorder(id: usize) -> Ident {
    local(format_args!("recorder{id}"))
}

/// The variable that holds what the call with this result is lent.
pub fn loan(call: Var) -> Ident {
    local(format_args!("loan{}", call.0))
}

/// A tuple of what the segment saves, as an expression or a pattern. The positions of all iterations are saved by the loop.
pub fn saved(segment: &Segment, level: Option<&Loop>, variables: &Variables) -> TokenStream {
    let of_loop = level.map(Loop::positions).unwrap_or_default();
    let temporaries = segment.selectors().into_iter().chain(&segment.positions() - &of_loop);
    let records = segment.maps.iter().filter_map(Map::record).map(record);
    let names = records.chain(temporaries.map(|var| variables[var].name.clone()));
    quote!((#(#names,)*))
}

/// The slots of an iteration and its positions, as expressions or patterns.
pub fn entry(each: &Loop, variables: &Variables) -> [TokenStream; 2] {
    let (slots, positions) =
        (each.parts.iter().map(slot), each.positions().into_iter().map(|var| &variables[var].name));
    [quote!((#(#slots,)*)), quote!([#(#positions),*])]
}

/// The strides of those positions, where they are known.
pub fn strides(each: &Loop, variables: &Variables) -> TokenStream {
    let strides = each.positions().into_iter().map(|var| match &variables[var].stride {
        _ if var.0 < each.first_local => quote!(::core::option::Option::Some(0)),
        Some(Stride { step, condition: None }) => quote!(::core::option::Option::Some(#step)),
        Some(Stride { step, condition: Some(flag) }) => {
            quote!(__adgpu::Flag::holds(__adgpu::known(#flag)).then_some(#step))
        }
        None => quote!(::core::option::Option::None),
    });
    quote!([#(#strides),*])
}

/// The run of a loop, given a reference to what its slot holds for that.
pub fn recorded(each: &Loop, held: TokenStream) -> TokenStream {
    if each.jumps() { quote!(#held.run()) } else { held }
}

pub fn if_eager(code: TokenStream) -> TokenStream {
    hygienic!(if <__Order as __adgpu::Order>::IS_EAGER && wanted.has_loan() { #code })
}

impl Program<'_> {
    /// The code of every event.
    pub fn events(&self) -> HashMap<Event, TokenStream> {
        let mut events = HashMap::new();
        self.level_events(&self.linearised.parts, None, &mut events);
        for (k, maps) in self.linearised.eager.iter().flatten().enumerate() {
            events
                .insert(Event::Tangent(k), if_eager(maps.iter().map(|map| self.map(map, Sweep::Eager, &[])).collect()));
        }
        for map in program::maps(&self.linearised.parts) {
            let Some(call) = map.record().filter(|call| self.linearised.borrowers.contains(call)) else { continue };
            let (Exchange { before, slots, after }, loan, record) =
                (self.eager_exchange(map), loan(call), record(call));
            let lend = if_eager(quote!(#before #loan = __adgpu::Loan::of(#slots);));
            events.insert(Event::Lend(call), quote!(let mut #loan = ::core::option::Option::None; #lend));
            events.insert(
                Event::Settle(call),
                if_eager(hygienic!(let lent = __adgpu::Loan::settle(#loan, &#record); #after)),
            );
        }
        events
    }

    /// Declares the slots of the function's own level.
    pub(super) fn empty_slots(&self) -> TokenStream {
        let declare = |part| {
            let (slot, empty) = (slot(part), self.empty(part));
            quote!(let mut #slot = #empty;)
        };
        self.linearised.parts.iter().map(declare).collect()
    }

    /// What such a slot puts into the function's record.
    pub(super) fn finished(&self, part: &Part) -> TokenStream {
        let slot = slot(part);
        if let Part::Segment(Segment { is_certain: true, .. }) = part { quote!(#slot.unwrap()) } else { quote!(#slot) }
    }

    /// What a slot holds until its part has run.
    fn empty(&self, part: &Part) -> TokenStream {
        let Part::Loop(each) = part else { return quote!(::core::option::Option::None) };
        let run = if each.jumps() { quote!(__adgpu::Recorder::IDLE) } else { quote!(__adgpu::Run::EMPTY) };
        if self.facts[&each.id].sum.is_some() { quote!((#run, __adgpu::Sum::new())) } else { run }
    }

    fn level_events(&self, parts: &[Part], level: Option<&Loop>, events: &mut HashMap<Event, TokenStream>) {
        for part in parts {
            let slot = slot(part);
            let place = if level.is_some_and(|each| each.jumps()) { quote!((*#slot)) } else { quote!(#slot) };
            match part {
                Part::Segment(segment) => {
                    let saved = saved(segment, level, self.variables);
                    let value = match (level, segment.is_certain) {
                        (None, _) => quote!(::core::option::Option::Some(#saved)),
                        (Some(_), false) => quote!(::core::option::Option::Some(__adgpu::OnTape::new(#saved))),
                        (Some(_), true) => self.with_positions(segment, saved),
                    };
                    events.insert(Event::Save(segment.id), quote!(#place = #value;));
                }
                Part::Loop(each) => {
                    self.loop_events(each, &place, events);
                    self.level_events(&each.parts, Some(each), events);
                }
            }
        }
    }

    /// A segment may end in an inner block, so it hands its positions on to the end of the iteration.
    fn with_positions(&self, segment: &Segment, saved: TokenStream) -> TokenStream {
        let positions = segment.positions().into_iter().map(|var| &self.variables[var].name);
        quote!((#saved, #(#positions,)*))
    }

    /// `place` is that of the loop's own slot.
    fn loop_events(&self, each: &Loop, place: &TokenStream, events: &mut HashMap<Event, TokenStream>) {
        let (id, facts, recorder) = (each.id, &self.facts[&each.id], recorder(each.id));
        let run = if facts.sum.is_some() { quote!(#place.0) } else { place.clone() };
        let current = match each.form {
            LoopForm::Jumping => run.clone(),
            LoopForm::Uncounted | LoopForm::Counted => quote!(#recorder),
            LoopForm::Strips => quote!(#recorder.recorder),
        };
        let [due, check] = facts.sum.as_ref().map(|sum| self.sum_check(each, sum, place, &current)).unwrap_or_default();
        let locals = facts.locals.iter().filter(|_| self.linearised.eager.is_some());
        let locals = locals.map(|&var| self.declare(var, None, Sweep::Eager));
        let [slots, positions] = entry(each, self.variables);
        let start = match each.form {
            LoopForm::Jumping => hygienic!(#run = __adgpu::Recorder::start(); #run.expect_few(wanted.discards());),
            LoopForm::Uncounted => {
                hygienic!(let mut #recorder = __adgpu::Recorder::start(); #recorder.expect_few(wanted.discards());)
            }
            LoopForm::Counted => quote!(let mut #recorder = __adgpu::Recorder::start();),
            LoopForm::Strips => hygienic!(let mut #recorder = __adgpu::Strips::start(wanted.discards());),
        };
        events.insert(Event::Enter(id), quote!(#start #due));
        if each.jumps() {
            let empty = each.parts.iter().map(|part| self.empty(part));
            let begin = hygienic!(#check let #slots = #current.begin(wanted.discards(), (#(#empty,)*)); #(#locals)*);
            return events.extend([(Event::Begin(id), begin), (Event::Leave(id), TokenStream::new())]);
        }
        let (mut declarations, mut unpacking) = (TokenStream::new(), TokenStream::new());
        for part in &each.parts {
            let (slot, empty) = (slot(part), self.empty(part));
            if let Part::Segment(segment @ Segment { is_certain: true, .. }) = part {
                let whole = self.with_positions(segment, quote!(#slot));
                declarations.extend(quote!(let #slot;));
                unpacking.extend(quote!(let #whole = #slot;));
            } else {
                declarations.extend(quote!(let mut #slot = #empty;));
            }
        }
        let (strides, is_in_strips) = (strides(each, self.variables), each.form == LoopForm::Strips);
        events.extend(is_in_strips.then(|| (Event::Renew(id), quote!(#check #recorder.renew();))));
        let [check, discards] = [check, hygienic!(wanted.discards(),)].map(|code| (!is_in_strips).then_some(code));
        events.extend([
            (Event::Begin(id), quote!(#check #declarations #(#locals)*)),
            (Event::End(id), hygienic!({ #unpacking #recorder.push(#discards #slots, #positions, #strides); })),
            (Event::Leave(id), quote!(#run = #recorder.finish();)),
        ]);
    }
}

/// A loop of the forward sweep, given the `head` and the `body` that it has in the function.
pub fn recorded_loop(
    id: usize,
    form: LoopForm,
    head: &TokenStream,
    body: &TokenStream,
    renewal: Option<&TokenStream>,
) -> TokenStream {
    let is_word = |word: &'static str| move |token: &TokenTree| matches!(token, TokenTree::Ident(name) if name == word);
    let mut tokens = head.clone().into_iter().skip_while(|token| !is_word("for")(token)).skip(1);
    let pattern: TokenStream = tokens.by_ref().take_while(|token| !is_word("in")(token)).collect();
    let (items, recorder) = (tokens.collect::<TokenStream>(), recorder(id));
    match form {
        LoopForm::Jumping | LoopForm::Uncounted => quote!(#head #body),
        LoopForm::Counted => hygienic!(for #pattern in #recorder.expecting(wanted.discards(), #items) #body),
        LoopForm::Strips => hygienic! {
            match #recorder.expecting(#items) {
                mut items => 'strips: loop {
                    while #recorder.has_room() {
                        let ::core::option::Option::Some(#pattern) = ::core::iter::Iterator::next(&mut items) else { break 'strips };
                        #body
                    }
                    #renewal
                },
            }
        },
    }
}
