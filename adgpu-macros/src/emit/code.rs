//! The IR as Rust: the function itself, or with the notes that `linearise` adds, its forward sweep.

use std::collections::HashMap;

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote, quote_spanned};

use super::formula::Formulas;
use super::sweeps::{delta, record, save, trips, wanted};
use super::{hidden_method, local};
use crate::ir::{Block, Call, Callee, Control, Frame, Note, Operation, Region, Sources, Statement, Var, Variables};

pub struct Code<'f> {
    pub(super) variables: &'f Variables,
    formulas: Formulas,
    /// How many more times each temporary is an operand. The last use takes it, and the others a copy.
    uses: HashMap<Var, usize>,
}

impl<'f> Code<'f> {
    /// The block, and the items that it needs.
    pub fn of(block: &Block, variables: &'f Variables) -> (TokenStream, TokenStream) {
        let mut code = Self { variables, formulas: Formulas::default(), uses: HashMap::new() };
        (code.block(block), code.formulas.items)
    }

    pub(super) fn block(&mut self, block: &Block) -> TokenStream {
        for &operand in block.statements.iter().flat_map(Statement::operands) {
            *self.uses.entry(operand).or_insert(0) += 1;
        }
        let statements: Vec<_> = block.statements.iter().map(|statement| self.statement(statement, None)).collect();
        let tail = &block.tail;
        quote!({ #(#statements)* #tail })
    }

    /// `recorded` is given if the statement is to leave a record.
    fn statement(&mut self, statement: &Statement, recorded: Option<&Sources>) -> TokenStream {
        let name = |var: Var| &self.variables[var].name;
        let (result, value) = match statement {
            Statement::Passive(code) | Statement::Inert(code, _) => return code.clone(),
            Statement::Aside(..) => return TokenStream::new(),
            Statement::Special(special) => (special.result, self.special(special, recorded)),
            Statement::Witness(_) | Statement::Copy { .. } | Statement::Hold { .. } => return TokenStream::new(),
            Statement::Note(note) => return self.note(note),
            Statement::Control(control) => return self.control(control),
            Statement::Load { result, code, span, .. } => (*result, quote_spanned!(*span=> __adgpu::load(#code))),
            Statement::Name { pattern, value, .. } => {
                let value = name(*value);
                return quote!(let #pattern = #value;);
            }
            Statement::Region(region) => (region.result, self.region(region, recorded)),
            Statement::Operation(operation) => (operation.result, self.operation(operation, recorded)),
            Statement::Call(call) => (call.result, call_code(call, recorded)),
        };
        let (name, record) = (&self.variables[result].name, record(result));
        if recorded.is_some() { quote!(let (mut #name, #record) = #value;) } else { quote!(let mut #name = #value;) }
    }

    fn note(&mut self, note: &Note) -> TokenStream {
        match note {
            Note::Recorded(statement, sources) => self.statement(statement, Some(sources)),
            Note::Type(var) => {
                let (name, delta) = (&self.variables[*var].name, delta(*var, self.variables));
                let through = self.variables[*var].behind_reference.then(|| quote!(*));
                quote_spanned!(name.span()=> #delta.of(&#through #name);)
            }
            Note::Save { segment, saved, occurrence } => save(*segment, saved, *occurrence, self.variables),
            Note::Enter(id) => {
                let trips = trips(*id);
                quote!(#trips.enter();)
            }
            Note::Trip(id) => {
                let trips = trips(*id);
                quote!(#trips.begin();)
            }
            Note::Reached { trips: id, flag } => {
                let trips = trips(*id);
                quote!(#trips.reach(#flag);)
            }
        }
    }

    fn control(&mut self, control: &Control) -> TokenStream {
        let mut arms = TokenStream::new();
        for arm in &control.arms {
            arms.extend([arm.head.clone(), self.block(&arm.body)]);
        }
        let code = match &control.frame {
            Frame::Bare => arms,
            Frame::Match(scrutinee) => quote!(match #scrutinee { #arms }),
            Frame::Collect { items, source, method } => quote_spanned! {items.span()=>
                match ::core::iter::IntoIterator::into_iter(#source) {
                    mut #items => ::core::iter::from_fn(|| { #arms ::core::option::Option::None }).#method(),
                }
            },
            Frame::Call { function, arguments, span } => quote_spanned!(*span=> #function(#(#arguments,)* #arms)),
        };
        match control.result.map(|result| &self.variables[result].name) {
            Some(name) => quote!(let mut #name = #code;),
            None => quote!(#code;),
        }
    }

    fn operands(&mut self, operands: &[Var]) -> Vec<TokenStream> {
        let operand = |var: &Var| {
            let (name, uses) = (&self.variables[*var].name, self.uses.entry(*var).or_insert(1));
            *uses -= 1;
            if *uses == 0 { name.to_token_stream() } else { quote!(__adgpu::load(&#name)) }
        };
        operands.iter().map(operand).collect()
    }

    fn region(&mut self, region: &Region, recorded: Option<&Sources>) -> TokenStream {
        let mut active: Vec<_> =
            region.operands.iter().map(|&var| recorded.is_some() && self.variables[var].tracked).collect();
        if region.starts_with_product {
            let of_matrix = active.remove(0);
            active[0] |= of_matrix;
        }
        let ((formula, is_linear), operands, span) = (
            self.formulas.declare(&region.formula, &region.names, &active),
            self.operands(&region.operands),
            region.span,
        );
        let function = match (region.reduction, region.starts_with_product) {
            (None, _) => "map",
            (Some(_), false) => "reduce",
            (Some(_), true) => "reduce_product",
        };
        let reduction = region.reduction.map(|reduction| format_ident!("{reduction:?}")).into_iter();
        let function = format_ident!("{}{function}", if recorded.is_some() { "linearise_" } else { "" }, span = span);
        let wanted = recorded.map(|sources| wanted(sources)).into_iter();
        // A linear map has no second derivative to prepare for.
        let first_order = (is_linear && region.reduction.is_none()).then(|| quote!(.wanted()));
        quote_spanned!(span=> __adgpu::#function(#(#wanted #first_order,)* #formula, #(__adgpu::Reduction::#reduction,)* (#(#operands,)*)))
    }

    fn operation(&mut self, operation: &Operation, recorded: Option<&Sources>) -> TokenStream {
        let (operands, span) = (self.operands(&operation.operands), operation.span);
        let Some(wanted) = recorded.map(|sources| wanted(sources)) else {
            // The method only borrows its operands. They are dropped at once, so that a later write copies nothing.
            let (plain, result) = (&operation.plain, local("result"));
            let finished =
                operation.operands.iter().filter(|var| self.uses[var] == 0).collect::<std::collections::BTreeSet<_>>();
            let finished = finished.into_iter().map(|&var| &self.variables[var].name);
            return quote!({ let #result = #plain; ::core::mem::drop((#(#finished,)*)); #result });
        };
        let (rule, passive) = (format_ident!("{}", operation.intrinsic.rule, span = span), &operation.passive);
        let target = operation.target.iter().map(|(code, _)| code);
        match operation.intrinsic.is_curved() {
            true => quote_spanned!(span=> __adgpu::curved::#rule(#wanted, #(#operands,)* #(#passive),*)),
            false => {
                quote_spanned!(span=> __adgpu::ops::#rule(#wanted.wanted(), #(#target,)* #(#operands,)* #(#passive),*))
            }
        }
    }
}

/// A call of a hidden method. If there is none, the compiler finds this one, and prints the message of its bound.
fn explained(method: &proc_macro2::Ident, call: TokenStream) -> TokenStream {
    quote_spanned! {method.span()=> {
        trait __Adjoint { fn #method(&mut self) {} }
        impl<T: __adgpu::AdjointMethod + ?::core::marker::Sized> __Adjoint for T {}
        #call
    }}
}

fn call_code(call: &Call, recorded: Option<&Sources>) -> TokenStream {
    let (mut arguments, span) = (call.arguments.iter().map(|argument| &argument.code), call.span);
    let Some(wanted) = recorded.map(|sources| wanted(sources)) else { return call.callee.plain_call(arguments, span) };
    match &call.callee {
        Callee::Method(name, turbofish) => {
            let (receiver, method, turbofish) =
                (arguments.next(), hidden_method(name), turbofish.clone().map(with_order));
            explained(&method, quote_spanned!(span=> #receiver.#method #turbofish (#(#arguments,)* #wanted)))
        }
        Callee::Associated(path) => {
            let mut path = path.clone();
            let last = path.path.segments.last_mut().expect("a path has a segment");
            (last.ident, last.arguments) = (hidden_method(&last.ident), take_with_order(&mut last.arguments));
            explained(&last.ident.clone(), quote_spanned!(span=> #path(#(#arguments,)* #wanted)))
        }
        Callee::Function(path) => {
            let mut path = path.path.clone();
            let generics = path.segments.last_mut().map(|last| take_with_order(&mut last.arguments));
            // The inner import brings the function's hidden type, if it has one. If not, the outer one explains.
            quote_spanned!(span=> {
                use __adgpu::NotAdjoint as __callee;
                {
                    use #path as __callee;
                    __callee::linearise #generics ((#(#arguments,)*), #wanted)
                }
            })
        }
    }
}

/// The callee's generic arguments, and one to infer for the order of its derivative.
fn with_order(mut arguments: syn::AngleBracketedGenericArguments) -> syn::AngleBracketedGenericArguments {
    arguments.args.push(syn::parse_quote!(_));
    arguments
}

fn take_with_order(arguments: &mut syn::PathArguments) -> syn::PathArguments {
    match std::mem::take(arguments) {
        syn::PathArguments::AngleBracketed(arguments) => syn::PathArguments::AngleBracketed(with_order(arguments)),
        other => other,
    }
}
