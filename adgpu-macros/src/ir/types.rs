//! What the syntax of a type gives away.

use syn::{GenericArgument, PathArguments, Type};

/// As much of a type as the syntax gives away. A wrong guess costs speed or is a compile error, apart from
/// `Discrete`, which the source must spell out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Scalar,
    /// One of our arrays.
    Array,
    /// A slice, `Vec` or built-in array of scalars.
    List,
    /// Holds no real number.
    Discrete,
    Iterator,
    /// An `Option` or a `Result`.
    Optional,
    /// A slice, `Vec` or built-in array of anything else.
    Container,
    Unknown,
}

const ARRAYS: [&str; 3] = ["Vector", "Matrix", "SparseMatrix"];
const DISCRETE: [&str; 16] = [
    "bool", "char", "str", "String", "u8", "u16", "u32", "u64", "u128", "usize", "i8", "i16", "i32", "i64", "i128",
    "isize",
];

impl Kind {
    pub fn of_name(name: &str) -> Self {
        match name {
            "f64" | "f32" => Self::Scalar,
            _ if ARRAYS.contains(&name) => Self::Array,
            _ if DISCRETE.contains(&name) => Self::Discrete,
            _ => Self::Unknown,
        }
    }

    pub fn of_type(ty: &Type) -> Self {
        Self::of_type_with(ty, &Self::of_name)
    }

    /// The kind of a type, given the kinds of the names in it.
    pub fn of_type_with(ty: &Type, of_name: &dyn Fn(&str) -> Self) -> Self {
        let of_type = |ty| Self::of_type_with(ty, of_name);
        let list = |element| of_type(element).list();
        match ty {
            Type::Reference(reference) => of_type(&reference.elem),
            Type::Paren(paren) => of_type(&paren.elem),
            Type::Group(group) => of_type(&group.elem),
            Type::Slice(slice) => list(&slice.elem),
            Type::Array(array) => list(&array.elem),

            Type::Path(path) => match (path.path.segments.last(), first_type_argument(ty)) {
                (Some(last), Some(element)) if last.ident == "Vec" => list(element),
                (Some(last), Some(_)) if last.ident == "Option" || last.ident == "Result" => Self::Optional,
                (Some(last), _) => of_name(&last.ident.to_string()),
                (None, _) => Self::Unknown,
            },
            _ => Self::Unknown,
        }
    }

    /// Whether this is a scalar or holds nothing but scalars, so that its methods are ours or the standard ones.
    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Scalar | Self::Array | Self::List)
    }

    pub fn is_array(self) -> bool {
        self == Self::Array
    }

    pub fn is_list(self) -> bool {
        matches!(self, Self::List | Self::Container)
    }

    /// Whether a value of this kind may hold anything at all, such as a reference or a cell.
    pub fn is_open(self) -> bool {
        !self.is_numeric() && self != Self::Discrete
    }

    /// The kind of a list of these.
    pub fn list(self) -> Self {
        match self {
            Self::Scalar => Self::List,
            Self::Discrete => Self::Discrete,
            _ => Self::Container,
        }
    }

    /// The kind of an element-wise operation on these.
    pub fn elementwise(operands: impl IntoIterator<Item = Self>) -> Self {
        operands.into_iter().fold(Self::Scalar, |a, b| match (a, b) {
            (Self::Array, _) | (_, Self::Array) => Self::Array,
            (Self::Scalar, Self::Scalar) => Self::Scalar,
            _ => Self::Unknown,
        })
    }

    pub fn element(self) -> Self {
        match self {
            Self::Array | Self::List => Self::Scalar,

            _ => Self::Unknown,
        }
    }
}

/// What the names of types mean in one function.
#[derive(Clone, Default)]
pub struct Types {
    /// All type parameters.
    pub parameters: Vec<syn::Ident>,
    /// Those that are bounded like floats.
    pub floats: Vec<syn::Ident>,
    /// The operators of those that may stand for any type with derivatives of these.
    pub operators: Vec<OperatorBound>,
    /// Whether a type may be differentiable without showing it, as a type parameter or a trait object may.
    pub is_generic: bool,
    /// Whether `Vector` and `Matrix` may be types of the user's.
    pub doubts_arrays: bool,
}

/// A bound such as `S: Mul<f64, Output = S>`.
#[derive(Clone)]
pub struct OperatorBound {
    pub lifetimes: Option<syn::BoundLifetimes>,
    pub left: Type,
    pub path: syn::Path,
    /// The name of the trait.
    pub name: syn::Ident,
    /// Nothing for `Neg`.
    pub right: Option<Type>,
    pub output: Option<Type>,
    pub is_assigning: bool,
}

impl Types {
    /// How many bounds a twin has that its function has not.
    pub fn hidden_bounds(&self) -> usize {
        self.floats.len() + self.operators.len()
    }

    pub fn kind_of_name(&self, name: &str) -> Kind {
        match Kind::of_name(name) {
            Kind::Array if self.doubts_arrays => Kind::Unknown,
            _ if self.is_float(name) => Kind::Scalar,
            kind => kind,
        }
    }

    pub fn kind_of(&self, ty: &Type) -> Kind {
        Kind::of_type_with(ty, &|name| self.kind_of_name(name))
    }

    /// The runtime's question for the delta of a type.
    pub fn delta_question(&self) -> syn::Ident {
        quote::format_ident!("{}", if self.is_generic { "__generic_delta" } else { "__delta" })
    }

    pub fn is_parameter(&self, name: &str) -> bool {
        self.parameters.iter().any(|parameter| parameter == name)
    }

    pub fn is_float(&self, name: &str) -> bool {
        self.floats.iter().any(|float| float == name)
    }
}

/// The `T` and `E` of `Name<T, E>`.
pub fn type_arguments(ty: &Type) -> impl Iterator<Item = &Type> {
    let last = if let Type::Path(path) = ty { path.path.segments.last() } else { None };
    let arguments =
        last.and_then(|last| if let PathArguments::AngleBracketed(list) = &last.arguments { Some(list) } else { None });
    let all = arguments.into_iter().flat_map(|list| &list.args);
    all.filter_map(|argument| if let GenericArgument::Type(ty) = argument { Some(ty) } else { None })
}

pub fn first_type_argument(ty: &Type) -> Option<&Type> {
    type_arguments(ty).next()
}
