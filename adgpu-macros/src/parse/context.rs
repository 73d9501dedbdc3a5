//! Whether a function stands in an `impl` block, which its own tokens need not show.
//!
//! It decides what kind of hidden item goes with the function. A wrong answer is a compile error, which
//! `#[adjoint(associated)]` mends.

use proc_macro2::{Span, TokenStream, TokenTree};

const MARKER: &str = "__adgpu_here";

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Setting {
    #[default]
    Free,
    /// In the `impl` block of a type, or in a trait.
    Associated,
    TraitImpl,
}

/// Looks in the source file for the block around the `fn` at `span`.
pub fn setting(span: Span) -> Setting {
    let marked_source = || {
        let span = proc_macro::is_available().then(|| span.unwrap())?;
        let source = std::fs::read_to_string(span.local_file()?).ok()?;
        let line: usize = source.split_inclusive('\n').take(span.line().checked_sub(1)?).map(str::len).sum();
        let (column, _) = source[line..].char_indices().nth(span.column().checked_sub(1)?)?;
        let (before, after) = source.split_at(line + column);
        // Nothing can enclose a line that starts at the margin, in code that is formatted at all.
        let is_indented = source[line..].starts_with([' ', '\t']) || before[line..].contains('{');
        (is_indented && after.starts_with("fn")).then(|| format!("{before} {MARKER} {after}"))
    };
    let tokens = marked_source().and_then(|source| source.parse().ok());
    tokens.and_then(|tokens| search(tokens, Setting::Free)).unwrap_or_default()
}

/// The setting of the marker, if it is among `tokens`, which have the setting `here`.
fn search(tokens: TokenStream, here: Setting) -> Option<Setting> {
    // The setting inside the current item. Its first keyword decides: `fn f() -> impl Trait` is no `impl` block.
    let mut inside = None;
    let mut tokens = tokens.into_iter().peekable();
    while let Some(token) = tokens.next() {
        match token {
            TokenTree::Ident(name) if name == MARKER => return Some(here),
            TokenTree::Ident(name) if name == "fn" => inside = inside.or(Some(Setting::Free)),
            TokenTree::Ident(name) if name == "impl" || name == "trait" => {
                inside = inside.or(Some(Setting::Associated))
            }
            TokenTree::Ident(name) if name == "for" && inside == Some(Setting::Associated) => {
                let binds_lifetimes = matches!(tokens.peek(), Some(TokenTree::Punct(next)) if next.as_char() == '<');
                inside = if binds_lifetimes { inside } else { Some(Setting::TraitImpl) };
            }
            TokenTree::Punct(punct) if punct.as_char() == ';' => inside = None,
            TokenTree::Group(group) => {
                if let Some(found) = search(group.stream(), inside.unwrap_or_default()) {
                    return Some(found);
                }
                inside = inside.filter(|_| group.delimiter() != proc_macro2::Delimiter::Brace);
            }
            _ => {}
        }
    }
    None
}
