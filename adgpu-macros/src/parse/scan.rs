//! What a piece of code may do to the variables around it, found without understanding it.

use std::collections::HashMap;

use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Expr, Token};

use crate::ir::Step;
use crate::ir::names;
use crate::ir::types::Kind;
use crate::parse::syntax::{self, macro_name};

/// How code uses a name that it does not itself declare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// Under `stop_gradient`.
    Stopped,
    /// Only a comparison, an integer cast or a printout depends on it.
    Observed,
    /// Only a length or the like depends on it, provided that the method is a standard one.
    Measured,
    Read,
    /// Named bare, so it is changed if it is a `&mut`.
    Passed,
    /// Changed if its binding allows that.
    Exposed,
    Written,
}

/// A call of a method, and what its receiver is made of.
pub struct MethodUse {
    /// The variable, if the receiver is a place.
    pub root: Option<Ident>,
    /// Whether the receiver is that whole variable.
    pub is_on_root: bool,
    /// The names in the receiver, if it is computed from nothing else.
    pub inputs: Option<Vec<Ident>>,
}

#[derive(Default)]
pub struct Scan {
    pub uses: Vec<(Ident, Use)>,
    /// For those of `uses` that read a part of a variable, the way to that part. Every element counts as the first.
    pub parts: HashMap<usize, Vec<Step>>,
    /// Whether it turns numbers into text or bits, and whether it turns those back.
    pub encodes: bool,
    pub decodes: bool,
    /// Whether it may put what it reads somewhere that it does not name.
    pub escapes: bool,
    /// Whether running it earlier, later or not at all could be noticed, if its methods are the standard ones of their names.
    pub has_effects: bool,
    /// Whether it may leave the function in a way that the macro cannot redirect.
    pub hidden_exit: bool,
    /// The names that it may call.
    pub callees: Vec<Ident>,
    /// The variables that it calls, or of which it hands on a field.
    pub handed: Vec<Ident>,
    /// The methods that it calls.
    pub methods: Vec<MethodUse>,
    /// Whether it puts a value of its own, such as a closure's parameter, in a cell or a lock.
    pub keeps: bool,
    /// How often it has so far written through a shared reference, and read a name of its own.
    shared_writes: usize,
    own_reads: usize,
    bound: Vec<Ident>,
    /// What a read amounts to in the expression being visited.
    context: Option<Use>,
}

impl Scan {
    pub fn of(expr: &Expr) -> Self {
        Self::with(|scan| scan.visit_expr(expr))
    }

    pub fn with(visit: impl FnOnce(&mut Self)) -> Self {
        let mut scan = Self::default();
        visit(&mut scan);
        scan
    }

    fn note(&mut self, name: &Ident, how: Use) {
        if self.bound.iter().any(|bound| syntax::same_name(bound, name)) {
            self.own_reads += usize::from(how == Use::Read && self.context.is_none_or(|outer| outer == Use::Observed));
        } else {
            let how = if how == Use::Read { self.context.unwrap_or(how) } else { how };
            self.uses.push((name.clone(), how));
        }
    }

    fn note_root(&mut self, place: &Expr, how: Use) {
        match place {
            Expr::Tuple(syn::ExprTuple { elems, .. }) | Expr::Array(syn::ExprArray { elems, .. }) => {
                elems.iter().for_each(|part| self.note_root(part, how));
            }
            _ => match syntax::root_name(place) {
                Some(root) => {
                    let before = self.uses.len();
                    self.note(root, how);
                    self.note_part(place, before);
                }
                None => self.escapes |= how == Use::Written,
            },
        }
        self.has_effects = true;
    }

    /// Notes that use number `before`, if there is one yet, is of the part that `place` names.
    fn note_part(&mut self, place: &Expr, before: usize) {
        if let Some(path) = path_to(place).filter(|_| before < self.uses.len()) {
            self.parts.insert(before, path);
        }
    }

    fn note_coding(&mut self, name: &str) {
        self.encodes |= names::encodes(name) && self.context.is_none();
        self.decodes |= names::decodes(name) && self.context.is_none();
    }

    fn within(&mut self, context: Option<Use>, visit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.context, context);
        visit(self);
        self.context = outer;
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = self.bound.len();
        visit(self);
        self.bound.truncate(outer);
    }

    /// Notes the variables that may be the value of `expr`, or a part of it.
    fn note_passing(&mut self, expr: &Expr) {
        let parts: Vec<&Expr> = match syntax::bare(expr) {
            Expr::Tuple(syn::ExprTuple { elems, .. }) | Expr::Array(syn::ExprArray { elems, .. }) => {
                elems.iter().collect()
            }
            Expr::Struct(literal) => literal.fields.iter().map(|field| &field.expr).collect(),
            Expr::If(branch) => tail(&branch.then_branch)
                .into_iter()
                .chain(branch.else_branch.iter().map(|(_, other)| &**other))
                .collect(),
            Expr::Match(choice) => choice.arms.iter().map(|arm| &*arm.body).collect(),
            Expr::Block(block) => tail(&block.block).into_iter().collect(),
            Expr::Field(_) | Expr::Index(_) => return self.handed.extend(syntax::root_name(expr).cloned()),
            other => {
                let Some(name) = syntax::bare_name(other) else { return };
                self.note(name, Use::Passed);
                return self.callees.push(name.clone());
            }
        };
        parts.into_iter().for_each(|part| self.note_passing(part));
    }

    fn arguments<'a>(&mut self, arguments: impl IntoIterator<Item = &'a Expr>) {
        for argument in arguments {
            self.note_passing(argument);
            self.visit_expr(argument);
        }
    }

    /// Notes every name in tokens of unknown meaning, and those that format strings capture.
    pub fn tokens(&mut self, tokens: TokenStream, how: Use) {
        let mut tokens = tokens.into_iter();
        while let Some(token) = tokens.next() {
            match token {
                TokenTree::Ident(name) if name == "stop_gradient" => {
                    self.tokens(tokens.next().into_iter().collect(), Use::Stopped);
                }
                TokenTree::Group(group) => self.tokens(group.stream(), how),
                TokenTree::Ident(name) => self.note(&name, how),
                TokenTree::Literal(literal) => syntax::captures(&literal).for_each(|name| self.note(&name, how)),
                TokenTree::Punct(_) => {}
            }
        }
    }

    fn known_macro(&mut self, name: &str, mac: &syn::Macro) {
        let Ok(arguments) = mac.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated) else {
            return self.tokens(mac.tokens.clone(), Use::Read);
        };
        if let (Some(sink), "write" | "writeln") = (arguments.first(), name) {
            self.note_root(sink, Use::Exposed);
        }
        for argument in &arguments {
            match argument {
                Expr::Assign(named) => self.visit_expr(&named.right),
                Expr::Lit(_) => self.tokens(quote::quote!(#argument), Use::Read),
                _ => self.visit_expr(argument),
            }
        }
    }
}

impl<'a> Visit<'a> for Scan {
    fn visit_expr(&mut self, expr: &'a Expr) {
        let before = (self.shared_writes, self.own_reads);
        match expr {
            Expr::Path(_) => syntax::bare_name(expr).into_iter().for_each(|name| self.note(name, Use::Read)),
            Expr::Field(_) => {
                let before = self.uses.len();
                visit::visit_expr(self, expr);
                if syntax::root_name(expr)
                    .is_some_and(|root| self.uses.get(before).is_some_and(|(name, _)| name == root))
                {
                    self.note_part(expr, before);
                }
            }
            Expr::Assign(syn::ExprAssign { left, right, .. }) => {
                self.note_root(left, Use::Written);
                self.within(None, |scan| [left, right].into_iter().for_each(|side| scan.visit_expr(side)));
            }
            Expr::Binary(binary) if syntax::compound_rule(binary.op).is_some() => {
                self.note_root(&binary.left, Use::Written);
                self.within(None, |scan| visit::visit_expr(scan, expr));
            }
            Expr::Binary(binary) if syntax::is_comparison(binary.op) => {
                self.within(self.context.or(Some(Use::Observed)), |scan| visit::visit_expr(scan, expr));
            }
            Expr::Cast(cast) if Kind::of_type(&cast.ty) == Kind::Discrete => {
                self.within(Some(Use::Observed), |scan| visit::visit_expr(scan, expr));
            }
            Expr::Reference(reference) if reference.mutability.is_some() => {
                self.note_root(&reference.expr, Use::Exposed);
                self.visit_expr(&reference.expr);
            }
            Expr::RawAddr(raw) => {
                self.note_root(&raw.expr, Use::Exposed);
                self.visit_expr(&raw.expr);
            }
            Expr::Call(call) if syntax::is_stop_gradient(call) => {
                self.within(Some(Use::Stopped), |scan| visit::visit_expr(scan, expr));
            }
            Expr::Call(call) => {
                self.has_effects = true;
                if let Expr::Path(function) = &*call.func {
                    self.note_coding(&syntax::path_ending(&function.path).1);
                    self.callees.extend(function.path.segments.last().map(|last| last.ident.clone()));
                }
                self.handed.extend(syntax::bare_name(&call.func).cloned());
                self.visit_expr(&call.func);
                self.arguments(&call.args);
            }
            Expr::MethodCall(call) => {
                let name = call.method.to_string();
                self.note_coding(&name);
                self.escapes |= names::stores_through_shared(&name);
                self.shared_writes += usize::from(names::stores_through_shared(&name));
                let root = syntax::root_name(&call.receiver);
                let advances = root.is_some() && matches!(name.as_str(), "any" | "all" | "position" | "rposition");
                let is_free = |name: &&Ident| !self.bound.iter().any(|bound| syntax::same_name(bound, name));
                let inputs = inputs(&call.receiver).filter(|names| names.iter().all(is_free));
                let inputs = inputs.map(|names| names.into_iter().cloned().collect());
                self.methods.push(MethodUse {
                    root: root.filter(is_free).cloned(),
                    is_on_root: syntax::bare_name(&call.receiver).is_some(),
                    inputs,
                });
                if advances || !names::only_reads(&name, call.args.len()) {
                    self.callees.push(call.method.clone());
                    self.note_root(&call.receiver, Use::Exposed);
                }
                let is_inherent = |kind| names::is_inherent_test(&name, kind);
                let measures = [Kind::Scalar, Kind::Array].into_iter().any(is_inherent)
                    && syntax::bare_name(&call.receiver).is_some();
                let context = self.context.or(measures.then_some(Use::Measured));
                self.within(context, |scan| scan.visit_expr(&call.receiver));
                self.arguments(&call.args);
            }
            Expr::Closure(closure) => self.scoped(|scan| {
                closure.inputs.iter().for_each(|input| scan.visit_pat(input));
                scan.visit_expr(&closure.body);
            }),
            Expr::ForLoop(each) => self.scoped(|scan| {
                scan.arguments([&*each.expr]);
                scan.visit_pat(&each.pat);
                scan.visit_block(&each.body);
            }),
            Expr::If(branch) => {
                self.scoped(|scan| {
                    scan.visit_expr(&branch.cond);
                    scan.visit_block(&branch.then_branch);
                });
                branch.else_branch.iter().for_each(|(_, otherwise)| self.visit_expr(otherwise));
            }
            Expr::While(_) => self.scoped(|scan| visit::visit_expr(scan, expr)),
            Expr::Let(binding) => self.binding(&binding.pat, Some(&binding.expr)),
            Expr::Match(choice) => {
                self.note_passing(&choice.expr);
                choice.arms.iter().for_each(|arm| self.note_borrowing(&arm.pat, &choice.expr));
                visit::visit_expr(self, expr);
            }
            Expr::Try(_) => {
                self.hidden_exit = true;
                visit::visit_expr(self, expr);
            }
            _ => visit::visit_expr(self, expr),
        }
        let may_store = matches!(expr, Expr::MethodCall(_) | Expr::Assign(_))
            || matches!(expr, Expr::Binary(binary) if syntax::compound_rule(binary.op).is_some());
        self.keeps |= may_store && self.shared_writes > before.0 && self.own_reads > before.1;
    }

    fn visit_local(&mut self, local: &'a syn::Local) {
        if let Some((_, otherwise)) = local.init.as_ref().and_then(|init| init.diverge.as_ref()) {
            self.visit_expr(otherwise);
        }
        // The new variable may be put to any use, whatever encloses its block.
        self.within(None, |scan| scan.binding(&local.pat, local.init.as_ref().map(|init| &*init.expr)));
    }

    fn visit_block(&mut self, block: &'a syn::Block) {
        self.scoped(|scan| visit::visit_block(scan, block));
    }

    fn visit_arm(&mut self, arm: &'a syn::Arm) {
        self.scoped(|scan| visit::visit_arm(scan, arm));
    }

    fn visit_pat_ident(&mut self, pattern: &'a syn::PatIdent) {
        self.bound.push(pattern.ident.clone());
        visit::visit_pat_ident(self, pattern);
    }

    fn visit_item(&mut self, _: &'a syn::Item) {}

    fn visit_macro(&mut self, mac: &'a syn::Macro) {
        let name = macro_name(mac);
        self.has_effects = true;
        // Under this name the scope lists what a local `macro_rules!` captures.
        self.uses.extend(mac.path.get_ident().map(|name| (syntax::macro_key(name), Use::Exposed)));
        if syntax::is_known_macro(mac) {
            self.encodes |= names::formats(&name) && self.context.is_none();
            let context = if names::only_observes(&name) { Some(Use::Observed) } else { self.context };
            self.within(context, |scan| scan.known_macro(&name, mac));
        } else {
            (self.escapes, self.hidden_exit) = (true, true);
            self.within(None, |scan| scan.tokens(mac.tokens.clone(), Use::Exposed));
        }
    }
}

impl Scan {
    fn binding(&mut self, pattern: &syn::Pat, value: Option<&Expr>) {
        value.into_iter().for_each(|value| self.note_borrowing(pattern, value));
        self.arguments(value);
        self.visit_pat(pattern);
    }

    fn note_borrowing(&mut self, pattern: &syn::Pat, value: &Expr) {
        if syntax::bindings(pattern).iter().any(|binding| binding.by_ref.is_some() && binding.mutability.is_some()) {
            self.note_root(value, Use::Exposed);
        }
    }
}

fn tail(block: &syn::Block) -> Option<&Expr> {
    if let Some(syn::Stmt::Expr(tail, None)) = block.stmts.last() { Some(tail) } else { None }
}

/// The way from a variable to the part of it that `place` names.
fn path_to(place: &Expr) -> Option<Vec<Step>> {
    let (base, step) = match syntax::bare(place) {
        Expr::Field(field) => (&field.base, Step::field(syntax::member_name(&field.member))),
        Expr::Index(index) if !matches!(syntax::bare(&index.index), Expr::Range(_)) => (&index.expr, Step::Nth(0)),
        other => return syntax::bare_name(other).map(|_| Vec::new()),
    };
    Some([path_to(base)?, vec![step]].concat())
}

/// The variables whose types decide that of `expr`, if nothing else does.
fn inputs(expr: &Expr) -> Option<Vec<&Ident>> {
    match syntax::bare(expr) {
        Expr::Lit(_) | Expr::Range(_) => Some(Vec::new()),
        Expr::Cast(cast) if !Kind::of_type(&cast.ty).is_open() => Some(Vec::new()),
        Expr::Binary(binary) => Some([inputs(&binary.left)?, inputs(&binary.right)?].concat()),
        Expr::Index(syn::ExprIndex { expr, .. })
        | Expr::Reference(syn::ExprReference { expr, .. })
        | Expr::Unary(syn::ExprUnary { expr, .. }) => inputs(expr),
        Expr::MethodCall(call) if !call.args.iter().any(|argument| matches!(argument, Expr::Closure(_))) => {
            inputs(&call.receiver)
        }
        other => Some(vec![syntax::bare_name(other)?]),
    }
}
