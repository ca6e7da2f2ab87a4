//! What several of these tests use.

use gwp_runtime::Error;
use gwp_runtime::nalgebra::SMatrix;
use gwp_runtime::prelude::*;

pub type C64 = gwp_runtime::nalgebra::Complex<f64>;
pub type Checked = Result<(), Error>;

/// NaN fails.
#[track_caller]
pub fn assert_under(value: f64, limit: f64) {
    assert!(value.abs() <= limit, "{value:e} is over {limit:e}");
}

#[track_caller]
pub fn assert_says<T>(result: Result<T, Error>, words: &str) -> Error {
    let Err(error) = result else { panic!("there is no error about {words:?}") };
    assert!(error.to_string().contains(words), "{error}");
    error
}

pub fn coherent<const D: usize>(eps: f64, q: [f64; D], p: [f64; D]) -> Wave<D> {
    Wave::new(&Packet::coherent(eps, q, p).unwrap()).unwrap()
}

/// At ε = 1.
pub fn wide<const D: usize>(q: [f64; D], p: [f64; D], deviation: f64) -> Wave<D> {
    let width = SMatrix::<C64, D, D>::identity() * C64::new(0.0, 0.5 / (deviation * deviation));
    Wave::new(&Packet::with_width(1.0, q, p, width).unwrap()).unwrap()
}

#[track_caller]
pub fn distance<const D: usize>(wave: &Wave<D>, packet: &Packet<D>) -> f64 {
    wave.distance(&Wave::new(packet).unwrap()).unwrap()
}

pub struct Well {
    pub stiffness: f64,
    pub offset: f64,
}

pub const WELL: Well = Well { stiffness: 1.0, offset: 0.0 };

#[potential]
impl Well {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        0.5 * self.stiffness * x * x + self.offset
    }
}
