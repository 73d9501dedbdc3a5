//! What the macro knows of other crates by name. Their rules are in the runtime's tables, and are found by type.

/// Whether adgpu has the feature of a library with a table.
pub const ARE_ON: bool = cfg!(feature = "libraries");

/// The name of the entry for this function of `libm`, which is that of its `f64` form.
pub fn libm_entry(function: &str) -> Option<&'static str> {
    let entries = "erf erfc lgamma tgamma sqrt cbrt exp exp2 exp10 expm1 log log2 log10 log1p pow sin cos tan asin acos atan \
                   atan2 sinh cosh tanh asinh acosh atanh hypot fabs floor ceil round trunc fmax fmin fmod copysign fma";
    entries.split(' ').find(|entry| matches!(function.strip_prefix(entry), Some("" | "f")))
}

/// Methods that return a mutable view of their receiver.
pub fn lends_view(method: &str) -> bool {
    let views = "slice slice_axis view row column rows columns fixed_view fixed_rows fixed_columns rows_range columns_range \
                 view_range index_axis diag";
    ARE_ON && method.strip_suffix("_mut").is_some_and(|stem| views.split(' ').any(|view| view == stem))
}

/// Methods that are like `map`.
pub fn maps(method: &str) -> bool {
    ARE_ON && method == "mapv"
}

/// How many indices the closure of this function gets, if it makes an array from one.
pub fn tabulates(owner: &str, function: &str) -> Option<usize> {
    let stem = owner.trim_start_matches("Row").trim_start_matches(['D', 'S', 'O']);
    let size = stem.strip_prefix("Matrix").or(stem.strip_prefix("Vector"));
    let is_matrix = size.is_some_and(|size| size.chars().all(|c| c.is_ascii_digit() || c == 'x' || c == 'X'));
    match function {
        "from_fn" if ARE_ON && is_matrix && owner != "Matrix" && owner != "Vector" => Some(2),
        "from_shape_fn" if ARE_ON && owner.starts_with("Array") => Some(1),
        _ => None,
    }
}

/// Macros that make an array of a list of numbers.
pub fn lists(macro_name: &str) -> bool {
    ARE_ON && matches!(macro_name, "vector" | "dvector" | "point" | "array")
}
