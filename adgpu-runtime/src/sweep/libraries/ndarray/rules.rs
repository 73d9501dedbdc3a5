//! The table of ndarray's functions.

use ndarray::{ArrayD, ArrayView2, Axis, Ix2, IxDyn};
use num_traits::Float;

use super::{Nd, Shape};
use crate::rules;
use crate::sweep::libraries::table::prelude::*;

methods!([] Nd: Counting: len is_empty ndim dim raw_dim shape len_of nrows ncols is_square is_standard_layout);
methods!([] Nd: Viewing: view slice slice_move slice_axis t row column index_axis index_axis_move diag reversed_axes
    permuted_axes insert_axis remove_axis broadcast);

rules! { [L: Sequence]
    same From(list: L) -> Nd;
    same <Nd>::from_shape_vec(_: Shape, list: L) -> Nd;
    same <Nd>::from_shape_vec(_: Passive<usize>, list: L) -> Nd;
    same <Nd>::from_shape(_: Shape, list: L) -> Nd;
    same <Nd>::from_shape(_: Passive<usize>, list: L) -> Nd;
}

rules! { []
    same <Nd>::from_vec(list: Listed) -> Nd;
    same <Nd>::from_iter(items: Listed) -> Nd;
    same to_vec(a: Nd) -> Listed;
    same as_slice(a: Nd) -> Listed;
    same into_owned(a: Nd) -> Nd;
    same into_dyn(a: Nd) -> Nd;
    same into_dimensionality(a: Nd) -> Nd;
    same as_standard_layout(a: Nd) -> Nd;
    same flatten(a: Nd) -> Nd;
    same into_flat(a: Nd) -> Nd;
    same to_shape(a: Nd, _: Shape) -> Nd;
    same to_shape(a: Nd, _: Passive<usize>) -> Nd;
    same into_shape_with_order(a: Nd, _: Shape) -> Nd;
    same into_shape_with_order(a: Nd, _: Passive<usize>) -> Nd;
    linear <Nd>::from_elem(shape: Shape, x: Num) -> Nd = ArrayD::from_elem(shape.clone(), *x), |w| { x: w.sum() };
    linear <Nd>::from_elem(len: Passive<usize>, x: Num) -> Nd = ArrayD::from_elem(IxDyn(&[*len]), *x), |w| { x: w.sum() };
    linear <Nd>::from_diag(a: Nd) -> Nd = ArrayD::from_shape_fn(IxDyn(&[a.len(); 2]), |at| if at[0] == at[1] { a[at[0]] } else { V::zero() }),
        |w| { a: w.diag() };
    sets assign(a: Nd, b: Nd) -> Nd = spread(b, a), |w| { b: summed_to(w.clone(), b) };

    linear Neg(a: Nd) -> Nd = a.mapv(|x| -x), |w| { a: w.mapv(|x| -x) };
    linear Add(a: Nd, b: Nd) -> Nd = a + b, |w| { a: summed_to(w.clone(), a), b: summed_to(w.clone(), b) };
    linear Add(a: Nd, b: Num) -> Nd = a.mapv(|x| x + *b), |w| { a: w, b: w.sum() };
    linear Add(a: Num, b: Nd) -> Nd = b.mapv(|x| *a + x), |w| { a: w.sum(), b: w };
    linear Sub(a: Nd, b: Nd) -> Nd = a - b, |w| { a: summed_to(w.clone(), a), b: -summed_to(w.clone(), b) };
    linear Sub(a: Nd, b: Num) -> Nd = a.mapv(|x| x - *b), |w| { a: w, b: -w.sum() };
    linear Sub(a: Num, b: Nd) -> Nd = b.mapv(|x| *a - x), |w| { a: w.sum(), b: w.mapv(|x| -x) };
    smooth Mul(a: Nd, b: Nd) -> Nd = a * b, |w| { a: summed_to(times(w, b), a), b: summed_to(times(w, a), b) };
    smooth Mul(a: Nd, b: Num) -> Nd = a.mapv(|x| x * *b), |w| { a: w.mapv(|w| w.gate(*b)), b: times(w, a).sum() };
    smooth Mul(a: Num, b: Nd) -> Nd = b.mapv(|x| *a * x), |w| { a: times(w, b).sum(), b: w.mapv(|w| w.gate(*a)) };
    smooth Div(a: Nd, b: Nd) -> Nd = a / b, |w| { a: summed_to(times(w, &b.mapv(Float::recip)), a), b: -summed_to(times(w, &(a / b / b)), b) };
    smooth Div(a: Nd, b: Num) -> Nd = a.mapv(|x| x / *b), |w| { a: w.mapv(|w| w / *b), b: -times(w, a).sum() / *b / *b };
    smooth Div(a: Num, b: Nd) -> Nd = b.mapv(|x| *a / x),
        |w| { a: times(w, &b.mapv(Float::recip)).sum(), b: times(w, &b.mapv(|x| -*a / x / x)) };
    updates scaled_add(a: Nd, factor: Num, b: Nd) -> Nd = a + b.mapv(|x| *factor * x),
        |w| { a: w, factor: times(w, b).sum(), b: summed_to(w.mapv(|w| w.gate(*factor)), b) };

    linear sum(a: Nd) -> Num = a.sum(), |w| { a: a.mapv(|()| *w) };
    linear mean(a: Nd) -> Num = a.sum() / count(a.len()), |w| { a: a.mapv(|()| *w / count(a.len())) };
    linear sum_axis(a: Nd, axis: Passive<Axis>) -> Nd = a.sum_axis(*axis), |w| { a: spread(&w.clone().insert_axis(*axis), a) };
    linear mean_axis(a: Nd, axis: Passive<Axis>) -> Nd = a.sum_axis(*axis).mapv(|sum| sum / count(a.len_of(*axis))),
        |w| { a: spread(&w.mapv(|w| w / count(a.len_of(*axis))).insert_axis(*axis), a) };

    smooth dot(a: Nd, b: Nd) -> Num = (a * b).sum(), |w| { a: b.mapv(|x| w.gate(x)), b: a.mapv(|x| w.gate(x)) };
    smooth dot(a: Nd, b: Nd) -> Nd = matrix(a, 0).dot(&matrix(b, 1)).into_dyn(), |w| {
        a: matrix(w, a.ndim() - 1).dot(&matrix(b, 1).t()),
        b: matrix(a, 0).t().dot(&matrix(w, a.ndim() - 1))
    };

    smooth pow2(a: Nd) -> Nd = a * a, |w| { a: times(w, &(a + a)) };
    smooth powi(a: Nd, n: Passive<i32>) -> Nd = a.powi(*n), |w| { a: times(w, &a.mapv(|x| rules::powi::partial(x, *n))) };
    smooth powf(a: Nd, p: Num) -> Nd = a.powf(*p), |w| { a: times(w, &power_partials(a, *p, 0)), p: times(w, &power_partials(a, *p, 1)).sum() };
}

macro_rules! elementwise {
    ($($name:ident)*) => {$(
        rules! { []
            smooth $name(a: Nd) -> Nd = a.mapv(rules::$name::value),
                |w| { a: times(w, &a.mapv(|x| rules::$name::partial(x, rules::$name::value(x)))) };
        }
    )*};
}
elementwise!(abs signum floor ceil round trunc fract recip sqrt cbrt exp exp2 exp_m1 ln log2 log10 ln_1p);
elementwise!(sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh to_degrees to_radians);

fn count<V: Scalar>(len: usize) -> V {
    number(len as f64)
}

/// The cotangent times the partials, which are broadcast. A zero in either gives zero.
fn times<V: Scalar>(cotangent: &ArrayD<V>, partials: &ArrayD<V>) -> ArrayD<V> {
    let mut product = cotangent.clone();
    product.zip_mut_with(partials, |w, &partial| *w = w.gate(partial));
    product
}

fn power_partials<V: Scalar>(a: &ArrayD<V>, exponent: V, operand: usize) -> ArrayD<V> {
    a.mapv(|x| rules::powf::partials(x, exponent, Float::powf(x, exponent))[operand])
}

/// `array`, broadcast to the shape of `like`.
fn spread<V: Scalar, U>(array: &ArrayD<V>, like: &ArrayD<U>) -> ArrayD<V> {
    array.broadcast(like.shape()).expect("the library has broadcast it").to_owned()
}

/// The adjoint of a broadcast from the shape of `like`.
fn summed_to<V: Scalar, U>(mut cotangent: ArrayD<V>, like: &ArrayD<U>) -> ArrayD<V> {
    while cotangent.ndim() > like.ndim() {
        cotangent = cotangent.sum_axis(Axis(0));
    }
    for axis in (0..like.ndim()).map(Axis) {
        if like.len_of(axis) != cotangent.len_of(axis) {
            cotangent = cotangent.sum_axis(axis).insert_axis(axis);
        }
    }
    cotangent
}

/// A matrix as it is, or a vector with one more axis.
fn matrix<V>(array: &ArrayD<V>, axis: usize) -> ArrayView2<'_, V> {
    let view = if array.ndim() == 1 { array.view().insert_axis(Axis(axis)) } else { array.view() };
    view.into_dimensionality::<Ix2>().expect("the library multiplies only these")
}
