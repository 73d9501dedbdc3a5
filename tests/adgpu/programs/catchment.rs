//! A rainfall-runoff model that reports each day to an observer.

use adgpu::prelude::*;

#[derive(Clone, Differentiable)]
struct Reservoir {
    storage: f64,
    recession: f64,
}

#[adjoint]
impl Reservoir {
    fn route(&mut self, inflow: f64) -> f64 {
        self.storage += inflow;
        let outflow = self.recession * self.storage;
        self.storage -= outflow;
        outflow
    }
}

#[derive(Differentiable)]
struct Catchment {
    capacity: f64,
    moisture: f64,
    cascade: Vec<Reservoir>,
    name: String,
}

#[adjoint]
impl Catchment {
    fn run<F: FnMut(usize, f64)>(&mut self, rain: &[f64], mut observe: F) {
        for (day, &depth) in rain.iter().enumerate() {
            let runoff = depth * (self.moisture / self.capacity).min(1.0).powf(1.5);
            self.moisture = 0.95 * (self.moisture + depth - runoff);
            let mut flow = runoff;
            for reservoir in &mut self.cascade {
                flow = reservoir.route(flow);
            }
            observe(day, flow);
        }
    }
}

#[adjoint]
fn logistic(v: f64) -> f64 {
    1.0 / (1.0 + (-v).exp())
}

#[adjoint(hvp)]
fn cost(x: &[f64], rain: &[f64], gauged: &[f64]) -> f64 {
    let cascade = x[3..].iter().copied().map(logistic).map(|recession| Reservoir { storage: 0.1, recession }).collect();
    let mut catchment = Catchment { capacity: 3.0 * x[2], moisture: x[0] - x[1], cascade, name: "Upper".to_string() };
    let mut squares = 0.0;
    catchment.run(rain, |day, flow| squares += (flow - gauged[day]).powi(2));
    assert!(squares.is_finite(), "{} has overflowed", catchment.name);
    (squares / rain.len() as f64).sqrt()
}

#[test]
fn derivatives() {
    check_cost!(&[1.0, 0.0, 2.5, 0.3], &[0.1, 0.1, 0.2, 0.2]);
}
