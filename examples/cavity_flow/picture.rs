//! The flow, the lid, the benchmark and the convergence.

use adgpu::prelude::*;

use crate::benchmark::CentreLine;
use crate::common::Progress;
use crate::common::plot::{self, Graph, Map, Panel};
use crate::experiment::Experiment;

pub fn panels(
    experiment: &Experiment,
    psi: &Matrix,
    lid: &Vector,
    line: CentreLine,
    progress: &Progress,
) -> [Panel; 6] {
    let map = |title: &str, values, quantity, range| {
        let outlines = experiment.places.iter().map(|&place| plot::circle(place, 0.005)).collect();
        Panel::Map(Map {
            title: title.into(),
            values,
            reaches_edges: true,
            side: (1.0, "side L"),
            quantity,
            range,
            outlines,
        })
    };
    let profile = |lid: &Vector| (0..lid.len()).map(|i| (i as f64 / (lid.len() - 1) as f64, lid[i])).collect();
    let (_, guess) = experiment.viscosity_and_lid(&Experiment::guess());
    let (truth, error) = (&experiment.true_psi, 1000.0 * (psi - &experiment.true_psi));
    let (range, worst) = (truth.min_element()..truth.max_element(), error.abs().max_element());
    [
        map("True flow, and the probes", truth.clone(), "stream function ψ (U L)", range.clone()),
        map("Recovered flow", psi.clone(), "stream function ψ (U L)", range),
        map("Difference", error, "error of ψ (10⁻³ U L)", -worst..worst),
        Panel::Graph(Graph {
            title: "The lid's profile",
            axes: ["x (side L)", "speed (U)"],
            lines: vec![("recovered", profile(lid)), ("guess", profile(&guess))],
            dots: vec![("truth", profile(&experiment.true_lid))],
        }),
        Panel::Graph(Graph {
            title: "Uniform lid at Re = 100, x = L / 2",
            axes: ["y (side L)", "u (U)"],
            lines: vec![("computed", line.computed)],
            dots: vec![("Ghia, Ghia and Shin", line.published)],
        }),
        plot::convergence(&[("L-BFGS", progress)], experiment.measured.len()),
    ]
}
