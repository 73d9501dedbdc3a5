//! `#[fixed_point]` and `#[checkpoint]`: finding them, and taking them off their loops.

use std::collections::HashMap;

use proc_macro2::{Ident, Span};
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Expr};

use crate::parse::syntax::{self, Key};

pub struct Mark {
    pub method: Method,
    /// Each option with its value, which is evaluated before the loop.
    pub options: Vec<(Ident, Expr)>,
    /// The loop's keyword.
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    FixedPoint,
    Checkpoint,
}

impl Method {
    fn of(attribute: &Attribute) -> Option<Self> {
        [Self::FixedPoint, Self::Checkpoint]
            .into_iter()
            .find(|method| syntax::path_ending(attribute.path()).1 == method.name())
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::FixedPoint => "fixed_point",
            Self::Checkpoint => "checkpoint",
        }
    }

    fn options(self) -> &'static [&'static str] {
        match self {
            Self::FixedPoint => &["tol", "max_iter", "gmres", "warm_start"],
            Self::Checkpoint => &["snapshots"],
        }
    }

    /// What to say where the attribute is on anything else.
    pub fn misplaced(self) -> String {
        let loops = if self == Self::FixedPoint { "a `while`, `loop` or `for`" } else { "a `for` loop" };
        format!("`#[{}]` goes on {loops} inside a function marked `#[adjoint]`", self.name())
    }
}

/// Removes every mark from `block`. Returns them by their loops, and the first mistake.
pub fn take_marks(block: &mut syn::Block) -> (HashMap<Key, Mark>, Option<syn::Error>) {
    let mut taker = Taker::default();
    taker.visit_block_mut(block);
    (taker.marks, taker.error)
}

#[derive(Default)]
struct Taker {
    marks: HashMap<Key, Mark>,
    error: Option<syn::Error>,
}

impl VisitMut for Taker {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let (key, is_for) = (Key::of(&*expr), matches!(expr, Expr::ForLoop(_)));
        let (attributes, span) = match expr {
            Expr::ForLoop(each) => (&mut each.attrs, each.for_token.span),
            Expr::While(each) => (&mut each.attrs, each.while_token.span),
            Expr::Loop(each) => (&mut each.attrs, each.loop_token.span),
            _ => return visit_mut::visit_expr_mut(self, expr),
        };
        let fits = |attribute: &mut Attribute| {
            Method::of(attribute).is_some_and(|method| is_for || method == Method::FixedPoint)
        };
        for attribute in attributes.extract_if(.., fits) {
            let outcome = read(&attribute, span).and_then(|mark| match self.marks.insert(key, mark) {
                Some(_) => Err(syn::Error::new(attribute.path().span(), "a loop takes one mark")),
                None => Ok(()),
            });
            self.error = self.error.take().or(outcome.err());
        }
        visit_mut::visit_expr_mut(self, expr);
    }

    fn visit_attributes_mut(&mut self, attributes: &mut Vec<Attribute>) {
        attributes.retain(|attribute| {
            let error =
                Method::of(attribute).map(|method| syn::Error::new(attribute.path().span(), method.misplaced()));
            let is_kept = error.is_none();
            self.error = self.error.take().or(error);
            is_kept
        });
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}

fn read(attribute: &Attribute, span: Span) -> syn::Result<Mark> {
    let method = Method::of(attribute).expect("it was picked as a mark");
    let mut options: Vec<(Ident, Expr)> = Vec::new();
    if !matches!(attribute.meta, syn::Meta::Path(_)) {
        attribute.parse_nested_meta(|option| {
            let name = option.path.require_ident()?;
            if !method.options().iter().any(|known| name == known) || options.iter().any(|(given, _)| given == name) {
                let known =
                    method.options().iter().map(|known| format!("`{known} = ..`")).collect::<Vec<_>>().join(", ");
                return Err(option.error(format!("`#[{}]` takes {known}, at most once each", method.name())));
            }
            options.push((name.clone(), option.value()?.parse()?));
            Ok(())
        })?;
    }
    if method == Method::Checkpoint && options.is_empty() {
        return Err(syn::Error::new(
            attribute.path().span(),
            "say how many states may be kept: `#[checkpoint(snapshots = 20)]`",
        ));
    }
    Ok(Mark { method, options, span })
}
