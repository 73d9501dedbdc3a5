//! What each name stands for.

use std::rc::Rc;

use proc_macro2::Ident;

use super::Lowering;
use super::closure::Closure;
use super::iterator::Chain;
use super::value::{Borrow, Value};
use crate::ir::{Place, Var};
use crate::parse::scan::{Scan, Use};
use crate::parse::signature::{Parameter, Passing};
use crate::parse::syntax::{self, Key};

#[derive(Clone)]
pub struct Entry<'a> {
    pub name: Ident,
    /// The name as text, which is much quicker to compare.
    text: String,
    pub binding: Binding<'a>,
}

#[derive(Clone)]
pub enum Binding<'a> {
    Variable(Local),
    /// Another name for a place, or a reference to it.
    Alias(Value),
    /// A closure that is inlined where it is called.
    Closure(Rc<Closure<'a>>),
    /// An iterator whose closures run where it is consumed, and what it uses.
    Chain(Rc<Chain<'a>>, Rc<Accesses>),
    /// A local `macro_rules!`, with what its rules mention.
    Macro(Rc<Accesses>),
}

#[derive(Clone, Copy)]
pub struct Local {
    pub var: Var,
    /// Declared without a value.
    pub deferred: bool,
    pub borrows: Borrows,
    /// A `&mut` parameter that the caller takes to stay passive.
    pub sealed: bool,
}

/// Whether a variable may hold a `&mut` or a guard of a cell, so that writing into it changes something else.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Borrows {
    No,
    Perhaps,
    Likely,
}

/// The variables that some code reads and may write.
#[derive(Clone, Default)]
pub struct Accesses {
    /// Those whose derivative its value could depend on.
    pub reads: Vec<Var>,
    /// Those that it only looks at.
    pub observes: Vec<Var>,
    /// The parts of `reads` and `writes` that it names.
    pub places: Vec<Place>,
    pub writes: Vec<Var>,
    pub escapes: bool,
    /// The functions that it may call.
    pub callees: Vec<Ident>,
    /// See [`Scan::keeps`].
    pub keeps: bool,
}

impl Accesses {
    fn include(&mut self, other: &Self) {
        self.reads.extend(&other.reads);
        self.observes.extend(&other.observes);
        self.places.extend_from_slice(&other.places);
        self.writes.extend(&other.writes);
        self.escapes |= other.escapes;
        self.callees.extend_from_slice(&other.callees);
        self.keeps |= other.keeps;
    }
}

impl Local {
    pub fn new(var: Var) -> Self {
        Self { var, deferred: false, borrows: Borrows::No, sealed: false }
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn parameter(&mut self, parameter: &Parameter) -> Var {
        let (kind, name) = (parameter.kind, &parameter.name);
        let var = match parameter.role.is_differentiated() {
            true => self.add_variable(name.clone(), kind, true),
            false => self.variable(Key::of(parameter), name.clone(), kind),
        };
        if parameter.role.is_differentiated() {
            self.register(Key::of(parameter), var);
        }
        let has_state = parameter.has_state && parameter.role.is_differentiated();
        (self.variables[var].has_state, self.variables[var].may_be_reference) = (has_state, has_state);
        self.variables[var].mutable = parameter.is_mutable || parameter.passing == Passing::Mutable || has_state;
        self.variables[var].behind_reference = parameter.passing == Passing::Mutable;
        self.variables[var].is_shared_parameter = parameter.passing == Passing::Shared;
        let may_borrow = parameter.passing == Passing::Owned && kind.is_open() && !parameter.role.is_differentiated();
        let borrows = if may_borrow { Borrows::Perhaps } else { Borrows::No };
        self.bind(name, Binding::Variable(Local { borrows, sealed: parameter.is_sealed(), ..Local::new(var) }));
        var
    }

    pub(super) fn bind(&mut self, name: &Ident, binding: Binding<'a>) {
        self.positions_of.entry(name.to_string()).or_default().insert(self.scope.len());
        self.scope.push(Entry { name: name.clone(), text: name.to_string(), binding });
    }

    /// The position in the scope of what `name` stands for.
    pub(super) fn resolve(&self, name: &Ident) -> Option<usize> {
        let text = name.to_string();
        let positions = self.positions_of.get(&text)?.range(..self.scope.len()).rev().copied();
        let mut namesakes = positions.filter(|&position| self.scope[position].text == text);
        let innermost = namesakes.clone().next();
        namesakes.find(|&position| syntax::same_name(&self.scope[position].name, name)).or(innermost)
    }

    pub(super) fn binding(&self, name: &Ident) -> Option<&Binding<'a>> {
        self.resolve(name).map(|position| &self.scope[position].binding)
    }

    /// What the scope knows of a variable. It knows nothing of temporaries.
    pub(super) fn local(&self, var: Var) -> Local {
        let found = self.scope.iter().rev().find_map(|entry| match entry.binding {
            Binding::Variable(local) if local.var == var => Some(local),
            _ => None,
        });
        found.unwrap_or(Local::new(var))
    }

    /// The active variables that can change, that their names still stand for, and that are never borrowed or moved in part.
    /// Each comes with how often it has been named so far.
    pub(super) fn borrowable(&self) -> Vec<(Var, usize)> {
        let is_lent = |var: Var| {
            self.scope.iter().any(|entry| match &entry.binding {
                Binding::Alias(value) => value.roots().contains(&var),
                Binding::Chain(_, accesses) => accesses.reads.contains(&var) || accesses.writes.contains(&var),
                _ => false,
            })
        };
        let candidates =
            self.scope.iter().enumerate().filter(|_| !self.is_surveying()).filter_map(|(position, entry)| {
                let Binding::Variable(Local { var, deferred: false, .. }) = entry.binding else { return None };
                let variable = &self.variables[var];
                let is_plain =
                    variable.tracked && variable.mutable && (variable.kind.is_numeric() || variable.kind.is_list());
                let is_visible = || self.resolve(&entry.name) == Some(position) && !self.hidden.contains(&entry.name);
                (is_plain && is_visible() && !is_lent(var)).then_some((var, variable.other_uses))
            });
        candidates.collect()
    }

    /// The value of a name that is a variable or an alias.
    pub(super) fn named(&self, name: &Ident) -> Option<Value> {
        let value = match self.binding(name)? {
            Binding::Variable(local) if self.variables[local.var].behind_reference => {
                Value { borrow: Borrow::Mutable, ..self.value_of(local.var, name.span()) }
            }
            Binding::Variable(local) => self.value_of(local.var, name.span()),
            Binding::Alias(value) => value.clone(),
            _ => return None,
        };
        Some(Value { code: quote::quote!(#name), span: name.span(), ..value })
    }

    /// Resolves what a scan found.
    pub(super) fn accesses(&self, scan: &Scan) -> Accesses {
        let mut found = Accesses { escapes: scan.escapes, keeps: scan.keeps, ..Accesses::default() };
        found.callees.extend(scan.callees.iter().filter(|name| self.binding(name).is_none()).cloned());
        found.reads.extend(scan.decodes.then_some(self.encoded));
        for (position, (name, how)) in scan.uses.iter().enumerate() {
            match (self.named(name), self.binding(name)) {
                (Some(value), _) => {
                    let before = (found.reads.len(), found.writes.len());
                    self.access(&value, *how, &mut found);
                    if before != (found.reads.len(), found.writes.len()) {
                        let path = scan.parts.get(&position).into_iter().flatten();
                        let part = |whole: Place| path.clone().fold(whole, |place, step| place.then(step.clone()));
                        found.places.extend(value.places().into_iter().map(part));
                    }
                }
                (None, Some(Binding::Closure(closure))) if matches!(how, Use::Observed | Use::Stopped) => {
                    found.observes.extend(&closure.accesses.reads);
                    found.writes.extend(&closure.accesses.writes);
                    found.places.extend(closure.accesses.writes.iter().filter_map(|&var| self.place_of(var)));
                    found.escapes |= closure.accesses.escapes;
                    found.callees.extend_from_slice(&closure.accesses.callees);
                }
                (None, Some(Binding::Closure(closure))) => found.include(&closure.accesses),
                (None, Some(Binding::Chain(_, accesses) | Binding::Macro(accesses))) => found.include(accesses),
                (None, _) => found.escapes |= *how == Use::Written,
            }
        }
        found
    }

    fn access(&self, value: &Value, how: Use, found: &mut Accesses) {
        let roots = || value.roots().into_iter().chain(value.root);
        let local = value.root.map(|root| self.local(root));
        let is_hidden_reference = local.is_some_and(|local| local.borrows == Borrows::Likely);
        let writes = match how {
            Use::Stopped | Use::Observed | Use::Measured | Use::Read => false,
            Use::Passed => value.borrow == Borrow::Mutable || is_hidden_reference,
            Use::Exposed => value.writable || is_hidden_reference,
            Use::Written => true,
        };
        found.escapes |=
            writes && (is_hidden_reference || !(value.writable || local.is_some_and(|local| local.deferred)));
        found.writes.extend(roots().filter(|_| writes));
        match how {
            Use::Stopped | Use::Passed | Use::Written => {}
            Use::Observed => found.observes.extend(roots()),
            Use::Measured if value.kind.is_numeric() => {}
            Use::Measured | Use::Read | Use::Exposed => found.reads.extend(roots()),
        }
    }
}
