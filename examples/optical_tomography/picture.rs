//! The truth beside both reconstructions, the first gradient and the convergence.

use adgpu::prelude::*;

use crate::common::Progress;
use crate::common::plot::{self, Graph, Map, Panel};
use crate::model::{DETECTORS, SIDE, SOURCES};
use crate::phantom::{CENTRE, Phantom, RADIUS, halves};

/// `media` and `progress` are those of the map and of the cylinder.
pub fn panels(phantom: &Phantom, media: [&Vector; 2], by_mu_s: &Vector, progress: &[Progress; 2]) -> [Panel; 9] {
    let map = |title: &str, values: &Vector, quantity, range| {
        let n = values.len().isqrt();
        let (title, values) = (format!("{title}, {n} × {n}"), values.reshape(n, n));
        let outlines = vec![plot::circle(CENTRE, RADIUS)];
        Panel::Map(Map { title, values, reaches_edges: true, side: (SIDE, "cm"), quantity, range, outlines })
    };
    let [[true_mu_s, true_mu_a], [map_mu_s, map_mu_a], [fit_mu_s, fit_mu_a]] =
        [&phantom.truth(), media[0], media[1]].map(halves);
    let range = |a: &Vector, b: &Vector| a.min(b).min_element()..a.max(b).max_element();
    let (n, steepest) = (phantom.grid.n, by_mu_s.abs().max_element());
    let row = (CENTRE.1 / SIDE * (n - 1) as f64).round() as usize;
    let profile = |values: &Vector| (row * n..(row + 1) * n).map(|point| (phantom.x[point], values[point])).collect();
    [
        map("True scattering", &true_mu_s, "μs (1/cm)", range(&true_mu_s, &fit_mu_s)),
        map("Fitted cylinder", &fit_mu_s, "μs (1/cm)", range(&true_mu_s, &fit_mu_s)),
        map("Map, on its own scale", &map_mu_s, "μs (1/cm)", range(&map_mu_s, &map_mu_s)),
        map("True absorption", &true_mu_a, "μa (1/cm)", range(&true_mu_a, &fit_mu_a)),
        map("Fitted cylinder", &fit_mu_a, "μa (1/cm)", range(&true_mu_a, &fit_mu_a)),
        map("Map, on its own scale", &map_mu_a, "μa (1/cm)", range(&map_mu_a, &map_mu_a)),
        map("First gradient", by_mu_s, "∂cost/∂μs (cm)", -steepest..steepest),
        Panel::Graph(Graph {
            title: "Scattering across the cylinder",
            axes: ["x (cm)", "μs (1/cm)"],
            lines: vec![("map", profile(&map_mu_s)), ("fitted cylinder", profile(&fit_mu_s))],
            dots: vec![("truth", profile(&true_mu_s))],
        }),
        plot::convergence(
            &[("map, by L-BFGS", &progress[0]), ("cylinder, by Gauss–Newton", &progress[1])],
            SOURCES * DETECTORS,
        ),
    ]
}
