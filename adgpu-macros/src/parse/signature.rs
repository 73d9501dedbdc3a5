//! The function's signature, read together with the options of its attribute.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident};
use syn::parse::Parser;
use syn::spanned::Spanned;
use syn::{FnArg, Pat, ReceiverKind, Type, parse_quote};

use crate::ir::types::{Kind, Types};
use crate::parse::bounds::Bounds;
use crate::parse::syntax;

#[derive(Clone)]
pub struct Signature {
    pub attributes: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    /// As written, but with a name for every parameter.
    pub syntax: syn::Signature,
    pub parameters: Vec<Parameter>,
    /// The positions of the parameters whose gradients are returned, in the order of `wrt`.
    pub wrt: Vec<usize>,
    pub output: Output,
    pub home: Home,
    /// What its name follows in a call by its path, if it is a method.
    pub owner: Option<TokenStream>,
    pub types: Types,
    pub options: Options,
}

/// Where a function stands.
#[derive(Clone)]
pub enum Home {
    Module,
    /// In a block that is not marked itself, and so is out of sight.
    UnseenBlock,
    /// In a marked `impl` block with these generic parameters.
    Impl(syn::Generics),
    Trait(syn::Generics),
}

#[derive(Clone)]
pub struct Parameter {
    pub name: Ident,
    pub ty: Type,
    pub kind: Kind,
    pub passing: Passing,
    /// Whether it is declared `mut`.
    pub is_mutable: bool,
    /// Whether it is a closure that may change what it has captured.
    pub has_state: bool,
    pub role: Role,
    /// Why no caller may make it active.
    pub excluded: Option<syn::Error>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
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
    /// The same for a caller that follows it, and a log for any other.
    Optional,
    /// A `&mut` that receives active values without their derivatives, as a log does.
    Leaked,
}

impl Role {
    pub fn is_differentiated(self) -> bool {
        matches!(self, Self::Read | Self::Updated | Self::Optional)
    }
}

impl Parameter {
    /// Whether it is a `&mut` that the caller does not expect to get a derivative back from.
    pub fn is_sealed(&self) -> bool {
        self.passing == Passing::Mutable && !self.role.is_differentiated()
    }

    /// Whether its type, as far as the syntax shows, can carry a derivative.
    pub fn may_be_active(&self) -> bool {
        self.kind != Kind::Discrete
    }

    /// Its type without the reference around it.
    pub fn referent(&self) -> &Type {
        match syntax::bare_type(&self.ty) {
            Type::Reference(reference) => &reference.elem,
            ty => ty,
        }
    }
}

#[derive(Clone)]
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
            crate::ir::types::first_type_argument(&whole).filter(|_| is_named_result).map(syntax::bare_type).cloned();
        Self { is_result: value.is_some(), value: value.unwrap_or_else(|| whole.clone()), whole }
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

    pub fn lends(&self) -> bool {
        syntax::any_token(&self.whole.to_token_stream(), &|token, _| token.to_string() == "mut")
    }

    pub fn is_unit(&self) -> bool {
        !self.is_result && self.has_no_value()
    }

    pub fn has_no_value(&self) -> bool {
        matches!(&self.value, Type::Tuple(tuple) if tuple.elems.is_empty())
    }

    /// The `E` of `Result<T, E>`.
    pub fn own_error(&self) -> Option<&Type> {
        crate::ir::types::type_arguments(&self.whole).nth(1).filter(|_| self.is_result)
    }
}

#[derive(Clone, Default)]
pub struct Options {
    pub wrt: Option<Vec<Ident>>,
    /// The function that gives this one's derivative, if the user supplies it.
    pub rule: Option<syn::Path>,
    /// Whether the derivative comes from running the function on dual numbers.
    pub is_dual: bool,
    /// Whether `_hvp` is to be generated.
    pub has_hvp: bool,
    pub is_associated: bool,
    pub is_skipped: bool,
    /// Whether the function has an attribute of its own.
    pub is_given: bool,
}

impl Options {
    /// Reads as much as it can, and returns the first mistake too.
    pub fn read(tokens: TokenStream) -> (Self, Option<syn::Error>) {
        let mut options = Self { is_given: true, ..Self::default() };
        let mistake = syn::meta::parser(|option| options.parse(&option)).parse2(tokens).err();
        (options, mistake)
    }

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
        } else if option.path.is_ident("dual") {
            self.is_dual = true;
            Ok(())
        } else if option.path.is_ident("hvp") {
            self.has_hvp = true;
            Ok(())
        } else if option.path.is_ident("associated") {
            self.is_associated = true;
            Ok(())
        } else if option.path.is_ident("skip") {
            self.is_skipped = true;
            Ok(())
        } else {
            Err(option.error("`#[adjoint]` takes `wrt(..)`, `hvp`, `rule = ..`, `dual`, `skip` and `associated`"))
        }
    }
}

impl Signature {
    /// Reads as much as it can, and returns the first mistake too. Patterns move from the parameters into the body.
    pub fn read(options: Options, home: Home, function: &mut syn::ItemFn) -> (Self, Option<syn::Error>) {
        name_parameters(function);
        let outer = match &home {
            Home::Impl(generics) | Home::Trait(generics) => Some(generics),
            Home::Module | Home::UnseenBlock => None,
        };
        let bounds = Bounds::of(outer.into_iter().chain([&function.sig.generics]));
        let mut types = Types {
            doubts_arrays: outer.is_some(),
            ..bounds.types(outer.is_some() || options.wrt.is_none(), &function.sig.generics)
        };
        types.is_generic |= matches!(home, Home::Trait(_)) || hides_types(&function.to_token_stream());
        // `for_each(f)` becomes a call of `f`.
        for input in &mut function.sig.inputs {
            if let FnArg::Typed(syn::PatType { pat, ty, .. }) = input
                && let Pat::Ident(binding) = &mut **pat
                && bounds.has_state(ty)
                && !matches!(syntax::bare_type(ty), Type::Reference(_))
            {
                binding.mutability.get_or_insert_default();
            }
        }
        let mut signature = Self {
            attributes: function.attrs.clone(),
            visibility: function.vis.clone(),
            syntax: function.sig.clone(),
            parameters: function.sig.inputs.iter().map(|input| parameter(input, &types, &bounds)).collect(),
            wrt: Vec::new(),
            output: Output::of(&function.sig.output),
            owner: (!matches!(home, Home::Module)).then(|| quote::quote!(Self)),
            home,
            types,
            options,
        };
        let mistake = signature.choose().and_then(|()| signature.validate()).err();
        (signature, mistake)
    }

    pub fn is_associated(&self) -> bool {
        !matches!(self.home, Home::Module)
    }

    /// Whether this generic argument is a constant, as far as its spelling and the parameters in scope tell.
    pub fn is_constant(&self, argument: &str) -> bool {
        let is_shouted = argument.chars().all(|c| c.is_uppercase() || c.is_numeric() || c == '_');
        is_shouted && argument != "_" && !self.types.is_parameter(argument)
    }

    pub fn is_in_marked_block(&self) -> bool {
        matches!(self.home, Home::Impl(_) | Home::Trait(_))
    }

    /// Whether the `wrt` parameters are sure to be made active, so that what stands in their way is an error at once.
    pub fn is_strict(&self) -> bool {
        let candidates = self.parameters.iter().filter(|parameter| parameter.may_be_active());
        self.options.wrt.is_some() || (!self.is_in_marked_block() && candidates.count() == 1)
    }

    fn choose(&mut self) -> syn::Result<()> {
        let candidates = self.parameters.iter().filter(|parameter| parameter.may_be_active());
        let first = candidates
            .filter(|parameter| parameter.kind != Kind::Iterator)
            .map(|parameter| &parameter.name)
            .min_by_key(|&name| name == "self");
        let mut outcome = Ok(());
        for name in self.options.wrt.clone().unwrap_or_else(|| first.into_iter().cloned().collect()) {
            let problem = match self.parameters.iter().position(|parameter| parameter.name == name) {
                None => format!("`{}` has no parameter `{name}`", self.syntax.ident),
                Some(position) if self.wrt.contains(&position) => format!("`{name}` is listed twice"),
                Some(position) if self.parameters[position].kind == Kind::Discrete => {
                    format!("`{name}` holds no real numbers")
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
            let is_output = self.output.has_no_value() && parameter.kind.is_numeric();
            parameter.role = match (parameter.passing, self.wrt.contains(&position)) {
                (Passing::Mutable, is_listed) if is_listed || is_output => Role::Updated,
                (_, true) if parameter.has_state => Role::Updated,
                (_, true) => Role::Read,
                (_, false) => Role::Passive,
            };
        }
        outcome
    }

    /// Why the function can have no derivative, whatever its body.
    pub fn unsuitable(syntax: &syn::Signature) -> Option<syn::Error> {
        let unsafety = if let syn::Safety::Unsafe(keyword) = syntax.safety { Some(keyword.span) } else { None };
        let problem = match (syntax.asyncness.map(|word| word.span).or(unsafety), &syntax.output) {
            (Some(span), _) => (span, "an `#[adjoint]` function cannot be `async` or `unsafe`"),
            (_, output) if syntax::any_token(&output.to_token_stream(), &|token, _| token.to_string() == "impl") => {
                (output.span(), "an `#[adjoint]` function must name the type that it returns")
            }
            (_, syn::ReturnType::Type(_, ty)) if matches!(**ty, Type::Never(_)) => {
                (ty.span(), "this function never returns, so it has no derivative")
            }
            _ => return None,
        };
        Some(syn::Error::new(problem.0, problem.1))
    }

    fn validate(&self) -> syn::Result<()> {
        let is_updated = |parameter: &&Parameter| parameter.passing == Passing::Mutable && parameter.kind.is_numeric();
        match self.parameters.iter().find(is_updated).filter(|_| self.options.rule.is_some()) {
            Some(parameter) => {
                let problem = "a function with a `rule` cannot update its parameters; return the new value";
                Err(syn::Error::new(parameter.name.span(), problem))
            }
            None => Self::unsuitable(&self.syntax).map_or(Ok(()), Err),
        }
    }
}

/// Whether the code has an `impl Trait` or a trait object.
fn hides_types(code: &TokenStream) -> bool {
    syntax::any_token(code, &|token, _| matches!(token.to_string().as_str(), "impl" | "dyn"))
}

/// Whether the function says `Self` anywhere but in an item of its body.
pub fn mentions_self(function: &syn::ItemFn) -> bool {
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

fn parameter(input: &FnArg, types: &Types, bounds: &Bounds) -> Parameter {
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
    let (kind, has_state) = (bounds.kind_of(&ty, types), passing == Passing::Owned && bounds.has_state(&ty));
    let problem = match passing {
        Passing::Mutable if is_mutable => {
            Some("adgpu cannot follow a `&mut` that can be pointed elsewhere; remove this `mut`")
        }
        _ if (is_mutable || passing == Passing::Mutable) && bounds.is_iterator(&ty) => Some(
            "adgpu cannot count the items that are taken from this iterator\nhelp: take it by value without `mut`, and write `let mut items = items.into_iter();`",
        ),
        _ => None,
    };
    let excluded = problem.map(|problem| syn::Error::new(name.span(), problem));
    Parameter { name, ty, kind, passing, is_mutable, has_state, role: Role::Passive, excluded }
}
