//! States with entries that are tiny, zero, of other units, or free up to a constant.

use adgpu::prelude::*;

use crate::harness::assert_close;

/// Jacobi's iteration for a field that falls by about `rate` from each cell to the next.
#[adjoint(wrt(source, rate))]
fn decaying(source: &Vector, rate: f64, tolerance: f64, restart: usize) -> Vector {
    let (n, zero) = (source.len(), Vector::zeros(1));
    let mut u = Vector::zeros(n);
    #[fixed_point(gmres = restart)]
    loop {
        let next = rate * (zero.concat(&u.slice(..n - 1)) + u.slice(1..).concat(&zero)) + source;
        let change = (&next - &u).norm();
        u = next;
        if change < tolerance {
            break;
        }
    }
    u
}

#[test]
fn the_tail_of_a_decaying_field_is_no_error_unless_the_result_rests_on_it() -> adgpu::Result<()> {
    #[adjoint(wrt(source, rate))]
    fn probe(source: &Vector, rate: f64, weights: &Vector, tolerance: f64, restart: usize) -> f64 {
        decaying(source, rate, tolerance, restart).dot(weights)
    }
    let n = 120;
    let at = |cell: usize| Vector::from_fn(n, |i| f64::from(i == cell));
    for (rate, tolerance, restart) in
        [(1e-3, 1e-7, 0), (0.1, 1e-6, 0), (0.3, 1e-12, 5), (0.45, 1e-6, 0), (0.45, 1e-9, 10)]
    {
        let neighbours = Matrix::from_fn(n, n, |i, j| f64::from(i.abs_diff(j) == 1));
        let system = Matrix::identity(n) - &neighbours * rate;
        for weights in [Vector::filled(n, 1.0), at(0)] {
            let (field, adjoint) = (system.solve(&at(0))?, system.solve(&weights)?);
            let (_, (by_source, by_rate)) = probe_grad(&at(0), rate, &weights, tolerance, restart)?;
            assert_close(&by_source.to_vec(), &adjoint.to_vec(), 1e-5);
            let (_, tangent) = probe_jvp(&at(0), rate, &weights, tolerance, restart, (&Vector::zeros(n), 1.0))?;
            assert_close(&[by_rate, tangent], &[adjoint.dot(&neighbours.matvec(&field)); 2], 1e-4);
        }
    }
    let error = probe_grad(&at(0), 0.3, &at(20), 1e-6, 0).unwrap_err().to_string();
    assert!(error.contains("far from stationary"), "{error}");
    Ok(())
}

#[test]
fn a_slow_entry_is_not_hidden_by_a_large_term_in_the_result() {
    #[adjoint]
    fn cost(p: f64, large: f64) -> f64 {
        let mut z = vec![0.0; 2];
        #[fixed_point]
        for _ in 0..12 {
            z = vec![0.1 * z[0] + large, 0.9 * z[1] + 0.1 * p];
        }
        z[0] + z[1] * z[1]
    }
    for large in [1.0, 1e5, 1e10] {
        assert!(cost_grad(1.0, large).is_err() && cost_jvp(1.0, large, 1.0).is_err(), "{large}");
    }
}

#[test]
fn a_pressure_with_a_free_level_in_a_time_loop() -> adgpu::Result<()> {
    /// Only the last steps have no leak, which would fix the level.
    macro_rules! stepping {
        ($name:ident $(, $mark:meta)?) => {
            #[adjoint]
            fn $name(flow: &[f64], _restart: usize) -> f64 {
                let (n, mut flow, mut total) = (flow.len(), flow.to_vec(), 0.0);
                for step in 0..5 {
                    let (leak, mut p) = (if step < 2 { 0.0 } else { 0.01 * (step - 2) as f64 }, vec![0.0; n]);
                    $(#[$mark])?
                    for _ in 0..4000 {
                        for i in 0..n {
                            p[i] = (p[(i + 1) % n] + p[(i + n - 1) % n] + flow[i]) / (2.0 + leak);
                        }
                    }
                    total += (p[1] - p[3]).powi(2);
                    let mean = flow.iter().sum::<f64>() / n as f64;
                    for i in 0..n {
                        flow[i] += 0.01 * (p[(i + 1) % n] - p[i]) - 0.0 * mean;
                    }
                }
                total
            }
        };
    }
    stepping!(marked, fixed_point);
    stepping!(accelerated, fixed_point(gmres = 8));
    stepping!(unmarked);
    let flow = [1.0, -0.5, 0.25, -1.0, 0.25];
    let right = unmarked_grad(&flow, 0)?.1;
    assert_close(&marked_grad(&flow, 0)?.1, &right, 1e-9);
    assert_close(&accelerated_grad(&flow, 0)?.1, &right, 1e-9);
    Ok(())
}

#[test]
fn sinkhorn_at_any_tolerance() -> adgpu::Result<()> {
    macro_rules! transport {
        ($name:ident $(, $mark:meta)?) => {
            #[adjoint(wrt(c))]
            fn $name(c: &Matrix, blur: f64, tolerance: f64) -> f64 {
                let (k, a, b) = ((-c / blur).exp(), Vector::from([0.1, 0.2, 0.3, 0.4]), Vector::from([0.2, 0.3, 0.5]));
                let (mut u, mut v) = (Vector::filled(4, 1.0), Vector::filled(3, 1.0));
                $(#[$mark])?
                loop {
                    u = &a / k.matvec(&v);
                    v = &b / k.t().matvec(&u);
                    if (&u * k.matvec(&v) - &a).norm() < tolerance {
                        break;
                    }
                }
                (u.outer(&v) * &k * c).sum()
            }
        };
    }
    transport!(marked, fixed_point);
    transport!(accelerated, fixed_point(gmres = 10));
    transport!(unmarked);
    let c = Matrix::from_fn(4, 3, |i, j| 0.5 + 0.45 * ((5 * i + 3 * j * j + i * j) as f64).sin());
    for (blur, tolerance) in
        [1.0, 0.2, 0.05].into_iter().flat_map(|blur| [1e-5, 1e-7, 1e-10, 1e-14].map(|tolerance| (blur, tolerance)))
    {
        let right = unmarked_grad(&c, blur, 1e-15)?.1;
        for gradient in [marked_grad(&c, blur, tolerance)?.1, accelerated_grad(&c, blur, tolerance)?.1] {
            assert_close(&gradient.to_vec(), &right.to_vec(), 1e-9 + 100.0 * tolerance);
        }
        assert_close(&[marked_jvp(&c, blur, tolerance, &c)?.1], &[right.dot(&c)], 1e-9 + 100.0 * tolerance);
    }
    Ok(())
}

#[test]
fn single_precision_with_a_boundary_and_skipped_updates() -> adgpu::Result<()> {
    #[adjoint(wrt(edge, source))]
    fn middle(edge: f32, source: f32, weight: f32) -> f32 {
        let mut u = [edge, 0.0, 0.0, 0.0, edge];
        #[fixed_point]
        for _ in 0..500 {
            let mut next = u;
            for i in 1..4 {
                let step = 0.5 * (u[i - 1] + u[i + 1]) + source - u[i];
                if step.abs() > 1e-5 {
                    next[i] += step;
                }
            }
            for i in 0..5 {
                u[i] = (1.0 - weight) * u[i] + weight * next[i];
            }
        }
        u[2]
    }
    for weight in [0.3, 0.7, 0.9] {
        let (_, (by_edge, by_source)) = middle_grad(1.3, 0.4, weight)?;
        assert_close(&[by_edge.into(), by_source.into()], &[1.0, 4.0], 1e-5);
    }
    Ok(())
}
