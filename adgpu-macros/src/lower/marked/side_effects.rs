//! Leaves printouts and logs out of a passive statement that a repeated body needs, such as a line search.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::parse::Parser;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Stmt};

use super::slice::paths;
use crate::ir::{Block, Statement};
use crate::parse::scan::{Scan, Use};
use crate::parse::syntax;

/// Drops each nested printout, and each nested call of a method on a log that nothing else in `body` names.
///
/// A log is an immutable variable from outside the loop, so it holds a cell. Any other is copied, and does no harm.
pub fn drop_nested(body: &mut Block, is_log: &dyn Fn(&str) -> bool) {
    let mut named = Vec::new();
    body.tail.iter().for_each(|tail| paths(tail, &mut named));
    body.walk(&mut |statement| match statement {
        Statement::Inert(code, _) => paths(&without(code, is_log), &mut named),
        _ => statement.code().into_iter().chain(statement.tails()).for_each(|code| paths(code, &mut named)),
    });
    // The arguments of a call that stays may read what another call writes.
    loop {
        let (known, is_unread) = (named.len(), |root: &str| is_log(root) && !named.iter().any(|path| path[0] == root));
        let mut all = Vec::new();
        body.walk(&mut |statement| {
            if let Statement::Inert(code, _) = statement {
                paths(&without(code, &is_unread), &mut all);
            }
        });
        all.retain(|path| is_unread(&path[0]));
        named.extend(all);
        if named.len() == known {
            break;
        }
    }
    rewrite(body, &|root| is_log(root) && !named.iter().any(|path| path[0] == root));
}

fn rewrite(block: &mut Block, is_unread: &dyn Fn(&str) -> bool) {
    for statement in &mut block.statements {
        if let Statement::Inert(code, _) = statement {
            *code = without(code, is_unread);
        }
        statement.blocks_mut().into_iter().for_each(|block| rewrite(block, is_unread));
    }
}

fn without(code: &TokenStream, is_unread: &dyn Fn(&str) -> bool) -> TokenStream {
    let Ok(mut statements) = syn::Block::parse_within.parse2(code.clone()) else { return code.clone() };
    let mut dropper = Dropper { is_unread, has_dropped: false };
    statements.iter_mut().for_each(|statement| dropper.visit_stmt_mut(statement));
    if dropper.has_dropped { quote!(#(#statements)*) } else { code.clone() }
}

struct Dropper<'d> {
    is_unread: &'d dyn Fn(&str) -> bool,
    has_dropped: bool,
}

impl Dropper<'_> {
    fn is_side_effect(&self, statement: &Stmt) -> bool {
        let prints = |mac| matches!(syntax::macro_name(mac).as_str(), "print" | "println" | "eprint" | "eprintln");
        let log = match statement {
            Stmt::Macro(syn::StmtMacro { mac, .. }) | Stmt::Expr(Expr::Macro(syn::ExprMacro { mac, .. }), _)
                if prints(mac) =>
            {
                None
            }
            Stmt::Expr(Expr::MethodCall(call), Some(_)) => match receiver(call) {
                Some(root) if (self.is_unread)(&root.to_string()) => Some(root),
                _ => return false,
            },
            _ => return false,
        };
        let scan = Scan::with(|scan| syn::visit::Visit::visit_stmt(scan, statement));
        let is_macro = |name: &syn::Ident| name.to_string().starts_with(syntax::MACRO_PREFIX);
        let changes = |(name, how): &(syn::Ident, Use)| {
            matches!(how, Use::Written | Use::Exposed) && Some(name) != log && !is_macro(name)
        };
        !scan.uses.iter().any(changes) && !syntax::may_jump(&statement.to_token_stream())
    }
}

/// The variable at the start of a chain of method calls.
fn receiver(call: &syn::ExprMethodCall) -> Option<&syn::Ident> {
    if let Expr::MethodCall(inner) = &*call.receiver { receiver(inner) } else { syntax::root_name(&call.receiver) }
}

impl VisitMut for Dropper<'_> {
    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        let count = block.stmts.len();
        block.stmts.retain(|statement| !self.is_side_effect(statement));
        self.has_dropped |= block.stmts.len() < count;
        visit_mut::visit_block_mut(self, block);
    }
}
