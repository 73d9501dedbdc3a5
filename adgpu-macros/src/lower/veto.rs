//! Refusals that wait for the compiler: it knows the types, and which arguments each caller makes active.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::Lowering;
use super::value::Value;
use crate::analysis::refusal::Refusal;
use crate::ir::{Condition, Place, Statement, Var, Veto};
use crate::parse::signature::{Passing, Role, Signature};

/// The compiler's answer to a question about the type of `value`.
pub fn answer(question: &str, value: &TokenStream, span: Span) -> Condition {
    let question = Ident::new(question, span);
    Condition::Flag(quote_spanned!(span=> __adgpu::known(__adgpu::type_of(&#value).#question())))
}

impl Lowering<'_> {
    pub(super) fn veto(&mut self, condition: Condition, problem: impl ToString, span: Span) {
        if !self.is_surveying() {
            let condition = self.is_needed.clone().and(condition);
            self.push(Statement::Veto(Veto { condition, problem: problem.to_string(), span }));
        }
    }

    /// Notes that no derivative can go from `from` to `to`. If one may have to, the `places` must not be active.
    pub(super) fn obstacle(&mut self, from: Vec<Var>, to: Vec<Var>, places: Vec<Place>, refusal: Refusal, span: Span) {
        self.edge(from, to, Some((refusal.clone(), span)));
        // What an error or a text holds has no place of its own.
        if !places.is_empty() && refusal != Refusal::Failure && self.meets(&refusal, span) {
            self.veto(Condition::any_active(places), refusal, span);
        }
    }

    /// Whether the survey found that an active value may meet this obstacle, which the caller then vetoes.
    pub(super) fn meets(&mut self, refusal: &Refusal, span: Span) -> bool {
        let obstacles = self.findings.iter().flat_map(|findings| &findings.obstacles).zip(&mut self.is_vetoed);
        obstacles.filter(|(obstacle, _)| obstacle.is(refusal, span)).map(|(_, is_vetoed)| *is_vetoed = true).count() > 0
    }

    /// Refuses the function if any of `values` is active.
    pub(super) fn escape<'v>(&mut self, values: impl IntoIterator<Item = &'v Value>, refusal: Refusal, span: Span) {
        let places: Vec<_> = values.into_iter().flat_map(Value::places).collect();
        let roots = places.iter().map(|place| place.root).collect();
        self.obstacle(roots, self.survey.outside.clone(), places, refusal, span);
    }

    /// Refuses the function outright for an obstacle that has got no veto.
    pub(super) fn require_vetoes(&mut self) {
        let obstacles = self.findings.iter().flat_map(|findings| &findings.obstacles).zip(&self.is_vetoed);
        if let Some((obstacle, _)) = obstacles.into_iter().find(|(_, is_vetoed)| !**is_vetoed) {
            self.refuse(obstacle.refusal.clone(), obstacle.span);
        }
    }

    /// Refuses to store what is active at `from` where there is no derivative.
    pub(super) fn veto_loss(&mut self, from: Vec<Place>, to: &Place, span: Span) {
        if from.iter().any(|place| self.variables[place.root].has_state) && !self.variables[to.root].typed_by_callee {
            let problem = "adgpu cannot follow what this closure changes once it has moved\n\
                           help: declare the parameter `mut`, and call it or pass it on as it is";
            self.veto(Condition::any_active(from.clone()), problem, span);
        }
        if !from.is_empty() && (to.has_field() || !self.variables[to.root].kind.is_numeric()) {
            self.veto(Condition::any_active(from).and_not(Condition::Varies(to.clone())), Refusal::NoDerivative, span);
        }
    }

    /// Refuses an active receiver of a standard method, if its type has a method of its own by that name.
    pub(super) fn must_be_standard(&mut self, receiver: &Value, method: &Ident) {
        // Generic code has one shape of derivative for each list, and a conversion from any other is an error.
        let is_generic = self.types.is_generic && method == "as_ref";
        if !is_generic
            && receiver.is_active()
            && receiver.root.is_some()
            && !receiver.kind.is_list()
            && !receiver.kind.is_array()
        {
            let is_standard = answer("__is_standard", &receiver.code, receiver.span);
            let condition = Condition::any_active(receiver.places()).and_not(is_standard);
            self.veto(condition, Refusal::OwnMethod(method.to_string()), method.span());
        }
    }

    /// Refuses a variable with a cell in which a call could keep an active value.
    pub(super) fn veto_cells(&mut self, var: Var) {
        let known = self.findings.zip(self.keys.get(&var)).and_then(|(findings, key)| findings.without_cells.get(key));
        let Some(inputs) = known else { return };
        let (name, span) = (&self.variables[var].name, self.variables[var].name.span());
        let value = if self.variables[var].behind_reference { quote!(*#name) } else { quote!(#name) };
        let delta = self.types.delta_question();
        let varies = Condition::Flag(quote_spanned!(span=> __adgpu::varies(__adgpu::type_of(&#value).#delta())));
        let is_shown = Condition::any_active(inputs.iter().map(|&position| self.inputs[position].into()));
        self.veto(is_shown.and_not(answer("__is_sync", &value, span)).and_not(varies), Refusal::Cell, span);
    }

    /// Refuses the callers that would lose a derivative at a parameter or at the result.
    pub(super) fn veto_callers(&mut self, signature: &Signature, inputs: &[Var], output: Var) {
        let all_inputs = Condition::any_active(inputs.iter().filter_map(|&var| self.place_of(var)));
        for (&var, parameter) in inputs.iter().zip(&signature.parameters) {
            let (name, span) = (&parameter.name, parameter.name.span());
            match (parameter.role, &parameter.excluded) {
                (_, Some(error)) => self.veto(Condition::Given(var), error, error.span()),
                (Role::Leaked, _) => {
                    let problem = format!(
                        "a caller computes with `{name}` again, after this function has logged active values in it\n\
                         help: name it in `#[adjoint(wrt(..))]`, and put `#[derive(Differentiable)]` on a type of your own"
                    );
                    self.veto(all_inputs.clone().and_not(Condition::Free(var)), problem, span);
                }
                (Role::Passive, _) => {}
                (Role::Read | Role::Updated | Role::Optional, _) => {
                    self.veto_parameter(var, name == "self" && parameter.passing != Passing::Owned);
                }
            }
        }
        if self.types.is_generic && !signature.output.is_unit() {
            self.veto_result(output, signature.syntax.ident.span());
        }
    }

    /// `is_lent` if it is a `&self`, which may be that of a trait object.
    pub(super) fn veto_parameter(&mut self, var: Var, is_lent: bool) {
        let variable = &self.variables[var];
        let (name, span) = (variable.name.clone(), variable.name.span());
        let is_reference = match variable.behind_reference {
            true => Some(Condition::ALWAYS),
            false => variable.may_be_reference.then_some(Condition::IsMutable(var)),
        };
        if variable.kind.is_open() {
            let problem = format!(
                "a caller passes an active value for `{name}`, whose type has no derivative\n\
                 help: put `#[derive(Differentiable)]` on that type if it is yours, and else pass the numbers that it holds"
            );
            let is_lost = Condition::Given(var).and_not(Condition::Varies(var.into()));
            // One of a list of trait objects may be empty, while others are active.
            let is_empty = quote!(__adgpu::Maybe(::core::mem::size_of_val(&*#name) == 0));
            let is_empty = is_lent.then_some(Condition::Flag(is_empty));
            self.veto(is_empty.into_iter().fold(is_lost, Condition::and_not), problem, span);
        }
        if let Some(is_reference) = is_reference {
            let problem = format!(
                "an active value is stored in `{name}`, where a caller cannot follow it\n\
                 help: there, pass `&mut variable` directly, and no `#[constant]` field or reference that a branch chose"
            );
            let is_lost = Condition::Active(var.into()).and_not(Condition::Given(var)).and_not(Condition::Free(var));
            self.veto(is_lost.and(is_reference), problem, span);
        }
    }

    /// Generic code keeps a derivative for any type, which its caller may not.
    pub(super) fn veto_result(&mut self, output: Var, span: Span) {
        if self.variables[output].kind.is_open() {
            self.veto(Condition::Active(output.into()).and_not(Condition::Free(output)), Refusal::NoDerivative, span);
        }
    }
}
