//! What the macro knows of the standard library by name.

use crate::ir::intrinsics::{intrinsic, operator, reduction, rule};

use crate::ir::types::Kind;

/// Whether `owner` is a type of ours or of the standard library, which can have no `#[adjoint]` functions.
pub fn is_known_type(owner: &str) -> bool {
    Kind::of_name(owner) != Kind::Unknown || owner == "Vec"
}

/// Whether `owner` is a trait of the standard library, whose functions can be called by its name.
pub fn is_standard_trait(owner: &str) -> bool {
    matches!(owner, "Clone" | "Default" | "Into" | "Iterator" | "IntoIterator" | "Ord" | "PartialOrd" | "PartialEq")
        || matches!(owner, "AsRef" | "ToString" | "ToOwned" | "FromIterator" | "TryFrom" | "NumCast")
        || operator(&owner.to_lowercase()).is_some_and(|operator| operator.trait_name == owner)
}

/// Functions that make a new value which borrows nothing.
pub fn is_constructor(owner: &str, name: &str) -> bool {
    is_known_type(owner) && !matches!(name, "from_vec" | "from_triplets" | "from_csr" | "read" | "try_from")
}

/// Methods that pass their receiver's numbers on unchanged and in order. Any arguments are passive.
pub fn is_transparent(name: &str, arguments: usize) -> bool {
    match arguments {
        0 => {
            matches!(name, "clone" | "to_owned" | "to_vec" | "as_slice" | "as_ref" | "into" | "unwrap" | "ok")
                || matches!(name, "copied" | "cloned" | "as_deref" | "try_into")
        }
        1 => matches!(name, "expect" | "to" | "map_err" | "ok_or" | "ok_or_else"),
        _ => false,
    }
}

/// Methods whose result has no derivative. The generated code checks that by its type.
pub fn is_discrete(name: &str) -> bool {
    matches!(name, "len" | "is_empty" | "nrows" | "ncols" | "nnz" | "device" | "count" | "contains")
        || matches!(
            name,
            "is_nan" | "is_finite" | "is_infinite" | "is_normal" | "is_sign_positive" | "is_sign_negative"
        )
        || matches!(name, "is_some" | "is_none" | "is_ok" | "is_err" | "any" | "all" | "position")
        || matches!(name, "rposition" | "is_some_and" | "is_none_or" | "is_ok_and" | "is_subnormal" | "capacity")
        || matches!(name, "partial_cmp" | "total_cmp" | "eq" | "ne" | "lt" | "le" | "gt" | "ge")
}

/// Those of the above that a receiver of this kind has of its own, so that they need no check.
pub fn is_inherent_test(name: &str, receiver: Kind) -> bool {
    match receiver {
        Kind::Scalar => is_discrete(name) && name.starts_with("is_") && name != "is_empty",
        Kind::Array => matches!(name, "len" | "is_empty" | "nrows" | "ncols" | "nnz" | "device"),
        Kind::List | Kind::Container => matches!(name, "len" | "is_empty"),
        _ => false,
    }
}

/// The standard methods that have twins in the runtime, so that the compiler can choose between them and the user's.
pub fn has_standard_twin(name: &str) -> bool {
    matches!(name, "get" | "first" | "last" | "as_slice" | "to_vec" | "push" | "pop" | "swap" | "reverse" | "clear")
        || matches!(name, "truncate" | "insert" | "remove" | "take" | "replace")
}

/// Methods that make an iterator of something else.
pub fn starts_iterator(name: &str) -> bool {
    matches!(name, "iter" | "windows" | "chunks" | "chunks_exact" | "chunks_mut" | "chunks_exact_mut" | "rchunks")
        || matches!(name, "keys" | "into_keys" | "into_values" | "values_mut" | "drain" | "chars" | "bytes" | "lines")
        || name.starts_with("iter_")
        || name.ends_with("_iter")
}

/// Methods that make one iterator of another, apart from those that arrays or options have too.
pub fn is_adaptor(name: &str) -> bool {
    matches!(name, "zip" | "enumerate" | "rev" | "skip" | "take" | "step_by" | "filter" | "chain" | "cycle" | "fuse")
        || matches!(name, "flat_map" | "filter_map" | "take_while" | "skip_while" | "map_while" | "scan" | "inspect")
        || matches!(name, "peekable" | "by_ref")
}

/// Whether the method of a receiver of this kind returns an `Option` or a `Result`.
pub fn gives_option(name: &str, receiver: Kind) -> bool {
    match name {
        "first" | "last" | "get" | "pop" | "split_first" | "split_last" => receiver != Kind::Unknown,
        "next" | "nth" | "find" | "find_map" | "reduce" | "max_by" | "min_by" => receiver == Kind::Iterator,
        "as_ref" | "as_deref" | "take" => receiver == Kind::Optional,
        _ => matches!(name, "ok" | "ok_or" | "ok_or_else" | "map_err" | "and_then" | "then" | "then_some"),
    }
}

/// Functions that turn a number into text or bits.
pub fn encodes(name: &str) -> bool {
    matches!(name, "to_string" | "to_bits" | "to_ne_bytes" | "to_le_bytes" | "to_be_bytes" | "transmute")
}

/// Macros that turn a number into text.
pub fn formats(name: &str) -> bool {
    matches!(name, "format" | "format_args" | "write" | "writeln")
}

/// Functions that take a number out of text, bits or an error.
pub fn decodes(name: &str) -> bool {
    matches!(name, "parse" | "from_str" | "from_bits" | "from_ne_bytes" | "from_le_bytes" | "from_be_bytes")
        || name == "transmute"
        || opens_error(name)
}

pub fn opens_error(name: &str) -> bool {
    matches!(name, "unwrap_err" | "expect_err" | "err" | "or_else")
}

/// Methods that fetch what a lock, an atomic, a channel or a thread-local variable holds.
pub fn fetches(name: &str) -> bool {
    matches!(name, "lock" | "try_lock" | "read" | "load" | "recv" | "try_recv" | "with" | "with_borrow" | "into_inner")
}

/// Methods that are known to change neither their receiver nor anything behind it.
pub fn only_reads(name: &str, arguments: usize) -> bool {
    rule(name, arguments + 1).is_some()
        || reduction(name).is_some()
        || intrinsic(name, arguments + 1).is_some_and(|intrinsic| !intrinsic.updates())
        || is_transparent(name, arguments)
        || is_discrete(name)
        || matches!(name, "powi" | "dot" | "norm_squared" | "map" | "zip_map" | "iter" | "windows" | "chunks")
        || super::libraries::maps(name)
        || matches!(name, "chunks_exact" | "get" | "first" | "last" | "to_string" | "to_bits")
}

/// The methods of lists and options that the macro knows, and that borrow their receiver. Rust prefers a trait's
/// method of the same name if that takes the receiver sooner, as one on `Vec` does over one of slices.
pub fn can_be_hidden(name: &str) -> bool {
    starts_iterator(name)
        || is_transparent(name, 0)
        || ["split_", "sort_", "rotate_", "first", "last", "extend"].iter().any(|stem| name.starts_with(stem))
        || matches!(name, "get" | "get_unchecked" | "concat" | "swap" | "reverse" | "fill" | "copy_from_slice")
        || matches!(name, "push" | "pop" | "insert" | "remove" | "clear" | "truncate" | "resize" | "retain")
        || matches!(name, "take" | "replace" | "clone_from" | "clone_from_slice")
}

/// Methods that write through a shared reference, as those of cells, locks and channels do.
pub fn stores_through_shared(name: &str) -> bool {
    matches!(name, "set" | "replace" | "replace_with" | "update" | "store" | "send" | "with" | "with_borrow_mut")
        || matches!(name, "swap" | "get_or_init" | "borrow_mut" | "lock")
        || name.starts_with("fetch_")
}

/// Macros that only show or test their arguments.
pub fn only_observes(name: &str) -> bool {
    matches!(name, "print" | "println" | "eprint" | "eprintln" | "panic" | "unreachable" | "matches")
        || matches!(name, "assert" | "assert_eq" | "assert_ne" | "debug_assert" | "debug_assert_eq" | "debug_assert_ne")
        || matches!(name, "todo" | "unimplemented" | "cfg" | "file" | "line" | "column")
}

/// The macros of the logging crates. A user's own could have such a name and return a number.
pub fn is_logger(name: &str) -> bool {
    matches!(name, "trace" | "debug" | "info" | "warn" | "error")
}

/// Macros whose arguments are plain expressions, and that cannot leave the function.
pub fn is_known_macro(name: &str) -> bool {
    only_observes(name) || is_logger(name) || formats(name) || matches!(name, "vec" | "dbg")
}
