//! num-complex.

use adgpu::prelude::*;
use num_complex::{Complex, Complex32, Complex64};

/// A real number that tells the two parts apart.
#[adjoint]
fn mixed(z: Complex64) -> f64 {
    z.re + 0.3 * z.im
}

cases! {
    fn operators(x: &[f64]) {
        let (a, b) = (Complex::new(x[0], x[1]), Complex64 { re: x[2], im: x[3] });
        let mut c = (a + b) * (a - x[4]) / (x[5] + b) - 2.0 / -a + (x[4] - b) * x[5] + x[0] * (a + 1.0) / x[2];
        c *= a;
        c += x[1];
        c /= &b;
        c -= Complex::from(x[3]);
        c.im *= x[4];
        let Complex { re, im } = c.conj().scale(x[0]).unscale(x[1]);
        re * im
    }

    fn polar_forms(x: &[f64]) {
        let z = Complex::from_polar(x[0], x[1]) + Complex::cis(x[2]);
        let (r, angle) = z.to_polar();
        r * angle + z.norm() * z.arg() + z.norm_sqr() * z.l1_norm()
    }

    fn exponentials(x: &[f64]) {
        let z = Complex::new(x[0], x[1]);
        mixed(z.inv() + z.finv() * z.sqrt() + z.cbrt() * z.exp() + z.exp2() * z.ln() + z.log2() * z.log10() + z.log(x[2]))
    }

    fn powers(x: &[f64]) {
        let (z, e) = (Complex::new(x[0], x[1]), Complex::new(x[3], x[4]));
        let n = x.len() as i32 - 8;
        mixed(z.powi(3) + z.powi(n) + z.powu(2) * z.powf(x[2]) + z.powf(2.0) + z.powc(e) * z.expf(x[5]))
    }

    fn trigonometric_functions(x: &[f64]) {
        let (y, z) = (Complex::new(x[0], x[1]), Complex::new(x[4], x[3]));
        mixed(y.sin() * z.cos() + y.tan() * z.sinh() + y.cosh() * z.tanh())
            + mixed(y.asin() * z.acos() + y.atan() * z.asinh() + y.acosh() * z.atanh() + z.acosh())
    }

    fn on_the_axes(x: &[f64]) {
        let (real, imaginary) = (Complex::new(x[2], x[0] - 0.7), Complex::new(x[3] - 0.4, x[1]));
        mixed(real.sqrt() * imaginary.sqrt() + real.cbrt() + imaginary.cbrt() + real.powf(x[5] - 1.6) + imaginary.asin())
    }

    fn at_zero(x: &[f64]) {
        let z = Complex::new(x[0] - 0.7, x[3] - 0.4);
        mixed(z.exp() + z.powi(2) + z.powu(1) + z.powf(2.0) + z.sin() + z.atan()) + z.norm_sqr()
    }

    fn sums(x: &[f64]) {
        let waves: Vec<Complex64> = x.iter().map(|&x| (Complex::i() * x).exp() * x).collect();
        waves.iter().sum::<Complex64>().norm()
    }
}

#[test]
fn a_gradient_has_the_derivative_by_each_part() {
    #[adjoint]
    fn cost(z: Complex32) -> f32 {
        (z * z * 0.5).im + z.re
    }
    assert_eq!(cost_grad(Complex::new(2.0, 3.0)).unwrap(), (8.0, Complex::new(4.0, 2.0)));
}

marked_cases! {
    fn fixed_point(x: &[f64]) {
        let (c, mut z) = (Complex::new(0.2 * x[0], 0.1 * x[1]), Complex::new(0.0, 0.0));
        #[fixed_point]
        for _ in 0..80 {
            z = z * z + c;
        }
        mixed(z)
    }
}
