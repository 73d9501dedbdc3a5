//! Refusals that the compiler decides on.

use proc_macro2::{Span, TokenStream};

use super::{Place, Var};

/// A refusal that depends on types, or on which arguments a caller makes active.
#[derive(Clone)]
pub struct Veto {
    pub condition: Condition,
    pub problem: String,
    pub span: Span,
}

/// What only the compiler can tell, once it knows the caller.
#[derive(Clone)]
pub enum Condition {
    /// The place depends on an active argument, and its type has a derivative.
    Active(Place),
    /// Its type has a derivative.
    Varies(Place),
    /// The caller has an active value for this parameter.
    Given(Var),
    /// The caller can take active values in this parameter or result without following them.
    Free(Var),
    /// This parameter of a closure is a `&mut`.
    IsMutable(Var),
    /// The code of a flag.
    Flag(TokenStream),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

impl Condition {
    pub const ALWAYS: Self = Self::All(Vec::new());

    pub fn any_active(places: impl IntoIterator<Item = Place>) -> Self {
        Self::Any(places.into_iter().map(Self::Active).collect())
    }

    pub fn and(self, other: Self) -> Self {
        Self::All(vec![self, other])
    }

    pub fn and_not(self, other: Self) -> Self {
        self.and(Self::Not(Box::new(other)))
    }
}
