//! The user's operators, conversions and indices.

use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, DivAssign, Index, IndexMut, Mul, MulAssign, Neg, Rem, Sub, SubAssign};

use adgpu::prelude::*;

/// Its operators are not the usual ones, so that taking one for a scalar's would show.
#[derive(Clone, Copy, Differentiable)]
struct Odd {
    a: f64,
    b: f64,
}

macro_rules! operators {
    ($($operator:ident $method:ident: $left:ty, $right:ty => |$p:ident, $q:ident| $a:expr, $b:expr;)*) => {$(
        #[adjoint]
        impl $operator<$right> for $left {
            type Output = Odd;

            fn $method(self, $q: $right) -> Odd {
                let $p = self;
                Odd { a: $a, b: $b }
            }
        }
    )*};
}
operators! {
    Add add: Odd, Odd => |p, q| p.a + q.b, p.b + 2.0 * q.a;
    Add add: &Odd, &Odd => |p, q| p.a + 3.0 * q.a, p.b + q.b;
    Sub sub: Odd, &Odd => |p, q| p.b - q.a, p.a - q.b;
    Sub sub: f64, Odd => |p, q| p - q.b, p - q.a;
    Mul mul: Odd, Odd => |p, q| p.a * q.b, p.b * q.b;
    Mul mul: Odd, f64 => |p, q| p.a * q, p.b * q * q;
    Mul mul: f64, &Odd => |p, q| p * q.b, p * q.a;
    Div div: Odd, f64 => |p, q| p.b / q, p.a / q;
    Rem rem: Odd, Odd => |p, q| p.a % q.a, p.b % q.b;
}

macro_rules! assignments {
    ($($operator:ident $method:ident: $right:ty => |$p:ident, $q:ident| $update:expr;)*) => {$(
        #[adjoint]
        impl $operator<$right> for Odd {
            fn $method(&mut self, $q: $right) {
                let $p = self;
                $update;
            }
        }
    )*};
}
assignments! {
    AddAssign add_assign: Odd => |p, q| p.a += q.b;
    SubAssign sub_assign: &Odd => |p, q| p.b -= q.a;
    MulAssign mul_assign: f64 => |p, q| p.a *= p.b * q;
    DivAssign div_assign: Odd => |p, q| p.b /= q.a;
}

#[adjoint]
impl Neg for Odd {
    type Output = Self;

    fn neg(self) -> Self {
        Self { a: -self.b, b: -self.a }
    }
}

#[adjoint]
impl From<f64> for Odd {
    fn from(v: f64) -> Self {
        Self { a: v.sin(), b: v * v }
    }
}

#[adjoint]
impl From<Odd> for [f64; 2] {
    fn from(p: Odd) -> Self {
        [p.b, p.a * p.b]
    }
}

#[adjoint]
impl Sum for Odd {
    fn sum<I: Iterator<Item = Self>>(items: I) -> Self {
        items.fold(Self { a: 0.0, b: 0.0 }, |sum, item| sum + item)
    }
}

#[adjoint]
impl<'a> Product<&'a Odd> for Odd {
    fn product<I: Iterator<Item = &'a Odd>>(items: I) -> Self {
        items.fold(Self { a: 1.0, b: 1.0 }, |product, item| product * *item)
    }
}

#[adjoint]
impl Index<bool> for Odd {
    type Output = f64;

    fn index(&self, is_first: bool) -> &f64 {
        if is_first { &self.a } else { &self.b }
    }
}

#[adjoint]
impl IndexMut<bool> for Odd {
    fn index_mut(&mut self, is_first: bool) -> &mut f64 {
        if is_first { &mut self.a } else { &mut self.b }
    }
}

#[adjoint]
impl Odd {
    fn of(x: &[f64]) -> Self {
        Self { a: x[0], b: x[1] }
    }

    fn sin(self) -> Self {
        Self { a: self.b.cos(), b: self.a }
    }

    fn powi(&self, n: i32) -> f64 {
        self.a.powi(n + 1) * self.b
    }

    fn sum(&self) -> f64 {
        self.a * self.b + self.a
    }

    fn len(&self) -> f64 {
        self.a.hypot(self.b)
    }
}

/// It counts from the far end.
#[derive(Clone, Differentiable)]
struct Reversed(Vec<f64>);

#[adjoint]
impl Index<usize> for Reversed {
    type Output = f64;

    fn index(&self, k: usize) -> &f64 {
        &self.0[self.0.len() - 1 - k]
    }
}

#[adjoint]
impl Add<&Reversed> for &Reversed {
    type Output = Reversed;

    fn add(self, other: &Reversed) -> Reversed {
        Reversed((0..self.0.len()).map(|k| self[k] + other.0[k].sin()).collect())
    }
}

cases! {
    fn by_value_and_by_reference(x: &[f64]) {
        let (p, q, r) = (Odd::of(x), Odd::of(&x[2..]), Odd::of(&x[4..]));
        (-(p + q) * (&q + &r) - &p + r % p).sum()
    }

    fn with_a_scalar_on_either_side(x: &[f64]) {
        let p = Odd::of(x);
        ((x[2] - p * x[3].cos()) / (2.0 * x[4]) + 0.5 * &p * 3.0 + x[5] * &Odd { a: 1.0, b: 2.0 }).sum()
    }

    fn constant_temporaries_by_reference(x: &[f64]) {
        let (p, constants) = (Odd::of(x), [0.3, 0.8]);
        (&p + &Odd::of(&constants) - &Odd { a: constants[1], b: 2.0 } - &Odd::of(&constants).sin()).sum()
    }

    fn assigning_forms(x: &[f64]) {
        let mut list = [Odd::of(x), Odd::of(&x[2..])];
        let q = Odd::of(&x[4..]);
        list[0] += q;
        list[1] -= &q;
        list[0] *= list[1].b;
        list[1] /= list[0];
        (list[0] * list[1]).sum()
    }

    fn conversions(x: &[f64]) {
        let p: Odd = x[1].into();
        let [u, v]: [f64; 2] = (Odd::from(x[0]) + p).into();
        u * v.cos()
    }

    fn sums_and_products(x: &[f64]) {
        let all: Vec<Odd> = x.chunks(2).map(Odd::of).collect();
        let total: Odd = all.iter().copied().sum();
        total.sum() * all.iter().product::<Odd>().a
    }

    fn indices(x: &[f64]) {
        let (mut p, list) = (Odd::of(x), Reversed(x.to_vec()));
        p[x[0] > 0.0] *= list[0];
        p[false] = p[true] * list[1];
        p.sum() * (&list + &list)[2]
    }

    fn methods_with_the_names_of_ours(x: &[f64]) {
        let p = Odd::of(x);
        p.sin().powi(2).sin() * p.len()
    }
}

marked_cases! {
    fn in_a_fixed_point(x: &[f64]) {
        let (mut z, load) = (Odd { a: 0.0, b: 0.0 }, Odd::of(x));
        #[fixed_point]
        for _ in 0..200 {
            z = z.sin() * (0.2 * x[2]) + load;
        }
        z.sum()
    }

    fn in_a_checkpointed_loop(x: &[f64]) {
        let (mut z, load) = (Odd::of(x), Odd::of(&x[2..]));
        #[checkpoint(snapshots = 2)]
        for _ in 0..7 {
            z += -z.sin() * load * x[4];
        }
        z.sum()
    }
}

#[test]
fn a_conversion_without_the_mark_is_an_error_in_either_sweep() {
    #[derive(Differentiable)]
    struct Metres(f64);

    impl From<Metres> for (f64,) {
        fn from(length: Metres) -> Self {
            (100.0 * length.0,)
        }
    }

    #[adjoint]
    fn centimetres(x: f64) -> f64 {
        let converted: (f64,) = Metres(x).into();
        converted.0
    }

    for outcome in [centimetres_grad(1.0), centimetres_jvp(1.0, 1.0)] {
        assert!(outcome.unwrap_err().to_string().contains("on the `impl` of `From`"));
    }
}

/// Rows of two numbers.
#[derive(Clone, Differentiable)]
struct Table(Vec<f64>);

impl Index<usize> for Table {
    type Output = [f64];

    fn index(&self, row: usize) -> &[f64] {
        &self.0[2 * row..2 * row + 2]
    }
}

impl IndexMut<usize> for Table {
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.0[2 * row..2 * row + 2]
    }
}

cases! {
    fn reading_rows(x: &[f64]) {
        let table = Table(x.to_vec());
        let diagonal: f64 = (0..2).map(|k| table[k][k]).product();
        diagonal * table[2].iter().map(|v| v.sin()).sum::<f64>() * table[1][0]
    }

    fn writing_rows(x: &[f64]) {
        let mut table = Table(x.to_vec());
        table[2][1] *= x[0];
        table[1][0] = x[1].exp();
        table[0].copy_from_slice(&x[3..5]);
        table.0.iter().product()
    }
}
