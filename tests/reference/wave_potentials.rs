//! The potentials of `waves.py`, and that of Hénon and Heiles, for tests and benchmarks of waves and of the bound.

use gwp_runtime::prelude::*;

pub struct Ripple;

#[potential]
impl Ripple {
    pub fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
        [(x + y + t).sin(), -(x + y + t).sin()]
    }

    pub fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        (x + y).sin()
    }
}

pub struct Tunnelling;

#[potential]
impl Tunnelling {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        1.0 / (3.0 * x).cosh().powi(2)
    }
}

pub struct Pendulum;

#[potential]
impl Pendulum {
    fn phi(&self, [x]: [f64; 1]) -> f64 {
        1.0 - x.cos()
    }
}

pub struct Bottle;

#[potential]
impl Bottle {
    fn a(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        [-y * (1.0 + z * z), x * (1.0 + z * z), 0.0]
    }

    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        0.5 * (z * z + 0.5 * x * y * z)
    }
}

pub struct HenonHeiles;

#[potential]
impl HenonHeiles {
    pub fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        0.5 * (x * x + y * y) + 0.0125_f64.sqrt() * (x * x * y - y.powi(3) / 3.0)
    }
}
