//! Numbers of either precision travel through the readers and writers as `f64`, without losing a bit.

use adgpu_kernels::Real;

/// The bits of an `f64` that tell one NaN from another of the same sign.
pub(super) const NAN_PAYLOAD: u64 = (1 << (f64::MANTISSA_DIGITS - 1)) - 1;
const EXTRA_DIGITS: u32 = f64::MANTISSA_DIGITS - f32::MANTISSA_DIGITS;

/// The element type of the array that is read or written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Precision {
    Single,
    Double,
}

impl Precision {
    pub fn of<T: Real>() -> Self {
        if T::IS_SINGLE { Self::Single } else { Self::Double }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Single => "f32",
            Self::Double => "f64",
        }
    }
}

pub(super) fn widen<T: Real>(value: T) -> f64 {
    match Precision::of::<T>() {
        Precision::Single => from_single(bytemuck::cast(value)),
        Precision::Double => bytemuck::cast(value),
    }
}

pub(super) fn narrow<T: Real>(value: f64) -> T {
    match Precision::of::<T>() {
        Precision::Single => bytemuck::cast(to_single(value)),
        Precision::Double => bytemuck::cast(value),
    }
}

/// As `f64::from`, which is free to change the bits of a NaN.
pub(super) fn from_single(value: f32) -> f64 {
    if !value.is_nan() {
        return value.into();
    }
    let payload = (u64::from(value.to_bits()) << EXTRA_DIGITS) & NAN_PAYLOAD;
    let nan = f64::from_bits(f64::INFINITY.to_bits() | payload);
    if value.is_sign_negative() { -nan } else { nan }
}

/// The inverse of [`from_single`]; other numbers are rounded.
pub(super) fn to_single(value: f64) -> f32 {
    let payload = ((value.to_bits() & NAN_PAYLOAD) >> EXTRA_DIGITS) as u32;
    if !value.is_nan() || payload == 0 {
        return value as f32;
    }
    let nan = f32::from_bits(f32::INFINITY.to_bits() | payload);
    if value.is_sign_negative() { -nan } else { nan }
}
