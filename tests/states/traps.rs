//! Driven traps.

use std::f64::consts::{PI, TAU};

use gwp_runtime::prelude::*;

/// Mathieu's equation ẍ + (a − 2q cos 2t)x = force on each axis, with a field along z and a quartic on x.
#[derive(Clone, Copy, Debug, Default)]
pub struct Paul {
    pub a: [f64; 3],
    pub q: [f64; 3],
    pub force: [f64; 3],
    pub field: f64,
    pub quartic: f64,
    /// A force along x at the frequency of the drive.
    pub shake: f64,
}

#[potential]
impl Paul {
    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-0.5 * self.field * y, 0.5 * self.field * x, 0.0]
    }

    fn phi(&self, x: [f64; 3], t: f64) -> f64 {
        let mut sum = self.quartic * x[0].powi(4) - self.shake * (2.0 * t).sin() * x[0];
        for k in 0..3 {
            sum += (0.5 * self.a[k] - self.q[k] * (2.0 * t).cos()) * x[k] * x[k] - self.force[k] * x[k];
        }
        sum
    }
}

impl Paul {
    pub fn new(a: [f64; 3], q: [f64; 3]) -> Self {
        Self { a, q, ..Self::default() }
    }
}

/// A digital trap with the period 1: the spring `k` for the share `duty` of it, and then −k.
pub struct Digital {
    pub k: f64,
    pub duty: f64,
}

#[potential]
impl Digital {
    fn phi(&self, [x]: [f64; 1], t: f64) -> f64 {
        if t - t.floor() < self.duty { 0.5 * self.k * x * x } else { -0.5 * self.k * x * x }
    }
}

/// Two ions in a plane, as (x, z, x, z), with Mathieu's a and q for both axes.
pub struct Pair {
    pub a: [f64; 2],
    pub q: [f64; 2],
}

#[potential]
impl Pair {
    fn phi(&self, [x1, z1, x2, z2]: [f64; 4], t: f64) -> f64 {
        let spring = |k: usize| 0.5 * self.a[k] - self.q[k] * (2.0 * t).cos();
        spring(0) * (x1 * x1 + x2 * x2)
            + spring(1) * (z1 * z1 + z2 * z2)
            + 1.0 / ((x1 - x2).powi(2) + (z1 - z2).powi(2)).sqrt()
    }
}

pub const HBAR: f64 = 1.054_571_817e-34;
pub const CALCIUM: f64 = 6.636e-26;
pub const RF_PERIOD: f64 = 25e-9;

/// ⁴⁰Ca⁺ over two RF rails along x and two pads beside them, in SI units.
pub struct Surface {
    pub rf: f64,
    pub dc: f64,
}

#[potential]
impl Surface {
    fn mass(&self) -> [f64; 3] {
        [CALCIUM; 3]
    }

    fn phi(&self, [x, y, z]: [f64; 3], t: f64) -> f64 {
        let corner = |a: f64, b: f64| {
            ((a - x) * (b - y) / (z * ((a - x).powi(2) + (b - y).powi(2) + z * z).sqrt())).atan() / (2.0 * PI)
        };
        let pad =
            |half: f64, y1: f64, y2: f64| corner(half, y2) - corner(-half, y2) - corner(half, y1) + corner(-half, y1);
        let rf = pad(3e-3, 50e-6, 150e-6) + pad(3e-3, -150e-6, -50e-6);
        let dc = pad(100e-6, 150e-6, 1e-3) + pad(100e-6, -1e-3, -150e-6);
        1.602_176_634e-19 * (self.rf * (TAU * t / RF_PERIOD).cos() * rf + self.dc * dc)
    }
}
