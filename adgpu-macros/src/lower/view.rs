//! Mutable views of other crates' arrays. Such a view is a place in its parent, as `&mut x[a..b]` is in a list.

use quote::quote_spanned;
use syn::Expr;

use super::Lowering;
use super::value::{Borrow, Value};
use crate::analysis::refusal::Refusal;
use crate::ir::types::Kind;
use crate::ir::{Condition, Step, Var, libraries};
use crate::parse::syntax;

impl<'a> Lowering<'a> {
    /// The call that `expr` is, if it may take a mutable view of something that can be changed.
    pub(super) fn view_call<'e>(&self, expr: &'e Expr) -> Option<&'e syn::ExprMethodCall> {
        let Expr::MethodCall(call) = syntax::bare(expr) else { return None };
        let root = syntax::root_name(&call.receiver).and_then(|name| self.named(name));
        let is_changeable = root.is_some_and(|root| root.writable) || self.view_call(&call.receiver).is_some();
        (libraries::lends_view(&call.method.to_string())
            && is_changeable
            && self.kind_of(&call.receiver) == Kind::Unknown)
            .then_some(call)
    }

    pub(super) fn mutable_view(&mut self, call: &'a syn::ExprMethodCall) -> Value {
        let (method, turbofish, span) = (&call.method, &call.turbofish, call.method.span());
        let parent = self.place(&call.receiver);
        parent.roots().into_iter().for_each(|root| self.touch(root));
        let arguments: Vec<_> = call.args.iter().map(|argument| self.cut(argument).code).collect();
        let code = &parent.code;
        let view = quote_spanned!(span=> #code.#method #turbofish (#(#arguments),*));
        let view = |this: &mut Self| Value { borrow: Borrow::Mutable, ..this.store(Value::passive(view, span)) };
        if !parent.is_active() {
            return Value { root: parent.root, writable: parent.writable, ..view(self) };
        }
        let layout = self.number(quote_spanned!(span=> __adgpu::libraries::Parent(&#code).__layout()), span);
        let layout = self.variables[layout].name.clone();
        let is_lost = Condition::Flag(quote_spanned!(span=> #layout.1));
        self.veto(Condition::any_active(parent.places()).and(is_lost), Refusal::MutableBorrow, span);
        let code = view(self).code;
        let selector = self.number(quote_spanned!(span=> #layout.0.window(&#code)), span);
        self.variables[selector].is_window = true;
        let part = parent.part(Step::Selected { selector, is_element: false });
        Value { code, borrow: Borrow::Mutable, kind: Kind::Unknown, span, ..part }
    }

    /// The temporary that says where `value` lies in its parent, if it is a mutable view.
    pub(super) fn window_of(&self, value: &Value) -> Option<Var> {
        let &Step::Selected { selector, .. } = value.place()?.path.last()? else { return None };
        self.variables[selector].is_window.then_some(selector)
    }
}
