//! ndarray.

use adgpu::prelude::*;
use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis, ShapeBuilder, array, s};

#[adjoint]
fn wide(x: &[f64]) -> Array2<f64> {
    Array2::from_shape_vec((2, 3), x.to_vec()).unwrap()
}

/// A number that tells the elements apart.
#[adjoint]
fn mixed(a: ArrayView2<f64>) -> f64 {
    a.iter().enumerate().map(|(k, entry)| (entry + k as f64).sin()).sum()
}

#[adjoint]
fn relax(u: &mut Array1<f64>, source: ArrayView1<f64>) {
    for i in 1..u.len() {
        u[i] += u[i - 1] * source[i];
    }
}

cases! {
    fn operators_broadcast(x: &[f64]) {
        let (a, row) = (wide(x), Array1::from(x[..3].to_vec()));
        let column = array![x[4], x[5]].insert_axis(Axis(1));
        let mut b = (&a + &row) * &column / (&row - &column) - x[0] / &a + (x[1] - &a) * x[2] + (x[3] * -&a + x[4]) / x[5];
        b *= &row;
        b -= x[0];
        b += &column;
        b.scaled_add(x[1], &a);
        mixed(b.view())
    }

    fn from_lists(x: &[f64]) {
        let squares: Array1<f64> = x.iter().map(|x| x * x).collect();
        let sines = Array1::from_iter(x.iter().map(|x| x.sin()));
        mixed(array![[x[0], 1.0], [2.0, 3.0], [x[1], x[2] * x[3]]].view()) * squares.dot(&(sines + ArrayView1::from(x)))
    }

    fn products(x: &[f64]) {
        let (a, v) = (wide(x), Array1::from_vec(x[3..].to_vec()));
        let image = a.dot(&v);
        mixed(a.t().dot(&a).dot(&Array2::from_diag(&v)).view()) + image.dot(&a).dot(&v) * a.row(1).dot(&v) * a.column(2).dot(&image)
    }

    fn reductions(x: &[f64]) {
        let cube = Array3::from_shape_fn((2, 3, 2), |(i, j, k)| x[i + j + k] * x[j]);
        let (rows, cols, _) = cube.dim();
        mixed(cube.sum_axis(Axis(1)).view()) * cube.mean().unwrap() + cube.mean_axis(Axis(0)).unwrap()[[2, 1]] * cube.sum()
            + mixed(cube.index_axis(Axis(2), 1)) * cube[(rows - 1, cols - 1, 0)] * cube.shape()[0] as f64
    }

    fn views_of_views(x: &[f64]) {
        let a = Array2::from_shape_fn((4, 5), |(i, j)| x[(i + j) % 6] * x[i]);
        let part = a.slice(s![..;-1, 1..;3]);
        let flat = part.t().to_shape(8).unwrap().to_owned();
        mixed(part.slice(s![1.., ..;-1])) + part[[1, 1]] * a.diag()[2] * flat[3] + mixed(a.row(1).broadcast((2, 5)).unwrap())
            + mixed(flat.into_shape_with_order((2, 4)).unwrap().reversed_axes().view())
    }

    fn maps_follow_any_layout(x: &[f64]) {
        let a = wide(x);
        let b = a.t().mapv(|entry| entry * x[0].sin()) + a.slice(s![..;-1, ..]).t().map(|entry| entry.exp());
        mixed(b.view()) + a.mapv(f64::tanh)[[1, 0]] + b.map(|entry| entry * entry).sum()
    }

    fn elementwise_functions(x: &[f64]) {
        let a = wide(x);
        mixed((a.abs().sqrt().ln() + a.exp().recip() + a.sin().powi(3) + a.pow2().powf(x[3]) + a.tanh()).view())
    }

    fn writes(x: &[f64]) {
        let (a, mut u) = (wide(x), Array2::<f64>::zeros((3, 4)));
        u.slice_mut(s![1.., ..3]).assign(&a);
        u.row_mut(0).fill(x[1]);
        u[[2, 3]] = x[0] * u[[1, 1]];
        let mut inner = u.slice_mut(s![..2, 1..]);
        inner *= &a;
        inner[[1, 2]] += x[5];
        for entry in u.column_mut(0).iter_mut() {
            *entry *= x[2];
        }
        let mut v = Array1::from_elem(4, x[3]);
        relax(&mut v, u.row(2));
        mixed((u + v).view())
    }
}

marked_cases! {
    fn marked_loops(x: &[f64]) {
        let (a, mut u) = (wide(x) * 0.1, Array1::<f64>::zeros(3));
        #[fixed_point]
        for _ in 0..60 {
            u = (a.t().dot(&a.dot(&u)) + a.row(0)).mapv(f64::tanh);
        }
        #[checkpoint(snapshots = 2)]
        for _ in 0..5 {
            u = &u * &a.row(1) + &u;
        }
        u.sum()
    }
}

#[test]
fn a_gradient_goes_by_indices_whatever_the_layout() {
    #[adjoint]
    fn cost(a: ArrayView2<f32>) -> f32 {
        a[[0, 1]] * a.row(1).sum()
    }
    let a = Array2::from_shape_vec((2, 2).f(), vec![1.0, 2.0, 3.0, 4.0]).unwrap();
    assert_eq!(cost_grad(a.view()).unwrap(), (18.0, array![[0.0, 6.0], [3.0, 3.0]]));
}

#[test]
fn filling_by_columns_is_an_error() {
    #[adjoint]
    fn cost(x: f64) -> f64 {
        Array2::from_shape_fn((2, 3).f(), |(i, j)| x * (i + 2 * j) as f64)[[0, 1]]
    }
    assert!(cost_grad(1.0).unwrap_err().to_string().contains("standard layout"));
}

#[test]
fn a_view_that_makes_a_shared_array_copy_itself_is_an_error() {
    #[adjoint]
    fn cost(x: f64, shared: &ndarray::ArcArray1<f64>) -> f64 {
        let mut own = shared.clone();
        own.slice_mut(s![1..]).fill(x);
        own.sum()
    }
    assert!(cost_grad(1.0, &ndarray::ArcArray1::zeros(3)).unwrap_err().to_string().contains("where this view lies"));
}
