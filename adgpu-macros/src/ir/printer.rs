//! A region's formula as a type that the runtime compiles for scalars and for SIMD lanes.

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use crate::ir::formula::{Formula, Id, Node, Op};
use crate::ir::intrinsics::Reduction;

/// The formulas of one function. Equal ones share a type.
#[derive(Default)]
pub struct Formulas {
    known: std::collections::HashMap<String, Ident>,
    pub items: TokenStream,
}

impl Formulas {
    /// The type of the formula, with partials along the `active` operands. Errors give it these `names`.
    /// Also says whether all those partials are constant.
    pub fn declare(&mut self, formula: &Formula, names: &[String], active: &[bool]) -> (Ident, bool) {
        let (counts, members) = implementation(formula.clone(), names, active);
        let [n, s] = counts.map(Literal::usize_unsuffixed);
        let next = format_ident!("__Formula{}", self.known.len());
        let name = self.known.entry(members.to_string()).or_insert_with(|| {
            self.items.extend(quote! {
                struct #next;
                impl __adgpu::Formula<#n, #s> for #next { #members }
            });
            next
        });
        (name.clone(), counts[1] == 0)
    }
}

/// A region without a derivative, as the statements of a block of its own.
pub fn lone_region(
    formula: &Formula,
    names: &[String],
    reduction: Option<Reduction>,
    operands: &[TokenStream],
    span: Span,
) -> TokenStream {
    let mut formulas = Formulas::default();
    let ((name, _), items) = (formulas.declare(formula, names, &vec![false; operands.len()]), formulas.items);
    match reduction.map(|reduction| format_ident!("{reduction:?}")) {
        Some(reduction) => {
            quote_spanned!(span=> #items __adgpu::reduce(#name, __adgpu::Reduction::#reduction, (#(#operands,)*)))
        }
        None => quote_spanned!(span=> #items __adgpu::map(#name, (#(#operands,)*))),
    }
}

/// The numbers of operands and of computed partials, and the members of the `impl`.
fn implementation(mut formula: Formula, names: &[String], active: &[bool]) -> ([usize; 2], TokenStream) {
    let partials = formula.differentiate(active);
    let mut computed: Vec<Id> = Vec::new();
    let partials: Vec<_> = partials.into_iter().map(|partial| describe(&formula, partial, &mut computed)).collect();

    let behind_partials = formula.needed_by(computed.iter().copied());
    let operands: Vec<_> =
        (0..active.len()).map(|k| formula.nodes.iter().position(|node| *node == Node::Operand(k))).collect();
    let reads = operands.iter().map(|id| id.is_some_and(|id| behind_partials[id]));
    let parameters = (0..active.len()).map(|k| format_ident!("x{k}"));

    let needed = formula.needed_by(computed.iter().copied().chain([formula.root]));
    let steps = formula.nodes.iter().enumerate().filter(|&(id, _)| needed[id]).filter_map(|(id, node)| {
        let Node::Apply(op, arguments) = node else { return None };
        let (result, value) =
            (name(&formula, id), step(*op, &arguments.iter().map(|&id| name(&formula, id)).collect::<Vec<_>>()));
        Some(quote!(let #result = #value;))
    });
    let (value, results) = (name(&formula, formula.root), computed.iter().map(|&id| name(&formula, id)));
    let (n, s) = (Literal::usize_unsuffixed(active.len()), Literal::usize_unsuffixed(computed.len()));
    let mut operations: Vec<&str> = Vec::new();
    names.iter().for_each(|name| operations.extend(Some(name.as_str()).filter(|name| !operations.contains(name))));
    let operations = operations.join(" or ");
    let members = quote! {
        const NAME: &'static str = #operations;
        const PARTIALS: [__adgpu::Partial; #n] = [#(__adgpu::Partial::#partials),*];
        const READS: [bool; #n] = [#(#reads),*];

        #[inline(always)]
        fn evaluate<V: __adgpu::Number>([#(#parameters),*]: [V; #n]) -> (V, [V; #s]) {
            use __adgpu::rules;
            #(#steps)*
            (#value, [#(#results),*])
        }
    };
    ([active.len(), computed.len()], members)
}

/// The variant of `Partial` for a node, which joins `computed` unless it is constant.
fn describe(formula: &Formula, partial: Option<Id>, computed: &mut Vec<Id>) -> TokenStream {
    let Some(id) = partial else { return quote!(Unused) };
    if let Some(value) = formula.as_constant(id).map(Literal::f64_unsuffixed) {
        return quote!(Constant(#value));
    }
    computed.extend((!computed.contains(&id)).then_some(id));
    let position = computed.iter().position(|&known| known == id).map(Literal::usize_unsuffixed);
    quote!(Computed(#position))
}

fn name(formula: &Formula, id: Id) -> TokenStream {
    let name = match formula.nodes[id] {
        Node::Constant(bits) => {
            let value = Literal::f64_unsuffixed(f64::from_bits(bits));
            return quote!(V::constant(#value));
        }
        Node::Operand(k) => format_ident!("x{k}"),
        Node::Apply(..) => format_ident!("v{id}"),
    };
    quote!(#name)
}

fn step(op: Op, arguments: &[TokenStream]) -> TokenStream {
    let (first, last) = (&arguments[0], &arguments[arguments.len() - 1]);
    match op {
        Op::Rule(rule) => {
            let rule = format_ident!("{rule}");
            quote!(rules::#rule::value(#(#arguments),*))
        }
        Op::Partial(rule, k) => {
            let (rule, k) = (format_ident!("{rule}"), Literal::usize_unsuffixed(k));
            if arguments.len() == 2 {
                quote!(rules::#rule::partial(#first, #last))
            } else {
                quote!(rules::#rule::partials(#(#arguments),*)[#k])
            }
        }
        Op::Powi(exponent) => quote!(rules::powi::value(#first, #exponent)),
        Op::PowiPartial(exponent) => quote!(rules::powi::partial(#first, #exponent)),
        Op::Gate => quote!(rules::gate(#first, #last)),
        Op::Less => quote!(#first.less(#last)),
        Op::LessOrEqual => quote!(#first.less_or_equal(#last)),
        Op::Equal => quote!(#first.equal(#last)),
        Op::And => quote!(#first & #last),
        Op::Or => quote!(#first | #last),
        Op::Not => quote!(!#first),
        Op::Select => quote!(V::select(#(#arguments),*)),
    }
}
