//! The forward sweeps of one function.
//!
//! The *declared* one takes just the `wrt` parameters for active, so the others cost nothing. The *general* one takes
//! every parameter that can be. A call gets the first if that serves.

use std::collections::BTreeSet;
use std::rc::Rc;

use crate::analysis::declarations::Declarations;
use crate::analysis::origins::Origins;
use crate::ir::types::Kind;
use crate::ir::{Callee, Function, Statement, Var, Written};
use crate::lower::{self, Lowered};
use crate::parse::prepare::Body;
use crate::parse::signature::{Passing, Role, Signature};
use crate::transform::linearise::{Linearised, linearise};

pub struct Variant {
    /// With the roles that the parameters have here.
    pub signature: Signature,
    pub lowered: Lowered,
    pub linearised: Linearised,
    pub origins: Origins,
    /// The variables whose types the compiler knows as soon as they have a value.
    pub settled: BTreeSet<Var>,
    /// See [`Declarations::rivals`].
    pub declarations: Rc<Declarations>,
    pub is_declared: bool,
    /// The parameters that are sure to be active.
    pub strict: Vec<Var>,
}

pub enum Variants {
    One(Box<Variant>),
    Two { declared: Box<Variant>, general: Box<Variant> },
}

impl Variants {
    pub fn of(signature: &Signature, body: &Body, declarations: &Rc<Declarations>) -> syn::Result<Self> {
        let compiler = Compiler { body, declarations };
        let has_declared =
            !signature.wrt.is_empty() && (signature.options.wrt.is_some() || !signature.is_in_marked_block());
        let declared = match has_declared.then(|| compiler.variant(signature.clone(), true)) {
            Some(Err(error)) if signature.is_strict() => return Err(error),
            declared => declared.and_then(Result::ok),
        };
        let serves_all = |variant: &Variant| {
            variant
                .signature
                .parameters
                .iter()
                .all(|parameter| parameter.role.is_differentiated() || !parameter.may_be_active())
        };
        Ok(match declared {
            Some(declared) if serves_all(&declared) => Self::One(declared),
            Some(declared) => Self::Two { declared, general: compiler.general(signature)? },
            None => Self::One(compiler.general(signature)?),
        })
    }

    /// The one that the function itself is made from.
    pub fn first(&self) -> &Variant {
        let (Self::One(first) | Self::Two { declared: first, .. }) = self;
        first
    }

    /// The one that serves every caller.
    pub fn last(&self) -> &Variant {
        let (Self::One(last) | Self::Two { general: last, .. }) = self;
        last
    }
}

struct Compiler<'c> {
    body: &'c Body,
    declarations: &'c Rc<Declarations>,
}

impl Compiler<'_> {
    /// A parameter with which the function cannot be lowered is refused only to a caller who makes it active.
    fn general(&self, signature: &Signature) -> syn::Result<Box<Variant>> {
        let mut signature = signature.clone();
        for (position, parameter) in signature.parameters.iter_mut().enumerate() {
            // The name may be that of another type, which is no error while nobody makes it active.
            if parameter.kind == Kind::Array && !signature.wrt.contains(&position) {
                parameter.kind = Kind::Unknown;
            }
        }
        let attempt = |signature: &Signature, active: &dyn Fn(usize) -> bool| {
            let mut signature = signature.clone();
            for (position, parameter) in signature.parameters.iter_mut().enumerate() {
                parameter.role = match active(position) && parameter.may_be_active() && parameter.excluded.is_none() {
                    false => Role::Passive,
                    true if parameter.passing == Passing::Mutable || parameter.has_state => Role::Optional,
                    true => Role::Read,
                };
            }
            self.variant(signature, false)
        };
        if let Ok(variant) = attempt(&signature, &|_| true) {
            return Ok(variant);
        }
        for last in 0..signature.parameters.len() {
            if let Err(error) = attempt(&signature, &|position| position <= last) {
                signature.parameters[last].excluded = Some(error);
            }
        }
        attempt(&signature, &|_| true)
    }

    fn variant(&self, mut signature: Signature, is_declared: bool) -> syn::Result<Box<Variant>> {
        let differentiated = signature.parameters.iter().filter(|parameter| parameter.role.is_differentiated());
        differentiated.filter_map(|parameter| parameter.excluded.clone()).try_for_each(Err)?;
        let mut lowered = lower::lower(&mut signature, self.body, self.declarations)?;
        crate::transform::fuse::fuse(&mut lowered.function);
        let function = &lowered.function;
        let active = function
            .inputs
            .iter()
            .zip(&signature.parameters)
            .filter(|(_, parameter)| parameter.role.is_differentiated());
        let origins = Origins::of(function, active.map(|(&var, _)| var));
        let strict: Vec<_> = signature
            .wrt
            .iter()
            .filter(|_| is_declared && signature.is_strict())
            .map(|&position| function.inputs[position])
            .collect();
        let mut certain = None;
        function.body.walk(&mut |statement| match statement {
            Statement::Veto(veto) if origins.is_certain(&veto.condition, &strict, &function.variables) => {
                certain.get_or_insert_with(|| syn::Error::new(veto.span, &veto.problem));
            }
            _ => {}
        });
        certain.map_or(Ok(()), Err)?;
        let inputs: Vec<_> = function.inputs.iter().map(|&var| vec![var]).collect();
        let linearised = linearise(&function.variables, &inputs, &function.body, true);
        let (settled, declarations) = (settled(function), self.declarations.clone());
        Ok(Box::new(Variant { signature, lowered, linearised, origins, settled, declarations, is_declared, strict }))
    }
}

/// A question that waits makes all that depends on it wait, which the compiler pays for again and again.
fn settled(function: &Function) -> BTreeSet<Var> {
    let mut settled: BTreeSet<_> = function.inputs.iter().copied().collect();
    let mut seen = settled.clone();
    function.body.walk(&mut |statement| {
        let (var, is_settled) = match statement {
            // One that runs only on arrays has, for any other receiver, the type of the branch beside it.
            Statement::Region(region) => {
                (region.result, !(region.is_open && matches!(region.written, Written::Omitted)))
            }
            Statement::Name { variable, value, .. } => (*variable, settled.contains(value)),
            Statement::Operation(_) => (statement.flow().1[0], true),
            Statement::Call(call) => {
                (call.result, !matches!(call.callee, Callee::Associated(_) | Callee::Conversion(..)))
            }
            Statement::Copy { from, to, .. } => {
                (to.root, to.path.is_empty() && from.as_ref().is_some_and(|from| settled.contains(&from.root)))
            }
            _ => return,
        };
        if seen.insert(var) && is_settled {
            settled.insert(var);
        }
    });
    settled
}
