//! The middle layer of the cube, and the convergence.

use adgpu::prelude::*;

use crate::common::Progress;
use crate::common::plot::{self, Graph, Map, Panel};
use crate::experiment::{BALLS, BLOB, Experiment, RADIUS, reduced_scattering};
use crate::model::{BLOB_WIDTH, Place, SIDE};

pub fn panels(experiment: &Experiment, absorption: &Vector, found: Place, progress: &Progress) -> [Panel; 6] {
    let Experiment { body, truth, .. } = experiment;
    let n = body.n;
    let layer = |map: &Vector| map.slice(n / 2 * n * n..(n / 2 + 1) * n * n).reshape(n, n);
    let [x, y, z] = body.centres.each_ref().map(layer);
    let map = |title: &str, values, quantity, range, outlines| {
        let title = format!("{title}, z = {:.2} cm", z[(0, 0)]);
        Panel::Map(Map { title, values, reaches_edges: false, side: (SIDE, "cm"), quantity, range, outlines })
    };
    let balls: Vec<_> = BALLS.iter().map(|([x, y, _], _)| plot::circle((*x, *y), RADIUS)).collect();
    let true_blob = [BLOB_WIDTH, 0.02].map(|radius| plot::circle((BLOB[0], BLOB[1]), radius)).into();
    let dye = (-body.squared_distances(&found.into()) / (2.0 * BLOB_WIDTH * BLOB_WIDTH)).exp();
    let scattering = Matrix::from_fn(n, n, |j, i| reduced_scattering([x[(j, i)], y[(j, i)], z[(j, i)]]));
    let diagonal = |map: &Vector| x.diagonal().iter().copied().zip(layer(map).diagonal().to_vec()).collect();
    [
        map("True absorption", layer(truth), "μa (1/cm)", 0.0..BALLS[0].1, Vec::new()),
        map("Reconstruction", layer(absorption), "μa (1/cm)", 0.0..BALLS[0].1, balls),
        Panel::Graph(Graph {
            title: "Absorption along x = y",
            axes: ["x (cm)", "μa (1/cm)"],
            lines: vec![("reconstruction", diagonal(absorption)), ("truth", diagonal(truth))],
            dots: Vec::new(),
        }),
        map("Known scattering", scattering, "μs′ (1/cm)", 7.0..13.0, Vec::new()),
        map("Blob and true place", layer(&dye), "located yield (share of peak)", 0.0..1.0, true_blob),
        plot::convergence(&[("L-BFGS", progress)], experiment.measured.nrows() * experiment.measured.ncols()),
    ]
}
