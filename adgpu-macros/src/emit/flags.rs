//! Conditions as flags, whose types tell the compiler what is active, and the vetoes that rest on them.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::code::Code;
use super::local;
use super::sweeps::{delta, member_numbers};
use crate::analysis::origins::{Gate, Path, typed_part};
use crate::ir::{Condition, Place, Step, Var, Veto};

/// A flag, as far as the macro can work it out.
#[derive(Clone)]
pub enum Flag {
    Known(bool),
    Code(TokenStream),
}

impl Flag {
    pub fn any(flags: impl IntoIterator<Item = Self>) -> Self {
        Self::combined(flags, true, &quote!(or))
    }

    /// Those that the compiler knows without the caller should come first: their types then reduce at once.
    pub fn all(flags: impl IntoIterator<Item = Self>) -> Self {
        Self::combined(flags, false, &quote!(and))
    }

    /// `deciding` is the value of an operand that makes the others idle.
    fn combined(flags: impl IntoIterator<Item = Self>, deciding: bool, operator: &TokenStream) -> Self {
        let mut codes: Vec<TokenStream> = Vec::new();
        for flag in flags {
            match flag {
                Self::Known(truth) if truth == deciding => return Self::Known(deciding),
                Self::Code(code) if codes.iter().all(|known| known.to_string() != code.to_string()) => codes.push(code),
                _ => {}
            }
        }
        codes
            .into_iter()
            .rev()
            .reduce(|b, a| quote!(__adgpu::#operator(#a, #b)))
            .map_or(Self::Known(!deciding), Self::Code)
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Known(truth) => Self::Known(!truth),
            Self::Code(code) => Self::Code(quote!(__adgpu::not(#code))),
        }
    }

    /// Refuses with `problem` where the flag holds: when the code is compiled if that is certain, or else when it runs.
    pub fn veto(&self, problem: &str, span: Span) -> TokenStream {
        if let Self::Known(false) = self {
            return TokenStream::new();
        }
        quote_spanned! {span=> {
            #[inline(always)]
            fn refused<Active: __adgpu::Flag>(flag: Active) {
                const PROBLEM: &::core::primitive::str = #problem;
                const { if Active::CERTAIN { ::core::panic!("{}", PROBLEM) } }
                __adgpu::refuse_if(flag, PROBLEM);
            }
            refused(#self);
        }}
    }
}

impl quote::ToTokens for Flag {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self {
            Self::Known(true) => quote!(__adgpu::Yes),
            Self::Known(false) => quote!(__adgpu::No),
            Self::Code(code) => code.clone(),
        });
    }
}

/// A request for this `order`, with whether each argument is active and whether it is free.
pub fn request(
    order: &TokenStream,
    is_result_free: Flag,
    arguments: impl IntoIterator<Item = (Flag, Flag)>,
) -> TokenStream {
    let all: Vec<_> = [(Flag::Known(false), is_result_free)].into_iter().chain(arguments).collect();
    let flags = all.iter().rfold(quote!(()), |rest, (active, free)| quote!((#active, #free, #rest)));
    quote!(__adgpu::Request(#order, #flags))
}

fn given(var: Var) -> Ident {
    local(format_args!("given{}", var.0))
}

fn free(var: Var) -> Ident {
    local(format_args!("free{}", var.0))
}

fn active(var: Var) -> Ident {
    local(format_args!("active{}", var.0))
}

pub fn is_mutable(var: Var) -> Ident {
    local(format_args!("is_mutable{}", var.0))
}

impl Code<'_> {
    /// Statements that give a name to each of the `flags` of a request.
    pub(super) fn unpack_flags(&self, output: Var, parameters: &[Var]) -> TokenStream {
        let (flags, is_result_free) = (local("flags"), free(output));
        let mut code = quote!(let (_, #is_result_free, #flags) = __adgpu::Flags::split(#flags););
        for &var in parameters {
            let (given, free, name) = (given(var), free(var), active(var));
            code.extend(quote!(let (#given, #free, #flags) = __adgpu::Flags::split(#flags);));
            if self.variables[var].tracked {
                let flag = Flag::all([self.varies(&var.into()), Flag::Code(quote!(#given))]);
                code.extend(quote!(let #name = #flag;));
            }
        }
        code
    }

    pub(super) fn veto(&self, veto: &Veto) -> TokenStream {
        self.flag(&veto.condition).veto(&veto.problem, veto.span)
    }

    pub(super) fn flag(&self, condition: &Condition) -> Flag {
        let name = |name: Ident| Flag::Code(quote!(#name));
        match condition {
            Condition::Active(place) => self.is_active(place),
            Condition::Varies(place) => self.varies(place),
            Condition::Given(var) => name(given(*var)),
            Condition::Free(var) => name(free(*var)),
            Condition::IsMutable(var) => self.gate(&Gate::IsMutable(*var)),
            Condition::Flag(code) => Flag::Code(code.clone()),
            Condition::Not(inner) => self.flag(inner).negated(),
            Condition::All(parts) => Flag::all(parts.iter().rev().map(|part| self.flag(part))),
            Condition::Any(parts) => Flag::any(parts.iter().map(|part| self.flag(part))),
        }
    }

    pub(super) fn is_active(&self, place: &Place) -> Flag {
        let origins = &self.variant.origins;
        let is_open = |path: Path| {
            let input = active(path.input);
            let gates = path.gates.into_iter().flatten().map(|gate| self.gate(&origins.gates[gate]));
            Flag::all(gates.chain([Flag::Code(quote!(#input))]))
        };
        Flag::all([self.varies(place), Flag::any(origins.paths(place.root).map(is_open))])
    }

    fn gate(&self, gate: &Gate) -> Flag {
        match gate {
            Gate::Varies(place) => self.varies(place),
            Gate::IsMutable(var) if !self.witnessed.contains(var) => Flag::Known(true),
            Gate::IsMutable(var) => {
                let is_mutable = is_mutable(*var);
                Flag::Code(quote!(__adgpu::known(#is_mutable)))
            }
        }
    }

    /// Whether the type of the place has a derivative. It is taken to where that type is out of sight.
    pub(super) fn varies(&self, place: &Place) -> Flag {
        if !self.witnessed.contains(&place.root) || self.variables[place.root].kind.is_numeric() {
            return Flag::Known(true);
        }
        let root = delta(place.root, self.variables);
        let ty = typed_part(place).path.iter().fold(quote!(#root), |ty, step| match step {
            Step::Field(member) => {
                let numbers = member_numbers(member);
                quote!(__adgpu::field_type::<#numbers, _, _>(#ty))
            }
            _ => quote!(__adgpu::element_type(#ty)),
        });
        Flag::Code(quote!(__adgpu::varies(#ty)))
    }
}
