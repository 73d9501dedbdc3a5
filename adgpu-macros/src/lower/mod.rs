//! Lowers the syntax of a function to the IR. See [`crate::analysis::survey`] for why this runs twice.

mod assign;
mod call;

mod closure;
mod consumer;
mod container;
mod control;
mod elementwise;
mod expansion;
mod expression;
mod iterator;
mod kind;
mod lambda;
mod mapped;
mod marked;
mod method;
mod order;
mod parallel;
mod passive;
mod passive_region;
mod pattern;
mod place;
mod reader;
pub mod route;
mod scope;
mod standard;
mod stride;
mod unroll;
mod value;
mod veto;
mod view;

use std::collections::{BTreeSet, HashMap, HashSet};

use proc_macro2::{Span, TokenStream};

use crate::analysis::activity::{Edge, Flow};
use crate::analysis::declarations::Declarations;
use crate::analysis::refusal::Refusal;
use crate::analysis::survey::{Findings, Guard, GuardNote, NodeNote, Survey};
use crate::ir::types::{Kind, Types};
use crate::ir::{Condition, Function, Place, Statement, Var, Variables};
use crate::parse::prepare::Body;
use crate::parse::signature::{Parameter, Role, Signature};
use crate::parse::syntax::Key;
use control::{Destination, Target};
use scope::Entry;
use standard::StandIns;
use value::Value;

/// Lowers the function, and settles the roles of its parameters.
pub fn lower(signature: &mut Signature, body: &Body, declarations: &Declarations) -> syn::Result<Lowered> {
    let stand_ins = StandIns::default();
    let findings = loop {
        let updated = |parameters: &[Parameter]| parameters.iter().filter(|p| p.role == Role::Updated).count();
        let before = updated(&signature.parameters);
        let mut lowering = Lowering::new(body, &signature.types, declarations, &stand_ins, None);
        let function = lowering.function(signature);
        let findings = lowering.survey.conclude(&function, &mut signature.parameters, declarations);
        if updated(&signature.parameters) == before {
            break findings?;
        }
    };
    let mut lowering = Lowering::new(body, &signature.types, declarations, &stand_ins, Some(&findings));
    let function = lowering.function(signature);
    lowering.require_vetoes();
    lowering.error.map_or(Ok(Lowered { function, intrinsics: lowering.intrinsics }), Err)
}

pub struct Lowered {
    pub function: Function,
    /// The method names that were taken for intrinsics. No trait in scope may give them another meaning.
    pub intrinsics: BTreeSet<syn::Ident>,
}

struct Lowering<'a> {
    body: &'a Body,
    types: Types,
    declarations: &'a Declarations,
    stand_ins: &'a StandIns,
    /// Absent during the survey.
    findings: Option<&'a Findings>,
    survey: Survey,
    variables: Variables,
    scope: Vec<Entry<'a>>,
    /// Every position that each name has ever had in `scope`, so that a long function needs no long searches.
    positions_of: HashMap<String, BTreeSet<usize>>,
    /// Where in `scope` the innermost block starts.
    block_start: usize,
    /// One for each parameter.
    inputs: Vec<Var>,
    /// How much of the scope lies outside the innermost closure of the generated code.
    closure_start: usize,
    /// How much of it lies outside the innermost marked loop.
    loop_start: usize,
    /// When the derivative of the current statement is of any use.
    is_needed: Condition,
    /// For each obstacle that the survey found, whether it has got its veto.
    is_vetoed: Vec<bool>,
    /// Names that are in scope in the generated code, but not for the closure that is being inlined.
    hidden: Vec<syn::Ident>,
    /// The statements of the innermost block so far.
    statements: Vec<Statement>,
    /// What `break` and `return` can leave, innermost last.
    targets: Vec<Target>,
    loop_depth: usize,
    frame: stride::Frame,
    /// The marked loops around the current statement, innermost last.
    passes: Vec<marked::Pass<'a>>,
    /// The function's return type, if `?` can be used in it.
    fallible_output: Option<TokenStream>,
    /// Temporaries that still hold the value or position of the place with this signature.
    available: HashMap<String, Var>,
    /// The key of each variable that has one.
    keys: HashMap<Var, Key>,
    /// Stands for all text, bits and errors, which can hold a number but not its derivative.
    encoded: Var,
    /// The method calls whose results are used as an `Option` or a `Result`.
    optionals: HashSet<Key>,
    intrinsics: BTreeSet<syn::Ident>,
    error: Option<syn::Error>,
}

impl<'a> Lowering<'a> {
    fn new(
        body: &'a Body,
        types: &Types,
        declarations: &'a Declarations,
        stand_ins: &'a StandIns,
        findings: Option<&'a Findings>,
    ) -> Self {
        Self {
            body,
            types: types.clone(),
            declarations,
            stand_ins,
            findings,
            survey: Survey::default(),
            variables: Variables::default(),
            scope: Vec::new(),
            positions_of: HashMap::new(),
            block_start: 0,
            inputs: Vec::new(),
            closure_start: 0,
            loop_start: 0,
            is_needed: Condition::ALWAYS,

            is_vetoed: vec![false; findings.map_or(0, |findings| findings.obstacles.len())],
            hidden: Vec::new(),
            statements: Vec::new(),
            targets: Vec::new(),
            loop_depth: 0,
            frame: stride::Frame::default(),
            passes: Vec::new(),
            fallible_output: None,
            available: HashMap::new(),
            keys: HashMap::new(),
            encoded: Var(0),
            optionals: HashSet::new(),
            intrinsics: BTreeSet::new(),
            error: None,
        }
    }

    fn function(&mut self, signature: &Signature) -> Function {
        self.fallible_output =
            signature.output.is_fallible().then(|| quote::ToTokens::to_token_stream(&signature.output.whole));
        self.encoded = self.temporary(Kind::Unknown, true, Span::call_site());
        let outside = self.temporary(Kind::Unknown, true, Span::call_site());
        self.survey.outside.push(outside);
        let output = self.temporary(self.types.kind_of(&signature.output.whole), true, Span::call_site());
        let inputs: Vec<_> = signature.parameters.iter().map(|parameter| self.parameter(parameter)).collect();
        self.inputs.clone_from(&inputs);
        self.edge(Vec::new(), Vec::new(), None);
        let to = if signature.output.is_unit() { Destination::Nowhere } else { Destination::Into(output) };
        self.targets.push(Target::function(None, to));
        let block = &self.body.block;
        let body = self.nested(to, |this, to| {
            this.block_start = 0;
            inputs.iter().for_each(|&var| this.witness(var));
            this.veto_callers(signature, &inputs, output);
            this.statements_of(block, to)
        });
        Function { variables: self.variables.clone(), inputs, output, body }
    }

    fn is_surveying(&self) -> bool {
        self.findings.is_none()
    }

    fn is_live<Node>(&self, node: &Node) -> bool {
        self.findings.is_none_or(|findings| findings.live.contains(&Key::of(node))) || self.leads_to_exit(Key::of(node))
    }

    fn is_active(&self, expr: &syn::Expr) -> bool {
        self.findings.is_none_or(|findings| findings.active.contains(&Key::of(expr)))
    }

    fn temporary(&mut self, kind: Kind, tracked: bool, span: Span) -> Var {
        let name = self.variables.fresh_name("t", span);
        self.add_variable(name, kind, tracked)
    }

    fn add_variable(&mut self, name: syn::Ident, kind: Kind, tracked: bool) -> Var {
        self.survey.graph.born.push(self.survey.graph.now());
        self.variables.add(name, kind, tracked && kind != Kind::Discrete)
    }

    /// A variable that is tracked if the analysis finds it active. Its derivative starts as zero.
    fn variable(&mut self, key: Key, name: syn::Ident, kind: Kind) -> Var {
        let kind = self.findings.and_then(|findings| findings.kinds.get(&key).copied()).unwrap_or(kind);
        let tracked = self.findings.is_none_or(|findings| findings.tracked.contains(&key));
        let var = self.add_variable(name, kind, tracked);

        self.register(key, var);
        self.touch(var);
        var
    }

    fn register(&mut self, key: Key, var: Var) {
        self.survey.variables.push((key, var));
        self.keys.insert(var, key);
    }

    /// Makes the enclosing syntax live if `var` is tracked.
    fn touch(&mut self, var: Var) {
        self.survey.touches.push((self.survey.graph.now(), var));
        self.edge(Vec::new(), Vec::new(), None);
    }

    fn edge(&mut self, from: Vec<Var>, mut to: Vec<Var>, obstacle: Option<(Refusal, Span)>) {
        to.retain(|&var| self.variables[var].tracked);
        self.survey.graph.edges.push(Edge { from, to, obstacle, flow: Flow::Anything, is_cut: false });
    }

    /// An edge that carries less than anything.
    fn narrow_edge(&mut self, from: Vec<Var>, to: Vec<Var>, flow: Flow) {
        self.edge(from, to, None);
        self.survey.graph.edges.last_mut().into_iter().for_each(|edge| edge.flow = flow);
    }

    /// Refuses syntax that the analysis has found live.
    fn refuse(&mut self, refusal: Refusal, span: Span) {
        self.error.get_or_insert_with(|| syn::Error::new(span, refusal));
    }

    /// Refuses live syntax that the compiler may remove.
    fn refuse_conditions(&mut self, attributes: &[syn::Attribute]) {
        if let Some(condition) = attributes.iter().find(|attribute| attribute.path().is_ident("cfg")) {
            self.refuse(Refusal::Conditional, syn::spanned::Spanned::span(condition.path()));
        }
    }

    fn guard(&mut self, expr: &syn::Expr, guard: Guard, roots: Vec<Var>) {
        self.survey.guards.push(GuardNote { key: Key::of(expr), guard, time: self.survey.graph.now(), roots });
    }

    /// Runs `lower`, and notes what it does as the doing of `key`.
    fn noting(&mut self, key: Key, lower: impl FnOnce(&mut Self) -> Value) -> Value {
        let (start, outer) = (self.survey.graph.now(), self.is_needed.clone());
        if let Some(optional) = self.findings.and_then(|findings| findings.optional.get(&key)) {
            let are_free =
                Condition::All(optional.iter().map(|&position| Condition::Free(self.inputs[position])).collect());
            self.is_needed = Condition::Not(Box::new(are_free));
        }
        let value = lower(self);
        self.is_needed = outer;
        self.survey.nodes.push(NodeNote { key, times: start..self.survey.graph.now(), roots: value.roots() });
        value
    }

    fn push(&mut self, statement: Statement) {
        let (from, to) = statement.flow();
        let computes = matches!(statement, Statement::Load { .. } | Statement::Region(_) | Statement::Operation(_));
        self.narrow_edge(from, to, if computes { Flow::Numbers } else { Flow::Anything });
        match &statement {
            Statement::Load { .. } | Statement::Name { .. } | Statement::Region(_) | Statement::Witness(_) => {}
            Statement::Veto(_) | Statement::Deferred { .. } => {}
            Statement::Operation(operation) if operation.target.is_none() => {}
            _ => self.available.clear(),
        }
        self.statements.push(statement);
    }

    fn run(&mut self, code: TokenStream) {
        self.push(Statement::Passive(code));
    }

    /// The place of a variable, if it is tracked.
    fn place_of(&self, var: Var) -> Option<Place> {
        self.variables[var].tracked.then(|| var.into())
    }

    /// Has the compiler learn the type of a variable that has just been given a value.
    fn witness(&mut self, var: Var) {
        if self.variables[var].tracked {
            self.push(Statement::Witness(var));
        }
        self.veto_cells(var);
    }

    /// Zeroes the derivative of a variable that is being declared, where an earlier iteration may have left one.
    fn start_afresh(&mut self, var: Var, span: Span) {
        if let (Some(to), true) = (self.place_of(var), self.loop_depth > 0) {
            self.push(Statement::Copy { from: None, to, span });
        }
    }
}
