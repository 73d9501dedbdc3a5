//! Prints the measurements, and whether the derivatives agree.

use crate::harness::Measurement;

/// How far two checksums may differ, relative to their terms.
const TOLERANCE: f64 = 1e-9;

pub struct Row {
    pub name: &'static str,
    pub adgpu: Measurement,
    pub enzyme: Option<Measurement>,
}

pub fn print(rows: &[Row]) {
    let comparisons: Option<Vec<_>> =
        rows.iter().map(|row| Some((row.name, &row.adgpu, row.enzyme.as_ref()?))).collect();
    match comparisons {
        Some(comparisons) => {
            print_both(&comparisons);
            print_agreement(&comparisons);
        }
        None => print_adgpu_alone(rows),
    }
}

/// The name of a problem, adgpu's measurement and Enzyme's.
type Comparison<'a> = (&'a str, &'a Measurement, &'a Measurement);

fn print_both(comparisons: &[Comparison]) {
    println!(
        "| problem | Rust function, ms | C++ function, ms | adgpu, ms | Enzyme, ms | Enzyme ÷ adgpu | adgpu, MB | Enzyme, MB |"
    );
    println!("| --- | --: | --: | --: | --: | --: | --: | --: |");
    let mut log_ratios = 0.0;
    for (name, adgpu, enzyme) in comparisons {
        let ratio = enzyme.derivative_ms / adgpu.derivative_ms;
        log_ratios += ratio.ln();
        let figures = [adgpu.function_ms, enzyme.function_ms, adgpu.derivative_ms, enzyme.derivative_ms, ratio];
        println!(
            "| {name} | {} | {:.0} | {:.0} |",
            figures.map(three_digits).join(" | "),
            adgpu.peak_mb,
            enzyme.peak_mb
        );
    }
    println!("| geometric mean | | | | | {} | | |", three_digits((log_ratios / comparisons.len() as f64).exp()));
}

fn print_agreement(comparisons: &[Comparison]) {
    let agree =
        |(_, adgpu, enzyme): &&Comparison| (adgpu.checksum - enzyme.checksum).abs() <= TOLERANCE * adgpu.magnitude;
    let differing: Vec<_> = comparisons.iter().filter(|comparison| !agree(comparison)).collect();
    println!();
    if differing.is_empty() {
        println!("The derivatives agree.");
    }
    for (name, adgpu, enzyme) in differing {
        println!(
            "The derivatives of {name} DIFFER: adgpu's checksum is {:e}, Enzyme's {:e}.",
            adgpu.checksum, enzyme.checksum
        );
    }
}

fn print_adgpu_alone(rows: &[Row]) {
    println!("| problem | Rust function, ms | adgpu, ms | adgpu, MB |\n| --- | --: | --: | --: |");
    for Row { name, adgpu, .. } in rows {
        let times = [adgpu.function_ms, adgpu.derivative_ms].map(three_digits).join(" | ");
        println!("| {name} | {times} | {:.0} |", adgpu.peak_mb);
    }
    println!("\nTo compare with Enzyme, run benches/gradbench/enzyme/build first.");
}

fn three_digits(figure: f64) -> String {
    let decimals = (2.0 - figure.log10().floor()).clamp(0.0, 6.0) as usize;
    format!("{figure:.decimals$}")
}
