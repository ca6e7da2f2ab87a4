//! The potentials of `cases.json`, as they stand there.

mod molecule;

use gwp_runtime::num_dual::DualNum;
use gwp_runtime::prelude::*;

pub use molecule::Molecule;

pub struct Ripple {
    pub alpha: f64,
}

#[potential]
impl Ripple {
    fn a(&self, x: [f64; 2], t: f64) -> [f64; 2] {
        let s = (x[0] + x[1] + self.alpha * t).sin();
        [s, -s]
    }
    fn phi(&self, x: [f64; 2]) -> f64 {
        (x[0] + x[1]).sin()
    }
}

pub struct Penning {
    pub field: f64,
    pub well: f64,
}

#[potential]
impl Penning {
    fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] {
        [-0.5 * self.field * y, 0.5 * self.field * x, 0.0]
    }
    fn phi(&self, [x, y, z]: [f64; 3]) -> f64 {
        self.well * (z * z - 0.5 * (x * x + y * y))
    }
}

const BOTTLE: f64 = 20.0;
pub struct Bottle;

#[potential]
impl Bottle {
    fn a(&self, r: [f64; 3]) -> [f64; 3] {
        let [x, y, z] = r;
        [
            -10.0 * y - BOTTLE * (y * z.powi(2) - y.powi(3) / 6.0),
            10.0 * x - BOTTLE * x.powi(3) / 6.0,
            -BOTTLE * x * y * z,
        ]
    }
    fn phi(&self, r: [f64; 3]) -> f64 {
        10.0 * (r[2].powi(2) - (r[0].powi(2) + r[1].powi(2)) / 2.0)
    }
}

pub struct Morse {
    pub depth: f64,
    pub stiffness: f64,
    pub length: f64,
}

#[potential]
impl Morse {
    fn phi(&self, x: [f64; 1]) -> f64 {
        self.depth * (1.0 - (-self.stiffness * (x[0] - self.length)).exp()).powi(2)
    }
}

pub struct Hill {
    pub width: f64,
}

#[potential]
impl Hill {
    fn a(&self, x: &[f64; 2]) -> [f64; 2] {
        [-x[1] / 2.0, x[0] / 2.0]
    }
    fn phi(&self, x: &[f64; 2], t: f64) -> f64 {
        let r2 = x[0] * x[0] + x[1] * x[1];
        (1.0 + x[0] * x[1]) * f64::exp(-r2 / self.width.powi(2)) * (x[0] - t).cos()
    }
}

pub struct Gauge;

#[potential]
impl Gauge {
    fn a(&self, x: [f64; 1], t: f64) -> [f64; 1] {
        [x[0].cos() * (1.0 + t / 4.0)]
    }
    fn phi(&self, x: [f64; 1]) -> f64 {
        1.0 - 0.5 * x[0].cos().powi(2)
    }
}

pub struct Well {
    pub centre: f64,
}

#[potential]
impl Well {
    fn phi(&self, x: [f64; 1]) -> f64 {
        let u = x[0] - self.centre;
        u.powi(4) - u.powf(2.0)
    }
}

pub struct Torsion;

#[potential]
impl Torsion {
    fn phi(&self, x: [f64; 5]) -> f64 {
        x.iter().map(|angle| 1.0 - angle.cos()).sum()
    }
}

pub struct Pair {
    pub heavy: f64,
}

#[potential]
impl Pair {
    fn mass(&self) -> [f64; 2] {
        [1.0, self.heavy]
    }
    fn a(&self, x: [f64; 2]) -> [f64; 2] {
        [-x[1].sin(), x[0]]
    }
    fn phi(&self, x: [f64; 2]) -> f64 {
        0.5 * (x[0] - x[1]).powi(2) + 0.25 * x[0].powi(4)
    }
}

pub struct Eckart;

#[potential]
impl Eckart {
    fn phi(&self, x: [f64; 1]) -> f64 {
        0.038 / (x[0] / 0.94486).cosh().powi(2)
    }
}

pub struct Ions {
    pub repulsion: f64,
}

#[potential]
impl Ions {
    fn a(&self, x: [f64; 6]) -> [f64; 6] {
        [-2.0 * x[1], 2.0 * x[0], 0.0, -2.0 * x[4], 2.0 * x[3], 0.0]
    }
    fn trap(&self, x: f64, y: f64, z: f64) -> f64 {
        z * z - 0.5 * (x * x + y * y)
    }
    fn phi(&self, x: [f64; 6]) -> f64 {
        let r2: f64 = (0..3).map(|k| (x[k] - x[k + 3]).powi(2)).sum();
        self.trap(x[0], x[1], x[2]) + self.trap(x[3], x[4], x[5]) + self.repulsion / (r2 + 0.01).sqrt()
    }
}

fn falloff<D: DualNum<Primitive = f64> + Copy>(x: D, y: D) -> D {
    (x * x + y * y + 1.0).recip()
}
fn ramp<D: DualNum<Primitive = f64> + Copy>(t: D) -> D {
    (t - 1.0).tanh() + 1.0
}
fn softplus<D: DualNum<Primitive = f64> + Copy>(u: D) -> D {
    u.exp().ln_1p()
}
pub struct Solenoid;

#[potential]
impl Solenoid {
    fn a(&self, [x, y]: [f64; 2], t: f64) -> [f64; 2] {
        let strength = ramp(t) * falloff(x, y);
        [-y * strength, x * strength]
    }
    fn phi(&self, [x, y]: [f64; 2]) -> f64 {
        0.5 * (x * x + y * y) + softplus(x * y)
    }
}
