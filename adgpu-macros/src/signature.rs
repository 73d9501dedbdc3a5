//! The function's signature, read together with the options of its attribute.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident};
use syn::parse::Parser;
use syn::spanned::Spanned;
use syn::{FnArg, Pat, ReceiverKind, Type, parse_quote};

use crate::context::{self, Setting};
use crate::declarations::Declarations;
use crate::syntax;
use crate::types::Kind;

pub struct Signature {
    pub attributes: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    /// As written, but with a name for every parameter.
    pub syntax: syn::Signature,
    pub parameters: Vec<Parameter>,
    /// The positions of the parameters whose gradients are returned, in the order of `wrt`.
    pub wrt: Vec<usize>,
    pub output: Output,
    pub setting: Setting,
    /// The function that gives this one's derivative, if the user supplies it.
    pub rule: Option<syn::Path>,
    /// Whether `_hvp` is to be generated.
    pub has_hvp: bool,
    /// Whether a mistake has been found, so that the generated functions are only placeholders.
    pub is_refused: bool,
}

pub struct Parameter {
    pub name: Ident,
    pub ty: Type,
    pub passing: Passing,
    /// Whether it is declared `mut`.
    pub is_mutable: bool,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passing {
    Owned,
    Shared,
    Mutable,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Passive,
    /// It brings a derivative in.
    Read,
    /// A `&mut` that brings a derivative in and takes one out.
    Updated,
    /// A `&mut` that receives active values without their derivatives, as a log does.
    Leaked,
}

impl Role {
    pub fn is_differentiated(self) -> bool {
        matches!(self, Self::Read | Self::Updated)
    }
}

impl Parameter {
    /// Whether it is a `&mut` that the caller does not expect to get a derivative back from.
    pub fn is_sealed(&self) -> bool {
        self.passing == Passing::Mutable && self.role != Role::Updated
    }

    /// Its type without the reference around it.
    pub fn referent(&self) -> &Type {
        match syntax::bare_type(&self.ty) {
            Type::Reference(reference) => &reference.elem,
            ty => ty,
        }
    }
}

pub struct Output {
    /// The return type.
    pub whole: Type,
    /// The `T` of `Result<T>`, or else the return type.
    pub value: Type,
    pub is_result: bool,
}

impl Output {
    fn of(output: &syn::ReturnType) -> Self {
        let whole: Type = match output {
            syn::ReturnType::Default => parse_quote!(()),
            syn::ReturnType::Type(_, ty) => syntax::bare_type(ty).clone(),
        };
        let is_named_result =
            matches!(&whole, Type::Path(path) if syntax::path_ending(&path.path).1.ends_with("Result"));
        let value =
            crate::types::first_type_argument(&whole).filter(|_| is_named_result).map(syntax::bare_type).cloned();
        Self { is_result: value.is_some(), value: value.unwrap_or_else(|| whole.clone()), whole }
    }

    pub fn kind(&self) -> Kind {
        Kind::of_type(&self.whole)
    }

    /// Whether it is a `Result` or an `Option`.
    pub fn is_fallible(&self) -> bool {
        self.is_result || matches!(&self.whole, Type::Path(path) if syntax::path_ending(&path.path).1 == "Option")
    }

    /// Whether it has a reference without a lifetime, which borrows from a parameter.
    pub fn borrows(&self) -> bool {
        syntax::any_token(&self.value.to_token_stream(), &|token, rest| {
            token.to_string() == "&" && rest.first().is_none_or(|next| next.to_string() != "'")
        })
    }

    pub fn is_unit(&self) -> bool {
        !self.is_result && self.has_no_value()
    }

    pub fn has_no_value(&self) -> bool {
        matches!(&self.value, Type::Tuple(tuple) if tuple.elems.is_empty())
    }

    /// The `E` of `Result<T, E>`.
    pub fn own_error(&self) -> Option<&Type> {
        crate::types::type_arguments(&self.whole).nth(1).filter(|_| self.is_result)
    }
}

#[derive(Default)]
struct Options {
    wrt: Option<Vec<Ident>>,
    rule: Option<syn::Path>,
    has_hvp: bool,
    is_associated: bool,
}

impl Options {
    fn parse(&mut self, option: &syn::meta::ParseNestedMeta) -> syn::Result<()> {
        if option.path.is_ident("wrt") {
            let wrt = self.wrt.get_or_insert_default();
            option.parse_nested_meta(|name| {
                wrt.push(name.path.require_ident()?.clone());
                Ok(())
            })
        } else if option.path.is_ident("rule") {
            self.rule = Some(option.value()?.parse()?);
            Ok(())
        } else if option.path.is_ident("hvp") {
            self.has_hvp = true;
            Ok(())
        } else if option.path.is_ident("associated") {
            self.is_associated = true;
            Ok(())
        } else {
            Err(option.error("`#[adjoint]` takes `wrt(..)`, `hvp`, `rule = ..` and `associated`"))
        }
    }
}

impl Signature {
    /// Reads as much as it can, and returns the first mistake too. Patterns move from the parameters into the body.
    pub fn read(options: TokenStream, function: &mut syn::ItemFn) -> (Self, Option<syn::Error>) {
        let mut parsed = Options::default();
        let bad_option = syn::meta::parser(|option| parsed.parse(&option)).parse2(options).err();
        name_parameters(function);
        let mentions_self = mentions_self(function);
        let is_associated = parsed.is_associated || mentions_self || function.sig.receiver().is_some();
        let setting = match context::setting(function.sig.fn_token.span) {
            Setting::Free if is_associated => Setting::Associated,
            found => found,
        };
        let mut signature = Self {
            attributes: function.attrs.clone(),
            visibility: function.vis.clone(),
            syntax: function.sig.clone(),
            parameters: function.sig.inputs.iter().map(parameter).collect(),
            wrt: Vec::new(),
            output: Output::of(&function.sig.output),
            setting,
            rule: parsed.rule,
            has_hvp: parsed.has_hvp,
            is_refused: false,
        };
        let bad_wrt = signature.choose(parsed.wrt).err();
        let mistake = bad_option.or(bad_wrt).or_else(|| signature.validate().err());
        (signature, mistake)
    }

    pub fn is_associated(&self) -> bool {
        self.setting != Setting::Free
    }

    fn choose(&mut self, wrt: Option<Vec<Ident>>) -> syn::Result<()> {
        let first = self.parameters.iter().map(|parameter| &parameter.name).min_by_key(|&name| name == "self");
        let Some(names) = wrt.or_else(|| Some(vec![first?.clone()])) else {
            let problem = "there is no parameter to differentiate by";
            return Err(syn::Error::new(self.syntax.ident.span(), problem));
        };
        let mut outcome = Ok(());
        for name in names {
            let problem = match self.parameters.iter().position(|parameter| parameter.name == name) {
                None => format!("`{}` has no parameter `{name}`", self.syntax.ident),
                Some(position) if self.wrt.contains(&position) => format!("`{name}` is listed twice"),
                Some(position) if Kind::of_type(&self.parameters[position].ty) == Kind::Discrete => {
                    format!("`{name}` holds no real numbers; name the parameters to differentiate by in `wrt(..)`")
                }
                Some(position) => {
                    self.wrt.push(position);
                    continue;
                }
            };
            outcome = outcome.and(Err(syn::Error::new(name.span(), problem)));
        }
        for (position, parameter) in self.parameters.iter_mut().enumerate() {
            // A function that returns nothing exists for what it writes.
            let is_output = self.output.has_no_value() && Kind::of_type(&parameter.ty).is_numeric();
            parameter.role = match (parameter.passing, self.wrt.contains(&position)) {
                (Passing::Mutable, is_listed) if is_listed || is_output => Role::Updated,
                (_, true) => Role::Read,
                (_, false) => Role::Passive,
            };
        }
        outcome
    }

    /// Refuses a `wrt` parameter whose type is declared without the derive. The compiler would say so once for each
    /// generated function, so the error takes the place of that type in them.
    pub fn require_derives(&mut self, declarations: &Declarations) -> syn::Result<()> {
        let mut outcome = Ok(());
        for &position in &self.wrt {
            let parameter = &mut self.parameters[position];
            let Type::Path(ty) = syntax::bare_type(parameter.referent()) else { continue };
            let Some(name) = ty.path.get_ident().filter(|name| declarations.lacks_derive(&name.to_string())) else {
                continue;
            };
            let problem = format!(
                "`{name}` is not differentiable\n\
                 help: put `#[derive(Differentiable)]` on the struct, and `#[constant]` on fields without a derivative\n\
                 help: or name other parameters to differentiate by, in `#[adjoint(wrt(..))]`"
            );
            let error = syn::Error::new(name.span(), problem);
            parameter.ty = Type::Verbatim(error.to_compile_error());
            outcome = outcome.and(Err(error));
        }
        outcome
    }

    fn validate(&self) -> syn::Result<()> {
        let syntax = &self.syntax;
        let unsafety = if let syn::Safety::Unsafe(keyword) = syntax.safety { Some(keyword.span) } else { None };
        if let Some(span) =
            syntax.constness.map(|word| word.span).or(syntax.asyncness.map(|word| word.span)).or(unsafety)
        {
            return Err(syn::Error::new(span, "an `#[adjoint]` function cannot be `const`, `async` or `unsafe`"));
        }
        for parameter in self.parameters.iter().filter(|parameter| parameter.passing == Passing::Mutable) {
            let problem = match () {
                () if parameter.is_mutable => {
                    "adgpu cannot follow a `&mut` that can be pointed elsewhere; remove this `mut`"
                }
                () if self.rule.is_some() && Kind::of_type(&parameter.ty).is_numeric() => {
                    "a function with a `rule` cannot update its parameters; return the new value"
                }
                () => continue,
            };
            return Err(syn::Error::new(parameter.name.span(), problem));
        }
        Ok(())
    }
}

/// Whether the function says `Self` anywhere but in an item of its body.
fn mentions_self(function: &syn::ItemFn) -> bool {
    let statements = function.block.stmts.iter().filter(|statement| !matches!(statement, syn::Stmt::Item(_)));
    let code = statements.map(ToTokens::to_token_stream).chain([function.sig.to_token_stream()]).collect();
    syntax::any_token(&code, &|token, _| token.to_string() == "Self")
}

fn name_parameters(function: &mut syn::ItemFn) {
    for (position, input) in function.sig.inputs.iter_mut().enumerate().rev() {
        if let FnArg::Typed(input) = input
            && syntax::plain_binding(&input.pat).is_none()
        {
            let name = format_ident!("argument_{position}", span = input.pat.span());
            let pattern = std::mem::replace(&mut *input.pat, parse_quote!(#name));
            function.block.stmts.insert(0, parse_quote!(let #pattern = #name;));
        }
    }
}

fn parameter(input: &FnArg) -> Parameter {
    let (name, ty, is_mutable) = match input {
        FnArg::Receiver(receiver) => {
            let ty = match &receiver.kind {
                ReceiverKind::Reference(and, lifetime, mutability) => parse_quote!(#and #lifetime #mutability Self),
                ReceiverKind::Typed(_, ty) => (**ty).clone(),
                _ => parse_quote!(Self),
            };
            (Ident::from(receiver.self_token), ty, receiver.mutability.is_some())
        }
        FnArg::Typed(input) => {
            let Pat::Ident(binding) = &*input.pat else { unreachable!("every parameter has been named") };
            (binding.ident.clone(), (*input.ty).clone(), binding.mutability.is_some())
        }
    };
    let passing = match syntax::bare_type(&ty) {
        Type::Reference(reference) if reference.mutability.is_some() => Passing::Mutable,
        Type::Reference(_) => Passing::Shared,
        _ => Passing::Owned,
    };
    Parameter { name, ty, passing, is_mutable, role: Role::Passive }
}
