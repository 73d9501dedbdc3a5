//! Arrays and iterators that are made of active values.

use std::iter;

use adgpu::prelude::*;

cases! {
    fn a_sparse_matrix_from_triplets_that_add(x: &[f64]) {
        let mut triplets = Vec::new();
        for i in (0..5).rev() {
            let k = x[i].exp();
            triplets.extend([(i + 1, i + 1, k + 1.0), (i, i, k), (i, i + 1, -k), (i + 1, i, -k)]);
        }
        triplets.push((0, 5, 0.0));
        let a = SparseMatrix::from_triplets(6, x.len(), triplets).unwrap();
        let b = SparseMatrix::from_triplets(6, 6, (0..6).map(|i| (i, 5 - i, x[i] * x[0]))).unwrap();
        a.matvec(&b.matvec(&Vector::from_fn(6, |i| i as f64))).norm()
    }

    fn a_collected_operand_is_a_vector(x: &Vector) {
        let a = Matrix::from_fn(6, 6, |i, j| (i + 2 * j) as f64);
        a.matvec(&x.iter().map(|v| v * v).collect()).dot(x) + x.dot(&(0..6).map(f64::from).collect())
    }

    fn iterators_from_functions(x: &[f64]) {
        let orbit = iter::successors(Some([x[0], x[1]]), |&[a, b]| (b.abs() > 0.1).then(|| [a * x[2] + b, b.sin()]));
        let mut level = x[3];
        let powers: f64 = iter::repeat_with(|| { level *= x[4]; level }).take(3).sum();
        let mut left = 2;
        let products = iter::from_fn(|| { left -= 1; (left >= 0).then(|| x[5] * powers) }).product::<f64>();
        orbit.take(9).map(|[a, b]| a * b).sum::<f64>() + products
    }
}

#[test]
fn a_triplet_out_of_bounds_is_an_error() {
    #[adjoint]
    fn cost(x: f64) -> adgpu::Result<f64> {
        Ok(SparseMatrix::from_triplets(2, 2, [(0, 0, x), (2, 0, x)])?.values().sum())
    }
    let error = cost_grad(1.0).unwrap_err().to_string();
    assert!(error.contains("from_triplets") && error.contains("construction.rs"), "{error}");
}

#[test]
fn a_method_without_other_parameters_differentiates_by_self() -> adgpu::Result<()> {
    #[derive(Differentiable)]
    struct Square(f64);
    impl Square {
        #[adjoint]
        fn area(&self) -> f64 {
            self.0 * self.0
        }
    }
    assert_eq!(Square(3.0).area_grad()?.1.0, 6.0);
    Ok(())
}

#[derive(Differentiable)]
struct Outcome {
    energy: f64,
    state: Vector,
}

#[adjoint]
fn damped(state: &mut Vector) -> f64 {
    *state *= 0.5;
    state.norm()
}

cases! {
    fn a_struct_of_what_was_taken_from_a_mutable_borrow(x: &Vector) {
        let mut state = x.clone();
        let (taken, energy) = (std::mem::take(&mut state[0]), damped(&mut state));
        let outcome = Outcome { energy, state: state * taken };
        outcome.energy * outcome.state[1]
    }

    fn a_passive_product_whose_borrowed_factor_has_an_effect(x: &Vector) {
        let mut total = x[0];
        let ones = &({ total *= x[1]; Vector::filled(6, 1.0) }) * 2.0;
        total * ones.dot(x)
    }
}
