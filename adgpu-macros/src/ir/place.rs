//! Variables, and the places in them.

use std::ops::{Index, IndexMut};

use proc_macro2::{Ident, Span};

use crate::ir::types::Kind;

/// A variable or a temporary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub usize);

#[derive(Clone)]
pub struct Variable {
    pub name: Ident,
    pub kind: Kind,
    /// Whether it carries a derivative.
    pub tracked: bool,
    /// Whether it can change after its first assignment.
    pub mutable: bool,
    /// Whether its name stands for a `&mut` to it.
    pub behind_reference: bool,
    /// Whether it is a parameter whose type is a `&`.
    pub is_shared_parameter: bool,
    /// Whether its `let` shows that it may hold a `&mut`, whatever its kind.
    pub may_lend: bool,
    /// Whether what takes it has no type of its own for its derivative, so that none is converted.
    pub typed_by_callee: bool,
    /// Whether it is a closure's parameter that may be a `&mut` without showing it.
    pub may_be_reference: bool,
    /// Whether it is a closure that may change what it has captured.
    pub has_state: bool,
    /// Whether it is an operand of any type, kept as it was written.
    pub is_kept: bool,
    /// Whether it says where a mutable view lies in its parent.
    pub is_window: bool,
    /// What it stands for outside the closure or the marked loop that captures it.
    pub origin: Option<Place>,
    /// How it moves from one iteration to the next, if it is an index that is declared in a loop.
    pub stride: Option<Stride>,
    /// Its first value, if that is a whole number which the syntax shows.
    pub constant: Option<i32>,
    /// How often the code names it for any purpose but to load it whole.
    pub other_uses: usize,
}

#[derive(Clone)]
pub struct Stride {
    pub step: isize,
    /// The witness of a flag that must hold for it, if it depends on the type of what is indexed.
    pub condition: Option<Ident>,
}

#[derive(Clone, Default)]
pub struct Variables(Vec<Variable>);

impl Variables {
    pub fn add(&mut self, name: Ident, kind: Kind, tracked: bool) -> Var {
        self.0.push(Variable {
            name,
            kind,
            tracked,
            mutable: false,
            behind_reference: false,
            is_shared_parameter: false,
            may_lend: false,
            typed_by_callee: false,
            may_be_reference: false,
            has_state: false,
            is_kept: false,
            is_window: false,
            origin: None,
            stride: None,
            constant: None,
            other_uses: 0,
        });
        Var(self.0.len() - 1)
    }

    /// A name that no other variable or temporary has.
    pub fn fresh_name(&self, stem: &str, span: Span) -> Ident {
        Ident::new(&format!("__{stem}{}", self.len()), span)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }
}

impl Index<Var> for Variables {
    type Output = Variable;

    fn index(&self, var: Var) -> &Variable {
        &self.0[var.0]
    }
}

impl IndexMut<Var> for Variables {
    fn index_mut(&mut self, var: Var) -> &mut Variable {
        &mut self.0[var.0]
    }
}

/// A tracked variable or a part of one. References are transparent, and so are `Option` and `Result`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub root: Var,
    pub path: Vec<Step>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// A field of a struct, a tuple or a variant.
    Field(Member),
    /// The part that a temporary selects, in a way that depends on its type. `is_element` if it is sure to be one.
    Selected { selector: Var, is_element: bool },
    /// The element at a position that is known now.
    Nth(usize),
    /// The element at the position that a temporary holds.
    At(Var),
    /// The elements from one temporary's position, as many as another says.
    Run(Var, Var),
}

/// A field by its name or number, and by the last name of the pattern or the constructor that gives it, if any.
#[derive(Clone, Debug, Eq)]
pub struct Member {
    pub variant: Option<String>,
    pub name: String,
}

/// A value has one variant at a time, so the name says which of its fields is meant.
impl PartialEq for Member {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl std::hash::Hash for Member {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl Step {
    pub fn field(name: String) -> Self {
        Self::Field(Member { variant: None, name })
    }

    /// A field of a tuple.
    pub fn numbered(field: usize) -> Self {
        Self::field(field.to_string())
    }

    /// A field of the struct or the variant at `path`.
    pub fn member(path: &syn::Path, name: String) -> Self {
        Self::Field(Member { variant: path.segments.last().map(|last| last.ident.to_string()), name })
    }
}

impl From<Var> for Place {
    fn from(root: Var) -> Self {
        Self { root, path: Vec::new() }
    }
}

impl Place {
    pub fn then(&self, step: Step) -> Self {
        Self { root: self.root, path: self.path.iter().cloned().chain([step]).collect() }
    }

    /// The temporaries that say where this is.
    pub fn positions(&self) -> impl Iterator<Item = Var> {
        self.path.iter().flat_map(|step| match *step {
            Step::At(position) => vec![position],
            Step::Run(start, len) => vec![start, len],
            Step::Field(_) | Step::Nth(_) | Step::Selected { .. } => Vec::new(),
        })
    }

    /// The temporaries that select by their types.
    pub fn selectors(&self) -> impl Iterator<Item = Var> {
        self.path
            .iter()
            .filter_map(|step| if let Step::Selected { selector, .. } = step { Some(*selector) } else { None })
    }

    pub fn has_field(&self) -> bool {
        self.path.iter().any(|step| matches!(step, Step::Field(_)))
    }
}
