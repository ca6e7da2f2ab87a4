//! Packets and comparisons that several tests use.

use gwp_runtime::Error;
use gwp_runtime::nalgebra::{Complex, ComplexField, Matrix2};
use gwp_runtime::prelude::*;

pub type C64 = Complex<f64>;

/// Format version 1, with a large Hagedorn defect and a norm other than 1.
pub const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/results/packet_v1.json");

#[track_caller]
pub fn assert_close<T: ComplexField<RealField = f64> + Copy>(found: T, expected: T, tolerance: f64) {
    assert!((found - expected).modulus() <= tolerance, "{found} is not within {tolerance:e} of {expected}");
}

#[track_caller]
pub fn assert_relative(found: f64, expected: f64, tolerance: f64) {
    assert_close(found, expected, tolerance * expected.abs());
}

#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, cause: &str) {
    let message = result.expect_err(cause).to_string();
    assert!(message.contains(cause), "{message:?} does not say {cause:?}");
}

/// Tilted, squeezed and chirped.
pub fn skew_width() -> Matrix2<C64> {
    Matrix2::new(C64::new(0.3, 1.5), C64::new(-0.2, 0.4), C64::new(-0.2, 0.4), C64::new(0.7, 0.9))
}

pub fn skew_packet() -> Packet<2> {
    Packet::with_width(0.1, [0.2, -0.1], [0.3, 0.5], skew_width()).unwrap().with_phase(0.07)
}

pub fn defective_packet() -> Packet<2> {
    Packet::load(FIXTURE).unwrap()
}

/// The trapezoidal rule on [−3, 3]², which is exact to rounding for the packets above.
pub fn integrate(f: impl Fn([f64; 2]) -> C64) -> C64 {
    const STEP: f64 = 0.06;
    let axis = || (-50..=50).map(|k| f64::from(k) * STEP);
    axis().flat_map(|x| axis().map(move |y| [x, y])).map(f).sum::<C64>() * STEP * STEP
}
