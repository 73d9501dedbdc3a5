//! Short loops over literal ranges, such as `for k in 0..3`, are written out. Their indices are then known, so they save no
//! positions, and small arrays stay in registers.

use proc_macro2::{Delimiter, Literal, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};
use syn::{BinOp, Expr, RangeLimits};

use super::Lowering;
use crate::parse::syntax::{self, Key};

const MOST_ITERATIONS: usize = 4;
/// Of all copies of the body together.
const MOST_TOKENS: usize = 200;

impl Lowering<'_> {
    /// `expr` as one block for each iteration, if it is such a loop.
    pub(super) fn unrolled(&self, expr: &Expr) -> Option<Expr> {
        let Expr::ForLoop(each @ syn::ExprForLoop { label: None, pat, body, .. }) = expr else { return None };
        let Expr::Range(range @ syn::ExprRange { limits: RangeLimits::HalfOpen(_), .. }) = &*each.expr else {
            return None;
        };
        let [start, end] = [&range.start, &range.end]
            .map(|end| end.as_deref().filter(|end| is_unsuffixed(end)).and_then(syntax::integer_literal));
        let (indices, (index, _), code) = (start?..end?, syntax::plain_binding(pat)?, body.to_token_stream());
        let is_short =
            (1..=MOST_ITERATIONS).contains(&indices.len()) && indices.len() * size(code.clone()) <= MOST_TOKENS;
        let is_plain = each.attrs.is_empty()
            && self.body.mark(self.original_loop(Key::of(expr))).is_none()
            && !syntax::may_jump(&code);
        let (span, indices) = (each.for_token.span, indices.map(Literal::i32_unsuffixed));
        (is_short && is_plain && subscripts(code, &index.ident))
            .then(|| syn::parse2(quote_spanned!(span=> { #({ let #pat = #indices; #body };)* })).ok())?
    }

    /// The value of an index that is made of literals, and of variables that are bound to those.
    pub(super) fn constant_of(&self, expr: &Expr) -> Option<i32> {
        match syntax::bare(expr) {
            Expr::Path(_) => {
                let value = self.named(syntax::bare_name(expr)?)?;
                let variable =
                    &self.variables[value.root.filter(|root| value.signature == Some(root.0.to_string()))?];
                variable.constant.filter(|_| !variable.mutable)
            }
            Expr::Binary(binary) => {
                let (left, right) = (self.constant_of(&binary.left)?, self.constant_of(&binary.right)?);
                let value = match binary.op {
                    BinOp::Add(_) => left.checked_add(right),
                    BinOp::Sub(_) => left.checked_sub(right),
                    BinOp::Mul(_) => left.checked_mul(right),
                    BinOp::Rem(_) => left.checked_rem(right),
                    _ => None,
                };
                // Below zero an unsigned number would wrap.
                value.filter(|&value| value >= 0)
            }
            _ => syntax::integer_literal(expr),
        }
    }
}

fn is_unsuffixed(expr: &Expr) -> bool {
    matches!(expr, Expr::Lit(syn::ExprLit { lit: syn::Lit::Int(number), .. }) if number.suffix().is_empty())
}

/// How many tokens the code may have once the loops in it are written out too.
fn size(code: TokenStream) -> usize {
    let (mut total, mut factor) = (0, 1);
    for token in code {
        match token {
            TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => {
                total += std::mem::replace(&mut factor, 1) * size(group.stream())
            }
            TokenTree::Group(group) => total += 1 + size(group.stream()),
            TokenTree::Ident(word) if word == "for" => factor = MOST_ITERATIONS,
            _ => total += 1,
        }
    }
    total
}

/// Whether `index` stands in square brackets.
fn subscripts(code: TokenStream, index: &syn::Ident) -> bool {
    code.into_iter().any(|token| match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::Bracket => {
            syntax::any_token(&group.stream(), &|token, _| *index == token.to_string())
        }
        TokenTree::Group(group) => subscripts(group.stream(), index),
        _ => false,
    })
}
