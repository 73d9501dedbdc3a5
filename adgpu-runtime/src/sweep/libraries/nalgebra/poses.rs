//! The table of the functions of points, translations and isometries, and of rotations as they act on them.

use nalgebra::{
    Isometry, Isometry2, Rotation, SMatrix, SVector, Translation, UnitComplex, UnitQuaternion, Vector2, Vector3,
    Vector4,
};

use super::forms::{Column, Fixed, Phase, Pose, Shift, Spot, Turn, Versor};
use super::rotations::exp_adjoint;
use super::smooth;
use crate::sweep::libraries::table::prelude::*;

methods!([const D: usize] Spot<D>: Counting: len is_empty);

rules! { [const D: usize]
    same From(v: Column<D>) -> Spot<D>;
    same From(array: Row<D>) -> Spot<D>;
    same From(p: Spot<D>) -> Row<D>;
    same cast(p: Spot<D>) -> Spot<D>;
    linear Neg(p: Spot<D>) -> Spot<D> = -p, |w| { p: -w.coords };
    linear Add(p: Spot<D>, v: Column<D>) -> Spot<D> = p + v, |w| { p: w.coords, v: w.coords };
    linear Sub(p: Spot<D>, v: Column<D>) -> Spot<D> = p - v, |w| { p: w.coords, v: -w.coords };
    linear Sub(p: Spot<D>, q: Spot<D>) -> Column<D> = p - q, |w| { p: w, q: -w };
    smooth Mul(p: Spot<D>, s: Num) -> Spot<D> = p * *s;
    smooth Mul(s: Num, p: Spot<D>) -> Spot<D> = p * *s;
    smooth Div(p: Spot<D>, s: Num) -> Spot<D> = p / *s;
    smooth lerp(p: Spot<D>, q: Spot<D>, t: Num) -> Spot<D> = p + (q - p) * *t;

    same From(v: Column<D>) -> Shift<D>;
    same From(p: Spot<D>) -> Shift<D>;
    same From(array: Row<D>) -> Shift<D>;
    linear inverse(t: Shift<D>) -> Shift<D> = t.inverse();
    linear Mul(s: Shift<D>, t: Shift<D>) -> Shift<D> = s * t;
    linear Mul(t: Shift<D>, p: Spot<D>) -> Spot<D> = t * p;
    linear transform_point(t: Shift<D>, p: Spot<D>) -> Spot<D> = t * p;
}

rules! { [const D: usize, const E: usize]
    linear to_homogeneous(p: Spot<D>) -> Column<E> = SVector::from_fn(|i, _| if i < D { p[i] } else { V::zero() });
    smooth <Spot<D>>::from_homogeneous(v: Column<E>) -> Spot<D> = SVector::<V, D>::from_fn(|i, _| v[i] / v[D]).into();
    linear xy(p: Spot<D>) -> Spot<E> = SVector::<V, E>::from_fn(|i, _| p[i]).into();
    smooth Mul(a: Fixed<E, D>, p: Spot<D>) -> Spot<E> = (a * p.coords).into(), |w| { a: w.coords * p.coords.transpose(), p: a.tr_mul(&w.coords) };
}

rules! { [L: Sequence, const D: usize]
    same <Spot<D>>::from_slice(list: L) -> Spot<D>;
}

rules! { []
    linear <Spot<2>>::new(x: Num, y: Num) -> Spot<2> = [*x, *y].into();
    linear <Spot<3>>::new(x: Num, y: Num, z: Num) -> Spot<3> = [*x, *y, *z].into();
    linear <Shift<2>>::new(x: Num, y: Num) -> Shift<2> = [*x, *y].into();
    linear <Shift<3>>::new(x: Num, y: Num, z: Num) -> Shift<3> = [*x, *y, *z].into();
    smooth transform_point(a: Fixed<3, 3>, p: Spot<2>) -> Spot<2> = a.transform_point(p);
    smooth transform_point(a: Fixed<4, 4>, p: Spot<3>) -> Spot<3> = a.transform_point(p);
    smooth Mul(q: Versor, v: Column<3>) -> Column<3> = q * v, |w| { q: by_versor(q, v, w), v: q.inverse() * w };
    smooth Mul(z: Phase, v: Column<2>) -> Column<2> = z * v, |w| { z: by_phase(z, v, w), v: z.inverse() * w };

    smooth <Pose<Versor, 3>>::new(t: Column<3>, v: Column<3>) -> Pose<Versor, 3> = Isometry::from_parts((*t).into(), smooth::exp(v)),
        |w| { t: w.translation.vector, v: exp_adjoint(v, &w.rotation.coords) };
    smooth <Pose<Versor, 3>>::rotation(v: Column<3>) -> Pose<Versor, 3> = Isometry::from_parts(Translation::identity(), smooth::exp(v));
    smooth <Pose<Versor, 3>>::translation(x: Num, y: Num, z: Num) -> Pose<Versor, 3> = nalgebra::Isometry3::translation(*x, *y, *z);
    smooth lerp_slerp(a: Pose<Versor, 3>, b: Pose<Versor, 3>, t: Num) -> Pose<Versor, 3>
        = Isometry::from_parts(a.translation.vector.lerp(&b.translation.vector, *t).into(), smooth::slerp(&a.rotation, &b.rotation, *t));
    smooth <Pose<Turn<3>, 3>>::new(t: Column<3>, v: Column<3>) -> Pose<Turn<3>, 3> = Isometry::from_parts((*t).into(), smooth::exp(v).into());
    smooth <Pose<Phase, 2>>::new(t: Column<2>, angle: Num) -> Pose<Phase, 2> = Isometry2::new(*t, *angle);
    smooth <Pose<Phase, 2>>::rotation(angle: Num) -> Pose<Phase, 2> = Isometry2::rotation(*angle);
    smooth <Pose<Phase, 2>>::translation(x: Num, y: Num) -> Pose<Phase, 2> = Isometry2::translation(*x, *y);
}

/// The entries for each form `R` of a rotation in `D` dimensions. `by` gives its adjoint as it turns a vector.
macro_rules! acting {
    ($($R:ty, $D:literal, $by:ident;)*) => {$(
        rules! { []
            linear inverse(r: $R) -> $R = r.inverse();
            smooth Div(r: $R, s: $R) -> $R = r * s.inverse();
            smooth rotation_to(r: $R, s: $R) -> $R = s * r.inverse();
            smooth Mul(r: $R, p: Spot<$D>) -> Spot<$D> = r * p, |w| { r: $by(r, &p.coords, &w.coords), p: r.inverse() * w.coords };
            smooth transform_point(r: $R, p: Spot<$D>) -> Spot<$D> = r * p, |w| { r: $by(r, &p.coords, &w.coords), p: r.inverse() * w.coords };
            smooth transform_vector(r: $R, v: Column<$D>) -> Column<$D> = r * v, |w| { r: $by(r, v, w), v: r.inverse() * w };
            smooth inverse_transform_point(r: $R, p: Spot<$D>) -> Spot<$D> = r.inverse() * p, |w| { r: $by(r, &w.coords, &p.coords), p: r * w.coords };
            smooth inverse_transform_vector(r: $R, v: Column<$D>) -> Column<$D> = r.inverse() * v, |w| { r: $by(r, w, v), v: r * w };

            linear <Pose<$R, $D>>::from_parts(t: Shift<$D>, r: $R) -> Pose<$R, $D> = Isometry::from_parts(*t, *r);
            linear Mul(t: Shift<$D>, r: $R) -> Pose<$R, $D> = Isometry::from_parts(*t, *r);
            smooth Mul(r: $R, t: Shift<$D>) -> Pose<$R, $D> = r * t;
            smooth Mul(a: Pose<$R, $D>, t: Shift<$D>) -> Pose<$R, $D> = a * t;
            smooth Mul(t: Shift<$D>, a: Pose<$R, $D>) -> Pose<$R, $D> = t * a;
            smooth Mul(a: Pose<$R, $D>, r: $R) -> Pose<$R, $D> = a * r;
            smooth Mul(r: $R, a: Pose<$R, $D>) -> Pose<$R, $D> = Isometry::from_parts(Translation::identity(), *r) * a;
            smooth Mul(a: Pose<$R, $D>, b: Pose<$R, $D>) -> Pose<$R, $D> = a * b;
            smooth inv_mul(a: Pose<$R, $D>, b: Pose<$R, $D>) -> Pose<$R, $D> = a.inv_mul(b);
            smooth inverse(a: Pose<$R, $D>) -> Pose<$R, $D> = a.inverse();
            smooth to_homogeneous(a: Pose<$R, $D>) -> Fixed<{ $D + 1 }, { $D + 1 }> = a.to_homogeneous();
            smooth to_matrix(a: Pose<$R, $D>) -> Fixed<{ $D + 1 }, { $D + 1 }> = a.to_homogeneous();
            smooth Mul(a: Pose<$R, $D>, p: Spot<$D>) -> Spot<$D> = a * p,
                |w| { a: (w.coords, $by(&a.rotation, &p.coords, &w.coords)), p: a.rotation.inverse() * w.coords };
            smooth transform_point(a: Pose<$R, $D>, p: Spot<$D>) -> Spot<$D> = a * p,
                |w| { a: (w.coords, $by(&a.rotation, &p.coords, &w.coords)), p: a.rotation.inverse() * w.coords };
            smooth Mul(a: Pose<$R, $D>, v: Column<$D>) -> Column<$D> = a * v;
            smooth transform_vector(a: Pose<$R, $D>, v: Column<$D>) -> Column<$D> = a * v;
            smooth inverse_transform_point(a: Pose<$R, $D>, p: Spot<$D>) -> Spot<$D> = a.inverse_transform_point(p);
            smooth inverse_transform_vector(a: Pose<$R, $D>, v: Column<$D>) -> Column<$D> = a.inverse_transform_vector(v);
        }
    )*};
}
acting! {
    Versor, 3, by_versor;
    Phase, 2, by_phase;
    Turn<2>, 2, by_matrix;
    Turn<3>, 3, by_matrix;
}

/// The library turns `p` to `p + 2 s (v × p) + 2 v × (v × p)`, where `q = s + v`.
#[inline(always)]
fn by_versor<V: Scalar>(q: &UnitQuaternion<V>, p: &Vector3<V>, w: &Vector3<V>) -> Vector4<V> {
    let (v, across) = (q.imag(), p.cross(w));
    let along = across * q.w + p * w.dot(&v) + w * p.dot(&v) - v * (w.dot(p) * number(2.0));
    Vector4::new(along.x, along.y, along.z, v.dot(&across)) * number::<V>(2.0)
}

#[inline(always)]
fn by_phase<V: Scalar>(_: &UnitComplex<V>, p: &Vector2<V>, w: &Vector2<V>) -> Vector2<V> {
    Vector2::new(p.dot(w), p.perp(w))
}

#[inline(always)]
fn by_matrix<V: Scalar, const D: usize>(_: &Rotation<V, D>, p: &SVector<V, D>, w: &SVector<V, D>) -> SMatrix<V, D, D> {
    w * p.transpose()
}
