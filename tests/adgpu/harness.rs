//! Holds a function's derivatives against finite differences of the same body without `#[adjoint]`.

/// Where the cases are differentiated: no two elements are equal, none is zero, and the signs are mixed.
pub const POINT: [f64; 6] = [0.7, -1.3, 2.1, 0.4, -0.6, 1.6];

const DIRECTION: [f64; 6] = [0.3, 0.9, -0.4, 0.7, -1.0, 0.2];

/// Makes a test of each function of `x`, which is a `&Vector` or a `&[f64]`.
macro_rules! cases {
    ($(fn $name:ident($x:ident: $ty:ty) $body:block)*) => {$(
        #[test]
        #[allow(unused, clippy::all)]
        fn $name() {
            fn plain($x: $ty) -> f64 $body
            #[adjoint(hvp)]
            fn cost($x: $ty) -> f64 $body

            let of = |x: &[f64]| -> <$ty as adgpu::Differentiable>::Gradient { x.iter().copied().collect() };
            $crate::harness::compare(
                |x| plain(&of(x)),
                |x| cost(&of(x)),
                |x| cost_grad(&of(x)).map(|(y, dx)| (y, dx.to_vec())).unwrap(),
                |x, v| cost_jvp(&of(x), &of(v)).unwrap(),
                |x, v| cost_hvp(&of(x), &of(v)).map(|(_, dx, product)| [dx.to_vec(), product.to_vec()]).unwrap(),
                1e-12,
            );
        }
    )*};
}

/// As `cases!`, for bodies with marked loops. These need the attribute, and solve their two sweeps to a tolerance.
macro_rules! marked_cases {
    ($(fn $name:ident($x:ident: $ty:ty) $body:block)*) => {$(
        #[test]
        fn $name() {
            #[adjoint(hvp)]
            fn cost($x: $ty) -> f64 $body

            let of = |x: &[f64]| -> <$ty as adgpu::Differentiable>::Gradient { x.iter().copied().collect() };
            $crate::harness::compare(
                |x| cost(&of(x)),
                |x| cost(&of(x)),
                |x| cost_grad(&of(x)).map(|(y, dx)| (y, dx.to_vec())).unwrap(),
                |x, v| cost_jvp(&of(x), &of(v)).unwrap(),
                |x, v| cost_hvp(&of(x), &of(v)).map(|(_, dx, product)| [dx.to_vec(), product.to_vec()]).unwrap(),
                1e-10,
            );
        }
    )*};
}

/// Holds the derivatives of a function `cost(x: &[f64], ..)` against differences, given its other arguments.
macro_rules! check_cost {
    ($($argument:expr),*) => {
        $crate::harness::compare(
            |x| cost(x, $($argument),*),
            |x| cost(x, $($argument),*),
            |x| cost_grad(x, $($argument),*).unwrap(),
            |x, v| cost_jvp(x, $($argument,)* v).unwrap(),
            |x, v| cost_hvp(x, $($argument,)* v).map(|(_, dx, product)| [dx, product]).unwrap(),
            1e-10,
        )
    };
}

pub fn compare(
    plain: impl Fn(&[f64]) -> f64,
    primal: impl Fn(&[f64]) -> f64,
    grad: impl Fn(&[f64]) -> (f64, Vec<f64>),
    jvp: impl Fn(&[f64], &[f64]) -> (f64, f64),
    hvp: impl Fn(&[f64], &[f64]) -> [Vec<f64>; 2],
    between_sweeps: f64,
) {
    let (value, gradient) = grad(&POINT);
    assert_close(&[value], &[plain(&POINT)], 1e-13);
    assert_eq!(value, primal(&POINT));
    assert!(gradient.iter().any(|&slope| slope != 0.0), "the case does not depend on its input");

    let unit =
        |i: usize, step: f64| -> Vec<f64> { (0..POINT.len()).map(|k| if k == i { step } else { 0.0 }).collect() };
    let moved = |i, step| plain(&POINT.iter().zip(unit(i, step)).map(|(x, step)| x + step).collect::<Vec<_>>());
    // Central differences of the fourth order.
    let slope =
        |i, h: f64| (8.0 * (moved(i, h) - moved(i, -h)) - (moved(i, 2.0 * h) - moved(i, -2.0 * h))) / (12.0 * h);
    assert_close(&gradient, &(0..POINT.len()).map(|i| slope(i, 1e-4)).collect::<Vec<_>>(), 1e-8);
    assert_close(
        &(0..POINT.len()).map(|i| jvp(&POINT, &unit(i, 1.0)).1).collect::<Vec<_>>(),
        &gradient,
        between_sweeps,
    );

    let [same_gradient, product] = hvp(&POINT, &DIRECTION);
    assert_close(&same_gradient, &gradient, between_sweeps);
    let moved = |step: f64| grad(&POINT.iter().zip(DIRECTION).map(|(x, v)| x + step * v).collect::<Vec<_>>()).1;
    let [a, b, c, d] = [1e-4, -1e-4, 2e-4, -2e-4].map(moved);
    // The gradient is listed too, so that a product of zero is judged at its scale.
    let differences = (0..POINT.len()).map(|i| (8.0 * (a[i] - b[i]) - (c[i] - d[i])) / 12e-4).chain(gradient.clone());
    assert_close(&[product, gradient.clone()].concat(), &differences.collect::<Vec<_>>(), 1e-7);
}

/// Within `tolerance` of the largest element of `want`.
#[track_caller]
pub fn assert_close(got: &[f64], want: &[f64], tolerance: f64) {
    let scale = want.iter().fold(0.0, |largest: f64, want| largest.max(want.abs()));
    let is_close = |(got, want): (&f64, &f64)| (got - want).abs() <= tolerance * scale;
    assert!(got.len() == want.len() && got.iter().zip(want).all(is_close), "{got:?} is not {want:?}");
}
