//! num-complex.

use num_complex::Complex;
use num_traits::Float;

use super::active::Block;
use super::form::arguments;
use super::table::prelude::*;
use crate::sweep::GenericScalar;

/// The form of a complex number.
pub struct Z;

impl Form for Z {
    type Of<V: Element> = Complex<V>;

    #[inline(always)]
    fn map<U: Element, V: Element>(z: &Complex<U>, mut each: impl FnMut(usize, U) -> V) -> Complex<V> {
        Complex { re: each(0, z.re), im: each(1, z.im) }
    }
}

arguments!([] Complex<T> => Z, Block<T::Precision, 2, 1>: |z, each| Complex { re: each(&z.re), im: each(&z.im) };);

differentiable!([] Complex<T> => Self, assign: |z, next| Complex { re: next(&z.re), im: next(&z.im) }, [0; 0];);

impl<V: Scalar> Numbers<V> for Complex<V> {
    #[inline(always)]
    fn count(_: &Self) -> usize {
        2
    }

    #[inline(always)]
    fn visit(z: &Self, mut each: impl FnMut(V)) {
        each(z.re);
        each(z.im);
    }
}

methods!([] Z: Counting: is_nan is_finite is_infinite is_normal);

rules! { []
    linear <Z>::new(re: Num, im: Num) -> Z = Complex::new(*re, *im);
    linear From(re: Num) -> Z = Complex::new(*re, V::zero());
    smooth <Z>::from_polar(r: Num, angle: Num) -> Z = Complex::from_polar(*r, *angle);
    smooth <Z>::cis(angle: Num) -> Z = Complex::cis(*angle);

    linear Neg(z: Z) -> Z = -z;
    linear conj(z: Z) -> Z = z.conj();
    linear Add(a: Z, b: Z) -> Z = a + b;
    linear Add(a: Z, b: Num) -> Z = a + b;
    linear Add(a: Num, b: Z) -> Z = b + a;
    linear Sub(a: Z, b: Z) -> Z = a - b;
    linear Sub(a: Z, b: Num) -> Z = a - b;
    linear Sub(a: Num, b: Z) -> Z = -b + a;
    smooth Mul(a: Z, b: Z) -> Z = a * b, |w| { a: w * b.conj(), b: w * a.conj() };
    smooth Mul(a: Z, b: Num) -> Z = a * b;
    smooth Mul(a: Num, b: Z) -> Z = b * a;
    smooth scale(a: Z, b: Num) -> Z = a * b;
    smooth Div(a: Z, b: Z) -> Z = a * b.finv(), |w| { a: w * b.finv().conj(), b: -w * (a * b.finv() * b.finv()).conj() };
    smooth Div(a: Z, b: Num) -> Z = a / b;
    smooth Div(a: Num, b: Z) -> Z = b.finv() * a, |w| { a: (w * b.finv().conj()).re, b: -w * (b.finv() * a * b.finv()).conj() };
    smooth unscale(a: Z, b: Num) -> Z = a / b;

    smooth norm(z: Z) -> Num = z.norm();
    smooth norm_sqr(z: Z) -> Num = z.norm_sqr();
    smooth l1_norm(z: Z) -> Num = Float::abs(z.re) + Float::abs(z.im);
    smooth arg(z: Z) -> Num = z.arg();
    smooth to_polar(z: Z) -> Pair = z.to_polar();

    smooth powi(z: Z, n: Passive<i32>) -> Z = z.powi(*n);
    smooth powu(z: Z, n: Passive<u32>) -> Z = z.powu(*n);
    smooth powf(z: Z, exponent: Num) -> Z = power(z, &Complex::from(*exponent));
    smooth powc(z: Z, exponent: Z) -> Z = power(z, exponent);
    smooth expf(z: Z, base: Num) -> Z = power(&Complex::from(*base), z);
    smooth log(z: Z, base: Num) -> Z = z.ln() / Float::ln(*base);
}

/// `zᵉ`, without the library's shortcuts. At zero only a whole power has a derivative.
fn power<V: Scalar>(z: &Complex<V>, exponent: &Complex<V>) -> Complex<V> {
    match exponent.re.to_i32().filter(|&whole| *exponent == Complex::from(number::<V>(whole.into()))) {
        Some(whole) if z.re.is_zero() && z.im.is_zero() => z.powi(whole),
        _ => {
            let logarithm = z.ln() * exponent;
            Complex::from_polar(Float::exp(logarithm.re), logarithm.im)
        }
    }
}

/// Declares holomorphic functions by their first two derivatives. The library's code takes shortcuts on the axes, so it is run
/// only on numbers without tangents. A cotangent is multiplied by the conjugate of the derivative.
macro_rules! holomorphic {
    ($($name:ident($z:ident) => $first:expr, |$slope:pat_param| $second:expr;)*) => {$(
        rules! { []
            smooth $name(z: Z) -> Z = { let $z = frozen(z); $first * (z - $z) }, |w| { z: {
                let $z = frozen(z);
                let first = $first;
                let moved = || { let $slope = first; first + $second * (z - $z) };
                w * if V::IS_DUAL { moved() } else { first }.conj()
            }};
        }
    )*};
}

#[inline(always)]
fn frozen<V: Scalar>(z: &Complex<V>) -> Complex<V> {
    Z::map(z, |_, part| part.frozen())
}

#[inline(always)]
fn real<V: Scalar>(value: f64) -> Complex<V> {
    Complex::from(number::<V>(value))
}

holomorphic! {
    inv(z) => -(z.finv() * z.finv()), |d| real::<V>(-2.0) * d * z.finv();
    finv(z) => -(z.finv() * z.finv()), |d| real::<V>(-2.0) * d * z.finv();
    sqrt(z) => real::<V>(0.5) * z.sqrt().finv(), |d| real::<V>(-0.5) * d * z.finv();
    cbrt(z) => real::<V>(1.0 / 3.0) * z.cbrt() * z.finv(), |d| real::<V>(-2.0 / 3.0) * d * z.finv();
    exp(z) => z.exp(), |d| d;
    exp2(z) => z.exp2() * V::LN_2(), |d| d * V::LN_2();
    ln(z) => z.finv(), |d| -(d * d);
    log2(z) => z.finv() * V::LOG2_E(), |d| -(d * z.finv());
    log10(z) => z.finv() * V::LOG10_E(), |d| -(d * z.finv());
    sin(z) => z.cos(), |_| -z.sin();
    cos(z) => -z.sin(), |_| -z.cos();
    tan(z) => z.cos().finv().powu(2), |d| real::<V>(2.0) * d * z.tan();
    sinh(z) => z.cosh(), |_| z.sinh();
    cosh(z) => z.sinh(), |_| z.cosh();
    tanh(z) => z.cosh().finv().powu(2), |d| real::<V>(-2.0) * d * z.tanh();
    // From the inverse function, so that they are on the library's side of each branch cut.
    asin(z) => z.asin().cos().finv(), |d| z * d.powu(3);
    acos(z) => -z.acos().sin().finv(), |d| z * d.powu(3);
    atan(z) => (z * z + V::one()).finv(), |d| real::<V>(-2.0) * z * d * d;
    asinh(z) => z.asinh().cosh().finv(), |d| -z * d.powu(3);
    acosh(z) => z.acosh().sinh().finv(), |d| -z * d.powu(3);
    atanh(z) => (-z * z + V::one()).finv(), |d| real::<V>(2.0) * z * d * d;
}
