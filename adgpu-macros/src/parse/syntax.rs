//! Questions about the user's syntax that several passes ask.

use proc_macro2::{Ident, Literal, Span, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{BinOp, Expr, Lit, Pat, UnOp};

use crate::ir::intrinsics;
use crate::ir::names;

/// Identifies a node of the syntax tree by its address, which holds from the analysis to the lowering.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(usize);

impl Key {
    pub fn of<Node>(node: &Node) -> Self {
        Self(std::ptr::from_ref(node).addr())
    }
}

/// Whether two names are the same variable, if in the same scope.
///
/// `macro_rules!` keeps its own names apart from those in its arguments. Stable Rust shows that only in the `Debug`
/// form of a span, which starts with the number of its context.
pub fn same_name(a: &Ident, b: &Ident) -> bool {
    let context = |name: &Ident| format!("{:?}", name.span()).split_once(' ').map(|(context, _)| context.to_owned());
    a == b && context(a) == context(b)
}

/// The expression without parentheses.
pub fn bare(expr: &Expr) -> &Expr {
    if let Expr::Paren(paren) = expr { bare(&paren.expr) } else { expr }
}

pub fn bare_type(ty: &syn::Type) -> &syn::Type {
    match ty {
        syn::Type::Group(syn::TypeGroup { elem, .. }) | syn::Type::Paren(syn::TypeParen { elem, .. }) => {
            bare_type(elem)
        }
        _ => ty,
    }
}

pub fn bare_name(expr: &Expr) -> Option<&Ident> {
    match bare(expr) {
        Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        _ => None,
    }
}

/// The span of an expression's first token, found without printing the rest.
pub fn span_of(expr: &Expr) -> Span {
    match expr {
        Expr::Assign(syn::ExprAssign { left: first, .. })
        | Expr::Binary(syn::ExprBinary { left: first, .. })
        | Expr::Call(syn::ExprCall { func: first, .. })
        | Expr::Cast(syn::ExprCast { expr: first, .. })
        | Expr::Field(syn::ExprField { base: first, .. })
        | Expr::Index(syn::ExprIndex { expr: first, .. })
        | Expr::MethodCall(syn::ExprMethodCall { receiver: first, .. })
        | Expr::Try(syn::ExprTry { expr: first, .. }) => span_of(first),
        Expr::Paren(paren) => paren.paren_token.span.join(),
        _ => expr.span(),
    }
}

/// The outer attributes of an expression.
pub fn attributes(expr: &Expr) -> &[syn::Attribute] {
    macro_rules! attributes {
        ($($kind:ident)*) => {
            match expr {
                $(Expr::$kind(inner) => &inner.attrs,)*
                _ => &[],
            }
        };
    }
    match expr {
        Expr::Assign(syn::ExprAssign { left, attrs, .. })
        | Expr::Binary(syn::ExprBinary { left, attrs, .. })
        | Expr::Cast(syn::ExprCast { expr: left, attrs, .. }) => {
            if attrs.is_empty() {
                attributes(left)
            } else {
                attrs
            }
        }
        _ => attributes!(
            Array Block Break Call Closure Continue Field ForLoop If Index Lit Loop Macro Match MethodCall Paren Path
            Reference Repeat Return Struct Try Tuple Unary Unsafe While
        ),
    }
}

pub fn member_name(member: &syn::Member) -> String {
    match member {
        syn::Member::Named(name) => name.unraw().to_string(),
        syn::Member::Unnamed(position) => position.index.to_string(),
    }
}

/// The variable of a pattern that is `name`, `mut name` or either with a type.
pub fn plain_binding(pattern: &Pat) -> Option<(&syn::PatIdent, Option<&syn::Type>)> {
    match pattern {
        Pat::Ident(binding) if binding.by_ref.is_none() && binding.subpat.is_none() => Some((binding, None)),
        Pat::Type(typed) => Some((plain_binding(&typed.pat)?.0, Some(&typed.ty))),
        _ => None,
    }
}

/// The `let`s of a condition.
pub fn let_chain(condition: &Expr) -> Vec<&syn::ExprLet> {
    match condition {
        Expr::Let(binding) => vec![binding],
        Expr::Binary(both) if matches!(both.op, BinOp::And(_)) => {
            [let_chain(&both.left), let_chain(&both.right)].concat()
        }
        _ => Vec::new(),
    }
}

/// Whether the code is a path that `use` can import and that is spelled like a function's, or a borrow of one.
pub fn names_function(code: &TokenStream) -> bool {
    let is_plain = |segment: &syn::PathSegment| {
        let name = segment.ident.to_string();
        segment.arguments.is_none() && name.starts_with(char::is_lowercase) && !names::is_known_type(&name)
    };
    syn::parse2::<syn::Path>(split_borrow(code).1)
        .is_ok_and(|path| path.segments.iter().all(is_plain) && !path.is_ident("self"))
}

/// The `&` or `&mut` that the code starts with, if any, and the rest.
pub fn split_borrow(code: &TokenStream) -> (TokenStream, TokenStream) {
    let is_prefix = |token: &TokenTree| matches!(token.to_string().as_str(), "&" | "mut");
    (code.clone().into_iter().take_while(is_prefix).collect(), code.clone().into_iter().skip_while(is_prefix).collect())
}

/// The `sin` of `f64::sin`.
pub fn scalar_method(function: &Expr) -> Option<&Ident> {
    let Expr::Path(function) = function else { return None };
    let is_scalar = crate::ir::types::Kind::of_name(&path_ending(&function.path).0) == crate::ir::types::Kind::Scalar;
    function.path.segments.last().filter(|_| is_scalar).map(|segment| &segment.ident)
}

/// Whether an expression without effects indexes, unwraps or counts, and so may panic.
pub fn may_panic(expr: &Expr) -> bool {
    struct Risk(bool);
    impl Visit<'_> for Risk {
        fn visit_expr(&mut self, expr: &Expr) {
            self.0 |= match expr {
                Expr::Index(_) => true,
                Expr::MethodCall(call) => intrinsics::rule(&call.method.to_string(), call.args.len() + 1).is_none(),
                Expr::Cast(cast) => matches!(bare(&cast.expr), Expr::Binary(_)),
                _ => false,
            };
            visit::visit_expr(self, expr);
        }
    }
    let mut risk = Risk(false);
    risk.visit_expr(expr);
    risk.0
}

/// The variable that `expr` is a part of.
pub fn root_name(expr: &Expr) -> Option<&Ident> {
    match bare(expr) {
        Expr::Field(field) => root_name(&field.base),
        Expr::Index(index) => root_name(&index.expr),
        Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => root_name(&unary.expr),
        other => bare_name(other),
    }
}

/// The value of a float literal that fits any precision.
pub fn float_literal(expr: &Expr) -> Option<f64> {
    match bare(expr) {
        Expr::Lit(syn::ExprLit { lit: Lit::Float(literal), .. }) if literal.suffix().is_empty() => {
            literal.base10_parse().ok().filter(|value: &f64| value.is_finite())
        }
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => float_literal(&unary.expr).map(|value| -value),
        _ => None,
    }
}

pub fn integer_literal(expr: &Expr) -> Option<i32> {
    match bare(expr) {
        Expr::Lit(syn::ExprLit { lit: Lit::Int(literal), .. }) if !literal.suffix().starts_with('f') => {
            literal.base10_parse().ok()
        }
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => integer_literal(&unary.expr).map(|value| -value),
        _ => None,
    }
}

/// The scalar rule of an arithmetic operator.
pub fn operator_rule(op: BinOp) -> Option<&'static str> {
    Some(match op {
        BinOp::Add(_) => "add",
        BinOp::Sub(_) => "sub",
        BinOp::Mul(_) => "mul",
        BinOp::Div(_) => "div",
        BinOp::Rem(_) => "rem",
        _ => return None,
    })
}

/// For an assigning operator: its scalar rule, if it is arithmetic.
pub fn compound_rule(op: BinOp) -> Option<Option<&'static str>> {
    Some(Some(match op {
        BinOp::AddAssign(_) => "add",
        BinOp::SubAssign(_) => "sub",
        BinOp::MulAssign(_) => "mul",
        BinOp::DivAssign(_) => "div",
        BinOp::RemAssign(_) => "rem",
        BinOp::BitAndAssign(_) | BinOp::BitOrAssign(_) | BinOp::BitXorAssign(_) => return Some(None),
        BinOp::ShlAssign(_) | BinOp::ShrAssign(_) => return Some(None),
        _ => return None,
    }))
}

pub fn is_comparison(op: BinOp) -> bool {
    matches!(op, BinOp::Eq(_) | BinOp::Ne(_) | BinOp::Lt(_) | BinOp::Le(_) | BinOp::Gt(_) | BinOp::Ge(_))
}

/// The last two segments of a path: the type or module, if any, and the item.
pub fn path_ending(path: &syn::Path) -> (String, String) {
    let mut names = path.segments.iter().rev().map(|segment| segment.ident.to_string());
    let item = names.next().unwrap_or_default();
    (names.next().unwrap_or_default(), item)
}

pub fn is_marked_constant(field: &syn::Field) -> bool {
    field.attrs.iter().any(|attribute| attribute.path().is_ident("constant"))
}

/// The statements of `expr` and the expression that gives its value, if it has one.
pub fn statements_and_tail(expr: &Expr) -> Option<(&[syn::Stmt], &Expr)> {
    match expr {
        Expr::Block(block) if block.label.is_none() => match block.block.stmts.split_last()? {
            (syn::Stmt::Expr(tail, None), statements) => Some((statements, tail)),
            _ => None,
        },
        _ => Some((&[], expr)),
    }
}

/// The exponent of a `powf` that is as accurate, and has the same partial at zero, as a `powi`.
pub fn small_exponent(exponent: &Expr) -> Option<i32> {
    (2..=4).find(|&whole| float_literal(exponent) == Some(whole.into()))
}

/// Whether the macro is a standard one, or a logger's with its format string.
pub fn is_known_macro(mac: &syn::Macro) -> bool {
    let name = macro_name(mac);
    let is_text =
        |token: TokenTree| matches!(&token, TokenTree::Literal(text) if text.to_string().ends_with(['"', '#']));
    names::is_known_macro(&name) && (!names::is_logger(&name) || mac.tokens.clone().into_iter().any(is_text))
}

pub fn is_stop_gradient(call: &syn::ExprCall) -> bool {
    matches!(&*call.func, Expr::Path(function) if path_ending(&function.path).1 == "stop_gradient")
}

pub fn macro_name(mac: &syn::Macro) -> String {
    path_ending(&mac.path).1
}

/// The name under which a scope lists a local macro, apart from variables.
pub fn macro_key(name: &Ident) -> Ident {
    quote::format_ident!("{MACRO_PREFIX}{name}", span = name.span())
}

pub const MACRO_PREFIX: &str = "__macro_";

/// The names that a literal would capture as a format string.
pub fn captures(literal: &Literal) -> impl Iterator<Item = Ident> + use<> {
    let (text, span) = (literal.to_string().replace("{{", ""), literal.span());
    let holes = text.split('{').skip(1).map(|rest| rest.split('}').next().unwrap_or_default());
    let words = holes.flat_map(|hole| hole.split(|c: char| !c.is_alphanumeric() && c != '_'));
    let names = words.filter(|word| word.starts_with(|c: char| c.is_alphabetic() || c == '_'));
    names.map(|name| Ident::new(name, span)).collect::<Vec<_>>().into_iter()
}

/// The variables that a pattern declares.
pub fn bindings(pattern: &syn::Pat) -> Vec<&syn::PatIdent> {
    struct Bindings<'a>(Vec<&'a syn::PatIdent>);
    impl<'a> Visit<'a> for Bindings<'a> {
        fn visit_pat_ident(&mut self, binding: &'a syn::PatIdent) {
            self.0.extend((binding.ident != "None").then_some(binding));
            visit::visit_pat_ident(self, binding);
        }

        fn visit_expr(&mut self, _: &'a Expr) {}
    }
    let mut found = Bindings(Vec::new());
    found.visit_pat(pattern);
    found.0
}

/// The loops in an expression, each with the place of its keyword.
pub fn loops(expr: &Expr) -> Vec<(Key, String)> {
    struct Loops(Vec<(Key, String)>);

    impl Visit<'_> for Loops {
        fn visit_expr(&mut self, expr: &Expr) {
            let keyword = match expr {
                Expr::ForLoop(each) => Some(each.for_token.span),
                Expr::While(each) => Some(each.while_token.span),
                Expr::Loop(each) => Some(each.loop_token.span),
                _ => None,
            };
            self.0.extend(keyword.map(|span| (Key::of(expr), format!("{span:?}"))));
            visit::visit_expr(self, expr);
        }
    }

    let mut found = Loops(Vec::new());
    found.visit_expr(expr);
    found.0
}

/// Whether `test` holds for any token, given the one after it.
pub fn any_token(code: &TokenStream, test: &impl Fn(&TokenTree, &[TokenTree]) -> bool) -> bool {
    let tokens: Vec<_> = code.clone().into_iter().collect();
    tokens.iter().enumerate().any(|(k, token)| match token {
        TokenTree::Group(group) => any_token(&group.stream(), test),
        _ => test(token, &tokens[k + 1..]),
    })
}

/// Whether the code may skip what follows it. Errs towards yes.
pub fn may_jump(code: &TokenStream) -> bool {
    may_leave_loop(code) || any_token(code, &|token, _| is_loop_jump(token))
}

fn is_loop_jump(token: &TokenTree) -> bool {
    matches!(token, TokenTree::Ident(name) if name == "break" || name == "continue")
}

/// Whether the code may skip what follows the loop around it. Errs towards yes.
pub fn may_leave_loop(code: &TokenStream) -> bool {
    any_token(code, &|token, rest| match (token, rest) {
        (TokenTree::Punct(punct), _) => punct.as_char() == '?',
        (TokenTree::Ident(name), _) if name == "return" => true,
        (_, [TokenTree::Punct(label), ..]) if is_loop_jump(token) => label.as_char() == '\'',
        (TokenTree::Ident(name), [TokenTree::Punct(bang), TokenTree::Group(_), ..]) => {
            let name = name.to_string();
            bang.as_char() == '!' && name != "if" && (!names::is_known_macro(&name) || names::is_logger(&name))
        }
        _ => false,
    })
}
