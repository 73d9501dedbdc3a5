//! Lowers a marked loop's body a second time, as a function of the loop's state and parameters.

use std::collections::HashSet;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::{side_effects, slice};
use crate::ir::types::Kind;
use crate::ir::{Block, Change, Form, Frame, Inner, Place, Runs, Statement, Step, Var};
use crate::lower::Lowering;
use crate::lower::control::Destination;
use crate::lower::scope::{Binding, Entry, Local};
use crate::lower::value::{Borrow, Source, Value};
use crate::parse::scan::Scan;
use crate::parse::syntax;

/// A variable from outside the loop that the repeated body uses.
#[derive(Clone)]
pub struct Captured {
    pub name: Ident,
    /// What the name stands for outside.
    pub outer: Value,
    /// Its own tracked variable inside, if a derivative passes through that.
    pub inner: Option<Var>,
    pub is_written: bool,
    /// Whether the function is generic.
    is_generic: bool,
}

pub struct Repeated {
    pub body: Block,
    pub output: Var,
    pub captured: Vec<Captured>,
    /// Every `name.field` in the body.
    pub mentioned: Vec<Vec<String>>,
}

/// Code for a shared reference to what a name stands for.
pub fn reference(value: &Value) -> TokenStream {
    let (name, through) = (&value.code, (value.borrow == Borrow::Mutable).then(|| quote!(*)));
    quote_spanned!(value.span=> &#through #name)
}

/// A reference to `value`, or to a stand-in without entries if its type is not differentiable.
pub fn carried(reference: TokenStream, value: &Value, is_generic: bool) -> TokenStream {
    let question = Ident::new(if is_generic { "__generic_carried" } else { "__carried" }, value.span);
    if value.kind.is_numeric() {
        reference
    } else {
        quote_spanned!(value.span=> __adgpu::Carried(#reference).#question())
    }
}

impl Captured {
    /// Code for it as an item of a list of deltas.
    pub fn reference(&self) -> TokenStream {
        self.carried(reference(&self.outer))
    }

    /// The same for another reference to it.
    pub fn carried(&self, reference: TokenStream) -> TokenStream {
        carried(reference, &self.outer, self.is_generic)
    }

    /// Whether its type shows that it has real numbers.
    pub fn has_entries(&self) -> TokenStream {
        let reference = reference(&self.outer);
        quote!(__adgpu::and(__adgpu::varies(__adgpu::type_of(#reference).__delta()), __adgpu::known(__adgpu::type_of(#reference).__is_differentiable())))
    }

    /// Whether it is a counter, if it is written and that is not certain.
    pub fn doubt(&self) -> Option<TokenStream> {
        let has_entries = self.has_entries();
        (self.inner.is_some() && !self.outer.kind.is_numeric()).then(|| quote!(!__adgpu::Flag::holds(#has_entries)))
    }

    /// Code for a copy of it that can be written to.
    pub fn copy(&self) -> TokenStream {
        let (reference, span) = (reference(&self.outer), self.name.span());
        match self.outer.borrow {
            Borrow::Mutable => quote_spanned!(span=> __adgpu::Copied::of(#reference)),
            _ => quote_spanned!(span=> __adgpu::copy(#reference)),
        }
    }

    /// The name of a variable that holds such a copy.
    pub fn holder(&self, purpose: &str) -> Ident {
        super::hidden_name(&format!("{purpose}_{}", syn::ext::IdentExt::unraw(&self.name)))
    }

    /// Code for a shared reference to the copy in `holder`.
    pub fn held(&self, holder: &Ident) -> TokenStream {
        if self.outer.borrow == Borrow::Mutable { quote!(#holder.lend()) } else { quote!(&#holder) }
    }

    /// A `let` that puts the copy in `holder` in its place.
    pub fn rebind(&self, holder: &Ident) -> TokenStream {
        let name = &self.name;
        if self.outer.borrow == Borrow::Mutable {
            quote!(let #name = #holder.mutable();)
        } else {
            quote!(let mut #name = #holder;)
        }
    }
}

impl Repeated {
    pub fn mentions(&self, name: &Ident) -> bool {
        self.mentioned.iter().any(|path| *name == path[0])
    }

    /// The variables whose derivatives the body changes.
    pub fn state(&self) -> impl Iterator<Item = &Captured> + Clone {
        self.captured.iter().filter(|captured| captured.inner.is_some() && captured.is_written)
    }

    pub fn parameters(&self) -> impl Iterator<Item = &Captured> + Clone {
        self.captured.iter().filter(|captured| captured.inner.is_some() && !captured.is_written)
    }

    /// The variables that the body changes and depends on, and that are passive or may be so by their types.
    pub fn counters(&self) -> impl Iterator<Item = &Captured> + Clone {
        self.written().filter(|captured| captured.inner.is_none() || captured.doubt().is_some())
    }

    pub fn written(&self) -> impl Iterator<Item = &Captured> + Clone {
        self.captured.iter().filter(|captured| captured.is_written)
    }
}

/// `(a, (b, ()))`, which unlike a tuple can be of any length.
pub fn nested_pairs(items: impl IntoIterator<Item = TokenStream>) -> TokenStream {
    items.into_iter().collect::<Vec<_>>().iter().rfold(quote!(()), |rest, item| quote!((#item, #rest)))
}

/// The place of item `k` of such a list.
pub fn nth_of_pairs(list: Var, k: usize) -> Place {
    Place { root: list, path: std::iter::repeat_n(1, k).chain([0]).map(Step::numbered).collect() }
}

impl<'a> Lowering<'a> {
    /// Runs `lower` with variables of its own for the active names in `whole`, which scans the loop.
    ///
    /// `left_out` scans the parts of the loop that `lower` does not lower.
    pub(super) fn repeat(
        &mut self,
        whole: &Scan,
        left_out: Vec<Scan>,
        span: Span,
        lower: impl FnOnce(&mut Self, Var),
    ) -> Repeated {
        let (uses, outer_scope, first_inner) = (self.free_uses(whole), self.scope.clone(), self.variables.len());
        let mut captured: Vec<Captured> = Vec::new();
        for (name, _) in &uses {
            let is_new = !captured.iter().any(|known| known.name == *name);
            let (Some(position), Some(outer), true) = (self.resolve(name), self.named(name), is_new) else { continue };
            let inner = outer.is_active().then(|| self.stand_in(name, &outer));
            if let Some(var) = inner {
                let deferred = outer.root.is_some_and(|root| self.local(root).deferred);
                let whole = outer.place().filter(|place| place.path.is_empty());
                let key = whole.and_then(|place| self.keys.get(&place.root)).copied();
                self.keys.extend(key.map(|key| (var, key)));
                self.variables[var].behind_reference = outer.borrow == Borrow::Mutable;
                self.scope[position].binding = Binding::Variable(Local { deferred, ..Local::new(var) });
            }
            captured.push(Captured {
                name: name.clone(),
                outer,
                inner,
                is_written: false,
                is_generic: self.types.is_generic,
            });
        }
        let (output, loop_depth) = (self.temporary(Kind::Unknown, true, span), std::mem::take(&mut self.loop_depth));
        let loop_start = std::mem::replace(&mut self.loop_start, self.scope.len());
        let mut body = self.nested(Destination::Nowhere, |this, _| {
            lower(this, output);
            None
        });
        (self.scope, self.loop_depth, self.loop_start) = (outer_scope, loop_depth, loop_start);

        let (mut read, mut written) = (HashSet::new(), HashSet::new());
        body.walk(&mut |statement| {
            let (from, to) = statement.flow();
            read.extend(from);
            written.extend(to);
        });
        let needed: Vec<_> = read.iter().chain(&written).map(|&var| &self.variables[var].name).collect();
        // What an immutable variable from outside holds is a log or a cell, since the loop would not copy a `&mut`.
        let is_inside = |change: &Change| change.var.is_some_and(|var| var.0 >= first_inner);
        let dropped = slice::prune(&mut body, &needed, &|change| change.is_writable || is_inside(change));
        side_effects::drop_nested(&mut body, &|name| {
            captured.iter().any(|captured| captured.name == name && !captured.outer.writable)
        });
        let of_outer =
            dropped.into_iter().filter(|change| change.is_writable && change.var.is_some() && !is_inside(change));
        let left_out: Vec<_> =
            of_outer.map(|change| change.name).chain(left_out.iter().flat_map(|scan| self.written_by(scan))).collect();

        let mut mentioned = Vec::new();
        body.walk(&mut |statement| {
            statement.code().into_iter().chain(statement.tails()).for_each(|code| slice::paths(code, &mut mentioned))
        });
        // A closure that runs as written is defined again, so that it sees the copies.
        for position in (0..self.scope.len()).rev() {
            let Entry { name, binding: Binding::Closure(closure), .. } = self.scope[position].clone() else { continue };
            if self.resolve(&name) == Some(position) && mentioned.iter().any(|path| name == path[0]) {
                let definition = self.redefinition(&closure);
                slice::paths(&definition, &mut mentioned);
                body.statements.insert(0, Statement::Passive(definition));
            }
        }

        let mut writes = self.written_by(whole);
        // A macro from outside would go on naming the originals.
        for (key, _) in &uses {
            let is_called =
                mentioned.iter().any(|path| key.to_string().strip_prefix(syntax::MACRO_PREFIX) == Some(&path[0]));
            if let (Some(Binding::Macro(accesses)), true) = (self.binding(key), is_called) {
                let is_written = |&var: &Var| writes.contains(&self.variables[var].name);
                if !accesses.writes.is_empty() || accesses.reads.iter().any(is_written) {
                    let problem = "a marked loop runs its body again on copies, which this macro would not see; define it inside the loop, or write the code out";
                    self.refuse_loop(key.span(), problem);
                }
            }
        }
        for name in left_out {
            writes
                .iter()
                .position(|other| *other == name)
                .into_iter()
                .for_each(|position| drop(writes.swap_remove(position)));
        }
        captured.retain_mut(|captured| {
            captured.is_written =
                writes.contains(&captured.name) || captured.inner.is_some_and(|var| written.contains(&var));
            captured.inner = captured.inner.filter(|var| read.contains(var) || written.contains(var));
            captured.inner.is_some() || mentioned.iter().any(|path| captured.name == path[0])
        });
        Repeated { body, output, captured, mentioned }
    }

    /// A variable with a derivative of its own for the value that `name` has. The original's `let` still has to run.
    pub(super) fn stand_in(&mut self, name: &Ident, original: &Value) -> Var {
        original.roots().into_iter().chain(original.root).for_each(|root| self.variables[root].other_uses += 1);
        let var = self.add_variable(name.clone(), original.kind, true);
        (self.variables[var].mutable, self.variables[var].origin) = (original.writable, original.place().cloned());
        var
    }

    /// The function whose inputs are the lists of state and of parameters. `start` and `end` go around its body.
    pub(super) fn inner(
        &mut self,
        repeated: &Repeated,
        form: Form,
        start: TokenStream,
        end: TokenStream,
        span: Span,
    ) -> Box<Inner> {
        let inputs = [(); 2].map(|()| self.temporary(Kind::Unknown, true, span));
        // Their types are noted outside, since the function may get only some of their fields.
        repeated.parameters().filter_map(|captured| captured.inner).for_each(|var| self.push(Statement::Witness(var)));
        let body = self.nested(Destination::Nowhere, |this, _| {
            this.run(start);
            let lists: [Vec<_>; 2] = [repeated.state().collect(), repeated.parameters().collect()];
            for (list, input) in lists.iter().zip(inputs) {
                for (k, var) in list.iter().filter_map(|captured| captured.inner).enumerate() {
                    if input == inputs[0] {
                        this.witness(var);
                    }
                    this.push(Statement::Copy { from: Some(nth_of_pairs(input, k)), to: var.into(), span });
                }
            }
            this.construct(Destination::Nowhere, Frame::Bare, vec![(quote!(), repeated.body.clone())], Runs::Once);
            for (k, var) in lists[0].iter().filter_map(|captured| captured.inner).enumerate() {
                this.push(Statement::Copy { from: Some(var.into()), to: nth_of_pairs(inputs[0], k), span });
            }
            Some(Value::passive(end, span))
        });
        // `self` cannot be shadowed.
        let own_self = repeated
            .written()
            .any(|captured| captured.name == "self")
            .then(|| (vec!["self".into()], super::hidden_name("self")));
        let returns = self.fallible_output.clone().unwrap_or_else(|| quote!(::core::option::Option<()>));
        Box::new(Inner {
            inputs,
            output: repeated.output,
            body,
            form,
            returns,
            renames: own_self.into_iter().collect(),
        })
    }

    /// The lists of state and of parameters, as they are outside the loop.
    pub(super) fn inputs_of(&mut self, repeated: &Repeated, span: Span) -> Vec<Var> {
        let lists: [Vec<_>; 2] = [repeated.state().collect(), repeated.parameters().collect()];
        let input = |list: Vec<&Captured>| {
            let input = self.temporary(Kind::Unknown, true, span);
            self.list_of(input, list.into_iter().map(|captured| (captured.reference(), captured.outer.clone())), span);
            input
        };
        lists.map(input).into()
    }

    /// A temporary that lists these values by reference, and has their derivatives.
    pub(super) fn list_of(&mut self, list: Var, values: impl IntoIterator<Item = (TokenStream, Value)>, span: Span) {
        let (references, values): (Vec<_>, Vec<_>) = values.into_iter().unzip();
        let (name, references) = (&self.variables[list].name, nested_pairs(references));
        self.run(quote_spanned!(span=> let #name = #references;));
        self.push(Statement::Witness(list));
        // What takes the list has no types of its own to convert to.
        self.variables[list].typed_by_callee = true;
        for (k, value) in values.into_iter().enumerate() {
            self.keep_type(&value);
            self.copy(&value, nth_of_pairs(list, k));
        }
    }

    /// Gives the values the derivatives in a list.
    pub(super) fn unpack(&mut self, list: Var, values: impl IntoIterator<Item = Value>, span: Span) {
        for (k, value) in values.into_iter().enumerate() {
            let part = Value { source: Source::Place(nth_of_pairs(list, k)), ..Value::unit(span) };
            self.keep_type(&value);
            value.place().into_iter().for_each(|to| self.copy(&part, to.clone()));
        }
    }

    /// Makes sure that a variable stays as it is, and that the type of its derivative is known without the loop.
    fn keep_type(&mut self, value: &Value) {
        let Some(place) = value.place() else { return };
        self.variables[place.root].other_uses += 1;
        if place.path.is_empty() && self.variables[place.root].name == value.code.to_string() {
            self.variables[place.root].typed_by_callee = false;
            self.witness(place.root);
        }
    }
}
