//! Where a convention gives another number than calculus does. `docs/operations.md` lists each of these.

use adgpu::prelude::*;
use adgpu::{Result, single};

use crate::harness::assert_close;

#[test]
fn a_computed_zero_times_an_infinite_partial_is_zero() -> Result<()> {
    #[adjoint(wrt(x, c))]
    fn scalars(x: f64, c: f64) -> f64 {
        x.cbrt().powi(3) + c.acos().powi(2)
    }
    #[adjoint(wrt(x, c))]
    fn arrays(x: &Vector, c: &Vector) -> f64 {
        x.cbrt().powi(3).sum() + c.acos().powi(2).sum()
    }
    let gradients = |x: f64, c: f64| -> Result<[[f64; 2]; 3]> {
        let ((dx, dc), (dxs, dcs)) = (scalars_grad(x, c)?.1, arrays_grad(&[x].into(), &[c].into())?.1);
        let tangents = [scalars_jvp(x, c, (1.0, 0.0))?.1, scalars_jvp(x, c, (0.0, 1.0))?.1];
        Ok([[dx, dc], [dxs[0], dcs[0]], tangents])
    };
    assert_eq!(gradients(0.0, 1.0)?, [[0.0; 2]; 3]);
    for nearby in gradients(1e-9, 1.0 - 1e-9)? {
        assert_close(&nearby, &[1.0, -2.0], 1e-6);
    }
    Ok(())
}

#[test]
fn kinks_that_cancel_leave_no_curvature() -> Result<()> {
    #[adjoint(hvp)]
    fn spelled_out(z: f64) -> f64 {
        z.max(0.0) + (-z.abs()).exp().ln_1p()
    }
    #[adjoint(hvp)]
    fn built_in(z: f64) -> f64 {
        z.softplus()
    }
    let derivatives = |(_, first, second)| [first, second];
    assert_eq!(derivatives(spelled_out_hvp(0.0, 1.0)?), [0.5, 0.0]);
    assert_close(&derivatives(spelled_out_hvp(1e-12, 1.0)?), &[0.5, 0.25], 1e-11);
    assert_eq!(derivatives(built_in_hvp(0.0, 1.0)?), [0.5, 0.25]);
    Ok(())
}

#[test]
fn an_f32_partial_underflows_before_it_meets_its_cotangent() -> Result<()> {
    #[adjoint]
    fn scalar(x: f32) -> f32 {
        1e30 * x.recip()
    }
    #[adjoint]
    fn array(x: &single::Vector) -> f32 {
        1e30 * x.recip().sum()
    }
    #[adjoint]
    fn quotient(x: f32) -> f32 {
        1e30 / x
    }
    #[adjoint]
    fn double(x: f64) -> f64 {
        1e30 * x.recip()
    }
    assert_eq!([scalar_grad(1e25)?.1, array_grad(&[1e25].into())?.1[0]], [0.0; 2]);
    assert_close(&[quotient_grad(1e25)?.1.into(), double_grad(1e25)?.1], &[-1e-20; 2], 1e-6);
    Ok(())
}
