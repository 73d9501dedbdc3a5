//! Leaves out of a repeated body the passive statements that it does not depend on.
//!
//! So counters, logs and printouts happen once. Variables are told apart by their names and those of their fields.

use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::parse::Parser;

use crate::ir::{Block, Change, Control, Runs, Special, Statement};
use crate::parse::syntax;

/// A variable, and the fields that lead to a part of it.
type Path = Vec<String>;

struct Candidate {
    /// Its position among the body's inert statements.
    position: usize,
    changes: Vec<Change>,
    mentions: Vec<Path>,
    writes: Vec<Path>,
}

/// Prunes `body`, and returns what the statements that it drops would change.
///
/// `needed` are the names that matter in any case, and `counts` says which changes can reach them.
pub fn prune(body: &mut Block, needed: &[&Ident], counts: &dyn Fn(&Change) -> bool) -> Vec<Change> {
    let mut needed: Vec<Path> = needed.iter().map(|name| vec![name.to_string()]).collect();
    let (mut candidates, mut position) = (Vec::new(), 0);
    body.tail.iter().for_each(|tail| paths(tail, &mut needed));
    body.walk(&mut |statement| {
        let candidate = if let Statement::Inert(code, changes) = statement {
            Candidate::of(position, code, changes.iter().filter(|change| counts(change)).cloned().collect())
        } else {
            None
        };
        position += usize::from(matches!(statement, Statement::Inert(..)));
        match candidate {
            Some(candidate) => candidates.push(candidate),
            None => statement.code().into_iter().chain(statement.tails()).for_each(|code| paths(code, &mut needed)),
        }
    });

    let overlap = |a: &Path, b: &Path| a.iter().zip(b).all(|(a, b)| a == b);
    let matters = |candidate: &Candidate, needed: &[Path]| {
        candidate.writes.iter().any(|written| needed.iter().any(|read| overlap(written, read)))
    };
    while let Some(kept) = candidates.iter().position(|candidate| matters(candidate, &needed)) {
        needed.extend(candidates.swap_remove(kept).mentions);
    }

    let mut position = 0;
    body.retain(&mut |statement| {
        position += usize::from(matches!(statement, Statement::Inert(..)));
        !(matches!(statement, Statement::Inert(..))
            && candidates.iter().any(|dropped| dropped.position + 1 == position))
    });
    candidates.into_iter().flat_map(|candidate| candidate.changes).collect()
}

/// The variables that the derivative of `body` depends on. Those that only end an inner marked loop are not among them.
pub fn names_in_derivative(body: &Block) -> Vec<String> {
    let mut flat = Block::default();
    flatten(body, true, &mut flat.statements);
    prune(&mut flat, &[], &|_| true);
    let mut found = Vec::new();
    flat.statements.iter().flat_map(Statement::code).for_each(|code| paths(code, &mut found));
    found.into_iter().map(|mut path| path.swap_remove(0)).collect()
}

/// Appends the code of `block` that is recorded, as statements without blocks.
fn flatten(block: &Block, is_recorded: bool, flat: &mut Vec<Statement>) {
    flat.extend(block.tail.clone().filter(|_| is_recorded).map(Statement::Passive));
    for statement in &block.statements {
        match statement {
            Statement::Inert(..) if is_recorded => flat.push(statement.clone()),
            Statement::Special(Special { inner: Some(inner), .. }) => flatten(&inner.body, true, flat),
            Statement::Aside(_, aside) => flatten(aside, is_recorded, flat),
            _ => {
                let is_recorded = match statement {
                    Statement::Control(Control { runs: Runs::Unrecorded(_), .. }) => false,
                    Statement::Control(Control { runs: Runs::Exit(_), .. }) => true,
                    _ => is_recorded,
                };
                flat.extend(statement.code().into_iter().filter(|_| is_recorded).cloned().map(Statement::Passive));
                if let Statement::Control(control) = statement {
                    control.arms.iter().for_each(|arm| flatten(&arm.body, is_recorded, flat));
                }
            }
        }
    }
}

impl Candidate {
    /// Nothing, if the statement has to stay whatever it writes.
    fn of(position: usize, code: &TokenStream, changes: Vec<Change>) -> Option<Self> {
        let [statement] = <[syn::Stmt; 1]>::try_from(syn::Block::parse_within.parse2(code.clone()).ok()?).ok()?;
        let steers = syntax::any_token(code, &|token, _| matches!(token.to_string().as_str(), "break" | "continue"));
        // The code after it may rely on its never ending.
        let never_ends = match &statement {
            syn::Stmt::Macro(call) => {
                matches!(syntax::macro_name(&call.mac).as_str(), "panic" | "unreachable" | "bail")
            }
            _ => matches!(statement, syn::Stmt::Expr(syn::Expr::Return(_), _)),
        };
        if steers || never_ends {
            return None;
        }
        let (mut mentions, mut writes) = (Vec::new(), Vec::new());
        paths(code, &mut mentions);
        for name in changes.iter().map(|change| change.name.to_string()) {
            // What a closure or a macro changes is not named here, and counts as a whole.
            let parts: Vec<_> = mentions.iter().filter(|path| name == path[0]).cloned().collect();
            writes.extend(if parts.is_empty() { vec![vec![name]] } else { parts });
        }
        if let syn::Stmt::Local(local) = &statement {
            writes.extend(syntax::bindings(&local.pat).iter().map(|binding| vec![binding.ident.to_string()]));
        }
        Some(Self { position, changes, mentions, writes })
    }
}

/// Appends every `name.field.field` in `code`.
pub fn paths(code: &TokenStream, found: &mut Vec<Path>) {
    let tokens: Vec<_> = code.clone().into_iter().collect();
    let is_dot = |k: usize| matches!(tokens.get(k), Some(TokenTree::Punct(dot)) if dot.as_char() == '.');
    let is_call = |k: usize| match tokens.get(k) {
        Some(TokenTree::Group(group)) => group.delimiter() == proc_macro2::Delimiter::Parenthesis,
        next => matches!(next, Some(TokenTree::Punct(colon)) if colon.as_char() == ':'),
    };
    for (k, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Group(group) => paths(&group.stream(), found),
            TokenTree::Literal(literal) => found.extend(syntax::captures(literal).map(|name| vec![name.to_string()])),
            // A name after one dot is a field or a method; after two it ends a range.
            TokenTree::Ident(name) if k == 0 || !is_dot(k - 1) || (k > 1 && is_dot(k - 2)) => {
                let is_field = |&at: &usize| {
                    is_dot(at - 1) && matches!(tokens.get(at), Some(TokenTree::Ident(_))) && !is_call(at + 1)
                };
                let fields = (k + 2..).step_by(2).take_while(is_field).map(|at| tokens[at].to_string());
                found.push([name.to_string()].into_iter().chain(fields).collect());
            }
            _ => {}
        }
    }
}
