//! What the code at one place may do, so that every program passes the borrow checker.

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    /// The grammar's word for its type.
    pub kind: String,
    pub is_mutable: bool,
    pub is_reference: bool,
}

impl Variable {
    pub fn place(&self) -> String {
        if self.is_reference { format!("*{}", self.name) } else { self.name.clone() }
    }
}

/// A loop or a labelled block that can be left.
#[derive(Clone)]
pub struct Target {
    pub label: Option<String>,
    pub is_loop: bool,
    pub has_value: bool,
}

#[derive(Clone, Default)]
pub struct Scope {
    pub variables: Vec<Variable>,
    /// This many of the variables are read-only.
    pub frozen: usize,
    /// Whether this may be inside a closure, which must not move what it captures.
    pub is_enclosed: bool,
    /// Names that are read-only.
    pub held: Vec<String>,
    /// Names that are not to be used at all.
    pub hidden: Vec<String>,
    /// Names that a template will use again, and so must not be shadowed.
    pub pinned: Vec<String>,
    pub targets: Vec<Target>,
    /// The symbol for what `return` takes, if it is allowed.
    pub returns: Option<String>,
    /// Whether the counter of side effects is at hand.
    pub has_ticks: bool,
    /// Whether cells and globals may be used. A marked loop runs its body again, and needs the same values.
    pub is_stateful: bool,
}

impl Scope {
    /// The variables that are neither shadowed nor hidden, the latest first, and whether each can be written.
    pub fn visible(&self) -> impl Iterator<Item = (&Variable, bool)> {
        self.variables.iter().enumerate().rev().filter_map(|(position, variable)| {
            let is_shadowed = self.variables[position + 1..].iter().any(|later| later.name == variable.name);
            let is_writable = variable.is_mutable && position >= self.frozen && !self.held.contains(&variable.name);
            (!is_shadowed && !self.hidden.contains(&variable.name)).then_some((variable, is_writable))
        })
    }

    pub fn freeze(&mut self) {
        self.frozen = self.variables.len();
    }

    /// Rules out jumps to the outside, and the counter.
    pub fn enclose(&mut self) {
        (self.targets, self.returns, self.has_ticks) = (Vec::new(), None, false);
        self.is_enclosed = true;
    }
}
