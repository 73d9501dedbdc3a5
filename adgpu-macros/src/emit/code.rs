//! The IR as Rust: the function itself, or with the notes that `linearise` adds, its forward sweep.

use std::collections::{BTreeSet, HashMap};

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};

use super::sweeps::{Program, delta, record, wanted};
use super::tape::recorded_loop;
use super::{hygienic, local};
use crate::ir::printer::Formulas;
use crate::ir::{Block, Control, Event, Frame, Note, Operation, Region, Sources, Statement, Var, Variables};
use crate::transform::variants::Variant;

pub struct Code<'f> {
    pub(super) variant: &'f Variant,
    pub(super) variables: &'f Variables,
    pub(super) formulas: Formulas,
    /// How many more times each temporary is an operand. The last use takes it, and the others a copy.
    uses: HashMap<Var, usize>,
    /// The variables whose types are known here.
    pub(super) witnessed: BTreeSet<Var>,
    pub(super) deferred: Deferred,
    /// How many calls have been looked for in the tables of libraries.
    pub(super) searches: usize,
    /// The code for the events of the innermost forward sweep.
    pub(super) events: HashMap<Event, TokenStream>,
}

/// The witnesses of the innermost function, and what the compiler is asked about them at its end.
#[derive(Default)]
pub(super) struct Deferred {
    pub witnesses: BTreeSet<Ident>,
    pub questions: TokenStream,
}

/// Code that is checked for its types, but neither runs nor borrows.
pub fn dead(code: TokenStream) -> TokenStream {
    quote!(if false { loop {} #code })
}

impl<'f> Code<'f> {
    pub fn new(variant: &'f Variant) -> Self {
        let (variables, (formulas, uses, witnessed, deferred, events)) =
            (&variant.lowered.function.variables, Default::default());
        Self { variant, variables, formulas, uses, witnessed, deferred, searches: 0, events }
    }

    /// `code`, after the items that it needs.
    pub fn finish(self, code: TokenStream) -> TokenStream {
        let (formulas, markers) = (self.formulas.items, super::receiver::markers(&code));
        quote!(#formulas #markers #code)
    }

    /// The body of a function as one block, without its derivative. `is_returned` if it is the whole body.
    pub fn plain(&mut self, body: &Block, is_returned: bool) -> TokenStream {
        // The `return` says what the result's type is, before the questions that may need that.
        let build = |this: &mut Self| {
            let (body, returned) = (this.block(body), is_returned.then(|| dead(hygienic!(return value;))));
            hygienic!({ let value = #body; #returned value })
        };
        let (statements, value) = (self.function(build, None), local("value"));
        quote!({ #statements #value })
    }

    /// Statements that run a forward sweep, which `run` is given, and leave its result in `value`.
    pub(super) fn forward(
        &mut self,
        program: &Program,
        body: &Block,
        run: impl FnOnce(&Self, TokenStream) -> TokenStream,
    ) -> TokenStream {
        let (outer, outer_events) = (self.witnessed.clone(), std::mem::replace(&mut self.events, program.events()));
        self.witnessed.extend(&program.witnessed);
        let build = |this: &mut Self| {
            let body = this.block(body);
            run(this, body)
        };
        let (declarations, statements) = (program.declarations(&outer), self.function(build, program.returned));
        (self.witnessed, self.events) = (outer, outer_events);
        quote!(#declarations #statements)
    }

    fn function(&mut self, build: impl FnOnce(&mut Self) -> TokenStream, output: Option<Var>) -> TokenStream {
        let (outer, value) = (std::mem::take(&mut self.deferred), local("value"));
        let body = build(self);
        let Deferred { witnesses, mut questions } = std::mem::replace(&mut self.deferred, outer);
        questions.extend(output.map(|output| {
            let (delta, question) = (delta(output, self.variables), self.variant.signature.types.delta_question());
            quote!(#delta.is(__adgpu::type_of(&#value).#question());)
        }));
        let (witnesses, questions) = (witnesses.iter(), (!questions.is_empty()).then(|| dead(questions)));
        quote!(#(let #witnesses = __adgpu::Witness::new();)* let #value = #body; #questions)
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
            Statement::Passive(code) | Statement::Position(code) | Statement::Inert(code, _) => return code.clone(),
            Statement::Aside(..) => return TokenStream::new(),
            Statement::Evenness(_, link) => return recorded.map(|_| link.clone()).unwrap_or_default(),
            Statement::Special(special) => (special.result, self.special(special, recorded)),
            Statement::Witness(_) | Statement::Copy { .. } | Statement::Hold { .. } => return TokenStream::new(),
            Statement::Veto(veto) => return recorded.map(|_| self.veto(veto)).unwrap_or_default(),
            Statement::Deferred { witnesses, question } => {
                self.deferred.witnesses.extend(witnesses.iter().cloned());
                self.deferred.questions.extend(question.clone());
                return TokenStream::new();
            }
            Statement::Note(note) => return self.note(note),
            Statement::Control(control) => return self.control(control),
            Statement::Load { result, code, span, .. } => match self.variables[*result].is_kept {
                true => (*result, quote_spanned!(*span=> __adgpu::Leaf(#code).__keep())),
                false => (*result, quote_spanned!(*span=> __adgpu::load(#code))),
            },
            Statement::Name { pattern, value, .. } => {
                let value = name(*value);
                return quote!(let #pattern = #value;);
            }
            Statement::Region(region) => (region.result, self.region(region, recorded)),
            Statement::Operation(operation) => (operation.result, self.operation(operation, recorded)),
            Statement::Call(call) => (call.result, self.call(call, recorded)),
        };
        let (name, record) = (&self.variables[result].name, record(result));
        if recorded.is_some() { quote!(let (mut #name, #record) = #value;) } else { quote!(let mut #name = #value;) }
    }

    fn note(&mut self, note: &Note) -> TokenStream {
        match note {
            Note::Recorded(statement, sources) => self.statement(statement, Some(sources)),
            Note::Type(var) => self.witness(*var),
            Note::Event(event) => self.events[event].clone(),
        }
    }

    /// Unless the type is settled, that waits for the end: later code may still say what a list holds.
    fn witness(&mut self, var: Var) -> TokenStream {
        let (variable, delta) = (&self.variables[var], delta(var, self.variables));
        let (name, through) = (&variable.name, variable.behind_reference.then(|| quote!(*)));
        if variable.kind.is_numeric() || variable.typed_by_callee {
            return quote_spanned!(name.span()=> #delta.of(&#through #name););
        }
        let (ty, question) = (local(format_args!("type{}", var.0)), self.variant.signature.types.delta_question());
        let (referent, is_mutable) =
            (variable.may_be_reference.then(|| quote!(.__referent())), super::flags::is_mutable(var));
        let mutability = referent.as_ref().map(|_| quote!(#is_mutable.is(#ty.__is_mutable());));
        let questions = quote!(#delta.is(#ty #referent.#question()); #mutability);
        if self.variant.settled.contains(&var) {
            return dead(quote_spanned!(name.span()=> let #ty = __adgpu::type_of(&#through #name); #questions));
        }
        if self.deferred.witnesses.insert(ty.clone()) {
            self.deferred.questions.extend(questions);
        }
        dead(quote_spanned!(name.span()=> #ty.is_of(&#through #name);))
    }

    fn control(&mut self, control: &Control) -> TokenStream {
        let mut arms = TokenStream::new();
        for arm in &control.arms {
            let (head, body) = (&arm.head, self.block(&arm.body));
            arms.extend(match control.recorded_as {
                Some((id, form)) => recorded_loop(id, form, head, &body, self.events.get(&Event::Renew(id))),
                None => quote!(#head #body),
            });
        }
        let code = match &control.frame {
            Frame::Bare => arms,
            Frame::Match(scrutinee) => quote!(match #scrutinee { #arms }),
            Frame::Call { function, arguments, span } => quote_spanned!(*span=> #function(#(#arguments,)* #arms)),
        };
        match control.result.map(|result| &self.variables[result].name) {
            Some(name) => quote!(let mut #name = #code;),
            None => quote!(#code;),
        }
    }

    pub(super) fn operands(&mut self, operands: &[Var]) -> Vec<TokenStream> {
        let operand = |var: &Var| {
            let (name, uses) = (&self.variables[*var].name, self.uses.entry(*var).or_insert(1));
            *uses -= 1;
            if *uses == 0 { name.to_token_stream() } else { quote!(::core::clone::Clone::clone(&#name)) }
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
        let ((formula, is_linear), span) =
            (self.formulas.declare(&region.formula, &region.names, &active), region.span);
        let reduction = region.reduction.map(|reduction| format_ident!("{reduction:?}")).into_iter();
        let formula = quote_spanned!(span=> #formula #(, __adgpu::Reduction::#reduction)*);
        // A linear map has no second derivative to prepare for.
        let first_order = (is_linear && region.reduction.is_none()).then(|| quote!(.wanted()));
        let order = recorded.map(|sources| wanted(sources)).map(|wanted| quote!(#wanted #first_order));
        let count = region.operands.len();
        let (function, kind) = match (region.reduction, region.starts_with_product) {
            (None, _) => ("map", quote_spanned!(span=> mapping)),
            (Some(_), false) => ("reduce", quote_spanned!(span=> reducing)),
            (Some(_), true) => ("reduce_product", quote_spanned!(span=> reducing_product::<#count, _, _, _>)),
        };
        if region.is_open {
            return self.open_region(
                quote_spanned!(span=> __adgpu::#kind(#formula)),
                &region.operands,
                &region.written,
                order,
                span,
            );
        }
        let function = format_ident!("{}{function}", if recorded.is_some() { "linearise_" } else { "" }, span = span);
        let (order, operands) = (order.into_iter(), self.operands(&region.operands));
        quote_spanned!(span=> __adgpu::#function(#(#order,)* #formula, (#(#operands,)*)))
    }

    fn operation(&mut self, operation: &Operation, recorded: Option<&Sources>) -> TokenStream {
        let (wanted, span) = (recorded.map(|sources| wanted(sources)), operation.span);
        if operation.is_open {
            return self.open_region(
                quote_spanned!(span=> __adgpu::Product),
                &operation.operands,
                &operation.written,
                wanted,
                span,
            );
        }
        let operands = self.operands(&operation.operands);
        let Some(wanted) = wanted else {
            // The method only borrows its operands. They are dropped at once, so that a later write copies nothing.
            let finished: BTreeSet<_> = operation.operands.iter().filter(|var| self.uses[var] == 0).collect();
            let (plain, finished) = (&operation.plain, finished.into_iter().map(|&var| &self.variables[var].name));
            return hygienic!({ let result = #plain; ::core::mem::drop((#(#finished,)*)); result });
        };
        let (rule, passive) = (format_ident!("{}", operation.intrinsic.rule, span = span), &operation.passive);
        let target = operation.target.iter().map(|(code, _)| code);
        match operation.intrinsic.is_linear {
            false => quote_spanned!(span=> __adgpu::nonlinear::#rule(#wanted, #(#operands,)* #(#passive),*)),
            true => {
                quote_spanned!(span=> __adgpu::ops::#rule(#wanted.wanted(), #(#target,)* #(#operands,)* #(#passive),*))
            }
        }
    }
}
