//! Writes a program for each seed, three times: for `#[adjoint]`, without it, and for dual numbers.

mod grammar;
mod scope;
mod writer;

use std::fmt::Write;
use std::path::PathBuf;
use std::{env, fs};

use grammar::Grammar;

/// Names the seeds, as in `7,1000..1300`.
const SEEDS: &str = "ADGPU_SEEDS";
/// Two of the first seeds meet documented refusals.
const DEFAULT_SEEDS: &str = "0..5,6..82,83..100";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-env-changed={SEEDS}");
    let text = env::var(SEEDS).unwrap_or(DEFAULT_SEEDS.into());
    let seeds = parse_seeds(&text).ok_or(format!("{SEEDS} is `{text}`, but must look like `7,1000..1300`"))?;
    let (grammar, directory) = (Grammar::read(), PathBuf::from(env::var("OUT_DIR")?));

    let (mut modules, mut table) = (String::new(), String::new());
    for seed in seeds {
        let text = writer::program(&grammar, seed);
        let has_fixed_point = text.contains("#[fixed_point");
        // The exit tests of fixed points ask for more than `f32` can give.
        let real = if seed % 8 == 7 && !has_fixed_point { "f32" } else { "f64" };
        let mut adjoint = for_adjoint(&text).replace("f64", real);
        let (unmarked, dual) = (without_attributes(&adjoint), for_duals(&text));
        // Second derivatives take long to compile, so only some programs have them.
        let mut hvp = "None".into();
        if seed % 5 == 0 {
            adjoint = adjoint.replace(")] pub fn cost", ", hvp)] pub fn cost");
            hvp = format!("Some(seed_{seed}::cost_hvp)");
        }
        let path = directory.join(format!("seed_{seed}.rs"));
        let imports = format!("use random_programs::with_{real}::*;");
        let unmarked = format!("pub mod unmarked {{\n{imports}\n{unmarked}}}");
        let dual = format!("pub mod dual {{\nuse random_programs::dual::*;\n{dual}}}");
        fs::write(&path, format!("{imports}\n{adjoint}\n{unmarked}\n{dual}\n"))?;
        writeln!(modules, "#[allow(warnings, clippy::all)] #[path = {path:?}] mod seed_{seed};")?;
        writeln!(table, "&random_programs::program!(seed_{seed}, {real}, {path:?}, {has_fixed_point}, {hvp}),")?;
    }
    let table = format!("const PROGRAMS: &[&dyn random_programs::Test] = &[\n{table}];\n");
    Ok(fs::write(directory.join("programs.rs"), modules + &table)?)
}

fn parse_seeds(text: &str) -> Option<std::collections::BTreeSet<u64>> {
    let mut seeds = std::collections::BTreeSet::new();
    for item in text.split(',').map(str::trim) {
        match item.split_once("..") {
            Some((start, end)) => seeds.extend(start.parse::<u64>().ok()?..end.parse().ok()?),
            None => seeds.extend([item.parse::<u64>().ok()?]),
        }
    }
    (!seeds.is_empty()).then_some(seeds)
}

fn for_adjoint(text: &str) -> String {
    text.replace(['«', '»', '‹', '›', '⟦', '¦', '⟧'], "").replace("TOLERANCE", "1e-13")
}

/// The same program in plain Rust.
fn without_attributes(text: &str) -> String {
    let mut pieces = text.split("#[");
    let first = pieces.next().unwrap_or_default().to_owned();
    let bare = pieces.fold(first, |bare, piece| bare + piece.split_once(']').expect("an attribute is closed").1);
    bare.replace("struct ", "#[derive(Clone)] struct ")
}

/// The same program for a module in which `f64` names a dual number.
fn for_duals(text: &str) -> String {
    [
        (" as f64»", " as _»"),
        ("<T: num_traits::Float>", ""),
        ("(a: T, b: T) -> T", "(a: f64, b: f64) -> f64"),
        ("_par_iter", "_iter"),
        (".par_", "."),
        ("«", "constant("),
        ("»", ")"),
        ("‹", "for_rounding!("),
        ("›", ")"),
        ("⟦", "update!("),
        ("¦", ","),
        ("⟧", ")"),
        (".abs() < TOLERANCE", ".is_negligible()"),
        (".norm() < TOLERANCE", ".is_negligible()"),
    ]
    .into_iter()
    .fold(without_attributes(text), |text, (mark, replacement)| text.replace(mark, replacement))
}
