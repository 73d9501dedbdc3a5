//! nalgebra's matrices and vectors.

use adgpu::prelude::*;
use nalgebra::{
    Cholesky, DMatrix, DVector, Matrix2, Matrix2x3, Matrix3, Matrix4, RealField, RowVector3, Unit, Vector2, Vector3,
    Vector4, vector,
};

#[adjoint]
fn square(x: &[f64]) -> Matrix3<f64> {
    Matrix3::new(x[0], x[1], 0.5, x[2], x[3] + 2.0, x[4], x[5], -1.0, x[0] * x[1])
}

#[adjoint]
fn table(x: &[f64]) -> DMatrix<f64> {
    DMatrix::from_fn(4, 4, |i, j| x[(i + 2 * j) % 6] + if i == j { 0.5 } else { 0.0 })
}

#[adjoint]
fn spring<T: RealField + Copy>(a: &Vector3<T>, b: Vector3<T>, stiffness: T) -> T {
    let offset = a - b * stiffness;
    offset.norm() * offset.cross(a).x + stiffness.sin()
}

#[adjoint]
fn kick(velocity: &mut Vector3<f64>, force: &Vector3<f64>) -> f64 {
    *velocity += force * velocity.x;
    velocity.norm() + velocity.dot(force)
}

/// The same operations on either kind of vector.
macro_rules! vector_cases {
    ($($name:ident: $Vector:ident;)*) => {$(
        cases! {
            fn $name(x: &[f64]) {
                let (a, b) = ($Vector::from_column_slice(&x[..3]), $Vector::from_row_slice(&x[3..]));
                let mut c = -(&a + &b * x[0]).component_mul(&(x[1] * &a - &b / x[2])).component_div(&b).add_scalar(x[3]);
                c += a.lerp(&b, x[4]).scale(x[5]).unscale(x[0]).abs();
                c *= x[1];
                c.axpy(x[2], &a.normalize(), x[3]);
                c[1] *= c[0];
                let unit = c.try_normalize(1e-9).unwrap();
                c.sum() * c.mean() + c.max() * c.min() + unit.dot(&b) * a.norm() + c.norm_squared() * a.metric_distance(&b)
                    + c.magnitude() * b.magnitude_squared() + c.as_slice()[2] * c.len() as f64
            }
        }
    )*};
}
vector_cases! {
    small_vectors: Vector3;
    dynamic_vectors: DVector;
}

cases! {
    fn coordinates_and_constructors(x: &[f64]) {
        let mut v = Vector3::new(x[0], 1.0, x[1]);
        v.y = v.x * v[2];
        let u: Vector3<f64> = [x[2], x[3], x[4]].into();
        let [first, ..]: [f64; 3] = (u + vector![x[5], 2.0, x[0]]).into();
        let m = Matrix2::new(x[0], x[1], x[2], x[3]) + Matrix2::repeat(x[4]) + Matrix2::from_diagonal_element(x[5]);
        let axis = Unit::new_normalize(u);
        v.cross(&u).z * first + v.xy().perp(&u.xy()) * m.m12 * m[(1, 0)] + v.angle(&u) + axis.dot(&v) * axis.into_inner().y
            + (u.cross_matrix() * v.push(x[3]).xyz()).x + u.to_homogeneous().norm()
    }

    fn products_and_inverses(x: &[f64]) {
        let (a, b) = (square(x), Matrix2x3::from_row_slice(x));
        let mut c = b * a.try_inverse().unwrap() * b.transpose() + Matrix2::from_diagonal(&Vector2::new(x[0], x[1]));
        c *= c;
        c.determinant() * a.determinant() + b.tr_mul(&b).trace() * a.diagonal().norm() + (b.row_sum() * a.column_sum())[0]
            + (a.lower_triangle() * a.upper_triangle()).norm()
    }

    fn determinant_of_a_singular_matrix(x: &[f64]) {
        Matrix3::new(x[0] - 0.7, x[1], x[2], x[3] - 0.4, x[4], x[5], 0.0, 1.0, x[1]).determinant()
    }

    fn rows_columns_and_views(x: &[f64]) {
        let a = square(x);
        let mut b = Matrix3::from_columns(&[a.column(2), a.column(0), a.column(0)]);
        b.set_row(1, &a.row(2));
        b.set_column(2, &Vector3::new(x[0], x[1], 1.0));
        let c = Matrix2x3::from_rows(&[RowVector3::new(x[3], x[4], x[5]), b.row(0).into_owned()]);
        (a.fixed_view::<2, 2>(1, 0) * c * b.fixed_columns::<2>(1)).norm() + b.rows(1, 2).column(1).norm() * a.fixed_rows::<2>(1)[(1, 2)]
    }

    fn mutable_views(x: &[f64]) {
        let mut m = Matrix4::<f64>::identity();
        m.fixed_view_mut::<3, 3>(0, 0).copy_from(&square(x));
        let mut last = m.column_mut(3);
        last += Vector4::new(x[0], x[1], x[2], x[3]);
        last[1] *= x[4];
        m.row_mut(3)[0] = x[5];
        m.determinant() + m.try_inverse().unwrap().m14
    }

    fn closures_and_iterators(x: &[f64]) {
        let a = Matrix2x3::from_fn(|i, j| x[i + j] * x[3 * i]);
        let mut b = a.map(|entry| entry.sin() * x[4]).zip_map(&a, |p, q| p * q);
        b.iter_mut().for_each(|entry| *entry += x[5]);
        let columns: Vector2<f64> = (0..3).map(|j| b.column(j) * x[j]).sum();
        b.iter().enumerate().map(|(k, entry)| entry * k as f64).sum::<f64>() + columns.map(|c| if c > 0.0 { c * c } else { c }).sum()
    }

    fn dynamic_matrices(x: &[f64]) {
        let (a, v) = (table(x), DVector::from_vec(x[..4].to_vec()));
        let mut b = &a * a.transpose() + DMatrix::from_diagonal(&v) + DMatrix::from_element(4, 4, x[5]);
        b.set_column(1, &(a.tr_mul(&v) + DVector::from_element(a.nrows(), x[4])));
        b.set_row(0, &a.row_sum());
        let wide = DMatrix::from_row_slice(2, 3, x) * Vector3::new(x[0], x[1], 1.0) + DMatrix::from_vec(2, 3, x.to_vec()).column_sum();
        b.determinant() + (b.view((1, 0), (2, 4)) * b.diagonal()).dot(&wide) + b.trace() * a.try_inverse().unwrap().lower_triangle().sum()
    }

    fn from_iterators_and_slices(x: &[f64]) {
        let squares = DVector::from_iterator(6, x.iter().map(|x| x * x));
        squares.dot(&nalgebra::DVectorView::from_slice(x, 6)) * Matrix2::from_iterator(x.iter().skip(1).map(|x| x.sin())).m21
    }

    fn cholesky(x: &[f64]) {
        let (a, v) = (table(x), DVector::from_row_slice(&x[2..]));
        // The upper triangle is never read.
        let factors = (&a * a.transpose() + a.upper_triangle() * 0.1).cholesky().unwrap();
        let small = Cholesky::new(square(x) * square(x).transpose()).unwrap();
        factors.solve(&v).norm() + factors.l().solve_lower_triangular(&v).unwrap().sum() + factors.ln_determinant()
            + small.determinant() * small.inverse().m12 + small.unpack().transpose().solve_upper_triangular(&square(x)).unwrap().sum()
    }

    fn lu(x: &[f64]) {
        let (factors, small) = (table(x).lu(), square(x).lu());
        factors.solve(&DVector::from_row_slice(&x[2..])).unwrap().norm() + factors.determinant() * small.try_inverse().unwrap().m23
    }

    fn generic_code_and_borrows(x: &[f64]) {
        let (mut a, b) = (Vector3::new(x[0], x[1], x[2]), Vector3::new(x[3], x[4], 1.0));
        kick(&mut a, &b) + spring(&a, b, x[5])
    }
}

marked_cases! {
    fn marked_loops(x: &[f64]) {
        let (a, b) = (table(x) * 0.05, DVector::from_row_slice(&x[..4]));
        let mut u = DVector::zeros(4);
        #[fixed_point]
        for _ in 0..60 {
            u = (&a * &u + &b).map(f64::tanh);
        }
        let (mut v, step) = (Vector3::new(u[0], u[1], u[2]), square(x));
        #[checkpoint(snapshots = 2)]
        for _ in 0..7 {
            v = (step * v).normalize();
        }
        v.x * u.norm()
    }
}

#[test]
fn matrices_as_parameters() {
    #[adjoint(wrt(a, v))]
    fn cost(a: &DMatrix<f32>, v: &Vector2<f32>) -> f32 {
        (a * v)[1] * stop_gradient(v).x
    }
    let (a, v) = (DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 3.0, 4.0]), Vector2::new(2.0, 5.0));
    let (value, (by_a, by_v)) = cost_grad(&a, &v).unwrap();
    assert_eq!(
        (value, by_a, by_v),
        (52.0, DMatrix::from_row_slice(2, 2, &[0.0, 0.0, 4.0, 10.0]), Vector2::new(6.0, 8.0))
    );
    assert!(cost_jvp(&a, &v, (&DMatrix::zeros(1, 4), &v)).unwrap_err().to_string().contains("length 1"));
}

#[test]
fn a_norm_has_no_slope_at_zero() {
    #[adjoint]
    fn cost(v: &Vector3<f64>) -> f64 {
        v.norm() + v.y
    }
    assert_eq!(cost_grad(&Vector3::zeros()).unwrap().1, Vector3::y());
}

#[test]
fn a_size_that_only_the_type_gives_is_an_error() {
    #[adjoint]
    fn by_rows(x: &[f64]) -> f64 {
        nalgebra::Matrix2xX::from_row_slice(x)[(0, 1)]
    }
    #[adjoint]
    fn filled(x: f64) -> f64 {
        nalgebra::Matrix2xX::from_element(3, x).sum()
    }
    assert!(by_rows_grad(&[1.0, 2.0, 3.0, 4.0]).unwrap_err().to_string().contains("one fixed dimension"));
    assert_eq!(filled_grad(1.0).unwrap(), (6.0, 6.0));
    assert!(filled_jvp(1.0, 1.0).unwrap_err().to_string().contains("one fixed dimension"));
}

#[test]
fn a_conversion_without_a_rule_is_an_error() {
    #[adjoint]
    fn cost(x: f64) -> f64 {
        Vector4::from(nalgebra::Point3::new(x, x, x)).norm()
    }
    assert!(cost_grad(1.0).unwrap_err().to_string().contains("changes its type"));
}
